"""The panels and the whole figures of results, by the name of what they show."""

from collections.abc import Sequence
from dataclasses import replace
from string import ascii_lowercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unthin.errors import OutputError, unknown
from unthin.options.given_percentile import centrality_rank
from unthin.report.layout import PLOTS, is_closure
from unthin.report.naming import (
    as_math,
    class_name,
    headline,
    main_quantities,
    species_name,
    with_value,
)
from unthin.report.plots import comparison, controls, maps, marks, one_class, runs, signals
from unthin.report.plots.abscissa import default_axis
from unthin.report.plots.style import (
    ENERGY,
    grid,
    literal,
    panel_letters,
    with_mathematics,
    with_symbols,
)
from unthin.report.plots.trends import Trends
from unthin.results.choosing import coordinates
from unthin.results.collection import PlainResults, view_of
from unthin.results.plain import number
from unthin.results.quantities import own_spelling
from unthin.results.result import PlainResult, changed
from unthin.results.value import ClosureValue, Value

_OF_INPUTS = {"reference": controls.draw_reference, "efficiencies": controls.draw_efficiencies}
#: These have a panel for each of several variables. One is picked as in maps:pt.
_BY_VARIABLE = {
    "maps": (maps.panel, maps.figure),
    "comparison": (comparison.panel, comparison.figure),
    "signal": (signals.panel, signals.figure),
    "monitor": (runs.panel, runs.figure),
}
_OF_ONE_QUANTITY = ("systematics", "stages", "closure")


def _having(results: PlainResults, name: str) -> tuple[PlainResults, str]:
    """Find the results that have this quantity, and its own spelling."""
    key = own_spelling(name)
    if not (kept := tuple(result for result in results if key in result.values)):
        raise OutputError(unknown("plot", name, [*PLOTS, *results[0].values]))
    return replace(results, results=kept), key


def _axis(results: PlainResults) -> str | None:
    view = view_of(results)
    axis = view.against or default_axis(results.results)
    if axis is None and view.overlay:
        raise OutputError("an overlay needs an axis. Choose one with --against.")
    return axis


class _Panels:
    """Draws one quantity at a time, as its "values", or as one of `_OF_ONE_QUANTITY`."""

    def __init__(self, results: PlainResults, kind: str, panels: int, *, by_species: bool) -> None:
        self._kind = kind
        self._view = view_of(results)
        axis = _axis(results)
        self._trends = Trends(results, axis, by_species=by_species, panels=panels) if axis else None

    @property
    def shares_x(self) -> bool:
        return self._trends is not None

    def columns(self, results: Sequence[PlainResult]) -> dict[str, list[PlainResult]]:
        """Split one species into as many panels as it needs, each with the words for its title."""
        if self._kind in ("values", "closure") or self._trends is None:
            return {"": list(results)}
        series = self._trends.series(results)
        return series if len(series) > 1 else {"": next(iter(series.values()))}

    def draw(self, ax: Axes, results: Sequence[PlainResult], name: str) -> list[float]:
        """Draw a panel, and return the range that it needs."""
        view = self._view
        axis = self._trends.axis if self._trends else None
        ax.set_ylabel(as_math(name, view.notation))
        if self._kind == "systematics":
            self._draw_budget(ax, results, name)
            return []
        if self._kind == "stages":
            x = [axis.of(result) if axis else i for i, result in enumerate(results)]
            if not axis:
                marks.categories(ax, [species_name(result) for result in results], tilt=False)
            return controls.draw_stages(ax, results, x, name, measured=view.measured)
        if self._kind == "closure":
            results = list(map(_less_truth, results))
            ax.set_ylabel(f"{as_math(name, view.notation)} − generated")
        if self._trends is None:
            return one_class.against_methods(ax, results, name, view)
        return self._trends.draw(ax, results, name)

    def _draw_budget(self, ax: Axes, results: Sequence[PlainResult], name: str) -> None:
        view = self._view
        axis = self._trends.axis if self._trends else None
        by_class = axis is None or axis.name in ("centrality", "npart")
        ticks = [
            (class_name(r.centrality) if r.centrality else r.species)
            if by_class
            else str(coordinates(r)[axis.name if axis else ""])
            for r in results
        ]
        controls.draw_budget(ax, results, ticks, name, view.notation)
        ax.set_xlabel("" if by_class or not axis else with_symbols(literal(axis.name)))

    def finish(self, axes: Sequence[Axes]) -> None:
        """Draw the horizontal axes, once every point is in place."""
        if self._trends is not None and self._kind != "systematics":
            for ax in axes:
                self._trends.axis.draw(ax)
        if self._trends is not None and self._kind == "values":
            self._trends.overlays.check()


def _less_truth(result: PlainResult) -> PlainResult:
    if not is_closure(result):
        raise OutputError("only the results of `unthin closure` have a closure plot.")
    values: dict[str, Value] = {}
    for name, value in result.values.items():
        assert isinstance(value, ClosureValue)
        found, truth = np.array([value.value, value.truth], dtype=float)
        values[name] = replace(value, value=number(found - truth), truth=0.0)
    return changed(result, values=values, measured={})


def _caption(results: PlainResults, *, with_species: bool) -> str:
    """Write what all the results have in common: their labels, species and class."""
    first = results[0]
    common = {
        n: v
        for n, v in coordinates(first).items()
        if all(coordinates(r).get(n) == v for r in results)
    }
    words = {
        name: with_symbols(with_mathematics(with_value(name, value)))
        for name, value in common.items()
    }
    if "energy" in words:
        words["energy"] = f"{ENERGY} = {words['energy']}"
    words.pop("particle", None)
    head = [words.pop(name, "") for name in ("experiment", "system", "energy")]
    same_class = first.centrality and all(
        str(r.centrality) == str(first.centrality) for r in results
    )
    rest = [
        literal(species_name(first), 30) * with_species,
        literal(str(first.centrality)) if same_class else "",
        *words.values(),
    ]
    return "\n".join(filter(None, (", ".join(filter(None, line)) for line in (head, rest))))


def _split(quantity: str | None, results: PlainResults) -> tuple[str, str]:
    """Read "systematics:K2" as its kind and its quantity. A lone quantity is "values"."""
    kind, _, name = (quantity or "").partition(":")
    if kind in _OF_ONE_QUANTITY:
        return kind, name or headline(results[0])
    return "values", quantity or headline(results[0])


def panel(results: PlainResults, quantity: str | None, ax: Axes) -> Axes:
    """Draw one panel; see `Results.plot`."""
    view = view_of(results)
    if quantity == "correlation":
        one_class.correlation(ax, results.one(), view)
    elif quantity in _OF_INPUTS:
        _OF_INPUTS[str(quantity)](ax, results)
    elif (parts := str(quantity).partition(":"))[0] in _BY_VARIABLE:
        _BY_VARIABLE[parts[0]][0](ax, results, parts[2])
    elif quantity in (None, "distribution") and results[0].distribution is not None:
        one_class.distribution(ax, results.results, view)
    elif quantity in ("ratios", "cumulants") or (quantity is None and len(results) == 1):
        one_class.side_by_side(ax, results.results, quantity or "ratios", view)
    else:
        kind, name = _split(quantity, results)
        results, name = _having(results, name)
        several = len({result.species for result in results}) > 1
        panels = _Panels(results, kind, 1, by_species=several)
        if len(columns := panels.columns(results.results)) > 1:
            raise OutputError(
                f"one panel of {kind} takes one series. Choose it with only=, centrality= or at=."
            )
        marks.scale_to([ax], panels.draw(ax, columns[""], name))
        panels.finish([ax])
        ax.set_title(_caption(results, with_species=not several), loc="left", size=12)
    if entries := marks.legend_entries([ax]):
        ax.legend(entries.values(), entries)
    return ax


def figure(results: PlainResults, kind: str | None = None) -> Figure:
    """Draw a whole figure, with a column for each species and a row for each quantity."""
    if kind in _BY_VARIABLE:
        drawn, axes = _BY_VARIABLE[str(kind)][1](results)
        _add_words(drawn, axes, _caption(results, with_species=False))
        return drawn
    if kind in _OF_INPUTS or str(kind).partition(":")[0] in _BY_VARIABLE:
        drawn, (ax,) = grid()
        panel(results, kind, ax)
        return drawn
    if kind in (None, "distribution") and results[0].distribution is not None:
        return _distributions(results)
    if kind == "correlation":
        return _correlations(results)
    if kind in (None, "ratios", "cumulants", "closure"):
        what, group = ("closure", "cumulants") if kind == "closure" else ("values", kind)
        names = [
            main_quantities(of_species[0], group or "ratios") for of_species in _by_species(results)
        ]
        return _grid_of(results, what, names)
    what, name = _split(kind, results)
    results, name = _having(results, name)
    return _grid_of(results, what, [[name] for _ in _by_species(results)])


def _distributions(results: PlainResults) -> Figure:
    view = view_of(results)
    drawn, axes = grid(-(-len(results) // 2), min(len(results), 2))
    for ax, result in zip(axes, results, strict=False):
        one_class.distribution(ax, [result], view)
        ax.legend(loc="lower center")
    for ax in axes[len(results) :]:
        ax.remove()
    panel_letters(axes[: len(results)])
    return drawn


def _correlations(results: PlainResults) -> Figure:
    every = _by_species(results)
    view = view_of(results)
    drawn, axes = grid(1, len(every), (5.4, 4.4))
    for ax, of_panel in zip(axes, every, strict=True):  # of the most central class
        central = max(of_panel, key=lambda r: (bool(r.events), centrality_rank(r.centrality)))
        one_class.correlation(ax, central, view)
    for letter, ax in zip(ascii_lowercase, axes if len(axes) > 1 else (), strict=False):
        ax.set_title(f"({letter}) {ax.get_title()}", size=11)
    return drawn


def _by_species(results: PlainResults) -> list[list[PlainResult]]:
    names = dict.fromkeys(result.species for result in results)
    return [[result for result in results if result.species == name] for name in names]


def _grid_of(results: PlainResults, kind: str, quantities: list[list[str]]) -> Figure:
    """`quantities` has those of each species. A lone species has its panels side by side."""
    every = _by_species(results)
    panels = _Panels(results, kind, sum(map(len, quantities)), by_species=False)
    columns = _cells_by_column(panels, every, quantities)
    rows = max(map(len, columns))
    if sum(map(len, columns)) == 1:
        size = (6.4, 5.0)
    else:
        size = (4.3 if panels.shares_x else 3.2, 4.0 if rows == 1 else 3.0)
    drawn, axes = grid(rows, len(columns), size)
    used: dict[tuple[int, int], Axes] = {}
    scales: dict[object, tuple[list[Axes], list[float]]] = {}
    for j, column in enumerate(columns):
        for i, (title, series, name) in enumerate(column):
            ax = used[i, j] = axes[i * len(columns) + j]
            if panels.shares_x and len(used) > 1:
                ax.sharex(axes[0])
            ax.set_title(with_mathematics(title) if i == 0 or title != column[0][0] else "")
            # Ratios of one row share their scale. The cumulants of two species are too different.
            together, reach = scales.setdefault(
                (i, name) if "/" in name and kind != "systematics" else (i, j), ([], [])
            )
            reach += panels.draw(ax, [result for result in series if name in result.values], name)
            if together:
                ax.sharey(together[0])
            if together and together[-1] is used.get((i, j - 1)):
                ax.set_ylabel("")
                ax.tick_params(labelleft=False)
            together.append(ax)
    for together, reach in scales.values():
        marks.scale_to(together, reach)
    panels.finish(list(used.values()))
    for (i, j), ax in used.items():
        if panels.shares_x and (i + 1, j) in used:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    for ax in set(axes) - set(used.values()):
        ax.remove()
    _add_words(drawn, list(used.values()), _caption(results, with_species=len(every) == 1))
    return drawn


def _cells_by_column(
    panels: _Panels, by_species: Sequence[list[PlainResult]], quantities: list[list[str]]
) -> list[list[tuple[str, Sequence[PlainResult], str]]]:
    """Arrange the panels, each with its title, its results and its quantity."""
    columns: list[list[tuple[str, Sequence[PlainResult], str]]] = []
    for results, names in zip(by_species, quantities, strict=True):
        species = literal(species_name(results[0]), 30) if len(by_species) > 1 else ""
        for words, series in panels.columns(results).items():
            title = ", ".join(filter(None, [species, words]))
            columns.append([(title, series, name) for name in names])
    if len(columns) > 1 and max(map(len, columns)) > 1:
        return columns
    # A single row or column is folded: four panels make a square, and others rows of three.
    cells = [cell for column in columns for cell in column]
    width = 2 if len(cells) == 4 else min(len(cells), 3)
    return [cells[i::width] for i in range(width)]


def _add_words(drawn: Figure, axes: list[Axes], caption: str) -> None:
    """Put the caption above the panels and the legend below, where neither can hide a point."""
    entries = marks.legend_entries(axes)
    panel_letters(axes)
    if len(axes) == 1:
        axes[0].set_title(caption, loc="left", size=12)
    elif caption:
        drawn.suptitle(caption.replace("\n", ", "), size=13)
    room = drawn.get_figwidth() / (0.65 + 0.085 * max(map(len, entries), default=1))
    columns = -(-len(entries) // -(-len(entries) // max(1, int(room)))) if entries else 1
    drawn.legend(
        entries.values(), entries, loc="outside lower center", ncols=columns, columnspacing=1.2
    )
