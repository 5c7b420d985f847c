"""Adding data sets up, and the rules for which of them may be added."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

from unthin.errors import DataError
from unthin.notes import Note, distinct
from unthin.samples.counts import CountsBuffer
from unthin.samples.dataset import Dataset, Source
from unthin.samples.tracks import TrackSums


class Merger:
    """Adds data sets one at a time, in bounded memory."""

    def __init__(self) -> None:
        self._first: tuple[str, Dataset] | None = None
        self._counts = CountsBuffer()
        self._tracks: TrackSums | None = None
        self._sources: list[Source] = []
        self._notes: list[Note] = []
        self._seen: dict[str, tuple[str, Source]] = {}
        self._names: set[str] = set()
        self._stored = False
        self._tally: Counter[str] = Counter()
        self.skipped: dict[str, str] = {}

    def add(self, name: str, part: Dataset, *, stored: bool = False) -> None:
        """Add `part`, called `name` in messages. `stored` says that it was reduced earlier."""
        self._first = self._first or (name, part)
        ours, theirs = self._first[1].layout(), part.layout()
        for key in sorted(ours.keys() | theirs.keys()):
            if ours.get(key) != theirs.get(key):
                raise DataError(
                    f"{self._first[0]} and {name} have different settings, so they cannot be "
                    f"merged: {key} is {ours.get(key)!r} in one and {theirs.get(key)!r} in the "
                    "other."
                )
        for source in part.sources:
            self._check_new(name, source, stored)
        self._seen.update((source.fingerprint, (name, source)) for source in part.sources)
        self._names.update(source.name for source in part.sources)
        self._stored |= stored
        self._counts.add(part.counts)
        if part.tracks is not None:
            parts = [part.tracks] if self._tracks is None else [self._tracks, part.tracks]
            self._tracks = TrackSums.merge(parts)
        self._sources += part.sources
        self._notes = list(distinct([*self._notes, *part.notes]))
        self._tally.update(part.tally)
        self.skipped.update(part.skipped)

    def _check_new(self, name: str, source: Source, stored: bool) -> None:
        if not source.fingerprint:
            return
        if source.fingerprint in self._seen:
            holder, twin = self._seen[source.fingerprint]
            if stored or self._stored or twin.name == source.name:
                alias = "" if twin.name == source.name else f" (as {twin.name})"
                raise DataError(
                    f"{source.name} would be counted twice: it is in {name} and in {holder}{alias}."
                )
            message = "Some inputs have identical contents, so their events are counted twice"
            if not any(note.code == "identical-inputs" for note in self._notes):
                message += f" ({twin.name} and {source.name}). Remove the copies."
                self._notes.append(Note("identical-inputs", message, 1))
        elif source.name in self._names:
            message = (
                f"{source.name} was read more than once, with different contents. If the file "
                "grew in between, its earlier events are counted twice."
            )
            self._notes.append(Note("reused-path", message))

    def total(self) -> Dataset:
        """Give all that was added."""
        if self._first is None:
            reasons = "".join(f" {reason}" for reason in list(self.skipped.values())[:3])
            raise DataError(f"there is no readable input.{reasons}")
        return replace(
            self._first[1],
            counts=self._counts.total(),
            tracks=self._tracks,
            sources=tuple(self._sources),
            notes=distinct(self._notes),
            tally=dict(self._tally),
            skipped={k: v for k, v in self.skipped.items() if k not in self._names},
        )
