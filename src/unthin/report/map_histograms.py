"""The maps of a calibration as ROOT histograms."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from unthin.arrays import Array, Foreign
from unthin.calibration.calibration import Calibration, Calibrations
from unthin.calibration.kinds import kind_name
from unthin.calibration.maps import MAP_RULES, SimulatedMaps, bins_for, weights_for
from unthin.errors import OutputError
from unthin.io.files.atomic import atomically
from unthin.io.formats.root.writing import histogram
from unthin.options.classes.centrality import Centrality
from unthin.responses.map_axis import MapAxis

#: The outermost bins of a probed map reach further by this share of its range.
_MARGIN = 0.01


def write_maps(
    calibrations: Calibrations, classes: Sequence[Sequence[Centrality] | None], path: str
) -> None:
    """Write KIND/class0, KIND/class1, … of the default, and those of a variant under variantI/."""
    import uproot

    with atomically(path) as temporary, uproot.recreate(temporary) as file:
        for number, (calibration, its_classes) in enumerate(
            zip(calibrations.variants, classes, strict=True)
        ):
            folder = f"variant{number}/" if number else ""
            if number:
                file[f"{folder}settings"] = calibration.keys[0]
            for place, kind in enumerate(calibration.maps.kinds):
                name = kind_name(kind, calibration.species).replace(", ", "_")
                for index, centrality in enumerate(
                    its_classes or [Centrality(0, label="all events")]
                ):
                    region = _region(calibration, centrality)
                    one = _map(calibration.maps, region, place, str(centrality))
                    file[f"{folder}{name}/class{index}"] = one


def write_probed(
    calibrations: Calibrations, classes: Sequence[Sequence[Centrality] | None], path: str
) -> None:
    """Write the map of all tracks under the file's own name. With classes, also KIND/classI."""
    import uproot

    (calibration,) = calibrations.variants
    maps = calibration.maps
    with atomically(path) as temporary, uproot.recreate(temporary) as file:
        everything = _probed(maps, maps.generated.sum(axis=(0, 1)), maps.found.sum(axis=(0, 1)))
        file[Path(path).stem] = _map(everything, 0, 0, "all events")
        for place, kind in enumerate(maps.kinds):
            for index, centrality in enumerate(classes[0] or ()):
                at = _region(calibration, centrality), place
                one = _probed(maps, maps.generated[at], maps.found[at])
                file[f"{kind_name(kind, ())}/class{index}"] = _map(one, 0, 0, str(centrality))


def _probed(maps: SimulatedMaps, tracks: Array, passed: Array) -> SimulatedMaps:
    """Make one map from the tracks in each cell, and those that pass the probed cut."""
    tracks = tracks[None, None]
    passed = passed[None, None]
    bins = bins_for(maps.axes, passed, MAP_RULES)
    all_stay = np.ones((1, 1, 2))
    weights = weights_for(tracks, passed, all_stay, bins, MAP_RULES)
    axes = tuple(map(_with_margins, maps.axes))
    return replace(maps, axes=axes, generated=tracks, found=passed, bins=bins, weights=weights)


def _with_margins(axis: MapAxis) -> MapAxis:
    """Automatic edges come from the first events, and `lookup` refuses a track beyond them."""
    edges = axis.edges.copy()
    if not axis.is_given:
        edges[[0, -1]] += _MARGIN * np.ptp(edges) * np.array([-1, 1])
    return replace(axis, edges=edges)


def _region(calibration: Calibration, centrality: Centrality) -> int:
    return int(calibration.slices.region_of(np.array([centrality.low]))[0])


def _map(maps: SimulatedMaps, region: int, kind: int, title: str) -> Foreign:
    """Make the histogram of the efficiency, averaged over a class. Its bins are the map's own."""
    if len(maps.axes) > 3:
        raise OutputError("a ROOT histogram has three axes at most, and these maps have more.")
    shape = [axis.cells for axis in maps.axes] or [1]
    bins = maps.bins[region, kind].reshape(shape)
    starts = []
    for axis in range(len(shape)):
        along = np.moveaxis(bins, axis, 0).reshape(shape[axis], -1)[:, 0]
        starts.append(np.flatnonzero(np.diff(along, prepend=-1)))
    weights, variances = (
        table[region, kind].reshape(shape)[np.ix_(*starts)]
        for table in (maps.weights, maps.relative_variances)
    )
    edges = [
        axis.edges[[*first_cells, -1]] for axis, first_cells in zip(maps.axes, starts, strict=False)
    ]
    return histogram(
        1 / weights,
        [axis.variable for axis in maps.axes] or [""],
        errors=np.sqrt(variances) / weights,
        title=title,
        edges=edges,
    )
