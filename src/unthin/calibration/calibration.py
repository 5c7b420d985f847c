"""The calibration of one variant, and those of a whole analysis."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from unthin.arrays import Array
from unthin.calibration.deviations import Deviations
from unthin.calibration.maps import SimulatedMaps
from unthin.calibration.slices import Slices
from unthin.identification.shapes import Shapes
from unthin.identification.signal_fit import SignalFit
from unthin.notes import Note

#: The format of a new calibration. See docs/calibration-format.md.
NEWEST_FORMAT = 2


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
    references
        [ref, (its value, the weight of its events)]. Format 1 has none.
    conditions
        For each value of the monitored column: that value, the weight of its events, their
        particles, how far the corrected ones exceed those, and the variance of that.
    keeps_free_residual
        It was read from a file of format 1, for which the free residual is the default.
    format
        That of the release which made it. Sums know a calibration by that release's digest.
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
    references: Array = field(default_factory=lambda: np.empty((0, 2)))
    conditions: Array = field(default_factory=lambda: np.empty((0, 5)))
    keeps_free_residual: bool = False
    format: int = NEWEST_FORMAT

    @cached_property
    def digest(self) -> str:
        """A mark of what decides the tracks' weights. Single precision keeps rounding out of it."""
        maps = self.maps
        slices = self.slices
        digest = hashlib.sha256(repr(maps.kinds).encode())
        arrays = [axis.edges for axis in maps.axes]
        factors = slices.factors.round(6) + 0.0  # the sum turns −0 into 0
        if self.format == 1:  # it marked the counts, from which its weights follow
            digest.update(self.shapes.digest.encode() if self.shapes else b"")
            arrays += [maps.generated, maps.found, maps.staying, slices.starts, factors]
        else:
            arrays += [maps.weights, slices.starts, slices.regions, slices.spans, factors]
            arrays.append(np.array(slices.lowest_factor))
            if shapes := self.shapes:
                arrays += [axis.edges for axis in (*shapes.signals, *shapes.axes)]
                arrays += [shapes.starts, shapes.groups, shapes.weights.round(6) + 0.0]
        for array in arrays:
            digest.update(array.astype("<f4").tobytes())
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        return f"<Calibration {self.digest}>"

    @property
    def is_embedding(self) -> bool:
        """Whether the simulation was declared to be real events with a few particles added."""
        return bool(self.simulation_options.get("embedding"))

    @property
    def event_weights(self) -> Array:
        """The weight of the simulated events in each slice. A gap without maps adds to none."""
        refs, weights = self.references.T
        index = self.slices.of(refs)
        low, high = self.slices.spans[index].T
        return np.bincount(index, weights * ((low <= refs) & (refs <= high)), len(self.slices))

    def efficiencies_at(self, refs: Array) -> Array:
        """Give the efficiency of counted particles, as [ref, kind]."""
        weights = self.maps.weights[self.slices.region_of(refs), :, 0]
        return np.asarray(self.slices.factors_at(refs) / weights)


@dataclass(frozen=True, eq=False, repr=False)
class Calibrations:
    """The calibrations of every variant.

    `files` names the inputs that they were made from, and `skipped` says why others were not read.
    """

    variants: tuple[Calibration, ...]
    files: tuple[str, ...]
    skipped: dict[str, str] = field(default_factory=dict)
    #: The fits of the signals to the data. With nσ columns or templates, there is nothing else.
    fits: tuple[SignalFit, ...] = ()

    def nearest_to(self, key: str) -> Calibration:
        """Give the calibration of the variant with this key, or else the first."""
        return next((variant for variant in self.variants if key in variant.keys), self.variants[0])

    @property
    def events(self) -> int:
        """The selected events of the first variant."""
        return round(float(self.variants[0].slices.events[:, 0].sum())) if self.variants else 0

    def __repr__(self) -> str:
        if not self.variants:
            return f"<Calibration: {len(self.fits)} fit(s) of the signals>"
        return f"<Calibration: {len(self.variants)} variant(s), {self.events:,} simulated events>"
