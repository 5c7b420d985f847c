"""HEPData's YAML and CSV. Each dependent variable is a table, by its name or its number."""

import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from unthin.arrays import Json
from unthin.errors import DataError
from unthin.io.files.decode import load_yaml
from unthin.io.files.locate import choose
from unthin.io.formats.contents import Axis, Binned
from unthin.io.formats.labels import axis_of_ranges, categories
from unthin.io.formats.quoted_errors import one_size, statistical
from unthin.io.formats.text.layout import is_skipped
from unthin.io.formats.text.numerals import BLANK, is_number
from unthin.io.formats.text.table import TextTable


def _pick(tables: list[tuple[str, str, Callable[[], Binned]]], name: str | None) -> Binned:
    """Pick one of (table, variable, reader): by either name, by 'table/variable', or by number."""
    labels = [f"{table}/{variable}" if table else variable for table, variable, _ in tables]
    numbered = [f"{i} ({label})" for i, label in enumerate(labels, 1)]
    wanted = (name or "").lower()
    matches = [
        i
        for i, (table, variable, _) in enumerate(tables)
        if wanted and wanted in (table.lower(), variable.lower(), labels[i].lower(), str(i + 1))
    ]
    chosen = choose(None, [numbered[i] for i in matches]) if matches else choose(name, numbered)
    return tables[numbered.index(chosen)][2]()


def read_yaml(text: str, name: str | None) -> Binned:
    """Read a data file, or a submission in one file."""
    tables: list[tuple[str, str, Callable[[], Binned]]] = []
    for document in load_yaml(text):
        if isinstance(document, dict) and "dependent_variables" in document:
            for variable in document["dependent_variables"]:
                reader = partial(_from_yaml, document["independent_variables"], variable)
                tables.append(
                    (str(document.get("name", "")), str(variable["header"]["name"]), reader)
                )
    if not tables:
        raise DataError("this YAML has no dependent_variables. Give a HEPData table's data file.")
    return _pick(tables, name)


def _number(value: object) -> float:
    try:
        return float(str(value))
    except ValueError:
        raise DataError(f"{str(value)[:40]!r} is not a number.") from None


def _size(side: object, value: float) -> float:
    """Read one side of an error, which may be a percentage of the value, or missing."""
    text = "" if side is None else str(side).strip()
    return _number(text[:-1]) * value / 100 if text.endswith("%") else _number(text or 0)


def _error(entry: Json, value: float) -> float:
    """Give a value's statistical error, or NaN if it has none."""
    errors = entry.get("errors") or []
    place = statistical([str(error.get("label") or "") for error in errors])
    if not value or place is None:
        return np.nan if value else 0.0
    error = errors[place]
    sides = error["asymerror"].values() if "asymerror" in error else [error["symerror"]]
    return float(one_size(np.array([_size(side, value) for side in sides])))


def _axis(name: str, labels: list[str]) -> Axis:
    return categories(name, "", labels, np.arange(len(labels)))


def _from_yaml(independent: list[Json], variable: Json) -> Binned:
    entries = variable["values"]
    values = np.array([0 if str(e["value"]) in BLANK else _number(e["value"]) for e in entries])
    errors = np.array([_error(entry, value) for entry, value in zip(entries, values, strict=True)])
    axes = []
    for axis in independent:
        name = str(axis["header"]["name"])
        rows = axis["values"]
        if len(rows) != len(entries):
            raise DataError(f"{name} has {len(rows)} values, and the table {len(entries)}.")
        if any("low" in row for row in rows):
            ends = [
                [_number(row.get(k, row.get("value"))) for row in rows] for k in ("low", "high")
            ]
            axes.append(axis_of_ranges(name, "", *np.array(ends)))
        else:
            axes.append(_axis(name, [str(row["value"]) for row in rows]))
    return Binned(axes, values, None if np.isnan(errors).any() else errors**2, quoted=True)


def _blocks(text: str) -> list[tuple[str, list[str]]]:
    """Split a HEPData CSV file into its tables, each as a title and its lines."""
    blocks: list[tuple[str, list[str]]] = []
    title = ""
    header = None
    for line in text.split("\n"):
        if match := re.match(r'"?#: name: ([^,;"]*)', line):
            title = match[1].strip()
        if is_skipped(line):
            continue
        cells = [
            cell.strip('" ') for cell in re.split(r"[,;\t|]", line.strip()) if cell.strip('" ')
        ]
        cells = cells if len(cells) > 1 else line.split()
        if 2 * sum(is_number(cell) or cell in BLANK for cell in cells) < len(cells):
            header = line
        elif header is not None:
            blocks.append((title, [header, line]))
            header = None
        elif blocks:
            blocks[-1][1].append(line)
    return blocks


def read_csv(text: str, name: str | None, decimal: str | None) -> Binned:
    """Read blocks of a header and rows. Before each stand '#:' lines, whose text may run on."""
    tables: list[tuple[str, str, Callable[[], Binned]]] = []
    for title, lines in _blocks(text):
        table = TextTable.from_text("\n".join(lines), decimal)
        pairs = enumerate(pairwise(table.names))
        errors = [
            i for i, (up, down) in pairs if up.endswith("+") and down == f"{up[:-1]}-" and i > 1
        ]
        place = errors[0] - 1 if errors else len(table.names) - 1
        tables.append((title, table.names[place], partial(_from_csv, table, place, errors)))
    return _pick(tables, name)


def _from_csv(table: TextTable, place: int, errors: list[int]) -> Binned:
    """`place` is the column of the contents, and `errors` are the first of each pair of errors."""
    content = table.names[place]
    axes = []
    for name in table.names[:place]:
        if f"{name} LOW" in table.names:
            axes.append(_with_edges(table, name))
        elif not name.endswith((" LOW", " HIGH")):
            texts = table.read([name], ids=[name])[name].astype(str).tolist()
            numbers = all(map(is_number, texts))
            axes.append(Axis(name, "", table.read([name])[name]) if numbers else _axis(name, texts))
    values = table.read([content], blank=[content])[content]
    variances = None
    if (chosen := statistical([table.names[i][:-1] for i in errors])) is not None:
        names = table.names[errors[chosen] : errors[chosen] + 2]
        sizes = np.column_stack(list(table.read(names, blank=names).values()))
        texts = np.column_stack(
            [column.astype(str) for column in table.read(names, ids=names).values()]
        )
        relative = np.char.find(texts, "%") >= 0
        variances = one_size(np.where(relative, sizes * values[:, None], sizes)) ** 2
    return Binned(axes, values, variances, quoted=True, notes=table.notes)


def _with_edges(table: TextTable, name: str) -> Axis:
    """Read an axis from its columns LOW and HIGH, which a single value leaves empty."""
    names = [f"{name} LOW", f"{name} HIGH"]
    single = table.read(names[:1], ids=names[:1])[names[0]].astype(str) == ""
    known = len(table.notes)
    ends = table.read(names, blank=names if single.any() else ())
    del table.notes[known:]  # these blank cells are no empty bins
    centre = table.read([name])[name] if single.any() else 0
    return axis_of_ranges(name, "", *(np.where(single, centre, end) for end in ends.values()))
