"""Pile-up: a share α of the events are two collisions.

    H = (1 − α) G + α G∗G

H and G are the generating functions of the data and of single collisions.
Source: Nonaka, Kitazawa and Esumi, arXiv:2006.15809; docs/methods.md, "Pile-up".
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from unthin.algebra.series import apply
from unthin.arrays import Array
from unthin.calibration.calibration import Calibration
from unthin.corrections.chain import with_correction
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate
from unthin.corrections.pileup.assessment import Assessment, assess
from unthin.corrections.pileup.own_efficiencies import to_common_efficiency
from unthin.corrections.pileup.share import Share, pileup_hint
from unthin.corrections.pileup.single_collisions import remove_pileup
from unthin.doubts import HARMLESS_SHIFT, Doubt
from unthin.errors import OptionError
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.samples.cumulants import cumulants
from unthin.samples.dataset import Dataset

_MODEL = "Pile-up was removed on the assumption that such an event is the sum of two collisions"
_EFFICIENCIES = {
    "event": "whose particles all have the efficiency of the summed --ref",
    "collision": "each of which keeps the efficiency of its own --ref",
}
_OTHER_EFFICIENCY = (
    "it matters whether the particles of a piled-up event have the efficiency of the summed --ref, "
    "or that of their own collision. Say which, with --pileup-efficiency event or collision."
)


@dataclass(frozen=True)
class Pileup(Correction):
    """Gives each bin the cumulants of single collisions, and weights it by their number.

    `efficiency` is None unless the user has said which holds. Only a doubt has `unseen` events.
    """

    share: Share
    assessment: Assessment
    efficiency: str | None
    unseen: Array = field(default_factory=lambda: np.zeros(0), compare=False)
    name = "pileup"
    mixes_bins = True

    @classmethod
    def check(cls, options: Options, classes: Sequence[Centrality] | None) -> None:
        if options.pileup and options.method == "all":
            raise OptionError("method all compares methods, and cannot go with --pileup.")
        if options.pileup and options.percentile:
            raise OptionError(
                "--pileup adds the multiplicities of two collisions, which percentiles cannot do. "
                "Give the multiplicity as --ref, in place of --percentile."
            )
        if options.pileup and not options.bin_width_correction:
            raise OptionError(
                "--pileup works on each value of --ref, so it needs the bin-width correction."
            )

    @classmethod
    def make(
        cls, dataset: Dataset, options: Options, calibration: Calibration | None
    ) -> Self | None:
        if options.pileup is None:
            return None
        if not dataset.counts.has_ref:
            raise OptionError("--pileup needs a reference multiplicity (--ref).")
        if dataset.tally.get("without-map"):
            raise OptionError(
                "--pileup needs every event, and these sums lack those outside the classes. "
                "Accumulate again with --pileup, or with a class that starts at 0."
            )
        return cls(*assess(dataset.counts, options.pileup), options.pileup_efficiency)

    @classmethod
    def hints(cls, dataset: Dataset) -> list[Note]:
        has_multiplicity = dataset.counts.has_ref and not dataset.percentile_step
        return pileup_hint(dataset.every_reference) if has_multiplicity else []

    def apply(self, estimate: Estimate) -> Estimate:
        bins = estimate.bins
        plain = {  # what an earlier correction has changed holds for these too
            name: cumulants(bins.sums[name], True) + np.nan_to_num(x - bins.values[name])
            for name, x in estimate.values.items()
        }
        if self.efficiency != "collision":
            return remove_pileup(estimate, self.share, plain, self.unseen)
        species = [species for species in bins.analysis.species if species.name in plain]
        there = {reported.name: to_common_efficiency(bins, reported) for reported in species}
        plain = {name: apply(there[name], x) for name, x in plain.items()}
        singles = remove_pileup(_times(there, estimate), self.share, plain, self.unseen)
        return _times({name: np.linalg.inv(matrix) for name, matrix in there.items()}, singles)

    def doubts(self, estimate: Estimate) -> list[dict[str, Doubt]]:
        """Weigh each doubt by making the correction as the doubt would have it."""

        def doubted(code: str, why: str, if_true: Pileup) -> dict[str, Doubt]:
            other = with_correction(estimate.bins, self, if_true).values
            return {
                name: Doubt(code, why, other[name] - x, HARMLESS_SHIFT)
                for name, x in estimate.values.items()
            }

        doubts = []
        for rival in self.assessment.rivals:
            share = replace(self.share, value=rival.share)
            doubts.append(
                doubted(rival.code, rival.why, replace(self, share=share, unseen=rival.unseen))
            )
        if self.efficiency is None:
            by_collision = replace(self, efficiency="collision")
            doubts.append(doubted("pileup-efficiency", _OTHER_EFFICIENCY, by_collision))
        return doubts

    def moved(self, step: float) -> list[Self]:
        share = replace(self.share, value=self.share.value + step * self.share.error)
        return [replace(self, share=share)] if share.error else []

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        model = Note("pileup-model", f"{_MODEL}, {_EFFICIENCIES[self.efficiency or 'event']}.")
        return [model, *self.assessment.notes]

    def usable(self, refs: Array) -> tuple[Array, str]:
        below = self.share.below
        return refs < below, f"from {below:g} on, where all of them are pile-up"

    def record(self) -> dict[str, float | str]:
        share = self.share
        efficiency = self.efficiency or "event"
        return {"value": share.value, "error": share.error, "efficiency": efficiency}


def _times(matrices: dict[str, Array], estimate: Estimate) -> Estimate:
    values = {name: apply(matrices[name], x) for name, x in estimate.values.items()}
    return estimate.mapped(values, {name: {name: matrix} for name, matrix in matrices.items()})
