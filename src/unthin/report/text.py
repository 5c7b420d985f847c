"""Tables for the terminal. No line is wrapped or cut, however narrow the window."""

import re
from collections.abc import Iterable
from itertools import zip_longest

from unthin.notes import Note
from unthin.report import run_facts
from unthin.report.layout import Block, blocks
from unthin.report.matrix_tables import examination_blocks
from unthin.report.naming import spelt
from unthin.report.warnings.full import Gathered, gathered
from unthin.report.warnings.short import in_short, notes_in_short
from unthin.results.collection import PlainResults, ResultList, view_of
from unthin.results.examination import PlainExamination
from unthin.results.result import PlainResult
from unthin.results.shown_errors import with_shown_errors
from unthin.results.value import Value

Shown = PlainResults | list[PlainResult]
#: A table of classes is folded at this many characters, whatever the window.
_WIDTH = 120
_GAP = "   "


def printable(text: str) -> str:
    """Remove the control characters that a name from a file could bring."""
    return re.sub(r"[\x00-\x08\x0a-\x1f\x7f-\x9f]", " ", text)


def _column(block: Block, column: int, notation: str) -> list[str]:
    heading = printable(spelt(block.header[column], notation))
    first = column == 0
    cells = [row[column] for row in block.rows]
    texts = list(map(printable, block.texts(column, notation)))
    if any(" ± " in text for text in texts):
        texts = _lined_up(texts, in_one_format=block.decimals(column) is not None)
    marks = [" !" if isinstance(cell, Value) and not cell.reliable else "" for cell in cells]
    pad = 2 * any(marks)
    texts = [heading + " " * pad, *(t + m.ljust(pad) for t, m in zip(texts, marks, strict=True))]
    width = max(map(len, texts))
    return [text.ljust(width) if first else text.rjust(width) for text in texts]


def _lined_up(texts: list[str], *, in_one_format: bool) -> list[str]:
    """Put the ± signs below each other. With equal decimals, the points then are too."""
    pieces = [text.split(" ± ", -1 if in_one_format else 1) for text in texts]
    widths = [max(map(len, column)) for column in zip_longest(*pieces, fillvalue="")]
    whole_width = sum(widths) + len(" ± ") * (len(widths) - 1)
    lines = []
    for value, *errors in pieces:
        align = str.rjust if in_one_format else str.ljust
        padded = [value.rjust(widths[0]), *map(align, errors, widths[1:])]
        lines.append(" ± ".join(padded).ljust(whole_width))
    return lines


def render(block: Block, notation: str = "K") -> str:
    """Write one table."""
    columns = [_column(block, i, notation) for i in range(len(block.header))]
    parts = [
        [_GAP.join(row).rstrip() for row in zip(*(columns[i] for i in part), strict=True)]
        for part in block.folded([len(column[0] + _GAP) for column in columns], _WIDTH)
    ]
    rule = "─" * max(len(block.title), *(len(line) for lines in parts for line in lines))
    body = "\n\n".join("\n".join(filter(None, lines)) for lines in parts)
    return f"{printable(block.title)}\n{rule}\n{body}\n"


def table(results: Shown, *, full: bool = False) -> str:
    """Write what shaped the results, and then their values."""
    if isinstance(results, ResultList):
        results = with_shown_errors(results)
    facts = "".join(f"{printable(line)}\n" for line in run_facts.lines(results))
    shown = [
        *filter(None, map(run_facts.cut_flow, run_facts.runs_of(results))),
        *blocks(results, full=full),
    ]
    marked = any(
        isinstance(c, Value) and not c.reliable for b in shown for row in b.rows for c in row
    )
    parts = [facts] if facts else []
    parts += [render(block, view_of(results).notation) for block in shown]
    if marked:
        parts.append("! UNRELIABLE: do not use these values.\n")
    return "\n".join(parts)


def warnings(results: Shown, *, verbose: bool = False) -> list[str]:
    """List the warnings, one line for each that matters. `verbose` gives all of them, in full."""
    view = view_of(results)
    if verbose or view.verbose:
        return _lines(gathered(results), [])
    return _lines(*in_short(results, view.notation))


def note_lines(notes: Iterable[Note], *, verbose: bool) -> list[str]:
    """Do the same for warnings that belong to no result."""
    return list(map(warning_line, notes)) if verbose else _lines(*notes_in_short(notes))


def _lines(shown: Iterable[Gathered], other_codes: list[str]) -> list[str]:
    lines = [printable(f"warning {warning}") for warning in shown]
    codes = " ".join(f"[{code}]" for code in other_codes)
    return [*lines, f"notes: {codes}; --verbose explains them."] if other_codes else lines


def warning_line(note: Note) -> str:
    """Write one warning that belongs to no result."""
    spoils = f" Unreliable from order {note.spoils}." if note.spoils else ""
    return printable(f"warning [{note.code}]: {note.message}{spoils}")


def with_warnings(results: Shown) -> str:
    """Write the tables with the warnings below them."""
    return (table(results) + "".join(f"\n{line}" for line in warnings(results))).rstrip()


def examination(examined: PlainExamination) -> str:
    """Write what `unthin response` prints."""
    tables = "\n".join(map(render, examination_blocks(examined)))
    return f"{tables}\nIs it binomial? {examined.answer}\nBest fit: {examined.fits[0].spec}\n"
