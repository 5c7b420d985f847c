"""What all particle lists share: chunks of events, and the columns that follow from others."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import DataError
from unthin.io.formats.contents import Chunk, Jagged, Table, Wanted
from unthin.io.formats.generators import pdg
from unthin.io.formats.text.table import Opener
from unthin.notes import Note

_CHUNK_PARTICLES = 100_000
#: Columns that are computed where the file lacks them: from which columns, and how.
DERIVED: dict[str, tuple[tuple[str, ...], Callable[..., Array]]] = {
    "pt": (("px", "py"), np.hypot),
    "y": (("p0", "pz"), lambda p0, pz: np.arctanh(pz / p0)),
    "eta": (("px", "py", "pz"), lambda px, py, pz: np.arcsinh(pz / np.hypot(px, py))),
    "pdg": (("ityp", "iso3", "version"), pdg.from_urqmd),
    "charge": (("pdg",), pdg.charge),
    "baryon": (("pdg",), pdg.baryon_number),
}


@dataclass(frozen=True)
class Event:
    """The particles, as lines of numbers or as an array, and the event's own values."""

    particles: list[str] | Array
    values: tuple[float, ...]


class ParticleTable(Table):
    """A list of particles for each event. `y` is the rapidity, so the coordinate is `pos_y`."""

    #: The names of `Event.values`.
    of_events: ClassVar[tuple[str, ...]] = ("impact",)
    #: Columns that cannot be derived for this format.
    underivable: ClassVar[tuple[str, ...]] = ()

    def __init__(self, opener: Opener, stored: Sequence[str]) -> None:
        self._open = opener
        self._stored = list(stored)
        self.notes = []
        known = list(stored)
        for name, (needs, _) in DERIVED.items():
            if name not in (*known, *self.underivable) and set(needs) <= set(known):
                known.append(name)
        self.names = [*known, *self.of_events]

    @abstractmethod
    def events(self, lines: Iterator[tuple[int, str]]) -> Iterator[Event]:
        """Parse the file's numbered lines."""

    def jagged(self, name: str) -> bool:
        return name not in self.of_events

    def same_lists(self, names: Sequence[str]) -> bool:
        return True

    def cut_off(self, event: object, announced: int, read: int) -> None:
        """Warn of a file that ends within its last event."""
        message = (
            f"The file is cut off: event {event} announces {announced} particles and has {read}. "
            "Remove that event, or get the whole file."
        )
        self.notes.append(Note("cut-off", message, 1))

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        events: list[Event] = []
        particles = 0
        with self._open() as (text, share):
            for event in self.events(enumerate(iter(lambda: text.readline(limits.LINE), ""), 1)):
                events.append(event)
                particles += len(event.particles) + 1
                if len(events) == wanted.rows or particles >= _CHUNK_PARTICLES:
                    self.done = share()
                    yield self._chunk(events, wanted.names)
                    events = []
                    particles = 0
        if events:
            self.done = 1.0
            yield self._chunk(events, wanted.names)

    def numbers(self, events: list[Event]) -> Array:
        """Turn the events' particles into one array [particle, stored column]."""
        # Fortran writes the exponent of a double with a D.
        lines = [str(line).replace("D", "E") for event in events for line in event.particles]
        try:
            table = np.loadtxt(lines, ndmin=2) if lines else np.empty((0, len(self._stored)))
        except ValueError as error:
            raise DataError(f"a particle's line cannot be read: {error}") from None
        if table.shape[1] != len(self._stored):
            raise DataError(f"particles have {table.shape[1]} numbers, not {len(self._stored)}.")
        return table

    def _chunk(self, events: list[Event], names: Sequence[str]) -> Chunk:
        columns = dict(zip(self._stored, self.numbers(events).T, strict=True))

        def column(name: str) -> Array:
            if name not in columns:
                needs, formula = DERIVED[name]
                with np.errstate(all="ignore"):
                    columns[name] = formula(*map(column, needs))
            return np.asarray(columns[name])

        offsets = np.cumsum([0, *(len(event.particles) for event in events)])
        by_name = dict(
            zip(self.of_events, np.array([event.values for event in events]).T, strict=True)
        )
        return {
            name: by_name[name] if name in by_name else Jagged(offsets, column(name))
            for name in names
        }


def announced_particles(text: str, line: int) -> int:
    """Read the number of particles that a header announces."""
    if not text.isdigit() or int(text) > limits.MULTIPLICITY:
        raise DataError(f"line {line} should give the number of particles, and has {text[:20]!r}.")
    return int(text)


def real_number(text: str, line: int) -> float:
    """Read a number in a header, as C or Fortran writes it."""
    try:
        return float(text.upper().replace("D", "E"))
    except ValueError:
        raise DataError(f"line {line} has {text[:20]!r} where a number should be.") from None
