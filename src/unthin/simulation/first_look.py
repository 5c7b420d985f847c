"""A look at the first simulated events, which shows their layout and where the maps need edges."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import DataError, LimitError
from unthin.io.formats.opener import is_path
from unthin.io.loading.bins import finite
from unthin.reduce.batches import Scattered
from unthin.reduce.map_use import cells_of
from unthin.responses.map_axis import MapAxis
from unthin.samples.counts import group_rows
from unthin.simulation.events import Particles, SimulatedEvents
from unthin.simulation.generated import Generated
from unthin.simulation.one_input import (
    Gathered,
    opened_table,
    simulated_batches,
    skippable,
    with_rows,
)
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.signal_counts import SignalCells
from unthin.simulation.tilts import Scale

#: The events that are looked at, and the inputs that they are taken from.
_EVENTS = 20_000
_INPUTS = 8
#: An axis has 2ⁿ cells. These are the most n for one axis, and for all together.
_BITS_OF_ONE = 7
_BITS_OF_ALL = 12
#: The same for the signals.
_BITS_OF_A_SIGNAL = 5
_BITS_OF_SIGNALS = 8


@dataclass(frozen=True)
class FirstLook:
    """The axes of one plan's maps, and what its events hold.

    `generated` and `found` have the event, the kind and the cell of each particle, as [3, i].
    """

    axes: tuple[MapAxis, ...]
    has_ref: bool
    are_whole: bool
    has_match: bool
    generated: Array
    found: Array
    signals: SignalCells | None
    scales: tuple[Scale, ...]

    @classmethod
    def at(cls, plan: SimulationPlan, batches: Sequence[SimulatedEvents]) -> "FirstLook":
        """Choose the axes from these batches, and note where their particles and tracks fall."""
        axes = _axes(plan, batches)
        sizes = [len(batch) for batch in batches]
        generated = _listed([batch.generated for batch in batches], sizes, axes)
        found = _listed([batch.found for batch in batches], sizes, axes)
        first = batches[0]
        signals = _signal_axes(plan, batches)
        cells = SignalCells.beside(signals, axes) if signals else None
        scales = tuple(Scale.of(_generated_values(batches, i)) for i in range(len(axes)))
        return cls(
            axes,
            first.has_ref,
            first.are_whole,
            bool(first.matched),
            generated,
            found,
            cells,
            scales,
        )

    def staying(self, bins: Array) -> Array:
        """Give `SimulatedMaps.staying`, from the particles that share a track's event and bin."""
        every = np.vstack([np.arange(bins.shape[2]), *bins])
        binnings, which = np.unique(every, axis=0, return_inverse=True)
        shares = np.array([self._staying_in(binning) for binning in binnings])[which.ravel()]
        of_bins = shares[1:].reshape(bins.shape[:2])
        return np.stack([of_bins, np.full_like(of_bins, shares[0])], axis=2)

    def _staying_in(self, bins: Array) -> float:
        """Estimate, without a match, the share of tracks that are in their own particle's bin.

        Count the pairs of a track and a particle in one event and bin. Take off those that chance
        gives, which the pairs of two tracks show.
        """
        particles = self.generated.shape[1]
        tracks = self.found.shape[1]
        if not particles or not tracks:
            return 1.0
        events, kinds, cells = np.hstack([self.generated, self.found])
        _, group = group_rows([events, kinds, bins[cells]])
        generated, found = (
            np.bincount(groups, minlength=group.max() + 1)
            for groups in np.split(group, [particles])
        )
        by_chance = found @ (found - 1) * particles / tracks
        return float(np.clip((found @ generated - by_chance) / tracks, 0, 1))


def _listed(by_batch: Sequence[Particles], sizes: Sequence[int], axes: Sequence[MapAxis]) -> Array:
    """List each particle's event, kind and cell. `sizes` are the batches' numbers of events."""
    if not axes:
        return np.empty((3, 0), dtype=int)
    parts = []
    first_event = 0
    for particles, size in zip(by_batch, sizes, strict=True):
        cells = cells_of(axes, particles.coordinates, len(particles))
        parts.append([first_event + particles.events, particles.kinds, cells])
        first_event += size
    return np.hstack(parts)


def has_rows_of_particles(source: Any, plan: SimulationPlan) -> bool:
    """Tell whether each row of this input is one generated particle."""
    with skippable(source), opened_table(source, plan) as (table, _):
        return Generated(plan, table).are_rows


def spread_over_inputs(sources: Sequence[Any]) -> list[Any]:
    """Choose a few of the inputs, whatever their order."""
    paths = sorted(filter(is_path, sources), key=lambda path: os.fspath(path).split("/")[::-1])
    objects = [source for source in sources if not is_path(source)]  # they have no names to sort
    return [*_spread_over(paths), *objects]


def _spread_over(sources: Sequence[Any]) -> list[Any]:
    return list(sources[:: max(math.ceil(len(sources) / _INPUTS), 1)])


def first_look(
    sources: Sequence[Any], plans: Sequence[SimulationPlan], file_format: int
) -> list[FirstLook]:
    """Read the first events of some inputs. That also shows whether they have every branch."""
    chosen = _spread_over(sources) if file_format == 1 else spread_over_inputs(sources)
    rows = max(_EVENTS // len(chosen), 1)
    plans = [with_rows(plan, rows) for plan in plans]
    batches = []
    for source in chosen:
        with (
            skippable(source),
            opened_table(source, plans[0]) as (table, _),
            np.errstate(all="ignore"),
        ):
            unused = [Gathered() for _ in plans]
            try:
                first = next(simulated_batches(table, plans, unused, scattered=False), None)
            except Scattered:
                first = next(simulated_batches(table, plans, unused, scattered=True), None)
            batches += [first] if first else []
    if not batches:
        raise DataError("the simulation has no events.")
    by_plan = zip(plans, zip(*batches, strict=True), strict=True)
    return [FirstLook.at(plan, batches_of_plan) for plan, batches_of_plan in by_plan]


def _generated_values(batches: Sequence[SimulatedEvents], axis: int) -> Array:
    return np.concatenate([batch.generated.coordinates[axis] for batch in batches])


def _axes(plan: SimulationPlan, batches: Sequence[SimulatedEvents]) -> tuple[MapAxis, ...]:
    """Make the maps' axes. Given bins are halved, and the others follow the particles."""
    count = len(plan.edges)
    axes = []
    for i, (variable, given) in enumerate(zip(plan.measured.reading.axes, plan.edges, strict=True)):
        values = _generated_values(batches, i)
        bits = int(np.clip((_BITS_OF_ALL + count - 1 - i) // count, 1, _BITS_OF_ONE))
        halves = [(low + high) / 2 for low, high in pairwise(given)]
        edges = np.sort([*given, *halves]) if given else _edges_for(values, 2**bits, variable)
        axes.append(MapAxis(variable, edges, bool(given)))
    if (cells := np.prod([float(axis.cells) for axis in axes])) > limits.MAP_CELLS:
        raise LimitError(
            f"the maps would have {cells / 2**count:,.0f} bins. With {count} axes, the limit is "
            f"{limits.MAP_CELLS // 2**count:,}."
        )
    return tuple(axes)


def _signal_axes(plan: SimulationPlan, batches: Sequence[SimulatedEvents]) -> list[MapAxis]:
    identification = plan.measured.identification
    axes = []
    names = list(identification.signals) if identification else []
    for i, name in enumerate(names):
        values = np.concatenate(
            [batch.all_kinds.signals[i] for batch in batches if batch.all_kinds]
        )
        if not len(values):
            raise DataError("the selection leaves no track among the first simulated events.")
        bits = min((_BITS_OF_SIGNALS + len(names) - 1 - i) // len(names), _BITS_OF_A_SIGNAL)
        edges = _edges_for(finite(values, f"the signal {name}"), 2 ** max(bits, 1), name)
        axes.append(MapAxis(name, edges, False))
    return axes


def _edges_for(values: Array, cells: int, variable: str) -> Array:
    """Choose cells midway between equally filled and equally wide ones."""
    distinct = np.unique(values).astype(float)
    if not len(distinct):
        raise DataError(
            "the selections leave no generated particle among the first events, from which the "
            f"edges for {variable} would be chosen. Check --true-select, or give edges in --axis."
        )
    if len(distinct) <= cells // 2:  # each value gets a bin, of which one cell stays empty
        gaps = np.diff(distinct, prepend=distinct[0] - 1, append=distinct[-1] + 1)
        bounds = np.append(distinct - gaps[:-1] / 2, distinct[-1] + gaps[-1] / 2)
        return np.sort([*bounds, *(bounds[:-1] + np.diff(bounds) / 8)])
    shares = np.linspace(0, 1, 1025)
    x = np.quantile(values.astype(float), shares)
    low, high = x[[1, -2]]
    evenly = ((x - low) / (high - low)).clip(0, 1) if high > low else shares
    edges = np.interp(np.linspace(0, 2, cells + 1), shares + evenly, x)
    return np.unique(edges.round(4 - int(np.ceil(np.log10(high - low or np.ptp(x))))))


def described_look(look: FirstLook) -> list[object]:
    """Describe as JSON the cells in which the first pass counts."""
    axes = [*look.axes, *(look.signals.signals if look.signals else ())]
    cells: list[object] = [[axis.variable, axis.edges.tolist(), axis.is_given] for axis in axes]
    return cells + [[scale.low, scale.high] for scale in look.scales]
