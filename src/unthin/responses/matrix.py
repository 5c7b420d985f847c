"""A response given as numbers: exact probabilities, or the counts of a simulation."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from unthin import limits
from unthin.algebra import katz
from unthin.arrays import Array, Json, divide, is_whole
from unthin.errors import LimitError, ResponseError, unknown
from unthin.notes import Note, distinct
from unthin.responses.base import ResponseLaw
from unthin.responses.curves import fallen_from

KINDS = ("counts", "probabilities")
#: A response that gives more particles than this for each produced one may have swapped axes.
_SUSPICIOUS_GAIN = 1.05
#: The continued hypergeometric has no entry below minus this share of its column.
_MOST_NEGATIVE = 0.05
#: Probabilities that were rounded may miss a sum of 1 by this much.
_ROUNDED = 0.005
#: A column with fewer simulated events is filled up to this many.
TOPPED_UP_TO = 50
#: A column shows where ⟨n⟩ falls if it would hold this many particles at the peak.
_SOLID_PARTICLES = 200


class MatrixLaw(ResponseLaw):
    """A matrix [n, N], from n = N = 0. `unthin.ResponseMatrix` explains the parameters."""

    #: The highest n with a row of its own, if the row above it is an overflow bin.
    last_row: int | None = None
    #: The chance that an event is recorded at all, for each N. None if every event is.
    recorded: Array | None = None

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
        self._totals = totals
        self._find_moments()
        self._check_orientation(values)
        if kind == "probabilities":
            self._check_sums()

    def _find_moments(self) -> None:
        n = np.arange(len(self.probabilities))
        self.mean = n @ self.probabilities
        self.variance = np.maximum(n**2 @ self.probabilities - self.mean**2, 0)

    def _check_sums(self) -> None:
        """Warn of columns that sum to under 1, unless the whole matrix is one distribution."""
        totals = self._totals[self._totals > 0]
        lost = totals.max() < 1 + _ROUNDED and totals.min() < (1 - _ROUNDED) * totals.max()
        if lost and abs(totals.sum() - 1) > _ROUNDED:
            message = (
                f"The matrix's columns sum to as little as {totals.min():.3g}, and were each "
                "normalised to 1. If a sum is the chance that the event is recorded at all, give "
                "--lost-events."
            )
            self.notes += (Note("columns-normalised", message),)

    def _allow_negative(self, values: Array, totals: Array, kind: str) -> None:
        """Accept the small negative entries of a continued hypergeometric, and refuse others."""
        n, produced = np.unravel_index(np.argmin(values), values.shape)
        where = f"{values[n, produced]:g} at n = {n}, N = {produced}"
        if kind == "counts" or (values.min(axis=0) < -_MOST_NEGATIVE * totals).any():
            raise ResponseError(f"the response matrix has a negative entry: {where}.")
        self.notes += (Note("negative-response", f"Negative entries were kept, down to {where}."),)

    def _check_orientation(self, values: Array) -> None:
        """Warn of a matrix that gains particles, and flag one that looks transposed."""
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
        # Past the peak of ⟨n⟩ a huge N mimics a small one, so only the rising branch is kept.
        solid = self.simulated * self.mean.max() >= _SOLID_PARTICLES
        peak = fallen_from(np.flatnonzero(solid), self.mean[solid])
        top = touching[-1] if peak is None or peak < touching[0] else min(touching[-1], peak)
        return np.arange(touching[0], top + 1)

    @property
    def complete(self) -> Array:
        """Whether each column is known, with none of its events in an overflow bin."""
        known: Array = self.simulated > 0
        if self.last_row is None:
            return known
        return known & ~self.probabilities[self.last_row + 1 :].any(axis=0)

    def topped_up(self) -> MatrixLaw:
        """Fill the thin columns of a simulation up from the mean and width of their neighbours.

        A column of a few events can look like one of quite another N, and then takes the data of
        that N for its own. `simulated` keeps the true counts, so that the verdict still sees them.
        """
        assert self.noise is not None
        thin = np.flatnonzero((self.simulated > 0) & (self.simulated < TOPPED_UP_TO))
        solid = np.flatnonzero(self.complete & (self.simulated >= TOPPED_UP_TO))
        solid = solid[solid > 0]
        if not len(thin) or not len(solid):
            return self
        mean, variance = (
            thin * np.interp(thin, solid, moment[solid] / solid)
            for moment in (self.mean, self.variance)
        )
        added = katz.probabilities(mean, variance, len(self.probabilities) - 1).T
        simulated_share = self.simulated[thin] / TOPPED_UP_TO
        twin = copy.copy(self)
        twin.probabilities = self.probabilities.copy()
        twin.noise = self.noise.copy()
        twin.probabilities[:, thin] = (
            simulated_share * self.probabilities[:, thin] + (1 - simulated_share) * added
        )
        twin.noise[:, thin] = twin.probabilities[:, thin].clip(0) / TOPPED_UP_TO
        twin._find_moments()
        return twin

    def with_lost_events(self) -> MatrixLaw:
        """Take each column's sum for the chance that an event of that N is recorded at all."""
        if self.noise is not None or self._totals.max() > 1 + _ROUNDED:
            raise ResponseError(
                "--lost-events needs a matrix of probabilities whose columns sum to 1 at most. "
                "Divide each column by all the events that were simulated at that N."
            )
        twin = copy.copy(self)
        twin.recorded = self._totals
        twin.notes = tuple(note for note in self.notes if note.code != "columns-normalised")
        return twin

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

    def describe(self) -> Json:
        return {
            "matrix": "probabilities" if self.noise is None else "counts",
            "shape": list(self.probabilities.shape),
            "sha256": hashlib.sha256(self.probabilities.tobytes()).hexdigest(),
        } | ({} if self.recorded is None else {"lost_events": True})


class LawByReference(ResponseLaw):
    """One response for each range low ≤ ref < high of the reference multiplicity."""

    of = "ref"

    def __init__(self, low: Array, high: Array, members: Sequence[ResponseLaw]) -> None:
        self._low = low
        self._high = high
        self._members = list(members)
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

    def split(self, refs: Array) -> list[tuple[float, float, ResponseLaw]]:
        """List the ranges that hold any of these reference multiplicities, with their responses."""
        ranges = zip(self._low.tolist(), self._high.tolist(), self._members, strict=True)
        return [bounds for bounds in ranges if ((bounds[0] <= refs) & (refs < bounds[1])).any()]

    def uncertain_parts(self) -> list[ResponseLaw]:
        return self._members

    def with_parts(self, changes: Mapping[int, ResponseLaw]) -> ResponseLaw:
        return LawByReference(self._low, self._high, [m.with_parts(changes) for m in self._members])

    def describe(self) -> Json:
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
