"""What every response can do inside the package. `public.py` has the classes that users hold."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from unthin.arrays import Array, Json
from unthin.errors import ResponseError
from unthin.notes import Note


class ResponseLaw(ABC):
    """B(n, N): the probability to measure n particles when N were produced."""

    #: What the efficiency depends on: "N", "sum" (N₊ + N₋) or "ref".
    of: str = "N"
    #: What was decided or noticed while the response was made.
    notes: tuple[Note, ...] = ()

    @abstractmethod
    def matrix(self, produced: ArrayLike) -> Array:
        """Compute B[n, i] for n = 0, 1, … and each N = produced[i]. Unknown columns are zero."""

    @abstractmethod
    def efficiency(self, produced: ArrayLike) -> Array:
        """Compute ⟨n⟩/N for each N, and NaN where the response does not say."""

    def fold(self, distribution: ArrayLike) -> Array:
        """Compute p(n) = Σ B(n, N) P(N), for P given from N = 0 up."""
        truth = np.asarray(distribution, dtype=float)
        if truth.ndim != 1 or not np.isfinite(truth).all() or not truth.any():
            raise ResponseError("fold takes P(N) as finite numbers for N = 0, 1, …, not all zero.")
        produced = np.flatnonzero(truth)
        matrix = self.matrix(produced)
        unknown = produced[~matrix.any(axis=0)]
        if np.abs(truth[unknown]).sum() > 1e-13 * np.abs(truth).sum():
            raise ResponseError(
                f"the truth reaches N = {unknown[np.argmax(truth[unknown])]}, where the response "
                "is undefined or its efficiency is outside (0, 1]."
            )
        folded: Array = matrix @ truth[produced]
        return np.pad(folded, (0, max(0, len(truth) - len(folded))))

    @abstractmethod
    def plausible_produced(self, low: int, high: int) -> Array:
        """Find the N that could have been measured as low ≤ n ≤ high, known or not."""

    @abstractmethod
    def describe(self) -> Json:
        """Make a record for the result's `inputs`."""

    def at_ref(self, ref: float) -> ResponseLaw:
        """Give the response for one value of the reference multiplicity."""
        return self

    def uncertain_parts(self) -> list[ResponseLaw]:
        """List the responses in here that carry an uncertainty of their own."""
        return [self]

    def with_parts(self, changes: Mapping[int, ResponseLaw]) -> ResponseLaw:
        """Copy this response, replacing each uncertain part whose `id` is in `changes`."""
        return changes.get(id(self), self)
