"""Everything that reading leaves behind."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from unthin.arrays import Json
from unthin.notes import Note
from unthin.samples.counts import Counts
from unthin.samples.cross_sums import CrossSums
from unthin.samples.keyed_sums import KeyedSums
from unthin.samples.tracks import TrackSums

SharedKey: TypeAlias = tuple[str, str, str, str]
#: The name of a simulation's maps, in `settings` and in `map_use`.
CALIBRATION = "calibration"
#: In `settings`: the format of that calibration, from format 2 on.
CALIBRATION_FORMAT = "calibration format"
#: In `settings`: the width of the bins of --percentile, and the edges of a histogram's axis of it.
PERCENTILE_STEP = "percentile step"
PERCENTILE_EDGES = "percentile edges"
#: The kinds and the signals in `settings`, and the shapes of a simulation in `map_use`.
IDENTIFICATION = "identification"
#: In `settings`: what the fit of the signals has found, with its digest.
SIGNAL_FIT = "signal fit"
#: In `map_use`: the group that holds every event, and the cell that holds a group's totals.
EVERY_REF = -(2**31)
ALL_CELLS = -1


@dataclass(frozen=True)
class Source:
    """An input: its full path, a digest that recognises it under any name, and its name as typed.

    Only the last goes into results and messages.
    """

    name: str
    fingerprint: str
    typed: str


@dataclass(frozen=True)
class Dataset:
    """Reduced events, ready for `correct`.

    Attributes
    ----------
    counts
        The measured joint histogram.
    tracks
        The corrected sums, if the tracks had efficiencies of their own.
    settings
        What shaped the sums. Only data sets with equal settings merge.
    tally
        Counts of what reading met, by name. They add up.
    skipped
        Unreadable inputs that were passed over, each with the reason.
    by_species
        For given species of tracks: the histogram of the tracks that add to each and take from it.
    controls
        What the control plots and the cut flow show: tables of counts by name, which add up.
    outside
        The reference multiplicities of the events that were left out for lack of a class's map.
    key, others
        A scan or a variation may read the events in several ways. `key` names the way of this
        data set, and `others` holds the rest, without sources of their own.
    recipe
        The definitions, scans and variations that led to those ways.
    shared
        Sums over the events that two ways have in common, by (key, species, key, species). For
        counted events the species are "", and it is the joint histogram of both ways' numbers,
        with the product of their weights.
    map_use
        For each map that has errors: how much the tracks rest on each of its cells. The keys are
        (the lowest reference multiplicity of a group of events, kind, cell).
    identified
        What the checks on identification need. `reduce/identifying/identifiers.py` lists it.
    monitored
        For "ref" and each species: its sums in each run, as `reduce/monitoring.py` lists them.
    """

    counts: Counts
    tracks: TrackSums | None = None
    settings: Json = field(default_factory=dict)
    sources: tuple[Source, ...] = ()
    notes: tuple[Note, ...] = ()
    tally: dict[str, int] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    by_species: dict[str, Counts] = field(default_factory=dict)
    controls: dict[str, dict[str, int]] = field(default_factory=dict)
    outside: Counts | None = None
    key: str = ""
    others: tuple[Dataset, ...] = ()
    recipe: Json = field(default_factory=dict)
    shared: dict[SharedKey, CrossSums | Counts] = field(default_factory=dict)
    map_use: dict[str, KeyedSums] = field(default_factory=dict)
    identified: dict[str, KeyedSums] = field(default_factory=dict)
    monitored: dict[str, KeyedSums] = field(default_factory=dict)

    @property
    def ways(self) -> dict[str, Dataset]:
        """This data set and the others, by their keys."""
        return {way.key: way for way in (self, *self.others)}

    @property
    def has_track_weights(self) -> bool:
        """Whether its track sums are corrected for anything."""
        return self.has_efficiencies or not self.settings.keys().isdisjoint(
            (IDENTIFICATION, "purity")
        )

    @property
    def has_efficiencies(self) -> bool:
        """Whether they are corrected for losses."""
        sources = ("track_efficiency", "efficiency maps", CALIBRATION)
        return not self.settings.keys().isdisjoint(sources)

    @property
    def percentile_step(self) -> float | None:
        """The percent in one bin, if the reference multiplicities are bins of a percentile."""
        return self.settings.get(PERCENTILE_STEP)

    @property
    def every_reference(self) -> Counts:
        """The histogram of the reference multiplicity, with the events outside the classes."""
        if self.outside is None:
            return self.counts
        return Counts.merge([self.counts.projected(np.zeros(len(self.counts))), self.outside])

    @property
    def events_off_axis(self) -> int:
        """The events that were left out because they lie in a histogram's flow bins."""
        return self.tally.get("flow", 0) + self.tally.get("below-reference-axis", 0)

    def __repr__(self) -> str:
        kind = "counted events" if self.tracks is None else "events of tracks"
        return f"<Dataset: {self.counts.events:.12g} {kind} from {len(self.sources)} input(s)>"

    def layout(self) -> Json:
        """Give the settings, with what the contents show."""
        return self.settings | {
            "antiparticles": self.counts.has_anti,
            "reference multiplicity": self.counts.has_ref,
            "track efficiencies": self.tracks is not None,
            "variants": sorted(self.ways),
        }
