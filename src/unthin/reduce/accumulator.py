"""The running sums of tracks that have efficiencies of their own."""

from __future__ import annotations

import numpy as np

from unthin import limits
from unthin.algebra.moments import thinning_coefficients
from unthin.algebra.series import factorials
from unthin.arrays import Array
from unthin.errors import LimitError
from unthin.samples.counts import group_rows
from unthin.samples.species import USUAL
from unthin.samples.sums import Sums
from unthin.samples.tracks import TrackSums


class TrackAccumulator:
    """Feeds batches of tracks to the kernel, and keeps the running sums."""

    def __init__(self, order: int, *, signed: bool, weighted: bool, blocks: int = 1) -> None:
        self._order, self._blocks = order, blocks
        self._rows: dict[tuple[float, ...], int] = {}
        species, size = 3 if signed else 1, order + 1
        self._state = [
            np.zeros((0, species)),
            np.zeros((0, species, max(order, 2) if weighted else 1, size, size)),
            np.zeros((0, species, size + 1, size + 1)),
            np.zeros((0, species)),
        ]

    def add(
        self,
        offsets: Array,
        sign: Array,
        efficiency: Array,
        ref: Array,
        weight: Array | None,
        first: int = 0,
    ) -> Array:
        """Add events, numbered from `first`. Returns their measured (n₊, n₋)."""
        from unthin.reduce.kernel import add_events

        block: Array = np.zeros(len(ref), dtype=np.int8)
        if self._blocks > 1:
            block = (first + np.arange(len(ref))) % self._blocks
        keys, index = group_rows([ref, block])
        rows = np.array([self._rows.setdefault(tuple(k), len(self._rows)) for k in keys.tolist()])
        self._grow()
        precision = np.float32 if efficiency.dtype == np.float32 else np.float64
        measured = np.empty((2, len(ref)), dtype=np.int64)
        shift, powers, gram, total = self._state
        add_events(
            thinning_coefficients(self._order) / factorials(self._order)[:-1, None],
            _frozen(offsets, np.int64),
            _frozen(sign, np.int8),
            _frozen(efficiency, precision),
            _frozen(rows[index] if len(ref) else index, np.int64),
            _frozen(np.empty(0) if weight is None else weight, np.float64),
            shift,
            powers,
            gram,
            total,
            measured,
        )
        return measured

    def _grow(self) -> None:
        missing = len(self._rows) - len(self._state[0])
        if len(self._rows) > limits.REFERENCES * min(self._blocks, 4):
            raise LimitError(
                f"the reference multiplicity takes over {limits.REFERENCES:,} values (fewer with "
                "resampling), which is the limit. Is --ref the right column?"
            )
        if missing:
            self._state = [
                np.concatenate([old, np.full((missing, *old.shape[1:]), fill)])
                for old, fill in zip(self._state, (np.nan, 0, 0, 0), strict=True)
            ]

    def total(self) -> TrackSums:
        """Give the sums so far."""
        keys = np.array(list(self._rows)).reshape(-1, 2)
        rows = np.lexsort(keys.T[::-1])
        rows = rows[~np.isnan(self._state[0][rows, 0])]
        shift, powers, gram, total = (array[rows] for array in self._state)
        scale = np.append(factorials(self._order), 1)
        gram = (gram + np.triu(gram, 1).swapaxes(-1, -2)) * np.outer(scale, scale)
        sums = {
            species.name: Sums(shift[:, i], powers[:, i], gram[:, i], total[:, i])
            for i, species in enumerate(USUAL[: shift.shape[1]])
        }
        return TrackSums(keys[rows], sums)


def _frozen(values: Array, dtype: type) -> Array:
    """Give every caller's array one layout and mutability, so that the kernel compiles once."""
    view: Array = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view
