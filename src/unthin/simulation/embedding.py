"""Reading an embedding table: one row for each generated particle, with its track if it has one."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from unthin.arrays import Array
from unthin.errors import OptionError, listing
from unthin.expressions.expression import Expression
from unthin.io.formats.contents import Table, Wanted, flat
from unthin.io.loading.bins import PointReader, finite
from unthin.notes import Note
from unthin.options.classes.given_percentile import check_percentiles
from unthin.reduce.batch_values import EventValues
from unthin.reduce.batches import as_batch, event_columns
from unthin.reduce.bound_plan import bind
from unthin.reduce.selection import Cut
from unthin.reduce.variant_reader import names_in
from unthin.simulation.events import Particles, SimulatedEvents, TracksOfAllKinds
from unthin.simulation.generated import Generated, in_table
from unthin.simulation.matching import check_found
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.whole_events import measured_roles

#: The rows that show which columns a particle without a track leaves blank.
_PEEK = 50_000


class EmbeddingReader:
    """A cut on events removes generated particles too. A cut on tracks only loses them."""

    def __init__(self, table: Table, plan: SimulationPlan, generated: Generated) -> None:
        roles = measured_roles(table, plan, generated)
        self._table = table
        self._generated = generated
        self.notes = list(roles.notes)
        self._bound = bound = bind(plan.measured, table, roles)
        self._match = in_table(plan.match, table) if plan.match else Expression.constant(True)
        sign = Expression.call("sign", bound.roles.get("charge", Expression.constant(1)))
        self._by_kind = [[of.species[n] for n in plan.species] or [sign] for of in bound.by_kind]
        self._sign = sign
        self._amounts = self._by_kind[0]
        ref = str(bound.roles.get("ref"))
        bins = plan.measured.reading.bins
        self._ref = PointReader(ref, bins, self.notes, is_reference=True)
        cuts = [cut.condition for cut in bound.cuts]
        of_rows = [bound.roles.get(role) for role in ("ref", "weight", "counts")]
        every = [*cuts, *of_rows, *bound.axes, self._match, generated.whole]
        every += [
            *bound.signals,
            sign,
            *(expression for of_kind in self._by_kind for expression in of_kind),
        ]
        self.names = names_in(every)
        self._of_events = self._event_cuts(plan) if cuts else []
        if self._of_events:
            labels = listing(cut.label for cut in self._of_events)
            message = f"These cuts were taken to be on events, and the others on tracks: {labels}."
            self.notes.append(Note("event-variables", message))

    def _event_cuts(self, plan: SimulationPlan) -> list[Cut]:
        """Tell them by the data, by the ids of the events, or else by the blanks of lost tracks."""
        cuts = self._bound.cuts
        ids = self._bound.roles.get("event")
        if plan.event_cuts is not None:
            return [cut for cut in cuts if cut.label in plan.event_cuts]
        part = self._table.part
        self._table.part = (0, 1)  # every worker sees the same rows
        columns = names_in(cut.condition for cut in cuts)
        constant = event_columns(self._table, ids.names, columns) if ids else []
        first = next(rows_of(self._table, self.names, _PEEK), None)
        self._table.part = part
        constant += names_in([self._bound.roles.get("ref")])
        of_events = [cut for cut in cuts if set(cut.condition.names) <= set(constant)]
        if first and not (ids and set(constant) - set(names_in([self._bound.roles.get("ref")]))):
            self._check_plain([cut for cut in cuts if cut not in of_events], first)
        return of_events

    def _check_plain(self, cuts: Sequence[Cut], rows: EventValues) -> None:
        """Refuse a cut that could be on events, since lost particles have values for it."""
        _, places = self._generated.among(rows, np.ones(rows.size, dtype=bool))
        lost = places[~self._is_found(rows)[places]]
        for cut in cuts:
            holds = np.broadcast_to(rows.truth(cut.condition), rows.size)
            if holds[lost].any() and not holds[lost].all():
                raise OptionError(
                    f"the table does not show whether {cut.label} is a cut on events or on tracks. "
                    "If it is on events, add it to --true-select. If not, add it to --match."
                )

    def _is_found(self, rows: EventValues) -> Array:
        values = rows.each(self._match)
        check_found(values, self._match)
        return np.asarray(values.astype(bool))

    def simulated(self, rows: EventValues) -> SimulatedEvents:
        """Describe one batch, in which each row stands as an event of its own."""
        selected = np.ones(rows.size, dtype=bool)
        is_found = self._is_found(rows)
        for cut in self._bound.cuts:
            if cut in self._of_events:
                selected = selected & rows.truth(cut.condition)
            is_found = is_found & rows.truth(cut.condition)
        generated, places = self._generated.among(rows, selected)
        amounts, axes = (
            [rows.each(x) for x in expressions] for expressions in (self._amounts, self._bound.axes)
        )
        found, _ = Particles.chosen(is_found, rows.event_numbers, amounts, axes)
        all_kinds = self._all_kinds(rows, is_found) if self._bound.signals else None
        found = all_kinds.as_they_are()[0] if all_kinds else found
        for values, expression in zip(found.amounts, self._amounts, strict=True):
            finite(values, str(expression))
        used = np.zeros(rows.size, dtype=bool)
        used[places] = used[(all_kinds or found).events] = True

        def column(role: str, otherwise: float) -> Array:
            column = self._bound.roles.get(role, Expression.constant(otherwise))
            return finite(np.where(used, rows.each(column), 0.0), str(column))

        if percentile := self._bound.percentile:
            check_percentiles(rows.each(percentile)[used], str(percentile))
        ref = np.zeros(rows.size, dtype=np.int64)
        ref[used] = self._ref(column("ref", 0)[used])
        weights = (column("counts", 1), column("weight", 1))
        has_ref = "ref" in self._bound.roles
        origins = partial(self._generated.origins, rows, found.events, places)
        return SimulatedEvents(
            ref,
            *weights,
            generated,
            found,
            has_ref,
            are_whole=False,
            origins=origins,
            all_kinds=all_kinds,
        )

    def _all_kinds(self, rows: EventValues, is_found: Array) -> TracksOfAllKinds:
        places = np.flatnonzero(is_found)
        signals, coordinates, *amounts = (
            [rows.each(x).take(places) for x in expressions]
            for expressions in (self._bound.signals, self._bound.axes, *self._by_kind)
        )
        is_negative = rows.each(self._sign).take(places) < 0
        true_kinds = self._generated.true_kinds(rows, places)
        return TracksOfAllKinds(places, true_kinds, is_negative, signals, coordinates, amounts)


def rows_of(table: Table, names: Sequence[str], rows: int | None) -> Iterator[EventValues]:
    """Yield the rows of a flat table. A blank cell is 0."""
    for chunk in table.chunks(Wanted(names, rows, blank=names)):
        yield EventValues(as_batch({name: flat(chunk[name], name) for name in names}, {}))
