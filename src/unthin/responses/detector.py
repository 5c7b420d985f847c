"""The responses of both species, and the ways in which they are uncertain."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.errors import ResponseError
from unthin.responses.base import Response
from unthin.responses.matrix import ResponseMatrix
from unthin.responses.models import Model

#: The step, in standard deviations, of the derivative by an uncertain parameter.
_STEP = 0.1


@dataclass(frozen=True)
class Detector:
    """One object given for both species has one uncertainty, shared between them."""

    particle: Response | None = None
    anti: Response | None = None

    @property
    def responses(self) -> list[Response]:
        return [response for response in (self.particle, self.anti) if response is not None]

    def _leaves(self) -> list[Response]:
        found = {id(leaf): leaf for response in self.responses for leaf in response._leaves()}
        return list(found.values())

    def _swapped(self, changes: Mapping[int, Response]) -> Detector:
        return Detector(*(response._swapped(changes) for response in self.responses))

    @property
    def simulations(self) -> list[ResponseMatrix]:
        return [m for m in self._leaves() if isinstance(m, ResponseMatrix) and m._noise is not None]

    def resampled(self, rng: np.random.Generator) -> Detector:
        """The detector with a bootstrap replica of each simulated matrix."""
        return self._swapped({id(matrix): matrix._resampled(rng) for matrix in self.simulations})

    def parameter_shifts(self, estimate: Callable[[Detector], Array], centre: Array) -> list[Array]:
        """How `estimate` moves for one standard deviation of each independent parameter."""
        shifts = []
        for model in self._leaves():
            if not isinstance(model, Model) or not model._covariance.any():
                continue
            sigma = np.sqrt(np.diag(model._covariance))
            sizes, directions = np.linalg.eigh(divide(model._covariance, np.outer(sigma, sigma)))
            for size, direction in zip(sizes, directions.T, strict=True):
                if size > 1e-12:
                    step = sigma * direction * np.sqrt(size)
                    shifts.append(self._derivative(model, step, estimate, centre))
        return shifts

    def _derivative(
        self, model: Model, step: Array, estimate: Callable[[Detector], Array], centre: Array
    ) -> Array:
        slopes = []
        for size in (_STEP, -_STEP):  # one-sided at a boundary, such as ε = 1
            try:
                moved = estimate(self._swapped({id(model): model._moved(size * step)}))
            except ResponseError:
                continue
            slopes.append((moved - centre) / size)
        if not slopes:
            raise ResponseError(f"the uncertainty of {model!r} is larger than its valid range.")
        return np.asarray(np.mean(slopes, axis=0))
