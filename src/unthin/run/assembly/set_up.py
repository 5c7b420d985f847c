"""From a data set and the options to the `Analysis` that is run."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unthin.calibration.calibration import Calibration
from unthin.corrections.analysis import NO_CLASS, Analysis
from unthin.corrections.detector.counted_events import PERFECT
from unthin.corrections.residual.counted_events import detectors_for
from unthin.errors import OptionError
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality, class_index
from unthin.responses.detector import Detector
from unthin.run.assembly.data_checks import check_calibration, check_classes, check_data
from unthin.run.corrections_in_order import corrections_for
from unthin.samples.counts import REF, Counts
from unthin.samples.dataset import Dataset
from unthin.samples.species import Reported, check_own_amounts, species_of


def set_up(
    dataset: Dataset,
    detectors: Sequence[Detector],
    options: Options,
    classes: Sequence[Centrality] | None,
    calibration: Calibration | None = None,
) -> tuple[Analysis, list[Note]]:
    """Check that the data allow what is asked. Also gives the warnings for every class."""
    counts = dataset.counts
    check_calibration(dataset, calibration)
    check_classes(dataset, classes)
    if calibration and dataset.tracks is None:
        detectors = detectors_for(
            dataset, calibration, classes, by_ref=options.bin_width_correction
        )
    if dataset.has_efficiencies or detectors[0].responses:
        check_own_amounts(dataset)
    for detector in detectors:
        check_data(dataset, detector, options)
    every: Sequence[Centrality | None] = classes or [None]
    if counts.has_ref and not classes:
        every = [Centrality(float(counts.keys[0, REF]))]
    if len(detectors) not in (1, len(every)):
        raise OptionError(f"there are {len(detectors)} responses for {len(every)} class(es).")
    species = species_of(dataset, options.mixed)
    fitting = list(detectors)
    if not calibration:
        fitting = [_for_numbers(detector, counts.numbers, species) for detector in detectors]
    by_class = [fitting[i % len(fitting)] for i in range(len(every))]
    corrections, notes = corrections_for(dataset, options, classes, calibration)
    analysis = Analysis(options, every, by_class, species, corrections)
    if counts.normalised:  # probabilities are no finite sample, so there is no bias to remove
        analysis = analysis.with_options(plug_in=True)
    return _with_spare_classes(analysis, counts) if analysis.mixes_bins else analysis, notes


def _for_numbers(detector: Detector, numbers: int, species: Sequence[Reported]) -> Detector:
    """Give every counted number a response. A helper needs no correction."""
    responses = detector.responses
    if not responses or numbers <= 2:
        return detector
    helpers = [PERFECT for reported in species if reported.is_helper]
    missing = numbers - len(helpers) - len(responses)
    if missing > 0 and responses[0] is not responses[1]:
        raise OptionError(
            "with over two counted numbers, give one response, or NAME=RESPONSE for each."
        )
    return Detector(*responses, *[responses[0]] * missing, *helpers)


def _with_spare_classes(analysis: Analysis, counts: Counts) -> Analysis:
    """Put the events outside the classes into unreported ones, with their neighbour's detector."""
    refs, _ = counts.bins()
    outside = np.flatnonzero(analysis.class_of(refs) == NO_CLASS)
    runs = np.split(refs[outside], np.flatnonzero(np.diff(outside) > 1) + 1) if len(outside) else []
    shown = [centrality for centrality in analysis.classes if centrality]
    nearest = class_index(shown, np.array([run[0] for run in runs]), nearest=True)
    return replace(
        analysis,
        classes=[*shown, *(Centrality(run[0], run[-1] + 1) for run in runs)],
        detectors=[*analysis.detectors, *(analysis.detectors[i] for i in nearest)],
        spare=len(runs),
    )
