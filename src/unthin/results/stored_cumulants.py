"""The cumulants of a finished result, as the x and the covariance that formulas act on."""

from collections.abc import Mapping

import numpy as np

from unthin.arrays import Array
from unthin.expressions.formulas import TOTAL, Formula, Ingredient
from unthin.results.own_quantities import coefficients
from unthin.results.quantities import BY_NAME
from unthin.results.result import PlainResult
from unthin.results.value import Value


def cumulant_names(values: Mapping[str, Value]) -> list[str]:
    """List K1, K2, …, or a pair's K11, K21, …"""
    return [name for name in values if name in BY_NAME and BY_NAME[name].is_cumulant]


def x_of(values: Mapping[str, Value]) -> Array:
    """Give the cumulants, and then ⟨N₊ + N₋⟩. What is not known is NaN."""
    ratio = values.get("K2/Skellam", Value(None)).value
    variance = values.get("K2", Value(None)).value
    total = variance / ratio if ratio and variance else None
    return np.array([*(values[name].value for name in cumulant_names(values)), total], dtype=float)


def covariance_of(result: PlainResult) -> Array:
    """Give the covariance of that x."""
    covariance = np.pad(result.covariance, (0, 1), constant_values=np.nan)
    if result.skellam_covariance is not None:
        covariance[-1] = result.skellam_covariance
        covariance[:, -1] = result.skellam_covariance
    return covariance


def holds(values: Mapping[str, Value], part: Ingredient) -> bool:
    """Tell whether an ingredient follows from these values."""
    return {TOTAL: "K2/Skellam", "FC1": "K1"}.get(part.name, part.name) in values


def rows_of(formula: Formula, values: Mapping[str, Value]) -> Array:
    """Give the matrix that makes a formula's ingredients from that x."""
    names = cumulant_names(values)
    return np.array(
        [
            np.eye(len(names) + 1)[names.index(part.name)]
            if part.is_joint
            else coefficients(part, len(names))
            for part in formula.ingredients
        ]
    )


def numbers_of(formula: Formula, values: Mapping[str, Value]) -> Array:
    """Give the formula's ingredients."""
    rows = rows_of(formula, values)
    return np.asarray(np.where(rows == 0, 0, rows * x_of(values)).sum(axis=1))


def carried(left: Array, covariance: Array, right: Array) -> float:
    """Compute left · C · right. Undefined parts of C count only where they are used."""
    factors = np.outer(left, right)
    return float(np.sum(np.where(factors == 0, 0, factors * covariance)))
