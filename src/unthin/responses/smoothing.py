"""Fitting a `SmoothedMatrix` to the columns of a simulation, without a model.

    κⱼ(n | N) = a polynomial in N

Source: docs/methods.md, "`smooth`".
"""

from __future__ import annotations

import math

import numpy as np

from unthin import limits
from unthin.algebra.series import apply, factorials
from unthin.arrays import Array, divide
from unthin.responses.base import ResponseLaw
from unthin.responses.columns import Columns, Scatter
from unthin.responses.matrix import MatrixLaw
from unthin.responses.smoothed_matrix import EXTRA_ORDERS, Basis, SmoothedMatrix

#: A degree is raised for a term that is this many errors from zero, but never beyond the highest.
_ERRORS_OF_A_TERM = 3.3
_HIGHEST_DEGREE = 10
#: The degrees rise by one for each of these factors by which the simulation is wider than the data.
_WIDER = (1.4, 2.2)
#: The polynomials end where this many simulated events lie beyond, and go on as straight lines.
#: In a small simulation, it is this share of its events.
_EVENTS_BEYOND = 50
_SHARE_BEYOND = 0.002
#: Each coefficient needs a column of this many events.
_SOLID = 10
#: A column's residual is near enough to Gaussian for a χ² once this many events carry its error.
_CARRIERS = 10
#: No column is taken to have fewer such events than this.
_FEWEST_CARRIERS = 0.02
#: In tests, a column is taken to scatter by at least this share of what is typical.
_LEAST_SCATTER = 0.2
#: The fit is rejected if a χ² lies this many standard deviations too high: p = 3·10⁻⁵.
_REJECTED = 4.0
#: A detector saturates where ⟨n⟩ grows at under this share of its greatest rate.
_SATURATED = 0.2


class NotSmoothable(Exception):
    """The matrix has too little to fit. The argument says what is missing."""


class ColumnFit(SmoothedMatrix):
    """The fit of a simulated matrix, over the columns `produced`, for cumulants up to `order`.

    `finer` raises every degree by that much.
    """

    def __init__(
        self,
        source: MatrixLaw,
        produced: Array,
        order: int,
        finer: int = 0,
        reach: int = limits.MATRIX,
    ) -> None:
        self.reach = reach
        self.source = source
        self.notes = source.notes
        events = source.simulated[produced]
        solid = int(np.count_nonzero(events >= _SOLID))
        if solid < 2 or not source.mean[produced].any():
            raise NotSmoothable(f"under two of its columns have {_SOLID} events or more")
        beyond = min(_EVENTS_BEYOND, _SHARE_BEYOND * events.sum())
        low = produced[np.argmax(np.cumsum(events) >= beyond)]
        high = produced[::-1][np.argmax(np.cumsum(events[::-1]) >= beyond)]
        self.simulated_range = (int(produced[0]), int(produced[-1]))
        self._columns = Columns(source, produced, order + EXTRA_ORDERS)
        self.p = self._columns.p
        high = max(high, low + 1)
        self.basis = Basis(float(low), float(high), min(_HIGHEST_DEGREE, solid - 1, high - low))
        self._fit(order, finer)

    def _fit(self, order: int, finer: int) -> None:
        """Fit each cⱼ as a polynomial in N, and raise its degree while the data ask for that."""
        columns = self._columns
        basis = self.basis(self._columns.produced)
        orders = order + EXTRA_ORDERS
        terms = np.arange(basis.shape[1])
        degrees = np.maximum(max(order, 2) + 1 - np.arange(1, orders + 1), 1) + finer
        fitted, mean, variance = _first_fit(columns, basis, orders)
        # For each cⱼ, polynomials that are orthonormal under its own weights.
        typical = _typical_variances(variance, columns.p, orders) / columns.events
        root = np.sqrt(typical.min(axis=1, keepdims=True) / typical)
        q, r = np.linalg.qr(root[..., None] * basis)
        self._project = q.swapaxes(1, 2) * root[:, None]
        self.to_basis = np.linalg.inv(r)

        def sweep(fitted: Array, kept: Array) -> tuple[Array, Array]:
            estimates = apply(self._project, (fitted + columns.residuals(fitted)).T)
            return estimates, basis @ apply(self.to_basis, estimates * kept).T

        self.kept = terms <= degrees[:, None]
        _, fitted = sweep(fitted, self.kept)
        estimates, fitted = sweep(fitted, self.kept)
        scatter = columns.scatter(fitted, mean, variance)
        pulls = np.abs(estimates) / np.sqrt(apply(self._project**2, _for_tests(scatter, typical)))
        needed = np.max(terms * (pulls > _ERRORS_OF_A_TERM), axis=1)
        # One term beyond the last significant one leaves out only what is far below the noise.
        raised = terms <= np.where(needed > degrees, needed + 1, degrees)[:, None]
        if (raised != self.kept).any():
            self.kept = raised
            estimates, fitted = sweep(sweep(fitted, raised)[1], raised)
            scatter = columns.scatter(fitted, mean, variance)
        self.coefficients = estimates[self.kept]
        self._order_of = np.nonzero(self.kept)[0]
        self._least_variance = apply(self._project**2, _LEAST_SCATTER**2 * typical)[self.kept]
        levers = self._project[:, self.kept.any(axis=0)]
        by_pair = np.ascontiguousarray(scatter.covariance.T)[:, :, None]
        blocks = levers[:, None] * by_pair @ np.ascontiguousarray(levers.swapaxes(1, 2))
        j, term = np.nonzero(self.kept)
        covariance = blocks[j[:, None], j, term[:, None], term]
        observed = apply(self._project**2, scatter.observed)[self.kept]
        sums = [np.bincount(self._order_of, column) for column in (observed, np.diag(covariance))]
        scale = np.sqrt(divide(sums[0], sums[1]).clip(1))[self._order_of]
        self.covariance = covariance * np.outer(scale, scale)
        shares = (self.kept[:, None] @ self._project**2)[:, 0] * np.einsum(
            "cjj->jc", scatter.covariance
        )
        # Without ghosts, the column at N = 0 has no scatter, and so no events that carry any.
        shares[:, (columns.produced == 0) & (columns.mean == 0)] = 0
        of_columns = scatter.carriers.clip(_FEWEST_CARRIERS)
        self.carriers = divide(shares.sum(axis=1) ** 2, np.sum(shares**2 / of_columns, axis=1))
        squared_pulls = scatter.residuals**2 / _for_tests(scatter, typical)
        self.fault = _roughness(squared_pulls, scatter.carriers, order)

    def chi2_against(self, law: ResponseLaw, orders: int) -> tuple[float, int]:
        """Compare an exact response with the fit of c₁…c_orders. Returns χ² and its dimension."""
        of_model = self._columns.exact(law.matrix(self._columns.produced))
        used = self._order_of < orders
        difference = (apply(self._project, of_model.T)[self.kept] - self.coefficients)[used]
        covariance = self.covariance[np.ix_(used, used)]
        covariance = covariance + np.diag(self._least_variance[used])
        scale = np.sqrt(np.diag(covariance))
        sizes, directions = np.linalg.eigh(divide(covariance, np.outer(scale, scale)))
        pulls = (divide(difference, scale) @ directions)[sizes > 1e-6] ** 2 / sizes[sizes > 1e-6]
        return float(pulls.sum()), len(pulls)

    def precision(self) -> tuple[int, float, float]:
        """Give the typical simulated N, and the relative errors of the mean and variance there."""
        columns = self._columns
        typical = np.rint([columns.events @ columns.produced / columns.events.sum()]).clip(1)
        covariance = self.covariance_of(np.tri(2, len(self.kept))[..., None], typical)
        values = np.cumsum(self.factorial_cumulants(typical)[0, :2])
        errors = divide(np.sqrt(np.diag(covariance)), np.abs(values), np.nan)
        return int(typical[0]), float(errors[0]), float(errors[1])


def _first_fit(columns: Columns, basis: Array, orders: int) -> tuple[Array, Array, Array]:
    """Fit the mean and the variance roughly. Returns the cⱼ that they imply, and those two."""
    produced = columns.produced
    p = columns.p

    def fit(values: Array, weight: Array, degree: int) -> Array:
        used_terms = basis[:, : degree + 1]
        return np.asarray(
            used_terms
            @ np.linalg.solve(used_terms.T * weight @ used_terms, used_terms.T @ (weight * values))
        )

    scale = produced + 0.03
    mean = np.maximum(fit(columns.mean, columns.events / scale, 3), 0.1 * p * produced)
    squares = columns.variance + (columns.mean - mean) ** 2
    variance = np.maximum(fit(squares, columns.events / scale**2, 2), 0.1 * (1 - p) * mean)
    fitted = np.zeros((len(produced), orders))
    fitted[:, 0] = mean - p * produced
    return fitted, mean, variance


def _typical_variances(variance: Array, p: float, orders: int) -> Array:
    """Estimate roughly how one event's estimate of cⱼ scatters: [j, column]."""
    j = np.arange(orders)[:, None]
    one = p * (1 - p)
    relative = np.maximum(variance, 1e-3 * one) * (variance + (j + 1) * one / 2) ** j
    return np.asarray(relative * factorials(orders)[1:, None])


def _for_tests(scatter: Scatter, typical: Array) -> Array:
    """Give the variances [j, column] that a misfit is measured against.

    Without ghosts, cⱼ has no scatter at all where N < j. A misfit there must not count for more
    than it does in the fit.
    """
    return np.asarray(np.maximum(scatter.larger, _LEAST_SCATTER * typical))


def _roughness(squared_pulls: Array, carriers: Array, order: int) -> str | None:
    """Test the columns against the fit by χ², one cⱼ at a time."""
    for j in range(max(order, 2)):
        squares = squared_pulls[j, carriers[j] >= _CARRIERS]
        if len(squares) and normal_deviate(float(squares.sum()), len(squares)) > _REJECTED:
            return f"cumulant {j + 1} of its columns does not change smoothly with N"
    return None


def normal_deviate(chi2: float, ndf: float) -> float:
    """Express a χ² in standard deviations, by the approximation of Wilson and Hilferty."""
    spread = 2 / (9 * ndf)
    return float(((chi2 / ndf) ** (1 / 3) - 1 + spread) / math.sqrt(spread))


def fitted_order(order: int) -> int:
    """Give the order of the fit that serves this order: 4, 6 or 8."""
    return max(4, order + order % 2)


def smoothed(matrix: MatrixLaw, n: Array, p: Array, order: int) -> SmoothedMatrix:
    """Fit the columns that the data need, whose shares at the measured values `n` are `p`.

    Raises NotSmoothable if there is too little to fit.
    """
    produced = matrix.plausible_produced(int(n.min()), int(n.max()))
    cut_off = produced[(matrix.simulated > 0)[produced] & ~matrix.complete[produced]]
    produced = produced[matrix.complete[produced]]
    events = matrix.simulated[produced]
    mean = matrix.mean[produced]
    if not events @ (produced * mean) > 0:
        raise NotSmoothable("it has no complete column with measured particles")
    # Columns far beyond the data would only ask the polynomials to follow more.
    eff = events @ mean / (events @ produced)
    centre = p @ n
    width = np.sqrt(max(p @ (n - centre) ** 2 - (1 - eff) * centre, eff * centre)) / eff
    reach = max(
        centre / eff + 7 * width + 8, (n.max() - 3 * np.sqrt(n.max() * max(1 - eff, 0))) / eff
    )
    near = produced[produced <= reach]
    near = near if len(near) > _HIGHEST_DEGREE else produced
    # A simulation much wider than the data needs more degrees, and can afford them.
    shares = matrix.simulated[near] / matrix.simulated[near].sum()
    simulated_width = np.sqrt(shares @ (near - shares @ near) ** 2)
    finer = int(np.sum(simulated_width / np.hypot(width, 1) > np.array(_WIDER)))
    law = ColumnFit(matrix, near, fitted_order(order), finer, int(2 * reach))
    if _saturates(produced, mean, events):
        law.fault = "the detector saturates"
    elif len(cut_off) and cut_off[0] < n.max() / eff + width:
        law.fault = "columns that the data need reach into its overflow bin"
    return law


def _saturates(produced: Array, mean: Array, events: Array) -> bool:
    """Compare the growth of ⟨n⟩ in the top third of the well simulated columns with ⟨n⟩/N."""
    solid = (events >= 10 * _SOLID) & (produced > 0)
    produced = produced[solid]
    mean = mean[solid]
    if len(produced) < 9:
        return False
    third = len(produced) // 3
    x = produced[-third:] - produced[-third:].mean()
    growth = x @ mean[-third:] / (x @ x)
    error = np.sqrt(mean[-1] / events[solid][-third:].min() / (x @ x))
    return bool(growth + 2 * error < _SATURATED * mean[:third].sum() / produced[:third].sum())
