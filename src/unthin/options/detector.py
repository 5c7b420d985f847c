"""The options that describe the detector's response."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from unthin.options.declaration import SWITCH, Kind, choice, option, text
from unthin.options.types import ResponseLike, ResponsesLike

RESPONSE = Kind("MODEL|FILE")
_WITH_RESPONSE = "correct unfold closure simulate"
_WITH_MATRIX = "correct unfold response"


@dataclass(frozen=True)
class DetectorOptions:
    """The response, and how to read it if it is a matrix."""

    HEADING: ClassVar[str] = "the detector"

    source: ResponseLike | None = option(
        Kind("MATRIX"),
        "the matrix: a histogram, a grid, a long table, or pairs of true and measured numbers",
        "response",
        path=True,
        positional=True,
        keyword=False,
    )
    response: ResponsesLike | None = option(
        RESPONSE,
        "the detector: a model such as binomial:eff=0.7, an efficiency, or a matrix",
        _WITH_RESPONSE,
        help_for={
            "correct": "the detector: a model such as binomial:eff=0.7, an efficiency, or a "
            "matrix; one for each class; or NAME=... for each species. Without one, the "
            "cumulants are those as measured",
            "simulate": "the detector (default: an efficiency of 0.7). For tracks it is one "
            "number, the plateau of an efficiency that rises with pt",
        },
        repeats=True,
        path=True,
    )
    anti_response: ResponsesLike | None = option(
        RESPONSE,
        "the detector for antiparticles (default: the same)",
        "correct simulate",
        repeats=True,
        path=True,
    )
    efficiency: list[str] | None = option(
        Kind("E"),
        "short for --response binomial:eff=E; also 0.7+-0.02, or one for each class",
        _WITH_RESPONSE,
        repeats=True,
        accepts="EfficiencyLike",
        rivals=("response",),
    )
    anti_efficiency: list[str] | None = option(
        Kind("E"),
        "the same for antiparticles",
        "correct simulate",
        repeats=True,
        accepts="EfficiencyLike",
        rivals=("anti_response",),
    )
    matrix: str | None = option(
        choice("counts", "probabilities"),
        "whether the matrix holds simulated counts, which have errors, or exact probabilities",
        _WITH_MATRIX,
    )
    true_axis: str | None = option(
        text("AXIS"), "the matrix's axis of N: a name, x, y, z, rows or columns", _WITH_MATRIX
    )
    measured_axis: str | None = option(
        text("AXIS"), "the matrix's axis of n, where it has more than two", _WITH_MATRIX
    )
    lost_events: bool = option(
        SWITCH,
        "the columns of a matrix of probabilities sum to the chance that the event is recorded",
        "correct unfold",
        default=False,
    )
    fit: str | None = option(
        text("MODEL"),
        "replace the matrix, or a simulation's smooth residual, by this model with a linear ε(N), "
        "or by MODEL:constant. With a simulation, `free` takes a free polynomial in N",
        "correct unfold closure",
    )
