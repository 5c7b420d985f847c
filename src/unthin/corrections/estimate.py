"""The `Estimate` that each correction hands to the next."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from unthin.arrays import Array
from unthin.corrections.bins import Bins
from unthin.corrections.influence import BinPairs, Influence, source_of
from unthin.doubts import Doubt
from unthin.errors import OptionError


@dataclass(frozen=True)
class Gradient:
    """How some results depend on the rows of an estimate, as a list of (result, row) pairs.

    `slopes[species][pair]` is the matrix ∂(the result's x) / ∂(the row's x of that species).
    """

    result: Array
    row: Array
    slopes: dict[str, Array]


@dataclass(frozen=True)
class Estimate:
    """The cumulants of every species in every row.

    A row is a value of the reference multiplicity until the classes are averaged, and a class
    after that.

    Attributes
    ----------
    weight
        The number of events in each row, or their sum of weights.
    values
        For each species, x = (K₁…K_K, ⟨N₊ + N₋⟩) as [row, k].
    trace
        Takes a gradient by these rows back to one by `bins`, which is how errors are carried.
    """

    bins: Bins
    weight: Array
    values: dict[str, Array]
    trace: Callable[[Gradient], Gradient] = lambda gradient: gradient
    _gradients: dict[str, Gradient] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, bins: Bins) -> Estimate:
        """Make the first estimate, in which each bin is a row."""
        return cls(bins, next(iter(bins.sums.values())).weight, bins.values)

    def mapped(self, values: dict[str, Array], slopes: dict[str, dict[str, Array]]) -> Estimate:
        """Make the next estimate, where each row follows from the same row of this one.

        slopes[a][b] is ∂(the new x of a) / ∂(this x of b), as [row, i, j]. A species that has no
        new values stays as it is.
        """

        def step_back(gradient: Gradient) -> Gradient:
            back: dict[str, Array] = {}
            for name, given in gradient.slopes.items():
                by_source = {
                    b: given @ matrix[gradient.row] for b, matrix in slopes.get(name, {}).items()
                }
                for other, slope in (by_source or {name: given}).items():
                    back[other] = back.get(other, 0) + slope
            return Gradient(gradient.result, gradient.row, back)

        return self.followed_by(self.weight, self.values | values, step_back)

    def followed_by(
        self, weight: Array, values: dict[str, Array], step_back: Callable[[Gradient], Gradient]
    ) -> Estimate:
        """Make the next estimate. `step_back` takes a gradient by its rows to one by these."""
        return Estimate(self.bins, weight, values, lambda slope: self.trace(step_back(slope)))

    def gradient(self, species: str) -> Gradient:
        """Find how each row's values of this species depend on the bins."""
        if species not in self._gradients:
            count, size = self.values[species].shape
            rows = np.arange(count)
            same = np.eye(size) + np.zeros((count, 1, 1))
            self._gradients[species] = self.trace(Gradient(rows, rows, {species: same}))
        return self._gradients[species]

    def carried(self, species: str, of_bins: Array, through: str | None = None) -> Array:
        """Carry the covariance [bin, i, j] of this species' bins, or another's, to each row."""
        gradient = self.gradient(species)
        slopes = gradient.slopes[through or species]
        blocks = of_bins[gradient.row]
        undefined = ~np.isfinite(blocks)
        parts = slopes @ np.where(undefined, 0, blocks) @ slopes.swapaxes(1, 2)
        if undefined.any():  # it must not spread to values that do not depend on it
            used = slopes != 0
            parts[used @ undefined @ used.swapaxes(1, 2)] = np.nan
        shape = (len(self.weight), *parts.shape[1:])
        cells = np.arange(np.prod(shape)).reshape(shape)[gradient.result]
        return np.bincount(cells.ravel(), parts.ravel(), int(np.prod(shape))).reshape(shape)

    def shifted(self, species: str, of_bins: Mapping[str, Array]) -> Array:
        """Carry shifts [..., bin, k] of each species to those of this one, as [..., row, k]."""
        gradient = self.gradient(species)
        total: Array | float = 0.0
        for name in (name for name in gradient.slopes if name in of_bins):
            # One product for all shifts, with the slopes as a matrix [(bin, j), (row, i)].
            slopes = self.slopes(species, name).transpose(1, 3, 0, 2)
            total = total + np.tensordot(np.nan_to_num(of_bins[name]), slopes, 2)
        return np.asarray(total)

    def covariance_of(self, species: str, errors: Mapping[str, Array]) -> Array:
        """Turn independent errors of the bins, as [error, bin, k], into the rows' covariance."""
        shifts = self.shifted(species, errors)
        return np.asarray(np.einsum("eri,erj->rij", shifts, shifts))

    def doubted(
        self,
        code: str,
        why: str,
        shifts: Mapping[str, Array],
        *,
        allowed: float = 1.0,
        errors: Mapping[str, Array] | None = None,
    ) -> dict[str, Doubt]:
        """Make each species' doubt from shifts [bin, k], and their errors [error, bin, k]."""
        doubts = {}
        for species in self.bins.analysis.reported:
            name = species.name
            noise = self.covariance_of(name, errors) if errors else None
            doubts[name] = Doubt(code, why, self.shifted(name, shifts), allowed, noise)
        return doubts

    def slopes(self, species: str, through: str) -> Array:
        """Give how each row's x of a species depends on one in the bins: [row, bin, i, j]."""
        gradient = self.gradient(species)
        given = gradient.slopes[through]
        slopes = np.zeros((len(self.weight), len(self.bins), *given.shape[1:]))
        slopes[gradient.result, gradient.row] = given
        return slopes

    def covariance(self, first: str, second: str) -> Array:
        """Find the data's covariance between two species in each row, as [row, i, j]."""
        sources = product(self.gradient(first).slopes, self.gradient(second).slopes)
        return np.asarray(sum(self.covariance_through(first, a, second, b) for a, b in sources))

    def covariance_through(self, first: str, a: str, second: str, b: str) -> Array:
        """Find the part of that which comes from the species `a` and `b` in the bins."""
        if first == second and a == b:
            return self.carried(first, self.bins.covariance(a), a)
        if a == b:
            pairs = BinPairs(every := np.arange(len(self.bins)), every, self.bins.covariance(a))
        else:
            shared = self.bins.sample.shared_sums(source_of(self.bins, a), source_of(self.bins, b))
            if shared is None:
                raise OptionError(f"the covariance of {a} with {b} needs --mixed {a},{b}.")
            pairs = Influence(self.bins, a).shared_with(Influence(self.bins, b), shared)
        return between(self.slopes(first, a), pairs, self.slopes(second, b))


def between(left: Array, pairs: BinPairs, right: Array) -> Array:
    """Cov = Σ L C Rᵀ over the pairs of bins, for each row. L and R are both sides' slopes."""
    rows = []
    for left_slopes, right_slopes in zip(left, right, strict=False):
        # A class has few of the bins.
        used = np.flatnonzero(left_slopes.any(axis=(1, 2))[pairs.left])
        halves = left_slopes[pairs.left[used]] @ pairs.covariances[used]
        rows.append(np.tensordot(halves, right_slopes[pairs.right[used]], ([0, 2], [0, 2])))
    return np.array(rows)
