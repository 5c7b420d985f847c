"""The deviations of one slice as polynomials in the generated numbers, and the errors of those."""

from functools import cached_property

import numpy as np

from unthin.algebra.terms import terms_of
from unthin.arrays import Array
from unthin.corrections.residual.noise import Noise, SliceOfEvents, significant_share

#: A monomial is left out if it is this close to the earlier ones.
_DEPENDENT = 1e-7
#: The power j of a number of particles needs this many events that have j of them.
_FEWEST_EVENTS = 10


class Regression:
    """Gₖ = Σₗ coefficients[k, l] Pₗ(y), where the Pₗ are orthonormal over the simulated events.

    y is a generated number less its centre, over `scale`. The Pₗ go up to the degree `highest`.
    """

    def __init__(self, events: SliceOfEvents, highest: int) -> None:
        self._events = events
        self.terms = events.terms
        self.monomials = terms_of(highest, events.terms.variables)
        self.counts_particles = events.counts_particles
        self.particles = events.particles
        self.offsets = events.offsets
        self.share = events.share
        self.noise_of_a_particle = self._events.noise_of_a_particle
        width = np.sqrt(self.share @ self.offsets**2)
        self.scale = np.maximum(width, 1) if self.counts_particles else width + (width == 0)
        self._orthonormalise()
        self.coefficients = self.fitted(self._events.means)

    def _orthonormalise(self) -> None:
        """Find the Pₗ at each cell, their `degrees`, and their coefficients `in_monomials`."""
        indices = self.monomials.indices
        y = self.offsets / self.scale
        powers = [
            np.vander(variable, self.monomials.order + 1, increasing=True).T for variable in y.T
        ]
        values = np.prod(
            [of_variable[column] for of_variable, column in zip(powers, indices.T, strict=True)], 0
        )
        rows = np.eye(len(indices))
        kept = 0
        for i in np.flatnonzero(self._has_events(indices)):
            p = values[i]
            row = rows[i]
            for _ in range(2):  # once more removes the rounding of the first time
                overlap = values[:kept] @ (self.share * p)
                p = p - overlap @ values[:kept]
                row = row - overlap @ rows[:kept]
            if (norm := np.sqrt(self.share @ p**2)) > _DEPENDENT * np.sqrt(
                max(self.share @ values[i] ** 2, 1)
            ):
                values[kept] = p / norm
                rows[kept] = row / norm
                kept += 1
        self.polynomials = values[:kept]
        self.in_monomials = rows[:kept]
        self.degrees = np.max((rows[:kept] != 0) * self.monomials.degrees, axis=1)

    def _has_events(self, indices: Array) -> Array:
        reaching = (self.particles[None] > indices[:, None] - 0.5).all(axis=2)
        events = reaching @ self.share / self._events.squared_weights.sum()
        return np.asarray((events >= _FEWEST_EVENTS) | (indices.sum(axis=1) == 0))

    def fitted(self, means: Array) -> Array:
        """Fit the means [cell, k] of any deviations."""
        return np.asarray((self.polynomials * self.share @ means).T)

    @cached_property
    def _noise(self) -> Noise:
        """The noise about the trend. That is found by first taking all scatter for noise."""
        about_zero = self._events.noise(np.zeros_like(self._events.means))
        return self._events.noise((self._shrunk(about_zero) @ self.polynomials).T)

    def _shrunk(self, noise: Noise) -> Array:
        variances = noise.of_deviations @ (self.polynomials**2).T
        return np.asarray(self.coefficients * significant_share(self.coefficients, variances))

    @cached_property
    def significant(self) -> Array:
        """The coefficients, shrunk towards 0, which those within their noise reach."""
        return self._shrunk(self._noise)

    def errors(self, slopes: Array) -> Array:
        """Give the independent errors [i, error] of what has the slopes [i, k, l] by the fit."""
        return self._noise.errors(slopes @ self.polynomials)
