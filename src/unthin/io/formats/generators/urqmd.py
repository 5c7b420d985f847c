"""UrQMD's standard output, file 14, and file 13, which adds the freeze-out to each particle."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from unthin.errors import DataError
from unthin.io.formats.generators.particles import (
    Event,
    ParticleTable,
    announced_particles,
    real_number,
)
from unthin.io.formats.text.table import Opener

_COLUMNS = (
    "t",
    "x",
    "pos_y",
    "z",
    "p0",
    "px",
    "py",
    "pz",
    "mass",
    "ityp",
    "iso3",
    "charge",
    "ncl",
    "version",
)
#: Each line starts with nine reals of 16 characters and three integers of 11, 3 and 3. Then come
#: the last collision partner in 9, which may run into its neighbour, and the collisions in 5.
_REALS_END = 144
_CHARGE_ENDS = 161
_COLLISIONS = slice(170, 175)


class UrQMDTable(ParticleTable):
    """Of several output times, the last counts. `ncl` is 0 for a spectator."""

    of_events = ("impact", "collision")
    no_collision = "collision == 0"
    underivable = ("baryon",)  # most resonances have no `pdg` here; abs(ityp) < 100 tells baryons

    def __init__(self, opener: Opener) -> None:
        super().__init__(opener, _COLUMNS)

    def events(self, lines: Iterator[tuple[int, str]]) -> Iterator[Event]:
        particles: list[str] = []
        impact = np.nan
        collided = False
        event = ""
        version = 0
        in_header = False
        for number, line in lines:
            if line.startswith("UQMD"):
                if in_header:
                    raise DataError(f"the header of event {event} has no line that starts 'pvec'.")
                if event:
                    yield Event(particles, (impact, float(collided)))
                # An event without a collision may be written with no list of particles at all.
                particles = []
                collided = False
                in_header = True
                event = "?"
                version = _major_version(line)
                if not re.search(r"output_file\s+1[34]\b", line):
                    raise DataError(
                        "of UrQMD's files, only 13 and 14 are read, and 19 as OSC1997A."
                    )
            elif in_header:
                if line.startswith("impact_parameter"):
                    impact = real_number(line.split(":")[1].split()[0], number)
                event = line.split()[1] if line.startswith("event#") else event
                in_header = not line.startswith("pvec")
            elif line.strip():
                if len(words := line.split()) != 2:
                    raise DataError(
                        f"line {number} should start a list of particles: {line[:60]!r}."
                    )
                size = announced_particles(words[0], number)
                collided = next(lines, (0, ""))[1].split()[:1] != ["0"]
                particles = [f"{_needed(row)} {version}" for _, row in islice(lines, size)]
                if len(particles) < size:
                    self.cut_off(event, size, len(particles))
        if in_header:
            raise DataError(f"the file is cut off within the header of event {event}.")
        yield Event(particles, (impact, float(collided)))


def _major_version(line: str) -> int:
    """Read the 3 of 30400. A later version may have other codes for its particles."""
    found = re.search(r"version:\s*(\d+)", line)
    version = int(found[1]) // 10_000 if found else 0
    if version > 4:
        raise DataError(f"the particle codes of UrQMD {version} are not known. Write OSC1997A.")
    return version


def _needed(line: str) -> str:
    """Keep the numbers that are read. Wide integers may touch, so those are cut by their place."""
    words = line.split()
    usual = line[:_REALS_END].split() == words[:9] and line[_REALS_END - 1 :][:1].isdigit()
    if usual and len(line) >= _COLLISIONS.stop and line[_CHARGE_ENDS - 1].isdigit():
        return f"{line[:_CHARGE_ENDS]} {line[_COLLISIONS]}"
    return " ".join(words[:12] + words[13:14])
