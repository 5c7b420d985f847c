"""`bayes`: D'Agostini's iteration from a flat start.

    P′(N) = P(N) Σₙ B(n, N) p(n) / q(n),   q = BP

The result is homogeneous of degree one in the data, so it equals Σ p(n) · ∂/∂p(n), and those
derivatives serve as weights. They come from one pass backwards through all the steps.
Source: D'Agostini (1995); docs/methods.md, "One scheme for all".
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from unthin.algebra.moments import cumulants_from_moments
from unthin.arrays import Array
from unthin.errors import LimitError
from unthin.methods import stable
from unthin.methods.problem import Problem, Weights
from unthin.notes import Note

MOST_STEPS = 4096
#: Converged: doubling the steps moves no cumulant by more than this share of its error.
TOLERANCE = 0.1
#: The basis vectors that carry the smooth path of the iteration, in `_from_matrix`.
_RANK = 24


def solve(problem: Problem) -> Weights:
    """Find weights for the moments."""
    return _weights(problem, problem.targets)


def invert(problem: Problem) -> Weights:
    """Find weights for P(N)."""
    return _weights(problem, np.eye(len(problem.window.produced)))


def _weights(problem: Problem, targets: Array) -> Weights:
    window = problem.window
    path, notes = _iterate(problem)
    w = np.zeros((len(window.measured), targets.shape[1]))
    for _, _, gain, _ in _backwards(problem, path, targets):
        w += gain
    covariance = None if window.noise is None else partial(_from_matrix, problem, path, targets)
    return Weights(window.measured, w, notes, matrix_covariance=covariance)


def _iterate(problem: Problem) -> tuple[Array, tuple[Note, ...]]:
    """Find P before each step, as [step, N], and a warning if the last step is too early.

        P′(N) = P(N) Σₙ B(n, N) p(n) / (B P)(n)

    That is D'Agostini's step. Tiny numbers keep it from dividing by 0.
    """
    window = problem.window
    matrix = np.abs(window.matrix[window.p > 0])
    p = window.p[window.p > 0]
    errors = np.sqrt(np.abs(problem.variance(stable.solve(problem).w)))
    path = [np.full(len(window.produced), 1 / len(window.produced))]

    def cumulants(steps: int) -> Array:
        while len(path) <= steps:
            path.append(path[-1] * ((p / (matrix @ path[-1] + 1e-300)) @ matrix) + 1e-150)
        return cumulants_from_moments(path[steps] @ problem.targets)

    def moving(steps: int) -> Array:
        return np.flatnonzero(np.abs(cumulants(2 * steps) - cumulants(steps)) > TOLERANCE * errors)

    steps = problem.options.iterations
    if steps is None:
        steps = 8
        while len(unsettled := moving(steps // 2)) and steps < MOST_STEPS:
            steps *= 2
    elif steps * len(path[0]) > 2e7:
        raise LimitError(f"{steps:,} iterations over {len(path[0])} values of N are too many.")
    else:
        unsettled = moving(steps)
    notes: tuple[Note, ...] = (Note("iterations", f"Method bayes took {steps} steps."),)
    if len(unsettled):
        order = int(unsettled[0]) + 1
        message = (
            f"Method bayes has not converged after {steps} steps: K{order} still moves. Allow "
            "more (--iterations), or use method stable."
        )
        notes = (Note("unconverged", message, order),)
    return np.array(path[:steps]), notes


def _backwards(
    problem: Problem, path: Array, targets: Array
) -> Iterator[tuple[int, Array, Array, Array]]:
    """Yield for each step, last first: its index, P · ∂/∂P′, its share of ∂/∂p, and p/q.

    One step takes P to P′(N) = P(N) Σₙ B(n, N) p(n)/q(n), with q = B P. The chain rule carries
    the targets' derivatives by P′ back to P, and shows what each step takes from the data p.
    """
    matrix = np.abs(problem.window.matrix)
    p = np.maximum(problem.window.p, 0)
    seen = p > 0
    slope = targets
    filled = matrix[seen]
    for step in range(len(path) - 1, -1, -1):
        q = matrix @ path[step] + 1e-300
        ratio = p / q
        scaled = path[step][:, None] * slope
        gain = matrix @ scaled / q[:, None]
        yield step, scaled, gain, ratio
        slope = slope * (ratio @ matrix)[:, None] - filled.T @ (gain * ratio[:, None])[seen]
        slope[np.abs(slope) < 1e-100] = 0  # no denormals


def _from_matrix(problem: Problem, path: Array, targets: Array) -> Array:
    """Find the covariance due to the simulation, through every step.

    ∂/∂B(n, N) is a sum over the steps of two outer products. Stored whole it would take n·N·targets
    numbers. The iteration's path is smooth, so a few basis vectors in the step index carry it.
    """
    window = problem.window
    assert window.noise is not None
    ratios = np.maximum(window.p, 0) / (path @ np.abs(window.matrix).T + 1e-300)
    trail = np.hstack([path, ratios])
    basis = np.linalg.svd(trail / (trail.max(axis=0) + 1e-300), full_matrices=False)[0][:, :_RANK]
    by_true = np.zeros((basis.shape[1], *targets.shape))
    by_measured = np.zeros((basis.shape[1], len(window.p), targets.shape[1]))
    for step, scaled, gain, ratio in _backwards(problem, path, targets):
        pulled = gain * ratio[:, None]
        for i, share in enumerate(basis[step]):
            by_true[i] += share * scaled
            by_measured[i] += share * pulled
    ratios = basis.T @ ratios
    path = basis.T @ path
    covariance = np.zeros((targets.shape[1], targets.shape[1]))
    for column in range(len(window.produced)):
        rows = np.flatnonzero(window.noise[:, column])
        slope = ratios[:, rows].T @ by_true[:, column]
        slope -= np.tensordot(path[:, column], by_measured[:, rows], 1)
        slope -= window.matrix[rows, column] @ slope
        covariance += (slope.T * window.noise[rows, column]) @ slope
    return covariance
