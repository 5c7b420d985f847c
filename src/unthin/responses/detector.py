"""The responses of all counted numbers, and the ways in which they are uncertain."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from unthin.arrays import Array, divide
from unthin.errors import ResponseError
from unthin.responses.base import ResponseLaw
from unthin.responses.matrix import MatrixLaw
from unthin.responses.models import Model
from unthin.responses.smoothed_matrix import SmoothedMatrix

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


def before_fit(detectors: Sequence[Detector]) -> list[Detector] | None:
    """Put back the matrix of each fitted model. If no model was fitted, give None."""
    models = [part for part in uncertain_parts(detectors) if isinstance(part, Model)]
    changes = {id(model): model.fitted_to for model in models if model.fitted_to is not None}
    return [detector.with_parts(changes) for detector in detectors] if changes else None


def resampled(detectors: Sequence[Detector], rng: np.random.Generator) -> list[Detector]:
    """Replace each simulated matrix by a bootstrap replica."""
    changes = {id(matrix): matrix.resampled(rng) for matrix in simulations(detectors)}
    return [detector.with_parts(changes) for detector in detectors]


def parameter_shifts(
    detectors: Sequence[Detector],
    estimate: Callable[[list[Detector]], Array],
    centre: Array,
    kind: type[Model | SmoothedMatrix] = Model,
) -> list[Array]:
    """Find how `estimate` moves for one standard deviation of each independent parameter.

    The parameters are those of the models, or of the smoothed matrices, as `kind` says.
    """

    def derivative(law: Model | SmoothedMatrix, step: Array) -> Array:
        slopes = []
        for size in (_STEP, -_STEP) if isinstance(law, Model) else (_STEP,):
            try:
                changes = {id(law): law.moved(size * step)}
                moved = estimate([detector.with_parts(changes) for detector in detectors])
            except ResponseError:  # one side is enough at a boundary, such as ε = 1
                continue
            slopes.append((moved - centre) / size)
        if not slopes:
            raise ResponseError(f"the uncertainty of {law.describe()} is beyond its valid range.")
        return np.asarray(np.mean(slopes, axis=0))

    shifts = []
    for law in uncertain_parts(detectors):
        if not isinstance(law, kind) or not law.covariance.any():
            continue
        sigma = np.sqrt(np.diag(law.covariance))
        sizes, directions = np.linalg.eigh(divide(law.covariance, np.outer(sigma, sigma)))
        for size, direction in zip(sizes, directions.T, strict=True):
            if size > 1e-12:
                shifts.append(derivative(law, sigma * direction * np.sqrt(size)))
    return shifts
