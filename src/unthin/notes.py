"""Warnings that travel with the data and end up in the result."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from unthin.errors import listing
from unthin.urls import without_secrets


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
        The lowest order that this makes unreliable, or None if it spoils no whole order.
    values
        In a result, the quantities that this makes unreliable.
    """

    code: str
    message: str
    spoils: int | None = None
    values: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", tuple(self.values))  # JSON gives a list
        object.__setattr__(self, "message", without_secrets(self.message))


def about(note: Note, names: Sequence[str]) -> Note:
    """Give the same warning about other values."""
    message = note.message.replace(f"{listing(note.values)}: ", f"{listing(names)}: ", 1)
    return Note(note.code, message, note.spoils, tuple(names))


def distinct(notes: Iterable[Note]) -> tuple[Note, ...]:
    """List the notes in order, each once."""
    return tuple(dict.fromkeys(notes))
