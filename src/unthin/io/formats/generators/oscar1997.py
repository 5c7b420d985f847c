"""OSC1997A particle lists, as UrQMD's file 19 and many samplers write them."""

from collections.abc import Iterator
from itertools import islice

from unthin.errors import DataError
from unthin.io.formats.generators.particles import (
    Event,
    ParticleTable,
    announced_particles,
    real_number,
)
from unthin.io.formats.text.table import Opener

_COLUMNS = ("ID", "pdg", "px", "py", "pz", "p0", "mass", "x", "pos_y", "z", "t")


class Oscar1997Table(ParticleTable):
    """After three lines, each event has its number, its particles' number and its impact."""

    def __init__(self, opener: Opener) -> None:
        super().__init__(opener, _COLUMNS)

    def events(self, lines: Iterator[tuple[int, str]]) -> Iterator[Event]:
        filled = ((number, line) for number, line in lines if line.strip())
        head = [line.split() for _, line in islice(filled, 3)]
        if len(head) < 3 or head[1] != ["final_id_p_x"]:
            raise DataError("only OSC1997A files of the kind final_id_p_x are read.")
        for number, line in filled:
            words = line.split()
            if not 3 <= len(words) < len(_COLUMNS):
                raise DataError(f"line {number} should start an event: {line[:60]!r}.")
            size = announced_particles(words[1], number)
            particles = [row for _, row in islice(filled, size)]
            if len(particles) < size:
                self.cut_off(words[0], size, len(particles))
            yield Event(particles, (real_number(words[2], number),))
