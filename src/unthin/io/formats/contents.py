"""The two things that any file turns out to be: a histogram, or a table of columns."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from unthin import limits
from unthin.arrays import Array, Foreign
from unthin.errors import DataError, LimitError
from unthin.notes import Note


@dataclass(frozen=True)
class Axis:
    """For each filled cell, its bin low ≤ x < high; flow bins have an infinite edge.

    Without `high`, `low` holds plain values. `edges` is the whole axis, where the source has one.
    `words` are the bins' labels, if those are not numbers.
    """

    name: str
    title: str
    low: Array
    high: Array | None = None
    edges: Array | None = None
    words: tuple[str, ...] = ()

    @classmethod
    def from_edges(cls, name: str, title: str, edges: Array, index: Array) -> Axis:
        """Make an axis from its edges. `index` counts as ROOT does, with the underflow at 0."""
        padded = np.concatenate([[-np.inf], edges, [np.inf]])
        return cls(name, title, padded[index], padded[index + 1], np.asarray(edges, dtype=float))

    @property
    def label(self) -> str:
        return self.title or self.name

    @property
    def flow(self) -> Array:
        return np.isinf(self.low) | (False if self.high is None else np.isinf(self.high))


@dataclass(frozen=True)
class Binned:
    """The filled cells of a histogram.

    `variances` are sums of squared weights. With `quoted` they are the squares of errors that a
    table gives, which need not be statistical. `ratio` marks efficiencies and profiles.
    """

    axes: list[Axis]
    values: Array
    variances: Array | None = None
    quoted: bool = False
    ratio: bool = False
    notes: list[Note] = field(default_factory=list)


def filled_cells(values: Array, variances: Array | None) -> tuple[Foreign, Array, Array | None]:
    """Find the indices, contents and variances of the cells of a dense array that hold anything."""
    index = np.nonzero((values != 0) | (False if variances is None else variances > 0))
    return index, values[index], None if variances is None else variances[index]


def check_size(shape: Sequence[int], what: str) -> None:
    """Refuse an array before it is allocated."""
    if math.prod(shape) > limits.CELLS:
        raise LimitError(f"{what} has {math.prod(shape):,} cells; the limit is {limits.CELLS:,}.")


@dataclass(frozen=True)
class Jagged:
    """A list of numbers in each row: content[offsets[i] : offsets[i + 1]], from offsets[0] = 0.

    `content` has a second axis where each item is an array of fixed size.
    """

    offsets: Array
    content: Array

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def has_single_items(self) -> bool:
        """Whether every row holds exactly one item."""
        return bool((np.diff(self.offsets) == 1).all())

    def __getitem__(self, rows: slice) -> Jagged:
        start, stop, _ = rows.indices(len(self))
        offsets = self.offsets[start : stop + 1]
        return Jagged(offsets - offsets[0], self.content[offsets[0] : offsets[-1]])


Column: TypeAlias = Array | Jagged
Chunk: TypeAlias = dict[str, Column]


@dataclass(frozen=True)
class Wanted:
    """The columns to read, about `rows` at a time.

    Cells of the columns in `blank` may be empty, and then are zero. Those in `ids` keep all their
    digits, and may be text. Without `rows`, a tree gives chunks of `scale` times its usual size.
    """

    names: Sequence[str]
    rows: int | None = None
    blank: Collection[str] = ()
    ids: Collection[str] = ()
    scale: float = 1


class Table(ABC):
    """Named columns that are read on demand, a chunk at a time."""

    names: list[str]
    #: Whether the source named the columns. "comment" if only a comment line may have.
    header: str = "yes"
    #: The share of the source that has been read.
    done: float = 0.0
    #: Whether `chunks` also gives ROOT's Entry$, which is not among the names.
    has_entry_numbers: bool = False
    #: Whether `chunks` can read one part of the rows without the others.
    splittable: bool = False
    part: tuple[int, int] = (0, 1)
    #: The number of the first row of that part.
    first: int = 0
    #: A weight that the source gives to all its rows, as a TTree can.
    weight: float = 1.0
    #: The tracks that it has left out, because they belong to no event.
    unassigned: int = 0
    #: The columns that identify an event, where the format is known to write events repeatedly.
    event_ids: tuple[str, ...] = ()
    #: An expression that holds for events in which nothing collided, if the format records that.
    no_collision: str | None = None
    #: For joined tables: the column with each track's row number, an expression that holds for
    #: events which have a generated collision, and counts of what has not exactly one partner.
    track_numbers: str | None = None
    has_generated: str | None = None
    unpaired: Mapping[str, int] = {}
    notes: list[Note]

    @abstractmethod
    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        """Yield the wanted columns, some rows at a time."""

    def jagged(self, name: str) -> bool:
        """Tell whether the column holds a list in each row."""
        return False

    def same_lists(self, names: Sequence[str]) -> bool:
        """Tell whether these columns of lists are known to have equal lengths in every row."""
        return len(names) < 2

    def on_generated_side(self, name: str) -> str:
        """Give the column that a name means where generated particles are described."""
        return name

    def row_numbers(self, names: Sequence[str]) -> str | None:
        """For the lists among these columns of joined tables: the column with each item's row."""
        return None

    def rows_behind(self, name: str) -> int:
        """Give the number of rows of the joined table that has this column."""
        raise NotImplementedError

    def is_text(self, name: str) -> bool:
        """Tell whether the column is known to hold words, such as remarks."""
        return False

    def decimal_mark(self, name: str, columns: Mapping[str, Sequence[str]]) -> str:
        """Give the decimal mark of one of these columns, which were read as text."""
        return "."

    def read(
        self, names: Sequence[str], *, blank: Collection[str] = (), ids: Collection[str] = ()
    ) -> dict[str, Array]:
        """Read whole columns of plain numbers."""
        parts: dict[str, list[Array]] = {name: [] for name in names}
        cells = 0
        for chunk in self.chunks(Wanted(list(parts), blank=blank, ids=ids)):
            for name, part in parts.items():
                part.append(flat(chunk[name], name))
                cells += len(part[-1])
            check_size([cells], "the table")
        return {name: join(part) for name, part in parts.items()}


def join(parts: Sequence[Array]) -> Array:
    """Join chunks of a column, end to end. Ids turn into text if some of them are."""
    if any(part.dtype.kind == "U" for part in parts):
        parts = [part.astype(str) for part in parts]
    return np.concatenate(parts) if parts else np.empty(0)


def join_columns(parts: Sequence[Column]) -> Column:
    """Put chunks of a column end to end, whether they hold numbers or lists."""
    if len(parts) == 1:
        return parts[0]
    lists = [part for part in parts if isinstance(part, Jagged)]
    if not lists:
        return join([np.asarray(part) for part in parts])
    contents = [part.content for part in lists if len(part.content)] or [lists[0].content]
    if len({content.shape[1:] for content in contents}) > 1:  # as in `_with_equal_lengths`
        width = max(content.shape[1] for content in contents)
        gaps = (((0, 0), (0, width - content.shape[1])) for content in contents)
        contents = [
            np.pad(content.astype(float), gap, constant_values=np.nan)
            for content, gap in zip(contents, gaps, strict=True)
        ]
    return Jagged(joined_offsets(lists), np.concatenate(contents))


def joined_offsets(lists: Sequence[Jagged]) -> Array:
    """Give the offsets of these lists, once they are put end to end."""
    offsets = np.zeros(1 + sum(map(len, lists)), dtype=np.int64)
    row = 0
    for part in lists:
        np.add(part.offsets[1:], offsets[row], out=offsets[row + 1 : row + 1 + len(part)])
        row += len(part)
    return offsets


def flat(column: Column, name: str) -> Array:
    """Give the column, which must have one number in each row."""
    if isinstance(column, Jagged):
        raise DataError(f"{name!r} holds a list in each row, where one number is needed.")
    return column


def as_column(data: Foreign, name: str, *, text: bool = False, of_tracks: bool = False) -> Column:
    """Make a column from an array, a series, a list, or an awkward array.

    `of_tracks` says that lists within lists belong to tracks, even if no event has two of those.
    """
    if type(data).__module__.startswith("awkward"):
        if of_tracks and data.ndim == 3:
            data = _with_equal_lengths(data, name)
        return _from_awkward(data, name, text)
    if np.ma.is_masked(data):
        raise DataError(f"{name!r} has missing values.")
    try:
        array = np.asarray(data)
    except ValueError:  # lists of different lengths
        array = np.fromiter(data, dtype=object)
    if array.ndim == 2:
        offsets = np.arange(len(array) + 1) * array.shape[1]
        return Jagged(offsets, flat(as_column(array.ravel(), name), name))
    if array.ndim != 1:
        raise DataError(f"{name!r} must hold one number, or one list of numbers, in each row.")
    if array.dtype == object and len(array) and np.ndim(array[0]) == 1:
        offsets = np.cumsum([0, *map(len, array)])
        content = join([np.asarray(row) for row in array if len(row)])
        return Jagged(offsets, flat(as_column(content, name), name))
    if array.dtype.kind in "biuf":
        return array
    if text:
        return array.astype(str)
    try:
        return array.astype(float, casting="unsafe" if array.dtype.kind in "OUS" else "safe")
    except (TypeError, ValueError) as error:
        raise DataError(f"{name!r} holds something other than numbers: {error}.") from None


def _from_awkward(data: Foreign, name: str, text: bool) -> Column:
    import awkward as ak

    layout = data.layout
    plain = isinstance(layout, ak.contents.ListOffsetArray) and not layout.parameters
    if plain and layout.content.is_numpy and layout.content.data.ndim == 1:  # no copy
        return Jagged(layout.offsets.data, layout.content.data)[:]
    if data.fields or "union" in str(data.type) or not (data.ndim < 3 or _is_usable(data)):
        raise DataError(f"{name!r} is a {data.type.content}, not a number or a list of numbers.")
    if any(ak.any(ak.is_none(data, axis=axis)) for axis in range(data.ndim)):
        raise DataError(f"{name!r} has missing values.")
    if data.ndim == 1:
        return as_column(ak.to_numpy(data, allow_missing=False), name, text=text)
    if data.ndim == 3 and not isinstance(data.type.content.content, ak.types.RegularType):
        data = ak.flatten(data, axis=2)
    offsets = np.concatenate([[0], np.cumsum(ak.to_numpy(ak.num(data), allow_missing=False))])
    items = ak.to_numpy(ak.flatten(data), allow_missing=False)
    return Jagged(offsets, items if items.ndim > 1 else flat(as_column(items, name), name))


def _with_equal_lengths(lists: Foreign, name: str) -> Foreign:
    """Turn each track's list into an array. A list that is too short is filled up with NaN."""
    import awkward as ak

    of_tracks = ak.flatten(lists)
    lengths = ak.to_numpy(ak.num(of_tracks))
    items = ak.to_numpy(ak.flatten(of_tracks))
    width = int(lengths.max(initial=0))
    check_size([len(lengths), width], name)
    if (lengths == width).all():
        table = items.reshape(len(lengths), width)
    else:
        table = np.full((len(lengths), width), np.nan)
        table[np.arange(width) < lengths[:, None]] = items
    return ak.unflatten(table, ak.num(lists))


def _is_usable(lists: Foreign) -> bool:
    """Lists of lists are arrays of a fixed size, or the list of an event's one object."""
    import awkward as ak

    is_fixed = isinstance(lists.type.content.content, ak.types.RegularType)
    return bool(lists.ndim == 3 and (is_fixed or ak.all(ak.num(lists) <= 1)))


def nested(records: Foreign, path: str) -> Foreign:
    """Give the field at a dotted path of an awkward array; field names may hold dots themselves."""
    if not records.fields:
        return records
    if path in records.fields:
        return records[path]
    head = next((name for name in records.fields if path.startswith(f"{name}.")), None)
    if head is None:
        return nested(records, path.split(".", 1)[1])
    return nested(records[head], path[len(head) + 1 :])


#: The rows of a table in memory that are handed on at a time.
_ROWS = 2**18


class ArrayTable(Table):
    """Columns that are in memory already."""

    def __init__(self, columns: Mapping[str, Foreign], header: str = "yes") -> None:
        self._columns = dict(columns)
        self.header = header
        self.names = list(columns)
        self.notes = []

    def jagged(self, name: str) -> bool:
        return isinstance(as_column(self._columns[name], name, text=True), Jagged)

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        columns = {
            name: as_column(self._columns[name], name, text=name in wanted.ids)
            for name in wanted.names
        }
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise DataError(f"the columns have different lengths: {lengths}.")
        total = max(lengths.values(), default=0)
        rows = wanted.rows or _ROWS
        for start in range(0, total, rows):
            self.done = min(1, (start + rows) / total)
            yield {name: column[start : start + rows] for name, column in columns.items()}


Contents: TypeAlias = Binned | Table
