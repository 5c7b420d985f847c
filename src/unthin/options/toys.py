"""The options of closure tests and toy data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar

from unthin import limits
from unthin.errors import OptionError
from unthin.options.declaration import Kind, choice, number, option, whole, whole_number
from unthin.options.detector import RESPONSE
from unthin.options.types import PathLike, ResponseLike, TruthLike

_TRUTH = Kind("TRUTH")


def pair(text: str) -> list[int]:
    """Read LOW,HIGH."""
    return [whole(part) for part in text.split(",")]


def _check_range(name: str, value: Any) -> tuple[int, int]:
    ends = list(value) if hasattr(value, "__len__") else []
    whole_ends = len(ends) == 2 and all(isinstance(end, Integral | float) for end in ends)
    if not (whole_ends and 0 < ends[0] <= ends[1] < ends[0] + limits.REFERENCES):
        raise OptionError(f"{name} takes the lowest and the highest value, above 0; not {value}.")
    return ends[0], ends[1]


@dataclass(frozen=True)
class ToyOptions:
    """What is produced, and how many toys are drawn."""

    HEADING: ClassVar[str] = "the toys"

    kind: str = option(
        choice("histogram", "matrix", "events", "tracks", "collisions", "experiment"),
        "what to write: histogram (the default), matrix, events, tracks; collisions, which is a "
        "minimum-bias tree with all that a real analysis cuts on; or experiment, which is such a "
        "tree with a simulation of its detector",
        "simulate",
        default="histogram",
        positional=True,
    )
    truth: TruthLike | None = option(
        _TRUTH,
        "P(N): poisson:mean=40, nbd:mean=40,k=100, binomial:trials=350,p=0.114, "
        "two-component:mean=40,mean2=25,share=0.01, or a histogram",
        "closure simulate",
        help_for={
            "simulate": "P(N), as for closure (default: poisson:mean=40; for a matrix, flat in N)"
        },
        path=True,
    )
    anti_truth: TruthLike | None = option(_TRUTH, "P(N) of antiparticles", "simulate", path=True)
    assume: ResponseLike | None = option(
        RESPONSE,
        "the response that the correction is told (default: the true one)",
        "closure",
        path=True,
    )
    toys: int | None = option(
        whole_number("T", 2),
        "the number of toys; without it, nothing is sampled",
        "closure reproduce",
        help_for={"reproduce": "the number of toys in each ensemble (default: 3000)"},
    )
    simulated: float | None = option(
        number("NUMBER", "a number of at least 1", lambda value: value >= 1),
        "give each toy a fresh matrix from this many simulated events",
        "closure",
        needs="toys",
    )
    simulated_truth: TruthLike | None = option(
        _TRUTH,
        "the shape in N of that simulation (default: flat)",
        "closure",
        path=True,
        needs="simulated",
    )
    ref_range: Sequence[int] | None = option(
        Kind("LOW,HIGH", pair, _check_range),
        "the lowest and the highest reference multiplicity. The means are proportional to it, "
        "and are the truths' own at the highest",
        "simulate",
        name="ref",
    )
    highest: int | None = option(
        whole_number("N", 1, limits.MATRIX),
        "a matrix without a truth is flat up to this N (default: 100)",
        "simulate",
    )
    map_output: PathLike | None = option(
        Kind("FILE"), "for tracks and collisions: also write their efficiency maps here", "simulate"
    )
    simulation_output: PathLike | None = option(
        Kind("FILE"), "for an experiment: write as many simulated events here", "simulate"
    )
    sources: int | None = option(
        whole_number("S", 10, 2000),
        "make the events minimum-bias, with up to this many sources (for collisions: 380). The "
        "truths are then Poisson, with their means at that number",
        "simulate",
        rivals=("ref",),
    )
    class_output: PathLike | None = option(
        Kind("FILE"),
        "for minimum-bias events: also write classes, with the cumulants of their sources",
        "simulate",
    )
