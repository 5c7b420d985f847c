"""Results as plain, immutable values, and their JSON form."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, NotFoundError, listing, unknown
from unthin.notes import Note
from unthin.options.analysis import Centrality
from unthin.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SCHEMA = 1


def number(value: Any) -> float | None:
    """A float, or None for what is undefined."""
    return float(value) if value is not None and math.isfinite(value) else None


def plain(item: Any) -> Any:
    """`item` as JSON holds it: lists for arrays, and null for NaN."""
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {str(key): plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [plain(value) for value in item]
    return number(item) if isinstance(item, float) else item


@dataclass(frozen=True)
class Value:
    """One quantity. `error` is `data_error` and `response_error` in quadrature."""

    value: float | None
    error: float | None = None
    data_error: float | None = None
    response_error: float | None = None
    reliable: bool = True

    def __str__(self) -> str:
        from unthin.report.rounding import with_error

        return with_error(self.value, self.error) + ("" if self.reliable else " (unreliable)")


@dataclass(frozen=True)
class ClosureValue(Value):
    """A quantity beside its truth. With toys, `value` and the errors are means over them."""

    truth: float | None = None
    spread: float | None = None
    coverage: float | None = None
    pull_mean: float | None = None
    pull_width: float | None = None
    reliable_share: float | None = None


@dataclass(frozen=True, eq=False)
class Distribution:
    """An unfolded P(N)."""

    N: Array
    value: Array
    covariance: Array

    @property
    def error(self) -> Array:
        return np.asarray(np.sqrt(np.abs(np.diag(self.covariance))))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The values of one species, class and method; look one up with `result["K4/K2"]`.

    `covariance` is that of K1…K<order>, with NaN for what is undefined. `measured` holds the same
    quantities before the correction.
    """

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

    @property
    def reliable(self) -> bool:
        """Whether every value is."""
        return all(value.reliable for value in self.values.values())

    def __getitem__(self, name: str) -> Value:
        key = re.sub(r"(?<!F)C(?=\d)", "K", str(name).upper().replace(" ", ""))
        key = key.replace("SKELLAM", "Skellam")
        if key not in self.values:
            raise NotFoundError(unknown("quantity", str(name), self.values))
        return self.values[key]

    def __repr__(self) -> str:
        return repr(Results((self,)))

    def _repr_html_(self) -> str:
        return Results((self,))._repr_html_()

    def to_dict(self) -> dict[str, Any]:
        """One entry of the JSON's `results`."""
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
            "values": {name: vars(value) for name, value in self.values.items()},
            "measured": {name: vars(value) for name, value in self.measured.items()},
            "covariance": self.covariance,
            "reliable": self.reliable,
            "warnings": [vars(note) for note in self.warnings],
        }
        if (found := self.distribution) is not None:
            rows = zip(found.N, found.value, found.error, strict=True)
            entry["distribution"] = [{"N": n, "value": p, "error": error} for n, p, error in rows]
            entry["distribution_covariance"] = found.covariance
        return dict(plain(entry))

    @classmethod
    def _from_dict(cls, entry: dict[str, Any]) -> Result:
        def values(key: str) -> dict[str, Value]:
            return {name: _value(value) for name, value in entry.get(key, {}).items()}

        edges, distribution = entry["class"], None
        if rows := entry.get("distribution"):
            distribution = Distribution(
                np.array([row["N"] for row in rows]),
                np.array([row["value"] for row in rows], dtype=float),
                np.array(entry["distribution_covariance"], dtype=float),
            )
        return cls(
            entry["species"],
            edges and Centrality(edges["from"], edges["below"], edges["label"], edges["npart"]),
            entry["method"],
            entry["events"],
            entry["events_left_out"],
            entry.get("effective_events"),
            values("values"),
            np.array(entry["covariance"], dtype=float),
            tuple(_known(Note, note) for note in entry["warnings"]),
            values("measured"),
            distribution,
        )


def _value(entry: dict[str, Any]) -> Value:
    found: Value = _known(ClosureValue if "truth" in entry else Value, entry)
    for name, item in vars(found).items():
        if item is not None and not math.isfinite(item):
            raise ValueError(f"{name} is {item}")
    return found


def _known(kind: Any, entry: dict[str, Any]) -> Any:
    """Build from the keys that this release knows, and ignore the others."""
    return kind(**{f.name: entry[f.name] for f in fields(kind) if f.name in entry})


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """One `Result` for each species, class and method.

    Where there is just one, this stands in for it: `results["K4/K2"]`, `results.covariance`.
    Otherwise pick one with `one`, or iterate.
    """

    results: tuple[Result, ...]
    inputs: dict[str, Any] = field(default_factory=dict)
    version: str = __version__
    #: The response that was used, for the report's plot. It is not stored.
    _response: Any = None

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    @overload
    def __getitem__(self, key: str) -> Value: ...
    @overload
    def __getitem__(self, key: int) -> Result: ...
    def __getitem__(self, key: str | int) -> Value | Result:
        return self.one()[key] if isinstance(key, str) else self.results[key]

    def one(
        self,
        species: str | None = None,
        *,
        centrality: float | str | None = None,
        method: str | None = None,
    ) -> Result:
        """The only result with this species, class (its lower edge or its label) and method."""
        found = [
            result
            for result in self
            if species in (None, result.species)
            and method in (None, result.method)
            and centrality in (None, *((c.low, c.label) if (c := result.centrality) else ()))
        ]
        if len(found) != 1:
            held = listing(f"({r.species}, {r.centrality}, {r.method})" for r in found or self)
            raise NotFoundError(
                f"{len(found)} results fit, not one. Choose with "
                f".one(species, centrality=, method=) among {held}."
            )
        return found[0]

    @property
    def values(self) -> dict[str, Value]:
        return self.one().values

    @property
    def covariance(self) -> Array:
        return self.one().covariance

    @property
    def method(self) -> str:
        return self.one().method

    @property
    def species(self) -> str:
        return self.one().species

    @property
    def events(self) -> float | None:
        return self.one().events

    @property
    def distribution(self) -> Distribution | None:
        return self.one().distribution

    @property
    def reliable(self) -> bool:
        """Whether every value of every result is."""
        return all(result.reliable for result in self)

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Those of all results, each once."""
        return tuple(dict.fromkeys(note for result in self for note in result.warnings))

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, as Python objects."""
        head = {"schema": SCHEMA, "version": self.version, "inputs": plain(self.inputs)}
        return head | {"results": [result.to_dict() for result in self]}

    def to_json(self) -> str:
        """The JSON document."""
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Results:
        """Results from the text of a JSON document."""
        try:
            document = json.loads(text)
            if document["schema"] <= SCHEMA:
                results = tuple(Result._from_dict(entry) for entry in document["results"])
                return cls(results, document["inputs"], document["version"])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise DataError(f"this is not a result written by unthin ({error!r}).") from None
        raise DataError(f"this result has the newer schema {document['schema']}; upgrade unthin.")

    # The views live in `report`, which builds on this module, so they are imported late.

    def to_frame(self) -> Any:
        """A pandas data frame with one row for each value."""
        from unthin.report.tables import frame

        return frame(self)

    def save(self, path: str | os.PathLike[str], *, plot: str | None = None) -> None:
        """Write a file. Its ending picks the format, as for `-o`; `plot` is as for `--plot`."""
        from unthin.report.output import save

        save(self, path, plot)

    def plot(self, quantity: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw one quantity against centrality or by method, or else all ratios.

        `plot("correlation")` draws the correlation matrix of the cumulants.
        """
        from unthin.report.plots import plot

        return plot(self, quantity, ax)

    def __repr__(self) -> str:
        from unthin.report.text import table, warnings

        return (table(self) + "".join(f"\n{line}" for line in warnings(self))).rstrip()

    def _repr_html_(self) -> str:
        from unthin.report.html import fragment

        return fragment(self)
