"""Writing toy data: CSV (plain or gzipped), ROOT and Parquet."""

import gzip
import os
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from typing import BinaryIO

import numpy as np

from unthin.arrays import Array, Foreign
from unthin.errors import OutputError
from unthin.io.files.atomic import atomically
from unthin.io.formats.contents import Chunk, Jagged
from unthin.io.formats.root.writing import histogram

ENDINGS = (".csv", ".csv.gz", ".txt", ".root", ".parquet")


def write_table(path: str | os.PathLike[str], chunks: Iterable[Chunk]) -> None:
    """Write the chunks as they come. '-' is CSV on standard output."""
    name = os.fspath(path)
    if name == "-":
        _write_csv(sys.stdout.buffer, chunks)
        return
    if not name.endswith(ENDINGS):
        raise OutputError(f"{name}: toys are written as {', '.join(ENDINGS)}.")
    with atomically(path) as temporary, ExitStack() as stack:
        file: Foreign = stack.enter_context(open(temporary, "w+b"))
        if name.endswith(".root"):
            _write_tree(file, chunks)
        elif name.endswith(".parquet"):
            _write_parquet(file, chunks)
        else:
            if name.endswith(".gz"):
                file = stack.enter_context(gzip.GzipFile("", "wb", 3, file, mtime=0))
            _write_csv(file, chunks)


def write_histogram(path: str | os.PathLike[str], counts: Array) -> None:
    """Write counts[n] or a matrix [n, N]: as a TH1 or TH2 for ROOT, and else as a long table."""
    names = ["n"] if counts.ndim == 1 else ["true", "measured"]
    if not os.fspath(path).endswith(".root"):
        index = np.nonzero(counts.T)
        write_table(path, [dict(zip(names, index, strict=True)) | {"count": counts.T[index]}])
        return
    import uproot

    with atomically(path) as temporary, uproot.recreate(temporary) as file:
        file["counts" if counts.ndim == 1 else "response"] = histogram(counts.T, names)


def _flattened(chunk: Chunk, first: int) -> dict[str, Array]:
    """Make one row for each track. An event without any gets a row of zeros, to be counted."""
    lists = [column for column in chunk.values() if isinstance(column, Jagged)]
    if not lists:
        return {name: np.asarray(column) for name, column in chunk.items()}
    sizes = np.diff(lists[0].offsets)
    rows = np.maximum(sizes, 1)
    gaps = lists[0].offsets[:-1][sizes == 0]
    return {"event": np.repeat(first + np.arange(len(sizes)), rows)} | {
        name: np.insert(c.content, gaps, 0) if isinstance(c, Jagged) else np.repeat(c, rows)
        for name, c in chunk.items()
    }


def _write_csv(file: BinaryIO, chunks: Iterable[Chunk]) -> None:
    import pyarrow as pa
    from pyarrow import csv

    events = 0
    for chunk in chunks:
        columns = _flattened(chunk, events)
        if not events:
            file.write(f"{','.join(columns)}\n".encode())
        if "efficiency" in columns:  # all its digits, since it is read back as float64
            columns["efficiency"] = columns["efficiency"].astype(float)
        csv.write_csv(pa.table(columns), file, csv.WriteOptions(include_header=False))
        events += len(next(iter(chunk.values())))


def _write_parquet(file: BinaryIO, chunks: Iterable[Chunk]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with ExitStack() as stack:
        writer = None
        for chunk in chunks:
            table = pa.table(
                {
                    name: pa.LargeListArray.from_arrays(c.offsets, c.content)
                    if isinstance(c, Jagged)
                    else c
                    for name, c in chunk.items()
                }
            )
            writer = writer or stack.enter_context(pq.ParquetWriter(file, table.schema))
            writer.write_table(table)


def _write_tree(file: BinaryIO, chunks: Iterable[Chunk]) -> None:
    """Write the chunks as a ROOT tree named `events`."""
    import awkward as ak
    import uproot

    with uproot.recreate(file) as root:
        tree = None
        for chunk in chunks:
            arrays = {n: ak.Array(c) for n, c in chunk.items() if not isinstance(c, Jagged)}
            lists: dict[str, Chunk] = {}
            for name, column in chunk.items():
                if isinstance(column, Jagged):  # each kind of list gets its own counter
                    of_kind = lists.setdefault(
                        "generated" if name.startswith("mc_") else "tracks", {}
                    )
                    of_kind[name] = ak.unflatten(column.content, np.diff(column.offsets))
            arrays |= {kind: ak.zip(members) for kind, members in lists.items()}
            if tree is None:
                types = {name: array.type.content for name, array in arrays.items()}
                tree = root.mktree("events", types, field_name=lambda outer, inner: inner)
            tree.extend(arrays)
