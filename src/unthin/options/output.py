"""The options that say where results go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from unthin.options.declaration import Kind, choice, option
from unthin.options.types import PathLike

_REPORTING = "correct unfold closure response show"


@dataclass(frozen=True)
class OutputOptions:
    """What is printed, and which files are written. In Python, `save` does the same."""

    HEADING: ClassVar[str] = "output"

    results: list[str] | None = option(
        Kind("RESULT.json"),
        "results that -o FILE.json wrote",
        "show",
        repeats=True,
        path=True,
        positional=True,
        keyword=False,
    )
    format: str = option(
        choice("table", "full", "json", "csv", "latex"),
        "the format of standard output. `full` has a table of every quantity for each class",
        _REPORTING,
        default="table",
        keyword=False,
    )
    outputs: list[str] | None = option(
        Kind("FILE"),
        "also write .json .csv .tex .txt .root .html, a plot (.pdf .png .svg), a HEPData "
        "submission (.zip .tar.gz .yaml) or the outliers of --monitor (.runs); may be repeated",
        _REPORTING,
        help_for={"response": "also write .json .csv .tex .txt .html .pdf .png .svg"},
        name="output",
        repeats=True,
        keyword=False,
    )
    plot: Sequence[str] | None = option(
        Kind("WHAT", check=lambda name, given: [given] if isinstance(given, str) else list(given)),
        "what plots show, with one panel for each: a quantity such as K4/K2, ratios, cumulants, "
        "correlation, response, reference, efficiencies, monitor, maps, comparison, signal, "
        "closure, systematics, stages or significance. The last seven take a variable or a "
        "quantity too, as in maps:pt and significance:K4/K2",
        _REPORTING,
        help_for={"response": "what plots show: matrix, efficiency, width or skewness"},
        repeats=True,
        keyword=False,
    )
    output: PathLike | None = option(
        Kind("FILE"),
        "the file to write, whose name ends in .sums",
        "accumulate simulate init",
        help_for={
            "init": "the config to write (default: analysis.toml). It must not exist yet",
            "simulate": "the file to write: .csv, .csv.gz, .root or .parquet; - is standard output",
        },
    )
    calibration_outputs: PathLike | Sequence[PathLike] | None = option(
        Kind("FILE"),
        "write the calibration to FILE.calibration, or its maps to FILE.root; may be repeated",
        "calibrate",
        name="output",
        repeats=True,
    )
    folder: PathLike | None = option(
        Kind("DIR"), "the folder to write into", "reproduce", positional=True
    )
