"""The compiled loop over events and tracks, for particles, antiparticles and their difference.

For tracks of sign a and weight v, such as 1/ε, ∏ [1 + v (e^(at) − 1)] is unbiased for e^(Qt). Its
logarithm is linear in Σ vˢ, and the series is exponentiated by the usual recurrence. Events
that share a row of sums are taken in blocks, with the event as the innermost index, so that the
series arithmetic runs on vector registers.

Numba's cache does not see changes in other files, so all that these loops call is in this one.
"""

from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.reduce.kernels.compiling import compiled, inlined, inner_loop

#: The events of a block, and the multiple that it is padded to.
_BLOCK, _LANES = 128, 16
#: The highest order that the loops below are written out for.
_ORDER = 8
#: The first coefficients of a series, as many as the highest order.
Series = tuple[float, float, float, float, float, float, float, float]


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
    offsets: Array, sign: Array, of_tracks: Array, weight: Array, places: Array, out: Array
) -> Array:
    """Write Σ vˢ of particles, the same of antiparticles, and the event's weight, to out[place].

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
            x = of_tracks[track]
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
    partner: Array,
    cross: Array,
) -> None:
    """Add the sorted `events` of `sum_tracks` to shift, powers, gram and total: [row, species].

    The series are in powers of t without factorials, and are packed by `line_of`. Unless it is
    empty, `vectors[species, k, place]` receives each event's v = (1, W, total). `partner` may hold
    the v′ of the same events in another way of reading. Then u² v′ vᵀ is added to cross[row].
    """
    order, depth = len(coefficients), powers.shape[2]
    width, count = order + 2, _line(order, order) + 1
    lanes, log = np.empty((2 * order + 1, _BLOCK)), np.zeros((3, _ORDER, _BLOCK))
    series, factors = np.ones((_line(_ORDER, _ORDER) + 4, _BLOCK)), np.zeros((depth + 1, _BLOCK))
    weighted, plain = np.zeros((width + 1, _BLOCK)), np.zeros((width + 3, _BLOCK))
    sums = np.empty((max(depth, width) + 1, max(count, width) + 3))
    for row in range(len(starts) - 1):
        for first in range(starts[row], starts[row + 1], _BLOCK):
            filled = min(_BLOCK, starts[row + 1] - first)
            size = -(-filled // _LANES) * _LANES  # padded with events of weight 0
            for s in range(2 * order + 1):
                for e in range(filled):
                    lanes[s, e] = events[np.uint64(first + e), s]
                for e in range(filled, size):
                    lanes[s, e] = 0.0
            _logarithms(coefficients, lanes, size, log)
            for j in range(depth):
                for e in range(size):
                    factors[j, e] = lanes[2 * order, e] * (factors[j - 1, e] if j else 1.0)
            for species in range(shift.shape[1]):
                if np.isnan(shift[row, species]):
                    shift[row, species] = np.rint(log[species, 0, :filled].mean())
                _exponentiate(log[species], shift[row, species], size, order, series)
                for e in range(size):
                    series[1, e] = lanes[0, e] + lanes[order, e] if species == 2 else 0.0
                _products(factors, depth, series, count, size, sums)
                total[row, species] += sums[0, 1]
                for j in range(depth):
                    for line in range(count):
                        powers[row, species, j, line] += sums[j, line]
                for k in range(width):
                    line = _line(1, k) if 1 <= k <= order else min(k, 1)
                    for e in range(size):
                        plain[k, e] = series[line, e]
                        weighted[k, e] = factors[0, e] * factors[0, e] * series[line, e]
                _add_products(weighted, plain, size, sums, gram[row, species])
                if len(vectors):
                    _copy(plain, 0, vectors[species], first, width, filled)
                if len(partner):
                    _copy(partner[species], first, plain, 0, width, filled)
                    _add_products(weighted, plain, size, sums, cross[row, species])


@compiled
def add_cross_products(
    starts: Array, weight: Array, left: Array, ours: Array, right: Array, theirs: Array, out: Array
) -> None:
    """Add weight · v v′ᵀ of sorted events to out[row].

    For event i, v is left[:, ours[i]] and v′ is right[:, theirs[i]].
    """
    a, b = np.zeros((len(left) + 3, _BLOCK)), np.zeros((len(right) + 1, _BLOCK))
    sums = np.empty((len(b), len(a)))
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
            _add_products(b, a, size, sums, out[row])


@inner_loop
def _gather(vectors: Array, places: Array, size: int, out: Array) -> None:
    """Copy vectors[:, places], and pad them with zeros."""
    for k in range(len(vectors)):
        for e in range(len(places)):
            out[k, e] = vectors[k, places[e]]
        for e in range(len(places), size):
            out[k, e] = 0.0


@inner_loop
def _copy(source: Array, start: int, target: Array, place: int, rows: int, count: int) -> None:
    for k in range(rows):
        for e in range(count):
            target[k, np.uint64(place + e)] = source[k, np.uint64(start + e)]


def line_of(i: Any, k: Any) -> Any:
    """Give the tᵏ coefficient of Wⁱ its line in a block. Lines 0 and 1 hold 1 and the total."""
    return 1 + k * (k - 1) // 2 + i


_line = inlined(line_of)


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
def _exponentiate(log: Array, shift: float, size: int, order: int, series: Array) -> None:
    """Compute series[_line(i, k), event]: the tᵏ coefficient of Wⁱ, for 1 ≤ i ≤ k ≤ order."""
    # With a constant order the compiler drops the higher terms, and keeps the rest in registers.
    if order <= 4:
        _expand(log.ravel(), shift, size, 4, series.ravel())
    elif order <= 6:
        _expand(log.ravel(), shift, size, 6, series.ravel())
    else:
        _expand(log.ravel(), shift, size, 8, series.ravel())


@inlined
def _expand(log: Array, shift: float, size: int, order: int, series: Array) -> None:
    for e in range(size):
        a, b, c, d = log[e] - shift, log[_BLOCK + e], log[2 * _BLOCK + e], log[3 * _BLOCK + e]
        f, g, h = log[4 * _BLOCK + e], log[5 * _BLOCK + e], log[6 * _BLOCK + e]
        w2 = (b + a * a) * (1 / 2)
        w3 = (c + b * a + a * w2) * (1 / 3)
        w4 = (d + c * a + b * w2 + a * w3) * (1 / 4)
        w5 = (f + d * a + c * w2 + b * w3 + a * w4) * (1 / 5)
        w6 = (g + f * a + d * w2 + c * w3 + b * w4 + a * w5) * (1 / 6)
        w7 = (h + g * a + f * w2 + d * w3 + c * w4 + b * w5 + a * w6) * (1 / 7)
        w8 = log[7 * _BLOCK + e] + h * a + g * w2 + f * w3 + d * w4 + c * w5 + b * w6 + a * w7
        power = w = (a, w2, w3, w4, w5, w6, w7, w8 * (1 / 8))
        power = _times(_stored(power, 1, order, series, e), w)
        power = _times(_stored(power, 2, order, series, e), w)
        power = _times(_stored(power, 3, order, series, e), w)
        power = _times(_stored(power, 4, order, series, e), w)
        power = _times(_stored(power, 5, order, series, e), w)
        power = _times(_stored(power, 6, order, series, e), w)
        power = _times(_stored(power, 7, order, series, e), w)
        _stored(power, 8, order, series, e)


@inlined
def _stored(power: Series, i: int, order: int, series: Array, event: int) -> Series:
    """Write the coefficients of Wⁱ, which start at tⁱ, and give them back."""
    for k in range(i, order + 1):
        series[_line(i, k) * _BLOCK + event] = power[k - i]
    return power


@inlined
def _times(x: Series, y: Series) -> Series:
    """Multiply two series. No caller needs the product's last coefficient, which is left 0."""
    a, b, c, d, f, g, h, _ = x
    return (
        a * y[0],
        a * y[1] + b * y[0],
        a * y[2] + b * y[1] + c * y[0],
        a * y[3] + b * y[2] + c * y[1] + d * y[0],
        a * y[4] + b * y[3] + c * y[2] + d * y[1] + f * y[0],
        a * y[5] + b * y[4] + c * y[3] + d * y[2] + f * y[1] + g * y[0],
        a * y[6] + b * y[5] + c * y[4] + d * y[3] + f * y[2] + g * y[1] + h * y[0],
        0.0,
    )


@inner_loop
def _add_products(left: Array, right: Array, size: int, room: Array, out: Array) -> None:
    """Add Σ right[i, event] · left[k, event] to out[i, k]."""
    rows, columns = out.shape
    _products(left, columns, right, rows, size, room)
    for i in range(rows):
        for k in range(columns):
            out[i, k] += room[k, i]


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
