"""Errors that a few unexpected events carry, such as those of a rare contamination.

A sample that has a few events beyond what its mean and width allow has probably missed others,
further out. Nothing in it says how many, so such an error cannot be mended.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.algebra import katz
from unthin.arrays import Array, divide
from unthin.samples.counts import Counts, N
from unthin.samples.species import Species

#: The outermost events that are compared with their expected number, on each side.
_OUTERMOST = 10
#: Their expected number is scaled to the tail that holds this many events.
_ANCHOR = 300
#: They are unexpected if chance gives as many, as far out, less often than this.
_CHANCE = 0.025
#: A rare contamination shows plainly in a large sample. So beyond this many events, that chance
#: falls in proportion, down to a tenth.
_LARGE = 3e5
#: An error is in doubt if they make up this share of its variance, and fewer events carry it.
_SHARE = 0.15
_CARRIERS = 40
#: Events that were missed move the orders below the fourth less, so those need a larger share.
_SHARE_BELOW_FOURTH = 0.7
#: Neighbouring values of the reference multiplicity share a straight line, up to this many events.
_POOL = 2000
#: A distribution that would need a larger table of chances is scaled down to this variance.
_LARGEST_TABLE = 5e6
_SCALED_VARIANCE = 100


@dataclass(frozen=True)
class ClassEvents:
    """The measured events of one class, as far as one species goes."""

    counts: Counts
    species: Species

    def reaching(self, orders: Array) -> Array:
        """Count the events that have at least as many particles as each of these orders."""
        n = self.counts.keys[:, N:][:, self.species.columns].sum(axis=1).clip(0, orders.max())
        events = np.bincount(n.astype(np.int64), self.counts.entries)
        return np.asarray(events @ (np.arange(len(events))[:, None] >= orders))

    def outliers(self, coefficients: Array) -> Array:
        """Tell which quantities of a class owe their error to a few unexpected events.

        `coefficients[quantity, j]` is how each depends on the orthonormal polynomial j + 1.
        Each event is compared with the Katz distribution at its own reference multiplicity. A net
        number is compared on both sides with the long side of a Poisson of the same width, or of
        a negative binomial if it is wider than its particles would be on their own.
        """
        counts = self.counts
        species = self.species
        if not species.whole:
            return np.zeros(len(coefficients), dtype=bool)
        numbers = counts.keys[:, N:][:, species.columns]
        entries = counts.entries.clip(0)
        values = numbers @ np.sign(species.amounts)[species.columns]
        refs, starts = counts.bins()
        row = np.repeat(np.arange(len(refs)), np.diff(starts, append=len(counts)))
        events, of_values, of_all = (
            np.add.reduceat(entries * column, starts)
            for column in (1, values, numbers @ np.ones(numbers.shape[1]))
        )
        centre = _trend(of_values, refs, events)
        size = _trend(of_all, refs, events) if numbers.min() >= 0 else 1 + 0 * refs
        size = size.clip(1 / entries.sum())
        variance = size * (entries @ (values - centre[row]) ** 2) / (events @ size)
        if not variance.max() > 0:
            return np.zeros(len(coefficients), dtype=bool)
        too_wide = len(refs) * (variance.max() + np.abs(values).max()) > _LARGEST_TABLE
        if species.signed or too_wide:
            scale = max(np.sqrt(variance.max() / _SCALED_VARIANCE), 1) if too_wide else 1
            mean = variance = variance / scale**2
            if numbers.min() >= 0 and not too_wide:
                mean = np.minimum(size, variance)
            n = np.floor(np.abs(values - centre[row]) / scale + mean[row])
            n = n.clip(max=3 * _SCALED_VARIANCE) if too_wide else n
        else:
            mean = size
            n = np.floor(values)
        tails = _tails(mean, variance, n.max())
        above, below = (tail.take(row * tail.shape[1] + n.astype(int)) for tail in tails)
        sides = [2 * above] if species.signed or too_wide else [above, below]
        unexpected = _unexpected_on(sides, entries)
        if not unexpected.any():
            return np.zeros(len(coefficients), dtype=bool)
        return _carried(n, entries, unexpected, mean[row], variance[row], coefficients)


@dataclass(frozen=True)
class ToyEvents:
    """The same for many plain histograms entries[toy, n], which are judged at once."""

    n: Array
    entries: Array

    def reaching(self, orders: Array) -> Array:
        return np.asarray(self.entries @ (self.n[:, None] >= orders))

    def outliers(self, coefficients: Array) -> Array:
        """Tell for each toy and quantity whether a few unexpected events carry the error."""
        n = self.n
        entries = self.entries
        events = entries.sum(axis=1, keepdims=True)
        mean = entries @ n / events[:, 0]
        variance = np.sum(entries * (n - mean[:, None]) ** 2, axis=1) / events[:, 0]
        above, below = (tail[:, n] for tail in _tails(mean, variance, n.max()))
        unexpected = (
            _unexpected(entries, below, events)
            | _unexpected(entries[:, ::-1], above[:, ::-1], events)[:, ::-1]
        )
        doubtful = np.zeros(coefficients.shape[:2], dtype=bool)
        for toy in np.flatnonzero(unexpected.any(axis=1) & (variance > 0)):
            centre = np.full(len(n), mean[toy])
            width = np.full(len(n), variance[toy])
            doubtful[toy] = _carried(
                n, entries[toy], unexpected[toy], centre, width, coefficients[toy]
            )
        return doubtful


def _trend(totals: Array, refs: Array, events: Array) -> Array:
    """Find the mean at each reference multiplicity, from straight lines through pools of them."""
    if len(refs) == 1:
        return np.asarray(totals / events)
    pool = np.unique((np.cumsum(events) - events) // _POOL, return_inverse=True)[1]

    def pooled(sums: Array) -> Array:
        return np.asarray(divide(np.bincount(pool, sums), np.bincount(pool, events))[pool])

    x = refs - pooled(events * refs)
    return np.asarray(pooled(totals) + x * divide(pooled(x * totals), pooled(events * x**2)))


def _tails(mean: Array, variance: Array, largest: float) -> tuple[Array, Array]:
    """Compute the chances [row, n] of n or more, and of n or fewer."""
    highest = int(max(largest, np.max(mean + 10 * np.sqrt(variance)))) + 10
    chances = katz.probabilities(mean, variance, highest)
    return np.cumsum(chances[:, ::-1], axis=1)[:, ::-1], np.cumsum(chances, axis=1)


def _unexpected(entries: Array, tails: Array, events: Array) -> Array:
    """Mark the outermost cells of each row, if they hold more events than chance allows.

    The cells are ordered from the outside in. `tails` is the chance to lie that far out.
    """
    expected = events * tails
    # Large samples show more of a tail than the model knows, so they get a stricter limit.
    limit = _CHANCE * (_LARGE / events).clip(0.1, 1)
    seen = np.cumsum(entries, axis=1)
    # A tail that is longer than expected all along is no surprise at its end either.
    inner = (expected < _ANCHOR) & (entries > 0)
    most = np.max(seen * inner, axis=1, keepdims=True, initial=0)
    most_expected = np.max(expected * inner, axis=1, keepdims=True, initial=0)
    ratio = divide(most - _OUTERMOST, most_expected)
    # With enough events to trust that ratio, its square is taken to hold further out.
    expected = expected * np.where(most > _ANCHOR / 3, ratio, 1).clip(1) ** 2
    # Only the last few events are tested, by the Poisson chance of as many as were seen.
    outer = (entries > 0) & (seen - entries < _OUTERMOST) & (expected < _OUTERMOST)
    if not (outer & (expected < seen)).any():
        return np.zeros(outer.shape, dtype=bool)
    chance = np.ones(entries.shape)
    chance[outer] = _poisson_tail(np.floor(seen[outer] + 1e-9), expected[outer])
    return np.asarray(outer & (chance.min(axis=1, keepdims=True, initial=1) < limit))


def _carried(
    n: Array, entries: Array, unexpected: Array, mean: Array, variance: Array, coefficients: Array
) -> Array:
    """Tell for each quantity whether the unexpected cells carry its error.

    They do so if they give much of Σ ψ², and the carriers (Σ ψ²)²/Σ ψ⁴ are few. ψ is how far an
    event moves the quantity.
    """
    polynomials = katz.polynomials(n, mean, variance / mean, coefficients.shape[1])
    squares = (polynomials @ coefficients.T) ** 2
    share = np.where(coefficients[:, 3:].any(axis=1), _SHARE, _SHARE_BELOW_FOURTH)
    whole = entries @ squares
    of_unexpected = (entries * unexpected) @ squares
    return np.asarray(
        (divide(whole**2, entries @ squares**2) < _CARRIERS) & (of_unexpected > share * whole)
    )


def _poisson_tail(seen: Array, expected: Array) -> Array:
    """Compute the chance of `seen` events or more. Counts beyond the outermost are cut to them."""
    k = np.arange(_OUTERMOST)
    terms = np.cumprod(np.where(k > 0, expected[:, None] / k.clip(1), 1), axis=1)
    return np.asarray(1 - np.exp(-expected) * np.sum(terms * (k < seen[:, None]), axis=1))


def _unexpected_on(sides: Sequence[Array], entries: Array) -> Array:
    """Mark the unexpected cells. Each side has the chance of each cell to lie that far out."""
    unexpected = np.zeros(len(entries), dtype=bool)
    for chance in sides:
        outer = np.flatnonzero(chance * entries.sum() < _ANCHOR)
        outer = outer[np.argsort(chance[outer], kind="stable")]
        unexpected[outer] |= _unexpected(
            entries[None, outer], chance[None, outer], entries.sum(keepdims=True)
        )[0]
    return unexpected
