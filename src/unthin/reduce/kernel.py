"""The compiled loop over events and tracks, for particles, antiparticles and their difference.

For tracks of sign a and efficiency ε, ∏ [1 + (e^(at) − 1)/ε] is unbiased for e^(Qt). Its
logarithm is linear in Σ ε⁻ˢ, and the series is exponentiated by the usual recurrence. Events
that share a row of sums are taken in blocks, with the event as the innermost index, so that the
series arithmetic runs on vector registers.
"""

import numpy as np

from unthin.arrays import Array
from unthin.reduce.compiling import compiled, inner_loop

_BLOCK, _LANES = 128, 32


@compiled
def add_events(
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
    vectors: Array,
) -> None:
    """Add each event to its row of shift, powers, gram and total: [row, species, ...].

    The series are in powers of t without factorials, and only the upper triangle of `gram` is
    filled. Tracks of sign 0 count for neither species. `measured` receives n₊ and n₋, and
    `vectors[species, event]` each event's v, unless it is empty. Events of row −1 are passed over.
    """
    order = len(coefficients)
    left = np.zeros(len(shift), dtype=np.int64)
    for row in rows:
        if row >= 0:
            left[row] += 1
    # Each row collects events in a queue of its own. Together the queues stay in the cache.
    first = np.cumsum(np.minimum(left, _BLOCK)) - np.minimum(left, _BLOCK)
    queues = np.empty((np.minimum(left, _BLOCK).sum(), 2 * order + 2))
    queued = np.zeros(len(shift), dtype=np.int64)
    lanes = np.empty((2 * order + 1, _BLOCK))
    log = np.empty((3, order, _BLOCK))
    series = np.ones((order + 1, order + 2, _BLOCK))
    for event, row in enumerate(rows):
        if row < 0:
            continue
        place = first[row] + queued[row]
        measured[0, event], measured[1, event] = _track_sums(
            sign, efficiency, offsets[event], offsets[event + 1], order, queues, place
        )
        queues[place, 2 * order] = weight[event] if len(weight) else 1.0
        queues[place, 2 * order + 1] = event
        queued[row] += 1
        left[row] -= 1
        if queued[row] < _BLOCK and left[row]:
            continue
        events, queued[row] = queued[row], 0
        size = -(-events // _LANES) * _LANES  # padded with events of weight 0
        for s in range(2 * order + 1):
            for e in range(size):
                lanes[s, e] = queues[first[row] + e, s] if e < events else 0.0
        _logarithms(coefficients, lanes, size, log)
        for species in range(shift.shape[1]):
            if np.isnan(shift[row, species]):
                shift[row, species] = np.rint(log[species, 0, :events].mean())
            _exponentiate(log[species], shift[row, species], size, series)
            for e in range(size):
                series[1, order + 1, e] = lanes[0, e] + lanes[order, e] if species == 2 else 0.0
            for e in range(events if len(vectors) else 0):
                own = int(queues[first[row] + e, 2 * order + 1])
                for k in range(order + 2):
                    vectors[species, own, k] = series[1, k, e]
            total[row, species] += _add_block(
                series, lanes[2 * order], size, powers[row, species], gram[row, species]
            )


@inner_loop
def _track_sums(
    sign: Array, efficiency: Array, start: int, stop: int, order: int, out: Array, place: int
) -> tuple[int, int]:
    """Write Σ ε⁻ˢ of particles and then of antiparticles to out[place], and count both.

    Named sums stay in registers. Each track is added to both sides, as 0 to one: no branch.
    """
    a1 = a2 = a3 = a4 = a5 = a6 = a7 = a8 = 0.0
    m1 = m2 = m3 = m4 = m5 = m6 = m7 = m8 = 0.0
    plus = minus = 0
    for track in range(np.uint64(start), np.uint64(stop)):
        x = 1.0 / np.float64(efficiency[track])
        p = x if sign[track] > 0 else 0.0
        m = x if sign[track] < 0 else 0.0
        plus += sign[track] > 0
        minus += sign[track] < 0
        pp, mm = p * p, m * m
        a1, a2, a3, a4 = a1 + p, a2 + pp, a3 + pp * p, a4 + pp * pp
        m1, m2, m3, m4 = m1 + m, m2 + mm, m3 + mm * m, m4 + mm * mm
        if order > 4:
            pq, mq = pp * pp, mm * mm
            a5, a6, m5, m6 = a5 + pq * p, a6 + pq * pp, m5 + mq * m, m6 + mq * mm
            if order > 6:
                a7, a8, m7, m8 = a7 + pq * pp * p, a8 + pq * pq, m7 + mq * mm * m, m8 + mq * mq
    positive, negative = (a1, a2, a3, a4, a5, a6, a7, a8), (m1, m2, m3, m4, m5, m6, m7, m8)
    for s in range(8):
        if s < order:
            out[place, s], out[place, order + s] = positive[s], negative[s]
    return plus, minus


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
def _exponentiate(log: Array, shift: float, size: int, series: Array) -> None:
    """Compute series[i, k, event]: the tᵏ coefficient of Wⁱ, for 1 ≤ i ≤ k."""
    order = len(log)
    for e in range(size):
        log[0, e] -= shift
    for k in range(1, order + 1):
        scale = 1.0 / k
        for e in range(size):
            series[1, k, e] = scale * log[k - 1, e]
        for j in range(1, k):
            for e in range(size):
                series[1, k, e] += scale * log[j - 1, e] * series[1, k - j, e]
    for i in range(2, order + 1):
        for k in range(i, order + 1):
            for e in range(size):
                series[i, k, e] = series[1, 1, e] * series[i - 1, k - 1, e]
            for j in range(2, k - i + 2):
                for e in range(size):
                    series[i, k, e] += series[1, j, e] * series[i - 1, k - j, e]


@inner_loop
def _add_block(series: Array, weight: Array, size: int, powers: Array, gram: Array) -> float:
    """Add a block's events to one row and species, and return their Σ u · total."""
    order = len(series) - 1
    factor = series[0, 0]  # the power 0 needs no room, so its place is scratch
    total = _dot(weight, series, 1, order + 1, size)
    for j in range(len(powers)):
        for e in range(size):
            factor[e] = weight[e] * (factor[e] if j else 1.0)
        powers[j, 0, 0] += _dot(factor, series, 1, 0, size)
        for i in range(1, order + 1):
            for k in range(i, order + 1):
                powers[j, i, k] += _dot(factor, series, i, k, size)
    for i in range(order + 2):
        for e in range(size):
            factor[e] = weight[e] * weight[e] * series[1, i, e]
        for k in range(i, order + 2):
            gram[i, k] += _dot(factor, series, 1, k, size)
    return total


@inner_loop
def _dot(factor: Array, series: Array, i: int, k: int, size: int) -> float:
    total = 0.0
    for e in range(size):
        total += factor[e] * series[i, k, e]
    return total
