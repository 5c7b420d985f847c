"""Do the data need an N at which the response is unknown, or barely simulated?

A rough stand-in for those columns, continued from their neighbours, says how many events belong
there and how wrong the weights would be for them. It shapes the verdict, never the values.
"""

from dataclasses import dataclass

import numpy as np

from unthin import limits
from unthin.algebra.series import monomials
from unthin.arrays import Array, divide
from unthin.methods.problem import GUESS_STEPS, Problem, Weights, expectation_maximisation
from unthin.responses.matrix import MatrixLaw

#: With fewer simulated events than this, a column's own spread does not measure its error.
THIN = 20


@dataclass(frozen=True)
class Gap:
    """Values of N, the data's share at each, and the possible effect on K₁…K_K."""

    produced: Array
    share: Array
    effect: Array


def ranges(values: Array) -> str:
    """Write sorted integers as '3, 7–12'."""
    runs = np.split(values, np.flatnonzero(np.diff(values) > 1) + 1)
    shown = [f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    return ", ".join(shown if len(shown) <= 6 else [*shown[:3], "…", *shown[-2:]])


def gaps(problem: Problem, weights: Weights, errors: Array) -> tuple[Gap | None, Gap | None]:
    """Find the missing columns and the thin ones, where there are any.

    `errors` says what is small.
    """
    window = problem.window
    response = problem.response
    simulated = np.full(len(window.produced), np.inf)
    if isinstance(response, MatrixLaw):
        simulated = response.simulated[window.produced]
    stand_in = _StandIn(problem, simulated)
    thin = None
    if (sparse := simulated < THIN).any():
        produced = window.produced[sparse]
        share = window.fitted[sparse]
        columns = stand_in.columns(produced)
        w, wanted = _in_cumulants(problem, weights, stand_in.rows, produced)
        square = columns.T @ w**2 - 2 * wanted * (columns.T @ w) + wanted**2
        thin = Gap(produced, share, np.sqrt(np.abs(share**2 / simulated[sparse] @ square)))
    produced = stand_in.missing()
    if not len(produced):
        return None, thin
    columns = stand_in.columns(produced)
    w, wanted = _in_cumulants(problem, weights, stand_in.rows, produced)
    residual = np.abs(columns.T @ w - wanted)
    filled = problem.significant & (problem.p > 0)
    known = Weights(window.measured, np.abs(window.matrix)).at(problem.n[filled])
    matrix = np.hstack([columns[problem.n[filled]], known])
    fitted = np.ones(matrix.shape[1])
    for steps in (GUESS_STEPS, 300):  # a flat start leaves a tail there, which takes long to go
        fitted = expectation_maximisation(matrix, problem.p[filled], fitted, steps)
        share = fitted[: len(produced)]
        if (share @ residual < 0.1 * errors).all() and share.sum() * problem.events < 0.5:
            break
    return Gap(produced, share, share @ residual), thin


def _in_cumulants(
    problem: Problem, weights: Weights, n: Array, produced: Array
) -> tuple[Array, Array]:
    targets = monomials(produced - problem.shift, problem.order)
    return weights.at(n) @ problem.jacobian.T, targets @ problem.jacobian.T


class _StandIn:
    """Gaussian columns whose mean and variance, per particle, are those of the nearest known N."""

    def __init__(self, problem: Problem, simulated: Array) -> None:
        window = problem.window
        self._problem = problem
        solid = (simulated >= min(200, simulated.max() / 2)) & (window.produced > 0)
        solid = solid if solid.any() else window.produced == window.produced[-1]
        self._known = np.maximum(window.produced[solid], 1)
        mean = window.measured @ window.matrix
        self._top_mean = mean[-1]
        self._mean = mean[solid] / self._known
        self._variance = np.abs(window.measured**2 @ window.matrix - mean**2)[solid] / self._known
        self._low, self._high = problem.n[problem.significant][[0, -1]]
        self.rows = np.arange(int(self._high + 8 * np.sqrt(self._high + 1)) + 8)

    def _moments(self, produced: Array) -> tuple[Array, Array]:
        mean = produced * np.interp(produced, self._known, self._mean)
        return mean, produced * np.interp(produced, self._known, self._variance) + 0.05

    def columns(self, produced: Array) -> Array:
        mean, variance = self._moments(produced)
        exponent = (self.rows[:, None] - mean) ** 2 / (2 * variance)
        shape = np.exp(-exponent, where=exponent < 100, out=np.zeros_like(exponent))
        return divide(shape, shape.sum(axis=0))

    def missing(self) -> Array:
        """Find the N outside the window that could have given measured values."""
        known = self._problem.window.produced
        top = min(2 * self._high / max(self._mean[-1], 0.01) + 20, 2 * limits.MATRIX)
        produced = np.arange(int(top))
        mean, variance = self._moments(produced)
        reach = 2 * np.sqrt(variance) + 0.5
        wanted = (mean + reach >= self._low) & (mean - reach <= self._high)
        wanted[known[known < len(wanted)]] = False
        produced = produced[wanted]
        cut_off = (produced > known[-1]) & (self._top_mean < self._high)
        unknown = np.isnan(self._problem.response.efficiency(produced))
        if len(produced) and produced[0] == 0:  # ⟨n⟩/N is undefined there, the column need not be
            unknown[0] = not self._problem.response.matrix([0]).any()
        return np.compress(unknown | cut_off, produced)
