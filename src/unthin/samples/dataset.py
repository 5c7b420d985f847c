"""Everything that reading leaves behind."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from unthin.notes import Note
from unthin.samples.counts import Counts
from unthin.samples.tracks import TrackSums


@dataclass(frozen=True)
class Source:
    """An input: where it was, and a digest that recognises it under any name."""

    name: str
    fingerprint: str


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
    """

    counts: Counts
    tracks: TrackSums | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    sources: tuple[Source, ...] = ()
    notes: tuple[Note, ...] = ()
    tally: dict[str, int] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    @property
    def events_off_axis(self) -> int:
        """The events that were left out because they lie in a histogram's flow bins."""
        return self.tally.get("flow", 0) + self.tally.get("below-reference-axis", 0)

    def __repr__(self) -> str:
        kind = "counted events" if self.tracks is None else "events of tracks"
        return f"<Dataset: {self.counts.events:.12g} {kind} from {len(self.sources)} input(s)>"

    def layout(self) -> dict[str, Any]:
        """Give the settings, with what the contents show."""
        return self.settings | {
            "antiparticles": self.counts.has_anti,
            "reference multiplicity": self.counts.has_ref,
            "track efficiencies": self.tracks is not None,
            "track weights": self.tracks is not None and self.counts.weighted,
        }
