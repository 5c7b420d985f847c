"""The corrections that follow the detector's, in their order."""

from collections.abc import Sequence

from unthin.calibration.calibration import Calibration
from unthin.corrections.background import Background
from unthin.corrections.class_average import ClassAverage
from unthin.corrections.correction import Correction
from unthin.corrections.given_maps import GivenMaps
from unthin.corrections.identification import ShapeChecks
from unthin.corrections.pileup import Pileup
from unthin.corrections.residual.correction import Simulation
from unthin.corrections.volume import Volume
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.samples.dataset import Dataset

#: Those before the average see each value of the reference multiplicity, and the others each class.
CORRECTIONS: tuple[type[Correction], ...] = (
    GivenMaps,
    ShapeChecks,
    Background,
    Simulation,
    Pileup,
    ClassAverage,
    Volume,
)


def check_corrections(options: Options, classes: Sequence[Centrality] | None) -> None:
    """Refuse options that a correction cannot work with."""
    for kind in CORRECTIONS:
        kind.check(options, classes)


def needs_every_event(options: Options) -> bool:
    """Tell whether events outside the classes have to be kept."""
    return any(kind.mixes_bins and getattr(options, kind.name) is not None for kind in CORRECTIONS)


def corrections_for(
    dataset: Dataset,
    options: Options,
    classes: Sequence[Centrality] | None,
    calibration: Calibration | None,
) -> tuple[tuple[Correction, ...], list[Note]]:
    """Make the corrections that are asked for. Their notes start with those of the last."""
    corrections = []
    notes = list[Note]()
    for correction_type in CORRECTIONS:
        correction = correction_type.make(dataset, options, calibration)
        if correction is None:
            notes = correction_type.hints(dataset) + notes
        else:
            corrections.append(correction)
            notes = correction.notes(classes) + notes
    return tuple(corrections), notes


def records_of(corrections: Sequence[Correction]) -> dict[str, object]:
    """Describe each correction for a result's `inputs`, and give None for one that was not made."""
    records = {correction.name: correction.record() for correction in corrections}
    later = (kind for kind in CORRECTIONS if not (kind.in_measured or kind.is_of_detector))
    return {kind.name: records.get(kind.name) for kind in later}
