"""Track-by-track sums for each species, reference multiplicity and subsample."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin import limits
from unthin.algebra.series import factorials
from unthin.arrays import Array
from unthin.samples.counts import group_rows
from unthin.samples.sums import Sums


def higher_orders_of(name: str) -> str:
    """Name the sums of a species or a pair that go to the orders which a residual needs."""
    return f"{name} (higher orders)"


@dataclass(frozen=True)
class TrackSums:
    """`keys[bin]` is (reference multiplicity, block). Blocks split the events for resampling."""

    keys: Array
    sums: dict[str, Sums]

    @classmethod
    def merge(cls, parts: Sequence[TrackSums]) -> TrackSums:
        """Merge all the parts' events, to the highest order that they share.

        A part may lack the sums of some helper, as those of earlier releases do. Then so does the
        whole, and a correction that needs them says so.
        """
        names = [name for name in parts[0].sums if all(name in part.sums for part in parts)]
        order = {name: min(part.sums[name].order for part in parts) for name in names}
        keys, group = group_rows(list(np.concatenate([part.keys for part in parts]).T))
        joined = {
            name: Sums.concatenate([part.sums[name].up_to(order[name]) for part in parts])
            for name in names
        }
        return cls(keys, {k: s.combined(group) if len(s) else s for k, s in joined.items()})

    def __getitem__(self, bins: slice | Array) -> TrackSums:
        return TrackSums(self.keys[bins], {name: sums[bins] for name, sums in self.sums.items()})

    @property
    def order(self) -> int:
        return next(iter(self.sums.values())).order


def equal_tracks(sums: Sums) -> float:
    """Count the tracks of equal weight, in a mean event, that would give errors as unsteady.

    That is ⟨Σ v²⟩²/⟨Σ v⁴⟩ over the tracks' weights v, and infinite if the sums do not show it.
    The logarithm of an event's series is linear in Σ vˢ, and the sums hold all its powers.
    """
    if sums.order < limits.LEAST_TRACK_ORDER or not sums.weight.sum() > 0:
        return np.inf
    first, second, log = _sums_of_weights(sums)
    # The fourth derivative is Σ (v − 7v² + 12v³ − 6v⁴), and Σ v³ is at most √(Σ v² Σ v⁴).
    rest = second - (log[4] - first + 7 * second) / 6
    fourth = (np.sqrt(max(second, 0)) + np.sqrt(max(rest, 0))) ** 2
    return float(second**2 / fourth) if second > 0 else np.inf


def effective_efficiency(sums: Sums) -> float:
    """Give ⟨Σ v⟩/⟨Σ v²⟩: the one efficiency that would give the same error of the mean."""
    first, second, _ = _sums_of_weights(sums)
    return first / second if second > 0 else np.nan


def _sums_of_weights(sums: Sums) -> tuple[float, float, Array]:
    """Give ⟨Σ v⟩ and ⟨Σ v²⟩, and the mean derivatives of the logarithm that those come from."""
    i = np.arange(1, 5)
    events = sums.weight.sum()
    log = (-((-1.0) ** i) / i) @ sums.powers[:, 0, 1:5, :5].sum(axis=0) * factorials(4) / events
    first = sums.total.sum() / events or log[1] + sums.weight @ sums.shift / events
    return float(first), float(first - log[2]), log
