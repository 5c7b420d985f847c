"""`factorial`: the usual correction, exact for binomial losses at a constant efficiency ε.

    Fᵢ = fᵢ / εⁱ

Fᵢ and fᵢ are the factorial moments of the produced and of the measured number.
Source: Bzdak, Holzmann and Koch, arXiv:1603.09057, section I.
"""

from collections.abc import Callable

import numpy as np

from unthin.algebra.moments import moments_from_cumulants, thinning_coefficients
from unthin.algebra.series import monomials
from unthin.arrays import Array, divide
from unthin.methods.problem import Problem, Weights
from unthin.notes import Note


def thinned(n: Array, eff: float, shift: float, order: int) -> Array:
    """Compute w[n, k] from the series of [1 + (eᵗ − 1)/ε]ⁿ e^(−shift·t).

    This equals Fᵢ = fᵢ/εⁱ, without the cancellation between factorial moments at a large mean.
    """
    log = np.outer(n, thinning_coefficients(order) @ monomials(np.array(1 / eff), order))
    log[:, 0] -= shift
    return moments_from_cumulants(log)


def from_efficiency_line(
    problem: Problem, formula: Callable[[Array, float, float], Array], note: Note
) -> Weights:
    """Find weights `formula(n, ε₀, ε′)`, with the straight line that fits ε(N) over the
    plausible N.

    ε₀ is that line at ⟨N⟩, which is the mean Σ P(N) ε(N). A simulation's statistics enter through
    these two numbers alone.
    """
    window = problem.window
    eff = problem.response.efficiency(window.produced)
    known = ~np.isnan(eff)
    root = np.sqrt(window.fitted * known)
    offset = window.produced - window.fitted @ window.produced
    regression = np.linalg.pinv(np.column_stack([root, root * offset]), rcond=1e-6) * root
    line = regression @ np.nan_to_num(eff) if known.any() else np.array([1.0, 0.0])
    n = np.union1d(problem.n, window.measured)

    def means(line: Array) -> Array:
        return np.asarray(problem.p @ formula(problem.n, *line))

    def matrix_covariance() -> Array:
        """Carry each column's noise in ⟨n⟩/N through the straight line to the moments."""
        assert window.noise is not None
        mean = window.measured @ window.matrix
        scatter = np.sum(window.noise * (window.measured[:, None] - mean) ** 2, axis=0)
        slopes = np.array([means(line + step) - means(line - step) for step in 1e-6 * np.eye(2)])
        pull = regression.T @ slopes / 2e-6
        return np.asarray(pull.T * divide(scatter, window.produced**2) @ pull)

    simulated = None if window.noise is None else matrix_covariance
    return Weights(n, formula(n, *line), (note,), matrix_covariance=simulated)


def solve(problem: Problem) -> Weights:
    """Find the usual weights with the mean efficiency, for a response that they do not suit."""
    note = Note(
        "mean-efficiency",
        "Method factorial assumes binomial losses at one efficiency, and used the mean of this "
        "response. That is biased; use method stable.",
        spoils=1,
    )
    return from_efficiency_line(
        problem, lambda n, eff, _: thinned(n, eff, problem.shift, problem.order), note
    )
