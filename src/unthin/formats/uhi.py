"""Histograms by the Unified Histogram Interface: its JSON, and objects that follow its protocol."""

from __future__ import annotations

from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError
from unthin.files.locate import choose
from unthin.formats.contents import Axis, Binned, check_size, filled_cells


def _is_histogram(item: Any) -> bool:
    return isinstance(item, dict) and "axes" in item and "storage" in item


def read_json(document: Any, name: str | None) -> Binned:
    """Read one histogram, or one of a mapping of them."""
    if not _is_histogram(document):
        items = document.items() if isinstance(document, dict) else []
        histograms = {key: item for key, item in items if _is_histogram(item)}
        if not histograms:
            raise DataError("this JSON holds no UHI histogram (one with axes and storage).")
        document = histograms[choose(name, list(histograms))]
    storage = document["storage"]
    if "values" not in storage:
        raise DataError("the histogram is empty.")
    values = np.array(storage["values"], dtype=float)
    variances = np.array(storage["variances"], float) if storage["type"] == "weighted" else None
    specs = [_json_axis(axis) for axis in document["axes"]]
    if "index" in storage:
        index = np.array(storage["index"], dtype=int).reshape(len(specs), -1)
    else:
        shape = [
            len(points) - (not whole) + under + over for *_, points, whole, under, over in specs
        ]
        if list(values.shape) != shape:
            raise DataError(f"the values have shape {values.shape}, and the axes make {shape}.")
        index, values, variances = filled_cells(values, variances)
    axes = [_axis(*spec[:-1], i) for spec, i in zip(specs, index, strict=True)]
    return Binned(axes, values, variances, ratio="mean" in storage["type"])


def _json_axis(axis: dict[str, Any]) -> tuple[str, str, Array, bool, bool, bool]:
    meta = axis.get("metadata") or {}
    names = str(meta.get("name") or ""), str(meta.get("label") or "")
    if axis["type"] == "category_int":
        return *names, np.array(axis["categories"], float), True, False, axis["flow"]
    if axis["type"] == "regular":
        check_size([axis["bins"]], "an axis")
        edges = np.linspace(axis["lower"], axis["upper"], axis["bins"] + 1)
    elif axis["type"] == "variable":
        edges = np.array(axis["edges"], dtype=float)
    else:
        raise DataError(f"an axis of type {axis['type']} holds no numbers.")
    return *names, edges, False, axis["underflow"], axis["overflow"]


def _axis(name: str, title: str, points: Array, whole: bool, under: bool, index: Array) -> Axis:
    if whole:
        return Axis(name, title, np.append(points, np.inf)[index])
    return Axis.from_edges(name, title, points, index + (not under))


def from_object(histogram: Any) -> Binned:
    """Read a hist or boost-histogram object, or any other PlottableHistogram."""
    try:
        values, variances, flow = histogram.values(flow=True), histogram.variances(flow=True), True
    except TypeError:
        values, variances, flow = histogram.values(), histogram.variances(), False
    index, values, variances = filled_cells(np.asarray(values, dtype=float), variances)
    axes = []
    for axis, i in zip(histogram.axes, index, strict=True):
        points = np.array(list(axis))
        if points.dtype.kind not in "iuf":
            raise DataError("an axis of the histogram holds no numbers.")
        whole = points.ndim == 1
        under = flow and bool(getattr(axis.traits, "underflow", False))
        if whole and under:  # an integer axis: the bins are n ≤ x < n + 1
            points, whole = np.append(points, points[-1] + 1), False
        elif not whole:
            points = np.append(points[:, 0], points[-1, 1])
        names = str(getattr(axis, "name", "") or ""), str(getattr(axis, "label", "") or "")
        axes.append(_axis(*names, points.astype(float), whole, under, i))
    return Binned(axes, values, variances, ratio=getattr(histogram, "kind", "COUNT") != "COUNT")
