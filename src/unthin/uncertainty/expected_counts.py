"""The distribution that a sample's low cumulants suggest, and the errors that it would give.

    σ²(Kₖ) = Σⱼ S₂(k, j)² j! (K₁/ε)ʲ / events,   for a Poisson number seen with the efficiency ε

S₂ are the Stirling numbers of the second kind. `expected_covariance` extends that to binomial and
negative binomial numbers. Source: docs/methods.md, "Errors that do not collapse".
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from unthin.algebra import katz
from unthin.algebra.series import factorials, product2, stirling, substitution
from unthin.arrays import Array, divide

#: The variance over the mean differs from a Poisson's only by what exceeds this many errors.
_ERRORS_OF_FANO = 2
#: The measured mean and the error of K1 both give the efficiency. They may differ by this factor.
_STEADY = 1.25
#: The verdict allows for a Fano factor this many errors higher.
_ROOM = 3
#: A floor is known if that could raise it by under this factor.
_FLOOR_KNOWN = 4
#: A Poisson number of this mean is as good as Gaussian.
_GAUSSIAN = 1000.0


@dataclass(frozen=True)
class Seen:
    """For each row: its events, as far as they carry a variance, and their measured particles.

    `particles` is the mean in one event, and zero if it is not known. Where they have weights of
    their own, `equal_tracks` is the effective number of tracks, ⟨Σv²⟩²/⟨Σv⁴⟩.
    `is_binomial` says that the losses are plainly binomial.
    """

    events: Array
    particles: Array
    equal_tracks: Array | None = None
    is_binomial: bool = True


@dataclass(frozen=True)
class Shape:
    """The counts that the low cumulants suggest, for each row.

    Attributes
    ----------
    mean, fano
        The mean of the measured number, and its variance over that.
    variance
        The variance of one event's estimate of N.
    excess
        K2/K1 − 1 of the produced number. For a signed species it is K2/⟨N₊ + N₋⟩ − 1, at least 0.
    asymmetry
        For a signed species: the share of particles less that of antiparticles. Otherwise None.
    room
        How much higher `fano` could be, for all that the sample shows.
    """

    mean: Array
    fano: Array
    variance: Array
    excess: Array
    asymmetry: Array | None
    room: Array

    def scaled(self, rows: Array, size: Array) -> Shape:
        """Take the shapes of these rows, each for `size` times as many particles."""
        return Shape(
            self.mean[rows] * size,
            self.fano[rows],
            self.variance[rows] * size,
            self.excess[rows],
            None if self.asymmetry is None else self.asymmetry[rows],
            self.room[rows],
        )

    def fixes_floor(self, orders: Array) -> Array:
        """Tell [row, order] whether that room leaves the expected variance nearly as it is."""
        room = self.room[:, None]
        j = np.arange(orders.max())
        growth = (1 + room) * (1 + j * divide(room, self.mean[:, None], np.inf))
        return np.asarray(np.cumprod(growth, axis=1)[:, orders - 1] < _FLOOR_KNOWN)


def shape_of(x: Array, first: Array, events: Array, signed: bool, seen: Seen) -> Shape:
    """Find the shape from x[row, k], and the covariance of K₁ with K₁ and K₂ for one event."""
    order = x.shape[1] - 1
    variance = np.nan_to_num(first[:, 0]).clip(0)
    skew = np.nan_to_num(divide(first[:, 1], variance))
    poisson = x[:, -1] if signed else x[:, 0]  # the K2 of particles that are made one by one
    produced = np.nan_to_num(poisson).clip(0)
    second = np.nan_to_num(x[:, 1] - poisson) if order > 1 else np.zeros(len(x))
    noise = np.sqrt(2 / events) * np.maximum(variance, variance - second)
    significant = np.sign(second) * (np.abs(second) - _ERRORS_OF_FANO * noise).clip(0)
    excess = divide(significant, produced).clip(0 if signed else -1)
    if signed:
        produced = np.where(produced > 0, produced, variance)
    # So narrow a binomial leans to the left. One that leans to the right is a shifted count.
    shifted = (excess < -1 / 2) & (skew > 1 / 2)
    produced = np.where(shifted, variance, produced)
    excess = excess * ~shifted
    efficiency = divide(produced, variance - excess * produced, 1).clip(0, 1)
    measured = np.where(seen.particles > 0, divide(seen.particles, produced), efficiency).clip(0, 1)
    if seen.equal_tracks is not None:  # a few tracks of low efficiency may carry the error
        efficiency = np.minimum(measured, _STEADY * efficiency)
    else:  # a rough response adds noise to the weights, which does not grow with the order
        efficiency = measured
        variance = np.minimum(variance, _STEADY * produced * (divide(1, measured) + excess))
    asymmetry = skew.clip(-1, 1) if signed else None
    room = _ROOM * np.sqrt(divide(2, events))
    if seen.equal_tracks is not None:  # the heaviest tracks are a thinned sample of them all
        fewer = divide(_STEADY * seen.equal_tracks, efficiency * produced, 1).clip(0, 1)
        efficiency = fewer * efficiency
        room = fewer * room
    return Shape(efficiency * produced, 1 + efficiency * excess, variance, excess, asymmetry, room)


def plain_shape(seen: Seen) -> Shape:
    """Take the shape of a Poisson number of the measured particles, or else that of a Gaussian."""
    mean = np.where(seen.particles > 0, seen.particles, _GAUSSIAN)
    mean = mean if seen.equal_tracks is None else np.minimum(mean, _STEADY * seen.equal_tracks)
    return Shape(mean, 1 + 0 * mean, mean, 0 * mean, None, 0 * mean)


def expected_covariance(shape: Shape, order: int) -> Array:
    """Compute the covariance of K₁…K_order for one event, as [row, i, j].

    With u = eˢ − 1 and v = eᵗ − 1, the series of a thinned Poisson is exp(variance · uv) − 1.
    """
    if shape.asymmetry is None:
        j = np.arange(order)
        growth = 1 + j * divide(shape.fano - 1, shape.mean)[:, None]
        sizes = np.cumprod(shape.variance[:, None] * growth.clip(0) * (j + 1), axis=1)
        # For the Katz family, u/(1 − excess · u) takes the place of u.
        inner = np.column_stack([np.zeros(len(sizes)), shape.excess[:, None] ** j])
        factors = stirling(order, 2) @ substitution(inner)
        return np.asarray(factors * sizes[:, None] @ factors.swapaxes(1, 2))
    scale = np.outer(factorials(order), factorials(order))
    rows = np.arange(len(shape.mean))
    sides = []
    for sign in (1, -1):
        of_side = replace(shape.scaled(rows, (1 + sign * shape.asymmetry) / 2), asymmetry=None)
        side = np.pad(expected_covariance(of_side, order), ((0, 0), (1, 0), (1, 0)))
        side[:, 0, 0] = 1
        signs = sign ** np.arange(order + 1)
        sides.append(side * np.outer(signs, signs) / scale)
    return np.asarray((product2(*sides) * scale)[:, 1:, 1:])


def carriers(coefficients: Array, shape: Shape, events: Array) -> Array:
    """Count the events that carry the variance of each Σⱼ coefficients[row, i, j] Pⱼ₊₁(n).

    That is events · E[ψ²]²/E[ψ⁴]. The sample knows a variance to one over its square root.
    """
    unit = divide(coefficients, np.linalg.norm(coefficients, axis=-1, keepdims=True))
    return divide(events[:, None], katz.fourth_moments(np.nan_to_num(unit), shape.mean, shape.fano))
