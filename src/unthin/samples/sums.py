"""The sums from which cumulants and their covariance follow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from unthin.algebra.series import (
    factorials,
    monomials,
    multiplier,
    pascal,
    powers,
    sum_moments_matrix,
)
from unthin.arrays import Array

_BLOCK = 8192


@dataclass(frozen=True)
class Sums:
    """Sums over the events of several bins; the first axis of every field is the bin.

    An event of weight u brings w₁…w_K, unbiased for (N − shift)ᵏ, and a `total`, unbiased for
    N₊ + N₋ (zero unless the species is net).

    Attributes
    ----------
    powers
        [bin, j, i, k]: the tᵏ coefficient of Σ uʲ⁺¹ W(t)ⁱ, with W = Σ wₖ tᵏ/k!. Unweighted
        events need j = 0 only.
    gram
        Σ u² v vᵀ, with v = (1, w₁…w_K, total).
    total
        Σ u · total.
    """

    shift: Array
    powers: Array
    gram: Array
    total: Array

    @classmethod
    def of(cls, w: Array, shift: float, weights: Array, total: Array | None = None) -> Sums:
        """Sum cells with estimators w[cell, k], where weights[bin, j, cell] is their Σ uʲ⁺¹."""
        order = w.shape[1]
        weights = weights[:, :order] if order > 1 else weights[:, :2]
        bins, depth, cells = weights.shape
        v = np.column_stack([np.ones(cells), w, np.zeros(cells) if total is None else total])
        summed, gram = (
            np.zeros((bins * depth, (order + 1) ** 2)),
            np.zeros((bins, (order + 2) ** 2)),
        )
        for start in range(0, cells, _BLOCK):
            block, u = v[start : start + _BLOCK], weights[..., start : start + _BLOCK]
            series = block[:, :-1] / factorials(order)
            series[:, 0] = 0
            summed += u.reshape(bins * depth, -1) @ powers(series).reshape(len(block), -1)
            pairs = block[:, :, None] * block[:, None, :]
            gram += u[:, min(1, depth - 1)] @ pairs.reshape(len(block), -1)
        return cls(
            np.full(bins, float(shift)),
            np.reshape(summed, (bins, depth, order + 1, order + 1)),
            np.reshape(gram, (bins, order + 2, order + 2)),
            weights[:, 0] @ v[:, -1],
        )

    @classmethod
    def concatenate(cls, parts: Sequence[Sums]) -> Sums:
        """Put the bins of all parts into one list, in order."""
        if len(parts) == 1:
            return parts[0]
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.shift)

    def __getitem__(self, bins: slice | Array) -> Sums:
        return Sums(self.shift[bins], self.powers[bins], self.gram[bins], self.total[bins])

    @property
    def order(self) -> int:
        return int(self.powers.shape[-1]) - 1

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
        moments = self.powers[:, 0, 1, 1:] * factorials(self.order)[1:]
        means: Array = np.column_stack([self.weight, moments, self.total]) / self.weight[:, None]
        return means

    def up_to(self, order: int) -> Sums:
        """Give the same sums for a lower order."""
        keep = [*range(order + 1), self.order + 1]
        powers = self.powers[:, : max(order, 2), : order + 1, : order + 1]
        return Sums(self.shift, powers, self.gram[:, keep][:, :, keep], self.total)

    def about(self, shift: Array) -> Sums:
        """Give the same sums about other shifts: 1 + W is multiplied by e^(−δt)."""
        size = self.order + 1
        moved = monomials(self.shift - shift, self.order)
        linear = np.zeros_like(self.gram)
        linear[:, :size, :size], linear[:, -1, -1] = sum_moments_matrix(moved), 1
        growth = np.column_stack([np.zeros(len(self)), moved]) / factorials(self.order)
        offsets = multiplier(powers(growth)).swapaxes(-1, -2)  # (e^(−δt) − 1)ⁱ
        growth[:, 0] = 1
        scaled = np.einsum("bikl,bjil->bjik", multiplier(powers(growth)), self.powers)
        summed = np.zeros_like(scaled)
        for i in range(size):
            choose = pascal(self.order)[i:, i, None]
            summed[:, :, i:] += choose * (scaled[:, :, : size - i] @ offsets[:, i, None])
        return Sums(shift, summed, linear @ self.gram @ linear.swapaxes(1, 2), self.total)

    def combined(self, group: Array, times: Array | None = None) -> Sums:
        """Add up the bins of each group 0, 1, …, about the shift of its heaviest bin.

        `times` counts each bin that often, for resampling.
        """
        ranked = np.lexsort((-np.abs(self.weight), group))
        starts = np.flatnonzero(np.diff(group[ranked], prepend=-1))
        shift = self.shift[ranked[starts]]
        aligned = self if np.array_equal(shift[group], self.shift) else self.about(shift[group])

        def add(values: Array) -> Array:
            scaled = values if times is None else (values.T * times).T
            return np.add.reduceat(scaled[ranked], starts)

        return Sums(shift, add(aligned.powers), add(aligned.gram), add(aligned.total))
