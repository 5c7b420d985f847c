"""Classes that are given as percentiles of the events, counted from the top."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, OptionError
from unthin.options.classes.centrality import Centrality

_PERCENTILE = re.compile(r"\s*(?:([\d.]+)\s*%?\s*[-–]\s*)?([\d.]+)\s*(%?)\s*")


def _ranges(text: str) -> list[tuple[float, float]]:
    ranges: list[tuple[float, float]] = []
    end = 0.0
    for word in text.split(","):
        match = _PERCENTILE.fullmatch(word)
        if match is None or not match[3] or any(n and n.count(".") > 1 for n in match.groups()):
            raise OptionError(f"cannot read the percentile {word!r}. Write 5% or 0-5%.")
        start = float(match[1] or end)
        end = float(match[2])
        if not ranges and not match[1] and end == 0:  # a list of edges may start at 0%
            continue
        if not start < end <= 100 or any(start < b and a < end for a, b in ranges):
            raise OptionError(f"percentiles rise to 100% at most, and cannot overlap: {text}.")
        ranges.append((start, end))
    return ranges


class StandIn(Centrality):
    """A class of percentiles whose label is known, and whose edges the data have yet to give."""


@dataclass(frozen=True)
class Percentiles:
    """Ranges of percentages, such as (0, 5) for the twentieth of events with the highest ref."""

    ranges: tuple[tuple[float, float], ...]

    @classmethod
    def parse(cls, given: object) -> Percentiles | None:
        """Read "5%,10%" or "0-5%,5-10%", or a list of those. Anything else gives None."""
        items = given if isinstance(given, list | tuple) else [given]
        text = ",".join(map(str, items)) if all(isinstance(item, str) for item in items) else ""
        if "%" not in text or re.search(r"[^-–\d.,%\s]", text):
            return None
        ranges = _ranges(text)
        if not ranges:
            raise OptionError(f"the percentiles {text} hold no events.")
        return cls(tuple(ranges))

    @property
    def labels(self) -> list[str]:
        return [f"{start:g}-{end:g}%" for start, end in self.ranges]

    def stand_ins(self) -> tuple[Centrality, ...]:
        """Make classes with the right labels and no real edges, for checks before the data."""
        return tuple(StandIn(-i, 1 - i, label) for i, label in enumerate(self.labels))

    def classes(self, refs: Array, weight: Array) -> tuple[Centrality, ...]:
        """Put each edge at the whole number whose share is nearest. `refs` are sorted."""
        if not weight.sum() > 0:
            raise DataError("there is no selected event to take percentiles of.")
        above = 100 * np.cumsum(weight[::-1])[::-1] / weight.sum()

        def edge(percent: float) -> tuple[float | None, float]:
            nearest = int(np.argmin(np.abs(above - percent)))
            return (float(np.floor(refs[nearest])), above[nearest]) if percent else (None, 0)

        classes = []
        for label, (start, end) in zip(self.labels, self.ranges, strict=True):
            below, before = edge(start)
            low, reached = edge(end)
            if low is None or low == below:
                raise DataError(
                    f"the class {label} would be empty: both its edges fall at a reference "
                    f"multiplicity of {low:g}. Use wider classes."
                )
            classes.append(Centrality(low, below, label, share=float(reached - before) / 100))
        return tuple(classes)


def percent_range(text: str) -> tuple[float, float] | None:
    """Find the one range such as 0-5% that a label or a title names."""
    found = re.findall(r"(\d+(?:\.\d+)?)\s*%?\s*(?:-+|–|to|#minus)\s*(\d+(?:\.\d+)?)\s*\\?%", text)
    return (float(found[0][0]), float(found[0][1])) if len(found) == 1 else None
