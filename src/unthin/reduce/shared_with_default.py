"""What a variation and its default have in common, and what two species have."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from unthin.arrays import Array
from unthin.options.reading import FURTHER
from unthin.reduce.collecting.cross_collector import CrossCollector
from unthin.reduce.variant_reader import VariantReader
from unthin.samples.counts import Counts, CountsBuffer
from unthin.samples.cross_sums import CrossSums
from unthin.samples.dataset import SharedKey
from unthin.samples.species import PROXY, background_of


class SharedWithDefault:
    """Sums over shared events, for ways that use the same reference multiplicity."""

    def __init__(self, ways: Sequence[VariantReader]) -> None:
        self._ways = ways
        places = {way.plan.key: i for i, way in enumerate(ways)}
        self._of_tracks: dict[tuple[int, int], CrossCollector] = {}
        self._counted: dict[tuple[int, int], CountsBuffer] = {}
        for i, way in enumerate(ways):
            for default in (places[key] for key in way.plan.compared_with):
                if str(ways[default].roles.get("ref")) == str(way.roles.get("ref")):
                    self._include(default, i)
            if way.collector and _within(way):
                self._include(i, i)

    def _include(self, first: int, second: int) -> None:
        """Start to collect what the errors of two ways of reading have in common."""
        of_default = self._ways[first].collector
        of_variation = self._ways[second].collector
        if of_default and of_variation:
            names = of_default.compared
            pairs = [(name, name) for name in names]
            if first == second:
                pairs = _within(self._ways[first])
            elif self._ways[first].plan.across_species:
                pairs = list(product(names, names))
            pairs = [(a, b) for a, b in pairs if b in of_variation.places]
            self._of_tracks[first, second] = CrossCollector(
                of_default, of_variation, pairs, first_is_earlier=first < second
            )
        elif not of_default and not of_variation:
            self._counted[first, second] = CountsBuffer()

    def add(self, latest: int, selected: Sequence[Array]) -> None:
        """Add the batch to each overlap that is complete, now that the way `latest` has it."""
        for pair, collector in self._of_tracks.items():
            if max(pair) == latest:
                collector.add()
        for i, way in enumerate(self._ways[: latest + 1]):  # free what no later way needs
            if way.collector and not any(i in p and max(p) > latest for p in self._of_tracks):
                way.collector.forget_vectors()
        for (first, second), buffer in self._counted.items():
            if max(first, second) == latest:
                ways = (self._ways[first], self._ways[second])
                both = selected[first] & selected[second]
                ref = ways[0].numbers.get("ref")
                numbers = [*_numbers(ways[0]), *_numbers(ways[1])]
                n, anti, *more = (column[both] for column in numbers)
                weight = (ways[0].weight * ways[1].weight)[both]
                buffer.add(
                    Counts.of(
                        n, anti, None if ref is None else ref[both], entries=weight, more=more
                    )
                )

    def total(self) -> dict[SharedKey, CrossSums | Counts]:
        """Give the sums of every overlap."""
        keys = [way.plan.key for way in self._ways]
        shared: dict[SharedKey, CrossSums | Counts] = {}
        for (first, second), collector in self._of_tracks.items():
            shared |= {
                (keys[first], a, keys[second], b): s for (a, b), s in collector.total().items()
            }
        for (first, second), buffer in self._counted.items():
            if buffer:
                shared[keys[first], "", keys[second], ""] = buffer.total()
        return shared


def _within(way: VariantReader) -> list[tuple[str, str]]:
    """List the species and helpers of one way whose products are needed."""
    assert way.collector is not None
    names = way.collector.compared
    helpers = [name for name in (*map(background_of, names), PROXY) if name in way.collector.places]
    every = combinations([*names, *helpers], 2)
    return [(a, b) for a, b in every if way.plan.across_species or b in (PROXY, background_of(a))]


def _numbers(way: VariantReader) -> list[Array]:
    """List the latest batch's counted numbers in the order of a histogram's keys."""
    further = [values for role, values in way.numbers.items() if role.startswith(FURTHER)]
    n = way.numbers["n"]
    return [n, way.numbers.get("anti", np.zeros_like(n)), *further]
