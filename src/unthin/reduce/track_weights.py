"""Each track's weight 1/ε, whatever makes it: a branch, a map or a calibration."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Array
from unthin.calibration.kinds import kinds_of
from unthin.errors import OptionError
from unthin.expressions.expression import Expression
from unthin.reduce.batch_values import TrackValues
from unthin.reduce.bound_plan import BoundPlan
from unthin.reduce.given_efficiencies import Efficiencies
from unthin.reduce.map_use import CountedTracks, GivenMapUse, calibrated
from unthin.reduce.plan import Plan
from unthin.samples.dataset import CALIBRATION
from unthin.samples.keyed_sums import KeyedSums, add_by_name


class TrackWeights:
    """Weights the tracks of one way of reading, and notes which cells of its maps they use."""

    def __init__(self, column: Expression | None, bound: BoundPlan, plan: Plan) -> None:
        self.efficiencies = Efficiencies(column, bound.maps, plan)
        self._calibration, self._axes = plan.calibration, bound.axes
        ref = bound.roles.get("ref")
        self._given = GivenMapUse(self.efficiencies.expression, ref, plan.classes)
        self.map_use: dict[str, KeyedSums] = {}
        if plan.calibration and plan.calibration.has_ref and not ref:
            raise OptionError(
                "the simulation has a reference multiplicity, and the data have none. Name theirs "
                "with --ref, or use `--ref none`."
            )

    @classmethod
    def of(cls, bound: BoundPlan, plan: Plan) -> TrackWeights | None:
        """Make it, unless the tracks have no efficiencies."""
        column = bound.roles.get("track_efficiency")
        if plan.calibration and not (column or bound.maps):
            column = Expression.constant(1.0)
        return cls(column, bound, plan) if column or bound.maps else None

    def __call__(
        self, tracks: TrackValues, amounts: Sequence[Array], ref: Array, of_events: Array
    ) -> Array:
        """Give the weight of every track, from what each adds to the species in their order."""
        is_counted = np.logical_or.reduce([each != 0 for each in amounts])
        if not self._calibration and not self._given.lookups:
            return self.efficiencies.weights(tracks, is_counted)
        counted, simulated = CountedTracks.of(tracks, kinds_of(amounts), ref, of_events), None
        if self._calibration:
            simulated, use = calibrated(self._calibration, self._axes, counted)
            add_by_name(self.map_use, {CALIBRATION: use})
        weights = self.efficiencies.weights(tracks, is_counted, simulated)
        with np.errstate(all="ignore"):  # a track without a valid efficiency is reported later
            add_by_name(self.map_use, self._given.of(counted, weights))
        return weights
