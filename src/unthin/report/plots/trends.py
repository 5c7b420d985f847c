"""One quantity against centrality, the energy or a scanned name, with what it is compared with."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from unthin.arrays import Array, Foreign
from unthin.io.loading.overlays import overlays_of
from unthin.report.abscissa import Abscissa
from unthin.report.layout import groups
from unthin.report.naming import place_of, species_name
from unthin.report.overlay_places import Panels, Places
from unthin.report.plots import marks
from unthin.report.plots.overlays import Overlays
from unthin.report.plots.style import COLOURS, MARKERS, literal, with_symbols
from unthin.results.baselines import poisson_baseline
from unthin.results.collection import PlainResults, view_of
from unthin.results.result import PlainResult
from unthin.results.value import Value


class Trends:
    """Draws the panels of one figure, so that a series looks the same in all of them."""

    def __init__(
        self, results: PlainResults, against: str, panels: Panels, *, by_species: bool
    ) -> None:
        self.axis = Abscissa(against, results.results)
        self._view = view_of(results)
        places = Places(self.axis, results.results, panels, self._view)
        self.overlays = Overlays(overlays_of(self._view), places)
        self._names = self.axis.telling_apart(results.results)
        has_classes = len({str(result.centrality) for result in results}) > 1
        self._by_class = has_classes and not self.axis.is_of_classes
        self._by_species = by_species
        self._by_method = len(groups(results)) < len(results)
        by_energy = sorted(results, key=lambda r: ("model" in r.labels, r.labels.get("energy", 0)))
        self._labels = list(dict.fromkeys(map(self._label, by_energy)))
        self._models = list(dict.fromkeys(self._label(r) for r in results if "model" in r.labels))

    def _label(self, result: PlainResult) -> str:
        parts = [species_name(result) * self._by_species, str(result.centrality) * self._by_class]
        parts += [place_of(result, self._names), result.method * self._by_method]
        plain = "measured" if result.method == "measured" and not result.stages else "corrected"
        plain = literal(str(result.labels.get("model", plain)), 45)
        return with_symbols(literal(", ".join(filter(None, parts)), 45)) or plain

    def series(self, results: Sequence[PlainResult]) -> dict[str, list[PlainResult]]:
        """Sort results into series, each from left to right."""
        ordered = sorted(results, key=self.axis.of)
        series = {label: [r for r in ordered if self._label(r) == label] for label in self._labels}
        return {label: of_series for label, of_series in series.items() if of_series}

    def draw(self, ax: Axes, results: Sequence[PlainResult], name: str) -> list[float]:
        """Draw one quantity of these results, and return the range that it needs."""
        series = self.series(results)
        reach = list[float]()
        for number, label in enumerate(self._models):
            of_series = series.pop(label, [])
            reach += marks.band(
                ax, list(map(self.axis.of, of_series)), [r[name] for r in of_series], label, number
            )
        shows_measured = self._view.measured and len(series) == 1
        for (label, drawn), x in zip(series.items(), self._places(series), strict=True):
            if shows_measured and any(result.measured for result in drawn):
                before = [result.measured.get(name, Value(None)) for result in drawn]
                beside = x + (marks.offsets(3)[0] if self.axis.labels else 0)
                reach += marks.points(ax, beside, before, "measured", **marks.MEASURED)
            style = self._style(label)
            reach += marks.points(ax, x, [result[name] for result in drawn], label, **style)
            reach += self._baselines(
                ax, drawn, name, style["color"] if len(series) > 1 else "black"
            )
        return reach + self.overlays.draw(ax, results, name, len(self._models))

    def draw_plain(self, ax: Axes, results: Sequence[PlainResult], name: str) -> list[float]:
        """Draw the points of one quantity, without anything to compare them with."""
        series = self.series(results)
        reach = list[float]()
        for (label, drawn), x in zip(series.items(), self._places(series), strict=True):
            reach += marks.points(ax, x, [r[name] for r in drawn], label, **self._style(label))
        return reach

    def _places(self, series: dict[str, list[PlainResult]]) -> list[Array]:
        offsets = marks.offsets(len(series)) if self.axis.labels else [0.0] * len(series)
        places = (np.array(list(map(self.axis.of, drawn))) for drawn in series.values())
        return [x + offset for x, offset in zip(places, offsets, strict=True)]

    def _style(self, label: str) -> dict[str, Foreign]:
        i = self._labels.index(label)
        return {"color": COLOURS[i % len(COLOURS)], "marker": MARKERS[i % len(MARKERS)]}

    def _baselines(
        self, ax: Axes, results: list[PlainResult], name: str, colour: str
    ) -> list[float]:
        """Draw the baseline, and the Poisson value beside a canonical one."""
        labels = [marks.baseline_name(result, self._view) for result in results]
        label = "canonical" if "canonical" in labels else labels[0]
        if name == "K1" and label != "truth":
            return []
        expected = np.array([marks.baseline(r, name, self._view) for r in results], dtype=float)
        expected[np.array(labels) != label] = np.nan
        x = list(map(self.axis.of, results))
        reach = _baseline(ax, x, expected, label, colour)
        if label == "canonical":
            poisson = np.array([poisson_baseline(result, name) for result in results], dtype=float)
            reach += _baseline(ax, x, poisson, marks.poisson_name(results[0]), colour)
        return reach


def _baseline(ax: Axes, x: list[float], expected: Array, label: str, colour: str) -> list[float]:
    known = expected[np.isfinite(expected)]
    dashes = "-." if label == "canonical" else "--"
    if not len(known):
        return []
    if np.ptp(known) == 0 and (label != "canonical" or len(x) == 1):
        ax.axhline(known[0], ls=dashes, color="black", lw=1, zorder=1, label=label)
    else:
        marker = "_" if len(known) < len(x) else ""
        ax.plot(
            x, expected, ls=dashes, marker=marker, color=colour, lw=1.2, zorder=1.8, label=label
        )
    return list(known)
