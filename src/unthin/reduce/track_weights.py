"""Each track's weight, whatever makes it: a branch, a map, a calibration or its identification."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.arrays import Array
from unthin.calibration.kinds import kinds_of
from unthin.errors import OptionError, ResponseError
from unthin.expressions.expression import Expression
from unthin.reduce.amounts import Amounts, by_known_kind
from unthin.reduce.batch_values import TrackValues
from unthin.reduce.bound_plan import BoundPlan
from unthin.reduce.given_efficiencies import Efficiencies
from unthin.reduce.identifying.identifiers import counted_for_identification, identifier_for
from unthin.reduce.map_use import CountedTracks, GivenMapUse, calibrated
from unthin.reduce.plan import Plan
from unthin.samples.dataset import CALIBRATION
from unthin.samples.keyed_sums import KeyedSums, add_by_name
from unthin.samples.species import THINNED_BACKGROUND


@dataclass(frozen=True)
class Weighted:
    """The tracks of a batch: for each kind that they may be, what they add and their weights.

    `measured` takes each as its likeliest kind. `background` has the weights of an independent one.
    """

    alternatives: Sequence[tuple[Amounts, Array]]
    measured: Amounts
    background: Array | None = None


class TrackWeights:
    """Weights the tracks of one way of reading, and notes which cells of its maps they use."""

    def __init__(self, bound: BoundPlan, plan: Plan) -> None:
        ref = bound.roles.get("ref")
        self._bound = bound
        self._plan = plan
        otherwise = None if bound.maps else Expression.constant(1.0)
        #: For each kind of track.
        self.efficiencies = [
            Efficiencies(of_kind.efficiency or otherwise, bound.maps, plan)
            for of_kind in bound.by_kind
        ]
        self._given = [GivenMapUse(e.expression, ref, plan.classes) for e in self.efficiencies]
        self._map_use: dict[str, KeyedSums] = {}
        self._identifier = identifier_for(bound, plan)
        if plan.calibration and plan.calibration.has_ref and not ref:
            raise OptionError(
                "the simulation has a reference multiplicity, and the data have none. Name theirs "
                "with --ref, or use `--ref none`."
            )

    @classmethod
    def of(cls, bound: BoundPlan, plan: Plan) -> TrackWeights | None:
        """Make it, unless the tracks are only counted."""
        is_given = "track_efficiency" in bound.roles or bound.maps
        return (
            cls(bound, plan) if is_given or plan.calibration or plan.reading.needs_tracks else None
        )

    def __call__(
        self, tracks: TrackValues, by_kind: Sequence[Amounts], ref: Array, of_events: Array
    ) -> Weighted:
        """Weight a batch, given what its tracks would add as each kind."""
        if self._identifier:
            return self._identified(tracks, by_kind, ref, of_events)
        (amounts,) = by_kind
        purity = self._bound.purity
        shares = _purities(purity, tracks, amounts.is_counted) if purity else None
        weights = self._for_losses(0, tracks, amounts, shares, ref, of_events)
        if shares is None:
            return Weighted([(amounts, weights)], amounts)
        if self._plan.background == "shared":
            return Weighted([(amounts, weights * shares)], amounts)
        return Weighted([(amounts, weights)], amounts, THINNED_BACKGROUND * weights * (1 - shares))

    def _for_losses(
        self,
        kind: int,
        tracks: TrackValues,
        amounts: Amounts,
        shares: Array | None,
        ref: Array,
        of_events: Array,
    ) -> Array:
        """Give 1/ε as one kind. A track uses the maps by its `shares` of that kind."""
        efficiencies = self.efficiencies[kind]
        given = self._given[kind]
        calibration = self._plan.calibration
        if not calibration and not given.lookups:
            return efficiencies.weights(tracks, amounts.is_counted)
        counted = CountedTracks.of(tracks, kinds_of(amounts.in_order), ref, of_events)
        counted = replace(counted, shares=shares)
        simulated = None
        if calibration:
            simulated, use = calibrated(calibration, self._bound.axes, counted)
            add_by_name(self._map_use, {CALIBRATION: use})
        weights = efficiencies.weights(tracks, amounts.is_counted, simulated)
        with np.errstate(all="ignore"):  # a track without a valid efficiency is reported later
            add_by_name(self._map_use, given.of(counted, weights))
        return weights

    def _identified(
        self, tracks: TrackValues, by_kind: Sequence[Amounts], ref: Array, of_events: Array
    ) -> Weighted:
        """Give each track, for each kind, its weight for identification times that for losses."""
        assert self._identifier is not None
        counted = counted_for_identification(tracks, by_kind, ref, of_events)
        identified = self._identifier(counted)
        places = counted.places
        alternatives = []
        final = {}
        for kind, amounts in enumerate(by_kind):
            if kind and not amounts.is_counted.any():
                continue
            shares = np.zeros(tracks.size)
            shares[places] = identified.shares[kind]
            weights = self._for_losses(kind, tracks, amounts, shares, ref, of_events)
            weights = np.where(amounts.is_counted & np.isfinite(weights), weights, 0)
            codes = kinds_of(amount.take(places) for amount in amounts.in_order)
            self._identifier.note_use(identified, kind, codes, weights.take(places))
            alternatives.append((amounts, weights * shares))
            final[kind] = alternatives[-1][1].take(places)
        self._identifier.note_weights(identified, final)
        likeliest = np.zeros(tracks.size, dtype=np.int8)
        likeliest[places] = _largest(identified.shares)
        return Weighted(alternatives, by_known_kind(by_kind, likeliest))

    @property
    def map_use(self) -> dict[str, KeyedSums]:
        """How much the tracks so far rest on the cells of maps and of shapes."""
        return self._map_use | (self._identifier.map_use() if self._identifier else {})

    @property
    def identified(self) -> dict[str, KeyedSums]:
        """What the checks on identification need of them."""
        return self._identifier.total() if self._identifier else {}


def _largest(shares: Array) -> Array:
    """Give shares.argmax(axis=0), which NumPy is slow to find among so few kinds."""
    best = shares[0]
    kinds = np.zeros(shares.shape[1], dtype=np.int8)
    for kind, share in enumerate(shares[1:], 1):
        kinds = np.maximum(kinds, np.int8(kind) * (share > best))
        best = np.maximum(best, share)
    return kinds


def _purities(purity: Expression, tracks: TrackValues, is_counted: Array) -> Array:
    shares = np.where(is_counted, tracks.each(purity), 1.0)
    if len(wrong := shares[~((shares >= 0) & (shares <= 1))]):
        raise ResponseError(
            f"a purity is a share from 0 to 1, and {purity} is {wrong[0]:g} for a selected track."
        )
    return shares
