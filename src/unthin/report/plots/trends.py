"""One quantity against centrality, the energy or a scanned name, with what it is compared with."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from unthin.io.loading.overlays import overlays_of
from unthin.report.layout import groups
from unthin.report.naming import place_of, species_name, varying
from unthin.report.plots import marks
from unthin.report.plots.abscissa import Abscissa
from unthin.report.plots.overlays import Overlays
from unthin.report.plots.style import COLOURS, MARKERS, literal, with_symbols
from unthin.results.collection import PlainResults, view_of
from unthin.results.result import PlainResult
from unthin.results.value import Value


class Trends:
    """Draws the panels of one figure, so that a series looks the same in all of them."""

    def __init__(
        self, results: PlainResults, against: str, *, by_species: bool, panels: int
    ) -> None:
        self.axis = Abscissa(against, results.results)
        self._view = view_of(results)
        self.overlays = Overlays(overlays_of(self._view), self.axis, results.results, panels)
        self._names = [
            n
            for n in varying(results)
            if n != against and len({place_of(r, [n]) for r in results}) > 1
        ]
        self._by_class = (
            against not in ("centrality", "npart") and len({str(r.centrality) for r in results}) > 1
        )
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
        offsets = marks.offsets(len(series))
        for (label, drawn), offset in zip(series.items(), offsets, strict=True):
            i = self._labels.index(label)
            x = [self.axis.of(result) for result in drawn]
            style = {"color": COLOURS[i % len(COLOURS)], "marker": MARKERS[i % len(MARKERS)]}
            if self._view.measured and len(series) == 1 and any(r.measured for r in drawn):
                before = [result.measured.get(name, Value(None)) for result in drawn]
                with marks.shifted(ax, -marks.SIDESTEP - 1):
                    reach += marks.points(ax, x, before, "measured", **marks.MEASURED)
            with marks.shifted(ax, offset):
                reach += marks.points(ax, x, [result[name] for result in drawn], label, **style)
            reach += self._baseline(
                ax, x, drawn, name, style["color"] if len(series) > 1 else "black"
            )
        return reach + self.overlays.draw(
            ax, results, name, max(offsets, default=0), len(self._models)
        )

    def _baseline(
        self, ax: Axes, x: list[float], results: list[PlainResult], name: str, colour: str
    ) -> list[float]:
        labels = [marks.baseline_name(result, self._view) for result in results]
        label = "canonical" if "canonical" in labels else labels[0]
        expected = np.array([marks.baseline(r, name, self._view) for r in results], dtype=float)
        expected[np.array(labels) != label] = np.nan
        known = expected[np.isfinite(expected)]
        if (name == "K1" and label != "truth") or not len(known):
            return []
        if np.ptp(known) == 0 and (label != "canonical" or len(results) == 1):
            ax.axhline(known[0], ls="--", color="black", lw=1, zorder=1, label=label)
        else:
            marker = "_" if len(known) < len(results) else ""
            ax.plot(x, expected, "--", marker=marker, color=colour, lw=1.2, zorder=1.8, label=label)
        return list(known)
