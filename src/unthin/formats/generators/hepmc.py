"""HepMC3 and HepMC2 text files, through pyhepmc. Only final particles, of status 1, are listed."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, UnthinError
from unthin.formats.generators.particles import Event, ParticleTable
from unthin.formats.text.table import Opener

_COLUMNS = ("pdg", "px", "py", "pz", "p0", "mass")
#: The lines that are handed to pyhepmc at a time.
_LINES_AT_A_TIME = 200_000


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
        piece: list[str] = []
        for _, line in lines:
            if line.startswith("E ") and len(piece) >= _LINES_AT_A_TIME:
                yield from _parsed(head, piece)
                piece = []
            if not piece and not line.startswith("E "):
                head.append(line)
            elif line.strip() and not line.startswith("HepMC::"):  # joined files repeat these
                piece.append(line)
        yield from _parsed(head, piece)


def _parsed(head: list[str], piece: list[str]) -> Iterator[Event]:
    import pyhepmc

    events, third = [], "Asciiv3" in "".join(head)
    ending = f"HepMC::{'Asciiv3' if third else 'IO_GenEvent'}-END_EVENT_LISTING\n\n"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "piece.hepmc")
        path.write_text("".join(head + piece).rstrip("\n") + f"\n{ending}")
        with pyhepmc.open(path, format="hepmc3" if third else "hepmc2") as file:
            for event in file:
                event.set_units(pyhepmc.Units.GEV, pyhepmc.Units.MM)
                own = event.numpy.particles
                columns = np.column_stack(
                    [own.pid, own.px, own.py, own.pz, own.e, own.generated_mass]
                )
                impact = np.nan if event.heavy_ion is None else event.heavy_ion.impact_parameter
                weight = event.weights[0] if len(event.weights) else 1.0
                events.append(Event(columns[own.status == 1], (impact, weight)))
    if len(events) != (held := sum(line.startswith("E ") for line in piece)):
        raise DataError(
            f"it is damaged or cut off: only {len(events)} of {held} events can be read."
        )
    yield from events
