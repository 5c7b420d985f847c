"""Fitting Gaussians to the data's nσ columns: the kinds' abundances, their shifts and a width."""

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Array, divide
from unthin.expressions.expression import Expression
from unthin.identification import gaussians
from unthin.identification.mixture_fit import (
    SHIFT_WITHIN,
    WIDTH_WITHIN,
    Mixtures,
    groups_of,
)
from unthin.identification.signal_fit import SignalFit
from unthin.samples.counts import group_rows
from unthin.samples.keyed_sums import KeyedSums

#: The sample's signals are counted in cells of this width, and up to this size.
_CELL = 0.1
_LARGEST = 100


def counted_sample(columns: Array, is_negative: Array, ranges: Array, weights: Array) -> KeyedSums:
    """Count tracks by distance, sign, range of momentum, the kinds' places and the signal.

    The values are the tracks, and the sums of their signals and of the further kinds' places.
    """
    signal = columns[0].clip(-_LARGEST, _LARGEST)
    places = gaussians.places_of(columns)
    steps = np.rint(places / gaussians.STEP)
    keys = [
        gaussians.distance_of(steps.T),
        is_negative,
        ranges,
        *steps[1:],
        np.rint(signal / _CELL),
    ]
    return KeyedSums.of(keys, weights * np.array([np.ones(len(signal)), signal, *places[1:]]))


def fit_nsigma(sample: KeyedSums, momenta: Array, cuts: Sequence[Expression]) -> SignalFit:
    """Fit what `counted_sample` has counted. `cuts` are those on the columns."""
    tracks = sample.values[:, 0]
    signal, *further = sample.values[:, 1:].T / tracks
    places = np.array([0 * signal, *further])
    groups, group = groups_of(sample, gaussians.DISTANCES + 1, len(momenta) + 1)
    count = int(groups.max()) + 1

    # What the cuts keep of a kind depends on the places and on the group, and not on the signal.
    distinct, row = group_rows([group, *sample.keys[:, 3:-1].T])
    group_of_row = distinct[:, 0].astype(int)
    distinct[:, 0] = 0
    passing = gaussians.passing(cuts, gaussians.STEP * distinct) if cuts else None

    def shapes_at(theta: Array) -> Array:
        """θ has the common shift, the log width, and a further shift of each kind."""
        shifts = theta[:, :1] + theta[:, 2:]
        widths = np.exp(theta[:, 1])
        densities = gaussians.density(signal - places, shifts[group].T, widths[group])
        if passing is None:
            return densities
        at_points = gaussians.density(gaussians.POINTS, shifts[..., None], widths[:, None, None])
        kept = np.einsum("rkp,rkp->kr", passing, at_points[group_of_row]) * gaussians.STEP
        return divide(densities, kept[:, row])

    kinds = len(places)
    expected = np.full((count, kinds), 1 / kinds)
    within = np.tile([SHIFT_WITHIN, WIDTH_WITHIN, *[SHIFT_WITHIN] * kinds], (count, 1))
    of_kinds = 2 + np.arange(kinds)
    abundances, theta, free = Mixtures(
        group, tracks, shapes_at, gaussians.FLOOR, expected, within, np.ones(count)
    ).fitted(np.arange(2), of_kinds)
    return SignalFit(
        key="",
        made_for={},
        momenta=momenta,
        groups=groups,
        tracks=np.bincount(group, tracks, count),
        abundances=abundances,
        shifts=(theta[:, :1] + theta[:, 2:])[:, None],
        widths=np.exp(theta[:, 1:2]),
        is_distance=(False,),
        own_shifts=np.isin(of_kinds, free)[None],
        weights=np.empty(0),
        shapes=np.empty(0),
        slopes=np.empty(0),
        kept=np.ones(expected.shape),
    )
