"""Everything that a worker needs to reduce one input."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any

from unthin.load.maps import Maps
from unthin.options.expressions import Expression
from unthin.options.reading import Reading


@dataclass(frozen=True)
class Plan:
    """`order` and `blocks` shape track sums. `wants_ref` says that the analysis has classes."""

    reading: Reading
    order: int
    blocks: int = 1
    maps: Maps | None = None
    wants_ref: bool = False

    def settings(self) -> dict[str, Any]:
        """List the options that shape the sums, apart from the columns' roles."""
        reading = self.reading
        settings = {
            "select": reading.select and str(Expression.parse(reading.select)),
            "bins": reading.bins,
            "efficiency maps": self.maps and _digest(self.maps),
        }
        return {name: value for name, value in settings.items() if value}


def _digest(maps: Maps) -> str:
    digest = hashlib.sha256(repr([(c.low, c.below) for c in maps.classes or []]).encode())
    for pair in maps.sets:
        for species in pair:
            digest.update(b"|")
            for each in species:
                digest.update(repr(each.variables).encode())
                for array in (*each.edges, each.values):
                    digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
