"""The counted shapes of the signals, from a simulation or from templates, and their weights."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin.arrays import Array, divide
from unthin.calibration.maps import MapAxis
from unthin.calibration.unmixing import unmixing
from unthin.compiled.loops import count_edges

#: With fewer tracks in a group, a kind has no shape there.
_FEWEST_TRACKS = 10
#: What every cell is given on top of its tracks, so that no likelihood is 0.
_SPARE = 0.3
#: The data are tested in at most this many cells along each axis, for 1, 2 and more signals.
_TESTED_CELLS = (48, 16, 8)


@dataclass(frozen=True, eq=False, repr=False)
class Shapes:
    """Tracks of one group share their shapes.

    Attributes
    ----------
    starts, axes, groups
        The group of a track is groups[range of the reference multiplicity, sign, cell of `axes`].
        `starts` are the lower ends of those ranges. Both signs may share one entry.
    counts
        [group, kind, cell of `signals`]: the tracks, in units of one entry's weight.
    priors
        [group, kind]: how common each is taken to be. That matters only for the precision.
    """

    signals: tuple[MapAxis, ...]
    starts: Array
    axes: tuple[MapAxis, ...]
    groups: Array
    counts: Array
    priors: Array

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        edges = (axis.edges for axis in (*self.signals, *self.axes))
        for array in (*edges, self.starts, self.groups, self.counts, self.priors):
            digest.update(array.astype("<f4").tobytes())
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        return f"<Shapes {self.digest}>"

    def group_of(self, refs: Array, is_negative: Array, cells: Array) -> Array:
        """Find each track's group."""
        ranges = count_edges(self.starts[1:], refs).astype(np.int64)
        _, signs, size = self.groups.shape
        places = (ranges * signs + is_negative * (signs - 1)) * size + cells
        return np.asarray(self.groups.astype(np.int64).take(places))

    @cached_property
    def start_of_groups(self) -> Array:
        """The lowest reference multiplicity of each group."""
        starts = np.zeros(len(self.counts))
        starts[self.groups.astype(int)] = self.starts[:, None, None]
        return starts

    @cached_property
    def tracks(self) -> Array:
        """Those of each shape, as [group, kind], and 0 where they are too few for one."""
        tracks = self.counts.sum(axis=2)
        return np.asarray(tracks * (tracks >= _FEWEST_TRACKS))

    @cached_property
    def chances(self) -> Array:
        """The shapes, each with the sum 1."""
        return divide(self.counts, self.tracks[..., None])

    def _posteriors(self, left_out: int | None = None) -> Array:
        """Give each kind's probability in each cell, as if the signals were independent.

        A track of the shapes themselves, of the kind `left_out`, must not vote for its own kind.
        """
        shape = [axis.cells for axis in self.signals]
        counts = self.counts.reshape(*self.tracks.shape, *shape)
        own = np.array([k == left_out for k in range(counts.shape[1])])[:, None]
        likelihood = (self.priors * (self.tracks > 0))[..., None]
        for axis, cells in enumerate(shape, 2):
            others = tuple(i for i in range(2, counts.ndim) if i != axis)
            along = (counts.sum(axis=others) - own).clip(0) + _SPARE
            along /= (self.tracks[..., None] - own).clip(0) + _SPARE * cells
            likelihood = (likelihood[..., None] * along[:, :, None]).reshape(*along.shape[:2], -1)
        return divide(likelihood, likelihood.sum(axis=1, keepdims=True))

    @cached_property
    def _solved(self) -> tuple[Array, Array]:
        by_kind = enumerate(self.chances.swapaxes(0, 1))
        means = np.stack([self._posteriors(k) @ own[..., None] for k, own in by_kind], 2)[..., 0]
        return unmixing(self._posteriors(), means, self.chances * self.tracks[..., None])

    @cached_property
    def weights(self) -> Array:
        """What a track of the data counts for each kind, as [kind, group, cell]."""
        return np.ascontiguousarray((self._solved[0] @ self._posteriors()).swapaxes(0, 1))

    @cached_property
    def own_weights(self) -> Array:
        """The same for a track of the shapes themselves, as [kind, group, true kind, cell]."""
        kinds = range(self.counts.shape[1])
        weights = np.stack([self._solved[0] @ self._posteriors(k) for k in kinds], 2)
        return np.asarray(weights.swapaxes(0, 1))

    @property
    def is_crossing(self) -> Array:
        """Whether the signals hardly tell a kind from another, as [group, kind]."""
        return self._solved[1]

    @cached_property
    def variances(self) -> Array:
        """[group, kind, true kind]: the squared error of the mean of a kind's weight."""
        weights = self.weights.swapaxes(0, 1)
        chances = self.chances.swapaxes(1, 2)
        spread = weights**2 @ chances - (weights @ chances) ** 2
        return divide(spread.clip(0), self.tracks[:, None])

    @cached_property
    def tested_edges(self) -> list[Array]:
        """The wider cells in which the data are compared with the shapes."""
        most = _TESTED_CELLS[min(len(self.signals), len(_TESTED_CELLS)) - 1]
        return [fewer_edges(axis.edges, most) for axis in self.signals]

    def in_tested_cells(self, table: Array) -> Array:
        """Add up the last axis of a table in those cells."""
        front = table.shape[:-1]
        table = table.reshape(*front, *(axis.cells for axis in self.signals))
        for i, (axis, edges) in enumerate(zip(self.signals, self.tested_edges, strict=True)):
            table = np.add.reduceat(table, np.searchsorted(axis.edges, edges[:-1]), len(front) + i)
        return table.reshape(*front, -1)


def fewer_edges(edges: Array, most: int) -> Array:
    """Merge neighbouring cells until there are this many at most."""
    return np.asarray(
        edges[np.unique(np.linspace(0, len(edges) - 1, most + 1).round()).astype(int)]
    )
