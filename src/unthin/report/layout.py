"""How outputs arrange results: series of classes, and tables as headings and cells."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from unthin.options.view import View
from unthin.report.naming import headline, main_quantities, place_of, species_name, spelt, varying
from unthin.results.choosing import coordinates
from unthin.results.collection import PlainResults, view_of
from unthin.results.plain import number
from unthin.results.result import PlainResult
from unthin.results.rounding import decimals_of, short, with_error
from unthin.results.value import ClosureValue, Value

Cell: TypeAlias = str | Value
#: The kinds of plot, apart from those of one quantity; and the panels of an examined matrix.
PLOTS = (
    "ratios",
    "cumulants",
    "correlation",
    "response",
    "distribution",
    "reference",
    "efficiencies",
    "maps",
    "comparison",
    "signal",
    "monitor",
    "closure",
    "systematics",
    "stages",
    "significance",
)
#: These take a quantity, as in systematics:K2.
OF_ONE_QUANTITY = ("systematics", "stages", "closure", "significance")
MATRIX_PLOTS = ("matrix", "efficiency", "width", "skewness")


@dataclass(frozen=True)
class Block:
    """One table. A `Value` is shown with its error, and marked if it is unreliable.

    If its first `row_names` columns name the rows, the others may be folded into several parts.
    """

    title: str
    header: list[str]
    rows: list[list[Cell]]
    row_names: int = 0

    def decimals(self, column: int) -> int | None:
        """Give the decimals of a column of one quantity: those of its most precise value."""
        cells = (row[column] for row in self.rows if self.row_names)
        values = [cell for cell in cells if isinstance(cell, Value) and cell.error]
        values = [value for value in values if value.reliable] or values
        needed = [decimals_of(value.value, value.error, value.systematic_error) for value in values]
        return None if None in needed else max(filter(None, needed), default=0 if needed else None)

    def texts(self, column: int, notation: str) -> list[str]:
        """Write the cells of a column as plain text."""
        decimals = self.decimals(column)
        return [
            with_error(cell.value, cell.error, cell.systematic_error, decimals=decimals)
            if isinstance(cell, Value)
            else spelt(cell, notation)
            for cell in (row[column] for row in self.rows)
        ]

    def folded(self, widths: Sequence[float], room: float) -> list[list[int]]:
        """List the columns of each part, so that their widths fit the room where they can."""
        names = list(range(self.row_names or len(self.header)))
        parts = [list(names)]
        for column in range(len(names), len(self.header)):
            if parts[-1] != names and sum(widths[i] for i in (*parts[-1], column)) > room:
                parts.append(list(names))
            parts[-1].append(column)
        return parts


def groups(results: Iterable[PlainResult]) -> list[list[PlainResult]]:
    """List the results of each species and class; they differ in their method."""
    grouped: dict[object, list[PlainResult]] = {}
    for result in results:
        grouped.setdefault(
            (result.species, result.centrality, repr(coordinates(result))), []
        ).append(result)
    return list(grouped.values())


def title(result: PlainResult, *, method: bool = True) -> str:
    """Name the species, the class, the events and the method."""
    parts = [species_name(result), str(result.centrality or "")]
    parts.append(place_of(result, [*(result.scan or ()), "energy", "run"]))
    if result.events is not None:
        parts.append(f"{result.events:,.0f} events")
    if result.events_left_out:
        parts.append(f"{result.events_left_out:,.0f} left out")
    if method:
        parts.append("as measured" if result.method == "measured" else f"method {result.method}")
    return ", ".join(filter(None, parts))


def blocks(
    results: Iterable[PlainResult], *, full: bool = False, for_paper: bool = False
) -> list[Block]:
    """List one table for each species. With `full`, or one class, each has every quantity."""
    tables = []
    every = groups(results)
    if not full and len(every) > len({group[0].species for group in every}):
        return summaries(results, for_paper=for_paper)
    for group in every:
        tables += [_distribution(result) for result in group if result.distribution is not None]
        if is_closure(group[0]):
            tables += map(_closure, group)
        else:
            tables.append(_values(group, view_of(results)))
            tables += filter(None, map(systematic_budget, group))
            tables += [_differences(result) for result in group if result.relative_to]
    return tables


def summaries(results: Iterable[PlainResult], *, for_paper: bool = False) -> list[Block]:
    """Make one table for each species, with a row for each class, scan point and run.

    A table `for_paper` leaves out the numbers of events and the sources of systematic error.
    """
    by_species: dict[str, list[PlainResult]] = {}
    for result in results:
        by_species.setdefault(result.species, []).append(result)
    return [_summary(of_species, view_of(results), for_paper) for of_species in by_species.values()]


def _heading(results: list[PlainResult], places: list[str], by_method: bool) -> list[str]:
    methods = list(dict.fromkeys(result.method for result in results))
    how = "as measured" if methods == ["measured"] else f"method {' or '.join(methods)}"
    shared = place_of(results[0], [n for n in results[0].labels if n not in (*places, "particle")])
    return [species_name(results[0]), shared, "" if by_method else how]


def _summary(results: list[PlainResult], view: View, for_paper: bool) -> Block:
    """Make one table with a row for each result."""
    kinds = ("cumulants", "ratios")
    every_name = (n for kind in kinds for result in results for n in main_quantities(result, kind))
    names = list(dict.fromkeys(every_name))
    places = varying(results)
    by_method = len(groups(results)) < len(results)
    main = headline(results[0])
    has_variations = any(systematic_sources(result) for result in results)
    with_shares = has_variations and not for_paper

    row_names = ["class", *places, "method"] if by_method else ["class", *places]
    before_values = row_names if for_paper else [*row_names, "events"]
    header = [*before_values, *names]
    if with_shares:
        header.append(f"sources of {spelt(main, view.notation)}'s sys")

    rows: list[list[Cell]] = []
    for result in results:
        place = coordinates(result)
        row: list[Cell] = [str(result.centrality or "all")]
        row += [str(place.get(name, "")) for name in places]
        if by_method:
            row.append(result.method)
        if not for_paper:
            row.append("–" if result.events is None else f"{result.events:,.0f}")
        row += [result.values.get(name, Value(None)) for name in names]
        if with_shares:
            row.append(_shares(result.values.get(main, Value(None))))
        rows += [row, *_rows_below(result, names, view, before=len(before_values))]
    rows = [row + [""] * (len(header) - len(row)) for row in rows]

    heading = ", ".join(filter(None, _heading(results, places, by_method)))
    if has_variations:
        heading += " (± stat ± sys)"
    return Block(heading, header, rows, row_names=len(row_names))


def is_closure(result: PlainResult) -> bool:
    """Tell whether a result knows its truth."""
    return isinstance(next(iter(result.values.values())), ClosureValue)


def has_canonical(result: PlainResult, view: View) -> bool:
    """Tell whether a result is to be compared with the canonical baseline that it holds."""
    return view.baseline is None and any(v.baseline is not None for v in result.values.values())


def _rows_below(result: PlainResult, names: list[str], view: View, before: int) -> list[list[Cell]]:
    """Make the rows that a class is compared with: its truth, or its baseline."""
    values = [result.values.get(name, Value(None)) for name in names]
    rows = dict[str, list[Cell]]()
    if is_closure(result):
        truths: list[Any] = [getattr(value, "truth", None) for value in values]
        rows["generated"] = [Value(truth) for truth in truths]
        rows["pull"] = [
            f"{(v.value - truth) / v.error:+.1f}"
            if None not in (v.value, truth) and v.error
            else "–"
            for v, truth in zip(values, truths, strict=True)
        ]
    if has_canonical(result, view):
        rows["canonical"] = [Value(value.baseline) for value in values]
    if result.relative_to and any(value.significance is not None for value in values):
        rows[f"less {result.relative_to}"] = list(map(difference_of, values))
        rows["significance"] = list(map(_significance, values))
    return [[f"  {words}", *[""] * (before - 1), *cells] for words, cells in rows.items()]


def difference_of(value: Value) -> Value:
    """Give a value's difference from its reference, with the whole error of that."""
    is_sound = value.difference is None or bool(value.difference_reliable)
    return Value(value.difference, value.difference_error, reliable=is_sound)


def _significance(value: Value) -> str:
    if value.significance is None:
        return "–"
    return f"{value.significance:+.1f}σ" + ("" if value.difference_reliable else " !")


def _differences(result: PlainResult) -> Block:
    rows: list[list[Cell]] = [
        [name, difference_of(value), _significance(value)] for name, value in result.values.items()
    ]
    heading = f"Relative to {result.relative_to}: {title(result, method=False)}"
    return Block(heading, ["", "difference", "significance"], rows)


def systematic_sources(result: PlainResult) -> list[str]:
    """List the sources of a result's systematic errors."""
    return list(dict.fromkeys(s for value in result.values.values() for s in value.systematics))


def source_shares(value: Value) -> dict[str, float]:
    """Give each source's share of the systematic variance."""
    total = value.systematic_error
    return {
        source: ((size or 0) / total) ** 2 if total else 0.0
        for source, size in value.systematics.items()
    }


def _shares(value: Value) -> str:
    largest = sorted(source_shares(value).items(), key=lambda item: -item[1])[:3]
    return ", ".join(f"{source} {share:.0%}" for source, share in largest if share >= 0.005) or "–"


def systematic_budget(result: PlainResult) -> Block | None:
    """Tabulate each source's error and share. A result without variations has no such table."""
    sources = systematic_sources(result)
    rows: list[list[Cell]] = [
        [
            name,
            *(
                f"{short(value.systematics.get(s))} ({source_shares(value).get(s, 0):.0%})"
                for s in sources
            ),
            short(value.systematic_error),
            short(value.systematic_noise),
        ]
        for name, value in result.values.items()
    ]
    return (
        Block(
            f"Systematic errors: {title(result, method=False)}",
            ["", *sources, "total", "noise"],
            rows,
        )
        if sources
        else None
    )


def _values(group: list[PlainResult], view: View) -> Block:
    """Lay out one class: a row for each quantity, a column for each stage and method."""
    first = group[0]
    alone = len(group) == 1
    earlier = {"measured": first.measured} if first.measured and view.measured else {}
    earlier |= {f"after {step}": values for step, values in first.stages.items()}
    header = ["", *earlier]
    header += [
        "corrected" if alone and (r.method != "measured" or r.stages) else r.method for r in group
    ]
    split = alone and any(value.response_error for value in first.values.values())
    compared = alone and has_canonical(first, view)
    if compared:
        header.append("canonical")
    if split:
        header += ["data error", "response error"]
    rows: list[list[Cell]] = []
    for name, value in first.values.items():
        row: list[Cell] = [name, *(values.get(name, Value(None)) for values in earlier.values())]
        row += [result[name] for result in group]
        if compared:
            row.append(short(value.baseline, 5))
        if split:
            row += [short(value.data_error), short(value.response_error)]
        rows.append(row)
    return Block(title(first, method=alone), header, rows)


def _closure(result: PlainResult) -> Block:
    values = {name: v for name, v in result.values.items() if isinstance(v, ClosureValue)}
    toys = any(value.coverage is not None for value in values.values())
    rows: list[list[Cell]] = []
    for name, value in values.items():
        truth = None if value.truth is None else round(value.truth, 6) + 0.0
        rows.append([name, "–" if truth is None else f"{truth:.7g}", value])
        if toys:
            rows[-1] += [short(value.spread, 3), f"{value.coverage:.1%}"]
            rows[-1] += [
                "–" if x is None else f"{x:.2f}" for x in (value.pull_mean, value.pull_width)
            ]
    header = (
        ["mean ± mean error", "spread", "coverage", "pull mean", "pull width"]
        if toys
        else ["result"]
    )
    return Block(title(result), ["", "truth", *header], rows)


def _distribution(result: PlainResult) -> Block:
    unfolded = result.distribution
    assert unfolded is not None
    cells = zip(unfolded.N.tolist(), unfolded.value.tolist(), unfolded.error.tolist(), strict=True)
    rows: list[list[Cell]] = [
        [str(n), Value(number(p), number(error))] for n, p, error in cells if not abs(p) < 1e-12
    ]
    return Block(f"P(N) where it is above 1e-12: {title(result)}", ["N", "P(N)"], rows)


def budget(result: PlainResult) -> Block | None:
    """Tabulate where each statistical error comes from, unless it is all the data's."""
    if not any(value.response_error for value in result.values.values()):
        return None
    rows: list[list[Cell]] = [
        [
            name,
            *map(short, (value.data_error, value.response_error, total)),
            f"{((value.response_error or 0) / total) ** 2:.0%}" if total else "–",
        ]
        for name, value in result.values.items()
        for total in [math.hypot(value.data_error or 0, value.response_error or 0)]
    ]
    header = ["", "data", "response", "total", "response's share of the variance"]
    return Block(title(result), header, rows)


def by_series(
    results: PlainResults, along: Collection[str] = ()
) -> dict[tuple[str, str, str], list[PlainResult]]:
    """List the classes of each species, method, and place in a scan or among several runs.

    Results that differ in the labels or scanned names `along` are one series too.
    """
    series: dict[tuple[str, str, str], list[PlainResult]] = {}
    names = [name for name in varying(results) if name not in along]
    # `auto` may take smooth in some classes and stable in others. They are one series.
    chosen = len(groups(results)) == len(results) and {r.method for r in results} == {
        "smooth",
        "stable",
    }
    for result in results:
        method = "smooth or stable" if chosen else result.method
        series.setdefault((result.species, method, place_of(result, names)), []).append(result)
    return series
