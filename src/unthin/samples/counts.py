"""Counted events: a sparse joint histogram of reference multiplicity, n₊ and n₋."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin import limits
from unthin.algebra.series import monomials
from unthin.arrays import Array, divide, is_whole
from unthin.compiled import loops
from unthin.errors import DataError, LimitError

REF, N, ANTI = range(3)
#: A buffer merges once this many cells wait, beyond twice those that it holds already.
_CELLS_WAITING = 200_000
#: The memory that a waiting histogram takes apart from its cells, counted in cells.
_CELLS_PER_PART = 500


def group_rows(columns: Sequence[Array]) -> tuple[Array, Array]:
    """Find the distinct rows of these columns, sorted, and which of them each row is."""
    if len(columns[0]) and all(is_whole(column) for column in columns):
        low = [int(column.min()) for column in columns]
        shape = [int(column.max()) - start + 1 for column, start in zip(columns, low, strict=True)]
        size = math.prod(shape)
        if size < 2**62:
            code = np.zeros(len(columns[0]), dtype=np.int64)
            for column, start, length in zip(columns, low, shape, strict=True):
                if length > 1:
                    code *= length
                    code += column.astype(np.int64, copy=False)
                    code -= start
            if size <= 16 * len(code):  # cheaper than sorting
                present = np.zeros(size, dtype=bool)
                present[code] = True
                codes = np.flatnonzero(present)
                places = np.empty(size, np.int64)
                places[codes] = np.arange(len(codes))
                index = places.take(code)
            else:
                codes, index = np.unique(code, return_inverse=True)
            return np.column_stack(np.unravel_index(codes, shape)) + np.array(low, float), index
    keys, index = np.unique(np.column_stack(columns).astype(float), axis=0, return_inverse=True)
    return keys, index.ravel()


@dataclass(frozen=True)
class Counts:
    """The filled cells, sorted by their keys.

    Attributes
    ----------
    keys
        [cell, (ref, n, anti, …)]; zero where the data lack that column. Further columns hold
        the other numbers that species are made of, and the volume proxy.
    entries
        Events in each cell, whatever their weights.
    weights
        [j, cell]: Σ uʲ⁺¹ up to the highest order. A single row if the events are unweighted.
    normalised
        The contents are probabilities, and the number of events is unknown.
    """

    keys: Array
    entries: Array
    weights: Array
    has_ref: bool = False
    has_anti: bool = False
    normalised: bool = False

    @classmethod
    def of(
        cls,
        n: Array,
        anti: Array | None = None,
        ref: Array | None = None,
        *,
        entries: Array | None = None,
        weight: Array | None = None,
        more: Sequence[Array] = (),
    ) -> Counts:
        """Count rows that stand for `entries` events each (default: one) of weight `weight`."""
        for column in (n, anti, *more):
            if column is not None and len(column):
                extreme = max(-float(column.min()), float(column.max()))
                if extreme > limits.MULTIPLICITY:
                    raise LimitError(
                        f"a multiplicity of {extreme:.6g} is beyond the limit of "
                        f"{limits.MULTIPLICITY:,}. Is that the right column (--n)?"
                    )
        zero = np.zeros(len(n), dtype=np.int8)
        columns = [zero if ref is None else ref, n, zero if anti is None else anti, *more]
        flags = ref is not None, anti is not None
        if entries is None and weight is not None:
            keys, index = group_rows(columns)
            sums = np.zeros((len(keys), 1 + limits.ORDER))
            loops.add_weights(index, weight, sums)
            return cls.of_sums(keys, sums, *flags)
        entries = np.ones(len(n)) if entries is None else np.asarray(entries, dtype=float)
        if weight is None:
            return cls(*_summed(columns, entries, entries[None]), *flags)
        weights = np.empty((limits.ORDER, len(n)))
        for j, row in enumerate(weights):
            np.multiply(weights[j - 1] if j else entries, weight, out=row)
        return cls(*_summed(columns, entries * (weight != 0), weights), *flags)

    @classmethod
    def of_sums(cls, keys: Array, sums: Array, has_ref: bool, has_anti: bool) -> Counts:
        """Take sorted cells whose `sums` are their entries, and then Σ u, Σ u², … if weighted."""
        filled = sums[:, 0] != 0
        rows = np.ascontiguousarray(sums[filled].T)
        return cls(keys[filled].astype(float), rows[0], rows[len(rows) > 1 :], has_ref, has_anti)

    @classmethod
    def merge(cls, parts: Sequence[Counts]) -> Counts:
        """Merge all the parts' events in one histogram."""
        first = parts[0]
        if len(parts) == 1:
            return first
        if any(part.normalised for part in parts):
            raise DataError("a normalised histogram cannot be added to other data.")
        depth = max(len(part.weights) for part in parts)
        weights = np.hstack([np.broadcast_to(p.weights, (depth, len(p))) for p in parts])
        keys = np.concatenate([part.keys for part in parts])
        summed = _summed(list(keys.T), np.concatenate([part.entries for part in parts]), weights)
        return cls(*summed, first.has_ref, first.has_anti)

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, cells: slice | Array) -> Counts:
        return replace(
            self, keys=self.keys[cells], entries=self.entries[cells], weights=self.weights[:, cells]
        )

    @property
    def numbers(self) -> int:
        """How many columns after the reference multiplicity are in use."""
        return self.keys.shape[1] - 1 if self.keys.shape[1] > 3 else 1 + self.has_anti

    @property
    def squared_weights(self) -> Array:
        """Σ u² of each cell."""
        return np.asarray(self.weights[min(1, len(self.weights) - 1)])

    @property
    def weighted(self) -> bool:
        return len(self.weights) > 1

    @property
    def events(self) -> float:
        return float(self.entries.sum())

    @property
    def effective(self) -> float:
        """(Σ u)² / Σ u²."""
        if not self.weighted:
            return self.events
        return float(divide(self.weights[0].sum() ** 2, self.weights[1].sum()))

    @property
    def carrying(self) -> float:
        """(Σ u²)² / Σ u⁴: the events that carry a variance, as far as the weights decide."""
        if not self.weighted:
            return self.events
        return float(divide(self.weights[1].sum() ** 2, self.weights[3].sum()))

    def bins(self) -> tuple[Array, Array]:
        """Find the values of the reference multiplicity, and the cell at which each starts."""
        ref = self.keys[:, REF]
        first = np.ones(len(self), dtype=bool)
        np.not_equal(ref[1:], ref[:-1], out=first[1:])
        starts = np.flatnonzero(first)
        return ref[starts], starts

    def weights_by_ref(self) -> tuple[Array, Array]:
        """Give the values of the reference multiplicity, and the sum of the weights at each."""
        refs, starts = self.bins()
        return refs, np.add.reduceat(self.weights[0], starts) if len(refs) else np.zeros(0)

    def projected(self, n: Array, *, keep_ref: bool = True) -> Counts:
        """Make the histogram of one number `n` that is given for each cell."""
        zero = np.zeros(len(self), dtype=np.int8)
        columns = [self.keys[:, REF] if keep_ref else zero, n, zero]
        summed = _summed(columns, self.entries, self.weights)
        return Counts(*summed, self.has_ref and keep_ref, False, self.normalised)

    def without_ref(self) -> Counts:
        """Take all values of the reference multiplicity together."""
        if not self.has_ref:
            return self
        columns = [np.zeros(len(self), dtype=np.int8), *self.keys[:, N:].T]
        summed = _summed(columns, self.entries, self.weights)
        return Counts(*summed, False, self.has_anti, self.normalised)

    def with_ref(self, ref: Array) -> Counts:
        """Move each cell to another value of the reference multiplicity."""
        summed = _summed([ref, *self.keys[:, N:].T], self.entries, self.weights)
        return Counts(*summed, self.has_ref, self.has_anti, self.normalised)

    def refilled(self, entries: Array, weight: Array | None = None) -> Counts:
        """Make the same cells with other contents, of one weight in each cell."""
        weights = entries[None] if weight is None else entries * monomials(weight, limits.ORDER).T
        return replace(self, entries=entries, weights=weights)[entries != 0]


def _summed(columns: Sequence[Array], entries: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Add up the rows that have the same keys, and leave out empty ones."""
    filled = (entries != 0) | (weights[0] != 0)
    if not filled.all():
        columns = [column[filled] for column in columns]
        entries = entries[filled]
        weights = weights[:, filled]
    keys, index = group_rows(columns)

    def add(values: Array) -> Array:
        return np.bincount(index, values, len(keys)).astype(float, copy=False)

    added = add(entries)
    return keys, added, added[None] if len(weights) == 1 else np.array([add(u) for u in weights])


class CountsBuffer:
    """Adds up many histograms, merging only when enough are waiting to make it worthwhile."""

    def __init__(self) -> None:
        self._parts: list[Counts] = []
        self._waiting = 0

    def __bool__(self) -> bool:
        return bool(self._parts)

    def add(self, counts: Counts) -> None:
        self._parts.append(counts)
        self._waiting += len(counts) + _CELLS_PER_PART
        if self._waiting > 2 * len(self._parts[0]) + _CELLS_WAITING:
            self._parts = [self.total()]
            self._waiting = 0

    def total(self) -> Counts:
        return Counts.merge(self._parts)
