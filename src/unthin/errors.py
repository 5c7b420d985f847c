"""The exceptions of the package. Each message names the cause, and the remedy if there is one."""

import difflib
from collections.abc import Iterable

from unthin.urls import without_secrets


class UnthinError(Exception):
    """Base of every error that unthin raises on purpose."""

    def __init__(self, *message: object) -> None:
        super().__init__(*(without_secrets(str(part), keep_objects=False) for part in message))


class DataError(UnthinError, ValueError):
    """A file or an array cannot be read, or cannot be read without guessing."""


class ResponseError(UnthinError, ValueError):
    """A detector response is invalid, or does not suit the data or the method."""


class OptionError(UnthinError, ValueError):
    """An option is unknown, out of range, or at odds with another."""


class LimitError(UnthinError, ValueError):
    """The input is beyond a stated limit."""


class OutputError(UnthinError):
    """A result cannot be written."""


class NotFoundError(UnthinError, KeyError):
    """A result holds no such quantity, species, class or method."""

    def __str__(self) -> str:
        return str(self.args[0])


def listing(names: Iterable[object], most: int = 20) -> str:
    """Join names for a message, and cut the list after `most`."""
    shown = [str(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return (", ".join(shown[:most]) or "nothing") + rest


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """Write the message for a name that does not exist: the nearest one, and what there is."""
    names = list(known)
    folded = {name.lower(): name for name in names}
    near = difflib.get_close_matches(name[:200].lower(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[near[0]]!r}?" if near else ""
    return f"unknown {kind} {name[:200]!r}.{hint} Available: {listing(names)}."
