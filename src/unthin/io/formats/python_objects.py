"""Python objects, and NumPy's files, which hold the same."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from unthin.arrays import Array, Foreign, is_whole
from unthin.errors import DataError
from unthin.io.files.locate import choose
from unthin.io.formats import uhi
from unthin.io.formats.contents import (
    ArrayTable,
    Axis,
    Binned,
    Contents,
    as_column,
    filled_cells,
    flat,
)
from unthin.io.formats.names import COUNT, plain
from unthin.io.formats.parquet import pandas_index


def from_object(data: Foreign, *, columns: bool = False) -> Contents:
    """Read what an object holds.

    A bare array is a histogram, unless the user has named `columns`.
    """
    package = type(data).__module__.split(".")[0]
    if package == "uproot":
        from unthin.io.formats.root.objects import from_uproot

        return from_uproot(data)
    if hasattr(data, "axes") and hasattr(data, "variances"):
        return uhi.from_object(data)
    if package == "awkward" and data.fields:
        return ArrayTable(_fields(data))
    if package == "pandas":
        return _from_pandas(data, columns)
    if package == "pyarrow" and hasattr(data, "column_names"):
        stored = {name: data[name] for name in data.column_names}
        renamed, ranges = pandas_index(data.schema, data.column_names, len(data))
        indices = {
            name: np.arange(bounds.start, bounds.stop, bounds.step)
            for name, bounds in ranges.items()
        }
        return ArrayTable(indices | {new: stored[old] for new, old in renamed.items()})
    if package == "polars" and hasattr(data, "columns"):
        frame = data.collect() if hasattr(data, "collect") else data
        return ArrayTable({name: frame[name] for name in frame.columns})
    if isinstance(data, Mapping):
        if data and all(isinstance(key, Real) for key in data):
            return _points(list(data), list(data.values()))
        return _from_mapping({str(key): value for key, value in data.items()})
    if isinstance(data, tuple) and len(data) == 2 and all(np.ndim(part) == 1 for part in data):
        names = ("n", "counts") if len(data[0]) == len(data[1]) else ("counts", "edges")
        return _from_mapping(dict(zip(names, data, strict=True)))  # numpy.unique, numpy.histogram
    return _from_array(data, columns)


def _fields(records: Foreign, prefix: str = "") -> dict[str, Foreign]:
    columns: dict[str, Foreign] = {}
    for name in records.fields:
        inner = records[name]
        columns |= _fields(inner, f"{prefix}{name}.") if inner.fields else {prefix + name: inner}
    return columns


def _numbers(values: Foreign, name: str) -> Array:
    return flat(as_column(values, name), name).astype(float)


def _points(values: Foreign, contents: Foreign) -> Binned:
    return Binned([Axis("n", "", _numbers(values, "the index"))], _numbers(contents, "counts"))


def _from_mapping(arrays: dict[str, Foreign]) -> Contents:
    """Read columns, or contents and the edges of their bins, as numpy.histogram gives them."""
    if len(arrays) == 2:
        (short, contents), (long, edges) = sorted(arrays.items(), key=lambda item: len(item[1]))
        if len(edges) == len(contents) + 1 and long.lower() in (
            "edges",
            "bins",
            "bin_edges",
            "arr_1",
        ):
            index, values, _ = filled_cells(_numbers(contents, short), None)
            return Binned([Axis.from_edges("n", "", _numbers(edges, long), index[0] + 1)], values)
    return ArrayTable(arrays)


def _from_frame(data: Foreign, from_zero: bool) -> ArrayTable:
    if any(name is not None for name in data.index.names):
        data = data.reset_index()
        from_zero = True
    names = [str(name) for name in data.columns]
    header = "labels" if all(isinstance(name, int) for name in data.columns) else "yes"
    table = {name: data.iloc[:, i] for i, name in enumerate(names)}
    indexed = header == "labels" or (len(names) == 1 and not from_zero)
    return ArrayTable(({"": data.index} if indexed else {}) | table, header)


def _from_pandas(data: Foreign, columns: bool) -> Contents:
    index = data.index
    from_zero = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
    if not hasattr(data, "columns"):
        if columns or (from_zero and index.name is None) or _is_column_of_events(data):
            return _from_array(data.to_numpy(), columns)
        return _points(index, data)  # such as value_counts gives
    return _from_frame(data, from_zero)


def _is_column_of_events(series: Foreign) -> bool:
    """Tell whether a series was cut from a table of events, so that its index numbers rows."""
    name = None if series.name is None else plain(str(series.name))
    if name in (*COUNT, "proportion") or series.dtype.kind not in "iuf":
        return False
    if _resembles_events(series.to_numpy(dtype=float)):
        return True
    if series.index.name is not None or name is None:
        return False
    return name in ("n", "anti") or len(series) > 2 * series.nunique()


def _as_columns(array: Array, columns: bool) -> ArrayTable:
    if not columns and not (np.diff(array[:, 0]) > 0).all():
        raise DataError(
            "an array this narrow may be a table or counts[n, anti]. Name a table's columns "
            "with --n x and --counts y (or --anti y); pad a histogram to five columns."
        )
    table = array.reshape(len(array), -1).T
    return ArrayTable({f"column{i}": column for i, column in enumerate(table, 1)}, "no")


def _from_array(data: Foreign, columns: bool) -> Contents:
    """Read an array as a table or as counts[n], and refuse it where that is in doubt."""
    try:
        array = np.asarray(data)
        if array.dtype.names:
            return ArrayTable({name: array[name] for name in array.dtype.names})
        array = array.astype(float, casting="unsafe" if array.dtype == object else "same_kind")
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if array.ndim not in (1, 2) or np.ma.is_masked(data):
        raise DataError(
            f"a {type(data).__name__} like this is no data. Give counts[n], counts[n, anti], a "
            "histogram, a table or a path."
        )
    narrow = array.ndim == 2 and 1 < array.shape[1] < min(len(array), 5)
    if columns or (narrow and (array.shape[1] == 2 or _resembles_table(array[:, 0]))):
        return _as_columns(array, columns)
    if array.ndim == 1 and _resembles_events(array):
        raise DataError(
            "an array is read as counts[n], but this one looks like a list of events. Say which "
            "with --n x (events) or --counts x (a histogram); in Python, n='x' or counts='x'."
        )
    index, values, _ = filled_cells(array, None)
    names = ("n", "anti")
    return Binned([Axis(name, "", i) for name, i in zip(names, index, strict=False)], values)


def _resembles_table(first: Array) -> bool:
    return bool((np.diff(first) == 1).all()) or _resembles_events(first)


def _resembles_events(values: Array) -> bool:
    """Tell a list of events from a long histogram, which dies away at one end."""
    if len(values) < 100 or not is_whole(values) or not np.ptp(values) > 0:
        return False
    if (np.diff(values) >= 0).all() and len(values) > 10 * len(np.unique(values)):
        return True  # sorted
    tenth = len(values) // 10
    mean = np.abs(values).mean()
    ends = np.abs(values[:tenth]).mean(), np.abs(values[-tenth:]).mean()
    return bool(mean / 2 < min(ends) and max(ends) < 2 * mean and values.max() < 50 * len(values))


def read_numpy(path: str, name: str | None, *, columns: bool) -> Contents:
    """Read a .npy or .npz file. Pickled objects are refused, since loading them would run code."""
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return _from_array(loaded, columns)
        with loaded:
            arrays = {key: loaded[key] for key in loaded.files}
    except ValueError as error:
        if "pickle" in str(error) or "objects" in str(error):
            raise DataError("it holds pickled Python objects, which unthin never loads.") from None
        raise
    if name is None and len(arrays) > 1 and all(array.ndim == 1 for array in arrays.values()):
        return _from_mapping(arrays)
    key = choose(name, list(arrays))
    single = arrays[key].ndim == 1 and not arrays[key].dtype.names and key != "arr_0" and columns
    return ArrayTable({key: arrays[key]}) if single else _from_array(arrays[key], columns)
