"""The events that go into the corrections, as counted. `TrackSample` does the same for tracks."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.corrections.analysis import NO_CLASS, Analysis
from unthin.corrections.detector.corrected_class import CorrectedClass
from unthin.corrections.detector.counted_events import apply_detector
from unthin.errors import OptionError
from unthin.samples.counts import REF, Counts
from unthin.samples.cross_sums import CrossSums, with_itself
from unthin.samples.species import Reported, order_of


@dataclass(frozen=True)
class Sample:
    """Counted events."""

    counts: Counts
    #: Whether particles have weights of their own, and what `auto` takes for any response.
    by_track: ClassVar[bool] = False
    general_method: ClassVar[str] = "stable"

    def check(self, analysis: Analysis) -> None:
        """Refuse what cannot be had from these events."""
        if not analysis.detectors[0].responses and analysis.options.method not in ("auto", "all"):
            raise OptionError(f"method {analysis.options.method} needs --response or --efficiency.")

    def corrected(self, analysis: Analysis, index: int) -> CorrectedClass | None:
        """Undo the losses, given that these are the events of the class `index`."""
        detector = analysis.detectors[index]
        return apply_detector(self.counts, detector, analysis.species, analysis.options)

    def as_measured(self, analysis: Analysis) -> "Sample":
        """Give the same events without any weights of tracks."""
        return Sample(self.counts)

    def order_needed(self, analysis: Analysis) -> int:
        """Give the highest order that is estimated in each bin."""
        return analysis.options.order

    def order_held(self, species: Reported) -> float:
        """Give the highest order that can be had of a species or a pair."""
        return order_of(species, limits.ORDER)

    def with_thin_bins(self) -> Self:
        """Give the same events, such that no bin is left out for its lack of events."""
        return self

    def before_response(self, analysis: Analysis) -> Counts:
        """Give a histogram of the numbers that a response is undone for."""
        return self.counts

    def counts_of(self, species: str) -> Counts | None:
        """Give the histogram of a species that has one of its own."""
        return None

    def equal_tracks(self, species: str, refs: Array) -> float:
        """Give `equal_tracks` of the sums at these reference multiplicities, if that is known."""
        return np.inf

    def shared_sums(self, first: str, second: str) -> CrossSums | Counts | None:
        """Give the sums of products of two species, by the names of the sums behind them."""
        return with_itself(self.counts)

    def at(self, refs: Array) -> Self:
        """Keep the events with these values of the reference multiplicity."""
        refs_of_bins, starts = self.counts.bins()
        if (wanted := np.isin(refs_of_bins, refs)).all():
            return self
        cells = np.repeat(wanted, np.diff(starts, append=len(self.counts)))
        return replace(self, counts=self.counts[run_or_mask(cells)])

    def with_refs(self, moved: Callable[[Array], Array]) -> Self:
        """Move the events to other values of the reference multiplicity."""
        return replace(self, counts=self.counts.with_ref(moved(self.counts.keys[:, REF])))

    def events_by_class(self, analysis: Analysis) -> Array:
        """Count the events in each class."""
        index = analysis.class_of(self.counts.keys[:, REF])
        return np.array(
            [self.counts.entries[index == i].sum() for i in range(len(analysis.classes))]
        )

    def with_enough_events(self, least: float) -> Self:
        """Leave out the values of the reference multiplicity with fewer events, or no weight."""
        if not self.counts.has_ref or not len(self.counts):
            return self
        refs, starts = self.counts.bins()
        enough = np.add.reduceat(self.counts.entries, starts) >= least - 1e-9
        enough |= self.counts.normalised
        return self.at(refs[enough & (np.add.reduceat(self.counts.weights[0], starts) > 0)])

    def fewest_events(self, analysis: Analysis) -> int:
        """Give the events that a value of the reference multiplicity needs in order to be used."""
        options = analysis.options
        any_will_do = options.plug_in or not options.bin_width_correction or analysis.mixes_bins
        return max(1 if any_will_do else self.order_needed(analysis), options.min_events or 0)

    def usable(self, analysis: Analysis) -> Self:
        """Keep the events that the analysis can use.

        Without the bin-width correction, all events of a class are moved into one bin, at its edge.
        """
        refs, _ = self.counts.bins()
        wanted = analysis.class_of(refs) != NO_CLASS
        for correction in analysis.corrections:
            wanted &= correction.usable(refs)[0]
        kept = self.at(refs[wanted]).with_enough_events(self.fewest_events(analysis))
        if analysis.options.bin_width_correction or not len(kept.counts):
            return kept
        edges = np.array([centrality.low if centrality else 0 for centrality in analysis.classes])
        return kept.with_refs(lambda refs: edges[analysis.class_of(refs)])


def run_or_mask(kept: Array) -> slice | Array:
    """Turn a mask into a slice if it keeps one run, so that nothing has to be copied."""
    places = np.flatnonzero(kept)
    is_run = len(places) and places[-1] - places[0] == len(places) - 1
    return slice(places[0], places[-1] + 1) if is_run else kept
