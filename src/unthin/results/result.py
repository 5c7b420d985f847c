"""The result for one species, class and method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from unthin.arrays import Array, Json
from unthin.errors import NotFoundError, unknown
from unthin.notes import Note
from unthin.options.classes.centrality import Centrality, class_from_dict
from unthin.results.plain import from_known_keys, plain
from unthin.results.quantities import own_spelling
from unthin.results.value import Value, value_from_dict, value_to_dict

_PENDING = "_find_measured"
#: The JSON has these only where a result does.
_OPTIONAL = ("response_covariance", "skellam_covariance", "relative_to")


@dataclass(frozen=True, eq=False)
class Distribution:
    """An unfolded P(N). `measured` has a row (n, P(n), its error) for each n of the data."""

    N: Array
    value: Array
    covariance: Array
    measured: Array = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def error(self) -> Array:
        return np.asarray(np.sqrt(np.abs(np.diag(self.covariance))))


@dataclass(frozen=True, eq=False)
class Variation:
    """One variation of a source of systematic error: what it set, and the values that it gave."""

    source: str
    settings: Json
    values: dict[str, Value]

    def __getitem__(self, name: str) -> Value:
        return _value_named(name, self.values)


def _value_named(name: str, values: dict[str, Value]) -> Value:
    key = name if name in values else own_spelling(str(name))
    if key not in values:
        raise NotFoundError(unknown("quantity", str(name), values))
    return values[key]


def _as_dicts(values: dict[str, Value]) -> dict[str, Json]:
    return {name: value_to_dict(value) for name, value in values.items()}


@dataclass(frozen=True, eq=False, repr=False)
class PlainResult:
    """The values of one species, class and method. `unthin.Result` describes the fields."""

    species: str
    centrality: Centrality | None
    method: str
    events: float | None
    events_left_out: float
    effective_events: float | None
    values: dict[str, Value]
    covariance: Array
    warnings: tuple[Note, ...] = ()
    measured: dict[str, Value] = field(default_factory=dict)
    distribution: Distribution | None = None
    scan: Json | None = None
    variations: tuple[Variation, ...] = ()
    stages: dict[str, dict[str, Value]] = field(default_factory=dict)
    labels: Json = field(default_factory=dict)
    response_covariance: Array | None = None
    skellam_covariance: Array | None = None
    relative_to: str | None = None

    @property
    def reliable(self) -> bool:
        """Whether every value is."""
        return all(value.reliable for value in self.values.values())

    def __getitem__(self, name: str) -> Value:
        return _value_named(name, self.values)

    if not TYPE_CHECKING:  # so that type checkers still refuse unknown attributes

        def __getattr__(self, name: str) -> Any:
            if name != "measured" or _PENDING not in vars(self):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            vars(self)["measured"] = vars(self)[_PENDING]()
            return vars(self)["measured"]

    def __getstate__(self) -> Json:
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def to_dict(self) -> Json:
        """Describe the result as one entry of the JSON's `results`.

        Returns
        -------
        dict
            Plain Python objects, with None for what is undefined.

        Examples
        --------
        >>> import unthin
        >>> unthin.correct([250, 500, 250]).one().to_dict()["events"]
        1000
        """
        counts = {
            name: int(count) if count is not None and count % 1 == 0 else count
            for name in ("events", "events_left_out", "effective_events")
            for count in [getattr(self, name)]
        }
        entry = {
            "species": self.species,
            "class": self.centrality and self.centrality.to_dict(),
            "method": self.method,
            **counts,
            "values": _as_dicts(self.values),
            "measured": _as_dicts(self.measured),
            "covariance": self.covariance,
            "reliable": self.reliable,
            "warnings": [vars(note) for note in self.warnings],
            "scan": self.scan,
            "labels": self.labels,
            "variations": [
                vars(variation) | {"values": _as_dicts(variation.values)}
                for variation in self.variations
            ],
            "stages": {name: _as_dicts(values) for name, values in self.stages.items()},
        }
        entry |= {key: part for key in _OPTIONAL if (part := getattr(self, key)) is not None}
        if (unfolded := self.distribution) is not None:
            rows = zip(unfolded.N, unfolded.value, unfolded.error, strict=True)
            entry["distribution"] = [{"N": n, "value": p, "error": error} for n, p, error in rows]
            entry["distribution_covariance"] = unfolded.covariance
            entry["measured_distribution"] = unfolded.measured
        return dict(plain(entry))


SomeResult = TypeVar("SomeResult", bound=PlainResult)


def measured_on_demand(result: PlainResult, find: Callable[[], dict[str, Value]]) -> PlainResult:
    """Leave `result.measured` to be found when it is first used. Loops over toys never use it."""
    del vars(result)["measured"]
    vars(result)[_PENDING] = find
    return result


def changed(result: SomeResult, **changes: object) -> SomeResult:
    """Copy a result with some fields changed, and leave `measured` to be found if it is not yet."""
    twin = object.__new__(type(result))
    vars(twin).update(vars(result), **changes)
    return twin


def result_from_dict(entry: Json) -> PlainResult:
    """Read one entry of the JSON's `results`."""

    def values(key: str, holder: Json = entry) -> dict[str, Value]:
        return {name: value_from_dict(value) for name, value in holder.get(key, {}).items()}

    def array(key: str) -> Array | None:
        return np.array(entry[key], dtype=float) if key in entry else None

    distribution = None
    if rows := entry.get("distribution"):
        distribution = Distribution(
            np.array([row["N"] for row in rows]),
            np.array([row["value"] for row in rows], dtype=float),
            np.array(entry["distribution_covariance"], dtype=float),
            np.array(entry.get("measured_distribution", []), dtype=float).reshape(-1, 3),
        )
    return PlainResult(
        entry["species"],
        entry["class"] and class_from_dict(entry["class"]),
        entry["method"],
        entry["events"],
        entry["events_left_out"],
        entry.get("effective_events"),
        values("values"),
        np.array(entry["covariance"], dtype=float),
        tuple(from_known_keys(Note, note) for note in entry["warnings"]),
        values("measured"),
        distribution,
        entry.get("scan"),
        tuple(
            Variation(variation["source"], variation["settings"], values("values", variation))
            for variation in entry.get("variations", ())
        ),
        {name: values(name, entry["stages"]) for name in entry.get("stages", ())},
        entry.get("labels", {}),
        array("response_covariance"),
        array("skellam_covariance"),
        entry.get("relative_to"),
    )
