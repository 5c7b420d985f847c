"""The calibration of one variant, and those of a whole analysis."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin.arrays import Array
from unthin.calibration.deviations import Deviations
from unthin.calibration.maps import SimulatedMaps
from unthin.calibration.shapes import Shapes
from unthin.calibration.slices import Slices
from unthin.notes import Note


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """All that one way of reading a simulation has shown.

    Attributes
    ----------
    keys
        Those of the variants that it was made for.
    data_options, simulation_options
        The options that shaped it, written out: those that the data share, and the others.
    species
        The given species, in alphabetical order.
    residuals
        Empty if the simulation has no whole events.
    sources
        [class, row, k]: in row 0 the cumulants of `npart`, and below it their independent
        errors. It is empty without that column.
    overlaps
        By the key of a default: [class, (the share of events in common, the correlation of both
        variants' noise, the default's noise for each particle, this variant's)].
    kinds_of_track, shapes
        With signals: the names of the kinds that those tell apart, and their shapes.
    """

    keys: tuple[str, ...]
    data_options: dict[str, str]
    simulation_options: dict[str, str]
    species: tuple[str, ...]
    has_ref: bool
    has_match: bool
    maps: SimulatedMaps
    slices: Slices
    residuals: tuple[Deviations, ...]
    sources: Array
    overlaps: dict[str, Array]
    notes: tuple[Note, ...]
    kinds_of_track: tuple[str, ...] = ()
    shapes: Shapes | None = None

    @cached_property
    def digest(self) -> str:
        """A mark of the tracks' weights. Single precision keeps rounding out of it."""
        digest = hashlib.sha256(repr(self.maps.kinds).encode())
        digest.update(self.shapes.digest.encode() if self.shapes else b"")
        edges = [axis.edges for axis in self.maps.axes]
        curves = (self.slices.starts, self.slices.factors.round(6) + 0.0)
        for array in (*edges, self.maps.generated, self.maps.found, self.maps.staying, *curves):
            digest.update(array.astype("<f4").tobytes())
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        return f"<Calibration {self.digest}>"

    def efficiencies_at(self, refs: Array) -> Array:
        """Give the efficiency of counted particles, as [ref, kind]."""
        weights = self.maps.weights[self.slices.region_of(refs), :, 0]
        return np.asarray(self.slices.factors_at(refs) / weights)


@dataclass(frozen=True, repr=False)
class Calibrations:
    """The calibrations of every variant, with the names of the files that they were made from."""

    variants: tuple[Calibration, ...]
    files: tuple[str, ...]

    @property
    def events(self) -> int:
        """The selected events of the first variant."""
        return round(float(self.variants[0].slices.events[:, 0].sum()))

    def __repr__(self) -> str:
        return f"<Calibration: {len(self.variants)} variant(s), {self.events:,} simulated events>"
