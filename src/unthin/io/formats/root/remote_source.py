"""What uproot reads a remote file through. It fetches the needed baskets, and each only once."""

from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from threading import Lock
from typing import Self

from uproot.source.chunk import Chunk, Source
from uproot.source.futures import TrivialFuture

from unthin.arrays import Foreign
from unthin.io.files.remote import Range, connection_to

#: Looking at the first events, or a pass for the classes, reads baskets that are needed again.
#: So the latest ones are kept, up to this many bytes for all files together.
_KEPT_BYTES = 64 * 2**20
#: Baskets are fetched in one request if the gap between them is at most this share of the next.
_GAP = 0.1
#: A file's first bytes hold its length and its unique id, and so tell it from a later version.
_HEADER = 512


class _Latest:
    """The latest ranges of any files."""

    def __init__(self) -> None:
        self._pieces: OrderedDict[object, bytes] = OrderedDict()
        self._size = 0
        self._lock = Lock()

    def get(self, key: object) -> bytes | None:
        with self._lock:
            return self._pieces.get(key)

    def put(self, key: object, data: bytes) -> None:
        with self._lock:
            self._size += len(data) - len(self._pieces.pop(key, b""))
            self._pieces[key] = data
            while self._size > _KEPT_BYTES:
                self._size -= len(self._pieces.popitem(last=False)[1])


_LATEST = _Latest()


class RemoteSource(Source):  # type: ignore[misc]
    """A file over HTTP or XRootD."""

    def __init__(self, file_path: str, **options: object) -> None:
        super().__init__()
        self._file_path = file_path
        kind = connection_to(file_path)
        assert kind is not None
        self._connection = kind(file_path)
        self._is_closed = False
        try:
            (self._header,) = self._connection.read([(0, _HEADER)])
        except BaseException:
            self._connection.close()
            raise
        #: The baskets of the entries that are being read, by their ranges in order.
        self._ahead: dict[Range, bytes] = {}
        self._ranges_ahead: list[Range] = []

    def fetch_ahead(self, ranges: Iterable[Range]) -> None:
        """Fetch these together, and hold them until the next call."""
        self._ranges_ahead = sorted(set(ranges))
        fetched = self._fetched(self._ranges_ahead)
        self._ahead = dict(zip(self._ranges_ahead, fetched, strict=True))

    def _known(self, wanted: Range) -> bytes | None:
        start, stop = wanted
        if stop <= _HEADER:
            return self._header[start:stop]
        if wanted in self._ahead:
            return self._ahead[wanted]
        place = bisect_right(self._ranges_ahead, (start, float("inf")))
        if place and (around := self._ranges_ahead[place - 1]) in self._ahead and stop <= around[1]:
            return self._ahead[around][start - around[0] : stop - around[0]]
        return _LATEST.get((self._file_path, self._header, wanted))

    def _fetched(self, ranges: Sequence[Range]) -> list[bytes]:
        """Fetch the ranges that are not at hand. Close neighbours go together."""
        found = {wanted: data for wanted in ranges if (data := self._known(wanted)) is not None}
        groups: list[list[Range]] = []
        for start, stop in sorted(set(ranges) - found.keys()):
            if groups and 0 <= start - groups[-1][-1][1] <= _GAP * (stop - start):
                groups[-1].append((start, stop))
            else:
                groups.append([(start, stop)])
        spans = [(group[0][0], group[-1][1]) for group in groups]
        for group, data in zip(groups, self._connection.read(spans) if spans else (), strict=True):
            first = group[0][0]
            for start, stop in group:
                found[start, stop] = data[start - first : stop - first]
                _LATEST.put((self._file_path, self._header, (start, stop)), found[start, stop])
        return [found[wanted] for wanted in ranges]

    def chunk(self, start: int, stop: int) -> Foreign:
        return self._chunks([(start, stop)])[0]

    def chunks(self, ranges: Sequence[Range], notifications: Foreign) -> list[Foreign]:
        chunks = self._chunks(ranges)
        for chunk in chunks:
            notifications.put(chunk)
        return chunks

    def _chunks(self, ranges: Sequence[Range]) -> list[Foreign]:
        ranges = [(int(start), int(stop)) for start, stop in ranges]
        pairs = zip(ranges, self._fetched(ranges), strict=True)
        return [Chunk(self, *wanted, TrivialFuture(data)) for wanted, data in pairs]

    @property
    def num_bytes(self) -> int:
        return self._connection.size()

    @property
    def closed(self) -> bool:
        return self._is_closed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_closed = True
        self._connection.close()
