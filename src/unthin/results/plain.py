"""Numbers and containers as JSON holds them."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

#: The number of the JSON's layout.
SCHEMA = 1
T = TypeVar("T")


def number(value: Any) -> float | None:
    """Turn a value into a float, or into None if it is undefined."""
    return float(value) if value is not None and math.isfinite(value) else None


def plain(item: object) -> Any:
    """Turn arrays into lists and NaN into None, at any depth."""
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {str(key): plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [plain(value) for value in item]
    return number(item) if isinstance(item, float) else item


def from_known_keys(kind: type[T], entry: Mapping[str, object]) -> T:
    """Build a dataclass from the keys that this release knows, and ignore the others."""
    known: Any = kind
    return kind(**{f.name: entry[f.name] for f in fields(known) if f.name in entry})
