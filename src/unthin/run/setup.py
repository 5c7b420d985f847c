"""What the steps of a run hand to each other."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from unthin.calibration.calibration import Calibration, Calibrations
from unthin.errors import UnthinError
from unthin.identification.signal_fit import SignalFit
from unthin.io.formats.opener import is_path
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.options.classes.percentiles import Percentiles
from unthin.options.variants import Variant
from unthin.reduce.written_out import WrittenOut
from unthin.responses.detector import Detector
from unthin.simulation.written_out import WrittenSimulation


@dataclass(frozen=True)
class Setup:
    """What one variant needs.

    Attributes
    ----------
    percentiles, classes
        As long as there are percentiles, the classes are stand-ins for them.
    data, simulation
        What the options mean for the data, and for the simulation if they say what it generated.
    key
        The name of its way of reading. Variants with the same key share their sums.
    """

    variant: Variant
    percentiles: Percentiles | None
    classes: tuple[Centrality, ...] | None
    detectors: Sequence[Detector]
    data: WrittenOut
    simulation: WrittenSimulation | None
    key: str = ""
    calibration: Calibration | None = None
    signal_fit: SignalFit | None = None

    @property
    def options(self) -> Options:
        return self.variant.options

    @property
    def reads_by_class(self) -> bool:
        """Whether the weight of a track depends on its event's class."""
        return bool(self.data.classes or self.options.is_calibrated)


@dataclass(frozen=True)
class Run:
    """All the variants of a command.

    Attributes
    ----------
    points
        The setups at each point of the scan: the default, and then its variations.
    by_class
        Whether variants with other classes need sums of their own.
    stored_calibrations
        What each value of the option `calibration` holds.
    notes, files
        The warnings so far, and the files that were read beside the data.
    made
        The calibrations and the fits of signals that this run has made.
    """

    command: str
    options: Options
    sources: Sequence[Any]
    points: Sequence[Sequence[Setup]]
    by_class: bool
    stored_calibrations: Mapping[object, Calibrations]
    notes: tuple[Note, ...]
    files: tuple[str, ...]
    made: Calibrations | None = None

    @property
    def setups(self) -> list[Setup]:
        return [setup for point in self.points for setup in point]

    @property
    def ways(self) -> list[Setup]:
        """The first setup of each way of reading."""
        by_key: dict[str, Setup] = {}
        for setup in self.setups:
            by_key.setdefault(setup.key, setup)
        return list(by_key.values())

    @property
    def every_file(self) -> list[str]:
        """The files that were read: the data first."""
        return [*(str(source) for source in self.sources if is_path(source)), *self.files]

    def with_setups(self, change: Callable[[Setup], Setup]) -> "Run":
        """Copy the run, with each setup replaced by what `change` makes of it."""
        return replace(self, points=[list(map(change, point)) for point in self.points])


@contextmanager
def naming_variant(variant: Variant) -> Iterator[None]:
    """Say in any error inside which variant it concerns."""
    try:
        yield
    except UnthinError as error:
        raise type(error)(f"with {variant}: {error}" if str(variant) else str(error)) from None
