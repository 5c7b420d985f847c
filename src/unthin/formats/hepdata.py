"""HEPData's YAML and CSV. Each dependent variable is a table, by its name or its number."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from unthin.errors import DataError
from unthin.files.decode import load_yaml
from unthin.files.locate import choose
from unthin.formats.contents import Axis, Binned
from unthin.formats.text.layout import is_skipped
from unthin.formats.text.numerals import BLANK
from unthin.formats.text.table import TextTable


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


def _number(value: Any) -> float:
    try:
        return float(str(value))
    except ValueError:
        raise DataError(f"{str(value)[:40]!r} is not a number.") from None


def _error(entry: dict[str, Any], value: float) -> float:
    errors = entry.get("errors") or []
    statistical = [each for each in errors if "stat" in str(each.get("label", "")).lower()]
    if not value or not (statistical or len(errors) == 1):
        return np.nan if value else 0.0
    error = (statistical or errors)[0]
    sides = error["asymerror"].values() if "asymerror" in error else [error["symerror"]]
    sizes = [
        _number(side[:-1]) * value / 100 if side.endswith("%") else _number(side or 0)
        for side in map(str, sides)
    ]
    return float(np.mean(np.abs(sizes)))


def _from_yaml(independent: list[Any], variable: dict[str, Any]) -> Binned:
    entries = variable["values"]
    values = np.array([0 if str(e["value"]) in BLANK else _number(e["value"]) for e in entries])
    errors = np.array([_error(entry, value) for entry, value in zip(entries, values, strict=True)])
    axes = []
    for axis in independent:
        name, rows = str(axis["header"]["name"]), axis["values"]
        if len(rows) != len(entries):
            raise DataError(f"{name} has {len(rows)} values, and the table {len(entries)}.")
        keys = ["low", "high"] if all("low" in row for row in rows) else ["value"]
        axes.append(Axis(name, "", *(np.array([_number(row[k]) for row in rows]) for k in keys)))
    return Binned(axes, values, None if np.isnan(errors).any() else errors**2, quoted=True)


def read_csv(text: str, name: str | None, decimal: str | None) -> Binned:
    """Read blocks of a header and rows, each under '#:' lines."""
    blocks: list[tuple[str, list[str]]] = []
    title, fresh = "", True
    for line in text.split("\n"):
        if match := re.match(r'"?#: name: ([^,"]*)', line):
            title = match[1].strip()
        if line.startswith(("#:", '"#:')):
            fresh = True
        elif not is_skipped(line):
            if fresh:
                blocks.append((title, []))
            blocks[-1][1].append(line)
            fresh = False
    tables: list[tuple[str, str, Callable[[], Binned]]] = []
    for title, lines in blocks:
        table = TextTable.from_text("\n".join(lines), decimal)
        errors = [i for i, column in enumerate(table.names) if column.endswith("+")]
        place = errors[0] - 1 if errors else len(table.names) - 1
        tables.append((title, table.names[place], partial(_from_csv, table, place)))
    return _pick(tables, name)


def _from_csv(table: TextTable, place: int) -> Binned:
    content, axes = table.names[place], []
    errors = [name for name in table.names[place:] if name.endswith("+")]
    error = [name for name in errors if "stat" in name.lower() or len(errors) == 1][:1]
    for name in table.names[:place]:
        if f"{name} LOW" in table.names:
            axes.append(Axis(name, "", *table.read([f"{name} LOW", f"{name} HIGH"]).values()))
        elif not name.endswith((" LOW", " HIGH")):
            axes.append(Axis(name, "", table.read([name])[name]))
    values = table.read([content], blank=[content])[content]
    variances = None
    for name in error:
        relative = any("%" in str(cell) for cell in table.read([name], ids=[name])[name])
        variances = (table.read([name], blank=[name])[name] * (values if relative else 1)) ** 2
    return Binned(axes, values, variances, quoted=True, notes=table.notes)
