"""What one way of reading keeps of its tracks: the sums of every species and pair."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from unthin import limits
from unthin.algebra.terms import terms_of
from unthin.arrays import Array, is_whole
from unthin.calibration.deviations import HIGHER_ORDERS, Deviations, Variable
from unthin.compiled.loops import SignedTracks, count_signs
from unthin.errors import OptionError, unknown
from unthin.limits import RESIDUAL_ORDER
from unthin.reduce.amounts import Amounts
from unthin.reduce.batch_values import TrackValues
from unthin.reduce.collecting.accumulator import Accumulator, depth_of, mixed_logarithms
from unthin.reduce.collecting.cells import CellCounter, Events, SumRows, grown
from unthin.reduce.collecting.signed_accumulator import Added, Partner, SignedAccumulator
from unthin.reduce.plan import Plan
from unthin.reduce.track_weights import Weighted
from unthin.samples.counts import Counts
from unthin.samples.species import BOTH_SIGNS, PROXY, USUAL, as_measured, background_of, by_sign
from unthin.samples.tracks import TrackSums, higher_orders_of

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


class _Weighting(Enum):
    """Which weights the tracks have in a sum."""

    CORRECTED = auto()
    AS_MEASURED = auto()
    OF_BACKGROUND = auto()


@dataclass(frozen=True)
class _Summed:
    """A species or a pair that takes the general loop.

    With `only_signs`, a track adds 1 to a side whatever its amount.
    """

    accumulator: Accumulator
    variables: Sequence[Variable]
    weighting: _Weighting
    only_signs: bool
    with_errors: bool


class TrackCollector:
    """Adds batches to the sums, and holds each event's vectors until the next batch."""

    def __init__(
        self, plan: Plan, tally: Counter[str], *, has_ref: bool, signed: bool, weighted: bool
    ) -> None:
        self._tally = tally
        self._weighted = weighted
        self._given = list(plan.reading.species or ())
        self.usual = [] if self._given else [usual.name for usual in USUAL[: 3 if signed else 1]]
        self._rows = SumRows(plan.blocks)
        self._is_filled = np.zeros(1)
        self._counters = {
            name: CellCounter(has_ref=has_ref, has_anti=signed or bool(name), weighted=weighted)
            for name in ("", *self._given)
        }
        #: For each species or pair: its accumulator, and its place in that.
        self.places: dict[str, tuple[Accumulator | SignedAccumulator, int]] = {}
        self._general: dict[str, _Summed] = {}
        #: The species and pairs whose sums are paired with those of a variation.
        self.compared = list(self.usual)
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
        """Make the sums of every species and pair. A response needs two more orders."""
        stored_order = max(plan.order, limits.LEAST_TRACK_ORDER)
        order = stored_order
        if plan.for_response:
            order = max(stored_order, min(plan.order + 2, _FOR_RESPONSE))
        self._signed = SignedAccumulator(terms_of(order), len(self.usual), weighted=self._weighted)
        self.places |= {name: (self._signed, i) for i, name in enumerate(self.usual)}
        for name in self._given:
            self._include(name, _whole([name]), stored_order)
            self._include_as_measured(name, [name], plan.order)
            if plan.for_response:
                sides = [Variable(name, 1), Variable(name, -1)]
                self._include(by_sign(name), sides, order, only_signs=True)
        for pair in plan.reading.mixed or ():
            self._include_pair(pair, plan.order)
        if plan.for_response and len(self.usual) > 1:
            self._include(BOTH_SIGNS, _whole(BOTH_SIGNS.split(",")), order)
        self._include_helpers(plan)

    def _include_pair(self, pair: str, order: int) -> None:
        members = pair.split(",")
        known = self._given or self.usual
        if strangers := set(members) - set(known):
            raise OptionError(f"mixed: {unknown('species', min(strangers), known)}")
        highest = _FOR_RESPONSE if pair == BOTH_SIGNS else limits.MIXED_ORDER
        self._include(pair, _whole(members), min(order, highest))
        if self._given:
            self._include_as_measured(pair, members, min(order, limits.MIXED_ORDER))

    def _include_as_measured(self, name: str, members: list[str], order: int) -> None:
        self._include(
            as_measured(name), _whole(members), order, _Weighting.AS_MEASURED, is_compared=False
        )

    def _include_helpers(self, plan: Plan) -> None:
        """Include what the corrections need, and what gets no result of its own."""
        if plan.calibration:
            for residual in plan.calibration.residuals:
                self._include_for_residual(residual, plan)
        if plan.background == "independent":
            for name in (*self.usual, *self._given, *(plan.reading.mixed or ())):
                order = self.places[name][0].terms.order
                variables = _whole(name.split(","))
                weighting = _Weighting.OF_BACKGROUND
                self._include(background_of(name), variables, order, weighting, is_compared=False)
        if plan.reading.volume_proxy:
            self._include(PROXY, _whole([PROXY]), plan.order, is_compared=False)

    def _include_for_residual(self, residual: Deviations, plan: Plan) -> None:
        """Include a residual's variables, unless a reported species holds all that it needs."""
        has_sides = bool(residual.variables[0].side)
        is_pair = len(residual.variables) > 1 and not has_sides
        if is_pair and residual.name not in (plan.reading.mixed or ()):
            return
        order = min(plan.order, limits.MIXED_ORDER if is_pair else RESIDUAL_ORDER)
        if residual.counts_particles:
            order += HIGHER_ORDERS
        if has_sides:
            self._include(
                residual.name, residual.variables, order, is_compared=False, with_errors=False
            )
        elif residual.counts_particles:
            name = higher_orders_of(residual.name)
            self._include(name, residual.variables, order, is_compared=False, with_errors=False)

    def _include(
        self,
        name: str,
        variables: Sequence[Variable],
        order: int,
        weighting: _Weighting = _Weighting.CORRECTED,
        *,
        only_signs: bool = False,
        is_compared: bool = True,
        with_errors: bool = True,
    ) -> None:
        """Add a species that the general loop sums."""
        terms = terms_of(order, len(variables))
        accumulator = Accumulator(terms, weighted=self._weighted, with_errors=with_errors)
        self.places[name] = (accumulator, 0)
        self._general[name] = _Summed(accumulator, variables, weighting, only_signs, with_errors)
        if is_compared and name not in self.compared:
            self.compared.append(name)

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
            for of_kind, _ in weighted.alternatives:
                added = of_kind.by_species[name]
                is_not_unit = (added != 0) & (abs(added) != 1)
                self._tally[f"{name}: not-unit"] += int(np.count_nonzero(is_not_unit))
                self._tally[f"{name}: not-whole"] += 0 if is_whole(added) else 1
        for name in self._general:
            vectors = self._add_general(name, batch)
            self.vectors |= {name: vectors} if self._general[name].with_errors else {}

    def _add_usual(self, batch: Selected) -> None:
        wanted, weights = batch.weighted.alternatives[0]
        tracks = SignedTracks(batch.tracks.offsets, batch.weight, wanted.sign, weights)
        partner = self.find_partner(self.events) if self.find_partner else None
        keeps = self.readers > (partner is not None)
        self.added = self._signed.add(self.events, tracks, partner, keeps=keeps)
        self.vectors = dict(zip(self.usual, self.added.vectors, strict=True)) if self.added else {}

    def _add_general(self, name: str, batch: Selected) -> Array:
        """Add a batch to the sums of a species that needs the general loop."""
        summed = self._general[name]
        accumulator = summed.accumulator
        if name == PROXY:  # it is taken as measured, since losses do not change its ratios
            cumulants = np.zeros((len(batch.events), accumulator.terms.size))
            cumulants[:, 0] = batch.proxy
            return accumulator.add(self.events, cumulants)
        weighted = batch.weighted
        by_kind = weighted.alternatives
        if summed.weighting is _Weighting.AS_MEASURED:
            by_kind = [(weighted.measured, np.ones(batch.tracks.size))]
        elif summed.weighting is _Weighting.OF_BACKGROUND and weighted.background is not None:
            by_kind = [(weighted.measured, weighted.background)]
        alternatives = []
        for of_kind, weights in by_kind:
            amounts = [v.of(_amounts(v.species, of_kind)) for v in summed.variables]
            if summed.only_signs:
                amounts = [amount > 0 for amount in amounts]
            alternatives.append((amounts, weights))
        logarithms = mixed_logarithms(accumulator.terms, batch.tracks.offsets, alternatives)
        return accumulator.add(self.events, logarithms)

    def forget_vectors(self) -> None:
        """Free the vectors of the latest batch."""
        self.vectors = {}
        self.added = None

    @property
    def size(self) -> int:
        """The bytes that its sums take so far, at least."""
        of_a_row = 0
        for name, (accumulator, _) in self.places.items():
            terms = accumulator.terms
            of_a_row += depth_of(terms, weighted=self._weighted) * (terms.order + 1) * terms.size
            if name not in self._general or self._general[name].with_errors:
                of_a_row += (terms.size + 1) ** 2
        return 8 * of_a_row * self.events.known_rows

    @property
    def keys(self) -> Array:
        """The (reference multiplicity, block) of each row."""
        return self._rows.cells.keys[:, :2].astype(float)

    def total(self) -> tuple[Counts, TrackSums, dict[str, Counts]]:
        """Give the measured histogram, the sums, and the histogram of each given species."""
        rows = self._rows.cells.in_order()
        rows = rows[grown(self._is_filled, len(rows))[rows] != 0]  # the others are a partner's
        sums = {
            name: accumulator.total(rows, place)
            for name, (accumulator, place) in self.places.items()
        }
        counts = {name: counter.total() for name, counter in self._counters.items()}
        return counts.pop(""), TrackSums(self.keys[rows], sums), counts


def _amounts(name: str, of_tracks: Amounts) -> Array:
    if name in of_tracks.by_species:
        return of_tracks.by_species[name]
    plus, minus = next(usual.amounts for usual in USUAL if usual.name == name)
    return np.asarray(plus * (of_tracks.sign > 0) + minus * (of_tracks.sign < 0))


def _whole(names: Sequence[str]) -> list[Variable]:
    """Make variables of whole species, and not of their sides."""
    return [Variable(name, 0) for name in names]
