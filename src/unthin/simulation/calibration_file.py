"""The .calibration file. See docs/calibration-format.md."""

import os
import zipfile
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from unthin.arrays import Array, Json
from unthin.calibration.calibration import Calibration, Calibrations
from unthin.calibration.deviations import Deviations, Variable
from unthin.calibration.maps import MapAxis, SimulatedMaps
from unthin.calibration.shapes import Shapes
from unthin.calibration.slices import Slices
from unthin.errors import DataError
from unthin.files.archives import arrays_in, opened_archive, write_archive
from unthin.files.blame import naming
from unthin.files.locate import require
from unthin.notes import Note
from unthin.version import __version__

FORMAT = 1
_INDEX = "calibration.json"


def write_calibrations(calibrations: Calibrations, path: str | os.PathLike[str]) -> None:
    """Write the file whole or not at all."""
    arrays: dict[str, Array] = {}

    def entry(item: Any, place: str) -> Any:
        """Describe an item for the index, in which each array stands as its name."""
        if isinstance(item, np.ndarray):
            arrays[place] = item
            return {"array": place}
        if is_dataclass(item):
            return {f.name: entry(getattr(item, f.name), f"{place}/{f.name}") for f in fields(item)}
        if isinstance(item, dict):
            return {key: entry(item[key], f"{place}/{i}") for i, key in enumerate(item)}
        if isinstance(item, tuple):
            return [entry(each, f"{place}/{i}") for i, each in enumerate(item)]
        return item

    variants = entry(calibrations.variants, "variants")
    index = {"format": FORMAT, "version": __version__, "files": calibrations.files}
    write_archive(path, _INDEX, index | {"variants": variants}, arrays)


def read_calibrations(path: str) -> Calibrations:
    """Read the file, and check every part against its checksum."""
    with naming(path):
        require(path)
        if not zipfile.is_zipfile(path):
            raise DataError("it is damaged or cut off, or is not what `unthin calibrate` wrote.")
    with opened_archive(path, _INDEX, FORMAT) as (file, index):
        arrays = arrays_in(file, index)
        try:
            variants = tuple(_variant(_with_arrays(each, arrays)) for each in index["variants"])
            return Calibrations((variants[0], *variants[1:]), tuple(index["files"]))
        except (LookupError, TypeError, ValueError) as error:
            raise DataError(f"it is damaged: its index does not fit ({error!r}).") from None


def _with_arrays(entry: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(entry, dict) and entry.keys() == {"array"}:
        return arrays[entry["array"]]
    if isinstance(entry, dict):
        return {key: _with_arrays(each, arrays) for key, each in entry.items()}
    return tuple(_with_arrays(each, arrays) for each in entry) if isinstance(entry, list) else entry


def _all(kind: type, entries: Iterable[Json]) -> tuple[Any, ...]:
    return tuple(kind(**each) for each in entries)


def _variant(entry: Json) -> Calibration:
    maps = entry["maps"]
    slices = entry["slices"]
    residuals = (r | {"variables": _all(Variable, r["variables"])} for r in entry["residuals"])
    parts: Json = {
        "maps": SimulatedMaps(**maps | {"axes": _all(MapAxis, maps["axes"])}),
        "slices": Slices(**slices | {"regions": slices["regions"].astype(int)}),
        "residuals": _all(Deviations, residuals),
        "notes": _all(Note, entry["notes"]),
    }
    if shapes := entry.get("shapes"):
        axes = {name: _all(MapAxis, shapes[name]) for name in ("signals", "axes")}
        parts["shapes"] = Shapes(**shapes | axes)
    return Calibration(**entry | parts)
