"""The values of expressions in one batch, which all the ways of reading it share."""

from __future__ import annotations

import ast
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.compiled.loops import count_below, count_signs, repeat_for_tracks
from unthin.errors import DataError
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression, formula
from unthin.expressions.operations import INDEXING, reduced
from unthin.reduce.batches import Batch


class Rows(Evaluator, ABC):
    """Expressions with one value for each of `size` events or tracks."""

    size: int

    @property
    @abstractmethod
    def events(self) -> EventValues:
        """The events that the rows are, or belong to."""

    @property
    def event_numbers(self) -> Array:
        """The place in the batch of each row's event."""
        return np.arange(self.size)

    def each(self, expression: Expression) -> Array:
        """Evaluate, and repeat a constant for every row."""
        return np.broadcast_to(self(expression), (self.size,))

    def places(self, item: Expression) -> Array:
        """Find where each row's `list[index]` lies among all items, and −1 if it does not."""
        whole = self.events.list_of(item.parts[0])
        index = self.each(item.parts[1])
        if index.dtype == bool:
            raise DataError(
                f"the index in {item} is a condition. To add up those items, write "
                f"sum(where({item.parts[1]}, {item.parts[0]}, 0))."
            )
        event = self.event_numbers
        valid = (index >= 0) & (index < whole.sizes[event]) & (index == np.floor(index))
        return np.where(valid, whole.offsets[event] + np.where(valid, index, 0).astype(int), -1)

    def from_list(self, expression: Expression) -> Array:
        inner = expression.parts[0]
        whole = self.events.list_of(inner)
        if expression.function == INDEXING:  # `check_indices` sees that the 0 is never used
            values = whole.each(inner)
            return np.append(values, values.dtype.type(0)).take(self.places(expression))
        if expression.function == "sum":
            return np.bincount(whole.event_numbers, whole.each(inner), self.size).astype(float)
        if expression.function in ("largest", "smallest"):
            return reduced(expression.function, whole.each(inner), whole.offsets)
        count = whole.count(np.broadcast_to(whole.truth(inner), (whole.size,)))
        results: dict[str, Array] = {"count": count, "any": count > 0, "all": count == whole.sizes}
        return results[str(expression.function)]


class EventValues(Rows):
    """Expressions with one value for each event."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch.event)
        self.batch = batch
        self.size = len(batch)
        self._lists: dict[tuple[str, ...], TrackValues] = {}

    @property
    def events(self) -> EventValues:
        return self

    def list_of(self, expression: Expression) -> TrackValues:
        """Go over the items of the lists in this expression, before any cut."""
        names = tuple(expression.row_names)
        if names not in self._lists:
            events = EventValues(self.batch.of_list(names))
            events.notes = self.notes
            self._lists[names] = TrackValues(events)
        return self._lists[names]


class TrackValues(Rows):
    """Expressions with one value for each track. Event i has offsets[i] to offsets[i + 1]."""

    def __init__(
        self, events: EventValues, earlier: TrackValues | None = None, kept: Array | None = None
    ) -> None:
        super().__init__(events.batch.of_tracks.__getitem__)
        self._events = events
        self._earlier = earlier
        self._kept = kept
        self.notes = events.notes
        self.offsets: Array = events.batch.offsets
        if earlier is not None and kept is not None:
            self.offsets = count_below(kept, earlier.offsets)
        self.size = int(self.offsets[-1])

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    def only(self, kept: Array) -> TrackValues:
        """Go on with the tracks at these places alone. Every event stays."""
        return TrackValues(self.events, self, kept)

    @property
    def events(self) -> EventValues:
        return self._events

    @property
    def event_numbers(self) -> Array:
        return repeat_for_tracks(np.arange(self.events.size), self.offsets)

    def compute(self, expression: Expression) -> Any:
        names = expression.names
        if names and all(name in self.events.batch.of_events for name in expression.row_names):
            return repeat_for_tracks(self.events.each(expression), self.offsets)
        earlier = self._earlier
        if names and earlier and (expression.name or expression.key in earlier.known):
            return earlier.each(expression).take(np.asarray(self._kept))
        return super().compute(expression)

    def count(self, flags: Array) -> Array:
        """Count the flagged tracks of each event."""
        return np.asarray(count_signs(self.offsets, flags)[0])


def check_conditions(conditions: Iterable[Expression], rows: Rows, reached: Array) -> None:
    """Check the indices in conditions of which each is asked only where the earlier ones hold."""
    waiting = list(conditions)
    while any(expression.has_index for expression in waiting):
        check_indices(waiting[0], rows, reached)
        reached = reached & rows.truth(waiting.pop(0))


def check_indices(expression: Expression, rows: Rows, reached: Array) -> None:
    """Refuse an index outside its list in any row that comes to it.

    `and`, `or` and `where` keep rows from their later parts.
    """
    if not expression.has_index:
        return
    parts = expression.parts
    if isinstance(expression.node, ast.BoolOp):
        is_and = isinstance(expression.node.op, ast.And)
        check_conditions(parts if is_and else (formula("not a", a=p) for p in parts), rows, reached)
    elif expression.function == "where":
        holds = rows.truth(parts[0])
        for part, rows_of_part in zip(
            parts, (reached, reached & holds, reached & ~holds), strict=True
        ):
            check_indices(part, rows, rows_of_part)
    elif expression.function == INDEXING:
        _check_item(expression, rows, reached)
    elif expression.reads_list:
        whole = rows.events.list_of(parts[0])
        check_indices(parts[0], whole, np.isin(whole.event_numbers, rows.event_numbers[reached]))
    else:
        for part in parts:
            check_indices(part, rows, reached)


def _check_item(item: Expression, rows: Rows, reached: Array) -> None:
    """Refuse `list[index]` if a row that reaches it has an index outside the list."""
    source, index = item.parts
    check_indices(index, rows, reached)
    whole = rows.events.list_of(source)
    places = rows.places(item)
    if (outside := reached & (places < 0)).any():
        row = int(np.argmax(outside))
        raise DataError(
            f"in {item}, the index is {rows.each(index)[row]:g} where the list has "
            f"{whole.sizes[rows.event_numbers[row]]} item(s). Put a condition before it, as in "
            f'"{index} >= 0 and …", or use where({index} >= 0, …, …).'
        )
    if source.has_index:
        check_indices(source, whole, np.isin(np.arange(whole.size), places[reached]))
