"""What a fitted model assumes and its simulation has not shown.

A model can pass a χ² over hundreds of cells and still be wrong in the few directions that move
cumulants. The same data, corrected with the matrix itself, measure just those.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.results.quantities import Quantities
from unthin.stages.verdict import Verdict

#: A value may differ from the matrix's by this many errors of the difference, and of its own.
_DIFFERENCE, _OWN = 2.0, 0.2
#: What the simulation leaves open may be this many of the fit's own errors.
_MOST_OPEN = 0.75


@dataclass(frozen=True)
class FitCheck:
    """One result as the matrix gives it: x, its covariance from the simulation, and its verdict."""

    x: Array
    covariance: Array
    sound: Array

    def apply(
        self, verdict: Verdict, table: Quantities, x: Array, data: Array, response: Array
    ) -> Array:
        """Mark the values that the matrix contradicts or cannot confirm.

        Returns the response's covariance, with what the simulation leaves open added.
        """
        left_open = _positive_part(self.covariance - response, data + self.covariance)
        values, gradient = table.evaluate(x)
        own, spread = (table.errors(gradient, each) for each in (data + response, left_open))
        difference = np.abs(values - table.evaluate(self.x)[0])
        verdict.condemn(
            self.sound & (difference > _DIFFERENCE * spread + _OWN * own),
            "fit-contradicted",
            "the matrix itself gives another value than its fit, so the model may miss something "
            "that moves cumulants. Leave out --fit.",
        )
        verdict.condemn(
            ~self.sound | (spread > _MOST_OPEN * own),
            "fit-untested",
            "the simulation is too small to show that the model holds as well as this value "
            "needs. Leave out --fit, or simulate more events.",
        )
        return np.asarray(response + left_open)


def _positive_part(difference: Array, scale: Array) -> Array:
    """Drop the negative directions of a difference of covariances."""
    errors = np.sqrt(np.abs(np.nan_to_num(np.diag(scale))))
    units = np.outer(errors, errors)
    sizes, directions = np.linalg.eigh(np.nan_to_num(divide(difference, units)))
    return np.asarray(directions * sizes.clip(0) @ directions.T * units)
