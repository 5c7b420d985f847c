"""Efficiency maps: the generated particles and the selected tracks in each cell, and the weights.

See docs/methods.md, "From a simulation".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin.arrays import Array, divide
from unthin.responses.map_axis import MapAxis


@dataclass(frozen=True)
class MapRules:
    """The tuned numbers on the way from counts to weights.

    Attributes
    ----------
    tracks_in_a_bin
        Cells are merged until a bin holds this many tracks on average.
    least_staying
        No share of staying tracks counts as less, so that no weight is 0.
    lowest_factor
        No efficiency falls below this share of its region's, however its curve in `ref` bends.
    holds_for_tilts
        Whether the weights are reshaped so that they hold for another spectrum.
    """

    tracks_in_a_bin: int
    least_staying: float
    lowest_factor: float
    holds_for_tilts: bool


MAP_RULES = MapRules(
    tracks_in_a_bin=100, least_staying=0.01, lowest_factor=0.2, holds_for_tilts=True
)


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
    bins, weights
        [region, kind, cell]: the number of the cell's bin, and the weight of a track of the data.
    reshaping
        [region, kind, cell]: the factor in those weights that makes them hold for another spectrum.
    overshoot
        For either side of each axis: how far a track lies beyond its edges, on average.
    """

    axes: tuple[MapAxis, ...]
    kinds: tuple[int, ...]
    generated: Array
    found: Array
    staying: Array
    bins: Array
    weights: Array
    reshaping: Array
    overshoot: Array

    def in_bins(self, of_cells: Array) -> Array:
        """Give each cell the sum over its bin."""
        return _in_bins(self.bins, of_cells)

    def along(self, of_cells: Array, axis: int) -> Array:
        """Sum the cells of one map over all axes but this one."""
        table = of_cells.reshape([each_axis.cells for each_axis in self.axes])
        return np.asarray(np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1).sum(axis=1))

    @cached_property
    def efficiency(self) -> Array:
        """Tracks over particles, as [region, kind]."""
        return _mean_efficiency(self.generated, self.found)

    @cached_property
    def weights_of_cells(self) -> Array:
        """What the weights would be if each cell were a bin."""
        of_bins = self.weights / self.reshaping
        of_cells = _unbiased(self.generated, self.found, self.staying[..., 1:], of_bins, MAP_RULES)
        return np.asarray(of_cells * self.reshaping)

    @cached_property
    def weights_of_simulated_tracks(self) -> Array:
        """The weight of a track of the simulation, from all particles but its own."""
        generated = self.in_bins(self.generated)
        found = self.in_bins(self.found)
        if_alone = (1 / self.efficiency[..., None] - self.staying[..., :1]).clip(0)
        is_alone = found < 1.5
        return np.asarray(divide(generated, found) + np.where(is_alone, if_alone, 0))

    @cached_property
    def relative_variances(self) -> Array:
        """The squared relative error of `weights`: (m − k)/(m k), kept finite and above 0."""
        generated = self.in_bins(self.generated)
        found = self.in_bins(self.found)
        return np.asarray((np.abs(generated - found) + 0.1) / ((generated + 1) * (found + 2)))


def bins_for(axes: Sequence[MapAxis], found: Array, rules: MapRules) -> Array:
    """Merge the cells of each map into bins that hold enough tracks. Gives `SimulatedMaps.bins`."""
    by_map = [_bins_of_one_map(axes, tracks, rules) for tracks in found.sum(axis=2).ravel()]
    return np.reshape(by_map, found.shape)


def _bins_of_one_map(axes: Sequence[MapAxis], tracks: float, rules: MapRules) -> Array:
    """Merge cells until the bins hold enough tracks. Cells of one bin get the same number."""
    cells = np.array([axis.cells for axis in axes])
    widths = np.full(len(axes), 2)
    is_given = np.array([axis.is_given for axis in axes], dtype=bool)
    while True:
        bins = np.ceil(cells / widths)
        free_bins = np.where(is_given, 0, bins)
        if bins.prod() * rules.tracks_in_a_bin <= tracks or not (free_bins > 1).any():
            break
        finest = np.flatnonzero(free_bins == free_bins.max())[-1]
        widths[finest] *= 2
    numbers = np.zeros(1, dtype=int)
    for count, width in zip(cells, widths, strict=True):
        numbers = np.add.outer(numbers * count, np.arange(count) // width).ravel()
    return numbers


def weights_for(
    generated: Array, found: Array, staying: Array, bins: Array, rules: MapRules
) -> Array:
    """Estimate 1/ε in each bin. Gives `SimulatedMaps.weights`."""
    typical = 1 / _mean_efficiency(generated, found)[..., None]
    return _unbiased(
        _in_bins(bins, generated), _in_bins(bins, found), staying[..., :1], typical, rules
    )


def _in_bins(bins: Array, of_cells: Array) -> Array:
    regions, kinds, cells = of_cells.shape
    index = bins + cells * np.arange(regions * kinds).reshape(regions, kinds, 1)
    return np.asarray(np.bincount(index.ravel(), of_cells.ravel())[index])


def _mean_efficiency(generated: Array, found: Array) -> Array:
    """Give tracks over particles. A region that has none takes the efficiency of all regions."""
    particles = generated.sum(axis=2)
    tracks = found.sum(axis=2)
    everywhere = (tracks.sum(axis=0) + 1) / (particles.sum(axis=0) + 1)
    return np.where((particles > 0) & (tracks > 0), divide(tracks, particles), everywhere)


def _unbiased(
    generated: Array, found: Array, staying: Array, typical: Array, rules: MapRules
) -> Array:
    """w = (m + s)/(k + 1), for m particles and k tracks, of which the share s stays in its bin.

    That estimates 1/ε without bias, which m/k does not. A bin that has no track by chance also
    gets the `typical` weight less s.
    """
    if_empty = np.where(found == 0, (typical - staying).clip(0), 0)
    return np.asarray((generated + staying.clip(rules.least_staying)) / (found + 1) + if_empty)
