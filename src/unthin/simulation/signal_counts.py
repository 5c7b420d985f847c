"""Counting the signals of each kind of simulated track, and making shapes of those counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.calibration.slices import Slices
from unthin.errors import DataError
from unthin.identification.shape_weights import shapes_from
from unthin.identification.shapes import Shapes, fewer_edges
from unthin.identification.unmixing import WeightRules
from unthin.reduce.map_use import cells_of
from unthin.responses.map_axis import MapAxis
from unthin.samples.keyed_sums import KeyedSums
from unthin.simulation.events import SimulatedEvents, TracksOfAllKinds
from unthin.simulation.plan import SimulationPlan

#: The shapes follow the maps' axes in 2ⁿ cells at most. These are n for one axis, and for all.
_BITS_OF_ONE = 4
_BITS_OF_ALL = 5
#: Cells are merged until a group has this many tracks on average.
_TRACKS_IN_A_GROUP = 4000


@dataclass(frozen=True)
class SignalCells:
    """The axes of the signals, and those of the variables that their shapes follow."""

    signals: tuple[MapAxis, ...]
    axes: tuple[MapAxis, ...]

    @classmethod
    def beside(cls, signals: Sequence[MapAxis], of_maps: Sequence[MapAxis]) -> "SignalCells":
        count = len(of_maps)
        bits = (min((_BITS_OF_ALL + count - 1 - i) // count, _BITS_OF_ONE) for i in range(count))
        axes = (
            MapAxis(axis.variable, fewer_edges(axis.edges, 2**bits_of_axis), False)
            for axis, bits_of_axis in zip(of_maps, bits, strict=True)
        )
        return cls(tuple(signals), tuple(axes))

    def counted(self, plan: SimulationPlan, batch: SimulatedEvents) -> KeyedSums:
        """Sum u and u² by (region, sign, cell of the axes, kind, cell of the signals)."""
        tracks = batch.all_kinds
        assert tracks is not None
        size = len(tracks.events)
        regions = plan.region_of(batch.ref).take(tracks.events)
        keys = [
            regions,
            tracks.is_negative.view(np.int8),
            cells_of(self.axes, tracks.coordinates, size),
        ]
        keys += [tracks.true_kinds, cells_of(self.signals, tracks.signals, size)]
        weights = batch.summed.take(tracks.events)
        return KeyedSums.of(keys, [weights, weights * batch.weight.take(tracks.events)])

    def shapes(
        self, sums: KeyedSums, plan: SimulationPlan, slices: Slices, rules: WeightRules
    ) -> Shapes:
        """Make the shapes of the regions that have maps."""
        assert plan.measured.identification is not None
        kinds = plan.measured.identification.kinds
        if not sums.keys[:, 3].any():
            raise DataError("every selected track of the simulation is wanted. Check --true-kind.")
        along = [axis.cells for axis in self.axes]
        cells = [axis.cells for axis in self.signals]
        table = np.zeros(
            (len(plan.region_starts), 2, int(np.prod(along)), len(kinds), np.prod(cells))
        )
        unit = sums.values[:, 1].sum() / sums.values[:, 0].sum()
        table[tuple(sums.keys.astype(int).T)] = sums.values[:, 0] / unit
        regions, firsts = np.unique(slices.regions, return_index=True)
        groups = np.zeros((len(regions), *table.shape[1:3]))
        counts = list[Array]()
        for place in np.ndindex(groups.shape[:2]):
            of_sign = table[regions[place[0]], place[1]]
            merged = _merged(along, of_sign.sum())
            groups[place] = len(counts) + merged
            counts += [of_sign[merged == group].sum(axis=0) for group in range(merged.max() + 1)]
        shapes = np.array(counts)
        return shapes_from(
            self.signals,
            slices.starts[firsts],
            self.axes,
            groups,
            shapes,
            shapes.sum(axis=2),
            rules,
        )


def _merged(cells: Sequence[int], tracks: float) -> Array:
    """Number the groups of a grid. The first axis keeps about twice the bins of the others."""
    bins = np.array(cells, dtype=int)
    while bins.prod() > max(tracks / _TRACKS_IN_A_GROUP, 1):
        excess = np.where(bins > 1, 2 * bins, bins)
        excess[0] = bins[0]
        axis = np.flatnonzero(excess == excess.max())[-1]
        bins[axis] = math.ceil(bins[axis] / 2)
    numbers = np.zeros(1, dtype=int)
    for cells_of_axis, bins_of_axis in zip(cells, bins, strict=True):
        along = np.arange(cells_of_axis) * bins_of_axis // cells_of_axis
        numbers = np.add.outer(numbers * bins_of_axis, along).ravel()
    return numbers


def shares_of_kinds(shapes: Shapes, weights: Array, tracks: TracksOfAllKinds, ref: Array) -> Array:
    """Give what each simulated track counts for each counted kind, by the shapes of all others.

    `weights` are those of `weights_of_counted_tracks`.
    """
    size = len(tracks.events)
    cells = cells_of(shapes.axes, tracks.coordinates, size)
    groups = shapes.group_of(ref.take(tracks.events), tracks.is_negative, cells)
    places = (groups, tracks.true_kinds, cells_of(shapes.signals, tracks.signals, size))
    return np.array([weights[kind][places] for kind in range(len(tracks.amounts))])
