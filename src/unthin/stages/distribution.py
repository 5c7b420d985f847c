"""The distribution P(N) itself."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from unthin.arrays import Array
from unthin.errors import LimitError, OptionError, ResponseError, listing
from unthin.methods import METHODS
from unthin.methods.problem import Problem, Weights
from unthin.notes import Note
from unthin.options.analysis import Settings
from unthin.responses.base import Response
from unthin.responses.detector import Detector
from unthin.responses.matrix import ResponseMatrix
from unthin.results.result import Distribution, Result
from unthin.samples.counts import Counts
from unthin.samples.dataset import Dataset
from unthin.stages.chain import analyse, check
from unthin.stages.errors import matrix_covariance
from unthin.stages.weighting import precision, problem_for

UNFOLDERS = [name for name, method in METHODS.items() if method.invert]
#: Up to this N the list starts at N = 0; beyond, the zeros would swell the covariance.
_LISTED_FROM_ZERO = 1000


def unfold(dataset: Dataset, response: Response, settings: Settings) -> list[Result]:
    """P(N) with its covariance, beside the cumulants that the same method gives."""
    if dataset.counts.has_anti or dataset.counts.has_ref or dataset.tracks is not None:
        raise OptionError(
            "unfold takes the counts of one species, without a reference multiplicity."
        )
    if settings.method not in (*UNFOLDERS, "all"):
        raise OptionError(f"method {settings.method} gives no P(N). Use {listing(UNFOLDERS)}.")
    check(dataset, Detector(response), settings)
    results, skipped = [], []
    for name in UNFOLDERS if settings.method == "all" else [settings.method]:
        try:
            results.append(_one(dataset, response, name, settings))
        except (ResponseError, LimitError) as error:
            if settings.method != "all" or name == "bayes":
                raise
            skipped.append(Note("method-skipped", f"Left out of `all`: {error}"))
    return [replace(result, warnings=(*result.warnings, *skipped)) for result in results]


def _one(dataset: Dataset, response: Response, name: str, settings: Settings) -> Result:
    counts, detector, invert = dataset.counts, Detector(response), METHODS[name].invert
    assert invert is not None

    def solve(response: Response) -> tuple[Problem, Weights, Array]:
        problem = problem_for(counts, response, settings, precision(counts))
        weights = invert(problem)
        return (
            problem,
            weights,
            problem.window.produced if weights.produced is None else weights.produced,
        )

    def varied(other: Detector) -> Array:
        problem, weights, own = solve(other.responses[0])
        return Weights(own, (problem.p @ weights.at(problem.n))[:, None]).at(produced)[:, 0]

    with np.errstate(over="ignore", invalid="ignore"):
        problem, weights, produced = solve(response)
        w = weights.at(problem.n)
        value = problem.p @ w
        covariance = _of_data(counts, w - value)
        if detector.simulations:
            covariance += matrix_covariance(problem, weights)
        for shift in detector.parameter_shifts(varied, value):
            covariance += np.outer(shift, shift)
        top = produced[-1]
        if isinstance(response, ResponseMatrix) and weights.produced is None:
            top = max(top, min(response._probabilities.shape[1] - 1, _LISTED_FROM_ZERO))
        listed = np.arange(0 if top <= _LISTED_FROM_ZERO else produced[0], top + 1)
        places, size = produced - listed[0], len(listed)
        found = Distribution(listed, np.zeros(size), np.zeros((size, size)))
        found.value[places], found.covariance[np.ix_(places, places)] = value, covariance
        notes = _unphysical(found)
    owned = {"bayes": "iterations", "tikhonov": "strength"}.get(name, "")
    tuning = replace(settings.tuning, **{k: None for k in vars(settings.tuning) if k != owned})
    (result,) = analyse(dataset, [detector], replace(settings, method=name, tuning=tuning))
    return replace(result, distribution=found, warnings=(*result.warnings, *notes))


def _of_data(counts: Counts, centred: Array) -> Array:
    if counts.normalised:
        return np.full((centred.shape[1], centred.shape[1]), np.nan)
    squares = np.abs(counts.weights[1 if counts.weighted else 0])
    return np.asarray((centred.T * squares) @ centred / counts.weights[0].sum() ** 2)


def _unphysical(found: Distribution) -> list[Note]:
    negative = -found.value[found.value < 0].sum()
    if np.isfinite(found.value).all() and negative < 1e-9:
        return []
    what = "it is not finite"
    if np.isfinite(found.value).all():
        worst = int(np.argmin(found.value))
        what = (
            f"{np.sum(found.value < 0)} values are negative, down to {found.value[worst]:.3g} at "
            f"N = {found.N[worst]}"
        )
    message = (
        f"P(N) is unphysical: {what}. Its cumulants may still be right, and have their own "
        "verdicts. Method bayes keeps P(N) positive."
    )
    return [Note("unphysical", message)]
