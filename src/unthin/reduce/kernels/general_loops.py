"""The compiled loops for any amounts and for pairs, and those that all track sums share."""

import numpy as np

from unthin.arrays import Array
from unthin.reduce.kernels.compiling import compiled

#: The tracks whose cells are searched at a time.
_AT_ONCE = 1024


@compiled
def event_cumulants(
    coefficients: Array,
    indices: Array,
    offsets: Array,
    first: Array,
    second: Array,
    weight: Array,
    out: Array,
) -> None:
    """Write the derivatives of Σ log[1 + v (e^(as + bt) − 1)] of each event, and then Σ a²v.

    A track has the `weight` v, and adds `first` (a) to one species and `second` (b) to the other.
    Each row of `indices` says how often to differentiate by s and by t.
    """
    order = len(coefficients)
    factors, powers = np.empty(order + 1), np.ones((3, order + 1))
    for event in range(len(out)):
        for track in range(offsets[event], offsets[event + 1]):
            if first[track] == 0 and second[track] == 0:
                continue
            for k in range(order):
                powers[0, k + 1] = powers[0, k] * first[track]
                powers[1, k + 1] = powers[1, k] * second[track]
                powers[2, k + 1] = powers[2, k] * weight[track]
                factors[k + 1] = 0.0
                for s in range(k + 1):
                    factors[k + 1] += coefficients[k, s] * powers[2, s + 1]
            for term in range(len(indices)):
                i, j = indices[term, 0], indices[term, 1]
                out[event, term] += powers[0, i] * powers[1, j] * factors[i + j]
            out[event, len(indices)] += first[track] ** 2 * powers[2, 1]


@compiled
def mixed_cumulants(
    products: Array,
    degrees: Array,
    factorials: Array,
    indices: Array,
    offsets: Array,
    first: Array,
    second: Array,
    weight: Array,
    out: Array,
) -> None:
    """Do the same for Σ log[1 + Σⱼ vⱼ (e^(aⱼs + bⱼt) − 1)], where a, b and v are [kind, track].

    The `products` of terms are sorted by their result, so each step finds its factors done.
    """
    size, order = len(degrees), degrees[-1]
    series, log, powers = np.empty(size), np.empty(size), np.ones((2, order + 1))
    for event in range(len(out)):
        for track in range(offsets[event], offsets[event + 1]):
            series[:] = 0.0
            for kind in range(len(weight)):
                a, b, v = first[kind, track], second[kind, track], weight[kind, track]
                if a == 0 and b == 0:
                    continue
                for k in range(order):
                    powers[0, k + 1], powers[1, k + 1] = powers[0, k] * a, powers[1, k] * b
                for term in range(1, size):
                    power = powers[0, indices[term - 1, 0]] * powers[1, indices[term - 1, 1]]
                    series[term] += v * power / factorials[term]
                out[event, size - 1] += a * a * v
            for term in range(size):  # each coefficient of the logarithm, times its degree
                log[term] = degrees[term] * series[term]
            for p in range(len(products)):
                log[products[p, 2]] -= log[products[p, 0]] * series[products[p, 1]]
            for term in range(1, size):
                out[event, term - 1] += log[term] * factorials[term] / degrees[term]


@compiled
def add_powers(products: Array, rows: Array, weight: Array, vectors: Array, powers: Array) -> None:
    """Add uʲ⁺¹ Wⁱ of each event to powers[row, j, i]. `vectors` hold 1, then the series W."""
    _, depth, count, size = powers.shape
    own = np.zeros((count, size))
    for event, row in enumerate(rows):
        if row < 0:
            continue
        own[:] = 0.0
        own[0, 0] = 1.0
        for term in range(1, size):
            own[1, term] = vectors[event, term]
        for i in range(2, count):
            for p in range(len(products)):
                own[i, products[p, 2]] += own[i - 1, products[p, 0]] * own[1, products[p, 1]]
        factor = 1.0
        for j in range(depth):
            factor *= weight[event]
            for i in range(count):
                for term in range(size):
                    powers[row, j, i, term] += factor * own[i, term]


@compiled
def add_gram(rows: Array, weight: Array, vectors: Array, out: Array) -> None:
    """Add weight · v vᵀ of each event to out[row]."""
    for event, row in enumerate(rows):
        if row >= 0:
            for i in range(vectors.shape[1]):
                factor = weight[event] * vectors[event, i]
                for k in range(vectors.shape[1]):
                    out[row, i, k] += factor * vectors[event, k]


@compiled
def find_cells(wanted: Array, keys: Array, slots: Array, used: int, found: Array) -> int:
    """Find the place of each column of `wanted` among the `used` keys, and append new ones.

    `slots` is a hash table of those places, with −1 where it is free. Gives the new `used`.
    """
    for event in range(wanted.shape[1]):
        a, b, c = wanted[0, event], wanted[1, event], wanted[2, event]
        slot = (((a * 1021 + b) * 509 + c) * 2654435761 >> 11) & (len(slots) - 1)
        while slots[slot] >= 0:
            cell = slots[slot]
            if keys[cell, 0] == a and keys[cell, 1] == b and keys[cell, 2] == c:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            keys[used, 0], keys[used, 1], keys[used, 2] = a, b, c
            slots[slot] = used
            used += 1
        found[event] = slots[slot]
    return used


@compiled
def add_weights(cells: Array, weight: Array, sums: Array) -> None:
    """Add each event to sums[cell]: 1 unless its weight u is 0, and then u, u², …"""
    for event, cell in enumerate(cells):
        power = 1.0 if weight[event] != 0 else 0.0
        for j in range(sums.shape[1]):
            sums[cell, j] += power
            power *= weight[event]


@compiled
def add_axis(inner_edges: Array, x: Array, cells: Array) -> None:
    """Give flat cell numbers a further axis. `inner_edges` is padded to 2ⁿ − 1 by infinities."""
    places = np.empty(_AT_ONCE, dtype=np.uint32)
    for start in range(0, len(x), _AT_ONCE):
        own, step = x[start : start + _AT_ONCE], np.uint32((len(inner_edges) + 1) // 2)
        places[:] = 0
        while step:  # many searches in step keep the processor busy, where one would wait
            for i in range(len(own)):
                places[i] += step * np.uint32(
                    own[i] >= inner_edges[places[i] + step - np.uint32(1)]
                )
            step = np.uint32(step // 2)
        cells[start : start + _AT_ONCE] += places[: len(own)]
