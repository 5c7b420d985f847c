"""Bootstrap replicas and subsamples of the events."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from unthin.arrays import Array, divide, is_whole
from unthin.calibration.deviations import HIGHER_ORDERS
from unthin.corrections.analysis import Analysis
from unthin.corrections.detector.sample import Sample
from unthin.corrections.detector.track_sample import TrackSample
from unthin.errors import OptionError
from unthin.options import Options
from unthin.samples.counts import Counts
from unthin.samples.sums import Sums
from unthin.samples.tracks import TrackSums

#: A bootstrap of track sums draws from this many blocks of events.
BOOTSTRAP_BLOCKS = 100
#: It accepts stored sums with as few as this.
_FEWEST_BLOCKS = 20
#: The replicas that are made at a time, which bounds the memory.
_AT_ONCE = 5


def replicas(sample: Sample, analysis: Analysis, rng: np.random.Generator) -> Iterator[Sample]:
    """Draw bootstrap replicas, or split the events into disjoint subsamples."""
    options = analysis.options
    if isinstance(sample, TrackSample):
        return _from_blocks(sample, options, rng)
    least = 1 if options.plug_in or analysis.mixes_bins else options.order
    drawn = _from_cells(sample.counts, options, rng)
    return (Sample(counts).with_enough_events(least) for counts in drawn)


def _from_cells(counts: Counts, options: Options, rng: np.random.Generator) -> Iterator[Counts]:
    """Yield bootstrap samples or subsamples of a histogram."""
    entries = counts.entries
    weight = None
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
    sample: TrackSample, options: Options, rng: np.random.Generator
) -> Iterator[Sample]:
    """Yield bootstrap samples or subsamples of track sums, drawn by blocks of events."""
    tracks = sample.blocks
    assert tracks is not None
    block = tracks.keys[:, 1].astype(int)
    blocks = int(block.max()) + 1
    times = _times_counted(blocks, options, rng)
    refs, group = np.unique(tracks.keys[:, 0], return_inverse=True)
    edges = np.append(0, np.cumsum(np.bincount(group)))  # the rows are sorted by their keys
    bins = [slice(*ends) for ends in pairwise(edges)]
    bins = [bins[i] for i in np.searchsorted(refs, sample.block_refs)]
    order = options.order + (HIGHER_ORDERS if options.response or options.is_calibrated else 0)
    aligned = {name: sums.up_to(order).aligned(group) for name, sums in tracks.sums.items()}
    for start in range(0, len(times), _AT_ONCE):
        counted = np.array(times[start : start + _AT_ONCE], dtype=float)[:, block]
        drawn = {name: _drawn(sums, bins, counted) for name, sums in aligned.items()}
        for i in range(len(counted)):
            sums = {name: of_species[i] for name, of_species in drawn.items()}
            yield TrackSample(sample.counts, TrackSums(sample.tracks.keys, sums), drawn=True)


def _times_counted(blocks: int, options: Options, rng: np.random.Generator) -> list[Array]:
    """Give how often each block counts, for each resample."""
    if blocks < (options.subsamples or _FEWEST_BLOCKS):
        raise OptionError(
            f"these track sums are in {blocks} block(s), too few for this resampling. "
            f"Accumulate them with --blocks {options.subsamples or BOOTSTRAP_BLOCKS}."
        )
    draws = [rng.integers(blocks, size=blocks) for _ in range(options.bootstrap or 0)]
    times = [np.bincount(drawn, minlength=blocks) for drawn in draws]
    times += [
        np.arange(blocks) % (options.subsamples or 1) == i for i in range(options.subsamples or 0)
    ]
    return times


def _drawn(sums: Sums, bins: list[slice], times: Array) -> list[Sums]:
    """Add up the rows of each bin, each times[replica, row] times."""
    parts = []
    for values in (sums.powers, sums.gram, sums.total):
        flat = values.reshape(len(values), -1)
        drawn = np.empty((len(times), len(bins), values[0].size))
        for i, rows in enumerate(bins):
            drawn[:, i] = times[:, rows] @ flat[rows]
        parts.append(drawn.reshape(len(times), len(bins), *values.shape[1:]))
    shift = sums.shift[[rows.start for rows in bins]]
    return [Sums(shift, *of_blocks) for of_blocks in zip(*parts, strict=True)]
