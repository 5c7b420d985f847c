"""Parquet files, flat or with lists."""

from collections.abc import Iterator

import numpy as np

from unthin.arrays import Foreign
from unthin.errors import DataError
from unthin.io.formats.contents import Chunk, Table, Wanted, as_column, nested

_CHUNK_VALUES = 2**21


def pandas_index(
    schema: Foreign, stored: list[str], rows: int
) -> tuple[dict[str, str], dict[str, range]]:
    """Find the columns of a table that pandas wrote, whose index may be in the metadata alone.

    Returns the stored name of each column, and the columns that are ranges. An index without a
    name only numbers the rows, unless there is just one column besides.
    """
    names = {name: name for name in stored if not name.startswith("__index_level_")}
    lone = len(names) == 1
    ranges = {}
    for index in (schema.pandas_metadata or {}).get("index_columns", []):
        if not isinstance(index, dict):
            names = {"": index} | names if lone and index not in names else names
            continue
        values = range(index["start"], index["stop"], index["step"])
        name = str(index["name"] or "")
        if len(values) == rows and name not in names and (name or (lone and values != range(rows))):
            ranges[name] = values
    return names, ranges


class ParquetTable(Table):
    """Nested fields have dotted names, such as tracks.pt."""

    def __init__(self, file: Foreign) -> None:
        import pyarrow.parquet as pq

        self._file = pq.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        self._paths: dict[str, str] = {}
        self._lists = set()
        for i in range(len(self._file.schema)):
            column = self._file.schema.column(i)
            name = column.path.replace(".list.element", "").replace(".list.item", "")
            self._paths[name] = column.path
            if column.max_repetition_level:
                self._lists.add(name)
        schema = self._file.schema_arrow
        rows = self._file.metadata.num_rows
        self._stored, self._ranges = pandas_index(schema, list(self._paths), rows)
        self.names = [*self._ranges, *self._stored]
        self.notes = []

    def jagged(self, name: str) -> bool:
        return name in self._lists

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        meta = self._file.metadata
        seen = 0
        if not meta.num_rows:
            return
        stored = {name: self._stored[name] for name in wanted.names if name in self._stored}
        paths = [self._paths[name] for name in stored.values()]
        for group in range(meta.num_row_groups):  # one reader over all groups keeps their buffers
            row_group = meta.row_group(group)
            if not row_group.num_rows:
                continue
            columns = (row_group.column(i) for i in range(row_group.num_columns))
            values = sum(column.num_values for column in columns if column.path_in_schema in paths)
            step = wanted.rows or max(1, _CHUNK_VALUES * row_group.num_rows // max(values, 1))
            for batch in self._file.iter_batches(step, [group], paths, use_threads=False):
                chunk = {
                    n: as_column(self._column(batch, s), n, text=n in wanted.ids)
                    for n, s in stored.items()
                }
                for name in self._ranges.keys() & set(wanted.names):
                    part = self._ranges[name][seen : seen + len(batch)]
                    chunk[name] = np.arange(part.start, part.stop, part.step)
                seen += len(batch)
                self.done = seen / meta.num_rows
                yield {name: chunk[name] for name in wanted.names}

    def _column(self, batch: Foreign, name: str) -> Foreign:
        if name in batch.schema.names and name not in self._lists:
            if batch[name].null_count:
                raise DataError(f"{name!r} has missing values.")
            return batch[name].to_numpy(zero_copy_only=False)
        import awkward as ak

        return nested(ak.from_arrow(batch), name)
