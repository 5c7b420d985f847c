"""Centrality classes: ranges of the reference multiplicity."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from typing import Any

from unthin.arrays import Array
from unthin.errors import OptionError


@dataclass(frozen=True)
class Centrality:
    """A class of events: those with low ≤ reference multiplicity < below.

    Parameters
    ----------
    low
        The lowest reference multiplicity of the class.
    below
        The first value beyond the class. Without it, the class ends where the next one begins,
        and the top class is open.
    label
        The name in tables and plots, such as "0-5%".
    npart
        The mean number of participants, for the axis of plots.

    Notes
    -----
    The function that is given the classes checks them, and raises `OptionError` if they overlap.

    Examples
    --------
    >>> print(Centrality(300, 400))
    300 ≤ ref < 400
    """

    low: float
    below: float | None = None
    label: str | None = None
    npart: float | None = None

    def __str__(self) -> str:
        if self.label:
            return self.label
        return (
            f"ref ≥ {self.low:g}" if self.below is None else f"{self.low:g} ≤ ref < {self.below:g}"
        )

    def to_dict(self) -> dict[str, Any]:
        """Describe the class as the JSON does.

        Returns
        -------
        dict
            The keys `from`, `below`, `label` and `npart`.

        Examples
        --------
        >>> Centrality(300, label="0-5%").to_dict()
        {'from': 300, 'below': None, 'label': '0-5%', 'npart': None}
        """
        low, below, npart = (
            None if x is None else float(x) for x in (self.low, self.below, self.npart)
        )
        low, below = (int(x) if x is not None and x % 1 == 0 else x for x in (low, below))
        return {"from": low, "below": below, "label": self.label, "npart": npart}


def class_from_dict(entry: Mapping[str, Any]) -> Centrality:
    """Make a class from what `Centrality.to_dict` gave."""
    return Centrality(entry["from"], entry.get("below"), entry.get("label"), entry.get("npart"))


def in_class(centrality: Centrality, ref: Array) -> Array:
    """Tell which of these values of the reference multiplicity lie in the class."""
    below = math.inf if centrality.below is None else centrality.below
    return (ref >= centrality.low) & (ref < below)


def _as_class(item: object) -> Centrality:
    if isinstance(item, Real):
        return Centrality(float(item))
    if isinstance(item, Mapping) and "from" in item:
        known = Centrality(0).to_dict()
        item = class_from_dict(item) if item.keys() <= known.keys() else item
    if not (
        isinstance(item, Centrality)
        and isinstance(item.low, Real)
        and all(isinstance(number, Real | None) for number in (item.below, item.npart))
    ):
        raise OptionError(
            "a class is a lower edge, a Centrality of numbers, or a table with `from` and any of "
            f"`below`, `label` and `npart`; not {item!r}."
        )
    return item


def as_classes(items: Iterable[object]) -> tuple[Centrality, ...]:
    """Check the classes, and end each open one where the next begins. Their order is kept."""
    given = [_as_class(item) for item in items]
    if not given or not all(math.isfinite(each.low) for each in given):
        raise OptionError("classes need at least one lower edge, and finite ones.")
    next_edge: dict[float, float] = {}
    for lower, upper in pairwise(sorted(given, key=lambda each: each.low)):
        if lower.low == upper.low or (lower.below or lower.low) > upper.low:
            raise OptionError(f"the classes from {lower.low:g} and from {upper.low:g} overlap.")
        next_edge[lower.low] = upper.low
    for each in given:
        if each.below is not None and not each.below > each.low:
            raise OptionError(f"the class from {each.low:g} ends below it, at {each.below:g}.")
    return tuple(replace(c, below=next_edge.get(c.low)) if c.below is None else c for c in given)
