"""`svd`: the solve by the Moore–Penrose pseudo-inverse B⁺ of the response.

    P = B⁺ p

Source: Bzdak, Holzmann and Koch, arXiv:1603.09057, section III.
"""

import numpy as np

from unthin.methods.problem import Problem, Weights


def invert(problem: Problem) -> Weights:
    """Find weights for P(N). Singular values are cut at rounding level only."""
    return Weights(problem.window.measured, np.linalg.pinv(problem.window.matrix).T)


def solve(problem: Problem) -> Weights:
    """Find weights for the moments of that P."""
    inverse = invert(problem)
    return Weights(inverse.n, inverse.w @ problem.targets)
