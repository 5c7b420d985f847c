"""Collisions that keep their own efficiencies when they pile up.

The detector's correction gave each event the efficiency of its summed reference multiplicity. So
each bin is first thinned, or thickened, to what one common efficiency would have given. There a
piled-up event is a plain sum again. Afterwards the single collisions are taken back.

    FCₖ at the common efficiency = (ε of the bin / the common ε)ᵏ FCₖ

Source: docs/methods.md, "Pile-up".
"""

import numpy as np

from unthin.algebra.series import monomials, stirling
from unthin.arrays import Array, divide
from unthin.corrections.bins import Bins
from unthin.samples.counts import REF, N
from unthin.samples.species import Pair, Reported, Species

#: The common efficiency is that of this share of the events at the top, where pile-up matters most.
_TOP = 0.01


def to_common_efficiency(bins: Bins, species: Reported) -> Array:
    """Build the matrix [bin, i, j] that does so to a species' x.

    For a number of particles it is exact. In a net number, what is not Poisson is scaled as pairs
    of particles are. Anything else is scaled as single particles are.
    """
    terms = bins.sums[species.name].terms
    ratios = np.column_stack([_relative_efficiency(bins, member) for member in species.members])
    present = np.vstack([terms.indices[1:] > 0, np.ones(terms.variables)])
    single = np.exp(np.log(ratios) @ (present / present.sum(axis=1, keepdims=True)).T)
    matrix = single[..., None] * np.eye(terms.size)
    order = terms.order
    if isinstance(species, Pair) or not species.unit:
        return np.asarray(matrix)
    if species.only_counts:
        powers = monomials(ratios[:, 0], order)[:, None]
        matrix[:, :-1, :-1] = stirling(order, 2) * powers @ stirling(order, 1)
    elif species.has_skellam:
        for k in range(1, order):  # a Skellam's odd cumulants are K₁, and its even ones the total
            matrix[:, k, k] = ratios[:, 0] ** 2
            poisson_part = -1 if k % 2 else 0  # row k is the order k + 1
            matrix[:, k, poisson_part] = ratios[:, 0] - ratios[:, 0] ** 2
    return np.asarray(matrix)


def _relative_efficiency(bins: Bins, species: Species) -> Array:
    """Divide each bin's mean efficiency by that at the top."""
    ones = np.ones(len(bins))
    x = bins.values[species.name]
    sums = bins.sums[species.name]
    if species.is_helper or (species.signed and not species.has_skellam):
        return ones
    counts = bins.sample.counts_of(species.name) or bins.sample.counts
    place = bins.place_of(counts.keys[:, REF])
    columns = species.columns
    n = counts.keys[:, N:][:, columns] @ np.square(species.amounts)[columns] * counts.weights[0]
    measured = np.bincount(place[place >= 0], n[place >= 0], len(bins))
    produced = sums.weight * x[:, -1 if species.has_skellam else 0]
    ranked = np.argsort(bins.refs)
    known = ranked[((measured > 0) & (produced > 0))[ranked]]
    if not len(known):
        return ones
    top = known[np.cumsum(sums.weight[known]) >= (1 - _TOP) * sums.weight[known].sum()]
    efficiency = np.interp(bins.refs, bins.refs[known], divide(measured, produced)[known])
    return np.asarray(efficiency * produced[top].sum() / measured[top].sum())
