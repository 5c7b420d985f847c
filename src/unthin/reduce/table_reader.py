"""Reading the columns that several ways of reading need from one table, as batches of events."""

from collections.abc import Iterator, Sequence

import numpy as np

from unthin.errors import DataError, listing
from unthin.expressions.spellings import ENTRY_NUMBERS
from unthin.io.formats.contents import Table, Wanted
from unthin.io.loading.roles import Roles
from unthin.notes import Note
from unthin.reduce.batch_values import EventValues, TrackValues
from unthin.reduce.batches import Batch, by_id, event_columns
from unthin.reduce.columns import Columns
from unthin.reduce.event_ids import AssignedTracks, RepeatCheck
from unthin.reduce.variant_reader import VariantReader, names_in

#: Each variation goes over all its rows of sums for each batch, so larger batches pay.
_SCALE_WITH_VARIATIONS = 3
#: Identification holds many numbers for each track, so smaller ones do.
_SCALE_WITH_IDENTIFICATION = 0.4


class TableReader:
    """Finds the table's layout, sorts each way's cuts by it, and reads every column once."""

    def __init__(self, table: Table, roles: Sequence[Roles], ways: Sequence[VariantReader]) -> None:
        self._table = table
        self._ways = ways
        self._plan = ways[0].plan
        self._roles = roles[0]
        if any(role.tracks != self._roles.tracks for role in roles):
            raise DataError("some variants read tracks, and others counted events. Use one kind.")
        self._of_events = names_in(expression for way in ways for expression in way.of_events)
        self._of_tracks = names_in(expression for way in ways for expression in way.of_tracks)
        self._of_cuts = names_in(c.condition for way in ways for c in way.selection.cuts)

    def note(self, *notes: Note) -> None:
        """Give every way these warnings."""
        for way in self._ways:
            way.notes += [note for note in notes if note not in way.notes]

    def _tally(self, name: str, count: int) -> None:
        for way in self._ways:
            way.tally[name] += int(count)

    def _split_cuts(self, of_tracks: set[str]) -> list[str]:
        """Sort the cuts into those on events and on tracks, and list the columns to read."""
        for way in self._ways:
            way.selection.split(of_tracks)
            if way.selection.of_tracks and not way.has_tracks:
                cut = way.selection.of_tracks[0].condition
                raise DataError(f"the selection {cut} is on tracks, and --n counts events.")
        if not self._plan.events_only:
            return list(dict.fromkeys([*self._of_events, *self._of_tracks, *self._of_cuts]))
        cuts = (cut.condition for way in self._ways for cut in way.selection.of_events)
        return list(dict.fromkeys([*self._of_events, *names_in(cuts)]))

    def _listed(self) -> list[str]:
        """List the columns that are needed as whole lists. Call it once the cuts are sorted."""
        every = []
        for way in self._ways:
            every += [*way.of_events, *(cut.condition for cut in way.selection.of_events)]
            if not self._plan.events_only:
                every += [*way.of_lists, *way.of_tracks]
                every += [cut.condition for cut in way.selection.of_tracks]
        return list(dict.fromkeys(name for expression in every for name in expression.list_names))

    def batches(self, scattered: bool) -> Iterator[Batch]:
        """Yield the batches. Raises `Scattered` if the table has to be read whole."""
        ids = self._roles.distinct_ids
        needed = list(dict.fromkeys([*self._of_events, *self._of_tracks, *self._of_cuts, *ids]))
        if set(needed) & set(ENTRY_NUMBERS) and not self._table.has_entry_numbers:
            raise DataError("Entry$ numbers the entries of a plain TTree, and this is none.")
        track_only = set(self._of_tracks) - set(self._of_events)
        repeated = names_in(way.roles.get(role) for way in self._ways for role in ("weight", "ref"))
        columns = Columns(self._table, needed, self._of_events, track_only, repeated)
        if self._roles.tracks and not columns.lists:
            yield from self._by_id(scattered)
            return
        for way in self._ways:
            way.repeats = RepeatCheck(ids)
        needed = list(dict.fromkeys([*self._split_cuts(columns.lists), *ids]))
        text = [name for name in ids if name not in (*self._of_events, *self._of_cuts)]
        summing = sum(bool(way.collector and way.collector.usual) for way in self._ways)
        scale: float = _SCALE_WITH_VARIATIONS if summing > 1 else 1
        scale *= _SCALE_WITH_IDENTIFICATION if self._plan.identification else 1
        wanted = Wanted(needed, self._plan.reading.chunk_size, ids=text, scale=scale)
        yield from columns.batches(wanted, self._listed())
        self._tally("unassigned-tracks", self._table.unassigned)
        for name, count in self._table.unpaired.items():
            self._tally(name, count)

    def _by_id(self, scattered: bool) -> Iterator[Batch]:
        """Gather the rows of a flat table of tracks into events."""
        if "event" not in self._roles.columns:
            raise DataError(
                f"a flat table of tracks needs --event, the column of event ids. The columns are "
                f"{listing(self._table.names)}."
            )
        if self._table.part[0]:  # an event may lie across two parts, so the first reads them all
            return
        self._table.part = (0, 1)
        ids = self._roles.columns["event"].names
        table = AssignedTracks(self._table, ids)
        roles = (self._roles.columns.get(role) for role in ("charge", "track_efficiency"))
        known = [*ids, *self._of_events, *names_in(roles)]
        constant = event_columns(table, ids, [n for n in self._of_cuts if n not in known])
        if constant:
            message = f"{listing(constant)}: constant within events, so --select applies to events."
            self.note(Note("event-variables", message))
        if scattered:
            message = (
                "Rows with one event id are not adjacent, and were gathered into one event. If ids "
                "repeat between runs, name both columns: --event run,event."
            )
            self.note(Note("rows-gathered", message))
        of_events = [*self._of_events, *constant]
        of_tracks = {*self._of_tracks, *self._of_cuts} - {*of_events, *ids}
        needed = list(dict.fromkeys([*ids, *self._split_cuts(of_tracks), *self._listed()]))
        rows = self._plan.reading.chunk_size
        charge = self._roles.columns.get("charge")
        for batch in by_id(
            table, needed, ids, of_events, rows, listed=self._listed(), scattered=scattered
        ):
            self._tally("listed-events", len(batch))
            self._tally("one-row-events", int(np.count_nonzero(batch.sizes == 1)))
            self._tally("two-row-events", int(np.count_nonzero(batch.sizes == 2)))
            if charge and not self._plan.events_only:
                lone = TrackValues(EventValues(batch)).only(batch.offsets[:-1][batch.sizes == 1])
                self._tally("placeholder-events", int(np.count_nonzero(lone.each(charge) == 0)))
            yield batch
        self._tally("unassigned-tracks", table.unassigned)
