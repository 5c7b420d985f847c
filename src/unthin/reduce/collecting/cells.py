"""Numbering the rows of the sums and the cells of the measured histogram, as events bring them."""

from dataclasses import dataclass

import numpy as np

from unthin import limits
from unthin.arrays import Array, divide
from unthin.compiled import loops
from unthin.errors import LimitError
from unthin.samples.counts import Counts


class Cells:
    """Numbers the distinct triples of whole numbers, in the order in which they first come."""

    def __init__(self) -> None:
        self._keys, self._slots = np.empty((0, 3), dtype=np.int64), np.full(1, -1, dtype=np.int32)
        self.used, self._order = 0, np.empty(0, dtype=np.int64)

    @property
    def keys(self) -> Array:
        return self._keys[: self.used]

    def in_order(self) -> Array:
        """Give the numbers in the order of their keys."""
        if len(self._order) != self.used:
            self._order = np.lexsort(self.keys.T[::-1])
        return self._order

    def find(self, *columns: Array) -> Array:
        """Give the number of each row of up to three columns."""
        wanted = np.zeros((3, len(columns[0])), dtype=np.int64)
        for row, column in zip(wanted, columns, strict=False):
            row[:] = column
        if self.used + wanted.shape[1] > len(self._keys):
            old, room = self.keys.T.copy(), 1 << (self.used + wanted.shape[1]).bit_length()
            self._keys, self._slots = np.empty((room, 3), np.int64), np.full(2 * room, -1, np.int32)
            loops.find_cells(old, self._keys, self._slots, 0)
        found, self.used = loops.find_cells(wanted, self._keys, self._slots, self.used)
        return found


def grown(array: Array, rows: int, fill: float = 0) -> Array:
    """Make room for this many rows, with a little to spare."""
    if rows <= len(array):
        return array
    larger = np.zeros((rows + rows // 8, *array.shape[1:]))  # what stays 0 takes no memory
    larger[: len(array)] = array
    if fill:
        larger[len(array) :] = fill
    return larger


class CellCounter:
    """The joint histogram of (ref, n₊, n₋). It holds nothing but its cells."""

    def __init__(self, *, has_ref: bool, has_anti: bool, weighted: bool) -> None:
        #: A variation shares its default's cells.
        self.cells, self._flags = Cells(), (has_ref, has_anti)
        self._sums = np.zeros((0, 1 + limits.ORDER * weighted))

    def add(self, ref: Array, plus: Array, minus: Array, weight: Array) -> None:
        cells = self.cells.find(ref, plus, minus)
        self._sums = grown(self._sums, self.cells.used)
        loops.add_weights(cells, weight, self._sums)

    def total(self) -> Counts:
        order = self.cells.in_order()
        sums = grown(self._sums, len(order)).take(order, axis=0)
        return Counts.of_sums(self.cells.keys.take(order, axis=0), sums, *self._flags)


@dataclass(frozen=True)
class Events:
    """The events of a batch. An event's row of sums is −1 if it is not selected."""

    rows: Array
    weight: Array
    #: The reference multiplicity of each row so far.
    refs_of_rows: Array

    @property
    def known_rows(self) -> int:
        return len(self.refs_of_rows)

    def choose_shifts(self, shift: Array, events: Array, totals: Array) -> None:
        """Fill in shift[row, k] where it is NaN and the row has events, which have these totals.

        The blocks of one reference multiplicity share the mean of its first events.
        """
        shift, events = shift[: self.known_rows], events[: self.known_rows]
        is_set = ~np.isnan(shift[:, 0])
        if not (is_new := ~is_set & (events > 0)).any():
            return
        refs, group = np.unique(self.refs_of_rows, return_inverse=True)
        means = np.zeros((len(refs), shift.shape[1]))
        np.add.at(means, group, totals[: self.known_rows])
        means = np.rint(divide(means, np.bincount(group, events)[:, None]))
        means[group[is_set]] = shift[is_set]
        shift[is_new] = means[group[is_new]]


class SumRows:
    """Gives each reference multiplicity, in each block of events, a row of the sums."""

    def __init__(self, blocks: int) -> None:
        self._blocks, self.cells = blocks, Cells()

    def of(self, ref: Array, first: int) -> Array:
        """Find the rows of events that are numbered from `first`."""
        if self._blocks > 1:
            rows = self.cells.find(ref, (first + np.arange(len(ref))) % self._blocks)
        elif ref.min(initial=0) < 0 or ref.max(initial=0) > len(ref):
            rows = self.cells.find(ref)
        else:  # few values, which a table finds faster
            ref = ref.astype(np.int64)
            table = np.bincount(ref)
            present = np.flatnonzero(table)
            table[present] = self.cells.find(present)
            rows = table.take(ref)
        if self.cells.used > limits.REFERENCES * min(self._blocks, 4):
            raise LimitError(
                f"the reference multiplicity takes over {limits.REFERENCES:,} values (fewer with "
                "resampling), which is the limit. Is --ref the right column?"
            )
        return rows
