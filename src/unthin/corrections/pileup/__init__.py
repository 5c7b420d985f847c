"""Pile-up: events that are two collisions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from unthin.arrays import Array
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate
from unthin.corrections.pileup.share import Share, find_share, pileup_hint
from unthin.corrections.pileup.single_collisions import remove_pileup
from unthin.errors import OptionError
from unthin.notes import Note
from unthin.options import Options
from unthin.options.centrality import Centrality
from unthin.samples.dataset import Dataset


@dataclass(frozen=True)
class Pileup(Correction):
    """Gives each bin the cumulants of single collisions, and weights it by their number."""

    share: Share
    name = "pileup"
    mixes_bins = True

    @classmethod
    def check(cls, options: Options, classes: Sequence[Centrality] | None) -> None:
        if options.pileup and options.method == "all":
            raise OptionError("method all compares methods, and cannot go with --pileup.")
        if options.pileup and not options.bin_width_correction:
            raise OptionError(
                "--pileup works on each value of --ref, so it needs the bin-width correction."
            )

    @classmethod
    def make(cls, dataset: Dataset, options: Options) -> Self | None:
        if options.pileup is None:
            return None
        if not dataset.counts.has_ref:
            raise OptionError("--pileup needs a reference multiplicity (--ref).")
        if dataset.tally.get("without-map"):
            raise OptionError(
                "--pileup needs every event, and these sums lack those outside the classes. "
                "Accumulate again with --pileup, or with a class that starts at 0."
            )
        return cls(find_share(dataset.counts, options.pileup))

    @classmethod
    def hints(cls, dataset: Dataset) -> list[Note]:
        return pileup_hint(dataset.every_reference) if dataset.counts.has_ref else []

    def apply(self, estimate: Estimate) -> Estimate:
        return remove_pileup(estimate, self.share)

    def moved(self, step: float) -> list[Self]:
        share = replace(self.share, value=self.share.value + step * self.share.error)
        return [replace(self, share=share)] if share.error else []

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        return list(self.share.notes)

    def usable(self, refs: Array) -> tuple[Array, str]:
        below = self.share.below
        return refs < below, f"from {below:g} on, where all of them are pile-up"

    def record(self) -> dict[str, float]:
        return {"value": self.share.value, "error": self.share.error}
