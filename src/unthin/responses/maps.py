"""Efficiency maps: a track's efficiency from its own variables and its event's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin.arrays import Array


@dataclass(frozen=True, eq=False)
class EfficiencyMap:
    """values[i, j, …] holds for edges[0][i] ≤ first variable < edges[0][i + 1], and so on."""

    label: str
    variables: tuple[str, ...]
    edges: tuple[Array, ...]
    values: Array

    @cached_property
    def _padded(self) -> Array:
        return np.pad(self.values, 1, constant_values=np.nan)

    def __call__(self, coordinates: Sequence[Array]) -> Array:
        """Give the efficiency of each track, and NaN outside the map."""
        pairs = zip(self.edges, coordinates, strict=True)
        cells = tuple(np.searchsorted(edges, x, side="right") for edges, x in pairs)
        efficiency: Array = self._padded[cells]
        return efficiency

    @property
    def coverage(self) -> str:
        """Its range, as a selection."""
        return " and ".join(
            f"{_exact(edges[0])} <= {variable} < {_exact(edges[-1])}"
            for variable, edges in zip(self.variables, self.edges, strict=True)
        )


def _exact(edge: float) -> str:
    return repr(float(edge)).removesuffix(".0")
