"""Reading a simulation of whole events: lists of tracks, or a table of measured numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from unthin.arrays import Array
from unthin.errors import OptionError
from unthin.expressions.expression import Expression
from unthin.io.formats import names
from unthin.io.formats.contents import Table
from unthin.io.loading.bins import finite
from unthin.io.loading.roles import Roles, of_table
from unthin.options.reading import FURTHER, NONE
from unthin.reduce.batch_values import EventValues, TrackValues, check_indices
from unthin.reduce.selection import select_tracks
from unthin.reduce.table_reader import TableReader
from unthin.reduce.variant_reader import VariantReader
from unthin.simulation.events import Particles, SimulatedEvents, TracksOfAllKinds
from unthin.simulation.generated import Generated, in_table
from unthin.simulation.matching import Match
from unthin.simulation.plan import SimulationPlan


def measured_roles(table: Table, plan: SimulationPlan, generated: Generated) -> Roles:
    """Find the roles of the measured columns. No generated number is taken for one of them."""
    reading = plan.measured.reading
    if reading.counts not in (None, NONE) and not names.lookup(str(reading.counts), table.names):
        reading = replace(reading, counts=None)  # only the data are a histogram
    if generated.weight:
        reading = replace(reading, weight=None)
    roles = of_table(
        table,
        reading,
        wants_ref=plan.measured.wants_ref,
        reserved=() if reading.species else generated.columns,
        are_tracks=generated.are_rows or bool(plan.match and not reading.n),
    )
    _check_signs(roles, plan)
    if plan.classes and "ref" not in roles.columns:
        raise OptionError("classes need a reference multiplicity (--ref), in the simulation too.")
    return roles


def _check_signs(roles: Roles, plan: SimulationPlan) -> None:
    is_signed = not roles.columns.keys().isdisjoint(("charge", "anti"))
    if not plan.species and is_signed != bool(plan.generated.charge or plan.generated.anti):
        raise OptionError(
            "the measured particles have charges, so the generated ones need --true-charge or "
            "--true-anti."
            if is_signed
            else "the generated particles have charges, so the measured ones need --charge or "
            "--anti."
        )


def _if_in_table(expression: Expression | None, table: Table) -> Expression | None:
    """Write an expression of events in the table's columns, or give None if it lacks one."""
    if expression is None:
        return None
    columns = [names.lookup(name, table.names, positions=False) for name in expression.row_names]
    has_all = all(name and not table.jagged(name) for name in columns)
    return in_table(expression, table) if has_all else None


class WholeEventReader(VariantReader):
    """Selects the tracks as in the data, and sets the generated particles beside them."""

    def __init__(self, table: Table, plan: SimulationPlan, generated: Generated) -> None:
        self.found_roles = roles = measured_roles(table, plan, generated)
        super().__init__(table, roles, plan.measured, 0)
        self.notes += roles.notes
        self._generated = generated
        self._species = plan.species
        self._match = Match(table, plan, generated)
        self.selection.cuts[:0] = self._match.cuts
        if plan.match and not (roles.tracks and generated.are_lists):
            raise OptionError("match needs lists of tracks and of generated particles.")
        self._npart = _if_in_table(plan.npart, table)
        self._monitored_column = _if_in_table(plan.monitor, table)

    def make_weights(self) -> None:
        return None

    def make_collector(self) -> None:
        return None

    @property
    def of_events(self) -> list[Expression]:
        further = filter(None, [self.roles.get("counts"), self._npart, self._monitored_column])
        return [*super().of_events, *self._generated.columns, *further]

    @property
    def of_tracks(self) -> list[Expression]:
        return [*super().of_tracks, *filter(None, [self._match.index])]

    @property
    def of_lists(self) -> list[Expression]:
        return (
            [Expression.call("count", self._generated.whole)] if self._generated.are_lists else []
        )

    def simulated(
        self, events: EventValues, selected: Array, tracks: TrackValues, passed: Array
    ) -> SimulatedEvents:
        """Describe the latest batch, given the tracks that have passed."""
        matched = None
        origins = None
        all_kinds = None
        found, of_tracks = self._tracks(tracks, passed, selected)
        if self._generated.are_lists:
            rows = events.list_of(self._generated.whole)
            generated, places = self._generated.among(rows, np.repeat(selected, rows.sizes))
            if self._match.index:
                if self.bound.signals:
                    all_kinds, of_tracks = self._all_kinds(tracks, passed, rows)
                    found, kept = all_kinds.as_they_are()
                    of_tracks = of_tracks.take(kept)
                pointed_at = self._match.places(tracks, of_tracks, rows)
                matched = partial(_matched, pointed_at, found, rows, generated, places)
                origins = partial(self._generated.origins, rows, pointed_at, places)
        else:
            generated = self._generated.counted(events, selected)
        entries = selected.astype(float)
        if "counts" in self.roles:
            entries = finite(np.where(selected, events.each(self.roles["counts"]), 0.0), "counts")
        monitored = None
        if self._monitored_column:
            values = np.where(selected, events.each(self._monitored_column), 0)
            monitored = finite(values, "the monitored column")
        return SimulatedEvents(
            self.numbers.get("ref", np.zeros(events.size)).astype(np.int64),
            entries,
            self.weight,
            generated,
            found,
            "ref" in self.roles,
            matched=matched,
            origins=origins,
            npart=events.each(self._npart) if self._npart else None,
            monitored=monitored,
            all_kinds=all_kinds,
        )

    def _tracks(
        self, tracks: TrackValues, passed: Array, selected: Array
    ) -> tuple[Particles, Array]:
        if not self.has_tracks:
            return self._from_numbers(selected), passed
        for expression in self.of_tracks:
            check_indices(expression, tracks, passed)
        if self.bound.signals:  # they follow from the tracks of all kinds
            return Particles(np.empty(0), []), passed
        amounts = self.amounts(tracks, passed, self.signs(tracks, passed))[0].in_order
        coordinates = [tracks.each(axis) for axis in self.bound.axes]
        return Particles.chosen(passed, tracks.event_numbers, amounts, coordinates)

    def _all_kinds(
        self, tracks: TrackValues, passed: Array, rows: TrackValues
    ) -> tuple[TracksOfAllKinds, Array]:
        """Give the counted tracks with their signals and true kinds, and their places."""
        by_kind = self.amounts(tracks, passed, self.signs(tracks, passed))
        places = np.flatnonzero(np.logical_or.reduce([of_kind.is_counted for of_kind in by_kind]))
        events = tracks.event_numbers.take(places)
        signals, coordinates = (
            [tracks.each(x).take(places) for x in expressions]
            for expressions in (self.bound.signals, self.bound.axes)
        )
        true_kinds = self._generated.true_kinds(rows, self._match.places(tracks, places, rows))
        amounts = [[x.take(places) for x in of_kind.in_order] for of_kind in by_kind]
        is_negative = by_kind[0].sign.take(places) < 0
        return TracksOfAllKinds(
            events, true_kinds, is_negative, signals, coordinates, amounts
        ), places

    def _from_numbers(self, selected: Array) -> Particles:
        further = [role for role in self.numbers if role.startswith(FURTHER)]
        used = {i: r for i, r in enumerate(("n", "anti", *further)) if r in self.numbers}
        amounts = [self.found_roles.amounts[name] for name in self._species] or [[1, -1]]
        numbers = {str(self.roles[role]): self.numbers[role] for role in used.values()}
        return Particles.counted(selected, numbers, np.array(amounts, dtype=float).T[list(used)])


def _matched(
    pointed_at: Array, found: Particles, rows: TrackValues, generated: Particles, places: Array
) -> Array:
    kinds = np.zeros(rows.size + 1, dtype=np.int64)
    kinds[places] = generated.kinds
    return np.asarray(kinds.take(pointed_at) == found.kinds)


def whole_events(
    table: Table, ways: Sequence[WholeEventReader], *, scattered: bool
) -> Iterator[list[SimulatedEvents]]:
    """Yield each batch as every way selects it."""
    for batch in TableReader(table, [way.found_roles for way in ways], ways).batches(scattered):
        events = EventValues(batch)
        selected = [way.select_events(events) for way in ways]
        tracks, passed = select_tracks(events, [way.selection for way in ways], selected)
        yield [
            way.simulated(events, kept_events, tracks, kept_tracks)
            for way, kept_events, kept_tracks in zip(ways, selected, passed, strict=True)
        ]
