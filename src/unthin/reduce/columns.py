"""In a table whose rows are events: which columns belong to the event, and which to its tracks."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError
from unthin.expressions.spellings import ENTRY_NUMBERS
from unthin.io.formats.contents import Chunk, Column, Jagged, Table, Wanted, flat
from unthin.reduce.batches import Batch, as_batch

#: The rows that decide whether a list always has one item.
_PEEK = 5000


class Columns:
    """Reads columns and their items `x[i]`. A list that always has one item is the event's own.

    `of_tracks` are the names that have to be tracks, whatever their lengths. Those in `repeated`
    may be lists that repeat the event's value for each track, as a generator's weight can be.
    """

    def __init__(
        self,
        table: Table,
        names: Sequence[str],
        of_events: Collection[str],
        of_tracks: Collection[str],
        repeated: Collection[str],
    ) -> None:
        self._table = table
        self._single: set[str] = set()
        items = [name for name in names if self._stem(name) != name]
        #: The names that have a value for each track.
        self.lists = {name for name in names if name not in items and table.jagged(name)}
        alike = table.same_lists(sorted(self.lists)) and not self.lists.isdisjoint(of_tracks)
        if items or (self.lists and not (alike and self.lists.isdisjoint(of_events))):
            self._look_at([*self.lists, *items], of_tracks)
        self._repeated = self.lists & set(repeated)
        self.lists -= self._repeated

    def _stem(self, name: str) -> str:
        """Find the stored column: `x` for the item `x[0]`."""
        if name in self._table.names or name in ENTRY_NUMBERS:
            return name
        stem = name.rpartition("[")[0]
        if not self._table.jagged(stem):
            raise DataError(f"{name}: {stem!r} holds one number, and not a list.")
        return stem

    def _look_at(self, names: list[str], of_tracks: Collection[str]) -> None:
        part = self._table.part
        self._table.part = (0, 1)  # every worker sees the same rows
        first = next(self._chunks(Wanted(names, _PEEK)), {})
        self._table.part = part
        lists = {name: column for name, column in first.items() if isinstance(column, Jagged)}
        single = {name for name, column in lists.items() if column.has_single_items}
        if single.isdisjoint(of_tracks) or single != lists.keys():
            self._single = single - set(of_tracks)
        self.lists = (self.lists | lists.keys()) - self._single

    def batches(self, wanted: Wanted, listed: Sequence[str]) -> Iterator[Batch]:
        """Yield the wanted columns as events, and the `listed` ones as whole lists."""
        names = wanted.names
        for chunk in self._chunks(replace(wanted, names=[*names, *listed])):
            of_rows = {name: self._of_row(name, chunk[name]) for name in names}
            yield as_batch(of_rows, {name: chunk[name] for name in listed})

    def _chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        stems = {name: self._stem(name) for name in wanted.names}
        for chunk in self._table.chunks(replace(wanted, names=list(dict.fromkeys(stems.values())))):
            yield {
                name: _item(column, name)
                if isinstance(column := chunk[stem], Jagged) and stem != name
                else column
                for name, stem in stems.items()
            }

    def _of_row(self, name: str, stored: Column) -> Column:
        if not isinstance(stored, Jagged) or stored.content.ndim > 1:
            return stored
        if name in self._repeated:
            return _repeated_value(stored, name)
        if name not in self._single:
            return stored
        if not stored.has_single_items:
            raise DataError(
                f"{name!r} has one item in the first events, and so was taken as the event's own. "
                f"A later event has another number. For the first item, write {name}[0]."
            )
        return stored.content


def _repeated_value(lists: Jagged, name: str) -> Array:
    """Take the value that all items of each list have. That of an empty list is NaN."""
    first = flat(_item(lists, f"{name}[0]"), name)
    if not np.array_equal(np.repeat(first, np.diff(lists.offsets)), lists.content, equal_nan=True):
        raise DataError(
            f"{name!r} differs between the tracks of an event, so it is neither the event's weight "
            f"nor its reference multiplicity. Leave it out with `--weight none` or `--ref none`, "
            f"or make one value of it, such as sum({name})."
        )
    return first


def _item(lists: Jagged, name: str) -> Column:
    """Take one item of each track's array, or else of each event's list (NaN if it is short)."""
    index = int(name.rpartition("[")[2][:-1])
    if lists.content.ndim > 1:
        if not len(lists.content):
            return Jagged(lists.offsets, lists.content.ravel())
        if not -lists.content.shape[1] <= index < lists.content.shape[1]:
            raise DataError(f"{name}: each array has only {lists.content.shape[1]} items.")
        return Jagged(lists.offsets, lists.content[:, index])
    starts = lists.offsets[:-1]
    stops = lists.offsets[1:]
    place = (starts if index >= 0 else stops) + index
    present = (starts <= place) & (place < stops)
    if present.all():
        return np.asarray(lists.content[place])
    values = np.full(
        len(place), np.nan, lists.content.dtype if lists.content.dtype.kind == "f" else float
    )
    values[present] = lists.content[place[present]]
    return values
