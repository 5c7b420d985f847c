"""The covariance between two estimates that share events, by the delta method."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from unthin.arrays import Array, divide
from unthin.samples.counts import REF, Counts, N, group_rows
from unthin.samples.cumulants import jacobian
from unthin.samples.shared import CrossSums
from unthin.stages.chain import Run


class Influence:
    """How one event moves the final values of a species, `through` its own sums or another's.

    With `shares`, an event also moves a class's average by adding weight to its own bin.
    """

    def __init__(
        self, run: Run, species: str, through: str | None = None, *, shares: bool = False
    ) -> None:
        self._run, self._species, self._name = run, species, through or species
        self._bins, self._classes = run.estimate.bins, [each for each in run.classes if each]
        self._sums = sums = self._bins.sums[self._name]
        slope = np.nan_to_num(jacobian(sums))
        constant = -slope @ sums.means[:, 1:, None] + (
            trend_offsets(run, self._name)[..., None] if shares else 0
        )
        #: [bin, x, v]: the change of a bin's x by an event of weight 1 with the vector v.
        self._matrix = np.concatenate([constant, slope], axis=2) / sums.weight[:, None, None]

    @property
    def source(self) -> str:
        """The name of the track sums that it starts from, and "" for counted events."""
        origin = self._classes[0].origins.get(self._name)
        return "" if self._run.sample.tracks is None else origin.name if origin else self._name

    @cached_property
    def own(self) -> Array:
        """The covariance with itself, as [class, i, j]."""
        of_bins = self._matrix @ self._sums.gram @ self._matrix.swapaxes(1, 2)
        return self._run.estimate.covariance(self._species, of_bins, self._name)

    def covariance(self, other: Influence, shared: CrossSums | Counts) -> Array:
        """Find the covariance [class, i, j] with another, from the sums over shared events."""
        refs = shared.refs if isinstance(shared, CrossSums) else shared.keys[:, REF]
        ours, theirs = self._bin_of(refs), other._bin_of(refs)
        both = (ours >= 0) & (theirs >= 0)
        ours, theirs, shared = ours[both], theirs[both], shared[both]
        if isinstance(shared, CrossSums):
            (left, shift), (right, their_shift) = self._of_tracks(), other._of_tracks()
            products = shared.about(shift[ours], their_shift[theirs])
            rows, columns = ([*range(each.shape[2] - 1), -1] for each in (left, right))
            parts = left[ours] @ products[:, rows][:, :, columns] @ right[theirs].swapaxes(1, 2)
        else:
            width = self._classes[0].counts.keys.shape[1]
            left = self._of_cells(ours, shared.keys[:, N:width]) * shared.entries[:, None]
            right = other._of_cells(theirs, shared.keys[:, width:])
            _, starts = shared.bins()
            parts = np.array(
                [
                    a.T @ b
                    for a, b in zip(*(np.split(e, starts[1:]) for e in (left, right)), strict=True)
                ]
            )
            ours, theirs = ours[starts], theirs[starts]
        classes = range(min(len(each._run.classes) for each in (self, other)))
        return np.array(
            [
                np.einsum(
                    "bij,bkj->ik",
                    self._slopes(c)[ours] @ parts[: len(ours)],
                    other._slopes(c)[theirs],
                )
                for c in classes
            ]
        )

    def _slopes(self, row: int) -> Array:
        gradient = self._run.estimate.gradient(self._species)
        own, given = gradient.result == row, gradient.slopes[self._name]
        slopes = np.zeros((len(self._bins), *given.shape[1:]))
        slopes[gradient.row[own]] = given[own]
        return slopes

    def _bin_of(self, refs: Array) -> Array:
        """Find the bin that holds each reference multiplicity, and −1 if it was not used."""
        analysis, own = self._run.analysis, self._bins.refs
        if not analysis.options.bin_width_correction:
            own, refs = self._bins.class_index, analysis.class_of(refs)
        ranked = np.argsort(own)
        place = ranked[np.searchsorted(own[ranked], refs).clip(max=len(own) - 1)]
        return np.where(own[place] == refs, place, -1)

    def _of_tracks(self) -> tuple[Array, Array]:
        """Give the matrix that acts on the track sums' v, and the shift that it expects."""
        if self._name not in self._classes[0].origins:
            return self._matrix, self._sums.shift
        origins = [each.origins[self._name] for each in self._classes]
        matrix, shift = (
            np.concatenate([getattr(o, part) for o in origins]) for part in ("matrix", "shift")
        )
        return self._matrix @ matrix, shift

    def _of_cells(self, bins: Array, numbers: Array) -> Array:
        """Give the change of x by one event with these counted numbers, in these bins."""
        by_bin = [vectors for each in self._classes for vectors in each.cells[self._name]]
        changes = np.concatenate(
            [v @ matrix.T for v, matrix in zip(by_bin, self._matrix, strict=True)]
        )
        own = np.repeat(np.arange(len(by_bin)), [len(vectors) for vectors in by_bin])
        known = np.column_stack(
            [own, np.concatenate([each.counts.keys[:, N:] for each in self._classes])]
        )
        cells, index = group_rows(list(np.vstack([known, np.column_stack([bins, numbers])]).T))
        table = np.zeros((len(cells), changes.shape[1]))
        table[index[: len(known)]] = changes
        return np.asarray(table[index[len(known) :]])


def trend_offsets(run: Run, species: str) -> Array:
    """Find how far each bin's x lies from its class's mean, along a straight line in the ref."""
    bins, count = run.estimate.bins, len(run.classes)
    rows, weight = bins.class_index, bins.sums[species].weight
    x = np.nan_to_num(bins.values[species])
    distance = (
        bins.refs
        - divide(np.bincount(rows, weight * bins.refs, count), np.bincount(rows, weight, count))[
            rows
        ]
    )
    rise = np.zeros((count, x.shape[1]))
    np.add.at(rise, rows, (weight * distance)[:, None] * x)
    slope = divide(rise, np.bincount(rows, weight * distance**2, count)[:, None])
    return np.asarray(distance[:, None] * slope[rows])
