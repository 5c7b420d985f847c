"""The options of an analysis, checked once."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from typing import Any

from unthin import limits
from unthin.arrays import Array
from unthin.errors import OptionError, unknown
from unthin.methods import METHODS
from unthin.methods.problem import Tuning


def check_whole(name: str, value: Any, low: int, high: float = limits.REPEATS) -> None:
    """Refuse an option that is neither None nor a whole number in this range."""
    if value is not None and not (isinstance(value, Integral) and low <= int(value) <= high):
        raise OptionError(
            f"{name} must be a whole number from {low} to {high:,.0f}, not {value!r}."
        )


@dataclass(frozen=True)
class Centrality:
    """A class of events: low ≤ reference multiplicity < below. `below` is None at an open top."""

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

    def _holds(self, ref: Array) -> Array:
        return (ref >= self.low) & (ref < (float("inf") if self.below is None else self.below))

    def to_dict(self) -> dict[str, Any]:
        low, below = (int(x) if x is not None and x % 1 == 0 else x for x in (self.low, self.below))
        return {"from": low, "below": below, "label": self.label, "npart": self.npart}


def as_classes(items: Iterable[Any]) -> tuple[Centrality, ...]:
    """Classes in the order given, from lower edges or classes. Each ends where the next begins."""
    given = []
    for item in items:
        if not isinstance(item, Centrality | Real):
            raise OptionError(f"a class is a lower edge or a Centrality, not {item!r}.")
        given.append(item if isinstance(item, Centrality) else Centrality(float(item)))
    if not given or not all(abs(each.low) < float("inf") for each in given):
        raise OptionError("classes need at least one lower edge, and finite ones.")
    above: dict[float, float] = {}
    for lower, upper in pairwise(sorted(given, key=lambda each: each.low)):
        if lower.low == upper.low or (lower.below or lower.low) > upper.low:
            raise OptionError(f"the classes from {lower.low:g} and from {upper.low:g} overlap.")
        above[lower.low] = upper.low
    for each in given:
        if each.below is not None and not each.below > each.low:
            raise OptionError(f"the class from {each.low:g} ends below it, at {each.below:g}.")
    return tuple(
        Centrality(c.low, above.get(c.low) if c.below is None else c.below, c.label, c.npart)
        for c in given
    )


@dataclass(frozen=True)
class Settings:
    """See `unthin.correct` for the meaning of each."""

    order: int = 4
    method: str = "auto"
    plug_in: bool = False
    classes: Sequence[Centrality] | None = None
    min_events: int | None = None
    bin_width_correction: bool = True
    bootstrap: int | None = None
    subsamples: int | None = None
    seed: int | None = None
    tuning: Tuning = Tuning()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        check_whole("order", self.order or 0, 1, limits.ORDER)
        check_whole("min-events", self.min_events, 0, 1e15)
        check_whole("bootstrap", self.bootstrap, 2)
        check_whole("subsamples", self.subsamples, 2, 1000)
        check_whole("seed", self.seed, 0, 2**64)
        check_whole("iterations", self.tuning.iterations, 1)
        check_whole("degree", self.tuning.degree, self.order, 20)
        if self.tuning.strength is not None and not 0 < self.tuning.strength < float("inf"):
            raise OptionError(f"strength must be above 0, not {self.tuning.strength}.")
        if self.method not in (names := ("auto", *METHODS, "all")):
            raise OptionError(unknown("method", str(self.method), names))
        if self.bootstrap and self.subsamples:
            raise OptionError("choose one of bootstrap and subsamples.")
        owners = {"iterations": "bayes", "strength": "tikhonov", "degree": "expansion"}
        for name, owner in owners.items():
            if getattr(self.tuning, name) is not None and self.method not in (owner, "all"):
                raise OptionError(f"{name} belongs to method {owner}, not to {self.method}.")
