"""The test of whether the tracks of one event share an offset δ of their signal.

With μₖ the mean signal of the kind k, h = x − Σ μₖ uₖ(x) has the mean 0 for every kind. So however
the kinds are correlated, two tracks i ≠ j of one event have

    ⟨hᵢ hⱼ⟩ = Var δ,     ⟨uᵢ hⱼ⟩/⟨u⟩ = s Var δ,

where s is the relative slope by δ of the wanted kind's weight u. An event's weights thus share a
factor φ with Var φ = s² Var δ. Source: docs/methods.md, "Identification".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.samples.keyed_sums import KeyedSums

#: A correlation is real if it is this many errors from 0.
_REAL = 3.5


def pair_sums(
    events: Array, ref: Array, event_weights: Array, u: Array, misses: Sequence[Array]
) -> KeyedSums:
    """Sum over the pairs of each event, by reference multiplicity and signal.

    The values are 1, hⱼ, hᵢhⱼ, uᵢ and uᵢhⱼ, and then the squares of each event's third and fifth.
    """

    def in_events(values: Array | None) -> Array:
        return np.bincount(events, values, len(ref))

    tracks = in_events(None)
    of_u = in_events(u)
    by_signal = list[KeyedSums]()
    for h in misses:
        of_h = in_events(h)
        both = event_weights * (of_h**2 - in_events(h**2))
        mixed = event_weights * (of_u * of_h - in_events(u * h))
        others = event_weights * (tracks - 1)
        values = [others * tracks, others * of_h, both, others * of_u, mixed, both**2, mixed**2]
        by_signal.append(KeyedSums.of([ref, np.full(len(ref), len(by_signal))], values))
    return sum(by_signal[1:], by_signal[0])


@dataclass(frozen=True)
class SharedOffset:
    """Var δ of one signal, and the Var φ that it causes. Each is 0 unless it is real."""

    variance: float
    of_weights: float

    @classmethod
    def of(cls, sums: Array) -> "SharedOffset":
        """Take them from the `pair_sums` of some events. A mean offset is no correlation."""
        pairs, h, both, u, mixed, both_squared, mixed_squared = sums
        mean = divide(h, pairs)
        both -= mean * h
        mixed -= mean * u
        if not (both > _REAL * np.sqrt(both_squared) and u > 0):
            return cls(0.0, 0.0)
        variance = float(both / pairs)
        is_real = abs(mixed) > _REAL * np.sqrt(mixed_squared)
        return cls(variance, float((mixed / u) ** 2 / variance) if is_real else 0.0)
