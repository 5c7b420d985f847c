"""A detector that is smooth in N, and free in how it varies from event to event.

At a fixed N, the tracks with their maps' weights have the factorial moments

    fₖ = ⟨φᵏ⟩ · Sₖ,     Σ Sₖ uᵏ/k! = (1 + p u + d₂ u²/2 + …)ᴺ · exp(b₁ u + b₂ u²/2).

p is the efficiency that the maps leave, and the dⱼ are those of a particle that gives j tracks.
The bⱼ are the factorial cumulants of the impurities. φ scales the efficiency of a whole event, and
has the central moments Mⱼ. With two numbers, each has its own u, p, d and φ.
Source: docs/methods.md, "The smooth residual".
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from unthin.algebra.series import with_unit
from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array


@dataclass(frozen=True)
class Points:
    """The generated numbers at which the detector is wanted. Each array is [point, variable].

    Attributes
    ----------
    numbers
        N.
    offsets
        N less the simulation's mean at that reference multiplicity, as a share of that mean.
    places
        That mean less the one of the whole slice, in the same units.
    yields
        The mean numbers of the sample that the points belong to. Impurities grow with them.
    """

    numbers: Array
    offsets: Array
    places: Array
    yields: Array


class Part(IntEnum):
    """The three parts of the formula."""

    PARTICLE = 0  # p − 1 and the dⱼ
    IMPURITY = 1  # the bⱼ
    EVENT = 2  # the Mⱼ


@dataclass(frozen=True)
class Parameter:
    """It adds its value times `shape` to one term of one part. Terms are counted from 0 = u₊."""

    part: Part
    term: int
    shape: Callable[[Points], Array]


class Response:
    """The fₖ of some parameters at some points, up to the order of `terms`.

    `moments` is [point, k], and starts with f₀ = 1.
    """

    def __init__(
        self, terms: Terms, parameters: tuple[Parameter, ...], values: Array, points: Points
    ) -> None:
        self._terms = terms
        self._parameters = parameters
        self._numbers = points.numbers
        self._alone = terms_of(terms.order)
        self._shapes = np.zeros((len(points.numbers), len(parameters)))
        # Many parameters have the same shape.
        shapes = {shape: shape(points) for shape in {parameter.shape for parameter in parameters}}
        placing = np.zeros((len(Part), len(parameters), terms.size - 1))
        for i, parameter in enumerate(parameters):
            if parameter.term < terms.size - 1:
                self._shapes[:, i] = shapes[parameter.shape]
                placing[parameter.part, i, parameter.term] = values[i]
        parts = self._shapes @ placing
        parts[Part.PARTICLE, :, : terms.variables] += 1

        # Particles and impurities are independent, so their factorial cumulants add.
        cumulants = parts[Part.IMPURITY].copy()
        self._of_a_particle = []
        for variable in range(terms.variables):
            places = terms.pure[variable]
            of_one = self._alone.cumulants(parts[Part.PARTICLE][:, places])
            cumulants[:, places] += points.numbers[:, [variable]] * of_one
            self._of_a_particle.append(of_one)
        self._without_phi = with_unit(terms.moments(cumulants))

        # ⟨φᵏ⟩ = Σⱼ C(k, j) Mⱼ
        self._choose = terms.moments_matrix(np.ones(terms.size - 1))
        self._phi = with_unit(parts[Part.EVENT]) @ self._choose.T
        self.moments = self._phi * self._without_phi

    def mean_slopes(self, chances: Array) -> Array:
        """Give the slopes [k, parameter] of Σ chances[point] · fₖ. It spares `slopes` much work.

        fₖ is ⟨φᵏ⟩ times the moments of the particles and the impurities. A parameter of φ changes
        the first factor. The others change a cumulant of the second, whose slopes `moments_matrix`
        gives.
        """
        terms = self._terms
        weights = chances[:, None] * self._shapes
        parts = np.array([parameter.part for parameter in self._parameters])
        used = np.array([min(parameter.term, terms.size - 2) for parameter in self._parameters])
        slopes = (self._without_phi.T @ weights) * self._choose[:, 1 + used]
        by_term = terms.moments_matrix(self._without_phi[:, 1:])[..., 1:] * self._phi[..., None]
        for part in (Part.IMPURITY, Part.PARTICLE):
            if part is Part.PARTICLE:
                for variable, places in enumerate(terms.pure):
                    by_term[..., places] = by_term[..., places] @ self._of_all_particles(variable)
            of_part = parts == part
            slopes[:, of_part] = np.einsum(
                "pki,pi->ki", by_term[..., used[of_part]], weights[:, of_part]
            )
        return np.asarray(slopes)

    def _of_all_particles(self, variable: int) -> Array:
        """Give the slopes of a variable's factorial cumulants by the terms of one particle."""
        jacobian = self._alone.cumulant_jacobian(self._of_a_particle[variable])
        return np.asarray(self._numbers[:, variable, None, None] * jacobian)

    def slopes(self, factors: Array) -> Array:
        """Give the slopes [point, i, parameter] of Σₖ factors[point, i, k] · fₖ."""
        terms = self._terms
        by_part = np.zeros((len(Part), *factors.shape[:2], terms.size - 1))
        by_part[Part.EVENT] = factors * self._without_phi[:, None] @ self._choose[:, 1:]
        by_cumulants = terms.moments_matrix(self._without_phi[:, 1:])[..., 1:]
        by_part[Part.IMPURITY] = factors * self._phi[:, None] @ by_cumulants
        for variable, places in enumerate(terms.pure):
            of_all = self._of_all_particles(variable)
            by_part[Part.PARTICLE][..., places] = by_part[Part.IMPURITY][..., places] @ of_all
        parts = [parameter.part for parameter in self._parameters]
        # A parameter beyond the order has the shape 0, so any term will do for it.
        used = [min(parameter.term, terms.size - 2) for parameter in self._parameters]
        return np.asarray(by_part[parts, :, :, used].transpose(1, 2, 0) * self._shapes[:, None])
