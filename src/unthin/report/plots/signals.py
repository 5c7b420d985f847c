"""The data's signals, beside the kinds that were fitted to them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unthin.arrays import Json, divide
from unthin.errors import OutputError, unknown
from unthin.report.plots.controls import stored
from unthin.report.plots.style import COLOURS, GREY, LINES, literal
from unthin.report.run_facts import found_in
from unthin.results.collection import PlainResults


def _signals_of(results: PlainResults) -> dict[str, Json]:
    if not (runs := stored(results, "identification")):
        raise OutputError(
            "these results hold no signal to draw. Give one with --signal or --nsigma."
        )
    record = runs[0]["identification"]
    found = (record.get("fit") or {}).get("signals", {})
    return {one["signal"]: one | {"found": found.get(one["signal"])} for one in record["signals"]}


def _draw(ax: Axes, signal: Json) -> None:
    """Draw the data's signal over the fitted shape of each kind."""
    edges = np.array(signal["edges"])
    tracks = np.array(signal["tracks"])
    widths = np.diff(edges)
    filled = tracks > 0
    for i, (kind, fitted) in enumerate(signal["fitted"].items()):
        style: Json = {"color": COLOURS[i % len(COLOURS)], "ls": LINES[i % len(LINES)], "lw": 1.5}
        if np.any(fitted):
            ax.stairs(fitted / widths, edges, baseline=None, label=literal(kind), **style)
    total = np.sum(list(signal["fitted"].values()), axis=0)
    ax.stairs(
        total / widths, edges, baseline=None, color=GREY, lw=2.5, alpha=0.6, label="all kinds"
    )
    x = (edges[:-1] + widths / 2)[filled]
    density = (tracks / widths)[filled]
    errors = density / np.sqrt(tracks[filled])
    ax.errorbar(x, density, errors, ls="", marker="o", ms=4, color="black", label="data")
    said = f"fitted {found_in(signal['found'])}" if signal["found"] else "shapes as given"
    ax.set_title(said, loc="right", size="small")
    ax.set(xlabel=literal(signal["signal"], 40), ylabel="tracks per unit", yscale="log")
    ax.set_ylim(max(density.min() / 10, density.max() / 1e6), 2 * density.max())
    ax.set_xlim(edges[:-1][filled][0], edges[1:][filled][-1])


def panel(ax: Axes, results: PlainResults, name: str) -> None:
    """Draw one signal, or else the first."""
    signals = _signals_of(results)
    if name and name not in signals:
        raise OutputError(unknown("signal", name, signals))
    _draw(ax, signals[name or next(iter(signals))])


def figure(results: PlainResults) -> tuple[Figure, list[Axes]]:
    """Draw each signal, with the data over the sum of the kinds below it."""
    signals = list(_signals_of(results).values())
    drawn = Figure(figsize=(5.6 * len(signals), 5.4), layout="constrained")
    above, below = drawn.subplots(
        2, len(signals), sharex="col", squeeze=False, height_ratios=(3, 1)
    )
    for ax, ratio, signal in zip(above, below, signals, strict=True):
        _draw(ax, signal)
        edges = np.array(signal["edges"])
        tracks = np.array(signal["tracks"])
        total = np.sum(list(signal["fitted"].values()), axis=0)
        values, errors = (
            divide(x, total * (total > 10), np.nan) for x in (tracks, np.sqrt(tracks))
        )
        ratio.errorbar((edges[1:] + edges[:-1]) / 2, values, errors, ls="", marker="o", ms=3, c="k")
        ratio.axhline(1, color=GREY, lw=1)
        ratio.set(xlabel=ax.get_xlabel(), ylabel="data / fit")
        ax.set_xlabel("")
    return drawn, list(above)
