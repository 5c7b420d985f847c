"""How outputs arrange results: series of classes, and tables as headings and cells."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from unthin.methods.coverage import THIN, ranges
from unthin.report.rounding import short
from unthin.results.collection import Results
from unthin.results.examination import Examination
from unthin.results.plain import number
from unthin.results.result import Result
from unthin.results.value import ClosureValue, Value

Cell: TypeAlias = str | Value
#: The kinds of plot, apart from those of one quantity; and the panels of an examined matrix.
PLOTS = ("ratios", "cumulants", "correlation", "response", "distribution")
MATRIX_PLOTS = ("matrix", "efficiency", "width", "skewness")


@dataclass(frozen=True)
class Block:
    """One table. A `Value` is shown with its error, and marked if it is unreliable."""

    title: str
    header: list[str]
    rows: list[list[Cell]]


def groups(results: Iterable[Result]) -> list[list[Result]]:
    """List the results of each species and class; they differ in their method."""
    grouped: dict[object, list[Result]] = {}
    for result in results:
        grouped.setdefault((result.species, result.centrality), []).append(result)
    return list(grouped.values())


def title(result: Result, *, method: bool = True) -> str:
    """Name the species, the class, the events and the method."""
    parts = [result.species, str(result.centrality or "")]
    if result.events is not None:
        parts.append(f"{result.events:,.0f} events")
    if result.events_left_out:
        parts.append(f"{result.events_left_out:,.0f} left out")
    if method:
        parts.append("as measured" if result.method == "measured" else f"method {result.method}")
    return ", ".join(filter(None, parts))


def blocks(results: Iterable[Result]) -> list[Block]:
    """List the tables of these results."""
    tables = []
    for group in groups(results):
        tables += [_distribution(result) for result in group if result.distribution is not None]
        if isinstance(next(iter(group[0].values.values())), ClosureValue):
            tables += map(_closure, group)
        else:
            tables.append(_values(group))
    return tables


def _values(group: list[Result]) -> Block:
    first, alone = group[0], len(group) == 1
    header = ["", *(["measured"] if first.measured else [])]
    header += ["corrected" if alone and r.method != "measured" else r.method for r in group]
    split = alone and any(value.response_error for value in first.values.values())
    rows: list[list[Cell]] = []
    for name, value in first.values.items():
        rows.append([name, *([first.measured[name]] if first.measured else [])])
        rows[-1] += [result[name] for result in group]
        rows[-1] += [short(value.data_error), short(value.response_error)] if split else []
    return Block(
        title(first, method=alone), header + ["data error", "response error"] * split, rows
    )


def _closure(result: Result) -> Block:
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


def _distribution(result: Result) -> Block:
    unfolded = result.distribution
    assert unfolded is not None
    cells = zip(unfolded.N.tolist(), unfolded.value.tolist(), unfolded.error.tolist(), strict=True)
    rows: list[list[Cell]] = [
        [str(n), Value(number(p), number(error))] for n, p, error in cells if not abs(p) < 1e-12
    ]
    return Block(f"P(N) where it is above 1e-12: {title(result)}", ["N", "P(N)"], rows)


def budget(result: Result) -> Block:
    """Tabulate where each error comes from."""
    rows: list[list[Cell]] = [
        [
            name,
            *map(short, (value.data_error, value.response_error, value.error)),
            f"{((value.response_error or 0) / value.error) ** 2:.0%}" if value.error else "–",
        ]
        for name, value in result.values.items()
    ]
    header = ["", "data", "response", "total", "response's share of the variance"]
    return Block(title(result), header, rows)


def by_series(results: Results) -> dict[tuple[str, str], list[Result]]:
    """List the classes of each species and method."""
    series: dict[tuple[str, str], list[Result]] = {}
    # `auto` may take smooth in some classes and stable in others. They are one series.
    chosen = len(groups(results)) == len(results) and {r.method for r in results} == {
        "smooth",
        "stable",
    }
    for result in results:
        method = "smooth or stable" if chosen else result.method
        series.setdefault((result.species, method), []).append(result)
    return series


def examination_blocks(examination: Examination) -> list[Block]:
    """List the summary, a dozen columns, and the fits."""
    summary, columns = examination.summary, examination.columns
    simulated = (
        f"{summary['simulated']:,.0f}" if summary["kind"] == "counts" else "none: it is exact"
    )
    facts = {
        "simulated events": simulated,
        "N covered": summary["covered"],
        "empty columns": ranges(summary["missing"]) if len(summary["missing"]) else "none",
        f"columns under {THIN} events": ranges(summary["thin"]) if len(summary["thin"]) else "none",
        "events with ghosts (n > N)": f"{summary['ghosts']:.3g}",
        "rank": f"{summary['rank']} of {len(columns['N'])}",
        "singular": "yes" if summary["singular"] else "no",
        "B(N, N) = 0 at N": ranges(summary["zero_diagonal"])
        if len(summary["zero_diagonal"])
        else "none",
    }
    shown = range(len(columns["N"]) - 1, -1, -max(1, len(columns["N"]) // 10))
    rows: list[list[Cell]] = [
        [
            str(columns["N"][i]),
            *(
                Value(number(columns[k][i]), number(columns[f"{k}_error"][i]) or None)
                for k in ("efficiency", "width")
            ),
            *(short(number(columns[key][i]), 3) for key in ("skewness", "binomial_skewness")),
        ]
        for i in reversed(shown)
    ]
    fits: list[list[Cell]] = []
    for fit in examination.fits:
        given = fit.to_dict()["parameters"]
        cells = [Value(**given[key]) if key in given else "" for key in ("eff", "slope", "alpha")]
        if fit.law.alpha > 1e8 and "alpha" in given:
            cells[2] = "∞"
        name = f"{fit.law.name}, " + (
            f"linear at {given['at']['value']:g}" if fit.linear else "constant"
        )
        fits.append(
            [
                name,
                *cells,
                f"{fit.chi2:.5g}/{fit.ndf}",
                *(short(number(p)) for p in (fit.p_value, fit.moments_p_value)),
            ]
        )
    return [
        Block("The matrix", ["", ""], [[key, value] for key, value in facts.items()]),
        Block("By N", ["N", "efficiency", "variance/binomial's", "skewness", "binomial's"], rows),
        Block(
            "Fits, best first", ["", "eff", "slope", "alpha", "χ²/ndf", "p", "p of moments"], fits
        ),
    ]
