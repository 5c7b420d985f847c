"""The compiled loops as Python functions. The C files beside this one say what each computes."""

from dataclasses import dataclass

import numpy as np

from unthin.algebra.moments import thinning_coefficients
from unthin.algebra.terms import Terms
from unthin.arrays import Array
from unthin.compiled.bindings import in_c

#: The equal slots that `count_edges` cuts a range into.
_SLOTS = 4096
#: `repeat_for_tracks` writes up to this many numbers beyond the last track.
_RUN = 16


def _reals(values: Array) -> Array:
    return np.ascontiguousarray(values, np.float64)


def _integers(values: Array) -> Array:
    return np.ascontiguousarray(values, np.int64)


@dataclass(frozen=True)
class SignedTracks:
    """Event i has the `weight` u, and the tracks offsets[i] to offsets[i + 1].

    Each of those has a sign, which is 0 if it does not count, and a weight v in `of_tracks`.
    """

    offsets: Array
    weight: Array
    sign: Array
    of_tracks: Array


def add_events(
    terms: Terms,
    tracks: SignedTracks,
    rows: Array,
    shift: Array,
    sums: Array,
    *,
    wanted: Array | None = None,
    vectors: Array | None = None,
    partner: Array | None = None,
    cross: Array | None = None,
) -> None:
    """Add each wanted event to sums[row, species], unless its row is −1. See signed_species.c."""
    order = terms.order
    size = len(rows)
    rows = _integers(rows)
    # A row of sums holds the gram matrix, and one block for each power of the events' weights.
    depth = (sums.shape[2] - (order + 2) ** 2) // (2 + order * (order + 1) // 2)
    found, events = np.empty((2, size), np.int64)
    starts = np.zeros(len(sums), np.int64)
    count = in_c("sort_by_row")(size, rows, wanted, len(sums), starts, found, events)
    coefficients = _reals(thinning_coefficients(order) / terms.factorials[:-1, None])
    status = in_c("add_events")(
        *(order, depth, sums.shape[1], coefficients, size, _integers(tracks.offsets)),
        *(np.ascontiguousarray(tracks.sign, np.int8), _reals(tracks.of_tracks)),
        *(_reals(tracks.weight), rows, count, events, shift, sums, vectors, partner, cross),
    )
    assert status == 0, f"no loop is compiled for order {order}"


def add_remainder(is_taken: Array, whole: Array, gone: Array, sums: Array, cross: Array) -> None:
    """Add whole − gone to the sums of the rows that are taken, and the gram of that to `cross`."""
    in_c("add_remainder")(*whole.shape, cross[0, 0].size, is_taken, whole, gone, sums, cross)


def count_signs(offsets: Array, sign: Array) -> Array:
    """Count the positive and the negative tracks, as [side, event]. True counts as positive."""
    numbers = np.empty((2, len(offsets) - 1), np.int64)
    sign = np.ascontiguousarray(sign.view(np.int8) if sign.dtype == bool else sign, np.int8)
    in_c("count_signs")(numbers.shape[1], _integers(offsets), sign, numbers)
    return numbers


def has_flagged(offsets: Array, flags: Array) -> Array:
    """Tell which events have a flagged track."""
    marks = np.zeros(len(offsets) - 1, bool)
    in_c("mark_flagged")(len(marks), _integers(offsets), flags, marks)
    return marks


def event_cumulants(terms: Terms, offsets: Array, first: Array, second: Array, v: Array) -> Array:
    """Give the derivatives of each event's log W, and then its total, as [event, k].

    The amounts `first` and `second` and the weights `v` are [kind, track].
    """
    out = np.zeros((len(offsets) - 1, terms.size))
    indices = np.zeros((terms.size - 1, 2), np.int64)
    indices[:, : terms.variables] = terms.indices[1:]
    events = (len(indices), indices, len(out), _integers(offsets))
    tracks = (_reals(first), _reals(second), _reals(v))
    if len(v) == 1:
        coefficients = _reals(thinning_coefficients(terms.order))
        in_c("event_cumulants")(terms.order, coefficients, *events, *tracks, out)
    else:
        steps = (len(terms.products), _integers(terms.products), _integers(terms.degrees))
        in_c("mixed_cumulants")(*steps, terms.factorials, *events, len(v), *tracks, out)
    return out


def event_vectors(terms: Terms, rows: Array, shift: Array, logs: Array) -> Array:
    """Turn what `event_cumulants` gives into vectors about shift[row]. Row −1 gets zeros."""
    vectors = np.zeros((len(rows), terms.size + 1))
    steps = (len(terms.products), _integers(terms.products), _integers(terms.degrees))
    events = (len(rows), _integers(rows), _reals(shift), _reals(logs))
    in_c("exponentiate_events")(
        *steps,
        terms.factorials,
        terms.size,
        terms.variables,
        *events,
        vectors,
    )
    return vectors


def add_powers(terms: Terms, rows: Array, weight: Array, vectors: Array, powers: Array) -> None:
    """Add uʲ⁺¹ Wⁱ of each event to powers[row, j, i]."""
    steps = (len(terms.products), _integers(terms.products), _integers(terms.degrees))
    shape = (*steps, powers.shape[1], terms.order)
    events = (len(rows), _integers(rows), _reals(weight), _reals(vectors))
    in_c("add_powers")(*shape, terms.size, *events, powers)


def add_outer_products(rows: Array, weight: Array, left: Array, right: Array, out: Array) -> None:
    """Add weight · left[event] right[event]ᵀ to out[row], unless the event's row is −1."""
    sides = (left.shape[1], _reals(left), right.shape[1], _reals(right))
    in_c("add_outer_products")(len(rows), _integers(rows), _reals(weight), *sides, out)


def find_cells(wanted: Array, keys: Array, slots: Array, used: int) -> tuple[Array, int]:
    """Find each column of `wanted` among the `used` keys. Also gives how many are used now."""
    found = np.empty(wanted.shape[1], np.int64)
    used = in_c("find_cells")(len(found), _integers(wanted), keys, len(slots), slots, used, found)
    return found, used


def add_weights(cells: Array, weight: Array, sums: Array) -> None:
    """Add each event whose cell is not −1 to sums[cell]: whether its u is not 0, and u, u², …"""
    in_c("add_weights")(len(cells), _integers(cells), _reals(weight), sums.shape[1], sums)


def count_edges(edges: Array, x: Array) -> Array:
    """Count the ascending edges at or below each x. NaN has none."""
    finite = edges[np.isfinite(edges)]
    out = np.empty(x.shape, np.int32)
    low, high = (float(finite[0]), float(finite[-1])) if len(finite) else (0.0, 0.0)
    scale = _SLOTS / (high - low) if high > low else 1.0
    in_c("count_edges")(
        len(edges),
        _reals(np.append(edges, np.nan)),
        low,
        scale,
        x.size,
        _reals(x),
        out,
    )
    return out


def count_below(kept: Array, offsets: Array) -> Array:
    """Count the ascending places `kept` that lie below each of the ascending offsets."""
    out = np.empty(len(offsets), np.int64)
    in_c("count_below")(len(kept), _integers(kept), len(out), _integers(offsets), out)
    return out


def rapidity(pt: Array, eta: Array, mass: Array) -> Array:
    """Compute the rapidity from the transverse momentum, the pseudorapidity and the mass."""
    arguments = np.broadcast_arrays(pt, eta, mass)
    y = np.empty(arguments[0].shape)
    in_c("rapidity")(y.size, *map(_reals, arguments), y)
    return y


def drop_headers(data: Array, marks: Array, header: int) -> Array:
    """Take the first bytes from each list. The `marks` are at least that many bytes apart."""
    out = np.empty(len(data) - header * (len(marks) - 1), np.uint8)
    in_c("drop_headers")(len(marks) - 1, _integers(marks), header, data, out)
    return out


def repeat_for_tracks(values: Array, offsets: Array) -> Array:
    """Give each track the value of its event."""
    values = np.ascontiguousarray(values)
    out = np.empty(offsets[-1] + _RUN, values.dtype)
    assert values.shape == (len(offsets) - 1,)
    in_c("repeat_for_tracks")(values.itemsize, len(values), _integers(offsets), values, out)
    return out[:-_RUN]
