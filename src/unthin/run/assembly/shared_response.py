"""How much of its `response_error` a variation shares with its default.

Source: docs/methods.md, "The error of a shift".
"""

import numpy as np

from unthin.arrays import Array, divide
from unthin.corrections.residual.correction import method_of
from unthin.run.assembly.classes_and_methods import Assembly

#: The options that can give a variation another detector, whose error is then independent.
_DETECTOR = ("response", "anti_response")


def response_correlation(
    default: Assembly, varied: Assembly, row: int, orders: Array
) -> Array | float | None:
    """Give the correlation of both errors for quantities of these orders, in one class.

    None says that one estimate is taken to hold the other, as when both come from the same
    simulated events and nothing more is known.
    """
    of_default = default.analysis.options
    of_variation = varied.analysis.options
    if any(getattr(of_default, key) is not getattr(of_variation, key) for key in _DETECTOR):
        return 0.0
    first = default.calibration
    second = varied.calibration
    if not first or not second:
        return 1.0 if default.dataset.map_use.keys() == varied.dataset.map_use.keys() else None
    if (of_default.residual is False, of_default.fit) != (
        of_variation.residual is False,
        of_variation.fit,
    ):
        return None
    if first.digest == second.digest:
        return 1.0
    overlap = next((second.overlaps[key] for key in first.keys if key in second.overlaps), None)
    if overlap is None:
        return None if of_default.simulation is of_variation.simulation else 0.0
    has_model = method_of(of_default, first).model
    has_every_order = first.residuals and of_default.residual is not False and not has_model
    return _of_order(overlap[row], orders if has_every_order else np.ones(len(orders)))


def _of_order(overlap: Array, orders: Array) -> Array:
    """Carry the correlation of the detector's noise to higher orders, as for a Gaussian.

    With a noise w for each particle, the detector adds (1 + w)ⁿ − 1 to the variance of order n.
    """
    events, noise, first, second = overlap
    shared = float(divide(noise * np.sqrt(first * second), events))
    both, of_default, of_variation = (
        (1 + error) ** orders - 1 for error in (shared, first, second)
    )
    return np.asarray(divide(events * both, np.sqrt(of_default * of_variation), 1).clip(0, 1))
