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
        self._keys = np.empty((0, 3), dtype=np.int64)
        self._slots = np.full(1, -1, dtype=np.int32)
        self.used = 0
        self._order = np.empty(0, dtype=np.int64)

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
            old = self.keys.T.copy()
            room = 1 << (self.used + wanted.shape[1]).bit_length()
            self._keys = np.empty((room, 3), np.int64)
            self._slots = np.full(2 * room, -1, np.int32)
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
        shift = shift[: self.known_rows]
        events = events[: self.known_rows]
        is_set = ~np.isnan(shift[:, 0])
        if not (is_new := ~is_set & (events > 0)).any():
            return
        refs, group = np.unique(self.refs_of_rows, return_inverse=True)
        means = np.zeros((len(refs), shift.shape[1]))
        np.add.at(means, group, totals[: self.known_rows])
        means = np.rint(divide(means, np.bincount(group, events)[:, None]))
        means[group[is_set]] = shift[is_set]
        shift[is_new] = means[group[is_new]]


class CellCounter:
    """The joint histogram of (ref, n₊, n₋). It holds nothing but its cells."""

    def __init__(self, *, has_ref: bool, has_anti: bool, weighted: bool) -> None:
        self._cells = Cells()
        self._flags = (has_ref, has_anti)
        self._sums = np.zeros((0, 1 + limits.ORDER * weighted))
        self._default: CellCounter | None = None
        #: Of each event in the latest batch: its row, n₊, n₋ and cell.
        self._latest: tuple[Array, ...] = ()

    def follow(self, default: "CellCounter") -> None:
        """Share the cells of a default that has the same rows, and gets each batch first."""
        self._cells = default._cells
        self._default = default

    def add(self, events: Events, plus: Array, minus: Array) -> None:
        rows = events.rows
        cells = np.full(len(rows), -1)
        is_new = rows >= 0
        if self._default:  # most events lie in the cell in which the default has found them
            their_rows, their_plus, their_minus, their_cells = self._default._latest
            cells += (their_cells + 1) * is_new
            is_new &= (rows != their_rows) | (plus != their_plus) | (minus != their_minus)
        new = np.flatnonzero(is_new)
        refs = events.refs_of_rows.take(rows.take(new))
        cells[new] = self._cells.find(refs, plus.take(new), minus.take(new))
        self._latest = () if self._default else (rows, plus, minus, cells)
        self._sums = grown(self._sums, self._cells.used)
        loops.add_weights(cells, events.weight, self._sums)

    def total(self) -> Counts:
        order = self._cells.in_order()
        sums = grown(self._sums, len(order)).take(order, axis=0)
        return Counts.of_sums(self._cells.keys.take(order, axis=0), sums, *self._flags)


class SumRows:
    """Gives each reference multiplicity, in each block of events, a row of the sums."""

    def __init__(self, blocks: int) -> None:
        self._blocks = blocks
        self.cells = Cells()

    def of(self, ref: Array, selected: Array, first: int) -> tuple[Array, Array]:
        """Find the rows of the selected events, which are numbered from `first`. Others get −1.

        Also lists the rows that have an event.
        """
        if self._blocks == 1 and ref.min(initial=0) >= 0 and ref.max(initial=0) <= len(ref):
            places = (ref.astype(np.int64) + 1) * selected  # few values, which a table finds faster
            table = np.bincount(places, minlength=1)
            present = np.flatnonzero(table[1:])
            filled = self.cells.find(present)
            table[0] = -1
            table[present + 1] = filled
            rows = table.take(places)
        else:
            rows = np.full(len(ref), -1)
            selected_refs = ref[selected]
            filled = self.cells.find(
                selected_refs, (first + np.arange(len(selected_refs))) % self._blocks
            )
            rows[selected] = filled
        if self.cells.used > limits.REFERENCES * min(self._blocks, 4):
            raise LimitError(
                f"the reference multiplicity takes over {limits.REFERENCES:,} values (fewer with "
                "resampling), which is the limit. Is --ref the right column?"
            )
        return rows, filled
