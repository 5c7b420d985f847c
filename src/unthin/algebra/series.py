"""Truncated power series and the integer tables that go with them.

A series is its coefficients along the last axis, from t⁰ up. Leading axes are batches.
"""

import math
from functools import cache

import numpy as np

from unthin.arrays import Array


@cache
def factorials(order: int) -> Array:
    """Tabulate 0!, 1!, …, order!."""
    return np.array([math.factorial(k) for k in range(order + 1)], dtype=float)


@cache
def pascal(order: int) -> Array:
    """Tabulate the binomial coefficients C(n, k), as [n, k]."""
    span = range(order + 1)
    return np.array([[math.comb(n, k) for k in span] for n in span], dtype=float)


@cache
def stirling(order: int, kind: int) -> Array:
    """Tabulate Stirling numbers [n, k] for 1 ≤ n, k ≤ order: the signed first kind, or the
    second.
    """
    table = np.eye(order + 1)
    for n in range(1, order + 1):
        factor = np.arange(1, order + 1) if kind == 2 else 1 - n
        table[n, 1:] = table[n - 1, :-1] + factor * table[n - 1, 1:]
    return table[1:, 1:]


@cache
def _lags(size: int) -> Array:
    """Tabulate i − j as [i, j], and `size` (the index of a padded zero) above the diagonal."""
    lag = np.subtract.outer(np.arange(size), np.arange(size))
    return np.where(lag >= 0, lag, size)


def multiplier(series: Array) -> Array:
    """Build the matrix that multiplies by this series."""
    padded = np.concatenate([series, np.zeros_like(series[..., :1])], axis=-1)
    return padded[..., _lags(series.shape[-1])]


def apply(matrix: Array, vector: Array) -> Array:
    """Compute matrix · vector, over any batch axes."""
    product: Array = (matrix @ vector[..., None])[..., 0]
    return product


def with_unit(moments: Array) -> Array:
    """Give moments of order 1…K with the zeroth, which is 1, in front."""
    return np.concatenate([np.ones_like(moments[..., :1]), moments], axis=-1)


def powers(series: Array) -> Array:
    """Compute the powers 0…K of a series of order K, as [..., power, coefficient]."""
    size = series.shape[-1]
    out = np.zeros((*series.shape[:-1], size, size))
    out[..., 0, 0] = 1
    times = multiplier(series)
    for i in range(1, size):
        out[..., i, :] = apply(times, out[..., i - 1, :])
    return out


def sum_moments_matrix(moments: Array) -> Array:
    """Build the matrix that takes the moments 0…K of Y to those of X + Y, for independent X and
    Y.
    """
    matrix: Array = multiplier(with_unit(moments)) * pascal(moments.shape[-1])
    return matrix


def monomials(values: Array, order: int) -> Array:
    """Compute x¹…x^order along a new last axis."""
    return np.cumprod(np.repeat(np.asarray(values, dtype=float)[..., None], order, -1), axis=-1)


def substitution(inner: Array) -> Array:
    """Build the matrix that takes the derivatives 1…K of f(x) at 0 to those of f(x(y)).

    `inner` is the series x(y), which starts with 0.
    """
    scale = factorials(inner.shape[-1] - 1)[1:]
    return np.asarray(powers(inner)[..., 1:, 1:].swapaxes(-1, -2) * scale[:, None] / scale)


def product2(first: Array, second: Array) -> Array:
    """Multiply two series in two variables."""
    size = first.shape[-1]
    out = np.zeros_like(first)
    times = multiplier(second).swapaxes(-1, -2)
    for i in range(size):
        out[..., i:, :] += (first[..., i, None, None, :] @ times[..., : size - i, :, :])[..., 0, :]
    return out
