"""From the counted shapes of the signals to the weights that count each kind of track.

The functions that are unmixed are the kinds' probabilities. See docs/methods.md, "Identification".
"""

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Array, divide
from unthin.identification.shapes import Shapes
from unthin.identification.unmixing import WEIGHT_RULES, WeightRules, unmixing
from unthin.responses.map_axis import MapAxis


def shapes_from(
    signals: tuple[MapAxis, ...],
    starts: Array,
    axes: tuple[MapAxis, ...],
    groups: Array,
    counts: Array,
    priors: Array,
    rules: WeightRules = WEIGHT_RULES,
) -> Shapes:
    """Work out the weights that belong to these counts. `Shapes` describes the arguments."""
    solver = _Solver(signals, counts, priors, rules)
    inverse, is_crossing = solver.unmixed()
    weights = np.ascontiguousarray((inverse @ solver.probabilities()).swapaxes(0, 1))
    return Shapes(
        signals, starts, axes, groups, counts, priors, solver.tracks, weights, is_crossing
    )


def weights_of_counted_tracks(shapes: Shapes) -> Array:
    """Weight a track of the shapes themselves, as [kind, group, true kind, cell]."""
    solver = _Solver(shapes.signals, shapes.counts, shapes.priors, WEIGHT_RULES)
    inverse, _ = solver.unmixed()
    kinds = range(shapes.counts.shape[1])
    weights = np.stack([inverse @ solver.probabilities(left_out=kind) for kind in kinds], 2)
    return np.asarray(weights.swapaxes(0, 1))


class _Solver:
    def __init__(
        self, signals: Sequence[MapAxis], counts: Array, priors: Array, rules: WeightRules
    ) -> None:
        self._cells = [axis.cells for axis in signals]
        self._counts = counts
        self._priors = priors
        self._rules = rules
        tracks = counts.sum(axis=2)
        self.tracks = np.where(tracks >= rules.fewest_tracks, tracks, 0.0)

    def probabilities(self, left_out: int | None = None) -> Array:
        """Give each kind's probability in each cell, as if the signals were independent.

        A track of the shapes themselves, of the kind `left_out`, must not vote for its own kind.
        """
        spare = self._rules.spare
        counts = self._counts.reshape(*self.tracks.shape, *self._cells)
        removed = np.zeros((counts.shape[1], 1))
        if left_out is not None:
            removed[left_out] = 1
        likelihood = np.where(self.tracks > 0, self._priors, 0)[..., None]
        for axis, cells in enumerate(self._cells, 2):
            others = tuple(i for i in range(2, counts.ndim) if i != axis)
            along = (counts.sum(axis=others) - removed).clip(0) + spare
            along /= (self.tracks[..., None] - removed).clip(0) + spare * cells
            likelihood = (likelihood[..., None] * along[:, :, None]).reshape(*along.shape[:2], -1)
        return divide(likelihood, likelihood.sum(axis=1, keepdims=True))

    def unmixed(self) -> tuple[Array, Array]:
        """Give A⁻¹, and where kinds cross. Aⱼₖ is the mean probability j of a track of kind k."""
        chances = divide(self._counts, self.tracks[..., None])
        columns = [
            self.probabilities(left_out=kind) @ shape[..., None]
            for kind, shape in enumerate(chances.swapaxes(0, 1))
        ]
        means = np.stack(columns, 2)[..., 0]
        return unmixing(self.probabilities(), means, chances * self.tracks[..., None], self._rules)
