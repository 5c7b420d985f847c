"""The options that say how to read the data. Workers are sent these, and no others."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from unthin.errors import OptionError
from unthin.options.declaration import Kind, choice, number, option, whole_number
from unthin.options.expressions import Expression
from unthin.options.types import HistogramLike

ROLES = ("n", "anti", "counts", "ref", "event", "charge", "track_efficiency", "weight")
#: As the name of a column: the role is not filled, whatever the columns are called.
NONE = "none"
#: The commands that read tracks, and those that read any data.
TRACKS = "correct accumulate"
DATA = f"{TRACKS} unfold"


def _check_column(name: str, value: object) -> str:
    if not isinstance(value, str):
        key = name.replace("-", "_")
        raise OptionError(
            f"{key} takes the name of a column. Put arrays in the data, as a mapping: "
            f"{{'{key}': array, ...}}."
        )
    return value


def _check_expression(name: str, value: str) -> str:
    Expression.parse(value)
    return value


COLUMN = Kind("COLUMN", check=_check_column)
_MAP = Kind("FILE:OBJECT")
_Maps = str | os.PathLike[str] | HistogramLike | Sequence[str | os.PathLike[str] | HistogramLike]


@dataclass(frozen=True)
class Reading:
    """What the columns are, which rows count, and each track's efficiency."""

    HEADING: ClassVar[str] = "reading the data"

    n: str | None = option(
        COLUMN, "the measured particles: a column, branch or axis; x, y, z; or an expression", DATA
    )
    anti: str | None = option(COLUMN, "the measured antiparticles", TRACKS)
    counts: str | None = option(
        COLUMN, "the number of events in each row; without it, a row is one event", DATA
    )
    ref: str | None = option(COLUMN, "the reference multiplicity", TRACKS)
    event: str | None = option(
        COLUMN, "the event id in a flat table of tracks; run,event names two columns", TRACKS
    )
    charge: str | None = option(
        COLUMN, "a track's charge, whose sign tells particles from antiparticles", TRACKS
    )
    track_efficiency: str | None = option(COLUMN, "each track's efficiency", TRACKS)
    weight: str | None = option(COLUMN, "the event weight", DATA)
    bins: str | None = option(
        choice("centre", "low", also={"center": "centre"}),
        "whether a table's values are bin centres or lower edges; centre also accepts wide bins",
        DATA,
    )
    events: float | None = option(
        number("NUMBER", "a number of at least 1", lambda value: 1 <= value < 1e30),
        "the number of events in a normalised histogram, or in flat tables of tracks",
        f"{DATA} closure simulate",
        help_for={
            "closure": "the number of events in each toy",
            "simulate": "the number of events",
        },
    )
    decimal: str | None = option(
        choice("point", "comma", also={".": "point", ",": "comma"}),
        "the decimal mark, where the numbers leave doubt",
        f"{DATA} response",
    )
    select: str | None = option(
        Kind("EXPR", check=_check_expression),
        "keep the tracks or events for which this holds, as in '0.4 < pt < 2'",
        DATA,
    )
    efficiency_map: _Maps | None = option(
        _MAP, "a map of track efficiencies; several multiply", TRACKS, repeats=True, path=True
    )
    anti_efficiency_map: _Maps | None = option(
        _MAP,
        "the maps for antiparticles (default: the same)",
        TRACKS,
        repeats=True,
        path=True,
        needs="efficiency_map",
    )
    map_axes: str | Sequence[str] | None = option(
        Kind("A,B"),
        "the variables on the maps' axes; give it once, or once for each map",
        TRACKS,
        repeats=True,
        needs="efficiency_map",
    )
    chunk_size: int | None = option(
        whole_number("ROWS", 1, 2**63), "the number of rows to hold in memory at a time", TRACKS
    )

    @property
    def named(self) -> dict[str, str]:
        """The roles that the user has filled."""
        return {role: name for role in ROLES if (name := getattr(self, role)) not in (None, NONE)}
