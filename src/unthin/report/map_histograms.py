"""The maps of a calibration as ROOT histograms."""

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Foreign
from unthin.calibration.calibration import Calibration, Calibrations
from unthin.calibration.kinds import kind_name
from unthin.errors import OutputError
from unthin.io.files.atomic import atomically
from unthin.io.formats.root.writing import histogram
from unthin.options.centrality import Centrality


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
                    file[f"{folder}{name}/class{index}"] = _map(calibration, place, centrality)


def _map(calibration: Calibration, kind: int, centrality: Centrality) -> Foreign:
    """Make the histogram of the efficiency, averaged over the class. Its bins are the map's own."""
    maps = calibration.maps
    region = calibration.slices.region_of(np.array([centrality.low]))[0]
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
        title=str(centrality),
        edges=edges,
    )
