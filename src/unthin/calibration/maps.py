"""Efficiency maps: the generated particles and the selected tracks in each cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin.arrays import Array, divide

#: Cells are merged until they hold this many tracks on average.
_TRACKS_IN_A_CELL = 100


@dataclass(frozen=True, eq=False)
class MapAxis:
    """One axis. Its outermost cells also hold whatever lies beyond the `edges`.

    Where the user has given the edges, each of those bins is two cells.
    """

    variable: str
    edges: Array
    is_given: bool

    @property
    def cells(self) -> int:
        return len(self.edges) - 1


@dataclass(frozen=True, eq=False)
class SimulatedMaps:
    """The maps of every region and kind. A region is a class, or a gap between classes.

    A bin of a map is at least two cells wide, so that the cells can test whether it is too wide.

    Attributes
    ----------
    generated, found
        [region, kind, cell]: the particles by their generated variables, and the tracks by their
        measured ones, in units of one event's weight.
    staying
        [region, kind, (bin, cell)]: the share of the tracks whose particle lies in the same one.
    """

    axes: tuple[MapAxis, ...]
    kinds: tuple[int, ...]
    generated: Array
    found: Array
    staying: Array

    @cached_property
    def bins(self) -> Array:
        """The number of the bin that holds each cell, as [region, kind, cell]."""
        tracks = self.found.sum(axis=2)
        return np.reshape([self._bins_for(each) for each in tracks.ravel()], self.found.shape)

    def _bins_for(self, tracks: float) -> Array:
        cells = np.array([axis.cells for axis in self.axes])
        widths = np.full(len(self.axes), 2)
        is_free = np.array([not axis.is_given for axis in self.axes], dtype=bool)
        while True:
            bins = -(-cells // widths)
            if bins.prod() * _TRACKS_IN_A_CELL <= tracks or not (bins[is_free] > 1).any():
                break
            widths[len(bins) - 1 - np.argmax((bins * is_free)[::-1])] *= 2
        numbers = np.zeros(1, dtype=int)
        for count, width in zip(cells, widths, strict=True):
            numbers = np.add.outer(numbers * count, np.arange(count) // width).ravel()
        return numbers

    def in_bins(self, of_cells: Array) -> Array:
        """Give each cell the sum over its bin."""
        size = of_cells.shape[2]
        index = self.bins + size * np.arange(of_cells.size // size).reshape(*of_cells.shape[:2], 1)
        return np.asarray(np.bincount(index.ravel(), of_cells.ravel())[index])

    @cached_property
    def efficiency(self) -> Array:
        """Tracks over particles, as [region, kind]. Where there are none, that of all regions."""
        generated = self.generated.sum(axis=2)
        found = self.found.sum(axis=2)
        everywhere = (found.sum(axis=0) + 1) / (generated.sum(axis=0) + 1)
        return np.where((generated > 0) & (found > 0), divide(found, generated), everywhere)

    @cached_property
    def weights(self) -> Array:
        """The weight of a track of the data, as [region, kind, cell]."""
        generated = self.in_bins(self.generated)
        found = self.in_bins(self.found)
        return _unbiased(generated, found, self.staying[..., :1], 1 / self.efficiency[..., None])

    @cached_property
    def weights_of_cells(self) -> Array:
        """What those would be if each cell were a bin."""
        return _unbiased(self.generated, self.found, self.staying[..., 1:], self.weights)

    @cached_property
    def own_weights(self) -> Array:
        """The weight of a track of the simulation, from all particles but its own."""
        generated = self.in_bins(self.generated)
        found = self.in_bins(self.found)
        if_alone = (1 / self.efficiency[..., None] - self.staying[..., :1]).clip(0)
        return np.asarray(divide(generated, found) + if_alone * (found < 1.5))

    @cached_property
    def relative_variances(self) -> Array:
        """The squared relative error of `weights`."""
        generated = self.in_bins(self.generated)
        found = self.in_bins(self.found)
        return np.asarray((np.abs(generated - found) + 0.1) / ((generated + 1) * (found + 2)))


def _unbiased(generated: Array, found: Array, staying: Array, typical: Array) -> Array:
    """Estimate 1/ε without bias, which generated/found does not do.

    If every track stays in its particle's bin, that takes (generated + 1)/(found + 1). The last
    term makes up for the bins that have no track by chance.
    """
    if_empty = (typical - staying).clip(0) * (found == 0)
    return np.asarray((generated + staying.clip(0.01)) / (found + 1) + if_empty)
