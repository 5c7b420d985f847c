"""How the data's events differ from the simulation's, and what that does to the efficiency.

Source: docs/methods.md, "Other events than the simulated ones".
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from unthin import limits
from unthin.arrays import Array, divide
from unthin.calibration.calibration import Calibration
from unthin.calibration.kinds import sign_in
from unthin.corrections.residual.findings import Findings
from unthin.corrections.residual.noise import significant_share
from unthin.corrections.residual.smooth.effects import smooth_fit
from unthin.samples.dataset import Dataset

#: Where the simulation does not show it, the efficiency varies by this much between events, or
#: between the values of the monitored column.
_USUAL_SPREAD = 0.03
#: A sixth that is dead in a fifth of the events gives this. Beyond it, M₂ comes from split tracks.
_LARGEST_SPREAD = 0.07
#: The spread of the monitored values is taken from the simulation once it has this many of them.
_ENOUGH_VALUES = 5
#: A distribution of whole numbers counts as at least this wide.
_LEAST_WIDTH = 0.5
#: A perfect detector has no noise, and gets this much so that it can be divided by.
_LEAST_NOISE = 1e-30


@dataclass(frozen=True)
class References:
    """How the distribution of the reference multiplicity differs in each slice.

    Attributes
    ----------
    distances
        The significant difference of the means, in units of the simulation's width.
    tilts
        The same as d log(the data's P / the simulation's) / d log ref.
    """

    distances: Array
    tilts: Array

    @classmethod
    def of(cls, calibration: Calibration, dataset: Dataset) -> References:
        """Compare both samples' mean --ref in each slice, as far as they differ significantly."""
        slices = calibration.slices
        if not (calibration.has_ref and len(calibration.references)):
            return cls(np.zeros(len(slices)), np.zeros(len(slices)))
        counts = dataset.counts
        refs, weights = counts.weights_by_ref()
        mean, width, total = _by_slice(calibration, refs, weights)
        simulated_mean, simulated_width, _ = _by_slice(calibration, *calibration.references.T)
        events = divide(total * counts.effective, total.sum())
        noise = divide(width**2, events, np.inf) + simulated_width**2 / slices.events[:, 1]
        difference = mean - simulated_mean
        difference *= significant_share(difference, noise)
        return cls(difference / simulated_width, difference * mean / (width * simulated_width))


def _by_slice(calibration: Calibration, refs: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Give the mean, the width and the weight of a histogram within each slice's simulated span."""
    slices = calibration.slices
    index = slices.of(refs)
    low, high = slices.spans[index].T
    weights = weights * ((low <= refs) & (refs <= high))
    total = np.bincount(index, weights, len(slices))
    mean = divide(np.bincount(index, weights * refs, len(slices)), total)
    variance = divide(np.bincount(index, weights * (refs - mean[index]) ** 2, len(slices)), total)
    return mean, np.sqrt(variance.clip(_LEAST_WIDTH**2)), total


def variance_of_efficiency(calibration: Calibration) -> float:
    """Estimate how much the efficiency of whole events varies, as Var φ, from all slices.

    Noise may hide some of it. So may merged tracks, which lower M₂ by twice the efficiency's slope.
    """
    counted = [residual for residual in calibration.residuals if residual.counts_particles]
    if not counted:
        return _USUAL_SPREAD**2
    fits = [smooth_fit(counted[0], index, 2) for index in range(len(calibration.slices))]
    excess, noise = np.transpose([fit.pair_excess for fit in fits])
    slopes = np.array([fit.events.efficiency_slope()[0] for fit in fits])
    weights = 1 / noise.clip(_LEAST_NOISE)
    mean_excess, mean_slope = np.average([excess, slopes], axis=1, weights=weights)
    hidden = np.hypot(2 * min(mean_slope, 0), weights.sum() ** -0.5)
    return float(np.clip(mean_excess + min(hidden, _USUAL_SPREAD**2), 0, _LARGEST_SPREAD**2))


def of_other_species(
    calibration: Calibration, findings: Mapping[str, Findings], name: str
) -> Array:
    """Give the share by which other given species may change this one's efficiency, in each bin.

    Its residual knows only its own particles. The others may hide its tracks as much as those do,
    and the data have more or fewer of them than the simulation.
    """
    found = findings[name]
    given = calibration.species
    changes = np.zeros(len(found.whole.shift))

    def kinds_in(species: str) -> set[int]:
        members = species.split(",")
        return {k for k in calibration.maps.kinds if any(sign_in(m, k, given) for m in members)}

    for other in given:
        solved = findings[other].slices
        if kinds_in(other) & kinds_in(name) or not solved[0].events.counts_particles:
            continue
        for part, of_other in zip(found.slices, solved, strict=True):
            if part.events.counts_particles:
                changes[part.rows] += part.events.efficiency_slope()[0] * of_other.offsets.sum()
    return changes


@dataclass(frozen=True)
class Conditions:
    """What it does that the monitored column's values have other shares in the data.

    With the shares s and the relative efficiencies 1 + e of those values, the data's factorial
    moments of order k are larger by

        factors[k] = Σ s_data (1 + e)ᵏ / Σ s_simulation (1 + e)ᵏ.

    `error` is that of factors[1], and `moved` the share of the events that have other values.
    """

    factors: Array
    error: float = 0.0
    moved: float = 0.0

    @classmethod
    def of(cls, calibration: Calibration, dataset: Dataset) -> Conditions:
        if not (dataset.monitored and len(calibration.conditions)):
            return cls(np.ones(limits.ORDER + 1))
        monitored = next(iter(dataset.monitored.values()))
        simulated, weights, particles, excess, variances = calibration.conditions.T
        values = np.union1d(monitored.keys[:, 0], simulated)

        def listed(at: Array, column: Array, otherwise: float = 0.0) -> Array:
            filled = np.full(len(values), otherwise)
            filled[np.searchsorted(values, at)] = column
            return filled

        of_data = listed(
            monitored.keys[:, 0], monitored.values[:, 1] / monitored.values[:, 1].sum()
        )
        of_simulation = listed(simulated, weights / weights.sum())
        # One more particle, which may be lost or not, keeps each variance above 0.
        noise = divide(variances + divide(variances.sum(), particles.sum()), particles**2, np.inf)
        changes = divide(excess, particles) - excess.sum() / particles.sum()

        # Each change is shrunk towards 0, as far as its noise exceeds the spread of all.
        spread = _spread(changes, noise, particles / particles.sum())
        kept = listed(simulated, divide(spread, spread + noise))
        powers = (1 + kept * listed(simulated, changes))[:, None] ** np.arange(limits.ORDER + 1)
        moved = of_data - of_simulation
        error = np.sqrt(moved**2 @ (spread * (1 - kept)))
        factors = (of_data @ powers) / (of_simulation @ powers)
        return cls(factors, float(error), float(np.abs(moved).sum() / 2))


def _spread(changes: Array, noise: Array, shares: Array) -> float:
    """Estimate the variance of the true changes, and no smaller than the noise could hide.

        Var(true) = ⟨change²⟩ − ⟨noise⟩

    From k values, that difference is itself uncertain by ⟨noise⟩ √(2/k).
    """
    is_known = np.isfinite(noise)
    typical = shares[is_known] @ noise[is_known]
    values = 1 / (shares @ shares)
    least = typical * np.sqrt(2 / values) if values >= _ENOUGH_VALUES else _USUAL_SPREAD**2
    return float(max(shares @ changes**2 - typical, least))
