"""One quantity with its errors and its verdict."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from unthin.results.plain import from_known_keys
from unthin.results.rounding import with_error


@dataclass(frozen=True)
class Value:
    """One quantity, such as K4/K2. What is undefined is None.

    Parameters
    ----------
    value
        The estimate.
    error
        Its statistical error: `data_error` and `response_error` in quadrature.
    data_error
        The part that comes from the finite number of events.
    response_error
        The part that comes from a simulated matrix, or from uncertain parameters.
    reliable
        False if the value or its error should not be used. A warning of the result says why.
    systematic_error
        The sources of `vary` in quadrature, or None if nothing was varied.
    systematics
        The error from each of those sources.
    systematic_noise
        The root mean square of the `systematic_error` that statistical noise alone would give.
    baseline
        What baryon conservation alone would give, if `baseline="canonical"` asked for that.
    formula
        For a `quantity` of your own: its expression, with earlier quantities written out.
    shared_response
        For each other class: the covariance that the response gives this value with the one there.
    difference, difference_error, significance
        With `relative_to`: the value less the reference, the whole error of that, and their ratio.
    difference_reliable
        False if the value or its reference should not be used.

    Examples
    --------
    >>> print(Value(1.0234, 0.151))
    1.02 ± 0.15
    """

    value: float | None
    error: float | None = None
    data_error: float | None = None
    response_error: float | None = None
    reliable: bool = True
    systematic_error: float | None = field(default=None, kw_only=True)
    systematics: dict[str, float | None] = field(default_factory=dict, kw_only=True, hash=False)
    systematic_noise: float | None = field(default=None, kw_only=True)
    baseline: float | None = field(default=None, kw_only=True)
    formula: str | None = field(default=None, kw_only=True)
    shared_response: dict[str, float] | None = field(default=None, kw_only=True, hash=False)
    difference: float | None = field(default=None, kw_only=True)
    difference_error: float | None = field(default=None, kw_only=True)
    significance: float | None = field(default=None, kw_only=True)
    difference_reliable: bool | None = field(default=None, kw_only=True)

    def __str__(self) -> str:
        text = with_error(self.value, self.error, self.systematic_error)
        return text + ("" if self.reliable else " (unreliable)")


@dataclass(frozen=True)
class ClosureValue(Value):
    """A quantity beside its truth. With toys, `value` and the errors are means over them."""

    truth: float | None = None
    spread: float | None = None
    coverage: float | None = None
    pull_mean: float | None = None
    pull_width: float | None = None
    reliable_share: float | None = None


@dataclass(frozen=True)
class VariedValue(Value):
    """A quantity in one variation. `shift_error` is the statistical error of its shift."""

    shift_error: float | None = None


_OF_DIFFERENCE = ("difference", "difference_error", "significance", "difference_reliable")


def value_to_dict(value: Value) -> dict[str, object]:
    """Give a value's JSON form, without the parts that nothing has asked for."""
    absent = [key for key in ("baseline", "formula", "shared_response") if vars(value)[key] is None]
    absent += _OF_DIFFERENCE if value.difference_reliable is None else ()
    return {key: item for key, item in vars(value).items() if key not in absent}


def value_from_dict(entry: Mapping[str, object]) -> Value:
    """Read a value from its JSON form. Raises ValueError for a number that is not finite."""
    kind = ClosureValue if "truth" in entry else VariedValue if "shift_error" in entry else Value
    value = from_known_keys(kind, entry)
    numbers = vars(value) | {"systematics": None, "shared_response": None, "formula": None}
    for name, item in (numbers | value.systematics | (value.shared_response or {})).items():
        if item is not None and not math.isfinite(item):
            raise ValueError(f"{name} is {item}")
    return value
