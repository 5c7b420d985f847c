"""The first stage: undo the detector's losses, at each value of the reference multiplicity."""

from __future__ import annotations

import numpy as np

from unthin.samples.cumulants import cumulants
from unthin.samples.sums import Sums
from unthin.stages.analysis import Analysis
from unthin.stages.estimate import Bins
from unthin.stages.sample import Sample
from unthin.stages.weighting import Corrected, apply_detector


def correct_class(sample: Sample, analysis: Analysis, index: int) -> Corrected | None:
    """Correct the bins of one class with its detector. An empty class gives None."""
    refs, _ = sample.counts.bins()
    own = sample.at(refs[analysis.class_of(refs) == index])
    if not len(own.counts):
        return None
    options = analysis.options
    if own.tracks is None:
        return apply_detector(own.counts, analysis.detectors[index], analysis.species, options)
    refs, group = np.unique(own.tracks.keys[:, 0], return_inverse=True)
    sums = {
        name: each.up_to(options.order).combined(group, own.times)
        for name, each in own.tracks.sums.items()
    }
    if own.times is not None:  # a replica may have left a bin too thin for the estimator
        enough = np.nan_to_num(next(iter(sums.values())).effective) >= options.order
        refs, sums = refs[enough], {name: each[enough] for name, each in sums.items()}
    return Corrected(own.counts, refs, sums) if len(refs) else None


def bins_of(classes: list[Corrected | None], plug_in: bool) -> Bins:
    """Put the bins of all classes into one list. At least one class has to have events."""
    filled = {index: each for index, each in enumerate(classes) if each is not None}
    parts = list(filled.values())
    sums = {name: Sums.concatenate([each.sums[name] for each in parts]) for name in parts[0].sums}
    return Bins(
        np.concatenate([each.refs for each in parts]),
        np.repeat(list(filled), [len(each.refs) for each in parts]),
        sums,
        {name: cumulants(each, plug_in) for name, each in sums.items()},
    )
