"""Warnings that travel with the data and end up in the result."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """What happened, and what to do about it.

    Attributes
    ----------
    code
        A short, stable name to test for.
    message
        The cause and the remedy, in words.
    spoils
        The lowest order that this makes unreliable, or None if it only informs.
    """

    code: str
    message: str
    spoils: int | None = None


def distinct(notes: Iterable[Note]) -> tuple[Note, ...]:
    """List the notes in order, each once."""
    return tuple(dict.fromkeys(notes))
