"""The marks of a plot: points with bars and boxes, baselines, labels and the legend.

Unreliable values are drawn as crosses, and never set the scale.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from unthin.arrays import Array, Foreign
from unthin.report.layout import is_closure
from unthin.report.plots.style import GREY, literal
from unthin.results.quantities import BY_NAME
from unthin.results.result import PlainResult
from unthin.results.value import ClosureValue, Value

MEASURED: dict[str, Foreign] = {
    "color": GREY,
    "marker": "o",
    "mfc": "white",
    "zorder": 2,
    "elinewidth": 0.8,
}
#: The width of a box of systematic error, in points. It is the same on any axis.
_BOX_WIDTH = 11
_UNRELIABLE, _BOX = "unreliable", "systematic error"


def baseline(result: PlainResult, name: str) -> float | None:
    """Compute the value for independent Poisson numbers of these means, or a closure's truth."""
    if isinstance(value := result[name], ClosureValue):
        return value.truth
    if "K1" not in result.values:  # a pair
        return BY_NAME[name].baseline(None, None)
    odd = even = result["K1"].value
    if baseline_name(result) == "Skellam":
        ratio = result.values.get("K2/Skellam", Value(None)).value
        even = (result["K2"].value or 0) / ratio if ratio else None
    elif "K2" in result.values and "FC2" not in result.values:  # its particles add other amounts
        return None
    return BY_NAME[name].baseline(odd, even)


def baseline_name(result: PlainResult) -> str:
    """Name what `baseline` gives."""
    if is_closure(result):
        return "truth"
    return "Skellam" if result.species == "net" or "K2/Skellam" in result.values else "Poisson"


def boxes(ax: Axes, x: Array, low: Array, high: Array, colour: str) -> None:
    """Draw systematic errors as boxes behind their points."""
    segments = [[(a, b), (a, c)] for a, b, c in zip(x, low, high, strict=True) if c > b]
    if segments:
        style: dict[str, Foreign] = {"linewidths": _BOX_WIDTH, "capstyle": "butt", "alpha": 0.28}
        ax.add_collection(LineCollection(segments, colors=colour, zorder=2.5, gid=_BOX, **style))


def points(ax: Axes, x: object, values: Sequence[Value], label: str, **style: Any) -> list[float]:
    """Draw values, and return the range that the reliable ones take."""
    cells = [(v.value, v.error or 0, v.systematic_error or 0, v.reliable) for v in values]
    y, error, systematic, reliable = np.array(cells, dtype=float).T
    x, shown = np.asarray(x, dtype=float), np.isfinite(y)
    good, bad = shown & (reliable == 1), shown & (reliable == 0)
    style = {"zorder": 4, "ms": 6} | style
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


def scale_to(axes: Sequence[Axes], reach: list[float]) -> None:
    """Scale axes that share y to the reliable values, and point at unreliable ones beyond."""
    crosses = [(ax, line) for ax in axes for line in ax.lines if line.get_gid() == _UNRELIABLE]
    if len(reach) < 2 or not np.ptp(reach) > 0:
        return
    low, high = min(reach), max(reach)
    heights = [y for _, line in crosses for y in np.ravel(line.get_ydata())]
    near = [y for y in heights if abs(y - low) + abs(y - high) < 4 * (high - low)]
    low, high = min([low, *near]), max([high, *near])
    low, high = low - 0.1 * (high - low), high + 0.1 * (high - low)
    for ax in axes:
        ax.set_ylim(low, high)
    for ax, line in crosses:
        for x, y in np.asarray(line.get_xydata()):
            if not low <= y <= high:
                edge = np.clip(y, low + 0.03 * (high - low), high - 0.03 * (high - low))
                ax.plot(x, edge, "^" if y > high else "v", color=line.get_color(), mfc="none")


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
    last = ("measured", "Poisson", "Skellam", "truth")
    entries = dict(
        sorted(found.items(), key=lambda item: item[0] in last and 1 + last.index(item[0]))
    )
    if "Poisson" in entries and "Skellam" in entries:
        del entries["Skellam"]
        entries["Poisson or Skellam"] = entries.pop("Poisson")
    kinds = {each.get_gid(): each for ax in reversed(axes) for each in reversed(ax.get_children())}
    if isinstance(box := kinds.get(_BOX), LineCollection):
        entries[_BOX] = Patch(
            color=to_hex(np.asarray(box.get_color())[0]), alpha=box.get_alpha(), lw=0
        )
    if _UNRELIABLE in kinds:
        entries[_UNRELIABLE] = Line2D([], [], ls="", marker="x", color=GREY)
    return entries
