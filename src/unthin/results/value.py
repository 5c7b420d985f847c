"""One quantity with its errors and its verdict."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from unthin.results.plain import from_known_keys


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

    def __str__(self) -> str:
        from unthin.report.rounding import with_error

        return with_error(self.value, self.error) + ("" if self.reliable else " (unreliable)")


@dataclass(frozen=True)
class ClosureValue(Value):
    """A quantity beside its truth. With toys, `value` and the errors are means over them."""

    truth: float | None = None
    spread: float | None = None
    coverage: float | None = None
    pull_mean: float | None = None
    pull_width: float | None = None
    reliable_share: float | None = None


def value_from_dict(entry: Mapping[str, Any]) -> Value:
    """Read a value from its JSON form. Raises ValueError for a number that is not finite."""
    value = from_known_keys(ClosureValue if "truth" in entry else Value, entry)
    for name, item in vars(value).items():
        if item is not None and not math.isfinite(item):
            raise ValueError(f"{name} is {item}")
    return value
