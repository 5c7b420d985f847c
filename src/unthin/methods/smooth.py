"""`smooth`: polynomial weights for a simulated matrix whose cumulants were fitted in N.

    w(n) = Σₘ cₘ Qₘ(n),   with the c that minimise Σ π(N) [Σₘ cₘ E(Qₘ | N) − g(N)]²

The Qₘ are Charlier polynomials, the derivatives in u of (1 + u)ⁿ e^(−μu). Their expectations at
each N follow from the fitted factorial cumulants, with no sum over n.
Source: docs/methods.md, "`smooth`".
"""

from functools import cache

import numpy as np

from unthin.algebra import katz
from unthin.algebra.moments import moments_from_cumulants
from unthin.algebra.series import apply, factorials, sum_moments_matrix
from unthin.arrays import Array
from unthin.methods.problem import Problem, Weights
from unthin.responses.smoothed_matrix import SmoothedMatrix

#: Values of N with a smaller share of the data are left out of the fit of the weights.
_SMALLEST_SHARE = 1e-14
#: P(N) is bent only by what the data show with this many times their variance.
_SHRINKAGE = 50
#: The share of a smooth distribution that is mixed into π, so that no N is left out by chance.
_SMOOTH_PART = 0.1


def solve(problem: Problem) -> Weights:
    """Fit the weights over the plausible N.

    The moment of order k takes the polynomials up to degree k at any cost, which leaves it
    unbiased. It takes a higher one only as far as that gains more than it adds in variance.
    """
    law = problem.response
    window = problem.window
    assert isinstance(law, SmoothedMatrix)
    weight = _with_smooth_part(window.fitted, window.produced)
    used = weight > _SMALLEST_SHARE
    produced = window.produced[used]
    share = window.fitted[used]
    targets = problem.targets[used]
    log = law.factorial_cumulants(produced)
    degree = log.shape[1]
    mean = max(float(problem.p @ problem.n), 1 / problem.events)
    log[:, 0] -= mean
    # expected[N, m, 0] is E[Qₘ | N], and expected[N, m, j] its slope in the j-th cumulant.
    norms = np.sqrt(factorials(degree) * mean ** np.arange(degree + 1))
    expected = sum_moments_matrix(moments_from_cumulants(log)) / norms[:, None]
    coefficients = _least_squares(expected[..., 0], weight[used], targets, 1 / problem.events)
    coefficients[0] -= share @ (expected[..., 0] @ coefficients - targets)

    def charlier(n: Array) -> Array:
        log = np.outer(n, factorials(degree)[:-1] * (-1.0) ** np.arange(degree))
        log[:, 0] -= mean
        return np.asarray(moments_from_cumulants(log) / norms[1:])

    @cache
    def matrix_covariance() -> Array:
        noise = 1 / problem.events + 1 / law.source.simulated.sum()
        measured = problem.p @ law.in_bins(charlier, problem.n)
        truth = _refined(share, expected[:, 1:, 0], measured, _SHRINKAGE * noise)
        by_cumulant = coefficients.T @ expected[..., 1:] * truth[:, None, None]
        return law.covariance_of(by_cumulant.transpose(1, 2, 0), produced)

    residual = np.zeros_like(problem.targets)
    residual[used] = expected[..., 0] @ coefficients - targets
    n = np.union1d(problem.n, window.measured)
    return Weights(
        n,
        coefficients[0] + law.in_bins(charlier, n) @ coefficients[1:],
        matrix_covariance=matrix_covariance,
        residual=residual,
    )


def _with_smooth_part(fitted: Array, produced: Array) -> Array:
    """Mix a smooth distribution into the first estimate, which may have emptied some N."""
    mean = fitted @ produced
    variance = max(fitted @ (produced - mean) ** 2, mean)
    smooth = katz.probabilities(np.array([mean]), np.array([variance]), int(produced[-1]))
    return np.asarray(fitted + _SMOOTH_PART * smooth[0, produced])


def _refined(share: Array, design: Array, measured: Array, ridge: float) -> Array:
    """Bend the first estimate of P(N) by a polynomial, until it gives the measured means.

    The simulation's error depends on the tails of P(N), which that estimate is slow to find.

        P′ = P (1 + D c),   c = (Dᵀ P D + ridge)⁻¹ (measured − P D),   for the centred design D
    """
    centred = design - share @ design
    normal = centred.T * share @ centred + ridge * np.eye(design.shape[1])
    return np.asarray(share * (1 + centred @ np.linalg.solve(normal, measured - share @ design)))


def _least_squares(design: Array, share: Array, targets: Array, ridge: float) -> Array:
    """Find coefficients [degree, k], with a ridge on the degrees above each target's order.

        minimise Σ share (design · c − target)² + ridge · Σ over those degrees of c²

    One QR decomposition of the design serves all targets.
    """
    root = np.sqrt(share)[:, None]
    size = design.shape[1]
    order = targets.shape[1]
    scale = np.linalg.norm(root * design, axis=0) + 1e-300
    q, r = np.linalg.qr(root * design / scale)
    above = np.arange(size) > np.arange(1, order + 1)[:, None]
    penalty = (above * np.sqrt(ridge) / scale + 1e-10)[..., None] * np.eye(size)
    stacked_q, stacked_r = np.linalg.qr(
        np.concatenate([np.tile(r, (order, 1, 1)), penalty], axis=1)
    )
    wanted = apply(stacked_q[:, : len(r)].swapaxes(1, 2), (q.T @ (root * targets)).T)
    return np.asarray(np.linalg.solve(stacked_r, wanted[..., None])[..., 0].T / scale[:, None])
