"""Where results lie along an axis: centrality, ⟨Npart⟩, a label, a scanned name or a column."""

import re
from collections.abc import Sequence

from unthin.errors import OutputError, unknown
from unthin.options.view import AXES
from unthin.report.naming import class_name, varying
from unthin.results.choosing import coordinates
from unthin.results.result import PlainResult


def middle_of(label: object) -> float | None:
    """Find the middle of a range such as 0-5%."""
    match = re.fullmatch(r"\(?([\d.]+)\s*%?\s*[-–]\s*([\d.]+)\s*%?\)?", str(label))
    return (float(match[1]) + float(match[2])) / 2 if match else None


def default_axis(results: Sequence[PlainResult]) -> str | None:
    """Pick what the results differ in. None if they differ in species and method at most."""
    classes = [result.centrality for result in results]
    if len({str(centrality) for centrality in classes}) > 1:
        return (
            "npart"
            if all(centrality and centrality.npart is not None for centrality in classes)
            else "centrality"
        )
    differing = [
        n for n in varying(results) if len({repr(coordinates(r).get(n)) for r in results}) > 1
    ]
    return "energy" if "energy" in differing else next(iter(differing), None)


class Abscissa:
    """Gives each result its place. Where those are no numbers, they are spaced evenly."""

    def __init__(self, name: str, results: Sequence[PlainResult]) -> None:
        self.name = name
        places = [key for result in results for key in coordinates(result)]
        columns = [key for r in results if r.centrality for key in r.centrality.columns]
        known = dict.fromkeys([*AXES, *places, *columns])
        #: Whether the classes lie along it.
        self.is_of_classes = name in ("centrality", "npart") or name not in ("energy", *places)
        if name not in known:
            raise OutputError(unknown("axis", name, known))
        values = [self._value(result) for result in results]
        if None in values:
            needs = {"energy": "--label energy=…", "npart": "a file of classes with npart"}
            raise OutputError(
                f"a plot against {name} needs {needs.get(name, name)} in every result."
            )
        #: The names of the places 0, 1, …, if those are no numbers.
        self.labels: list[str] = []
        if not all(isinstance(value, int | float) for value in values):
            order = sorted(
                results,
                key=lambda r: r.centrality.low if r.centrality and name == "centrality" else 0,
            )
            self.labels = list(dict.fromkeys(map(self._text, order)))
        self.places = sorted(set(map(self.of, results)))

    def _value(self, result: PlainResult) -> object:
        centrality = result.centrality
        if self.name == "centrality":
            return centrality and (
                (middle_of(centrality.label) if "%" in str(centrality.label) else None)
                or str(centrality)
            )
        if self.name == "npart":
            return centrality and centrality.npart
        if self.is_of_classes:
            return centrality and centrality.columns.get(self.name)
        return coordinates(result).get(self.name)

    def _text(self, result: PlainResult) -> str:
        if self.name != "centrality" or (centrality := result.centrality) is None:
            return str(self._value(result))
        return class_name(centrality)

    def of(self, result: PlainResult) -> float:
        """Give a result's place."""
        return (
            self.labels.index(self._text(result))
            if self.labels
            else float(str(self._value(result)))
        )

    def telling_apart(self, results: Sequence[PlainResult]) -> list[str]:
        """List the labels and scanned names that make different series along this axis.

        A number that only follows the axis, as muB follows the energy, makes none.
        """

        def makes_series(name: str) -> bool:
            pairs = {(self.of(result), coordinates(result).get(name)) for result in results}
            values = {value for _, value in pairs}
            is_numeric = all(isinstance(value, int | float) for value in values)
            follows = is_numeric and not self.is_of_classes and len(pairs) == len(dict(pairs))
            return len(values) > 1 and not follows

        return [name for name in varying(results) if name != self.name and makes_series(name)]

    def holds(self, result: PlainResult) -> bool:
        """Tell whether a result of another run has a place on this axis."""
        value = self._value(result)
        return self._text(result) in self.labels if self.labels else isinstance(value, int | float)

    def of_cell(self, cell: float | str) -> float:
        """Give the place of a published point."""
        text = f"{cell:g}" if isinstance(cell, float) else cell.strip("()")
        place = cell if isinstance(cell, float) else middle_of(cell)
        if self.labels:
            place = self.labels.index(text) if text in self.labels else None
        if place is None:
            raise OutputError(f"the overlay's point at {text} has no place on this axis.")
        return place
