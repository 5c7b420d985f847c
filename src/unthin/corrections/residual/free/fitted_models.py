"""A response model in place of the free residual.

The efficiency of each variable is linear in the generated numbers, or constant, and one parameter
gives the width. They are chosen so that the model has the simulation's mean, slopes and variance.
"""

from dataclasses import dataclass

import numpy as np

from unthin.algebra.moments import thinning_coefficients
from unthin.algebra.series import factorials, monomials, multiplier, with_unit
from unthin.arrays import Array, divide
from unthin.corrections.residual.free.regression import Regression
from unthin.errors import ResponseError, unknown
from unthin.responses.models import MODELS, BetaBinomialModel, BinomialModel, GaussianModel

#: The step of the derivatives by the parameters, and the rounds of Newton's method.
_STEP = 1e-4
_ROUNDS = 3
#: The shape of a model's tails is taken at this efficiency at most.
_HIGHEST_EFFICIENCY = 0.95


@dataclass(frozen=True)
class FittedModel:
    """What `--fit` asks for."""

    name: str
    is_linear: bool

    @classmethod
    def parse(cls, text: str) -> "FittedModel":
        name, _, form = text.partition(":")
        if name not in MODELS:
            raise ResponseError(unknown("model", name, MODELS))
        if form not in ("", "linear", "constant"):
            raise ResponseError(unknown("form of ε(N)", form, ("linear", "constant")))
        return cls(name, form != "constant")

    def coefficients(self, fit: Regression) -> tuple[Array, Array]:
        """Give its coefficients [k, l], and their slopes [k, l, k′, l′] by the free ones.

        The parameters θ make the model agree with the free fit in some combinations M of its
        coefficients. Newton's method solves M · model(θ) = M · free.
        """
        matched = self._matched(fit)
        wanted = np.tensordot(matched, fit.coefficients)
        parameters = np.zeros(len(matched))
        for _ in range(_ROUNDS):
            predicted = self._predicted(fit, parameters)
            steps = parameters + _STEP * np.eye(len(parameters))
            slopes = (
                np.stack([self._predicted(fit, step) - predicted for step in steps], -1) / _STEP
            )
            inverse = np.linalg.pinv(np.tensordot(matched, slopes))
            parameters = parameters + inverse @ (wanted - np.tensordot(matched, predicted))
        return self._predicted(fit, parameters), np.tensordot(slopes @ inverse, matched, 1)

    def _terms_of_efficiency(self, fit: Regression) -> int:
        return int(np.count_nonzero(fit.degrees <= self.is_linear))

    def _matched(self, fit: Regression) -> Array:
        """List the sums of coefficients that the model has to reproduce, as [parameter, k, l]."""
        size, polynomials = fit.coefficients.shape
        units = np.eye(size * polynomials).reshape(size, polynomials, size, polynomials)
        matched = list(
            units[: fit.terms.variables, : self._terms_of_efficiency(fit)].reshape(
                -1, *units.shape[2:]
            )
        )
        if self.name != BinomialModel.name:  # the variance of the sum of the variables
            times = (fit.terms.degrees[1:] == 2) * 2 / fit.terms.factorials[1:]
            matched.append(np.tensordot(times, units[:, 0], 1))
        return np.array(matched)

    def _predicted(self, fit: Regression, parameters: Array) -> Array:
        """Give the coefficients that the free fit would find, if the detector were this model.

        The parameters are each variable's efficiency, as a line in N, and then the model's width.
        """
        terms = fit.terms
        numbers = fit.particles
        count = self._terms_of_efficiency(fit)
        lines = parameters[: terms.variables * count].reshape(terms.variables, count)
        factors = 1 + (lines @ fit.polynomials[:count]).T
        width = 0 if self.name == BinomialModel.name else parameters[-1]
        particles = fit.share @ numbers
        noise = divide(particles @ fit.noise_of_a_particle, particles.sum())
        efficiency = min(1 / (1 + float(noise)), _HIGHEST_EFFICIENCY)
        if self.name == GaussianModel.name:
            cumulants = _of_gaussian(fit, numbers * factors, efficiency, width)
        else:
            size = particles.sum() if self.name == BetaBinomialModel.name else numbers.sum(axis=1)
            step = divide(width * efficiency / (1 - efficiency), np.maximum(size, 1))
            cumulants = _of_urn(fit, factors, efficiency, step)
        cumulants[:, : terms.variables] -= numbers
        return fit.fitted(terms.moments(cumulants))


def _of_urn(fit: Regression, factors: Array, efficiency: float, step: Array) -> Array:
    """Give the cumulants [cell, k] that the maps find, if each draw changes the urn by `step`.

        fₖ = N (N − 1) … (N − k + 1) · factorᵏ · ∏ over i < k of (1 + i·step/ε) / (1 + i·step)

    These are the factorial moments of Pólya's urn, over εᵏ. A step above 0 gives the beta-binomial,
    and one below 0 the hypergeometric.
    """
    terms = fit.terms
    i = np.arange(fit.terms.order)
    growth = np.multiply.outer(step, i)
    moments = np.cumprod((1 + growth / efficiency) / (1 + growth), -1)[..., terms.degrees[1:] - 1]
    for number, factor, powers in zip(fit.particles.T, factors.T, terms.indices[1:].T, strict=True):
        falling = with_unit(np.cumprod((number[:, None] - i) * factor[:, None], axis=1))
        moments = moments * falling[:, powers]
    return np.asarray(terms.cumulants(moments) @ terms.stirling(2).T)


def _of_gaussian(fit: Regression, means: Array, efficiency: float, width: float) -> Array:
    """Do the same for measured numbers that have a mean and a variance, and nothing else.

    K(t) = N ε [ℓ + (1 − ε)(1 + width) ℓ²/2],   with ℓ = log(1 + (eᵗ − 1)/ε)
    """
    terms = fit.terms
    order = fit.terms.order
    of_track = thinning_coefficients(order) @ monomials(np.array(1 / efficiency), order)
    series = np.append(0, of_track) / factorials(order)
    squared = (multiplier(series) @ series * factorials(order))[1:]
    of_particle = efficiency * (of_track + (1 - efficiency) * (1 + width) * squared / 2)
    is_pure = terms.indices[1:] == terms.degrees[1:, None]
    return np.asarray(means @ is_pure.T * of_particle[terms.degrees[1:] - 1])
