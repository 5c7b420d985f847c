"""The variants of an analysis: each point of its scan, and each variation at that point."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product

from unthin import limits
from unthin.arrays import Json
from unthin.errors import LimitError, OptionError, unknown
from unthin.options import Options, as_responses, checked, flags_of
from unthin.options.collision import CollisionOptions
from unthin.options.detector import DetectorOptions
from unthin.options.estimation import EstimationOptions
from unthin.options.identification import IdentificationOptions
from unthin.options.reading import Reading
from unthin.options.record import recorded
from unthin.options.simulation import SimulationOptions

#: Every variant has to give the same quantities from the same rows.
_FIXED = (
    *("order", "species", "mixed", "define", "chunk_size", "decimal", "event", "counts"),
    *("true_species", "simulation_define", "monitor"),
)
_READING = (Reading, SimulationOptions, IdentificationOptions)
_OF_READING = {field_of_group.name for group in _READING for field_of_group in fields(group)} - {
    "residual"
}
_VARIABLE = [
    field_of_group.name
    for group in (*_READING, DetectorOptions, CollisionOptions, EstimationOptions)
    for field_of_group in fields(group)
    if field_of_group.name in flags_of("correct") and field_of_group.name not in _FIXED
]


@dataclass(frozen=True)
class Variant:
    """One run of the analysis.

    Attributes
    ----------
    scan
        The scanned names with their values here. None if nothing is scanned.
    source, settings
        The source of systematic error, and what this variation of it sets. None for a default.
    """

    options: Options
    scan: Json | None = None
    source: str | None = None
    settings: Json | None = None

    @property
    def changes(self) -> Json:
        """All that the scan and the variation set."""
        return (self.scan or {}) | (self.settings or {})

    def reading_key(self, *, with_classes: bool) -> str:
        """Name the changes to how events are read. Variants with one name share their sums."""
        changes = {
            name: float(value) if isinstance(value, int | float) else recorded(value)
            for name, value in self.changes.items()
            if name in (self.options.define or {})
            or name.replace("-", "_") in _OF_READING
            or (with_classes and name == "classes")
            or (self.options.is_calibrated and name.replace("-", "_") == "bin_width_correction")
        }
        return json.dumps(changes, sort_keys=True) if changes else ""

    def __str__(self) -> str:
        return ", ".join(f"{name} = {recorded(value)}" for name, value in self.changes.items())


def _check_lists(
    scan: Mapping[str, Sequence[object]], vary: Mapping[str, Sequence[object]]
) -> None:
    count = math.prod(map(len, scan.values())) * (1 + sum(map(len, vary.values())))
    if count > limits.VARIANTS:
        raise LimitError(
            f"the scan and the variations make {count} variants, and the limit is "
            f"{limits.VARIANTS}. Split the scan between several runs."
        )
    for option, table in (("scan", scan), ("vary", vary)):
        for name, values in table.items():
            if any(_same(a, b) for i, a in enumerate(values) for b in values[:i]):
                raise OptionError(f"{option} {name} lists one value twice.")


def variants_of(options: Options) -> list[list[Variant]]:
    """List the variants of each point of the scan: its default first, and then its variations."""
    scan = options.scan or {}
    vary = options.vary or {}
    _check_lists(scan, vary)
    points = []
    for values in product(*scan.values()):
        point: Json = {}
        for name, value in zip(scan, values, strict=True):
            point |= _settings(name, value)
        default = Variant(_changed(options, point), point or None)
        points.append([default])
        for source, items in vary.items():
            for settings in (_settings(source, item) for item in items):
                if both := settings.keys() & point.keys():
                    raise OptionError(f"{both.pop()} is both scanned and varied. Choose one.")
                varied = _changed(default.options, settings)
                points[-1].append(Variant(varied, default.scan, source, settings))
    return points


def _same(first: object, second: object) -> bool:
    return isinstance(first, int | float | str | dict) and repr(first) == repr(second)


def _settings(name: str, value: object) -> Json:
    return dict(value) if isinstance(value, Mapping) else {name: value}


def _changed(options: Options, settings: Json) -> Options:
    """Set defined names, or else options."""
    if not settings:
        return options
    defined = dict(options.define or {})
    given = Json()
    for name, value in settings.items():
        key = name.replace("-", "_")
        if name in defined:
            defined[name] = value
        elif key not in _VARIABLE:
            known = [*defined, *(variable.replace("_", "-") for variable in _VARIABLE)]
            raise OptionError(unknown("defined name or option to scan or vary", name, known))
        elif key in ("efficiency", "anti_efficiency"):
            given[key.replace("efficiency", "response")] = as_responses(value)
        else:
            given[key] = [options.cut, value] if key == "cut" and options.cut else value
    changes: Json = {}
    for key, value in (given | ({"define": defined} if defined else {})).items():
        alone = replace(flags_of("correct")[key], needs=None, method=None)
        changes |= checked({key: alone}, {key: value})
    return replace(options, **changes)
