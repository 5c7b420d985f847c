"""unthin's own files: a zip of one JSON index and plain .npy arrays, each with its checksum."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from unthin import limits
from unthin.arrays import Array, Json
from unthin.errors import DataError
from unthin.io.files.atomic import atomically
from unthin.io.files.blame import naming
from unthin.io.files.decode import check_archive
from unthin.io.files.locate import require


def write_archive(
    path: str | os.PathLike[str], index_name: str, index: Json, arrays: Mapping[str, Array]
) -> None:
    """Write the file whole or not at all. The index comes first."""
    members = {f"{name}.npy": _encoded(array) for name, array in arrays.items()}
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in members.items()}
    with (
        atomically(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as file,
    ):
        file.writestr(index_name, json.dumps(index | {"sha256": digests}, indent=1))
        for name, data in members.items():
            file.writestr(name, data)


def _encoded(array: Array) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, np.ascontiguousarray(array, dtype="<f8"), allow_pickle=False)
    return buffer.getvalue()


@contextmanager
def opened_archive(
    path: str, index_name: str, newest: int
) -> Iterator[tuple[zipfile.ZipFile, Json]]:
    """Open the file and read its index. Every error raised inside names the file."""
    with naming(path):
        require(path)
        check_archive(path, 32 * limits.CELLS)
        with zipfile.ZipFile(path) as file:
            if index_name not in file.namelist():
                raise DataError(f"it is damaged, or another kind of file: it has no {index_name}.")
            index = json.loads(file.read(index_name))
            if index["format"] > newest:
                raise DataError(
                    f"it has the newer format {index['format']}, and this unthin reads up to "
                    f"format {newest}. Upgrade unthin."
                )
            yield file, index


def arrays_in(file: zipfile.ZipFile, index: Json) -> dict[str, Array]:
    """Read every array, and check it against its checksum."""
    arrays = {}
    for name, digest in index["sha256"].items():
        data = file.read(name)
        if hashlib.sha256(data).hexdigest() != digest:
            raise DataError(f"it is damaged: {name} does not match its checksum.")
        array = np.load(io.BytesIO(data), allow_pickle=False)
        arrays[name.removesuffix(".npy")] = np.asarray(array, dtype=float)
    return arrays
