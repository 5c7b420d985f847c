"""The events that go into the chain."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from unthin.arrays import Array
from unthin.samples.counts import REF, Counts
from unthin.samples.tracks import TrackSums
from unthin.stages.analysis import NO_CLASS, Analysis, order_of_sums


@dataclass(frozen=True)
class Sample:
    """Counted events, and their track sums if they have any.

    `by_species` has the histograms of given species of tracks, for all the events.
    """

    counts: Counts
    tracks: TrackSums | None = None
    by_species: dict[str, Counts] = field(default_factory=dict)
    #: It is a resampled replica of track sums, which can have bins too thin for the estimators.
    drawn: bool = False

    def at(self, refs: Array) -> Sample:
        """Keep the events with these values of the reference multiplicity."""
        own, starts = self.counts.bins()
        wanted = np.isin(own, refs)
        if wanted.all() and (self.tracks is None or len(self.tracks.keys) == len(own)):
            return self
        counts = self.counts[
            _run_or_mask(np.repeat(wanted, np.diff(starts, append=len(self.counts))))
        ]
        tracks = self.tracks and self.tracks[_run_or_mask(np.isin(self.tracks.keys[:, 0], refs))]
        return replace(self, counts=counts, tracks=tracks)

    def events_by_class(self, analysis: Analysis) -> Array:
        """Count the events in each class."""
        index = analysis.class_of(self.counts.keys[:, REF])
        return np.array(
            [self.counts.entries[index == i].sum() for i in range(len(analysis.classes))]
        )

    def with_enough_events(self, least: float) -> Sample:
        """Leave out the values of the reference multiplicity with fewer events, or no weight."""
        if not self.counts.has_ref or not len(self.counts):
            return self
        refs, starts = self.counts.bins()
        enough = np.add.reduceat(self.counts.entries, starts) >= least - 1e-9
        enough |= self.counts.normalised
        return self.at(refs[enough & (np.add.reduceat(self.counts.weights[0], starts) > 0)])


def _run_or_mask(kept: Array) -> slice | Array:
    """Turn a mask into a slice if it keeps one run, so that nothing has to be copied."""
    places = np.flatnonzero(kept)
    is_run = len(places) and places[-1] - places[0] == len(places) - 1
    return slice(places[0], places[-1] + 1) if is_run else kept


def fewest_events(analysis: Analysis, sample: Sample) -> int:
    """Give the events that a value of the reference multiplicity needs in order to be used."""
    options = analysis.options
    least = options.order if sample.tracks is None else order_of_sums(analysis)
    if options.plug_in or not options.bin_width_correction or analysis.pileup:
        least = 1
    return max(least, options.min_events or 0)


def usable(sample: Sample, analysis: Analysis) -> Sample:
    """Keep the events that the analysis can use.

    Without the bin-width correction, all events of a class are moved into one bin, at its edge.
    """
    refs, _ = sample.counts.bins()
    below = analysis.pileup.below if analysis.pileup else np.inf
    sample = sample.at(refs[(analysis.class_of(refs) != NO_CLASS) & (refs < below)])
    sample = sample.with_enough_events(fewest_events(analysis, sample))
    if analysis.options.bin_width_correction or not len(sample.counts):
        return sample
    edges = np.array([centrality.low if centrality else 0 for centrality in analysis.classes])
    counts, tracks = sample.counts, sample.tracks
    if tracks is not None:
        ref, block = tracks.keys.T
        tracks = TrackSums(np.column_stack([edges[analysis.class_of(ref)], block]), tracks.sums)
    counts = counts.with_ref(edges[analysis.class_of(counts.keys[:, REF])])
    return replace(sample, counts=counts, tracks=tracks)
