"""What plots show beside the results: points from a table or from HEPData, and other results."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, listing
from unthin.io.files import locate
from unthin.io.files.blame import naming
from unthin.io.files.decode import read_document
from unthin.io.formats import hepdata_points, names
from unthin.io.formats.contents import Table
from unthin.io.formats.hepdata_points import Points
from unthin.io.formats.opener import opened
from unthin.io.formats.root.graphs import graphs_in
from unthin.io.formats.text.table import TextTable
from unthin.io.loading.headings import axis_in, meaning_of, writes_cumulants_as_c
from unthin.io.loading.roles import data_columns
from unthin.notes import Note
from unthin.options.types import PathLike, TableLike
from unthin.options.view import View
from unthin.results.collection import ResultList, read_results
from unthin.results.result import PlainResult

_STATISTICAL = (*names.ERROR, "statistical", "dy", "yerr", "yerror", "erry", "ey", "staterr")
_SYSTEMATIC = ("sys", "syst", "systematic", "syserror", "systerror", "systematicerror", "syserr")
_ERROR = re.compile(r"err|^stat|^sys|^[de][xy]$")
#: What the columns of a table without a header are.
_BY_PLACE = ("axis", "value", "stat", "sys")


@dataclass(frozen=True)
class Overlay:
    """A name for the legend, with sets of published points or with results of unthin.

    Its sets are `picked` if FILE:NAME named them. If its file writes cumulants as C, its `kappa`
    is "FC".
    """

    name: str
    sets: list[Points]
    notes: list[Note]
    results: Sequence[PlainResult] = ()
    is_picked: bool = False
    kappa: str | None = None

    @property
    def is_model(self) -> bool:
        return any("model" in result.labels for result in self.results)


def overlays_of(view: View) -> list[Overlay]:
    """Read all that a view names. The results of one model are joined, from whichever files."""
    overlays = []
    by_model = dict[str, list[PlainResult]]()
    if isinstance(view.overlay, list):
        for source in view.overlay:
            is_path = isinstance(source, str | os.PathLike)
            for overlay in map(
                read_overlay, locate.expand([os.fspath(source)]) if is_path else [source]
            ):
                for result in (result for result in overlay.results if "model" in result.labels):
                    by_model.setdefault(str(result.labels["model"]), []).append(result)
                rest = [result for result in overlay.results if "model" not in result.labels]
                overlays += [replace(overlay, results=rest)] if rest or overlay.sets else []
    return overlays + [Overlay(name, [], [], of_model) for name, of_model in by_model.items()]


def overlay_notes(view: View) -> list[Note]:
    """Read the overlays, so that a bad one is refused, and say what had to be assumed."""
    return [note for overlay in overlays_of(view) for note in overlay.notes]


def read_overlay(source: PathLike | TableLike) -> Overlay:
    """Read FILE, FILE:NAME for one of its tables or quantities, or a table in memory."""
    notes: list[Note] = []
    if isinstance(source, ResultList):
        return Overlay("overlay", [], notes, source.results)
    if not isinstance(source, str | os.PathLike):
        name = getattr(source, "attrs", {}).get("name", "overlay")
        return Overlay(str(name), [_from_table(source, notes)], notes)
    path, wanted = locate.split(os.fspath(source))
    with naming(os.fspath(source)):
        locate.require(path)
        is_binary = path.endswith((".parquet", ".xlsx")) or locate.is_root_file(path)
        text = "" if is_binary else read_document(path)
        if re.match(r"\s*\{", text) and re.search(r'"schema"\s*:', text):
            return Overlay(Path(path).stem.replace("_", " "), [], notes, read_results(text).results)
        if re.search(r"^(in)?dependent_variables:", text, re.M):
            sets = hepdata_points.from_yaml(text)
        elif re.search(r'^"?#: ', text, re.M):
            sets = hepdata_points.from_csv(text)
        elif locate.is_root_file(path) and (graphs := graphs_in(path, wanted)):
            sets = graphs
        else:
            sets = [_from_table(path, notes)]
        chosen = [s for i, s in enumerate(sets, 1) if wanted in (None, s.quantity, s.table, str(i))]
        if not chosen:
            raise DataError(f"it has no such points, only {described(sets, sets)}.")
    for labels in dict.fromkeys(points.guessed for points in chosen if points.guessed):
        message = (
            f"An overlay's errors are labelled {listing(labels)}, and none is called statistical. "
            "The first was drawn as bars, and any others as boxes."
        )
        notes.append(Note("column-chosen", message))
    kappa = "FC" if any(writes_cumulants_as_c(points.quantity) for points in sets) else None
    name = Path(path).stem.replace("_", " ")
    return Overlay(name, chosen, notes, is_picked=wanted is not None, kappa=kappa)


def described(some: Sequence[Points], among: Sequence[Points]) -> str:
    """List some of a file's sets by their numbers, with all that tells them apart."""
    entries = []
    for number, points in enumerate(among, 1):
        qualifiers = (f"{name} = {value}" for name, value in points.qualifiers.items())
        details = ", ".join(filter(None, [points.table, *qualifiers]))
        if any(points is listed for listed in some):
            entries.append(f"{number}: {points.quantity} ({details})".replace(" ()", ""))
    return listing(entries)


def _names_quantity(heading: str) -> bool:
    return bool(meaning_of(heading).names)


def _from_table(source: PathLike | TableLike, notes: list[Note]) -> Points:
    with opened(source) as (table, _):
        if not isinstance(table, Table):
            raise DataError("points to overlay are a table, and this is a histogram.")
        axis, value, errors = _columns(table, notes)
        given = [name for name in errors if name]
        # The axis may hold labels, such as 0-5%. In text, numbers may have a decimal comma.
        labels = [axis] if table.is_text(axis) or not isinstance(table, TextTable) else []
        # A column of classes beside the axis is no remark: it says which points are of which class.
        of_classes = [n for n in table.names if n != axis and axis_in(n) == "centrality"]
        axes = [axis, *(name for name in of_classes if table.is_text(name))]
        read = table.read([*axes, value, *given], ids=[*labels, *axes[1:]], blank=given)
    places = {name: list(map(hepdata_points.as_place, read[name].tolist())) for name in axes}
    sizes: list[Array] = [
        np.abs(read[name]) if name else np.zeros(len(read[value])) for name in errors
    ]
    statistical, systematic = (np.array([size, size]) for size in sizes)
    return Points("", value, places, read[value], statistical, systematic)


def _columns(table: Table, notes: list[Note]) -> tuple[str, str, list[str | None]]:
    """Find the axis, the value, and both errors.

    The axis comes before the value, unless its heading shows that it is the value.
    """
    first = table.names[0]
    has_roles = any(_ERROR.search(names.plain(name)) for name in table.names)
    has_roles |= any(map(_names_quantity, [first, *table.names[2:]]))
    if table.header != "yes" and not has_roles and 2 <= len(table.names) <= len(_BY_PLACE):
        if len(table.names) > 2:
            taken = listing(_BY_PLACE[: len(table.names)])
            message = f"An overlay has no header, and its columns were read as {taken}."
            notes.append(Note("column-chosen", message))
        return first, table.names[1], [*table.names[2:], None, None][:2]
    along_axis = [n for n in table.names if _is_error_of(n, "x") or _is_error_of(n, first)]
    if _names_quantity(first):
        along_axis = [name for name in along_axis if _is_error_of(name, "x")]
    errors = [names.named(table.names, kind) for kind in (_STATISTICAL, _SYSTEMATIC)]
    plain = [name for name in table.names if name not in (*errors, *along_axis)]
    if len(plain) > 2:  # a row index, or remarks after the axis
        plain = [name for name in data_columns(table, text=True) if name in plain]
        plain = plain[:1] + [name for name in plain[1:] if not table.is_text(name)]
    if len(plain) != 2 or _ERROR.search(names.plain(plain[1])):
        raise DataError(
            f"the columns are {listing(table.names)}. Points to overlay have the axis, the value, "
            "and perhaps `stat` and `sys`."
        )
    axis, value = (
        plain[::-1] if _names_quantity(plain[0]) and not _names_quantity(plain[1]) else plain
    )
    return axis, value, errors


def _is_error_of(name: str, column: str) -> bool:
    """Tell names such as xErr, ex and dx."""
    stem = re.escape(names.plain(column))
    pattern = rf"(e|d|err|error){stem}|{stem}(err|error|width)"
    return bool(stem) and re.fullmatch(pattern, names.plain(name)) is not None
