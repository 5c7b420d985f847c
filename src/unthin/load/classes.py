"""Centrality classes from a list of edges or a file, and file names that differ by class."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from unthin.errors import DataError, OptionError, listing
from unthin.files.locate import split
from unthin.formats import names
from unthin.formats.contents import Table
from unthin.formats.opener import is_path, opened
from unthin.formats.text.numerals import BLANK, parse
from unthin.load.roles import data_columns
from unthin.options.classes import NPART_KEYS, Centrality, as_classes, class_from_dict

_PLACEHOLDER = re.compile(r"\{(label|from|index)\}")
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
    "npart": ("npart",),
    **{key: (key.replace("_", ""),) for key in NPART_KEYS},
}


def read_classes(classes: Any, decimal: str | None = None) -> tuple[Centrality, ...] | None:
    """Read '300,390,400', a sequence of edges or classes, the same as JSON, or a table."""
    if classes is None:
        return None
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
    with opened(classes, decimal=decimal) as (table, _):
        if not isinstance(table, Table):
            raise DataError("classes are a table, with a column of lower edges.")
        return _from_table(table)


def _from_table(table: Table) -> tuple[Centrality, ...]:
    columns = data_columns(table, text=True)
    by_role = {role: names.named(columns, wanted) for role, wanted in _COLUMNS.items()}
    for low, high in names.edge_pairs(columns).values():
        if by_role["low"] is None:
            by_role["low"], by_role["last" if re.search("max|to", high.lower()) else "below"] = (
                low,
                high,
            )
    free = [name for name in columns if name not in by_role.values() and not table.is_text(name)]
    if by_role["low"] is None and len(free) == 1:
        by_role["low"] = free.pop()
    if by_role["low"] is None or any(names.plain(name) not in names.INDEX for name in free):
        raise DataError(
            f"the columns are {listing(columns)}. A file of classes has a header with `from`, and "
            "any of `below`, `label`, `npart`, `npart_k2`, `npart_k3` and so on."
        )
    used = {role: name for role, name in by_role.items() if name is not None}
    optional = [name for role, name in used.items() if role != "low"]
    read = table.read(list(used.values()), ids=optional)
    rows = [
        {role: read[name][i] for role, name in used.items()} for i in range(len(read[used["low"]]))
    ]
    lows = {float(row["low"]) for row in rows}
    lasts = [last for row in rows if (last := _optional(row.get("last"))) is not None]
    inclusive = not any(
        last in lows for last in lasts
    )  # `to` is the last value, unless classes abut
    classes = []
    for row in rows:
        below, last = _optional(row.get("below")), _optional(row.get("last"))
        below = below if last is None else last + inclusive
        label = str(row.get("label", "")) or None
        entry: dict[str, Any] = {"from": float(row["low"]), "below": below, "label": label}
        entry |= {key: _optional(row.get(key)) for key in ("npart", *NPART_KEYS)}
        classes.append(class_from_dict(entry))
    return as_classes(classes)


def _optional(cell: Any) -> float | None:
    text = "" if cell is None else str(cell)
    if text in BLANK or text.lower() in ("none", "nan", "inf", "open"):
        return None
    try:
        return parse(text, "," if "," in text else ".")
    except ValueError:
        raise DataError(f"{text!r} is not a number.") from None


def is_template(source: Any) -> bool:
    """Tell whether this name has {label}, {from} or {index} in it."""
    return is_path(source) and _PLACEHOLDER.search(os.fspath(source)) is not None


def for_class(source: Any, classes: Sequence[Centrality] | None, index: int) -> Any:
    """Make the name with its placeholders filled in for one class."""
    if not is_template(source):
        return source
    if not classes:
        raise OptionError(f"{source} names an object for each class, which needs --classes.")
    own = classes[index]
    if own.label is None and "{label}" in os.fspath(source):
        raise OptionError(f"{source} uses {{label}}, and the class from {own.low:g} has none.")
    values = {"label": own.label, "from": f"{own.low:g}", "index": index}
    return _PLACEHOLDER.sub(lambda match: str(values[match[1]]), os.fspath(source))
