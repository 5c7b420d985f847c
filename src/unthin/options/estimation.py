"""The options of the analysis: orders, methods, classes and errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from unthin import limits
from unthin.options.declaration import SWITCH, Kind, number, option, text, whole_number
from unthin.options.types import ClassesLike

_SOLVING = "correct unfold closure"


@dataclass(frozen=True)
class EstimationOptions:
    """What to compute from the reduced events, and how."""

    HEADING: ClassVar[str] = "the analysis"

    order: int = option(
        whole_number("K", 1, limits.ORDER),
        "the highest order: 4 by default, 8 at most",
        f"{_SOLVING} accumulate calibrate",
        default=4,
        help_for={
            "accumulate": "the highest order that track sums will allow (default: 6)",
            "calibrate": "the highest order that the residual will allow (default: 6)",
        },
        default_for={"accumulate": 6, "calibrate": 6},
    )
    method: str = option(
        text("M"),
        "auto, which picks factorial, smooth or stable; one of those; or, for comparison, "
        "effective, triangular, svd, expansion, bayes, tikhonov, or all",
        _SOLVING,
        default="auto",
        help_for={"unfold": "bayes (the default), tikhonov, svd, triangular, or all"},
        default_for={"unfold": "bayes"},
    )
    plug_in: bool = option(
        SWITCH,
        "use the conventional sample cumulants in place of the unbiased estimators",
        "correct closure",
        default=False,
    )
    classes: ClassesLike | None = option(
        Kind("EDGES|PERCENTILES|FILE"),
        "centrality classes: lower edges in the reference multiplicity, such as 300,390,400; "
        "percentiles, such as 5%,10%,20%; a file; or a list of classes as the JSON has them",
        "correct accumulate calibrate closure",
        help_for={"accumulate": "centrality classes, for efficiency maps that differ by class"},
        path=True,
    )
    min_events: int | None = option(
        whole_number("M", 0, 1e15),
        "leave out values of the reference multiplicity that have fewer events",
        "correct",
    )
    bin_width_correction: bool = option(
        SWITCH,
        "compute cumulants for each value of the reference multiplicity, and average them "
        "(default: on)",
        "correct accumulate calibrate closure",
        default=True,
    )
    bootstrap: int | None = option(
        whole_number("R", 2),
        "take the errors from this many replicas of the data and of the matrix",
        "correct",
        rivals=("subsamples",),
    )
    subsamples: int | None = option(
        whole_number("S", 2, 1000), "take the errors from this many subsamples", "correct"
    )
    blocks: int = option(
        whole_number("B", 1, 1000),
        "keep track sums in this many blocks, for later subsamples or a bootstrap",
        "accumulate",
        default=1,
    )
    seed: int | None = option(
        whole_number("S", 0, 2**64),
        "the seed of anything random (default: 0)",
        "correct closure simulate reproduce",
        help_for={"simulate": "makes the toy repeatable; without it, every run gives other events"},
    )
    iterations: int | None = option(
        whole_number("STEPS", 1),
        "for method bayes: a fixed number of steps",
        _SOLVING,
        method="bayes",
    )
    strength: float | None = option(
        number("TAU", "above 0", lambda value: value > 0),
        "for method tikhonov: a fixed strength of the penalty",
        _SOLVING,
        method="tikhonov",
    )
    degree: int | None = option(
        whole_number("D", 1, 20),
        "for method expansion: the degree of the polynomials (default: order + 2)",
        "correct closure",
        method="expansion",
    )
