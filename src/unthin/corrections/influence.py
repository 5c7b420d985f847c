"""How single events move the bins. That gives the covariance of whatever shares events.

    ψ = J (v − ⟨v⟩) / Σu,   Cov(x, x′) = Σ u u′ ψ ψ′ᵀ over the events of both

v holds an event's estimates of the moments, u is its weight, and J = ∂x/∂⟨v⟩.
Source: docs/methods.md, "The error of a shift".
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.corrections.bins import Bins
from unthin.samples.counts import REF, Counts, N, group_rows
from unthin.samples.cross_sums import CrossSums
from unthin.samples.cumulants import jacobian


@dataclass(frozen=True)
class BinPairs:
    """covariances[i] is that of one side's bin left[i] with the other's bin right[i]."""

    left: Array
    right: Array
    covariances: Array


class Influence:
    """How one event moves the x of a species in its bin, by the delta method.

    With `shares`, an event also moves a class's average by adding weight to its own bin.
    """

    def __init__(self, bins: Bins, species: str, *, shares: bool = False) -> None:
        self._bins = bins
        self._name = species
        self._classes = bins.filled
        self._sums = sums = bins.sums[species]
        slope = np.nan_to_num(jacobian(sums))
        constant = -slope @ sums.means[:, 1:, None]
        if shares:
            constant += bins.trend_offsets(species)[..., None]
        #: [bin, x, v]: the change of a bin's x by an event of weight 1 with the vector v.
        self._matrix = np.concatenate([constant, slope], axis=2) / sums.weight[:, None, None]

    @property
    def with_itself(self) -> Array:
        """The covariance with itself, as [bin, i, j]."""
        return np.asarray(self._matrix @ self._sums.gram @ self._matrix.swapaxes(1, 2))

    def shared_with(self, other: Influence, shared: CrossSums | Counts) -> BinPairs:
        """Find the covariance with another, from the sums over the events of both.

            Cov = Σ over the shared events of (L v)(R v′)ᵀ

        v and v′ are an event's vectors on both sides, and L and R take those to the quantities.
        Tracks have stored Σ v v′ᵀ. For counted events, it is summed over the cells of their joint
        histogram.
        """
        refs = shared.refs if isinstance(shared, CrossSums) else shared.keys[:, REF]
        first_bins = self._bins.place_of(refs)
        second_bins = other._bins.place_of(refs)
        both = (first_bins >= 0) & (second_bins >= 0)
        first_bins = first_bins[both]
        second_bins = second_bins[both]
        shared = shared[both]
        if isinstance(shared, CrossSums):
            left, shift = self._of_tracks()
            right, their_shift = other._of_tracks()
            products = shared.about(shift[first_bins], their_shift[second_bins])
            rows, columns = ([*range(side.shape[2] - 1), -1] for side in (left, right))
            parts = (
                left[first_bins]
                @ products[:, rows][:, :, columns]
                @ right[second_bins].swapaxes(1, 2)
            )
            return BinPairs(first_bins, second_bins, parts)
        width = self._classes[0].counts.keys.shape[1]
        starts = shared.bins()[1]
        left = self._of_cells(first_bins, shared.keys[:, N:width]) * shared.entries[:, None]
        right = other._of_cells(second_bins, shared.keys[:, width:])
        by_bin = zip(np.split(left, starts[1:]), np.split(right, starts[1:]), strict=True)
        parts = np.array([a.T @ b for a, b in by_bin])
        return BinPairs(first_bins[starts], second_bins[starts], parts[: len(starts)])

    def _of_tracks(self) -> tuple[Array, Array]:
        """Give the matrix that acts on the track sums' v, and the shift that it expects."""
        if self._name not in self._classes[0].origins:
            return self._matrix, self._sums.shift
        origins = [corrected.origins[self._name] for corrected in self._classes]
        matrix, shift = (
            np.concatenate([getattr(o, part) for o in origins]) for part in ("matrix", "shift")
        )
        return self._matrix @ matrix, shift

    def _of_cells(self, bins: Array, numbers: Array) -> Array:
        """Give the change of x by one event with these counted numbers, in these bins."""
        by_bin = [vectors for corrected in self._classes for vectors in corrected.cells[self._name]]
        changes = np.concatenate(
            [v @ matrix.T for v, matrix in zip(by_bin, self._matrix, strict=True)]
        )
        bin_of_vector = np.repeat(np.arange(len(by_bin)), [len(vectors) for vectors in by_bin])
        known = np.column_stack(
            [
                bin_of_vector,
                np.concatenate([corrected.counts.keys[:, N:] for corrected in self._classes]),
            ]
        )
        cells, index = group_rows(list(np.vstack([known, np.column_stack([bins, numbers])]).T))
        table = np.zeros((len(cells), changes.shape[1]))
        table[index[: len(known)]] = changes
        return np.asarray(table[index[len(known) :]])


def source_of(bins: Bins, species: str) -> str:
    """Name the track sums that a species starts from. For counted events that is ""."""
    first = bins.filled[0]
    origin = first.origins.get(species)
    return "" if species in first.cells else origin.name if origin else species
