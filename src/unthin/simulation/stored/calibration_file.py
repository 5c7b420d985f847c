"""The .calibration file. See docs/calibration-format.md."""

import os
import zipfile
from collections.abc import Iterable
from typing import Any

import numpy as np

from unthin.arrays import Array, Json
from unthin.calibration.calibration import NEWEST_FORMAT, Calibration, Calibrations
from unthin.calibration.deviations import Deviations, Variable
from unthin.calibration.maps import SimulatedMaps
from unthin.calibration.slices import Slices
from unthin.errors import DataError
from unthin.identification.shapes import Shapes
from unthin.identification.signal_fit import SignalFit
from unthin.io.files.archives import arrays_in, opened_archive, write_archive
from unthin.io.files.blame import naming
from unthin.io.files.locate import require
from unthin.notes import Note
from unthin.responses.map_axis import MapAxis
from unthin.simulation.stored.format_1 import migrated
from unthin.version import __version__

_INDEX = "calibration.json"

#: The keys that the file has for each kind of entry. A field that is not listed is not stored.
_SCHEMA: dict[type, str] = {
    Calibration: "keys digest data_options simulation_options species has_ref has_match maps "
    "slices residuals sources overlaps notes kinds_of_track shapes references conditions",
    SimulatedMaps: "axes kinds generated found staying bins weights reshaping overshoot",
    MapAxis: "variable edges is_given",
    Slices: "starts regions spans events generated found matched factors variances lowest_factor",
    Deviations: "name variables order counts_particles centres slices weights offsets particles "
    "means grams squares impurities",
    Variable: "species side",
    Shapes: "signals starts axes groups counts priors tracks weights is_crossing",
    SignalFit: "key digest made_for momenta groups tracks abundances shifts widths is_distance "
    "own_shifts weights shapes slopes kept",
    Note: "code message spoils",
}


def write_calibrations(calibrations: Calibrations, path: str | os.PathLike[str]) -> None:
    """Write the file whole or not at all."""
    arrays: dict[str, Array] = {}

    def entry(item: Any, place: str) -> Any:
        """Describe an item for the index, in which each array stands as its name."""
        if isinstance(item, np.ndarray):
            arrays[place] = item
            return {"array": place}
        if type(item) in _SCHEMA:
            keys = _SCHEMA[type(item)].split()
            return {key: entry(getattr(item, key), f"{place}/{key}") for key in keys}
        if isinstance(item, dict):
            return {key: entry(item[key], f"{place}/{i}") for i, key in enumerate(item)}
        if isinstance(item, tuple):
            return [entry(part, f"{place}/{i}") for i, part in enumerate(item)]
        return item

    index = {
        "format": NEWEST_FORMAT,
        "version": __version__,
        "files": calibrations.files,
        "skipped": calibrations.skipped,
        "variants": entry(calibrations.variants, "variants"),
        "fits": entry(calibrations.fits, "fits"),
    }
    write_archive(path, _INDEX, index, arrays)


def read_calibrations(path: str) -> Calibrations:
    """Read the file. Every array is held to its checksum, and the weights to their digest."""
    with naming(path):
        require(path)
        if not zipfile.is_zipfile(path):
            raise DataError("it is damaged or cut off, or is not what `unthin calibrate` wrote.")
    with opened_archive(path, _INDEX, NEWEST_FORMAT) as (file, index):
        arrays = arrays_in(file, index)
        try:
            entries = _with_arrays(index["variants"], arrays)
            fits = tuple(map(_fit, _with_arrays(index.get("fits", []), arrays)))
            if not (entries or fits):
                raise ValueError("no variants")
            variants = tuple(_variant(entry, index["format"]) for entry in entries)
            return Calibrations(variants, tuple(index["files"]), index.get("skipped", {}), fits)
        except (LookupError, TypeError, ValueError) as error:
            raise DataError(f"it is damaged: its index does not fit ({error!r}).") from None


def _with_arrays(entry: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(entry, list):
        return tuple(_with_arrays(part, arrays) for part in entry)
    if not isinstance(entry, dict):
        return entry
    if entry.keys() == {"array"}:
        return arrays[entry["array"]]
    return {key: _with_arrays(part, arrays) for key, part in entry.items()}


def _variant(entry: Json, file_format: int) -> Calibration:
    """Rebuild the calibration of one variant from its entry, and check its digest."""
    if file_format == 1:
        entry = migrated(entry)
    calibration = Calibration(
        keys=entry["keys"],
        data_options=entry["data_options"],
        simulation_options=entry["simulation_options"],
        species=entry["species"],
        has_ref=entry["has_ref"],
        has_match=entry["has_match"],
        maps=_maps(entry["maps"]),
        slices=Slices(**entry["slices"] | {"regions": entry["slices"]["regions"].astype(int)}),
        residuals=tuple(map(_deviations, entry["residuals"])),
        sources=entry["sources"],
        overlaps=entry["overlaps"],
        notes=tuple(Note(**note) for note in entry["notes"]),
        kinds_of_track=entry["kinds_of_track"],
        shapes=_shapes(entry["shapes"]) if entry["shapes"] else None,
        references=entry["references"],
        conditions=entry["conditions"],
        keeps_free_residual=file_format == 1,
        format=file_format,
    )
    if file_format > 1 and calibration.digest != entry["digest"]:
        raise DataError("it is damaged: its weights do not match their digest.")
    return calibration


def _fit(entry: Json) -> SignalFit:
    fit = SignalFit(**{key: part for key, part in entry.items() if key != "digest"})
    if fit.digest != entry["digest"]:
        raise DataError("it is damaged: its fit of the signals does not match its digest.")
    return fit


def _axes(entries: Iterable[Json]) -> tuple[MapAxis, ...]:
    return tuple(MapAxis(**entry) for entry in entries)


def _maps(entry: Json) -> SimulatedMaps:
    parts: Json = {"axes": _axes(entry["axes"]), "bins": entry["bins"].astype(int)}
    return SimulatedMaps(**entry | parts)


def _deviations(entry: Json) -> Deviations:
    parts: Json = {"variables": tuple(Variable(**variable) for variable in entry["variables"])}
    return Deviations(**entry | parts)


def _shapes(entry: Json) -> Shapes:
    parts: Json = {name: _axes(entry[name]) for name in ("signals", "axes")}
    parts["is_crossing"] = entry["is_crossing"].astype(bool)
    return Shapes(**entry | parts)
