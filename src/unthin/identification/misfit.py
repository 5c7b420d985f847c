"""The test of whether the kinds' shapes add up to the data's signals, where that matters.

Let z be the data less the fit in a cell, in units of its error σ, and a the mean |weight| of its
tracks. The test is Σ a z², and the tracks in doubt are Σ a σ |z| less what chance gives. So a
misfit counts as far as its tracks count. Source: docs/methods.md, "Identification".
"""

from itertools import compress

import numpy as np

from unthin.arrays import Array, divide
from unthin.responses.smoothing import normal_deviate
from unthin.samples.keyed_sums import KeyedSums

#: Cells with fewer tracks, in the data or in the shapes, are tested together.
_FEWEST_TRACKS = 10
#: The shapes miss the data if χ² is this many standard deviations too large, and by this share.
_DEVIATIONS_OF_CHI2 = 3.5
_EXCESS = 0.15
#: A cell's |z| counts in full beyond this. Below it, only many cells together show a misfit. By
#: chance, the mean of z² is the second figure if it is cut off there.
_CLEAR = 2
_MEAN_BELOW = 0.92
#: The fit takes up a part of any tracks that no shape has, so more are in doubt than it leaves.
_HIDDEN = 1.5


def misfits(signal: KeyedSums, of_weights: KeyedSums | None) -> Array:
    """Test each range of the reference multiplicity that has shapes of its own.

    Each row of the result has the start of a range, and the share of its wanted tracks in doubt.
    """
    further = np.ones((len(signal.keys), 2))  # sums of earlier releases do not know the weights
    if of_weights is not None:
        further = (
            KeyedSums(signal.keys, np.zeros((len(signal.keys), of_weights.values.shape[1])))
            + of_weights
        ).values
    changes = np.flatnonzero(np.diff(signal.keys[:, :2], axis=0).any(axis=1)) + 1
    by_group = zip(np.split(signal.values, changes), np.split(further, changes), strict=True)
    cells = [_residuals(*of_group) for of_group in by_group]
    starts = signal.keys[[0, *changes], 0]
    rows = []
    for start in np.unique(starts):
        in_range = np.hstack(list(compress(cells, starts == start)))
        wanted = signal.values[signal.keys[:, 0] == start, 1].sum()
        rows.append((start, min(_tracks_in_doubt(*in_range) / max(wanted, 1), 1)))
    return np.array(rows)


def _tracks_in_doubt(z: Array, by_chance: Array, errors: Array, counts: Array) -> float:
    """Give 0 unless the cells show a misfit. `by_chance` is the mean z² of each, and `counts` a."""
    chi2 = counts @ z**2
    expected = counts @ by_chance
    variance = 2 * counts**2 @ by_chance
    if not chi2 > (1 + _EXCESS) * expected > 0:
        return 0.0
    # A weighted sum of squares is nearly a χ² with these degrees of freedom.
    ndf = 2 * expected**2 / variance
    if not normal_deviate(chi2 * ndf / expected, ndf) > _DEVIATIONS_OF_CHI2:
        return 0.0
    in_single_cells = counts * errors @ (np.abs(z) - _CLEAR).clip(0)
    # By Cauchy and Schwarz, Σ a σ |z| ≤ √(Σ a z² · Σ a σ²).
    excess = counts @ np.minimum(z**2, _CLEAR**2) - _MEAN_BELOW * expected - _CLEAR * variance**0.5
    in_many_cells = np.sqrt(max(excess, 0) * counts @ errors**2)
    return float(_HIDDEN * (in_single_cells + in_many_cells))


def _residuals(values: Array, further: Array) -> Array:
    """Fit the kinds' numbers, and any shifts and widths, to the signal of one group.

    Gives the arguments of `_tracks_in_doubt`, as [i, cell]. Where the shapes were
    counted, this is a comparison of two samples, whose mean they share.
    """
    tracks = values[:, 0]
    fitted, per_entry = np.split(values[:, 1:], 2, axis=1)
    noise = np.abs(per_entry) @ np.abs(fitted.sum(axis=0))
    sizes = np.abs(fitted).sum(axis=1)
    ratios = divide(noise, sizes, float(divide(noise.sum(), sizes.sum())))
    pooled = (tracks * ratios + fitted.sum(axis=1).clip(0)) / (1 + ratios)
    is_filled = pooled >= _FEWEST_TRACKS * np.maximum(ratios, 1)
    merging = np.vstack([np.eye(len(tracks))[is_filled], ~is_filled])
    variances = merging @ (pooled * (1 + ratios))
    variances[-1] += (1 + ratios.max()) ** 2  # one more entry, since the rest may be empty
    errors = np.sqrt(variances)

    design = merging @ np.hstack([fitted, further[:, 2:]]) / errors[:, None]
    directions, lengths, _ = np.linalg.svd(divide(design, np.linalg.norm(design, axis=0)), False)
    directions = directions[:, lengths > 1e-6 * lengths.max(initial=0)]
    observed = merging @ tracks / errors
    left = observed - directions @ (directions.T @ observed)
    by_chance = (1 - np.sum(directions**2, axis=1)) * (merging.any(axis=1))
    counts = divide(merging @ further[:, 1], merging @ further[:, 0])
    return np.array([left, by_chance, errors, counts])
