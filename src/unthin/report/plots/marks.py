"""The marks of a plot: points with bars and boxes, baselines, labels and the legend.

Unreliable values are drawn as crosses, and never set the scale.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgba
from matplotlib.container import ErrorbarContainer
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from unthin.arrays import Array, Foreign
from unthin.errors import OutputError
from unthin.options.view import View
from unthin.report.layout import has_canonical, is_closure
from unthin.report.plots.style import GREY, literal
from unthin.results.baselines import is_net, poisson_baseline
from unthin.results.result import PlainResult
from unthin.results.value import ClosureValue, Value

MEASURED: dict[str, Foreign] = {
    "color": GREY,
    "marker": "o",
    "mfc": "white",
    "zorder": 2,
    "mec": GREY,
    "ecolor": GREY,
    "elinewidth": 0.8,
    "capsize": 0,
}
#: Outlined markers and capped dark bars, which stand out on the boxes, in grey too.
_POINTS: dict[str, Foreign] = {
    "zorder": 4,
    "ms": 7,
    "mec": "black",
    "mew": 0.8,
    "ecolor": "black",
    "elinewidth": 1.1,
    "capsize": 2.5,
}
#: The width of a box of systematic error, in points. It is the same on any axis.
_BOX_WIDTH = 12
#: On an axis of names, the series of one place spread over this share of the way to the next.
_SPREAD = 0.45
#: The colour and the hatching of each model's band.
_BANDS = (("#E69F00", ""), ("#009E73", "///"), ("#CC79A7", "\\\\\\"), ("#56B4E9", "xx"))
_UNRELIABLE = "unreliable"
_BOX = "systematic error"


def baseline(result: PlainResult, name: str, view: View) -> float | None:
    """Give what a value is compared with: a closure's truth, or the baseline of these means."""
    if isinstance(value := result[name], ClosureValue):
        return value.truth
    if has_canonical(result, view):
        return value.baseline
    if view.baseline and view.baseline.lower() == "none":
        return None
    return poisson_baseline(result, name)


def baseline_name(result: PlainResult, view: View) -> str:
    """Name what `baseline` gives."""
    if is_closure(result):
        return "truth"
    if has_canonical(result, view):
        return "canonical"
    return poisson_name(result)


def poisson_name(result: PlainResult) -> str:
    """Name the baseline of independent Poisson numbers."""
    return "Skellam" if is_net(result) else "Poisson"


def boxes(ax: Axes, x: Array, low: Array, high: Array, colour: str) -> None:
    """Draw systematic errors as boxes behind their points."""
    segments = [[(a, b), (a, c)] for a, b, c in zip(x, low, high, strict=True) if c > b]
    if segments:
        style: dict[str, Foreign] = {"linewidths": _BOX_WIDTH, "capstyle": "butt", "alpha": 0.45}
        ax.add_collection(LineCollection(segments, colors=colour, zorder=2.5, gid=_BOX, **style))


def offsets(count: int) -> list[float]:
    """Spread series around their places on an axis of names. On others, none is ever moved."""
    step = min(_SPREAD / 3, _SPREAD / max(count - 1, 1))
    return [step * (i - (count - 1) / 2) for i in range(count)]


def band(
    ax: Axes, x: Sequence[float], values: Sequence[Value], label: str, number: int
) -> list[float]:
    """Draw a model's reliable values as a band one error wide on each side, and give its range."""
    cells = [(a, v.value, v.error or 0) for a, v in zip(x, values, strict=True) if v.reliable]
    if not cells:
        return []
    places, y, error = np.array(cells, dtype=float).T
    colour, hatch = _BANDS[number % len(_BANDS)]
    style: Foreign = {"alpha": 0.45, "zorder": 1.5, "label": label}
    if len(cells) == 1:
        ax.vlines(places, y - error, y + error, colour, linewidths=2 * _BOX_WIDTH, **style)
    else:
        edge = to_rgba(colour, 1)
        ax.fill_between(places, y - error, y + error, fc=colour, ec=edge, hatch=hatch, **style)
    return [*(y - error), *(y + error)]


def points(ax: Axes, x: object, values: Sequence[Value], label: str, **style: Any) -> list[float]:
    """Draw values, and return the range that the reliable ones take."""
    cells = [(v.value, v.error or 0, v.systematic_error or 0, v.reliable) for v in values]
    y, error, systematic, reliable = np.array(cells, dtype=float).T
    x = np.asarray(x, dtype=float)
    shown = np.isfinite(y)
    good = shown & (reliable == 1)
    bad = shown & (reliable == 0)
    style = _POINTS | style
    if good.any() and not error[good].any():
        style["capsize"] = 0
    if good.any():
        ax.errorbar(x[good], y[good], error[good], ls="", label=label, **style)
        boxes(ax, x[good], (y - systematic)[good], (y + systematic)[good], style["color"])
    if bad.any():
        faint = {"color": style["color"], "zorder": style["zorder"] - 0.1, "alpha": 0.6}
        drawn = ax.errorbar(x[bad], y[bad], error[bad], marker="x", ls="", elinewidth=1, **faint)
        drawn.lines[0].set_gid(_UNRELIABLE)
    if bad.any() and not good.any():  # the legend still has to say whose colour this is
        ax.plot(
            [],
            [],
            ls="",
            marker=style["marker"],
            color=style["color"],
            mfc=style.get("mfc"),
            label=label,
        )
    reach = np.maximum(error, systematic)
    return [*(y - reach)[good], *(y + reach)[good]]


def scale_to(axes: Sequence[Axes], reach: list[float], *, is_logarithmic: bool = False) -> None:
    """Scale axes that share y to the reliable values, and point at unreliable ones beyond."""
    if is_logarithmic:
        _scale_logarithmic(axes)
        return
    crosses = [(ax, line) for ax in axes for line in ax.lines if line.get_gid() == _UNRELIABLE]
    if len(reach) < 2 or not np.ptp(reach) > 0:
        return
    low = min(reach)
    high = max(reach)
    heights = [y for _, line in crosses for y in np.ravel(line.get_ydata())]
    near = [y for y in heights if abs(y - low) + abs(y - high) < 4 * (high - low)]
    low = min([low, *near])
    high = max([high, *near])
    span = high - low
    low -= 0.1 * span
    high += 0.2 * span
    for ax in axes:
        ax.set_ylim(low, high)
    for ax, line in crosses:
        for x, y in np.asarray(line.get_xydata()):
            if not low <= y <= high:
                edge = np.clip(y, low + 0.03 * (high - low), high - 0.03 * (high - low))
                style: Foreign = {"color": line.get_color(), "transform": line.get_transform()}
                ax.plot(x, edge, "^" if y > high else "v", mfc="none", **style)


def _scale_logarithmic(axes: Sequence[Axes]) -> None:
    """A bar may reach below zero, but a point there would vanish without a word."""
    for ax in axes:
        for drawn in ax.containers:
            if isinstance(drawn, ErrorbarContainer) and np.min(drawn.lines[0].get_ydata()) <= 0:
                raise OutputError(
                    f"a logarithmic axis needs positive values, and {ax.get_ylabel()} has others."
                )
        ax.set_yscale("log")


def categories(ax: Axes, names: Sequence[str], *, tilt: bool) -> None:
    """Label the places 0, 1, … of the horizontal axis."""
    turned: dict[str, Foreign] = (
        {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if tilt else {}
    )
    ax.set_xticks(range(len(names)), [literal(name) for name in names], **turned)
    ax.set_xlim(-0.6, len(names) - 0.4)


def legend_entries(axes: Sequence[Axes]) -> dict[str, Foreign]:
    """List each kind of mark on these axes once, with the results first."""
    found = {k: h for ax in axes for h, k in zip(*ax.get_legend_handles_labels(), strict=True)}
    last = ("measured", "Poisson", "Skellam", "canonical", "truth")
    entries = dict(
        sorted(found.items(), key=lambda item: item[0] in last and 1 + last.index(item[0]))
    )
    if "Poisson" in entries and "Skellam" in entries:
        del entries["Skellam"]
        entries["Poisson or Skellam"] = entries.pop("Poisson")
    kinds = {
        artist.get_gid(): artist for ax in reversed(axes) for artist in reversed(ax.get_children())
    }
    if isinstance(box := kinds.get(_BOX), LineCollection):
        entries[_BOX] = Patch(
            color=to_hex(np.asarray(box.get_color())[0]), alpha=box.get_alpha(), lw=0
        )
    if _UNRELIABLE in kinds:
        entries[_UNRELIABLE] = Line2D([], [], ls="", marker="x", color=GREY)
    return entries
