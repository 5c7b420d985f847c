"""Axes whose bins are given by labels, such as "3", "10 - 12" or ">12"."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unthin.arrays import Array
from unthin.io.formats.contents import Axis

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER})\s*(?:-|–|to|TO|\.\.)\s*({_NUMBER})")
_OPEN = re.compile(rf"(?:([<>]=?|[≤≥]|#[gl]eq?)\s*{_NUMBER}|{_NUMBER}\s*\+)")


def _bin_of(label: str) -> tuple[float, float] | None:
    """Give the lowest and the highest value that a label names. An open end is a flow bin."""
    text = label.strip().replace("−", "-")
    if re.fullmatch(_NUMBER, text):
        return float(text), float(text)
    if match := _RANGE.fullmatch(text):
        return float(match[1]), float(match[2])
    if match := _OPEN.fullmatch(text):
        edge = -np.inf if (match[1] or "").startswith(("<", "≤", "#l")) else np.inf
        return edge, edge
    return None


def axis_of_ranges(name: str, title: str, low: Array, high: Array) -> Axis:
    """Make an axis from bins that may be single values, which have low = high.

    Beside single whole numbers, a range such as 10 to 12 includes both of its ends.
    """
    single = low == high
    if single.all():
        return Axis(name, title, low)
    inclusive = single | (
        single[np.isfinite(low)].any() & (low == np.rint(low)) & (high == np.rint(high))
    )
    return Axis(name, title, low - inclusive / 2, high + inclusive / 2)


def labelled(plain: Axis, labels: Sequence[str], index: Array) -> Axis:
    """Give each cell the value that its bin's label names. `index` is −1 for a flow bin.

    Labels that are words, or only ranges, name nothing that can be counted. The axis then keeps
    its own edges, and remembers them.
    """
    bins = [_bin_of(label) for label in labels]
    used = [bins[i] for i in np.unique(index[index >= 0])]
    if None in used or not any(bounds is not None and bounds[0] == bounds[1] for bounds in bins):
        return replace(plain, words=tuple(label for label in labels if label))
    low, high = np.array([bounds or (np.inf, np.inf) for bounds in (*bins, None)])[index].T
    below = (index < 0) & (plain.low == -np.inf)
    return axis_of_ranges(
        plain.name, plain.title, *(np.where(below, -np.inf, x) for x in (low, high))
    )


def categories(name: str, title: str, labels: Sequence[str], index: Array) -> Axis:
    """Make an axis that has only labels. An `index` beyond them is the flow bin."""
    flow = index >= len(labels)
    return labelled(
        Axis(name, title, np.where(flow, np.inf, index)), labels, np.where(flow, -1, index)
    )
