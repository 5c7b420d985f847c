"""A response given as numbers: exact probabilities, or the counts of a simulation."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unthin import limits
from unthin.arrays import Array, divide, is_whole
from unthin.errors import LimitError, ResponseError, unknown
from unthin.notes import Note, distinct
from unthin.responses.base import ResponseLaw

KINDS = ("counts", "probabilities")
#: A response that gives more particles than this for each produced one may have swapped axes.
_SUSPICIOUS_GAIN = 1.05
#: The continued hypergeometric has no entry below minus this share of its column.
_MOST_NEGATIVE = 0.05


class MatrixLaw(ResponseLaw):
    """A matrix [n, N], from n = N = 0. `unthin.ResponseMatrix` explains the parameters."""

    #: The highest n with a row of its own, if the row above it is an overflow bin.
    last_row: int | None = None

    def __init__(
        self, array: ArrayLike, *, variances: ArrayLike | None = None, kind: str | None = None
    ) -> None:
        if hasattr(array, "variances"):
            raise ResponseError("a histogram is a response as it is; pass it without this class.")
        values = _checked(array, "a response matrix")
        totals = values.sum(axis=0)
        if kind is None:
            counted = variances is not None or (is_whole(values) and totals.max() > 1)
            kind = "counts" if counted else "probabilities"
        if kind not in KINDS:
            raise ResponseError(unknown("kind of matrix", kind, KINDS))
        if values.min() < 0 and variances is None:
            self._allow_negative(values, totals, kind)
        if not (totals > 0).any():
            raise ResponseError("the response matrix is empty.")
        totals = np.maximum(totals, 0)
        self.probabilities = divide(values, totals)
        #: Σ u² of each cell over (Σ u)² of its column; None for exact probabilities.
        self.noise: Array | None = None
        #: The effective number of simulated events at each N.
        self.simulated: Array = np.where(totals > 0, np.inf, 0)
        if kind == "counts":
            squares = values if variances is None else _checked(variances, "variances")
            if squares.shape != values.shape or squares.min() < 0:
                raise ResponseError("variances must have the matrix's shape, and not be negative.")
            self.noise = divide(squares, totals**2)
            self.simulated = divide(1, self.noise.sum(axis=0))
        n = np.arange(len(values))
        self.mean = n @ self.probabilities
        self.variance = np.maximum(n**2 @ self.probabilities - self.mean**2, 0)
        self._check_orientation(values)

    def _allow_negative(self, values: Array, totals: Array, kind: str) -> None:
        """Accept the small negative entries of a continued hypergeometric, and refuse others."""
        n, produced = np.unravel_index(np.argmin(values), values.shape)
        where = f"{values[n, produced]:g} at n = {n}, N = {produced}"
        if kind == "counts" or (values.min(axis=0) < -_MOST_NEGATIVE * totals).any():
            raise ResponseError(f"the response matrix has a negative entry: {where}.")
        self.notes += (Note("negative-response", f"Negative entries were kept, down to {where}."),)

    def _check_orientation(self, values: Array) -> None:
        gain = self.mean.sum() / max(np.flatnonzero(self.simulated).sum(), 1)
        if gain > _SUSPICIOUS_GAIN:
            columns, rows = (np.allclose(t[t > 0], t.max()) for t in (values.sum(0), values.sum(1)))
            swapped = not columns and (rows or not np.triu(values, 1).any())
            message = (
                f"The response gives {gain:.2f} measured particles for each produced one. If that "
                "is not due to ghosts, its axes are swapped: rows are n, columns N (--true-axis)."
            )
            self.notes += (Note("axes-swapped", message, 1 if swapped else None),)

    def _columns(self, table: Array, produced: ArrayLike) -> Array:
        index = np.atleast_1d(produced).astype(int)
        inside = (index >= 0) & (index < table.shape[-1])
        taken: Array = table[..., np.where(inside, index, 0)] * inside
        return taken

    def matrix(self, produced: ArrayLike) -> Array:
        return self._columns(self.probabilities, produced)

    def efficiency(self, produced: ArrayLike) -> Array:
        known = self._columns(self.simulated > 0, produced)
        return divide(self._columns(self.mean, produced), known * np.asarray(produced), np.nan)

    def plausible_produced(self, low: int, high: int) -> Array:
        touching = np.flatnonzero(self.probabilities[low : high + 1].any(axis=0))
        if not len(touching):
            rows = np.flatnonzero(self.probabilities.any(axis=1))
            raise ResponseError(
                f"the data (n = {low} to {high}) lie outside the response matrix, which covers "
                f"n = {rows[0]} to {rows[-1]}."
            )
        return np.arange(touching[0], touching[-1] + 1)

    def resampled(self, rng: np.random.Generator) -> MatrixLaw:
        """Draw a bootstrap replica, with as many events at each N."""
        assert self.noise is not None
        weight = divide(self.noise, self.probabilities)
        entries = divide(self.probabilities, weight)
        totals = entries.sum(axis=0)
        drawn = rng.multinomial(np.rint(totals).astype(np.int64), divide(entries, totals).T).T
        replica = MatrixLaw(drawn * weight, variances=drawn * weight**2)
        replica.last_row = self.last_row
        return replica

    def describe(self) -> dict[str, Any]:
        return {
            "matrix": "probabilities" if self.noise is None else "counts",
            "shape": list(self.probabilities.shape),
            "sha256": hashlib.sha256(self.probabilities.tobytes()).hexdigest(),
        }


class ByReference(ResponseLaw):
    """One response for each range low ≤ ref < high of the reference multiplicity."""

    of = "ref"

    def __init__(self, low: Array, high: Array, members: Sequence[ResponseLaw]) -> None:
        self._low, self._high, self._members = low, high, list(members)
        self.notes = distinct(note for member in members for note in member.notes)

    def matrix(self, produced: ArrayLike) -> Array:
        raise ResponseError("this response needs data with a reference multiplicity (--ref).")

    efficiency = matrix

    def plausible_produced(self, low: int, high: int) -> Array:
        return self.matrix(low)

    def at_ref(self, ref: float) -> ResponseLaw:
        holding = np.flatnonzero((self._low <= ref) & (ref < self._high))
        if not len(holding):
            raise ResponseError(
                f"the response has no entries at a reference multiplicity of {ref:g}. Simulate "
                "there, or leave those events out with --classes or --select."
            )
        return self._members[int(holding[0])]

    def uncertain_parts(self) -> list[ResponseLaw]:
        return self._members

    def with_parts(self, changes: Mapping[int, ResponseLaw]) -> ResponseLaw:
        return ByReference(self._low, self._high, [m.with_parts(changes) for m in self._members])

    def describe(self) -> dict[str, Any]:
        members = zip(self._low.tolist(), self._high.tolist(), self._members, strict=True)
        return {"by_ref": [{"from": a, "below": b} | m.describe() for a, b, m in members]}


def _checked(array: ArrayLike, what: str) -> Array:
    try:
        values = np.asarray(array)
        if values.ndim == 2 and max(values.shape) > limits.MATRIX + 2:
            raise LimitError(f"{what} may reach N = {limits.MATRIX:,}; this is {values.shape}.")
        values = values.astype(float)
    except (TypeError, ValueError) as error:
        if isinstance(error, LimitError):
            raise
        raise ResponseError(f"{what} must be a rectangular array of numbers.") from None
    if values.ndim != 2 or not values.size:
        raise ResponseError(f"{what} must have two axes, [n, N]; this has shape {values.shape}.")
    if not np.isfinite(values).all():
        n, produced = np.argwhere(~np.isfinite(values))[0]
        raise ResponseError(f"{what} has {values[n, produced]} at n = {n}, N = {produced}.")
    return values
