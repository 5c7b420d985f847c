"""A simulated matrix, smoothed in N without a model.

A column of a few events says little on its own, but the cumulants of the columns change slowly
with N, and each is fitted by a polynomial. They are taken in a form in which their estimates are
nearly independent: as the derivatives cⱼ(N), at s = 0, of

    log E[(1 + qs)ⁿ (1 − ps)^(N − n) | N],   with p the mean efficiency and q = 1 − p.

That is an exact change of variables. All cⱼ vanish for binomial losses at the efficiency p.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from unthin import limits
from unthin.algebra import katz
from unthin.algebra.series import apply, factorials, substitution
from unthin.arrays import Array, Json, divide
from unthin.responses.base import ResponseLaw
from unthin.responses.matrix import MatrixLaw

#: The weights are polynomials of this many degrees above the order, and need as many more cⱼ.
EXTRA_ORDERS = 2


@dataclass(frozen=True)
class Basis:
    """Chebyshev polynomials between `low` and `high`, continued by their tangents."""

    low: float
    high: float
    degree: int

    def __call__(self, produced: Array) -> Array:
        x = (2 * produced - self.low - self.high) / (self.high - self.low)
        inside = np.clip(x, -1, 1)
        k = np.arange(self.degree + 1)
        values = np.cos(np.arccos(inside)[:, None] * k)
        return np.asarray(values * (1 + np.abs(x - inside)[:, None] * k**2))


class SmoothedMatrix(ResponseLaw):
    """The polynomials that were fitted to the matrix `source`.

    `matrix` and `efficiency` give stand-ins with the fitted mean and variance, up to N = `reach`.
    Those shape the weights. What the weights have to undo comes from `factorial_cumulants`.

    Attributes
    ----------
    kept, to_basis
        Which terms [j, term] each cⱼ has, and the matrices that take those to the `basis`.
    covariance
        That of the fitted `coefficients`.
    carriers
        The simulated events that carry the error of each cⱼ.
    fault
        Why the matrix is not smooth in this sense, or None if it is.
    simulated_range
        The lowest and the highest N that were simulated and fitted.
    """

    source: MatrixLaw
    p: float
    reach: int
    basis: Basis
    kept: Array
    to_basis: Array
    coefficients: Array
    covariance: Array
    carriers: Array
    fault: str | None = None
    simulated_range: tuple[int, int]

    def in_bins(self, weights_at: Callable[[Array], Array], n: Array) -> Array:
        """Give the weights of these n, as far as the matrix tells them apart."""
        return weights_at(n)

    @cached_property
    def to_factorial(self) -> Array:
        """The change from the variable s to u = s/(1 − ps), that of factorial cumulants."""
        p = self.p
        orders = len(self.kept)
        return substitution(np.append(0, (-p) ** np.arange(orders)))

    def covariance_of(self, slopes: Array, produced: Array) -> Array:
        """Find the covariance of results with slopes[result, j, N] in the factorial cumulants.

        Cov = J C Jᵀ,   where C is that of the fitted coefficients, and J the slopes by those
        """
        by_term = self.to_factorial.T @ (slopes @ self.basis(produced))
        by_coefficient = (by_term[:, :, None] @ self.to_basis)[:, :, 0][:, self.kept]
        return np.asarray(by_coefficient @ self.covariance @ by_coefficient.T)

    def factorial_cumulants(self, produced: Array) -> Array:
        """Compute the fitted factorial cumulants of n, as [N, j]."""
        j = np.arange(len(self.kept))
        binomial = np.outer(produced, self.p * (-self.p) ** j * factorials(len(j))[:-1])
        coefficients = np.zeros(self.kept.shape)
        coefficients[self.kept] = self.coefficients
        polynomials = self.to_factorial @ apply(self.to_basis, coefficients)
        return np.asarray(binomial + self.basis(produced) @ polynomials.T)

    def moved(self, step: Array) -> SmoothedMatrix:
        """Copy the fit with its coefficients moved."""
        twin = copy.copy(self)
        twin.coefficients = self.coefficients + step
        return twin

    @cached_property
    def _stand_in(self) -> tuple[Array, Array]:
        """The mean and the variance at every N. Beyond the fit, they are proportional to N."""
        low = int(self.basis.low)
        high = int(self.basis.high)
        first, second = self.factorial_cumulants(np.arange(low, high + 1))[:, :2].T
        produced = np.arange(min(self.reach, limits.MATRIX) + 1)
        p = self.p
        nearest = np.clip(produced, low, high)
        mean = np.maximum(first, 0.1 * p * np.arange(low, high + 1))[nearest - low]
        variance = np.maximum((first + second)[nearest - low], 0.1 * (1 - p) * mean)
        scale = divide(produced, nearest, 1)
        return mean * scale, variance * scale

    def matrix(self, produced: ArrayLike) -> Array:
        mean, variance = (stand_in[np.atleast_1d(produced)] for stand_in in self._stand_in)
        highest = int(np.max(mean + 8 * np.sqrt(variance))) + len(self.kept)
        return katz.probabilities(mean, variance, highest).T

    def efficiency(self, produced: ArrayLike) -> Array:
        return divide(self._stand_in[0][np.asarray(produced)], np.asarray(produced), np.nan)

    def plausible_produced(self, low: int, high: int) -> Array:
        mean, variance = self._stand_in
        margin = 3 * np.sqrt(variance) + 1
        beyond = np.append(mean - margin > high, True)
        top = min(int(np.argmax(beyond)), len(mean) - 1)
        return np.arange(min(int(np.argmax(mean + margin >= low)), top), top + 1)

    def describe(self) -> Json:
        return self.source.describe()
