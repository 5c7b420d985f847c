"""Ids that do not identify an event: negative ones, rounded ones, and ones that come twice."""

from collections.abc import Iterator, Sequence

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, listing
from unthin.expressions.operations import rounds_whole_numbers
from unthin.io.formats.contents import Chunk, Table, Wanted, flat, join
from unthin.notes import Note

#: The rows that show whether negative ids are marks, and how many different marks there can be.
_PEEK = 50_000
_MARKS = 3


def check_exact(values: Array, name: str) -> None:
    """Refuse floating-point ids so large that neighbouring ones are rounded to the same."""
    if values.dtype.kind == "f" and rounds_whole_numbers(values).any():
        raise DataError(
            f"the ids in {name!r} reach {np.abs(values).max():.0f}, and {values.dtype} rounds "
            "numbers that large, which merges events. Store the ids as integers."
        )


def check_not_wrapped(values: Array, name: str) -> None:
    """Refuse ids that come back after they have filled a small integer type."""
    small = values.dtype.kind in "iu" and values.dtype.itemsize <= 2
    if small and int(values.max()) - int(values.min()) > 0.99 * 256**values.dtype.itemsize:
        raise DataError(
            f"the ids in {name!r} fill their type, {values.dtype}, and then come back. They have "
            "overflowed, so different events share one. Store them in a larger type."
        )


class AssignedTracks(Table):
    """A flat table without the tracks whose id is a negative mark for "no event", such as −1."""

    def __init__(self, table: Table, ids: Sequence[str]) -> None:
        self._table = table
        self._ids = ids
        self.names = table.names
        first = next(iter(table.chunks(Wanted(ids, _PEEK, ids=ids))), {})
        columns = {name: flat(column, name) for name, column in first.items()}
        self._marked = [name for name, values in columns.items() if _has_marks(name, values)]

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        unassigned = 0
        for chunk in self._table.chunks(wanted):
            columns = {name: flat(column, name) for name, column in chunk.items()}
            for name in self._ids:
                check_exact(columns[name], name)
            for name in self._marked:
                if columns[name].dtype.kind in "if" and (loose := columns[name] < 0).any():
                    check_not_wrapped(columns[name], name)
                    unassigned += int(loose.sum())
                    columns = {name: values[~loose] for name, values in columns.items()}
            if len(columns[self._ids[0]]):
                yield dict(columns)
        self.unassigned = unassigned


def _has_marks(name: str, values: Array) -> bool:
    """Tell whether a negative value would be a mark. Hashes and signed counters have many."""
    if values.dtype.kind not in "if" or (values.dtype.itemsize <= 2 and "fIndex" not in name):
        return values.dtype.kind == "i" and values.min(initial=0) == -1
    negative = np.unique(values[values < 0])
    return "fIndex" in name or (len(negative) <= _MARKS and negative.min(initial=0) > -1e6)


class RepeatCheck:
    """Collects the ids of the selected events of a table whose rows should be distinct events."""

    def __init__(self, names: Sequence[str]) -> None:
        self._parts: dict[str, list[Array]] = {name: [] for name in names}

    def add(self, columns: dict[str, Array], selected: Array) -> None:
        for name, parts in self._parts.items():
            check_exact(columns[name], name)
            parts.append(columns[name][selected])

    def notes(self, table: Table) -> list[Note]:
        """Warn if an id came more than once."""
        columns = [join(parts) for parts in self._parts.values()]
        rows = len(columns[0]) if columns else 0
        events = len(np.unique(np.rec.fromarrays(columns))) if rows else 0
        if events == rows:
            return []
        remedy = (
            'SMASH writes a row for each output time. Keep the last with --cut "tcounter == N", '
            "or write only the final particles."
            if "tcounter" in table.names
            else "Select one row for each event, or name every column of the id: --event run,event."
        )
        message = (
            f"{rows:,} rows were counted as events, but they have only {events:,} different values "
            f"of {listing(self._parts)}. {remedy}"
        )
        return [Note("repeated-events", message, 1)]
