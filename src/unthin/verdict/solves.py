"""How far a set of weights can be trusted, measured in units of K₁…K_K."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from unthin.algebra.series import factorials, monomials, multiplier, pascal, stirling
from unthin.arrays import Array, divide
from unthin.corrections.analysis import Analysis
from unthin.corrections.detector.corrected_class import CorrectedClass, part_name
from unthin.doubts import Doubt
from unthin.methods import stable
from unthin.methods.diagnosis import LOST, RESIDUAL, Diagnosis
from unthin.methods.problem import Problem, Weights, smoothed
from unthin.notes import Note
from unthin.responses.matrix import MatrixLaw
from unthin.responses.smoothed_matrix import SmoothedMatrix
from unthin.samples.species import Species
from unthin.verdict.coverage import Gap, gaps, ranges

#: How many errors a value may move between plausible truths.
BIAS = {"stable": 0.04, "other": 0.3}
#: How many times the errors of `stable` another method may have before it counts as blown up.
BLOW_UP = 5.0
#: How many errors a value may owe to columns that are missing or thin, or to impossible events.
_GAP = 0.3
#: The same for N at which `smooth` continues its fit. Its quoted error holds part of that.
_EXTRAPOLATION = 0.35
#: In toys, `stable` is off by up to this many of its response errors, times √(Σ P(N)/simulated(N)).
_NOISE_BIAS = 15
#: An error may be this share of the spread that single events have with a perfect detector.
_DROWNED = 0.2
#: A simulation's error needs this many events to carry it, once it is this share of the total.
_CARRIERS = 0.1
_DOMINATES = 0.4
#: The relative error up to which the simulation's share of a factorial moment acts linearly.
_LINEAR = 0.06
#: The narrowest kernel that makes the second plausible truth for `smooth`.
_NARROW_KERNEL = 0.3


def diagnose(problem: Problem, weights: Weights) -> Diagnosis:
    """Check the weights for a blow-up, for bias, and against the response's coverage."""
    if isinstance(problem.response, SmoothedMatrix):
        return _of_smooth(problem, weights, problem.response)
    window = problem.window
    method = problem.method
    diagnosis = Diagnosis(list(weights.notes))
    best = weights if method == "stable" else stable.solve(problem)
    errors = np.sqrt(np.abs(problem.variance(best.w)))
    with np.errstate(over="ignore", invalid="ignore"):
        condemned = any(note.spoils == 1 for note in weights.notes)
        if method != "stable" and not condemned:
            diagnosis.notes.extend(_blow_up(problem, weights, best, method))
        if not weights.exact and not condemned:
            diagnosis.doubts.append(_bias(problem, weights, method))
    if method == "stable":
        diagnosis.notes.extend(_drowned(problem, errors))
    if method == "stable" and window.noise is not None:
        diagnosis.doubts.append(_noisy(problem, weights))
    missing, thin = gaps(problem, best, errors)
    if missing is not None:
        diagnosis.doubts.append(_missing(problem, missing))
    if thin is not None:
        message = f"The simulation has too few events at {_advice(problem, thin)}"
        diagnosis.doubts.append(Doubt("thin-simulation", message, thin.effect / _GAP))
    if window.uncovered.any():
        diagnosis.doubts.append(_uncovered(problem))
    return diagnosis


def _of_smooth(problem: Problem, weights: Weights, law: SmoothedMatrix) -> Diagnosis:
    """Check polynomial weights for bias, and for data beyond the simulated N."""
    window = problem.window
    assert weights.residual is not None
    residual = weights.residual @ problem.jacobian.T
    other = smoothed(window.fitted, window.produced, _NARROW_KERNEL)
    bias = np.abs(other @ residual) / BIAS["other"]
    rough = np.sqrt(window.fitted @ residual**2) / RESIDUAL
    doubts = [Doubt("information-lost", LOST, np.maximum(bias, rough))]
    low, high = law.simulated_range
    distance = np.maximum(low - window.produced, window.produced - high).clip(0)
    if window.fitted @ distance > 0:
        # The true N may bend away from the continued fit, by one standard deviation of the data
        # at two such deviations beyond the last column.
        offset = window.produced - problem.shift
        width = np.sqrt(window.fitted @ offset**2 + 1)
        moved = monomials(offset + np.sign(offset) * distance**2 / (4 * width), problem.order)
        change = np.abs((moved - monomials(offset, problem.order)) @ problem.jacobian.T)
        gap = Gap(
            window.produced[distance > 0], window.fitted[distance > 0], window.fitted @ change
        )
        message = f"The simulation has no events at {_advice(problem, gap)}"
        doubts.append(Doubt("missing-columns", message, gap.effect / _EXTRAPOLATION))
    assert weights.matrix_covariance is not None
    covariance = problem.jacobian @ weights.matrix_covariance() @ problem.jacobian.T
    variances = np.diag(covariance)
    factorial = stirling(problem.order, 1)
    # A factorial moment is divided by what the simulation gives for it, which is linear only if
    # that is known well.
    scale = _LINEAR * monomials(window.fitted @ window.produced, problem.order)
    nonlinear = np.diag(factorial @ covariance @ factorial.T) > scale**2
    errors = np.sqrt(np.abs(variances))
    sparse = law.carriers[: problem.order] < _CARRIERS
    message = (
        "The simulation's error comes from events so rare that it holds too few of them. Simulate "
        "more events at the highest N that the data reach."
    )
    doubts.append(Doubt("thin-simulation", message, errors * (sparse | nonlinear) / _DOMINATES))
    return Diagnosis([*weights.notes, *_drowned(problem, errors)], doubts)


def _drowned(problem: Problem, errors: Array) -> list[Note]:
    """Warn where an error nears the spread of single events. The weights then follow the guess."""
    window = problem.window
    influence = problem.targets @ problem.jacobian.T
    spread = np.sqrt(window.guess @ (influence - window.guess @ influence) ** 2)
    failed = np.flatnonzero(errors > _DROWNED * spread)
    if not len(failed):
        return []
    message = (
        f"So little of K{failed[0] + 1} gets through the detector that these data, or this "
        "simulation, leave it to a guess. Use a lower order, or more events."
    )
    return [Note("too-little-signal", message, int(failed[0]) + 1)]


def _blow_up(problem: Problem, weights: Weights, best: Weights, method: str) -> list[Note]:
    """Flag weights whose variance is far above that of the best ones."""
    window = problem.window
    of_method = weights.at(window.measured)
    if weights.exact:  # they end at the largest n measured
        beyond = window.measured > problem.n[problem.significant][-1]
        of_method[beyond] = best.w[beyond]
    ratio = np.sqrt(divide(np.abs(problem.variance(of_method)), np.abs(problem.variance(best.w))))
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
    """Estimate how far the weights miss the truth, for distributions that fit the data."""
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


def _noisy(problem: Problem, weights: Weights) -> Doubt:
    """Estimate the bias of weights that follow the simulation's noise. It spares K1."""
    window = problem.window
    assert window.noise is not None
    errors = np.sqrt(np.abs(np.diag(problem.matrix_covariance(weights.w @ problem.jacobian.T))))
    bias = _NOISE_BIAS * np.sqrt(window.fitted @ window.noise.sum(axis=0)) * errors
    bias[0] = 0
    message = (
        "The simulation has too few events at each N for method stable, whose weights follow its "
        "noise. Simulate more events, or use method smooth if the matrix allows it."
    )
    return Doubt("noisy-simulation", message, bias / _GAP)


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
        "at least 1000)."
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
    return Doubt("missing-columns", message, gap.effect / _GAP, always=always)


def _uncovered(problem: Problem) -> Doubt:
    window = problem.window
    n = problem.n[window.uncovered]
    p = np.abs(problem.p[window.uncovered])
    message = (
        f"The response cannot give n = {ranges(n)}, which a share of {p.sum():.2g} of the events "
        "have. Extend or check the response, or remove those events (--select)."
    )
    gain = (window.p @ window.measured + 0.1) / (window.fitted @ window.produced + 0.1)
    size = (
        p @ np.abs(monomials(n / gain - problem.shift, problem.order) @ problem.jacobian.T) / _GAP
    )
    if window.noise is None and p.sum() * problem.events > 0.5:  # impossible, not just unsimulated
        size = np.full(problem.order, np.inf)
    return Doubt("beyond-response", message, size, always=True)


def gather(checks: Sequence[tuple[float, Diagnosis]]) -> Diagnosis:
    """Make one diagnosis of many. Doubts add up by their shares; the largest gives the words."""
    notes: dict[str, Note] = {}
    by_code: dict[str, list[Doubt]] = {}
    for share, diagnosis in checks:
        for note in diagnosis.notes:
            if note.code not in notes or _first_spoiled(note) < _first_spoiled(notes[note.code]):
                notes[note.code] = note
        for doubt in diagnosis.doubts:
            by_code.setdefault(doubt.code, []).append(replace(doubt, shift=share * doubt.shift))
    summed = [
        replace(
            max(parts, key=lambda part: part.shift[-1]),
            shift=np.sum([part.shift for part in parts], axis=0),
            always=any(part.always for part in parts),
        )
        for parts in by_code.values()
    ]
    return Diagnosis(list(notes.values()), summed)


def for_net(parts: Sequence[Diagnosis], variances: Sequence[float]) -> Diagnosis:
    """Carry doubts to the net: Kⱼ of one species enters Kₖ as C(k, j) √(k − j)! σᵏ⁻ʲ."""
    net = Diagnosis()
    for diagnosis, variance in zip(parts, reversed(variances), strict=True):
        net.notes.extend(diagnosis.notes)
        for doubt in diagnosis.doubts:
            order = len(doubt.shift)
            other = np.sqrt(factorials(order) * abs(variance) ** np.arange(order + 1))
            spread = (multiplier(other) * pascal(order))[1:, 1:]
            size = np.linalg.norm(np.where(spread != 0, spread * doubt.shift, 0), axis=1)
            net.doubts.append(replace(doubt, shift=size))
    return net


def _first_spoiled(note: Note) -> float:
    return note.spoils or np.inf


def diagnoses_of(
    corrected: CorrectedClass, analysis: Analysis, x: Mapping[str, Array]
) -> dict[str, Diagnosis]:
    """Check the solves of each species in a class. A difference inherits its parts' doubts."""
    found: dict[int, Diagnosis] = {}

    def checked(name: str) -> Diagnosis:
        for _, check in corrected.checks[name]:
            if id(check) not in found:  # species share their solves
                found[id(check)] = diagnose(*check) if isinstance(check, tuple) else check
        return gather([(share, found[id(solve)]) for share, solve in corrected.checks[name]])

    diagnoses = {species.name: checked(species.name) for species in analysis.species}
    alone = {
        species.columns[0]: species.name
        for species in analysis.reported
        if len(species.columns) == 1
    }
    for species in (species for species in analysis.reported if isinstance(species, Species)):
        name = species.name
        columns = species.columns
        if len(columns) > 1 and not corrected.checks[name]:
            names = [alone.get(c, name) if len(columns) == 2 else name for c in columns]
            variances = [x[name][min(1, analysis.options.order - 1)] for name in names]
            diagnoses[name] = for_net([checked(part_name(species, c)) for c in columns], variances)
    return diagnoses
