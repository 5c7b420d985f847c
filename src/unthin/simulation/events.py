"""A batch of simulated events, in the one form that every layout of a simulation is brought to."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin.arrays import Array, is_whole
from unthin.calibration.kinds import kinds_of
from unthin.errors import DataError


@dataclass(frozen=True)
class Particles:
    """Generated particles or selected tracks, in the order of their events.

    Attributes
    ----------
    amounts
        For each species: what each particle adds to it. Without given species, that is its sign.
    coordinates
        For each axis of the maps: each particle's variable.
    times
        How many particles each entry stands for, where they were counted already.
    """

    events: Array
    amounts: Sequence[Array]
    coordinates: Sequence[Array] = ()
    times: Array | None = None

    @classmethod
    def chosen(
        cls, passed: Array, events: Array, amounts: Sequence[Array], coordinates: Sequence[Array]
    ) -> tuple[Particles, Array]:
        """Keep the rows that have passed and add to some species. Also gives their places."""
        places = np.flatnonzero(passed & np.logical_or.reduce([amount != 0 for amount in amounts]))
        amounts, coordinates = (
            [x.take(places) for x in columns] for columns in (amounts, coordinates)
        )
        return cls(events.take(places), amounts, coordinates), places

    @classmethod
    def counted(cls, selected: Array, numbers: dict[str, Array], amounts: Array) -> Particles:
        """Take columns of numbers, where one particle of column c adds amounts[c, species]."""
        kept = np.flatnonzero(selected)
        times = np.column_stack([column.take(kept) for column in numbers.values()]).astype(float)
        for name, numbers_of_column in zip(numbers, times.T, strict=True):
            if not (numbers_of_column.min(initial=0) >= 0 and is_whole(numbers_of_column)):
                raise DataError(f"{name!r} has values that are no numbers of particles.")
        row, column = np.nonzero(times * amounts.any(axis=1))
        return cls(kept[row], list(amounts[column].T), (), times[row, column])

    def __len__(self) -> int:
        return len(self.events)

    @cached_property
    def kinds(self) -> Array:
        return kinds_of(self.amounts)

    def each(self, values: Array | float) -> Array:
        """Count a value of each entry as often as it has particles."""
        by_entry = np.broadcast_to(values, len(self))
        return by_entry if self.times is None else by_entry * self.times

    def by_event(self, values: Array | float, events: int) -> Array:
        """Sum a value of each particle over each event."""
        return np.bincount(self.events, self.each(values), events).astype(float, copy=False)


@dataclass(frozen=True)
class TracksOfAllKinds:
    """The selected tracks, with the signals that tell their kinds apart.

    `amounts` has for each kind that is counted what each track would add to each species.
    """

    events: Array
    true_kinds: Array
    is_negative: Array
    signals: Sequence[Array]
    coordinates: Sequence[Array]
    amounts: Sequence[Sequence[Array]]

    def as_kind(self, kind: int) -> Particles:
        """Give all tracks as if they were of one kind."""
        return Particles(self.events, self.amounts[kind], self.coordinates)

    def as_they_are(self) -> tuple[Particles, Array]:
        """Give the tracks that add to a species as their true kind. Also gives their places."""
        conditions = [self.true_kinds == kind for kind in range(len(self.amounts))]
        amounts = [np.select(conditions, by_kind) for by_kind in zip(*self.amounts, strict=True)]
        return Particles.chosen(self.true_kinds >= 0, self.events, amounts, self.coordinates)


@dataclass(frozen=True)
class Origins:
    """For each selected track: its particle's variables and weight, which are NaN if it has none.

    `generated_weights` are those of the selected particles.
    """

    coordinates: Sequence[Array]
    weights: Array
    generated_weights: Array


@dataclass(frozen=True)
class SimulatedEvents:
    """Every row of a batch. Those that are not selected have no `entries`.

    Attributes
    ----------
    entries, weight
        The events that a row stands for, and the weight of each.
    are_whole
        False for an embedding table, whose rows are single particles.
    matched
        Tells for each track whether it matches a selected generated particle of its kind.
    monitored
        The monitored column, if the simulation has it.
    all_kinds
        With signals, `found` has only the tracks of the counted kinds, and this has all.
    """

    ref: Array
    entries: Array
    weight: Array
    generated: Particles
    found: Particles
    has_ref: bool
    are_whole: bool = True
    matched: Callable[[], Array] | None = None
    origins: Callable[[], Origins] | None = None
    npart: Array | None = None
    monitored: Array | None = None
    all_kinds: TracksOfAllKinds | None = None

    def __post_init__(self) -> None:
        if min(self.entries.min(initial=0), self.summed.min(initial=0)) < 0:
            raise DataError("some simulated events have a negative weight, which cannot be used.")

    def __len__(self) -> int:
        return len(self.ref)

    @cached_property
    def summed(self) -> Array:
        """Σ u of each row."""
        return np.asarray(self.entries * self.weight)

    @cached_property
    def kept(self) -> Array:
        """The rows that count."""
        return np.flatnonzero(self.summed)

    def weights_of(self, particles: Particles) -> Array:
        """Give Σ u of each entry."""
        return particles.each(self.summed.take(particles.events))
