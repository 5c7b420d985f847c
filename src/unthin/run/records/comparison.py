"""The data beside their simulation: the yields, and the shares along each variable."""

from collections.abc import Iterator

import numpy as np

from unthin.arrays import Array, Json, divide
from unthin.calibration.calibration import Calibration
from unthin.calibration.kinds import sign_in
from unthin.corrections.residual.map_checks import MapChecks
from unthin.run.records.map_curves import POINTS
from unthin.samples.counts import REF, N
from unthin.samples.dataset import CALIBRATION, Dataset
from unthin.samples.species import species_of


def relative_yield(calibration: Calibration, dataset: Dataset, region: int, name: str) -> float:
    """Give the data's tracks of a species in one event, over the simulation's."""
    slices = calibration.slices
    counts = dataset.counts
    is_in_species = [sign_in(name, k, calibration.species) != 0 for k in calibration.maps.kinds]
    weights = counts.weights[0] * (slices.region_of(counts.keys[:, REF]) == region)
    if use := dataset.map_use.get(CALIBRATION):
        tracks = MapChecks.of(calibration, use).tracks[region].sum(axis=1) @ is_in_species
    else:
        columns = next((one.columns for one in species_of(dataset) if one.name == name), [])
        tracks = weights @ counts.keys[:, N:][:, columns].sum(axis=1)
    simulated_events = calibration.event_weights[slices.regions == region].sum()
    simulated_tracks = slices.found[slices.regions == region].sum(axis=0) @ is_in_species
    return float(divide(tracks * simulated_events, weights.sum() * simulated_tracks, np.nan))


def compared_shares(calibration: Calibration | None, dataset: Dataset) -> list[Json]:
    """List the histograms of both samples, each as shares of its whole."""
    if calibration is None:
        return []
    return [
        {"variable": variable, "edges": edges.round(6).tolist()}
        | {"data": _shares(of_data), "simulation": _shares(simulated)}
        for variable, edges, of_data, simulated in _histograms(calibration, dataset)
    ]


def _shares(histogram: Array) -> list[float]:
    return [float(f"{share:.5g}") for share in divide(histogram, histogram.sum())]


def _histograms(
    calibration: Calibration, dataset: Dataset
) -> Iterator[tuple[str, Array, Array, Array]]:
    """Yield each variable with its edges, and the histograms of the data and the simulation."""
    counts = dataset.counts
    if calibration.has_ref and len(calibration.references) and len(counts):
        of_data = np.column_stack([counts.keys[:, REF], counts.weights[0]])
        yield "ref", *_in_common_bins(of_data, calibration.references)

    maps = calibration.maps
    tracks = MapChecks.of(calibration, dataset.map_use.get(CALIBRATION)).tracks
    is_used = tracks.any(axis=(1, 2))
    for place, axis in enumerate(maps.axes):
        starts = np.arange(0, axis.cells, 2 * -(-axis.cells // (2 * POINTS)))
        of_data, simulated = (
            np.add.reduceat(maps.along(table[is_used].sum(axis=(0, 1)), place), starts)
            for table in (tracks, maps.found)
        )
        yield axis.variable, axis.edges[[*starts, -1]], of_data, simulated

    if dataset.monitored and len(calibration.conditions):
        monitored = next(iter(dataset.monitored.values()))
        of_data = np.column_stack([monitored.keys[:, 0], monitored.values[:, 1]])
        name = str(dataset.settings["monitor"])
        yield name, *_in_common_bins(of_data, calibration.conditions[:, :2])


def _in_common_bins(of_data: Array, simulated: Array) -> tuple[Array, Array, Array]:
    """Fill two lists of (value, weight) into bins that hold equally many of the distinct values."""
    values = np.union1d(of_data[:, 0], simulated[:, 0])
    gaps = np.diff(values, prepend=values[0] - 1)
    lows = (values - gaps / 2)[:: -(-len(values) // (2 * POINTS))]
    edges = np.append(lows, values[-1] + gaps[-1] / 2)
    first, second = (np.histogram(x, edges, weights=w)[0] for x, w in (of_data.T, simulated.T))
    return edges, first, second
