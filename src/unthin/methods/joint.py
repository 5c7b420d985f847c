"""Two species whose efficiencies depend on N₊ + N₋.

    w(n₊, n₋) = Σ cₗₘ Qₗ(n₊) Qₘ(n₋),   with the c that minimise Σ π [E(w | N₊, N₋) − g]²

g is the wanted power of N₊, N₋ or their difference, and π a rough estimate of P(N₊, N₋).
Source: docs/methods.md, "Two species".
"""

from dataclasses import dataclass

import numpy as np

from unthin import limits
from unthin.algebra.moments import cumulant_jacobian, cumulants_from_moments
from unthin.algebra.series import monomials
from unthin.arrays import Array, divide
from unthin.doubts import Doubt
from unthin.errors import LimitError, ResponseError
from unthin.methods.diagnosis import LOST, RESIDUAL, Diagnosis
from unthin.methods.expansion import fit, orthonormal_polynomials
from unthin.methods.problem import noise_floor
from unthin.notes import Note
from unthin.responses.base import ResponseLaw
from unthin.responses.models import Model

#: The fit is smooth, so this many values of N on each axis determine it.
_GRID = 72
#: The total degrees that are tried, beyond the order.
_EXTRA_DEGREES = (2, 4, 6)


@dataclass(frozen=True)
class JointWeights:
    """For particles, antiparticles and net: shifts, diagnoses, and coefficients [a, b, target]."""

    bases: tuple[Array, Array]
    coefficients: Array
    shifts: tuple[float, float, float]
    diagnoses: list[Diagnosis]

    def at(self, n: Array, anti: Array) -> list[Array]:
        """Give w[cell, k] for each of the three species."""
        plus, minus = self.bases
        w = np.zeros((len(n), self.coefficients.shape[2]))
        inside = (n < len(plus)) & (anti < len(minus))
        for value in np.unique(n[inside]):
            cells = np.flatnonzero(inside & (n == value))
            w[cells] = minus[anti[cells]] @ np.tensordot(plus[value], self.coefficients, 1)
        return np.split(w, 3, axis=1)


def solve(
    responses: tuple[ResponseLaw, ResponseLaw], n: Array, p: Array, events: float, order: int
) -> JointWeights:
    """Fit the weights over the (N₊, N₋) that the cells n[cell, 2] make plausible.

        minimise Σ P(N₊, N₋) [⟨w⟩ − (N − c)ᵏ]²,   w = Σ cᵢⱼ Pᵢ(n₊) Pⱼ(n₋)

    The P's are orthonormal polynomials, and N is each of N₊, N₋ and their difference.
    """
    filled = p > noise_floor(events)
    n = n[filled]
    p = p[filled]
    grid, guess = _plausible(responses, n, p)
    eff = np.array(
        [_efficiency(r, grid[side], grid.sum(axis=0)) for side, r in enumerate(responses)]
    )
    valid = ~np.isnan(eff).any(axis=0) & _rising(responses, grid.sum(axis=0))
    outside = float(guess[~valid].sum())
    if outside > 0.5:
        raise ResponseError("the efficiency is unknown or outside (0, 1] where most data lie.")
    grid = grid[:, valid]
    eff = eff[:, valid]
    guess = guess[valid] / guess[valid].sum()
    bases = []
    expected = []
    for side, response in enumerate(responses):
        if isinstance(response, Model):
            matrix = response.table(grid[side], eff[side])
        else:
            matrix = response.matrix(grid[side])
        rows = max(len(matrix), n[:, side].max() + 1)
        folded = np.pad(np.abs(matrix) @ guess, (0, rows - len(matrix)))
        bases.append(orthonormal_polynomials(np.arange(rows), folded, order + _EXTRA_DEGREES[-1]))
        expected.append(matrix.T @ bases[-1][: len(matrix)])
    plus, minus = np.rint(grid @ guess).tolist()
    shifts = (plus, minus, plus - minus)
    numbers = (grid[0], grid[1], grid[0] - grid[1])
    targets = np.hstack([monomials(x - c, order) for x, c in zip(numbers, shifts, strict=True)])
    coefficients, doubt = _fit(expected, guess, targets, events)
    notes = []
    if outside > 1e-6:
        message = (
            f"About {outside:.2g} of the plausible (N₊, N₋) lie where the efficiency is unknown, "
            "outside (0, 1], or past the peak of N·ε. Extend the response there."
        )
        notes.append(Note("missing-columns", message, 1))
    diagnoses = [Diagnosis(notes, [Doubt("information-lost", LOST, d)]) for d in np.split(doubt, 3)]
    return JointWeights((bases[0], bases[1]), coefficients, shifts, diagnoses)


def _fit(expected: list[Array], guess: Array, targets: Array, events: float) -> tuple[Array, Array]:
    """Raise the total degree from order + 2 for as long as a bias remains and that helps."""
    order = targets.shape[1] // 3
    jacobian = np.zeros((3 * order, 3 * order))
    for start in range(0, 3 * order, order):
        span = slice(start, start + order)
        jacobian[span, span] = cumulant_jacobian(cumulants_from_moments(guess @ targets[:, span]))
    # The guess is wider than the truth, which its powers bracket.
    truths = np.array([guess**power / np.sum(guess**power) for power in (1.5, 2, 3)])
    a, b = np.indices((expected[0].shape[1], expected[1].shape[1]))
    best: tuple[float, Array, Array] | None = None
    for extra in _EXTRA_DEGREES:
        used = a + b <= order + extra
        design = expected[0][:, a[used]] * expected[1][:, b[used]]
        solved = fit(design, guess, targets, 0.01 / events)
        residual = (design @ solved - targets) @ jacobian.T
        bias = np.abs(truths @ residual).max(axis=0) / 0.1
        doubt = np.maximum(bias, np.sqrt(guess @ residual**2) / RESIDUAL)
        errors = np.linalg.norm(solved[1:] @ jacobian.T, axis=0) / np.sqrt(events)
        worst = float(divide(doubt, errors).max())
        if best is not None and worst > best[0] / 2:
            break
        coefficients = np.zeros((*a.shape, 3 * order))
        coefficients[used] = solved
        best = worst, coefficients, doubt
        if worst < 0.03:
            break
    assert best is not None
    return best[1:]


def _efficiency(response: ResponseLaw, produced: Array, total: Array) -> Array:
    eff = response.efficiency(total if response.of == "sum" else produced)
    return np.where(produced == 0, 1.0, eff)


def _rising(responses: tuple[ResponseLaw, ResponseLaw], total: Array) -> Array:
    span = np.arange(total.max() + 1)
    peaks = [
        np.argmax(np.nan_to_num(span * r.efficiency(span))) for r in responses if r.of == "sum"
    ]
    return np.asarray(total <= min(peaks))


def _plausible(
    responses: tuple[ResponseLaw, ResponseLaw], n: Array, p: Array
) -> tuple[Array, Array]:
    """Make a grid [2, point] and its weights: the data, scaled by the mean efficiencies and
    blurred.
    """
    measured = p @ n / p.sum()
    eff = np.full(2, 0.7)
    for _ in range(30):
        typical = np.maximum(np.rint(measured / eff), 1)
        if typical.max() > limits.MATRIX:
            raise LimitError(f"the data imply N beyond the limit of {limits.MATRIX:,}.")
        at_mean = [
            _efficiency(r, typical[[i]], typical.sum(keepdims=True))[0]
            for i, r in enumerate(responses)
        ]
        eff = np.where(np.isnan(at_mean), eff, at_mean)
    axes = []
    kernels = []
    places = []
    for side in range(2):
        values, place = np.unique(n[:, side], return_inverse=True)
        centre = values / eff[side]
        width = 0.5 * np.sqrt((values + 1) * (1 - eff[side])) / eff[side] + 0.7
        low = max(0, int(centre[0] - 6 * width[0]))
        high = int(centre[-1] + 6 * width[-1])
        if high > limits.MATRIX:
            raise LimitError(f"the data imply N beyond the limit of {limits.MATRIX:,}.")
        stride = (high - low) // _GRID + 1
        axes.append(np.arange(low, high + 1, stride))
        kernel = np.exp(-0.5 * ((axes[-1][:, None] - centre) / np.maximum(width, stride)) ** 2)
        kernels.append(kernel / kernel.sum(axis=0))
        places.append(place)
    table = np.zeros((kernels[0].shape[1], kernels[1].shape[1]))
    np.add.at(table, tuple(places), p)
    guess = (kernels[0] @ table @ kernels[1].T).ravel()
    grid = np.array(np.meshgrid(*axes, indexing="ij")).reshape(2, -1)
    kept = guess > 1e-20
    return grid[:, kept], guess[kept] / guess[kept].sum()
