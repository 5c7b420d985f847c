"""The `Estimate` that each stage hands to the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from unthin.arrays import Array
from unthin.samples.sums import Sums


@dataclass(frozen=True)
class Bins:
    """Where the chain starts: the corrected sums at each value of the reference multiplicity.

    The bins hold different events, and so are independent of each other.
    """

    refs: Array
    class_index: Array
    sums: dict[str, Sums]
    #: For each species, the x that those sums give, as [bin, k].
    values: dict[str, Array]

    def __len__(self) -> int:
        return len(self.refs)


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

    def followed_by(
        self, weight: Array, values: dict[str, Array], step_back: Callable[[Gradient], Gradient]
    ) -> Estimate:
        """Make the next estimate. `step_back` takes a gradient by its rows to one by these."""
        return Estimate(self.bins, weight, values, lambda slope: self.trace(step_back(slope)))

    def gradient(self, species: str) -> Gradient:
        """Find how each row's values of this species depend on the bins."""
        if species not in self._gradients:
            count, size = self.values[species].shape
            rows, same = np.arange(count), np.eye(size) + np.zeros((count, 1, 1))
            self._gradients[species] = self.trace(Gradient(rows, rows, {species: same}))
        return self._gradients[species]

    def covariance(self, species: str, of_bins: Array, through: str | None = None) -> Array:
        """Carry the covariance [bin, i, j] of this species' bins, or another's, to each row."""
        gradient = self.gradient(species)
        slopes, blocks = gradient.slopes[through or species], of_bins[gradient.row]
        undefined = ~np.isfinite(blocks)
        parts = slopes @ np.where(undefined, 0, blocks) @ slopes.swapaxes(1, 2)
        if undefined.any():  # it must not spread to values that do not depend on it
            used = slopes != 0
            parts[used @ undefined @ used.swapaxes(1, 2)] = np.nan
        total = np.zeros((len(self.weight), *parts.shape[1:]))
        np.add.at(total, gradient.result, parts)
        return total
