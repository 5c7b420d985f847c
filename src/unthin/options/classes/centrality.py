"""Centrality classes: ranges of the reference multiplicity."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise, takewhile
from numbers import Real
from typing import Any, cast

import numpy as np

from unthin import limits
from unthin.arrays import Array, Json
from unthin.compiled.loops import count_edges
from unthin.errors import OptionError

#: The names of the participants' cumulants in a file of classes.
NPART_KEYS = tuple(f"npart_k{order}" for order in range(2, limits.ORDER + 1))
#: What only some classes have.
OPTIONAL_KEYS = ("share", "baryons", "antibaryons")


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
    npart_cumulants
        The cumulants of the number of participants from the second on, for `volume="sources"`.
    share
        For a class that was given as percentiles: the share of the events that it holds.
    baryons, antibaryons
        Their mean numbers in the whole phase space, for `baseline="canonical"`.
    columns
        Any further numbers by their names, such as dN/dη, for the axis of plots.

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
    npart_cumulants: tuple[float, ...] = ()
    share: float | None = None
    baryons: float | None = None
    antibaryons: float | None = None
    columns: Mapping[str, float] = field(default_factory=dict, compare=False, repr=False)

    def __str__(self) -> str:
        if self.label:
            return self.label
        if self.below is None:
            return f"ref ≥ {self.low:.12g}"
        return f"{self.low:.12g} ≤ ref < {self.below:.12g}"

    def to_dict(self) -> Json:
        """Describe the class as the JSON does.

        Returns
        -------
        dict
            The keys `from`, `below`, `label` and `npart`. Where the class has them, also
            `npart_k2`, `npart_k3`, …, `share`, `baryons`, `antibaryons` and `columns`.

        Examples
        --------
        >>> Centrality(300, label="0-5%").to_dict()
        {'from': 300, 'below': None, 'label': '0-5%', 'npart': None}
        """
        low, below, npart = (
            None if x is None else float(x) for x in (self.low, self.below, self.npart)
        )
        low, below = (int(x) if x is not None and x % 1 == 0 else x for x in (low, below))
        entry: Json = {"from": low, "below": below, "label": self.label, "npart": npart}
        entry |= {key: float(k) for key, k in zip(NPART_KEYS, self.npart_cumulants, strict=False)}
        entry |= {"columns": dict(self.columns)} if self.columns else {}
        return entry | {key: x for key in OPTIONAL_KEYS if (x := getattr(self, key)) is not None}


def class_from_dict(entry: Mapping[str, Any]) -> Centrality:
    """Make a class from what `Centrality.to_dict` gave."""
    cumulants = takewhile(lambda value: value is not None, map(entry.get, NPART_KEYS))
    return Centrality(
        entry["from"],
        entry.get("below"),
        entry.get("label"),
        entry.get("npart"),
        tuple(cast(Iterable[float], cumulants)),
        share=entry.get("share"),
        baryons=entry.get("baryons"),
        antibaryons=entry.get("antibaryons"),
        columns=entry.get("columns", {}),
    )


def in_class(centrality: Centrality, ref: Array) -> Array:
    """Tell which of these values of the reference multiplicity lie in the class."""
    below = math.inf if centrality.below is None else centrality.below
    return (ref >= centrality.low) & (ref < below)


def class_index(classes: Sequence[Centrality], ref: Array, *, nearest: bool = False) -> Array:
    """Find the class of each reference multiplicity. One in no class gets −1, or the nearest."""
    ranked = np.argsort([centrality.low for centrality in classes])
    low = np.array([classes[i].low for i in ranked])
    below = np.array([math.inf if classes[i].below is None else classes[i].below for i in ranked])
    starts = np.unique([-math.inf, *low, *below])  # the class is the same between two of these
    place = np.searchsorted(low, starts, side="right") - 1
    is_inside = nearest | ((place >= 0) & (starts < below[place]))
    index = np.where(is_inside, ranked[place.clip(0)], -1)
    return np.asarray(index.take(count_edges(starts[1:], np.asarray(ref))))


def _as_class(item: object) -> Centrality:
    """Read a class that is given as its lower edge, as a table or as a `Centrality`."""
    if isinstance(item, Real):
        return Centrality(float(item))
    if isinstance(item, Mapping) and "from" in item:
        known = {*Centrality(0).to_dict(), *NPART_KEYS, *OPTIONAL_KEYS, "columns"}
        item = class_from_dict(item) if item.keys() <= known else item
    if not (
        isinstance(item, Centrality)
        and isinstance(item.low, Real)
        and all(
            isinstance(number, Real | None)
            for number in (item.below, item.npart, item.baryons, item.antibaryons)
        )
        and all(isinstance(number, Real) for number in item.npart_cumulants)
    ):
        raise OptionError(
            "a class is a lower edge, a Centrality of numbers, or a table with `from` and any of "
            f"`below`, `label` and `npart`; not {item!r}."
        )
    return item


def as_classes(items: Iterable[object]) -> tuple[Centrality, ...]:
    """Check the classes, and end each open one where the next begins. Their order is kept."""
    given = [_as_class(item) for item in items]
    if not given or not all(math.isfinite(centrality.low) for centrality in given):
        raise OptionError("classes need at least one lower edge, and finite ones.")
    next_edge: dict[float, float] = {}
    for lower, upper in pairwise(sorted(given, key=lambda centrality: centrality.low)):
        if lower.low == upper.low or (lower.below or lower.low) > upper.low:
            raise OptionError(f"the classes from {lower.low:g} and from {upper.low:g} overlap.")
        next_edge[lower.low] = upper.low
    for given_class in given:
        if given_class.below is not None and not given_class.below > given_class.low:
            raise OptionError(
                f"the class from {given_class.low:g} ends below it, at {given_class.below:g}."
            )
    return tuple(replace(c, below=next_edge.get(c.low)) if c.below is None else c for c in given)
