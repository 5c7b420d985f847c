"""`effective`: the paper's Fᵢ = fᵢ/(ε₀ + iε′)ⁱ."""

import numpy as np

from unthin.algebra.series import adder, monomials, stirling, with_unit
from unthin.errors import ResponseError
from unthin.methods.factorial import efficiency_line
from unthin.methods.problem import Problem, Weights
from unthin.notes import Note


def solve(problem: Problem) -> Weights:
    """ε₀ is the efficiency at the estimated ⟨N⟩, and ε′ its slope there."""
    eff, slope = efficiency_line(problem)
    i = np.arange(1, problem.order + 1)
    if eff + problem.order * slope <= 0:
        raise ResponseError(f"method effective needs ε₀ + iε′ > 0; ε₀ = {eff:g}, ε′ = {slope:g}.")
    n = np.union1d(problem.n, problem.window.measured)
    falling = np.cumprod(n[:, None] - (i - 1.0), axis=1) / (eff + i * slope) ** i
    raw = with_unit(falling @ stirling(problem.order, 2).T)
    w = raw @ adder(monomials(np.array(-problem.shift), problem.order))[1:].T
    message = (
        "Method effective is an approximation: it leaves out terms in ⟨N⟩ε′², and any departure "
        "from a binomial. Method stable does not."
    )
    return Weights(n, w, (Note("approximate", message),))
