"""The chain of stages, from the events to the cumulants of each class."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from unthin.progress import with_progress
from unthin.responses.detector import Detector
from unthin.stages.analysis import Analysis
from unthin.stages.classes import average_classes
from unthin.stages.efficiency import bins_of, correct_class
from unthin.stages.estimate import Bins, Estimate
from unthin.stages.sample import Sample
from unthin.stages.weighting import Corrected

Stage = Callable[[Estimate, Analysis], Estimate]
#: What follows the correction for the detector, in order.
STAGES: tuple[Stage, ...] = (average_classes,)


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

    def with_detectors(self, detectors: Sequence[Detector]) -> Estimate:
        """Repeat the run with other detectors. A class that keeps its own is not redone."""
        analysis = replace(self.analysis, detectors=detectors)
        classes = [
            self.classes[i] if new is old else correct_class(self.sample, analysis, i)
            for i, (old, new) in enumerate(zip(self.analysis.detectors, detectors, strict=True))
        ]
        return through_stages(bins_of(classes, analysis.options.plug_in), analysis)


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
        through_stages(bins_of(classes, analysis.options.plug_in), analysis),
    )
