"""`expansion`: weights that are polynomials in n, fitted over the plausible N.

    w(n) = Σₘ cₘ Qₘ(n),   with the c that minimise Σ π(N) [Σₙ w(n) B(n, N) − g(N)]²

g(N) is the wanted power of N, and π a rough estimate of P(N).
Source: Nonaka, Kitazawa and Esumi, arXiv:1805.00279; docs/methods.md, "One scheme for all".
"""

import numpy as np

from unthin.arrays import Array
from unthin.methods.problem import Problem, Weights


def orthonormal_polynomials(x: Array, weight: Array, degree: int) -> Array:
    """Build polynomials [x, degree], orthonormal under `weight`; fewer if it has too few points."""
    weight = weight / weight.sum()
    centred = x - weight @ x
    basis = np.ones((len(x), 1))
    for _ in range(min(degree, int(np.count_nonzero(weight > 1e-30)) - 1)):
        following = centred * basis[:, -1]
        for _ in range(2):  # a second pass removes what rounding left
            following -= basis @ (basis.T @ (weight * following))
        basis = np.column_stack([basis, following / np.sqrt(weight @ following**2)])
    return basis


def fit(expected: Array, weight: Array, targets: Array, ridge: float) -> Array:
    """Find the c that minimises Σ weight (expected·c − targets)² + ridge |c|², sparing the
    constant.
    """
    root = np.sqrt(weight)[:, None]
    penalty = np.sqrt(ridge) * np.eye(expected.shape[1])[1:]
    wanted = np.vstack([root * targets, np.zeros((len(penalty), targets.shape[1]))])
    return np.asarray(np.linalg.lstsq(np.vstack([root * expected, penalty]), wanted)[0])


def solve(problem: Problem) -> Weights:
    """Fit the polynomials. Their degree is order + 2 unless the user sets it."""
    window = problem.window
    degree = problem.options.degree or problem.order + 2
    basis = orthonormal_polynomials(window.measured, window.folded, degree)
    coefficients = fit(window.matrix.T @ basis, window.guess, problem.targets, 1 / problem.events)
    return Weights(window.measured, basis @ coefficients)
