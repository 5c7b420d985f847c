"""Errors that do not collapse when the rare events are absent.

The error of Kₖ comes from the moments of order 2k, which a few events in the tail carry. A sample
that happens to lack them has too low a value and too small an error. So the covariance is also
worked out from the low cumulants, which are well measured, for a distribution of the Katz family.
That expected covariance is a floor, and it tells how many events carry each error.

    carriers = events · ⟨ψ²⟩² / ⟨ψ⁴⟩,   where ψ is how far one event moves the value

Source: docs/methods.md, "Errors that do not collapse".
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.arrays import Array, divide
from unthin.corrections.estimate import Estimate
from unthin.options import Options
from unthin.results.quantities import quantities_of
from unthin.samples.species import Pair, Species
from unthin.uncertainty.expected_counts import (
    Seen,
    Shape,
    carriers,
    expected_covariance,
    plain_shape,
    shape_of,
)
from unthin.uncertainty.floors import components, longer_tails, raised

#: The events that order k needs: E[Heₖ⁴]/k!², the kurtosis of what its error is estimated from.
#: With that many, the error of a near-Gaussian number is itself known to 50%.
EVENTS_NEEDED = (3, 15, 93, 639, 4653, 35169, 272835, 2157759)
#: A Fano factor that could be higher by under this much is taken as known.
_SURE_FANO = 0.01
#: Undoing losses that are not binomial adds variance of its own. There, at most this factor is
#: put down to the tails.
_OF_TAILS = 2
#: Tails that multiply ⟨ψ²⟩ by e divide the carriers by e to this power, since ⟨ψ⁴⟩ grows faster
#: than ⟨ψ²⟩². The power is tuned, and not derived. The toys of benchmarks/calibration.py hold it.
_LOSS_OF_CARRIERS = 3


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
        bins = estimate.bins
        order = of_bins.shape[1] - 1
        # Bins too thin to have a shape of their own take that of their class, scaled to their size.
        sums = bins.sums[species.name]
        rows = bins.class_index
        count = len(estimate.weight)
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
    name = species.name
    order = options.order
    expected = Expectation.of(estimate, species, of_bins, seen)
    shape = expected.shape
    lower = _components_of(estimate, name, expected.of_one_event)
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
    of_classes = estimate.carried(name, of_bins)
    degrees = np.arange(1, order + 1)
    longer = longer_tails(of_classes, lower, carrying, degrees, table.orders)
    data, carrying = raised(
        of_classes, resampled, lower, carrying, longer, degrees, options.plug_in
    )
    carrying = _fewer(carrying, longer, seen)
    return data, Support(carrying, coefficients, shape.fixes_floor(table.orders))


def with_support_of_pair(
    estimate: Estimate, pair: Pair, seen: Sequence[Seen], resampled: Array | None = None
) -> tuple[Array, Support]:
    """Do the same for a pair, whose floor is that of two independent species.

    An event then moves Kᵢⱼ by the product of what it does to one's Kᵢ and to the other's Kⱼ.
    """
    bins = estimate.bins
    name = pair.name
    terms = bins.sums[name].terms
    options = bins.analysis.options
    table = quantities_of(pair, options.order)
    order = terms.order
    by_name = {f"K{i}{j}": (i, j) for i, j in terms.indices}
    orders = np.array([by_name.get(name, (1, 1)) for name in table.names])
    expected = np.ones(1)
    carrying = seen[0].events[:, None]
    known = np.ones(1, dtype=bool)
    for side, (member, measured) in enumerate(zip(pair.members, seen, strict=True)):
        alone = Expectation.of(estimate, member, bins.covariance(member.name), measured)
        series = np.pad(alone.of_one_event[:, :order, :order], ((0, 0), (1, 0), (1, 0)))
        series[:, 0, 0] = 1
        degrees = terms.indices[1:, side]
        expected = expected * series[:, degrees][:, :, degrees]
        lower = components(expected_covariance(alone.shape, order))
        both = np.concatenate([np.broadcast_to(np.eye(order), lower.shape), lower], axis=1)
        factors = carriers(both, alone.shape, np.ones(len(lower)))
        of_components = np.pad(factors[:, :order], ((0, 0), (1, 0)), constant_values=1)[:, degrees]
        known = known & alone.shape.fixes_floor(table.orders)
        carrying = carrying * np.hstack([of_components, factors[:, order - 1 + orders[:, side]]])
    of_classes = estimate.carried(name, bins.covariance(name))
    lower = _components_of(estimate, name, expected)
    degrees = terms.degrees[1:]
    longer = longer_tails(of_classes, lower, carrying, degrees, table.orders)
    data, carrying = raised(
        of_classes, resampled, lower, carrying, longer, degrees, options.plug_in
    )
    carrying = _fewer(carrying, longer, seen[0])
    return data, Support(carrying, np.zeros((*carrying.shape, 0)), known)


def _components_of(estimate: Estimate, name: str, of_one_event: Array) -> Array:
    """Carry an expected covariance from the bins to the rows, and give its `components`."""
    of_bins = np.pad(of_one_event, ((0, 0), (0, 1), (0, 1)))
    of_bins /= estimate.bins.sums[name].effective[:, None, None]
    return components(estimate.carried(name, of_bins)[:, :-1, :-1])


def _fewer(carrying: Array, longer: Array, seen: Seen) -> Array:
    """Allow for fewer carriers of each quantity where its tails are longer than expected."""
    longer = longer[:, -carrying.shape[1] :]
    if not seen.is_binomial:
        longer = longer.clip(max=_OF_TAILS)
    return np.asarray(carrying / longer**_LOSS_OF_CARRIERS)


def plain_support(species: Species, seen: Seen, order: int) -> Support:
    """Find what carries the errors of a species whose amounts are not whole numbers."""
    unit = np.eye(order)[quantities_of(species, order).orders - 1]
    coefficients = np.broadcast_to(unit, (len(seen.events), *unit.shape))
    carrying = carriers(coefficients, plain_shape(seen), seen.events)
    return Support(carrying, coefficients, np.zeros(carrying.shape, dtype=bool))
