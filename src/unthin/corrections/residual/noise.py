"""How the deviations of single simulated events scatter about their trend.

Too few events carry the high orders to measure that in each cell. So its form is that of
independent losses, and only its sizes come from the events.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array, divide
from unthin.calibration.deviations import Deviations

#: At least this share of the noise is taken to come from tracks of none of the counted particles.
_GHOSTS = 0.02
#: At least this share of the first order's noise is taken to show in every higher one.
_UNSEEN = 0.001
#: A number is significant if it is this many errors from 0.
_SIGNIFICANT = 2.5
#: Numbers whose variance is below this are all the same, up to rounding.
_NO_SPREAD = 1e-12


def significant_share(values: Array | float, variances: Array | float) -> Array:
    """Give max(0, 1 − (2.5σ/c)²): 0 for a value c within its noise σ, and near 1 far beyond."""
    return np.asarray((1 - divide(_SIGNIFICANT**2 * variances, values**2, np.inf)).clip(0))


def parts_matrix(terms: Terms) -> Array:
    """Build the matrix that takes the coefficients Hⱼ of a series in 1 − e⁻ᵗ to its Gₖ."""
    signs = (-1.0) ** terms.degrees[1:]
    return np.asarray(signs[:, None] * terms.stirling(2) * signs * terms.factorials[1:])


@dataclass(frozen=True)
class Noise:
    """Each cell's deviations are loads[cell] · H, for uncorrelated parts H.

    variances[j, cell] is what the cell adds to the variance of the slice's mean of Hⱼ.
    """

    loads: Array
    variances: Array

    @property
    def of_deviations(self) -> Array:
        """The same variances for each Gₖ, as [k, cell]."""
        return np.asarray(np.sum(self.loads**2 * self.variances.T[:, None], axis=2).T)

    def errors(self, slopes: Array) -> Array:
        """Give the independent errors [i, error] of what has the slopes [i, k, cell] by the Gₖ."""
        by_part = slopes.transpose(2, 0, 1) @ self.loads * np.sqrt(self.variances.T)[:, None]
        return np.asarray(by_part.swapaxes(0, 1).reshape(len(slopes), -1))


@dataclass(frozen=True)
class SliceOfEvents:
    """What `Deviations` holds of one slice, with the events' weights u scaled to Σ u = 1.

    `share` and `squared_weights` are Σ u and Σ u² of each cell.
    """

    terms: Terms
    counts_particles: bool
    share: Array
    squared_weights: Array
    particles: Array
    offsets: Array
    means: Array
    squares: Array | None
    impurities: Array | None
    gram: Array

    @classmethod
    def of(cls, deviations: Deviations, index: int) -> SliceOfEvents:
        """Take one slice, to the highest order that it has."""
        in_slice = deviations.slices == index
        weights, squared_weights = deviations.weights[in_slice].T
        return cls(
            deviations.terms,
            deviations.counts_particles,
            weights / weights.sum(),
            squared_weights / weights.sum() ** 2,
            deviations.particles[in_slice],
            deviations.offsets[in_slice],
            deviations.means[in_slice],
            None if deviations.squares is None else deviations.squares[in_slice],
            None if deviations.impurities is None else deviations.impurities[in_slice],
            deviations.grams[index] / weights.sum() ** 2,
        )

    def up_to(self, order: int) -> SliceOfEvents:
        """Leave out the higher orders."""
        terms = terms_of(order, self.terms.variables)
        size = terms.size - 1
        return replace(self, terms=terms, means=self.means[:, :size], gram=self.gram[:size, :size])

    def slope(self, values: Array, lever: Array, variable: int) -> tuple[float, float]:
        """Fit a straight line to values that scatter as one variable's G₁.

        Gives its slope along `lever`, and the variance of that.
        """
        lever = lever - self.share @ lever
        spread = self.share @ lever**2
        if not spread > _NO_SPREAD:
            return 0.0, 0.0
        return self.share @ (lever * values) / spread, self.gram[variable, variable] / spread

    def foreign_share(self, variable: int) -> tuple[float, float]:
        """Give the impurities that do not follow N, as a share of the yield, and its variance.

        They are what a straight line through the unmatched tracks leaves at N = 0.
        """
        assert self.impurities is not None
        unmatched = self.impurities[:, variable]
        offsets = self.offsets[:, variable]
        share = divide(self.share @ unmatched, self.share @ self.particles[:, variable])
        slope, _ = self.slope(unmatched, offsets, variable)
        # The unmatched tracks are counted as a Poisson number, each with a weight of 1/ε.
        noise = self.squared_weights @ unmatched * (1 + self.noise_of_a_particle[variable])
        return float(share - slope), float(divide(noise, self.share @ offsets**2))

    def efficiency_slope(self, is_used: Array | None = None) -> tuple[float, float]:
        """Give the relative change of the efficiency with each particle, and its variance.

        That is for the sum of the variables in use. Without a match, it holds the impurities too.
        """
        used = np.flatnonzero(
            np.ones(self.terms.variables) if is_used is None else is_used
        ).tolist()
        excess = self.means[:, used].sum(axis=1)
        if self.impurities is not None:
            for variable in used:
                excess = excess + self.foreign_share(variable)[0] * self.offsets[:, variable]
        lever = self.offsets[:, used].sum(axis=1)
        lines = np.array([self.slope(excess, lever, variable) for variable in used])
        mean = self.share @ self.particles[:, used].sum(axis=1)
        return float(divide(lines[0, 0], mean)), float(divide(lines[:, 1].sum(), mean**2))

    @property
    def noise_of_a_particle(self) -> Array:
        """⟨1/ε⟩ − 1 of each variable."""
        return self._for_a_particle(self.gram)

    def _for_a_particle(self, gram: Array) -> Array:
        variances = np.diag(gram)[: self.terms.variables].clip(0)
        return divide(variances, self.squared_weights @ self.particles)

    def noise(self, trend: Array, impurities: Array | float = 0.0) -> Noise:
        """Find the noise about a trend [cell, k] of the Gₖ.

        G(t) is its trend times a factor that scatters about 1. For independent losses, the parts
        of that factor are its coefficients in 1 − e⁻ᵗ, whose variances are known. Those are a
        floor. Where the events show more, that is taken. `impurities` is their known share of each
        variable's yield.
        """
        terms = self.terms
        ways, shapes = self._shapes(trend, impurities)
        if not self.counts_particles:
            jitter = np.diag(1e-10 * np.diag(self.gram) + 1e-300)
            return Noise(np.linalg.cholesky(self.gram + jitter)[None], shapes)
        of_trend = trend.T * self.squared_weights @ (self.means - trend / 2)
        gram = self.gram - of_trend - of_trend.T
        of_parts = parts_matrix(terms)
        loads = terms.moments_matrix(trend)[:, 1:, 1:] @ of_parts
        to_parts = np.linalg.inv(of_parts)
        seen = np.sum(to_parts @ gram * to_parts, axis=1)
        of_a_part = terms.monomials(self._for_a_particle(gram).squeeze())
        variances = (ways * of_a_part)[:, None] * shapes
        of_extra_tracks = self._shapes_of_extra_tracks(variances)
        # One extra track in all events, or a small share of them, cannot be excluded.
        least = np.maximum(
            self.squared_weights.sum() ** 2,
            _UNSEEN * variances[: terms.variables].sum(axis=1).min(),
        )
        # Through the trend, each part shows in the later ones too.
        shown = (to_parts @ loads) ** 2
        for j in range(len(variances)):
            explained = np.sum(shown[:, j, :j].T * variances[:j]) + variances[j].sum()
            variances[j] += max(seen[j] - explained, least) * of_extra_tracks[j]
        return Noise(loads, variances)

    def _shapes_of_extra_tracks(self, variances: Array) -> Array:
        """Give the shares [j, cell] of the noise that goes beyond the `variances` of losses.

        A split track or an impurity multiplies G by 1 + w (z + z² + …). So it carries the noise of
        every lower part into Hⱼ, also in events that have fewer than j particles.
        """
        terms = self.terms
        is_lower = (terms.lags[1:] < terms.size) & (terms.lags[1:] > 0)
        total = self.particles.sum(axis=1)
        shapes = (
            is_lower @ np.vstack([self.squared_weights, variances]) * (total + self.share @ total)
        )
        return divide(shapes, shapes.sum(axis=1, keepdims=True), 1 / len(total))

    def _shapes(self, trend: Array, impurities: Array | float) -> tuple[Array, Array]:
        """Give each part's Σ u² · (ways to pick its sources), and its shares [j, cell]."""
        noise = self.noise_of_a_particle
        of_impurities = divide(impurities * (1 + noise), noise).clip(0, 1)
        picks = self._ways_to_pick(np.maximum(self._share_of_others(trend), of_impurities))
        squares = self.squared_weights
        columns = enumerate(self.terms.indices[1:].T)
        ways = np.prod([picks[column, :, i] for i, column in columns], axis=0)
        total = ways @ squares
        relative = np.where(total[:, None] > 0, divide(ways, total[:, None]), 1 / squares.sum())
        return total, ((1 - _GHOSTS) * relative + _GHOSTS / squares.sum()) * squares

    def _share_of_others(self, trend: Array) -> Array:
        """Find how much of each variable's noise would be left in events without its particles.

        That comes from impurities and from the other kinds, and is read off a straight line.
        """
        count = self.terms.variables
        if self.squares is None:
            return np.zeros(count)
        noise = self.squares - trend[:, :count] * (2 * self.means - trend)[:, :count]
        noise = divide(noise, self.share @ noise)
        mean = self.share @ self.particles
        levers = divide(mean * (self.particles - mean), self.share @ (self.particles - mean) ** 2)
        left = (1 - self.share @ (levers * noise)) * levers.any(axis=0)
        # The square of a Gaussian number scatters with twice its squared mean.
        variance = 2 * self.squared_weights @ (levers * noise) ** 2
        return np.asarray((left * significant_share(left, variance)).clip(0, 1))

    def _ways_to_pick(self, others: Array) -> Array:
        """Count the ways [j, cell, variable] to pick j sources of noise in an event.

        Those are its particles, and a Poisson number of others that has this share of the noise.
        """
        steps = np.arange(self.terms.order)[:, None, None]
        of_particles, foreign = (
            np.cumprod([np.ones_like(factors[0]), *factors / (steps + 1)], axis=0)
            for factors in (
                (self.particles - steps).clip(0) * (1 - others),
                self.share @ self.particles * others + 0 * steps,
            )
        )
        return np.array(
            [
                np.sum(of_particles[: j + 1] * foreign[j::-1], axis=0)
                for j in range(len(of_particles))
            ]
        )
