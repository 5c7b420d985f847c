"""The statistical noise in the shifts that variations give.

Source: Barlow, arXiv:hep-ex/0207026; docs/methods.md, "The error of a shift".
"""

from collections.abc import Mapping, Sequence
from functools import cache
from statistics import NormalDist

import numpy as np

from unthin.arrays import Array, divide
from unthin.corrections.estimate import Estimate
from unthin.results.systematic_rules import source_error
from unthin.uncertainty.sensitivity import Sensitivity, SharedSums

#: This many sets of shifts fix what noise gives to about 1%.
_DRAWS = 512
#: Shifts are consistent with noise if chance gives larger ones at least this often.
_LEAST_CHANCE = 0.02
#: Rounding can leave a shift this large, as a share of the value's error.
_ROUNDED_SHIFT = 1e-8
#: It leaves more of the shift's noise, which is the root of a difference.
_ROUNDED_NOISE = 1e-4


def changes_nothing(shifts: Array, noise: Array, errors: Array) -> Array:
    """Tell where a shift and its noise are both mere rounding, beside the values' `errors`."""
    return (np.abs(shifts) <= _ROUNDED_SHIFT * errors) & (noise <= _ROUNDED_NOISE * errors)


def source_noise(rule: str, noise: Array, errors: Array) -> Array:
    """Find the mean square of `source_error`, for independent shifts that are `noise` alone.

    Both that and the `errors` that the rule is told are [variation, quantity].
    """
    shifts = _normal_draws(len(noise))[..., None] * noise[:, None]
    return np.asarray(np.mean(source_error(rule, shifts, errors[:, None]) ** 2, axis=0))


@cache
def _normal_draws(variations: int) -> Array:
    """Give each variation the same evenly spread normal numbers, in an order of its own."""
    draws = np.array([NormalDist().inv_cdf((i + 0.5) / _DRAWS) for i in range(_DRAWS)])
    return np.random.default_rng(0).permuted(np.tile(draws / draws.std(), (variations, 1)), axis=1)


def within_noise(shifts: Array, noise: Array) -> Array:
    """Tell for each quantity whether a χ² finds its shifts [variation, quantity] to be chance."""
    from scipy.special import chdtrc

    chi2 = np.sum(np.where(shifts == 0, 0, divide(shifts, noise, np.inf)) ** 2, axis=0)
    count = np.count_nonzero(noise > 0, axis=0)
    return np.asarray((count > 0) & (chdtrc(count, chi2) > _LEAST_CHANCE))


def nested_error(default: Array, varied: Array) -> Array:
    """σ² = |σ₁² − σ₀²|: Barlow's error of a shift, which is exact if one sample holds the other."""
    return np.asarray(np.sqrt(np.abs(varied**2 - default**2)))


def correlated_error(default: Array, varied: Array, correlation: Array | float | None) -> Array:
    """σ² = σ₀² + σ₁² − 2ρ σ₀ σ₁, for values with the correlation ρ. None stands for nested."""
    if correlation is None:
        return nested_error(default, varied)
    return np.asarray(np.sqrt((default - varied) ** 2 + 2 * (1 - correlation) * default * varied))


def paired_share(
    sides: Sequence[tuple[Estimate, Mapping[str, Array]]], shared_sums: SharedSums
) -> Array | None:
    """Find the variance of each shift [class, quantity], over the sum of both variances.

    `sides` are the default and the variation, each with the quantities' gradients. Thin bins bias
    the delta method, but hardly this ratio. It is None if sums over the shared events are lacking.
    """
    default, varied = (Sensitivity(*side, shares=True) for side in sides)
    parts = [default.covariance_with(varied, shared_sums)]
    if parts[0] is None:
        return None
    parts += [default.covariance(), varied.covariance()]
    parts += [Sensitivity(*side).covariance() for side in sides]
    variances = [np.diagonal(part, 0, 1, 2) for part in parts if part is not None]
    if len(variances) < len(parts):
        return None
    shared, of_default, of_variation, *without_shares = variances
    return divide((of_default + of_variation - 2 * shared).clip(0), sum(without_shares))
