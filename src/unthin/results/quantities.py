"""The reported quantities, as functions of x = (K₁…K_K, ⟨N₊ + N₋⟩)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from unthin.algebra.series import stirling
from unthin.arrays import Array, divide

_RATIOS = ((2, 1), (3, 1), (3, 2), (4, 2), (5, 1), (5, 2), (6, 2), (7, 1), (8, 2))


@dataclass(frozen=True, eq=False)
class Quantities:
    """Each is (top · x) / (bottom · x), or just top · x where its row of `bottom` is zero."""

    names: tuple[str, ...]
    orders: Array
    top: Array
    bottom: Array

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """The values [..., quantity], NaN where undefined, and their gradients in x."""
        broken = ~np.isfinite(x)
        x = np.where(broken, 0, x)
        bottom = np.where(self.bottom.any(axis=1), x @ self.bottom.T, 1.0)
        values = divide(x @ self.top.T, bottom, np.nan)
        values[broken @ ((self.top != 0) | (self.bottom != 0)).T] = np.nan
        return values, divide(self.top - values[..., None] * self.bottom, bottom[..., None], np.nan)

    @staticmethod
    def errors(gradient: Array, covariance: Array) -> Array:
        """√(g C gᵀ) for each quantity; NaN if it touches an undefined variance."""
        finite = np.isfinite(covariance)
        variance = np.sum(gradient @ np.where(finite, covariance, 0) * gradient, axis=-1)
        broken = ((gradient != 0) & ~np.diagonal(finite, 0, -1, -2)[..., None, :]).any(axis=-1)
        return np.where(broken, np.nan, np.sqrt(np.maximum(variance, 0)))


@cache
def quantities(order: int, *, net: bool = False, skellam: bool = False) -> Quantities:
    """What a species reports. Net numbers have no factorial cumulants."""
    unit, none = np.eye(order + 1), np.zeros(order + 1)
    factorial = stirling(order, 1) @ unit[:-1]
    higher = range(2, 2 if net else order + 1)
    rows = [(f"K{k}", k, unit[k - 1], none) for k in range(1, order + 1)]
    rows += [(f"FC{k}", k, factorial[k - 1], none) for k in higher]
    rows += [(f"K{a}/K{b}", a, unit[a - 1], unit[b - 1]) for a, b in _RATIOS if a <= order]
    rows += [(f"FC{k}/FC1", k, factorial[k - 1], unit[0]) for k in higher]
    if skellam and order > 1:
        rows.append(("K2/Skellam", 2, unit[1], unit[-1]))
    names, orders, top, bottom = zip(*rows, strict=True)
    return Quantities(names, np.array(orders), np.array(top), np.array(bottom))
