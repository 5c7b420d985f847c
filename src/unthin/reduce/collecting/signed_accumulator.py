"""The running sums of the usual species: particles, antiparticles and their difference.

A variation leaves most events as its default has them. So it takes over the default's sums of each
batch, less the events that differ, and adds only those itself.
"""

from dataclasses import dataclass, replace

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array
from unthin.compiled import loops
from unthin.compiled.loops import SignedTracks
from unthin.reduce.collecting.accumulator import depth_of, scaled
from unthin.reduce.collecting.cells import Events, grown
from unthin.samples.sums import Sums

#: Taking over pays if a batch has this many events for each row, and under this share of them
#: has to be taken out or added.
_EVENTS_IN_A_ROW = 8
_MOST_REDONE = 0.75
#: A row is summed anew if taking events out leaves under this share of one of its sums of squares.
#: The rounding of what was taken out would then show in the rest.
_LEAST_LEFT = 1e-4
#: Unpacking this many rows at a time bounds the memory.
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Added:
    """A batch as one way has added it. `vectors` are [species, event, k], and 0 if not selected.

    `sums` are those of this batch alone, if they are worth taking over.
    """

    rows: Array
    tracks: SignedTracks
    shift: Array
    vectors: Array
    sums: Array | None


@dataclass(frozen=True)
class Partner:
    """The default's batch, and the sums of v v′ᵀ. An event in both has one row and one weight."""

    default: Added
    products: Array


class SignedAccumulator:
    """The sums are [row, species, ...], laid out as in signed_species.c."""

    def __init__(self, terms: Terms, species: int, *, weighted: bool) -> None:
        self.terms = terms
        self._depth = depth_of(terms, weighted=weighted)
        self._width = terms.order + 2
        self._gram_start = self._depth * (2 + terms.order * (terms.order + 1) // 2)
        self._shift = np.zeros((0, species))
        self._sums = np.zeros((0, species, self._gram_start + self._width**2))

    def add(
        self, events: Events, tracks: SignedTracks, partner: Partner | None, *, keeps: bool
    ) -> Added | None:
        """Add a batch. If it `keeps` that for other ways, it sums every event itself."""
        rows = events.rows
        known = events.known_rows
        self._shift = grown(self._shift, known, np.nan)
        self._sums = grown(self._sums, known)
        wanted = self._take_over(rows, tracks, partner) if partner and not keeps else None
        if np.isnan(self._shift[:known, 0]).any():
            self._choose_shifts(events, tracks)
        is_apart = keeps and len(rows) >= _EVENTS_IN_A_ROW * known
        sums = np.zeros((known, *self._sums.shape[1:])) if is_apart else self._sums
        vectors = np.zeros((sums.shape[1], len(rows), self._width)) if keeps else None
        loops.add_events(
            *(self.terms, tracks, rows, self._shift, sums),
            wanted=wanted,
            vectors=vectors,
            partner=partner.default.vectors if partner else None,
            cross=partner.products if partner else None,
        )
        if is_apart:
            self._sums[:known] += sums
        if vectors is None:
            return None
        return Added(rows, tracks, self._shift, vectors, sums if is_apart else None)

    def _choose_shifts(self, events: Events, tracks: SignedTracks) -> None:
        """Give each new row the mean of its first events as its shift."""
        is_new = np.isnan(self._shift[:, 0]).take(events.rows, mode="clip")
        plain = replace(tracks, weight=np.ones(len(is_new)))
        zero = np.zeros(self._shift.shape)
        sums = np.zeros((*zero.shape, 3 + 3 * 3))  # at order 1, they start with Σ 1 and Σ N
        loops.add_events(terms_of(1), plain, events.rows, zero, sums, wanted=is_new)
        events.choose_shifts(self._shift, sums[:, 0, 0], sums[:, :, 1])

    def _take_over(self, rows: Array, tracks: SignedTracks, partner: Partner) -> Array | None:
        """Add the events that the default has alike, if that pays. Tells which are left to add."""
        default = partner.default
        if default.sums is None or not len(default.sums):
            return None
        differs = (rows != default.rows) | _has_other_tracks(tracks, default.tracks)
        is_selected = rows >= 0
        is_in_default = default.rows >= 0
        redone = np.count_nonzero(differs & is_selected) + np.count_nonzero(differs & is_in_default)
        if redone > _MOST_REDONE * np.count_nonzero(is_selected):
            return None
        gone = np.zeros(default.sums.shape)
        known = len(default.sums)
        loops.add_events(
            self.terms, default.tracks, default.rows, default.shift, gone, wanted=differs
        )
        shift = self._shift[:known]
        their_shift = default.shift[:known]
        np.copyto(shift, their_shift, where=np.isnan(shift))
        before = self._squares(default.sums)
        is_left = before - self._squares(gone) >= _LEAST_LEFT * before
        is_taken = np.zeros(len(self._sums), dtype=bool)
        is_taken[:known] = is_left.all(axis=(1, 2)) & (shift == their_shift).all(axis=1)
        loops.add_remainder(is_taken, default.sums, gone, self._sums, partner.products)
        return np.asarray(differs | ~is_taken.take(rows, mode="clip"))

    def _gram(self, sums: Array) -> Array:
        return sums[..., self._gram_start :].reshape(*sums.shape[:-1], self._width, self._width)

    def _squares(self, sums: Array) -> Array:
        """Pick the highest even power of the events' weights, and the diagonal of the gram."""
        diagonal = self._gram_start + (self._width + 1) * np.arange(self._width)
        return sums[..., [max(self._depth // 2 * 2 - 1, 0), *diagonal]]

    def shifts(self, rows: Array, species: int) -> Array:
        """Give the shifts of these rows."""
        return np.asarray(self._shift[rows, species])

    def total(self, rows: Array, species: int) -> Sums:
        """Give the sums of these rows."""
        order = self.terms.order
        size = self.terms.size
        powers = np.zeros((len(rows), self._depth, size, size))
        gram = np.empty((len(rows), self._width, self._width))
        i, k = np.array(np.triu_indices(order)) + 1
        places = np.arange(len(i)) + np.where(i > 1, 2, 1)  # the total's line follows i = 1
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            sums = self._sums[rows[block], species]
            lines = sums[:, : self._gram_start].reshape(len(sums), -1, self._depth).swapaxes(1, 2)
            powers[block, :, 0, 0] = lines[..., 0]
            powers[block, :, i, k] = lines[..., places]
            products = scaled(self._gram(sums), self.terms, self.terms)
            gram[block] = (products + products.swapaxes(1, 2)) / 2
        total = self._sums[rows, species, (order + 1) * self._depth]
        return Sums(self.shifts(rows, species), powers, gram, total)


def _has_other_tracks(varied: SignedTracks, default: SignedTracks) -> Array:
    """Tell which events have a track with another sign or weight."""
    differs = varied.sign != default.sign
    if varied.of_tracks is not default.of_tracks:
        differs |= (varied.of_tracks != default.of_tracks) & (varied.sign != 0)
    return loops.has_flagged(varied.offsets, differs)
