"""`svd`: P = B⁺p, with the Moore–Penrose pseudo-inverse."""

import numpy as np

from unthin.methods.problem import Problem, Weights


def invert(problem: Problem) -> Weights:
    """Find weights for P(N). Singular values are cut at rounding level only."""
    return Weights(problem.window.measured, np.linalg.pinv(problem.window.matrix).T)


def solve(problem: Problem) -> Weights:
    """Find weights for the moments of that P."""
    inverse = invert(problem)
    return Weights(inverse.n, inverse.w @ problem.targets)
