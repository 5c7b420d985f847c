"""`effective`: the usual correction, with an efficiency of its own for each order.

    Fᵢ = fᵢ / (ε₀ + iε′)ⁱ,   for ε(N) = ε₀ + ε′ (N − ⟨N⟩)

Source: Bzdak, Holzmann and Koch, arXiv:1603.09057, section II.
"""

import numpy as np

from unthin.algebra.series import monomials, stirling, sum_moments_matrix, with_unit
from unthin.arrays import Array
from unthin.errors import ResponseError
from unthin.methods.factorial import from_efficiency_line
from unthin.methods.problem import Problem, Weights
from unthin.notes import Note

_APPROXIMATE = Note(
    "approximate",
    "Method effective is an approximation: it leaves out terms in ⟨N⟩ε′², and any departure from a "
    "binomial. Method stable does not.",
)


def solve(problem: Problem) -> Weights:
    """Find the weights, with ε₀ the efficiency at the estimated ⟨N⟩ and ε′ its slope there."""
    i = np.arange(1, problem.order + 1)
    recentre = sum_moments_matrix(monomials(np.array(-problem.shift), problem.order))[1:]

    def formula(n: Array, eff: float, slope: float) -> Array:
        if eff + problem.order * slope <= 0:
            raise ResponseError(f"method effective needs ε₀ + iε′ > 0, and ε′ is {slope:g}.")
        falling = np.cumprod(n[:, None] - (i - 1.0), axis=1) / (eff + i * slope) ** i
        return np.asarray(with_unit(falling @ stirling(problem.order, 2).T) @ recentre.T)

    return from_efficiency_line(problem, formula, _APPROXIMATE)
