"""`factorial`: Fᵢ = fᵢ/εⁱ, exact for binomial losses at a constant efficiency."""

import numpy as np

from unthin.algebra.moments import moments_from_cumulants, thinning_coefficients
from unthin.algebra.series import monomials
from unthin.arrays import Array
from unthin.methods.problem import Problem, Weights
from unthin.notes import Note


def thinned(n: Array, eff: float, shift: float, order: int) -> Array:
    """w[n, k] from the series of [1 + (eᵗ − 1)/ε]ⁿ e^(−shift·t).

    This equals Fᵢ = fᵢ/εⁱ, without the cancellation between factorial moments at a large mean.
    """
    log = np.outer(n, thinning_coefficients(order) @ monomials(np.array(1 / eff), order))
    log[:, 0] -= shift
    return moments_from_cumulants(log)


def efficiency_line(problem: Problem) -> tuple[float, float]:
    """The mean ε₀ = Σ P(N) ε(N) and the slope ε′, by regression over the plausible N."""
    window = problem.window
    eff = problem.response.efficiency(window.produced)
    known = ~np.isnan(eff)
    if not known.any():
        return 1.0, 0.0
    share = window.fitted[known] / window.fitted[known].sum()
    offset = window.produced[known] - share @ window.produced[known]
    mean, variance = float(share @ eff[known]), float(share @ offset**2)
    slope = float(share @ (offset * (eff[known] - mean))) / variance if variance > 1e-9 else 0.0
    return mean + slope * float(
        window.fitted @ window.produced - share @ window.produced[known]
    ), slope


def solve(problem: Problem) -> Weights:
    """The usual correction with the mean efficiency, for a response that it does not suit."""
    eff, _ = efficiency_line(problem)
    note = Note(
        "mean-efficiency",
        "Method factorial assumes binomial losses at one efficiency, and used the mean of this "
        "response. That is biased; use method stable.",
        spoils=1,
    )
    w = thinned(problem.n, eff, problem.shift, problem.order)
    return Weights(problem.n, w, (note,), exact=True)
