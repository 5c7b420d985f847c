"""The .sums file: a zip of one JSON document and plain .npy arrays. See docs/sums-format.md."""

from __future__ import annotations

import hashlib
import io
import json
import os
import zipfile
from dataclasses import fields
from typing import Any

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import DataError
from unthin.files.atomic import atomically
from unthin.files.blame import naming
from unthin.files.decode import check_archive
from unthin.files.locate import require
from unthin.notes import Note
from unthin.samples.counts import Counts
from unthin.samples.dataset import Dataset, Source
from unthin.samples.sums import Sums
from unthin.samples.tracks import TrackSums
from unthin.version import __version__

FORMAT = 1
_INDEX = "unthin.json"
_COUNTS = ("keys", "entries", "weights")
_FLAGS = ("has_ref", "has_anti", "normalised")


def is_sums(path: str) -> bool:
    """Tell a file of sums by its ending, or by the first name in its archive."""
    if path.endswith(".sums"):
        return True
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(30 + len(_INDEX))[30:] == _INDEX.encode()


def write_sums(dataset: Dataset, path: str | os.PathLike[str]) -> None:
    """Write the file whole or not at all."""
    arrays = {f"counts/{name}": getattr(dataset.counts, name) for name in _COUNTS}
    if dataset.tracks is not None:
        arrays["tracks/keys"] = dataset.tracks.keys
        for species, sums in dataset.tracks.sums.items():
            arrays |= {f"tracks/{species}/{f.name}": getattr(sums, f.name) for f in fields(Sums)}
    members = {f"{name}.npy": _encoded(array) for name, array in arrays.items()}
    index = {
        "format": FORMAT,
        "version": __version__,
        "settings": dataset.settings,
        "sources": [vars(source) for source in dataset.sources],
        "skipped": dataset.skipped,
        "tally": dataset.tally,
        "notes": [
            {"code": n.code, "message": n.message, "spoils": n.spoils} for n in dataset.notes
        ],
        "counts": {name: bool(getattr(dataset.counts, name)) for name in _FLAGS},
        "species": [] if dataset.tracks is None else list(dataset.tracks.sums),
        "sha256": {name: hashlib.sha256(data).hexdigest() for name, data in members.items()},
    }
    with (
        atomically(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as file,
    ):
        file.writestr(_INDEX, json.dumps(index, indent=1))
        for name, data in members.items():
            file.writestr(name, data)


def _encoded(array: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, np.ascontiguousarray(array, dtype="<f8"), allow_pickle=False)
    return buffer.getvalue()


def read_sums(path: str) -> Dataset:
    """Read the file, and check every part against its digest."""
    with naming(path):
        require(path)
        check_archive(path, 32 * limits.CELLS)
        with zipfile.ZipFile(path) as file:
            index = json.loads(file.read(_INDEX))
            if index["format"] > FORMAT:
                raise DataError(
                    f"it has the newer format {index['format']}, and this unthin reads up to "
                    f"format {FORMAT}. Upgrade unthin."
                )
            return _dataset(
                index, {name: _decoded(file, name, d) for name, d in index["sha256"].items()}
            )


def _decoded(file: zipfile.ZipFile, name: str, digest: str) -> Array:
    data = file.read(name)
    if hashlib.sha256(data).hexdigest() != digest:
        raise DataError(f"it is damaged: {name} does not match its checksum.")
    return np.asarray(np.load(io.BytesIO(data), allow_pickle=False), dtype=float)


def _dataset(index: dict[str, Any], arrays: dict[str, Array]) -> Dataset:
    keys, entries, weights = (arrays[f"counts/{name}.npy"] for name in _COUNTS)
    if keys.shape != (len(entries), 3) or weights.shape[1:] != entries.shape:
        raise DataError("it is damaged: its arrays do not fit together.")
    sums = {
        species: Sums(*(arrays[f"tracks/{species}/{f.name}.npy"] for f in fields(Sums)))
        for species in index["species"]
    }
    return Dataset(
        Counts(keys, entries, weights, *(index["counts"][name] for name in _FLAGS)),
        TrackSums(arrays["tracks/keys.npy"], sums) if sums else None,
        index["settings"],
        tuple(Source(each["name"], each["fingerprint"]) for each in index["sources"]),
        tuple(Note(each["code"], each["message"], each["spoils"]) for each in index["notes"]),
        index["tally"],
        index["skipped"],
    )
