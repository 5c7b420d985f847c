"""Plots that check an analysis: its inputs, its systematic budget, and each step's effect."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from unthin.arrays import Json
from unthin.errors import OutputError
from unthin.options.classes.centrality import class_from_dict
from unthin.report.naming import as_math, class_name
from unthin.report.plots import marks
from unthin.report.plots.style import COLOURS, GREY, MARKERS, literal, variable_title
from unthin.report.run_facts import runs_of
from unthin.results.collection import PlainResults
from unthin.results.result import PlainResult
from unthin.results.value import Value

_STEPS = {"tracks": "maps alone", "efficiency": "after efficiency", "pileup": "after pile-up"}
#: They tell the bars apart in grey.
_HATCHES = ("", "///", "...", "xx", "\\\\\\")


def stored(results: PlainResults, key: str) -> list[Json]:
    """List the runs that have stored their "reference" or their "efficiencies"."""
    return [inputs for inputs in runs_of(results) if inputs.get(key)]


def _runs_with(results: PlainResults, key: str, what: str) -> list[Json]:
    if not stored(results, key):
        raise OutputError(f"these results hold no {what} to draw.")
    return stored(results, key)


def draw_reference(ax: Axes, results: PlainResults) -> None:
    """Draw the reference multiplicity of the selected events, with the classes of a lone run."""
    runs = _runs_with(results, "reference", "reference multiplicity")
    is_percentile = runs[0]["reference"].get("is_percentile")
    half = 0 if is_percentile else 0.5  # a whole number stands in the middle of its bin
    for i, inputs in enumerate(runs):
        reference = inputs["reference"]
        events = np.array(reference["events"], dtype=float)
        edges = reference["from"] - half + reference["width"] * np.arange(len(events) + 1)
        colour = COLOURS[i % len(COLOURS)]
        ax.stairs(events, edges, color=colour, label=literal(inputs.get("name", "_")))
    if len(runs) == 1:
        for i, described in enumerate(runs[0].get("classes") or ()):
            # A class may reach far beyond the events, or hold none.
            bounds = np.array([described["from"], described["below"] or np.inf]) - half
            low, high = bounds.clip(edges[0], edges[-1])
            ax.axvspan(low, high, color=COLOURS[0], alpha=0.07 + 0.11 * (i % 2), lw=0)
            if high - low > 0.025 * np.ptp(edges):
                style: Json = {"rotation": 90, "ha": "center", "va": "bottom", "size": 10}
                ax.text(
                    (low + high) / 2,
                    0.03,
                    literal(class_name(class_from_dict(described))),
                    transform=ax.get_xaxis_transform(),
                    **style,
                )
    ax.set(
        xlabel=variable_title("percentile" if is_percentile else "ref"),
        ylabel="events",
        yscale="log",
    )
    ax.margins(x=0.01)


def draw_efficiencies(ax: Axes, results: PlainResults) -> None:
    """Draw the distribution of the efficiencies that the selected tracks were given."""
    for i, inputs in enumerate(_runs_with(results, "efficiencies", "track efficiencies")):
        tracks = np.array(inputs["efficiencies"], dtype=float)
        edges = np.linspace(0, 1, len(tracks) + 1)
        colour = COLOURS[i % len(COLOURS)]
        ax.stairs(
            tracks / tracks.sum(),
            edges,
            color=colour,
            lw=1.5,
            label=literal(inputs.get("name", "_")),
        )
    ax.set(xlabel="efficiency", ylabel="share of the selected tracks", xlim=(0, 1))


def draw_budget(
    ax: Axes, results: Sequence[PlainResult], ticks: list[str], name: str, notation: str
) -> None:
    """Draw each source's error as a bar, with their total and the statistical error."""
    values = [result[name] for result in results]
    x = np.arange(len(results))
    sources = list(dict.fromkeys(source for value in values for source in value.systematics))
    if not sources:
        raise OutputError("these results have no systematic errors. Make some with --vary.")
    width = 0.8 / len(sources)
    for i, source in enumerate(sources):
        sizes = [value.systematics.get(source) or 0 for value in values]
        colour = COLOURS[i % len(COLOURS)]
        hatch = _HATCHES[i % len(_HATCHES)]
        ax.bar(
            x - 0.4 + width * (i + 0.5),
            sizes,
            width,
            color=colour,
            hatch=hatch,
            label=literal(source),
        )
    total, statistical = np.array([(v.systematic_error, v.error) for v in values], dtype=float).T
    ax.hlines(total, x - 0.45, x + 0.45, "black", lw=1.6, label="systematic, total")
    ax.hlines(statistical, x - 0.45, x + 0.45, GREY, ":", lw=1.6, label="statistical")
    marks.categories(ax, ticks, tilt=sum(map(len, ticks)) > 18)
    ax.set_ylabel(f"error of {as_math(name, notation)}")
    ax.set_ylim(bottom=0)


def draw_stages(
    ax: Axes,
    results: Sequence[PlainResult],
    x: list[float],
    name: str,
    *,
    measured: bool,
    are_names: bool,
) -> list[float]:
    """Draw a quantity after each correction, and return the range that it needs."""
    steps = {"measured": [result.measured for result in results]} if measured else {}
    steps |= {
        label: [result.stages.get(key, {}) for result in results] for key, label in _STEPS.items()
    }
    final = [result[name] for result in results]
    reach = list[float]()
    earlier: list[tuple[list[Value], str, Json]] = []
    for i, (label, stage) in enumerate(steps.items(), 1 - measured):
        values = [at_stage.get(name, Value(None)) for at_stage in stage]
        if any(stage) and [v.value for v in values] != [v.value for v in final]:
            look = {"color": COLOURS[i], "marker": MARKERS[i], "zorder": 3}
            earlier.append((values, label, marks.MEASURED | (look if i else {})))
    every = earlier.copy()
    every.append((final, "final", {"color": COLOURS[0], "marker": "o"}))
    offsets = marks.offsets(len(every)) if are_names else [0.0] * len(every)
    for (values, label, style), offset in zip(every, offsets, strict=True):
        reach += marks.points(ax, np.add(x, offset), values, label, **style)
    return reach
