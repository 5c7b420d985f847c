"""Bootstrap replicas and subsamples of the events."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from unthin.arrays import divide, is_whole
from unthin.errors import OptionError
from unthin.options import Options
from unthin.samples.counts import Counts
from unthin.samples.tracks import TrackSums
from unthin.stages.sample import Sample

#: The blocks into which tracks are summed for a bootstrap, and the fewest that it accepts.
BOOTSTRAP_BLOCKS, _FEWEST_BLOCKS = 100, 20


def replicas(sample: Sample, options: Options, rng: np.random.Generator) -> Iterator[Sample]:
    """Draw bootstrap replicas, or split the events into disjoint subsamples."""
    if sample.tracks is not None:
        return _from_blocks(sample.counts, sample.tracks, options, rng)
    least = 1 if options.plug_in else options.order
    drawn = _from_cells(sample.counts, options, rng)
    return (Sample(counts).with_enough_events(least) for counts in drawn)


def _from_cells(counts: Counts, options: Options, rng: np.random.Generator) -> Iterator[Counts]:
    entries, weight = counts.entries, None
    if counts.normalised or (not counts.weighted and entries.min() < 0):
        raise OptionError("resampling needs counted events; give their number with --events.")
    if counts.weighted:  # equal weights in each cell, with its mean and its variance
        weight = divide(counts.weights[1], counts.weights[0])
        entries = divide(counts.weights[0], weight)
    if not is_whole(entries):
        shares = entries / entries.sum()
        draws = options.bootstrap or options.subsamples or 0
        size = round(entries.sum() / (options.subsamples or 1))
        for _ in range(draws):
            yield counts.refilled(rng.multinomial(size, shares).astype(float), weight)
        return
    left = entries.astype(np.int64)
    for _ in range(options.bootstrap or 0):
        drawn = rng.multinomial(left.sum(), left / left.sum())
        yield counts.refilled(drawn.astype(float), weight)
    for remaining in range(options.subsamples or 0, 0, -1):
        drawn = rng.binomial(left, 1 / remaining)
        left = left - drawn
        yield counts.refilled(drawn.astype(float), weight)


def _from_blocks(
    counts: Counts, tracks: TrackSums, options: Options, rng: np.random.Generator
) -> Iterator[Sample]:
    block = tracks.keys[:, 1].astype(int)
    blocks = int(block.max()) + 1
    if blocks < (options.subsamples or _FEWEST_BLOCKS):
        raise OptionError(
            f"these track sums are in {blocks} block(s), too few for this resampling. "
            f"Accumulate them with --blocks {options.subsamples or BOOTSTRAP_BLOCKS}."
        )
    for _ in range(options.bootstrap or 0):
        times = np.bincount(rng.integers(blocks, size=blocks), minlength=blocks)
        yield Sample(counts, tracks, times[block].astype(float))
    for i in range(options.subsamples or 0):
        chosen = block % (options.subsamples or 1) == i
        yield Sample(counts, tracks, chosen.astype(float))
