"""Plots of results that have one class: by method, side by side, correlations, and P(N)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from unthin.arrays import Foreign, divide
from unthin.options.view import View
from unthin.report.layout import is_closure
from unthin.report.naming import as_math, main_quantities, place_of, species_name, varying
from unthin.report.plots import marks
from unthin.report.plots.style import COLOURS, GREY, MARKERS, literal
from unthin.results.result import PlainResult
from unthin.results.value import Value

#: P(N) is drawn down to this share of its peak, or to a tenth of the rarest n that was measured.
_LOWEST_SHOWN = 1e-9


def _draw_baseline(ax: Axes, results: Sequence[PlainResult], name: str, view: View) -> list[float]:
    if view.baseline == "none" and not is_closure(results[0]):
        return []
    trusted = next((r for r in results if next(iter(r.values.values())).reliable), results[0])
    expected = marks.baseline(trusted, name, view)
    if expected is not None and (name != "K1" or marks.baseline_name(trusted, view) == "truth"):
        ax.axhline(expected, ls="--", color="black", lw=1, label=marks.baseline_name(trusted, view))
        return [expected]
    return []


def against_methods(ax: Axes, results: Sequence[PlainResult], name: str, view: View) -> list[float]:
    """Draw one quantity for each method and species, and return the range that it needs."""
    several = len({result.species for result in results}) > 1
    ticks = []
    reach = []
    if results[0].measured and view.measured and not several:
        reach += marks.points(
            ax, [0], [results[0].measured.get(name, Value(None))], "measured", **marks.MEASURED
        )
        ticks.append("measured")
    x = np.arange(len(results)) + len(ticks)
    label = "measured" if results[0].method == "measured" else "corrected"
    reach += marks.points(ax, x, [r[name] for r in results], label, color=COLOURS[0], marker="o")
    ticks += [f"{r.species}, {r.method}" if several else r.method for r in results]
    for place, result in zip(x.tolist(), results, strict=True):
        if result[name].value is None:
            along = ax.get_xaxis_transform()
            ax.text(place, 0.04, "undefined", transform=along, rotation=90, ha="center", color=GREY)
    reach += [] if several else _draw_baseline(ax, results, name, view)
    marks.categories(ax, ticks, tilt=len(ticks) > 2)
    return reach


def side_by_side(ax: Axes, results: Sequence[PlainResult], kind: str, view: View) -> None:
    """Draw all the "ratios" or all the "cumulants" in one panel, one colour for each result."""
    names = list(
        dict.fromkeys(name for result in results for name in main_quantities(result, kind))
    )
    x = np.arange(len(names))
    first = results[0]
    reach = list[float]()
    if len(results) == 1:
        if first.measured and view.measured:
            reach += marks.points(
                ax,
                x,
                [first.measured.get(n, Value(None)) for n in names],
                "measured",
                **marks.MEASURED,
            )
        expected = np.array([marks.baseline(first, name, view) for name in names], dtype=float)
        label = marks.baseline_name(first, view) if np.isfinite(expected).any() else "_"
        ax.hlines(expected, x - 0.4, x + 0.4, "black", "--", lw=1, label=label)
        reach += list(expected[np.isfinite(expected)])
    for i, result in enumerate(results):
        label = "measured" if result.method == "measured" else "corrected"
        label = label if len(results) == 1 else _full_name(result, results)
        style = {"color": COLOURS[i % len(COLOURS)], "marker": MARKERS[i % len(MARKERS)]}
        values = [result.values.get(name, Value(None)) for name in names]
        reach += marks.points(
            ax, x + 0.6 * ((i + 0.5) / len(results) - 0.5), values, label, **style
        )
    ax.set_xticks(x, [as_math(name, view.notation) for name in names])
    ax.set_ylabel(kind.removesuffix("s"))
    marks.scale_to([ax], reach)


def _full_name(result: PlainResult, among: Sequence[PlainResult]) -> str:
    parts = [
        species_name(result),
        result.centrality,
        place_of(result, varying(among)),
        result.method,
    ]
    return literal(", ".join(map(str, filter(None, parts))), 45)


def correlation(ax: Axes, result: PlainResult, view: View) -> None:
    """Draw the correlation matrix of the cumulants."""
    errors = np.sqrt(np.abs(np.diag(result.covariance)))
    with np.errstate(all="ignore"):
        matrix = divide(result.covariance, np.outer(errors, errors), np.nan)
    image = ax.imshow(matrix, vmin=-1, vmax=1, cmap="RdBu_r")
    for (i, j), value in np.ndenumerate(matrix):
        colour = "white" if abs(value) > 0.6 else "black"
        text = f"{round(value, 2) + 0.0:.2f}"
        ax.text(j, i, text.replace("nan", "–"), ha="center", va="center", color=colour, size=10)
    names = [as_math(name, view.notation) for name in main_quantities(result, "cumulants")]
    ax.set_xticks(range(len(names)), names)
    ax.set_yticks(range(len(names)), names)
    ax.tick_params(length=0)
    ax.set_title(_full_name(result, [result]), size=11)
    ax.figure.colorbar(image, ax=ax, label="correlation")


def distribution(ax: Axes, results: Sequence[PlainResult], view: View) -> None:
    """Draw each unfolded P(N) over the range that the data can speak of, with the measured P(n)."""
    assert results[0].distribution is not None
    n, p, noise = results[0].distribution.measured.T
    lowest = max(p[p > 0].min() / 10, _LOWEST_SHOWN * p.max()) if (p > 0).any() else _LOWEST_SHOWN
    if view.measured and (seen := p > lowest).any():
        ax.errorbar(n[seen], p[seen], noise[seen], ls="", ms=4, label="measured", **marks.MEASURED)
    for i, result in enumerate(results):
        unfolded = result.distribution
        assert unfolded is not None
        style: dict[str, Foreign] = {
            "color": COLOURS[i % len(COLOURS)],
            "ls": "",
            "ms": 4,
            "lw": 0.8,
            "zorder": 3,
        }
        above = unfolded.value > lowest
        below = unfolded.value < -lowest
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
            label = f"{result.method}, $-P(N)$"
            ax.plot(unfolded.N[below], -unfolded.value[below], marker="x", label=label, **style)
    if not any(np.isfinite(r.distribution.value).any() for r in results if r.distribution):
        ax.text(0.5, 0.5, "$P(N)$ is undefined", transform=ax.transAxes, ha="center")
    ax.set(xlabel="$N$", ylabel="$P(N)$", yscale="log")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], lowest))
