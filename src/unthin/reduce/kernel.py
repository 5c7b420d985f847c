"""The compiled loop over events and tracks, for particles, antiparticles and their difference.

For tracks of sign a and efficiency ε, ∏ [1 + (e^(at) − 1)/ε] is unbiased for e^(Qt). Its
logarithm is linear in Σ ε⁻ˢ, and the series is exponentiated by the usual recurrence. Events
that share a row of sums are taken in blocks, with the event as the innermost index, so that the
series arithmetic runs on vector registers.

Numba's cache does not see changes in other files, so all that these loops call is in this one.
"""

import numpy as np

from unthin.arrays import Array
from unthin.reduce.compiling import compiled, inner_loop

#: The events of a block, and the multiple that it is padded to.
_BLOCK, _LANES = 128, 16


@compiled
def sort_by_row(rows: Array, count: int) -> tuple[Array, Array]:
    """Give each event's place once they are sorted by row, and where each row starts.

    Events of row −1 get the place −1.
    """
    starts = np.zeros(count + 1, dtype=np.int64)
    for row in rows:
        starts[row + 1] += row >= 0
    starts = np.cumsum(starts)
    free, places = starts.copy(), np.full(len(rows), -1)
    for event, row in enumerate(rows):
        if row >= 0:
            places[event] = free[row]
            free[row] += 1
    return places, starts


@compiled
def sum_tracks(
    offsets: Array, sign: Array, efficiency: Array, weight: Array, places: Array, out: Array
) -> Array:
    """Write Σ ε⁻ˢ of particles, the same of antiparticles, and the weight, to out[place].

    Returns each event's n₊ and n₋. Tracks of sign 0 count for neither. Named sums stay in
    registers, and each track is added to both sides, as 0 to one, so that there is no branch.
    """
    order, measured = out.shape[1] // 2, np.zeros((2, len(places)), dtype=np.int64)
    for event, place in enumerate(places):
        if place < 0:
            continue
        a1 = a2 = a3 = a4 = a5 = a6 = a7 = a8 = 0.0
        m1 = m2 = m3 = m4 = m5 = m6 = m7 = m8 = 0.0
        plus = minus = 0
        for track in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            x = 1.0 / float(np.float64(efficiency[track]))
            x = x if sign[track] else 0.0
            p = x if sign[track] > 0 else 0.0
            m, xx = x - p, x * x
            plus += sign[track] > 0
            minus += sign[track] < 0
            xxx = xx * x
            a1, a2, a3, a4 = a1 + p, a2 + p * x, a3 + p * xx, a4 + p * xxx
            m1, m2, m3, m4 = m1 + m, m2 + m * x, m3 + m * xx, m4 + m * xxx
            if order > 4:
                p, m = p * xxx, m * xxx
                a5, a6, m5, m6 = a5 + p * x, a6 + p * xx, m5 + m * x, m6 + m * xx
                if order > 6:
                    a7, a8, m7, m8 = a7 + p * xxx, a8 + p * xx * xx, m7 + m * xxx, m8 + m * xx * xx
        positive, negative = (a1, a2, a3, a4, a5, a6, a7, a8), (m1, m2, m3, m4, m5, m6, m7, m8)
        for s in range(8):
            if s < order:
                out[place, s], out[place, order + s] = positive[s], negative[s]
        out[place, 2 * order] = weight[event]
        measured[0, event], measured[1, event] = plus, minus
    return measured


@compiled
def add_events(
    coefficients: Array,
    events: Array,
    starts: Array,
    shift: Array,
    powers: Array,
    gram: Array,
    total: Array,
    vectors: Array,
) -> None:
    """Add the sorted `events` of `sum_tracks` to shift, powers, gram and total: [row, species].

    The series are in powers of t without factorials. `vectors[species, k, place]` receives each
    event's v, unless it is empty.
    """
    order, depth = len(coefficients), powers.shape[2]
    # `series` starts with v = (1, W, total), and goes on with the coefficients of W², W³, …
    width, line = order + 2, _lines(order)
    count = line[order, order] + 1 if order > 1 else width
    lanes, log = np.empty((2 * order + 1, _BLOCK)), np.empty((3, order, _BLOCK))
    series, factors = np.ones((count + 3, _BLOCK)), np.zeros((depth + 1, _BLOCK))
    weighted, sums = np.zeros((width + 1, _BLOCK)), np.empty((max(depth, width) + 1, count + 3))
    for row in range(len(starts) - 1):
        for first in range(starts[row], starts[row + 1], _BLOCK):
            filled = min(_BLOCK, starts[row + 1] - first)
            size = -(-filled // _LANES) * _LANES  # padded with events of weight 0
            for e in range(size):
                for s in range(2 * order + 1):
                    lanes[s, e] = events[first + e, s] if e < filled else 0.0
            _logarithms(coefficients, lanes, size, log)
            for j in range(depth):
                for e in range(size):
                    factors[j, e] = lanes[2 * order, e] * (factors[j - 1, e] if j else 1.0)
            for species in range(shift.shape[1]):
                if np.isnan(shift[row, species]):
                    shift[row, species] = np.rint(log[species, 0, :filled].mean())
                _exponentiate(log[species], shift[row, species], size, line, series)
                for e in range(size):
                    series[order + 1, e] = lanes[0, e] + lanes[order, e] if species == 2 else 0.0
                _products(factors, depth, series, count, size, sums)
                total[row, species] += sums[0, order + 1]
                for j in range(depth):
                    powers[row, species, j, 0, 0] += sums[j, 0]
                    for i in range(1, order + 1):
                        for k in range(i, order + 1):
                            powers[row, species, j, i, k] += sums[j, line[i, k]]
                for i in range(width):
                    for e in range(size):
                        weighted[i, e] = factors[0, e] * factors[0, e] * series[i, e]
                _products(weighted, width, series, width, size, sums)
                for i in range(width):
                    for k in range(width):
                        gram[row, species, i, k] += sums[i, k]
                for k in range(width if len(vectors) else 0):
                    own = vectors[species, k, first:]
                    for e in range(filled):
                        own[e] = series[k, e]


@compiled
def add_cross_products(
    starts: Array, weight: Array, left: Array, ours: Array, right: Array, theirs: Array, out: Array
) -> None:
    """Add weight · v v′ᵀ of sorted events to out[row].

    For event i, v is left[:, ours[i]] and v′ is right[:, theirs[i]].
    """
    a, b = np.zeros((len(left) + 1, _BLOCK)), np.zeros((len(right) + 3, _BLOCK))
    sums = np.empty((len(a), len(b)))
    for row in range(len(starts) - 1):
        for first in range(starts[row], starts[row + 1], _BLOCK):
            filled = min(_BLOCK, starts[row + 1] - first)
            size = -(-filled // _LANES) * _LANES
            _gather(left, ours[first : first + filled], size, a)
            _gather(right, theirs[first : first + filled], size, b)
            own = weight[first:]
            for i in range(len(left)):
                for e in range(filled):
                    a[i, e] *= own[e]
            _products(a, len(left), b, len(right), size, sums)
            for i in range(len(left)):
                for k in range(len(right)):
                    out[row, i, k] += sums[i, k]


@inner_loop
def _gather(vectors: Array, places: Array, size: int, out: Array) -> None:
    """Copy vectors[:, places], which ascend, and pad them with zeros."""
    adjacent = places[-1] - places[0] == len(places) - 1
    for k in range(len(vectors)):
        own = vectors[k, places[0] :] if adjacent else vectors[k]
        if adjacent:
            for e in range(len(places)):
                out[k, e] = own[e]
        else:
            for e in range(len(places)):
                out[k, e] = own[places[e]]
        for e in range(len(places), size):
            out[k, e] = 0.0


@inner_loop
def _lines(order: int) -> Array:
    """Give the tᵏ coefficient of Wⁱ its line[i, k] in the series."""
    line, free = np.zeros((order + 1, order + 1), dtype=np.int64), order + 2
    line[1] = np.arange(order + 1)
    for i in range(2, order + 1):
        for k in range(i, order + 1):
            line[i, k], free = free, free + 1
    return line


@inner_loop
def _logarithms(coefficients: Array, lanes: Array, size: int, log: Array) -> None:
    """Compute log[species, k, event]: the tᵏ coefficient of the logarithm's derivative."""
    order = len(coefficients)
    for k in range(order):
        for side in range(2):
            for e in range(size):
                log[side, k, e] = coefficients[k, 0] * lanes[side * order, e]
            for s in range(1, k + 1):
                factor = coefficients[k, s]
                for e in range(size):
                    log[side, k, e] += factor * lanes[side * order + s, e]
        parity = 1.0 if k % 2 else -1.0
        for e in range(size):
            log[2, k, e] = log[0, k, e] + parity * log[1, k, e]


@inner_loop
def _exponentiate(log: Array, shift: float, size: int, line: Array, series: Array) -> None:
    """Compute series[line[i, k], event]: the tᵏ coefficient of Wⁱ, for 1 ≤ i ≤ k."""
    order = len(log)
    for e in range(size):
        log[0, e] -= shift
    for k in range(1, order + 1):
        scale = 1.0 / k
        for e in range(size):
            series[k, e] = scale * log[k - 1, e]
        for j in range(1, k):
            for e in range(size):
                series[k, e] += scale * log[j - 1, e] * series[k - j, e]
    for i in range(2, order + 1):
        for k in range(i, order + 1):
            out, lower = line[i, k], line[i - 1, k - 1]
            for e in range(size):
                series[out, e] = series[1, e] * series[lower, e]
            for j in range(2, k - i + 2):
                lower = line[i - 1, k - j]
                for e in range(size):
                    series[out, e] += series[j, e] * series[lower, e]


@inner_loop
def _products(left: Array, rows: int, right: Array, columns: int, size: int, out: Array) -> None:
    """Compute out[i, k] = Σ left[i, event] · right[k, event].

    Two rows and four columns at a time keep the processor busy. So the arrays need one row, and
    three columns, to spare.
    """
    for i in range(0, rows, 2):
        for k in range(0, columns, 4):
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
            for e in range(size):
                a, b = left[i, e], left[i + 1, e]
                x0, x1, x2, x3 = right[k, e], right[k + 1, e], right[k + 2, e], right[k + 3, e]
                a0, a1, a2, a3 = a0 + a * x0, a1 + a * x1, a2 + a * x2, a3 + a * x3
                b0, b1, b2, b3 = b0 + b * x0, b1 + b * x1, b2 + b * x2, b3 + b * x3
            out[i, k], out[i, k + 1], out[i, k + 2], out[i, k + 3] = a0, a1, a2, a3
            out[i + 1, k], out[i + 1, k + 1], out[i + 1, k + 2], out[i + 1, k + 3] = b0, b1, b2, b3
