"""OSCAR2013 particle lists, as SMASH writes them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import DataError
from unthin.formats.contents import Chunk, Jagged, Table
from unthin.formats.text.table import Opener

_MARK = re.compile(
    r"#\s*event\s+(\d+)\s+(?:ensemble\s+\d+\s+)?(in|out|end)\s+(\d+)(?:\s+impact\s+(-?\d+\.?\d*(?:e[-+]?\d+)?))?"
)
_DERIVED = {"pt": ("px", "py"), "y": ("p0", "pz"), "eta": ("px", "py", "pz")}
_CHUNK_PARTICLES = 100_000


class OscarTable(Table):
    """One row an event. `y` is the rapidity, so the coordinate is called `pos_y`."""

    def __init__(self, opener: Opener) -> None:
        self._open, self.notes = opener, []
        with opener() as (text, _):
            words = text.readline(limits.LINE).split()
        if words[1:2] != ["particle_lists"] or len(words) < 3:
            raise DataError("only OSCAR2013 files of particle_lists, with column names, are read.")
        self._stored = ["pos_y" if name == "y" else name for name in words[2:]]
        derived = [name for name, needs in _DERIVED.items() if set(needs) <= set(self._stored)]
        self.names = [*self._stored, *derived, "impact"]

    def jagged(self, name: str) -> bool:
        return name != "impact"

    def chunks(
        self,
        names: Sequence[str],
        rows: int | None = None,
        *,
        blank: Collection[str] = (),
        ids: Collection[str] = (),
    ) -> Iterator[Chunk]:
        events: list[tuple[list[str], float]] = []
        particles = 0
        for event in self._events():
            events.append(event)
            particles += len(event[0]) + 1
            if len(events) == rows or particles >= _CHUNK_PARTICLES:
                yield self._chunk(events, names)
                events, particles = [], 0
        if events:
            yield self._chunk(events, names)

    def _events(self) -> Iterator[tuple[list[str], float]]:
        """Yield each event's lines and impact parameter.

        Of several output times, the last counts.
        """
        lines: list[str] = []
        announced: int | None = None
        event, final = "", False
        with self._open() as (text, share):
            for number, line in enumerate(iter(lambda: text.readline(limits.LINE), ""), 1):
                if not line.lstrip().startswith("#"):
                    if line.strip():
                        lines.append(line)
                        if len(lines) > min(announced or 0, limits.MULTIPLICITY):
                            raise DataError(f"line {number} is a particle that no event announced.")
                    continue
                if not (mark := _MARK.match(line.lstrip())):
                    continue
                if announced is not None and (len(lines) != announced or mark[1] != event):
                    raise DataError(
                        f"event {event} announces {announced} particles and has {len(lines)}, or "
                        f"lacks its end line (line {number})."
                    )
                if mark[2] == "end":
                    if announced is not None and not final:
                        raise DataError(f"event {event} has no list of outgoing particles.")
                    self.done = share()
                    yield lines, float(mark[4] or "nan")
                announced = None if mark[2] == "end" else int(mark[3])
                event, final, lines = mark[1], mark[2] == "out", []
        if announced is not None:
            raise DataError(f"the file is cut off: event {event} has no end line.")

    def _chunk(self, events: list[tuple[list[str], float]], names: Sequence[str]) -> Chunk:
        lines = [line for event, _ in events for line in event]
        try:
            table = np.loadtxt(lines, ndmin=2) if lines else np.empty((0, len(self._stored)))
        except ValueError as error:
            raise DataError(f"a particle's line cannot be read: {error}") from None
        if table.shape[1] != len(self._stored):
            raise DataError(f"particles have {table.shape[1]} numbers, not {len(self._stored)}.")
        stored = dict(zip(self._stored, table.T, strict=True))
        offsets = np.cumsum([0, *(len(event) for event, _ in events)])
        chunk: Chunk = {n: Jagged(offsets, _column(stored, n)) for n in names if n != "impact"}
        return chunk | {n: np.array([b for _, b in events]) for n in names if n == "impact"}


def _column(stored: dict[str, Array], name: str) -> Array:
    if name in stored:
        return stored[name]
    with np.errstate(all="ignore"):
        if name == "y":
            return np.asarray(np.arctanh(stored["pz"] / stored["p0"]))
        pt = np.hypot(stored["px"], stored["py"])
        return np.asarray(pt if name == "pt" else np.arcsinh(stored["pz"] / pt))
