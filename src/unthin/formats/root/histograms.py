"""TH1 to TH3, THn, THnSparse, TProfile and TEfficiency. The stored entry count is never used."""

from __future__ import annotations

from typing import Any

import numpy as np

from unthin.arrays import Array, divide
from unthin.errors import DataError
from unthin.formats.contents import Axis, Binned, filled_cells
from unthin.notes import Note


def read(item: Any) -> Binned:
    """Read any of these classes, as uproot gives it."""
    kind = item.classname
    if kind == "TEfficiency":
        passed, total = (item.member(f"f{n}Histogram") for n in ("Passed", "Total"))
        ratio = divide(passed.values(flow=True), total.values(flow=True))
        return _binned(total.axes, *filled_cells(ratio, None), ratio=True)
    if kind.startswith("TProfile"):
        return _binned(item.axes, *filled_cells(item.values(flow=True), None), ratio=True)
    if kind.startswith("THnSparse"):
        return _sparse(item)
    if kind.startswith("THn"):
        axes = list(item.member("fAxes"))
        shape = [axis.member("fNbins") + 2 for axis in axes]
        values, squares = (np.asarray(item.member(n).member("fData")) for n in ("fArray", "fSumw2"))
        values = values.reshape(shape) if values.size else np.zeros(shape)
        return _binned(
            axes, *filled_cells(values, squares.reshape(shape) if squares.size else None)
        )
    values, squares = item.values(flow=True), np.asarray(item.member("fSumw2"))
    stored = squares.reshape(values.shape[::-1]).T if squares.size else None
    return _binned(item.axes, *filled_cells(values, stored))


def _sparse(item: Any) -> Binned:
    """Read a THnSparse. Its bin numbers are packed into as many bits as nbins + 2 takes."""
    axes = list(item.member("fAxes"))
    packed, contents, squares = [], [], []
    for chunk in item.member("fBinContent"):
        size, used = chunk.member("fSingleCoordinateSize"), chunk.member("fCoordinatesSize")
        packed.append(
            np.asarray(chunk.member("fCoordinates"))[:used].view(np.uint8).reshape(-1, size)
        )
        contents.append(np.asarray(chunk.member("fContent"))[: used // size])
        if chunk.member("fSumw2") is not None:
            squares.append(np.asarray(chunk.member("fSumw2"))[: used // size])
    if not packed:
        raise DataError("the histogram is empty.")
    coordinates, index, start = np.concatenate(packed), [], 0
    for axis in axes:
        width = int(axis.member("fNbins") + 2).bit_length()
        number = np.zeros(len(coordinates), dtype=np.int64)
        for place, bit in enumerate(range(start, start + width)):
            number |= (coordinates[:, bit // 8] >> bit % 8 & 1).astype(np.int64) << place
        index.append(number)
        start += width
    variances = np.concatenate(squares) if squares else None
    return _binned(axes, index, np.concatenate(contents), variances)


def _binned(
    axes: Any, index: Any, values: Array, variances: Array | None, *, ratio: bool = False
) -> Binned:
    binned_axes = [
        Axis.from_edges(str(a.member("fName")), str(a.member("fTitle")).strip(), a.edges(), i)
        for a, i in zip(axes, index, strict=True)
    ]
    return Binned(
        binned_axes, values.astype(float), variances, ratio=ratio, notes=_saturation(values)
    )


def _saturation(values: Array) -> list[Note]:
    """Warn of bins that stopped counting: float32 at 2²⁴, and integers at their largest."""
    single = values.dtype.kind == "f" and values.dtype.itemsize == 4
    if not single and values.dtype.kind != "i":
        return []
    top = 2**24 if single else np.iinfo(values.dtype).max
    kind = "float32 bins, which stop counting at 2²⁴" if single else "integer bins, which stop at"
    cause = f"The histogram has {kind} = {top:,}" if single else f"The histogram has {kind} {top:,}"
    if ((values >= top) & (values % top == 0)).any():
        message = f"{cause}, and some are stuck there. Fill it again with double precision (TH1D)."
        return [Note("saturated-bins", message, 1)]
    if (values > top).any():
        message = f"{cause}. Some hold more, which is right only if no merged part reached that."
        return [Note("float32-bins", message)]
    return []
