"""Solving for the true cumulants, given those that the maps alone give.

With y the true number less its centre, the maps give moments m̂ₙ = Σₖ C(n, k) ⟨Gₖ(y) yⁿ⁻ᵏ⟩, where
G₀ = 1. The other Gₖ are polynomials, so the right side is linear in the true moments. It needs
some beyond the order of the solve, which are taken to have no correlations of their own.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array, divide
from unthin.corrections.simulation.regression import Regression

#: Newton's method stops once the moments agree to this share, or else after this many steps.
_TOLERANCE, _STEPS = 1e-11, 25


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
    places = [whole.place.get(tuple(each), 0) for each in padded.reshape(-1, 2).tolist()]
    return np.reshape(places, sums.shape[:3])


@cache
def _completion(terms: Terms, whole: Terms, *, counts_particles: bool) -> Array:
    """Build the matrix that extends cumulants to the `whole` order.

    Numbers of particles get no further factorial cumulants. Otherwise each variable's odd cumulants
    are its first and the even ones its second, as for a difference of Poisson numbers.
    """
    size = terms.size - 1
    if counts_particles:
        return np.asarray(whole.stirling(2)[:, :size] @ terms.stirling(1))
    matrix = np.eye(whole.size - 1, size)
    for row, index in enumerate(whole.indices[terms.size :], size):
        if np.count_nonzero(index) == 1:
            like = np.sign(index) * (2 - index.sum() % 2)
            matrix[row] = (terms.indices[1:] == like).all(axis=1)
    return matrix


def solve(
    fit: Regression, coefficients: Array, degree: int, given: Array, centre: Array
) -> Solution:
    """Remove from the `given` cumulants the deviations whose terms reach this total degree."""
    terms, size = fit.terms, fit.terms.size - 1
    whole = terms_of(terms.order + degree - 2, terms.variables)
    units = whole.monomials(fit.scale.squeeze())
    extended = _completion(terms, whole, counts_particles=fit.counts_particles) / units[:, None]
    if not fit.counts_particles:  # the rule holds in units of what a particle adds
        extended[size:] *= _in_particles(fit, whole)[size:, None]
    origin = np.pad(centre / fit.scale, (0, whole.size - 1 - terms.variables))
    is_used = terms.degrees[1:, None] + fit.degrees <= degree
    places = _places(terms, fit.monomials, whole)
    choose = terms.moments_matrix(np.ones(size))[1:, 1:, None] / units[:size, None]
    weights = choose * (coefficients * is_used @ fit.in_monomials)
    matrix = np.array(
        [
            np.bincount(p.ravel(), w.ravel(), whole.size)
            for p, w in zip(places, weights, strict=True)
        ]
    ) + np.eye(size, whole.size, 1)
    measured = terms.moments_of_one(given / units[:size] - origin[:size])
    true, steps = given.copy(), []
    for _ in range(_STEPS):
        moments = whole.moments_of_one(extended @ true - origin)
        slope = matrix @ whole.moments_matrix(moments[1:])[:, 1:] @ extended * units[:size]
        miss = matrix @ moments - measured[1:]
        inverse = units[:size, None] * np.linalg.inv(np.nan_to_num(slope) + 1e-300 * np.eye(size))
        true = true - inverse @ miss
        steps.append((true, inverse, moments))
        is_close = np.abs(miss).max() <= _TOLERANCE * np.abs(measured).max()
        if is_close or not np.abs(miss).max() < 1e6 * np.abs(measured).max():
            break
    true, inverse, moments = steps[-1 if is_close else 0]
    by_data = inverse @ terms.moments_matrix(measured[1:])[1:, 1:] / units[:size] - np.eye(size)
    by_fit = -np.tensordot(inverse, choose * moments[places] @ fit.in_monomials.T * is_used, 1)
    return Solution(true - given, by_data, by_fit, bool(is_close))


def _in_particles(fit: Regression, whole: Terms) -> Array:
    """Give the factor between each cumulant and the one that it is taken from."""
    amount = np.sqrt(divide(fit.share @ fit.offsets**2, fit.share @ fit.particles, 1))
    further = (whole.indices[1:] - 2 + whole.indices[1:] % 2).clip(0)
    return np.asarray(np.prod(amount**further, axis=1))
