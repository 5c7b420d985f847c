"""The running sums of tracks that have weights of their own, or that make up given species."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin import limits
from unthin.algebra.moments import thinning_coefficients
from unthin.algebra.terms import Terms
from unthin.arrays import Array
from unthin.errors import LimitError
from unthin.reduce.kernels import general_loops, signed_loops
from unthin.reduce.kernels.compiling import frozen
from unthin.samples.counts import Counts
from unthin.samples.sums import Sums


class Cells:
    """Numbers the distinct triples of whole numbers, in the order in which they first come."""

    def __init__(self) -> None:
        self._keys, self._slots = np.empty((0, 3), dtype=np.int64), np.full(1, -1, dtype=np.int32)
        self.used = 0

    @property
    def keys(self) -> Array:
        return self._keys[: self.used]

    def find(self, *columns: Array) -> Array:
        """Give the number of each row of up to three columns."""
        wanted = np.zeros((3, len(columns[0])), dtype=np.int64)
        for row, column in zip(wanted, columns, strict=False):
            row[:] = column
        if self.used + wanted.shape[1] > len(self._keys):
            old, room = self.keys.T.copy(), 1 << (self.used + wanted.shape[1]).bit_length()
            self._keys, self._slots = np.empty((room, 3), np.int64), np.full(2 * room, -1, np.int32)
            self.used = 0
            self._find(old)
        return self._find(wanted)

    def _find(self, wanted: Array) -> Array:
        found = np.empty(wanted.shape[1], dtype=np.int64)
        self.used = general_loops.find_cells(wanted, self._keys, self._slots, self.used, found)
        return found


def grown(array: Array, rows: int, fill: float = 0) -> Array:
    """Make room for this many rows, with a little to spare."""
    if rows <= len(array):
        return array
    return np.concatenate([array, np.full((rows + rows // 8 - len(array), *array.shape[1:]), fill)])


class CellCounter:
    """The joint histogram of (ref, n₊, n₋). It holds nothing but its cells."""

    def __init__(self, *, has_ref: bool, has_anti: bool, weighted: bool) -> None:
        self._cells, self._flags = Cells(), (has_ref, has_anti)
        self._sums = np.zeros((0, 1 + limits.ORDER * weighted))

    def add(self, ref: Array, plus: Array, minus: Array, weight: Array) -> None:
        cells = self._cells.find(ref, plus, minus)
        self._sums = grown(self._sums, self._cells.used)
        general_loops.add_weights(cells, frozen(weight, np.float64), self._sums)

    def total(self) -> Counts:
        keys = self._cells.keys
        order = np.lexsort(keys.T[::-1])
        order = order[self._sums[order, 0] != 0]
        sums = np.ascontiguousarray(self._sums[order].T)
        return Counts(keys[order].astype(float), sums[0], sums[len(sums) > 1 :], *self._flags)


@dataclass(frozen=True)
class Events:
    """A batch as the loops take it. An event's row of sums is −1 if it is not selected."""

    offsets: Array
    rows: Array
    weight: Array
    #: How many rows there are so far.
    known_rows: int


@dataclass(frozen=True)
class Vectors:
    """The v of each event of a batch: that of event i is values[..., places[i]]."""

    values: Array
    places: Array


@dataclass(frozen=True)
class Partner:
    """Another way's vectors of the same events in the same rows, and the sums of products."""

    vectors: Array
    products: Array


class SumRows:
    """Gives each reference multiplicity, in each block of events, a row of the sums."""

    def __init__(self, blocks: int) -> None:
        self._blocks, self.cells = blocks, Cells()

    def of(self, ref: Array, first: int) -> Array:
        """Find the rows of events that are numbered from `first`."""
        if self._blocks > 1:
            rows = self.cells.find(ref, (first + np.arange(len(ref))) % self._blocks)
        elif ref.min(initial=0) < 0 or ref.max(initial=0) > len(ref):
            rows = self.cells.find(ref)
        else:  # few values, which a table finds faster
            ref = ref.astype(np.int64)
            table = np.bincount(ref)
            present = np.flatnonzero(table)
            table[present] = self.cells.find(present)
            rows = table.take(ref)
        if self.cells.used > limits.REFERENCES * min(self._blocks, 4):
            raise LimitError(
                f"the reference multiplicity takes over {limits.REFERENCES:,} values (fewer with "
                "resampling), which is the limit. Is --ref the right column?"
            )
        return rows


def event_logarithms(
    terms: Terms, offsets: Array, amounts: Sequence[Array], weights: Array
) -> Array:
    """Give the derivatives of each event's log W, and then its total, as [event, k]."""
    logarithms = np.zeros((len(offsets) - 1, terms.size))
    general_loops.event_cumulants(
        thinning_coefficients(terms.order),
        _both_indices(terms),
        frozen(offsets, np.int64),
        frozen(amounts[0], np.float64),
        frozen(amounts[-1], np.float64),
        frozen(weights, np.float64),
        logarithms,
    )
    return logarithms


def mixed_logarithms(
    terms: Terms, offsets: Array, alternatives: Sequence[tuple[Sequence[Array], Array]]
) -> Array:
    """Do the same for tracks that may be of several kinds, each with its amounts and weights."""
    used = [own for own in alternatives if len(alternatives) == 1 or np.any(own[0])]
    if len(used) < 2:
        return event_logarithms(terms, offsets, *(used or alternatives)[0])
    logarithms = np.zeros((len(offsets) - 1, terms.size))
    first, second = (np.array([amounts[i] for amounts, _ in used], dtype=float) for i in (0, -1))
    general_loops.mixed_cumulants(
        terms.products,
        terms.degrees,
        terms.factorials,
        _both_indices(terms),
        frozen(offsets, np.int64),
        first,
        second,
        np.array([weights for _, weights in used], dtype=float),
        logarithms,
    )
    return logarithms


def _both_indices(terms: Terms) -> Array:
    indices = np.zeros((terms.size - 1, 2), dtype=np.int64)
    indices[:, : terms.variables] = terms.indices[1:]
    return indices


class Accumulator:
    """The sums of some species that have the same terms, as [row, species, ...].

    Until the end, they hold the coefficients of series, and not yet their derivatives.
    """

    def __init__(self, terms: Terms, species: int, *, weighted: bool) -> None:
        self.terms = terms
        depth, size = max(terms.order, 2) if weighted else 1, terms.size
        self.shift = np.zeros((0, species, *[2][: terms.variables - 1]))
        self._powers = np.zeros((0, species, depth, terms.order + 1, size))
        self._gram = np.zeros((0, species, size + 1, size + 1))
        self._total = np.zeros((0, species))

    @property
    def scale(self) -> Array:
        """What turns an event's vector of coefficients into v."""
        return np.append(self.terms.factorials, 1)

    def _grow(self, rows: int) -> None:
        self.shift, self._powers = grown(self.shift, rows, np.nan), grown(self._powers, rows)
        self._gram, self._total = grown(self._gram, rows), grown(self._total, rows)

    def add_cumulants(self, events: Events, cumulants: Array) -> Vectors:
        """Add one species or pair, from each event's logarithm and total."""
        self._grow(events.known_rows)
        terms, selected = self.terms, events.rows >= 0
        rows, own, weight = events.rows[selected], cumulants[selected], events.weight[selected]
        shift, count = self.shift.reshape(len(self.shift), terms.variables), len(self.shift)
        number = np.bincount(rows, minlength=count)
        new = np.isnan(shift[:, 0]) & (number > 0)
        for variable in range(terms.variables):
            shift[new, variable] = np.rint(
                np.bincount(rows, own[:, variable], count)[new] / number[new]
            )
        own[:, : terms.variables] -= shift[rows]
        vectors = np.zeros((len(selected), terms.size + 1))
        vectors[selected] = np.column_stack(
            [terms.series(terms.moments(own[:, :-1]), 1), own[:, -1]]
        )
        every = frozen(events.weight, np.float64)
        general_loops.add_powers(terms.products, events.rows, every, vectors, self._powers[:, 0])
        general_loops.add_gram(events.rows, every**2, vectors, self._gram[:, 0])
        self._total[:, 0] += np.bincount(rows, weight * own[:, -1], count)
        return Vectors(vectors.T, np.arange(len(vectors)))

    def total(self, rows: Array, species: int) -> Sums:
        """Give the sums of these rows."""
        gram = self._gram[rows, species]
        gram = (gram + gram.swapaxes(-1, -2)) / 2 * np.outer(self.scale, self.scale)
        parts = (self.shift[rows, species], self._powers_of(rows, species))
        return Sums(*parts, gram, self._total[rows, species])

    def _powers_of(self, rows: Array, species: int) -> Array:
        return np.asarray(self._powers[rows, species])


class SignedAccumulator(Accumulator):
    """The sums of the usual species. Their powers are packed, so that more rows fit the cache."""

    def __init__(self, terms: Terms, species: int, *, weighted: bool) -> None:
        super().__init__(terms, species, weighted=weighted)
        lines = signed_loops.line_of(terms.order, terms.order) + 1
        self._powers = np.zeros((*self._powers.shape[:3], lines))

    def add_signed(
        self,
        events: Events,
        sign: Array,
        weights: Array,
        partner: Partner | None,
        *,
        with_vectors: bool,
    ) -> tuple[Array, Vectors]:
        """Add the usual species. Gives the measured (n₊, n₋), and the vectors of each species."""
        self._grow(events.known_rows)
        order = self.terms.order
        places, starts = signed_loops.sort_by_row(events.rows, events.known_rows)
        of_events = np.empty((starts[-1], 2 * order + 1))
        measured = signed_loops.sum_tracks(
            frozen(events.offsets, np.int64),
            frozen(sign, np.int8),
            frozen(weights, np.float64),
            frozen(events.weight, np.float64),
            places,
            of_events,
        )
        vectors = np.empty((self.shift.shape[1] * with_vectors, order + 2, starts[-1]))
        coefficients = thinning_coefficients(order) / self.terms.factorials[:-1, None]
        sums = (self.shift, self._powers, self._gram, self._total)
        partner = partner or Partner(vectors[:0], self._gram[:0])
        signed_loops.add_events(
            coefficients, of_events, starts, *sums, vectors, partner.vectors, partner.products
        )
        return measured, Vectors(vectors, places)

    def _powers_of(self, rows: Array, species: int) -> Array:
        packed, size = self._powers[rows, species], self.terms.size
        powers = np.zeros((*packed.shape[:2], size, size))
        powers[..., 0, 0] = packed[..., 0]
        i, k = np.array(np.triu_indices(self.terms.order)) + 1
        powers[..., i, k] = packed[..., signed_loops.line_of(i, k)]
        return powers
