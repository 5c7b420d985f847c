"""The efficiency along each axis of the maps and its error, with a colour for each class."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unthin.arrays import Json
from unthin.errors import OutputError, unknown
from unthin.report.plots.style import LINES, grid, literal, ordered_colours, variable_title
from unthin.report.run_facts import runs_of
from unthin.results.collection import PlainResults


def curves_of(results: PlainResults) -> list[Json]:
    """List the curves of the first run that has any, in the classes that are shown."""
    shown = {None, *(str(result.centrality) for result in results)}
    for inputs in runs_of(results):
        if curves := [curve for curve in inputs.get("map_curves") or () if curve["class"] in shown]:
            return curves
    return []


def _distinct(curves: list[Json], key: str) -> list[str]:
    if not curves:
        raise OutputError("these results hold no efficiency maps to draw.")
    return list(dict.fromkeys(curve[key] for curve in curves))


def _draw(ax: Axes, curves: list[Json], axis: str, kinds: list[str]) -> None:
    classes = _distinct(curves, "class")
    for shown in (curve for curve in curves if curve["axis"] == axis and curve["kind"] in kinds):
        words = [shown["class"], shown["kind"] if len(kinds) > 1 else ""]
        values = np.array(shown["efficiency"], dtype=float)
        colour = ordered_colours(len(classes))[classes.index(shown["class"])]
        if "errors" in shown:
            errors = np.array(shown["errors"], dtype=float)
            low, high = (np.pad(values + side * errors, (0, 1), "edge") for side in (-1, 1))
            ax.fill_between(shown["edges"], low, high, step="post", color=colour, alpha=0.2, lw=0)
        ax.stairs(
            values,
            shown["edges"],
            baseline=None,
            color=colour,
            ls=LINES[kinds.index(shown["kind"]) % len(LINES)],
            lw=1.5,
            label=literal(", ".join(filter(None, words)), 40),
        )
    ax.set(xlabel=variable_title(axis), ylabel="efficiency")


def panel(ax: Axes, results: PlainResults, axis: str) -> None:
    """Draw every kind of particle along one axis, or else along the first."""
    curves = curves_of(results)
    if axis and axis not in _distinct(curves, "axis"):
        raise OutputError(unknown("axis of the maps", axis, _distinct(curves, "axis")))
    _draw(ax, curves, axis or _distinct(curves, "axis")[0], _distinct(curves, "kind"))


def figure(results: PlainResults) -> tuple[Figure, list[Axes]]:
    """Draw a row for each kind of particle, and a column for each axis."""
    curves = curves_of(results)
    kinds = _distinct(curves, "kind")
    axes = _distinct(curves, "axis")
    drawn, panels = grid(len(kinds), len(axes), (4.3, 3.4) if len(axes) > 1 else (6.4, 4.0))
    for i, ax in enumerate(panels):
        kind = kinds[i // len(axes)]
        column = i % len(axes)
        _draw(ax, curves, axes[column], [kind])
        ax.set_title(literal(kind, 40))
        if column:
            ax.sharey(panels[i - 1])
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
    return drawn, panels
