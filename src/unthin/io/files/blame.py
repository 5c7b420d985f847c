"""Saying whose fault an error is: the file's, or that of the machine that reads it."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from unthin.errors import DataError, LimitError, UnthinError
from unthin.urls import OBJECT_AFTER_QUERY, secrets_in, without_secrets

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
#: How a mounted file system reports that its server is gone.
_OF_THE_NETWORK = (
    errno.ESTALE,
    errno.ENOTCONN,
    errno.EHOSTDOWN,
    errno.EHOSTUNREACH,
    errno.ENETUNREACH,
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
    given = label
    label = without_secrets(label, keep_objects=False)
    try:
        yield
    except UnthinError as error:
        if str(error).startswith(f"{label}: "):
            raise
        raise type(error)(f"{label}: {error}") from None
    except MemoryError:
        raise LimitError(f"{label}: reading it needs more memory than there is.") from None
    except Exception as error:
        blamed = _blamed(label, error, secrets_in(given))
        raise blamed from (error if given == label else None)  # a traceback would show the token


def _blamed(label: str, error: BaseException, secrets: list[str]) -> UnthinError:
    """Turn a library's exception into an error that says whether the file is at fault."""

    def quoted(cause: BaseException) -> str:
        text = " ".join(str(cause).split())
        for secret in secrets:
            text = text.replace(OBJECT_AFTER_QUERY.sub("", secret), "…")
        return text[:300]

    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ImportError):
            missing = f"the module {cause.name}" if cause.name else "a module"
            return UnthinError(
                f"{label}: reading it needs {missing}, which is missing ({quoted(cause)})."
            )
        is_lost = isinstance(cause, ConnectionError | TimeoutError)
        if is_lost or (isinstance(cause, OSError) and cause.errno in _OF_THE_NETWORK):
            return UnthinError(
                f"{label}: the file is not at fault, but the network is: {quoted(cause)}."
            )
        if isinstance(cause, OSError) and cause.errno in _EXHAUSTED:
            return UnthinError(
                f"{label}: the file is not at fault, but this machine is: {quoted(cause)}."
            )
        cause = cause.__cause__
    kind = type(error).__name__
    if kind in _BROKEN or any(words in str(error) for words in _BROKEN_WORDS):
        return DataError(f"{label}: it is damaged or cut off ({kind}: {quoted(error)}).")
    return DataError(f"{label}: it cannot be read ({kind}: {quoted(error)}).")
