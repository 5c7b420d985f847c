"""How far a set of weights can be trusted, measured in units of K₁…K_K."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from unthin.algebra.series import monomials
from unthin.arrays import Array, divide
from unthin.methods import stable
from unthin.methods.coverage import Gap, gaps, ranges
from unthin.methods.problem import Problem, Weights, smoothed
from unthin.notes import Note
from unthin.responses.matrix import MatrixLaw

#: The root mean square of Bᵀw − g, in errors, beyond which the answer rests on the guess.
RESIDUAL = 75.0
#: How many errors a value may move between plausible truths.
BIAS = {"stable": 0.04, "other": 0.3}
#: How many times the errors of `stable` another method may have before it counts as blown up.
BLOW_UP = 5.0

LOST = (
    "The response has lost this information: it sends different N to the same n (it is too "
    "narrow at this mean, or saturates), so the value depends on the assumed shape of P(N). No "
    "method can recover it; use a lower order, or a wider acceptance."
)


@dataclass(frozen=True)
class Doubt:
    """A possible error of each cumulant, scaled so that it counts once it exceeds the quoted one.

    A doubt that is `always` reported comes as a warning even if it spoils nothing.
    """

    code: str
    message: str
    size: Array
    always: bool = False


@dataclass(frozen=True)
class Diagnosis:
    """Verdicts already reached, and doubts that wait for the final errors."""

    notes: list[Note] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)


def diagnose(problem: Problem, weights: Weights, method: str) -> Diagnosis:
    """Check the weights for a blow-up, for bias, and against the response's coverage."""
    window = problem.window
    diagnosis = Diagnosis(list(weights.notes))
    best = weights if method == "stable" else stable.solve(problem)
    errors = np.sqrt(np.abs(problem.variance(best.w)))
    with np.errstate(over="ignore", invalid="ignore"):
        condemned = any(note.spoils == 1 for note in weights.notes)
        if method != "stable" and not condemned:
            diagnosis.notes.extend(_blow_up(problem, weights, best, method))
        if not weights.exact and not condemned:
            diagnosis.doubts.append(_bias(problem, weights, method))
    missing, thin = gaps(problem, best, errors)
    if missing is not None:
        diagnosis.doubts.append(_missing(problem, missing))
    if thin is not None:
        message = f"The simulation has too few events at {_advice(problem, thin)}"
        diagnosis.doubts.append(Doubt("thin-simulation", message, thin.effect / 0.3))
    if window.uncovered.any():
        diagnosis.doubts.append(_uncovered(problem))
    return diagnosis


def _blow_up(problem: Problem, weights: Weights, best: Weights, method: str) -> list[Note]:
    window = problem.window
    ours = weights.at(window.measured)
    if weights.exact:  # they end at the largest n measured
        beyond = window.measured > problem.n[problem.significant][-1]
        ours[beyond] = best.w[beyond]
    ratio = np.sqrt(divide(np.abs(problem.variance(ours)), np.abs(problem.variance(best.w))))
    tail = ~problem.significant  # of a noise-free histogram: tiny shares may meet huge weights
    leak = np.abs(problem.p[tail]) @ (weights.at(problem.n[tail]) @ problem.jacobian.T) ** 2
    leak = np.sqrt(divide(leak, problem.spread(best.w @ problem.jacobian.T)))
    ratio = np.maximum(ratio, leak)
    failed = np.flatnonzero(~(ratio < BLOW_UP))
    if not len(failed):
        return []
    order = int(failed[0]) + 1
    size = f"{ratio[order - 1]:.2g} times" if np.isfinite(ratio[order - 1]) else "far beyond"
    message = (
        f"Method {method} has blown up: its weights oscillate, and the spread of K{order} is "
        f"{size} what the data allow. Use method stable."
    )
    return [Note("blown-up", message, order)]


def _bias(problem: Problem, weights: Weights, method: str) -> Doubt:
    window = problem.window
    w = weights.at(window.measured) @ problem.jacobian.T
    residual = window.matrix.T @ w - problem.targets @ problem.jacobian.T
    # `stable` is tuned to the guess, so it faces a smoother truth still; the others face the fit.
    other = smoothed(window.guess, window.produced) if method == "stable" else window.fitted
    truths = [window.guess, other]
    bias = np.abs(np.array(truths) @ residual).max(axis=0)
    # The simulation's noise shows in the residual too, but is in the quoted error already.
    bias = np.maximum(bias - 0.5 * np.sqrt(np.abs(np.diag(problem.matrix_covariance(w)))), 0)
    rough = np.sqrt(window.fitted @ residual**2) / RESIDUAL
    if window.matrix.min() < 0 and np.sum(np.minimum(window.matrix, 0) @ window.fitted) < -1e-5:
        rough *= 25  # the guess comes from |B|, and is poor where negative entries matter
    if method == "stable":
        return Doubt("information-lost", LOST, np.maximum(bias / BIAS["stable"], rough))
    message = (
        f"Method {method} is biased here: it does not return the truth for the distributions "
        "that these data allow. Use method stable."
    )
    return Doubt("biased", message, np.maximum(bias / BIAS["other"], rough))


def _needed(problem: Problem, gap: Gap) -> Array:
    expected = gap.share * problem.events
    return np.asarray(expected >= min(0.1, expected.max()))


def _advice(problem: Problem, gap: Gap) -> str:
    """Say what to simulate. As many events as the data have keep its error below theirs."""
    needed = _needed(problem, gap)
    total = np.maximum(gap.share[needed] * min(problem.events, 1e9), 1000).sum()
    return (
        f"N = {ranges(gap.produced[needed])}, where about {gap.share.sum():.2g} of the data lie. "
        f"Simulate about {total:.2g} more events there (at each N as many as the data have, and "
        "at least 1000), or fit a model (--fit)."
    )


def _missing(problem: Problem, gap: Gap) -> Doubt:
    if problem.window.noise is not None:
        message = f"The simulation has no events at {_advice(problem, gap)}"
    else:
        cause = "the matrix has no column"
        if not isinstance(problem.response, MatrixLaw):
            cause = "ε(N) is unknown, outside (0, 1], or past the peak of N·ε(N)"
        message = (
            f"The data reach N = {ranges(gap.produced[_needed(problem, gap)])} (about "
            f"{gap.share.sum():.2g} of them), where {cause}. Extend the response there."
        )
    always = gap.share.sum() * min(problem.events, 1e9) >= 1
    return Doubt("missing-columns", message, gap.effect / 0.3, always)


def _uncovered(problem: Problem) -> Doubt:
    window = problem.window
    n, p = problem.n[window.uncovered], np.abs(problem.p[window.uncovered])
    message = (
        f"The response cannot give n = {ranges(n)}, which a share of {p.sum():.2g} of the events "
        "have. Extend or check the response, or remove those events (--select)."
    )
    gain = (window.p @ window.measured + 0.1) / (window.fitted @ window.produced + 0.1)
    size = p @ np.abs(monomials(n / gain - problem.shift, problem.order) @ problem.jacobian.T) / 0.3
    if window.noise is None and p.sum() * problem.events > 0.5:  # impossible, not just unsimulated
        size = np.full(problem.order, np.inf)
    return Doubt("beyond-response", message, size, always=True)
