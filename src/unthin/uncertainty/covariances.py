"""The covariances of an estimate: from the data, from simulated matrices and from parameters.

    Cov(x of a class) = Σ over its bins of S Cov(x of the bin) Sᵀ

S is the slope of the class by the bin, through all corrections. The causes are independent, so
their covariances add. Source: docs/methods.md, "Unbiased estimators", "Errors of the response".
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from unthin.arrays import Array, is_whole
from unthin.corrections.bins import Bins
from unthin.corrections.estimate import Estimate
from unthin.responses.models import Model, is_plain_binomial
from unthin.samples.counts import N
from unthin.samples.species import Pair, Reported, Species
from unthin.uncertainty import reruns
from unthin.uncertainty.expected_counts import Seen
from unthin.uncertainty.rare_events import (
    Support,
    plain_support,
    with_support,
    with_support_of_pair,
)


@dataclass(frozen=True)
class Covariances:
    """The covariance of x from each cause, as [class, i, j], and what carries the data's.

    The response's errors are also given as independent shifts [error, class, k].

    Attributes
    ----------
    exact
        Those from moving a parameter or a matrix. Each has one cause in all species.
    of_weights
        Those of maps. Each has one cause in all species too, but scales all weights alike.
    of_its_own
        Those of which it is not known how species share them.
    """

    data: Array
    matrices: Array
    parameters: Array
    support: Support | None
    exact: Array
    of_weights: Array
    of_its_own: Array

    def __getitem__(self, index: int) -> Covariances:
        parts = (self.data[index], self.matrices[index], self.parameters[index])
        shifts = (self.exact[:, index], self.of_weights[:, index], self.of_its_own[:, index])
        return Covariances(*parts, self.support and self.support[index], *shifts)

    @property
    def shifts(self) -> Array:
        return np.vstack([self.exact, self.of_weights, self.of_its_own])

    @property
    def response(self) -> Array:
        return np.asarray(self.matrices + self.parameters)


def covariances(estimate: Estimate) -> dict[str, Covariances]:
    """Find the covariances of each species that is reported."""
    analysis = estimate.bins.analysis
    options = analysis.options
    resampled = reruns.of_resampling(estimate) if options.bootstrap or options.subsamples else {}
    of_matrices, matrices = reruns.of_matrices(estimate)
    models = reruns.of_detectors(estimate, Model, analysis.detectors)
    corrections = reruns.of_corrections(estimate)
    by_species = {}
    shared = [correction.errors(estimate.bins) for correction in analysis.corrections]
    apart = [correction.errors_of_each(estimate.bins) for correction in analysis.corrections]
    for species in analysis.reported:
        name = species.name
        data, support = _of_own_bins(estimate, species, resampled.get(name))
        data = data if resampled else data + _of_other_causes(estimate, name)
        of_parameters = np.vstack([models[name], corrections[name]])
        of_weights = _carried(estimate, name, shared)
        of_its_own = _carried(estimate, name, apart)
        parameters = reruns.squared(np.vstack([of_parameters, of_weights, of_its_own]))
        exact = np.vstack([of_matrices[name], of_parameters])
        by_species[name] = Covariances(
            data, matrices[name], parameters, support, exact, of_weights, of_its_own
        )
    return by_species


def _carried(estimate: Estimate, name: str, errors: Sequence[Mapping[str, Array]]) -> Array:
    """Carry the corrections' errors from the bins to the classes, as [error, class, k]."""
    shifts = [estimate.shifted(name, of_bins) for of_bins in errors if name in of_bins]
    return np.vstack([np.zeros((0, *estimate.values[name].shape)), *shifts])


def _of_own_bins(
    estimate: Estimate, species: Reported, resampled: Array | None
) -> tuple[Array, Support | None]:
    """Find the covariance that a species' own bins give, with a floor where one is known."""
    name = species.name
    bins = estimate.bins
    options = bins.analysis.options
    if isinstance(species, Species) and species.whole:
        of_bins = bins.covariance(name)
        seen = _seen(bins, species)
        return with_support(estimate, species, of_bins, seen, options, resampled)
    if isinstance(species, Pair) and all(member.whole for member in species.members):
        both = [_seen(bins, member) for member in species.members]
        return with_support_of_pair(estimate, species, both, resampled)
    data = estimate.carried(name, bins.covariance(name)) if resampled is None else resampled
    if isinstance(species, Species):
        return data, plain_support(species, _seen(bins, species), options.order)
    return data, None


def _of_other_causes(estimate: Estimate, name: str) -> Array | float:
    """Add up what the bins of other species give, and chance in the weights of the bins.

    Those weights define a class, and so have no error, unless a correction mixes bins.
    """
    bins = estimate.bins
    pairs = product(estimate.gradient(name).slopes, repeat=2)
    parts = [estimate.covariance_through(name, a, name, b) for a, b in pairs if {a, b} != {name}]
    if bins.analysis.mixes_bins:
        offsets = bins.trend_offsets(name)
        events = bins.sums[name].effective[:, None, None]
        parts.append(estimate.carried(name, offsets[:, :, None] * offsets[:, None, :] / events))
    return sum(parts)


def _seen(bins: Bins, species: Species) -> Seen:
    """Collect each class's events and mean number of tracks, on which the floors rest."""
    zeros = np.zeros(len(bins.classes))
    responses = (
        response for detector in bins.analysis.detectors for response in detector.responses
    )
    is_binomial = all(map(is_plain_binomial, responses))
    seen = Seen(zeros.copy(), zeros.copy(), zeros if bins.sample.by_track else None, is_binomial)
    for row in np.unique(bins.class_index):
        counts = bins.counts_of(row, species.name)
        numbers = counts.keys[:, N:][:, species.columns]
        seen.events[row] = counts.carrying
        if numbers.min() >= 0 and is_whole(numbers):
            seen.particles[row] = np.average(numbers.sum(axis=1), weights=counts.weights[0])
        if seen.equal_tracks is not None:
            refs = bins.refs[bins.class_index == row]
            seen.equal_tracks[row] = bins.sample.equal_tracks(species.name, refs)
    return seen
