"""Chunks of a table as batches of whole events, each with its tracks."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import DataError, LimitError, listing
from unthin.io.formats.contents import Chunk, Jagged, Table, Wanted, flat, join
from unthin.reduce.event_ids import check_not_wrapped

_PEEK = 50_000


class Scattered(Exception):
    """The rows of an event are not adjacent: the table has to be read again, whole."""


@dataclass
class Batch:
    """Event i has the tracks offsets[i] to offsets[i + 1].

    `lists` has the columns that are summed over or indexed. Their lengths may differ.
    """

    offsets: Array
    of_events: dict[str, Array]
    of_tracks: dict[str, Array]
    lists: Chunk

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    def event(self, name: str) -> Array:
        """Give a column with one value for each event."""
        if name not in self.of_events:
            raise DataError(
                f"{name!r} has a value for each track, where one for each event is needed. To "
                "count tracks, use --charge or --select. For a value of the event, "
                "use sum(…) or count(…)."
            )
        return self.of_events[name]

    def of_list(self, names: Sequence[str]) -> Batch:
        """Make a batch whose tracks are the items of these lists.

        Beside longer lists, one with a single item in every event is the event's own.
        """
        columns = {name: self.lists[name] for name in names}
        lists = {name: column for name, column in columns.items() if isinstance(column, Jagged)}
        if not lists:
            raise DataError(
                "sum, count, any, all and an index need a list in each event, and there is none "
                f"among: {listing(names)}."
            )
        if len(lists) == 1:  # the items of an array of fixed size count one by one
            ((name, only),) = lists.items()
            width = math.prod(only.content.shape[1:])
            columns[name] = Jagged(only.offsets * width, only.content.ravel())
        single = {name: column.content for name, column in lists.items() if column.has_single_items}
        return as_batch(columns | (single if len(single) < len(lists) else {}), self.lists)


def as_batch(chunk: Chunk, other_lists: Chunk) -> Batch:
    """Make a batch from rows that are events, and whose lists are their tracks."""
    lists = {name: column for name, column in chunk.items() if isinstance(column, Jagged)}
    events = {name: column for name, column in chunk.items() if not isinstance(column, Jagged)}
    offsets = np.zeros(len(next(iter((chunk or other_lists).values()))) + 1, dtype=np.int64)
    for i, (name, column) in enumerate(lists.items()):
        if column.content.ndim > 1:
            raise DataError(f"{name!r} holds an array for each track. Pick an item, as {name}[0].")
        if i and not np.array_equal(column.offsets, offsets):
            raise DataError(
                f"{next(iter(lists))!r} and {name!r} have different numbers of tracks. Put another "
                "list inside any, all, sum or count, or take its items by an index: beta[index]."
            )
        offsets = column.offsets
        if offsets[-1] != len(column.content) or (not i and (offsets[1:] < offsets[:-1]).any()):
            raise DataError(f"it is damaged: the lists of {name!r} overlap, or leave items over.")
    tracks = {name: column.content for name, column in lists.items()}
    return Batch(offsets, events, tracks, other_lists)


def _starts(columns: dict[str, Array], ids: Sequence[str]) -> Array:
    """Give the rows at which a new event begins."""
    changed = np.zeros(len(columns[ids[0]]), dtype=bool)
    changed[:1] = True
    for name in ids:
        values = columns[name]
        if values.dtype.kind == "U" and (values == "").any():
            raise DataError(f"a row has no {name!r}, so its event is not known.")
        changed[1:] |= values[1:] != values[:-1]
    return np.flatnonzero(changed)


def _sorted(columns: dict[str, Array], ids: Sequence[str]) -> dict[str, Array]:
    order = np.lexsort([columns[name] for name in reversed(ids)])
    return {name: values[order] for name, values in columns.items()}


def _constant(values: Array, starts: Array) -> Array:
    """Tell for each row whether it starts an event or repeats the row before."""
    same = np.ones(len(values), dtype=bool)
    same[1:] = (values[1:] == values[:-1]) | ((values != values)[1:] & (values != values)[:-1])
    same[starts] = True
    return same


def event_columns(table: Table, ids: Sequence[str], names: Sequence[str]) -> list[str]:
    """Find those of `names` that never change within an event, in the first rows of a flat
    table.
    """
    if not names:
        return []
    wanted = list(dict.fromkeys([*ids, *names]))
    chunk = next(iter(table.chunks(Wanted(wanted, _PEEK, ids=ids))), None)
    if chunk is None:
        return []
    columns = _sorted({name: flat(chunk[name], name) for name in wanted}, ids)
    starts = _starts(columns, ids)
    if len(starts) == len(columns[ids[0]]):
        return []
    return [name for name in names if _constant(columns[name], starts).all()]


def _out_of_order(held: dict[str, Array], first_rows: dict[str, Array]) -> bool:
    # Ids that turn from numbers into text start to sort in another way.
    retyped = held and any(held[n].dtype.kind != x.dtype.kind for n, x in first_rows.items())
    return bool(retyped) or not _ascending(list(first_rows.values()))


def by_id(
    table: Table,
    names: Sequence[str],
    ids: Sequence[str],
    of_events: Collection[str],
    rows: int | None,
    *,
    listed: Collection[str],
    scattered: bool,
) -> Iterator[Batch]:
    """Yield batches from a table of tracks. Rows with one id are an event, across chunks too."""
    if scattered:
        try:
            columns = _sorted(table.read(names, ids=ids), ids)
        except LimitError as error:
            raise LimitError(f"{error} Sort it by event, and it can be of any size.") from None
        yield _batch(columns, _starts(columns, ids), ids, of_events, listed)
        return
    held: dict[str, Array] = {}
    checked = False
    for chunk in table.chunks(Wanted(names, rows, ids=ids)):
        columns = {
            n: join([held[n], flat(chunk[n], n)]) if held else flat(chunk[n], n) for n in names
        }
        starts = _starts(columns, ids)
        if not checked and _out_of_order(held, {n: columns[n][starts] for n in ids}):
            _check_adjacent(table, ids)
            checked = True
        held = {name: values[starts[-1] :] for name, values in columns.items()}
        if len(held[ids[0]]) > limits.MULTIPLICITY:
            raise LimitError(f"an event has over {limits.MULTIPLICITY:,} tracks. Check --event.")
        if len(starts) > 1:
            whole = {name: values[: starts[-1]] for name, values in columns.items()}
            yield _batch(whole, starts[:-1], ids, of_events, listed)
    if held:
        yield _batch(held, np.zeros(1, dtype=int), ids, of_events, listed)


def _ascending(keys: Sequence[Array]) -> bool:
    """Tell whether each row comes after the one before, by the first key in which they differ."""
    later = keys[-1][1:] > keys[-1][:-1]
    for key in reversed(keys[:-1]):
        later = np.where(key[1:] == key[:-1], later, key[1:] > key[:-1])
    return bool(later.all())


def _check_adjacent(table: Table, ids: Sequence[str]) -> None:
    """Raise `Scattered` if an id comes back. This takes one more pass, over the ids alone."""
    heads: dict[str, list[Array]] = {name: [] for name in ids}
    for chunk in table.chunks(Wanted(ids, ids=ids)):
        columns = {name: flat(chunk[name], name) for name in ids}
        starts = _starts(columns, ids)
        for name in ids:
            heads[name].append(columns[name][starts])
    runs = {name: join(parts) for name, parts in heads.items()}
    if len(_starts(_sorted(runs, ids), ids)) < len(_starts(runs, ids)):
        if len(ids) == 1:
            check_not_wrapped(runs[ids[0]], ids[0])
        raise Scattered


def _batch(
    columns: dict[str, Array],
    starts: Array,
    ids: Sequence[str],
    of_events: Collection[str],
    listed: Collection[str],
) -> Batch:
    """Group rows of tracks into events, which begin at the rows `starts`."""
    for name in of_events:
        same = _constant(columns[name], starts)
        if not same.all():
            raise DataError(
                f"{name!r} changes within event {columns[ids[0]][np.argmin(same)]}. If ids repeat "
                "between runs, name both columns: --event run,event."
            )
    offsets = np.append(starts, len(columns[ids[0]]))
    return Batch(
        offsets,
        {name: columns[name][starts] for name in (*of_events, *ids)},
        {name: values for name, values in columns.items() if name not in (*of_events, *ids)},
        {name: Jagged(offsets, columns[name]) for name in listed},
    )
