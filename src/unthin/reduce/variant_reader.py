"""One way of reading a table: its expressions in that table's columns, and what it has gathered."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, OptionError
from unthin.expressions.expression import Expression, formula
from unthin.formats.contents import Table
from unthin.loading.bins import PointReader, finite
from unthin.loading.histograms import counts_by_role
from unthin.loading.roles import Roles, column_named, expression
from unthin.notes import Note, distinct
from unthin.options.centrality import class_index
from unthin.options.reading import CLASS_INDEX, MAP_VARIABLE, NONE
from unthin.reduce import track_weights
from unthin.reduce.batch_values import EventValues, TrackValues, check_indices
from unthin.reduce.event_ids import RepeatCheck
from unthin.reduce.plan import Plan
from unthin.reduce.selection import Selection
from unthin.reduce.track_weights import STEPS, ClassFinder, Efficiencies
from unthin.samples.counts import Counts, CountsBuffer
from unthin.samples.dataset import Dataset

if TYPE_CHECKING:
    from unthin.reduce.kernels.track_collector import TrackCollector


def names_in(expressions: Iterable[Expression | None]) -> list[str]:
    """List the columns of which these expressions need each row's own value."""
    return list(dict.fromkeys(name for each in expressions if each for name in each.row_names))


class VariantReader:
    """Reads the batches of one table by one plan. `first` is the number of its first event."""

    def __init__(self, table: Table, roles: Roles, plan: Plan, first: int) -> None:
        self.table, self.plan, self.has_tracks, self._seen = table, plan, roles.tracks, first
        self.notes: list[Note] = []
        self.tally: Counter[str] = Counter()
        self.repeats = RepeatCheck([])
        self._bind_all(roles)
        self._points = {
            role: PointReader(str(self.roles[role]), plan.reading.bins, self.notes)
            for role in roles.counted
            if role == "ref" or not roles.amounts
        }
        self._counted = ["ref"] if plan.events_only else roles.counted
        self._counts, self._used = CountsBuffer(), np.zeros(STEPS, dtype=np.int64)
        self._outside = CountsBuffer()
        self.collector = self._collector() if self.efficiencies or self.species else None
        #: Of the latest batch: the events' weights, and their counted numbers if it keeps no sums.
        self.weight, self.numbers = np.empty(0), dict[str, Array]()
        none = ["n", *(["anti"] if "charge" in self.roles else []), *self._counted]
        none += ["further0"] if self.proxy else []
        nothing = np.empty(0)
        self._counts.add(
            counts_by_role(dict.fromkeys(none, nothing), weight=nothing if self.weighted else None)
        )

    def _bind_all(self, roles: Roles) -> None:
        reading, maps, names = self.plan.reading, self.plan.maps, self.table.names
        self._meanings: dict[str, Expression] = {}
        if self.plan.classes and "ref" not in roles.columns:
            raise OptionError("an efficiency map for each class needs --ref.")
        if self.plan.classes:
            finder = Expression.constant(ClassFinder(self.plan.classes, self.plan.keeps_all))
            self._meanings[CLASS_INDEX] = Expression.call("lookup", finder, roles.columns["ref"])
        self.roles = {role: self._bound(each) for role, each in roles.columns.items()}
        if self.table.weight != 1 and reading.weight != NONE:
            own, scale = self.roles.get("weight"), Expression.constant(self.table.weight)
            self.roles["weight"] = formula("u * tree", u=own, tree=scale) if own else scale
            self.notes.append(
                Note("tree-weight", "The weight of each tree (SetWeight) was applied.")
            )
        self.weighted = "weight" in self.roles
        factors = []
        if maps:
            factors = track_weights.map_factors(
                maps,
                self.roles.get("charge"),
                lambda v: expression(v, names, reading, positions=False),
            )
            factors = [self._bound(each) for each in factors]
            self._meanings[MAP_VARIABLE] = track_weights.map_variable(factors)
        column = self.roles.get("track_efficiency")
        self.efficiencies = Efficiencies(column, factors, reading) if column or factors else None
        self.selection = Selection(reading, self._bound, self.tally)
        given = (reading.species or {}) if self.has_tracks else {}
        self.species = {name: self._bound(reading.written(text)) for name, text in given.items()}
        proxy = reading.volume_proxy if self.has_tracks else None
        self.proxy = self._bound(expression(proxy, names, reading)) if proxy else None
        self.empty = Expression.parse(self.table.no_collision) if self.table.no_collision else None

    def _bound(self, written: Expression) -> Expression:
        def meaning(name: str) -> Expression:
            return self._meanings.get(name) or Expression.column(
                column_named(name, self.table.names)
            )

        return written.substituted(meaning)

    def _collector(self) -> TrackCollector | None:
        if self.plan.events_only:
            return None
        from unthin.reduce.kernels.track_collector import TrackCollector  # numba is slow to import

        has_ref, signed = "ref" in self.roles, "charge" in self.roles and not self.species
        return TrackCollector(
            self.plan, self.tally, has_ref=has_ref, signed=signed, weighted=self.weighted
        )

    @property
    def of_events(self) -> list[Expression]:
        """The expressions that have to give one value for each event."""
        own = [self.roles[role] for role in (*self._counted, "weight") if role in self.roles]
        return [*own, *filter(None, [self.proxy, self.empty])]

    @property
    def event_reading(self) -> str:
        """Describe which events count, and how. It is known once the cuts are sorted."""
        cuts = [cut.condition.key for cut in self.selection.of_events]
        roles = [self.roles[role].key for role in ("ref", "weight") if role in self.roles]
        return repr([cuts, roles, self.plan.reading.bins])

    @property
    def of_tracks(self) -> list[Expression]:
        """The expressions of what a track adds, and of its efficiency."""
        efficiency = self.efficiencies.expression if self.efficiencies else None
        return list(filter(None, [self.roles.get("charge"), *self.species.values(), efficiency]))

    def select_events(self, events: EventValues) -> Array:
        """Tell which events count."""
        selected = self.selection.events(events)
        if self.plan.classes and not self.plan.events_only:
            selected = self._with_maps(events, selected)
        for each in self.of_events:
            check_indices(each, events, selected)
        if self.empty:
            self.tally["no-collision"] += int(np.count_nonzero(events.truth(self.empty) & selected))
        self.repeats.add(events.batch.of_events, selected)
        self.weight = np.ones(events.size)
        if self.weighted:
            self.weight = self._valid(events.each(self.roles["weight"]), selected, "weight").astype(
                float
            )
            self.tally["zero-weight-events"] += int(np.count_nonzero((self.weight == 0) & selected))
        self.numbers = {
            role: self._valid(events.each(self.roles[role]), selected, role)
            for role in self._counted
        }
        return selected

    def _with_maps(self, events: EventValues, selected: Array) -> Array:
        """Keep the events that have a map, and count the others by their reference multiplicity."""
        inside = class_index(self.plan.classes or (), events.each(self.roles["ref"])) >= 0
        self.selection.flow["events"]["in a class"] += int(np.count_nonzero(selected & inside))
        if self.plan.keeps_all:
            return selected
        refs = events.each(self.roles["ref"])[selected & ~inside]
        self.tally["without-map"] += len(refs)
        weight = events.each(self.roles["weight"])[selected & ~inside] if self.weighted else None
        known = np.isfinite(refs if weight is None else refs * weight)
        self._outside.add(
            Counts.of(
                0 * refs[known],
                ref=np.floor(refs[known]),
                weight=None if weight is None else weight[known],
            )
        )
        return np.asarray(selected & inside)

    def _valid(self, values: Array, selected: Array, role: str) -> Array:
        """Check the values of the selected rows. The others do not matter, and may become 0."""
        if values.dtype.kind != "f":
            return values
        name = str(self.roles.get(role, role))
        if role not in self._points:
            return finite(
                values if np.isfinite(values).all() else np.where(selected, values, 0), name
            )
        out = np.zeros(len(values))
        out[selected] = self._points[role](values[selected])
        return out

    def add_counted(self, selected: Array) -> None:
        """Add the events of the latest batch by their counted numbers."""
        kept = np.flatnonzero(selected)
        numbers = {role: values.take(kept) for role, values in self.numbers.items()}
        numbers.setdefault("n", np.zeros(len(kept), dtype=np.int8))
        self._counts.add(
            counts_by_role(numbers, weight=self.weight.take(kept) if self.weighted else None)
        )

    def add_tracks(self, tracks: TrackValues, selected: Array, passed: Array) -> None:
        """Add the selected events of the latest batch, with the tracks that have passed."""
        for each in self.of_tracks:
            check_indices(each, tracks, passed)
        sign, proxy = self._signs(tracks, passed), None
        if self.proxy:
            proxy = self._valid(tracks.events.each(self.proxy), selected, "the volume proxy")
        if self.collector is None:
            sides = {"n": sign > 0} | ({"anti": sign < 0} if "charge" in self.roles else {})
            self.numbers |= {role: tracks.count(flags) for role, flags in sides.items()}
            self.numbers |= {} if proxy is None else {"further0": proxy}
            self.add_counted(selected)
        else:
            self._add_to_sums(tracks, selected, passed, sign, proxy)
        if not self.species:
            self.tally["neutral-tracks"] += int(np.count_nonzero(passed) - np.count_nonzero(sign))

    def _add_to_sums(
        self, tracks: TrackValues, selected: Array, passed: Array, sign: Array, proxy: Array | None
    ) -> None:
        from unthin.reduce.kernels.track_collector import Selected

        assert self.collector is not None
        amounts = {
            name: finite(np.where(passed, tracks(each), 0.0), name)
            for name, each in self.species.items()
        }
        counting = np.any([a != 0 for a in amounts.values()], axis=0) if amounts else sign != 0
        if self.efficiencies is None:
            efficiency = np.ones(tracks.size)
        else:
            efficiency = self.efficiencies.of(tracks, counting)
            if not self.plan.compared_with:  # a sample of the tracks is enough for a picture
                every = slice(None, None, 1 + tracks.size // 20_000)
                shown = efficiency[every][counting[every]]
                self._used += np.histogram(shown, STEPS, (0, 1))[0] * every.step
        ref = self.numbers.get("ref", np.zeros(len(selected), dtype=np.int8))
        batch = Selected(tracks, selected, ref, self.weight, sign, efficiency, amounts, proxy)
        self.collector.add(batch, self._seen + self.table.first)
        self._seen += int(np.count_nonzero(selected))

    def _signs(self, tracks: TrackValues, passed: Array) -> Array:
        """Find each track's sign, and 0 for those that have not passed."""
        if "charge" not in self.roles or self.species:
            return passed.view(np.int8)
        column = self.roles["charge"]
        key, charge = f"sign of {column.key}", tracks.each(column)
        if charge.dtype.kind in "bu":
            raise DataError(f"{column} has no negative values, so it is not a sign.")
        if key not in tracks.known:
            plain = charge.min(initial=0) >= -1 and charge.max(initial=0) <= 1
            sign = (charge > 0).view(np.int8) - (charge < 0).view(np.int8)
            tracks.known[key] = sign, plain
        sign, plain = tracks.known[key]
        if not plain:
            own = finite(charge[passed], str(column))
            self.tally["multiply-charged"] += int(np.count_nonzero((own > 1) | (own < -1)))
        return np.asarray(sign * passed)

    def total(self) -> Dataset:
        """Give all that it has gathered, or raise if a track had no usable efficiency."""
        if self.efficiencies:
            self.efficiencies.report(self.plan.key)
        counts, tracks, by_species = (
            self.collector.total() if self.collector else (self._counts.total(), None, {})
        )
        controls = {rows: dict(flow) for rows, flow in self.selection.flow.items() if flow}
        if self._used.any():
            controls["efficiency"] = {f"{i / STEPS:g}": int(n) for i, n in enumerate(self._used)}
        return Dataset(
            counts,
            tracks,
            notes=distinct([*self.table.notes, *self.notes, *self.repeats.notes(self.table)]),
            tally=dict(+self.tally),
            by_species=by_species,
            controls=controls,
            outside=self._outside.total() if self._outside else None,
        )
