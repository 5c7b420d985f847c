"""Raising a sample's covariance where it falls short of the expected one.

    Cov + Σⱼ max(0, floorⱼ − foundⱼ) Lⱼ Lⱼᵀ,   where the expected covariance is L Lᵀ

Each column Lⱼ is a *component*: the part of one orthonormal polynomial of the measured number.
Components are uncorrelated if the sample is as expected. foundⱼ is the sample's variance of one,
over the expected. Source: docs/methods.md, "Errors that do not collapse".
"""

from __future__ import annotations

import numpy as np

from unthin.algebra.series import apply
from unthin.arrays import Array, divide

#: With this many events carrying it, the sample's own error is good to 10%, and is left alone.
WELL_MEASURED = 25
#: A sample has shorter tails if a well-measured component has under this share of its variance.
_SHORTER = 0.5
#: A component that reaches this share of its expected variance is left as the sample has it.
_COLLAPSED = 0.8
#: Well-measured components cancel if they leave under this share of a cumulant's variance.
_CANCELS = 0.95
#: They have to do so by this many errors.
_ERRORS_OF_CANCELLING = 2
#: A well-measured component shows longer tails by what exceeds its expected variance by this many
#: errors. The higher ones are then raised too, by this factor at most.
_LONGER = 1.5
_MOST_RAISED = 4
#: Where under a handful of events carry a component, its floor has this margin.
_HANDFUL = 5
_MARGIN = 1.08
#: An excess e in the component of degree j is continued to degree k as e^((k/j)^this). A wider
#: distribution gives nearly 2. The value is tuned, and benchmarks/calibration.py holds it.
_GROWTH_OF_EXCESS = 1.7


def longer_tails(
    measured: Array, lower: Array, carrying: Array, degrees: Array, orders: Array
) -> Array:
    """Find how much more variance than expected each component has, and then each quantity.

        excess at degree k = the largest eⱼ^((k/j)^γ) of the well-measured components j < k

    γ is 1 for an excess in the mean, j = 1, and `_GROWTH_OF_EXCESS` for the others.
    """
    carriers = carrying[:, : len(degrees)]
    found = _in_components(measured, lower)
    is_known = (carriers >= WELL_MEASURED) & np.isfinite(found)
    excess = np.where(is_known, found - _LONGER / np.sqrt(carriers.clip(1)), 1).clip(1)
    steps = np.append(degrees, orders)[:, None] / degrees
    powers = np.where(steps > 1, steps ** np.where(degrees > 1, _GROWTH_OF_EXCESS, 1), 0)
    return np.asarray(np.max(excess[:, None] ** powers, axis=2))


def raised(
    measured: Array,
    resampled: Array | None,
    lower: Array,
    carrying: Array,
    longer: Array,
    degrees: Array,
    plug_in: bool,
) -> tuple[Array, Array]:
    """Raise the components that have collapsed. Plug-in estimators keep their conventional errors.

    `carrying` has the carriers of each component, and then those of each quantity. The latter are
    given back with the covariance. Tails that are `longer` than expected raise the floors.
    """
    data = measured if resampled is None else resampled
    size = lower.shape[1]
    sparse = carrying[:, :size] < WELL_MEASURED
    if sparse.any():
        # The sample may show plainly that its tails are shorter, as those of a bounded number are.
        shorter = (~sparse & (_in_components(measured, lower) < _SHORTER))[:, 1:].any(axis=1)
        carrying[shorter] = np.where(carrying[shorter] > 0, np.inf, 0)
        sparse[shorter] = False
    if sparse.any() and not plug_in:
        # An error from a few events is itself uncertain, and is too small just where the value is
        # too low. For K1, counting one more event makes up for that.
        floor = np.where(carrying[:, :size] < _HANDFUL, _MARGIN, 1.0)
        floor[:, 0] = 1 + 1 / carrying[:, 0].clip(1)
        reached = _in_components(data, lower)
        expected = longer[:, :size].clip(max=_MOST_RAISED)
        collapsed = (reached < _COLLAPSED * expected) | (np.arange(size) == 0)
        missing = (floor * expected - reached).clip(0) * (sparse & collapsed)
        data = data.copy()
        data[:, :-1, :-1] += lower * missing[:, None] @ lower.swapaxes(1, 2)
        by_chance = _cancelling(data, lower, reached + missing, expected, carrying[:, :size])
        data = _less_correlated(data, lower, by_chance * (sparse & (degrees > 2)))
    return data, carrying[:, size:]


def _cancelling(
    covariance: Array, lower: Array, found: Array, expected: Array, carriers: Array
) -> Array:
    """Find the share of each component's correlations that takes its cumulant below the floor.

    All components are large in the same rare events. In a sample that lacks those, they cancel. If
    the well-measured ones do so too, it is the shape of the distribution, and is left alone.
    """
    variances = np.diagonal(covariance, 0, 1, 2)[:, :-1]
    apart = apply(lower**2, np.nan_to_num(found, posinf=0))
    least = apart * (_CANCELS - _ERRORS_OF_CANCELLING / np.sqrt(carriers.clip(1)))
    is_of_shape = ((carriers >= WELL_MEASURED) & (variances < least)).any(axis=1, keepdims=True)
    missing = np.nan_to_num(_COLLAPSED * apply(lower**2, expected) - variances).clip(0)
    return np.asarray(divide(missing, np.fmax(apart - variances, missing)) * ~is_of_shape)


def _less_correlated(covariance: Array, lower: Array, shares: Array) -> Array:
    """Remove these shares of each component's correlations with all others.

    The components have the covariance F = L⁻¹ Cov L⁻ᵀ. Off the diagonal, Fᵢⱼ is multiplied by (1 −
    shareᵢ)(1 − shareⱼ).
    """
    if not shares.any():
        return covariance
    lower = _invertible(np.pad(lower, ((0, 0), (0, 1), (0, 1))))
    inverse = np.linalg.inv(lower)
    kept = 1 - np.pad(shares, ((0, 0), (0, 1)))
    found = inverse @ np.nan_to_num(covariance) @ inverse.swapaxes(1, 2)
    removed = found * (1 - kept[:, None] * kept[:, :, None]) * (1 - np.eye(lower.shape[1]))
    return np.asarray(covariance - lower @ removed @ lower.swapaxes(1, 2))


def components(expected: Array) -> Array:
    """Factor covariances as L Lᵀ with L lower triangular, allowing for vanishing components.

    Column j of L is how each cumulant depends on the orthonormal polynomial of degree j + 1.
    """
    lower = np.zeros_like(expected)
    rest = np.nan_to_num(expected)
    for j in range(expected.shape[1]):
        pivot = rest[:, j, j] * (rest[:, j, j] > 1e-13 * expected[:, j, j])
        lower[:, j:, j] = divide(rest[:, j:, j], np.sqrt(pivot)[:, None])
        rest = rest - lower[:, :, j, None] * lower[:, None, :, j]
    return lower


def _in_components(covariance: Array, lower: Array) -> Array:
    """Find the variance of each component of a covariance, in units of what is expected.

    The components are uncorrelated, so an order's floor does not depend on the higher orders.
    """
    inverse = np.linalg.inv(_invertible(lower))
    seen = np.sum(inverse @ np.nan_to_num(covariance[:, :-1, :-1]) * inverse, axis=2)
    return np.where(np.diagonal(lower, 0, 1, 2) > 0, seen, np.inf)


def _invertible(lower: Array) -> Array:
    """Put 1 on the diagonal for each component that vanishes."""
    present = np.diagonal(lower, 0, 1, 2) > 0
    return np.asarray(lower + np.eye(lower.shape[1]) * ~present[:, None])
