"""The events of one class: thin bins left out, resampled, and corrected."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide, is_whole
from unthin.errors import OptionError
from unthin.options.analysis import Centrality, Settings
from unthin.responses.detector import Detector
from unthin.samples.counts import REF, Counts
from unthin.samples.tracks import TrackSums
from unthin.stages.weighting import Corrected, apply_detector

#: The blocks into which tracks are summed for a bootstrap.
BOOTSTRAP_BLOCKS = 100


@dataclass(frozen=True)
class Sample:
    """Counted events, and their track sums if they have any. `times` counts each track bin."""

    counts: Counts
    tracks: TrackSums | None = None
    times: Array | None = None

    def _where(self, refs: Array) -> Sample:
        counts = self.counts[np.isin(self.counts.keys[:, REF], refs)]
        tracks = self.tracks and self.tracks[np.isin(self.tracks.keys[:, 0], refs)]
        return Sample(counts, tracks)

    def within(self, centrality: Centrality | None) -> Sample:
        """The events of a class."""
        if centrality is None:
            return self
        refs, _ = self.counts.bins()
        return self._where(refs[centrality._holds(refs)])

    def thick(self, least: float) -> Sample:
        """Without the values of the reference multiplicity that have fewer events, or no weight."""
        if not self.counts.has_ref or not len(self.counts):
            return self
        refs, starts = self.counts.bins()
        enough = np.add.reduceat(self.counts.entries, starts) >= least - 1e-9
        enough |= self.counts.normalised
        return self._where(refs[enough & (np.add.reduceat(self.counts.weights[0], starts) > 0)])

    def without_ref(self) -> Sample:
        """All events in one bin: no bin-width correction."""
        tracks = self.tracks and TrackSums(self.tracks.keys * [0, 1], self.tracks.sums)
        return Sample(self.counts.without_ref(), tracks)

    def corrected(self, detector: Detector, method: str, settings: Settings) -> Corrected:
        """The sums of each species and bin."""
        if self.tracks is None:
            return apply_detector(self.counts, detector, method, settings)
        _, group = np.unique(self.tracks.keys[:, 0], return_inverse=True)
        sums = {
            name: each.up_to(settings.order).combined(group, self.times)
            for name, each in self.tracks.sums.items()
        }
        if self.times is not None:  # a replica may have left a bin too thin for the estimator
            enough = np.nan_to_num(sums["particle"].effective) >= settings.order
            sums = {name: each[enough] for name, each in sums.items()}
        return Corrected(sums)

    def replicas(self, settings: Settings, rng: np.random.Generator) -> Iterator[Sample]:
        """Bootstrap replicas, or disjoint subsamples."""
        if self.tracks is not None:
            return self._from_blocks(self.tracks, settings, rng)
        least = 1 if settings.plug_in else settings.order
        return (Sample(counts).thick(least) for counts in self._from_cells(settings, rng))

    def _from_cells(self, settings: Settings, rng: np.random.Generator) -> Iterator[Counts]:
        counts = self.counts
        entries, weight = counts.entries, None
        if counts.normalised or (not counts.weighted and entries.min() < 0):
            raise OptionError("resampling needs counted events; give their number with --events.")
        if counts.weighted:  # equal weights in each cell, with its mean and its variance
            weight = divide(counts.weights[1], counts.weights[0])
            entries = divide(counts.weights[0], weight)
        if not is_whole(entries):
            shares = entries / entries.sum()
            draws = settings.bootstrap or settings.subsamples or 0
            size = round(entries.sum() / (settings.subsamples or 1))
            for _ in range(draws):
                yield counts.refilled(rng.multinomial(size, shares).astype(float), weight)
            return
        left = entries.astype(np.int64)
        for _ in range(settings.bootstrap or 0):
            drawn = rng.multinomial(left.sum(), left / left.sum())
            yield counts.refilled(drawn.astype(float), weight)
        for remaining in range(settings.subsamples or 0, 0, -1):
            drawn = rng.binomial(left, 1 / remaining)
            left = left - drawn
            yield counts.refilled(drawn.astype(float), weight)

    def _from_blocks(
        self, tracks: TrackSums, settings: Settings, rng: np.random.Generator
    ) -> Iterator[Sample]:
        block = tracks.keys[:, 1].astype(int)
        blocks = int(block.max()) + 1
        if blocks < (settings.subsamples or 20):
            raise OptionError(
                f"these track sums are in {blocks} block(s), too few for this resampling. "
                f"Accumulate them with --blocks {settings.subsamples or BOOTSTRAP_BLOCKS}."
            )
        for _ in range(settings.bootstrap or 0):
            times = np.bincount(rng.integers(blocks, size=blocks), minlength=blocks)
            yield Sample(self.counts, tracks, times[block].astype(float))
        for i in range(settings.subsamples or 0):
            chosen = block % (settings.subsamples or 1) == i
            yield Sample(self.counts, tracks, chosen.astype(float))
