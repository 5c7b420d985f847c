"""The options that describe the experiment's simulation."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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


_AXES = named("MEASURED=TRUE", _check_axis)


def _check_axes(option: str, given: object) -> Any:
    """A variable alone, as in `pt` or `pt:0.4,1,2`, has the same name on both sides."""
    if not isinstance(given, Mapping):
        texts = map(str, given if isinstance(given, list | tuple) else [given])
        given = [t if "=" in t else f"{variable_and_edges(t)[0]}={t}" for t in texts]
    return _AXES.check(option, given)


@dataclass(frozen=True)
class SimulationOptions:
    """Simulated events, what was generated in them, and what is taken from them."""

    HEADING: ClassVar[str] = "the simulation"

    simulation: DataLike | None = option(
        Kind("FILES"),
        "simulated events that hold the data's branches and the generated particles. The data's "
        "definitions, cuts, classes and variations apply to them too",
        f"{_ALL} init",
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
    embedding: bool | None = option(
        SWITCH,
        "the simulation is real events with a few particles added. Only the tracks that --match "
        "ties to those count, and it gives maps alone unless --residual is given",
        _ALL,
    )
    simulation_cut: str | None = option(
        CONDITIONS,
        "a further condition, for the simulation alone",
        _ALL,
        accepts="str | Sequence[str]",
        repeats=True,
    )
    match: str | None = option(
        text("EXPR"),
        "each track's index in the generated list, negative for none; it tells losses from "
        "impurities, and makes the maps hold for another spectrum. In ALICE's tables: its row "
        "number. Where each row is a generated particle: whether it was found",
        _ALL,
    )
    axis: Mapping[str, str | Sequence[Any]] | None = option(
        replace(_AXES, check=_check_axes),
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
    probe: str | None = option(
        CONDITIONS,
        "measure the efficiency of this cut among the data's selected tracks, along --axis, and "
        "write it as a map for `lookup`",
        "calibrate",
        accepts="str | Sequence[str]",
        repeats=True,
    )
    calibration: CalibrationLike | None = option(
        Kind("FILE"),
        "what `unthin calibrate` wrote, in place of --simulation or of a fit of the signals",
        TRACKS,
        path=True,
    )
