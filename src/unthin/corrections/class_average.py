"""The bin-width correction: the average over the bins r of each centrality class.

    Kₖ = Σᵣ Eᵣ Kₖ(r) / Σᵣ Eᵣ,   with Eᵣ the events of the bin

Source: Luo, Xu, Mohanty and Xu, arXiv:1302.2332.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from unthin.calibration.calibration import Calibration
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate, Gradient
from unthin.options import Options
from unthin.samples.dataset import Dataset


@dataclass(frozen=True)
class ClassAverage(Correction):
    """Every analysis has it, even one of a single bin."""

    name = "classes"
    is_stage = False
    in_measured = True

    @classmethod
    def make(cls, dataset: Dataset, options: Options, calibration: Calibration | None) -> Self:
        return cls()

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
