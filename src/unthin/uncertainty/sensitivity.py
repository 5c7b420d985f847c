"""The data's covariance between any quantities, of any species and of any two variants.

    Cov(f, g) = Σ over the species a, b and their bins of (∂f/∂x_a) Cov(x_a, x_b) (∂g/∂x_b)ᵀ

This is the delta method. Thin bins bias it, and it has no floor. So it is used for ratios of
variances, which those hardly change. Source: docs/methods.md, "Quantities of your own".
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np

from unthin.arrays import Array
from unthin.corrections.estimate import Estimate, between
from unthin.corrections.influence import BinPairs, Influence, source_of
from unthin.samples.counts import Counts
from unthin.samples.cross_sums import CrossSums

#: Gives the sums over the events of both sides, by the names of the sums on each.
SharedSums: TypeAlias = Callable[[str, str], CrossSums | Counts | None]


class Sensitivity:
    """How single events move some quantities.

    gradients[species] is their slope by the x of that species, as [class, quantity, k]. With
    `shares`, an event also moves a class's average by adding weight to its own bin.
    """

    def __init__(
        self, estimate: Estimate, gradients: Mapping[str, Array], *, shares: bool = False
    ) -> None:
        self._bins = estimate.bins
        self._shares = shares or estimate.bins.analysis.mixes_bins
        #: For each species in the bins, the slopes [class, bin, quantity, k] by its x.
        self._slopes: dict[str, Array] = {}
        for name, gradient in gradients.items():
            for source in estimate.gradient(name).slopes:
                slopes = gradient[:, None] @ estimate.slopes(name, source)[: len(gradient)]
                self._slopes[source] = self._slopes.get(source, 0) + slopes

    @cached_property
    def _influences(self) -> dict[str, Influence]:
        return {name: Influence(self._bins, name, shares=self._shares) for name in self._slopes}

    def covariance(self) -> Array | None:
        """Give that of the quantities, as [class, i, j], or None if sums for it are lacking."""
        return self.covariance_with(self, self._bins.sample.shared_sums)

    def covariance_with(self, other: Sensitivity, shared_sums: SharedSums) -> Array | None:
        """Give that with other quantities, or None if sums for it are lacking."""
        parts = []
        for a, b in product(self._slopes, other._slopes):
            if other is self and a == b:
                every = np.arange(len(self._bins))
                pairs = BinPairs(every, every, self._influences[a].with_itself)
            else:
                shared = shared_sums(source_of(self._bins, a), source_of(other._bins, b))
                if shared is None:
                    return None
                pairs = self._influences[a].shared_with(other._influences[b], shared)
            parts.append(between(self._slopes[a], pairs, other._slopes[b]))
        return np.asarray(sum(parts))
