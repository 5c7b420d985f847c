"""ALICE's AO2D files, in which each track holds the row number of its collision."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from unthin.arrays import Foreign
from unthin.errors import DataError
from unthin.io.formats.contents import Chunk, Jagged, Table, Wanted
from unthin.io.formats.root.trees import TreeTable

INDEX = "fIndexCollisions"


def with_collisions(file: Foreign, name: str, item: Foreign) -> Table | None:
    """Join a table of tracks to the collisions in its folder. Anything else gives None."""
    folder, _, table_name = name.rpartition("/")
    if not table_name.startswith("O2") or not hasattr(item, "num_entries") or INDEX not in item:
        return None
    holder = file[folder] if folder else file
    classes = holder.classnames(recursive=False, cycle=False)
    trees = [key for key, kind in classes.items() if kind == "TTree"]
    collisions = [holder[key] for key in trees if re.fullmatch(r"O2collision(_\d+)?", key)]
    if len(collisions) != 1:
        return None

    def beside(first: Foreign, pattern: str) -> list[TreeTable]:
        others = (holder[key] for key in trees if re.match(pattern, key) and key != first.name)
        return [
            TreeTable(table) for table in (first, *others) if table.num_entries == first.num_entries
        ]

    events = beside(collisions[0], "O2(cent|mult|evsel)")
    return CollisionTable(events, beside(item, "O2track"), int(collisions[0].num_entries))


class CollisionTable(Table):
    """One row for each collision, even one without tracks. Tables of equal length are joined."""

    def __init__(self, events: list[TreeTable], tracks: list[TreeTable], collisions: int) -> None:
        self._of_tracks = {name: table for table in reversed(tracks) for name in table.names}
        self._of_events = {
            name: table
            for table in reversed(events)
            for name in table.names
            if name not in self._of_tracks
        }
        self._collisions = collisions
        self._index = self._of_tracks.pop(INDEX)
        self.names = [INDEX, *self._of_events, *self._of_tracks]
        self.notes = []

    def jagged(self, name: str) -> bool:
        return name in self._of_tracks

    def same_lists(self, names: Sequence[str]) -> bool:
        return True

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        index = self._index.read([INDEX])[INDEX].astype(np.int64)
        if index.max(initial=-1) >= self._collisions:
            raise DataError(
                f"a track belongs to collision {index.max()}, and there are {self._collisions}."
            )
        self.unassigned = int(np.count_nonzero(index < 0))
        order = np.argsort(index, kind="stable")[self.unassigned :]
        offsets = np.searchsorted(index[order], np.arange(self._collisions + 1))
        chunk: Chunk = {}
        for name in wanted.names:
            if name in self._of_tracks:
                chunk[name] = Jagged(offsets, self._of_tracks[name].read([name])[name][order])
            elif name == INDEX:
                chunk[name] = np.arange(self._collisions)
            else:
                chunk[name] = self._of_events[name].read([name])[name]
        self.done = 1.0
        step = wanted.rows or max(self._collisions, 1)
        for start in range(0, self._collisions, step):
            yield {name: column[start : start + step] for name, column in chunk.items()}
