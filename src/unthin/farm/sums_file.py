"""The .sums file: a zip of one JSON document and plain .npy arrays. See docs/sums-format.md."""

import os
from dataclasses import fields, replace

from unthin.arrays import Array, Json
from unthin.errors import DataError
from unthin.io.files.archives import arrays_in, opened_archive, write_archive
from unthin.notes import Note
from unthin.samples.counts import Counts
from unthin.samples.cross_sums import CrossSums
from unthin.samples.dataset import Dataset, Source
from unthin.samples.keyed_sums import KeyedSums
from unthin.samples.sums import Sums
from unthin.samples.tracks import TrackSums
from unthin.version import __version__

FORMAT = 4
_INDEX = "unthin.json"
_COUNTS = ("keys", "entries", "weights")
_KEYED = ("map_use", "identified", "monitored")
_FLAGS = ("has_ref", "has_anti", "normalised")


def is_sums(path: str) -> bool:
    """Tell a file of sums by its ending, or by the first name in its archive."""
    if path.endswith(".sums"):
        return True
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(30 + len(_INDEX))[30:] == _INDEX.encode()


def _put_counts(arrays: dict[str, Array], folder: str, counts: Counts) -> dict[str, bool]:
    arrays |= {f"{folder}/{name}": getattr(counts, name) for name in _COUNTS}
    return {name: bool(getattr(counts, name)) for name in _FLAGS}


def _put_fields(arrays: dict[str, Array], folder: str, sums: Sums | CrossSums | KeyedSums) -> None:
    arrays |= {f"{folder}/{part.name}": getattr(sums, part.name) for part in fields(sums)}


def _put_way(arrays: dict[str, Array], folder: str, way: Dataset) -> Json:
    """Add the arrays of one way of reading, and give its part of the index."""
    if way.tracks is not None:
        arrays[f"{folder}tracks/keys"] = way.tracks.keys
        for species, sums in way.tracks.sums.items():
            _put_fields(arrays, f"{folder}tracks/{species}", sums)
    for table in _KEYED:
        for name, keyed in getattr(way, table).items():
            _put_fields(arrays, f"{folder}{table}/{name}", keyed)
    return {
        "key": way.key,
        **{table: list(getattr(way, table)) for table in _KEYED},
        "settings": way.settings,
        "tally": way.tally,
        "controls": way.controls,
        "notes": [{"code": n.code, "message": n.message, "spoils": n.spoils} for n in way.notes],
        "counts": _put_counts(arrays, f"{folder}counts", way.counts),
        "outside": _put_counts(arrays, f"{folder}outside", way.outside) if way.outside else None,
        "species": [] if way.tracks is None else list(way.tracks.sums),
        "by_species": {
            name: _put_counts(arrays, f"{folder}by_species/{name}", counts)
            for name, counts in way.by_species.items()
        },
    }


def write_sums(dataset: Dataset, path: str | os.PathLike[str]) -> None:
    """Write the file whole or not at all."""
    arrays: dict[str, Array] = {}
    index = {
        "format": FORMAT,
        "version": __version__,
        **_put_way(arrays, "", dataset),
        "sources": [vars(source) for source in dataset.sources],
        "skipped": dataset.skipped,
        "recipe": dataset.recipe,
        "others": [_put_way(arrays, f"others/{i}/", way) for i, way in enumerate(dataset.others)],
        "shared": list(dataset.shared),
    }
    for i, sums in enumerate(dataset.shared.values()):
        if isinstance(sums, Counts):
            _put_counts(arrays, f"shared/{i}", sums)
        else:
            _put_fields(arrays, f"shared/{i}", sums)
    write_archive(path, _INDEX, index, arrays)


def read_index(path: str) -> Json:
    """Read only the JSON document, and none of the arrays."""
    with opened_archive(path, _INDEX, FORMAT) as (_, index):
        return index


def read_sums(path: str) -> Dataset:
    """Read the file, and check every part against its digest. Older formats lack some keys."""
    with opened_archive(path, _INDEX, FORMAT) as (file, index):
        arrays = arrays_in(file, index)
        shared = {
            (first, a, second, b): CrossSums(*_fields(arrays, f"shared/{i}", CrossSums))
            if a
            else _counts(arrays, f"shared/{i}", dict.fromkeys(_FLAGS, False))
            for i, (first, a, second, b) in enumerate(index.get("shared", ()))
        }
        others = enumerate(index.get("others", ()))
        return replace(
            _way(arrays, "", index),
            sources=tuple(
                Source(source["name"], source["fingerprint"], source.get("typed", source["name"]))
                for source in index["sources"]
            ),
            skipped=index["skipped"],
            recipe=index.get("recipe", {}),
            others=tuple(_way(arrays, f"others/{i}/", entry) for i, entry in others),
            shared=shared,
        )


def _fields(
    arrays: dict[str, Array], folder: str, kind: type[Sums | CrossSums | KeyedSums]
) -> list[Array]:
    return [arrays[f"{folder}/{part.name}"] for part in fields(kind)]


def _counts(arrays: dict[str, Array], folder: str, flags: dict[str, bool]) -> Counts:
    keys, entries, weights = (arrays[f"{folder}/{name}"] for name in _COUNTS)
    if len(keys) != len(entries) or keys.shape[1] < 3 or weights.shape[1:] != entries.shape:
        raise DataError("it is damaged: its arrays do not fit together.")
    return Counts(keys, entries, weights, *(flags[name] for name in _FLAGS))


def _way(arrays: dict[str, Array], folder: str, index: Json) -> Dataset:
    """Rebuild the dataset of one way of reading from the file's arrays."""
    sums = {
        name: Sums(*_fields(arrays, f"{folder}tracks/{name}", Sums)) for name in index["species"]
    }
    return Dataset(
        _counts(arrays, f"{folder}counts", index["counts"]),
        TrackSums(arrays[f"{folder}tracks/keys"], sums) if sums else None,
        index["settings"],
        notes=tuple(Note(note["code"], note["message"], note["spoils"]) for note in index["notes"]),
        tally=index["tally"],
        by_species={
            name: _counts(arrays, f"{folder}by_species/{name}", entry)
            for name, entry in index.get("by_species", {}).items()
        },
        outside=_counts(arrays, f"{folder}outside", flags)
        if (flags := index.get("outside"))
        else None,
        controls=index.get("controls", {}),
        key=index.get("key", ""),
        map_use=_keyed(arrays, folder, index, "map_use"),
        identified=_keyed(arrays, folder, index, "identified"),
        monitored=_keyed(arrays, folder, index, "monitored"),
    )


def _keyed(arrays: dict[str, Array], folder: str, index: Json, table: str) -> dict[str, KeyedSums]:
    return {
        name: KeyedSums(*_fields(arrays, f"{folder}{table}/{name}", KeyedSums))
        for name in index.get(table, ())
    }
