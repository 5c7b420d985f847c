"""Reading a branch of a TTree from front to back, so that no byte is inflated twice.

uproot inflates a whole basket for each range of entries that touches it, and chooses its zlib
for the whole process. So baskets of plain numbers are inflated here, with libdeflate and one block
at a time. uproot reads all others, and each of those is kept until the reader has passed it.
"""

import struct
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from unthin.arrays import Foreign
from unthin.compiled import loops
from unthin.errors import DataError
from unthin.io.files.locate import is_url
from unthin.io.formats.contents import Column, Jagged, as_column, join_columns, joined_offsets
from unthin.io.formats.root.leaves import layout_of

#: A key starts with its size on disk, a version, its inflated size, a date and its own length.
_KEY = struct.Struct(">ihiIh")
#: A basket's key ends with its number of entries, the end of their data, and one byte.
_BASKET = struct.Struct(">iiB")
#: A compressed block starts with its codec (2 bytes), a version (1), and both sizes (3 each).
_BLOCK_HEADER = 9
#: Gives the entries from `start` to `stop`, counted from the first that it holds.
Rows = Callable[[int, int], Column]


class BranchReader:
    """Reads consecutive ranges of entries. `leaf` picks one of a leaf list.

    `text` and `of_tracks` are as in `as_column`.
    """

    def __init__(
        self,
        branch: Foreign,
        name: str,
        *,
        leaf: str | None = None,
        text: bool = False,
        of_tracks: bool = False,
    ) -> None:
        if elsewhere := str(branch.member("fFileName", none_if_missing=True) or ""):
            raise DataError(
                f"the branch {name!r} keeps its data in another file, {elsewhere}. Copy the tree "
                "into one file first, with CloneTree."
            )
        self._of_tracks = of_tracks
        self._branch = branch
        self._name = name
        self._leaf = leaf
        self._text = text
        self._leaves = layout_of(branch)
        self._interpretation = (self._leaves or branch).interpretation
        self._edges = [int(edge) for edge in branch.entry_offsets]
        self._layout = _plain_layout(branch, self._interpretation)
        self._first = self._last = 0
        self._rows: Rows | None = None

    def read(self, start: int, stop: int) -> Column:
        """Read the entries from `start` up to `stop`."""
        if stop > self._edges[-1]:
            raise DataError(f"the branch {self._name!r} ends at entry {self._edges[-1]}.")
        parts = []
        while start < stop:
            if self._rows is None or not self._first <= start < self._last:
                self._rows = self._load(start, stop)
            end = min(stop, self._last)
            parts.append(self._rows(start - self._first, end - self._first))
            start = end
        column = join_columns(parts) if self._layout is None else _joined_and_native(parts)
        if self._leaves is not None and isinstance(column, Jagged):
            return self._leaves.column(column, self._leaf)
        return column

    @property
    def source(self) -> Foreign:
        """What the branch's file is read through."""
        return self._branch.file.source

    def stored_ranges(self, start: int, stop: int) -> list[tuple[int, int]]:
        """List where in the file the baskets of these entries lie."""
        first = bisect_right(self._edges, start) - 1
        last = min(bisect_left(self._edges, stop), int(self._branch.member("fWriteBasket")))
        seeks = self._branch.member("fBasketSeek")[first:last].tolist()
        sizes = self._branch.member("fBasketBytes")[first:last].tolist()
        return [(seek, seek + size) for seek, size in zip(seeks, sizes, strict=True) if seek]

    def _load(self, start: int, stop: int) -> Rows:
        """Load the basket that holds `start`. Unless its layout is plain, uproot does that."""
        number = bisect_right(self._edges, start) - 1
        self._first, self._last = self._edges[number : number + 2]
        if self._layout is not None:
            basket = _Basket(self._branch, number, *self._layout)
            if basket.holds(self._last - self._first):
                return basket.rows
        self._last = self._edges[bisect_left(self._edges, stop)]
        if not _can_be_read(self._branch, self._interpretation):
            raise DataError(
                f"{self._name!r} holds objects that cannot be read. Name a branch of numbers."
            )
        array = self._branch.array(
            self._interpretation, entry_start=self._first, entry_stop=self._last
        )
        is_whole = self._leaf is None or self._leaves is not None
        array = array if is_whole else array[self._leaf]
        column = as_column(array, self._name, text=self._text, of_tracks=self._of_tracks)
        return lambda first, last: column[first:last]


def _joined_and_native(parts: list[Column]) -> Column:
    """Join parts of a column, and turn their bytes into this machine's order as they are copied."""
    lists = [part for part in parts if isinstance(part, Jagged)]
    numbers: list[Any] = [part.content for part in lists] or parts
    content = np.concatenate(numbers, dtype=numbers[0].dtype.newbyteorder("="))
    return Jagged(joined_offsets(lists), content) if lists else content


def _can_be_read(branch: Foreign, interpretation: Foreign) -> bool:
    import uproot

    try:
        interpretation.awkward_form(branch.file)
    except (
        uproot.interpretation.objects.CannotBeAwkward,
        uproot.interpretation.identify.UnknownInterpretation,
    ):
        return False
    return True


def _plain_layout(branch: Foreign, layout: Foreign) -> tuple[np.dtype[Any], int | None] | None:
    """Give the type of a branch of plain numbers, and the bytes before each list if it has any."""
    import uproot

    header = None
    if type(layout) is uproot.AsJagged:
        header = layout.header_bytes
        layout = layout.content
    # A source of another scheme would be asked for each block on its own.
    is_quick = hasattr(branch.file.source, "fetch_ahead") or not is_url(str(branch.file.file_path))
    if type(layout) is not uproot.AsDtype or not is_quick or branch.embedded_baskets:
        return None
    return (layout.from_dtype, header) if layout.from_dtype.kind in "biuf" else None


class _Basket:
    """A basket of numbers: their bytes, and then, for lists, the byte at which each one starts."""

    def __init__(
        self, branch: Foreign, number: int, dtype: np.dtype[Any], header: int | None
    ) -> None:
        self._source = branch.file.source
        self._dtype = dtype
        self._header = header
        seek = int(branch.member("fBasketSeek")[number])
        stored = int(branch.member("fBasketBytes")[number])
        self._front = self._source.chunk(seek, seek + min(stored, 2**16))
        _, _, self._size, _, self._key = _KEY.unpack_from(self._front.raw_data)
        self._entries, end, _ = _BASKET.unpack_from(self._front.raw_data, self._key - _BASKET.size)
        self._data_size = end - self._key
        self._start = seek + self._key
        self._blocks = (
            None if stored - self._key == self._size else self._find_blocks(seek + stored)
        )
        self._inflated: dict[int, Foreign] = {}

    def holds(self, entries: int) -> bool:
        """Tell whether the basket has this many entries, laid out as `rows` expects."""
        if self._header is None:
            return bool(self._entries == entries == self._data_size / self._dtype.itemsize)
        return bool(self._entries == entries and self._size - self._data_size == 4 * (entries + 2))

    def rows(self, start: int, stop: int) -> Column:
        """Read a range of the basket's entries, in the byte order of the file."""
        width = self._dtype.itemsize
        if self._header is None:
            return np.asarray(self._bytes(start * width, stop * width).view(self._dtype))
        table = self._data_size + 4  # it starts with its own length
        marks = self._bytes(table + 4 * start, table + 4 * (stop + 1)).view(">i4")
        marks = marks.astype(np.int32) - np.int32(self._key)
        if stop == self._entries:
            marks[-1] = self._data_size
        data = self._bytes(int(marks[0]), int(marks[-1]))
        marks -= marks[0]
        if marks[-1] != len(data) or (np.diff(marks) < self._header).any():
            raise DataError("it is damaged: the lists in a basket overlap.")
        if self._header:  # a std::vector writes its size and version before its numbers
            data = loops.drop_headers(data, marks, self._header)
            marks -= self._header * np.arange(len(marks), dtype=np.int32)
        return Jagged(marks // width, data.view(self._dtype))

    def _stored(self, start: int, stop: int) -> Foreign:
        if stop <= self._front.stop:
            return self._front.raw_data[start - self._front.start : stop - self._front.start]
        return self._source.chunk(start, stop).raw_data

    def _find_blocks(self, end: int) -> list[tuple[int, int, int, int]]:
        """List where each compressed block lies: in the file, and in the inflated bytes."""
        blocks = []
        place = self._start
        inflated = 0
        while place < end:
            header = self._stored(place, place + _BLOCK_HEADER).tobytes()
            stored, size = (int.from_bytes(header[i : i + 3], "little") for i in (3, 6))
            blocks.append((place, place + _BLOCK_HEADER + stored, inflated, inflated + size))
            place = blocks[-1][1]
            inflated = blocks[-1][3]
        if (place, inflated) != (end, self._size):
            raise DataError("it is damaged: the blocks of a basket do not add up to its size.")
        return blocks

    def _bytes(self, start: int, stop: int) -> Foreign:
        if self._blocks is None or start == stop:
            return self._stored(self._start + start, self._start + stop)
        parts = [
            self._block(i)[max(start - low, 0) : stop - low]
            for i, (_, _, low, high) in enumerate(self._blocks)
            if low < stop and start < high
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _block(self, index: int) -> Foreign:
        """Inflate a block. The latest ones are kept: one of the numbers, and those of the marks."""
        import deflate
        import uproot

        assert self._blocks is not None
        if index not in self._inflated:
            first, last, low, high = self._blocks[index]
            self._inflated = {
                i: data
                for i, data in self._inflated.items()
                if self._blocks[i][3] > self._data_size
            }
            stored = self._stored(first, last)
            if stored[:2].tobytes() == b"ZL":
                data = deflate.zlib_decompress(stored[_BLOCK_HEADER:], high - low)
            else:
                chunk = uproot.source.chunk.Chunk.wrap(self._source, stored)
                sizes = (last - first, high - low)
                data = uproot.compression.decompress(chunk, uproot.Cursor(0), {}, *sizes).raw_data
            if len(data) != high - low:
                raise DataError("it is damaged: a block of a basket is shorter than it says.")
            self._inflated[index] = np.frombuffer(data, np.uint8)
        return self._inflated[index]
