"""Errors that do not collapse when the rare events are absent.

The error of Kₖ comes from the moments of order 2k, which a few events in the tail carry. A sample
that happens to lack them has too low a value and too small an error. So the covariance is also
worked out from the low cumulants, which are well measured, for a distribution of the Katz family.
That expected covariance is a floor, and it tells how many events carry each error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.algebra import katz
from unthin.algebra.series import factorials, product2, stirling, substitution
from unthin.arrays import Array, divide
from unthin.corrections.estimate import Estimate
from unthin.options import Options
from unthin.results.quantities import quantities_of
from unthin.samples.species import Pair, Species

#: The events that order k needs: E[Heₖ⁴]/k!², the kurtosis of what its error is estimated from.
#: With that many, the error of a near-Gaussian number is itself known to 50%.
EVENTS_NEEDED = (3, 15, 93, 639, 4653, 35169, 272835, 2157759)
#: With this many events carrying it, the sample's own error is good to 10%, and is left alone.
WELL_MEASURED = 25
#: The variance over the mean differs from a Poisson's only by what exceeds this many errors.
_SIGNIFICANT = 2
#: The measured mean and the error of K1 both give the efficiency. They may differ by this factor.
_STEADY = 1.25
#: A sample has shorter tails if a well-measured component has under this share of its variance.
_SHORTER = 0.5
#: A component that reaches this share of its expected variance is left as the sample has it.
_COLLAPSED = 0.8
#: The verdict allows for a Fano factor this many errors higher, unless that is under this much.
_ROOM, _SURE_FANO = 3, 0.01
#: A floor is known if that could raise it by under this factor.
_FLOOR_KNOWN = 4
#: A well-measured component shows longer tails by what exceeds its expected variance by this many
#: errors. The higher ones are then raised too, by this factor at most.
_LONGER, _MOST_RAISED = 1.5, 4
#: Undoing losses that are not binomial adds variance of its own. There, at most this factor is
#: put down to the tails.
_OF_TAILS = 2
#: A Poisson number of this mean is as good as Gaussian.
_GAUSSIAN = 1000.0
#: Where under a handful of events carry a component, its floor has this margin.
_HANDFUL, _MARGIN = 5, 1.08


@dataclass(frozen=True)
class Seen:
    """For each row: its events, as far as they carry a variance, and their measured particles.

    `particles` is the mean in one event, and zero if it is not known. Where they have weights of
    their own, `equal_tracks` is how many of one weight would give errors as unsteady.
    `is_binomial` says that the losses are plainly binomial.
    """

    events: Array
    particles: Array
    equal_tracks: Array | None = None
    is_binomial: bool = True


@dataclass(frozen=True)
class Shape:
    """The counts that the low cumulants suggest, for each row.

    Attributes
    ----------
    mean, fano
        The mean of the measured number, and its variance over that.
    variance
        The variance of one event's estimate of N.
    excess
        K2/K1 − 1 of the produced number, and zero for a signed species.
    asymmetry
        For a signed species: the share of particles less that of antiparticles. Otherwise None.
    room
        How much higher `fano` could be, for all that the sample shows.
    """

    mean: Array
    fano: Array
    variance: Array
    excess: Array
    asymmetry: Array | None
    room: Array

    def scaled(self, rows: Array, size: Array) -> Shape:
        """Take the shapes of these rows, each for `size` times as many particles."""
        return Shape(
            self.mean[rows] * size,
            self.fano[rows],
            self.variance[rows] * size,
            self.excess[rows],
            None if self.asymmetry is None else self.asymmetry[rows],
            self.room[rows],
        )

    def fixes_floor(self, orders: Array) -> Array:
        """Tell [row, order] whether that room leaves the expected variance nearly as it is."""
        room, j = self.room[:, None], np.arange(orders.max())
        growth = (1 + room) * (1 + j * divide(room, self.mean[:, None], np.inf))
        return np.asarray(np.cumprod(growth, axis=1)[:, orders - 1] < _FLOOR_KNOWN)


@dataclass(frozen=True)
class Support:
    """What carries the data's error of each quantity, as [row, quantity, ...].

    Attributes
    ----------
    carriers
        How many events are expected to carry it.
    coefficients
        How the quantity depends on each orthonormal polynomial of the measured number.
    known_floor
        Whether the low cumulants fix its floor well, so that it needs fewer such events.
    """

    carriers: Array
    coefficients: Array
    known_floor: Array

    def __getitem__(self, row: int) -> Support:
        return Support(self.carriers[row], self.coefficients[row], self.known_floor[row])


@dataclass(frozen=True)
class Expectation:
    """The shape of each row, and one event's covariance in each bin."""

    shape: Shape
    of_one_event: Array

    @classmethod
    def of(cls, estimate: Estimate, species: Species, of_bins: Array, seen: Seen) -> Expectation:
        """Find it from the bins' values, and their own covariance `of_bins`."""
        bins, order = estimate.bins, of_bins.shape[1] - 1
        # Bins too thin to have a shape of their own take that of their class, scaled to their size.
        sums, rows, count = bins.sums[species.name], bins.class_index, len(estimate.weight)
        share = sums.weight / np.bincount(rows, sums.weight, count)[rows]
        effective = divide(1, np.bincount(rows, share**2 / sums.effective, count))
        x = np.zeros((count, order + 1))
        np.add.at(x, rows, share[:, None] * bins.values[species.name])
        first = np.zeros((count, 2))
        np.add.at(first, rows, share[:, None] ** 2 * of_bins[:, 0, :2])
        shape = shape_of(x, first * effective[:, None], effective, species.signed, seen)
        own_variance = first[:, 0] * effective
        size = np.nan_to_num(divide(of_bins[:, 0, 0] * sums.effective, own_variance[rows]))
        return cls(shape, expected_covariance(shape.scaled(rows, size), order))


def with_support(
    estimate: Estimate,
    species: Species,
    of_bins: Array,
    seen: Seen,
    options: Options,
    resampled: Array | None = None,
) -> tuple[Array, Support]:
    """Find the data's covariance of each row, raised to its floor, and what carries it.

    `of_bins` is the bins' own covariance. A `resampled` one takes its place in the result.
    """
    name, order = species.name, options.order
    expected = Expectation.of(estimate, species, of_bins, seen)
    shape, lower = expected.shape, _components_of(estimate, name, expected.of_one_event)
    table = quantities_of(species, order)
    _, gradient = table.evaluate(estimate.values[name])
    coefficients = np.nan_to_num(gradient[..., :-1]) @ lower
    unit = np.broadcast_to(np.eye(order), lower.shape)
    carrying = carriers(np.concatenate([unit, coefficients], axis=1), shape, seen.events)
    if shape.room.max() > _SURE_FANO and not species.signed:
        wider = replace(shape, fano=shape.fano + shape.room)  # the tail may be longer than it looks
        carrying[:, order:] = np.minimum(
            carrying[:, order:], carriers(coefficients, wider, seen.events)
        )
    own = estimate.carried(name, of_bins)
    longer = _longer_tails(own, lower, carrying, np.arange(1, order + 1), table.orders)
    data, carrying = _raised(own, resampled, lower, carrying, longer, options.plug_in)
    carrying = _fewer(carrying, longer, seen)
    return data, Support(carrying, coefficients, shape.fixes_floor(table.orders))


def with_support_of_pair(
    estimate: Estimate, pair: Pair, seen: Sequence[Seen], resampled: Array | None = None
) -> tuple[Array, Support]:
    """Do the same for a pair, whose floor is that of two independent species.

    An event then moves Kᵢⱼ by the product of what it does to one's Kᵢ and to the other's Kⱼ.
    """
    bins, name = estimate.bins, pair.name
    terms, options = bins.sums[name].terms, bins.analysis.options
    table, order = quantities_of(pair, options.order), terms.order
    by_name = {f"K{i}{j}": (i, j) for i, j in terms.indices}
    orders = np.array([by_name.get(each, (1, 1)) for each in table.names])
    expected, carrying, known = np.ones(1), seen[0].events[:, None], np.ones(1, dtype=bool)
    for side, (member, measured) in enumerate(zip(pair.members, seen, strict=True)):
        alone = Expectation.of(estimate, member, bins.covariance(member.name), measured)
        series = np.pad(alone.of_one_event[:, :order, :order], ((0, 0), (1, 0), (1, 0)))
        series[:, 0, 0], degrees = 1, terms.indices[1:, side]
        expected = expected * series[:, degrees][:, :, degrees]
        lower = components(expected_covariance(alone.shape, order))
        both = np.concatenate([np.broadcast_to(np.eye(order), lower.shape), lower], axis=1)
        factors = carriers(both, alone.shape, np.ones(len(lower)))
        of_components = np.pad(factors[:, :order], ((0, 0), (1, 0)), constant_values=1)[:, degrees]
        known = known & alone.shape.fixes_floor(table.orders)
        carrying = carrying * np.hstack([of_components, factors[:, order - 1 + orders[:, side]]])
    own, lower = (
        estimate.carried(name, bins.covariance(name)),
        _components_of(estimate, name, expected),
    )
    longer = _longer_tails(own, lower, carrying, terms.degrees[1:], table.orders)
    data, carrying = _raised(own, resampled, lower, carrying, longer, options.plug_in)
    carrying = _fewer(carrying, longer, seen[0])
    return data, Support(carrying, np.zeros((*carrying.shape, 0)), known)


def _components_of(estimate: Estimate, name: str, of_one_event: Array) -> Array:
    """Carry an expected covariance from the bins to the rows, and give its `components`."""
    of_bins = np.pad(of_one_event, ((0, 0), (0, 1), (0, 1)))
    of_bins /= estimate.bins.sums[name].effective[:, None, None]
    return components(estimate.carried(name, of_bins)[:, :-1, :-1])


def _longer_tails(
    own: Array, lower: Array, carrying: Array, degrees: Array, orders: Array
) -> Array:
    """Find how much more variance than expected each component has, and then each quantity.

    That is continued from the well-measured components of lower degree. An excess in the mean
    grows with the degree, and one in the width or above nearly with its square.
    """
    carriers, found = carrying[:, : len(degrees)], _in_components(own, lower)
    is_known = (carriers >= WELL_MEASURED) & np.isfinite(found)
    excess = np.where(is_known, found - _LONGER / np.sqrt(carriers.clip(1)), 1).clip(1)
    steps = np.append(degrees, orders)[:, None] / degrees
    powers = np.where(steps > 1, steps ** np.where(degrees > 1, 1.7, 1), 0)
    return np.asarray(np.max(excess[:, None] ** powers, axis=2))


def _raised(
    own: Array, resampled: Array | None, lower: Array, carrying: Array, longer: Array, plug_in: bool
) -> tuple[Array, Array]:
    """Raise the components that have collapsed. Plug-in estimators keep their conventional errors.

    `carrying` has the carriers of each component, and then those of each quantity. The latter are
    given back with the covariance. Tails that are `longer` than expected raise the floors.
    """
    data, size = own if resampled is None else resampled, lower.shape[1]
    sparse = carrying[:, :size] < WELL_MEASURED
    if sparse.any():
        # The sample may show plainly that its tails are shorter, as those of a bounded number are.
        shorter = (~sparse & (_in_components(own, lower) < _SHORTER))[:, 1:].any(axis=1)
        carrying[shorter], sparse[shorter] = np.where(carrying[shorter] > 0, np.inf, 0), False
    if sparse.any() and not plug_in:
        # An error from a few events is itself uncertain, and is too small just where the value is
        # too low. For K1, counting one more event makes up for that.
        floor = np.where(carrying[:, :size] < _HANDFUL, _MARGIN, 1.0)
        floor[:, 0] = 1 + 1 / carrying[:, 0].clip(1)
        reached, expected = _in_components(data, lower), longer[:, :size].clip(max=_MOST_RAISED)
        collapsed = (reached < _COLLAPSED * expected) | (np.arange(size) == 0)
        missing = (floor * expected - reached).clip(0) * (sparse & collapsed)
        data = data.copy()
        data[:, :-1, :-1] += lower * missing[:, None] @ lower.swapaxes(1, 2)
    return data, carrying[:, size:]


def _fewer(carrying: Array, longer: Array, seen: Seen) -> Array:
    """Allow for fewer carriers of each quantity where its tails are longer than expected."""
    longer = longer[:, -carrying.shape[1] :]
    return np.asarray(carrying / (longer if seen.is_binomial else longer.clip(max=_OF_TAILS)) ** 3)


def plain_support(species: Species, seen: Seen, order: int) -> Support:
    """Find what carries the errors of a species whose amounts are not whole numbers.

    Its shape is taken as that of a Poisson number of its particles, or else as a Gaussian.
    """
    unit = np.eye(order)[quantities_of(species, order).orders - 1]
    coefficients = np.broadcast_to(unit, (len(seen.events), *unit.shape))
    mean = np.where(seen.particles > 0, seen.particles, _GAUSSIAN)
    mean = mean if seen.equal_tracks is None else np.minimum(mean, _STEADY * seen.equal_tracks)
    carrying = carriers(
        coefficients, Shape(mean, 1 + 0 * mean, mean, 0 * mean, None, 0 * mean), seen.events
    )
    return Support(carrying, coefficients, np.zeros(carrying.shape, dtype=bool))


def shape_of(x: Array, first: Array, events: Array, signed: bool, seen: Seen) -> Shape:
    """Find the shape from x[row, k], and the covariance of K₁ with K₁ and K₂ for one event."""
    order, variance = x.shape[1] - 1, np.nan_to_num(first[:, 0]).clip(0)
    skew, zero = np.nan_to_num(divide(first[:, 1], variance)), np.zeros(len(x))
    if signed:
        produced, excess = np.where(x[:, -1] > 0, x[:, -1], variance), zero
    else:
        produced = np.nan_to_num(x[:, 0]).clip(0)
        second = np.nan_to_num(x[:, 1] - x[:, 0]) if order > 1 else zero
        noise = np.sqrt(2 / events) * np.maximum(variance, variance - second)
        significant = np.sign(second) * (np.abs(second) - _SIGNIFICANT * noise).clip(0)
        excess = divide(significant, produced).clip(-1)
    # So narrow a binomial leans to the left. One that leans to the right is a shifted count.
    shifted = (excess < -1 / 2) & (skew > 1 / 2)
    produced, excess = np.where(shifted, variance, produced), excess * ~shifted
    efficiency = divide(produced, variance - excess * produced, 1).clip(0, 1)
    measured = np.where(seen.particles > 0, divide(seen.particles, produced), efficiency).clip(0, 1)
    if seen.equal_tracks is not None:  # a few tracks of low efficiency may carry the error
        efficiency = np.minimum(measured, _STEADY * efficiency)
    else:  # a rough response adds noise to the weights, which does not grow with the order
        efficiency = measured
        variance = np.minimum(variance, _STEADY * produced * (divide(1, measured) + excess))
    asymmetry = skew.clip(-1, 1) if signed else None
    room = _ROOM * np.sqrt(divide(2, events))
    if seen.equal_tracks is not None:  # the heaviest tracks are a thinned sample of them all
        fewer = divide(_STEADY * seen.equal_tracks, efficiency * produced, 1).clip(0, 1)
        efficiency, room = fewer * efficiency, fewer * room
    return Shape(efficiency * produced, 1 + efficiency * excess, variance, excess, asymmetry, room)


def expected_covariance(shape: Shape, order: int) -> Array:
    """Compute the covariance of K₁…K_order for one event, as [row, i, j].

    With u = eˢ − 1 and v = eᵗ − 1, the series of a thinned Poisson is exp(variance · uv) − 1.
    """
    j, variance = np.arange(order), shape.variance[:, None]
    if shape.asymmetry is None:
        growth = 1 + j * divide(shape.fano - 1, shape.mean)[:, None]
        sizes = np.cumprod(variance * growth.clip(0) * (j + 1), axis=1)
        # For the Katz family, u/(1 − excess · u) takes the place of u.
        inner = np.column_stack([np.zeros(len(sizes)), shape.excess[:, None] ** j])
        factors = stirling(order, 2) @ substitution(inner)
        return np.asarray(factors * sizes[:, None] @ factors.swapaxes(1, 2))
    scale = np.outer(factorials(order), factorials(order))
    sides = []
    for sign in (1, -1):
        part = variance * (1 + sign * shape.asymmetry[:, None]) / 2
        factors = stirling(order, 2) * (sign ** (j + 1))[:, None]
        side = np.zeros((len(part), order + 1, order + 1))
        side[:, 0, 0] = 1
        side[:, 1:, 1:] = factors * np.cumprod(part * (j + 1), axis=1)[:, None] @ factors.T
        sides.append(side / scale)
    return np.asarray((product2(*sides) * scale)[:, 1:, 1:])


def components(expected: Array) -> Array:
    """Factor covariances as L Lᵀ with L lower triangular, allowing for vanishing components.

    Column j of L is how each cumulant depends on the orthonormal polynomial of degree j + 1.
    """
    lower, rest = np.zeros_like(expected), np.nan_to_num(expected)
    for j in range(expected.shape[1]):
        pivot = rest[:, j, j] * (rest[:, j, j] > 1e-13 * expected[:, j, j])
        lower[:, j:, j] = divide(rest[:, j:, j], np.sqrt(pivot)[:, None])
        rest = rest - lower[:, :, j, None] * lower[:, None, :, j]
    return lower


def carriers(coefficients: Array, shape: Shape, events: Array) -> Array:
    """Count the events that carry the variance of each Σⱼ coefficients[row, i, j] Pⱼ₊₁(n).

    That is events · E[ψ²]²/E[ψ⁴]. The sample knows a variance to one over its square root.
    """
    unit = divide(coefficients, np.linalg.norm(coefficients, axis=-1, keepdims=True))
    return divide(events[:, None], katz.fourth_moments(np.nan_to_num(unit), shape.mean, shape.fano))


def _in_components(covariance: Array, lower: Array) -> Array:
    """Find the variance of each component of a covariance, in units of what is expected.

    The components are uncorrelated, so an order's floor does not depend on the higher orders.
    """
    present = np.diagonal(lower, 0, 1, 2) > 0
    inverse = np.linalg.inv(lower + np.eye(lower.shape[1]) * ~present[:, None])
    seen = np.sum(inverse @ np.nan_to_num(covariance[:, :-1, :-1]) * inverse, axis=2)
    return np.where(present, seen, np.inf)
