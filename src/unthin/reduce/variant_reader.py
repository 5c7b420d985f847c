"""Reading the batches of a table for one variant: its cuts, its counted numbers and its sums."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError
from unthin.expressions.expression import Expression
from unthin.io.formats.contents import Table
from unthin.io.loading.bins import PointReader, finite
from unthin.io.loading.histograms import counts_by_role
from unthin.io.loading.roles import Roles
from unthin.notes import Note, distinct
from unthin.options.classes.given_percentile import check_percentiles
from unthin.options.reading import NONE
from unthin.reduce.amounts import Amounts
from unthin.reduce.batch_values import EventValues, TrackValues, check_indices
from unthin.reduce.bound_plan import bind
from unthin.reduce.collecting.track_collector import Selected, TrackCollector
from unthin.reduce.event_ids import RepeatCheck
from unthin.reduce.given_efficiencies import ClassFinder
from unthin.reduce.monitoring import add_runs, counted_species, weighted_species
from unthin.reduce.plan import Plan
from unthin.reduce.selection import Selection
from unthin.reduce.track_weights import TrackWeights, Weighted
from unthin.samples.counts import Counts, CountsBuffer
from unthin.samples.dataset import Dataset
from unthin.samples.keyed_sums import KeyedSums

_TREE_WEIGHT = Note("tree-weight", "The weight of each tree (SetWeight) was applied.")


def names_in(expressions: Iterable[Expression | None]) -> list[str]:
    """List the columns of which these expressions need each row's own value."""
    return list(
        dict.fromkeys(
            name for expression in expressions if expression for name in expression.row_names
        )
    )


def half_of(numbers: Array) -> Array:
    """Split events by their numbers, in a way that follows no pattern of the file."""
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray((mixed ^ mixed >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9) >> 63)


class VariantReader:
    """Reads the batches of one table by one plan. `first` is the number of its first event."""

    def __init__(self, table: Table, roles: Roles, plan: Plan, first: int) -> None:
        self.table = table
        self.plan = plan
        self.has_tracks = roles.tracks
        self._seen = first
        self.bound = bound = bind(plan, table, roles)
        self.roles = bound.roles
        self.weighted = "weight" in bound.roles
        self._counted = ["ref"] if plan.events_only else roles.counted
        # What it gathers.
        self.notes = [_TREE_WEIGHT] if table.weight != 1 and plan.reading.weight != NONE else []
        self.tally: Counter[str] = Counter()
        self.selection = Selection(bound.cuts, self.tally)
        self.repeats = RepeatCheck([])
        self._points = {
            role: PointReader(
                str(self.roles[role]), plan.reading.bins, self.notes, is_reference=role == "ref"
            )
            for role in roles.counted
            if role == "ref" or not roles.amounts
        }
        self._weights = self.make_weights() if roles.tracks else None
        self.collector = self.make_collector() if self._weights or bound.species else None
        self._read = 0
        self._amounts = roles.amounts
        self._runs = np.empty(0)
        self._monitored = dict[str, KeyedSums]()
        self._counts = CountsBuffer()
        self._outside = CountsBuffer()
        self._counts.add(self._no_events())
        #: Of the latest batch: the events' weights, and their counted numbers if it keeps no sums.
        self.weight = np.empty(0)
        self.numbers = dict[str, Array]()

    def _no_events(self) -> Counts:
        """Make an empty histogram with the right axes, in case no event is selected."""
        roles = ["n", "anti"] if "charge" in self.roles else ["n"]
        roles += self._counted
        if self.bound.proxy:
            roles.append("further0")
        numbers = dict.fromkeys(roles, np.empty(0))
        return counts_by_role(numbers, weight=np.empty(0) if self.weighted else None)

    def make_weights(self) -> TrackWeights | None:
        """Make what weights the tracks."""
        return TrackWeights.of(self.bound, self.plan)

    def make_collector(self) -> TrackCollector | None:
        """Make what holds the sums of the tracks."""
        if self.plan.events_only:
            return None
        has_ref = "ref" in self.roles
        signed = "charge" in self.roles and not self.bound.species
        return TrackCollector(
            self.plan, self.tally, has_ref=has_ref, signed=signed, weighted=self.weighted
        )

    @property
    def of_events(self) -> list[Expression]:
        """The expressions that have to give one value for each event."""
        expressions = [
            self.roles[role] for role in (*self._counted, "weight") if role in self.roles
        ]
        return [
            *expressions,
            *filter(None, [self.bound.proxy, self.bound.no_collision, self.bound.monitor]),
        ]

    @property
    def event_reading(self) -> str:
        """Describe which events count, and how. It is known once the cuts are sorted."""
        cuts = [cut.condition.key for cut in self.selection.of_events]
        roles = [self.roles[role].key for role in ("ref", "weight") if role in self.roles]
        return repr([cuts, roles, self.plan.reading.bins])

    @property
    def of_tracks(self) -> list[Expression]:
        """The expressions of what a track adds, and of its efficiency."""
        bound = self.bound
        expressions = [
            self.roles.get("charge"),
            *(x for of in bound.by_kind for x in of.species.values()),
        ]
        expressions += (
            [efficiency.expression for efficiency in self._weights.efficiencies]
            if self._weights
            else []
        )
        expressions += [*bound.axes, *bound.signals, *bound.shape_axes, bound.purity]
        return list(filter(None, [*expressions, bound.momentum[1] if bound.momentum else None]))

    @property
    def of_lists(self) -> list[Expression]:
        """The expressions of further lists that it reads whole."""
        return []

    def select_events(self, events: EventValues) -> Array:
        """Tell which events count."""
        selected = self.selection.events(events)
        if self.plan.half is not None:
            numbers = self.table.first + self._read + np.arange(events.size)
            selected = selected & (half_of(numbers) == self.plan.half)
            self._read = self._read + events.size
        if percentile := self.bound.percentile:
            check_percentiles(events.each(percentile)[selected], str(percentile))
        if self.plan.classes and not self.plan.events_only:
            selected = self._with_maps(events, selected)
        for expression in self.of_events:
            check_indices(expression, events, selected)
        if self.bound.no_collision:
            self.tally["no-collision"] += int(
                np.count_nonzero(events.truth(self.bound.no_collision) & selected)
            )
        self.repeats.add(events.batch.of_events, selected)
        weight = self.roles.get("weight") or Expression.constant(1)
        if (key := f"weights {weight.key}") not in events.known:
            events.known[key] = events.each(weight).astype(float)
        self.weight = self._valid(events.known[key], selected, "weight")
        if self.weighted:
            self.tally["zero-weight-events"] += int(np.count_nonzero((self.weight == 0) & selected))
        if self.bound.monitor:
            self._runs = self._valid(
                events.each(self.bound.monitor), selected, "the monitored column"
            )
        self.numbers = {
            role: self._valid(events.each(self.roles[role]), selected, role)
            for role in self._counted
        }
        return selected

    @cached_property
    def _class_of_event(self) -> Expression:
        finder = Expression.constant(ClassFinder(self.plan.classes or (), nearest=False))
        return Expression.call("lookup", finder, self.roles["ref"])

    def _with_maps(self, events: EventValues, selected: Array) -> Array:
        """Keep the events that have a map, and count the others by their reference multiplicity."""
        inside = events.each(self._class_of_event) >= 0
        self.selection.flow["events"]["in a class"] += int(np.count_nonzero(selected & inside))
        if self.plan.keeps_all:
            return selected
        key = f"outside {self._class_of_event.key} {self.event_reading} {self.plan.half}"
        outside = selected & ~inside
        self.tally["without-map"] += int(np.count_nonzero(outside))
        if key not in events.known:  # most variations share this with their default
            refs = events.each(self.roles["ref"])
            places = np.flatnonzero(outside)
            weight = events.each(self.roles["weight"]) if self.weighted else np.ones(events.size)
            places = places[np.isfinite(refs[places] * weight[places])]
            ref = np.floor(refs[places])
            weights = weight[places] if self.weighted else None
            events.known[key] = Counts.of(0 * ref, ref=ref, weight=weights)
        self._outside.add(events.known[key])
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
        if self.bound.monitor and not self.plan.events_only:
            self._monitor(selected, counted_species(self.numbers, self._amounts))

    def _monitor(self, selected: Array, species: dict[str, Array]) -> None:
        every = {"ref": self.numbers["ref"]} | species if "ref" in self.numbers else species
        numbers = {name: column[selected].astype(float) for name, column in every.items()}
        add_runs(self._monitored, self._runs[selected], self.weight[selected], numbers)

    def add_tracks(self, tracks: TrackValues, selected: Array, passed: Array) -> None:
        """Add the selected events of the latest batch, with the tracks that have passed."""
        for expression in self.of_tracks:
            check_indices(expression, tracks, passed)
        sign = self.signs(tracks, passed)
        proxy = None
        if self.bound.proxy:
            proxy = self._valid(tracks.events.each(self.bound.proxy), selected, "the volume proxy")
        if self.collector is None:
            sides = {"n": sign > 0} | ({"anti": sign < 0} if "charge" in self.roles else {})
            self.numbers |= {role: tracks.count(flags) for role, flags in sides.items()}
            self.numbers |= {} if proxy is None else {"further0": proxy}
            self.add_counted(selected)
        else:
            self._add_to_sums(tracks, selected, passed, sign, proxy)
        if not self.bound.species:
            self.tally["neutral-tracks"] += int(np.count_nonzero(passed) - np.count_nonzero(sign))

    def _add_to_sums(
        self, tracks: TrackValues, selected: Array, passed: Array, sign: Array, proxy: Array | None
    ) -> None:
        assert self.collector is not None
        by_kind = self.amounts(tracks, passed, sign)
        ref = self.numbers.get("ref", np.zeros(len(selected), dtype=np.int8))
        if self._weights:
            weighted = self._weights(tracks, by_kind, ref, self.weight)
        else:
            weighted = Weighted([(by_kind[0], np.ones(tracks.size))], by_kind[0])
        batch = Selected(tracks, selected, ref, self.weight, weighted, proxy)
        self.collector.add(batch, self._seen + self.table.first)
        if self.bound.monitor:
            self._monitor(
                selected, weighted_species(tracks, weighted, signed="charge" in self.roles)
            )
        self._seen += int(np.count_nonzero(selected))

    def amounts(self, tracks: TrackValues, passed: Array, sign: Array) -> list[Amounts]:
        """Find what each track would add as each kind, and 0 if it has not passed."""
        return [
            Amounts(
                sign,
                {
                    n: finite(np.where(passed, tracks(x), 0.0), n)
                    for n, x in of_kind.species.items()
                },
            )
            for of_kind in self.bound.by_kind
        ]

    def signs(self, tracks: TrackValues, passed: Array) -> Array:
        """Find each track's sign, and 0 for those that have not passed."""
        if "charge" not in self.roles or (self.bound.species and not self.bound.signals):
            return passed.view(np.int8)
        column = self.roles["charge"]
        key = f"sign of {column.key}"
        charge = tracks.each(column)
        if charge.dtype.kind in "bu":
            raise DataError(f"{column} has no negative values, so it is not a sign.")
        if key not in tracks.known:
            plain = charge.min(initial=0) >= -1 and charge.max(initial=0) <= 1
            sign = (charge > 0).view(np.int8) - (charge < 0).view(np.int8)
            tracks.known[key] = sign, plain
        sign, plain = tracks.known[key]
        if not plain and not self.bound.species:
            charges = finite(charge[passed], str(column))
            self.tally["multiply-charged"] += int(np.count_nonzero((charges > 1) | (charges < -1)))
        return np.asarray(sign * passed)

    def total(self) -> Dataset:
        """Give all that it has gathered, or raise if a track had no usable efficiency."""
        if self._weights:
            for efficiencies in self._weights.efficiencies:
                efficiencies.report(self.plan.key)
        counts, tracks, by_species = (
            self.collector.total() if self.collector else (self._counts.total(), None, {})
        )
        controls = {rows: dict(flow) for rows, flow in self.selection.flow.items() if flow}
        if self._weights and (steps := self._weights.efficiencies[0].histogram()):
            controls["efficiency"] = steps
        return Dataset(
            counts,
            tracks,
            notes=distinct([*self.table.notes, *self.notes, *self.repeats.notes(self.table)]),
            tally=dict(+self.tally),
            by_species=by_species,
            controls=controls,
            outside=self._outside.total() if self._outside else None,
            map_use=self._weights.map_use if self._weights else {},
            identified=self._weights.identified if self._weights else {},
            monitored=self._monitored,
        )
