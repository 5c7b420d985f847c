"""What each track of a batch adds to the species."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array


@dataclass(frozen=True)
class Amounts:
    """What each track of a batch adds: to each given species, or else by its sign."""

    sign: Array
    by_species: Mapping[str, Array]

    @property
    def in_order(self) -> list[Array]:
        """Those of the species in alphabetical order, or the sign."""
        return [self.by_species[name] for name in sorted(self.by_species)] or [self.sign]

    @property
    def is_counted(self) -> Array:
        return np.asarray(np.logical_or.reduce([amount != 0 for amount in self.in_order]))


def by_known_kind(alternatives: Sequence[Amounts], kinds: Array) -> Amounts:
    """Take for each track the amounts of its own kind. Kinds beyond these add nothing."""
    conditions = [kinds == kind for kind in range(len(alternatives))]
    by_species = {
        name: np.select(conditions, [alternative.by_species[name] for alternative in alternatives])
        for name in alternatives[0].by_species
    }
    return Amounts(alternatives[0].sign * conditions[0], by_species)
