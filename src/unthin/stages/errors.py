"""The covariances of a run: from the data, from simulated matrices and from parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.arrays import Array, is_whole
from unthin.errors import OptionError
from unthin.methods.problem import matrix_covariance
from unthin.progress import with_progress
from unthin.responses.detector import (
    Detector,
    parameter_shifts,
    resampled,
    simulations,
    uncertain_parts,
)
from unthin.responses.models import Model
from unthin.responses.smoothing import SmoothedMatrix
from unthin.samples import cumulants
from unthin.samples.counts import N
from unthin.samples.shared import CrossSums, with_itself
from unthin.samples.species import PROXY, Species
from unthin.stages.chain import Run, run_chain, through_stages
from unthin.stages.estimate import Estimate
from unthin.stages.rare_events import Seen, Support, plain_support, with_support
from unthin.stages.resampling import replicas
from unthin.stages.sample import Sample
from unthin.stages.shared_events import Influence, trend_offsets

#: Replicas of a simulated matrix, where its error has no closed form. They fix it to 5%.
MATRIX_REPLICAS = 200
#: The step, in errors, of the derivative by the share of pile-up.
_STEP = 0.01
#: The random streams of a run, which are independent of each other.
_DATA_STREAM, _MATRIX_STREAM = 0, 1


@dataclass(frozen=True)
class Covariances:
    """The covariance of x from each cause, as [class, i, j], and what carries the data's."""

    data: Array
    matrices: Array
    parameters: Array
    support: Support | None

    def __getitem__(self, index: int) -> Covariances:
        parts = (self.data[index], self.matrices[index], self.parameters[index])
        return Covariances(*parts, self.support and self.support[index])

    @property
    def response(self) -> Array:
        return np.asarray(self.matrices + self.parameters)


def covariances(run: Run, shared: Mapping[str, CrossSums] | None = None) -> dict[str, Covariances]:
    """Find the covariances of each species. `shared` has its track sums with the volume proxy."""
    options, classes = run.analysis.options, [each for each in run.classes if each]
    spread = _by_resampling(run) if options.bootstrap or options.subsamples else {}
    matrices, parameters = _of_matrices(run), _of_parameters(run, Model, run.analysis.detectors)
    of_pileup, by_species = _of_pileup_share(run), {}

    def of_bins(name: str) -> Array:
        return np.concatenate(
            [cumulants.covariances(c.sums[name], options.plug_in, c.refs) for c in classes]
        )

    for species in run.analysis.reported:
        name, support = species.name, None
        if isinstance(species, Species) and species.whole:
            seen = _seen(run, species)
            data, support = with_support(
                run.estimate, species, of_bins(name), seen, options, spread.get(name)
            )
        else:  # no floor is known for these
            data = spread[name] if spread else run.estimate.covariance(name, of_bins(name))
            if isinstance(species, Species):
                support = plain_support(species, _seen(run, species), options.order)
        if not spread and PROXY in run.estimate.values:
            data = data + run.estimate.covariance(name, of_bins(PROXY), PROXY)
            data += _with_proxy(run, name, shared or {})
        if not spread and run.analysis.pileup:
            data = data + _of_shares(run, name)
        by_species[name] = Covariances(
            data, matrices[name], parameters[name] + of_pileup.get(name, 0), support
        )
    return by_species


def _seen(run: Run, species: Species) -> Seen:
    seen = Seen(
        np.zeros(len(run.classes)), np.zeros(len(run.classes)), run.sample.tracks is not None
    )
    for row in (row for row, corrected in enumerate(run.classes) if corrected):
        counts = run.counts_of(row, species.name)
        numbers = counts.keys[:, N:][:, species.columns]
        seen.events[row] = counts.carrying
        if numbers.min() >= 0 and is_whole(numbers):
            seen.particles[row] = np.average(numbers.sum(axis=1), weights=counts.weights[0])
    return seen


def _with_proxy(run: Run, name: str, shared: Mapping[str, CrossSums]) -> Array:
    """Find what the correlation between a species and the proxy adds, which is mostly negative."""
    own = Influence(run, name)
    sums = shared[own.source] if own.source else with_itself(run.sample.counts)
    cross = own.covariance(Influence(run, name, PROXY), sums)
    return np.asarray(cross + cross.swapaxes(1, 2))


def _of_shares(run: Run, name: str) -> Array:
    """Find what chance in the bins' weights adds. Without pile-up, those weights define a class."""
    sums, offsets = run.estimate.bins.sums[name], trend_offsets(run, name)
    of_bins = offsets[:, :, None] * offsets[:, None, :] / sums.effective[:, None, None]
    return run.estimate.covariance(name, of_bins)


def _of_pileup_share(run: Run) -> dict[str, Array]:
    pileup = run.analysis.pileup
    if pileup is None or not pileup.error:
        return {}
    moved = replace(pileup, share=pileup.share + _STEP * pileup.error)
    again = through_stages(run.estimate.bins, replace(run.analysis, pileup=moved))
    return _summed_squares(run, (_side_by_side(again) - _side_by_side(run.estimate))[None] / _STEP)


def _side_by_side(estimate: Estimate) -> Array:
    """Join the values of all species, as [class, k]."""
    return np.hstack(list(estimate.values.values()))


def _summed_squares(run: Run, shifts: Array) -> dict[str, Array]:
    """Turn shifts [shift, class, k], with all species side by side, into covariances."""
    values = run.estimate.values
    ends = np.cumsum([each.shape[1] for each in values.values()])[:-1]
    return {
        name: np.einsum("rci,rcj->cij", own, own)
        for name, own in zip(values, np.split(shifts, ends, axis=2), strict=True)
    }


def _spread(run: Run, estimates: Iterable[Estimate], label: str, total: int) -> dict[str, Array]:
    values = np.array([_side_by_side(each) for each in with_progress(estimates, label, total)])
    return _summed_squares(run, (values - values.mean(axis=0)) / np.sqrt(total - 1))


def _rng(run: Run, stream: int) -> np.random.Generator:
    return np.random.default_rng([run.analysis.options.seed or 0, stream])


def _by_resampling(run: Run) -> dict[str, Array]:
    options, shown = run.analysis.options, len(run.classes) - run.analysis.spare

    def estimate(replica: Sample) -> Estimate:
        again = run_chain(replica, run.analysis)
        if (
            again is None
            or ((again.estimate.weight == 0) & (run.estimate.weight != 0))[:shown].any()
        ):
            raise OptionError("there are too few events to resample; use fewer subsamples.")
        return again.estimate

    estimates = map(estimate, replicas(run.sample, options, _rng(run, _DATA_STREAM)))
    total = options.bootstrap or options.subsamples or 0
    spread = _spread(run, estimates, "resampling the data", total)
    return {name: each / (options.subsamples or 1) for name, each in spread.items()}


def _of_matrices(run: Run) -> dict[str, Array]:
    """Use the formula for a class of one bin and one species.

    Other bins and species share a matrix, and so its error. For those the chain is repeated: with
    replicas of a plain matrix, and with each coefficient of a smoothed one moved.
    """
    estimate, options = run.estimate, run.analysis.options
    filled = {i: each for i, each in enumerate(run.classes) if each}
    has_formula = len(estimate.values) == 1 and not options.bootstrap and not run.analysis.pileup
    has_formula &= all(each.members[0].amounts[0] == 1 for each in run.analysis.species)
    simple = {i: each for i, each in filled.items() if has_formula and len(each.refs) == 1}
    detectors = run.analysis.detectors
    shared = [detectors[i] for i in filled if i not in simple]
    by_species = _of_parameters(run, SmoothedMatrix, shared)
    if simulations(shared):
        total, rng = options.bootstrap or MATRIX_REPLICAS, _rng(run, _MATRIX_STREAM)
        estimates = (run.with_detectors(resampled(detectors, rng)) for _ in range(total))
        spread = _spread(run, estimates, "resampling the response", total)
        by_species = {name: each + spread[name] for name, each in by_species.items()}
    name = next(iter(estimate.values))
    if any(each.solves[name] for each in simple.values()):
        of_bins = np.zeros((len(estimate.bins), *by_species[name].shape[1:]))
        for i, each in simple.items():
            for solve in each.solves[name]:
                slope = cumulants.jacobian(each.sums[name])[0, :, :-1]
                of_bins[estimate.bins.class_index == i] = (
                    slope @ matrix_covariance(*solve) @ slope.T
                )
        by_species[name][list(simple)] = estimate.covariance(name, of_bins)[list(simple)]
    return by_species


def _of_parameters(
    run: Run, kind: type[Model | SmoothedMatrix], among: Sequence[Detector]
) -> dict[str, Array]:
    """Move each parameter of this kind in the detectors `among`, and sum the squared shifts."""

    def estimate(moved: list[Detector]) -> Array:
        changes = {id(old): new for old, new in zip(among, moved, strict=True)}
        detectors = [changes.get(id(each), each) for each in run.analysis.detectors]
        return _side_by_side(run.with_detectors(detectors))

    if not any(isinstance(part, kind) for part in uncertain_parts(among)):
        return {name: np.zeros(x.shape + x.shape[1:]) for name, x in run.estimate.values.items()}
    centre = _side_by_side(run.estimate)
    shifts = parameter_shifts(among, estimate, centre, kind)
    return _summed_squares(run, np.reshape(shifts, (len(shifts), *centre.shape)))
