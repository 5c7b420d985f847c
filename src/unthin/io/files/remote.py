"""Bytes of remote files, over HTTP and XRootD. A network's bad minute is waited out."""

import re
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from typing import TypeAlias, TypeVar

from unthin.arrays import Foreign
from unthin.errors import DataError, UnthinError
from unthin.urls import without_secrets

T = TypeVar("T")
#: The first byte, and the one after the last.
Range: TypeAlias = tuple[int, int]

#: The seconds before each new try.
WAITS: tuple[float, ...] = (0.5, 1, 2, 4, 8, 16)
#: The seconds without an answer after which a try has failed.
_PATIENCE = 30
#: HTTP's statuses that say "not now". Those from 500 on do too.
_BUSY = (408, 425, 429)
_REQUESTS_AT_ONCE = 6
#: XRootD's limits of one vector read, and its errors that are about the file.
_MOST_PIECES = 1024
_LARGEST_PIECE = 2_097_136
_OF_THE_FILE = {3000, 3010, 3011, 3015, 3016}


class _Outage(Exception):
    """The server or the network has failed, which says nothing about the file."""


class Connection(ABC):
    """One remote file."""

    def __init__(self, url: str) -> None:
        self._url = url

    def read(self, ranges: Sequence[Range]) -> list[bytes]:
        """Fetch these ranges. One that reaches beyond the file's end comes back shorter."""
        return self._patiently(lambda: self._read(ranges))

    def size(self) -> int:
        return self._patiently(self._size)

    @abstractmethod
    def _read(self, ranges: Sequence[Range]) -> list[bytes]: ...

    @abstractmethod
    def _size(self) -> int: ...

    @abstractmethod
    def close(self) -> None: ...

    def _patiently(self, attempt: Callable[[], T]) -> T:
        """Try again after each outage, with growing waits."""
        name = without_secrets(self._url, keep_objects=False)
        waits = iter(WAITS)
        while True:
            try:
                return attempt()
            except _Outage as outage:
                if (wait := next(waits, None)) is None:
                    raise UnthinError(
                        f"the file is not at fault, but its server or the network is: {outage}, "
                        f"for {sum(WAITS):.0f} s. With --resume, a new run starts from the inputs "
                        "that were finished."
                    ) from None
                message = f"warning [network]: {name}: {outage}. Trying again in {wait:g} s."
                print(message, file=sys.stderr)
                time.sleep(wait)


class HttpConnection(Connection):
    """Asks for one range at a time, since many servers cannot send several."""

    def __init__(self, url: str) -> None:
        import requests

        super().__init__(url)
        self._session = requests.Session()
        self._session.headers["Accept-Encoding"] = "identity"
        self._total: int | None = None
        #: The whole file, if the server knows no ranges.
        self._whole: bytes | None = None

    def _read(self, ranges: Sequence[Range]) -> list[bytes]:
        if len(ranges) < 2:
            return list(map(self._one, ranges))
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
            return list(threads.map(self._one, ranges))

    def _one(self, wanted: Range) -> bytes:
        start, stop = wanted
        if self._whole is None:
            answer = self._ask("GET", {"Range": f"bytes={start}-{stop - 1}"})
            if answer.status_code == 416:  # it starts beyond the end
                return b""
            if answer.status_code == 206:
                total = re.search(r"/(\d+)$", answer.headers.get("Content-Range", ""))
                self._total = int(total[1]) if total else self._total
                return bytes(answer.content)
            self._whole = bytes(answer.content)
            self._total = len(self._whole)
        return self._whole[start:stop]

    def _size(self) -> int:
        if self._total is None:
            self._total = int(self._ask("HEAD", {}).headers["Content-Length"])
        return self._total

    def _ask(self, method: str, headers: dict[str, str]) -> Foreign:
        """Make one request, and tell an outage from a fault of the file."""
        from requests import exceptions

        try:
            answer = self._session.request(method, self._url, headers=headers, timeout=_PATIENCE)
        except exceptions.SSLError as error:
            if "CERTIFICATE" not in str(error).upper():
                raise _Outage("the connection was cut") from None
            raise UnthinError(
                "its server's certificate is not trusted. Name the file of your grid's "
                "authorities in the variable REQUESTS_CA_BUNDLE."
            ) from None
        except exceptions.Timeout:
            raise _Outage("the server does not answer") from None
        except (exceptions.ConnectionError, exceptions.ChunkedEncodingError):
            raise _Outage("the connection was refused or cut") from None
        status = f"the server answers {answer.status_code} {answer.reason}"
        if answer.status_code >= 500 or answer.status_code in _BUSY:
            raise _Outage(status)
        if answer.status_code >= 400 and answer.status_code != 416:
            raise DataError(f"it cannot be read: {status}.")
        if method == "GET" and len(answer.content) < int(answer.headers.get("Content-Length", 0)):
            raise _Outage("the connection was cut")
        return answer

    def close(self) -> None:
        self._session.close()


class XRootDConnection(Connection):
    """Asks for many ranges at once."""

    def __init__(self, url: str) -> None:
        try:
            from XRootD import client
        except ImportError:
            raise UnthinError("root:// needs XRootD: install unthin's extra `xrootd`.") from None
        super().__init__(url)
        # Left alone, the client waits for two minutes without a word. The user's XRD_* still win.
        settings = {"ConnectionWindow": 5, "ConnectionRetry": 1, "StreamErrorWindow": 0}
        for name, value in (settings | {"TimeoutResolution": 1}).items():
            client.EnvPutInt(name, value)
        self._new_file = client.File
        self._file: Foreign = None
        self._total = 0

    def _opened(self) -> Foreign:
        if self._file is None:
            file = self._new_file()
            self._checked(file.open(self._url, timeout=_PATIENCE))
            self._file = file
            self._total = int(self._checked(file.stat(timeout=_PATIENCE)).size)
        return self._file

    def _checked(self, answer: Foreign) -> Foreign:
        status, content = answer
        if status.ok:
            return content
        self.close()
        message = " ".join(status.message.split()).rstrip(".")
        if status.errno in _OF_THE_FILE:
            raise DataError(f"it cannot be read: {message}.")
        raise _Outage(message)

    def _read(self, ranges: Sequence[Range]) -> list[bytes]:
        """Read the ranges in pieces, since a server limits their size and their number."""
        file = self._opened()
        pieces = [
            [
                (start, min(_LARGEST_PIECE, stop - start, self._total - start))
                for start in range(first, min(stop, self._total), _LARGEST_PIECE)
            ]
            for first, stop in ranges
        ]
        every = [piece for of_range in pieces for piece in of_range]
        buffers = []
        for i in range(0, len(every), _MOST_PIECES):
            answer = file.vector_read(every[i : i + _MOST_PIECES], timeout=4 * _PATIENCE)
            buffers += [chunk.buffer for chunk in self._checked(answer).chunks]
        in_order = iter(buffers)
        return [b"".join(islice(in_order, len(of_range))) for of_range in pieces]

    def _size(self) -> int:
        self._opened()
        return self._total

    def close(self) -> None:
        file = self._file
        self._file = None
        if file is not None:
            with suppress(ValueError):  # the outage has closed it already
                file.close(timeout=1)


def connection_to(url: str) -> type[Connection] | None:
    """Choose by the URL's scheme. Other schemes are left to uproot."""
    scheme = url.partition("://")[0].lower()
    if scheme in ("http", "https"):
        return HttpConnection
    return XRootDConnection if scheme in ("root", "roots", "xroot", "xroots") else None
