"""An efficiency as a function of a multiplicity. Values are NaN where it is unknown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from unthin.arrays import Array
from unthin.errors import ResponseError

ABOVE_ONE = (
    " If it was divided by a purity, give the efficiency alone, and the purity with --purity."
)


def check_efficiency(value: float) -> None:
    """Refuse an efficiency outside (0, 1]."""
    if not 0 < value <= 1:
        hint = f" If that is a percentage, write {value / 100:g}." if 1 < value <= 100 else ""
        hint += ABOVE_ONE * (1 < value < 2)
        raise ResponseError(f"an efficiency must be above 0 and at most 1, not {value:g}.{hint}")


@dataclass(frozen=True)
class Line:
    """ε(x) = eff + slope · (x − at)."""

    eff: float
    slope: float = 0.0
    at: float = 0.0

    def __call__(self, x: Any) -> Any:
        return self.eff + self.slope * (x - self.at)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """ε in bins low ≤ x < high, or, without `high`, linear between the points `low`."""

    low: Array
    values: Array
    high: Array | None = None

    def __post_init__(self) -> None:
        known = self.values[~np.isnan(self.values) & (self.values != 0)]
        if not len(known):
            raise ResponseError("the efficiency table holds no efficiency above 0.")
        check_efficiency(float(known.max()))
        check_efficiency(float(known.min()))
        repeated = np.diff(self.low) <= 0 if self.high is None else self.low[1:] < self.high[:-1]
        if repeated.any():
            raise ResponseError(
                f"the efficiency table has more than one row for {self.low[1:][repeated][0]:g}."
            )

    def __call__(self, x: Array) -> Array:
        values = np.where(self.values > 0, self.values, np.nan)
        if self.high is None:
            return np.asarray(np.interp(x, self.low, values, left=np.nan, right=np.nan))
        row = np.searchsorted(self.low, x, side="right") - 1
        return np.where((row >= 0) & (x < self.high[row]), values[row], np.nan)


@dataclass(frozen=True)
class Function:
    """The user's own function, called with one integer at a time."""

    function: Callable[[Any], Any]

    def __call__(self, x: Array) -> Array:
        distinct, index = np.unique(np.asarray(x).astype(int), return_inverse=True)
        with np.errstate(all="ignore"):
            values = np.array([self._at(value) for value in distinct], dtype=float)
        return values[index].reshape(np.shape(x))

    def _at(self, value: np.integer[Any]) -> float:
        try:
            return float(self.function(value))
        except (LookupError, ArithmeticError, ValueError):  # outside the function's domain
            return np.nan


Curve: TypeAlias = Line | Tabulated | Function


def as_curve(eff: Any, slope: float, at: float | None) -> Curve:
    """Make the curve that a model's arguments describe."""
    if isinstance(eff, Real):
        check_efficiency(float(eff))
        if slope and at is None:
            raise ResponseError("slope needs at, the multiplicity at which the efficiency is eff.")
        if not np.isfinite([slope, at or 0]).all():
            raise ResponseError("slope and at must be finite numbers.")
        return Line(float(eff), float(slope), float(at or 0))
    if slope or at is not None:
        raise ResponseError("slope and at go with a single eff, not with a table or a function.")
    if isinstance(eff, Line | Tabulated | Function):
        return eff
    if callable(eff):
        return Function(eff)
    try:
        pairs = sorted(eff.items()) if isinstance(eff, Mapping) else list(enumerate(eff))
        low, values = np.array(pairs, dtype=float).reshape(len(pairs), 2).T
    except (TypeError, ValueError):
        raise ResponseError(
            f"an efficiency is a number, a function of N, or a table by N; not {eff!r}."
        ) from None
    return Tabulated(low, values)


def fallen_from(produced: Array, mean: Array) -> int | None:
    """Find the N at which ⟨n⟩ peaks, if it clearly falls afterwards.

    It does so once it is three standard deviations below its peak, or at half of it.
    """
    peak = np.maximum.accumulate(mean)
    fallen = np.flatnonzero((mean < peak - 3 * np.sqrt(np.abs(mean) + 1)) | (mean < peak / 2))
    return int(produced[np.argmax(mean[: fallen[0]])]) if len(fallen) else None
