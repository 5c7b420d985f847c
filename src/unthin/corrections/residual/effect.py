"""What a residual does to one species in one slice, however it was found."""

from dataclasses import dataclass, field

import numpy as np

from unthin.arrays import Array


@dataclass(frozen=True)
class Shift:
    """What a doubt would add, as [row, k], with its independent errors [error, row, k]."""

    values: Array
    errors: Array | None = None


@dataclass(frozen=True)
class Effect:
    """A row is one group of the slice's bins, and k counts the species' x.

    Attributes
    ----------
    shift, by_data
        What is added to x, and its slopes [row, k, j] by the measured cumulants of the variables.
    errors, shared_errors
        [error, row, k]: the slice's own, and those that have one cause in all slices.
    doubts
        By the code of each one's warning.
    """

    shift: Array
    by_data: Array
    errors: Array
    shared_errors: Array
    doubts: dict[str, Shift] = field(default_factory=dict)
    has_failed: bool = False


def fewest(errors: Array) -> Array:
    """Replace independent errors [error, row, k] by as few as give the same covariance."""
    flat = np.nan_to_num(errors.reshape(len(errors), np.prod(errors.shape[1:], dtype=int)))
    return np.asarray(np.linalg.qr(flat, mode="r")).reshape(-1, *errors.shape[1:])
