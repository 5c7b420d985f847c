"""The compiled loop over events and tracks.

For tracks of sign a and efficiency ε, ∏ [1 + (e^(at) − 1)/ε] is unbiased for e^(Qt). Its
logarithm is linear in Σ ε⁻ˢ, and the series is exponentiated by the usual recurrence.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from unthin.arrays import Array

F = TypeVar("F", bound=Callable[..., Any])


def _compiled(function: F) -> F:
    # No fast-math flag but fused multiply-add: NaN marks a shift that is not yet chosen.
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # a read-only installation and home leave no place for the cache
        return cast(F, numba.njit(**options)(function))


@_compiled
def add_events(
    orders: tuple[int, ...],
    coefficients: Array,
    offsets: Array,
    sign: Array,
    efficiency: Array,
    rows: Array,
    weight: Array,
    shift: Array,
    powers: Array,
    gram: Array,
    total: Array,
    measured: Array,
) -> None:
    """Add each event to its row of shift, powers, gram and total: [row, species, ...].

    The length of `orders` is part of its type, so each order gets loops of constant length.
    The series are in powers of t without factorials, and only the upper triangle of `gram` is
    filled. Tracks of sign 0 count for neither species. `measured` receives n₊ and n₋.
    """
    order = len(orders)
    depth = powers.shape[2]
    inverse = np.zeros((2, 8))
    log = np.zeros((3, 8))
    v = np.ones(10)
    power = np.zeros((9, 9))
    for event in range(len(rows)):
        p1 = p2 = p3 = p4 = p5 = p6 = p7 = p8 = 0.0
        m1 = m2 = m3 = m4 = m5 = m6 = m7 = m8 = 0.0
        plus = minus = 0
        for track in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            x = 1.0 / np.float64(efficiency[track])
            a = sign[track]
            p = x if a > 0 else 0.0
            m = x if a < 0 else 0.0
            plus += a > 0
            minus += a < 0
            pp, mm = p * p, m * m
            p1, p2, p3, p4 = p1 + p, p2 + pp, p3 + pp * p, p4 + pp * pp
            m1, m2, m3, m4 = m1 + m, m2 + mm, m3 + mm * m, m4 + mm * mm
            if order > 4:
                pq, mq = pp * pp, mm * mm
                p5, p6, m5, m6 = p5 + pq * p, p6 + pq * pp, m5 + mq * m, m6 + mq * mm
                if order > 6:
                    p7, p8 = p7 + pq * pp * p, p8 + pq * pq
                    m7, m8 = m7 + mq * mm * m, m8 + mq * mq
        measured[0, event], measured[1, event] = plus, minus
        inverse[0, 0], inverse[0, 1], inverse[0, 2], inverse[0, 3] = p1, p2, p3, p4
        inverse[0, 4], inverse[0, 5], inverse[0, 6], inverse[0, 7] = p5, p6, p7, p8
        inverse[1, 0], inverse[1, 1], inverse[1, 2], inverse[1, 3] = m1, m2, m3, m4
        inverse[1, 4], inverse[1, 5], inverse[1, 6], inverse[1, 7] = m5, m6, m7, m8
        for k in range(order):  # the coefficients of d/dt of the logarithm
            positive = negative = 0.0
            for s in range(order):
                positive += coefficients[k, s] * inverse[0, s]
                negative += coefficients[k, s] * inverse[1, s]
            log[0, k], log[1, k] = positive, negative
            log[2, k] = positive + negative if k % 2 else positive - negative
        row = np.uint64(rows[event])
        u = weight[event] if depth > 1 else 1.0
        if u == 0:
            continue
        for species in range(shift.shape[1]):
            if np.isnan(shift[row, species]):
                shift[row, species] = np.rint(log[species, 0])
            log[species, 0] -= shift[row, species]
            for k in range(1, order + 1):
                term = 0.0
                for j in range(order):
                    if j < k:
                        term += log[species, j] * v[k - 1 - j]
                v[k] = power[1, k] = term * (1.0 / k)
            v[order + 1] = p1 + m1 if species == 2 else 0.0
            for i in range(2, order + 1):
                for k in range(2, order + 1):
                    if k >= i:
                        term = 0.0
                        for j in range(1, order):
                            if j <= k - i + 1:
                                term += v[j] * power[i - 1, k - j]
                        power[i, k] = term
            factor = 1.0
            for j in range(depth):
                factor *= u
                powers[row, species, j, 0, 0] += factor
                for i in range(1, order + 1):
                    for k in range(1, order + 1):
                        if k >= i:
                            powers[row, species, j, i, k] += factor * power[i, k]
            for i in range(order + 2):
                factor = u * u * v[i]
                for k in range(order + 2):
                    if k >= i:
                        gram[row, species, i, k] += factor * v[k]
            total[row, species] += u * v[order + 1]
