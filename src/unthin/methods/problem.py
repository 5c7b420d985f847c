"""What a method is given, and what it hands back. Every method looks for weights w with

    Σₙ w(n) B(n, N) = g(N),   g(N) = (N − shift)ᵏ.

Source: docs/methods.md, "One scheme for all".
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin import limits
from unthin.algebra import katz
from unthin.algebra.moments import cumulant_jacobian, cumulants_from_moments
from unthin.algebra.series import monomials
from unthin.arrays import Array, divide
from unthin.errors import LimitError, ResponseError
from unthin.notes import Note
from unthin.options.estimation import EstimationOptions
from unthin.responses.base import ResponseLaw
from unthin.responses.matrix import MatrixLaw
from unthin.responses.smoothed_matrix import SmoothedMatrix

#: The events that a histogram without an event count is taken to hold, when weights are chosen.
NOMINAL_EVENTS = 1e12
#: The steps of expectation maximisation that give a first estimate of P(N).
GUESS_STEPS = 30
#: A smaller probability cannot matter at any order or number of events.
NEGLIGIBLE = 1e-18
#: The width of the kernel that smooths that estimate, as a share of the estimate's own width.
_KERNEL_WIDTH = 0.2
#: Below this efficiency, those steps do not get from a flat start to the right width.
_SLOW_BELOW = 0.5
#: A start from two moments has at least this variance over its mean, and this share of a wider
#: tail, which the steps can raise if the data have one.
_NARROWEST = 0.5
_WIDE_SHARE = 1e-4


def noise_floor(events: float) -> float:
    """Compute the probability up to which a cell counts as empty: far less than one event."""
    return min(1e-6 / events, 1e-12)


@dataclass(frozen=True)
class Weights:
    """w[i, k] for each measured n[i], such that Σₙ w(n) B(n, N) ≈ the k-th target at N.

    `exact` weights meet that by construction. `matrix_covariance`, where a method has one, gives
    the covariance due to the simulation's statistics in place of the linear formula. `produced`
    names the N of each column, where the targets are P(N) and not those of the window.
    `residual[N, k]` is what they miss the targets by, where the window's matrix cannot tell that.
    """

    n: Array
    w: Array
    notes: tuple[Note, ...] = ()
    exact: bool = False
    matrix_covariance: Callable[[], Array] | None = None
    produced: Array | None = None
    residual: Array | None = None

    def at(self, n: Array) -> Array:
        """Give the weights of these n, and zero for any that has none."""
        row = np.minimum(np.searchsorted(self.n, n), len(self.n) - 1)
        return np.where((self.n[row] == n)[:, None], self.w[row], 0.0)


def expectation_maximisation(matrix: Array, p: Array, start: Array, steps: int) -> Array:
    """Repeat P ← P · Bᵀ(p / BP), over the rows of B that hold data."""
    guess = start
    for _ in range(steps):
        guess = guess * ((p / (matrix @ guess + 1e-300)) @ matrix) + 1e-150  # no denormals
    normalised: Array = guess / guess.sum()
    return normalised


def _from_two_moments(matrix: Array, measured: Array, produced: Array, p: Array) -> Array:
    """Find a P(N) of the Katz family that gives the data's mean and variance.

        Var n = ⟨Var(n, at a fixed N)⟩ + (d⟨n⟩/dN)² Var N

    That is solved for Var N. A small share of a wider distribution keeps the tails filled.
    """
    means = measured @ matrix
    variances = np.maximum(measured**2 @ matrix - means**2, 0)
    p = np.maximum(p, 0) / np.maximum(p, 0).sum()
    centre = p @ measured
    spread = p @ (measured - centre) ** 2
    rising = np.maximum.accumulate(means)
    mean = max(float(np.interp(centre, rising, produced)), 1e-9)
    ends = np.clip(mean + np.array([-1, 1]) * np.sqrt(mean + 1), produced[0], produced[-1])
    gain = float(divide(np.ptp(np.interp(ends, produced, rising)), np.ptp(ends)))
    variance = float(divide(spread - np.interp(mean, produced, variances), gain**2))
    variance = max(variance, mean * max(_NARROWEST, 1 - mean / 3))
    shapes = katz.probabilities(
        np.full(2, mean), np.array([variance, 2 * max(variance, mean)]), produced[-1]
    )
    return np.asarray([1, _WIDE_SHARE] @ shapes[:, produced] + 1e-100)


def smoothed(distribution: Array, produced: Array, narrowest: float = 1.0) -> Array:
    """Blur a distribution by a Gaussian a fifth as wide as itself, and at least `narrowest`."""
    mean = distribution @ produced
    width = max(narrowest, _KERNEL_WIDTH * np.sqrt(distribution @ (produced - mean) ** 2))
    reach = max(int(5 * width), 1)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    places = produced - produced[0]

    def blur(values: Array) -> Array:
        return np.asarray(np.convolve(np.bincount(places, values), kernel)[places + reach])

    # Near an end of the range, some of the kernel falls outside. This keeps the sum.
    share_inside = blur(np.ones(len(places)))
    return blur(distribution / share_inside)


@dataclass(frozen=True, eq=False)
class Window:
    """The part of the response that the data make relevant.

    Attributes
    ----------
    matrix, noise
        B[measured, produced], and the variance of its cells if it is simulated.
    p
        The data on these rows.
    fitted
        A first estimate of P(N), by expectation maximisation.
    guess, folded
        π(N), which is that estimate smoothed, and q = Bπ. Where a response cannot tell
        neighbouring N apart, the fit takes on its roughness, and weights would inherit a bias.
    uncovered
        Which of the problem's n no N can give.
    """

    produced: Array
    measured: Array
    matrix: Array
    noise: Array | None
    p: Array
    fitted: Array
    guess: Array
    folded: Array
    uncovered: Array


@dataclass(frozen=True, eq=False)
class Problem:
    """The shares p of the measured values n, the response, and the precision that is wanted."""

    response: ResponseLaw
    n: Array
    p: Array
    events: float
    options: EstimationOptions
    #: With lost events: the best estimate so far of the moments about `shift`.
    moments: Array | None = None

    @property
    def order(self) -> int:
        return self.options.order

    @property
    def method(self) -> str:
        """`auto` and `smooth` solve a response that is not a smoothed matrix by `stable`."""
        if isinstance(self.response, SmoothedMatrix):
            return "smooth"
        return "stable" if self.options.method in ("auto", "smooth") else self.options.method

    @cached_property
    def significant(self) -> Array:
        """Which n count for the range. Only noise-free histograms have any that do not."""
        return np.abs(self.p) > noise_floor(self.events)

    @cached_property
    def window(self) -> Window:
        """Choose the ranges of n and N in which to solve, with a first guess at P(N)."""
        seen = self.n[self.significant]
        if seen[-1] > limits.MATRIX:
            raise LimitError(
                f"n = {seen[-1]} is beyond {limits.MATRIX:,}, the limit of the matrix methods. "
                "Constant binomial losses (method factorial) have no such limit."
            )
        response = self.response
        produced = response.plausible_produced(int(seen[0]), int(seen[-1]))
        matrix = response.matrix(produced)
        known = matrix.any(axis=0)
        reach = np.maximum(matrix.max(axis=1), -matrix.min(axis=1))
        # A measured n is covered if some N can give it.
        covered = self.n < len(matrix)
        covered[covered] = reach[self.n[covered]] > 1e-100
        noise = None
        if isinstance(response, MatrixLaw) and response.last_row is not None:
            covered &= self.n <= response.last_row
        if not (covered & self.significant).any():
            raise ResponseError(
                f"the response gives none of the measured n ({seen[0]} to {seen[-1]}) for any N "
                "at which it is defined, with an efficiency above 0 and at most 1."
            )
        p = np.zeros(len(matrix))
        p[self.n[covered]] = self.p[covered]
        measured = np.flatnonzero((reach > NEGLIGIBLE) | (p != 0))
        produced = produced[known]
        matrix = matrix[np.ix_(measured, known)]
        p = p[measured]
        if isinstance(response, MatrixLaw) and response.noise is not None:
            noise = response.noise[np.ix_(measured, produced)]
        size = np.abs(matrix)  # the continued hypergeometric has negative entries
        fitted = self._first_estimate(size, measured, produced, p, has_noise=noise is not None)
        guess = smoothed(fitted, produced)
        uncovered = ~covered & self.significant
        return Window(produced, measured, matrix, noise, p, fitted, guess, size @ guess, uncovered)

    def _first_estimate(
        self, matrix: Array, measured: Array, produced: Array, p: Array, *, has_noise: bool
    ) -> Array:
        """Estimate P(N) by some steps of expectation maximisation."""
        start = np.ones(len(produced))
        steps = GUESS_STEPS
        if isinstance(self.response, SmoothedMatrix) or has_noise:
            # The simulation's error grows with the width of this estimate, so that must be right.
            lossy = measured @ matrix.sum(axis=1) < _SLOW_BELOW * produced.sum()
            if lossy or not has_noise:
                start = _from_two_moments(matrix, measured, produced, p)
                steps //= 2
        return expectation_maximisation(matrix[p > 0], p[p > 0], start, steps)

    @cached_property
    def shift(self) -> float:
        """A whole number near ⟨N⟩."""
        return float(np.rint(self.window.fitted @ self.window.produced))

    @cached_property
    def targets(self) -> Array:
        """What the weights have to give at each N, as [N, k]: (N − shift)ᵏ.

        Where events are lost, each recorded one stands for 1/chance of them. The moments are then
        a ratio of two means, and the targets are that ratio, made linear about its estimate.
        """
        powers = monomials(self.window.produced - self.shift, self.order)
        if self.recorded is None:
            return powers
        times = 1 / self.recorded / (self.window.fitted @ (1 / self.recorded))
        moments = (self.window.fitted * times) @ powers if self.moments is None else self.moments
        return np.asarray(moments + times[:, None] * (powers - moments))

    @property
    def recorded(self) -> Array | None:
        """The chance that an event is recorded at all, for each N of the window."""
        if not isinstance(self.response, MatrixLaw) or self.response.recorded is None:
            return None
        return np.asarray(self.response.recorded[self.window.produced])

    @cached_property
    def jacobian(self) -> Array:
        """∂K/∂m at the first estimate. Unlike a method's own, it cannot blow up."""
        return cumulant_jacobian(cumulants_from_moments(self.window.fitted @ self.targets))

    @cached_property
    def ridge(self) -> float:
        """λ: the square of the smallest singular value of q^(−½) B π^(½) that is worth using.

        The data's noise gives 1/events. A simulation adds a random matrix whose rows and columns
        each have a variance near v = Σ π(N)/simulated(N). The singular values of such a matrix
        reach 2√v, and anything smaller cannot be told from noise.
        """
        window = self.window
        if window.noise is None:
            return 1 / min(self.events, NOMINAL_EVENTS)
        return 1 / self.events + 4 * float(window.fitted @ window.noise.sum(axis=0))

    def variance(self, w: Array) -> Array:
        """Compute the variance that K₁…K_K would have under the guess, with weights w[measured,
        k].
        """
        z = w @ self.jacobian.T
        return np.asarray(self.spread(z) / self.events + np.diag(self.matrix_covariance(z)))

    def spread(self, w: Array) -> Array:
        """Compute the variance of each column of w[measured, k] for one event."""
        q = self.window.folded / self.window.folded.sum()
        variance: Array = q @ (w - q @ w) ** 2
        return variance

    def matrix_covariance(self, w: Array) -> Array:
        """Compute Σ_N π(N)² Cov(w | N) / simulated(N), for w[measured, k]."""
        window = self.window
        if window.noise is None:
            return np.zeros((w.shape[1], w.shape[1]))
        per_event = window.noise.sum(axis=0)
        noise = window.noise * divide(window.fitted**2, np.maximum(1 - per_event, 0.5))
        mean = window.matrix.T @ w
        cross = (noise.T @ w).T @ mean
        covariance: Array = (
            (w.T * noise.sum(axis=1)) @ w - cross - cross.T + (mean.T * noise.sum(axis=0)) @ mean
        )
        return covariance


def matrix_covariance(problem: Problem, weights: Weights) -> Array:
    """Find the covariance of the weights' means that the simulation's statistics cause."""
    if weights.matrix_covariance is not None:
        return weights.matrix_covariance()
    return problem.matrix_covariance(weights.at(problem.window.measured))
