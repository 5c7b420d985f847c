"""The covariances that do not come from the sums: the response's, and those by resampling."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from unthin.arrays import Array
from unthin.errors import OptionError
from unthin.methods.coverage import ranges
from unthin.methods.problem import Problem, Weights
from unthin.notes import Note
from unthin.options.analysis import Settings
from unthin.progress import counted
from unthin.responses.detector import Detector
from unthin.samples import cumulants as estimate
from unthin.stages.sample import Sample
from unthin.stages.weighting import Corrected

#: Replicas of a simulated matrix, where its error has no closed form. They fix it to 5%.
MATRIX_REPLICAS = 200


def matrix_covariance(problem: Problem, weights: Weights) -> Array:
    """The covariance of the weights' means that the simulation's statistics cause."""
    if weights.matrix_covariance is not None:
        return weights.matrix_covariance()
    return problem.matrix_covariance(weights.at(problem.window.measured))


def simulation_limited(
    corrected: Corrected, species: str, data: Array, matrix: Array
) -> list[Note]:
    """Say how much more simulation would bring its error down to the data's."""
    solves = [p for p, _ in corrected.solves.get(species, []) if p.window.noise is not None]
    order = len(data) - 1
    factor = matrix[-2, -2] / data[-2, -2] if data[-2, -2] > 0 else 0
    if not solves or not 2 < factor < np.inf:
        return []
    needed = np.unique(np.concatenate([p.window.produced[p.window.fitted > 1e-5] for p in solves]))
    message = (
        f"The simulation's statistics dominate the error of K{order}. About {factor:.2g} times as "
        f"many simulated events at N = {ranges(needed)} would bring its share down to the data's."
    )
    return [Note("simulation-limited", message)]


class Uncertainty:
    """Repeats one class's correction with the data or the detector varied."""

    def __init__(self, sample: Sample, detector: Detector, method: str, settings: Settings) -> None:
        self._sample, self._detector, self._method = sample, detector, method
        self._settings = settings

    def _estimate(self, sample: Sample, detector: Detector) -> Array:
        """x as [species, k]."""
        sums = {}
        if len(sample.counts):
            sums = sample.corrected(detector, self._method, self._settings).sums
        if not len(sums.get("particle", ())):
            raise OptionError("there are too few events to resample; use fewer subsamples.")
        return np.array([estimate.averaged(s, self._settings.plug_in) for s in sums.values()])

    def _spread(self, label: str, total: int, cases: Iterable[tuple[Sample, Detector]]) -> Array:
        x = np.array([self._estimate(*case) for case in counted(cases, label, total)])
        x -= x.mean(axis=0)
        return np.asarray(np.einsum("rsi,rsj->sij", x, x) / (len(x) - 1))

    def _rng(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self._settings.seed or 0, stream])

    def resampled(self) -> Array:
        """The data's covariance [species, i, j] by bootstrap or subsamples."""
        settings = self._settings
        cases = ((each, self._detector) for each in self._sample.replicas(settings, self._rng(0)))
        total = settings.bootstrap or settings.subsamples or 0
        return self._spread("resampling the data", total, cases) / (settings.subsamples or 1)

    def of_matrices(self, corrected: Corrected) -> Array:
        """The covariance [species, i, j] due to simulated matrices."""
        size = self._settings.order + 1
        found = np.zeros((len(corrected.sums), size, size))
        if not self._detector.simulations:
            return found
        sums = corrected.sums["particle"]
        if len(corrected.sums) == len(sums) == 1 and not self._settings.bootstrap:
            if corrected.solves["particle"]:
                slope = estimate.jacobian(sums)[0, :, :-1]
                found[0] = slope @ matrix_covariance(*corrected.solves["particle"][0]) @ slope.T
            return found
        # Bins and species that share a matrix share its error, which replicas keep track of.
        total, rng = self._settings.bootstrap or MATRIX_REPLICAS, self._rng(1)
        cases = ((self._sample, self._detector.resampled(rng)) for _ in range(total))
        return self._spread("resampling the response", total, cases)

    def of_parameters(self, x: Array) -> Array:
        """The covariance [species, i, j] due to uncertain or fitted parameters."""
        shifts = self._detector.parameter_shifts(lambda d: self._estimate(self._sample, d), x)
        moved = np.reshape(shifts, (len(shifts), *x.shape))
        return np.asarray(np.einsum("rsi,rsj->sij", moved, moved))
