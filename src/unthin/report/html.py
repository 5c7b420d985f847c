"""Tables for notebooks, and a report in one file that loads nothing and runs no script."""

import base64
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

from markupsafe import Markup

from unthin.arrays import Foreign
from unthin.expressions.formulas import DERIVED
from unthin.report import run_facts
from unthin.report.layout import Block, blocks, budget, is_closure, systematic_budget
from unthin.report.matrix_tables import examination_blocks
from unthin.report.naming import headline, place_of, species_name, spelt, varying
from unthin.report.text import Shown
from unthin.report.warnings.full import Gathered, gathered
from unthin.report.warnings.short import in_short
from unthin.results.collection import PlainResults, ResultList, view_of, with_view
from unthin.results.examination import PlainExamination
from unthin.results.result import PlainResult
from unthin.results.shown_errors import with_shown_errors
from unthin.version import __version__

_PAGE_CHARACTERS = 130


@cache
def _markup() -> Foreign:
    """Give the macros of page.html."""
    from jinja2 import Environment, PackageLoader

    templates = Environment(loader=PackageLoader("unthin.report", ""), autoescape=True)
    return templates.get_template("page.html").module


def _tables(shown: list[Block], notation: str = "K") -> Markup:
    """Write them. One that is wider than the page is split, so that no column is hidden."""
    tables = []
    marked = False
    for block in shown:
        columns = [block.texts(i, notation) for i in range(len(block.header))]
        header = [spelt(heading, notation) for heading in block.header]
        widths = [
            2 + max(map(len, (h, *column))) for h, column in zip(header, columns, strict=True)
        ]
        for number, part in enumerate(block.folded(widths, _PAGE_CHARACTERS)):
            rows = [
                [(columns[i][place], getattr(row[i], "reliable", True)) for i in part]
                for place, row in enumerate(block.rows)
            ]
            tables.append(("" if number else block.title, [header[i] for i in part], rows))
            marked |= not all(reliable for row in rows for _, reliable in row)
    return Markup(_markup().tables(tables, marked))


def fragment(results: Shown) -> str:
    """Write what a notebook shows."""
    if isinstance(results, ResultList):
        results = with_shown_errors(results)
    tables = _tables(blocks(results), view_of(results).notation)
    return str(_facts(results) + tables + _warnings(results, verbose=view_of(results).verbose))


def _warnings(results: Shown, *, verbose: bool) -> Markup:
    if verbose:
        return Markup(_markup().warnings(gathered(results)))
    shown, other_codes = in_short(results, view_of(results).notation)
    notes = [Gathered("notes", "", ", ".join(other_codes))] if other_codes else []
    return Markup(_markup().warnings([*shown, *notes]))


def _facts(results: Shown) -> Markup:
    return Markup(_markup().facts([line.split(": ", 1) for line in run_facts.lines(results)]))


def _figure(outcome: PlainResults | PlainExamination, name: str | None, caption: str) -> Markup:
    from unthin.report.plots.image_files import image

    return Markup(_markup().figure(base64.b64encode(image(outcome, name, "svg")).decode(), caption))


def _opening(results: PlainResults) -> Markup:
    """Show the main figure, which is the net number's if there is one, and a short verdict."""
    has_net = any(result.species == "net" for result in results)
    species = "net" if has_net else results[0].species
    main = [result for result in results if result.species == species]
    name = headline(main[0])
    notation = view_of(results).notation
    if main[0].distribution is not None:
        picture = _figure(results, "distribution", "The unfolded distribution.")
    elif is_closure(main[0]) and results.inputs.get("simulation"):
        caption = "Corrected less generated cumulants. Bars are the errors of that difference."
        picture = _figure(results, "closure", caption)
    else:
        caption = (
            f"{spelt(name, notation)} of {species_name(main[0])}. Bars are statistical errors."
        )
        picture = _figure(replace(results, results=tuple(main)), name, caption)
    return picture + _short_verdict(results, main, name)


def _short_verdict(results: PlainResults, drawn: list[PlainResult], name: str) -> Markup:
    """Count the unreliable values: all of them, and those of the quantity `name` that are drawn."""
    values = [value for result in results for value in result.values.values()]
    unreliable = sum(not value.reliable for value in values)
    if not unreliable:
        return Markup(_markup().verdict(f"All {len(values)} values are reliable.", True))
    among_drawn = sum(not result[name].reliable for result in drawn)
    verb = "is" if among_drawn < 2 else "are"
    verdict = (
        f"{unreliable} of {len(values)} values are unreliable. Do not use those. "
        f"Of the {len(drawn)} values of {spelt(name, view_of(results).notation)} above, "
        f"{among_drawn or 'none'} {verb} among them."
    )
    return Markup(_markup().verdict(verdict, False))


def _sections(results: PlainResults) -> dict[str, str]:
    """Build the report's sections, by their headings."""
    from unthin.report.plots.controls import stored
    from unthin.report.plots.image_files import has_response
    from unthin.report.plots.maps import curves_of

    notation = view_of(results).notation
    plain = with_view(results, replace(view_of(results), overlay=None))
    varied = any(r.variations for r in results)
    compared = [run for run in stored(results, "simulation") if "comparison" in run]
    staged = any(r.stages for r in results)
    final = next((r for r in reversed(results.results) if r.species != DERIVED), results[-1])
    has_cumulants = final.species != DERIVED
    last = with_view(plain, replace(view_of(plain), only=[final.species], at=final.scan))

    def figures(among: PlainResults, *entries: tuple[str, str, object]) -> Markup:
        return Markup().join(
            _figure(among, name, caption) for name, caption, wanted in entries if wanted
        )

    summary = blocks(results)
    full = blocks(results, full=True)
    values = _tables(summary, notation)
    if full != summary:
        values += _markup().folded("Every quantity of every class", _tables(full, notation))
    budgets = [block for r in results for block in (systematic_budget(r), budget(r)) if block]
    errors = figures(last, ("systematics", "The systematic error by its sources.", varied))
    errors += (
        _markup().folded("The budget of every value", _tables(budgets, notation)) if budgets else ""
    )
    flows = list(filter(None, map(run_facts.cut_flow, run_facts.runs_of(results))))
    checks = figures(
        plain,
        (
            "reference",
            "The reference multiplicity, with its classes.",
            stored(results, "reference"),
        ),
        (
            "efficiencies",
            "The efficiencies that the tracks were given.",
            stored(results, "efficiencies"),
        ),
        ("response", "The response (of particles, in the first class).", has_response(results)),
    )
    return {
        "Verdict": _warnings(results, verbose=False) + _opening(results),
        "Values": values,
        "Plots": figures(
            plain,
            ("ratios", "Ratios of cumulants.", True),
            ("cumulants", "Cumulants.", has_cumulants),
        )
        + figures(last, ("stages", "The effect of each correction.", staged))
        + figures(plain, ("correlation", "Correlations between the cumulants.", has_cumulants)),
        "Error budget": errors,
        "Selection": _facts(results) + (_tables(flows) if flows else ""),
        "Control plots": _markup().side_by_side(checks)
        + figures(
            plain,
            ("maps", "The efficiency along each axis of the maps.", curves_of(plain)),
            ("comparison", "The data beside the simulation.", compared),
            ("signal", "The signals, and the fitted kinds.", stored(results, "identification")),
            ("monitor", "The means of each run.", stored(results, "monitor")),
        ),
        "Warnings": _warnings(results, verbose=True),
    }


@contextmanager
def _garbage_left() -> Iterator[None]:
    """Figures are made of so many objects that looking for garbage takes a sixth of their time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_garbage_left()
def report(outcome: PlainResults | PlainExamination) -> str:
    """Write the whole page."""
    if isinstance(outcome, ResultList):
        shared = (n for n in ("experiment", "system", "energy") if n not in varying(outcome))
        title = ": ".join(filter(None, ["Particle-number cumulants", place_of(outcome[0], shared)]))
        every = _sections(with_shown_errors(outcome))
        sections = {name: content for name, content in every.items() if content}
    else:
        content = _markup().verdict(outcome.answer, True)
        content += _markup().warnings(
            [Gathered(n.code, "", n.message) for n in outcome.matrix.notes]
        )
        content += _figure(outcome, None, "The matrix, and its columns against a binomial.")
        title = "Detector response"
        sections = {"Is it binomial?": content + _tables(examination_blocks(outcome))}
    version = getattr(outcome, "version", __version__)
    return str(_markup().page(title, sections, outcome.inputs.get("command", ""), version))
