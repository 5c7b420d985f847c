"""The errors of a simulation's maps, and doubts about them, as relative changes of the weights."""

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.calibration.calibration import Calibration
from unthin.calibration.slices import Slices
from unthin.samples.keyed_sums import KeyedSums

#: A cell is a hole if it should have this many tracks, and has under this share of them.
_EXPECTED_IN_A_HOLE = 12
_LEFT_IN_A_HOLE = 0.02
#: Beyond its simulated range, an efficiency may change by this much for each tenth of `--ref`.
_DRIFT = 0.01


@dataclass(frozen=True)
class MapChecks:
    """A calibration with the data's `tracks[region, kind, cell]`."""

    calibration: Calibration
    tracks: Array

    @classmethod
    def of(cls, calibration: Calibration, use: KeyedSums | None) -> "MapChecks":
        """Count the tracks. Counted events have no spectrum, and so get the simulation's."""
        if use is None:
            return cls(calibration, calibration.maps.found)
        tracks = np.zeros(calibration.maps.found.shape)
        tracks[tuple(use.keys.astype(int).T)] = use.values[:, 0]
        return cls(calibration, tracks)

    def errors(self, *, beside_residual: bool) -> Array:
        """Give the relative error of the mean weight, as [slice, kind].

        The residual's errors hold what the simulation's own spectrum would give already.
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
        return np.asarray(np.sqrt(slices.variances * ratios))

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


def beyond_simulated(slices: Slices, refs: Array) -> Array:
    """Guess how far the efficiency may be off where the simulation has no such `--ref`."""
    low, high = slices.spans[slices.of(refs)].T
    distance = np.maximum(low - refs, refs - high).clip(0)
    return np.asarray((10 * _DRIFT * distance / np.maximum(high, 10)).clip(max=0.5))
