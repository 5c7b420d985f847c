"""All the results of one run."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, overload

from unthin.arrays import Array
from unthin.errors import DataError, NotFoundError, listing
from unthin.notes import Note, distinct
from unthin.options import checked, keywords_of
from unthin.options.centrality import Centrality
from unthin.options.view import View
from unthin.responses.base import ResponseLaw
from unthin.results.choosing import chosen_by
from unthin.results.plain import SCHEMA, plain
from unthin.results.result import Distribution, Result, Variation, changed, result_from_dict
from unthin.results.value import Value
from unthin.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """One `Result` for each species, class, method and point of a scan.

    Where there is just one, this stands in for it: `results["K4/K2"]`, `results.covariance`.
    Otherwise pick one with `one`, or iterate.

    Parameters
    ----------
    results
        The single results.
    inputs
        The record of the run: the command that repeats it, its files and its options.
    version
        The release of unthin that made them.

    Raises
    ------
    NotFoundError
        On using it in place of a single result, when there are several.

    Examples
    --------
    >>> import unthin
    >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
    >>> print(len(results), results["K1"])
    1 2.00 ± 0.04
    """

    results: tuple[Result, ...]
    inputs: dict[str, Any] = field(default_factory=dict)
    version: str = __version__
    #: The response that was used, for the report's plot. It is not stored.
    _response: ResponseLaw | None = None
    #: How tables and plots show them. It is not stored either.
    _view: View = field(default_factory=View)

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
        scan: Mapping[str, Any] | float | str | None = None,
    ) -> Result:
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
            and centrality in (None, *((c.low, c.label) if (c := result.centrality) else ()))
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
    def scan(self) -> dict[str, Any] | None:
        """The `scan` of the only result."""
        return self.one().scan

    @property
    def labels(self) -> dict[str, Any]:
        """The labels of the only result."""
        return self.one().labels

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

    def to_dict(self) -> dict[str, Any]:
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

    @classmethod
    def from_json(cls, text: str | bytes) -> Results:
        """Read results from the text of a JSON document.

        Parameters
        ----------
        text
            What `to_json` gave.

        Returns
        -------
        Results

        Raises
        ------
        DataError
            If it is not a result of unthin, or has a newer schema.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> Results.from_json(results.to_json()).events
        1000
        """
        try:
            document = json.loads(text)
            if document["schema"] <= SCHEMA:
                results = tuple(result_from_dict(entry) for entry in document["results"])
                return cls(results, document["inputs"], document["version"])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise DataError(f"this is not a result written by unthin ({error!r}).") from None
        raise DataError(f"this result has the newer schema {document['schema']}; upgrade unthin.")

    # The views live in `report`, which builds on this module, so they are imported late.

    def to_frame(self) -> DataFrame:
        """Make a table with one row for each value.

        Returns
        -------
        pandas.DataFrame
            The same columns as the CSV file.

        Raises
        ------
        OutputError
            If pandas is not installed.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> results.to_frame()["quantity"].tolist()
        ['K1', 'K2', 'FC2', 'K2/K1', 'FC2/FC1']
        """
        from unthin.report.csv_rows import frame

        return frame(self)

    def save(self, path: str | os.PathLike[str], *, plot: str | None = None, **view: Any) -> None:
        """Write the results to a file, whole or not at all.

        Parameters
        ----------
        path
            Its ending picks the format: .json, .csv, .tex, .txt, .root, .html, .pdf, .png, .svg, or
            .zip, .tar.gz and .yaml for HEPData.
        plot
            What a plot shows: a quantity, or a kind of plot as for `plot`.
        **view
            The keywords of `unthin.show`, such as `only="net"`.

        Raises
        ------
        OutputError
            If the ending or the plot is unknown, or the file cannot be written or is an input.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> results.save("result.json")
        """
        from unthin.report.output import save

        save(viewed(self, view), path, plot)

    def plot(self, quantity: str | None = None, *, ax: Axes | None = None, **view: Any) -> Axes:
        """Draw one panel.

        Parameters
        ----------
        quantity
            A quantity such as "K4/K2", which is drawn against centrality or by method; or
            "ratios" (the default), "cumulants", "correlation", "response", "distribution",
            "reference", "efficiencies", "systematics" or "stages". The last two may name a
            quantity, as in "systematics:K2".
        ax
            The axes to draw on. By default a new figure is made.
        **view
            The keywords of `unthin.show`, such as `only="net"` or `against="energy"`.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        OutputError
            If the results have nothing of that name to draw.

        Examples
        --------
        >>> import unthin
        >>> results = unthin.correct([250, 500, 250], 0.5, order=2)
        >>> results.plot("K2/K1").get_ylabel()
        '$K_{2}/K_{1}$'
        """
        from unthin.report.plots.image_files import plot

        return plot(viewed(self, view), quantity, ax)

    def __repr__(self) -> str:
        from unthin.report.text import with_warnings

        return with_warnings(self)

    def _repr_html_(self) -> str:
        from unthin.report.html import fragment

        return fragment(self)


def _is_at(result: Result, scan: Mapping[str, Any] | float | str | None) -> bool:
    point = result.scan or {}
    if isinstance(scan, Mapping):
        return all(name in point and point[name] == value for name, value in scan.items())
    return scan is None or list(point.values()) == [scan]


def response_of(results: Results) -> ResponseLaw | None:
    """Give the response that made these results. It is not stored, so loaded ones have none."""
    return results._response


def view_of(results: object) -> View:
    """Give the way in which these results are to be shown."""
    return results._view if isinstance(results, Results) else View()


def with_view(results: Results, view: View) -> Results:
    """Keep the results that a view asks for, to be shown in its way."""
    return replace(results, results=chosen_by(view, results.results), _view=view)


def viewed(results: Results, keywords: Mapping[str, Any]) -> Results:
    """Check the keywords of `unthin.show`, and apply them on top of those given earlier."""
    return with_view(results, replace(results._view, **checked(keywords_of("show"), keywords)))


def with_notes(results: Results, notes: Sequence[Note]) -> Results:
    """Add these warnings to every result."""
    if not notes:
        return results
    every = (changed(each, warnings=distinct([*each.warnings, *notes])) for each in results)
    return replace(results, results=tuple(every))
