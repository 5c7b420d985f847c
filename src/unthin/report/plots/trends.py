"""One quantity against centrality, the energy or a scanned name, with published points."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from unthin.errors import OutputError, listing
from unthin.loading.overlays import Overlay, overlays_of, quantity_in
from unthin.report.layout import groups
from unthin.report.naming import place_of, species_name, varying
from unthin.report.plots import marks
from unthin.report.plots.abscissa import Abscissa
from unthin.report.plots.style import COLOURS, MARKERS, literal, with_symbols
from unthin.results.collection import PlainResults, view_of
from unthin.results.result import PlainResult
from unthin.results.value import Value

_PUBLISHED_COLOURS = ("#222222", "#8C6D31", "#CC79A7")


class Trends:
    """Draws the panels of one figure, so that a series looks the same in all of them."""

    def __init__(
        self, results: PlainResults, against: str, *, by_species: bool, panels: int
    ) -> None:
        self.axis, self._view = Abscissa(against, results.results), view_of(results)
        self._overlays = overlays_of(self._view)
        self._alone, self._drawn = panels == 1, set[str]()
        self._names = [
            n
            for n in varying(results)
            if n != against and len({place_of(r, [n]) for r in results}) > 1
        ]
        self._by_class = (
            against not in ("centrality", "npart") and len({str(r.centrality) for r in results}) > 1
        )
        self._by_species, self._by_method = by_species, len(groups(results)) < len(results)
        by_energy = sorted(results, key=lambda result: result.labels.get("energy", 0))
        self._labels = list(dict.fromkeys(map(self._label, by_energy)))

    def _label(self, result: PlainResult) -> str:
        parts = [species_name(result) * self._by_species, str(result.centrality) * self._by_class]
        parts += [place_of(result, self._names), result.method * self._by_method]
        plain = "measured" if result.method == "measured" and not result.stages else "corrected"
        return with_symbols(literal(", ".join(filter(None, parts)), 45)) or plain

    def series(self, results: Sequence[PlainResult]) -> dict[str, list[PlainResult]]:
        """Sort results into series, each from left to right."""
        ordered = sorted(results, key=self.axis.of)
        series = {label: [r for r in ordered if self._label(r) == label] for label in self._labels}
        return {label: own for label, own in series.items() if own}

    def draw(self, ax: Axes, results: Sequence[PlainResult], name: str) -> list[float]:
        """Draw one quantity of these results, and return the range that it needs."""
        series, reach = self.series(results), list[float]()
        for label, own in series.items():
            i, x = self._labels.index(label), [self.axis.of(result) for result in own]
            style = {"color": COLOURS[i % len(COLOURS)], "marker": MARKERS[i % len(MARKERS)]}
            if self._view.measured and len(series) == 1 and any(r.measured for r in own):
                before = [result.measured.get(name, Value(None)) for result in own]
                reach += marks.points(ax, x, before, "measured", **marks.MEASURED)
            reach += marks.points(ax, x, [result[name] for result in own], label, **style)
            reach += self._baseline(
                ax, x, own, name, style["color"] if len(series) > 1 else "black"
            )
        for i, overlay in enumerate(self._overlays):
            reach += self._published(
                ax, overlay, name, _PUBLISHED_COLOURS[i % len(_PUBLISHED_COLOURS)]
            )
        return reach

    def _baseline(
        self, ax: Axes, x: list[float], own: list[PlainResult], name: str, colour: str
    ) -> list[float]:
        expected = np.array([marks.baseline(result, name) for result in own], dtype=float)
        known, label = expected[np.isfinite(expected)], marks.baseline_name(own[0])
        if (name == "K1" and label != "truth") or not len(known):
            return []
        if np.ptp(known) == 0:
            ax.axhline(known[0], ls="--", color="black", lw=1, zorder=1, label=label)
        else:
            ax.plot(x, expected, "--", color=colour, lw=1, zorder=1, label=label)
        return list(known)

    def _published(self, ax: Axes, overlay: Overlay, name: str, colour: str) -> list[float]:
        """Draw the points that name this quantity. Those that name none go into a lone panel."""
        sets = [each for each in overlay.sets if quantity_in(each.quantity) == name]
        if not sets and self._alone and len(overlay.sets) == 1:
            sets = [each for each in overlay.sets if quantity_in(each.quantity) is None]
        if len(sets) > 1:
            raise OutputError(
                f"{overlay.name} has {len(sets)} sets of {name}. Pick one with FILE:NAME, by its "
                f"number or its table: {listing(each.table for each in sets)}."
            )
        reach: list[float] = []
        for own in sets:
            self._drawn.add(overlay.name)
            x, y = np.array(self.axis.of_published(own)), own.values
            label = literal(overlay.name, 30)
            ax.errorbar(
                x,
                y,
                own.statistical,
                ls="",
                marker="s",
                ms=7,
                mfc="none",
                color=colour,
                elinewidth=1,
                zorder=3,
                label=label,
            )
            marks.boxes(ax, x, y - own.systematic[0], y + own.systematic[1], colour)
            down, up = np.maximum(own.statistical, own.systematic)
            reach += [each for each in (*(y - down), *(y + up)) if np.isfinite(each)]
        return reach

    def check_overlays(self) -> None:
        """Refuse an overlay that no panel had a place for."""
        for overlay in self._overlays:
            if overlay.name not in self._drawn:
                raise OutputError(
                    f"the overlay {overlay.name} has {listing(s.quantity for s in overlay.sets)}, "
                    "which this plot does not show. Draw one quantity of one species, with --plot "
                    "and --only, and pick the points with FILE:NAME."
                )
