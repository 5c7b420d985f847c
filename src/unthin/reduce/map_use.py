"""The tracks' efficiencies from a calibration, and how much the tracks rest on each map's cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.calibration.calibration import Calibration
from unthin.calibration.kinds import kind_name
from unthin.compiled.loops import count_edges
from unthin.errors import ResponseError
from unthin.expressions.expression import Expression, formula
from unthin.io.loading.bins import finite
from unthin.options.classes.centrality import Centrality
from unthin.options.reading import CLASS_INDEX
from unthin.reduce.batch_values import TrackValues
from unthin.responses.lookup_tables import Lookup
from unthin.responses.map_axis import MapAxis
from unthin.samples.dataset import ALL_CELLS, EVERY_REF
from unthin.samples.keyed_sums import KeyedSums

#: The relative step of the derivative of a track's efficiency by one of its maps.
_STEP = 2**-20
#: A map that depends on the reference multiplicity is followed in this many steps a doubling.
_STEPS_IN_A_DOUBLING = 8


@dataclass(frozen=True)
class CountedTracks:
    """The tracks that count: their places in `tracks`, their kinds and events.

    `ref` and `weight` are those of all the batch's events. `shares` says for each of all its tracks
    how much it counts, where it may be of another kind.
    """

    tracks: TrackValues
    places: Array
    kinds: Array
    events: Array
    ref: Array
    weight: Array
    shares: Array | None = None

    @property
    def times(self) -> Array:
        """How much each of these tracks counts."""
        weights = self.weight.take(self.events)
        return weights if self.shares is None else weights * self.shares.take(self.places)

    @classmethod
    def of(cls, tracks: TrackValues, kinds: Array, ref: Array, weight: Array) -> "CountedTracks":
        places = np.flatnonzero(kinds)
        return cls(tracks, places, kinds[places], tracks.event_numbers[places], ref, weight)

    def each(self, expression: Expression) -> Array:
        return self.tracks.each(expression).take(self.places)


def cells_of(axes: Sequence[MapAxis], coordinates: Sequence[Array], size: int) -> Array:
    """Find the cell of each of `size` particles in a simulation's maps."""
    cells = np.zeros(size, dtype=np.int64)
    for axis, x in zip(axes, coordinates, strict=True):
        cells = cells * axis.cells + count_edges(axis.edges[1:-1], finite(x, axis.variable))
    return cells


def overshoots(axes: Sequence[MapAxis], coordinates: Sequence[Array]) -> list[Array]:
    """Give how far each track lies below each axis, and then how far above it."""
    return [
        distance.clip(0)
        for axis, x in zip(axes, coordinates, strict=True)
        for distance in (axis.edges[0] - x, x - axis.edges[-1])
    ]


def places_of_kinds(kinds: Array, known: Sequence[int], species: Sequence[str]) -> Array:
    """Find each kind among those that the simulation has."""
    table = np.full(max(kinds.max(initial=0), *known) + 1, -1)
    table[list(known)] = range(len(known))
    places = table.take(kinds)
    if places.min(initial=0) < 0:
        name = kind_name(int(kinds[np.argmin(places)]), species)
        raise ResponseError(
            f"the data have tracks of the kind {name!r}, and the simulation has none. Simulate "
            "those too, or remove them with --cut."
        )
    return places


def calibrated(
    calibration: Calibration, axes: Sequence[Expression], counted: CountedTracks
) -> tuple[Array, KeyedSums]:
    """Give the efficiency of every track, and count those in each cell of the maps.

    Beside that count stand their `overshoots`, except with a calibration of format 1.
    """
    maps = calibration.maps
    slices = calibration.slices
    events = counted.events
    coordinates = [counted.each(axis) for axis in axes]
    cells = cells_of(maps.axes, coordinates, len(events))
    kinds = places_of_kinds(counted.kinds, maps.kinds, calibration.species)
    regions = slices.region_of(counted.ref).take(events)
    flat = np.ravel_multi_index((regions, kinds, cells), maps.weights.shape)
    efficiencies = np.ones(counted.tracks.size)
    factors = slices.factors_at(counted.ref)[events, kinds]
    efficiencies[counted.places] = factors / maps.weights.take(flat)
    times = counted.times
    sums = [np.bincount(flat, times)]
    if calibration.format > 1:
        for distance in overshoots(maps.axes, coordinates):
            beyond = np.flatnonzero(distance)
            sums.append(np.bincount(flat[beyond], times[beyond] * distance[beyond], len(sums[0])))
    filled = np.flatnonzero(sums[0])
    keys = np.column_stack(np.unravel_index(filled, maps.weights.shape))
    return efficiencies, KeyedSums(keys.astype(float), np.column_stack(sums)[filled])


class GivenMapUse:
    """Follows the maps with errors in the expression of a track's efficiency.

    Under each cell it sums u·v·s·r and u·v·s·r², where u and v are the weights of the event and
    the track, r is the cell's relative error, and s is 1 if the map is a factor of the efficiency.
    """

    def __init__(
        self, efficiency: Expression, ref: Expression | None, classes: Sequence[Centrality] | None
    ) -> None:
        self._efficiency = efficiency
        self._lows = sorted(centrality.low for centrality in classes or ())
        self._of_ref = {CLASS_INDEX, *(ref.names if ref else ())}
        self.lookups = {
            node.key: node
            for node in efficiency.walk()
            if node.function == "lookup"
            and isinstance(node.parts[0].value, Lookup)
            and node.parts[0].value.numbered_cells
        }

    def of(self, counted: CountedTracks, weights: Array) -> dict[str, KeyedSums]:
        """Sum one batch, in which the tracks have these weights."""
        both = counted.times * weights.take(counted.places)
        use: dict[str, KeyedSums] = {}
        for lookup in self.lookups.values():
            table = lookup.parts[0].value
            arguments = lookup.parts[1:]
            groups = self._groups(lookup, counted.ref).take(counted.events)
            if table.digest not in use:
                every = np.full(len(both), ALL_CELLS)
                use[table.digest] = KeyedSums.of([groups, counted.kinds, every], [both, 0 * both])
            moved = counted.each(_with_step(self._efficiency, lookup))
            slope = np.round((moved / counted.each(self._efficiency) - 1) / _STEP, 6)
            numbers, errors = table.numbered_cells
            cells = counted.each(
                Expression.call("lookup", Expression.constant(numbers), *arguments)
            )
            is_usable = (slope != 0) & np.isfinite(slope * cells * both)
            cells = cells[is_usable].astype(int)
            change = (both * slope)[is_usable] * errors[cells]
            keys = [groups[is_usable], counted.kinds[is_usable], cells]
            use[table.digest] += KeyedSums.of(keys, [change, change * errors[cells]])
        return use

    def _groups(self, lookup: Expression, ref: Array) -> Array:
        """Give each event the lowest reference multiplicity of those that use the map alike."""
        if self._of_ref.isdisjoint(lookup.names):
            return np.full(len(ref), EVERY_REF)
        steps = 2 ** (np.arange(20 * _STEPS_IN_A_DOUBLING) / _STEPS_IN_A_DOUBLING)
        starts = np.unique(np.ceil([EVERY_REF, *(self._lows or steps)]).astype(int))
        return np.asarray(starts[np.searchsorted(starts, ref, side="right") - 1])


def _with_step(expression: Expression, lookup: Expression) -> Expression:
    """Raise the values of one lookup a little, wherever it stands."""
    if expression.key == lookup.key:
        return formula("f * step", f=lookup, step=Expression.constant(1 + _STEP))
    if all(node.key != lookup.key for node in expression.walk()):
        return expression
    return expression.with_parts([_with_step(part, lookup) for part in expression.parts])
