"""The efficiency along each axis of the maps that the user has given, for the plot of those."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from unthin.arrays import Array, Json, divide
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression
from unthin.identification.shapes import fewer_edges
from unthin.options.reading import CLASS_INDEX
from unthin.reduce.written_out import WrittenOut
from unthin.responses.lookup_tables import EfficiencyMap, EfficiencyTable, Lookup
from unthin.run.setup import Setup

#: A curve has this many points at most, and a record the curves of this many tables.
POINTS = 32
_TABLES = 60


def curve(axis: str, edges: Array, values: Array, errors: Array | None = None) -> Json:
    """Describe one curve."""
    described: Json = {"axis": axis, "edges": edges.round(6).tolist()}
    described["efficiency"] = values.round(5).tolist()
    if errors is not None:
        described["errors"] = errors.round(5).tolist()
    return described


def given_curves(setup: Setup) -> list[Json]:
    """Average each table over its other axes, as far as it is filled."""
    return [
        {"class": None if index is None else str((setup.classes or ())[index]), "kind": kind}
        | curve
        for index, kind, table, variables in islice(_tables(setup), _TABLES)
        for curve in _curves(table, variables)
    ]


def _tables(setup: Setup) -> Iterator[tuple[int | None, str, EfficiencyTable, Sequence[str]]]:
    """List each table with the number of its class, what it is for, and its variables."""
    plan = setup.data
    maps = setup.data.maps
    if maps:
        for i, (plus, minus) in enumerate(maps.sets):
            sides = {"tracks": plus} if plus is minus else {"particle": plus, "antiparticle": minus}
            for side, of_side in sides.items():
                for number, table in enumerate(of_side, 1):
                    kind = f"{side}, map {number}" if len(of_side) > 1 else side
                    yield i if maps and maps.classes else None, kind, table, table.variables
    yield from _looked_up(plan)


def _looked_up(
    plan: WrittenOut,
) -> Iterator[tuple[int | None, str, EfficiencyTable, Sequence[str]]]:
    """List those that --track-efficiency reads with `lookup`."""
    text = plan.reading.named.get("track_efficiency", "")
    parts = plan.reading.formulas[text].walk() if text in plan.reading.formulas else ()
    for part in {p.key: p for p in parts if p.function == "lookup"}.values():
        if isinstance(lookup := part.parts[0].value, Lookup):
            by_class = part.parts[-1].name == CLASS_INDEX
            variables = [
                "y" if x.function == "rapidity" else str(x) for x in lookup.axes(part.parts[1:])
            ]
            for key, table in lookup.tables.items():
                kind = " ".join(
                    [lookup.name.rpartition(":")[2], *map(str, key[: len(key) - by_class])]
                )
                yield key[-1] if by_class else None, kind, table, variables


def _curves(table: EfficiencyTable, variables: Sequence[str]) -> Iterator[Json]:
    """Record a map along each of its axes, averaged over the others."""
    if isinstance(table, EfficiencyMap):
        edges = table.edges
        values = table.values
    else:
        edges = tuple(np.linspace(low, high, POINTS + 1) for low, high in table.ranges)
        grid = np.meshgrid(
            *((edges_of_axis[1:] + edges_of_axis[:-1]) / 2 for edges_of_axis in edges),
            indexing="ij",
        )
        rows = Evaluator(lambda i: grid[int(i)])
        axes = [Expression.column(str(i)) for i in range(len(grid))]
        values = table.evaluate(table.stacked([table]), np.array(0), rows, axes)
    is_filled = (values > 0) & np.isfinite(values)
    for axis, (name, along_axis) in enumerate(zip(variables, edges, strict=True)):
        shown = fewer_edges(along_axis, POINTS)
        others = tuple(np.delete(range(values.ndim), axis))
        sums = (np.where(is_filled, x, 0).sum(axis=others) for x in (values, 1))
        total, cells = (
            np.add.reduceat(summed, np.searchsorted(along_axis, shown[:-1])) for summed in sums
        )
        if np.isfinite(shown).all():
            yield curve(name, shown, divide(total, cells, np.nan))
