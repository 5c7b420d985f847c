"""The distribution P(N) itself."""

from dataclasses import replace

import numpy as np

from unthin.arrays import Array
from unthin.corrections.detector.counted_events import precision, problem_for
from unthin.corrections.detector.track_sample import sample_of
from unthin.errors import LimitError, OptionError, ResponseError, listing
from unthin.methods import METHODS
from unthin.methods.problem import Problem, Weights, matrix_covariance
from unthin.notes import Note
from unthin.options import Options
from unthin.responses.base import ResponseLaw
from unthin.responses.detector import Detector, parameter_shifts, simulations
from unthin.responses.matrix import MatrixLaw
from unthin.results.result import Distribution, PlainResult
from unthin.run.assembly.classes_and_methods import analyse
from unthin.run.assembly.data_checks import WITHOUT_LOST_EVENTS, check_data
from unthin.samples.counts import Counts
from unthin.samples.dataset import Dataset

UNFOLDERS = [name for name, method in METHODS.items() if method.invert]
#: Up to this N the list starts at N = 0; beyond, the zeros would swell the covariance.
_LISTED_FROM_ZERO = 1000


def check_unfolder(options: Options) -> None:
    """Refuse a method that gives no P(N)."""
    if options.method not in (*UNFOLDERS, "all"):
        raise OptionError(f"method {options.method} gives no P(N). Use {listing(UNFOLDERS)}.")


def unfold(dataset: Dataset, response: ResponseLaw, options: Options) -> list[PlainResult]:
    """Find P(N) with its covariance, beside the cumulants that the same method gives."""
    if dataset.counts.has_anti or dataset.counts.has_ref or sample_of(dataset).by_track:
        raise OptionError(
            "unfold takes the counts of one species, without a reference multiplicity."
        )
    check_data(dataset, Detector(response), options)
    results = []
    skipped = []
    usable = [m for m in UNFOLDERS if not (options.lost_events and m in WITHOUT_LOST_EVENTS)]
    for name in usable if options.method == "all" else [options.method]:
        try:
            results.append(_one(dataset, response, name, options))
        except (ResponseError, LimitError) as error:
            if options.method != "all" or name == "bayes":
                raise
            skipped.append(Note("method-skipped", f"Left out of `all`: {error}"))
    return [replace(result, warnings=(*result.warnings, *skipped)) for result in results]


def _one(dataset: Dataset, response: ResponseLaw, name: str, options: Options) -> PlainResult:
    """Unfold the distribution P(N) by one method, with its errors and verdict."""
    counts = dataset.counts
    detector = Detector(response)
    invert = METHODS[name].invert
    assert invert is not None

    def solve(response: ResponseLaw) -> tuple[Problem, Weights, Array]:
        problem = problem_for(counts, response, options, precision(counts))
        weights = _for_lost_events(problem, invert(problem))
        return (
            problem,
            weights,
            problem.window.produced if weights.produced is None else weights.produced,
        )

    def varied(others: list[Detector]) -> Array:
        problem, weights, diagnosis = solve(others[0].responses[0])
        return Weights(diagnosis, (problem.p @ weights.at(problem.n))[:, None]).at(produced)[:, 0]

    with np.errstate(over="ignore", invalid="ignore"):
        problem, weights, produced = solve(response)
        w = weights.at(problem.n)
        value = problem.p @ w
        covariance = _of_data(counts, w - value)
        if simulations([detector]):
            covariance += matrix_covariance(problem, weights)
        for shift in parameter_shifts([detector], varied, value):
            covariance += np.outer(shift, shift)
        top = produced[-1]
        if isinstance(response, MatrixLaw) and weights.produced is None:
            top = max(top, min(response.probabilities.shape[1] - 1, _LISTED_FROM_ZERO))
        listed = np.arange(0 if top <= _LISTED_FROM_ZERO else produced[0], top + 1)
        places = produced - listed[0]
        size = len(listed)
        noise = np.sqrt(np.abs(counts.squared_weights)) / counts.weights[0].sum()
        measured = np.column_stack([problem.n, problem.p, noise * (not counts.normalised)])
        unfolded = Distribution(listed, np.zeros(size), np.zeros((size, size)), measured)
        unfolded.value[places] = value
        unfolded.covariance[np.ix_(places, places)] = covariance
        notes = _unphysical(unfolded)
    (result,) = analyse(dataset, [detector], replace(options, method=name))
    return replace(result, distribution=unfolded, warnings=(*result.warnings, *notes))


def _for_lost_events(problem: Problem, weights: Weights) -> Weights:
    """Divide P(N) by the chance of being recorded and normalise it, to first order in the noise."""
    if problem.recorded is None:
        return weights
    w = weights.w / problem.recorded
    means = problem.p @ Weights(weights.n, w).at(problem.n)
    value = means / means.sum()
    return replace(weights, w=value + (w - np.outer(w.sum(axis=1), value)) / means.sum())


def _of_data(counts: Counts, centred: Array) -> Array:
    if counts.normalised:
        return np.full((centred.shape[1], centred.shape[1]), np.nan)
    squares = np.abs(counts.weights[1 if counts.weighted else 0])
    return np.asarray((centred.T * squares) @ centred / counts.weights[0].sum() ** 2)


def _unphysical(unfolded: Distribution) -> list[Note]:
    negative = -unfolded.value[unfolded.value < 0].sum()
    if np.isfinite(unfolded.value).all() and negative < 1e-9:
        return []
    what = "it is not finite"
    if np.isfinite(unfolded.value).all():
        worst = int(np.argmin(unfolded.value))
        what = (
            f"{np.sum(unfolded.value < 0)} values are negative, down to "
            f"{unfolded.value[worst]:.3g} at N = {unfolded.N[worst]}"
        )
    message = (
        f"P(N) is unphysical: {what}. Its cumulants may still be right, and have their own "
        "verdicts. Method bayes keeps P(N) positive."
    )
    return [Note("unphysical", message)]
