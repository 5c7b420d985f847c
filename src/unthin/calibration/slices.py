"""Ranges of the reference multiplicity that are narrow enough for one residual each."""

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array

#: A curve in the reference multiplicity is a parabola at most.
CURVE_TERMS = 3


@dataclass(frozen=True, eq=False)
class Slices:
    """Each region is one slice or several. The first axis of every array is the slice.

    Attributes
    ----------
    starts, regions
        The lowest reference multiplicity of each slice, and its region.
    spans
        The lowest and the highest one that was simulated.
    events
        The simulated events, and their effective number.
    generated, found, matched
        [slice, kind]: particles, tracks, and the tracks that match such a particle.
    factors
        [slice, kind, term]: the curve of the efficiency, over that of the region's map.
    variances
        [slice, kind]: the squared relative error of the mean weight.
    lowest_factor
        No factor falls below this, however its curve bends.
    """

    starts: Array
    regions: Array
    spans: Array
    events: Array
    generated: Array
    found: Array
    matched: Array
    factors: Array
    variances: Array
    lowest_factor: float

    def __len__(self) -> int:
        return len(self.starts)

    def of(self, refs: Array) -> Array:
        """Find the slice of each reference multiplicity."""
        return np.asarray(np.searchsorted(self.starts[1:], refs, side="right"))

    def region_of(self, refs: Array) -> Array:
        """Find the region whose maps serve each reference multiplicity."""
        return np.asarray(self.regions[self.of(refs)], dtype=int)

    def places(self, refs: Array) -> Array:
        """Say where in its span each lies, from −1 to 1. Beyond that, curves stay flat."""
        low, high = self.spans[self.of(refs)].T
        return np.asarray(((2 * refs - low - high) / np.maximum(high - low, 1)).clip(-1, 1))

    def along(self, curves: Array, refs: Array) -> Array:
        """Evaluate curves[slice, i, term] as [ref, i]."""
        distinct, index = np.unique(refs, return_inverse=True)
        terms = np.vander(self.places(distinct), CURVE_TERMS, increasing=True)
        return np.asarray(np.einsum("rit,rt->ri", curves[self.of(distinct)], terms)[index])

    def factors_at(self, refs: Array) -> Array:
        """Give the factor of each kind's efficiency, as [ref, kind]."""
        return np.asarray(self.along(self.factors, refs).clip(self.lowest_factor))
