"""TH1 to TH3, THn, THnSparse, TProfile and TEfficiency. The stored entry count is never used."""

from dataclasses import replace

import numpy as np

from unthin.arrays import Array, Foreign, divide
from unthin.errors import DataError
from unthin.io.formats.contents import Axis, Binned, filled_cells
from unthin.io.formats.labels import labelled
from unthin.notes import Note

#: The bits of a TEfficiency that change its values, and that of a TH1 that holds averages.
_BAYESIAN = 1 << 14
_MODE = 1 << 15
_BIN_PRIOR = 1 << 17
_WEIGHTS = 1 << 18
_IS_AVERAGE = 1 << 18
#: The chance beyond one standard deviation, on one side.
_ONE_TAIL = 0.158655


def read(item: Foreign) -> Binned:
    """Read any of these classes, as uproot gives it."""
    kind = item.classname
    if kind == "TEfficiency":
        axes = item.member("fTotalHistogram").axes
        values, errors = _efficiency(item)
        return _binned(axes, *filled_cells(values, errors**2), ratio=True)
    if kind.startswith("TProfile"):
        if len(_buffered(item)):
            raise DataError(
                "its entries are still in its buffer. Call BufferEmpty() before Write()."
            )
        values = item.values(flow=True)
        variances = np.nan_to_num(item.errors(flow=True)) ** 2
        return _binned(item.axes, *filled_cells(values, variances), ratio=True)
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
    averaged = bool(_bits(item) & _IS_AVERAGE)
    return _binned(item.axes, *filled_cells(*_contents(item)), ratio=averaged)


def _bits(item: Foreign) -> int:
    return int(item.all_members.get("@fBits", 0))


def _buffered(item: Foreign) -> Array:
    """Give the entries that were filled and not yet put into bins, as rows of (weight, x, …)."""
    buffer = item.member("fBuffer", none_if_missing=True)
    count = 0 if buffer is None or not len(buffer) else max(int(buffer[0]), 0)  # < 0: in the bins
    width = 1 + len(item.axes) + item.classname.startswith("TProfile")
    return np.asarray(buffer[1 : 1 + count * width] if count else [], float).reshape(count, width)


def _contents(item: Foreign) -> tuple[Array, Array | None]:
    """Give the contents of a TH1, TH2 or TH3 with its flow bins, and its squared weights."""
    values = item.values(flow=True)
    stored = np.asarray(item.member("fSumw2"))
    squares = stored.reshape(values.shape[::-1]).T if stored.size else None
    entries = _buffered(item)
    if not len(entries):
        return values, squares
    if any(not axis.member("fXmin") < axis.member("fXmax") for axis in item.axes):
        raise DataError(
            "its range was left to ROOT, and is not chosen yet. Call BufferEmpty(1) before Write()."
        )
    # ROOT empties the bins and fills them again from the buffer, which holds every entry.
    cells = tuple(
        np.searchsorted(a.edges(), x, "right")
        for a, x in zip(item.axes, entries.T[1:], strict=True)
    )
    values, squares = np.zeros((2, *values.shape))
    np.add.at(values, cells, entries[:, 0])
    np.add.at(squares, cells, entries[:, 0] ** 2)
    return values, squares


def _efficiency(item: Foreign) -> tuple[Array, Array]:
    """Compute a TEfficiency's values and errors as ROOT does. An empty bin stays unknown."""
    passed, passed_squares = _contents(item.member("fPassedHistogram"))
    total, squares = _contents(item.member("fTotalHistogram"))
    bits = _bits(item)
    if not bits & _BAYESIAN:
        values = divide(passed, total)
        of_passed = passed if passed_squares is None else passed_squares
        of_all = total if squares is None else squares
        # Var ε = [(1 − 2ε) Σ passed w² + ε² Σ all w²] / (Σ all w)²
        variances = divide((1 - 2 * values) * of_passed + values**2 * of_all, total**2)
        # Where all have passed, that is 0. Clopper and Pearson's lower error is ROOT's usual one.
        at_the_end = 1 - _ONE_TAIL ** divide(of_all, total**2)
        return values, np.where(values == 1, at_the_end, np.sqrt(variances.clip(0)))
    prior = np.empty((2, total.size))
    prior[0] = item.member("fBeta_alpha")
    prior[1] = item.member("fBeta_beta")
    if bits & _BIN_PRIOR:
        by_bin = np.array([tuple(pair) for pair in item.member("fBeta_bin_params")]).reshape(-1, 2)
        prior[:, : len(by_bin)] = by_bin[: total.size].T
    alpha, beta = (parameter.reshape(total.shape[::-1]).T for parameter in prior)
    scale = divide(total, squares) if bits & _WEIGHTS and squares is not None else 1
    a = passed * scale + alpha
    b = (total - passed) * scale + beta
    values = divide(a, a + b)
    errors = np.sqrt(divide(a * b, (a + b) ** 2 * (a + b + 1)).clip(0))  # of the posterior
    if bits & _MODE:
        peak = np.where(a > b, 1.0, np.where(a < b, 0.0, 0.5))  # at an end, if a or b is 1 or less
        values = np.where((a > 1) & (b > 1), divide(a - 1, a + b - 2), peak)
    return values * (total > 0), errors * (total > 0)


def from_roounfold(item: Foreign) -> Binned:
    """Read the matrix of a RooUnfoldResponse, which has the measured value on x."""
    if (item.member("_mdim"), item.member("_tdim")) != (1, 1):
        raise DataError(
            "this RooUnfoldResponse is of two or more variables, so the bins of its matrix number "
            "cells, and are not numbers of particles."
        )
    matrix = read(item.member("_res"))
    names = zip(matrix.axes, ("measured", "true"), strict=True)
    notes = list(matrix.notes)
    inside = matrix.values.sum()
    for member, what in (("_fak", "fakes"), ("_tru", "misses")):
        histogram = item.member(member, none_if_missing=True)
        events = 0 if histogram is None else histogram.values(flow=True).sum()
        if (events := events - inside * (what == "misses")) > 1e-6 * inside:
            message = (
                f"The RooUnfoldResponse has {events:.6g} {what}: events that are in its matrix "
                "on one side only. The matrix alone cannot correct for them. For misses, give "
                "probabilities with --lost-events."
            )
            notes.append(Note("fakes-or-misses", message, 1))
    return replace(matrix, axes=[replace(a, name=n, title="") for a, n in names], notes=notes)


def _sparse(item: Foreign) -> Binned:
    """Read a THnSparse. Its bin numbers are packed into as many bits as nbins + 2 takes."""
    axes = list(item.member("fAxes"))
    packed = []
    contents = []
    squares = []
    for chunk in item.member("fBinContent"):
        size = chunk.member("fSingleCoordinateSize")
        used = chunk.member("fCoordinatesSize")
        packed.append(
            np.asarray(chunk.member("fCoordinates"))[:used].view(np.uint8).reshape(-1, size)
        )
        contents.append(np.asarray(chunk.member("fContent"))[: used // size])
        if chunk.member("fSumw2") is not None:
            squares.append(np.asarray(chunk.member("fSumw2"))[: used // size])
    if not packed:
        return _binned(axes, np.empty((len(axes), 0), dtype=int), np.empty(0), None)
    coordinates = np.concatenate(packed)
    index = []
    start = 0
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
    axes: Foreign, index: Foreign, values: Array, variances: Array | None, *, ratio: bool = False
) -> Binned:
    binned_axes = [_axis(axis, np.asarray(i)) for axis, i in zip(axes, index, strict=True)]
    return Binned(
        binned_axes, values.astype(float), variances, ratio=ratio, notes=_saturation(values)
    )


def _axis(axis: Foreign, index: Array) -> Axis:
    """Read an axis. A label belongs to the bin whose number is its unique id."""
    name = str(axis.member("fName"))
    title = str(axis.member("fTitle")).strip()
    plain = Axis.from_edges(name, title, axis.edges(), index)
    bins = axis.member("fNbins")
    stored = axis.member("fLabels", none_if_missing=True) or []
    labels = {
        int(stored_axis.all_members.get("@fUniqueID", 0)) or i: str(stored_axis)
        for i, stored_axis in enumerate(stored, 1)
    }
    if not any(labels.values()):
        return plain
    inner = np.where((index >= 1) & (index <= bins), index - 1, -1)
    return labelled(plain, [labels.get(i, "") for i in range(1, bins + 1)], inner)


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
