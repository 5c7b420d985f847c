"""Tables for notebooks, and a report in one file that loads nothing and runs no script."""

from __future__ import annotations

import base64
from html import escape

from unthin.report.layout import Block, Cell, blocks, budget, examination_blocks
from unthin.report.rounding import with_error
from unthin.report.text import Shown
from unthin.report.warnings import Gathered, gathered
from unthin.results.collection import Results
from unthin.results.examination import Examination
from unthin.results.value import Value
from unthin.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: white;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2rem; border-bottom: 1px solid #ccc }
.verdict { padding: .7rem 1rem; border-left: 5px solid #00795a; background: #e8f5f0 }
.verdict.bad { border-color: #b3261e; background: #fdecea }
.tables { display: flex; flex-wrap: wrap; gap: 1.5rem; align-items: start; overflow-x: auto }
table { font-size: 13px; border-collapse: collapse; font-variant-numeric: tabular-nums }
caption { font-weight: 600; text-align: left; padding-bottom: .3rem }
th, td { padding: .1rem .4rem; text-align: right; white-space: nowrap }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
th { border-bottom: 1px solid #555 }
tbody tr:nth-child(even) { background: #f5f5f5 }
figure { margin: 1.5rem 0 } figcaption { color: #555 } img { max-width: 100% }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f5f5f5; padding: .8rem }
"""
_CAPTIONS = {
    "distribution": "The unfolded distribution.",
    "ratios": "Ratios of cumulants.",
    "cumulants": "Cumulants.",
    "correlation": "Correlations between the cumulants.",
    "response": "The response (of particles, in the first class).",
}


def _cell(cell: Cell) -> str:
    if not isinstance(cell, Value):
        return f"<td>{escape(cell)}</td>"
    text = with_error(cell.value, cell.error)
    if cell.reliable:
        return f"<td>{text}</td>"
    return f'<td class="unreliable" style="color:#b3261e">{text} <b>unreliable</b></td>'


def _tables(shown: list[Block]) -> str:
    tables = (
        f"<table><caption>{escape(block.title)}</caption><thead><tr>"
        + "".join(f"<th>{escape(heading)}</th>" for heading in block.header)
        + "</tr></thead><tbody>"
        + "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in block.rows)
        + "</tbody></table>\n"
        for block in shown
    )
    return f'<div class="tables">{"".join(tables)}</div>'


def _warnings(warnings: list[Gathered]) -> str:
    items = (
        f"<li><b>{escape(each.code)}</b>{f' ({escape(each.place)})' if each.place else ''}: "
        f"{escape(each.text)}</li>"
        for each in warnings
    )
    return f"<ul>{''.join(items)}</ul>" if warnings else ""


def fragment(results: Shown) -> str:
    """Write what a notebook shows."""
    return _tables(blocks(results)) + _warnings(gathered(results))


def _figure(outcome: Results | Examination, name: str | None, caption: str) -> str:
    from unthin.report.figures import image

    data = base64.b64encode(image(outcome, name, "svg")).decode()
    picture = f'<img alt="{caption}" src="data:image/svg+xml;base64,{data}">'
    return f"<figure>{picture}<figcaption>{caption}</figcaption></figure>\n"


def _of_results(results: Results) -> list[str]:
    from unthin.report.figures import has_response

    flags = [value.reliable for result in results for value in result.values.values()]
    verdict = f"All {len(flags)} values are reliable."
    if not all(flags):
        verdict = f"{flags.count(False)} of {len(flags)} values are unreliable. Do not use those."
    absent = {
        "distribution": results[0].distribution is None,
        "response": not has_response(results),
    }
    return [
        "<h1>Particle-number cumulants</h1><h2>Verdict</h2>",
        f'<p class="verdict{"" if all(flags) else " bad"}">{verdict}</p>',
        _warnings(gathered(results)),
        "<h2>Plots</h2>",
        *(_figure(results, name, text) for name, text in _CAPTIONS.items() if not absent.get(name)),
        f"<h2>Values</h2>{_tables(blocks(results))}",
        f"<h2>Error budget</h2>{_tables([budget(result) for result in results])}",
    ]


def report(outcome: Results | Examination) -> str:
    """Write the whole page."""
    if isinstance(outcome, Results):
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
