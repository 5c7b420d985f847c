"""The tables of an examined matrix."""

from unthin.report.layout import Block, Cell
from unthin.results.examination import PlainExamination
from unthin.results.plain import number
from unthin.results.rounding import short
from unthin.results.value import Value
from unthin.verdict.coverage import THIN, ranges


def _fit_rows(examination: PlainExamination) -> list[list[Cell]]:
    """Give a row for each fitted model, with its parameters and its χ²."""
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
    return fits


def examination_blocks(examination: PlainExamination) -> list[Block]:
    """List the summary, a dozen columns, and the fits."""
    summary = examination.summary
    columns = examination.columns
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
    fits = _fit_rows(examination)
    return [
        Block("The matrix", ["", ""], [[key, value] for key, value in facts.items()]),
        Block("By N", ["N", "efficiency", "variance/binomial's", "skewness", "binomial's"], rows),
        Block(
            "Fits, best first", ["", "eff", "slope", "alpha", "χ²/ndf", "p", "p of moments"], fits
        ),
    ]
