"""Plots of results. Unreliable values are drawn as crosses, and never set the scale."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unthin.arrays import divide
from unthin.errors import NotFoundError, OutputError, unknown
from unthin.report.layout import PLOTS, by_series
from unthin.report.style import COLOURS, GREY, MARKERS, grid, literal
from unthin.results.collection import Results
from unthin.results.quantities import BY_NAME
from unthin.results.result import Result
from unthin.results.value import ClosureValue, Value

_RATIOS = ("K2/K1", "K2/Skellam", "K3/K2", "K4/K2", "K5/K1", "K6/K2", "K8/K2")


def baseline(result: Result, name: str) -> float | None:
    """Compute the value for independent Poisson numbers of these means, or a closure's truth."""
    if isinstance(value := result[name], ClosureValue):
        return value.truth
    odd = even = result["K1"].value
    if result.species == "net":
        ratio = result.values.get("K2/Skellam", Value(None)).value
        even = (result["K2"].value or 0) / ratio if ratio else None
    return BY_NAME[name].baseline(odd, even)


def _baseline_name(result: Result) -> str:
    if isinstance(result["K1"], ClosureValue):
        return "truth"
    return "Skellam" if result.species == "net" else "Poisson"


def _points(ax: Axes, x: Any, values: Sequence[Value], label: str, **style: Any) -> list[float]:
    """Draw values, and return the range that the reliable ones take."""
    y, error, good = np.array([(v.value, v.error or 0, v.reliable) for v in values], dtype=float).T
    x, shown = np.asarray(x, dtype=float), np.isfinite(y)
    good, bad = shown & (good == 1), shown & (good == 0)
    if good.any():
        ax.errorbar(x[good], y[good], error[good], ls="", capsize=3, label=label, **style)
    if bad.any():
        style = {"color": style["color"], "marker": "x", "alpha": 0.6, "ls": "", "elinewidth": 1}
        drawn = ax.errorbar(x[bad], y[bad], error[bad], label=f"{label}, unreliable", **style)
        drawn.lines[0].set_gid("unreliable")
    return [*(y - error)[good], *(y + error)[good]]


def _finish(ax: Axes, reach: list[float], name: str) -> None:
    """Scale to the reliable values, and point at the unreliable ones that lie beyond."""
    ax.set_ylabel(name)
    crosses = [line for line in ax.lines if line.get_gid() == "unreliable"]
    if not crosses or len(reach) < 2 or not np.ptp(reach) > 0:
        return
    low, high = min(reach), max(reach)
    near = [
        y
        for line in crosses
        for y in np.ravel(line.get_ydata())
        if abs(y - low) + abs(y - high) < 4 * (high - low)
    ]
    low, high = min([low, *near]), max([high, *near])
    low, high = low - 0.12 * (high - low), high + 0.12 * (high - low)
    ax.set_ylim(low, high)
    for line in crosses:
        for x, y in np.asarray(line.get_xydata()):
            if not low <= y <= high:
                edge = np.clip(y, low + 0.03 * (high - low), high - 0.03 * (high - low))
                ax.plot(x, edge, "^" if y > high else "v", color=line.get_color(), mfc="none")


_MEASURED: dict[str, Any] = {"color": GREY, "marker": "o", "mfc": "white"}


def _against_classes(ax: Axes, results: Results, name: str) -> None:
    every, reach = by_series(results), []
    classes = sorted({r.centrality for r in results if r.centrality}, key=lambda c: c.low)
    by_npart = all(each.npart is not None for each in classes)
    places = {c: float(c.npart or 0) if by_npart else float(i) for i, c in enumerate(classes)}
    step = 0.015 * np.ptp(list(places.values()))
    several = len({result.species for result in results}) > 1
    for i, ((species, method), series) in enumerate(every.items()):
        series = sorted(series, key=lambda r: places[r.centrality] if r.centrality else 0)
        x = np.array([places[r.centrality] for r in series if r.centrality])
        label = (
            species
            if several
            else "corrected"
            if len(every) == 1 and series[0].measured
            else method
        )
        style = {"color": COLOURS[i % 8], "marker": MARKERS[i % 8]}
        reach += _points(ax, x + i * step, [result[name] for result in series], label, **style)
        if i == 0 and not several and any(result.measured for result in series):
            before = [result.measured.get(name, Value(None)) for result in series]
            reach += _points(ax, x - step, before, "measured", **_MEASURED)
        expected = np.array([baseline(result, name) for result in series], dtype=float)
        if (i == 0 or several) and name != "K1" and np.isfinite(expected).any():
            colour = style["color"] if several else "black"
            ax.plot(x, expected, "--", color=colour, lw=1, label=_baseline_name(series[0]))
            reach += expected[np.isfinite(expected)].tolist()
    if by_npart:
        ax.set_xlabel(r"$\langle N_\mathrm{part} \rangle$")
    else:
        ticks = [
            c.label or (f"≥ {c.low:g}" if c.below is None else f"{c.low:g}–{c.below - 1:g}")
            for c in classes
        ]
        _categories(ax, ticks, tilt=sum(map(len, ticks)) > 18)
        ax.set_xlabel("centrality" if classes[0].label else "reference multiplicity")
    _finish(ax, reach, f"${BY_NAME[name].label}$")


def _categories(ax: Axes, names: Sequence[str], *, tilt: bool) -> None:
    turned: dict[str, Any] = (
        {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if tilt else {}
    )
    ax.set_xticks(range(len(names)), [literal(name) for name in names], **turned)
    ax.set_xlim(-0.6, len(names) - 0.4)


def _against_methods(ax: Axes, results: Results, name: str) -> None:
    several = len({result.species for result in results}) > 1
    ticks, reach = [], []
    if results[0].measured and not several:
        reach += _points(ax, [0], [results[0].measured[name]], "measured", **_MEASURED)
        ticks.append("measured")
    x = np.arange(len(results)) + len(ticks)
    label = "measured" if results[0].method == "measured" else "corrected"
    reach += _points(
        ax, x, [result[name] for result in results], label, color=COLOURS[0], marker="o"
    )
    ticks += [f"{r.species}, {r.method}" if several else r.method for r in results]
    for place, result in zip(x.tolist(), results, strict=True):
        if result[name].value is None:
            along = ax.get_xaxis_transform()
            ax.text(place, 0.04, "undefined", transform=along, rotation=90, ha="center", color=GREY)
    trusted = next((result for result in results if result["K1"].reliable), results[0])
    expected = None if several else baseline(trusted, name)
    if expected is not None and (name != "K1" or _baseline_name(trusted) == "truth"):
        ax.axhline(expected, ls="--", color="black", lw=1, label=_baseline_name(trusted))
        reach.append(expected)
    _categories(ax, ticks, tilt=len(ticks) > 2)
    _finish(ax, reach, f"${BY_NAME[name].label}$")


def _quantity(ax: Axes, results: Results, name: str) -> None:
    classes = {result.centrality for result in results}
    (_against_classes if len(classes) > 1 else _against_methods)(ax, results, name)


def _side_by_side(ax: Axes, result: Result, kind: str) -> None:
    """Draw all the "ratios" or all the "cumulants" of one result."""
    names = _panels(result, kind)
    x, reach = np.arange(len(names)), []
    if result.measured:
        reach += _points(ax, x - 0.12, [result.measured[n] for n in names], "measured", **_MEASURED)
    label = "measured" if result.method == "measured" else "corrected"
    reach += _points(ax, x + 0.12, [result[n] for n in names], label, color=COLOURS[0], marker="o")
    expected = np.array([baseline(result, name) for name in names], dtype=float)
    ax.hlines(expected, x - 0.4, x + 0.4, "black", "--", lw=1, label=_baseline_name(result))
    ax.set_xticks(x, [f"${BY_NAME[name].label}$" for name in names])
    _finish(ax, [*reach, *expected[np.isfinite(expected)]], kind.removesuffix("s"))


def correlation(ax: Axes, result: Result) -> None:
    """Draw the correlation matrix of K1…K<order>."""
    errors = np.sqrt(np.abs(np.diag(result.covariance)))
    with np.errstate(all="ignore"):
        matrix = divide(result.covariance, np.outer(errors, errors), np.nan)
    image = ax.imshow(matrix, vmin=-1, vmax=1, cmap="RdBu_r")
    for (i, j), value in np.ndenumerate(matrix):
        colour, text = "white" if abs(value) > 0.6 else "black", f"{round(value, 2) + 0.0:.2f}"
        ax.text(j, i, text.replace("nan", "–"), ha="center", va="center", color=colour, size=10)
    names = [f"$K_{k + 1}$" for k in range(len(matrix))]
    ax.set_xticks(range(len(names)), names)
    ax.set_yticks(range(len(names)), names)
    ax.tick_params(length=0)
    ax.set_title(
        literal(
            ", ".join(map(str, filter(None, [result.species, result.centrality, result.method]))),
            45,
        )
    )
    ax.figure.colorbar(image, ax=ax, label="correlation")


def _distribution(ax: Axes, results: Results) -> None:
    for i, result in enumerate(results):
        unfolded = result.distribution
        assert unfolded is not None
        style: dict[str, Any] = {"color": COLOURS[i % 8], "ls": "", "ms": 4, "lw": 0.8}
        above, below = unfolded.value > 1e-12, unfolded.value < -1e-12
        error = np.nan_to_num(unfolded.error[above], posinf=0)
        ax.errorbar(
            unfolded.N[above],
            unfolded.value[above],
            error,
            marker="o",
            label=result.method,
            **style,
        )
        if below.any():
            ax.plot(
                unfolded.N[below],
                -unfolded.value[below],
                marker="x",
                label=f"{result.method}, $-P(N)$",
                **style,
            )
    ax.set(xlabel="$N$", ylabel="$P(N)$", yscale="log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-12))
    if any(np.isfinite(line.get_xydata()).any() for line in ax.lines):
        ax.legend(loc="lower center", frameon=True, framealpha=0.9)
    else:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "$P(N)$ is undefined", transform=ax.transAxes, ha="center")


def _panels(result: Result, kind: str) -> list[str]:
    if kind == "cumulants":
        return [name for name in result.values if BY_NAME[name].is_cumulant]
    names = [name for name in _RATIOS if name in result.values]
    return [name for name in names if name != "K2/K1" or "K2/Skellam" not in names] or ["K1"]


def _having(results: Results, name: str) -> tuple[Results, str]:
    """Find the results that have this quantity, and its own spelling."""
    for result in results:
        try:
            value = result[name]
        except NotFoundError:
            continue
        key = next(key for key, each in result.values.items() if each is value)
        return replace(results, results=tuple(r for r in results if key in r.values)), key
    raise OutputError(unknown("plot", name, [*PLOTS, *results[0].values]))


def _together(ax: Axes, results: Results, kind: str) -> None:
    """Draw all the "ratios" or all the "cumulants" of several results, one colour for each."""
    names, reach = list(dict.fromkeys(n for each in results for n in _panels(each, kind))), []
    for i, result in enumerate(results):
        values = [result.values.get(name, Value(None)) for name in names]
        x = np.arange(len(names)) + 0.6 * (i / len(results) - 0.5)
        label = ", ".join(
            map(str, filter(None, [result.species, result.centrality, result.method]))
        )
        style = {"color": COLOURS[i % 8], "marker": MARKERS[i % 8]}
        reach += _points(ax, x, values, literal(label, 45), **style)
    ax.set_xticks(range(len(names)), [f"${BY_NAME[name].label}$" for name in names])
    _finish(ax, reach, kind.removesuffix("s"))


def panel(results: Results, quantity: str | None, ax: Axes) -> Axes:
    """Draw one panel; see `Results.plot`."""
    if quantity == "correlation":
        correlation(ax, results.one())
        return ax
    if quantity in (None, "distribution") and results[0].distribution is not None:
        _distribution(ax, results)
        return ax
    if quantity in (None, "ratios", "cumulants") and len(results) == 1:
        _side_by_side(ax, results[0], quantity or "ratios")
    elif quantity in ("ratios", "cumulants"):
        _together(ax, results, quantity)
    else:
        default = "K4/K2" if "K4/K2" in results[0].values else _panels(results[0], "ratios")[-1]
        _quantity(ax, *_having(results, quantity or default))
    ax.legend()
    return ax


def figure(results: Results, kind: str | None = None) -> Figure:
    """Draw a whole figure: "ratios", "cumulants", "correlation", "distribution" or one quantity."""
    species = list(dict.fromkeys(result.species for result in results))
    if kind in (None, "distribution") and results[0].distribution is not None:
        drawn, axes = grid(-(-len(results) // 2), min(len(results), 2))
        for ax, result in zip(axes, results, strict=False):
            _distribution(ax, Results((result,)))
            ax.set_title(result.method)
        for ax in axes[len(results) :]:
            ax.remove()
        return drawn
    own = [replace(results, results=tuple(r for r in results if r.species == s)) for s in species]
    if kind == "correlation":
        drawn, axes = grid(1, len(own), (5.4, 4.4))
        for ax, each in zip(axes, own, strict=True):  # of the most central class
            correlation(
                ax,
                max(each, key=lambda r: (bool(r.events), r.centrality.low if r.centrality else 0)),
            )
        return drawn
    if kind in (None, "ratios", "cumulants"):
        panels = [(each, name) for each in own for name in _panels(each[0], kind or "ratios")]
        columns = len(panels)
        if len(own) > 1:  # one column for each species
            each_has = len(panels) // len(own)
            panels, columns = [p for i in range(each_has) for p in panels[i::each_has]], len(own)
    else:
        having, name = _having(results, kind or "")
        panels = [(each, name) for each in own if each[0] in having.results]
        columns = len(panels)
    columns = -(-columns // 2) if columns > 4 and len(own) == 1 else columns
    narrow = len(results) == len(own)
    size = (6.4, 4.6) if len(panels) == 1 else (3.2 if narrow else 4.4, 3.6)
    drawn, axes = grid(-(-len(panels) // columns), columns, size)
    for ax, (each, name) in zip(axes, panels, strict=False):
        _quantity(ax, each, name)
        ax.set_title(each[0].species if len(own) > 1 else "")
    for ax in axes[len(panels) :]:
        ax.remove()
    entries = {
        k: h
        for ax in axes[: len(panels)]
        for h, k in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if "Poisson" in entries and "Skellam" in entries:
        del entries["Skellam"]
        entries["Poisson or Skellam"] = entries.pop("Poisson")
    drawn.legend(
        entries.values(), entries, loc="outside upper center", ncols=min(len(entries), 2 + columns)
    )
    return drawn
