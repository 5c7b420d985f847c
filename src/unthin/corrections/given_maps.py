"""The statistical errors of given efficiency maps, and of the signals' shapes. No value changes.

    δ log(mean weight) = Σ over the cells of (the cell's share of the particles) · δ log w

The cells are independent. Source: docs/methods.md, "Errors of the response".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from unthin.arrays import Array, divide
from unthin.calibration.calibration import Calibration
from unthin.corrections.bins import Bins
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate
from unthin.corrections.weight_changes import WeightSlopes
from unthin.doubts import HARMLESS_SHIFT, Doubt
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.samples.dataset import ALL_CELLS, CALIBRATION, IDENTIFICATION, Dataset
from unthin.samples.keyed_sums import KeyedSums


@dataclass(frozen=True)
class _UsedMap:
    """What one map's errors do to the mean weight of each group of events and each kind.

    `errors` is [error, group, kind], and `particles` and `bias` are [group, kind].
    """

    starts: Array
    kinds: Array
    particles: Array
    errors: Array
    bias: Array

    @classmethod
    def of(cls, use: KeyedSums) -> "_UsedMap":
        (starts, group), (kinds, kind), (cells, cell) = (
            np.unique(column, return_inverse=True) for column in use.keys.T
        )
        row = group * len(kinds) + kind
        rows = len(starts) * len(kinds)
        is_total = use.keys[:, 2] == ALL_CELLS
        particles = np.bincount(row, use.values[:, 0] * is_total, rows)
        by_cell = np.zeros((len(cells), rows))
        by_cell[cell, row] = divide(use.values[:, 0] * ~is_total, particles[row])
        # Groups and kinds that share a cell share its error.
        sizes, directions = np.linalg.eigh(by_cell.T @ by_cell)
        errors = (directions * np.sqrt(sizes.clip(0))).T.reshape(rows, len(starts), -1)
        if use.values.shape[1] > 2:  # the errors of a simulation hold that much already
            variance, known = np.sum(use.values[~is_total][:, ::2] ** 2, axis=0)
            errors *= np.sqrt((1 - divide(known, variance)).clip(0))
        bias = divide(np.bincount(row, use.values[:, 1], rows), particles)
        shape = errors.shape[1:]
        return cls(starts, kinds.astype(int), particles.reshape(shape), errors, bias.reshape(shape))

    def in_bins(self, bins: Bins, changes: Array, given: Sequence[str]) -> dict[str, Array]:
        """Turn relative changes [..., group, kind] into shifts of the bins."""
        groups = np.searchsorted(self.starts[1:], bins.refs, side="right")
        slopes = WeightSlopes.of(bins, list(self.kinds), self.particles[groups], given)
        return slopes.times(changes[..., groups, :])


@dataclass(frozen=True)
class GivenMaps(Correction):
    """An error in a cell scales the weights of its tracks. To first order, it scales them all."""

    maps: Sequence[_UsedMap]
    given: Sequence[str]
    #: Whether there are others than the shapes of a simulation.
    are_the_users: bool
    name = "map errors"
    is_of_detector = True

    @classmethod
    def make(
        cls, dataset: Dataset, options: Options, calibration: Calibration | None
    ) -> Self | None:
        uses = (use for name, use in dataset.map_use.items() if name != CALIBRATION)
        maps = [_UsedMap.of(use) for use in uses if len(use.keys)]
        are_the_users = bool(dataset.map_use.keys() - {CALIBRATION, IDENTIFICATION})
        return cls(maps, list(dataset.settings.get("species", ())), are_the_users) if maps else None

    def apply(self, estimate: Estimate) -> Estimate:
        return estimate

    def errors(self, bins: Bins) -> Mapping[str, Array]:
        parts = [used.in_bins(bins, used.errors, self.given) for used in self.maps]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def doubts(self, estimate: Estimate) -> list[dict[str, Doubt]]:
        """On average, one over a noisy ε is too large by the square of its relative error."""
        parts = [used.in_bins(estimate.bins, used.bias, self.given) for used in self.maps]
        shifts = {name: np.sum([part[name] for part in parts], axis=0) for name in parts[0]}
        why = (
            "the bins of the efficiency maps or of the shapes have such large errors that the "
            "weights are off on average. Use wider bins, or more simulated events."
        )
        return [estimate.doubted("noisy-maps", why, shifts, allowed=HARMLESS_SHIFT)]

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        message = (
            "The efficiency maps or the templates have errors. They were taken as statistical and "
            "independent from bin to bin, and are part of `response_error`."
        )
        return [Note("map-errors", message)] if self.are_the_users else []
