"""The chain of stages, from the events to the cumulants of each class."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.progress import with_progress
from unthin.responses.detector import Detector
from unthin.samples.counts import REF, Counts
from unthin.stages.analysis import Analysis
from unthin.stages.classes import average_classes
from unthin.stages.efficiency import bins_of, correct_class
from unthin.stages.estimate import Bins, Estimate
from unthin.stages.pileup import remove_pileup
from unthin.stages.sample import Sample
from unthin.stages.volume import remove_volume
from unthin.stages.weighting import Corrected

Stage = Callable[[Estimate, Analysis], Estimate]
#: What follows the correction for the detector, in order.
STAGES: tuple[Stage, ...] = (remove_pileup, average_classes, remove_volume)


def through_stages(bins: Bins, analysis: Analysis) -> Estimate:
    """Take corrected bins through every later stage."""
    estimate = Estimate(bins, next(iter(bins.sums.values())).weight, bins.values)
    for stage in STAGES:
        estimate = stage(estimate, analysis)
    return estimate


@dataclass(frozen=True)
class Run:
    """One pass through the chain: what went in, the corrected classes, and the final estimate."""

    sample: Sample
    analysis: Analysis
    classes: list[Corrected | None]
    estimate: Estimate

    def counts_of(self, row: int, species: str) -> Counts:
        """Give the measured histogram of a class, as far as this species goes."""
        corrected = self.classes[row]
        assert corrected is not None
        if species not in self.sample.by_species:
            return corrected.counts
        own = self.sample.by_species[species]
        if self.analysis.options.bin_width_correction:
            return own[np.isin(own.keys[:, REF], corrected.refs)]
        return own[self.analysis.class_of(own.keys[:, REF]) == row].without_ref()

    def with_detectors(self, detectors: Sequence[Detector]) -> Estimate:
        """Repeat the run with other detectors. A class that keeps its own is not redone."""
        analysis = replace(self.analysis, detectors=detectors)
        classes = [
            self.classes[i] if new is old else correct_class(self.sample, analysis, i)
            for i, (old, new) in enumerate(zip(self.analysis.detectors, detectors, strict=True))
        ]
        return through_stages(bins_of(classes, analysis), analysis)


def run_chain(sample: Sample, analysis: Analysis) -> Run | None:
    """Correct the events and take them through every stage. Without any event, give None."""
    count = len(analysis.classes)
    indices = with_progress(range(count), "classes", count)
    classes = [correct_class(sample, analysis, index) for index in indices]
    if not any(classes):
        return None
    return Run(
        sample,
        analysis,
        classes,
        through_stages(bins_of(classes, analysis), analysis),
    )
