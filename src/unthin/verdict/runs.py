"""Which runs stand out, beside their own errors and the spread between all runs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.errors import listing
from unthin.notes import Note
from unthin.samples.keyed_sums import KeyedSums

#: A run stands out by this many standard deviations. Chance does that to one mean in 16,000.
OUTLYING = 4
#: With fewer effective events, a run's mean is far from Gaussian, and is not judged.
_FEWEST_EVENTS = 30
#: Half of all Gaussian numbers lie within this many standard deviations.
_MEDIAN_DISTANCE = 0.6745
#: The spread is then refined on the runs within this many. Those have this share of the variance.
_CORE = 3
_OF_CORE = 0.9733
#: The halvings of the range in which the spread is searched.
_STEPS = 50


@dataclass(frozen=True)
class RunMeans:
    """One quantity's mean in each run. `typical` and `spread` are those of the runs' true means."""

    means: Array
    errors: Array
    typical: float
    spread: float
    is_outlying: Array

    @classmethod
    def of(cls, sums: KeyedSums) -> "RunMeans":
        """Every run gets the variance of all, since a short one does not know its own."""
        _, weights, squares, first, second = sums.values.T
        means = divide(first, weights, np.nan)
        events = divide(weights**2, squares)
        within = np.nansum(second - first * means) / max(
            weights @ (1 - divide(1, events, 1)), 1e-300
        )
        errors = np.sqrt(divide(max(within, 0), events, np.nan))
        is_judged = (events >= _FEWEST_EVENTS) & (weights > 0)
        if not is_judged.any():
            return cls(means, errors, float(divide(first.sum(), weights.sum())), 0.0, is_judged)
        typical = float(np.median(means[is_judged]))
        spread = _spread(means[is_judged] - typical, errors[is_judged])
        allowed = OUTLYING * np.hypot(errors, spread) + 1e-9 * abs(typical)
        return cls(means, errors, typical, spread, is_judged & (np.abs(means - typical) > allowed))


def _spread(distances: Array, errors: Array) -> float:
    """Find what has to be added to the errors so that most runs scatter as those say."""

    def least(is_enough: Callable[[Array], object]) -> float:
        """Find by bisection the smallest spread at which the pulls are small enough."""
        low = 0.0
        high = 2 * float(np.abs(distances).max())
        for _ in range(_STEPS):
            middle = (low + high) / 2
            pulls = divide(np.abs(distances), np.hypot(errors, middle))
            low, high = (low, middle) if is_enough(pulls) else (middle, high)
        return high

    rough = least(lambda pulls: np.median(pulls) <= _MEDIAN_DISTANCE)
    is_core = np.abs(distances) <= _CORE * np.hypot(errors, rough)
    return least(lambda pulls: np.mean(pulls[is_core] ** 2) <= _OF_CORE)


def unstable_runs(column: str, outliers: list[str], runs: int) -> list[Note]:
    """Name the runs that stand out. It marks nothing."""
    message = (
        f"{len(outliers)} of {runs} values of {column} have means over {OUTLYING} standard "
        f"deviations from the others: {listing(outliers, 30)}. They are in the result. To remove "
        f"them, write -o bad.runs, and run again with --cut \"{column} not in 'bad.runs'\"."
    )
    return [Note("unstable-runs", message)] if outliers else []
