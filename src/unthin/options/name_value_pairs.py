"""Options that have names, such as `--define y=...`: a table in TOML and a mapping in Python."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from unthin.errors import OptionError
from unthin.options.declaration import Kind


def as_mapping(option: str, given: object) -> dict[str, Any]:
    """Read a mapping, a text NAME=VALUE, or a list of such texts."""
    if isinstance(given, Mapping):
        return {str(name): value for name, value in given.items()}
    named: dict[str, Any] = {}
    for text in given if isinstance(given, list | tuple) else [given]:
        parts = re.fullmatch(r"\s*([^=<>!]+?)\s*=(?!=)\s*(.+?)\s*", str(text), re.S)
        if parts is None:
            raise OptionError(f"{option} takes NAME=VALUE, not {text!r}.")
        if parts[1] in named:
            raise OptionError(f"{option} gives {parts[1]} twice.")
        named[parts[1]] = parts[2]
    return named


def named(placeholder: str, check_one: Callable[[str, str, Any], Any]) -> Kind:
    """Make the kind for named values. `check_one` takes the option, a name and its value."""

    def check(option: str, given: object) -> dict[str, Any]:
        values = as_mapping(option, given)
        return {name: check_one(option, name, value) for name, value in values.items()}

    return Kind(placeholder, str, check, named=True)


def number_or_text(value: object) -> Any:
    """Turn what is a number, or spells one, into a plain int or float."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, str) and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value):
        return int(value) if value.lstrip("+-").isdigit() else float(value)
    return value


def check_values(option: str, name: str, given: object) -> list[Any]:
    """Read the values of a scan or a variation: a list, the same as JSON, or A,B,C."""
    if isinstance(given, str) and given.startswith(("[", "{")):
        try:
            given = json.loads(given)
        except json.JSONDecodeError as error:
            raise OptionError(f"cannot read {option} {name} as JSON: {error}.") from None
    elif isinstance(given, str):
        given = _split(given)
    items = list(given) if isinstance(given, list | tuple | np.ndarray | range) else [given]
    if not items:
        raise OptionError(f"{option} {name} has no values.")
    return [
        {str(key): number_or_text(value) for key, value in item.items()}
        if isinstance(item, Mapping)
        else number_or_text(item)
        for item in items
    ]


def _split(text: str) -> list[str]:
    """Split at commas, apart from those in brackets and those between a model's parameters."""
    items: list[str] = []
    for piece in text.split(","):
        last = items[-1] if items else ""
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if is_open or (":" in last and re.match(r"\w+=", piece)):
            items[-1] += f",{piece}"
        else:
            items.append(piece.strip())
    return items
