"""Systematic errors from the shifts Δ that variations give, and the noise σ in those shifts.

    max:          error = the largest |Δ|
    rms:          error² = the mean of Δ²
    star, paired: error² = the mean of Δ² − σ², over the variations where that is positive

Source: Barlow, arXiv:hep-ex/0207026; docs/methods.md, "The error of a shift".
"""

from functools import cache
from statistics import NormalDist

import numpy as np

from unthin.arrays import Array, divide
from unthin.corrections.estimate import Estimate, between
from unthin.corrections.influence import Influence
from unthin.results.quantities import quantities_of
from unthin.samples.counts import Counts
from unthin.samples.cross_sums import CrossSums
from unthin.samples.species import Reported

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


def source_error(rule: str, shifts: Array, errors: Array) -> Array:
    """Turn the shifts [variation, ...] of one source, and their errors, into its error."""
    if rule == "max":
        return np.asarray(np.abs(shifts).max(axis=0))
    if rule == "rms":
        return np.asarray(np.sqrt(np.mean(shifts**2, axis=0)))
    excess = shifts**2 - errors**2
    return np.asarray(np.sqrt(divide(excess.clip(0).sum(axis=0), (excess > 0).sum(axis=0))))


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
    default: Estimate, varied: Estimate, species: Reported, shared: CrossSums | Counts
) -> Array:
    """Find the variance of each shift [class, quantity], over the sum of both variances.

    `shared` are the sums over the events of both. Thin bins bias the delta method, but hardly
    this ratio.
    """
    name = species.name
    analysis = default.bins.analysis
    table = quantities_of(species, analysis.options.order)
    rows = analysis.shown

    def variance(first: Estimate, covariance: Array, second: Estimate) -> Array:
        left, right = (table.evaluate(side.values[name][rows])[1] for side in (first, second))
        return np.asarray(np.sum(left @ covariance[rows] * right, axis=-1))

    sides = (default, varied)
    of_default, of_variation = (Influence(side.bins, name, shares=True) for side in sides)
    cross = between(
        default.slopes(name, name),
        of_default.shared_with(of_variation, shared),
        varied.slopes(name, name),
    )
    difference = -2 * variance(default, cross, varied)
    total = np.zeros_like(difference)
    for side, influence in zip(sides, (of_default, of_variation), strict=True):
        alone = influence if side.bins.analysis.mixes_bins else Influence(side.bins, name)
        difference += variance(side, side.carried(name, influence.with_itself), side)
        total += variance(side, side.carried(name, alone.with_itself), side)
    return divide(difference.clip(0), total)
