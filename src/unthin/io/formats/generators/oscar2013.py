"""OSCAR2013 particle lists, as SMASH writes them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from unthin import limits
from unthin.errors import DataError
from unthin.io.formats.generators.particles import (
    Event,
    ParticleTable,
    announced_particles,
    real_number,
)
from unthin.io.formats.text.table import Opener

#: Fields of a fixed width leave no space before a wide number, as in `out1012`.
_MARK = re.compile(r"#\s*event\s*(\d+)\s*(?:ensemble\s*(\d+)\s*)?(in|out|end)\s*(\d+)")
_IMPACT = re.compile(r"impact\s*(\S+)")
_NO_COLLISION = re.compile(r"scattering_projectile_target\s+no|empty\s+yes")


@dataclass
class _List:
    """The latest list of particles of an event."""

    event: str
    announced: int
    outgoing: bool
    lines: list[str] = field(default_factory=list)


class Oscar2013Table(ParticleTable):
    """Of several output times, the last counts. Each ensemble is an event of its own."""

    of_events = ("impact", "collision")
    no_collision = "collision == 0"

    def __init__(self, opener: Opener) -> None:
        with opener() as (text, _):
            words = text.readline(limits.LINE).split()
        if words[1:2] != ["particle_lists"] or len(words) < 3:
            raise DataError("only OSCAR2013 files of particle_lists, with column names, are read.")
        super().__init__(opener, ["pos_y" if name == "y" else name for name in words[2:]])

    def events(self, lines: Iterator[tuple[int, str]]) -> Iterator[Event]:
        """Give the last list of particles of each event, when its end line comes."""
        unfinished: dict[tuple[str, str | None], _List] = {}
        current: _List | None = None
        for number, line in lines:
            if not line.lstrip().startswith("#"):
                if line.strip():
                    if current is None or len(current.lines) == current.announced:
                        raise DataError(f"line {number} is a particle that no event announced.")
                    current.lines.append(line)
                continue
            if not (mark := _MARK.match(line.lstrip())):
                continue
            if current is not None and len(current.lines) != current.announced:
                raise DataError(
                    f"event {current.event} announces {current.announced} particles and has "
                    f"{len(current.lines)} (line {number})."
                )
            key = (mark[1], mark[2])
            current = None
            if mark[3] != "end":
                size = announced_particles(mark[4], number)
                current = unfinished[key] = _List(mark[1], size, mark[3] == "out")
                continue
            last = unfinished.pop(key, None)
            if last is not None and not last.outgoing:
                raise DataError(f"event {last.event} has no list of outgoing particles.")
            impact = _IMPACT.search(line)
            values = (
                real_number(impact[1] if impact else "nan", number),
                float(not _NO_COLLISION.search(line)),
            )
            yield Event(last.lines if last else [], values)
        if unfinished:
            event = next(iter(unfinished.values())).event
            raise DataError(f"the file is cut off: event {event} has no end line.")
