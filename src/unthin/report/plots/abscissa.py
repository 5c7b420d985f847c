"""The horizontal axis of a plot: centrality, ⟨Npart⟩, the energy, or a scanned name."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter

from unthin.errors import OutputError, listing, unknown
from unthin.io.formats import names
from unthin.io.formats.hepdata_points import Points
from unthin.options.view import AXES
from unthin.report.naming import class_name, varying
from unthin.report.plots.marks import categories
from unthin.report.plots.style import ENERGY, literal, with_symbols
from unthin.results.choosing import coordinates
from unthin.results.result import PlainResult

_TITLES = {
    "centrality": "centrality (%)",
    "npart": r"$\langle N_\mathrm{part} \rangle$",
    "energy": f"{ENERGY} (GeV)",
}
#: How published tables name these axes, once all but letters and digits are removed.
_PUBLISHED = {"centrality": "cent|class", "npart": "part", "energy": "energy|sqrt|snn|gev"}


def _middle(label: object) -> float | None:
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
        known = dict.fromkeys([*AXES, *(key for result in results for key in coordinates(result))])
        if name not in known:
            raise OutputError(unknown("axis", name, known))
        values = [self._value(result) for result in results]
        if None in values:
            needs = {"energy": "--label energy=…", "npart": "a file of classes with npart"}
            raise OutputError(
                f"a plot against {name} needs {needs.get(name, name)} in every result."
            )
        self._labels: list[str] = []
        if not all(isinstance(value, int | float) for value in values):
            order = sorted(
                results,
                key=lambda r: r.centrality.low if r.centrality and name == "centrality" else 0,
            )
            self._labels = list(dict.fromkeys(map(self._text, order)))
        self._places = sorted(set(map(self.of, results)))

    def _value(self, result: PlainResult) -> object:
        centrality = result.centrality
        if self.name == "centrality":
            return centrality and (
                (_middle(centrality.label) if "%" in str(centrality.label) else None)
                or str(centrality)
            )
        return (
            (centrality and centrality.npart)
            if self.name == "npart"
            else coordinates(result).get(self.name)
        )

    def _text(self, result: PlainResult) -> str:
        if self.name != "centrality" or (centrality := result.centrality) is None:
            return str(self._value(result))
        return class_name(centrality)

    def of(self, result: PlainResult) -> float:
        """Give a result's place."""
        return (
            self._labels.index(self._text(result))
            if self._labels
            else float(str(self._value(result)))
        )

    def holds(self, result: PlainResult) -> bool:
        """Tell whether a result of another run has a place on this axis."""
        value = self._value(result)
        return (
            self._text(result) in self._labels if self._labels else isinstance(value, int | float)
        )

    def of_published(self, points: Points) -> list[float]:
        """Give the places of published points, from the column that fits this axis."""
        pattern = _PUBLISHED.get(self.name, re.escape(names.plain(self.name)))
        plain = {name: re.sub(r"[\W_]", "", name.lower()) for name in points.axes}
        fitting = [name for name, text in plain.items() if re.search(pattern, text)]
        others = [
            name
            for name, text in plain.items()
            if not re.search("|".join(_PUBLISHED.values()), text)
        ]
        if not fitting and len(others) != 1:
            raise OutputError(
                f"the overlay is against {listing(points.axes)}, and the plot against {self.name}."
            )
        places: list[float] = []
        for cell in points.axes[(fitting or others)[0]]:
            text = f"{cell:g}" if isinstance(cell, float) else cell.strip("()")
            number = cell if isinstance(cell, float) else _middle(cell)
            place = (
                (self._labels.index(text) if text in self._labels else None)
                if self._labels
                else number
            )
            if place is None:
                raise OutputError(f"the overlay's point at {text} has no place on this axis.")
            places.append(place)
        return places

    def draw(self, ax: Axes) -> None:
        """Give the axis its scale, its ticks and its title. Call it after the points are drawn."""
        title = _TITLES.get(self.name) or with_symbols(literal(self.name, 40))
        if self._labels:
            categories(ax, self._labels, tilt=sum(map(len, self._labels)) > 18)
            by_edges = all(re.fullmatch(r"[≥\d –.-]+", label) for label in self._labels)
            title = (
                ("reference multiplicity" if by_edges else "centrality")
                if self.name == "centrality"
                else title
            )
        elif self.name == "energy":
            low, high = ax.dataLim.intervalx
            ticks = [
                t
                for t in np.outer(10.0 ** np.arange(5), [1, 2, 5]).ravel()
                if low / 1.4 <= t <= high * 1.4
            ]
            ticks = ticks if len(ticks) > 2 else self._places
            ax.set_xscale("log")
            ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            ax.xaxis.set_minor_formatter(NullFormatter())
            ax.set_xlim(low / 1.4, high * 1.4)
        else:
            ax.margins(x=0.07)
            ax.autoscale(axis="x")
        ax.set_xlabel(title)
