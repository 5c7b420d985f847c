"""The errors of a simulation's maps, and doubts about them, as relative changes of the weights."""

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.calibration.calibration import Calibration
from unthin.calibration.maps import SimulatedMaps
from unthin.calibration.slices import Slices
from unthin.samples.keyed_sums import KeyedSums

#: A cell is a hole if it should have this many tracks, and has under this share of them.
_EXPECTED_IN_A_HOLE = 12
_LEFT_IN_A_HOLE = 0.02
#: Beyond its simulated range, an efficiency may change by this much for each tenth of `--ref`, or
#: of an axis that does not show its slope. The second is the most that it changes in all.
_DRIFT = 0.01
_MOST_DRIFT = 0.5


@dataclass(frozen=True)
class MapChecks:
    """A calibration with the data's `tracks[region, kind, cell]`.

    `overshoot` is [region, kind, side of an axis]: how far they lie beyond its edges, on average.
    """

    calibration: Calibration
    tracks: Array
    overshoot: Array

    @classmethod
    def of(cls, calibration: Calibration, use: KeyedSums | None) -> "MapChecks":
        """Count the tracks. Counted events have no spectrum, and so get the simulation's."""
        maps = calibration.maps
        overshoot = np.zeros((*maps.found.shape[:2], len(maps.overshoot)))
        if use is None:
            return cls(calibration, maps.found, overshoot)
        region, kind, cell = use.keys.astype(int).T
        tracks = np.zeros(maps.found.shape)
        tracks[region, kind, cell] = use.values[:, 0]
        if use.values.shape[1] > 1:
            np.add.at(overshoot, (region, kind), use.values[:, 1:])
        return cls(calibration, tracks, divide(overshoot, tracks.sum(axis=2, keepdims=True)))

    def errors(self, distances: Array, *, beside_residual: bool) -> Array:
        """Give the relative error of the mean weight, as [slice, kind].

        The residual's errors hold what the simulation's own spectrum would give already. The
        curve in the reference multiplicity is less certain where the data lie at some `distances`
        from the simulation, which are in units of its width.
        """
        maps = self.calibration.maps
        slices = self.calibration.slices

        def variance(tracks: Array) -> Array:
            particles = tracks * maps.weights
            squares = particles * maps.in_bins(particles) * maps.relative_variances
            return divide(squares.sum(axis=2), particles.sum(axis=2) ** 2)

        ratios = divide(variance(self.tracks), variance(maps.found), 1)[slices.regions]
        if beside_residual:
            ratios = (ratios - 1).clip(0)
        of_curve = distances**2 + distances**4 / 2
        return np.asarray(np.sqrt(slices.variances * (ratios + of_curve[:, None])))

    def of_other_spectrum(self) -> Array:
        """Give the share by which the data's spectrum may change the residual, for each region.

        A split track counts with the product of two weights w, and is more likely where tracks are
        hard to find. So this is the change of the particles' mean w², averaged over the kinds.
        """
        maps = self.calibration.maps

        def mean_square(tracks: Array) -> Array:
            particles = tracks * maps.weights
            return divide(np.sum(particles * maps.weights**2, axis=2), particles.sum(axis=2))

        has_both = self.tracks.any(axis=2) & maps.found.any(axis=2)
        changes = divide(mean_square(self.tracks), mean_square(maps.found), 1) - 1
        particles = np.sum(self.tracks * maps.weights, axis=2) * has_both
        return divide(np.sum(particles * np.abs(changes), axis=1), particles.sum(axis=1))

    def of_wide_bins(self) -> tuple[Array, Array]:
        """Give what narrower bins would change, and the error of that, as [region, kind].

        Where the data's spectrum differs from the simulation's, a bin's weight is off by the square
        of its width. Cells that are half as wide show three quarters of that.
        """
        maps = self.calibration.maps
        tracks = self.tracks
        found = maps.found + 1
        used = maps.weights
        change = maps.weights_of_cells - used
        ratios = tracks / found
        excess = ratios - divide(maps.in_bins(tracks), maps.in_bins(found))
        variances = excess**2 * used * np.maximum(used - 1, 0.1) * found
        variances += change**2 * tracks * (1 + ratios)
        total = np.sum(tracks * used, axis=2) * 3 / 4
        size = np.sum(tracks * change, axis=2)
        variance = variances.sum(axis=2)
        return divide(size, total), divide(np.sqrt(np.abs(variance)), total)

    def holes(self) -> Array:
        """Give the share of the generated particles where no track is found, as [region, kind]."""
        maps = self.calibration.maps
        generated = maps.generated
        found = maps.found
        is_hole = np.zeros(found.shape, dtype=bool)
        for particles, tracks in ((generated, found), map(maps.in_bins, (generated, found))):
            expected = particles * maps.efficiency[..., None]
            is_hole |= (expected >= _EXPECTED_IN_A_HOLE) & (tracks < _LEFT_IN_A_HOLE * expected)
        return divide(np.sum(generated * is_hole, axis=2), generated.sum(axis=2))

    def unsimulated(self) -> Array:
        """Give the share of the data in bins without a simulated particle, as [region, kind].

        One such bin here and there is chance, which the maps' errors allow for.
        """
        maps = self.calibration.maps
        expected = divide(maps.in_bins(self.tracks), self.tracks.sum(axis=2, keepdims=True))
        expected *= maps.found.sum(axis=2, keepdims=True)
        is_empty = (maps.in_bins(maps.generated) == 0) & (expected >= _EXPECTED_IN_A_HOLE)
        return divide(np.sum(self.tracks * is_empty, axis=2), self.tracks.sum(axis=2))

    def beyond_the_axes(self) -> Array:
        """Guess how far off the weights are, as [axis, region, kind], for tracks beyond an axis.

        The efficiency is taken to go on there as it does in the nearer half of the axis.
        """
        maps = self.calibration.maps
        further = (self.overshoot - maps.overshoot).clip(0)
        changes = np.zeros((len(maps.axes), *further.shape[:2]))
        for place, side in np.ndindex(len(maps.axes), 2):
            changes[place] += further[..., 2 * place + side] * _slope_at_end(maps, place, side)
        return changes.clip(max=_MOST_DRIFT)


def _slope_at_end(maps: SimulatedMaps, place: int, side: int) -> float:
    """Give how large |d log ε / dx| may be in the lower (0) or the upper half (1) of an axis.

        slope = Σ x / Σ x²,   over the tracks, with x counted from the particles' mean

    Its error, (Σ x²)^(−½), is added in quadrature.
    """
    edges = maps.axes[place].edges
    generated, found = (
        maps.along(table.sum(axis=(0, 1)), place) for table in (maps.generated, maps.found)
    )
    x = (edges[1:] + edges[:-1]) / 2
    is_used = (x >= edges[[0, -1]].mean()) == side
    x = x - divide(generated * is_used @ x, generated @ is_used)
    spread = found * is_used @ x**2
    if np.count_nonzero(generated * is_used) < 2 or not spread:
        return float(10 * _DRIFT / np.ptp(edges))
    return float(np.hypot(found * is_used @ x / spread, spread**-0.5))


def beyond_simulated(slices: Slices, refs: Array) -> Array:
    """Guess how far the efficiency may be off where the simulation has no such `--ref`."""
    low, high = slices.spans[slices.of(refs)].T
    distance = np.maximum(low - refs, refs - high).clip(0)
    return np.asarray((10 * _DRIFT * distance / np.maximum(high, 10)).clip(max=_MOST_DRIFT))
