"""LaTeX tables that need no package."""

from __future__ import annotations

import re

from unthin.report.layout import Block, Cell
from unthin.report.rounding import rounded
from unthin.report.text import printable
from unthin.results.result import Value

_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}", "–": "--"}
    | {"≤": r"$\le$", "≥": r"$\ge$", "±": r"$\pm$", "χ": r"$\chi$", "²": "$^2$", "∞": r"$\infty$"}
)


def escape(text: str) -> str:
    """Text that stays text."""
    return printable(text).translate(_ESCAPES)


def math_name(name: str) -> str:
    """K4/K2 as K_{4}/K_{2}, without the dollars."""
    name = re.sub(r"(FC|Skellam)", r"\\mathrm{\1}", name)
    return re.sub(r"(\d)", r"_{\1}", name)


def _cell(cell: Cell) -> str:
    if not isinstance(cell, Value):
        return f"${math_name(cell)}$" if re.fullmatch(r"(K|FC)\d(/\w+)?", cell) else escape(cell)
    if cell.value is None:
        return "--"
    value, error, scale = rounded(cell.value, cell.error)
    value = re.sub(r"e([-+]\d+)", lambda found: rf" \times 10^{{{int(found[1])}}}", value)
    text = rf"{value} \pm {error}" if error else value
    text = rf"({text}) \times 10^{{{scale}}}" if scale else text
    return f"${text}$" + ("" if cell.reliable else r"\textsuperscript{\dag}")


def latex_text(blocks: list[Block], warnings: list[str]) -> str:
    """One tabular for each table, with the warnings as comments."""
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
