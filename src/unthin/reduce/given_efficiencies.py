"""The efficiencies that the user gives, and an account of the tracks that have no usable one."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, ResponseError
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression, formula
from unthin.io.loading.efficiency_maps import Maps
from unthin.options.classes.centrality import Centrality, class_index
from unthin.options.reading import CLASS_INDEX, MAP_VARIABLE
from unthin.reduce.batch_values import TrackValues
from unthin.reduce.plan import Plan
from unthin.responses.curves import ABOVE_ONE
from unthin.responses.lookup_tables import EfficiencyMap, EfficiencyTable, Lookup, coverage

#: The control plot counts the tracks in this many steps of efficiency, from this many of a batch.
_STEPS = 50
_SHOWN_TRACKS = 20_000
#: A factor on the efficiencies of a simulation may be this large.
_LARGEST_FACTOR = 2


class ClassFinder:
    """Looks up the class of each event, as a `Lookup` does its table."""

    def __init__(self, classes: Sequence[Centrality], nearest: bool) -> None:
        self._classes = classes
        self._nearest = nearest

    def __repr__(self) -> str:
        edges = [(centrality.low, centrality.below) for centrality in self._classes]
        return f"classes{edges}{self._nearest}"

    def at(self, rows: Evaluator, arguments: Sequence[Expression]) -> Array:
        return class_index(self._classes, rows(arguments[0]), nearest=self._nearest)


def map_factors(
    maps: Maps, charge: Expression | None, axis: Callable[[str], Expression]
) -> list[Expression]:
    """Write each of the options' maps as a `lookup`, by class and by the sign of the charge."""

    def product(side: int) -> list[Expression]:
        factors = []
        for by_class in zip(*(pair[side] for pair in maps.sets), strict=True):
            first: EfficiencyMap = by_class[0]
            if any(table.variables != first.variables for table in by_class):
                raise DataError(f"{first.label} has other axes than the map of another class.")
            tables: dict[tuple[int, ...], EfficiencyTable] = {
                (i,) if maps.classes else (): table for i, table in enumerate(by_class)
            }
            picks = [Expression.column(CLASS_INDEX)] if maps.classes else []
            table = Expression.constant(Lookup(first.label, tables))
            factors.append(Expression.call("lookup", table, *map(axis, first.variables), *picks))
        return factors

    if charge is None or maps.sets[0][0] is maps.sets[0][1]:
        return product(0)
    return [
        formula(f"where(q {test} 0, f, 1)", q=charge, f=factor)
        for side, test in enumerate("><")
        for factor in product(side)
    ]


def product_of_maps(factors: Sequence[Expression]) -> Expression:
    """Multiply the maps. One that is not positive makes the product 0, whatever the others are."""
    positive = [formula("where(f > 0, f, 0)", f=factor) for factor in factors]
    return reduce(lambda a, b: formula("a * b", a=a, b=b), positive)


def map_variable(factors: Sequence[Expression]) -> Expression:
    """Write what `map_efficiency` stands for in a selection."""
    excesses = [formula("where(f > 1, f, 0)", f=factor) for factor in factors]
    return Expression.call("max", product_of_maps(factors), *excesses)


class Efficiencies:
    """Checks the final efficiencies. Bad tracks are counted through the input, then reported."""

    def __init__(
        self, column: Expression | None, factors: Sequence[Expression], plan: Plan
    ) -> None:
        self._column = column
        self._factors = factors
        self._reading = plan.reading
        self._is_shown = not plan.compared_with
        self._steps = np.zeros(_STEPS, dtype=np.int64)
        parts = [*([product_of_maps(factors)] if factors else []), *filter(None, [column])]
        self.expression = parts[0] if len(parts) == 1 else formula("a * b", a=parts[0], b=parts[1])
        self._faults: Counter[str] = Counter()
        self._where: dict[str, tuple[float, float]] = {}
        self._cures: dict[str, None] = {}
        self._signed: str | None = None
        self._highest = 0.0
        self._bad = 0

    def weights(
        self, tracks: TrackValues, selected: Array, calibrated: Array | None = None
    ) -> Array:
        """Give 1/ε of every track, and note the selected ones that have no valid efficiency.

        Beside `calibrated` efficiencies, the given ones are only factors, which may exceed 1.
        """
        values = tracks.each(self.expression)
        highest = 1 if calibrated is None else _LARGEST_FACTOR
        key = f"1/{self.expression.key}"  # most variations share this with their default
        if key not in tracks.known:
            with np.errstate(divide="ignore"):
                inverse = np.divide(1, values, dtype=float)
            tracks.known[key] = inverse, values.min(initial=1), values.max(initial=1)
        inverse, least, most = tracks.known[key]
        if not (least > 0 and most <= highest):
            bad = ~((values > 0) & (values <= highest)) & selected
            if bad.any():
                self._bad += int(np.count_nonzero(bad))
                self._explain(tracks.only(np.flatnonzero(bad)))
        values = values if calibrated is None else values * calibrated
        if self._is_shown:  # a sample of the tracks is enough for a picture
            every = slice(None, None, 1 + tracks.size // _SHOWN_TRACKS)
            self._steps += (
                np.histogram(values[every][selected[every]], _STEPS, (0, 1))[0] * every.step
            )
        with np.errstate(divide="ignore"):
            return np.asarray(inverse if calibrated is None else 1 / values)

    def histogram(self) -> dict[str, int]:
        """Count the tracks by their efficiency, for the control plot."""
        steps = enumerate(self._steps) if self._steps.any() else ()
        return {f"{i / _STEPS:g}": int(tracks) for i, tracks in steps}

    def _explain(self, tracks: TrackValues) -> None:
        """Find out why some tracks have no valid efficiency, and which cuts would cure that."""
        every = np.ones(tracks.size, dtype=bool)
        for factor in self._factors:
            for lookup, taken in _lookups(factor, tracks, every):
                outside, invalid = self._explain_table(lookup, tracks, taken)
                self._cures |= dict.fromkeys([f"0 < {MAP_VARIABLE} <= 1"] if invalid else outside)
        if self._column is None:
            return
        values = tracks.each(self._column)
        lookups = list(_lookups(self._column, tracks, every))
        invalid_column = ~((values > 0) & (values <= 1))
        for lookup, taken in lookups:
            self._explain_table(lookup, tracks, taken & invalid_column)
        name = self._reading.track_efficiency if self._column.name is None else self._column.name
        if invalid_column.any():
            self._count(
                values, f"the column {name}", None if lookups else f"have NaN in the column {name}"
            )
            self._note_range(str(name), values[invalid_column])
            self._cures[f"0 < {name} <= 1" if self._column.name else f"0 < ({name}) <= 1"] = None

    def _explain_table(
        self, lookup: Expression, tracks: TrackValues, taken: Array
    ) -> tuple[list[str], bool]:
        """Count one lookup's faults. Gives the ranges that were left, and if more is wrong."""
        tables = lookup.parts[0].value
        arguments = lookup.parts[1:]
        axes = tables.axes(arguments)
        values = tracks.each(lookup)
        bad = taken & ~((values > 0) & (values <= 1))
        chosen = np.broadcast_to(tables.chosen(tracks, arguments), bad.shape)
        ranges = []
        for number in np.unique(chosen[bad]):
            bad_here = bad & (chosen == number)
            if number < 0:
                picks = [f"{p} = {tracks.each(p)[bad_here][0]:g}" for p in arguments[len(axes) :]]
                self._faults[f"have no table {tables.name}, as at {picks[0]}"] += int(
                    bad_here.sum()
                )
                continue
            table = tables.table(number)
            ranges.append(coverage(table, axes))
            missing = f"lie outside the map {table.label}, which covers {ranges[-1]}"
            self._count(values[bad_here], f"the map {table.label}", missing)
            for axis, (low, high) in zip(axes, table.ranges, strict=True):
                x = tracks.each(axis)[bad_here]
                self._note_range(str(axis), x)
                if low >= 0 and ((low <= -x) & (-x < high) & (x < 0)).any():
                    self._signed = str(axis)
        return ranges, not np.isnan(values[bad]).all()

    def _count(self, values: Array, label: str, missing: str | None) -> None:
        """Count the tracks whose efficiency cannot be used, by what is wrong with it."""
        kinds = {
            missing: np.isnan(values),
            f"have an efficiency of 0 or less in {label}": values <= 0,
            f"have an efficiency above 1 in {label}": values > 1,
        }
        self._highest = float(np.fmax.reduce(values.astype(float), initial=self._highest))
        self._faults.update(
            {kind: int(at.sum()) for kind, at in kinds.items() if kind and at.any()}
        )

    def _note_range(self, name: str, values: Array) -> None:
        low, high = self._where.get(name, (np.nan, np.nan))
        values = values.astype(float)
        self._where[name] = (
            np.fmin.reduce(values, initial=low),
            np.fmax.reduce(values, initial=high),
        )

    def report(self, variant: str) -> None:
        """Raise if any selected track had no usable efficiency."""
        if not self._bad:
            return
        faults = "; ".join(f"{count} {kind}" for kind, count in self._faults.most_common(6))
        ranges = {name: ends for name, ends in self._where.items() if not np.isnan(ends[0])}
        where = ", ".join(f"{n} from {low:.4g} to {high:.4g}" for n, (low, high) in ranges.items())
        selection = self._reading.selection
        cure = " and ".join([*([f"({selection})"] if selection else []), *self._cures])
        advice = f'To take them out of the acceptance, use --select "{cure}".'
        if self._signed:
            advice = (
                f"{self._signed} is negative for some, as if it carried the sign of the charge. If "
                f"so, give the map abs({self._signed}), in --map-axes or in lookup. A cut on "
                f"{self._signed} would remove all the antiparticles."
            )
        elif _LARGEST_FACTOR < self._highest <= 100:
            remedy = "add --track-efficiency 0.01" if self._column is None else "divide it by 100"
            advice = f"It reaches {self._highest:.3g}, as if it were in percent. If so, {remedy}."
        advice += ABOVE_ONE * (1 < self._highest <= _LARGEST_FACTOR)
        raise ResponseError(
            f"{self._bad} track(s) have no usable efficiency{variant and ' with ' + variant}: "
            f"{faults or 'it is NaN'}. {where and f'They have {where}. '}{advice}"
        )


def _lookups(
    expression: Expression, tracks: TrackValues, taken: Array
) -> Iterator[tuple[Expression, Array]]:
    """List the lookups in an expression, each with the tracks whose branches lead to it."""
    parts = expression.parts
    if expression.function == "where":
        condition = tracks.truth(parts[0])
        yield from _lookups(parts[1], tracks, taken & condition)
        yield from _lookups(parts[2], tracks, taken & ~condition)
    elif expression.function == "lookup" and isinstance(parts[0].value, Lookup):
        yield expression, taken
    else:
        for part in parts:
            yield from _lookups(part, tracks, taken)
