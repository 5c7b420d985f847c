"""The tables of one folder of an ALICE file, as one table with a row for each collision."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.arrays import Array, Foreign
from unthin.errors import DataError, listing
from unthin.io.formats.contents import Chunk, Column, Jagged, Table, Wanted
from unthin.io.formats.root.alice_folder import Folder, Index, Part

#: Each table gets a column of this name, with its row numbers.
_ROW = "row"
Path = tuple[Index, ...]


@dataclass(frozen=True)
class _List:
    """The rows of a base, gathered by their collisions.

    `to_collision` leads from those rows to a table of collisions, and `from_event` leads there from
    the events. The latter is empty if that table is the events' own.
    """

    base: Part
    to_collision: Path
    from_event: Path = ()


@dataclass(frozen=True)
class _Place:
    """Where a part's rows are: `path` leads to them from the items of a list, or from the events.

    A part that `is_further` gives a column its plain name only if no other of its side has that.
    """

    part: Part
    path: Path
    items: _List | None
    is_generated: bool
    is_further: bool


def _followed(path: Path, rows: Array) -> Array:
    for index in path:
        rows = index.follow(rows)
    return rows


def joined(file: Foreign, name: str, item: Foreign) -> Table | None:
    """Join one of ALICE's tables to the others in its folder. Anything else gives None."""
    path, _, table_name = name.split(";")[0].rpartition("/")
    if not table_name.startswith("O2") or getattr(item, "classname", "") != "TTree":
        return None
    holder = file[path] if path else file
    classes = holder.classnames(recursive=False, cycle=False)
    others = [key for key, kind in classes.items() if kind == "TTree" and key.startswith("O2")]
    trees = {key: item if key == table_name else holder[key] for key in others}
    table = JoinedTable(Folder(trees, table_name))
    return table if table.has_others else None


class JoinedTable(Table):
    """It has every collision, even one without tracks. Without collisions, its rows stay rows."""

    def __init__(self, folder: Folder) -> None:
        self.notes = []
        self._folder = folder
        self._places: dict[Part, _Place] = {}
        self._gathered: dict[_List, tuple[Array, Array]] = {}
        (own, *_) = folder.extended_by(folder.named) or [folder.named]
        to_collision = () if own.is_of_collisions else self._path_to_collision(own, [own])
        self._events = to_collision[-1].target if to_collision else own
        self._tracks = _List(own, to_collision) if to_collision else None
        self._label = next(filter(_is_to_generated, folder.indices_of(self._events)), None)
        self._place_all()
        self._columns = self._named_columns()
        self.names = list(self._columns)
        self.has_others = len(self._places) > 1
        if self._tracks:
            self.track_numbers = f"{own.name}.{_ROW}"
        if self._label and self._tracks:
            self.has_generated = f"`{self._label.part.name}.{self._label.column}` >= 0"

    def _path_to_collision(self, base: Part, passed: list[Part]) -> Path:
        """Find the way from tracks to their collision, a reconstructed one if there is a choice."""
        indices = [i for i in self._folder.indices_of(base) if i.target not in passed]
        direct = [index for index in indices if index.target.is_of_collisions]
        if direct:
            return (min(direct, key=lambda index: index.target.is_generated),)
        for index in (index for index in indices if not index.target.is_generated):
            if rest := self._path_to_collision(index.target, [*passed, index.target]):
                return (index, *rest)
        return ()

    def _place_all(self) -> None:
        """Give each part that can be reached its place. The first way to reach it holds."""
        self._add(_Place(self._events, (), None, is_generated=False, is_further=False))
        pointed_at = []
        if self._tracks:
            self._add(_Place(self._tracks.base, (), self._tracks, False, False))
            pointed_at = [index.target for index in self._folder.indices_of(self._tracks.base)]
        ways: dict[Part, Path] = {self._events: ()}
        if self._label:
            ways[self._label.target] = (self._label,)
            self._add(_Place(self._label.target, (self._label,), None, True, False))
        for base in self._folder.bases:
            index = next((i for i in self._folder.indices_of(base) if i.target in ways), None)
            if index and base not in self._places:
                items = _List(base, (index,), ways[index.target])
                is_generated = bool(items.from_event) or base.is_generated
                self._add(_Place(base, (), items, is_generated, base not in pointed_at))

    def _add(self, place: _Place) -> None:
        """Place a base with the parts that extend it, and with what its indices point to."""
        base = place.part
        for part in self._folder.family(base):
            self._places.setdefault(part, replace(place, part=part))
        for index in self._folder.indices_of(base):
            target = index.target
            is_own_list = target.is_generated or (self._tracks and target is self._tracks.base)
            if target not in self._places and not is_own_list:
                self._add(replace(place, part=target, path=(*place.path, index)))

    def _named_columns(self) -> dict[str, list[tuple[_Place, str]]]:
        """List what each name may mean. Plain names come first, and then TABLE.column."""
        plain: dict[str, list[tuple[_Place, str]]] = defaultdict(list)
        in_full = {}
        for part, place in self._places.items():
            for column in part.table.names:
                plain[column].append((place, column))
            for column in (*part.table.names, _ROW):
                in_full[f"{part.name}.{column}"] = [(place, column)]
                in_full.setdefault(f"{part.without_version}.{column}", [(place, column)])
        if self._tracks:  # each event has the number by which its tracks know it
            plain[self._tracks.to_collision[-1].column] = [(self._places[self._events], _ROW)]
        else:  # the table's own names mean what they do without the others
            own = self._places[self._folder.named]
            plain.update({column: [(own, column)] for column in own.part.table.names})
        return {**plain, **in_full}

    def _meaning(self, name: str, *, prefers_generated: bool = False) -> tuple[_Place, str]:
        def rank(meaning: tuple[_Place, str]) -> tuple[bool, bool]:
            return meaning[0].is_generated != prefers_generated, meaning[0].is_further

        best = min(map(rank, self._columns[name]))
        meanings = [meaning for meaning in self._columns[name] if rank(meaning) == best]
        if len(meanings) > 1:
            in_full = listing(f"{place.part.without_version}.{name}" for place, _ in meanings)
            raise DataError(f"{name!r} is in more than one table. Write one of {in_full}.")
        return meanings[0]

    def on_generated_side(self, name: str) -> str:
        stem, bracket, item = name.partition("[")
        if name in self._columns:
            stem, bracket, item = name, "", ""
        if len(self._columns.get(stem, ())) < 2:
            return name
        place, column = self._meaning(stem, prefers_generated=True)
        return f"{place.part.name}.{column}{bracket}{item}"

    def jagged(self, name: str) -> bool:
        place, column = self._meaning(name)
        return bool(place.items) or (column != _ROW and place.part.table.jagged(column))

    def same_lists(self, names: Sequence[str]) -> bool:
        return len(names) < 2 or len({self._meaning(name)[0].items or name for name in names}) == 1

    def row_numbers(self, names: Sequence[str]) -> str | None:
        stems = (name if name in self._columns else name.rpartition("[")[0] for name in names)
        lists = (self._meaning(stem)[0].items for stem in stems)
        return next((f"{items.base.name}.{_ROW}" for items in lists if items), None)

    def rows_behind(self, name: str) -> int:
        return self._meaning(name)[0].part.rows

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        meanings = {name: self._meaning(name) for name in wanted.names}
        chunk = {name: self._read(*meaning) for name, meaning in meanings.items()}
        if self._tracks:
            self.unassigned = self._tracks.base.rows - len(self._gather(self._tracks)[1])
        lists = (place.items for place, _ in meanings.values() if place.is_generated)
        if particles := next(filter(None, lists), None):
            self.unpaired = self._unpaired(particles)
        self.done = 1.0
        step = wanted.rows or max(self._events.rows, 1)
        for start in range(0, self._events.rows, step):
            yield {name: column[start : start + step] for name, column in chunk.items()}

    def _gather(self, items: _List) -> tuple[Array, Array]:
        """Give the offsets of each event's list, and the rows of all items."""
        if items not in self._gathered:
            collision = _followed(items.to_collision, np.arange(items.base.rows))
            of_event = _followed(items.from_event, np.arange(self._events.rows))
            order = np.argsort(collision, kind="stable")
            starts = np.searchsorted(collision[order], of_event, side="left")
            stops = np.searchsorted(collision[order], of_event, side="right")
            sizes = np.where(of_event < 0, 0, stops - starts)
            offsets = np.append(0, np.cumsum(sizes))
            places = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)
            self._gathered[items] = offsets, order[places]
        return self._gathered[items]

    def _read(self, place: _Place, column: str) -> Column:
        """Read one column. Where an index points to no row, its value is NaN."""
        offsets, rows = self._gather(place.items) if place.items else (None, None)
        rows = _followed(place.path, np.arange(self._events.rows) if rows is None else rows)
        stored = np.arange(place.part.rows) if column == _ROW else place.part.column(column)
        if rows.min(initial=0) < 0:
            stored = np.concatenate([stored, np.full((1, *stored.shape[1:]), np.nan)])
        values = stored[rows]
        if offsets is not None:
            return Jagged(offsets, values)
        if values.ndim > 1:
            return Jagged(np.arange(len(values) + 1) * values.shape[1], values.ravel())
        return np.asarray(values)

    def _unpaired(self, particles: _List) -> dict[str, int]:
        """Count the collisions and the tracks that have not exactly one partner."""
        counts = {}
        of_event = _followed(particles.from_event, np.arange(self._events.rows))
        if particles.from_event:
            generated = particles.from_event[-1].target.rows
            times = np.bincount(of_event[of_event >= 0], minlength=generated)
            counts["collisions-never-found"] = np.count_nonzero(times == 0)
            counts["collisions-found-twice"] = np.count_nonzero(times > 1)
            counts["collisions-without-label"] = np.count_nonzero(of_event < 0)
        indices = self._folder.indices_of(self._tracks.base) if self._tracks else []
        for label in (index for index in indices if index.target is particles.base):
            assert self._tracks is not None
            offsets, tracks = self._gather(self._tracks)
            particle = label.follow(tracks)
            its_collision = _followed(particles.to_collision, particle)
            is_foreign = (particle >= 0) & (its_collision != np.repeat(of_event, np.diff(offsets)))
            counts["tracks-without-label"] = np.count_nonzero(particle < 0)
            counts["tracks-of-other-collisions"] = np.count_nonzero(is_foreign)
        return {name: int(count) for name, count in counts.items()}


def _is_to_generated(index: Index) -> bool:
    return index.target.is_generated and index.target.is_of_collisions
