"""The sums of products of two ways' vectors, which give the covariance between their results."""

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Array
from unthin.compiled import loops
from unthin.reduce.collecting.accumulator import scaled
from unthin.reduce.collecting.cells import Cells, Events, grown
from unthin.reduce.collecting.signed_accumulator import Partner
from unthin.reduce.collecting.track_collector import TrackCollector
from unthin.samples.cross_sums import CrossSums


class CrossCollector:
    """Sums the products of two collectors' vectors, over the events that both selected.

    If the first collector gets each batch before the second, the second's loop can form the usual
    species' products while it has their vectors at hand, which saves a pass over the events.
    """

    def __init__(
        self,
        first: TrackCollector,
        second: TrackCollector,
        names: Sequence[tuple[str, str]],
        *,
        first_is_earlier: bool,
    ) -> None:
        self._first = first
        self._second = second
        first.readers += 1
        second.readers += 1
        self._cells = Cells()  # pairs of rows: each has one shift on either side
        self._products = {
            (a, b): np.zeros(
                (0, first.places[a][0].terms.size + 1, second.places[b][0].terms.size + 1)
            )
            for a, b in names
        }
        # The products that the second collector's loop forms, and the species that it has done.
        self._from_second_loop: Array = np.zeros(0)
        self._done: list[str] = []
        have_same_species = first.usual and first.usual == second.usual
        is_one_to_one = all(a == b for a, b in names)
        if first_is_earlier and have_same_species and is_one_to_one and not second.find_partner:
            _, rows, columns = self._products[first.usual[0], first.usual[0]].shape
            if rows == columns:
                self._from_second_loop = np.zeros((0, len(first.usual), rows, columns))
                second.follow(first, self._partner)

    def _partner(self, of_variation: Events) -> Partner | None:
        """Offer the first's vectors to the second's loop, if both put each event in one row."""
        of_default = self._first.events
        self._done = []
        differs = of_default.rows != of_variation.rows
        if of_default.weight is not of_variation.weight:
            differs |= of_default.weight != of_variation.weight
        if differs.any() and (differs & (of_default.rows >= 0) & (of_variation.rows >= 0)).any():
            return None
        assert self._first.added is not None
        self._done = self._first.usual
        self._from_second_loop = grown(self._from_second_loop, of_variation.known_rows)
        return Partner(self._first.added, self._from_second_loop)

    def add(self) -> None:
        """Add the batch that both collectors have just added."""
        pairs = [(a, b) for a, b in self._products if a not in self._done]
        if not pairs:
            return
        of_default = self._first.events
        of_variation = self._second.events
        both = (of_default.rows >= 0) & (of_variation.rows >= 0)
        rows = np.full(len(of_default.rows), -1)
        rows[both] = self._cells.find(of_default.rows[both], of_variation.rows[both])
        for a, b in pairs:
            self._products[a, b] = grown(self._products[a, b], self._cells.used)
            vectors = self._first.vectors[a], self._second.vectors[b]
            loops.add_outer_products(
                rows, of_default.weight * of_variation.weight, *vectors, self._products[a, b]
            )

    def total(self) -> dict[tuple[str, str], CrossSums]:
        """Give the sums by the names of both species."""
        filled = np.flatnonzero(
            self._from_second_loop.any(axis=tuple(range(1, self._from_second_loop.ndim)))
        )
        cells = self._cells.find(filled, filled)
        totals = {}
        default_keys, variation_keys, _ = self._cells.keys.T
        for (a, b), products in self._products.items():
            left, i = self._first.places[a]
            right, j = self._second.places[b]
            whole = grown(products, len(default_keys))[: len(default_keys)].copy()
            if len(filled) and a in self._first.usual:
                whole[cells] += self._from_second_loop[filled, i].swapaxes(1, 2)
            shifts = left.shifts(default_keys, i), right.shifts(variation_keys, j)
            sums = CrossSums(
                self._first.keys[default_keys, 0], *shifts, scaled(whole, left.terms, right.terms)
            )
            totals[a, b] = CrossSums.merge([sums])
        return totals
