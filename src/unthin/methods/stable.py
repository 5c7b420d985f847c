"""`stable`: the weights with the least variance plus squared bias.

    minimise  λ Var(w) + Σ π(N) [Σₙ w(n) B(n, N) − g(N)]²

g(N) is the wanted power of N, π a rough estimate of P(N), and λ about 1/events.
Source: docs/methods.md, "`stable`".
"""

import numpy as np

from unthin.methods.problem import NEGLIGIBLE, Problem, Weights


def solve(problem: Problem) -> Weights:
    """Find the weights in closed form.

        w = ḡ + q^(−½) (AAᵀ + λ)⁻¹ A π^(½) (g − ḡ),   with q = Bπ and A = q^(−½) B π^(½)

    The singular values of A
    lie in [0, 1] and λ ≥ 10⁻¹², so the normal equations are accurate enough, and several times
    as fast as a singular value decomposition.
    """
    window = problem.window
    targets = problem.targets
    rows = window.folded > NEGLIGIBLE
    columns = window.guess > NEGLIGIBLE
    left = np.sqrt(window.folded[rows])[:, None]
    right = np.sqrt(window.guess[columns])[:, None]
    a = window.matrix[np.ix_(rows, columns)] / left * right.T
    a[np.abs(a) < 1e-30] = 0  # products of such entries would be denormal, and slow
    mean = window.guess @ targets
    g = right * (targets[columns] - mean)
    wide = a.shape[0] <= a.shape[1]
    normal = a @ a.T if wide else a.T @ a
    normal[np.diag_indices_from(normal)] += problem.ridge
    scaled = np.linalg.solve(normal, a @ g) if wide else a @ np.linalg.solve(normal, g)
    w = np.tile(mean, (len(rows), 1))
    w[rows] += scaled / left
    return Weights(window.measured, w)
