"""What each column of a simulated matrix says about its cumulants, and how much that scatters.

The cumulants are the cⱼ(N) that `smoothing.py` defines and fits.
"""

from dataclasses import dataclass

import numpy as np

from unthin.algebra import katz
from unthin.algebra.moments import cumulants_from_moments, moments_from_cumulants
from unthin.algebra.series import apply, factorials, sum_moments_matrix, with_unit
from unthin.arrays import Array, divide
from unthin.responses.matrix import MatrixLaw


@dataclass(frozen=True)
class Scatter:
    """The covariance [column, i, j] of the residuals.

    `observed[j, column]` is its diagonal from the simulated events alone, which is the larger if
    the columns have long tails. `carriers[j, column]` are the events that carry it, and
    `residuals[j, column]` are as they came out.
    """

    covariance: Array
    observed: Array
    carriers: Array
    residuals: Array

    @property
    def larger(self) -> Array:
        return np.asarray(np.maximum(np.einsum("cjj->jc", self.covariance), self.observed))


class Columns:
    """The simulated columns that are fitted, each as a band of n around its own mean."""

    def __init__(self, matrix: MatrixLaw, produced: Array, orders: int) -> None:
        assert matrix.noise is not None
        self.produced = produced
        self.events = matrix.simulated[produced]
        self.mean = matrix.mean[produced]
        self.variance = matrix.variance[produced]
        self.p = float(np.clip(self.events @ self.mean / (self.events @ produced), 0.01, 0.99))
        j = np.arange(1, orders + 1)
        #: The derivatives of −log(1 − ps), and of log[(1 + qs)/(1 − ps)].
        self.per_particle = factorials(orders)[:-1] * self.p**j
        self._per_measured = self.per_particle - factorials(orders)[:-1] * (self.p - 1) ** j
        self._centre = np.rint(self.mean).astype(int)
        self._at_centre = (
            self._centre[:, None] * self._per_measured - produced[:, None] * self.per_particle
        )
        rows, columns = np.nonzero(matrix.noise[:, produced])
        offsets = rows - self._centre[columns]
        margin = orders // 2 + int(np.sqrt(self.variance.max()))  # for events that did not occur
        self._offsets = np.arange(offsets.min() - margin, offsets.max() + margin + 1)
        self._shares, self._noise = np.zeros((2, len(produced), len(self._offsets)))
        cells = (columns, offsets - self._offsets[0])
        self._shares[cells] = matrix.probabilities[rows, produced[columns]]
        self._noise[cells] = matrix.noise[rows, produced[columns]]
        self._series = with_unit(
            moments_from_cumulants(np.outer(self._offsets, self._per_measured))
        )
        self._means = self._shares @ self._series

    def _removing(self, fitted: Array) -> Array:
        """Build the matrices that turn a column's series into Appell polynomials about the fit."""
        return sum_moments_matrix(moments_from_cumulants(self._at_centre - fitted))[:, 1:]

    def residuals(self, fitted: Array) -> Array:
        """Estimate cⱼ − fitted for each column. A column of one event counts without bias."""
        return apply(self._removing(fitted), self._means)

    def exact(self, probabilities: Array) -> Array:
        """Compute the cⱼ of a response that is known exactly, from its B[n, column]."""
        moments = self._band(probabilities.T) @ self._series
        return np.asarray(cumulants_from_moments(moments[:, 1:] / moments[:, :1]) + self._at_centre)

    def _band(self, table: Array) -> Array:
        n = self._centre[:, None] + self._offsets
        inside = (n >= 0) & (n < table.shape[1])
        return np.asarray(np.take_along_axis(table, n * inside, axis=1) * inside)

    def scatter(self, fitted: Array, mean: Array, variance: Array) -> Scatter:
        """Find how the residuals scatter.

        A cell that expects under one event counts as expected, whether or not it was hit. Only an
        event where none should be counts as it is.
        """
        highest = int(self._centre.max() + self._offsets[-1])
        expected = self._band(katz.probabilities(mean, variance, highest)) * self.events[:, None]
        surprising = (self._noise > 0) & (expected < 0.01)
        rare = (expected < 1) & ~surprising
        noise = np.where(rare, expected / self.events[:, None] ** 2, self._noise)
        removing = self._removing(fitted)
        appell = (removing.reshape(-1, self._series.shape[1]) @ self._series.T).reshape(
            len(noise), -1, len(self._offsets)
        )
        covariance = appell * noise[:, None] @ appell.swapaxes(1, 2)
        squares = np.square(appell, out=appell)
        observed = apply(squares, self._noise)
        # Counted as expected, so that a verdict on them does not pick simulations by their luck.
        second = apply(squares, expected)
        carriers = divide(second**2, apply(np.square(squares, out=squares), expected))
        return Scatter(covariance, observed.T, carriers.T, apply(removing, self._means).T)
