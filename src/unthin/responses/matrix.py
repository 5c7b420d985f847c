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
from unthin.responses.base import Response

KINDS = ("counts", "probabilities")


class ResponseMatrix(Response):
    """A matrix [n, N], from n = N = 0. It need be neither square nor triangular.

    Parameters
    ----------
    array
        Each column is normalised on its own. An empty column is an N that is not known.
    variances
        The sum of squared weights in each cell, for a weighted simulation.
    kind
        "counts" carry their statistical error into `response_error`; "probabilities" are exact.
        By default whole numbers, or an array with `variances`, are counts.
    """

    #: The highest n with a row of its own, if the row above it is an overflow bin.
    _last_row: int | None = None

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
        self._probabilities = divide(values, totals)
        #: Σ u² of each cell over (Σ u)² of its column; None for exact probabilities.
        self._noise: Array | None = None
        #: The effective number of simulated events at each N.
        self._simulated: Array = np.where(totals > 0, np.inf, 0)
        if kind == "counts":
            squares = values if variances is None else _checked(variances, "variances")
            if squares.shape != values.shape or squares.min() < 0:
                raise ResponseError("variances must have the matrix's shape, and not be negative.")
            self._noise = divide(squares, totals**2)
            self._simulated = divide(1, self._noise.sum(axis=0))
        n = np.arange(len(values))
        self._mean = n @ self._probabilities
        self._variance = np.maximum(n**2 @ self._probabilities - self._mean**2, 0)
        self._check_orientation(values)

    def _allow_negative(self, values: Array, totals: Array, kind: str) -> None:
        """The continued hypergeometric has small negative entries. Others are mistakes."""
        n, produced = np.unravel_index(np.argmin(values), values.shape)
        where = f"{values[n, produced]:g} at n = {n}, N = {produced}"
        if kind == "counts" or (values.min(axis=0) < -0.05 * totals).any():
            raise ResponseError(f"the response matrix has a negative entry: {where}.")
        self.notes += (Note("negative-response", f"Negative entries were kept, down to {where}."),)

    def _check_orientation(self, values: Array) -> None:
        gain = self._mean.sum() / max(np.flatnonzero(self._simulated).sum(), 1)
        if gain > 1.05:
            columns, rows = (np.allclose(t[t > 0], t.max()) for t in (values.sum(0), values.sum(1)))
            swapped = not columns and (rows or not np.triu(values, 1).any())
            message = (
                f"The response gives {gain:.2f} measured particles for each produced one. If that "
                "is not due to ghosts, its axes are swapped: rows are n, columns N (--true-axis)."
            )
            self.notes += (Note("axes-swapped", message, 1 if swapped else None),)

    def __repr__(self) -> str:
        rows, columns = self._probabilities.shape
        kind = "probabilities" if self._noise is None else "counts"
        return f"<ResponseMatrix of {kind}: n < {rows}, N < {columns}>"

    def _columns(self, table: Array, produced: ArrayLike) -> Array:
        index = np.atleast_1d(produced).astype(int)
        inside = (index >= 0) & (index < table.shape[-1])
        taken: Array = table[..., np.where(inside, index, 0)] * inside
        return taken

    def matrix(self, produced: ArrayLike) -> Array:
        return self._columns(self._probabilities, produced)

    def efficiency(self, produced: ArrayLike) -> Array:
        known = self._columns(self._simulated > 0, produced)
        return divide(self._columns(self._mean, produced), known * np.asarray(produced), np.nan)

    def _window(self, low: int, high: int) -> Array:
        touching = np.flatnonzero(self._probabilities[low : high + 1].any(axis=0))
        if not len(touching):
            rows = np.flatnonzero(self._probabilities.any(axis=1))
            raise ResponseError(
                f"the data (n = {low} to {high}) lie outside the response matrix, which covers "
                f"n = {rows[0]} to {rows[-1]}."
            )
        return np.arange(touching[0], touching[-1] + 1)

    def _resampled(self, rng: np.random.Generator) -> ResponseMatrix:
        """A bootstrap replica, with as many events at each N."""
        assert self._noise is not None
        weight = divide(self._noise, self._probabilities)
        entries = divide(self._probabilities, weight)
        totals = entries.sum(axis=0)
        drawn = rng.multinomial(np.rint(totals).astype(np.int64), divide(entries, totals).T).T
        replica = ResponseMatrix(drawn * weight, variances=drawn * weight**2)
        replica._last_row = self._last_row
        return replica

    def _describe(self) -> dict[str, Any]:
        return {
            "matrix": "probabilities" if self._noise is None else "counts",
            "shape": list(self._probabilities.shape),
            "sha256": hashlib.sha256(self._probabilities.tobytes()).hexdigest(),
        }


class ByReference(Response):
    """One response for each range low ≤ ref < high of the reference multiplicity."""

    of = "ref"

    def __init__(self, low: Array, high: Array, members: Sequence[Response]) -> None:
        self._low, self._high, self._members = low, high, list(members)
        self.notes = distinct(note for member in members for note in member.notes)

    def matrix(self, produced: ArrayLike) -> Array:
        raise ResponseError("this response needs data with a reference multiplicity (--ref).")

    efficiency = matrix

    def _window(self, low: int, high: int) -> Array:
        return self.matrix(low)

    def _at_ref(self, ref: float) -> Response:
        found = np.flatnonzero((self._low <= ref) & (ref < self._high))
        if not len(found):
            raise ResponseError(
                f"the response has no entries at a reference multiplicity of {ref:g}. Simulate "
                "there, or leave those events out with --classes or --select."
            )
        return self._members[int(found[0])]

    def _leaves(self) -> list[Response]:
        return self._members

    def _swapped(self, changes: Mapping[int, Response]) -> Response:
        return ByReference(self._low, self._high, [m._swapped(changes) for m in self._members])

    def _describe(self) -> dict[str, Any]:
        members = zip(self._low.tolist(), self._high.tolist(), self._members, strict=True)
        return {"by_ref": [{"from": a, "below": b} | m._describe() for a, b, m in members]}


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
