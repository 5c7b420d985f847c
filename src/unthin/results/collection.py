"""All the results of one run."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Self, TypeAlias, TypeVar, overload

from unthin.arrays import Array, Json
from unthin.errors import DataError, NotFoundError, listing, unknown
from unthin.notes import Note, distinct
from unthin.options.baseline import Baseline
from unthin.options.classes.centrality import Centrality
from unthin.options.view import View
from unthin.responses.base import ResponseLaw
from unthin.results.baselines import with_canonical
from unthin.results.choosing import chosen_by, class_names
from unthin.results.plain import SCHEMA, plain
from unthin.results.quantities import BY_NAME, own_spelling
from unthin.results.result import Distribution, PlainResult, Variation, changed, result_from_dict
from unthin.results.value import Value
from unthin.version import __version__

Kind = TypeVar("Kind", bound=PlainResult, covariant=True)


@dataclass(frozen=True, eq=False, repr=False)
class ResultList(Generic[Kind]):
    """The results of a run, with its record. `unthin.Results` adds the ways to show them."""

    results: tuple[Kind, ...]
    inputs: Json = field(default_factory=dict)
    version: str = __version__
    #: The response that was used, for the report's plot. It is not stored.
    _response: ResponseLaw | None = None
    #: How tables and plots show them. It is not stored either.
    _view: View = field(default_factory=View)

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Kind]:
        return iter(self.results)

    @overload
    def __getitem__(self, key: str) -> Any: ...  # a Value for a quantity, and else Results
    @overload
    def __getitem__(self, key: int) -> Kind: ...
    def __getitem__(self, key: str | int) -> Value | Kind | Self:
        if not isinstance(key, str):
            return self.results[key]
        named = tuple(result for result in self if key in (result.species, str(result.centrality)))
        if named and not any(key in result.values for result in self):
            return replace(self, results=named)
        if own_spelling(key) not in BY_NAME and not any(key in result.values for result in self):
            names = (name for result in self for name in (result.species, *result.values))
            raise NotFoundError(unknown("quantity or species", key, dict.fromkeys(names)))
        return self.one()[key]

    def one(
        self,
        species: str | None = None,
        *,
        centrality: float | str | None = None,
        method: str | None = None,
        scan: Mapping[str, object] | float | str | None = None,
    ) -> Kind:
        """Pick the only result that fits.

        Parameters
        ----------
        species
            Such as "net". What is left out may be anything.
        centrality
            The lower edge or the label of a class.
        method
            Such as "stable", which also finds a result for which `auto` took "smooth".
        scan
            A point of the scan, such as `{"y_max": 0.3}`. Just the value will do for one name.

        Returns
        -------
        Result

        Raises
        ------
        NotFoundError
            If no result fits, or several do. The message lists them.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> results.one("particle").method
        'factorial'
        """
        fitting = [
            result
            for result in self
            if species in (None, result.species)
            and method in (None, result.method)
            and (centrality is None or centrality in class_names(result))
            and _is_at(result, scan)
        ]
        if not fitting and method == "stable" and any(r.method == "smooth" for r in self):
            return self.one(species, centrality=centrality, method="smooth", scan=scan)
        if len(fitting) != 1:
            held = listing(
                f"({r.species}, {r.centrality}, {r.method}{f', {r.scan}' if r.scan else ''})"
                for r in fitting or self
            )
            raise NotFoundError(
                f"{len(fitting)} results fit, not one. Choose with "
                f".one(species, centrality=, method=, scan=) among {held}."
            )
        return fitting[0]

    @property
    def values(self) -> dict[str, Value]:
        """The `values` of the only result."""
        return self.one().values

    @property
    def measured(self) -> dict[str, Value]:
        """The `measured` of the only result."""
        return self.one().measured

    @property
    def centrality(self) -> Centrality | None:
        """The `centrality` of the only result."""
        return self.one().centrality

    @property
    def events_left_out(self) -> float:
        """The `events_left_out` of the only result."""
        return self.one().events_left_out

    @property
    def effective_events(self) -> float | None:
        """The `effective_events` of the only result."""
        return self.one().effective_events

    @property
    def covariance(self) -> Array:
        """The `covariance` of the only result."""
        return self.one().covariance

    @property
    def method(self) -> str:
        """The `method` of the only result."""
        return self.one().method

    @property
    def species(self) -> str:
        """The `species` of the only result."""
        return self.one().species

    @property
    def events(self) -> float | None:
        """The `events` of the only result."""
        return self.one().events

    @property
    def distribution(self) -> Distribution | None:
        """The `distribution` of the only result."""
        return self.one().distribution

    @property
    def scan(self) -> Json | None:
        """The `scan` of the only result."""
        return self.one().scan

    @property
    def labels(self) -> Json:
        """The labels of the only result."""
        return self.one().labels

    @property
    def relative_to(self) -> str | None:
        """The `relative_to` of the only result."""
        return self.one().relative_to

    @property
    def response_covariance(self) -> Array | None:
        """The `response_covariance` of the only result."""
        return self.one().response_covariance

    @property
    def skellam_covariance(self) -> Array | None:
        """The `skellam_covariance` of the only result."""
        return self.one().skellam_covariance

    @property
    def variations(self) -> tuple[Variation, ...]:
        """The `variations` of the only result."""
        return self.one().variations

    @property
    def stages(self) -> dict[str, dict[str, Value]]:
        """The `stages` of the only result."""
        return self.one().stages

    @property
    def reliable(self) -> bool:
        """Whether every value of every result is."""
        return all(result.reliable for result in self)

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Those of all results, each once, with all the quantities that it concerns in any."""
        values: dict[Note, dict[str, None]] = {}
        for note in (note for result in self for note in result.warnings):
            values.setdefault(replace(note, values=()), {}).update(dict.fromkeys(note.values))
        return tuple(replace(note, values=tuple(names)) for note, names in values.items())

    def to_dict(self) -> Json:
        """Describe the results as the JSON does.

        Returns
        -------
        dict
            Plain Python objects, with None for what is undefined.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> list(results.to_dict())
        ['schema', 'version', 'inputs', 'results']
        """
        head = {"schema": SCHEMA, "version": self.version, "inputs": plain(self.inputs)}
        return head | {"results": [result.to_dict() for result in self]}

    def to_json(self) -> str:
        """Write the results as JSON.

        Returns
        -------
        str
            The document, which `from_json` reads back.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> '"K2/K1"' in results.to_json()
        True
        """
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)


PlainResults: TypeAlias = ResultList[PlainResult]
SomeResults = TypeVar("SomeResults", bound=PlainResults)


def read_results(text: str | bytes) -> PlainResults:
    """Read a JSON document of results."""
    try:
        document = json.loads(text)
        if document["schema"] <= SCHEMA:
            results = tuple(map(result_from_dict, document["results"]))
            return ResultList(results, document["inputs"], document["version"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(f"this is not a result written by unthin ({error!r}).") from None
    raise DataError(f"this result has the newer schema {document['schema']}; upgrade unthin.")


def _is_at(result: PlainResult, scan: Mapping[str, object] | float | str | None) -> bool:
    point = result.scan or {}
    if isinstance(scan, Mapping):
        return all(name in point and point[name] == value for name, value in scan.items())
    return scan is None or list(point.values()) == [scan]


def response_of(results: PlainResults) -> ResponseLaw | None:
    """Give the response that made these results. It is not stored, so loaded ones have none."""
    return results._response


def view_of(results: object) -> View:
    """Give the way in which these results are to be shown."""
    return results._view if isinstance(results, ResultList) else View()


def with_view(results: SomeResults, view: View) -> SomeResults:
    """Keep the results that a view asks for, to be shown in its way."""
    shown = chosen_by(view, results.results)
    if view.baseline and (baseline := Baseline.parse(view.baseline)).kind == "canonical":
        shown = with_canonical(shown, results.results, baseline)
        results = replace(results, inputs=results.inputs | {"baseline": view.baseline})
        view = replace(view, baseline=None)  # the values hold it from now on
    return replace(results, results=shown, _view=view)


def with_notes(results: SomeResults, notes: Sequence[Note]) -> SomeResults:
    """Add these warnings to every result."""
    if not notes:
        return results
    every = (changed(result, warnings=distinct([*result.warnings, *notes])) for result in results)
    return replace(results, results=tuple(every))
