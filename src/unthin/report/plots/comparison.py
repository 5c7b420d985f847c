"""The data beside their simulation: the yields, and the shares along each variable."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unthin.arrays import Json
from unthin.errors import OutputError, unknown
from unthin.report.plots.controls import stored
from unthin.report.plots.style import COLOURS, GREY, grid, literal, variable_title
from unthin.results.collection import PlainResults

_YIELDS = "yields"
_PANELS_IN_A_ROW = 3


def _inputs(results: PlainResults) -> Json:
    """Find the first run that has compared its data with a simulation."""
    for inputs in stored(results, "simulation"):
        if "comparison" in inputs and _variables(inputs):
            return inputs
    raise OutputError("these results hold no comparison of data and simulation to draw.")


def _variables(inputs: Json) -> list[str]:
    has_yields = "relative_yield" in inputs["simulation"]["classes"][0]
    variables = [shares["variable"] for shares in inputs["comparison"]]
    return [_YIELDS, *variables] if has_yields else variables


def _draw_yields(ax: Axes, entries: list[Json]) -> None:
    classes = list(dict.fromkeys(entry["class"] for entry in entries))
    for i, species in enumerate(dict.fromkeys(entry["species"] for entry in entries)):
        ratios = [entry["relative_yield"] for entry in entries if entry["species"] == species]
        colour = COLOURS[i % len(COLOURS)]
        ax.plot(np.array(ratios, dtype=float), "o", color=colour, label=literal(species, 30))
    ax.axhline(1, color=GREY, ls="--", lw=1)
    names = [literal(name or "all events", 20) for name in classes]
    ax.set_xticks(range(len(classes)), names, rotation=30, ha="right")
    ax.set(xlim=(-0.5, len(classes) - 0.5), ylabel="yield, data / simulation")


def _draw_shares(ax: Axes, shares: Json) -> None:
    edges = np.array(shares["edges"])
    for sample, style in (("data", "-"), ("simulation", "--")):
        density = np.array(shares[sample]) / np.diff(edges)
        colour = "black" if sample == "data" else COLOURS[0]
        ax.stairs(density, edges, baseline=None, color=colour, ls=style, lw=1.5, label=sample)
    title = variable_title(shares["variable"])
    ax.margins(y=0.2)
    ax.set(xlabel=title, ylabel="share per unit", ylim=(0, None))


def panel(ax: Axes, results: PlainResults, variable: str) -> None:
    """Draw one variable, or else the first."""
    inputs = _inputs(results)
    variables = _variables(inputs)
    variable = variable or variables[0]
    if variable == _YIELDS and variable in variables:
        _draw_yields(ax, inputs["simulation"]["classes"])
    elif variable in variables:
        _draw_shares(ax, next(one for one in inputs["comparison"] if one["variable"] == variable))
    else:
        raise OutputError(unknown("compared variable", variable, variables))


def figure(results: PlainResults) -> tuple[Figure, list[Axes]]:
    """Draw a panel for the yields, and one for each variable."""
    variables = _variables(_inputs(results))
    columns = min(len(variables), _PANELS_IN_A_ROW)
    drawn, panels = grid(-(-len(variables) // columns), columns, (4.3, 3.6))
    for ax, variable in zip(panels, variables, strict=False):
        panel(ax, results, variable)
    for ax in panels[len(variables) :]:
        ax.remove()
    return drawn, panels[: len(variables)]
