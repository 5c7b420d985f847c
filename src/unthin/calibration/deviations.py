"""How far simulated events, corrected with the maps, lie from their generated numbers.

An event's tracks give W(t), whose mean is exp(Qt) if losses are independent. The generated Q is
known, so G(t) = W(t) exp(−Qt) = 1 + Σ Gₖ tᵏ/k! shows what the maps miss.
"""

from dataclasses import dataclass

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array
from unthin.limits import RESIDUAL_ORDER

#: Where the efficiency depends on N, this many more orders of the data take part in a cumulant.
HIGHER_ORDERS = 2
#: Within a group, the mean number changes by this factor. Means far below the second are alike.
_GROWTH_IN_A_GROUP = 1.15
_SMALL_MEAN = 0.3


@dataclass(frozen=True)
class Variable:
    """A species (`side` 0), or what its particles add to it (1) or take from it (−1)."""

    species: str
    side: int

    def of(self, amounts: Array) -> Array:
        """Give what each particle adds to it, from what each adds to the species."""
        return (self.side * amounts).clip(0) if self.side else amounts


@dataclass(frozen=True, eq=False)
class Deviations:
    """The Gₖ of one or two variables. Events with nearly the same Q share a cell.

    Attributes
    ----------
    name
        That of the data's sums to which they apply.
    counts_particles
        Every particle adds 1 to one of the variables, or nothing.
    centres
        [slice, variable, term]: the curve of the mean Q in the reference multiplicity.
    slices, weights
        For each cell: its slice, and Σ u and Σ u² of its events' weights.
    offsets, particles
        [cell, variable]: the mean of Q less its centre, and of the particles that make it up.
    means
        [cell, k]: the mean of Gₖ.
    grams
        [slice, k, k′]: Σ u² Gₖ Gₖ′.
    squares
        [cell, variable]: the mean of G₁².
    impurities
        [cell, variable]: the mean of the weighted tracks that match no wanted particle.
    """

    name: str
    variables: tuple[Variable, ...]
    order: int
    counts_particles: bool
    centres: Array
    slices: Array
    weights: Array
    offsets: Array
    particles: Array
    means: Array
    grams: Array
    squares: Array | None = None
    impurities: Array | None = None

    @property
    def terms(self) -> Terms:
        return terms_of(self.order, len(self.variables))


def order_with_residual(order: int) -> int:
    """Give the order that has to be computed. Even K1 needs the data's higher cumulants."""
    return order if order > RESIDUAL_ORDER else max(4, order + order % 2)


def groups_of(centres: Array) -> Array:
    """Number the parts of a slice in which the mean numbers [row, variable] are about the same."""
    total = centres.clip(0).sum(axis=1) + _SMALL_MEAN
    return np.asarray(np.floor(np.log(total) / np.log(_GROWTH_IN_A_GROUP)), dtype=np.int64)
