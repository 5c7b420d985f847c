"""The options that say which inputs are read, and where that work runs."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import ClassVar

from unthin.options.declaration import SWITCH, Kind, option, text, whole_number
from unthin.options.reading import CALIBRATING, DATA, TRACKS
from unthin.options.types import DataLike, PathLike

#: Only Python can give an object of this kind, so the option has no flag.
OBJECT = Kind("OBJECT")
_READING = f"{TRACKS} {CALIBRATING}"


@dataclass(frozen=True)
class Running:
    """The inputs, the workers, and what happens to inputs that are unreadable or done already."""

    HEADING: ClassVar[str] = "large inputs"

    data: DataLike | None = option(
        Kind("DATA"),
        "PATH, PATH:OBJECT, a glob, @LIST, a URL, or - for standard input",
        f"{DATA} calibrate init",
        help_for={
            "calibrate": "the data. Their signals are fitted, --probe measures in them, and an "
            "embedding table learns from them which cuts are on events"
        },
        repeats=True,
        path=True,
        positional=True,
    )
    config: PathLike | None = option(
        OBJECT,
        "a TOML file of options, as for --config. Keywords that are not at their default win "
        "over it",
        _READING,
        recorded=False,
    )
    workers: int | None = option(
        whole_number("W", 1, 1024),
        "read with this many local cores",
        _READING,
        recorded=False,
        rivals=("scheduler", "executor"),
    )
    scheduler: str | None = option(
        text("ADDRESS"),
        "read on the Dask cluster with this scheduler",
        _READING,
        recorded=False,
        rivals=("executor",),
    )
    executor: Executor | None = option(
        OBJECT, "any `concurrent.futures.Executor`, to read the files on", _READING, recorded=False
    )
    skip_unreadable: bool = option(
        SWITCH,
        "pass over unreadable inputs, and list them in the result",
        f"{TRACKS} calibrate",
        default=False,
    )
    resume: PathLike | None = option(
        Kind("DIR"),
        "keep the sums of each finished input in this folder, and start from them",
        f"{TRACKS} calibrate",
        recorded=False,
    )
