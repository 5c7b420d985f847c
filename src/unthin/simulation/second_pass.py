"""The second pass: correcting each simulated event with the maps, to see what they miss."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin import limits
from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array, divide
from unthin.calibration.deviations import Deviations, Variable, groups_of
from unthin.calibration.kinds import sign_in
from unthin.calibration.maps import SimulatedMaps
from unthin.calibration.slices import Slices
from unthin.identification.shape_fit import blind_weights
from unthin.identification.shape_weights import weights_of_counted_tracks
from unthin.identification.shapes import Shapes
from unthin.reduce.collecting.accumulator import mixed_logarithms
from unthin.reduce.map_use import cells_of
from unthin.samples.keyed_sums import KeyedSums
from unthin.samples.species import sides_of
from unthin.simulation.events import Particles, SimulatedEvents
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.signal_counts import shares_of_kinds
from unthin.simulation.slicing import CountsByReference

#: A cell is this share of a standard deviation wide, and at least this share of one particle.
_CELL_OF_WIDTH = 1 / 6
_CELL_OF_PARTICLE = 1 / 4


@dataclass(frozen=True)
class Wanted:
    """One or two variables whose deviations are summed, in cells of `steps[slice, variable]`."""

    name: str
    variables: tuple[Variable, ...]
    order: int
    counts_particles: bool
    centres: Array
    steps: Array


@dataclass(frozen=True)
class Trial:
    """One plan with the maps that are tried.

    It is a variation of the trials `defaults`. `typical_weights` is the mean u² of each slice.
    """

    plan: SimulationPlan
    maps: SimulatedMaps
    slices: Slices
    shapes: Shapes | None
    wanted: Sequence[Wanted]
    defaults: Sequence[int]
    typical_weights: Array

    @cached_property
    def weights_by_signal(self) -> Array:
        assert self.shapes is not None
        if not self.plan.is_blind:
            return weights_of_counted_tracks(self.shapes)
        weights = blind_weights(self.shapes)
        return np.broadcast_to(weights[:, :, None], (len(weights), *self.shapes.counts.shape))


def wanted_for(
    plan: SimulationPlan, kinds: Sequence[int], counts: CountsByReference, slices: Slices
) -> list[Wanted]:
    """List what has a residual of its own: each species, by its sides if it has two, and pairs."""
    names = plan.species or ("net" if len(kinds) > 1 or 2 in kinds else "particle",)
    signs = {name: np.array([sign_in(name, k, plan.species) for k in kinds]) for name in names}
    particles, sizes, squares = np.split(counts.generated, [1, 1 + len(names)], axis=2)

    def wanted(name: str, variables: tuple[Variable, ...], order: int) -> Wanted:
        places = [names.index(variable.species) for variable in variables]
        sign = np.column_stack([variable.of(signs[variable.species]) for variable in variables])
        number = (particles * abs(sign)).sum(axis=1)
        mean = (sizes[..., places] * sign).sum(axis=1)
        variance = (squares[..., places] * abs(sign)).sum(axis=1)
        is_unit = np.allclose(mean, number, 1e-12, 0) and np.allclose(variance, number, 1e-12, 0)
        least = _CELL_OF_PARTICLE * np.sqrt(divide(variance.sum(axis=0), number.sum(axis=0), 1))
        steps = np.maximum(_CELL_OF_WIDTH * np.sqrt(counts.slice_means(slices, variance)), least)
        is_count = bool(is_unit and abs(sign).sum(axis=1).max() <= 1)
        if is_count:  # the smooth residual of K4 needs the orders 5 and 6 too
            order = limits.RESIDUAL_ORDER
        return Wanted(name, variables, order, is_count, counts.mean_curves(slices, mean), steps)

    alone = [
        wanted(sides_of(name), (Variable(name, 1), Variable(name, -1)), plan.order)
        if signs[name].min() < 0
        else wanted(name, (Variable(name, 0),), plan.order)
        for name in names
    ]
    pairs = (plan.measured.reading.mixed or ()) if plan.species else ()
    return alone + [
        wanted(pair, tuple(Variable(name, 0) for name in pair.split(",")), limits.MIXED_ORDER)
        for pair in pairs
    ]


class _Corrected:
    """One batch, with the weights that the maps give its tracks."""

    def __init__(self, trial: Trial, batch: SimulatedEvents) -> None:
        self._trial = trial
        self._batch = batch
        self._slices = trial.slices.of(batch.ref)
        self._regions = trial.slices.regions.take(self._slices)
        #: Whether each event counts, which it does not in a gap without maps of its own.
        self.is_used = (self._regions == trial.plan.region_of(batch.ref)) & (batch.summed > 0)
        #: For each kind of track that is counted: the tracks as that kind, and their weights.
        self._tracks = [(batch.found, np.ones(1))]
        if trial.shapes and (tracks := batch.all_kinds):
            shares = enumerate(
                shares_of_kinds(trial.shapes, trial.weights_by_signal, tracks, batch.ref)
            )
            every = ((tracks.as_kind(kind), share) for kind, share in shares)
            self._tracks = [(found, share * (found.kinds != 0)) for found, share in every]
        self._tracks = [(found, share * self._for_losses(found)) for found, share in self._tracks]
        #: [event, kind]: the generated particles, and how far the corrected ones exceed them.
        self.particles = self._by_kind(batch.generated, 1.0)
        self.excess = sum(self._by_kind(*weighted) for weighted in self._tracks) - self.particles

    def _for_losses(self, found: Particles) -> Array:
        maps = self._trial.maps
        kinds = self._kinds(found)
        cells = cells_of(maps.axes, found.coordinates, len(found))
        factors = self._trial.slices.factors_at(self._batch.ref)[found.events, kinds]
        return np.asarray(
            maps.weights_of_simulated_tracks[self._regions.take(found.events), kinds, cells]
            / factors
        )

    def _kinds(self, particles: Particles) -> Array:
        kinds = self._trial.maps.kinds
        return np.searchsorted(kinds, range(max(kinds) + 1)).take(particles.kinds, mode="clip")

    def _by_kind(self, particles: Particles, values: Array | float) -> Array:
        shape = (len(self._batch), len(self._trial.maps.kinds))
        places = particles.events * shape[1] + self._kinds(particles)
        return np.bincount(places, particles.each(values), shape[0] * shape[1]).reshape(shape) * 1.0

    def sums(self) -> dict[str, KeyedSums]:
        """Sum the squared excess of each kind, and the deviations of all that is wanted."""
        kept = np.flatnonzero(self.is_used)
        slices = self._slices.take(kept)
        weights = self._batch.summed.take(kept)
        squares = weights * self._batch.weight.take(kept)
        sums = {"noise": KeyedSums.of([slices], squares * self.excess[kept].T ** 2)}
        if self._batch.monitored is not None:
            excess = self.excess[kept].sum(axis=1)
            particles = self.particles[kept].sum(axis=1)
            values = [weights, weights * particles, weights * excess, squares * excess**2]
            sums["conditions"] = KeyedSums.of([self._batch.monitored.take(kept)], values)
        for wanted in self._trial.wanted:
            numbers, particles, deviations = (x.take(kept, axis=1) for x in self._of_events(wanted))
            centres = self._trial.slices.along(wanted.centres, self._batch.ref[kept])
            groups = groups_of(centres) if wanted.counts_particles else np.zeros_like(slices)
            offsets = numbers - centres.T
            cells = np.rint(offsets / wanted.steps[slices].T).astype(np.int64)
            impurities = self._impurities(wanted).take(kept, axis=1)
            averaged = (offsets, particles, deviations[: len(numbers)] ** 2, impurities, deviations)
            means = (weights * row for block in averaged for row in block)
            sums[wanted.name] = KeyedSums.of([slices, groups, *cells], [weights, squares, *means])
            sums[f"gram of {wanted.name}"] = _grams(slices, deviations * np.sqrt(squares))
        return sums

    def _impurities(self, wanted: Wanted) -> Array:
        """Give what the tracks without a match add to each variable, as [variable, event]."""
        found = self._batch.found
        impurities = np.zeros((len(wanted.variables), len(self._batch)))
        if self._batch.matched:
            for row, variable in enumerate(wanted.variables):
                amounts = variable.of(found.amounts[self._place(variable)])
                impurities[row] = found.by_event(amounts * self._unmatched, len(self._batch))
        return impurities

    @cached_property
    def _unmatched(self) -> Array:
        """The weight of each track that matches no wanted particle, and 0 for the others."""
        assert self._batch.matched is not None
        return np.where(self._batch.matched(), 0, self._for_losses(self._batch.found))

    def _of_events(self, wanted: Wanted) -> tuple[Array, Array, Array]:
        """Give each variable's Q, its particles, and each Gₖ, as [i, event]."""
        generated = self._batch.generated
        size = len(self._batch)
        true, *seen = (
            [variable.of(of_side.amounts[self._place(variable)]) for variable in wanted.variables]
            for of_side in (generated, *(found for found, _ in self._tracks))
        )
        numbers = np.array([generated.by_event(amount, size) for amount in true])
        particles = numbers
        if not wanted.counts_particles:
            particles = np.array([generated.by_event(amount != 0, size) for amount in true])
        terms = terms_of(wanted.order, len(true))
        alternatives = [(amounts, v) for amounts, (_, v) in zip(seen, self._tracks, strict=True)]
        logarithms = _logarithms(terms, self._tracks[0][0], alternatives, size)
        logarithms[:, : len(true)] -= numbers.T
        return numbers, particles, terms.moments(logarithms).T

    def _place(self, variable: Variable) -> int:
        species = self._trial.plan.species
        return species.index(variable.species) if species else 0


def _logarithms(
    terms: Terms,
    found: Particles,
    alternatives: Sequence[tuple[Sequence[Array], Array]],
    events: int,
) -> Array:
    """Give the derivatives of each event's log W, as [event, k]."""
    if found.times is None:
        offsets = np.searchsorted(found.events, np.arange(events + 1))
        return mixed_logarithms(terms, offsets, alternatives)[:, :-1]
    of_one = mixed_logarithms(terms, np.arange(len(found) + 1), alternatives)[:, :-1]
    return np.column_stack([found.by_event(column, events) for column in of_one.T])


def _grams(slices: Array, vectors: Array) -> KeyedSums:
    filled, counts = np.unique(slices, return_counts=True)
    in_order = vectors.take(np.argsort(slices, kind="stable"), axis=1)
    grams = [block @ block.T for block in np.split(in_order, np.cumsum(counts), axis=1)[:-1]]
    return KeyedSums(filled[:, None] * 1.0, np.reshape(grams, (len(filled), len(vectors) ** 2)))


def sum_deviations(
    trials: Sequence[Trial], batches: Sequence[SimulatedEvents]
) -> list[dict[str, KeyedSums]]:
    """Sum one batch for each trial."""
    corrected = [_Corrected(*pair) for pair in zip(trials, batches, strict=True)]
    sums = [of_trial.sums() for of_trial in corrected]

    def side(i: int) -> tuple[Array, Array, Array, Array]:
        classes = np.where(corrected[i].is_used, trials[i].plan.class_of(batches[i].ref), -1)
        weights = batches[i].weight * np.sqrt(batches[i].entries)
        excess = corrected[i].excess.sum(axis=1)
        particles = corrected[i].particles.sum(axis=1)
        return classes, weights, weights * excess, weights**2 * particles

    for i, trial in enumerate(trials):
        for default in trial.defaults:
            of_default = side(default)
            of_variation = side(i)
            same = of_default[0] == of_variation[0]
            sums[i][f"shared with {default}"] = KeyedSums.of(
                [of_default[0]],
                [same * of_default[1] * of_variation[1], same * of_default[2] * of_variation[2]],
            )
            for name, (classes, weights, excess, particles) in (
                ("its", of_default),
                ("own", of_variation),
            ):
                values = [weights**2, excess**2, particles]
                sums[i][f"{name} beside {default}"] = KeyedSums.of([classes], values)
    return sums


def overlap_from(sums: Mapping[str, KeyedSums], default: int, classes: int) -> Array:
    """Give what `Calibration.overlaps` holds for one default."""
    (events, noise), of_default, of_variation = (
        _dense(sums[f"{name} {default}"], classes).T
        for name in ("shared with", "its beside", "own beside")
    )
    shares = divide(np.array([events, noise]), np.sqrt(of_default[:2] * of_variation[:2]), 1)
    return np.column_stack(
        [*shares, divide(of_default[1], of_default[2]), divide(of_variation[1], of_variation[2])]
    )


def conditions_from(sums: Mapping[str, KeyedSums]) -> Array:
    """Give `Calibration.conditions`."""
    if "conditions" not in sums:
        return np.empty((0, 5))
    return np.column_stack([sums["conditions"].keys, sums["conditions"].values])


def variances_from(sums: Mapping[str, KeyedSums], slices: Slices, typical: Array) -> Array:
    """Give `Slices.variances`. One more particle, of the `typical` weight, keeps them above 0."""
    noise = _dense(sums["noise"], len(slices))
    return np.asarray((noise + typical[:, None] ** 2) / (slices.generated + typical[:, None]) ** 2)


def deviations_from(sums: Mapping[str, KeyedSums], wanted: Wanted, has_match: bool) -> Deviations:
    """Turn the sums of all batches into means."""
    cells = sums[wanted.name]
    count = len(wanted.variables)
    means = cells.values[:, 2:] / cells.values[:, :1]
    offsets, particles, squares, impurities, deviations = np.split(
        means, count * np.arange(1, 5), axis=1
    )
    size = deviations.shape[1]
    return Deviations(
        wanted.name,
        wanted.variables,
        wanted.order,
        wanted.counts_particles,
        wanted.centres,
        cells.keys[:, 0],
        cells.values[:, :2],
        offsets,
        particles,
        deviations,
        _dense(sums[f"gram of {wanted.name}"], len(wanted.centres)).reshape(-1, size, size),
        squares,
        impurities if has_match else None,
    )


def _dense(sums: KeyedSums, rows: int) -> Array:
    table = np.zeros((rows, sums.values.shape[1]))
    is_used = sums.keys[:, 0] >= 0
    table[sums.keys[is_used, 0].astype(int)] = sums.values[is_used]
    return table
