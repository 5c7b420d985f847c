"""Covariances from running the corrections again: on replicas, and with parameters moved.

    replicas:     Cov = Σ (x − x̄)(x − x̄)ᵀ / (replicas − 1)
    parameters:   Cov = Σ δ δᵀ,   with δ = ∂x/∂θ times the error of θ

The errors of the response are kept as such independent shifts δ, as [error, class, k] for each
species. They also tell what two classes, or two species, share.
Source: docs/methods.md, "Errors of the response".
"""

from collections.abc import Iterable, Sequence

import numpy as np

from unthin.arrays import Array
from unthin.corrections.chain import run_chain, with_correction, with_detectors
from unthin.corrections.detector.sample import Sample
from unthin.corrections.estimate import Estimate
from unthin.errors import OptionError
from unthin.methods.problem import matrix_covariance
from unthin.progress import with_progress
from unthin.responses.detector import Detector, parameter_shifts, resampled, simulations
from unthin.responses.models import Model
from unthin.responses.smoothed_matrix import SmoothedMatrix
from unthin.samples.cumulants import jacobian
from unthin.uncertainty.resampling import replicas

#: Replicas of a simulated matrix, where its error has no closed form. They fix it to 5%.
_MATRIX_REPLICAS = 200
#: The step, in errors, of the derivative by a correction's parameter.
_STEP = 0.01
#: The random streams of a run, which are independent of each other.
_DATA_STREAM = 0
_MATRIX_STREAM = 1


def of_resampling(estimate: Estimate) -> dict[str, Array]:
    """Take the spread between bootstrap replicas or subsamples of the data."""
    analysis = estimate.bins.analysis
    options = analysis.options

    def rerun(replica: Sample) -> Estimate:
        again = run_chain(replica, analysis)
        if again is None or ((again.weight == 0) & (estimate.weight != 0))[analysis.shown].any():
            raise OptionError("there are too few events to resample; use fewer subsamples.")
        return again

    rng = np.random.default_rng([options.seed or 0, _DATA_STREAM])
    estimates = map(rerun, replicas(estimate.bins.sample, analysis, rng))
    total = options.bootstrap or options.subsamples or 0
    spread = _spread(estimate, estimates, "resampling the data", total)
    return {name: squared(shifts) / (options.subsamples or 1) for name, shifts in spread.items()}


def squared(shifts: Array) -> Array:
    """Turn independent shifts [error, class, k] into the covariance [class, i, j]."""
    return np.asarray(shifts.transpose(1, 2, 0) @ shifts.transpose(1, 0, 2))


def of_corrections(estimate: Estimate) -> dict[str, Array]:
    """Move each uncertain parameter of the corrections that follow the detector's."""
    shifts = [
        (_side_by_side(with_correction(estimate.bins, correction, moved)) - _side_by_side(estimate))
        / _STEP
        for correction in estimate.bins.analysis.corrections
        for moved in correction.moved(_STEP)
    ]
    return _by_species(estimate, shifts)


def of_detectors(
    estimate: Estimate, kind: type[Model | SmoothedMatrix], among: Sequence[Detector]
) -> dict[str, Array]:
    """Move each parameter of the responses of this kind in the detectors `among`."""

    def rerun(moved: list[Detector]) -> Array:
        changes = {id(old): new for old, new in zip(among, moved, strict=True)}
        detectors = [
            changes.get(id(detector), detector) for detector in estimate.bins.analysis.detectors
        ]
        return _side_by_side(with_detectors(estimate.bins, detectors))

    return _by_species(estimate, parameter_shifts(among, rerun, _side_by_side(estimate), kind))


def of_matrices(estimate: Estimate) -> tuple[dict[str, Array], dict[str, Array]]:
    """Find the shifts that simulated matrices give, and their whole covariance.

    Bins and species that share a matrix share its error. For those the chain is repeated: with
    replicas of a plain matrix, and with each coefficient of a smoothed one moved.
    """
    bins = estimate.bins
    name, *_ = estimate.values
    options = bins.analysis.options
    detectors = bins.analysis.detectors
    simple = _with_formula(estimate)
    shared = [
        detectors[i] for i, corrected in enumerate(bins.classes) if corrected and i not in simple
    ]
    shifts = of_detectors(estimate, SmoothedMatrix, shared)
    if simulations(shared):
        total = options.bootstrap or _MATRIX_REPLICAS
        rng = np.random.default_rng([options.seed or 0, _MATRIX_STREAM])
        estimates = (with_detectors(bins, resampled(detectors, rng)) for _ in range(total))
        spread = _spread(estimate, estimates, "resampling the response", total)
        shifts = {key: np.vstack([of_species, spread[key]]) for key, of_species in shifts.items()}
    by_species = {key: squared(of_species) for key, of_species in shifts.items()}
    if simple:
        of_bins = np.zeros((len(bins), *by_species[name].shape[1:]))
        for i, covariance in simple.items():
            of_bins[bins.class_index == i] = covariance
        by_species[name][list(simple)] = estimate.carried(name, of_bins)[list(simple)]
    return shifts, by_species


def _with_formula(estimate: Estimate) -> dict[int, Array]:
    """Find the classes that have one bin, one species and one solve, and that error in each."""
    analysis = estimate.bins.analysis
    name, *others = estimate.values
    found = {}
    if others or analysis.options.bootstrap or analysis.mixes_bins:
        return {}
    for i, corrected in enumerate(estimate.bins.classes):
        if (
            corrected
            and len(corrected.refs) == 1
            and analysis.species[0].members[0].amounts[0] == 1
        ):
            for solve in corrected.solves(name):
                slope = jacobian(corrected.sums[name])[0, :, :-1]
                found[i] = slope @ matrix_covariance(*solve) @ slope.T
    return found


def _side_by_side(estimate: Estimate) -> Array:
    """Join the values of all species, as [class, k]."""
    return np.hstack(list(estimate.values.values()))


def _by_species(estimate: Estimate, shifts: Sequence[Array] | Array) -> dict[str, Array]:
    """Split shifts [error, class, k] in which all species stand side by side."""
    if not len(shifts):
        return {name: np.zeros((0, *x.shape)) for name, x in estimate.values.items()}
    ends = np.cumsum([of_species.shape[1] for of_species in estimate.values.values()])[:-1]
    return dict(zip(estimate.values, np.split(np.array(shifts), ends, axis=2), strict=True))


def _spread(
    estimate: Estimate, replicas: Iterable[Estimate], label: str, total: int
) -> dict[str, Array]:
    values = np.array([_side_by_side(replica) for replica in with_progress(replicas, label, total)])
    return _by_species(estimate, (values - values.mean(axis=0)) / np.sqrt(total - 1))
