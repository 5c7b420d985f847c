"""The options that say how to read the data."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from unthin.errors import OptionError, unknown
from unthin.formats.opener import DECIMALS
from unthin.options.analysis import Centrality
from unthin.options.expressions import Expression
from unthin.responses.models import Model

ROLES = ("n", "anti", "counts", "ref", "event", "charge", "track_efficiency", "weight")
#: As the name of a column: the role is not filled, whatever the columns are called.
NONE = "none"


@dataclass(frozen=True)
class Reading:
    """docs/python.md and docs/cli.md give the meaning of each."""

    n: str | None = None
    anti: str | None = None
    counts: str | None = None
    ref: str | None = None
    event: str | None = None
    charge: str | None = None
    track_efficiency: str | None = None
    weight: str | None = None
    bins: str | None = None
    events: float | None = None
    decimal: str | None = None
    select: str | None = None
    efficiency_map: Any = None
    anti_efficiency_map: Any = None
    map_axes: str | Sequence[str] | None = None
    chunk_size: int | None = None

    @classmethod
    def of(cls, options: dict[str, Any]) -> Reading:
        """From keyword arguments."""
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                raise OptionError(unknown("option", name, known))
        return cls(**options)

    def __post_init__(self) -> None:
        for role in ROLES:
            if not isinstance(getattr(self, role), str | None):
                raise OptionError(
                    f"{role} takes the name of a column. Put arrays in the data, as a mapping: "
                    f"{{'{role}': array, ...}}."
                )
        if self.bins not in (None, "centre", "center", "low"):
            raise OptionError(unknown("value of bins", str(self.bins), ("centre", "low")))
        if self.bins == "center":
            object.__setattr__(self, "bins", "centre")
        if self.decimal not in (None, *DECIMALS):
            raise OptionError(unknown("decimal mark", str(self.decimal), ("point", "comma")))
        if self.events is not None and not (
            isinstance(self.events, Real) and 1 <= self.events < 1e30
        ):
            raise OptionError(f"events must be a number of at least 1, not {self.events!r}.")
        if self.chunk_size is not None and not (
            isinstance(self.chunk_size, int) and self.chunk_size > 0
        ):
            raise OptionError(
                f"chunk-size must be a whole number above 0, not {self.chunk_size!r}."
            )
        if self.select is not None:
            Expression.parse(self.select)
        if self.efficiency_map is None and (self.anti_efficiency_map is not None or self.map_axes):
            raise OptionError("anti-efficiency-map and map-axes need an efficiency-map.")

    @property
    def named(self) -> dict[str, str]:
        """The roles that the user has filled."""
        return {role: name for role in ROLES if (name := getattr(self, role)) not in (None, NONE)}

    def record(self) -> dict[str, Any]:
        """The options that were given, for the result's `inputs`."""
        return {name: recorded(value) for name, value in vars(self).items() if value is not None}


def recorded(value: Any) -> Any:
    """An option as JSON can hold it. Objects in memory are only named."""
    if isinstance(value, list | tuple):
        return [recorded(each) for each in value]
    if isinstance(value, Model):
        return value._spec()
    if isinstance(value, Centrality):
        return value.to_dict()
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real) and not isinstance(value, int):
        return float(value)
    return value if isinstance(value, str | int | None) else f"<{type(value).__name__}>"
