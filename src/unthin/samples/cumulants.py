"""From sums to x = (K₁…K_K, ⟨N₊ + N₋⟩) and its covariance, in each bin.

    Cov(x) = J Cov(w) Jᵀ / events + terms in 1/events²

w holds an event's estimates of the moments, and J = ∂x/∂⟨w⟩.
Source: docs/methods.md, "Unbiased estimators".
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from unthin.algebra.series import apply
from unthin.algebra.unbiased import (
    finite_sample_excess,
    finite_sample_excess_of_pair,
    k_statistics,
    weighted_k_statistics,
)
from unthin.arrays import Array, divide
from unthin.samples.sums import Sums, translation

#: Neighbouring bins share one estimate of their covariance until they hold this many events.
POOL = 5000
#: The bins that are worked on at a time, which bounds the memory.
_BLOCK = 256


def _in_blocks(function: Callable[[slice], Array], bins: int) -> Array:
    return np.concatenate([function(slice(i, i + _BLOCK)) for i in range(0, bins, _BLOCK)])


def cumulants(sums: Sums, plug_in: bool) -> Array:
    """Compute x for each bin."""
    means = sums.means
    if plug_in:
        values = sums.terms.cumulants(means[:, 1:-1])
    elif sums.weighted:
        values = weighted_k_statistics(sums.powers)
    else:
        values = k_statistics(sums.powers[:, 0])
    return np.column_stack([sums.terms.moved(values, sums.shift), means[:, -1]])


def jacobian(sums: Sums) -> Array:
    """Compute ∂x / ∂(the means of w₁…w_K and total), for each bin."""
    terms = sums.terms
    matrix = np.tile(np.eye(terms.size), (len(sums), 1, 1))
    matrix[:, :-1, :-1] = terms.cumulant_jacobian(terms.cumulants(sums.means[:, 1:-1]))
    return matrix


def _single(sums: Sums) -> Array:
    """Compute the delta-method covariance of x, times the effective number of events."""
    gram = sums.gram / sums.gram[:, :1, :1]
    means = sums.means[:, :, None]
    cross = means * gram[:, :1]
    central = gram - cross - cross.swapaxes(1, 2) + means * means.swapaxes(1, 2)
    slope = jacobian(sums)
    single: Array = slope @ central[:, 1:, 1:] @ slope.swapaxes(1, 2)
    return single


def covariances(sums: Sums, plug_in: bool, refs: Array | None = None) -> Array:
    """Compute the covariance of x for each bin.

    With their `refs`, thin bins borrow from neighbours.
    """
    events = sums.effective
    if plug_in:
        return np.asarray(_single(sums) / events[:, None, None])
    if refs is not None and len(sums) > 1 and events.min() < POOL:
        single = _borrowed(sums, refs)
    else:
        single = _single(sums) * divide(events, events - 1, np.nan)[:, None, None]
    covariance: Array = single / events[:, None, None]

    def excess(bins: slice) -> Array:
        if sums.terms.variables > 1:
            return finite_sample_excess_of_pair(single[bins, :-1, :-1], events[bins], sums.terms)
        return finite_sample_excess(single[bins, :-1, :-1], events[bins])

    covariance[:, :-1, :-1] += _in_blocks(excess, len(sums))
    return covariance


def _borrowed(sums: Sums, refs: Array) -> Array:
    """Compute `_single` from pools of neighbouring bins, laid on top of each other.

    Centring each bin on its own mean would narrow the pool, and centring it on the trend of the
    means would widen it wherever the trend is wrong. So the bins keep their offsets from the
    trend, scaled to the size that chance gives them.
    """
    events = sums.effective
    single = _single(sums)
    group = _pools(events)
    shift = sums.shift.reshape(len(sums), -1).copy()
    for variable in range(shift.shape[1]):
        means = sums.means[:, 1 + variable] + shift[:, variable]
        variance = single[:, variable, variable]
        shift[:, variable] -= _centres(means, variance, events, refs, group)
    return _single(_laid_over(replace(sums, shift=shift.reshape(sums.shift.shape)), group))[group]


def _centres(means: Array, variance: Array, events: Array, refs: Array, group: Array) -> Array:
    """Move each bin's mean towards the line through its pool, as far as chance explains."""

    def pooled(values: Array) -> Array:
        return np.asarray(np.bincount(group, values)[group])

    bins = pooled(np.ones(len(group)))
    total = pooled(events)
    x, y = (column - pooled(events * column) / total for column in (refs, means))
    offset = y - x * divide(pooled(events * x * y), pooled(events * x**2))
    chance = bins * pooled(events * variance) / np.maximum(total - bins, 1)
    kept = np.fmin(1, np.sqrt(np.abs(divide(chance, pooled(events * offset**2)))))
    return np.where(bins > 2, means - offset * kept, means)


def _laid_over(sums: Sums, group: Array) -> Sums:
    """Add up the means and the gram of each pool, about zero. A covariance needs no more."""
    linear = translation(sums.terms, sums.shift)
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    first = np.add.reduceat(apply(linear, sums.means * sums.weight[:, None]), starts)
    gram = np.add.reduceat(linear @ sums.gram @ linear.swapaxes(1, 2), starts)
    return Sums.from_means(sums.terms, 0 * sums.shift[starts], first, gram)


def _pools(events: Array) -> Array:
    """Group neighbouring bins until each has enough events. A small last group is merged."""
    group = np.zeros(len(events), dtype=int)
    held = events[0]
    for i in range(1, len(events)):
        if held >= POOL:
            group[i] = group[i - 1] + 1
            held = events[i]
        else:
            group[i] = group[i - 1]
            held += events[i]
    if held < POOL / 2 and group[-1]:
        group[group == group[-1]] -= 1
    return group


def shares(sums: Sums) -> Array:
    """Compute each bin's weight in the bin-width correction."""
    return np.asarray(sums.weight / sums.weight.sum())
