"""The options that say which results are shown, and how."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from unthin.expressions.formulas import check_name
from unthin.options.baseline import check_baseline
from unthin.options.declaration import SWITCH, Kind, choice, option, text
from unthin.options.name_value_pairs import as_mapping, named, number_or_text
from unthin.options.types import PathLike, TableLike

_SHOWING = "correct show"
#: What plots can be drawn against, apart from scanned names.
AXES = ("centrality", "npart", "energy")


def _as_list(name: str, value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _check_formulas(name: str, given: object) -> dict[str, str]:
    texts = {key: str(formula) for key, formula in as_mapping(name, given).items()}
    for key in texts:
        check_name(key)
    return texts


@dataclass(frozen=True)
class View:
    """What tables and plots show. None of this changes a measured number."""

    HEADING: ClassVar[str] = "showing results"

    only: str | Sequence[str] | None = option(
        Kind("SPECIES", check=_as_list),
        "show this species or pair alone",
        _SHOWING,
        repeats=True,
        recorded=False,
    )
    centrality: str | float | Sequence[str | float] | None = option(
        Kind("CLASS", check=_as_list),
        "show this class alone, by its label or its lower edge",
        _SHOWING,
        flag="class",
        repeats=True,
        recorded=False,
    )
    at: Mapping[str, Any] | None = option(
        named("NAME=VALUE", lambda option, name, value: number_or_text(value)),
        "show this point of a scan, or this energy, alone",
        _SHOWING,
        repeats=True,
        recorded=False,
    )
    quantity: Mapping[str, str] | None = option(
        Kind("NAME=EXPR", check=_check_formulas, named=True),
        "a quantity of your own, such as r2=FC2/K1^2 or mean_pt=K1(P)/K1(N)",
        f"{_SHOWING} accumulate calibrate",
        help_for=dict.fromkeys(("accumulate", "calibrate"), "keep what this quantity will need"),
        repeats=True,
    )
    relative_to: str | float | None = option(
        Kind("baseline|CLASS|MODEL"),
        "give each value its difference from the baseline, a class or an overlay, and its "
        "significance",
        _SHOWING,
        recorded=False,
    )
    response_error: str = option(
        choice("stat", "sys"),
        "the error with which the response's is shown",
        _SHOWING,
        default="stat",
        recorded=False,
    )
    notation: str = option(
        choice("K", "C", "kappa", "star", also={"k": "K", "c": "C", "κ": "kappa", "STAR": "star"}),
        "the symbol of cumulants. `star` has C for those, and κ for factorial ones",
        _SHOWING,
        default="K",
        recorded=False,
    )
    measured: bool = option(
        SWITCH,
        "show the values before the correction too (default: on)",
        _SHOWING,
        default=True,
        recorded=False,
    )
    verbose: bool = option(
        SWITCH,
        "print every warning and note in full",
        f"{_SHOWING} unfold closure accumulate calibrate",
        default=False,
        recorded=False,
    )
    against: str | None = option(
        text("AXIS"),
        "the horizontal axis of plots: centrality, npart, energy, a scanned name, a numeric label, "
        "or a column of the file of classes",
        _SHOWING,
        recorded=False,
    )
    log_x: bool | None = option(
        SWITCH, "a logarithmic horizontal axis (default: for the energy)", _SHOWING, recorded=False
    )
    log_y: bool = option(
        SWITCH, "a logarithmic vertical axis", _SHOWING, default=False, recorded=False
    )
    baseline: str | None = option(
        Kind("BASELINE", check=check_baseline),
        "what plots and tables compare with: poisson (the default), none, or canonical, which "
        "conserves the baryon number. That takes the mean numbers in the whole phase space from "
        "the file of classes, or as in canonical:baryons=352,antibaryons=2",
        _SHOWING,
    )
    overlay: PathLike | TableLike | Sequence[PathLike | TableLike] | None = option(
        Kind("FILE", check=_as_list),
        "what to draw beside the results: a table, a HEPData file or unthin's own JSON; in Python "
        "also a data frame or results. Those with the label `model` become a band",
        _SHOWING,
        repeats=True,
        path=True,
        recorded=False,
    )
