"""Fitting the smooth detector to the simulated events of one slice, one order after the other.

    G(t) of the events / G(t) of the detector = 1 + Σ Hⱼ zʲ,   z = 1 − e⁻ᵗ

If the detector is right, each Hⱼ has the mean 0, and their noise is uncorrelated. They are
Krawtchouk's polynomials. Hⱼ is linear in the parameters of order j, and holds none of higher order.
Source: docs/methods.md, "The smooth residual".
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from unthin.algebra.series import apply, with_unit
from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array
from unthin.corrections.residual.noise import SliceOfEvents, parts_matrix, significant_share
from unthin.corrections.residual.smooth import priors
from unthin.corrections.residual.smooth.detector import Parameter, Part, Points, Response
from unthin.corrections.residual.smooth.priors import Prior
from unthin.corrections.residual.smooth.ridge import Ridge

#: For H₁ and H₂: the fewest events beyond a knee that is tested. With fewer, the noise of the test
#: is far from Gaussian. Each further knee has this many times as many.
_BEYOND_A_KNEE = (30, 300)
_KNEE_STEP = 3
#: A knee is real if it is this many errors from 0. Some fifty are tested in each slice.
_REAL_KNEE = 4
#: This many knees describe a step, and more are not looked for.
_MOST_KNEES = 3
#: Hⱼ of an event scatters by at least the first, and is rounded to Nʲ times the second.
_LEAST_NOISE = 1e-6
_ROUNDING = 1e-14


@dataclass(frozen=True)
class SmoothFit:
    """The detector of one slice.

    Attributes
    ----------
    reach
        The mean number of particles, plus 1. It is the unit of the offsets.
    noise, of_priors
        The independent errors [parameter, error] from the simulated events, and from each prior.
    pair_excess
        M₂ of all particles together if it explained all of H₂, and the variance of that. It counts
        only those impurities that a match has shown.
    has_knee
        The efficiency or the variance has a knee in N, which the parameters do not describe.
    """

    events: SliceOfEvents
    reach: float
    parameters: tuple[Parameter, ...] = ()
    values: Array = field(default_factory=lambda: np.empty(0))
    noise: Array = field(default_factory=lambda: np.empty((0, 0)))
    of_priors: Array = field(default_factory=lambda: np.empty((0, 0)))
    pair_excess: tuple[float, float] = (0.0, 0.0)
    has_knee: bool = False

    def response(self, terms: Terms, points: Points) -> Response:
        """Evaluate the detector at these points."""
        return Response(terms, self.parameters, self.values, points)

    @property
    def simulated(self) -> Points:
        """The cells of the simulated events."""
        events = self.events
        centres = (events.particles - events.offsets).clip(0)
        return Points(
            events.particles, events.offsets / self.reach, self.place_of(centres), centres
        )

    def place_of(self, centres: Array) -> Array:
        """Give the `Points.places` of these mean numbers."""
        events = self.events
        return np.asarray(
            (centres - events.share @ (events.particles - events.offsets)) / self.reach
        )

    @property
    def impurities(self) -> list[int]:
        """The place of each variable's share of impurities among the parameters."""
        return [
            i
            for i, parameter in enumerate(self.parameters)
            if priors.grows_with_yield(parameter) == parameter.term
        ]

    @property
    def impurity_shares(self) -> Array:
        """Each variable's impurities, as a share of its yield, at most."""
        places = self.impurities
        return np.asarray(
            np.abs(self.values[places]) + np.linalg.norm(self.of_priors[places], axis=1)
        )


def fit_slice(events: SliceOfEvents, *, with_knees: bool = False) -> SmoothFit:
    """Fit every order that the events have. `with_knees`, those that are real are fitted too."""
    start = SmoothFit(events, 1 + float(events.share @ events.particles.sum(axis=1)))
    # The noise is that about the trend, so a rough trend comes first.
    first_order = events.up_to(1)
    rough = first_order.noise(np.zeros_like(first_order.means)).variances
    variables = range(events.terms.variables)
    first_guess = [
        priors.of_efficiency(events, v, start.reach, *priors.possible_impurities(events, v))
        for v in variables
    ]
    variances = _variances(_with_order(start, 1, first_guess, rough, with_knees))

    of_means = [_weighed_priors(start, v, variances) for v in variables]
    fit = _with_order(start, 1, of_means, variances, with_knees)
    for order in range(2, events.terms.order + 1):
        fit = _with_order(fit, order, None, variances, with_knees)
    return fit


def _weighed_priors(start: SmoothFit, variable: int, variances: Array) -> list[Prior]:
    """Give the priors of one mean, with each share of impurities weighed by Bayes's rule.

    Impurities give a G₁ that is straight in N, while a sloped efficiency bends it.
    """
    events = start.events
    priors_for = partial(priors.of_efficiency, events, variable, start.reach)
    shares, chances = priors.possible_impurities(events, variable)
    by_share = [priors_for(share[None], np.ones(1)) for share in shares]
    parameters = tuple(prior.parameter for prior in by_share[0])
    misses = _Misses(replace(start, parameters=parameters, values=np.zeros(len(parameters))), 1)
    weights = _over_errors(events, variances[variable], 1)
    design = misses.slopes()[:, variable] * weights[:, None]
    evidence = []
    for listed in by_share:
        means, widths = np.transpose([(prior.mean, prior.width) for prior in listed])
        observed = misses.values[:, variable] * weights - design @ means
        # If p bends more than any prior allows, its shape says nothing of the impurities.
        is_of_efficiency = [prior.parameter.part is Part.PARTICLE for prior in listed]
        unbound = np.where(is_of_efficiency, 1.0, widths)
        smooth, rough = (Ridge(design, observed, w).evidence for w in (widths, unbound))
        evidence.append(np.logaddexp(smooth, rough))
    chances = chances * np.exp(np.array(evidence) - max(evidence))
    return priors_for(shares, chances / chances.sum())


def _over_errors(events: SliceOfEvents, variances: Array, order: int) -> Array:
    """Give one over the error of each cell's mean, from what it adds to the slice's variance."""
    least = _LEAST_NOISE + _ROUNDING * events.particles.sum(axis=1) ** order
    return np.asarray(events.share / np.sqrt(variances + least**2 * events.squared_weights))


def _variances(fit: SmoothFit) -> Array:
    """Give what each cell adds to the variance of the slice's mean Hⱼ, as [j, cell]."""
    events = fit.events
    terms = events.terms
    cumulants = terms.cumulants(fit.response(terms, fit.simulated).moments[:, 1:])
    trend = terms.moments(cumulants - _of_perfect(terms, events)) @ terms.stirling(2).T
    return events.noise(trend, fit.impurity_shares).variances


def _of_perfect(terms: Terms, events: SliceOfEvents) -> Array:
    """Give the factorial cumulants of each cell's N itself, which are those of (1 + u)ᴺ."""
    return np.asarray(events.particles @ terms.stirling(1)[:, : terms.variables].T)


class _Misses:
    """The Hⱼ of one order that a detector leaves in each cell, as [cell, term of that order]."""

    def __init__(self, fit: SmoothFit, order: int) -> None:
        """Compute the Hⱼ of this order, from G(events)/G(model) = 1 + Σ Hⱼ zʲ.

        Dividing one generating function by another subtracts its cumulants.
        """
        events = fit.events
        terms = terms_of(order, events.terms.variables)
        self.terms = terms
        self.places = np.flatnonzero(terms.degrees[1:] == order)
        self._response = fit.response(terms, fit.simulated)
        cumulants = terms.cumulants(self._response.moments[:, 1:])
        to_parts = (np.linalg.inv(parts_matrix(terms)) @ terms.stirling(2))[self.places]
        observed = with_unit(events.means[:, : terms.size - 1] @ terms.stirling(1).T)
        dividing = terms.moments_matrix(terms.moments(_of_perfect(terms, events) - cumulants))
        self.values = apply(dividing, observed)[:, 1:] @ to_parts.T
        self._to_parts = to_parts
        self._cumulants = cumulants

    def slopes(self) -> Array:
        """Give how much of them each parameter would explain, as [cell, term, parameter]."""
        dividing = self.terms.moments_matrix(self.terms.moments(-self._cumulants))
        return self._response.slopes(self._to_parts @ dividing[:, 1:])


def _with_order(
    fit: SmoothFit,
    order: int,
    by_term: Sequence[list[Prior]] | None,
    variances: Array,
    with_knees: bool,
) -> SmoothFit:
    """Add the parameters of one order. Without priors `by_term`, those follow from the misses."""
    events = fit.events
    if by_term is None:
        by_term, fit = _priors_from_misses(fit, order, variances)
    earlier = len(fit.parameters)
    every = [prior for of_term in by_term for prior in of_term]
    trial = replace(
        fit,
        parameters=(*fit.parameters, *(prior.parameter for prior in every)),
        values=np.append(fit.values, [prior.mean for prior in every]),
    )
    misses = _Misses(trial, order)
    slopes = misses.slopes()
    start = earlier
    for column, (term, of_term) in enumerate(zip(misses.places, by_term, strict=True)):
        weights = _over_errors(events, variances[term], order)
        weighted = slopes[:, column] * weights[:, None]
        design = weighted[:, start : start + len(of_term)]
        start += len(of_term)
        observed = misses.values[:, column] * weights
        fit = _with_term(fit, of_term, design, observed, weighted[:, :earlier], order, with_knees)
    return fit


def _priors_from_misses(
    fit: SmoothFit, order: int, variances: Array
) -> tuple[list[list[Prior]], SmoothFit]:
    """Size the priors of one order by what the lower orders leave. Also notes `pair_excess`."""
    events = fit.events
    misses = _Misses(fit, order)
    means = events.share @ misses.values
    noise = variances[misses.places].sum(axis=1)
    if order == 2:
        total = events.particles.sum(axis=1)
        pairs = max(events.share @ (total * (total - 1)) / 2, _LEAST_NOISE)
        excess = means.sum()
        if events.impurities is None:  # a share β of impurities has taken β(1 − β/2) N from H₂
            shares = fit.values[fit.impurities]
            excess += shares * (1 - shares / 2) @ (events.share @ events.particles)
        fit = replace(fit, pair_excess=(excess / pairs, noise.sum() / pairs**2))
    by_term = []
    for term, mean, variance in zip(misses.places.tolist(), means, noise, strict=True):
        size = priors.likely_size(mean, variance) * misses.terms.factorials[1 + term]
        by_term.append(priors.of_correlation(events, misses.terms, term, size, fit.impurity_shares))
    return by_term, fit


def _with_term(
    fit: SmoothFit,
    of_term: list[Prior],
    design: Array,
    observed: Array,
    by_earlier: Array,
    order: int,
    with_knees: bool,
) -> SmoothFit:
    """Fit the parameters of one term, and carry the errors of the lower orders into them."""
    widths = np.array([prior.width for prior in of_term])
    # Where the events clearly show more than a prior allows, they are believed.
    shown, variance = Ridge(design, observed, widths).further(design)
    widths = np.copysign(np.hypot(widths, shown * significant_share(shown, variance)), widths)
    ridge = Ridge(design, observed, widths)

    knees, columns = _knees(fit, of_term[0].parameter, order, design[:, 0])
    has_knee = False
    for _ in range(_MOST_KNEES if knees else 0):
        sizes, variance = ridge.further(columns)
        best = int(np.argmax(sizes**2 / variance))
        has_knee = bool(sizes[best] ** 2 > _REAL_KNEE**2 * variance[best])
        if not (has_knee and with_knees):
            break
        of_term = [*of_term, Prior(knees[best], 1.0)]
        design = np.column_stack([design, columns[:, best]])
        widths = np.append(widths, 1.0)
        ridge = Ridge(design, observed, widths)

    # What an error of the earlier parameters adds to Hⱼ, the new ones take away again.
    follows = np.zeros((len(of_term), len(fit.parameters)))
    follows[:, : by_earlier.shape[1]] = -ridge.fitted(by_earlier)

    def joined(earlier: Array, new: Array) -> Array:
        nothing = np.zeros((len(earlier), new.shape[1]))
        return np.block([[earlier, nothing], [follows @ earlier, new]])

    return replace(
        fit,
        parameters=(*fit.parameters, *(prior.parameter for prior in of_term)),
        values=np.append(fit.values, ridge.values + [prior.mean for prior in of_term]),
        noise=joined(fit.noise, ridge.noise),
        of_priors=joined(fit.of_priors, ridge.of_priors),
        has_knee=fit.has_knee or has_knee,
    )


def _knees(
    fit: SmoothFit, constant: Parameter, order: int, column: Array
) -> tuple[list[Parameter], Array]:
    """List the knees that a term's constant parameter could have, and their design's columns."""
    assert constant.part is not Part.IMPURITY
    points = fit.simulated
    offsets = points.offsets.sum(axis=1)
    effective = fit.events.share / fit.events.squared_weights.sum()
    shapes = []
    if order <= len(_BEYOND_A_KNEE):
        for side in (1, -1):
            inward = np.argsort(-side * offsets)
            beyond = np.cumsum(effective[inward] * (column[inward] != 0))
            wanted = _BEYOND_A_KNEE[order - 1]
            while wanted < beyond[-1] * 2 / 3:
                inner = min(int(np.searchsorted(beyond, wanted)) + 1, len(inward) - 1)
                shapes.append(priors.knee(offsets[inward[inner]], side))
                wanted *= _KNEE_STEP
    columns = np.transpose([column * shape(points) for shape in shapes])
    return [replace(constant, shape=shape) for shape in shapes], columns
