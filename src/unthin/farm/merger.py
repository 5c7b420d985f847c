"""Adding data sets up, and the rules for which of them may be added."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from unthin.errors import DataError
from unthin.notes import Note, distinct
from unthin.samples.counts import Counts, CountsBuffer
from unthin.samples.cross_sums import CrossSums
from unthin.samples.dataset import Dataset, SharedKey, Source
from unthin.samples.keyed_sums import KeyedSums, add_by_name
from unthin.samples.tracks import TrackSums


class _Way:
    """The running total of one way of reading."""

    def __init__(self) -> None:
        self._counts = CountsBuffer()
        self._by_species: dict[str, CountsBuffer] = defaultdict(CountsBuffer)
        self._outside = CountsBuffer()
        self._tracks: TrackSums | None = None
        self._orders: list[int] = []
        self._notes: tuple[Note, ...] = ()
        self._tally: Counter[str] = Counter()
        self._controls: dict[str, Counter[str]] = defaultdict(Counter)
        self._map_use: dict[str, KeyedSums] = {}
        self._monitored: dict[str, KeyedSums] = {}
        self._identified: dict[str, KeyedSums] = {}

    def add(self, part: Dataset) -> None:
        self._counts.add(part.counts)
        self._orders += [part.settings["order"]] if "order" in part.settings else []
        for name, counts in part.by_species.items():
            self._by_species[name].add(counts)
        if part.outside is not None:
            self._outside.add(part.outside)
        if part.tracks is not None:
            self._tracks = (
                TrackSums.merge([self._tracks, part.tracks]) if self._tracks else part.tracks
            )
        self._notes = distinct([*self._notes, *part.notes])
        self._tally.update(part.tally)
        for name, table in part.controls.items():
            self._controls[name].update(table)
        add_by_name(self._map_use, part.map_use)
        add_by_name(self._identified, part.identified)
        add_by_name(self._monitored, part.monitored)

    def total(self, first: Dataset, notes: list[Note]) -> Dataset:
        return replace(
            first,
            counts=self._counts.total(),
            tracks=self._tracks,
            settings=first.settings | ({"order": min(self._orders)} if self._orders else {}),
            outside=self._outside.total() if self._outside else None,
            notes=distinct([*self._notes, *notes]),
            tally=dict(self._tally),
            by_species={name: buffer.total() for name, buffer in self._by_species.items()},
            controls={name: dict(table) for name, table in self._controls.items()},
            map_use=self._map_use,
            identified=self._identified,
            monitored=self._monitored,
        )


class Merger:
    """Adds data sets one at a time, in bounded memory."""

    def __init__(self) -> None:
        self._first: tuple[str, Dataset] | None = None
        self._ways: dict[str, _Way] = defaultdict(_Way)
        self._shared: dict[SharedKey, CrossSums | Counts] = {}
        self._sources: list[Source] = []
        self._notes: list[Note] = []
        self._seen: dict[str, tuple[str, Source]] = {}
        self._names: set[str] = set()
        self._stored = False
        self.skipped: dict[str, str] = {}

    def add(self, name: str, part: Dataset, *, stored: bool = False) -> None:
        """Add `part`, called `name` in messages. `stored` says that it was reduced earlier."""
        self._first = self._first or (name, part)
        for way in part.ways.values():
            first = self._first[1].ways.get(way.key, self._first[1]).layout()
            added = way.layout()
            # Sums of different orders merge to the lower one.
            for key in sorted((first.keys() | added.keys()) - {"order"}):
                if first.get(key) != added.get(key):
                    raise DataError(
                        f"{self._first[0]} and {name} have different settings, so they cannot be "
                        f"merged: {key} is {first.get(key)!r} in one and {added.get(key)!r} in the "
                        "other."
                    )
        for source in part.sources:
            self._check_new(name, source, stored)
        self._seen.update((source.fingerprint, (name, source)) for source in part.sources)
        self._names.update(source.name for source in part.sources)
        self._stored |= stored
        for way in part.ways.values():
            self._ways[way.key].add(way)
        self._add_shared(part, is_first=part is self._first[1])
        self._sources += part.sources
        self.skipped.update(part.skipped)

    def _add_shared(self, part: Dataset, *, is_first: bool) -> None:
        """Add the sums over shared events. Products count only if every part has them.

        Products that some of the events lack would give a wrong covariance.
        """
        for pair in self._shared.keys() - part.shared.keys():
            if isinstance(self._shared[pair], CrossSums):
                del self._shared[pair]
        for pair, sums in part.shared.items():
            if pair in self._shared:
                both: Any = [self._shared[pair], sums]
                self._shared[pair] = type(sums).merge(both)
            elif is_first or not isinstance(sums, CrossSums):
                self._shared[pair] = sums

    def _check_new(self, name: str, source: Source, stored: bool) -> None:
        """Refuse an input that would be counted twice, or warn where that is only likely."""
        if not source.fingerprint:
            return
        if source.fingerprint in self._seen:
            holder, twin = self._seen[source.fingerprint]
            if stored or self._stored or twin.name == source.name:
                alias = "" if twin.name == source.name else f" (as {twin.typed})"
                raise DataError(
                    f"{source.typed} would be counted twice: it is in {name} and in "
                    f"{holder}{alias}."
                )
            message = "Some inputs have identical contents, so their events are counted twice"
            if not any(note.code == "identical-inputs" for note in self._notes):
                message += f" ({twin.typed} and {source.typed}). Remove the copies."
                self._notes.append(Note("identical-inputs", message, 1))
        elif source.name in self._names:
            message = (
                f"{source.typed} was read more than once, with different contents. If the file "
                "grew in between, its earlier events are counted twice."
            )
            self._notes.append(Note("reused-path", message))

    def total(self) -> Dataset:
        """Give all that was added."""
        if self._first is None:
            reasons = "".join(f" {reason}" for reason in list(self.skipped.values())[:3])
            raise DataError(f"there is no readable input.{reasons}")
        ways = self._first[1].ways.items()
        first, *others = (self._ways[key].total(way, self._notes) for key, way in ways)
        read = self._names | {source.typed for source in self._sources}
        return replace(
            first,
            others=tuple(others),
            shared=self._shared,
            sources=tuple(self._sources),
            skipped={k: v for k, v in self.skipped.items() if k not in read},
        )
