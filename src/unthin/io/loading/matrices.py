"""Response matrices from histograms, grids, long tables and (true, measured) pairs."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unthin import limits
from unthin.arrays import Array, is_whole
from unthin.errors import DataError, LimitError, listing
from unthin.expressions.expression import Expression
from unthin.io.formats import names
from unthin.io.formats.contents import Axis, Binned, Table, Wanted, filled_cells, flat
from unthin.io.formats.opener import opened
from unthin.io.loading import bins
from unthin.io.loading.histograms import squared_weights
from unthin.io.loading.roles import as_binned, axis_labels, data_columns, place_of
from unthin.notes import Note, distinct
from unthin.responses.base import ResponseLaw
from unthin.responses.matrix import LawByReference, MatrixLaw
from unthin.responses.wide_bins import IntegerBins, WideMatrix
from unthin.samples.counts import ANTI, REF, Counts, CountsBuffer, N

_TRUE = re.compile(r"true|truth|gen|prod|^n?mc|mc$|^n?sim|embed")
_MEASURED = re.compile(r"meas|rec|det|obs|seen")
_REFERENCE = re.compile(r"^ref|cent")
_ROWS = ("rows", "columns")


def read_matrix(
    source: object,
    *,
    kind: str | None = None,
    true_axis: str | None = None,
    measured_axis: str | None = None,
    decimal: str | None = None,
) -> ResponseLaw:
    """Read a `ResponseMatrix`, or one for each range of a third axis, the reference
    multiplicity.
    """
    with opened(source, "matrix", decimal=decimal) as (contents, _):
        if isinstance(contents, Table):
            contents, implied = _from_table(contents, true_axis, measured_axis)
            kind = kind or implied
        elif [axis.name for axis in contents.axes] == ["n", "anti"]:  # a bare array
            axes = [replace(a, name=name) for a, name in zip(contents.axes, _ROWS, strict=True)]
            contents = replace(contents, axes=axes)
        if len(contents.axes) not in (2, 3) or contents.ratio:
            raise DataError(
                "a response matrix has two axes, true and measured; this has "
                f"{listing(axis_labels(contents.axes))}. For ε(N), use binomial:table=FILE."
            )
        if not bins.finite(contents.values, "the matrix").any():
            raise DataError("the response matrix is empty.")
        notes = list(contents.notes)
        true, measured = _orientation(contents, true_axis, measured_axis, notes)
        variances = (
            None
            if contents.quoted and not is_whole(contents.values)
            else squared_weights(contents, notes)
        )
        if len(contents.axes) == 2:
            return _build(contents, variances, (true, measured), contents.values != 0, kind, notes)
        ref = contents.axes[3 - true - measured]
        low = ref.low
        high = ref.low + 1 if ref.high is None else ref.high
        ranges = np.unique(np.column_stack([low, high])[(contents.values != 0) & ~ref.flow], axis=0)
        cells = [(contents.values != 0) & (low == start) for start in ranges[:, 0]]
        members = [_build(contents, variances, (true, measured), c, kind, notes) for c in cells]
        return LawByReference(ranges[:, 0] - bins.TOLERANCE, ranges[:, 1] - bins.TOLERANCE, members)


def _matching(pattern: re.Pattern[str], labels: Sequence[str]) -> list[int]:
    return [i for i, label in enumerate(labels) if pattern.search(names.plain(label))]


def _by_name(labels: Sequence[str]) -> tuple[int | None, int | None]:
    if "N" in labels and "n" in labels:
        return labels.index("N"), labels.index("n")
    true = _matching(_TRUE, labels)
    measured = _matching(_MEASURED, labels)
    ambiguous = set(true) & set(measured)
    true = [i for i in true if i not in ambiguous]
    measured = [i for i in measured if i not in ambiguous]
    return true[0] if len(true) == 1 else None, measured[0] if len(measured) == 1 else None


def _from_table(
    table: Table, true_axis: str | None, measured_axis: str | None
) -> tuple[Binned, str | None]:
    """Read the table's cells, and the kind of matrix that its header implies."""
    if table.header != "yes" or all(re.fullmatch(r"\D*\d+|", name) for name in table.names[1:]):
        return _unnamed(table), None
    columns = data_columns(table)
    content = names.named(columns, (*names.COUNT, "prob", "p"))
    kind = "probabilities" if content and names.plain(content).startswith("p") else None
    weight = names.named(columns, ("weight",))
    if content is not None and names.edge_pairs(columns):
        return as_binned(table, content), kind
    skipped = (*names.ERROR, *names.VARIANCE, "event")
    free = [n for n in columns if n not in (content, weight) and names.plain(n) not in skipped]
    ref = [free[i] for i in _matching(re.compile(r"^ref(mult)?$"), free)] if len(free) > 2 else []
    free = [name for name in free if name not in ref]
    chosen = [names.require(n, columns) for n in (true_axis, measured_axis) if n is not None]
    chosen += [free[i] for i in _by_name(free) if i is not None]
    pair = list(dict.fromkeys(chosen + (free if len(free) == 2 else [])))[:2]
    if len(pair) < 2 or (
        content is None and weight is None and len(free) == 3 and not table.splittable
    ):
        raise DataError(
            f"the columns are {listing(columns)}. A matrix has `true`, `measured`, and `count` or "
            "`probability` unless a row is an event. See also --true-axis and --measured-axis."
        )
    axes = sorted([*pair, *ref], key=columns.index)
    if content is not None:
        return as_binned(table, content, [Expression.column(name) for name in axes]), kind
    return _pairs(table, axes, weight), "counts"


def _pairs(table: Table, axes: list[str], weight: str | None) -> Binned:
    """Count a table with one simulated event in each row, as it streams past."""
    buffer = CountsBuffer()
    buffer.add(Counts.of(np.empty(0)))
    for chunk in table.chunks(Wanted([*axes, *filter(None, [weight])])):
        columns = {name: bins.finite(flat(column, name), name) for name, column in chunk.items()}
        for name in axes:
            if not is_whole(columns[name]):
                raise DataError(f"{name!r} holds values that are not whole numbers.")
        buffer.add(Counts.of(*(columns[name] for name in axes), weight=columns.get(weight or "")))
    counts = buffer.total()
    binned_axes = [
        Axis(name, "", counts.keys[:, i]) for name, i in zip(axes, (N, ANTI, REF), strict=False)
    ]
    squares = (
        counts.squared_weights * table.weight**2 if counts.weighted or table.weight != 1 else None
    )
    return Binned(binned_axes, counts.weights[0] * table.weight, squares, notes=table.notes)


def _labels_and_cells(table: Table, grid: Array, labelled: bool) -> tuple[Array, Array, Array]:
    height, width = grid.shape
    rows = np.arange(height)
    columns = np.arange(width)
    if labelled:
        numbers = [re.search(r"\d+", name) for name in table.names]
        columns = np.array([int(match[0]) for match in numbers if match])
        if len(columns) < width:
            rows = grid[:, 0]
            grid = grid[:, 1:]
    else:  # labels that look like data: 0, 1, 2, … cannot be a row or a column of a response
        if width > 3 and grid[0, 1] in (0, 1) and (np.diff(grid[0, 1:]) == 1).all():
            rows = rows[:-1]
            grid = grid[1:]
        if len(grid) > 3 and (grid[:, 0] == rows).all():
            columns = columns[:-1]
            grid = grid[:, 1:]
    return rows, columns, grid


def _unnamed(table: Table) -> Binned:
    """Read a grid, with or without labels, or a long table without a header."""
    if len(table.names) > limits.MATRIX + 2:
        raise LimitError(f"a matrix may reach N = {limits.MATRIX:,}; this has more columns.")
    grid = np.column_stack(list(table.read(table.names, blank=table.names).values())).astype(float)
    bins.finite(grid, "the matrix")
    labelled = table.header in ("labels", "yes")
    if table.header == "labels" and table.names[1:] in (["0", "1"], ["0", "1", "2"]):
        labelled = len(grid) <= grid.shape[1]
        grid = grid if labelled else grid[:, 1:]
    height, width = grid.shape
    if not labelled and width in (2, 3) and height > width + 1 and is_whole(grid[:, :2]):
        axes = [Axis(name, "", grid[:, i]) for i, name in enumerate("xy")]
        return Binned(axes, grid[:, 2] if width == 3 else np.ones(height), notes=table.notes)
    rows, columns, grid = _labels_and_cells(table, grid, labelled)
    (i, j), values, _ = filled_cells(grid, None)
    return Binned(
        [Axis("rows", "", rows[i]), Axis("columns", "", columns[j])], values, notes=table.notes
    )


def _orientation(
    binned: Binned, true_axis: str | None, measured_axis: str | None, notes: list[Note]
) -> tuple[int, int]:
    """Find the places of the true and the measured axis."""
    axes = binned.axes
    labels = axis_labels(binned.axes)
    grid = labels == list(_ROWS)

    def place(name: str | None) -> int | None:
        if grid and name in ("x", "y"):  # as it is drawn: x runs along a row
            return "yx".index(name)
        return None if name is None else place_of(name, axes)

    true = place(true_axis)
    measured = place(measured_axis)
    how = ""
    if true is not None and true == measured:
        raise DataError("the true and the measured axis are the same.")
    named = _by_name([f"{a.name} {a.title}".strip() if a.title else a.name for a in axes])
    if true is None and measured is None:
        true, measured = named
        how = "by their names"
    free = [i for i in range(len(axes)) if i not in (true, measured)]
    if len(axes) == 3 and len(free) > 1:
        free = [i for i in free if i not in _matching(_REFERENCE, labels)]
        free = (
            [i for i in free if i in named] if len(free) == 2 and len(set(named) - {None}) else free
        )
        if len(free) != [true, measured].count(None):
            raise DataError(
                f"the axes are {listing(labels)}. Give --true-axis and --measured-axis."
            )
    if true is None and measured is None:
        true, how = _by_shape(binned, free, grid)
        free.remove(true)
    true = free[0] if true is None else true
    measured = free[0] if measured is None else measured
    if how:
        message = f"The response's true axis is {labels[true]!r} and the measured one "
        notes.append(
            Note("orientation", f"{message}{labels[measured]!r}, {how} (see --true-axis).")
        )
    return true, measured


def _by_shape(binned: Binned, pair: list[int], grid: bool) -> tuple[int, str]:
    """Find the true axis: probabilities sum to one for each N, and n lies mostly below N."""
    axes = [binned.axes[i] for i in pair]
    inside = ~axes[0].flow & ~axes[1].flow
    weight = np.abs(binned.values[inside])
    first, second = (np.ceil(axis.low[inside] - bins.TOLERANCE) for axis in axes)
    if len(binned.axes) == 2 and not is_whole(weight):
        totals = [
            np.bincount(np.unique(x, return_inverse=True)[1], weight) for x in (first, second)
        ]
        even = [np.allclose(t[t > 0], t.max(), rtol=1e-4) for t in totals]
        if even[0] != even[1]:
            return pair[even.index(True)], "since its probabilities add up along the other"
    above = weight[first > second].sum()
    below = weight[first < second].sum()
    if max(above, below) > 50 * min(above, below) and max(above, below) > 0.2 * weight.sum():
        return pair[int(below > above)], "since measured numbers lie below true ones"
    if grid:
        return pair[1], "as is the rule for a grid"
    raise DataError(
        f"neither the names of the axes ({listing(axis_labels(axes))}) nor the matrix's shape say "
        "which is the true one. Give --true-axis."
    )


def _build(
    binned: Binned,
    variances: Array | None,
    places: tuple[int, int],
    cells: Array,
    kind: str | None,
    notes: list[Note],
) -> MatrixLaw:
    """Build a response matrix from the chosen cells. `places` are the true and measured axes."""
    true, measured = (binned.axes[place] for place in places)
    notes = list(notes)
    if (cells & true.flow).any():
        message = "Simulated events in the flow bins of the true axis were not used: N is unknown."
        notes.append(Note("matrix-flow", message))
    cells = cells & ~true.flow
    over = cells & measured.flow & (measured.low > -np.inf)
    under = cells & (measured.low == -np.inf)
    inner = cells & ~measured.flow
    if _is_wide(true, cells) or _is_wide(measured, inner):
        return _with_wide_bins(binned, variances, (true, measured), cells, kind, notes)
    n = np.zeros(len(cells))
    produced = np.zeros(len(cells))
    n[inner] = bins.matrix_numbers(measured, inner, notes)
    produced[cells] = bins.matrix_numbers(true, cells, notes)
    if under.any():
        spoiled = np.unique(produced[under])
        message = (
            f"The matrix's measured underflow bin is filled, so {len(spoiled)} column(s) up to "
            f"N = {spoiled[-1]:g} are incomplete, and were not used."
        )
        notes.append(Note("matrix-flow", message))
        cells = cells & ~np.isin(produced, spoiled)
    last = None
    if over.any():
        edge = measured.low[over].min()
        last = int(np.ceil(edge - bins.TOLERANCE) - 1 if np.isfinite(edge) else n.max())
        n[over] = last + 1
        message = (
            f"The matrix's measured overflow bin is filled, and stands for all n above {last}."
        )
        notes.append(Note("matrix-flow", message))
    if not cells.any():
        raise DataError("the response matrix has no complete column outside its flow bins.")
    index = np.array([n[cells], produced[cells]])
    if index.min() < 0:
        raise DataError("the response has negative multiplicities. It describes one species.")
    if index.max() > limits.MATRIX + 1:
        raise LimitError(f"the matrix reaches {index.max():g}; the limit is {limits.MATRIX:,}.")

    def dense(contents: Array) -> Array:
        table = np.zeros(index.max(axis=1).astype(int) + 1)
        np.add.at(table, tuple(index.astype(int)), contents[cells])
        return table

    squares = None if variances is None else dense(variances)
    matrix = MatrixLaw(dense(binned.values), variances=squares, kind=kind)
    if kind is None and matrix.noise is None:
        message = "The matrix was read as exact probabilities, without errors (see --matrix)."
        notes.append(Note("matrix-kind", message))
    matrix.notes = distinct([*notes, *matrix.notes])
    matrix.last_row = last
    return matrix


def _is_wide(axis: Axis, cells: Array) -> bool:
    first, last, _ = bins.held_integers(axis, cells, [])
    return bool((last > first).any())


def _with_wide_bins(
    binned: Binned,
    variances: Array | None,
    axes: tuple[Axis, Axis],
    cells: Array,
    kind: str | None,
    notes: list[Note],
) -> WideMatrix:
    """Build a matrix from its `axes` of N and n. It keeps the bins of N that are complete."""
    true, measured = axes
    if len(cut_off := np.unique(true.low[cells & measured.flow])):
        message = f"{len(cut_off)} bin(s) of N reach into the flow bins of n, and were not used."
        notes = [*notes, Note("matrix-flow", message)]
        cells = cells & ~np.isin(true.low, cut_off)
    if not cells.any() or binned.values[cells].min() < 0:
        raise DataError("the response matrix has no complete bin of N, or has negative entries.")
    (rows, row), (columns, column) = (_integer_bins(axis, cells, notes) for axis in axes[::-1])

    def dense(contents: Array) -> Array:
        table = np.zeros((len(rows.first), len(columns.first)))
        np.add.at(table, (row, column), contents[cells])
        return table

    squares = None if variances is None else dense(variances)
    matrix = WideMatrix(dense(binned.values), squares, rows, columns, kind)
    matrix.notes = distinct([*notes, *matrix.notes])
    return matrix


def _integer_bins(axis: Axis, cells: Array, notes: list[Note]) -> tuple[IntegerBins, Array]:
    """List the filled bins of an axis, and the one that each cell lies in."""
    every = np.column_stack(bins.held_integers(axis, cells, notes))
    distinct_bins, index = np.unique(every, axis=0, return_inverse=True)
    first, last, centres = distinct_bins.T
    if last.min() < 0 or (first[1:] <= last[:-1]).any():
        raise DataError(f"the bins of {axis.label!r} overlap, or hold negative multiplicities.")
    if last.max() > limits.MATRIX + 1:
        raise LimitError(f"the matrix reaches {last.max():g}; the limit is {limits.MATRIX:,}.")
    return IntegerBins(first.clip(0).astype(int), last.astype(int), centres), index.ravel()
