"""Least squares with a Gaussian prior on each parameter.

    minimise |y − A θ|² + Σᵢ (θᵢ/wᵢ)²

Each row of y and A is divided by its error already, and wᵢ is the width of a prior.
"""

import numpy as np

from unthin.arrays import Array, divide

#: A column adds nothing if the others explain all but this share of it. The rest is rounding.
_NOTHING_NEW = 1e-16
#: This much of a row's squared miss is put down to chance. Gaussian errors then grow by 5%.
_BY_CHANCE = 3


class Ridge:
    """One such fit. A width may be negative, which says on which side the truth would lie."""

    def __init__(self, design: Array, observed: Array, widths: Array) -> None:
        """Solve by the QR decomposition of the design, with one further row for each prior.

        The parameters are counted in widths of their priors, so those rows are a unit matrix.
        """
        self._rows = len(design)
        self._q, r = np.linalg.qr(np.vstack([design * widths, np.eye(len(widths))]))
        self._to_values = widths[:, None] * np.linalg.inv(r)
        self._left = self._unexplained(observed[:, None])[:, 0]
        self.values = self.fitted(observed)
        #: The logarithm of the chance of y under these priors, up to a constant.
        self.evidence = -self._left @ self._left / 2 - np.log(np.abs(np.diag(r))).sum()

    def fitted(self, observed: Array) -> Array:
        """Give the parameters that any other y would lead to."""
        return np.asarray(self._to_values @ (self._q[: self._rows].T @ observed))

    @property
    def noise(self) -> Array:
        """The independent errors [parameter, error] that the noise of y gives.

        A row that misses the fit by far more than its error holds a rare event. Its own miss then
        tells its variance.
        """
        variances = np.maximum(self._left[: self._rows] ** 2 - _BY_CHANCE, 1)
        rows = self._q[: self._rows] * np.sqrt(variances)[:, None]
        fewest = np.asarray(np.linalg.qr(rows, mode="r"))
        return np.asarray(self._to_values @ fewest.T)

    @property
    def of_priors(self) -> Array:
        """What the fit misses, as [parameter, i], if the true θᵢ lies at its prior's width."""
        return np.asarray(self._to_values @ self._q[self._rows :].T)

    def further(self, columns: Array) -> tuple[Array, Array]:
        """Give the value and the variance that each of these columns would get, without a prior."""
        rest = self._unexplained(columns)
        sizes = np.sum(rest**2, axis=0)
        sizes[sizes < _NOTHING_NEW * np.sum(columns**2, axis=0)] = 0
        return divide(self._left @ rest, sizes), divide(1, sizes, np.inf)

    def _unexplained(self, columns: Array) -> Array:
        padded = np.pad(columns, ((0, len(self._q) - self._rows), (0, 0)))
        return np.asarray(padded - self._q @ (self._q.T @ padded))
