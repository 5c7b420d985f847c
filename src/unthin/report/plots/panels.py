"""The panels and the whole figures of results, by the name of what they show."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain, compress
from string import ascii_lowercase
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unthin.errors import OutputError, unknown
from unthin.options.classes.given_percentile import centrality_rank
from unthin.report.abscissa import default_axis
from unthin.report.layout import OF_ONE_QUANTITY, PLOTS, is_closure
from unthin.report.naming import (
    as_math,
    class_name,
    headline,
    main_quantities,
    species_name,
    with_value,
)
from unthin.report.overlay_places import Panels
from unthin.report.plots import comparison, controls, maps, marks, one_class, runs, signals
from unthin.report.plots.axis_ticks import draw_abscissa, draw_ordinate
from unthin.report.plots.style import (
    ENERGY,
    GREY,
    grid,
    literal,
    panel_letters,
    with_mathematics,
    with_symbols,
)
from unthin.report.plots.trends import Trends
from unthin.report.plots.words import add_words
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
_EVENTS_SHOWN = {"monitor": "all selected events", "comparison": "all classes together"}
#: A deviation of so many errors is marked in a plot of the significance.
_EVIDENCE = 3
#: What one panel shows: a kind of plot or "values", and a quantity.
Subject: TypeAlias = tuple[str, str]


def _having(results: PlainResults, name: str) -> tuple[PlainResults, str]:
    """Find the results that have this quantity, and its own spelling."""
    is_own = any(name in result.values for result in results)
    key = name if is_own else own_spelling(name, view_of(results).notation)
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
    """Draws one quantity at a time, as its "values", or as one of `OF_ONE_QUANTITY`."""

    def __init__(
        self,
        results: PlainResults,
        subjects: Sequence[Subject],
        *,
        are_named: bool,
        by_species: bool = False,
    ) -> None:
        self._kinds = {kind for kind, _ in subjects}
        self.view = view_of(results)
        axis = _axis(results)
        names = tuple(name for kind, name in subjects if kind == "values")
        panels = Panels(names, are_named=are_named, is_alone=len(names) == 1)
        self._trends = Trends(results, axis, panels, by_species=by_species) if axis else None

    @property
    def shares_x(self) -> bool:
        return self._trends is not None and (
            len(self._kinds) == 1 or "systematics" not in self._kinds
        )

    def columns(self, results: Sequence[PlainResult]) -> dict[str, list[PlainResult]]:
        """Split one species into as many panels as it needs, each with the words for its title."""
        if self._kinds.isdisjoint(("systematics", "stages")) or self._trends is None:
            return {"": list(results)}
        series = self._trends.series(results)
        return series if len(series) > 1 else {"": next(iter(series.values()))}

    def draw(self, ax: Axes, results: Sequence[PlainResult], subject: Subject) -> list[float]:
        """Draw a panel, and return the range that it needs."""
        kind, name = subject
        view = self.view
        axis = self._trends.axis if self._trends else None
        ax.set_ylabel(as_math(name, view.notation))
        if kind == "systematics":
            self._draw_budget(ax, results, name)
            return []
        if kind == "significance":
            return self._draw_significance(ax, results, name)
        if kind == "stages":
            x = [axis.of(result) if axis else i for i, result in enumerate(results)]
            if not axis:
                marks.categories(ax, [species_name(result) for result in results], tilt=False)
            are_names = axis is None or bool(axis.labels)
            return controls.draw_stages(
                ax, results, x, name, measured=view.measured, are_names=are_names
            )
        if kind == "closure":
            results = list(map(_less_truth, results))
            ax.set_ylabel(f"{as_math(name, view.notation)} − generated")
        if self._trends is None:
            return one_class.against_methods(ax, results, name, view)
        return self._trends.draw(ax, results, name)

    def _draw_significance(
        self, ax: Axes, results: Sequence[PlainResult], name: str
    ) -> list[float]:
        if not (references := [r.relative_to for r in results if r.relative_to]):
            raise OutputError("a plot of the significance needs --relative-to.")
        if all(result[name].significance is None for result in results):
            raise OutputError(f"{name} has no value of {references[0]} to be compared with.")
        quantity = as_math(name, self.view.notation)
        ax.set_ylabel(rf"({quantity} − {literal(references[0])}) / $\sigma$")
        sizes = [
            _as_significance(result, name) for result in results if "model" not in result.labels
        ]
        if self._trends is None:
            reach = one_class.against_methods(ax, sizes, name, replace(self.view, baseline="none"))
        else:
            reach = self._trends.draw_plain(ax, sizes, name)
        ax.axhline(0, ls="--", color="black", lw=1, zorder=1)
        for side in (-1, 1):
            ax.axhline(
                side * _EVIDENCE,
                ls=":",
                color=GREY,
                lw=1,
                zorder=1,
                label=rf"$\pm{_EVIDENCE}\sigma$",
            )
        return [*reach, -_EVIDENCE, _EVIDENCE]

    def _draw_budget(self, ax: Axes, results: Sequence[PlainResult], name: str) -> None:
        view = self.view
        axis = self._trends.axis if self._trends else None
        by_class = axis is None or axis.is_of_classes
        ticks = [
            (class_name(r.centrality) if r.centrality else r.species)
            if by_class
            else str(coordinates(r)[axis.name if axis else ""])
            for r in results
        ]
        controls.draw_budget(ax, results, ticks, name, view.notation)
        ax.set_xlabel("" if by_class or not axis else with_symbols(literal(axis.name)))

    def finish(self, kinds: Mapping[Axes, str]) -> None:
        """Draw the axes of the panels of these kinds, once every point is in place."""
        for ax, kind in kinds.items():
            draw_ordinate(ax)
            if self._trends is not None and kind != "systematics":
                draw_abscissa(ax, self._trends.axis, is_logarithmic=self.view.log_x)
        if self._trends is not None and "values" in self._kinds:
            self._trends.overlays.check()


def _as_significance(result: PlainResult, name: str) -> PlainResult:
    value = Value(result[name].significance, reliable=bool(result[name].difference_reliable))
    return changed(result, values={name: value}, measured={})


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


def _split(quantity: str | None, results: PlainResults) -> Subject:
    """Read "systematics:K2" as its kind and its quantity. A lone quantity is "values"."""
    kind, _, name = (quantity or "").partition(":")
    if kind in OF_ONE_QUANTITY:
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
        panels = _Panels(results, [(kind, name)], are_named=bool(quantity), by_species=several)
        if len(columns := panels.columns(results.results)) > 1:
            raise OutputError(
                f"one panel of {kind} takes one series. Choose it with only=, centrality= or at=."
            )
        reach = panels.draw(ax, columns[""], (kind, name))
        marks.scale_to([ax], reach, is_logarithmic=view.log_y and kind != "significance")
        panels.finish({ax: kind})
        ax.set_title(_caption(results, with_species=not several), loc="left", size=12)
    if entries := marks.legend_entries([ax]):
        ax.legend(entries.values(), entries)
    return ax


def figure(results: PlainResults, kind: str | None = None) -> Figure:
    """Draw a whole figure, with a column for each species and a row for each quantity."""
    if kind in _BY_VARIABLE:
        drawn, axes = _BY_VARIABLE[str(kind)][1](results)
        # These show what was read, whichever classes and species were chosen among the results.
        of_run = replace(results, results=tuple(changed(r, centrality=None) for r in results))
        words = [_caption(of_run, with_species=False), _EVENTS_SHOWN.get(str(kind))]
        add_words(drawn, axes, "\n".join(filter(None, words)))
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
        subjects = [
            [(what, name) for name in main_quantities(of_species[0], group or "ratios")]
            for of_species in _by_species(results)
        ]
        return _grid_of(results, subjects, are_named=False)
    return figure_of_each(results, [str(kind)])


def is_of_a_quantity(plot: str) -> bool:
    """Tell whether a plot shows one quantity, so that it can share a figure's axes and words."""
    kind = plot.partition(":")[0]
    return kind in OF_ONE_QUANTITY or kind not in PLOTS


def figure_of_each(results: PlainResults, plots: Sequence[str]) -> Figure:
    """Draw a panel for each of these plots of a quantity, and each species that has it."""
    subjects = []
    for plot in plots:
        kind, name = _split(plot, results)
        subjects.append((kind, _having(results, name)[1]))
    by_species = [
        [(kind, name) for kind, name in subjects if any(name in r.values for r in of_species)]
        for of_species in _by_species(results)
    ]
    return _grid_of(results, by_species, are_named=True)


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
    every = [of_species for of_species in _by_species(results) if len(of_species[0].covariance)]
    if not every:
        raise OutputError("these results have no cumulants whose correlations could be drawn.")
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


def _grid_of(results: PlainResults, subjects: list[list[Subject]], *, are_named: bool) -> Figure:
    """`subjects` has those of each species. A lone species has its panels side by side."""
    every = list(compress(_by_species(results), subjects))
    if not every:
        raise OutputError("these results have no cumulants to draw.")
    subjects = list(filter(None, subjects))
    results = replace(results, results=tuple(chain(*every)))
    panels = _Panels(results, list(chain(*subjects)), are_named=are_named)
    columns = _cells_by_column(panels, every, subjects)
    rows = max(map(len, columns))
    if sum(map(len, columns)) == 1:
        size = (6.4, 5.0)
    else:
        size = (4.3 if panels.shares_x else 3.2, 4.0 if rows == 1 else 3.0)
    drawn, axes = grid(rows, len(columns), size)
    used: dict[tuple[int, int], Axes] = {}
    kinds: dict[Axes, str] = {}
    scales: dict[object, tuple[list[Axes], list[float]]] = {}
    for j, column in enumerate(columns):
        for i, (title, series, (kind, name)) in enumerate(column):
            ax = used[i, j] = axes[i * len(columns) + j]
            kinds[ax] = kind
            if panels.shares_x and len(used) > 1:
                ax.sharex(axes[0])
            ax.set_title(with_mathematics(title) if i == 0 or title != column[0][0] else "")
            # Ratios of one row share their scale. The cumulants of two species are too different.
            together, reach = scales.setdefault(
                (i, kind, name) if "/" in name and kind != "systematics" else (i, j), ([], [])
            )
            reach += panels.draw(ax, [r for r in series if name in r.values], (kind, name))
            if together:
                ax.sharey(together[0])
            if together and together[-1] is used.get((i, j - 1)):
                ax.set_ylabel("")
                ax.tick_params(labelleft=False)
            together.append(ax)
    for together, reach in scales.values():
        is_logarithmic = panels.view.log_y and kinds[together[0]] != "significance"
        marks.scale_to(together, reach, is_logarithmic=is_logarithmic)
    panels.finish(kinds)
    for (i, j), ax in used.items():
        if panels.shares_x and (i + 1, j) in used:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
    for ax in set(axes) - set(used.values()):
        ax.remove()
    caption = _caption(results, with_species=len(every) == 1)
    inside = panels.shares_x and set(kinds.values()) <= {"values", "significance"}
    add_words(drawn, list(used.values()), caption, inside=inside)
    return drawn


def _cells_by_column(
    panels: _Panels, by_species: Sequence[list[PlainResult]], subjects: list[list[Subject]]
) -> list[list[tuple[str, Sequence[PlainResult], Subject]]]:
    """Arrange the panels, each with its title, its results and its subject."""
    columns: list[list[tuple[str, Sequence[PlainResult], Subject]]] = []
    for results, of_species in zip(by_species, subjects, strict=True):
        species = literal(species_name(results[0]), 30) if len(by_species) > 1 else ""
        for words, series in panels.columns(results).items():
            title = ", ".join(filter(None, [species, words]))
            columns.append([(title, series, subject) for subject in of_species])
    if len(columns) > 1 and max(map(len, columns)) > 1:
        return columns
    # A single row or column is folded: four panels make a square, and others rows of three.
    cells = [cell for column in columns for cell in column]
    width = 2 if len(cells) == 4 else min(len(cells), 3)
    return [cells[i::width] for i in range(width)]
