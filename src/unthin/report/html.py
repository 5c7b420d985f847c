"""Tables for notebooks, and a report in one file that loads nothing and runs no script."""

from __future__ import annotations

import base64
from dataclasses import replace
from html import escape

from unthin.report import run_facts
from unthin.report.layout import Block, Cell, blocks, budget, systematic_budget
from unthin.report.matrix_tables import examination_blocks
from unthin.report.naming import headline, place_of, species_name, spelt, varying
from unthin.report.text import Shown
from unthin.report.warnings import Gathered, gathered
from unthin.results.collection import PlainResults, ResultList, view_of, with_view
from unthin.results.examination import PlainExamination
from unthin.results.rounding import with_error
from unthin.results.value import Value
from unthin.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PAGE_CHARACTERS = 130
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
nav { position: sticky; top: 0; background: white; padding: .6rem 0; border-bottom: 1px solid #ccc }
nav a { margin-right: 1.2rem; color: #005a8c; text-decoration: none; white-space: nowrap }
summary { cursor: pointer; color: #005a8c; margin: .8rem 0 } .pair { display: flex; flex-wrap:
wrap }
.pair figure { flex: 1 1 22rem } dt { font-weight: 600 } dd { overflow-wrap: anywhere; margin: 0 }
dl { display: grid; grid-template-columns: max-content auto; gap: .1rem 1rem; font-size: 13px }
h2 { scroll-margin-top: 3rem; margin-top: 2rem; border-bottom: 1px solid #ccc }
.verdict { padding: .7rem 1rem; border-left: 5px solid #00795a; background: #e8f5f0 }
.verdict.bad { border-color: #b3261e; background: #fdecea }
.tables { display: flex; flex-wrap: wrap; gap: 1.5rem; align-items: start; overflow-x: auto }
table { font-size: 13px; border-collapse: collapse; font-variant-numeric: tabular-nums }
caption { font-weight: 600; text-align: left; padding-bottom: .3rem }
th, td { padding: .1rem .6rem; text-align: right; white-space: nowrap }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
th { border-bottom: 1px solid #555 }
tbody tr:nth-child(even) { background: #f5f5f5 }
figure { margin: 1.5rem 0 } figcaption { color: #555 } img { max-width: 100% }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f5f5f5; padding: .8rem }
"""


def _text(cell: Cell, notation: str) -> str:
    if isinstance(cell, Value):
        return with_error(cell.value, cell.error, cell.systematic_error)
    return spelt(cell, notation)


def _cell(cell: Cell, notation: str) -> str:
    text = escape(_text(cell, notation))
    if not isinstance(cell, Value) or cell.reliable:
        return f"<td>{text}</td>"
    return f'<td class="unreliable" style="color:#b3261e" title="unreliable">{text} <b>!</b></td>'


def _folded_to_page(block: Block, notation: str) -> list[Block]:
    """Split a table that is wider than the page, so that none of its columns is hidden."""
    columns = zip(block.header, *block.rows, strict=True)
    widths = [2 + max(len(_text(cell, notation)) for cell in column) for column in columns]
    return [
        Block(
            "" if number else block.title,
            [block.header[i] for i in part],
            [[row[i] for i in part] for row in block.rows],
        )
        for number, part in enumerate(block.folded(widths, _PAGE_CHARACTERS))
    ]


def _tables(shown: list[Block], notation: str = "K") -> str:
    tables = (
        f"<table><caption>{escape(block.title)}</caption><thead><tr>"
        + "".join(f"<th>{escape(spelt(heading, notation))}</th>" for heading in block.header)
        + "</tr></thead><tbody>"
        + "".join(
            f"<tr>{''.join(_cell(cell, notation) for cell in row)}</tr>" for row in block.rows
        )
        + "</tbody></table>\n"
        for whole in shown
        for block in _folded_to_page(whole, notation)
    )
    marked = any(
        isinstance(c, Value) and not c.reliable for b in shown for row in b.rows for c in row
    )
    key = '<p style="color:#b3261e"><b>!</b> unreliable: do not use these values.</p>' * marked
    return f'<div class="tables">{"".join(tables)}</div>{key}'


def _warnings(warnings: list[Gathered]) -> str:
    items = (
        f"<li><b>{escape(each.code)}</b>{f' ({escape(each.place)})' if each.place else ''}: "
        f"{escape(each.text)}</li>"
        for each in warnings
    )
    return f"<ul>{''.join(items)}</ul>" if warnings else ""


def fragment(results: Shown) -> str:
    """Write what a notebook shows."""
    return (
        _facts(results)
        + _tables(blocks(results), view_of(results).notation)
        + _warnings(gathered(results))
    )


def _facts(results: Shown) -> str:
    entries = (line.split(": ", 1) for line in run_facts.lines(results))
    items = "".join(
        f"<dt>{escape(subject)}</dt><dd>{escape(text)}</dd>" for subject, text in entries
    )
    return f"<dl>{items}</dl>" if items else ""


def _figure(outcome: PlainResults | PlainExamination, name: str | None, caption: str) -> str:
    from unthin.report.plots.image_files import image

    data = base64.b64encode(image(outcome, name, "svg")).decode()
    caption = escape(caption)
    picture = f'<img alt="{caption}" src="data:image/svg+xml;base64,{data}">'
    return f"<figure>{picture}<figcaption>{caption}</figcaption></figure>\n"


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{content}</details>"


def _opening(results: PlainResults) -> str:
    """Show the main figure, which is the net number's if there is one, and a short verdict."""
    main = [r for r in results if r.species == "net"] or [
        r for r in results if r.species == results[0].species
    ]
    name, notation = headline(main[0]), view_of(results).notation
    if main[0].distribution is not None:
        picture = _figure(results, "distribution", "The unfolded distribution.")
    else:
        caption = (
            f"{spelt(name, notation)} of {species_name(main[0])}. Bars are statistical errors."
        )
        picture = _figure(replace(results, results=tuple(main)), name, caption)
    flags = [value.reliable for result in results for value in result.values.values()]
    verdict, doubtful = (
        f"All {len(flags)} values are reliable.",
        sum(not r[name].reliable for r in main),
    )
    if not all(flags):
        verdict = f"{flags.count(False)} of {len(flags)} values are unreliable. Do not use those."
        shown = escape(spelt(name, notation))
        verdict += f" Of the {len(main)} values of {shown} above, {doubtful or 'none'} "
        verdict += "is among them." if doubtful < 2 else "are among them."
    return f'{picture}<p class="verdict{"" if all(flags) else " bad"}">{verdict}</p>'


def _sections(results: PlainResults) -> dict[str, str]:
    from unthin.report.plots.controls import stored
    from unthin.report.plots.image_files import has_response

    notation, plain = (
        view_of(results).notation,
        with_view(results, replace(view_of(results), overlay=None)),
    )
    varied, staged = any(r.variations for r in results), any(r.stages for r in results)
    last = with_view(
        plain, replace(view_of(plain), only=[results[-1].species], at=results[-1].scan)
    )

    def figures(among: PlainResults, *entries: tuple[str, str, object]) -> str:
        return "".join(_figure(among, name, caption) for name, caption, wanted in entries if wanted)

    summary, full = blocks(results), blocks(results, full=True)
    values = _tables(summary, notation)
    values += _folded("Every quantity of every class", _tables(full, notation)) * (full != summary)
    budgets = [block for r in results for block in (systematic_budget(r), budget(r)) if block]
    errors = figures(last, ("systematics", "The systematic error by its sources.", varied))
    errors += _folded("The budget of every value", _tables(budgets, notation)) if budgets else ""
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
        "Verdict": _opening(results),
        "Values": values,
        "Plots": figures(
            plain, ("ratios", "Ratios of cumulants.", True), ("cumulants", "Cumulants.", True)
        )
        + figures(last, ("stages", "The effect of each correction.", staged))
        + figures(plain, ("correlation", "Correlations between the cumulants.", True)),
        "Error budget": errors,
        "Selection": _facts(results) + (_tables(flows) if flows else ""),
        "Control plots": checks and f'<div class="pair">{checks}</div>',
        "Warnings": _warnings(gathered(results)),
    }


def _of_results(results: PlainResults) -> list[str]:
    sections = {name: content for name, content in _sections(results).items() if content}
    anchors = {name: name.lower().replace(" ", "-") for name in sections}
    links = "".join(f'<a href="#{anchor}">{name}</a> ' for name, anchor in anchors.items())
    labels = place_of(
        results[0], (n for n in ("experiment", "system", "energy") if n not in varying(results))
    )
    return [
        f"<nav>{links}</nav><h1>Particle-number cumulants{escape(labels and ': ' + labels)}</h1>",
        *(f'<h2 id="{anchors[name]}">{name}</h2>{content}' for name, content in sections.items()),
    ]


def report(outcome: PlainResults | PlainExamination) -> str:
    """Write the whole page."""
    if isinstance(outcome, ResultList):
        parts = _of_results(outcome)
    else:
        parts = [
            "<h1>Detector response</h1><h2>Is it binomial?</h2>",
            f'<p class="verdict">{escape(outcome.answer)}</p>',
            _warnings([Gathered(note.code, "", note.message) for note in outcome.matrix.notes]),
            _figure(outcome, None, "The matrix, and its columns against a binomial."),
            _tables(examination_blocks(outcome)),
        ]
    command = escape(str(outcome.inputs.get("command", "")))
    version = escape(getattr(outcome, "version", __version__))
    parts.append(f"<h2>To repeat this run</h2><pre>{command}</pre><p>unthin {version}</p>")
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>unthin report</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )
