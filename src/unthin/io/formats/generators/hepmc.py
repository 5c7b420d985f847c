"""HepMC3 and HepMC2 text files, through pyhepmc. Only final particles, of status 1, are listed."""

import ctypes
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Lock

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, UnthinError
from unthin.io.formats.generators.particles import Event, ParticleTable
from unthin.io.formats.text.table import Opener
from unthin.notes import Note

_COLUMNS = ("pdg", "px", "py", "pz", "p0", "mass")
#: The lines that are handed to pyhepmc at a time.
_LINES_AT_A_TIME = 200_000
#: HepMC's settings belong to the whole process, so threads take turns with them.
_SETTINGS = Lock()
_STDOUT = 1
_STDERR = 2


class HepMCTable(ParticleTable):
    """Momenta are in GeV, whatever the file's unit. `weight` is each event's first weight."""

    of_events = ("impact", "weight")

    def __init__(self, opener: Opener) -> None:
        try:
            import pyhepmc  # noqa: F401
        except ImportError:
            raise UnthinError(
                "reading HepMC needs pyhepmc: install unthin's extra `hepmc`."
            ) from None
        super().__init__(opener, _COLUMNS)
        with opener() as (text, _):
            start = text.read(2**16)
        if "\nW " not in start and "Asciiv3" in start:
            self.names.remove("weight")

    def numbers(self, events: list[Event]) -> Array:
        return np.vstack([event.particles for event in events])

    def events(self, lines: Iterator[tuple[int, str]]) -> Iterator[Event]:
        """Hand the events over in pieces. pyhepmc stops silently at a fault, so each is counted."""
        head: list[str] = []
        piece: list[list[str]] = []
        waiting = 0
        for number, line in lines:
            if line.startswith("E "):
                if waiting >= _LINES_AT_A_TIME:
                    yield from _parsed(head, piece)
                    piece = []
                    waiting = 0
                piece.append([])
            if not piece:
                head.append(line)
            elif line[:1].isupper() and line[1:2] == " ":
                piece[-1].append(line)
                waiting += 1
            elif line.strip() and not line.startswith("HepMC::"):  # joined files repeat these
                self._pass_over(number, line)
        yield from _parsed(head, piece)

    def _pass_over(self, number: int, line: str) -> None:
        if not any(note.code == "lines-skipped" for note in self.notes):
            message = f"Lines that are not HepMC were passed over, from line {number} on: "
            self.notes.append(Note("lines-skipped", f"{message}{line.strip()[:60]!r}."))


def _never_empty(lines: list[str], third: bool) -> list[str]:
    """Give an event without particles two that are not final. pyhepmc stops at an empty one."""
    words = lines[0].split()
    if third and words[2:4] == ["0", "0"]:
        words[2:4] = ["1", "2"]
        added = ["P 1 0 22 0 0 0 0 0 4\n", "P 2 1 22 0 0 0 0 0 4\n"]
    elif not third and words[8:9] == ["0"]:
        words[8] = "1"
        added = [
            "V -1 0 0 0 0 0 1 1 0\n",
            "P 1 22 0 0 0 0 0 4 0 0 -1 0\n",
            "P 2 22 0 0 0 0 0 4 0 0 0 0\n",
        ]
    else:
        return lines
    return [f"{line.strip()}\n" for line in (" ".join(words), *lines[1:], *added)]


@contextmanager
def _without_messages() -> Iterator[None]:
    """Keep HepMC's own messages off standard output, where the result goes.

    Most can be switched off. The others come from C's printf, and go to standard error.
    """
    from pyhepmc import Setup

    with _SETTINGS:
        before = Setup.print_warnings, Setup.print_errors, Setup.debug_level
        Setup.print_warnings = False
        Setup.print_errors = False
        Setup.debug_level = 0
        output = os.dup(_STDOUT)
        os.dup2(_STDERR, _STDOUT)
        try:
            yield
        finally:
            if os.name == "posix":
                ctypes.CDLL(None).fflush(None)
            os.dup2(output, _STDOUT)
            os.close(output)
            Setup.print_warnings, Setup.print_errors, Setup.debug_level = before


def _parsed(head: list[str], piece: list[list[str]]) -> Iterator[Event]:
    """Let pyhepmc parse some events, as a small file of their own."""
    import pyhepmc

    events = []
    third = "Asciiv3" in "".join(head)
    ending = f"HepMC::{'Asciiv3' if third else 'IO_GenEvent'}-END_EVENT_LISTING\n\n"
    lines = [line for event in piece for line in _never_empty(event, third)]
    with tempfile.TemporaryDirectory() as folder, _without_messages():
        path = Path(folder, "piece.hepmc")
        path.write_text("".join(head + lines).rstrip("\n") + f"\n{ending}")
        with pyhepmc.open(path, format="hepmc3" if third else "hepmc2") as file:
            for event in file:
                event.set_units(pyhepmc.Units.GEV, pyhepmc.Units.MM)
                particles = event.numpy.particles
                columns = np.column_stack(
                    [
                        particles.pid,
                        particles.px,
                        particles.py,
                        particles.pz,
                        particles.e,
                        particles.generated_mass,
                    ]
                )
                impact = np.nan if event.heavy_ion is None else event.heavy_ion.impact_parameter
                weight = event.weights[0] if len(event.weights) else 1.0
                events.append(Event(columns[particles.status == 1], (impact, weight)))
    if len(events) != len(piece):
        raise DataError(
            f"it is damaged or cut off: only {len(events)} of {len(piece)} events can be read."
        )
    yield from events
