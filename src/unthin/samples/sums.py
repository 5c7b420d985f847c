"""The sums from which cumulants and their covariance follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np

from unthin.algebra.series import pascal
from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array

#: Cells that are summed at a time, and bins that are shifted at a time. Both bound the memory.
_BLOCK = 8192
_MOVED_AT_ONCE = 1024


@dataclass(frozen=True)
class Sums:
    """Sums over the events of several bins; the first axis of every field is the bin.

    An event of weight u brings w₁…w_K, unbiased for (N − shift)ᵏ, and a `total`, unbiased for
    N₊ + N₋ (zero unless the species is net). For a pair of species, w has the joint moments, and
    `shift` has a second axis.

    Attributes
    ----------
    powers
        [bin, j, i, k]: the tᵏ coefficient of Σ uʲ⁺¹ W(t)ⁱ, with W = Σ wₖ tᵏ/k!. Unweighted
        events need j = 0 only.
    gram
        Σ u² v vᵀ, with v = (1, w₁…w_K, total). Sums that need no errors have only Σ u².
    total
        Σ u · total.
    """

    shift: Array
    powers: Array
    gram: Array
    total: Array

    @classmethod
    def of(cls, w: Array, shift: float | Array, weights: Array, total: Array | None = None) -> Sums:
        """Sum cells with estimators w[cell, k], where weights[bin, j, cell] is their Σ uʲ⁺¹.

        powers = Σ uʲ Wⁱ,   gram = Σ u² v vᵀ,   with W = Σ wₖ tᵏ/k! and v = (1, w, total)
        """
        terms = _terms_with(w.shape[1] + 1, np.size(shift))
        order = terms.order
        size = terms.size
        weights = weights[:, :order] if order > 1 else weights[:, :2]
        bins, depth, cells = weights.shape
        v = np.column_stack([np.ones(cells), w, np.zeros(cells) if total is None else total])
        summed = np.zeros((bins * depth, (order + 1) * size))
        gram = np.zeros((bins, (size + 1) ** 2))
        for start in range(0, cells, _BLOCK):
            block = v[start : start + _BLOCK]
            u = weights[..., start : start + _BLOCK]
            series = block[:, :-1] / terms.factorials
            series[:, 0] = 0
            summed += u.reshape(bins * depth, -1) @ terms.powers(series).reshape(len(block), -1)
            pairs = block[:, :, None] * block[:, None, :]
            gram += u[:, min(1, depth - 1)] @ pairs.reshape(len(block), -1)
        return cls(
            np.full((bins, *np.shape(shift)), shift, dtype=float),
            np.reshape(summed, (bins, depth, order + 1, size)),
            np.reshape(gram, (bins, size + 1, size + 1)),
            weights[:, 0] @ v[:, -1],
        )

    @classmethod
    def from_means(cls, terms: Terms, shift: Array, first: Array, gram: Array) -> Sums:
        """Make sums from Σ u v and the gram alone. They give no unbiased cumulants."""
        powers = np.zeros((len(first), 1, terms.order + 1, terms.size))
        powers[:, 0, 0, 0] = first[:, 0]
        powers[:, 0, 1, 1:] = first[:, 1:-1] / terms.factorials[1:]
        return cls(shift, powers, gram, first[:, -1])

    @classmethod
    def concatenate(cls, parts: Sequence[Sums]) -> Sums:
        """Put the bins of all parts into one list, in order."""
        if len(parts) == 1:
            return parts[0]
        depth = max(part.powers.shape[1] for part in parts)  # every power of a weight of 1 is 1
        width = min(part.gram.shape[1] for part in parts)
        parts = [
            replace(
                p,
                powers=np.broadcast_to(p.powers, (len(p), depth, *p.powers.shape[2:])),
                gram=p.gram[:, :width, :width],
            )
            for p in parts
        ]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.shift)

    def __getitem__(self, bins: slice | Array) -> Sums:
        return Sums(self.shift[bins], self.powers[bins], self.gram[bins], self.total[bins])

    @property
    def order(self) -> int:
        return int(self.powers.shape[-2]) - 1

    @property
    def terms(self) -> Terms:
        return terms_of(self.order, self.shift.ndim)

    @property
    def has_errors(self) -> bool:
        return bool(self.gram.shape[1] > 1)

    @property
    def weighted(self) -> bool:
        return bool(self.powers.shape[1] > 1)

    @property
    def weight(self) -> Array:
        """Σ u: the number of events, if they are unweighted."""
        return self.powers[:, 0, 0, 0]

    @property
    def effective(self) -> Array:
        """(Σ u)² / Σ u²."""
        events: Array = self.weight**2 / self.gram[:, 0, 0]
        return events

    @property
    def means(self) -> Array:
        """The mean of v."""
        moments = self.powers[:, 0, 1, 1:] * self.terms.factorials[1:]
        means: Array = np.column_stack([self.weight, moments, self.total]) / self.weight[:, None]
        return means

    def up_to(self, order: int) -> Sums:
        """Give the same sums for a lower order."""
        if order >= self.order:
            return self
        size = terms_of(order, self.shift.ndim).size
        keep = [*range(size), self.terms.size] if self.has_errors else [0]
        powers = self.powers[:, : max(order, 2), : order + 1, :size]
        return Sums(self.shift, powers, self.gram[:, keep][:, :, keep], self.total)

    def about(self, shift: Array) -> Sums:
        """Give the same sums about other shifts: 1 + W is multiplied by e^(−δt)."""
        terms = self.terms
        # Shifts are whole numbers, so many bins move by the same δ.
        moves = (self.shift - shift).reshape(len(self), -1)
        distinct, which = np.unique(moves, axis=0, return_inverse=True)
        powers = np.empty(self.powers.shape)
        for i, move in enumerate(distinct):
            bins = np.flatnonzero(which.ravel() == i)
            powers[bins] = _moved_powers(terms, self.powers[bins], tuple(move))
        if not self.has_errors:
            return Sums(shift, powers, self.gram, self.total)
        linear = translation(terms, self.shift - shift)
        return Sums(shift, powers, linear @ self.gram @ linear.swapaxes(1, 2), self.total)

    def aligned(self, group: Array) -> Sums:
        """Move the bins of each group 0, 1, … to the shift of its heaviest bin."""
        ranked = np.lexsort((-np.abs(self.weight), group))
        shift = self.shift[ranked[np.flatnonzero(np.diff(group[ranked], prepend=-1))]][group]
        moving = np.flatnonzero((shift != self.shift).reshape(len(self), -1).any(axis=1))
        if not len(moving):
            return self
        powers = self.powers.copy()
        gram = self.gram.copy()
        for bins in np.array_split(moving, -(-len(moving) // _MOVED_AT_ONCE)):
            moved = self[bins].about(shift[bins])
            powers[bins] = moved.powers
            gram[bins] = moved.gram
        return Sums(shift, powers, gram, self.total)

    def combined(self, group: Array) -> Sums:
        """Add up the bins of each group 0, 1, …, about the shift of its heaviest bin."""
        if np.array_equal(group, np.arange(len(self))):
            return self
        ranked = np.argsort(group, kind="stable")
        starts = np.flatnonzero(np.diff(group[ranked], prepend=-1))
        aligned = self.aligned(group)
        aligned = aligned[ranked] if (np.diff(group) < 0).any() else aligned
        parts = (aligned.powers, aligned.gram, aligned.total)
        return Sums(aligned.shift[starts], *(np.add.reduceat(part, starts) for part in parts))


def _moved_powers(terms: Terms, powers: Array, move: tuple[float, ...]) -> Array:
    """Compute W′ⁿ = Σᵢ C(n, i) (g − 1)ⁱ (g W)ⁿ⁻ⁱ, where g = e^(δt)."""
    offsets, times = _powers_of_growth(terms, move)
    size = terms.order + 1
    scaled = np.moveaxis(powers, 2, 0).reshape(size, -1, terms.size) @ times
    summed = np.zeros_like(scaled)
    for i in range(size):
        summed[i:] += pascal(terms.order)[i:, i, None, None] * (scaled[: size - i] @ offsets[i])
    return np.moveaxis(summed.reshape(size, *powers.shape[:2], -1), 0, 2)


@lru_cache(512)
def _powers_of_growth(terms: Terms, move: tuple[float, ...]) -> tuple[Array, Array]:
    """Give the matrices that multiply a row of coefficients by (g − 1)ⁱ, and by gⁱ."""
    growth = terms.series(terms.monomials(np.squeeze(move)), 0)
    offsets = terms.multiplier(terms.powers(growth)).swapaxes(-1, -2)
    growth[0] = 1
    return offsets, terms.multiplier(terms.powers(growth)).swapaxes(-1, -2)


def _terms_with(size: int, variables: int) -> Terms:
    every = (terms_of(order, variables) for order in range(size - 1, 0, -1))
    return next(terms for terms in every if terms.size == size)


def translation(terms: Terms, by: Array) -> Array:
    """Build the matrix of each bin that turns v = (1, w, total) of X into that of X + `by`."""
    linear = np.zeros((len(by), terms.size + 1, terms.size + 1))
    linear[:, :-1, :-1] = terms.moments_matrix(terms.monomials(by))
    linear[:, -1, -1] = 1
    return linear
