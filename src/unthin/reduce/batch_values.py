"""The values of expressions in one batch, which all the ways of reading it share."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.options.expressions import Evaluator, Expression
from unthin.reduce.batches import Batch


class EventValues(Evaluator):
    """Expressions with one value for each event."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch.event)
        self.batch, self.size = batch, len(batch)

    def each(self, expression: Expression) -> Array:
        """Evaluate, and repeat a constant for every event."""
        return np.broadcast_to(self(expression), (self.size,))


class TrackValues(Evaluator):
    """Expressions with one value for each track. Event i has offsets[i] to offsets[i + 1]."""

    def __init__(
        self, events: EventValues, earlier: TrackValues | None = None, kept: Array | None = None
    ) -> None:
        super().__init__(events.batch.of_tracks.__getitem__)
        self.events, self._earlier, self._kept = events, earlier, kept
        self.plain_numbers = events.plain_numbers
        self.offsets: Array = events.batch.offsets
        if earlier is not None and kept is not None:
            self.offsets = np.searchsorted(kept, earlier.offsets)
        self.size = int(self.offsets[-1])

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.offsets)

    def only(self, kept: Array) -> TrackValues:
        """Go on with the tracks at these places alone. Every event stays."""
        return TrackValues(self.events, self, kept)

    def each(self, expression: Expression) -> Array:
        """Evaluate, and repeat a constant for every track."""
        return np.broadcast_to(self(expression), (self.size,))

    def compute(self, expression: Expression) -> Any:
        names = expression.names
        if names and all(name in self.events.batch.of_events for name in names):
            return np.repeat(self.events(expression), self.sizes)
        earlier = self._earlier
        if names and earlier and (expression.name or expression.key in earlier.known):
            return earlier(expression).take(np.asarray(self._kept))
        return super().compute(expression)

    def count(self, flags: Array) -> Array:
        """Count the flagged tracks of each event."""
        running = np.zeros(len(flags) + 1, dtype=np.int32)
        np.cumsum(flags, out=running[1:])
        return np.diff(running[self.offsets])
