"""Comparing values with other estimates from the same data.

A fitted model can pass a χ² over hundreds of cells and still be wrong in the few directions that
move cumulants. The same data, corrected with the matrix itself, measure just those. A `Doubt` is
another estimate too: the one that would hold if it were true.
"""

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.doubts import Doubt
from unthin.results.quantities import BY_NAME, Quantities, Table
from unthin.verdict.evidence import Objection

#: A value may differ from the matrix's by this many errors of the difference, and of its own.
_DIFFERENCE = 2.0
_OWN = 0.2
#: What the simulation leaves open may be this many of the fit's own errors.
_MOST_OPEN = 0.75
#: A measured shift counts if it is this many of its own errors.
_BEYOND_NOISE = 3


@dataclass(frozen=True)
class ByMatrix:
    """One result as the matrix gives it: x, its covariance from the simulation, and its verdict."""

    x: Array
    covariance: Array
    sound: Array

    def against_fit(
        self, table: Table, x: Array, data: Array, response: Array
    ) -> tuple[list[Objection], Array]:
        """Find the values that the matrix contradicts or cannot confirm.

        Also gives the covariance that the simulation leaves open beyond the fit's own.
        """
        left_open = _positive_part(self.covariance - response, data + self.covariance)
        values, gradient = table.evaluate(x)
        fit_errors, spread = (
            Quantities.errors(gradient, covariance) for covariance in (data + response, left_open)
        )
        difference = np.abs(values - table.evaluate(self.x)[0])
        contradicted = Objection(
            "fit-contradicted",
            self.sound & (difference > _DIFFERENCE * spread + _OWN * fit_errors),
            "the matrix itself gives another value than its fit, so the model may miss something "
            "that moves cumulants. Leave out --fit.",
        )
        untested = Objection(
            "fit-untested",
            ~self.sound | (spread > _MOST_OPEN * fit_errors),
            "the simulation is too small to show that the model holds as well as this value "
            "needs. Leave out --fit, or simulate more events.",
        )
        return [contradicted, untested], left_open


def moved_by(doubt: Doubt, table: Table, x: Array, covariance: Array) -> Objection:
    """Find the values that a doubt about x would move too far."""
    _, gradient = table.evaluate(x)
    moved = np.abs(gradient @ doubt.shift)
    noise = 0.0 if doubt.noise is None else Quantities.errors(gradient, doubt.noise)
    failed = is_too_far(doubt, moved, Quantities.errors(gradient, covariance), noise)
    failed_orders = table.orders[failed & [BY_NAME[name].is_cumulant for name in table.names]]
    if not (doubt.reaches_higher and len(failed_orders)):
        return Objection(doubt.code, failed, doubt.why)
    spoils = int(failed_orders.min()) + 1
    return Objection(doubt.code, failed | (table.orders >= spoils), doubt.why, spoils)


def is_too_far(doubt: Doubt, moved: Array, errors: Array, noise: Array | float) -> Array:
    """Tell whether values that a doubt moves so far are flagged. `noise` is that of the shift."""
    return np.asarray((moved / doubt.allowed > errors) & (moved > _BEYOND_NOISE * noise))


def _positive_part(difference: Array, scale: Array) -> Array:
    """Drop the negative directions of a difference of covariances."""
    errors = np.sqrt(np.abs(np.nan_to_num(np.diag(scale))))
    units = np.outer(errors, errors)
    sizes, directions = np.linalg.eigh(np.nan_to_num(divide(difference, units)))
    return np.asarray(directions * sizes.clip(0) @ directions.T * units)
