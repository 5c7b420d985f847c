"""The events that go into the corrections, where each track has a weight of its own.

    ⟨e^(Qt)⟩ = the mean over the events of ∏ᵢ [1 + (e^(aᵢt) − 1)/εᵢ]

Track i has the efficiency εᵢ, and adds aᵢ to Q. Source: Luo and Nonaka, arXiv:1812.10303.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from unthin.arrays import Array
from unthin.corrections.analysis import Analysis, order_of_sums
from unthin.corrections.detector import response_with_tracks
from unthin.corrections.detector.corrected_class import CorrectedClass
from unthin.corrections.detector.sample import Sample, run_or_mask
from unthin.errors import OptionError
from unthin.samples.counts import Counts
from unthin.samples.cross_sums import CrossSums, between_members
from unthin.samples.dataset import Dataset
from unthin.samples.species import Reported, as_measured, order_of
from unthin.samples.tracks import TrackSums, equal_tracks


@dataclass(frozen=True)
class TrackSample(Sample):
    """Counted events with their track sums.

    Attributes
    ----------
    by_species, between
        The histograms of given species, and the sums of products of two species. Both are of all
        the events.
    drawn
        It is a resampled replica, which can have bins too thin for the estimators.
    blocks, block_refs
        The sums of all the events by block, for resampling, and the reference multiplicity that
        each row of `tracks` has in those.
    """

    tracks: TrackSums
    by_species: dict[str, Counts] = field(default_factory=dict)
    between: dict[tuple[str, str], CrossSums] = field(default_factory=dict)
    drawn: bool = False
    blocks: TrackSums | None = None
    block_refs: Array = field(default_factory=lambda: np.empty(0))
    by_track: ClassVar[bool] = True
    general_method: ClassVar[str] = "expansion"

    def check(self, analysis: Analysis) -> None:
        for stored in (species for species in analysis.species if species.name in self.tracks.sums):
            if (held := self.tracks.sums[stored.name].order) < (order := analysis.order_of(stored)):
                raise OptionError(
                    f"the track sums go to order {held}; accumulate with --order {order}."
                )
        if missing := {species.name for species in analysis.species} - self.tracks.sums.keys():
            name = min(missing)
            raise OptionError(
                f"these track sums have no joint cumulants of {name}. Accumulate them again with "
                f"--mixed {name}."
            )
        if analysis.detectors[0].responses:
            response_with_tracks.check_sums(self.tracks, analysis, given=bool(self.by_species))

    def corrected(self, analysis: Analysis, index: int) -> CorrectedClass | None:
        """Add up the blocks at each value of --ref, and undo the response if there is one."""
        refs, group = np.unique(self.tracks.keys[:, 0], return_inverse=True)
        with_response = bool(analysis.detectors[index].responses)
        orders = {species.name: analysis.order_of(species) for species in analysis.species}
        if with_response:
            sources = (response_with_tracks.source_of(s, self.tracks) for s in analysis.species)
            orders = dict.fromkeys(sources, order_of_sums(analysis))
        sums = {n: self.tracks.sums[n].up_to(order).combined(group) for n, order in orders.items()}
        tracks = TrackSums(np.column_stack([refs, 0 * refs]), sums)
        if self.drawn:
            events = np.nan_to_num(next(iter(sums.values())).effective)
            tracks = tracks[events >= (0.5 if analysis.mixes_bins else max(orders.values()))]
        if not len(refs := tracks.keys[:, 0]):
            return None
        if with_response:
            return response_with_tracks.undo_response(self.counts, refs, tracks, analysis, index)
        return CorrectedClass(self.counts, refs, tracks.sums)

    def as_measured(self, analysis: Analysis) -> Sample:
        if not self.by_species:
            return Sample(self.counts)
        sums = {
            species.name: self.tracks.sums[as_measured(species.name)]
            for species in analysis.species
        }
        return replace(self, tracks=TrackSums(self.tracks.keys, sums), between={}, blocks=None)

    def order_needed(self, analysis: Analysis) -> int:
        return order_of_sums(analysis)

    def order_held(self, species: Reported) -> float:
        sums = self.tracks.sums.get(species.name)
        return 0 if sums is None else order_of(species, sums.order)

    def with_thin_bins(self) -> Self:
        return replace(self, drawn=False)

    def before_response(self, analysis: Analysis) -> Counts:
        return response_with_tracks.typical_counts(self.tracks, self.counts, analysis)

    def counts_of(self, species: str) -> Counts | None:
        return self.by_species.get(species)

    def equal_tracks(self, species: str, refs: Array) -> float:
        return equal_tracks(self.tracks.sums[species][np.isin(self.tracks.keys[:, 0], refs)])

    def shared_sums(self, first: str, second: str) -> CrossSums | None:
        """Two different species have them if those were summed, or if they were read as a pair."""
        refs = self.tracks.keys[:, 0]
        sums = self.tracks.sums
        if first == second:
            return CrossSums(refs, sums[first].shift, sums[first].shift, sums[first].gram)
        for a, b in ((first, second), (second, first)):
            found = self.between.get((a, b))
            pair = sums.get(f"{a},{b}")
            if found is None and pair is not None:
                found = between_members(refs, pair)
            if found is not None:
                return found if a == first else found.swapped()
        return None

    def at(self, refs: Array) -> Self:
        kept = run_or_mask(np.isin(self.tracks.keys[:, 0], refs))
        block_refs = self.block_refs[kept] if self.blocks else self.block_refs
        return replace(super().at(refs), tracks=self.tracks[kept], block_refs=block_refs)

    def with_refs(self, moved: Callable[[Array], Array]) -> Self:
        ref, block = self.tracks.keys.T
        tracks = TrackSums(np.column_stack([moved(ref), block]), self.tracks.sums)
        return replace(super().with_refs(moved), tracks=tracks)


def sample_of(dataset: Dataset) -> Sample:
    """Take all the events of a data set. Nothing later asks whether they have track sums."""
    if dataset.tracks is None:
        return Sample(dataset.counts)
    between = {
        (a, b): sums
        for (first, a, second, b), sums in dataset.shared.items()
        if first == second == dataset.key and isinstance(sums, CrossSums)
    }
    refs, group = np.unique(dataset.tracks.keys[:, 0], return_inverse=True)
    sums = {name: of_species.combined(group) for name, of_species in dataset.tracks.sums.items()}
    tracks = TrackSums(np.column_stack([refs, 0 * refs]), sums)
    sample = TrackSample(dataset.counts, tracks, dataset.by_species, between)
    return replace(sample, blocks=dataset.tracks, block_refs=refs)
