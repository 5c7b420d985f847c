"""What one way of reading keeps of its tracks: the sums of every species and pair."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unthin import limits
from unthin.algebra.terms import terms_of
from unthin.arrays import Array, is_whole
from unthin.calibration.deviations import Variable
from unthin.compiled.loops import SignedTracks, count_signs
from unthin.errors import OptionError, unknown
from unthin.limits import RESIDUAL_ORDER
from unthin.reduce.batch_values import TrackValues
from unthin.reduce.collecting.accumulator import Accumulator, mixed_logarithms
from unthin.reduce.collecting.cells import CellCounter, Events, SumRows, grown
from unthin.reduce.collecting.signed_accumulator import Added, Partner, SignedAccumulator
from unthin.reduce.plan import Plan
from unthin.reduce.track_weights import Amounts, Weighted
from unthin.samples.counts import Counts
from unthin.samples.species import BOTH_SIGNS, PROXY, USUAL, as_measured, background_of, by_sign
from unthin.samples.tracks import TrackSums

#: A response that is not constant needs the sums of two orders more than it gives.
_FOR_RESPONSE = limits.MIXED_ORDER + 2


@dataclass(frozen=True)
class Selected:
    """One batch as a way of reading selects it. The tracks that it does not select add nothing."""

    tracks: TrackValues
    events: Array
    ref: Array
    weight: Array
    weighted: Weighted
    proxy: Array | None


class TrackCollector:
    """Adds batches to the sums, and holds each event's vectors until the next batch."""

    def __init__(
        self, plan: Plan, tally: Counter[str], *, has_ref: bool, signed: bool, weighted: bool
    ) -> None:
        self._tally = tally
        self._weighted = weighted
        self._given = list(plan.reading.species or ())
        self.usual = [] if self._given else [each.name for each in USUAL[: 3 if signed else 1]]
        self._rows = SumRows(plan.blocks)
        self._is_filled = np.zeros(1)
        self._counters = {
            name: CellCounter(has_ref=has_ref, has_anti=signed or bool(name), weighted=weighted)
            for name in ("", *self._given)
        }
        #: For each species or pair: its accumulator, and its place in that.
        self.places: dict[str, tuple[Accumulator | SignedAccumulator, int]] = {}
        #: For those that take the general loop: the amounts that they are made of.
        self._members: dict[str, tuple[Accumulator, list[str]]] = {}
        #: For the sums that a residual needs: the two sides of their species.
        self._sides: dict[str, tuple[Variable, ...]] = {}
        self._set_up(plan)
        #: How many sums of products need the vectors.
        self.readers = 0
        #: Offers the partner of a batch. Its products are summed at once, and need no vectors.
        self.find_partner: Callable[[Events], Partner | None] | None = None
        #: Of the latest batch: its events, their vectors [event, k], and its usual species.
        self.events = Events(*np.empty((3, 0)))
        self.vectors = dict[str, Array]()
        self.added: Added | None = None

    def _set_up(self, plan: Plan) -> None:
        raised = max(plan.order, min(plan.order + 2, _FOR_RESPONSE))
        own = max(plan.order, limits.LEAST_TRACK_ORDER)
        order = max(raised, own) if plan.for_response else own
        self._signed = SignedAccumulator(terms_of(order), len(self.usual), weighted=self._weighted)
        self.places |= {name: (self._signed, i) for i, name in enumerate(self.usual)}
        for name in self._given:
            self._include(name, [name], own)
            self._include(as_measured(name), [name], plan.order)
            if plan.for_response:
                self._include(by_sign(name), [f"+ {name}", f"- {name}"], order)
        for pair in plan.reading.mixed or ():
            known = self._given or self.usual
            for name in set(pair.split(",")) - set(known):
                raise OptionError(f"mixed: {unknown('species', name, known)}")
            highest = _FOR_RESPONSE if pair == BOTH_SIGNS else limits.MIXED_ORDER
            self._include(pair, pair.split(","), min(plan.order, highest))
            if self._given:
                self._include(
                    as_measured(pair), pair.split(","), min(plan.order, limits.MIXED_ORDER)
                )
        if plan.for_response and len(self.usual) > 1:
            self._include(BOTH_SIGNS, BOTH_SIGNS.split(","), order)
        for each in plan.calibration.residuals if plan.calibration else ():
            if each.variables[0].side:
                self._sides[each.name] = each.variables
                members = [variable.species for variable in each.variables]
                self._include(each.name, members, min(plan.order, RESIDUAL_ORDER))
        if plan.background == "independent":
            for name in (*self.usual, *self._given, *(plan.reading.mixed or ())):
                order = self.places[name][0].terms.order
                self._include(background_of(name), name.split(","), order)
        if plan.reading.volume_proxy:
            self._include(PROXY, [PROXY], plan.order)

    def _include(self, name: str, members: list[str], order: int) -> None:
        accumulator = Accumulator(terms_of(order, len(members)), weighted=self._weighted)
        self.places[name] = (accumulator, 0)
        self._members[name] = (accumulator, members)

    def follow(
        self, default: "TrackCollector", partner: Callable[[Events], Partner | None]
    ) -> None:
        """Share the rows and the cells of a default, which gets each batch first."""
        self._rows = default._rows
        self.find_partner = partner
        self._counters[""].follow(default._counters[""])

    def add(self, batch: Selected, first: int) -> None:
        """Add the selected events, numbered from `first`."""
        rows, filled = self._rows.of(batch.ref, batch.events, first)
        weighted = batch.weighted
        self.events = Events(rows, batch.weight, self._rows.cells.keys[:, 0])
        self._is_filled = grown(self._is_filled, self.events.known_rows)
        self._is_filled[filled] = True
        measured: Array = np.zeros((2, len(rows)), dtype=np.int64)
        if self.usual:
            self._add_usual(batch)
            measured = count_signs(batch.tracks.offsets, weighted.measured.sign)
        self._counters[""].add(self.events, *measured)
        for name, amounts in weighted.measured.by_species.items():
            plus, minus = (batch.tracks.count(side) for side in (amounts > 0, amounts < 0))
            self._counters[name].add(self.events, plus, minus)
            for own in (each.by_species[name] for each, _ in weighted.alternatives):
                self._tally[f"{name}: not-unit"] += int(np.count_nonzero(own * (abs(own) != 1)))
                self._tally[f"{name}: not-whole"] += not is_whole(own)
        for name in self._members:
            self.vectors[name] = self._add_general(name, batch)

    def _add_usual(self, batch: Selected) -> None:
        wanted, weights = batch.weighted.alternatives[0]
        tracks = SignedTracks(batch.tracks.offsets, batch.weight, wanted.sign, weights)
        partner = self.find_partner(self.events) if self.find_partner else None
        keeps = self.readers > (partner is not None)
        self.added = self._signed.add(self.events, tracks, partner, keeps=keeps)
        self.vectors = dict(zip(self.usual, self.added.vectors, strict=True)) if self.added else {}

    def _add_general(self, name: str, batch: Selected) -> Array:
        accumulator, members = self._members[name]
        if name == PROXY:  # it is taken as measured, since losses do not change its ratios
            cumulants = np.zeros((len(batch.events), accumulator.terms.size))
            cumulants[:, 0] = batch.proxy
            return accumulator.add(self.events, cumulants)
        weighted = batch.weighted
        alternatives = []
        every = weighted.alternatives
        if name.endswith(as_measured("")):
            every = [(weighted.measured, np.ones(batch.tracks.size))]
        elif name.endswith(background_of("")) and weighted.background is not None:
            every = [(weighted.measured, weighted.background)]
        for own, weights in every:
            amounts = [_amounts(member, own) for member in members]
            amounts = [side.of(amounts[0]) for side in self._sides.get(name, ())] or amounts
            alternatives.append((amounts, weights))
        logarithms = mixed_logarithms(accumulator.terms, batch.tracks.offsets, alternatives)
        return accumulator.add(self.events, logarithms)

    def forget_vectors(self) -> None:
        """Free the vectors of the latest batch."""
        self.vectors = {}
        self.added = None

    @property
    def keys(self) -> Array:
        """The (reference multiplicity, block) of each row."""
        return self._rows.cells.keys[:, :2].astype(float)

    def total(self) -> tuple[Counts, TrackSums, dict[str, Counts]]:
        """Give the measured histogram, the sums, and the histogram of each given species."""
        rows = self._rows.cells.in_order()
        rows = rows[grown(self._is_filled, len(rows))[rows] != 0]  # the others are a partner's
        sums = {name: own.total(rows, place) for name, (own, place) in self.places.items()}
        counts = {name: counter.total() for name, counter in self._counters.items()}
        return counts.pop(""), TrackSums(self.keys[rows], sums), counts


def _amounts(name: str, own: Amounts) -> Array:
    if name in own.by_species:
        return own.by_species[name]
    if name[:2] in ("+ ", "- "):
        return np.asarray(np.sign(own.by_species[name[2:]]) == int(f"{name[0]}1"))
    plus, minus = next(each.amounts for each in USUAL if each.name == name)
    return np.asarray(plus * (own.sign > 0) + minus * (own.sign < 0))
