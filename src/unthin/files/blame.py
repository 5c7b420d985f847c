"""Saying whose fault an error is: the file's, or that of the machine that reads it."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from unthin.errors import DataError, LimitError, UnthinError

#: What the machine can run out of. None of it says anything about the file.
_EXHAUSTED = (
    errno.ENOSPC,
    errno.EDQUOT,
    errno.EMFILE,
    errno.ENFILE,
    errno.ENOMEM,
    errno.EFBIG,
    errno.EROFS,
)
#: The exceptions by which decompressors and parsers report broken bytes, and words of others.
_BROKEN = {
    "error", "EOFError", "BadZipFile", "BadGzipFile", "LZMAError", "DeflateError",
    "DecompressionError", "DeserializationError",
}  # fmt: skip
_BROKEN_WORDS = (
    "expected Chunk of length",
    "magic bytes",
    "Corrupt",
    "checksum",
    "thrift",
    "Invalid data stream",
)


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Put the input's name on every error. Only the file's own faults become a `DataError`."""
    try:
        yield
    except UnthinError as error:
        if str(error).startswith(f"{label}: "):
            raise
        raise type(error)(f"{label}: {error}") from None
    except MemoryError:
        raise LimitError(f"{label}: reading it needs more memory than there is.") from None
    except Exception as error:
        raise _blamed(label, error) from error


def _blamed(label: str, error: BaseException) -> UnthinError:
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ImportError):
            missing = f"the module {cause.name}" if cause.name else "a module"
            return UnthinError(
                f"{label}: reading it needs {missing}, which is missing ({_text(cause)})."
            )
        if isinstance(cause, OSError) and cause.errno in _EXHAUSTED:
            return UnthinError(
                f"{label}: the file is not at fault, but this machine is: {_text(cause)}."
            )
        cause = cause.__cause__
    kind = type(error).__name__
    if kind in _BROKEN or any(words in str(error) for words in _BROKEN_WORDS):
        return DataError(f"{label}: it is damaged or cut off ({kind}: {_text(error)}).")
    return DataError(f"{label}: it cannot be read ({kind}: {_text(error)}).")


def _text(error: BaseException) -> str:
    return " ".join(str(error).split())[:300]
