"""From bins and bin centres to whole numbers of particles."""

import numpy as np

from unthin.arrays import Array, is_whole
from unthin.errors import DataError, listing
from unthin.io.formats.contents import Axis
from unthin.notes import Note

#: An edge or a centre may miss its value by this much.
TOLERANCE = 1e-6
#: ALICE marks events without a centrality by percentiles a little above 100.
_HIGHEST_PERCENTILE = 110


def finite(values: Array, name: str) -> Array:
    """Give the values, unless one is NaN or infinite."""
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        bad = values[~np.isfinite(values)]
        raise DataError(
            f"{name!r} has {len(bad)} value(s) that are not finite, such as {bad[0]}. A value that "
            "is taken from an event's list is NaN where that list is too short, or empty."
        )
    return values


class PointReader:
    """Reads a column of values as integers. Every chunk has to follow the same convention."""

    def __init__(
        self, name: str, bins: str | None, notes: list[Note], *, is_reference: bool = False
    ) -> None:
        self._name = name
        self._bins = bins
        self._notes = notes
        self._is_reference = is_reference
        self._halves: bool | None = None

    def __call__(self, values: Array) -> Array:
        """Give the whole numbers that these values, or these bins, stand for."""
        if values.dtype.kind in "iub" or not len(values):
            return values
        doubled = np.rint(2 * finite(values, self._name))
        odd = doubled % 2 == 1
        stray = np.abs(2 * values - doubled) > TOLERANCE
        self._halves = bool(odd[0]) if self._halves is None else self._halves
        if stray.any() or (odd != self._halves).any():
            example = values[stray if stray.any() else odd != self._halves][0]
            if self._is_reference and values.min() >= 0 and values.max() <= _HIGHEST_PERCENTILE:
                raise DataError(
                    f"{self._name!r} holds {example:g}, which is not whole. If it is a centrality "
                    f'in percent, give it as --percentile "{self._name}", in place of --ref. If it '
                    f'is a corrected multiplicity, round it down: --ref "floor({self._name})".'
                )
            if self._is_reference:
                raise DataError(
                    f"the reference multiplicity {self._name!r} holds {example:g}, which is not "
                    "whole, as after a correction for the vertex. Cumulants are computed at each "
                    f'of its values, so round it down: --ref "floor({self._name})". That keeps '
                    "each event in its class if the edges are whole."
                )
            raise DataError(
                f"{self._name!r} holds {example:g}, so its values are neither all integers nor all "
                "half-integers: they are not multiplicities. If they describe bins narrower than "
                "1, say how with --bins centre or --bins low."
            )
        if self._halves and self._bins == "low":
            return np.asarray((doubled + 1) / 2)
        if self._halves:
            message = (
                f"The values of {self._name!r} are half-integers, and were read as bin centres: "
                "n + 0.5 is n. If they are lower edges, use --bins low."
            )
            self._notes.append(Note("bin-centres", message))
        return np.asarray(np.floor(doubled / 2))


def matrix_numbers(axis: Axis, used: Array, notes: list[Note]) -> Array:
    """Do as `counted_numbers` for an axis of a response matrix, to which --bins does not apply."""
    try:
        return counted_numbers(axis, used, None, notes)
    except DataError as error:
        cause, _, advice = str(error).partition(". ")
        if "--bins" not in advice:
            raise
        raise DataError(
            f"{cause}. Fill the matrix again with bins of whole numbers, or give the simulated "
            "events themselves, as a tree or a table with the columns `true` and `measured`."
        ) from None


def held_integers(axis: Axis, used: Array, notes: list[Note]) -> tuple[Array, Array, Array]:
    """Give the first and the last integer in each cell's bin, and what `--bins centre` gives."""
    if axis.high is None or axis.words or (axis.high == axis.low)[used].all():
        numbers = matrix_numbers(axis, used, notes)
        return numbers, numbers, numbers
    first, after = (np.ceil(edges[used] - TOLERANCE) for edges in (axis.low, axis.high))
    return first, np.maximum(after - 1, first), integers(axis, used, "centre", [])


def counted_numbers(axis: Axis, used: Array, bins: str | None, notes: list[Note]) -> Array:
    """Do as `integers` for an axis of particle numbers, whose bins cannot be labelled by words."""
    if axis.words:
        raise DataError(
            f"the bins of {axis.label!r} are labelled {listing(axis.words, 5)}, which are not "
            "numbers of particles. Label every filled bin with its number, or none."
        )
    return integers(axis, used, bins, notes)


def _held_by(axis: Axis, low: Array, high: Array, bins: str | None, notes: list[Note]) -> Array:
    """Find the integer in each bin [low, high)."""
    if not (high > low).all():
        raise DataError(
            f"a bin of {axis.label!r} ends at or below its start, {low[high <= low][0]:g}."
        )
    first = np.ceil(low - TOLERANCE)
    held = np.ceil(high - TOLERANCE) - first
    # Rounding can put an integer on an edge into the narrow bin below, and leave its own empty.
    slipped = (held == 0) & (high - first > -TOLERANCE) & ~np.isin(first, first[held > 0])
    empty = (held == 0) & ~slipped
    if empty.any():
        raise DataError(
            f"the filled bin [{low[empty][0]:g}, {high[empty][0]:g}) of {axis.label!r} holds no "
            "integer, so these are not multiplicities."
        )
    if (wide := held > 1).any():
        where = f"the bin [{low[wide][0]:g}, {high[wide][0]:g}) of {axis.label!r}"
        if bins != "centre":
            raise DataError(
                f"{where} holds several integers, so the multiplicities are not known. Use bins "
                "of width 1, or take the centres with --bins centre."
            )
        message = (
            f"Bins that hold several integers, such as {where}, were taken at their centres. "
            "Unless only the centres occur, K2 and above are off."
        )
        notes.append(Note("wide-bins", message))
        return np.where(wide, (low + high) / 2, first)
    return np.asarray(first + 0.0)


def integers(axis: Axis, used: Array, bins: str | None, notes: list[Note]) -> Array:
    """Find the integer that each of the `used` cells contains."""
    low = axis.low[used]
    high = None if axis.high is None else axis.high[used]
    if high is not None and len(low) and (high == low).all():  # from–to columns, both inclusive
        high = None
    if high is None:
        steps = np.diff(np.unique(axis.low[np.isfinite(axis.low)]))
        width = float(steps.min()) if len(steps) else 1.0
        if bins is None or abs(width - 1) < TOLERANCE or (bins == "centre" and is_whole(low)):
            return PointReader(axis.label, bins, notes)(low)
        low = low - width / 2 if bins == "centre" else low
        high = low + width
    return _held_by(axis, low, high, bins, notes)
