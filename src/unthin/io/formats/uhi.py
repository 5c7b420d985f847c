"""Histograms by the Unified Histogram Interface: its JSON, and objects that follow its protocol."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, Foreign, Json
from unthin.errors import DataError
from unthin.io.files.locate import choose
from unthin.io.formats.contents import Axis, Binned, check_size, filled_cells
from unthin.io.formats.labels import categories
from unthin.io.formats.names import KNOWN, plain


def _is_histogram(item: Foreign) -> bool:
    return isinstance(item, dict) and "axes" in item and "storage" in item


def read_json(document: Foreign, name: str | None) -> Binned:
    """Read one histogram, or one of a mapping of them."""
    if not _is_histogram(document):
        items = document.items() if isinstance(document, dict) else []
        histograms = {key: item for key, item in items if _is_histogram(item)}
        if not histograms:
            raise DataError("this JSON holds no UHI histogram (one with axes and storage).")
        document = histograms[choose(name, list(histograms))]
    storage = document["storage"]
    specs = [_json_axis(axis) for axis in document["axes"]]
    shape = [spec.size for spec in specs]
    check_size(shape if "index" not in storage else [], "the histogram")
    values = np.array(storage.get("values", []), dtype=float)
    variances = (
        np.array(storage.get("variances", []), float) if storage["type"] == "weighted" else None
    )
    if "index" in storage or "values" not in storage:
        index = np.array(storage.get("index", []), dtype=int).reshape(len(specs), -1)
    else:
        if list(values.shape) != shape:
            raise DataError(f"the values have shape {values.shape}, and the axes make {shape}.")
        index, values, variances = filled_cells(values, variances)
    axes = [spec.at(i) for spec, i in zip(specs, index, strict=True)]
    return Binned(axes, values, variances, ratio="mean" in storage["type"])


@dataclass(frozen=True)
class _Spec:
    """An axis: its `edges`, or else its `labels`, and which flow bins it has."""

    name: str
    title: str
    edges: Array | None
    labels: Sequence[object] = ()
    underflow: bool = False
    overflow: bool = False

    @property
    def size(self) -> int:
        inner = len(self.labels) if self.edges is None else len(self.edges) - 1
        return inner + self.underflow + self.overflow

    def at(self, index: Array) -> Axis:
        if self.edges is not None:
            with_underflow = index if self.underflow else index + 1
            return Axis.from_edges(self.name, self.title, self.edges, with_underflow)
        labels = [
            str(int(label) if isinstance(label, bool | np.bool_) else label)
            for label in self.labels
        ]
        return categories(self.name, self.title, labels, index)


def _json_axis(axis: Json) -> _Spec:
    meta = axis.get("metadata") or {}
    name = str(meta.get("name") or "")
    title = str(meta.get("label") or "")
    if axis["type"] in ("category_int", "category_str"):
        return _Spec(name, title, None, axis["categories"], overflow=axis["flow"])
    if axis["type"] == "boolean":
        return _Spec(name, title, None, (False, True))
    if axis["type"] == "regular":
        check_size([axis["bins"]], "an axis")
        edges = np.linspace(axis["lower"], axis["upper"], axis["bins"] + 1)
    elif axis["type"] == "variable":
        edges = np.array(axis["edges"], dtype=float)
    else:
        raise DataError(f"an axis has the unknown type {axis['type']}.")
    _check_not_circular(name, axis.get("circular"))
    return _Spec(name, title, edges, (), axis["underflow"], axis["overflow"])


def _check_not_circular(name: str, circular: object) -> None:
    if circular and plain(name) in KNOWN:
        raise DataError(
            f"the axis {name!r} is circular, so large values were filled as small ones."
        )


def from_object(histogram: Foreign) -> Binned:
    """Read a hist or boost-histogram object, or any other PlottableHistogram."""
    try:
        values = histogram.values(flow=True)
        variances = histogram.variances(flow=True)
        flow = True
    except TypeError:
        values = histogram.values()
        variances = histogram.variances()
        flow = False
    index, values, variances = filled_cells(np.asarray(values, dtype=float), variances)
    axes = []
    for axis, i in zip(histogram.axes, index, strict=True):
        name, title = (str(getattr(axis, key, "") or "") for key in ("name", "label"))
        _check_not_circular(name, getattr(axis.traits, "circular", False))
        bins = list(axis)
        under = flow and bool(getattr(axis.traits, "underflow", False))
        edges = None
        if bins and isinstance(bins[0], tuple | list | np.ndarray):
            edges = np.array([*(low for low, _ in bins), bins[-1][1]], dtype=float)
        elif under:  # an integer axis: the bins are n ≤ x < n + 1
            edges = np.array([*bins, bins[-1] + 1], dtype=float)
        axes.append(_Spec(name, title, edges, bins, under).at(i))
    return Binned(axes, values, variances, ratio=getattr(histogram, "kind", "COUNT") != "COUNT")
