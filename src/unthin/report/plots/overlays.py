"""Drawing what `--overlay` names: published points, other results, and the bands of models."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from unthin.arrays import Array, Json
from unthin.errors import OutputError, listing
from unthin.io.formats.hepdata_points import Points
from unthin.io.loading.overlays import Overlay, described
from unthin.report.naming import place_of
from unthin.report.overlay_places import Places
from unthin.report.plots import marks
from unthin.report.plots.style import literal, with_symbols
from unthin.results.result import PlainResult

_COLOURS = ("#222222", "#8C6D31", "#CC79A7")
_MARKERS = "sD^"


class Overlays:
    """Puts each overlay into the panels of its quantity and its species, in one figure."""

    def __init__(self, overlays: Sequence[Overlay], places: Places) -> None:
        self._overlays = overlays
        self._places = places
        self._axis = places.axis
        self._drawn = set[int]()

    def draw(self, ax: Axes, results: Sequence[PlainResult], name: str, bands: int) -> list[float]:
        """Draw beside these results, which have so many bands already."""
        reach = list[float]()
        models = [overlay for overlay in self._overlays if overlay.is_model]
        for number, overlay in enumerate(models, bands):
            for label, series in self._series(overlay, results, name).items():
                x = list(map(self._axis.of, series))
                reach += marks.band(ax, x, [result[name] for result in series], label, number)
        others = (overlay for overlay in self._overlays if not overlay.is_model)
        for number, overlay in enumerate(others):
            colour = _COLOURS[number % 3]
            # Open markers that are larger than the results' show both at the same place.
            style = {"color": colour, "marker": _MARKERS[number % 3], "mfc": "none", "ms": 9}
            style |= {"mec": colour, "ecolor": colour, "zorder": 3}
            step = marks.offsets(4)[-1] if self._axis.labels else 0
            for label, series in self._series(overlay, results, name).items():
                places = np.array(list(map(self._axis.of, series))) + step
                reach += marks.points(ax, places, [r[name] for r in series], label, **style)
            for points, x in self._places.points(overlay, results, name):
                self._drawn.add(id(overlay))
                reach += _published(
                    ax, np.array(x) + step, points, literal(overlay.name, 30), style
                )
        return reach

    def _series(
        self, overlay: Overlay, beside: Sequence[PlainResult], name: str
    ) -> dict[str, list[PlainResult]]:
        """Group the overlay's results that fit a panel into series, by their labels."""
        fitting = self._places.results(overlay, beside, name)
        names = self._axis.telling_apart(fitting)
        by_species = len({result.species for result in fitting}) > 1
        by_class = len({str(r.centrality) for r in fitting}) > 1 and not self._axis.is_of_classes
        series: dict[str, list[PlainResult]] = {}
        for result in sorted(fitting, key=self._axis.of):
            self._drawn.add(id(overlay))
            words = [overlay.name]
            words += [result.species] if by_species else []
            words += [str(result.centrality)] if by_class else []
            label = ", ".join(filter(None, [*words, place_of(result, names)]))
            series.setdefault(with_symbols(literal(label, 45)), []).append(result)
        return series

    def check(self) -> None:
        """Refuse an overlay that no panel had a place for."""
        overlay = next((o for o in self._overlays if id(o) not in self._drawn), None)
        if overlay is None:
            return
        if overlay.results:
            held = dict.fromkeys(
                f"{r.species} in {r.centrality or 'all events'}" for r in overlay.results
            )
            raise OutputError(
                f"the overlay {overlay.name} has no result for this plot. It needs the same "
                f"species, classes, energy and quantity, and has {listing(held)}."
            )
        raise OutputError(
            f"the overlay {overlay.name} has {described(overlay.sets, overlay.sets)}, which this "
            "plot does not show. Points that name a quantity or a species go to that alone. To "
            "place others, draw one panel with --plot and --only, and pick them with FILE:NUMBER."
        )


def _published(ax: Axes, x: Array, points: Points, label: str, style: Json) -> list[float]:
    y = points.values
    ax.errorbar(x, y, points.statistical, ls="", elinewidth=1, label=label, **style)
    marks.boxes(ax, x, y - points.systematic[0], y + points.systematic[1], style["color"])
    down, up = np.maximum(points.statistical, points.systematic)
    return [end for end in (*(y - down), *(y + up)) if np.isfinite(end)]
