"""Parquet files, flat or with lists."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from unthin.errors import DataError
from unthin.formats.contents import Chunk, Table, as_column, nested

_CHUNK_VALUES = 2**21


class ParquetTable(Table):
    """Nested fields have dotted names, such as tracks.pt."""

    def __init__(self, file: Any) -> None:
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
        self.names = [name for name in self._paths if not name.startswith("__index_level_")]
        self.notes = []

    def jagged(self, name: str) -> bool:
        return name in self._lists

    def chunks(
        self,
        names: Sequence[str],
        rows: int | None = None,
        *,
        blank: Collection[str] = (),
        ids: Collection[str] = (),
    ) -> Iterator[Chunk]:
        meta, seen = self._file.metadata, 0
        if not meta.num_rows:
            return
        paths, first = [self._paths[name] for name in names], meta.row_group(0)
        stored = (first.column(i) for i in range(first.num_columns))
        values = sum(column.num_values for column in stored if column.path_in_schema in paths)
        rows = rows or max(1, _CHUNK_VALUES * first.num_rows // max(values, 1))
        for group in range(meta.num_row_groups):  # one reader over all groups keeps their buffers
            for batch in self._file.iter_batches(rows, [group], paths, use_threads=False):
                seen += len(batch)
                self.done = seen / meta.num_rows
                yield {n: as_column(self._column(batch, n), n, text=n in ids) for n in names}

    def _column(self, batch: Any, name: str) -> Any:
        if name in batch.schema.names and name not in self._lists:
            if batch[name].null_count:
                raise DataError(f"{name!r} has missing values.")
            return batch[name].to_numpy(zero_copy_only=False)
        import awkward as ak

        return nested(ak.from_arrow(batch), name)
