"""The events that go into the chain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.samples.counts import REF, Counts
from unthin.samples.tracks import TrackSums
from unthin.stages.analysis import NO_CLASS, Analysis


@dataclass(frozen=True)
class Sample:
    """Counted events, and their track sums if they have any.

    In a resampled replica of track sums, `times` says how often each of their bins was drawn.
    """

    counts: Counts
    tracks: TrackSums | None = None
    times: Array | None = None

    def at(self, refs: Array) -> Sample:
        """Keep the events with these values of the reference multiplicity."""
        if len(refs) == len(self.counts.bins()[0]) and self.tracks is None:
            return self
        counts = self.counts[np.isin(self.counts.keys[:, REF], refs)]
        if self.tracks is None:
            return Sample(counts)
        kept = np.isin(self.tracks.keys[:, 0], refs)
        return Sample(counts, self.tracks[kept], None if self.times is None else self.times[kept])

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


def fewest_events(analysis: Analysis) -> int:
    """Give the events that a value of the reference multiplicity needs in order to be used."""
    options = analysis.options
    least = 1 if options.plug_in or not options.bin_width_correction else options.order
    return max(least, options.min_events or 0)


def usable(sample: Sample, analysis: Analysis) -> Sample:
    """Keep the events that the analysis can use.

    Without the bin-width correction, all events of a class are moved into one bin, at its edge.
    """
    refs, _ = sample.counts.bins()
    sample = sample.at(refs[analysis.class_of(refs) != NO_CLASS])
    sample = sample.with_enough_events(fewest_events(analysis))
    if analysis.options.bin_width_correction or not len(sample.counts):
        return sample
    edges = np.array([centrality.low if centrality else 0 for centrality in analysis.classes])
    counts, tracks = sample.counts, sample.tracks
    if tracks is not None:
        ref, block = tracks.keys.T
        tracks = TrackSums(np.column_stack([edges[analysis.class_of(ref)], block]), tracks.sums)
    return Sample(counts.with_ref(edges[analysis.class_of(counts.keys[:, REF])]), tracks)
