"""Kinds whose signal is a Gaussian of one width, as nσ columns describe them.

The signal is the wanted kind's nσ. A track's other columns say where each kind lies on that axis.
"""

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Array, divide
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression
from unthin.identification.unmixing import EXACT, unmixing

#: The places of the kinds are tabulated in these steps, and the rest is taken to first order.
STEP = 0.05
#: The points at which a Gaussian is integrated, and those around each at which the cuts are tried.
_POINTS = (np.arange(-120, 120) + 0.5) * STEP
_AROUND = np.arange(-2, 3) * STEP / 5
#: The cells in which the data are compared with the shapes. The outermost hold what lies beyond.
TESTED_EDGES = np.arange(-17, 18) / 2
#: The rows of places that are tabulated at a time, which bounds the memory.
_AT_ONCE = 200


def posteriors(signal: Array, places: Array) -> Array:
    """Give each kind's probability for equal priors. The first axis of `places` is the kind."""
    squares = (signal - places) ** 2
    likelihood = np.exp((squares.min(axis=0) - squares) / 2)
    return np.asarray(likelihood / likelihood.sum(axis=0))


def tested_cells(signal: Array) -> Array:
    """Find the cell of each signal."""
    return np.asarray(np.searchsorted(TESTED_EDGES[1:-1], signal, side="right"))


class Gaussians:
    """Tables that grow with the places that occur. `cuts` are in columns "0", "1", … for the kinds.

    Each table has [row, term, ...]: the value, and then its slope by each further kind's place.

    Attributes
    ----------
    inverses, shapes
        A⁻¹ as [..., kind, j], and the shapes as [..., kind, tested cell].
    is_crossing
        [row, kind]: whether it is hardly told from another.
    """

    def __init__(self, kinds: int, cuts: Sequence[Expression]) -> None:
        self._cuts = cuts
        self._rows = dict[bytes, int]()
        self.inverses = np.empty((0, kinds, kinds, kinds))
        self.shapes = np.empty((0, kinds, kinds, len(TESTED_EDGES) - 1))
        self.is_crossing = np.empty((0, kinds), dtype=bool)

    def rows_of(self, steps: Array) -> Array:
        """Find the row of each of these distinct places, which are given in steps as [i, kind]."""
        steps = steps.astype(np.int64)
        new = steps[[step.tobytes() not in self._rows for step in steps]]
        for place in new:
            self._rows[place.tobytes()] = len(self._rows)
        parts = [self._tables(STEP * new[i : i + _AT_ONCE]) for i in range(0, len(new), _AT_ONCE)]
        if parts:
            every = zip((self.inverses, self.shapes, self.is_crossing), *parts, strict=True)
            self.inverses, self.shapes, self.is_crossing = map(np.concatenate, every)
        return np.array([self._rows[step.tobytes()] for step in steps], dtype=int)

    def _densities(self, signal: Array, places: Array) -> Array:
        """Give each kind's share at its points [row, kind, point], within the cuts."""
        densities = np.exp(-((signal - places[..., None]) ** 2) / 2) * STEP / np.sqrt(2 * np.pi)
        around = Evaluator(lambda k: (signal - places[:, int(k), None, None])[..., None] + _AROUND)
        passed = [around.truth(cut) for cut in self._cuts]
        return np.asarray(densities * np.all(passed, axis=0).mean(axis=-1) if passed else densities)

    def _tables(self, places: Array) -> tuple[Array, Array, Array]:
        """Tabulate the unmixing for these places of the kinds' peaks, by quadrature."""
        rows, kinds = places.shape
        signal = places[..., None] + _POINTS
        functions = posteriors(signal, places.T[..., None, None])

        def chances(shift: Array | float) -> Array:
            densities = self._densities(signal, places + shift)
            return divide(densities, densities.sum(axis=2, keepdims=True))

        steps = np.eye(kinds)[1:] * STEP / 5
        slopes = [(chances(step) - chances(-step)) / (2 * step.sum()) for step in steps]
        terms = np.stack([chances(0), *slopes], axis=1)
        means = np.einsum("jrkp,rtkp->rtjk", functions, terms)
        tracks = np.einsum("rkp,kl->rklp", EXACT * self._densities(signal, places), np.eye(kinds))
        inverse, is_crossing = unmixing(
            functions.swapaxes(0, 1).reshape(rows, kinds, -1),
            means[:, 0],
            tracks.reshape(rows, kinds, -1),
        )
        inverses = -inverse[:, None] @ means @ inverse[:, None]
        inverses[:, 0] = inverse
        size = len(TESTED_EDGES) - 1
        cells = size * np.arange(rows * kinds**2).reshape(rows, kinds, kinds, 1)
        cells = cells + tested_cells(signal)[:, None]
        shapes = np.bincount(cells.ravel(), terms.ravel(), rows * kinds**2 * size)
        return inverses, shapes.reshape(rows, kinds, kinds, size), is_crossing
