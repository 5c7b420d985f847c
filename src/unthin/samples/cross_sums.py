"""Sums over the events that two estimates share. They give the covariance between the two."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array
from unthin.samples.counts import Counts, N
from unthin.samples.sums import Sums, translation


def _terms(shift: Array, size: int) -> Terms:
    every = (terms_of(order, shift.ndim) for order in range(1, size))
    return next(terms for terms in every if terms.size + 1 == size)


@dataclass(frozen=True)
class CrossSums:
    """products[bin] is Σ u u′ v v′ᵀ, with v and v′ as in `Sums`, about their own shifts."""

    refs: Array
    first_shift: Array
    second_shift: Array
    products: Array

    def __getitem__(self, bins: Array) -> CrossSums:
        return CrossSums(*(getattr(self, part.name)[bins] for part in fields(self)))

    def about(self, first_shift: Array, second_shift: Array) -> Array:
        """Give the products about other shifts."""
        _, rows, columns = self.products.shape
        left = translation(_terms(first_shift, rows), self.first_shift - first_shift)
        right = translation(_terms(second_shift, columns), self.second_shift - second_shift)
        return np.asarray(left @ self.products @ right.swapaxes(1, 2))

    def cut_to(self, rows: int, columns: int) -> CrossSums:
        """Give the same sums for lower orders, whose vectors v and v′ have these lengths."""
        products = self.products[:, [*range(rows - 1), -1]][:, :, [*range(columns - 1), -1]]
        return replace(self, products=products)

    def swapped(self) -> CrossSums:
        """Give the same sums with the two sides exchanged."""
        products = self.products.swapaxes(1, 2)
        return CrossSums(self.refs, self.second_shift, self.first_shift, products)

    @classmethod
    def merge(cls, parts: Sequence[CrossSums]) -> CrossSums:
        """Add up all bins that have the same reference multiplicity."""
        rows, columns = (min(part.products.shape[axis] for part in parts) for axis in (1, 2))
        parts = [part.cut_to(rows, columns) for part in parts]
        joined = cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))
        refs, first, group = np.unique(joined.refs, return_index=True, return_inverse=True)
        shifts = joined.first_shift[first], joined.second_shift[first]
        products = np.zeros((len(refs), *joined.products.shape[1:]))
        if len(refs):
            np.add.at(products, group, joined.about(shifts[0][group], shifts[1][group]))
        return cls(refs, *shifts, products)


def with_itself(counts: Counts) -> Counts:
    """Make the joint histogram of two estimates that count the very same events."""
    squares = counts.squared_weights
    return Counts(np.hstack([counts.keys, counts.keys[:, N:]]), squares, squares[None])


def between_members(refs: Array, pair: Sums) -> CrossSums:
    """Take the products of two species from their joint sums, whose `total` neither needs."""
    first, second = ([*np.flatnonzero(pair.terms.indices[:, other] == 0), -1] for other in (1, 0))
    products = pair.gram[:, first][:, :, second]
    products[:, -1] = products[:, :, -1] = 0
    return CrossSums(refs, pair.shift[:, 0], pair.shift[:, 1], products)
