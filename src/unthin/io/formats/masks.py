"""A table with one more column: the boolean array that a user gave as the selection."""

from collections.abc import Iterator
from dataclasses import replace

from unthin.errors import DataError, OptionError
from unthin.io.formats.contents import Chunk, Contents, Jagged, Table, Wanted, as_column
from unthin.options.reading import MASK


class MaskedTable(Table):
    """The array has a boolean for each row, or a list of them for the tracks of each row."""

    def __init__(self, table: Contents, mask: object) -> None:
        if not isinstance(table, Table):
            raise OptionError("a boolean array selects the rows of a table; this is a histogram.")
        vars(self).update(vars(table), names=[*table.names, MASK])
        self._table = table
        self._mask = as_column(mask, "select")
        if (self._mask.content if isinstance(self._mask, Jagged) else self._mask).dtype != bool:
            raise OptionError("select takes conditions in words, or an array of booleans.")

    def jagged(self, name: str) -> bool:
        return isinstance(self._mask, Jagged) if name == MASK else self._table.jagged(name)

    def is_text(self, name: str) -> bool:
        return name != MASK and self._table.is_text(name)

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        names = [name for name in wanted.names if name != MASK]
        rows = 0
        for chunk in self._table.chunks(replace(wanted, names=names or self.names[:1])):
            start = rows
            rows = rows + len(next(iter(chunk.values())))
            if rows <= len(self._mask):
                yield {n: self._mask[start:rows] if n == MASK else chunk[n] for n in wanted.names}
        if rows != len(self._mask):
            raise DataError(f"it has {rows} rows, and the array in select has {len(self._mask)}.")
