"""Reduce a table of events or of tracks in one pass, for all the ways of reading it."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace

from unthin.io.formats.contents import Table
from unthin.io.loading.roles import Roles
from unthin.reduce import batches
from unthin.reduce.batch_values import EventValues
from unthin.reduce.collecting.room import check_room
from unthin.reduce.plan import Plan
from unthin.reduce.selection import select_tracks
from unthin.reduce.shared_with_default import SharedWithDefault
from unthin.reduce.table_reader import TableReader
from unthin.reduce.variant_reader import VariantReader
from unthin.samples.dataset import Dataset


def reduce_table(
    table: Table,
    roles: Sequence[Roles],
    plans: Sequence[Plan],
    fingerprint: str,
    advance: Callable[[float], None],
) -> list[Dataset]:
    """Give one data set for each plan. `advance` is told the share that is done."""
    try:
        return _Pass(table, roles, plans, fingerprint).run(advance, scattered=False)
    except batches.Scattered:
        return _Pass(table, roles, plans, fingerprint).run(advance, scattered=True)


class _Pass:
    """One pass over a table."""

    def __init__(
        self, table: Table, roles: Sequence[Roles], plans: Sequence[Plan], fingerprint: str
    ) -> None:
        first = zlib.crc32(fingerprint.encode())  # so that small files fill different blocks
        self._ways = [
            VariantReader(table, r, plan, first) for r, plan in zip(roles, plans, strict=True)
        ]
        self._table = table
        self._plan = plans[0]
        self._roles = roles[0]
        self._reader = TableReader(table, roles, self._ways)
        self._overlaps = SharedWithDefault(self._ways)

    def run(self, advance: Callable[[float], None], *, scattered: bool) -> list[Dataset]:
        if self._plan.events_only:
            return self._events_only(advance, scattered)
        for batch in self._reader.batches(scattered):
            self._add(EventValues(batch))
            advance(self._table.done)
        shared = self._overlaps.total()
        datasets = []
        del self._overlaps
        while self._ways:  # each way's running sums are freed as soon as they are copied
            datasets.append(self._ways.pop(0).total())
        return [replace(datasets[0], shared=shared), *datasets[1:]]

    def _events_only(self, advance: Callable[[float], None], scattered: bool) -> list[Dataset]:
        """Count the events, once for all the ways that differ only in their tracks."""
        for batch in self._reader.batches(scattered):
            events = EventValues(batch)
            for way in self._by_event_reading().values():
                way.add_counted(way.select_events(events))
            advance(self._table.done)
        totals = {reading: way.total() for reading, way in self._by_event_reading().items()}
        return [totals[way.event_reading] for way in self._ways]

    def _by_event_reading(self) -> dict[str, VariantReader]:
        return {way.event_reading: way for way in self._ways}

    def _add(self, events: EventValues) -> None:
        selected = [way.select_events(events) for way in self._ways]
        if self._roles.tracks:
            selections = [way.selection for way in self._ways]
            tracks, passed = select_tracks(events, selections, selected)
        for i, way in enumerate(self._ways):
            if self._roles.tracks:
                way.add_tracks(tracks, selected[i], passed[i])
            else:
                way.add_counted(selected[i])
            if i == 0 and way.collector:
                check_room(way.collector.size, len(self._ways), self._plan.output_folder)
            self._overlaps.add(i, selected)
        self._reader.note(*events.notes)
