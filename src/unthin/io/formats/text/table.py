"""The one reader of text tables. Large clean blocks go through pyarrow, all else through Python."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from itertools import accumulate, chain
from typing import TextIO

import numpy as np

from unthin import limits
from unthin.arrays import Array, is_whole
from unthin.errors import DataError, LimitError
from unthin.io.formats.contents import Chunk, Table, Wanted
from unthin.io.formats.text import numerals
from unthin.io.formats.text.layout import WIDE_SPACE, cells_of, is_skipped, sniff
from unthin.notes import Note

Opener = Callable[[], AbstractContextManager[tuple[TextIO, Callable[[], float]]]]
_FIRST_BLOCK = 2**17
_BLOCK = 2**22
#: A quoted cell may span this many lines. Within it, `_BREAK` stands for a line break.
_LINES_OF_A_CELL = 50
_BREAK = "\u2028"
_OPEN_CELL = re.compile(r'(^|[,;\t| ])"([^"]|"")*$')


def _block(text: TextIO, size: int) -> str:
    block = text.read(size)
    rest = text.readline(limits.LINE)
    if len(rest) == limits.LINE:
        raise LimitError(f"a line is longer than the limit of {limits.LINE:,} characters.")
    block += rest
    for _ in range(_LINES_OF_A_CELL):  # a block must not end within a quoted cell
        if block.count('"') % 2 == 0:
            break
        block += text.readline(limits.LINE)
    return _with_whole_cells(block) if '"' in block else block


def _with_whole_cells(block: str) -> str:
    """Put a row with line breaks in quoted cells on one line. Empty lines keep the numbering."""
    lines = block.split("\n")
    for i, line in enumerate(lines):
        if line.count('"') % 2 == 0 or is_skipped(line) or not _OPEN_CELL.search(line):
            continue
        quotes = accumulate(later.count('"') for later in lines[i : i + _LINES_OF_A_CELL])
        if length := next((n for n, count in enumerate(quotes, 1) if count % 2 == 0), 0):
            lines[i : i + length] = [_BREAK.join(lines[i : i + length]), *[""] * (length - 1)]
    return "\n".join(lines)


class TextTable(Table):
    """`decimal` is "." or ",", or None to tell from the numbers."""

    def __init__(self, opener: Opener, decimal: str | None = None) -> None:
        self._open = opener
        self.notes = []
        with opener() as (text, _):
            head = _block(text, _FIRST_BLOCK)
            while (
                head.count("\n") < 200 and len(head) < _BLOCK and (more := _block(text, len(head)))
            ):
                head += more
        self._layout = sniff(head.split("\n"))
        self.names = list(self._layout.columns)
        self.header = self._layout.header
        self._marks = dict.fromkeys(self.names, decimal)

    @classmethod
    def from_text(cls, text: str, decimal: str | None = None) -> TextTable:
        """Read a table that is in memory."""
        return cls(lambda: nullcontext((io.StringIO(text), lambda: 1.0)), decimal)

    def is_text(self, name: str) -> bool:
        return self._layout.columns[name] in self._layout.words

    def decimal_mark(self, name: str, columns: Mapping[str, Sequence[str]]) -> str:
        """These are no counts, so the pattern of their digits settles nothing."""
        shown = (numerals.evidence(cells) for cells in [columns[name], *columns.values()])
        if mark := self._marks[name] or next(filter(None, shown), None):
            return mark
        example = next((cell for cell in columns[name] if "," in cell), None)
        if example and self._layout.delimiter == ",":
            raise _unclear_mark(example, name)
        return "," if example else "."

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        """Read block by block. Arrow takes the regular ones, and Python the first and any other."""
        with self._open() as (text, share):
            line = self._layout.start + 1
            size = _FIRST_BLOCK
            for _ in range(self._layout.start):
                text.readline()
            while block := _block(text, size):
                columns = (
                    self._by_arrow(block, wanted.names, wanted.ids) if size == _BLOCK else None
                )
                columns = columns or self._by_python(
                    block, line, wanted.names, wanted.blank, wanted.ids
                )
                line = line + block.count("\n")
                size = _BLOCK
                self.done = share()
                total = len(columns[wanted.names[0]])
                for start in range(0, total, wanted.rows or max(total, 1)):
                    yield {k: v[start : start + (wanted.rows or total)] for k, v in columns.items()}

    def _by_arrow(
        self, block: str, names: Sequence[str], ids: Collection[str]
    ) -> dict[str, Array] | None:
        """Read the block, if it is perfectly regular.

        Python's reading decides about anything else.
        """
        marks = {self._marks[name] for name in names} - {None}
        if len(marks) > 1 or _has_comment(block) or self._layout.delimiter == WIDE_SPACE:
            return None
        import pyarrow as pa
        from pyarrow import csv

        layout = self._layout
        places = {name: str(layout.columns[name]) for name in names}
        types = {at: pa.int64() if name in ids else pa.float64() for name, at in places.items()}
        try:
            table = csv.read_csv(
                pa.BufferReader(block.encode()),
                csv.ReadOptions(
                    column_names=list(map(str, range(layout.width))), use_threads=False
                ),
                csv.ParseOptions(delimiter=layout.delimiter or " "),
                csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=[],
                    decimal_point=marks.pop() if marks else ".",
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = {name: table[at].to_numpy() for name, at in places.items()}
        undecided = [values for name, values in columns.items() if self._marks[name] is None]
        return columns if all(map(is_whole, undecided)) else None

    def _by_python(
        self,
        block: str,
        first: int,
        names: Sequence[str],
        blank: Collection[str],
        ids: Collection[str],
    ) -> dict[str, Array]:
        """Parse a block line by line. That is slow, but can name the line of a fault."""
        layout = self._layout
        rows = []
        numbers = []
        needed = max(layout.columns.values()) + 1
        for number, line in enumerate(block.split("\n"), first):
            if is_skipped(line):
                continue
            cells = cells_of(line.rstrip("\x1a"), layout.delimiter)
            if len(cells) < needed or any(cells[needed:]):
                raise DataError(
                    f"line {number} has {len(cells)} cell(s), where the table has {needed}: "
                    f"{line[:80]!r}."
                )
            rows.append(cells[:needed])
            numbers.append(number)
        table = list(zip(*rows, strict=True)) or [()] * needed
        columns = {}
        for name in names:
            column = table[layout.columns[name]]
            if name in ids:
                columns[name] = _ids(column)
            else:
                mark = self._mark(name, column, table)
                columns[name] = self._numbers(name, column, numbers, mark, name in blank)
        return columns

    def _mark(self, name: str, cells: Sequence[str], table: Sequence[Sequence[str]]) -> str:
        """Find the column's decimal mark: from its own cells, the other columns', or its
        pattern.
        """
        joined = "".join(cells) if self._marks[name] is None else ""
        if ("," in joined or "." in joined) and any(
            numerals.is_number(cell) for cell in cells if "," in cell or "." in cell
        ):
            shown = (numerals.evidence(column) for column in [cells, *table])
            mark = next(filter(None, chain(shown, self._marks.values())), None)
            if mark is None:
                mark, example = numerals.weigh(cells, self._layout.delimiter)
                if mark is None:
                    raise _unclear_mark(example, name)
                if mark not in example:
                    message = f"Numbers such as {example} were read as thousands (see --decimal)."
                    self.notes.append(Note("thousands", message))
            self._marks[name] = mark
        return self._marks[name] or "."

    def _numbers(
        self, name: str, cells: Sequence[str], lines: Sequence[int], mark: str, blank: bool
    ) -> Array:
        """Convert one column's cells to numbers, or name the first that is none."""
        if mark == "." and _is_plain(cells):
            try:
                return np.array(list(map(float, cells)))
            except ValueError:
                pass
        if blank and "" in cells:
            self.notes.append(Note("blank-cells", "Blank cells were read as empty bins."))
        values = np.zeros(len(cells))
        for i, cell in enumerate(cells):
            if blank and cell in numerals.BLANK:
                continue
            try:
                values[i] = numerals.parse(cell, mark)
            except ValueError:
                problem = "is not a number" if cell else "is empty"
                if numerals.is_number(cell):
                    problem = f"does not fit the decimal mark {mark!r} (see --decimal)"
                raise DataError(
                    f"line {lines[i]}: {cell[:40]!r} in column {name!r} {problem}."
                ) from None
        return values


def _is_plain(cells: Sequence[str]) -> bool:
    """Tell whether `int` and `float` can be trusted: they also take '1_23' and foreign digits."""
    joined = "".join(cells)
    return "_" not in joined and joined.isascii()


def _ids(cells: Sequence[str]) -> Array:
    """Read integers with all their digits where the cells are such, and otherwise the text."""
    if not _is_plain(cells):
        return np.array([cell.replace(_BREAK, "\n") for cell in cells], dtype=str)
    try:
        return np.array(list(map(int, cells)), dtype=np.int64)
    except (ValueError, OverflowError):
        pass
    try:
        values = np.array(list(map(float, cells)))
        if is_whole(values) and np.abs(values).max() < 2**53:
            return values.astype(np.int64)
    except ValueError:
        pass
    return np.array(cells, dtype=str)


def _has_comment(block: str) -> bool:
    return any(sign in block for sign in ("#", "%", "//"))


def _unclear_mark(example: str, name: str) -> DataError:
    return DataError(
        f"{example!r} in column {name!r} could have a decimal mark or a thousands "
        "separator. Say which with --decimal point or --decimal comma."
    )
