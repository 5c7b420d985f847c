"""Centrality classes from a list of edges or a file, and file names that differ by class."""

import json
import os
import re
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from unthin.arrays import Json
from unthin.errors import DataError, OptionError, listing
from unthin.io.files.locate import split
from unthin.io.formats import names
from unthin.io.formats.contents import Table
from unthin.io.formats.opener import opened
from unthin.io.formats.text.numerals import BLANK, parse
from unthin.io.loading.roles import data_columns
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import NPART_KEYS, Centrality, as_classes, class_from_dict
from unthin.options.classes.given_percentile import classes_in_bins
from unthin.options.classes.percentiles import Percentiles, percent_range

#: The names of reference multiplicities, and of what else a file of classes has edges in.
_MULTIPLICITY = re.compile(r"^$|ref|mult|nch|tr(ac)?k|hits|^n$")
_OTHER_QUANTITY = re.compile(r"^b(imp|fm)?$|impact|coll|^n?bin|part|cent|perc|^c$|frac|sigma|^taa")
_PERCENTILE = re.compile(r"cent|perc|^c$")
_COLUMNS = {
    "low": (
        "from",
        "low",
        "lower",
        "min",
        "edge",
        "edges",
        "ref",
        "refmult",
        "loweredge",
        "lowedge",
    ),
    "below": ("below", "high", "upper", "upperedge", "highedge"),
    "last": ("to", "max"),
    "label": ("label", "name", "class", "centrality"),
    **{key: (key,) for key in ("npart", "baryons", "antibaryons")},
    **{key: (key.replace("_", ""),) for key in NPART_KEYS},
}


def read_classes(options: Options, notes: list[Note]) -> tuple[Centrality, ...] | None:
    """Read the classes, unless they are percentiles that the data have yet to give."""
    if options.classes is None:
        return None
    if options.step is None:
        return _as_given(options, notes)
    if percentiles := Percentiles.parse(options.classes):
        return classes_in_bins([Centrality(*ends) for ends in percentiles.ranges], options.step)
    classes = _as_given(options, notes)
    if len(classes) > 1:  # a last edge of 100 only ends the class before it
        classes = tuple(centrality for centrality in classes if centrality != Centrality(100))
    return classes_in_bins(classes, options.step)


def _as_given(options: Options, notes: list[Note]) -> tuple[Centrality, ...]:
    """Read '300,390,400', a sequence of edges or classes, the same as JSON, or a table."""
    classes: Any = options.classes
    if isinstance(classes, Real):
        return as_classes([classes])
    if isinstance(classes, list | tuple | np.ndarray | range):
        return as_classes(classes)
    if (
        isinstance(classes, str)
        and classes.lstrip().startswith("[")
        and not os.path.isfile(classes)
    ):
        try:
            return as_classes(json.loads(classes))
        except json.JSONDecodeError as error:
            raise OptionError(f"cannot read the classes {classes!r} as JSON: {error}.") from None
    listed = isinstance(classes, str) and (
        "," in classes or re.fullmatch(r"[-+\d.\s]*(e[-+]?\d+)?", classes)
    )
    if listed and not os.path.isfile(split(classes)[0]):
        try:
            return as_classes([float(edge) for edge in classes.split(",")])
        except ValueError as error:
            raise OptionError(f"cannot read the classes {classes!r}: {error}") from None
    with opened(classes, decimal=options.decimal) as (table, _):
        if not isinstance(table, Table):
            raise DataError("classes are a table, with a column of lower edges.")
        used, further = _columns_by_role(table, options, notes)
        cells = _Cells(table, [*used.values(), *further])
        found = _from_table(cells, used, in_percent=options.percentile is not None)
        return _with_columns(found, cells, further)


class _Cells:
    """A table's cells as text, since a class may leave some blank, or write "open" for an edge."""

    def __init__(self, table: Table, wanted: list[str]) -> None:
        self.table = table
        self.texts = {
            name: ["" if cell is None else str(cell) for cell in cells]
            for name, cells in table.read(wanted, ids=wanted).items()
        }
        self.rows = range(len(self.texts[wanted[0]]))

    def number(self, name: str, row: int) -> float | None:
        """Read one cell, which may be blank."""
        text = self.texts[name][row]
        if text in BLANK or text.lower() in ("none", "nan", "inf", "open"):
            return None
        mark = self.table.decimal_mark(name, self.texts)
        try:
            return parse(text, mark)
        except ValueError:
            raise DataError(f"{text!r} is not a number.") from None


def _with_columns(
    classes: tuple[Centrality, ...], cells: _Cells, further: list[str]
) -> tuple[Centrality, ...]:
    """Keep the other columns of numbers, against which results can be drawn."""
    by_row = [dict[str, float]() for _ in classes]
    for name in further:
        for row, numbers in zip(cells.rows, by_row, strict=True):
            with suppress(DataError):  # a remark, such as "n/a"
                if (found := cells.number(name, row)) is not None:
                    numbers[name] = found
    return tuple(replace(c, columns=numbers) for c, numbers in zip(classes, by_row, strict=True))


def _columns_by_role(
    table: Table, options: Options, notes: list[Note]
) -> tuple[dict[str, str], list[str]]:
    """Find the column of the lower edges and those of what else a class has, and list the rest."""
    columns = data_columns(table, text=True)
    found = {role: names.named(columns, wanted) for role, wanted in _COLUMNS.items()}
    used = {role: name for role, name in found.items() if name is not None}
    numeric = [n for n in columns if not table.is_text(n) and names.plain(n) not in names.INDEX]
    pairs = names.edge_pairs(table.names)
    in_percent = [pair for stem, pair in pairs.items() if _PERCENTILE.search(stem)]
    if "low" not in used and options.percentile and len(in_percent) == 1:
        used["low"], used["below"] = in_percent[0]
    if "low" not in used and not (options.percentile and "label" in used):
        free = [name for name in numeric if name not in used.values()]
        used |= _edge_columns(table, free, options.percentile or options.ref, notes)
    further = [name for name in numeric if name not in used.values()]
    if unused := [name for name in further if name != options.against]:
        message = f"These columns of the classes were not used: {listing(unused)}."
        notes.append(Note("columns-unused", f"{message} They are kept for --against."))
    return used, further


def _edge_columns(
    table: Table, free: list[str], ref: str | None, notes: list[Note]
) -> dict[str, str]:
    """Find edges that are not named `from`: a pair such as nch_min and nch_max, or one column."""
    pairs = names.edge_pairs(table.names)
    # Each choice names the columns of the edges, under the quantity that they are edges of.
    choices = {}
    for stem, (low, high) in pairs.items():
        upper = "last" if re.search("max|to", high.lower()) else "below"
        choices[stem] = {"low": low, upper: high}
    if not pairs:
        choices = {names.plain(name): {"low": name} for name in free}
    plain_ref = re.sub("edges?|bins?", "", names.plain(ref or "?"))
    sure = [c for stem, c in choices.items() if stem == plain_ref or _MULTIPLICITY.search(stem)]
    if len(sure) == 1 or (table.header == "no" and len(choices) == 1):
        return (sure or list(choices.values()))[0]
    if len(choices) != 1 or _OTHER_QUANTITY.search(next(iter(choices))):
        raise DataError(
            f"the columns are {listing(table.names)}, and none is plainly an edge of the reference "
            "multiplicity. Name that column `from`; others may be `below`, `label`, `npart`, "
            "`npart_k2` and so on. If the data hold the centrality in percent, name that column "
            "with --percentile. For percentiles of a multiplicity, write --classes 0-5%,5-10%."
        )
    (chosen,) = choices.values()
    message = f"{chosen['low']!r} was taken as the lower edge of each class, in --ref."
    notes.append(Note("column-chosen", message))
    return chosen


def _check_labels(classes: list[Centrality], column: str) -> None:
    """Refuse edges of a reference multiplicity that are the percentages of their labels."""
    ranges = [percent_range(centrality.label or "") for centrality in classes]
    if len(classes) > 1 and all(r and r[0] == c.low for r, c in zip(ranges, classes, strict=True)):
        raise DataError(
            f"{column!r} repeats the percentages of the labels, so it is no edge of the "
            "reference multiplicity. If the data hold the centrality in percent, name that column "
            "with --percentile, in place of --ref, and keep this file. For percentiles of a "
            "multiplicity, write --classes 0-5%,5-10%."
        )


def _ends_of(label: str | None) -> tuple[float, float]:
    if ends := percent_range(f"{label}%"):
        return ends
    raise DataError(f"it has no column `from`, and the label {label!r} is no range such as 0-5%.")


def _from_table(cells: _Cells, used: dict[str, str], *, in_percent: bool) -> tuple[Centrality, ...]:
    """Read one class from each row. `used` names the column of each role."""
    optional = [role for role in used if role not in ("low", "label")]
    rows: list[Json] = [
        {role: cells.number(used[role], i) for role in optional} for i in cells.rows
    ]
    if "label" in used:
        for row, label in zip(rows, cells.texts[used["label"]], strict=True):
            row["label"] = label or None
    if "low" in used:
        for row, low in zip(rows, cells.table.read([used["low"]])[used["low"]], strict=True):
            row["low"] = float(low)
    else:
        for row in rows:
            row["low"], row["below"] = _ends_of(row["label"])
    lows = {row["low"] for row in rows}
    # `to` is the last whole value of a class, unless the classes abut.
    step_beyond = 0 if in_percent or any(row.get("last") in lows for row in rows) else 1
    classes = []
    for row in rows:
        below = row.get("below") if row.get("last") is None else row["last"] + step_beyond
        entry: Json = {"from": row["low"], "below": below, "label": row.get("label")}
        entry |= {key: row.get(key) for key in ("npart", *NPART_KEYS, "baryons", "antibaryons")}
        classes.append(class_from_dict(entry))
    if any(names.plain(centrality.label or "") in ("total", "sum") for centrality in classes[1:]):
        raise DataError("its row of totals would be read as a class. Remove that row.")
    if not in_percent:
        _check_labels(classes, used["low"])
    return as_classes(classes)
