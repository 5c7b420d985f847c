"""The deviations of one slice as polynomials in the generated numbers, and the errors of those."""

from functools import cached_property

import numpy as np

from unthin.algebra.terms import terms_of
from unthin.arrays import Array, divide
from unthin.calibration.deviations import Deviations

#: A monomial is left out if it is this close to the earlier ones.
_DEPENDENT = 1e-7
#: The power j of a number of particles needs this many events that have j of them.
_FEWEST_EVENTS = 10
#: At least this share of the noise is taken to come from tracks of none of the counted particles.
_GHOSTS = 0.02
#: A coefficient is significant if it is this many errors from 0.
_SIGNIFICANT = 2.5


def significant_share(values: Array, variances: Array) -> Array:
    """Give a factor that is 0 for values within their noise, and near 1 for those far beyond."""
    return np.asarray((1 - divide(_SIGNIFICANT**2 * variances, values**2, np.inf)).clip(0))


class Regression:
    """Gₖ = Σₗ coefficients[k, l] Pₗ(y), where the Pₗ are orthonormal over the simulated events.

    y is a generated number less its centre, over `scale`. The Pₗ go up to the degree `highest`.
    """

    def __init__(self, deviations: Deviations, index: int, order: int, highest: int) -> None:
        own, variables = deviations.slices == index, len(deviations.variables)
        self.terms, self.monomials = terms_of(order, variables), terms_of(highest, variables)
        size, weights = self.terms.size - 1, deviations.weights[own]
        self.counts_particles, self.particles = (
            deviations.counts_particles,
            deviations.particles[own],
        )
        self.offsets, self.share = deviations.offsets[own], weights[:, 0] / weights[:, 0].sum()
        self._squares = weights[:, 1] / weights[:, 0].sum() ** 2
        self._gram = deviations.grams[index, :size, :size] / weights[:, 0].sum() ** 2
        self._noise_by_cell = None if deviations.squares is None else deviations.squares[own]
        width = np.sqrt(self.share @ self.offsets**2)
        self.scale = np.maximum(width, 1) if self.counts_particles else width + (width == 0)
        self._orthonormalise()
        self.coefficients = self.fitted(deviations.means[own, :size])

    def _orthonormalise(self) -> None:
        """Find the Pₗ at each cell, their `degrees`, and their coefficients `in_monomials`."""
        indices, y = self.monomials.indices, self.offsets / self.scale
        powers = [np.vander(each, self.monomials.order + 1, increasing=True).T for each in y.T]
        values = np.prod([own[column] for own, column in zip(powers, indices.T, strict=True)], 0)
        rows, kept = np.eye(len(indices)), 0
        for i in np.flatnonzero(self._has_events(indices)):
            p, row = values[i], rows[i]
            for _ in range(2):  # once more removes the rounding of the first time
                overlap = values[:kept] @ (self.share * p)
                p, row = p - overlap @ values[:kept], row - overlap @ rows[:kept]
            if (norm := np.sqrt(self.share @ p**2)) > _DEPENDENT * np.sqrt(
                max(self.share @ values[i] ** 2, 1)
            ):
                values[kept], rows[kept], kept = p / norm, row / norm, kept + 1
        self.polynomials, self.in_monomials = values[:kept], rows[:kept]
        self.degrees = np.max((rows[:kept] != 0) * self.monomials.degrees, axis=1)

    def _has_events(self, indices: Array) -> Array:
        reaching = (self.particles[None] > indices[:, None] - 0.5).all(axis=2)
        events = reaching @ self.share / self._squares.sum()
        return np.asarray((events >= _FEWEST_EVENTS) | (indices.sum(axis=1) == 0))

    def fitted(self, means: Array) -> Array:
        """Fit the means [cell, k] of any deviations."""
        return np.asarray((self.polynomials * self.share @ means).T)

    @cached_property
    def noise_of_a_particle(self) -> Array:
        """⟨1/ε⟩ − 1 of each variable."""
        variables = self.terms.variables
        return divide(np.diag(self._gram)[:variables], self._squares @ self.particles)

    def _share_of_others(self) -> Array:
        """Find how much of each variable's noise would be left in events without its particles.

        That comes from impurities and from the other kinds, and is read off a straight line.
        """
        if self._noise_by_cell is None:
            return np.zeros(self.terms.variables)
        mean = self.share @ self.particles
        noise = divide(self._noise_by_cell, self.share @ self._noise_by_cell)
        levers = divide(mean * (self.particles - mean), self.share @ (self.particles - mean) ** 2)
        left = (1 - self.share @ (levers * noise)) * levers.any(axis=0)
        # The square of a Gaussian number scatters with twice its squared mean.
        variance = 2 * self._squares @ (levers * noise) ** 2
        return np.asarray((left * significant_share(left, variance)).clip(0, 1))

    def _ways_to_pick(self) -> Array:
        """Count the ways [j, cell, variable] to pick j sources of noise in an event.

        Those are its particles, and a Poisson number of others.
        """
        steps, others = np.arange(self.terms.order)[:, None, None], self._share_of_others()
        own, foreign = (
            np.cumprod([np.ones_like(factors[0]), *factors / (steps + 1)], axis=0)
            for factors in (
                (self.particles - steps).clip(0) * (1 - others),
                self.share @ self.particles * others + 0 * steps,
            )
        )
        return np.array([np.sum(own[: j + 1] * foreign[j::-1], axis=0) for j in range(len(own))])

    @cached_property
    def _noise(self) -> tuple[Array, Array]:
        """Split the deviations into uncorrelated parts: G = matrix · H.

        Gives that matrix, and each part's variance as [j, cell]. For independent losses the parts
        are the coefficients in 1 − e⁻ᵗ, whose variances are known. Those are a floor, since the
        events that carry a high order are rare. Where the events show more, that is taken.
        """
        indices, choices = self.terms.indices[1:], self._ways_to_pick()
        shape = np.prod([choices[column, :, i] for i, column in enumerate(indices.T)], axis=0)
        mean = shape @ self._squares
        shape = np.where(mean[:, None] > 0, divide(shape, mean[:, None]), 1 / self._squares.sum())
        shape = (
            1 - _GHOSTS
        ) * shape * self._squares + _GHOSTS * self._squares / self._squares.sum()
        if not self.counts_particles:
            jitter = np.diag(1e-10 * np.diag(self._gram) + 1e-300)
            return np.linalg.cholesky(self._gram + jitter), shape
        signs = (-1.0) ** self.terms.degrees[1:]
        matrix = signs[:, None] * self.terms.stirling(2) * signs * self.terms.factorials[1:]
        inverse = np.linalg.inv(matrix)
        seen = np.sum(inverse @ self._gram * inverse, axis=1)
        expected = mean * self.terms.monomials(self.noise_of_a_particle.squeeze())
        return matrix, np.maximum(seen, expected)[:, None] * shape

    @cached_property
    def _roots(self) -> Array:
        """For each part, a square root of its coefficients' covariance."""
        covariances = np.array([self.polynomials * v @ self.polynomials.T for v in self._noise[1]])
        sizes, directions = np.linalg.eigh(covariances)
        return np.asarray(directions * np.sqrt(sizes.clip(0))[:, None])

    @cached_property
    def significant(self) -> Array:
        """The coefficients, shrunk towards 0, which those within their noise reach."""
        matrix, variances = self._noise
        noise = matrix**2 @ variances @ (self.polynomials**2).T
        return np.asarray(self.coefficients * significant_share(self.coefficients, noise))

    def errors(self, slopes: Array) -> Array:
        """Give the independent errors [i, error] of what has the slopes [i, k, l] by the fit."""
        by_part = (self._noise[0].T @ slopes).swapaxes(0, 1)
        return np.asarray((by_part @ self._roots).swapaxes(0, 1).reshape(len(slopes), -1))
