"""Maps that hold for another spectrum than the simulated one.

Resolution and energy loss carry tracks between bins, so m/k depends on the spectrum. The weights w
are multiplied by a polynomial in the measured variables, such that

    Σ over the tracks of w(measured) T(generated) = Σ over the wanted particles of T(generated)

for every polynomial tilt T. Source: docs/methods.md, "Maps".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.calibration.maps import SimulatedMaps
from unthin.reduce.map_use import cells_of
from unthin.responses.map_axis import MapAxis
from unthin.samples.keyed_sums import KeyedSums
from unthin.simulation.events import SimulatedEvents

#: The degree along each axis. A flat spectrum then closes on a thermal one to 0.1%.
_DEGREE = 3
#: A map needs this many tracks for each coefficient. With fewer, its own error hides the gain.
_TRACKS_FOR_A_COEFFICIENT = 250
#: A variable whose range is positive and spans this factor is taken by its logarithm.
_WIDE = 2
#: That range leaves out this share of the particles on either side, and a tilt is flat from this
#: many half-ranges on.
_IN_THE_TAILS = 0.001
_FARTHEST = 1.5
#: A combination of tilts is left out if the cells show under this share of it.
_UNSEEN = 1e-6
#: The polynomial changes no weight by more than this factor. More would be a fault of the fit.
_LARGEST_FACTOR = 2


@dataclass(frozen=True)
class Scale:
    """It takes the range of one axis' variable to −1…1."""

    low: float
    high: float

    @classmethod
    def of(cls, values: Array) -> "Scale":
        quantiles = (
            np.quantile(values, [_IN_THE_TAILS, 1 - _IN_THE_TAILS]) if len(values) else (0, 0)
        )
        return cls(*map(float, quantiles))

    def __call__(self, values: Array) -> Array:
        low = self.low
        high = self.high
        if low > 0 and high > _WIDE * low:
            values = np.log(np.maximum(values, low / _WIDE**4))
            low, high = np.log([low, high])
        return divide(2 * values - low - high, high - low).clip(-_FARTHEST, _FARTHEST)


def _tilts(scales: Sequence[Scale], coordinates: Sequence[Array], weights: Array) -> list[Array]:
    """List the weights times 1, and times the powers of each variable."""
    tilts = [weights]
    for scale, values in zip(scales, coordinates, strict=True):
        scaled = scale(values)
        power = weights
        for _ in range(_DEGREE):
            power = power * scaled
            tilts.append(power)
    return tilts


def count_tilts(
    batch: SimulatedEvents, regions: Array, axes: Sequence[MapAxis], scales: Sequence[Scale]
) -> dict[str, KeyedSums]:
    """Sum the tilts by region, kind and cell: of the particles, and of the tracks' origins.

    The tracks have a further key, which is 1 for those without a particle. They are tilted by
    their own variables.
    """
    if batch.origins is None or not axes:
        return {}
    origins = batch.origins()
    generated = batch.generated
    found = batch.found
    generated_keys, found_keys = (
        [regions.take(side.events), side.kinds, cells_of(axes, side.coordinates, len(side))]
        for side in (generated, found)
    )
    of_particles = batch.weights_of(generated) * origins.generated_weights
    has_none = ~np.isfinite(np.sum(origins.coordinates, axis=0) + origins.weights)
    coordinates = np.where(has_none, found.coordinates, origins.coordinates)
    of_tracks = batch.weights_of(found) * np.where(has_none, 1, origins.weights)
    return {
        "generated tilts": KeyedSums.of(
            generated_keys, _tilts(scales, generated.coordinates, of_particles)
        ),
        "found tilts": KeyedSums.of(
            [*found_keys, has_none.astype(int)], _tilts(scales, list(coordinates), of_tracks)
        ),
    }


def reshaping_from(
    sums: Mapping[str, KeyedSums], maps: SimulatedMaps, scales: Sequence[Scale], units: Array
) -> Array:
    """Find the factor of each cell's weight, as [region, kind, cell].

    `units` has the typical weight of an event in each region.
    """
    factors = np.ones(maps.weights.shape)
    if "found tilts" not in sums:
        return factors
    at_cells = np.transpose(_tilts(scales, _middles(maps.axes), factors[0, 0]))
    for region, place in np.ndindex(*factors.shape[:2]):
        kind = maps.kinds[place]
        particles = _of_one_map(sums["generated tilts"], [region, kind], at_cells.shape)
        with_particle, without = (
            _of_one_map(sums["found tilts"], [region, kind, has_none], at_cells.shape)
            for has_none in (0, 1)
        )
        counts = maps.generated[region, place], maps.found[region, place]
        bins = maps.bins[region, place]
        factors[region, place] = _factors(
            particles, with_particle, without, counts, bins, at_cells, float(units[region])
        )
    return factors


def _middles(axes: Sequence[MapAxis]) -> list[Array]:
    """Give each cell's variables. Where the user has given the bins, those of its bin."""
    middles = []
    for axis in axes:
        width = 2 if axis.is_given else 1
        edges = axis.edges[::width]
        middles.append(np.repeat((edges[1:] + edges[:-1]) / 2, width))
    return [grid.ravel() for grid in np.meshgrid(*middles, indexing="ij")]


def _of_one_map(sums: KeyedSums, keys: Sequence[int], shape: tuple[int, ...]) -> Array:
    """Pick the rows that have these keys beside their cell, as [cell, tilt]."""
    is_used = (np.delete(sums.keys, 2, axis=1) == keys).all(axis=1)
    table = np.zeros(shape)
    table[sums.keys[is_used, 2].astype(int)] = sums.values[is_used]
    return table


def _factors(
    particles: Array,
    with_particle: Array,
    without: Array,
    counts: tuple[Array, Array],
    bins: Array,
    at_cells: Array,
    unit: float,
) -> Array:
    """Solve one map. The sums are [cell, tilt], and hold the weights of the particles.

    `counts` are the particles and the tracks without those, in units of one event's weight, `unit`.
    """

    def in_bins(of_cells: Array) -> Array:
        return np.asarray(np.bincount(bins, of_cells)[bins])

    generated, found = map(in_bins, counts)
    # Tracks without a particle get the mean weight of their bin's, and so keep their share.
    tracks = with_particle + without * divide(in_bins(particles[:, 0]), generated * unit)[:, None]
    weights = divide(in_bins(particles[:, 0]), in_bins(tracks[:, 0]))
    factors = divide(weights * found, generated, 1)
    factors[weights == 0] = 1
    if counts[1].sum() < _TRACKS_FOR_A_COEFFICIENT * at_cells.shape[1]:
        return factors
    weighted = tracks * weights[:, None]
    missing = (weights > 0) @ particles - weighted.sum(axis=0)
    used = _distinct_tilts(at_cells[weighted[:, 0] > 0])
    powers = at_cells[:, used]
    coefficients = np.linalg.lstsq(weighted[:, used].T @ powers, missing[used], rcond=_UNSEEN)[0]
    polynomial = (1 + powers @ coefficients).clip(1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
    return np.asarray(factors * polynomial)


def _distinct_tilts(at_cells: Array) -> list[int]:
    """List the tilts that these cells tell apart. Two bins cannot follow a parabola."""
    used: list[int] = []
    for tilt in range(at_cells.shape[1]):
        if np.linalg.matrix_rank(at_cells[:, [*used, tilt]]) > len(used):
            used.append(tilt)
    return used
