"""The value of `--baseline`."""

from __future__ import annotations

import math
from dataclasses import dataclass

from unthin.errors import OptionError, unknown

_KINDS = ("poisson", "none", "canonical")
_NUMBERS = ("baryons", "antibaryons")


@dataclass(frozen=True)
class Baseline:
    """`numbers` has (baryons, antibaryons): once, for each class, or not at all."""

    kind: str
    numbers: tuple[tuple[float, float], ...] = ()

    @classmethod
    def parse(cls, text: str) -> Baseline:
        """Read a text such as canonical:baryons=352/299,antibaryons=2/1.8."""
        kind, _, rest = (part.strip() for part in text.lower().partition(":"))
        if kind not in _KINDS:
            raise OptionError(unknown("baseline", kind, _KINDS))
        if not rest:
            return cls(kind)
        try:
            given = dict(item.replace(" ", "").split("=") for item in rest.split(","))
            lists = [list(map(float, given.pop(name).split("/"))) for name in _NUMBERS]
            numbers = tuple(zip(lists[0], lists[1], strict=True))
        except (ValueError, KeyError):
            numbers = ()
        if not numbers or given or kind != "canonical":
            raise OptionError(
                f"write the baseline as in canonical:baryons=352,antibaryons=2, with / between the "
                f"numbers of several classes; not {text!r}."
            )
        for number in numbers:
            check_numbers(*number)
        return cls(kind, numbers)


def check_numbers(baryons: float, antibaryons: float) -> None:
    """Refuse what cannot be the mean numbers of a collision."""
    if not (math.isfinite(baryons + antibaryons) and min(baryons, antibaryons) >= 0):
        raise OptionError(
            f"baryons and antibaryons are 0 or more, not {baryons} and {antibaryons}."
        )
    if not 0 < baryons + antibaryons <= 1e6:
        raise OptionError("baryons and antibaryons together have to be above 0, and 10⁶ at most.")


def check_baseline(name: str, value: object) -> str:
    """Check the option."""
    Baseline.parse(str(value))
    return str(value)
