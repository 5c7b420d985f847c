"""Taking events through the detector's correction, and then through all the others."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from unthin.corrections.analysis import Analysis
from unthin.corrections.bins import Bins, bins_of
from unthin.corrections.correction import Correction
from unthin.corrections.detector.corrected_class import CorrectedClass
from unthin.corrections.detector.sample import Sample
from unthin.corrections.estimate import Estimate
from unthin.progress import with_progress
from unthin.responses.detector import Detector


def run_chain(sample: Sample, analysis: Analysis) -> Estimate | None:
    """Find the final estimate. Without any event, give None."""
    bins = first_bins(sample, analysis)
    return None if bins is None else _through(bins, analysis.corrections)


def first_bins(sample: Sample, analysis: Analysis) -> Bins | None:
    """Undo the detector's losses alone. Without any event, give None."""
    count = len(analysis.classes)
    indices = with_progress(range(count), "classes", count)
    classes = [_corrected_class(sample, analysis, index) for index in indices]
    return bins_of(sample, analysis, classes) if any(classes) else None


def with_correction(bins: Bins, old: Correction, new: Correction) -> Estimate:
    """Repeat the later corrections, with another in the place of one."""
    return _through(
        bins, (new if correction is old else correction for correction in bins.analysis.corrections)
    )


def with_detectors(bins: Bins, detectors: Sequence[Detector]) -> Estimate:
    """Repeat the chain with other detectors. A class that keeps its own is not redone."""
    analysis = replace(bins.analysis, detectors=detectors)
    classes = [
        bins.classes[i] if new is old else _corrected_class(bins.sample, analysis, i)
        for i, (old, new) in enumerate(zip(bins.analysis.detectors, detectors, strict=True))
    ]
    return _through(bins_of(bins.sample, analysis, classes), analysis.corrections)


def _corrected_class(sample: Sample, analysis: Analysis, index: int) -> CorrectedClass | None:
    refs, _ = sample.counts.bins()
    of_class = sample.at(refs[analysis.class_of(refs) == index])
    return of_class.corrected(analysis, index) if len(of_class.counts) else None


def _through(bins: Bins, corrections: Iterable[Correction]) -> Estimate:
    estimate = Estimate.of(bins)
    for correction in corrections:
        estimate = correction.apply(estimate)
    return estimate
