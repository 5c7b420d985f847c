"""Kinds whose signal is a Gaussian of one width, as nσ columns describe them.

The signal is the wanted kind's nσ. A track's other columns say where each kind lies on that axis.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from unthin.arrays import Array, divide
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression
from unthin.identification.mixture_fit import ANYWHERE, SHIFT_WITHIN, WIDTH_WITHIN
from unthin.identification.signal_fit import SignalFit
from unthin.identification.unmixing import EXACT, blind_functions, unmixing

#: The places of the kinds are tabulated in these steps, and the rest is taken to first order.
STEP = 0.05
#: The points at which a Gaussian is integrated. One that was not fitted needs only the inner ones.
POINTS = (np.arange(-160, 160) + 0.5) * STEP
_INNER_POINTS = POINTS[40:-40]
#: Around each point, the cuts are tried at these.
_AROUND = np.arange(-2, 3) * STEP / 5
#: The cells in which the data are compared with the shapes. The outermost hold what lies beyond.
TESTED_EDGES = np.arange(-17, 18) / 2
#: The density of the tracks that may lie anywhere.
FLOOR = ANYWHERE / np.ptp(TESTED_EDGES)
#: Tracks are grouped by the distance of the nearest kind, in these steps and up to this many.
#: Kinds that lie further than the last figure are taken to lie there.
_DISTANCE_STEP = 0.5
DISTANCES = 12
_FURTHEST = 1000
#: The rows of places that are tabulated at a time, which bounds the memory.
_AT_ONCE = 200


def places_of(columns: Array) -> Array:
    """Give where each kind lies for each track, from the columns [kind, track]."""
    return np.asarray((columns[0] - columns).clip(-_FURTHEST, _FURTHEST))


def distance_of(steps: Array) -> Array:
    """Number the distance of the nearest kind, from places in steps as [i, kind]."""
    nearest = np.abs(steps[:, 1:]).min(axis=1) * STEP
    return np.asarray((nearest // _DISTANCE_STEP).clip(max=DISTANCES).astype(int))


def density(x: Array, shift: Array | float, width: Array | float) -> Array:
    """The Gaussian."""
    return np.asarray(np.exp(-(((x - shift) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi)))


def passing(cuts: Sequence[Expression], places: Array, signal: Array | None = None) -> Array:
    """Give the share of each point [row, kind, point] that passes, for places [row, kind]."""
    points = places[..., None] + POINTS if signal is None else signal
    around = Evaluator(lambda k: (points - places[:, int(k), None, None])[..., None] + _AROUND)
    return np.asarray(np.all([around.truth(cut) for cut in cuts], axis=0).mean(axis=-1))


def tested_cells(signal: Array) -> Array:
    """Find the cell of each signal."""
    return np.asarray(np.searchsorted(TESTED_EDGES[1:-1], signal, side="right"))


class Gaussians:
    """Tables that grow with the places that occur. `cuts` are in columns "0", "1", … for the kinds.

    A row is one set of places in one group of the `fit`. `inverses`, `shapes` and `means` have
    [row, term, ...]: the value, and then its slope by each further kind's place.

    Attributes
    ----------
    inverses, shapes, means
        A⁻¹ as [..., kind, j], the shapes as [..., kind, tested cell], and their mean signals.
    slopes
        [row, parameter, tested cell]: the change of the total shape with each shift and the width.
    is_crossing
        [row, kind]: whether it is hardly told from another.
    """

    def __init__(self, kinds: int, cuts: Sequence[Expression], fit: SignalFit | None) -> None:
        self._cuts = cuts
        self._fit = fit
        self._rows = dict[bytes, int]()
        #: For each shift of the fit: the kinds that it moves.
        self._moved = np.zeros((0, kinds))
        if fit:
            self._moved = np.vstack([np.ones(kinds), np.eye(kinds)[fit.own_shifts[0] > 0]])
        parameters = len(self._moved) + 1 if fit else 0
        cells = len(TESTED_EDGES) - 1
        self.inverses = np.empty((0, kinds, kinds, kinds + parameters))
        self.shapes = np.empty((0, kinds, kinds, cells))
        self.means = np.empty((0, kinds, kinds))
        self.slopes = np.empty((0, parameters, cells))
        self.is_crossing = np.empty((0, kinds), dtype=bool)

    def rows_of(self, keys: Array) -> Array:
        """Find the row of each distinct key: its group, and the further kinds' places in steps."""
        keys = keys.astype(np.int64)
        new = keys[[key.tobytes() not in self._rows for key in keys]]
        for key in new:
            self._rows[key.tobytes()] = len(self._rows)
        parts = [self._tables(new[i : i + _AT_ONCE]) for i in range(0, len(new), _AT_ONCE)]
        if parts:
            earlier = (self.inverses, self.shapes, self.means, self.slopes, self.is_crossing)
            joined = map(np.concatenate, zip(earlier, *parts, strict=True))
            self.inverses, self.shapes, self.means, self.slopes, self.is_crossing = joined
        return np.array([self._rows[key.tobytes()] for key in keys], dtype=int)

    def functions(self, signal: Array, places: Array, groups: Array) -> Array:
        """Give the functions that are unmixed, as [j, ...]. The first axis of `places` is the kind.

        Without a fit, they are the kinds' probabilities for equal priors.
        """
        if (fit := self._fit) is None:
            squares = (signal - places) ** 2
            likelihood = np.exp((squares.min(axis=0) - squares) / 2)
            return np.asarray(likelihood / likelihood.sum(axis=0))
        widths = fit.widths[:, 0].take(groups)
        z = (signal - places - fit.shifts[:, 0].T.take(groups, axis=1)) / widths
        shapes = density(z, 0, 1) / widths
        abundances = fit.abundances.T.take(groups, axis=1)
        parts = abundances * shapes
        by_shifts = np.tensordot(self._moved, parts * z, 1)
        slopes = np.concatenate([by_shifts, np.sum(parts * (z**2 - 1), axis=0, keepdims=True)])
        return blind_functions(abundances, shapes, slopes, FLOOR)

    def _tables(self, keys: Array) -> tuple[Array, ...]:
        """Tabulate the unmixing for these keys, by quadrature.

        For each key, the tables are: A⁻¹ and its slopes by the kinds' places; the kinds' shapes in
        the tested cells; their mean signals; the slopes of the total shape by the fitted
        parameters; and whether kinds cross. Slopes are central differences, and d(A⁻¹) = −A⁻¹ dA
        A⁻¹.
        """
        rows, kinds = keys.shape
        groups = keys[:, 0, None, None]
        places = STEP * keys * (np.arange(kinds) > 0)
        fit = self._fit
        signal = places[..., None] + (POINTS if fit else _INNER_POINTS)
        shift = fit.shifts[keys[:, 0], 0, :, None] if fit else 0.0
        width = fit.widths[groups, 0] if fit else 1.0

        def shares(places: Array, shift: Array | float, width: Array | float) -> Array:
            """Give each kind's share at its points [row, kind, point], within the cuts."""
            at_points = density(signal - places[..., None], shift, width) * STEP
            return at_points * passing(self._cuts, places, signal) if self._cuts else at_points

        def chances(
            of_places: Array | float = 0, of_shift: float = 0, of_width: float = 0
        ) -> Array:
            moved = shares(places + of_places, shift + of_shift, width * np.exp(of_width))
            return divide(moved, moved.sum(axis=2, keepdims=True))

        small = STEP / 5
        by_places = [(chances(d) - chances(-d)) / (2 * small) for d in small * np.eye(kinds)[1:]]
        terms = np.stack([chances(), *by_places], axis=1)
        functions = self.functions(signal, places.T[..., None, None], groups)
        means = np.einsum("jrkp,rtkp->rtjk", functions, terms)
        of_total = np.zeros((rows, 0, *signal.shape[1:]))

        def unmixed(tracks: Array, count: int, **blind: Any) -> tuple[Array, Array]:
            """Unmix so many of the functions, for tracks [row, kind, point]."""
            used = functions[:count].swapaxes(0, 1).reshape(rows, count, -1)
            shapes = np.einsum("rkp,kl->rklp", tracks, np.eye(kinds)).reshape(rows, kinds, -1)
            return unmixing(used, means[:, 0, :count], shapes, **blind)

        equally_many = EXACT * shares(places, shift, width)
        inverse, is_crossing = unmixed(equally_many, kinds)
        if fit:
            abundances = fit.abundances[keys[:, 0], :, None]
            by_shift = (chances(0, small) - chances(0, -small)) * SHIFT_WITHIN
            by_width = (chances(0, 0, small) - chances(0, 0, -small)) * WIDTH_WITHIN
            by_shifts = [by_shift * moved[:, None] for moved in self._moved]
            of_total = np.stack([*by_shifts, by_width], axis=1) * abundances[:, None] / (2 * small)
            entries = equally_many.sum(axis=2)
            tracks = terms[:, 0] * abundances * entries.sum(axis=1)[:, None, None]
            slopes = np.einsum("jrkp,rakp->rja", functions, of_total)
            inverse, _ = unmixed(tracks, len(functions), entries=entries, slopes=slopes)
        inverses = -inverse[:, None] @ means @ inverse[:, None]
        inverses[:, 0] = inverse
        return (
            inverses,
            _in_tested_cells(terms, signal),
            np.einsum("rtkp,rkp->rtk", terms, signal),
            _in_tested_cells(of_total, signal).sum(axis=2),
            is_crossing,
        )


def _in_tested_cells(table: Array, signal: Array) -> Array:
    """Add up table[row, term, kind, point] by the cells of signal[row, kind, point]."""
    size = len(TESTED_EDGES) - 1
    front = table.shape[:3]
    cells = size * np.arange(np.prod(front)).reshape(*front, 1) + tested_cells(signal)[:, None]
    sums = np.bincount(cells.ravel(), table.ravel(), int(np.prod(front)) * size)
    return sums.reshape(*front, size).astype(float)
