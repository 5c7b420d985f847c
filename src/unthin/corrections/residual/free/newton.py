"""Solving for the true cumulants, given those that the maps alone give.

With y the true number less its centre, the maps give moments m̂ₙ = Σₖ C(n, k) ⟨Gₖ(y) yⁿ⁻ᵏ⟩, where
G₀ = 1. The other Gₖ are polynomials, so the right side is linear in the true moments. It needs
some beyond the order of the solve. Those hold the correlations that are known of them, and no more.
Source: docs/methods.md, "The free residual".
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array, divide
from unthin.corrections.residual.free.regression import Regression
from unthin.corrections.residual.noise import significant_share

#: Newton's method stops once the moments agree to this share, or else after this many steps.
_TOLERANCE = 1e-8
_STEPS = 25


@dataclass(frozen=True)
class Solution:
    """The true cumulants less the given ones, with the slopes of that `shift`.

    `by_data` is [i, j], and `by_fit` is [i, k, l]. Where Newton's method has failed, they are
    those of its first step.
    """

    shift: Array
    by_data: Array
    by_fit: Array
    has_converged: bool


@cache
def _places(terms: Terms, monomials: Terms, whole: Terms) -> Array:
    """Tabulate the term n − k + l among the `whole` ones as [n, k, l], and 0 if there is none."""
    sums = terms.indices[1:, None, None] - terms.indices[None, 1:, None] + monomials.indices
    padded = np.pad(sums, ((0, 0), (0, 0), (0, 0), (0, 2 - terms.variables)))
    places = [whole.place.get(tuple(index), 0) for index in padded.reshape(-1, 2).tolist()]
    return np.reshape(places, sums.shape[:3])


@dataclass(frozen=True)
class SliceOfData:
    """The cumulants that the maps alone give in one slice, its centre, and its effective events.

    `further` has the true factorial cumulants of the next orders, as far as they are known.
    """

    cumulants: Array
    further: Array
    centre: Array
    events: float


def _completion(fit: Regression, data: SliceOfData, whole: Terms) -> Array:
    """Build the matrix that takes the cumulants to smooth ones, up to the `whole` order.

    Numbers of particles keep only their significant factorial cumulants, since the higher orders
    would magnify the noise of the others. Otherwise each variable's further odd cumulants follow
    its first and the even ones its second, as for a difference of Poisson numbers.
    """
    terms = fit.terms
    size = fit.terms.size - 1
    if fit.counts_particles:
        variances = np.abs(data.cumulants[: terms.variables]) * (1 + fit.noise_of_a_particle)
        noise = terms.monomials(variances.squeeze()) * terms.factorials[1:] / data.events
        kept = significant_share(terms.stirling(1) @ data.cumulants, noise)
        kept[: terms.variables] = 1
        return np.asarray(whole.stirling(2)[:, :size] * kept @ terms.stirling(1))
    amounts = np.sqrt(divide(fit.share @ fit.offsets**2, fit.share @ fit.particles, 1))
    matrix = np.eye(whole.size - 1, size)
    for row, index in enumerate(whole.indices[terms.size :], size):
        if np.count_nonzero(index) == 1:
            like = np.sign(index) * (2 - index.sum() % 2)
            matrix[row] = (terms.indices[1:] == like).all(axis=1) * np.prod(
                amounts ** (index - like)
            )
    return matrix


def solve(fit: Regression, coefficients: Array, degrees: Array, data: SliceOfData) -> Solution:
    """Remove from the data's cumulants the deviations up to these degrees, one for each Gₖ."""
    terms = fit.terms
    size = fit.terms.size - 1
    whole = terms_of(terms.order + int(np.max(degrees - terms.degrees[1:])), terms.variables)
    units = whole.monomials(fit.scale.squeeze())

    # All cumulants that the polynomials need, from those that are solved for.
    smooth = _completion(fit, data, whole) / units[:, None]
    extended = np.vstack([np.diag(1 / units[:size]), smooth[size:]])
    origin = np.pad(data.centre / fit.scale, (0, whole.size - 1 - terms.variables))
    further = data.further[: whole.size - 1 - size]
    known = whole.stirling(2)[:, size : size + len(further)] @ further / units

    # The matrix that takes the true moments to the measured ones.
    is_used = fit.degrees <= degrees[:, None]
    places = _places(terms, fit.monomials, whole)
    choose = terms.moments_matrix(np.ones(size))[1:, 1:, None] / units[:size, None]
    weights = choose * (coefficients * is_used @ fit.in_monomials)
    by_row = zip(places.reshape(size, -1), weights.reshape(size, -1), strict=True)
    matrix = np.array([np.bincount(*row, whole.size) for row in by_row]) + np.eye(
        size, whole.size, 1
    )
    measured = terms.moments_of_one(data.cumulants / units[:size] - origin[:size])

    # Newton's method, from the cumulants that the maps alone give.
    true = data.cumulants
    steps = []
    for _ in range(_STEPS):
        moments = whole.moments_of_one(extended @ true + known - origin)
        slope = matrix @ whole.moments_matrix(moments[1:])[:, 1:] @ extended * units[:size]
        miss = matrix @ moments - measured[1:]
        inverse = units[:size, None] * np.linalg.inv(slope)
        true = true - inverse @ miss
        steps.append((true, inverse))
        distance = np.abs(miss).max() / np.abs(measured).max()
        if not _TOLERANCE < distance < 1 / _TOLERANCE:
            break
    has_converged = bool(distance <= _TOLERANCE)
    true, inverse = steps[-1 if has_converged else 0]

    # The slopes follow from the last step's.
    by_data = inverse @ terms.moments_matrix(measured[1:])[1:, 1:] / units[:size] - np.eye(size)
    moments = whole.moments_of_one(smooth @ true + known - origin)
    by_fit = -np.tensordot(inverse, choose * moments[places] @ fit.in_monomials.T * is_used, 1)
    return Solution(true - data.cumulants, by_data, by_fit, has_converged)
