"""The marks of a plot: points with bars and boxes, baselines, labels and the legend.

Unreliable values are drawn as crosses, and never set the scale.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from unthin.arrays import Array, Foreign
from unthin.options.view import View
from unthin.report.layout import has_canonical, is_closure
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
#: Series that share their places lie this many points apart, and within this many all together.
SIDESTEP = 8
_WIDEST_SPREAD = 36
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
    if "K1" not in result.values:  # a pair
        return BY_NAME[name].baseline(None, None)
    odd = even = result["K1"].value
    if baseline_name(result, view) == "Skellam":
        ratio = result.values.get("K2/Skellam", Value(None)).value
        even = (result["K2"].value or 0) / ratio if ratio else None
    elif "K2" in result.values and "FC2" not in result.values:  # its particles add other amounts
        return None
    return BY_NAME[name].baseline(odd, even)


def baseline_name(result: PlainResult, view: View) -> str:
    """Name what `baseline` gives."""
    if is_closure(result):
        return "truth"
    if has_canonical(result, view):
        return "canonical"
    return "Skellam" if result.species == "net" or "K2/Skellam" in result.values else "Poisson"


def boxes(ax: Axes, x: Array, low: Array, high: Array, colour: str) -> None:
    """Draw systematic errors as boxes behind their points."""
    segments = [[(a, b), (a, c)] for a, b, c in zip(x, low, high, strict=True) if c > b]
    if segments:
        style: dict[str, Foreign] = {"linewidths": _BOX_WIDTH, "capstyle": "butt", "alpha": 0.28}
        ax.add_collection(LineCollection(segments, colors=colour, zorder=2.5, gid=_BOX, **style))


@contextmanager
def shifted(ax: Axes, points: float) -> Iterator[None]:
    """Move what is drawn inside to the right, by so many typographic points."""
    before = {*ax.lines, *ax.collections}
    yield
    offset = ScaledTranslation(points / 72, 0, ax.figure.dpi_scale_trans)
    for artist in {*ax.lines, *ax.collections} - before if points else ():
        artist.set_transform(ax.transData + offset)


def offsets(count: int) -> list[float]:
    """Spread series around their common places, so that none hides another."""
    step = min(SIDESTEP, _WIDEST_SPREAD / max(count - 1, 1))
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
