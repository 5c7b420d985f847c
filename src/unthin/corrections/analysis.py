"""What is asked of one run: its options, classes, detectors, species and corrections."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.arrays import Array
from unthin.corrections.correction import Correction
from unthin.options import Options
from unthin.options.classes.centrality import Centrality, in_class
from unthin.responses.detector import Detector
from unthin.responses.models import is_plain_binomial
from unthin.samples.species import Reported, order_of

#: The class index of a reference multiplicity that lies in no class.
NO_CLASS = -1


@dataclass(frozen=True)
class Analysis:
    """The options, with the classes, their detectors and the species that they lead to.

    `classes` is [None] for data without a reference multiplicity. There is one detector for each.
    """

    options: Options
    classes: Sequence[Centrality | None]
    detectors: Sequence[Detector]
    species: Sequence[Reported]
    corrections: tuple[Correction, ...] = ()
    #: How many of the last classes only hold the other events, for a correction that mixes bins.
    spare: int = 0

    @property
    def reported(self) -> list[Reported]:
        """The species and pairs that get results."""
        return [species for species in self.species if not species.is_helper]

    @property
    def shown(self) -> range:
        """The indices of the classes that get results."""
        return range(len(self.classes) - self.spare)

    @property
    def mixes_bins(self) -> bool:
        """Whether a correction makes each bin depend on others."""
        return any(correction.mixes_bins for correction in self.corrections)

    def with_only(self, corrections: Iterable[Correction]) -> Analysis:
        """Copy the analysis with fewer corrections, for values that stand beside the final ones."""
        kept = tuple(corrections)
        species = (
            self.species if any(correction.needs_helper for correction in kept) else self.reported
        )
        plain = self.with_options(bootstrap=None, subsamples=None)
        return replace(plain, corrections=kept, species=species)

    def uncorrected(self) -> Analysis:
        """Copy the analysis with a perfect detector, which gives the values as measured."""
        plain = self.with_only(
            correction for correction in self.corrections if correction.in_measured
        )
        return replace(
            plain.with_options(method="auto"), detectors=[Detector()] * len(self.classes)
        )

    def order_of(self, species: Reported) -> int:
        """Give the highest order of a species, or the highest total order of a pair."""
        return order_of(species, self.options.order)

    def class_of(self, refs: Array) -> Array:
        """Find the index of the class that holds each reference multiplicity."""
        index = np.full(len(refs), NO_CLASS)
        for i, centrality in enumerate(self.classes):
            index[slice(None) if centrality is None else in_class(centrality, refs)] = i
        return index

    def with_options(self, **changes: object) -> Analysis:
        """Copy the analysis with some options changed."""
        if all(getattr(self.options, name) == value for name, value in changes.items()):
            return self
        return replace(self, options=replace(self.options, **changes))  # type: ignore[arg-type]

    def of_class(self, index: int) -> Analysis:
        """Copy the analysis with only one of its classes."""
        return replace(self, classes=[self.classes[index]], detectors=[self.detectors[index]])


def order_of_sums(analysis: Analysis) -> int:
    """Give the order of track sums that is needed. A response that varies needs two more."""
    responses = (response for detector in analysis.detectors for response in detector.responses)
    return analysis.options.order + (0 if all(map(is_plain_binomial, responses)) else 2)
