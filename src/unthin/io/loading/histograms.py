"""From a histogram's cells to counted events."""

from collections import Counter
from dataclasses import replace

import numpy as np

from unthin import limits
from unthin.algebra.series import monomials
from unthin.arrays import Array, divide, is_whole
from unthin.errors import DataError
from unthin.expressions.evaluator import Evaluator
from unthin.io.formats.contents import Binned
from unthin.io.loading import bins
from unthin.io.loading.densities import as_counts
from unthin.io.loading.roles import place_of
from unthin.notes import Note
from unthin.options.classes.given_percentile import bin_numbers, check_percentiles
from unthin.options.reading import FURTHER, Reading
from unthin.samples.counts import Counts, group_rows
from unthin.samples.dataset import PERCENTILE_EDGES, Dataset


def squared_weights(binned: Binned, notes: list[Note]) -> Array | None:
    """Find the sums of squared weights, if the histogram really is weighted."""
    values = binned.values
    variances = binned.variances
    if variances is None or np.allclose(variances, values, rtol=1e-6, atol=0):
        return None
    if (
        binned.quoted
        and is_whole(values)
        and abs(variances.sum() - values.sum()) < 0.1 * values.sum()
    ):
        return None  # √count, rounded
    if not np.isfinite(variances).all() or (variances[values != 0] <= 0).any():
        message = "Some filled bins have no error or squared weights, so none of those were used."
        notes.append(Note("errors-ignored", message))
        return None
    return variances


def is_normalised(values: Array) -> bool:
    """Tell whether these are probabilities, a density in wide bins, or percentages."""
    return not is_whole(values) and (values.sum() < 1.5 or abs(values.sum() - 100) < 0.5)


def to_dataset(binned: Binned, places: dict[str, int], reading: Reading) -> Dataset:
    """Turn a histogram into counted events. `places` says which axis is n, anti and ref."""
    if binned.ratio:
        raise DataError("this is an efficiency or a profile, not a histogram of events.")
    notes = list(binned.notes)
    bins.finite(binned.values, "the contents")
    binned = as_counts(binned, reading.density, notes)
    values = binned.values
    variances = squared_weights(binned, notes)
    normalised = is_normalised(values) and (variances is None or binned.quoted)
    variances = None if normalised else variances
    _check_sign(values, variances, notes)
    used = (values != 0) | (False if variances is None else variances > 0)
    if not used.any():  # a job that saw no event adds nothing
        none = {role: np.empty(0) for role in places}
        return Dataset(counts_by_role(none))
    entries = values if variances is None else divide(values**2, variances)
    if variances is not None:  # the effective events of the whole, shared among the cells
        entries = entries * divide(values.sum() ** 2 / variances.sum(), entries.sum())
        if binned.quoted and reading.events is None:
            message = (
                f"The quoted errors were taken as statistical, and amount to {entries.sum():.6g} "
                "events. If they hold more than that, give the number of events with --events."
            )
            notes.append(Note("events-from-errors", message))
    elif reading.events is not None or normalised:
        entries = values = _scaled(values, reading.events)
    elif not is_whole(values):
        message = (
            f"The contents are not whole numbers and have no errors; they were taken as "
            f"{values.sum():.6g} unweighted events. If that is wrong, give --events."
        )
        notes.append(Note("fractional-counts", message))
    if variances is not None and reading.events is not None:
        variances = None
        entries = _scaled(values / values.sum(), reading.events)
        values = entries
    tally: Counter[str] = Counter()
    used = _inside(binned, places, reading, used, entries, tally, notes)
    keys = {}
    settings = {}
    for role, place in places.items():
        axis = binned.axes[place]
        if role != "ref":
            keys[role] = bins.counted_numbers(axis, used, reading.bins, notes)
        elif reading.step is None:
            keys[role] = bins.integers(axis, used, reading.bins, notes)
        else:
            check_percentiles(axis.low[used], axis.label)
            keys[role] = bin_numbers(axis.low[used], reading.step)
            if axis.high is not None:  # no class may cut through a bin
                edges = np.append(axis.low, axis.high) if axis.edges is None else axis.edges
                settings[PERCENTILE_EDGES] = np.unique(edges.round(6)).tolist()
    counts = counts_by_role(keys, entries=entries[used])
    if variances is not None:
        counts = _weighted(counts, keys, values[used], variances[used], entries[used])
    elif len(places) == len(binned.axes) and len(counts) < used.sum():
        notes.append(Note("repeated-rows", "Rows with the same value were added up."))
    counts = replace(counts, normalised=normalised and reading.events is None)
    read = round(float(np.nansum(entries)))
    flow = {"read": read, str(reading.selection): read - tally["deselected-events"]}
    controls = {"events": flow} if reading.selection and not counts.normalised else {}
    return Dataset(
        counts, settings=settings, notes=tuple(notes), tally=dict(tally), controls=controls
    )


def _further(columns: dict[str, Array]) -> list[Array]:
    return [values for role, values in columns.items() if role.startswith(FURTHER)]


def counts_by_role(
    columns: dict[str, Array], *, entries: Array | None = None, weight: Array | None = None
) -> Counts:
    """Count rows from the values of n, and of anti, ref and further numbers if there are any."""
    n = columns["n"]
    anti = columns.get("anti")
    ref = columns.get("ref")
    return Counts.of(n, anti, ref, entries=entries, weight=weight, more=_further(columns))


def _check_sign(values: Array, variances: Array | None, notes: list[Note]) -> None:
    if variances is not None or values.min(initial=0) >= 0:
        return
    if is_whole(values) or -values[values < 0].sum() > 0.01 * values.sum():
        raise DataError(f"a count is negative ({values.min():g}). Is that the right column?")
    if values.min() < -1e-12 * values.sum():
        notes.append(Note("negative-contents", "Slightly negative contents were kept."))


def _scaled(values: Array, events: float | None) -> Array:
    total = values.sum()
    if events is not None and is_whole(values) and total not in (1, events):
        raise DataError(
            f"the histogram counts {total:.12g} events, and --events says {events:.12g}. That "
            "option is for normalised histograms and flat tables of tracks."
        )
    return np.asarray(values * ((events or 1) / total))


def _inside(
    binned: Binned,
    places: dict[str, int],
    reading: Reading,
    used: Array,
    entries: Array,
    tally: Counter[str],
    notes: list[Note],
) -> Array:
    """Find the cells that pass the selection and lie in no flow bin of a used axis."""

    def count(name: str, cells: Array) -> None:
        if cells.any():
            tally[name] += max(1, round(float(entries[cells].sum())))

    def column(name: str) -> Array:
        axis = binned.axes[place_of(name, binned.axes)]
        values = np.where(axis.low == -np.inf, -np.inf, np.inf)
        inner = used & ~axis.flow
        try:
            values[inner] = bins.integers(axis, inner, reading.bins, notes)
        except DataError:  # a continuous axis, such as the vertex position
            if axis.high is not None:
                notes.append(Note("selected-by-centre", f"{name!r} was selected by bin centres."))
            values[inner] = (
                axis.low[inner] if axis.high is None else (axis.low + axis.high)[inner] / 2
            )
        return values

    if reading.selected is not None:
        cells = Evaluator(column)
        passed = cells.truth(reading.selected) & used
        notes += cells.notes
        count("deselected-events", used & ~passed)
        used = passed
    for role, place in places.items():
        axis = binned.axes[place]
        bins.finite(axis.low[used & ~axis.flow], axis.label)
        below = (axis.low == -np.inf) & (role == "ref")
        count("below-reference-axis", used & below)
        count("flow", used & axis.flow & ~below)
        used = used & ~axis.flow
    return used


def _weighted(
    counts: Counts, keys: dict[str, Array], values: Array, variances: Array, entries: Array
) -> Counts:
    """Add the powers of the weights. Those above Σu² assume equal weights within each cell."""
    zero = np.zeros(len(values))
    cells, index = group_rows([*(keys.get(r, zero) for r in ("ref", "n", "anti")), *_further(keys)])
    first, second, events = (
        np.bincount(index, x, len(cells)) for x in (values, variances, entries)
    )
    higher = second * monomials(divide(second, first), limits.ORDER - 2).T
    return replace(counts, keys=cells, entries=events, weights=np.vstack([first, second, higher]))
