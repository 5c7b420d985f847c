"""Every option, declared once as a field of a group. `Options` holds the values of all of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, cast

import numpy as np

from unthin.errors import OptionError, unknown
from unthin.options.collision import CollisionOptions
from unthin.options.declaration import Option
from unthin.options.detector import DetectorOptions
from unthin.options.estimation import EstimationOptions
from unthin.options.identification import IdentificationOptions
from unthin.options.output import OutputOptions
from unthin.options.reading import Reading, is_mask
from unthin.options.running import OBJECT, Running
from unthin.options.scans import ScanOptions
from unthin.options.simulation import SimulationOptions
from unthin.options.toys import ToyOptions
from unthin.options.view import View


@dataclass(frozen=True)
class Options(
    ToyOptions,
    Reading,
    DetectorOptions,
    SimulationOptions,
    IdentificationOptions,
    CollisionOptions,
    EstimationOptions,
    ScanOptions,
    Running,
    OutputOptions,
    View,
):
    """The value of every option. What was not given has its default.

    The groups stand in the order of `--help`.
    """

    @classmethod
    def of(cls, command: str, given: Mapping[str, object]) -> Options:
        """Check the arguments of a command's Python function, and hold them."""
        mask = given["select"] if is_mask(given.get("select")) else None
        options = cls(**checked(keywords_of(command), given), mask=mask)
        if options.degree is not None and options.degree < options.order:
            raise OptionError(f"degree must be at least the order, {options.order}.")
        return options

    @property
    def is_calibrated(self) -> bool:
        """Whether the detector is taken from a simulation, now or earlier.

        Beside nσ columns or templates, a calibration holds only their fit.
        """
        has_shapes = bool(self.nsigma or self.template)
        return self.simulation is not None or (self.calibration is not None and not has_shapes)

    @property
    def reading(self) -> Reading:
        """Only the options that say how to read the data."""
        return Reading(**{field.name: getattr(self, field.name) for field in fields(Reading)})

    @property
    def view(self) -> View:
        """Only the options that say how to show the results."""
        return View(**{field.name: getattr(self, field.name) for field in fields(View)})


DECLARED: tuple[Option, ...] = tuple(
    replace(
        declared := field.metadata["option"],
        name=declared.name or field.name.replace("_", "-"),
        heading=group.HEADING,
        attribute=field.name,
        accepts=declared.accepts or str(field.type).removesuffix(" | None"),
    )
    for group in cast(Sequence[Any], Options.__bases__)
    for field in fields(group)
    if field.metadata
)


def _taken_by(command: str) -> list[Option]:
    """List a command's options. `unfold` takes every way to read data, even unlisted ones."""
    return [
        declared
        for declared in DECLARED
        if declared.serves(command) or (command == "unfold" and declared.heading == Reading.HEADING)
    ]


@cache
def flags_of(command: str) -> dict[str, Option]:
    """List what a command takes on the command line and in a config file, by Python name."""
    return {option.key: option for option in _taken_by(command) if option.kind is not OBJECT}


@cache
def keywords_of(command: str) -> dict[str, Option]:
    """List what a command's Python function takes."""
    return {option.key: option for option in _taken_by(command) if option.keyword}


def checked(declared: Mapping[str, Option], given: Mapping[str, object]) -> dict[str, Any]:
    """Check each given option, and that they go together. Returns the values by attribute."""
    values = {}
    for key, value in given.items():
        if key not in declared:
            message = unknown("option", key, declared).partition(" Available:")[0]
            raise OptionError(f"{message} The options are {', '.join(declared)}.")
        option = declared[key]
        if value is None and option.default is None:
            continue
        values[option.attribute] = option.kind.check(option.name, value)
        for rival in option.rivals:
            if rival in declared and given.get(rival) is not None:
                raise OptionError(f"give {declared[rival].name} or {option.name}, not both.")
        if option.needs and given.get(option.needs) is None:
            raise OptionError(f"{option.name} needs {declared[option.needs].name}.")
        method = given.get("method", "auto")
        if option.method and method not in (option.method, "all"):
            raise OptionError(f"{option.name} belongs to method {option.method}, not to {method}.")
    return values


def as_responses(given: object) -> list[str]:
    """Spell `--efficiency` as responses. Each may be a list with commas, or NAME=VALUE."""
    items = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if isinstance(given, Mapping):
        items = [f"{name}={value}" for name, value in given.items()]
    parts = (part.rpartition("=") for item in items for part in str(item).split(","))
    return [f"{name}{sign}binomial:eff={value}" for name, sign, value in parts]


def with_responses(given: Mapping[str, object]) -> dict[str, Any]:
    """Replace efficiencies by the responses that they are short for, and a list of one by that."""
    spelt = dict(given)
    if isinstance(files := spelt.get("simulation"), list) and len(files) == 1:
        spelt["simulation"] = files[0] if isinstance(files[0], str) else files
    for name in ("response", "anti_response"):
        if (short := spelt.pop(name.replace("response", "efficiency"), None)) is not None:
            if spelt.get(name) is not None:
                flag = name.replace("_", "-")
                raise OptionError(
                    f"give {flag} or {flag.replace('response', 'efficiency')}, not both."
                )
            spelt[name] = as_responses(short)
        texts = spelt.get(name)
        if isinstance(texts, list) and len(texts) == 1 and isinstance(texts[0], str):
            spelt[name] = texts[0]
    return spelt
