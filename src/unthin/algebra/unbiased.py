"""Unbiased cumulant estimators (U-statistics) and their exact covariance.

Each event gives a series W(t) = Σₖ wₖ tᵏ/k! whose expectation is M(t) − 1. In
log M = Σᵣ (−1)ʳ⁻¹ (M − 1)ʳ / r, the r-th power is estimated from r distinct events. Sums over
distinct events are elementary symmetric polynomials, which Newton's identities give from
Σ W(t)ⁱ. With perfect efficiency the result is Fisher's k-statistics.
Source: docs/methods.md, "Unbiased estimators".
"""

from collections.abc import Sequence

import numpy as np

from unthin.algebra.series import apply, factorials, pascal
from unthin.algebra.terms import Terms, terms_of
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


def _terms(sums: Array) -> Terms:
    return terms_of(sums.shape[-2] - 1, 1 if sums.shape[-1] == sums.shape[-2] else 2)


def k_statistics(sums: Array) -> Array:
    """Compute unbiased cumulants from sums[..., i, k], the k-th coefficient of Σ W(t)ⁱ.

    An order that exceeds the number of events is NaN.
    """
    terms = _terms(sums)
    order = terms.order
    times = terms.multiplier(sums)
    products = _elementary([times[..., i, :, :] for i in range(1, order + 1)])[..., 1:]
    reached = terms.degrees[1:] > np.arange(order)[:, None]
    parts = np.where(reached, products / _tuples(sums[..., 0, 0], order)[..., None], 0)
    cumulants: Array = _log_coefficients(order) @ parts * terms.factorials[1:]
    return cumulants


def weighted_k_statistics(sums: Array) -> Array:
    """Compute the same from sums[..., j, i, k] of uʲ⁺¹ W(t)ⁱ, for events of weight u.

    Kₙ is averaged over all n-tuples of distinct events, each weighted by the product of its
    weights. Using n-tuples for every term keeps the estimate independent of the shift. The
    z^r coefficient of eₙ(u(1 + zW)) holds the tuples in which r events contribute a W.
    """
    terms = _terms(sums)
    order = terms.order
    choose = pascal(terms.order)
    batch = sums.shape[:-3]
    given = np.moveaxis(sums.reshape(-1, *sums.shape[-3:]), 0, -1)  # the bins run fastest
    tuples = [np.zeros((1, *given.shape[2:]))]
    tuples[0][0, 0] = 1
    power_sums = [
        (-1) ** j
        * given[j, : j + 2]
        * choose[j + 1, : j + 2, None, None]
        / given[0, 0, 0] ** (j + 1)
        for j in range(order)
    ]
    out = np.empty((terms.size - 1, given.shape[-1]))
    for n in range(1, order + 1):
        total = np.zeros((n + 1, *given.shape[2:]))
        for j in range(n):
            _add_product(total, power_sums[j], tuples[n - 1 - j], terms)
        tuples.append(total / n)
        of_degree = np.flatnonzero(terms.degrees == n)
        top = np.tensordot(_log_coefficients(n) / choose[n, 1 : n + 1], total[1:, of_degree], 1)
        out[of_degree - 1] = divide(top, total[0, 0], np.nan)
    return np.asarray(out.T * terms.factorials[1:]).reshape(*batch, -1)


def _add_product(total: Array, first: Array, second: Array, terms: Terms) -> None:
    """Add the product of two polynomials [power of z, term, bin]. z^i starts at the order i."""
    first, second = sorted((first, second), key=len)
    total[: len(second)] += first[0, 0] * second
    for term in range(1, terms.size):
        whole: Array | slice = slice(term, None)
        rest: Array | slice = slice(terms.size - term)
        if terms.variables > 1:
            whole = np.flatnonzero(terms.lags[:, term] < terms.size)
            rest = terms.lags[whole, term]
        factor = second[: terms.order - terms.degrees[term] + 1, rest]
        for i in range(1, min(len(first), terms.degrees[term] + 1)):
            total[i : i + len(factor), whole] += first[i, term] * factor


def finite_sample_excess(single: Array, events: Array) -> Array:
    """Compute what the k-statistics' covariance has beyond the delta method's `single / events`.

    `single` is the delta-method covariance for one event. Written as a series C(s, t), the
    exact covariance is Σᵣ Cʳ / (r² · C(events, r)), by Hoeffding's decomposition.
    """
    order = single.shape[-1]
    scale = np.outer(factorials(order)[1:], factorials(order)[1:])
    series = (single / scale).reshape(-1, order, order)  # C / (st)
    power = series = np.ascontiguousarray(series.transpose(1, 2, 0))  # the bins run fastest
    tuples = np.nan_to_num(_tuples(np.maximum(events, order), order), nan=np.inf)
    excess = np.zeros_like(series)
    for r in range(1, order):
        size = order - r
        lower = power
        power = np.zeros_like(series[r:, r:])
        for i, j in np.ndindex(size, size):
            power[i:, j:] += lower[i, j] * series[: size - i, : size - j]
        excess[r:, r:] += power / ((r + 1) ** 2 * tuples[..., r].ravel())
    return np.asarray(excess.transpose(2, 0, 1).reshape(single.shape) * scale)


def finite_sample_excess_of_pair(single: Array, events: Array, terms: Terms) -> Array:
    """Do as `finite_sample_excess` for the joint cumulants of two numbers, as [bin, i, j]."""
    scale = np.outer(terms.factorials[1:], terms.factorials[1:])
    first, second, whole = terms.products.T - 1
    gather = np.eye(terms.size - 1)[whole]
    series = power = single / scale
    factor = series[:, first][:, :, first]
    tuples = np.nan_to_num(_tuples(np.maximum(events, terms.order), terms.order), nan=np.inf)
    excess = np.zeros_like(single)
    for r in range(1, terms.order):
        power = gather.T @ (factor * power[:, second][:, :, second]) @ gather
        excess += power / ((r + 1) ** 2 * tuples[:, r, None, None])
    return np.asarray(excess * scale)
