"""HEPData tables as points to draw, with their statistical and their systematic errors."""

import csv
import io
import re
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from unthin.arrays import Array, Json
from unthin.errors import DataError
from unthin.io.files.decode import load_yaml
from unthin.io.formats.text.numerals import BLANK, is_number

#: The labels of errors that are drawn as bars, and of those that make up the boxes.
_SYSTEMATIC = re.compile(r"sys|norm|lumi|scale|model|theo|corr", re.I)
_STATISTICAL = re.compile(r"stat|response|^(err(or)?)?$", re.I)


@dataclass(frozen=True)
class Points:
    """The values of one quantity. Errors are [(down, up), point], and `axes` has each place.

    The name of an axis or of a qualifier ends with its unit, in brackets. `guessed` are the labels
    of errors that do not say what they are.
    """

    table: str
    quantity: str
    axes: dict[str, list[float | str]]
    values: Array
    statistical: Array
    systematic: Array
    qualifiers: dict[str, str] = field(default_factory=dict)
    guessed: tuple[str, ...] = ()

    def __getitem__(self, kept: Array) -> "Points":
        return replace(
            self,
            axes={name: list(compress(cells, kept)) for name, cells in self.axes.items()},
            values=self.values[kept],
            statistical=self.statistical[:, kept],
            systematic=self.systematic[:, kept],
        )


def as_place(cell: object) -> float | str:
    """Read a number, or keep a label such as 0-5%."""
    text = str(cell).strip()
    return float(text) if re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", text) else text


def _points(
    table: str, quantity: str, axes: dict[str, list[float | str]], rows: list[Any]
) -> Points:
    """Make points from rows of (value, [(label, one side, the other side)])."""
    values = np.array([np.nan if str(value) in BLANK else float(value) for value, _ in rows])
    squares = np.zeros((2, 2, len(rows)))
    labels = dict.fromkeys(label.strip() for _, errors in rows for label, _, _ in errors)
    bars, guessed = _of_bars([label for label in labels if "tot" not in label.lower()])
    for i, (_, errors) in enumerate(rows):
        has_parts = any("tot" not in label.lower() for label, _, _ in errors)
        for label, *sides in errors:
            if "tot" in label.lower() and has_parts and "sys" not in label.lower():
                continue
            shifts = [_shift(side, values[i]) for side in sides]
            is_bar = label.strip() in bars or not has_parts
            squares[0 if is_bar else 1, :, i] += [min(*shifts, 0) ** 2, max(*shifts, 0) ** 2]
    if any(len(places) != len(rows) for places in axes.values()):
        raise DataError(f"{quantity} has another number of values than its axis.")
    statistical, systematic = np.sqrt(squares)
    return Points(table, quantity, axes, values, statistical, systematic, guessed=guessed)


def _of_bars(labels: list[str]) -> tuple[list[str], tuple[str, ...]]:
    """Pick the labels of the statistical errors. Also gives those that had to be guessed."""
    named = [label for label in labels if _STATISTICAL.search(label)]
    unnamed = [label for label in labels if not _SYSTEMATIC.search(label)]
    if named:
        return named, ()
    is_the_other_one = len(unnamed) == 1 and len(labels) > 1
    return unnamed[:1], () if is_the_other_one else tuple(unnamed)


def _with_unit(header: Json) -> str:
    return f"{header['name']} ({header['units']})" if header.get("units") else str(header["name"])


def _shift(side: object, value: float) -> float:
    text = "" if side is None or str(side) in BLANK else str(side).strip()
    return float(text[:-1]) * abs(value) / 100 if text.endswith("%") else float(text or 0)


def from_yaml(text: str) -> list[Points]:
    """Read every dependent variable of a data file, or of a submission in one file."""

    def place(row: Json) -> float | str:
        return (
            as_place(row["value"])
            if "value" in row
            else (float(row["low"]) + float(row["high"])) / 2
        )

    def sides(error: Json) -> list[object]:
        size = str(error.get("symerror", "")).lstrip("+-")
        return (
            list(error["asymerror"].values())
            if "asymerror" in error
            else [size, size and f"-{size}"]
        )

    sets = []
    for table in (
        document for document in load_yaml(text) if "dependent_variables" in (document or {})
    ):
        axes = {
            _with_unit(a["header"]): list(map(place, a["values"]))
            for a in table["independent_variables"]
        }
        for variable in table["dependent_variables"]:
            name = str(variable["header"]["name"])
            if not name.endswith(" is reliable"):
                rows = [
                    (
                        row["value"],
                        [(str(e.get("label", "")), *sides(e)) for e in row.get("errors") or ()],
                    )
                    for row in variable["values"]
                ]
                points = _points(str(table.get("name", "")), name, axes, rows)
                said = {_with_unit(q): str(q["value"]) for q in variable.get("qualifiers") or ()}
                sets.append(replace(points, qualifiers=said))
    return sets


def _blocks(text: str) -> list[tuple[str, dict[str, str], list[str], list[list[str]]]]:
    """List each block's title, qualifiers, header and rows. A qualifier is `#: NAME,,,VALUE`."""
    blocks: list[tuple[str, dict[str, str], list[str], list[list[str]]]] = []
    title = ""
    qualifiers = dict[str, str]()
    for cells in filter(any, csv.reader(io.StringIO(text, newline=""))):
        if cells[0].startswith("#: name:"):
            title = cells[0].removeprefix("#: name: ")
        elif cells[0].startswith("#"):
            if len(cells) > 1 and not re.match(r"#: [\w ]+:", cells[0]):
                qualifiers[cells[0].lstrip("#: ")] = next(filter(None, cells[1:]), "")
        elif 2 * sum(is_number(cell) or cell in BLANK for cell in cells) < len(cells):
            blocks.append((title, qualifiers, cells, []))
            qualifiers = {}
        elif blocks:
            blocks[-1][3].append(cells)
    return [block for block in blocks if block[3]]


def from_csv(text: str) -> list[Points]:
    """Read every block of a header and its rows."""
    sets = []
    for title, qualifiers, header, rows in _blocks(text):
        errors = [i for i, name in enumerate(header[:-1]) if name.endswith("+")]
        value_column = errors[0] - 1 if errors else len(header) - 1
        axes = {
            name: [as_place(row[i]) for row in rows]
            for i, name in enumerate(header[:value_column])
            if not name.endswith((" LOW", " HIGH"))
        }
        entries = [
            (row[value_column], [(header[i][:-1], row[i], row[i + 1]) for i in errors])
            for row in rows
        ]
        points = _points(title, header[value_column], axes, entries)
        sets.append(replace(points, qualifiers=qualifiers))
    return sets
