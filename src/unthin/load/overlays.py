"""Published points for plots, from a plain table or from HEPData."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, listing
from unthin.files import locate
from unthin.files.blame import naming
from unthin.files.decode import read_document
from unthin.formats import hepdata_points, names
from unthin.formats.contents import Table
from unthin.formats.hepdata_points import Points
from unthin.formats.opener import opened
from unthin.formats.text.table import TextTable
from unthin.load.roles import data_columns
from unthin.options.types import PathLike
from unthin.options.view import View
from unthin.results.quantities import BY_NAME, own_spelling

_STATISTICAL = (*names.ERROR, "statistical", "dy", "yerr", "ey")
_SYSTEMATIC = ("sys", "syst", "systematic", "syserror", "systerror", "systematicerror", "syserr")


@dataclass(frozen=True)
class Overlay:
    """A file's name for the legend, and its sets of points."""

    name: str
    sets: list[Points]


def overlay_files(view: View) -> list[PathLike]:
    """List the files of published points that a view names."""
    return list(view.overlay) if isinstance(view.overlay, list) else []


def read_overlay(source: PathLike) -> Overlay:
    """Read FILE, or FILE:NAME for one of its tables or quantities."""
    path, wanted = locate.split(os.fspath(source))
    with naming(os.fspath(source)):
        locate.require(path)
        text = "" if path.endswith((".root", ".parquet", ".xlsx")) else read_document(path)
        if re.search(r"^(in)?dependent_variables:", text, re.M):
            sets = hepdata_points.from_yaml(text)
        elif re.search(r'^"?#: ', text, re.M):
            sets = hepdata_points.from_csv(text)
        else:
            with opened(path) as (table, _):
                if not isinstance(table, Table):
                    raise DataError("points to overlay are a table, and this is a histogram.")
                sets = [_from_table(table)]
        chosen = [s for i, s in enumerate(sets, 1) if wanted in (None, s.quantity, s.table, str(i))]
        if not chosen:
            raise DataError(f"it has no such points, only {listing(s.quantity for s in sets)}.")
    return Overlay(Path(path).stem.replace("_", " "), chosen)


def _from_table(table: Table) -> Points:
    """The axis comes before the value, unless its heading shows that it is the value."""
    errors = [names.named(table.names, kind) for kind in (_STATISTICAL, _SYSTEMATIC)]
    if table.header != "yes":
        errors = [*table.names[2:4], None, None][:2]
    plain = [name for name in table.names if name not in errors]
    if len(plain) > 2:  # a row index, or remarks after the axis
        plain = [name for name in data_columns(table, text=True) if name in plain]
        plain = plain[:1] + [name for name in plain[1:] if not table.is_text(name)]
    if [own_spelling(name) in BY_NAME for name in plain] == [True, False]:
        plain.reverse()
    if len(plain) != 2:
        raise DataError(
            f"the columns are {listing(table.names)}. Points to overlay have the axis, the value, "
            "and perhaps `stat` and `sys`."
        )
    given = [name for name in errors if name]
    # The axis may hold labels, such as 0-5%. In text, numbers may have a decimal comma.
    labels = [plain[0]] if table.is_text(plain[0]) or not isinstance(table, TextTable) else []
    read = table.read([*plain, *given], ids=labels, blank=given)
    places: list[Any] = read[plain[0]].tolist()
    sizes: list[Array] = [np.abs(read[name]) if name else np.zeros(len(places)) for name in errors]
    axes = {plain[0]: [hepdata_points.as_place(each) for each in places]}
    return Points("", plain[1], axes, read[plain[1]], *(np.array([each, each]) for each in sizes))
