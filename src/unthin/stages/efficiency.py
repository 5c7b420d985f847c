"""The first stage: undo the detector's losses, at each value of the reference multiplicity."""

from __future__ import annotations

import numpy as np

from unthin.samples.cumulants import cumulants
from unthin.samples.sums import Sums
from unthin.samples.tracks import TrackSums
from unthin.stages.analysis import Analysis, order_of_sums
from unthin.stages.estimate import Bins
from unthin.stages.response_with_tracks import source_of, undo_response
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
    with_response = bool(analysis.detectors[index].responses)
    orders = {each.name: analysis.order_of(each) for each in analysis.species}
    if with_response:
        orders = {source_of(each, own.tracks): order_of_sums(analysis) for each in analysis.species}
    sums = {
        name: own.tracks.sums[name].up_to(order).combined(group) for name, order in orders.items()
    }
    tracks = TrackSums(np.column_stack([refs, 0 * refs]), sums)
    if own.drawn:
        events = np.nan_to_num(next(iter(sums.values())).effective)
        tracks = tracks[events >= (0.5 if analysis.pileup else max(orders.values()))]
    if not len(tracks.keys):
        return None
    if with_response:
        return undo_response(own.counts, tracks.keys[:, 0], tracks, analysis, index)
    return Corrected(own.counts, tracks.keys[:, 0], tracks.sums)


def bins_of(classes: list[Corrected | None], analysis: Analysis) -> Bins:
    """Put the bins of all classes into one list. At least one class has to have events."""
    filled = {index: each for index, each in enumerate(classes) if each is not None}
    parts = list(filled.values())
    sums = {name: Sums.concatenate([each.sums[name] for each in parts]) for name in parts[0].sums}
    values = {}
    for name, own in sums.items():
        if name in parts[0].values:
            values[name] = np.concatenate([each.values[name] for each in parts])
            continue
        values[name] = cumulants(own, analysis.options.plug_in)
        if analysis.pileup:  # that stage needs no cumulants of thin bins, and so keeps them all
            values[name] = np.where(np.isfinite(values[name]), values[name], cumulants(own, True))
    return Bins(
        np.concatenate([each.refs for each in parts]),
        np.repeat(list(filled), [len(each.refs) for each in parts]),
        sums,
        values,
    )
