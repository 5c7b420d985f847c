"""The means of each run, with the band in which they are expected, and the outliers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from unthin.arrays import Json
from unthin.errors import OutputError, unknown
from unthin.report.plots.controls import stored
from unthin.report.plots.style import COLOURS, GREY, grid, literal
from unthin.results.collection import PlainResults
from unthin.verdict.runs import OUTLYING


def _record_of(results: PlainResults) -> Json:
    if not (runs := stored(results, "monitor")):
        raise OutputError("these results hold no runs to draw. Keep them with --monitor.")
    return dict(runs[0]["monitor"])


def _draw(ax: Axes, record: Json, name: str) -> None:
    """Runs are spaced evenly, in their order."""
    by_run = record["means"][name]
    runs = record["values"]
    means, errors = (np.array(by_run[key], dtype=float) for key in ("mean", "error"))
    x = np.arange(len(runs))
    is_bad = np.isin(runs, record["outliers"])
    allowed = OUTLYING * np.hypot(errors, by_run["spread"])
    low = by_run["typical"] - allowed
    high = by_run["typical"] + allowed
    ax.fill_between(x, low, high, step="mid", color=GREY, alpha=0.2, lw=0, label="expected range")
    size = 5 if len(runs) < 100 else 2.5
    style: Json = {"ls": "", "elinewidth": 0.6, "marker": "o", "ms": size, "color": COLOURS[0]}
    ax.errorbar(x[~is_bad], means[~is_bad], errors[~is_bad], label="mean", **style)
    if is_bad.any():
        style |= {"marker": "X", "ms": 8, "color": COLOURS[1]}
        ax.errorbar(x[is_bad], means[is_bad], errors[is_bad], label="outlier", **style)
    reach = np.nanmedian(allowed) * np.array([-1, 1]) + by_run["typical"]
    ends = [*reach, *means[is_bad | (errors <= 3 * np.nanmedian(errors))]]
    if (span := np.ptp(ends)) > 0:
        ax.set_ylim(min(ends) - 0.1 * span, max(ends) + 0.25 * span)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda i, _: str(runs[int(i)]) if i in x else ""))
    ax.set(xlabel=literal(record["column"], 40), ylabel=rf"$\langle${literal(name)}$\rangle$")


def panel(ax: Axes, results: PlainResults, name: str) -> None:
    """Draw one mean, or else that of the first species."""
    record = _record_of(results)
    if name and name not in record["means"]:
        raise OutputError(unknown("monitored mean", name, record["means"]))
    species = (key for key in record["means"] if key not in ("ref", "percentile"))
    _draw(ax, record, name or next(species))


def figure(results: PlainResults) -> tuple[Figure, list[Axes]]:
    """Draw all the means, one below the other."""
    record = _record_of(results)
    drawn, axes = grid(len(record["means"]), 1, (8, 2.2 if len(record["means"]) > 1 else 4))
    for ax, name in zip(axes, record["means"], strict=True):
        _draw(ax, record, name)
    for ax in axes[:-1]:
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
    return drawn, axes
