"""How the bins move if all tracks of one kind get slightly larger weights w.

    ∂FCₖ / ∂ log w = k FCₖ,   for the factorial cumulants FCₖ of a number of particles

Source: docs/methods.md, "Errors of the response".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unthin.algebra.series import stirling
from unthin.arrays import Array, divide
from unthin.calibration.kinds import sign_in
from unthin.corrections.bins import Bins
from unthin.samples.species import Pair, Species


@dataclass(frozen=True)
class WeightSlopes:
    """For each species: ∂x/∂ log(the weights of a kind), as [kind, bin, k]."""

    slopes: Mapping[str, Array]

    @classmethod
    def of(
        cls, bins: Bins, kinds: Sequence[int], particles: Array, given: Sequence[str]
    ) -> "WeightSlopes":
        """Find them. `particles[bin, kind]` says how the kinds share each side of a species."""
        slopes = {}
        means = {}
        singles = [single for single in bins.analysis.reported if isinstance(single, Species)]
        pairs = [pair for pair in bins.analysis.reported if isinstance(pair, Pair)]
        for species in singles:
            signs = np.array([sign_in(species.name, kind, given) for kind in kinds])
            by_side = particles * (signs == np.array([1, -1])[:, None, None])
            shares = divide(by_side, by_side.sum(axis=2, keepdims=True))
            x = np.nan_to_num(bins.values[species.name])
            slopes[species.name] = np.einsum("sbc,sbk->cbk", shares, _by_sides(species, x))
            means[species.name] = divide(by_side.sum(axis=0), by_side.sum(axis=(0, 2))[:, None]).T
        for pair in pairs:
            x = np.nan_to_num(bins.values[pair.name])
            indices = bins.sums[pair.name].terms.indices
            # A joint cumulant needs a particle of each species, and so scales with both.
            first, second = (means[member.name] for member in pair.members)
            slopes[pair.name] = (first + second)[..., None] * x
            for side, member in enumerate(pair.members):
                alone = np.flatnonzero(indices[1:, 1 - side] == 0)
                slopes[pair.name][..., alone] = slopes[member.name][..., : len(alone)]
        return cls(slopes)

    def times(self, changes: Array) -> dict[str, Array]:
        """Turn relative changes [..., bin, kind] into shifts [..., bin, k]."""
        return {name: np.einsum("...bc,cbk->...bk", changes, s) for name, s in self.slopes.items()}


def _by_sides(species: Species, x: Array) -> Array:
    """Give the slopes [side, bin, k] by the weights of what adds, and of what takes away.

    For a number of particles they are exact. In a net number, what is not Poisson is scaled as
    pairs of particles are. Anything else is scaled as single particles are.
    """
    order = x.shape[1] - 1
    slopes = np.stack([x, 0 * x])
    if species.only_counts:
        matrix = stirling(order, 2) * np.arange(1, order + 1) @ stirling(order, 1)
        slopes[0, :, :-1] = x[:, :-1] @ matrix.T
    elif species.has_skellam:
        sides = (x[:, -1] + np.array([[1], [-1]]) * x[:, 0]) / 2
        signs = np.array([[1] * (order + 1), [*(-1) ** np.arange(1, order + 1), 1]])
        poisson = sides[..., None] * signs[:, None]
        shares = divide(sides**2, np.sum(sides**2, axis=0))[..., None]
        slopes = poisson + (1 + species.unit) * shares * (x - poisson.sum(axis=0))
    return slopes


def as_independent(errors: Array, groups: Array) -> Array:
    """Turn errors [group, kind] that are independent into changes [error, bin, kind]."""
    changes = np.diag(errors.ravel()).reshape(errors.size, *errors.shape)
    return np.asarray(changes[:, groups])
