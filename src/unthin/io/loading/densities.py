"""Whether a histogram's contents are events, or events divided by the width of each bin."""

from dataclasses import replace

import numpy as np

from unthin.arrays import Array, is_whole
from unthin.io.formats.contents import Binned
from unthin.notes import Note

#: Published probabilities are rounded, and may miss a sum of 1 by this much.
_SUMS_TO_ONE = 0.03
#: The errors decide if they fit one reading this many times better than the other.
_CLEARLY_BETTER = 3


def as_counts(binned: Binned, density: bool | None, notes: list[Note]) -> Binned:
    """Multiply a density by the bins' widths. `density` is the user's word on it, if any."""
    widths = np.ones(len(binned.values))
    for axis in binned.axes:
        if axis.high is not None:
            width = np.where(axis.flow, 1, axis.high) - np.where(axis.flow, 0, axis.low)
            widths *= np.where(width > 0, width, 1)
    if not (_is_density(binned, widths, notes) if density is None else density):
        return binned
    variances = None if binned.variances is None else binned.variances * widths**2
    return replace(binned, values=binned.values * widths, variances=variances)


def _distance_from_whole(total: Array) -> float:
    """Tell by which share a total misses 1, or 100%."""
    return float(min(abs(total - 1), abs(total / 100 - 1)))


def _is_density(binned: Binned, widths: Array, notes: list[Note]) -> bool:
    """Tell whether the contents are divided by the bins' widths, and warn if unsure."""
    values = binned.values
    unequal = not np.allclose(widths, widths[:1])
    if (
        unequal
        and not binned.quoted
        and (by_errors := _shown_by_errors(binned, widths)) is not None
    ):
        if by_errors:
            message = "The errors show that the contents are divided by the bins' widths, so they "
            notes.append(Note("density", f"{message}were read as a density (see --no-density)."))
        return by_errors
    if is_whole(values) or np.allclose(widths, 1):
        return False
    sum_misses = _distance_from_whole(values.sum())
    integral_misses = _distance_from_whole(values @ widths)
    is_density = bool(integral_misses < min(sum_misses, _SUMS_TO_ONE))
    # ROOT's Scale(1 / Integral("width")) gives such a sum too, without dividing by the widths.
    may_be_scaled = binned.variances is not None and not binned.quoted
    is_unclear = may_be_scaled if is_density else sum_misses >= _SUMS_TO_ONE
    if unequal and is_unclear:
        message = (
            "The bins differ in width, and nothing shows whether the contents are divided by it. "
            f"They were taken as {'a density' if is_density else 'events'}. Say which with "
            "--density or --no-density."
        )
        notes.append(Note("density-unknown", message, 1))
    elif is_density:
        message = "The contents times the bins' widths sum to one, so they were read as a density."
        notes.append(Note("density", message))
    return is_density


def _shown_by_errors(binned: Binned, widths: Array) -> bool | None:
    """Tell a density by its variance over its content, which goes as one over the bin's width."""
    if binned.variances is None:
        return None
    filled = (binned.values > 0) & (binned.variances > 0)
    if not filled.any():
        return None
    weight = binned.values[filled] ** 2 / binned.variances[filled]  # the effective events
    ratio = np.log(binned.variances[filled] / binned.values[filled])

    def scatter(x: Array) -> float:
        return float(np.sqrt(np.average((x - np.average(x, weights=weight)) ** 2, weights=weight)))

    as_events = scatter(ratio)
    as_density = scatter(ratio + np.log(widths[filled]))
    if max(as_events, as_density) <= _CLEARLY_BETTER * min(as_events, as_density):
        return None
    return as_density < as_events
