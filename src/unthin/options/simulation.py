"""The options that describe the experiment's simulation."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar

from unthin.errors import OptionError
from unthin.expressions.expression import Expression
from unthin.options.declaration import SWITCH, Kind, option, text
from unthin.options.name_value_pairs import named
from unthin.options.reading import CALIBRATING, COLUMN, CONDITIONS, DEFINITIONS, SPECIES, TRACKS
from unthin.options.types import CalibrationLike, DataLike

_ALL = f"{TRACKS} {CALIBRATING}"
_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\s*"


def variable_and_edges(axis: str) -> tuple[str, list[float]]:
    """Split "mc_pt:0.4,1,2" into its parts. Without edges, their list is empty."""
    parts = re.fullmatch(rf"(.*):({_NUMBER}(?:,{_NUMBER})+)", axis, re.S)
    return (parts[1], list(map(float, parts[2].split(",")))) if parts else (axis, [])


def _check_axis(option: str, name: str, value: Any) -> str:
    if isinstance(value, list | tuple) and len(value) == 2 and hasattr(value[1], "__len__"):
        value = f"{value[0]}:{','.join(str(edge) for edge in value[1])}"
    variable, edges = variable_and_edges(str(value))
    is_malformed = re.search(r"(?<!:):(?!:)", variable) and "?" not in variable
    if not isinstance(value, str) or is_malformed or any(b <= a for a, b in pairwise(edges)):
        raise OptionError(
            f"{option} {name} takes the generated variable, perhaps with rising edges, as in "
            f"mc_pt:0.4,1,2; not {value!r}."
        )
    Expression.parse(variable)
    return value


@dataclass(frozen=True)
class SimulationOptions:
    """Simulated events, what was generated in them, and what is taken from them."""

    HEADING: ClassVar[str] = "the simulation"

    simulation: DataLike | None = option(
        Kind("FILES"),
        "simulated events that hold the data's branches and the generated particles. The data's "
        "definitions, cuts, classes and variations apply to them too",
        _ALL,
        repeats=True,
        path=True,
        rivals=("truth",),
    )
    true_select: str | None = option(
        CONDITIONS,
        "the generated particles that the result is about; all conditions must hold",
        _ALL,
        accepts="str | Sequence[str]",
        repeats=True,
    )
    true_charge: str | None = option(COLUMN, "a generated particle's charge", _ALL)
    true_species: Mapping[str, str] | None = option(
        SPECIES, "what each generated particle adds to a species of --species", _ALL, repeats=True
    )
    true_n: str | None = option(
        COLUMN, "the generated particles, where the simulation is a table of events", _ALL
    )
    true_anti: str | None = option(COLUMN, "the generated antiparticles", _ALL)
    match: str | None = option(
        text("EXPR"),
        "each track's index in the generated list, negative for none; it tells losses from "
        "impurities, and makes the maps hold for another spectrum. In an embedding table: whether "
        "the row's particle was found",
        _ALL,
    )
    axis: Mapping[str, str | Sequence[Any]] | None = option(
        named("MEASURED=TRUE", _check_axis),
        "an axis of the efficiency maps, as in pt=mc_pt. pt=mc_pt:0.4,0.6,1,2 also gives its edges",
        _ALL,
        repeats=True,
    )
    simulation_define: Mapping[str, str | float] | None = option(
        DEFINITIONS,
        "a definition for the simulation alone, where its branches have other names",
        _ALL,
        repeats=True,
    )
    simulation_weight: str | None = option(
        COLUMN, "the weight of a simulated event; or of each generated particle, for the maps", _ALL
    )
    residual: bool | None = option(
        SWITCH,
        "remove what independent losses do not explain (default: where the simulation has whole "
        "events). Without it, that is only measured, and flags the values that it would move",
        f"{TRACKS} closure",
    )
    calibration: CalibrationLike | None = option(
        Kind("FILE"), "what `unthin calibrate` wrote, in place of --simulation", TRACKS, path=True
    )

    @property
    def is_calibrated(self) -> bool:
        """Whether the detector is taken from a simulation, now or earlier."""
        return self.simulation is not None or self.calibration is not None
