"""Track-by-track sums for each species, reference multiplicity and subsample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.samples.counts import group_rows
from unthin.samples.sums import Sums


@dataclass(frozen=True)
class TrackSums:
    """`keys[bin]` is (reference multiplicity, block). Blocks split the events for resampling."""

    keys: Array
    sums: dict[str, Sums]

    @classmethod
    def merge(cls, parts: Sequence[TrackSums]) -> TrackSums:
        """Merge all the parts' events, to the highest order that they share."""
        order = {name: min(part.sums[name].order for part in parts) for name in parts[0].sums}
        keys, group = group_rows(list(np.concatenate([part.keys for part in parts]).T))
        joined = {
            name: Sums.concatenate([part.sums[name].up_to(order[name]) for part in parts])
            for name in parts[0].sums
        }
        return cls(keys, {k: s.combined(group) if len(s) else s for k, s in joined.items()})

    def __getitem__(self, bins: slice | Array) -> TrackSums:
        return TrackSums(self.keys[bins], {name: sums[bins] for name, sums in self.sums.items()})

    @property
    def order(self) -> int:
        return next(iter(self.sums.values())).order
