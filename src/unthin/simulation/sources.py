"""The cumulants of the number of sources in each class, from the simulation's column `npart`."""

import numpy as np

from unthin import limits
from unthin.algebra.series import monomials
from unthin.arrays import Array
from unthin.samples.cumulants import covariances, cumulants, shares
from unthin.samples.keyed_sums import KeyedSums
from unthin.samples.sums import Sums
from unthin.simulation.plan import SimulationPlan


def source_cumulants(
    npart: KeyedSums | None, plan: SimulationPlan, known: dict[object, Array]
) -> Array:
    """Give `Calibration.sources`. They are averaged over each class as the data's are.

    `known` keeps those of earlier variants.
    """
    order = limits.ORDER
    if npart is None or not plan.classes or npart.keys[:, 1].min() < 0:
        return np.empty((0, order + 1, order))
    # Variations of the tracks' cuts have the same events.
    classes = plan.class_of(npart.keys[:, 0])
    key = (
        len(plan.classes),
        plan.by_ref,
        *(a.tobytes() for a in (classes, npart.keys, npart.values)),
    )
    if key not in known:
        known[key] = _by_class(npart, plan)
    return known[key]


def _by_class(npart: KeyedSums, plan: SimulationPlan) -> Array:
    """Give each class's cumulants of Npart, and after those their errors as independent shifts."""
    order = limits.ORDER
    assert plan.classes is not None
    table = np.full((len(plan.classes), order + 1, order), np.nan)
    classes = plan.class_of(npart.keys[:, 0])
    for i, row in enumerate(table):
        refs, number = npart.keys[classes == i].T
        values = npart.values[classes == i]
        starts = np.flatnonzero(np.diff(refs, prepend=-np.inf)) if plan.by_ref else np.zeros(1, int)
        bins = zip(np.split(number, starts[1:]), np.split(values, starts[1:]), strict=True)
        parts = [_sums(*of_bin) for of_bin in bins]
        if (usable := np.add.reduceat(values[:, 0], starts) >= order).any():
            sums = Sums.concatenate(parts)[usable]
            row[0] = shares(sums) @ cumulants(sums, plug_in=False)[:, :-1]
            of_bins = covariances(sums, False, refs[starts][usable])[:, :-1, :-1]
            row[1:] = _independent_errors(np.tensordot(shares(sums) ** 2, of_bins, 1))
    return table


def _sums(number: Array, values: Array) -> Sums:
    shift = np.rint(np.average(number, weights=values[:, 1]))
    is_weighted = not np.array_equal(values[:, 0], values[:, 2])
    weights = values.T[None, 1:] if is_weighted else values.T[None, 1:2]
    return Sums.of(monomials(number - shift, limits.ORDER), shift, weights)


def _independent_errors(covariance: Array) -> Array:
    errors = np.sqrt(np.abs(np.diag(covariance))) + np.finfo(float).tiny ** 0.25
    sizes, directions = np.linalg.eigh(np.nan_to_num(covariance / np.outer(errors, errors)))
    return np.asarray((directions * np.sqrt(sizes.clip(0))).T * errors)
