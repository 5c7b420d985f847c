"""Efficiency maps and ε(N) tables, from histograms, TEfficiency or tables."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from unthin.arrays import Array, is_whole
from unthin.errors import DataError, OptionError, listing
from unthin.expressions.expression import Expression
from unthin.io.formats import names
from unthin.io.formats.contents import Axis, Binned, Table, check_size
from unthin.io.formats.opener import is_path, label, opened
from unthin.io.loading import bins
from unthin.io.loading.class_templates import for_class, is_template, of_class
from unthin.io.loading.roles import as_binned, axis_labels, data_columns
from unthin.notes import Note
from unthin.options.classes.centrality import Centrality
from unthin.options.reading import Reading
from unthin.responses.curves import Tabulated
from unthin.responses.lookup_tables import EfficiencyMap


@dataclass(frozen=True)
class Maps:
    """`sets[class]` has the maps of particles and antiparticles. A lone set serves all classes."""

    sets: list[tuple[list[EfficiencyMap], list[EfficiencyMap]]]
    classes: Sequence[Centrality] | None
    notes: list[Note]
    files: list[str]

    @property
    def every(self) -> list[EfficiencyMap]:
        return [table for pair in self.sets for maps in pair for table in maps]


def _as_cells(contents: Binned | Table) -> Binned:
    """Give a table's efficiency is the column named so, or else the last."""
    if isinstance(contents, Binned):
        return contents
    columns = data_columns(contents)
    usable = [name for name in columns if names.plain(name) not in names.ERROR]
    content = names.named(columns, names.EFFICIENCY) if contents.header == "yes" else None
    binned = as_binned(contents, content or usable[-1])
    if content is None and len(binned.axes) == 1 and binned.values.max(initial=0) > 1:
        first = binned.axes[0].low  # unnamed columns in the other order
        if binned.axes[0].high is None and first.max() <= 1 and is_whole(binned.values):
            return Binned([Axis(usable[-1], "", binned.values)], first)
    return binned


def read_curve(source: object, decimal: str | None = None) -> tuple[Tabulated, list[Note]]:
    """Read ε by one multiplicity: steps for bins, and straight lines between listed points."""
    with opened(source, "curve", decimal=decimal) as (contents, _):
        binned = _as_cells(contents)
        if len(binned.axes) != 1:
            raise DataError(f"an ε(N) table has one axis, not {listing(axis_labels(binned.axes))}.")
        (axis,) = binned.axes
        notes = list(binned.notes)
        order = np.flatnonzero(~axis.flow)
        order = order[np.argsort(axis.low[order], kind="stable")]
        low = bins.finite(axis.low[order], axis.label)
        values = binned.values[order]
        if axis.high is not None:
            high = np.where(axis.high == axis.low, axis.high + 1, axis.high)[order]
            return Tabulated(low - bins.TOLERANCE, values, high - bins.TOLERANCE), notes
        low = bins.PointReader(axis.label, None, notes)(low)
        if (np.diff(low) > 1).any():
            message = (
                f"The efficiency was interpolated linearly between the rows of {label(source)}."
            )
            notes.append(Note("interpolated", message))
        return Tabulated(low, values), notes


def grid_of(axis: Axis, convention: str | None, notes: list[Note]) -> tuple[Array, Array, Array]:
    """Find the edges, and for each cell its first bin and the one after its last."""
    low = axis.low
    high = axis.high
    if high is None:
        points = np.unique(bins.finite(low, axis.label))
        steps = np.diff(points)
        if not len(steps) or np.ptp(steps) > 1e-4 * steps.min():
            raise DataError(
                f"the values of {axis.label!r} are not evenly spaced, so their bins are not known. "
                f"Give the columns {axis.label}_low and {axis.label}_high."
            )
        edges = np.append(points, points[-1] + steps[0]) - (convention != "low") * steps[0] / 2
        if convention is None and not (is_whole(points) and steps[0] == 1):
            message = f"The map's values of {axis.label!r} were read as bin centres (see --bins)."
            notes.append(Note("bin-centres", message))
        first = np.searchsorted(points, low)
        return np.round(edges, 12), first, first + 1
    if len(wrong := np.flatnonzero((low > high) | (np.isnan(low) & ~axis.flow))):
        raise DataError(
            f"a bin of {axis.label!r} runs from {low[wrong[0]]:g} to {high[wrong[0]]:g}."
        )
    edges = (
        axis.edges
        if axis.edges is not None
        else np.unique(np.append(low, high)[np.tile(~axis.flow, 2)])
    )
    return edges, np.searchsorted(edges, low), np.searchsorted(edges, high)


def titles_of(axes: Sequence[Axis]) -> tuple[str, ...]:
    """Give the title of each axis, and "" where it has only a name for its place."""
    generic = (re.fullmatch(r"[xyz]axis|column\d+|bin|", names.plain(a.label)) for a in axes)
    return tuple("" if plain else axis.label for axis, plain in zip(axes, generic, strict=True))


def order_for_axes(
    titles: Sequence[str], given: Sequence[Collection[str]], option: str, notes: list[Note]
) -> list[int]:
    """Find which of the given values belongs on each axis, by the names that each is made of.

    Where the titles do not tell, the order stays. Where they contradict it, it is refused.
    """
    # The titles x, y and z only number the axes, unless a variable is really called x.
    are_places = list(titles) == list("xyz"[: len(titles)]) and "x" not in chain(*given)
    wanted = [names.variable(title) if title and not are_places else None for title in titles]
    variables = [set(map(names.variable, of_value)) for of_value in given]
    candidates = [[i for i, known in enumerate(variables) if title in known] for title in wanted]
    shown = listing(title or "untitled" for title in titles)

    are_in_place = all(axis in places or not places for axis, places in enumerate(candidates))
    if are_in_place and len(given) == len(titles):
        for title, known in zip(wanted, variables, strict=True):
            if _is_other_kinematics(title, known):
                message = f"A map's axes are {shown}, and {option} gives {listing(sorted(known))} "
                notes.append(Note("map-axes", f"{message}for {title}."))
        return list(range(len(titles)))

    order = [places[0] for places in candidates if len(places) == 1]
    if len(set(order)) == len(titles):
        if order != sorted(order) or not are_in_place:
            message = f"{option} was matched by name to a map's axes, {shown}."
            notes.append(Note("map-axes", message))
        return order
    values = listing("·".join(of_value) or "a number" for of_value in given)
    raise DataError(
        f"its axes are {shown}, in this order, and {option} gives {values}. Give them in the "
        "map's order, once for each map if maps differ."
    )


def _is_other_kinematics(title: str | None, variables: set[str]) -> bool:
    """Tell whether an axis of, say, y is given a value that is plainly something like η."""
    kinematic = set(names.KINEMATIC)
    return title in kinematic and bool(variables) and variables <= kinematic - {title}


def _variables(table: EfficiencyMap, asked: list[str] | None, notes: list[Note]) -> list[str]:
    """Find the variable of each axis: the user's, matched by name where the axes have names."""
    if asked is not None:
        given = [names_of(text) for text in asked]
        return [asked[i] for i in order_for_axes(table.titles, given, "--map-axes", notes)]
    if not all(table.titles):
        raise DataError("its axes have no names. Say what they are with --map-axes.")
    pairs = zip(table.variables, table.titles, strict=True)
    return [label if label.isidentifier() else names.plain(title) for label, title in pairs]


def names_of(text: str) -> list[str]:
    """List the names that a variable is made of."""
    try:
        return Expression.parse(text).names
    except OptionError:  # the name of a column, which may be any text
        return [text]


def map_from(
    contents: Binned | Table, name: str, reading: Reading, notes: list[Note]
) -> EfficiencyMap:
    """Make a map. Cells that a table leaves out have efficiency 0, and flow bins are not used."""
    binned = _as_cells(contents)
    grids = [grid_of(axis, reading.bins, notes) for axis in binned.axes]
    shape = [len(edges) - 1 for edges, _, _ in grids]
    check_size(shape, "the map")
    inside = ~np.any([axis.flow for axis in binned.axes], axis=0)
    first, after = (np.array([grid[i][inside] for grid in grids]) for i in (1, 2))
    contents = np.column_stack([binned.values, _errors(binned)])[inside]
    table = np.zeros((*shape, 2))
    times = np.zeros(shape, dtype=np.int32)
    if (after - first == 1).all():
        table[tuple(first)] = contents
        np.add.at(times, tuple(first), 1)
    else:
        for start, stop, content in zip(first.T, after.T, contents, strict=True):
            cells = tuple(map(slice, start, stop))
            table[cells] = content
            times[cells] = times[cells] + 1
    if times.max(initial=0) > 1 or not inside.any():
        raise DataError("the map is empty, or its rows overlap.")
    notes += [note for note in binned.notes if not note.spoils]
    edges = tuple(edges for edges, _, _ in grids)
    labels = tuple(axis_labels(binned.axes))
    values = np.nan_to_num(table[..., 0], posinf=np.inf)
    errors = table[..., 1]
    titles = titles_of(binned.axes)
    return EfficiencyMap(name, labels, edges, values, titles, errors if errors.any() else None)


def _errors(binned: Binned) -> Array:
    """Give the cells' errors. A histogram that was merely set has ε or ε² in their place."""
    values = binned.values
    variances = binned.variances
    if variances is None or any(
        np.allclose(variances, power, rtol=1e-5, atol=0, equal_nan=True)
        for power in (values, values**2)
    ):
        return np.zeros(len(values))
    if not (binned.quoted or binned.ratio) and _are_made_up(values, variances):
        return np.zeros(len(values))
    return np.asarray(np.sqrt(np.nan_to_num(variances, posinf=0).clip(0)))


def _are_made_up(values: Array, variances: Array) -> bool:
    """Tell the errors that `Scale` gives a histogram which had none: it takes ε for a count.

    Real counts that were scaled have variances in proportion to their values too. But there,
    ε²/variance is a whole number.
    """
    filled = (values > 0) & (variances > 0)
    factors = variances[filled] / values[filled]
    if not filled.any() or np.ptp(factors) > 1e-5 * factors.max():
        return False
    counts = values[filled] / factors
    is_flat = np.ptp(counts) <= 1e-5 * counts.max()  # then any error is in proportion
    are_whole = np.allclose(counts, np.rint(counts), rtol=1e-6, atol=1e-4)
    return bool(counts.max() <= 1 + 1e-5 or not (is_flat or are_whole))


def read_map(
    source: object, asked: list[str] | None, reading: Reading, notes: list[Note]
) -> EfficiencyMap:
    """Read one map, and find the variable of each of its axes."""
    with opened(source, "map", decimal=reading.decimal) as (contents, _):
        table = map_from(contents, label(source), reading, notes)
        return replace(table, variables=tuple(_variables(table, asked, notes)))


def read_maps(reading: Reading, classes: Sequence[Centrality] | None) -> Maps | None:
    """Read all the maps that the options name."""
    if reading.efficiency_map is None:
        return None
    both = [reading.efficiency_map, reading.anti_efficiency_map]
    sources: list[list[Any]] = [
        list(s) if isinstance(s, list | tuple) else [s] for s in both if s is not None
    ]
    axes = [reading.map_axes] if isinstance(reading.map_axes, str) else list(reading.map_axes or [])
    if len(axes) > 1 and all(
        len(source) == 1 for source in sources
    ):  # a list of names, for one map
        axes = [",".join(axes)]
    if len(axes) > 1 and any(len(source) != len(axes) for source in sources):
        raise OptionError("give map-axes once, or once for each efficiency map.")
    by_class = any(is_template(source) for of_sign in sources for source in of_sign)
    if by_class and not classes:
        raise OptionError("an efficiency map for each class needs --classes.")
    asked = [[n.strip() for n in a.split(",")] for a in axes]
    maps = Maps([], classes if by_class else None, [], [])
    for index in range(len(maps.classes or [None])):
        pair = []
        for sources_of_sign in sources:
            pair.append(list[EfficiencyMap]())
            for i, template in enumerate(sources_of_sign):
                source = for_class(template, classes, index)
                variables = asked[i % len(asked)] if asked else None
                maps.files.extend([os.fspath(source)] if is_path(source) else [])
                with of_class(template, classes[index] if classes else None):
                    pair[-1].append(read_map(source, variables, reading, maps.notes))
        maps.sets.append((pair[0], pair[-1]))
    return maps
