"""The stage that averages the bins of each centrality class: the bin-width correction."""

from __future__ import annotations

import numpy as np

from unthin.stages.analysis import Analysis
from unthin.stages.estimate import Estimate, Gradient


def average_classes(estimate: Estimate, analysis: Analysis) -> Estimate:
    """Average the cumulants over each class, weighting each bin by its events.

    The result has one row for each class. That of an empty class is NaN.
    """
    class_index, classes = estimate.bins.class_index, len(analysis.classes)
    weight = np.bincount(class_index, estimate.weight, classes)
    share = estimate.weight / weight[class_index]
    values = {}
    for name, by_bin in estimate.values.items():
        values[name] = np.zeros((classes, by_bin.shape[1]))
        np.add.at(values[name], class_index, share[:, None] * by_bin)
        values[name][weight == 0] = np.nan

    def step_back(gradient: Gradient) -> Gradient:
        # Each class is in exactly one pair, since no later stage mixes classes.
        pair = np.argsort(gradient.row)[class_index]
        slopes = {name: each[pair] * share[:, None, None] for name, each in gradient.slopes.items()}
        return Gradient(gradient.result[pair], np.arange(len(class_index)), slopes)

    return estimate.followed_by(weight, values, step_back)
