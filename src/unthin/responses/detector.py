"""The responses of all counted numbers, and the ways in which they are uncertain."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from unthin.arrays import Array, divide
from unthin.errors import ResponseError
from unthin.responses.base import ResponseLaw
from unthin.responses.matrix import MatrixLaw
from unthin.responses.models import Model

#: The step, in standard deviations, of the derivative by an uncertain parameter.
_STEP = 0.1


class Detector:
    """The responses for particles and antiparticles. Without any, it is a perfect detector.

    One response that serves several species or classes has one uncertainty, which they share.
    """

    def __init__(self, *responses: ResponseLaw) -> None:
        self.responses = responses

    def with_parts(self, changes: Mapping[int, ResponseLaw]) -> Detector:
        """Replace the uncertain parts whose `id` is in `changes`. With none, give this itself."""
        if not any(id(part) in changes for part in uncertain_parts([self])):
            return self
        return Detector(*(response.with_parts(changes) for response in self.responses))


def uncertain_parts(detectors: Sequence[Detector]) -> list[ResponseLaw]:
    """List the responses that carry an uncertainty of their own, each once."""
    responses = (response for detector in detectors for response in detector.responses)
    parts = {id(part): part for response in responses for part in response.uncertain_parts()}
    return list(parts.values())


def simulations(detectors: Sequence[Detector]) -> list[MatrixLaw]:
    """List the matrices that have statistical errors."""
    parts = uncertain_parts(detectors)
    return [part for part in parts if isinstance(part, MatrixLaw) and part.noise is not None]


def resampled(detectors: Sequence[Detector], rng: np.random.Generator) -> list[Detector]:
    """Replace each simulated matrix by a bootstrap replica."""
    changes = {id(matrix): matrix.resampled(rng) for matrix in simulations(detectors)}
    return [detector.with_parts(changes) for detector in detectors]


def parameter_shifts(
    detectors: Sequence[Detector], estimate: Callable[[list[Detector]], Array], centre: Array
) -> list[Array]:
    """Find how `estimate` moves for one standard deviation of each independent parameter."""

    def derivative(model: Model, step: Array) -> Array:
        slopes = []
        for size in (_STEP, -_STEP):  # one-sided at a boundary, such as ε = 1
            try:
                changes = {id(model): model.moved(size * step)}
                moved = estimate([detector.with_parts(changes) for detector in detectors])
            except ResponseError:
                continue
            slopes.append((moved - centre) / size)
        if not slopes:
            raise ResponseError(
                f"the uncertainty of {model.spec()} is larger than its valid range."
            )
        return np.asarray(np.mean(slopes, axis=0))

    shifts = []
    for model in uncertain_parts(detectors):
        if not isinstance(model, Model) or not model.covariance.any():
            continue
        sigma = np.sqrt(np.diag(model.covariance))
        sizes, directions = np.linalg.eigh(divide(model.covariance, np.outer(sigma, sigma)))
        for size, direction in zip(sizes, directions.T, strict=True):
            if size > 1e-12:
                shifts.append(derivative(model, sigma * direction * np.sqrt(size)))
    return shifts
