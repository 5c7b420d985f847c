"""The sums of products of two ways' vectors, which give the covariance between their results."""

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Array
from unthin.reduce.kernels import signed_loops
from unthin.reduce.kernels.accumulator import Cells, Events, Partner, grown
from unthin.reduce.kernels.track_collector import TrackCollector
from unthin.samples.cross_sums import CrossSums


class CrossCollector:
    """Sums the products of two collectors' vectors, over the events that both selected.

    Most variations change only the tracks. If the first collector also `leads`, which means that
    it gets each batch before the second, the second's loop sums the usual species on its way.
    """

    def __init__(
        self,
        first: TrackCollector,
        second: TrackCollector,
        names: Sequence[tuple[str, str]],
        *,
        leads: bool,
    ) -> None:
        self._first, self._second = first, second
        first.readers += 1
        second.readers += 1
        self._cells = Cells()  # pairs of rows: each has one shift on either side
        self._products = {
            (a, b): np.zeros((0, len(first.places[a][0].scale), len(second.places[b][0].scale)))
            for a, b in names
        }
        self._on_the_way: Array = np.zeros(0)
        self._done: list[str] = []
        if leads and first.usual and first.usual == second.usual and not second.find_partner:
            _, rows, columns = self._products[first.usual[0], first.usual[0]].shape
            if rows == columns:
                self._on_the_way = np.zeros((0, len(first.usual), rows, columns))
                second.find_partner = self._partner

    def _partner(self, theirs: Events) -> Partner | None:
        ours = self._first.events
        same = np.array_equal(ours.rows, theirs.rows) and np.array_equal(ours.weight, theirs.weight)
        self._done = self._first.usual if same else []
        if not same:
            return None
        self._on_the_way = grown(self._on_the_way, ours.rows.max(initial=-1) + 1)
        return Partner(self._first.usual_vectors, self._on_the_way)

    def add(self) -> None:
        """Add the batch that both collectors have just added."""
        pairs = [(a, b) for a, b in self._products if a not in self._done]
        if not pairs:
            return
        ours, theirs = self._first.events, self._second.events
        both = np.flatnonzero((ours.rows >= 0) & (theirs.rows >= 0))
        rows = self._cells.find(ours.rows.take(both), theirs.rows.take(both))
        places, starts = signed_loops.sort_by_row(rows, self._cells.used)
        events = np.empty_like(both)
        events[places] = both
        weight = (ours.weight * theirs.weight).take(events)
        for a, b in pairs:
            self._products[a, b] = grown(self._products[a, b], self._cells.used)
            left, right = self._first.vectors[a], self._second.vectors[b]
            signed_loops.add_cross_products(
                starts,
                weight,
                left.values,
                left.places.take(events),
                right.values,
                right.places.take(events),
                self._products[a, b],
            )

    def total(self) -> dict[tuple[str, str], CrossSums]:
        """Give the sums by the names of both species."""
        filled = np.flatnonzero([row.any() for row in self._on_the_way])
        cells, totals = self._cells.find(filled, filled), {}
        ours, theirs, _ = self._cells.keys.T
        for (a, b), products in self._products.items():
            (left, i), (right, j) = self._first.places[a], self._second.places[b]
            whole = grown(products, len(ours))[: len(ours)].copy()
            if len(filled) and a in self._first.usual:
                whole[cells] += self._on_the_way[filled, i]
            scaled = whole * np.outer(left.scale, right.scale)
            shifts = left.shift[ours, i], right.shift[theirs, j]
            totals[a, b] = CrossSums.merge([CrossSums(self._first.keys[ours, 0], *shifts, scaled)])
        return totals
