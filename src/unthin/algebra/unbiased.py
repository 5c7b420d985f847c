"""Unbiased cumulant estimators (U-statistics) and their exact covariance.

Each event gives a series W(t) = Σₖ wₖ tᵏ/k! whose expectation is M(t) − 1. In
log M = Σᵣ (−1)ʳ⁻¹ (M − 1)ʳ / r, the r-th power is estimated from r distinct events. Sums over
distinct events are elementary symmetric polynomials, which Newton's identities give from
Σ W(t)ⁱ. With perfect efficiency the result is Fisher's k-statistics.
"""

from collections.abc import Sequence

import numpy as np

from unthin.algebra.series import apply, factorials, multiplier, multiplier2, pascal
from unthin.arrays import Array, divide


def _elementary(times: Sequence[Array]) -> Array:
    """Compute e₁…e_K as [..., r, coefficient], from the matrices that multiply by each power
    sum.
    """
    polynomials = [np.zeros(times[0].shape[:-1])]
    polynomials[0][..., 0] = 1
    for r in range(1, len(times) + 1):
        terms = [(-1) ** i * apply(times[i], polynomials[r - 1 - i]) for i in range(r)]
        polynomials.append(np.sum(terms, axis=0) / r)
    return np.stack(polynomials[1:], axis=-2)


def _log_coefficients(order: int) -> Array:
    r = np.arange(1, order + 1)
    coefficients: Array = (-1.0) ** (r - 1) / r
    return coefficients


def _tuples(events: Array, order: int) -> Array:
    """Compute C(events, r) for r = 1…order, and NaN where there are fewer than r events."""
    left = events[..., None] - np.arange(order)
    return np.cumprod(np.where(left > 0.999, left, np.nan) / np.arange(1, order + 1), axis=-1)


def k_statistics(sums: Array) -> Array:
    """Compute unbiased K₁…K_K from sums[..., i, k], the tᵏ coefficient of Σ W(t)ⁱ.

    An order that exceeds the number of events is NaN.
    """
    order = sums.shape[-1] - 1
    times = multiplier(sums)
    products = _elementary([times[..., i, :, :] for i in range(1, order + 1)])[..., 1:]
    terms = np.triu(products / _tuples(sums[..., 0, 0], order)[..., None])
    cumulants: Array = _log_coefficients(order) @ terms * factorials(order)[1:]
    return cumulants


def weighted_k_statistics(sums: Array) -> Array:
    """Compute the same from sums[..., j, i, k] of uʲ⁺¹ W(t)ⁱ, for events of weight u.

    Kₙ is averaged over all n-tuples of distinct events, each weighted by the product of its
    weights. Using n-tuples for every term keeps the estimate independent of the shift. The
    z^r coefficient of eₙ(u(1 + zW)) holds the tuples in which r events contribute a W.
    """
    order = sums.shape[-1] - 1
    choose, scale = pascal(order), sums[..., 0, :1, :1]
    times = [
        multiplier2(sums[..., j, :, :] * choose[j + 1, :, None] / scale ** (j + 1))
        for j in range(order)
    ]
    tuples = _elementary(times).reshape(*sums.shape[:-3], order, order + 1, order + 1)
    out = np.empty((*sums.shape[:-3], order))
    for n in range(1, order + 1):
        top = tuples[..., n - 1, 1 : n + 1, n] @ (_log_coefficients(n) / choose[n, 1 : n + 1])
        out[..., n - 1] = divide(top, tuples[..., n - 1, 0, 0], np.nan)
    cumulants: Array = out * factorials(order)[1:]
    return cumulants


def finite_sample_excess(single: Array, events: Array) -> Array:
    """Compute what the k-statistics' covariance has beyond the delta method's `single / events`.

    `single` is the delta-method covariance for one event. Written as a series C(s, t), the
    exact covariance is Σᵣ Cʳ / (r² · C(events, r)), by Hoeffding's decomposition.
    """
    order = single.shape[-1]
    scale = np.outer(factorials(order)[1:], factorials(order)[1:])
    series = single / scale  # C / (st)
    times = multiplier2(series)
    tuples = np.nan_to_num(_tuples(np.maximum(events, order), order), nan=np.inf)
    power, excess = series.reshape(*series.shape[:-2], -1), np.zeros_like(single)
    for r in range(1, order):
        power = apply(times, power)
        term = power.reshape(series.shape)[..., :-r, :-r]
        excess[..., r:, r:] += term / ((r + 1) ** 2 * tuples[..., r, None, None])
    scaled: Array = excess * scale
    return scaled
