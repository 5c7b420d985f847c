"""The counted shapes of the signals, from a simulation or from templates, and their weights."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin.arrays import Array, divide
from unthin.compiled.loops import count_edges
from unthin.responses.map_axis import MapAxis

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
    tracks
        [group, kind]: the tracks of each shape, and 0 where they are too few for one.
    weights
        [kind, group, cell]: what a track of the data counts for each kind.
    is_crossing
        [group, kind]: whether the signals hardly tell a kind from another.
    """

    signals: tuple[MapAxis, ...]
    starts: Array
    axes: tuple[MapAxis, ...]
    groups: Array
    counts: Array
    priors: Array
    tracks: Array
    weights: Array
    is_crossing: Array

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
    def chances(self) -> Array:
        """The shapes, each with the sum 1."""
        return divide(self.counts, self.tracks[..., None])

    @cached_property
    def middles(self) -> list[Array]:
        """Each signal's value in each cell."""
        along = [(axis.edges[1:] + axis.edges[:-1]) / 2 for axis in self.signals]
        return [grid.ravel() for grid in np.meshgrid(*along, indexing="ij")]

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


def variances_of(weights: Array, chances: Array, entries: Array) -> Array:
    """Give the squared error of the mean of each kind's weight, as [group, kind, true kind]."""
    weights = weights.swapaxes(0, 1)
    chances = chances.swapaxes(1, 2)
    spread = weights**2 @ chances - (weights @ chances) ** 2
    return divide(spread.clip(0), entries[:, None])


def fewer_edges(edges: Array, most: int) -> Array:
    """Merge neighbouring cells until there are this many at most."""
    return np.asarray(
        edges[np.unique(np.linspace(0, len(edges) - 1, most + 1).round()).astype(int)]
    )
