"""The options that repeat an analysis with other settings, and the one that labels it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from unthin.errors import OptionError
from unthin.options.declaration import choice, option
from unthin.options.name_value_pairs import check_values, named, number_or_text
from unthin.options.reading import CALIBRATING, TRACKS

LABELS = ("experiment", "system", "energy", "particle", "acceptance", "model")


def _check_label(option: str, name: str, value: object) -> str | float:
    if name not in LABELS:
        given = number_or_text(value)
        return given if isinstance(given, int | float) and math.isfinite(given) else str(value)
    if name != "energy":
        return str(value)
    energy = number_or_text(value)
    if not (isinstance(energy, int | float) and 0 < energy < 1e9):
        raise OptionError(f"the label energy is a number in GeV, such as 19.6; not {value!r}.")
    return energy


@dataclass(frozen=True)
class ScanOptions:
    """Scans, sources of systematic error, and labels."""

    HEADING: ClassVar[str] = "scans and systematic errors"

    #: The pairs in `mixed` that only a quantity needs, and that get no result.
    helping_pairs: tuple[str, ...] = ()
    scan: Mapping[str, Sequence[Any]] | None = option(
        named("NAME=A,B", check_values),
        "one set of results for each value of a defined name or an option",
        f"{TRACKS} {CALIBRATING}",
        repeats=True,
    )
    vary: Mapping[str, Sequence[Any]] | None = option(
        named("NAME=A,B", check_values),
        "a source of systematic error: other values of a defined name or an option",
        f"{TRACKS} calibrate",
        repeats=True,
    )
    systematics: str | None = option(
        choice("paired", "star", "rms", "max"),
        "the rule that turns the shifts of --vary into an error (default: paired)",
        "correct",
    )
    label: Mapping[str, str | float] | None = option(
        named("NAME=TEXT", _check_label),
        f"for plots, tables and HEPData: {', '.join(LABELS)}, or any other name, such as muB. The "
        "energy is in GeV",
        "correct",
        repeats=True,
    )
