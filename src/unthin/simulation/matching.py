"""From what --match says of a track to the place of its generated particle."""

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError
from unthin.expressions.expression import Expression, formula
from unthin.io.formats.contents import Table
from unthin.reduce.batch_values import TrackValues
from unthin.reduce.selection import Cut
from unthin.simulation.generated import Generated, in_table
from unthin.simulation.plan import SimulationPlan


class Match:
    """It is an index in the event's generated list, or a row number of a joined table.

    Where the tracks' table has a row for each generated particle, it says whether that was found.
    """

    def __init__(self, table: Table, plan: SimulationPlan, generated: Generated) -> None:
        self._table = table
        self._row_numbers = generated.row_numbers
        self.index = in_table(plan.match, table) if plan.match else None
        self._is_found = None
        if self._row_numbers and self._row_numbers == table.track_numbers:
            self._is_found = self.index
            self.index = Expression.column(self._row_numbers)

    @property
    def cuts(self) -> list[Cut]:
        """What a row has to pass in order to be a track at all."""
        if self._is_found is None:
            return []
        return [Cut(str(self._is_found), formula("found != 0", found=self._is_found))]

    def places(self, tracks: TrackValues, kept: Array, particles: TrackValues) -> Array:
        """Find each kept track's particle among all of the batch. Without one, point beyond."""
        assert self.index is not None
        if self._is_found is not None:
            check_found(tracks.each(self._is_found).take(kept), self._is_found)
        index = tracks.each(self.index).take(kept)
        events = tracks.event_numbers.take(kept)
        if index.dtype == bool:
            raise DataError(
                "match is a condition here, and has to be an index in the generated list."
            )
        if self._row_numbers:
            return self._by_row_number(index, events, particles)
        sizes = particles.sizes.take(events)
        if (wrong := ~(index < sizes) | (index != np.floor(index))).any():
            raise DataError(
                f"match gives the index {index[wrong][0]:g} in an event whose generated list has "
                f"{sizes[wrong][0]} particle(s). It counts from 0, and is negative for no match."
            )
        places = np.where(index < 0, particles.size, particles.offsets.take(events) + index)
        return places.astype(np.int64)

    def _by_row_number(self, rows: Array, events: Array, particles: TrackValues) -> Array:
        """A track whose particle belongs to another collision has no match in its own."""
        assert self._row_numbers is not None
        total = self._table.rows_behind(self._row_numbers)
        if (wrong := ~(rows < total) | (rows != np.floor(rows))).any():
            raise DataError(
                f"match gives the row {rows[wrong][0]:g}, and the generated table has {total} "
                "rows. It counts from 0, and is negative for no match."
            )
        # Within each event the row numbers rise, so these keys are sorted.
        own_rows = particles.events.batch.of_tracks[self._row_numbers]
        keys = particles.event_numbers * total + own_rows
        wanted = events * total + rows.astype(np.int64)
        places = np.searchsorted(keys, wanted)
        is_there = (rows >= 0) & (np.append(keys, -1)[places] == wanted)
        return np.where(is_there, places, particles.size)


def check_found(values: Array, match: Expression) -> None:
    """Refuse a match that is no condition, where each row is a generated particle."""
    if ((values != 0) & (values != 1)).any():
        raise DataError(
            f"where each row is a generated particle, match says whether it was found, and "
            f'{match} is not just 0 or 1. Write a condition: "{match} >= 0".'
        )
