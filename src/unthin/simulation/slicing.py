"""Cutting the regions into slices, and fitting curves in the reference multiplicity to those."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from unthin import limits
from unthin.arrays import Array, divide
from unthin.calibration.maps import SimulatedMaps
from unthin.calibration.slices import CURVE_TERMS, Slices
from unthin.errors import LimitError
from unthin.samples.keyed_sums import KeyedSums
from unthin.simulation.plan import SimulationPlan

#: A slice ends where the mean number of particles has changed by this factor, if it and the rest
#: of its region both have this many events.
_GROWTH = 1.35
_FEWEST_EVENTS = 20_000
#: That mean is taken in this many groups of events. Means far below this one count as equal.
_GROUPS = 64
_SMALL_MEAN = 0.3
#: A gap between the classes needs this many events for maps of its own.
_FEWEST_IN_A_GAP = 1000
#: The tracks that a curve of the efficiency needs for a slope, and for a bend. Then the same for
#: the events of a curve of the mean number.
_TRACKS_FOR_TERMS = (2000, 20_000)
_EVENTS_FOR_TERMS = (100, 1000)


class CountsByReference:
    """The first pass's sums at each reference multiplicity that has maps of its own."""

    def __init__(
        self, sums: Mapping[str, KeyedSums], plan: SimulationPlan, maps: SimulatedMaps
    ) -> None:
        refs = sums["events"].keys[:, 0]
        events = sums["events"].values
        if len(refs) > limits.REFERENCES:
            raise LimitError(f"the reference multiplicity has over {limits.REFERENCES:,} values.")
        regions = plan.region_of(refs)
        is_used = np.bincount(regions, events[:, 0])[regions] >= _FEWEST_IN_A_GAP
        is_used |= plan.class_of(refs) >= 0
        self._plan = plan
        self._maps = maps
        self.refs = refs[is_used]
        self._regions = regions[is_used]
        self.events = events[is_used]
        #: [ref, kind, value], with the values that `count_particles` lists.
        self.generated, self.found = (self._dense(sums[name]) for name in ("generated", "found"))

    def _dense(self, sums: KeyedSums) -> Array:
        """Lay the sums out as [ref, kind, value]."""
        is_used = np.isin(sums.keys[:, 0], self.refs) & np.isin(sums.keys[:, 1], self._maps.kinds)
        ref, kind = sums.keys[is_used].T
        table = np.zeros((len(self.refs), len(self._maps.kinds), sums.values.shape[1]))
        table[np.searchsorted(self.refs, ref), np.searchsorted(self._maps.kinds, kind)] = (
            sums.values[is_used]
        )
        return table

    def _first_rows(self) -> list[int]:
        """Find the row at which each slice starts."""
        rows = []
        for region in np.unique(self._regions):
            in_region = np.flatnonzero(self._regions == region)
            rows += list(in_region[self._cuts(in_region) if self._plan.by_ref else [0]])
        return rows

    def _cuts(self, rows: Array) -> list[int]:
        """Start a new slice where the mean number has changed, if both have enough events."""
        _, weights, squares = self.events[rows].T
        before = (np.cumsum(weights) - weights) * weights.sum() / squares.sum()
        total = weights.sum() ** 2 / squares.sum()
        starts = np.unique(before * _GROUPS // total, return_index=True)[1]
        particles = np.add.reduceat(self.generated[rows, :, 0].sum(axis=1), starts)
        sizes = np.log(particles / np.add.reduceat(weights, starts) + _SMALL_MEAN)
        cuts = [0]
        for i, start in enumerate(starts):
            events = min(before[start] - before[starts[cuts[-1]]], total - before[start])
            if events >= _FEWEST_EVENTS and abs(sizes[i] - sizes[cuts[-1]]) > np.log(_GROWTH):
                cuts.append(i)
        return list(starts[cuts])

    def slices(self, lowest_factor: float) -> Slices:
        """Make the slices. Their `variances` are left to the second pass."""
        rows = np.array(self._first_rows())
        regions = self._regions[rows]
        is_first = np.diff(self._regions[rows], prepend=-1) > 0
        entries, weights, squares = np.add.reduceat(self.events, rows).T
        generated, found = (np.add.reduceat(table, rows) for table in (self.generated, self.found))
        slices = Slices(
            np.where(is_first, self._plan.region_starts[regions], self.refs[rows]),
            regions,
            self.refs[np.column_stack([rows, np.append(rows[1:], len(self.refs)) - 1])],
            np.column_stack([entries, weights**2 / squares]),
            generated[..., 0],
            found[..., 0],
            found[..., -1],
            np.zeros((*found.shape[:2], CURVE_TERMS)),
            np.ones(found.shape[:2]),
            lowest_factor,
        )
        terms = np.searchsorted(_TRACKS_FOR_TERMS, slices.found * (weights / squares)[:, None]) + 1
        curves = self._curves(slices, self.found[..., 0], self.generated[..., 0], terms)
        factors = curves / self._maps.efficiency[regions, :, None]
        factors[(slices.found == 0) | (slices.generated == 0)] = np.eye(CURVE_TERMS)[0]
        return replace(slices, factors=factors)

    def mean_curves(self, slices: Slices, totals: Array) -> Array:
        """Fit curves [slice, i, term] to the mean in one event of some totals[ref, i]."""
        terms = np.searchsorted(_EVENTS_FOR_TERMS, slices.events[:, 1:]) + 1
        weights = np.broadcast_to(self.events[:, 1:2], totals.shape)
        return self._curves(slices, totals, weights, terms + np.zeros(totals.shape[1], dtype=int))

    def _curves(self, slices: Slices, tops: Array, bottoms: Array, terms: Array) -> Array:
        """Fit each tops/bottoms, so that the curve keeps the sum of the tops.

        c = (Xᵀ diag(bottoms) X)⁻¹ Xᵀ tops,   where X has the powers of the place in the slice
        """
        curves = np.zeros((*terms.shape, CURVE_TERMS))
        index = slices.of(self.refs)
        powers = np.vander(slices.places(self.refs), CURVE_TERMS, increasing=True)
        for (row, i), wanted in np.ndenumerate(terms):
            in_slice = index == row
            count = min(wanted if self._plan.by_ref else 1, np.count_nonzero(bottoms[in_slice, i]))
            x = powers[in_slice, :count]
            curves[row, i, :count] = np.linalg.solve(
                x.T * bottoms[in_slice, i] @ x, x.T @ tops[in_slice, i]
            )
        return curves

    def slice_means(self, slices: Slices, totals: Array) -> Array:
        """Give the mean in one event of some totals[ref, i], as [slice, i]."""
        starts = np.searchsorted(slices.of(self.refs), range(len(slices)))
        return divide(np.add.reduceat(totals, starts), np.add.reduceat(self.events[:, 1:2], starts))
