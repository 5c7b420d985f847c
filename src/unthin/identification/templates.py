"""The shapes of `--template`: a histogram of the signals for each kind, and for each class."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, product

import numpy as np

from unthin.arrays import Array, divide, is_whole
from unthin.errors import DataError, OptionError, listing
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression
from unthin.identification.shape_weights import shapes_from
from unthin.identification.shapes import Shapes
from unthin.identification.unmixing import EXACT
from unthin.io.formats import names
from unthin.io.formats.contents import Axis, Binned, check_size
from unthin.io.formats.opener import is_path, label, opened
from unthin.io.loading.bins import finite
from unthin.io.loading.class_templates import for_class, is_template
from unthin.io.loading.efficiency_maps import grid_of, names_of, order_for_axes, titles_of
from unthin.io.loading.lookups import Library
from unthin.io.loading.roles import as_binned, data_columns
from unthin.notes import Note
from unthin.options.classes.centrality import Centrality
from unthin.options.identification import IdentificationOptions
from unthin.options.reading import Reading
from unthin.responses.map_axis import MapAxis

#: A cut may pass through cells that hold this share of a shape, all together.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class _Template:
    """Its axes start with the signals. Each has a cell more at both ends, for what lies beyond."""

    axes: tuple[MapAxis, ...]
    contents: Array
    #: The weight of one entry.
    unit: float


def read_templates(
    options: IdentificationOptions,
    reading: Reading,
    classes: Sequence[Centrality] | None,
    cuts: Sequence[Expression],
    library: Library,
) -> Shapes:
    """Read them all. `cuts` are those on the signals, in the columns "0", "1", …"""
    sources = list((options.template or {}).values())
    count = len(options.signal or ())
    by_class = any(map(is_template, sources))
    lows = [centrality.low for centrality in classes] if by_class and classes else [0]
    named = [[for_class(source, classes, int(i)) for source in sources] for i in np.argsort(lows)]
    read = _read_alike(named, options, reading, library)
    axes = read[0][0].axes
    cells = int(np.prod([axis.cells for axis in axes[:count]]))
    contents = np.array(
        [[template.contents.reshape(cells, -1) for template in of_class] for of_class in read]
    )
    contents = contents.transpose(0, 3, 1, 2) * _passing(cuts, axes[:count], contents)
    units = np.array([[template.unit for template in of_class] for of_class in read])[
        :, None, :, None
    ]
    shape = (-1, len(sources), cells)
    return shapes_from(
        axes[:count],
        np.sort(lows).astype(float),
        axes[count:],
        np.arange(len(lows) * contents.shape[1]).reshape(len(lows), 1, -1),
        (contents / units).reshape(shape),
        contents.reshape(shape).sum(axis=2),
    )


def _read_alike(
    named: Sequence[Sequence[object]],
    options: IdentificationOptions,
    reading: Reading,
    library: Library,
) -> list[list[_Template]]:
    """Read the templates [class, kind], which must all have the same bins."""
    library.files |= {
        str(source): None for of_class in named for source in of_class if is_path(source)
    }
    read = [
        [_read(source, options, reading, library.notes) for source in of_class]
        for of_class in named
    ]
    axes = read[0][0].axes
    for source, template in zip(chain(*named), chain(*read), strict=True):
        if _form(template.axes) != _form(axes):
            raise DataError(f"the template {label(source)} has other bins than the first one.")
    return read


def _form(axes: Sequence[MapAxis]) -> list[object]:
    return [(axis.variable, axis.edges.round(9).tolist()) for axis in axes]


def _read(
    source: object, options: IdentificationOptions, reading: Reading, notes: list[Note]
) -> _Template:
    """Read one template: the tracks of one kind, by signal and by any other axes."""
    with opened(source, "map", decimal=reading.decimal) as (contents, _):
        if not isinstance(contents, Binned):
            columns = [
                name for name in data_columns(contents) if names.plain(name) not in names.ERROR
            ]
            contents = as_binned(contents, names.named(columns, names.COUNT) or columns[-1])
        values = finite(contents.values, "the contents")
        if contents.ratio or values.min(initial=0) < 0 or not values.any():
            raise DataError("a template counts tracks, and this is empty, negative or a ratio.")
        axes = []
        cells = []
        for place, variable in _variables(contents.axes, options, reading, notes):
            edges, cells_of_axis = _cells(contents.axes[place], reading, notes)
            axes.append(MapAxis(variable, edges, True))
            cells.append(cells_of_axis)
        shape = [axis.cells for axis in axes]
        check_size([*shape, len(options.kinds) ** 2], "the templates' table")
        table = np.zeros(shape)
        np.add.at(table, tuple(cells), values)
        return _Template(tuple(axes), table, _unit(values, contents.variances))


def _cells(axis: Axis, reading: Reading, notes: list[Note]) -> tuple[Array, Array]:
    edges, first, after = grid_of(axis, reading.bins, notes)
    if (after - first != 1)[~axis.flow].any():
        raise DataError(f"its bins of {axis.label} overlap.")
    padded = np.concatenate([[2 * edges[0] - edges[1]], edges, [2 * edges[-1] - edges[-2]]])
    return padded, np.where(np.isneginf(axis.low), 0, first + 1)


def _unit(values: Array, variances: Array | None) -> float:
    """Find the weight of one entry. A histogram that was set from a function has no errors."""
    is_set = variances is None or not variances.any() or np.allclose(variances, values, 1e-5, 0)
    if variances is not None and not is_set:
        return float(variances.sum() / values.sum())
    return 1.0 if is_whole(values) else float(values.sum() / EXACT)


def _variables(
    axes: Sequence[Axis], options: IdentificationOptions, reading: Reading, notes: list[Note]
) -> list[tuple[int, str]]:
    """List the place and the variable of each axis, with those of the signals first."""
    signals = list(options.signal or ())
    titles = titles_of(axes)
    if len(axes) < len(signals):
        raise DataError(f"it has {len(axes)} axis or axes, for {len(signals)} signals.")
    texts = [reading.map_axes] if isinstance(reading.map_axes, str) else reading.map_axes or ()
    further = [name.strip() for text in texts for name in text.split(",")]
    further = [name for name in further if name not in signals]
    if not further or (reading.efficiency_map is not None and all(titles[len(signals) :])):
        further = _further_by_titles(titles, signals)
    variables = [*signals, *further][: len(axes) if len(axes) == len(signals) else None]
    order = order_for_axes(
        titles, list(map(names_of, variables)), "--signal with --map-axes", notes
    )
    return [(order.index(i), variable) for i, variable in enumerate(variables)]


def _further_by_titles(titles: Sequence[str], signals: Sequence[str]) -> list[str]:
    """Name the axes that are not those of the signals."""
    of_signals = {names.variable(name) for signal in signals for name in names_of(signal)}
    left = [title for title in titles if names.variable(title) not in of_signals]
    left = left if len(left) == len(titles) - len(signals) else list(titles[len(signals) :])
    if not all(left):
        raise DataError("its further axes have no names. Say what they are with --map-axes.")
    return [title if title.isidentifier() else names.plain(title) for title in left]


def _passing(cuts: Sequence[Expression], signals: Sequence[MapAxis], contents: Array) -> Array:
    """Tell which cells pass the cuts. Refuse a cut through a cell, whose share is not known."""
    points = []
    for axis in signals:
        in_cells = axis.edges[:-1] + np.outer([0.001, 0.5, 0.999], np.diff(axis.edges))
        in_cells[0, 0] = -1e30
        in_cells[-1, -1] = 1e30
        points.append(in_cells)
    tried = []
    for corner in product(*points):
        grid = np.meshgrid(*corner, indexing="ij")
        values = Evaluator(
            {str(i): coordinate.ravel() for i, coordinate in enumerate(grid)}.__getitem__
        )
        tried.append(np.all([np.ones(grid[0].size, bool), *map(values.truth, cuts)], axis=0))
    is_split = np.any(tried, axis=0) & ~np.all(tried, axis=0)
    shapes = contents.sum(axis=3)
    if divide(shapes @ is_split, shapes.sum(axis=2)).max() > _NEGLIGIBLE:
        raise OptionError(
            f"a cut on {listing(axis.variable for axis in signals)} passes through bins of the "
            "templates, so their share beyond it is not known. Move it to an edge of the bins."
        )
    return np.asarray(np.any(tried, axis=0))
