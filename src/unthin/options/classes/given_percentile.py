"""A centrality that the data hold in percent.

Cumulants are computed in bins of one `step`. The number of its bin stands for an event's reference
multiplicity, so classes and maps work as they do with that. Results give percent again.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, OptionError
from unthin.expressions.expression import Expression, formula
from unthin.options.classes.centrality import Centrality
from unthin.options.classes.percentiles import percent_range

#: A value that is on an edge may be this share of a step below it, as 0.3/0.1 is.
_ROUNDING = 1e-9


def _bins(step: float) -> int:
    return math.ceil(100 / step - _ROUNDING)


def bin_number(percentile: Expression, step: float) -> Expression:
    """Write the number of the bin that a percentile lies in. The last bin holds 100 too."""
    return formula(f"min(floor(p / {step} + {_ROUNDING}), {_bins(step) - 1})", p=percentile)


def bin_numbers(percentiles: Array, step: float) -> Array:
    """Do the same for values."""
    return np.asarray(np.minimum(np.floor(percentiles / step + _ROUNDING), _bins(step) - 1))


def check_percentiles(values: Array, name: str) -> None:
    """Refuse values of the selected events that are no percentiles."""
    if len(wrong := values[~((values >= 0) & (values <= 100))]):
        raise DataError(
            f"a percentile lies from 0 to 100, and {name} is {wrong[0]:g} in a selected event. If "
            f'that marks events without a centrality, add --cut "0 <= {name} <= 100". If this is a '
            "multiplicity, give it as --ref."
        )


def classes_in_bins(classes: Sequence[Centrality], step: float) -> tuple[Centrality, ...]:
    """Turn classes whose edges are in percent into classes of bins."""

    def edge(percent: float) -> float:
        if percent == 100:
            return _bins(step)
        if abs(percent / step - round(percent / step)) > _ROUNDING:
            raise OptionError(
                f"a class has an edge at {percent:g}%, which lies inside a bin of {step:g}%. Give "
                "a --percentile-step of which every edge is a multiple."
            )
        return round(percent / step)

    in_bins = []
    for centrality in classes:
        low = centrality.low
        high = 100 if centrality.below is None else centrality.below
        named = percent_range(centrality.label or "")
        if not 0 <= low < high <= 100 or (named and named[0] != low):
            raise OptionError(
                f"with --percentile, the edges of the classes are in percent, and the class "
                f"{centrality} starts at {low:g}. Write --classes 0-5%,5-10%."
            )
        if named and centrality.below is None:
            high = named[1]
        label = centrality.label or f"{low:g}-{high:g}%"
        in_bins.append(replace(centrality, low=edge(low), below=edge(high), label=label))
    return tuple(in_bins)


def in_percent(centrality: Centrality, step: float | None) -> Centrality:
    """Give a class of bins its edges in percent. Without a `step`, it stays as it is."""
    if step is None:
        return centrality
    low = round(centrality.low * step, 9)
    high = 100 if centrality.below is None else min(round(centrality.below * step, 9), 100)
    return replace(centrality, low=low, below=high, label=centrality.label or f"{low:g}-{high:g}%")


def centrality_rank(centrality: Centrality | None) -> float:
    """Give a number that is the higher, the more central the class is."""
    if centrality is None:
        return 0
    named = percent_range(centrality.label or "")
    return -named[0] if named and named[0] == centrality.low else centrality.low


def covered(refs: Array, step: float | None) -> str:
    """Say in words which centralities these reference multiplicities, or bins, span."""
    if step is None:
        return f"--ref from {refs.min():g} to {refs.max():g}"
    return f"--percentile from {refs.min() * step:g} to {(refs.max() + 1) * step:g}"
