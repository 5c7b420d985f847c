"""LaTeX tables that need no package."""

from __future__ import annotations

import re

from unthin.report.layout import Block, Cell
from unthin.report.rounding import rounded
from unthin.report.text import printable
from unthin.results.quantities import BY_NAME
from unthin.results.value import Value

_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}", "–": "--"}
    | {"≤": r"$\le$", "≥": r"$\ge$", "±": r"$\pm$", "χ": r"$\chi$", "²": "$^2$", "∞": r"$\infty$"}
)


def escape(text: str) -> str:
    """Escape what LaTeX would take for a command."""
    return printable(text).translate(_ESCAPES)


def _cell(cell: Cell) -> str:
    if not isinstance(cell, Value):
        return f"${BY_NAME[cell].label}$" if cell in BY_NAME else escape(cell)
    if cell.value is None:
        return "--"
    value, error, scale = rounded(cell.value, cell.error)
    value = re.sub(r"e([-+]\d+)", lambda match: rf" \times 10^{{{int(match[1])}}}", value)
    text = rf"{value} \pm {error}" if error else value
    text = rf"({text}) \times 10^{{{scale}}}" if scale else text
    return f"${text}$" + ("" if cell.reliable else r"\textsuperscript{\dag}")


def latex_text(blocks: list[Block], warnings: list[str]) -> str:
    """Write one tabular for each table, with the warnings as comments."""
    lines = [f"% {printable(warning)}" for warning in warnings]
    for block in blocks:
        width = len(block.header)
        lines += [
            rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}",
            rf"\multicolumn{{{width}}}{{l}}{{{escape(block.title)}}} \\ \hline",
            " & ".join(map(escape, block.header)) + r" \\ \hline",
            *(" & ".join(map(_cell, row)) + r" \\" for row in block.rows),
            r"\hline",
        ]
        if any(isinstance(cell, Value) and not cell.reliable for row in block.rows for cell in row):
            lines.append(rf"\multicolumn{{{width}}}{{l}}{{\dag\ unreliable}} \\")
        lines += [r"\end{tabular}", ""]
    return "\n".join(lines)
