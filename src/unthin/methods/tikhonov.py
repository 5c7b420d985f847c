"""`tikhonov`: least squares for P(N), with a penalty on its curvature.

    minimise  χ²(p − BP) + τ Σ P″(N)² / π(N)

π is a rough estimate of P. Dividing by it weighs the tails like the peak.
Source: docs/methods.md, "One scheme for all".
"""

import numpy as np

from unthin.methods.problem import Problem, Weights

#: The values of τ that are tried, ten to a decade.
_STRENGTHS = np.logspace(-4, 12, 161)
#: The most that τ may bias a cumulant, in its errors. That adds 1% to its mean squared error.
_MOST_BIAS = 0.1


def invert(problem: Problem) -> Weights:
    """Find weights for P(N).

    τ has the least χ² + 2 · degrees of freedom (the unbiased estimate of the predictive risk),
    among those that move no cumulant of π by more than a tenth of its error. On its own that
    rule smooths enough to bias K2.
    """
    window = problem.window
    events = problem.events
    variance = window.folded.copy()  # of p, times the events
    if window.noise is not None:
        variance += events * (window.noise @ window.fitted**2)
    rows = variance > 1e-16
    columns = window.guess > 1e-14
    left = np.sqrt(variance[rows])
    right = np.sqrt(window.guess[columns])
    a = window.matrix[np.ix_(rows, columns)] / left[:, None] * right
    curvature = np.diff(np.diag(right), 2, axis=0) / right[1:-1, None]
    curvature = curvature[window.produced[columns][2:] - window.produced[columns][:-2] == 2]
    # One basis makes both quadratic forms diagonal: `seen` for the data, 1 − seen for the penalty.
    stacked = np.vstack([a, curvature, 1e-9 * np.eye(len(right))])
    q, r = np.linalg.qr(stacked)
    u, s, vt = np.linalg.svd(q[: len(a)], full_matrices=False)
    seen = s**2
    unseen = np.maximum(1 - s**2, 0)
    modes = np.linalg.solve(r, vt.T).T * right  # [mode, N]
    strength = problem.options.strength
    if strength is None:
        # Each τ keeps this share of each mode.
        kept = seen / (seen + _STRENGTHS[:, None] / events * unseen + 1e-300)
        signal = events * (u.T @ (window.p[rows] / left)) ** 2
        risk = (1 - kept) ** 2 @ signal + 2 * kept.sum(axis=1)
        effect = modes @ problem.targets[columns] @ problem.jacobian.T
        bias = ((1 - kept) * (vt @ r @ right)) @ effect
        error = np.sqrt((kept**2 / (seen + 1e-300)) @ effect**2 / events)
        allowed = max(1, int(np.cumprod((np.abs(bias) <= _MOST_BIAS * error).all(axis=1)).sum()))
        strength = float(_STRENGTHS[np.argmin(risk[:allowed])])
    gain = s / (seen + strength / events * unseen + 1e-300)
    w = np.zeros(window.matrix.shape)
    w[np.ix_(rows, columns)] = (u * gain / left[:, None]) @ modes
    return Weights(window.measured, w)


def solve(problem: Problem) -> Weights:
    """Find weights for the moments of that P."""
    inverse = invert(problem)
    return Weights(inverse.n, inverse.w @ problem.targets)
