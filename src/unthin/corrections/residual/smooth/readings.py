"""Carrying the simulated detector to the data's yield, which can be done in two ways.

If N is the *cause* of a slope of the efficiency, the data have the detector as it was fitted. If N
is only a *witness* of a busy event or a dead sector, the slope moves along with the yield, and

    the data's fₖ = its fₖ without that slope × (the simulation's fₖ with / without it).

No simulation of one yield tells them apart. The result is their middle, and half their difference
is an error. Source: docs/methods.md, "Another yield".
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array, divide
from unthin.corrections.residual.measured import GroupOfData
from unthin.corrections.residual.smooth.detector import Points
from unthin.corrections.residual.smooth.fit import SmoothFit
from unthin.corrections.residual.smooth.priors import grows_with_yield
from unthin.corrections.residual.smooth.undoing import Quadrature, Undone, undo

#: Beyond what N's variance shows, the mean of N may differ by this share between events of one
#: reference multiplicity. Conservation laws hide that much.
_HIDDEN_SPREAD = 0.1
#: M₂ may be this many errors larger than it was measured.
_ERRORS_OF_M2 = 2
#: Where one doubt is over this many times the other, what they share no longer matters.
_MOST_OVERLAP = 1.5


@dataclass(frozen=True)
class Carried:
    """The true cumulants of one group of the data, and their slopes by the given ones.

    The errors are [error, k]. Those of `noise` differ from slice to slice, while all slices share
    those of `priors` and of `yields`. The latter are the doubts about another yield.
    """

    cumulants: Array
    by_data: Array
    noise: Array
    priors: Array
    yields: Array


def as_simulated(fit: SmoothFit, data: GroupOfData) -> Undone:
    """Solve as if the data had the simulation's number of impurities, and its conditions."""
    points_at = partial(_points, fit, centre=data.centre, yields=data.centre, has_slope=True)
    return undo(fit, data.terms, data.cumulants, points_at, np.ones(data.terms.size))


def carried(fit: SmoothFit, data: GroupOfData, conditions: Array) -> Carried:
    """Solve in both ways. `conditions` are further factors on the fₖ, one for each order."""
    terms = data.terms
    factors = conditions[terms.degrees]
    as_cause = _undone(fit, data, factors, has_slope=True)
    as_witness = _undone(fit, data, factors * _of_slope(fit, data), has_slope=False)

    # Without a match, the prior of the impurities holds one half of the same doubt already.
    priors = (as_cause.by_fit @ fit.of_priors).T
    is_of_impurities = np.zeros(len(priors), dtype=bool)
    is_of_impurities[fit.impurities] = fit.events.impurities is None
    as_impurities = as_cause.cumulants + priors[is_of_impurities].sum(axis=0)

    # Particles that were added at random can only be a cause.
    share = 0.0 if np.any(data.hosts) else _witness_share(fit) / 2
    half = share * (as_witness.cumulants - as_impurities)
    # As far as both halves move the mean the same way, they add linearly: (a + b)² = a² + 2ab + b².
    means = slice(terms.variables)
    ratio = divide((as_impurities - as_cause.cumulants)[means].sum(), half[means].sum())
    widened = half * np.sqrt(1 + 2 * ratio.clip(0, _MOST_OVERLAP))
    return Carried(
        as_cause.cumulants + half,
        (1 - share) * as_cause.by_data + share * as_witness.by_data,
        (as_cause.by_fit @ fit.noise).T,
        priors[~is_of_impurities],
        np.vstack([widened, priors[is_of_impurities]]),
    )


def _undone(fit: SmoothFit, data: GroupOfData, factors: Array, *, has_slope: bool) -> Undone:
    """Solve with impurities that keep their share of the data's yield."""
    yields = data.cumulants[: data.terms.variables].clip(0)
    points_at = partial(
        _points, fit, centre=data.centre, yields=yields, has_slope=has_slope, hosts=data.hosts
    )
    undone = undo(fit, data.terms, data.cumulants, points_at, factors)
    # The impurities follow the data's means, and so their noise too.
    for i, parameter in enumerate(fit.parameters):
        if (variable := grows_with_yield(parameter)) is not None and yields[variable]:
            undone.by_data[:, variable] += undone.by_fit[:, i] * fit.values[i] / yields[variable]
    return undone


def _points(
    fit: SmoothFit,
    numbers: Array,
    centre: Array,
    yields: Array,
    *,
    has_slope: bool,
    hosts: Array | float = 0.0,
) -> Points:
    """Place these numbers of particles about a centre. Without a slope, all have its efficiency."""
    offsets = (numbers - hosts - centre) / fit.reach if has_slope else np.zeros_like(numbers)
    everywhere = np.ones_like(numbers)
    return Points(numbers, offsets, fit.place_of(centre) * everywhere, yields * everywhere)


def _of_slope(fit: SmoothFit, data: GroupOfData) -> Array:
    """Give the factor by which the dependence on N changes each fₖ of the simulated events."""
    numbers, chances = _simulated_numbers(fit, data.terms, data.centre)
    with_slope, without = (
        chances @ fit.response(data.terms, points).moments
        for points in (
            _points(fit, numbers, data.centre, data.centre, has_slope=True),
            _points(fit, numbers, data.centre, data.centre, has_slope=False),
        )
    )
    return divide(with_slope, without, 1)


def _simulated_numbers(fit: SmoothFit, terms: Terms, centre: Array) -> tuple[Array, Array]:
    """Give nodes and chances that have this mean, and the simulation's covariance at it."""
    events = fit.events
    scale = np.sqrt(divide(centre, events.share @ events.particles, 1).clip(0))
    offsets = (events.offsets - events.share @ events.offsets) * scale
    covariance = offsets.T * events.share @ offsets
    quadrature = Quadrature.about(terms, centre, np.diag(covariance))

    # A parabola in N, as a factor, makes up what P₀ lacks of those moments.
    second = terms_of(2, terms.variables)
    wanted = [1, *np.zeros(terms.variables), *covariance[np.triu_indices(terms.variables)]]
    powers = np.prod((quadrature.numbers - centre)[:, None] ** second.indices, axis=2)
    weights = powers.T * quadrature.chances
    return quadrature.numbers, np.linalg.solve((weights @ powers).T, wanted) @ weights


def _witness_share(fit: SmoothFit) -> float:
    """Give the largest share of the slope s that N can show as a mere witness.

    Let λ be the mean of N in an event. Then s Var N = Cov(φ, λ), and so by Cauchy and Schwarz
        M₂ ≥ s² Var N · (Var N / Var λ − 1).
    A detector whose events are all alike thus has no witness.
    """
    events = fit.events
    offsets = events.offsets.sum(axis=1)
    mean = fit.reach - 1
    variance = events.share @ offsets**2
    of_lambda = max(variance - mean, 0) + (_HIDDEN_SPREAD * mean) ** 2
    needed = events.efficiency_slope()[0] ** 2 * variance * (divide(variance, of_lambda) - 1)
    excess, noise = fit.pair_excess
    largest = abs(excess) + _ERRORS_OF_M2 * np.sqrt(noise)
    return float(np.sqrt(largest / needed)) if needed > largest else 1.0
