"""Systematic errors from the shifts Δ that variations give, and the noise σ in those shifts.

    max:          error = the largest |Δ|
    rms:          error² = the mean of Δ²
    star, paired: error² = the mean of Δ² − σ², over the variations where that is positive

Source: Barlow, arXiv:hep-ex/0207026; docs/methods.md, "The error of a shift".
"""

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Array, divide

#: These need no σ.
RULES_WITHOUT_NOISE = ("max", "rms")


def source_error(rule: str, shifts: Array, errors: Array) -> Array:
    """Turn the shifts [variation, ...] of one source, and their errors, into its error."""
    if rule == "max":
        return np.asarray(np.abs(shifts).max(axis=0))
    if rule == "rms":
        return np.asarray(np.sqrt(np.mean(shifts**2, axis=0)))
    excess = shifts**2 - errors**2
    return np.asarray(np.sqrt(divide(excess.clip(0).sum(axis=0), (excess > 0).sum(axis=0))))


def errors_by_source(
    rule: str, sources: Sequence[str], shifts: Array, errors: Array
) -> dict[str, Array]:
    """Do so for each source. One undefined shift makes its source's error undefined."""
    by_source = {}
    for source in dict.fromkeys(sources):
        is_of_source = np.array(sources) == source
        error = source_error(rule, shifts[is_of_source], errors[is_of_source])
        by_source[source] = np.where(np.isnan(shifts[is_of_source]).any(axis=0), np.nan, error)
    return by_source
