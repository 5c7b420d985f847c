"""Fitting counted shapes to the data, and making the weights blind to what the fit leaves.

A counted shape is moved by multiplying each cell by (its smooth curve moved)/(that curve unmoved).
So it keeps its own counts, and how its signals are correlated.
Source: docs/methods.md, "Identification".
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from unthin.arrays import Array, divide
from unthin.identification.mixture_fit import (
    ANYWHERE,
    DERIVATIVE_STEP,
    SHIFT_WITHIN,
    WIDTH_WITHIN,
    Mixtures,
    groups_of,
    parents_of,
)
from unthin.identification.shapes import Shapes
from unthin.identification.signal_fit import SignalFit
from unthin.identification.smooth_shapes import SmoothShapes
from unthin.identification.unmixing import blind_functions, unmixing
from unthin.samples.keyed_sums import KeyedSums

#: A move changes the count in a cell by no more than this factor. Beyond it, curves are a guess.
_LARGEST_RATIO = 100
#: A kind may have this many times the share in the data that it has in the shapes.
_DATA_OVER_SHAPE = 1.5


class _Movable:
    """The shapes of some groups at any θ.

    For each signal, θ has the common shift, the log width, and a further shift of each kind.
    `parents` are the groups of the shapes that those take. `within` has the priors' widths of θ.
    """

    def __init__(self, shapes: Shapes, parents: Array) -> None:
        self._shapes = shapes
        self._parents = parents
        cells = [axis.cells for axis in shapes.signals]
        counts = shapes.counts.reshape(*shapes.tracks.shape, *cells)
        self.curves = [
            SmoothShapes(
                axis.edges,
                np.moveaxis(counts, 2 + i, 2)
                .reshape(*counts.shape[:2], axis.cells, -1)
                .sum(axis=3),
            )
            for i, axis in enumerate(shapes.signals)
        ]
        kinds = shapes.tracks.shape[1]
        within = []
        usual = list[int]()
        optional = list[int]()
        for i, curve in enumerate(self.curves):
            of_width = np.full(len(parents), WIDTH_WITHIN)
            of_shift = of_width if curve.is_distance else SHIFT_WITHIN * curve.unit[parents]
            within += [of_shift, of_width, *[of_shift] * kinds]
            first = i * (2 + kinds)
            if curve.can_move:
                usual += [first] if curve.is_distance else [first, first + 1]
                optional += range(first + 2, first + 2 + kinds)
        self.within = np.transpose(within)
        self.usual = np.array(usual, dtype=int)
        self.optional = np.array(optional, dtype=int)
        self.of_kinds = np.flatnonzero(np.arange(len(within)) % (2 + kinds) >= 2)
        self._unmoved = self.along(0 * self.within)

    def unpacked(self, theta: Array) -> tuple[Array, Array]:
        """Give the shifts [group, signal, kind], and the log widths [group, signal]."""
        by_signal = theta.reshape(len(theta), len(self.curves), -1)
        return by_signal[..., :1] + by_signal[..., 2:], by_signal[..., 1]

    def along(self, theta: Array) -> list[Array]:
        """Give the smooth shapes along each signal, as [group, kind, cell of that signal]."""
        shifts, widths = self.unpacked(theta)
        return [
            curve.at(self._parents, shifts[:, i], widths[:, i])
            for i, curve in enumerate(self.curves)
        ]

    def smooth(self, theta: Array) -> Array:
        """Give the smooth shapes [group, kind, cell] with the sum 1, for independent signals."""
        return _joint([divide(x, x.sum(axis=2, keepdims=True)) for x in self.along(theta)])

    def counted(self, theta: Array) -> Array:
        """Give the moved counted shapes. Their sum shows what the cuts on the signals then keep."""
        ratios = map(divide, self.along(theta), self._unmoved)
        limited = [ratio.clip(1 / _LARGEST_RATIO, _LARGEST_RATIO) for ratio in ratios]
        return np.asarray(self._shapes.chances[self._parents] * _joint(limited))


def _joint(along: Sequence[Array]) -> Array:
    return reduce(lambda a, b: (a[..., None] * b[:, :, None]).reshape(*a.shape[:2], -1), along)


def _expected(shapes: Shapes, parents: Array) -> Array:
    priors = np.where(shapes.tracks > 0, shapes.priors, 0)[parents]
    return divide(priors, priors.sum(axis=1, keepdims=True))


def fit_shapes(
    shapes: Shapes, sample: KeyedSums, momenta: Array, *, is_simulated: bool
) -> SignalFit:
    """Fit the data's tracks, by group of the shapes, sign, range of momentum and cell."""
    groups, of_rows = groups_of(sample, len(shapes.counts), len(momenta) + 1)
    parents = parents_of(groups)
    tracks = np.zeros((len(parents), shapes.counts.shape[2]))
    np.add.at(tracks, (of_rows, sample.keys[:, 3].astype(int)), sample.values[:, 0])
    group, cell = np.nonzero(tracks)
    movable = _Movable(shapes, parents)
    expected = _expected(shapes, parents)
    # The groups of one shape share its noise.
    of_shape = np.bincount(parents, tracks.sum(axis=1))[parents]
    noise = 1 + divide(_DATA_OVER_SHAPE * of_shape, shapes.tracks[parents].sum(axis=1))
    abundances, theta, free = Mixtures(
        group,
        tracks[group, cell],
        lambda theta: movable.smooth(theta)[group, :, cell].T,
        ANYWHERE / tracks.shape[1],
        expected,
        movable.within,
        noise,
    ).fitted(movable.usual, movable.optional)
    weights, moved, slopes, kept = _blind(
        movable, shapes.tracks[parents], abundances, theta, free, is_simulated=is_simulated
    )
    shifts, log_widths = movable.unpacked(theta)
    return SignalFit(
        key="",
        made_for={},
        momenta=momenta,
        groups=groups,
        tracks=tracks.sum(axis=1),
        abundances=abundances,
        shifts=shifts,
        widths=np.exp(log_widths),
        is_distance=tuple(curve.is_distance for curve in movable.curves),
        own_shifts=np.isin(movable.of_kinds, free).reshape(shifts.shape[1:]),
        weights=weights,
        shapes=moved,
        slopes=slopes,
        kept=kept,
    )


def blind_weights(shapes: Shapes) -> Array:
    """Give the weights [kind, group, cell] that a fit would give to the shapes' own tracks."""
    parents = np.arange(len(shapes.counts))
    movable = _Movable(shapes, parents)
    abundances = _expected(shapes, parents)
    theta = 0 * movable.within
    return _blind(movable, shapes.tracks, abundances, theta, movable.usual, is_simulated=True)[0]


def _blind(
    movable: _Movable,
    entries: Array,
    abundances: Array,
    theta: Array,
    free: Array,
    *,
    is_simulated: bool,
) -> tuple[Array, Array, Array, Array]:
    """Give `weights`, `shapes`, `slopes` and `kept` of a `SignalFit`. `entries` made the shapes.

    A simulation's efficiency holds the cuts on its own signals, so its weights follow what those
    cuts keep of the data. An efficiency that the user gives is that of the data already.
    """
    kept = movable.counted(theta).sum(axis=2, keepdims=True)
    kept[kept == 0] = 1

    def counted(theta: Array) -> Array:
        moved = movable.counted(theta)
        return divide(moved, kept if is_simulated else moved.sum(axis=2, keepdims=True))

    moved = counted(theta)
    smooth_slopes, slopes = both = np.zeros((2, len(free), len(moved), moved.shape[2]))
    for place, i in enumerate(free):
        step = DERIVATIVE_STEP * movable.within * (np.arange(theta.shape[1]) == i)
        for table, shapes_at in zip(both, (movable.smooth, counted), strict=True):
            change = (shapes_at(theta + step) - shapes_at(theta - step)) / (2 * DERIVATIVE_STEP)
            table[place] = np.einsum("gk,gkc->gc", abundances, change)
    functions = blind_functions(
        abundances.T[..., None],
        movable.smooth(theta).swapaxes(0, 1),
        smooth_slopes,
        ANYWHERE / moved.shape[2],
    ).swapaxes(0, 1)
    of_total = slopes.swapaxes(0, 1)
    inverse, _ = unmixing(
        functions,
        functions @ moved.swapaxes(1, 2),
        moved * (abundances * entries.sum(axis=1, keepdims=True))[..., None],
        entries=entries,
        slopes=functions @ of_total.swapaxes(1, 2),
    )
    weights = np.ascontiguousarray((inverse @ functions).swapaxes(0, 1))
    return weights, moved, of_total, kept[..., 0] if is_simulated else np.ones(entries.shape)
