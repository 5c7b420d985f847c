"""In a table whose rows are events: which columns belong to the event, and which to its tracks."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from unthin.errors import DataError
from unthin.formats.contents import Chunk, Column, Jagged, Table

#: The rows that decide whether a list always has one item.
_PEEK = 5000


class Columns:
    """Reads columns and their items `x[i]`. A list that always has one item is the event's own.

    `of_tracks` are the names that have to be tracks, whatever their lengths.
    """

    def __init__(
        self,
        table: Table,
        names: Sequence[str],
        of_events: Collection[str],
        of_tracks: Collection[str],
    ) -> None:
        self._table = table
        self._stems = {n: n if n in table.names else n.rpartition("[")[0] for n in names}
        self._single: set[str] = set()
        items = [name for name in names if self._stems[name] != name]
        for name in items:
            if not table.jagged(self._stems[name]):
                raise DataError(f"{name}: {self._stems[name]!r} holds one number, and not a list.")
        #: The names that have a value for each track.
        self.lists = {name for name in names if name not in items and table.jagged(name)}
        alike = table.same_lists(sorted(self.lists)) and not self.lists.isdisjoint(of_tracks)
        if items or (self.lists and not (alike and self.lists.isdisjoint(of_events))):
            self._look_at([*self.lists, *items], of_tracks)

    def _look_at(self, names: list[str], of_tracks: Collection[str]) -> None:
        part, self._table.part = self._table.part, (0, 1)  # every worker sees the same rows
        first = next(self.chunks(names, _PEEK), {})
        self._table.part = part
        lists = {name: each for name, each in first.items() if isinstance(each, Jagged)}
        single = {name for name, each in lists.items() if (np.diff(each.offsets) == 1).all()}
        if single.isdisjoint(of_tracks) or single != lists.keys():
            self._single = single - set(of_tracks)
        self.lists = (self.lists | lists.keys()) - self._single

    def chunks(
        self, names: Sequence[str], rows: int | None, ids: Collection[str] = ()
    ) -> Iterator[Chunk]:
        """Yield these columns, about `rows` at a time."""
        stems = list(dict.fromkeys(self._stems[name] for name in names))
        for chunk in self._table.chunks(stems, rows, ids=ids):
            yield {name: self._column(name, chunk[self._stems[name]]) for name in names}

    def _column(self, name: str, stored: Column) -> Column:
        if not isinstance(stored, Jagged):
            return stored
        if self._stems[name] != name:
            stored = _item(stored, int(name.rpartition("[")[2][:-1]), name)
        elif stored.content.ndim > 1:
            raise DataError(f"{name!r} holds an array for each track. Pick an item, as {name}[0].")
        if name not in self._single or not isinstance(stored, Jagged):
            return stored
        if not (np.diff(stored.offsets) == 1).all():
            raise DataError(
                f"{name!r} has one item in the first events, and so was taken as the event's own. "
                f"A later event has another number. For the first item, write {name}[0]."
            )
        return stored.content


def _item(lists: Jagged, index: int, name: str) -> Column:
    """Take one item of each track's array, or else of each event's list (NaN if it is short)."""
    if lists.content.ndim > 1:
        if not -lists.content.shape[1] <= index < lists.content.shape[1]:
            raise DataError(f"{name}: each array has only {lists.content.shape[1]} items.")
        return Jagged(lists.offsets, lists.content[:, index])
    starts, stops = lists.offsets[:-1], lists.offsets[1:]
    place = (starts if index >= 0 else stops) + index
    present = (starts <= place) & (place < stops)
    if present.all():
        return np.asarray(lists.content[place])
    values = np.full(len(place), np.nan)
    values[present] = lists.content[place[present]]
    return values
