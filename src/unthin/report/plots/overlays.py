"""Drawing what `--overlay` names: published points, other results, and the bands of models."""

import re
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from unthin.arrays import Json
from unthin.errors import OutputError, listing
from unthin.io.formats.hepdata_points import Points
from unthin.io.loading.overlays import Overlay, quantity_in
from unthin.report.naming import place_of, varying
from unthin.report.plots import marks
from unthin.report.plots.abscissa import Abscissa
from unthin.report.plots.style import literal, with_symbols
from unthin.results.choosing import coordinates
from unthin.results.result import PlainResult

_COLOURS = ("#222222", "#8C6D31", "#CC79A7")
_MARKERS = "sD^"
#: How published tables name the usual species.
_SPECIES_WORDS = {
    "net": r"\bnet",
    "antiparticle": r"\banti|\\bar|pbar",
    "particle": "proton|particle",
}


class Overlays:
    """Puts each overlay into the panels of its quantity and its species, in one figure."""

    def __init__(
        self, overlays: Sequence[Overlay], axis: Abscissa, shown: Sequence[PlainResult], panels: int
    ) -> None:
        self._overlays = overlays
        self._axis = axis
        self._is_alone = panels == 1
        self._species = {result.species for result in shown}
        self._drawn = set[str]()

    def draw(
        self, ax: Axes, results: Sequence[PlainResult], name: str, offset: float, bands: int
    ) -> list[float]:
        """Draw beside these results, which reach to `offset` and have so many bands already."""
        reach = list[float]()
        taken = {self._axis.of(result) for result in results}
        models = [overlay for overlay in self._overlays if overlay.is_model]
        for number, overlay in enumerate(models, bands):
            for label, series in self._series(overlay, results, name).items():
                x = list(map(self._axis.of, series))
                reach += marks.band(ax, x, [result[name] for result in series], label, number)
        others = (overlay for overlay in self._overlays if not overlay.is_model)
        for number, overlay in enumerate(others):
            style = {"color": _COLOURS[number % 3], "marker": _MARKERS[number % 3], "mfc": "none"}
            step = offset + (marks.SIDESTEP + 2) * (number + 1)
            for label, of_label in self._series(overlay, results, name).items():
                with marks.shifted(ax, step):
                    x = list(map(self._axis.of, of_label))
                    reach += marks.points(
                        ax, x, [result[name] for result in of_label], label, **style
                    )
            for points in self._sets(overlay, results, name):
                x = self._axis.of_published(points)
                with marks.shifted(ax, 0 if taken.isdisjoint(x) else step):
                    reach += _published(ax, x, points, literal(overlay.name, 30), style)
        return reach

    def _series(
        self, overlay: Overlay, beside: Sequence[PlainResult], name: str
    ) -> dict[str, list[PlainResult]]:
        """Pick the overlay's results that are like these in all but their place on the axis."""
        fitting = [
            result
            for result in overlay.results
            if name in result.values and self._axis.holds(result)
        ]
        if len({result.species for result in overlay.results}) > 1 or len(self._species) > 1:
            fitting = [
                candidate
                for candidate in fitting
                if candidate.species in {r.species for r in beside}
            ]
        by_class = self._axis.name not in ("centrality", "npart")
        if by_class and len({str(candidate.centrality) for candidate in fitting}) > 1:
            fitting = [
                candidate
                for candidate in fitting
                if str(candidate.centrality) in {str(r.centrality) for r in beside}
            ]
        for key in {"energy", *(key for candidate in fitting for key in candidate.scan or ())} - {
            self._axis.name
        }:
            if wanted := [coordinates(r)[key] for r in beside if key in coordinates(r)]:
                fitting = [
                    candidate
                    for candidate in fitting
                    if coordinates(candidate).get(key, wanted[0]) in wanted
                ]
        return self._by_label(overlay, fitting, by_class=by_class)

    def _by_label(
        self, overlay: Overlay, fitting: list[PlainResult], *, by_class: bool
    ) -> dict[str, list[PlainResult]]:
        """Group the results that an overlay fits into series, by their label in the legend."""
        series: dict[str, list[PlainResult]] = {}
        names = [
            n
            for n in varying(fitting)
            if n != self._axis.name and len({place_of(r, [n]) for r in fitting}) > 1
        ]
        kinds = [{r.species for r in fitting}, {str(r.centrality) for r in fitting if by_class}]
        for result in sorted(fitting, key=self._axis.of):
            self._drawn.add(overlay.name)
            words = (
                w
                for w, every in zip((result.species, str(result.centrality)), kinds, strict=True)
                if len(every) > 1
            )
            label = ", ".join(filter(None, [overlay.name, *words, place_of(result, names)]))
            series.setdefault(with_symbols(literal(label, 45)), []).append(result)
        return series

    def _sets(self, overlay: Overlay, beside: Sequence[PlainResult], name: str) -> list[Points]:
        """Pick the points that name this quantity. Those that name none go into a lone panel."""
        sets = [points for points in overlay.sets if quantity_in(points.quantity) == name]
        if not sets and self._is_alone and len(overlay.sets) == 1:
            sets = [points for points in overlay.sets if quantity_in(points.quantity) is None]
        if len(self._species) > 1 or len(sets) > 1:
            sets = _of_species(sets, beside)
        if len(sets) > 1:
            raise OutputError(
                f"{overlay.name} has {len(sets)} sets of {name}. Pick one with FILE:NAME, by its "
                f"number or its table: {listing(points.table for points in sets)}."
            )
        self._drawn |= {overlay.name} if sets else set()
        return sets

    def check(self) -> None:
        """Refuse an overlay that no panel had a place for."""
        unused = [overlay for overlay in self._overlays if overlay.name not in self._drawn]
        if unused:
            overlay = unused[0]
            if overlay.results:
                held = dict.fromkeys(
                    f"{r.species} in {r.centrality or 'all events'}" for r in overlay.results
                )
                raise OutputError(
                    f"the overlay {overlay.name} has no result for this plot. It needs the same "
                    f"species, classes, energy and quantity, and has {listing(held)}."
                )
            raise OutputError(
                f"the overlay {overlay.name} has {listing(s.quantity for s in overlay.sets)}, "
                "which this plot does not show. Draw one quantity of one species, with --plot "
                "and --only, and pick the points with FILE:NAME."
            )


def _species_in(points: Points) -> str | None:
    """Tell which of the usual species the heading or the table of some points names."""
    for text in (points.quantity, points.table):
        for species, pattern in _SPECIES_WORDS.items():
            if re.search(pattern, text, re.I):
                return species
    return None


def _published(ax: Axes, x: list[float], points: Points, label: str, style: Json) -> list[float]:
    y = points.values
    places = np.array(x)
    ax.errorbar(
        places, y, points.statistical, ls="", ms=7, elinewidth=1, zorder=3, label=label, **style
    )
    marks.boxes(ax, places, y - points.systematic[0], y + points.systematic[1], style["color"])
    down, up = np.maximum(points.statistical, points.systematic)
    return [end for end in (*(y - down), *(y + up)) if np.isfinite(end)]


def _of_species(sets: Sequence[Points], beside: Sequence[PlainResult]) -> list[Points]:
    """Leave out the points that name another species than these results have."""
    shown_species = {None, *(result.species for result in beside)}
    return [
        s
        for s in sets
        if _species_in(s) in shown_species or shown_species.isdisjoint(_SPECIES_WORDS)
    ]
