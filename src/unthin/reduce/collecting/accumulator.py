"""The running sums of one species with any amounts, or of a pair."""

from collections.abc import Sequence

import numpy as np

from unthin.algebra.terms import Terms
from unthin.arrays import Array
from unthin.compiled import loops
from unthin.reduce.collecting.cells import Events, grown
from unthin.samples.sums import Sums


def mixed_logarithms(
    terms: Terms, offsets: Array, alternatives: Sequence[tuple[Sequence[Array], Array]]
) -> Array:
    """Give the derivatives of each event's log W, and then its total, as [event, k].

    A track may be of several kinds, each with its amounts and weights.
    """
    used = [
        (amounts, weights)
        for amounts, weights in alternatives
        if len(alternatives) == 1 or np.any(amounts)
    ]
    used = used or [alternatives[0]]
    first, second = (np.array([amounts[i] for amounts, _ in used], dtype=float) for i in (0, -1))
    return loops.event_cumulants(terms, offsets, first, second, np.array([v for _, v in used]))


def depth_of(terms: Terms, *, weighted: bool) -> int:
    """Say how many powers of the events' weights the sums need."""
    return max(terms.order, 2) if weighted else 1


def scaled(products: Array, first: Terms, second: Terms) -> Array:
    """Turn products of vectors of coefficients into those of v, which holds derivatives."""
    return np.asarray(
        products * np.outer(np.append(first.factorials, 1), np.append(second.factorials, 1))
    )


class Accumulator:
    """Until the end, the sums hold the coefficients of series, and not yet their derivatives.

    Sums that need no errors keep only the first entry of their gram.
    """

    def __init__(self, terms: Terms, *, weighted: bool, with_errors: bool = True) -> None:
        self.terms = terms
        size = terms.size
        #: As [row, variable]. It is NaN until a row has had an event.
        self.shift = np.zeros((0, terms.variables))
        self._powers = np.zeros((0, depth_of(terms, weighted=weighted), terms.order + 1, size))
        width = size + 1 if with_errors else 1
        self._gram = np.zeros((0, width, width))
        self._total = np.zeros(0)

    def add(self, events: Events, cumulants: Array) -> Array:
        """Add events by their logarithms and totals. Gives their vectors, as [event, k]."""
        known = events.known_rows
        self.shift = grown(self.shift, known, np.nan)
        self._powers = grown(self._powers, known)
        self._gram = grown(self._gram, known)
        self._total = grown(self._total, known)
        terms = self.terms
        rows = events.rows

        def by_row(values: Array | None) -> Array:
            return np.bincount(rows + 1, values, len(self.shift) + 1)[1:]

        if np.isnan(self.shift[:known, 0]).any():
            totals = np.transpose([by_row(cumulants[:, i]) for i in range(terms.variables)])
            events.choose_shifts(self.shift, by_row(None), totals)
        vectors = loops.event_vectors(terms, rows, self.shift, cumulants)
        loops.add_powers(terms, events.rows, events.weight, vectors, self._powers)
        in_gram = vectors[:, : self._gram.shape[1]]
        loops.add_outer_products(events.rows, events.weight**2, in_gram, in_gram, self._gram)
        self._total += by_row(events.weight * vectors[:, -1])
        return vectors

    def shifts(self, rows: Array, species: int) -> Array:
        """Give the shifts of these rows, as `Sums` holds them."""
        return np.asarray(self.shift[rows] if self.terms.variables > 1 else self.shift[rows, 0])

    def total(self, rows: Array, species: int) -> Sums:
        """Give the sums of these rows. Its only `species` is 0."""
        gram = self._gram[rows]
        gram = scaled(gram, self.terms, self.terms) if gram.shape[1] > 1 else gram
        gram = (gram + gram.swapaxes(1, 2)) / 2
        return Sums(self.shifts(rows, species), self._powers[rows], gram, self._total[rows])
