"""The bin-width correction: the average over the bins r of each centrality class.

    Kₖ = Σᵣ Eᵣ Kₖ(r) / Σᵣ Eᵣ,   with Eᵣ the events of the bin

Source: Luo, Xu, Mohanty and Xu, arXiv:1302.2332.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from unthin.calibration.calibration import Calibration
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate, Gradient
from unthin.notes import Note
from unthin.options import Options
from unthin.options.centrality import Centrality
from unthin.samples.counts import REF, Counts
from unthin.samples.dataset import Dataset

#: Edges up to 100 look like percentages if this share of the events lies this many times higher.
_SHARE_BEYOND = 0.1
_FAR = 1.5


@dataclass(frozen=True)
class ClassAverage(Correction):
    """Every analysis has it, even one of a single bin."""

    counts: Counts
    name = "classes"
    is_stage = False
    in_measured = True

    @classmethod
    def make(cls, dataset: Dataset, options: Options, calibration: Calibration | None) -> Self:
        return cls(dataset.counts)

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        """Point out edges such as 5,10,20, if the reference multiplicity goes far beyond them."""
        edges = [centrality.low for centrality in classes or () if centrality.label is None]
        counts = self.counts
        if (
            len(edges) < 3
            or any(e % 5 or not 0 <= e <= 100 for e in edges)
            or not {5, 10} & set(edges)
        ):
            return []
        if (
            counts.entries[counts.keys[:, REF] > _FAR * max(edges)].sum()
            < _SHARE_BEYOND * counts.events
        ):
            return []
        example = ",".join(f"{edge:g}%" for edge in sorted(edges) if edge)
        message = (
            "The classes were taken as edges of the reference multiplicity, but look like "
            f"percentages. For percentiles, write --classes {example}."
        )
        return [Note("edges-like-percentages", message)]

    def apply(self, estimate: Estimate) -> Estimate:
        """Average the cumulants over each class, weighting each bin by its events.

        The result has one row for each class. That of an empty class is NaN.
        """
        class_index = estimate.bins.class_index
        classes = len(estimate.bins.classes)
        weight = np.bincount(class_index, estimate.weight, classes)
        share = estimate.weight / weight[class_index]
        values = {}
        for name, by_bin in estimate.values.items():
            values[name] = np.zeros((classes, by_bin.shape[1]))
            np.add.at(values[name], class_index, share[:, None] * by_bin)
            values[name][weight == 0] = np.nan

        def step_back(gradient: Gradient) -> Gradient:
            # Each class is in exactly one pair, since no later correction mixes classes.
            pair = np.argsort(gradient.row)[class_index]
            slopes = {
                name: slope[pair] * share[:, None, None] for name, slope in gradient.slopes.items()
            }
            return Gradient(gradient.result[pair], np.arange(len(class_index)), slopes)

        return estimate.followed_by(weight, values, step_back)
