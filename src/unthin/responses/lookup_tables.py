"""Tables of efficiency: a track's efficiency from its own variables and its event's."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from unthin.arrays import Array, divide
from unthin.compiled.loops import count_edges
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression


@dataclass(frozen=True, eq=False)
class EfficiencyMap:
    """values[i, j, …] holds for edges[0][i] ≤ first variable < edges[0][i + 1], and so on."""

    label: str
    variables: tuple[str, ...]
    edges: tuple[Array, ...]
    values: Array
    #: What the source calls each axis, and "" where it does not say.
    titles: tuple[str, ...]
    #: The statistical error of each value, if the source has any.
    errors: Array | None = None

    @property
    def ranges(self) -> list[tuple[float, float]]:
        return [(edges[0], edges[-1]) for edges in self.edges]

    @cached_property
    def form(self) -> str:
        """What tables have in common if they differ only in their `values`."""
        return repr([edges.tolist() for edges in self.edges])

    def evaluate(
        self, stack: Array, which: Array, rows: Evaluator, axes: Sequence[Expression]
    ) -> Array:
        """Read the table stack[which] for each row. Outside the edges that gives NaN."""
        cell = which
        for edges, axis in zip(self.edges, axes, strict=True):
            key = f"bin of {axis.key} in {edges.tobytes()!r}"
            if key not in rows.known:
                rows.known[key] = count_edges(edges, rows(axis))
            cell = cell * (len(edges) + 1) + rows.known[key]
        return np.asarray(stack.take(cell))

    def stacked(self, tables: Sequence[EfficiencyTable]) -> Array:
        """Join the values of tables of this form, with NaN around each."""
        return np.stack([np.pad(table.values, 1, constant_values=np.nan) for table in tables])


@dataclass(frozen=True, eq=False)
class Formula:
    """A TF1 or TF2: an expression in x, y and the parameters p0, p1, …, which are `values`."""

    label: str
    expression: Expression
    values: Array
    ranges: list[tuple[float, float]]

    @cached_property
    def form(self) -> str:
        return f"{self.expression} in {self.ranges} with {len(self.values)}"

    def evaluate(
        self, stack: Array, which: Array, rows: Evaluator, axes: Sequence[Expression]
    ) -> Array:
        """Evaluate with the parameters stack[which] for each row, and NaN outside the range."""
        points = dict(zip("xy", map(rows.real, axes), strict=False))
        named = Evaluator(lambda n: points[n] if n in points else stack[which, int(n[1:])])
        values = named(self.expression)
        for x, (low, high) in zip(points.values(), self.ranges, strict=True):
            values = np.where((x >= low) & (x <= high), values, np.nan)
        return values

    def stacked(self, tables: Sequence[EfficiencyTable]) -> Array:
        return np.stack([table.values for table in tables])


@dataclass(frozen=True, eq=False)
class Graph:
    """A TGraph: straight lines between its points."""

    label: str
    points: Array
    values: Array

    @property
    def ranges(self) -> list[tuple[float, float]]:
        return [(self.points[0], self.points[-1])]

    @cached_property
    def form(self) -> str:
        return f"graph at {self.points.tolist()}"

    def evaluate(
        self, stack: Array, which: Array, rows: Evaluator, axes: Sequence[Expression]
    ) -> Array:
        """Interpolate in stack[which] for each row, and give NaN beyond the outer points."""
        place = np.interp(rows.real(axes[0]), self.points, range(len(self.points)), np.nan, np.nan)
        left = np.nan_to_num(place).astype(int).clip(0, len(self.points) - 2)
        low = stack[which, left]
        high = stack[which, left + 1]
        return np.asarray(low + (place - left) * (high - low))

    def stacked(self, tables: Sequence[EfficiencyTable]) -> Array:
        return np.stack([table.values for table in tables])


EfficiencyTable: TypeAlias = EfficiencyMap | Formula | Graph


class _Chooser:
    """Looks up the number of a table. As an expression, it is found once for a whole event."""

    def __init__(self, keys: Sequence[Array], place: Array) -> None:
        self._keys = keys
        self._place = place.astype(np.int32)
        digest = hashlib.sha256(repr([column.tolist() for column in (*keys, place)]).encode())
        self._name = f"choice {digest.hexdigest()[:12]}"

    def __repr__(self) -> str:
        return self._name

    def at(self, rows: Evaluator, picks: Sequence[Expression]) -> Array:
        cells = []
        for keys, pick in zip(self._keys, picks, strict=True):
            rows.check_exact(pick, keys)
            values = rows(pick)
            is_small = np.abs(keys).max() < 2**53  # larger ids would be rounded as doubles
            above = count_edges(keys, values) if is_small else keys.searchsorted(values, "right")
            cells.append(np.where(keys.take(above - 1) == values, above - 1, -1))
        return np.asarray(self._place[tuple(cells)])


class Lookup:
    """The tables that one `lookup` chooses among, each under the whole numbers that pick it."""

    def __init__(self, name: str, tables: dict[tuple[int, ...], EfficiencyTable]) -> None:
        self.name = name
        self.tables = tables
        self.choices = len(next(iter(tables)))
        digest = hashlib.sha256()
        for key, table in sorted(tables.items()):
            digest.update(f"{key}{table.form}".encode() + table.values.astype("<f8").tobytes())
        self.digest = digest.hexdigest()[:12]
        self._keys = [np.unique(column) for column in zip(*tables, strict=True)]
        self._place = np.full([len(key) + 1 for key in self._keys], -1)
        forms: dict[str, list[EfficiencyTable]] = {}
        for table in tables.values():
            forms.setdefault(table.form, []).append(table)
        self._ordered = [table for alike in forms.values() for table in alike]
        self._stacks = [(alike[0], alike[0].stacked(alike)) for alike in forms.values()]
        for key, table in tables.items():
            cell = tuple(np.searchsorted(a, b) for a, b in zip(self._keys, key, strict=True))
            self._place[cell] = self._ordered.index(table)
        chooser = _Chooser(self._keys, self._place)
        self._chooser = Expression.constant(chooser) if self.choices else None

    def __repr__(self) -> str:
        return repr(f"{self.name}#{self.digest}")

    @cached_property
    def numbered_cells(self) -> tuple[Lookup, Array] | None:
        """A lookup that gives each cell's number, and their relative errors, if there are any."""
        maps = [table for table in self._ordered if isinstance(table, EfficiencyMap)]
        if len(maps) < len(self._ordered) or all(table.errors is None for table in maps):
            return None
        numbered = {}
        errors = list[Array]()
        for stacked in maps:
            numbers = sum(map(len, errors)) + np.arange(stacked.values.size, dtype=float)
            numbered[id(stacked)] = replace(stacked, values=numbers.reshape(stacked.values.shape))
            errors.append(
                divide(0 if stacked.errors is None else stacked.errors, stacked.values).ravel()
            )
        tables = {key: numbered[id(table)] for key, table in self.tables.items()}
        return Lookup(self.name, {**tables}), np.concatenate(errors)

    def axes(self, arguments: Sequence[Expression]) -> Sequence[Expression]:
        """Give the arguments that are coordinates. The ones after those pick the table."""
        return arguments[: len(arguments) - self.choices]

    def chosen(self, rows: Evaluator, arguments: Sequence[Expression]) -> Array:
        """Find the number of each row's table, and −1 where there is none."""
        picks = arguments[len(arguments) - self.choices :]
        if self._chooser is None:
            return np.asarray(self._place)
        return rows(Expression.call("lookup", self._chooser, *picks))

    def table(self, number: int) -> EfficiencyTable:
        """Give the table with a number that `chosen` found."""
        return self._ordered[number]

    def at(self, rows: Evaluator, arguments: Sequence[Expression]) -> Array:
        """Give each row's value. It is NaN outside its table, or if it has no table."""
        chosen = self.chosen(rows, arguments)
        axes = self.axes(arguments)
        if len(self._stacks) == 1 and chosen.min(initial=0) >= 0:
            table, stack = self._stacks[0]
            return table.evaluate(stack, chosen, rows, axes)
        values = np.asarray(np.nan)
        first = 0
        for table, stack in self._stacks:
            which = chosen - first
            values_of_table = table.evaluate(stack, which.clip(0, len(stack) - 1), rows, axes)
            values = np.where(which >= 0, values_of_table, values)
            first = first + len(stack)
        return values


def coverage(table: EfficiencyTable, variables: Sequence[object]) -> str:
    """Write the range of a table as a selection."""
    last = "<" if isinstance(table, EfficiencyMap) else "<="
    return " and ".join(
        f"{_exact(low)} <= {variable} {last} {_exact(high)}"
        for variable, (low, high) in zip(variables, table.ranges, strict=True)
    )


def _exact(edge: float) -> str:
    return repr(float(edge)).removesuffix(".0")
