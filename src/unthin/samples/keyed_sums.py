"""Sums under keys of whole numbers, of which only the filled ones are kept."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.samples.counts import group_rows


@dataclass(frozen=True)
class KeyedSums:
    """values[row, i] are the sums under keys[row], which are sorted."""

    keys: Array
    values: Array

    @classmethod
    def of(cls, keys: Sequence[Array], values: Iterable[Array]) -> KeyedSums:
        """Add up the rows of these columns that have equal keys."""
        distinct, index = group_rows(keys)
        sums = [np.bincount(index, column, len(distinct)) for column in values]
        return cls(distinct, np.array(sums, dtype=float).T)

    def __add__(self, other: KeyedSums) -> KeyedSums:
        keys = np.vstack([self.keys, other.keys])
        values = np.vstack([self.values, other.values])
        return KeyedSums.of(list(keys.T), values.T)


def add_by_name(totals: dict[str, KeyedSums], parts: dict[str, KeyedSums]) -> None:
    """Add each part to the total of its name."""
    for name, part in parts.items():
        totals[name] = totals[name] + part if name in totals else part
