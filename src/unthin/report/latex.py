"""LaTeX tables that need no package."""

import re

from unthin.report.layout import Block, Cell
from unthin.report.naming import as_math
from unthin.report.text import printable
from unthin.results.quantities import BY_NAME
from unthin.results.rounding import rounded_with
from unthin.results.value import Value

#: A table of classes is folded after this many columns of values, so that it fits a page.
_COLUMNS = 4
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "*": "{*}", "–": "--"}
    | {"≤": r"$\le$", "≥": r"$\ge$", "±": r"$\pm$", "χ": r"$\chi$", "²": "$^2$", "∞": r"$\infty$"}
    | {"κ": r"$\kappa$", "η": r"$\eta$", "√": r"$\surd$", "−": "$-$", "σ": r"$\sigma$"}
)


_SYMBOL = r" *(?:[A-Za-z0-9<>|=+.,/()-]|\\(?:eta|leq?|geq?)(?![A-Za-z]))"
_WITH_ARGUMENT = rf" *\\(?:mathrm|sqrt)(?![A-Za-z]){_SYMBOL}"
_SCRIPT = rf"(?:{_SYMBOL}| *\\mathrm(?![A-Za-z]){_SYMBOL})"
_SCRIPTS = rf"(?: *_{_SCRIPT}(?: *\^{_SCRIPT})?| *\^{_SCRIPT}(?: *_{_SCRIPT})?)?"
#: Mathematics without braces.
_FLAT_MATH = re.compile(rf"{_SCRIPTS}(?:(?:{_SYMBOL}|{_WITH_ARGUMENT}){_SCRIPTS})* *")


def escape(text: str) -> str:
    """Escape what LaTeX would take for a command. Simple mathematics between $ signs stays."""
    pieces = re.split(r"(\$[^$]+\$)", printable(text))
    return "".join(
        piece if i % 2 and _is_simple_math(piece[1:-1]) else piece.translate(_ESCAPES)
        for i, piece in enumerate(pieces)
    )


def _is_simple_math(text: str) -> bool:
    """Tell whether this is made of symbols and groups, each with one _ and one ^ at most."""
    while group := re.search(r"\{([^{}]*)\}", text):  # the innermost group first
        if not _FLAT_MATH.fullmatch(group[1]):
            return False
        text = f"{text[: group.start()]} 0{text[group.end() :]}"
    return _FLAT_MATH.fullmatch(text) is not None


def _cell(cell: Cell, notation: str, decimals: int | None) -> str:
    if not isinstance(cell, Value):
        return as_math(cell, notation) if cell in BY_NAME else escape(cell)
    if cell.value is None:
        return "--"
    value, errors, scale = rounded_with(
        cell.value, cell.error, cell.systematic_error, decimals=decimals
    )
    value = re.sub(r"e([-+]\d+)", lambda match: rf" \times 10^{{{int(match[1])}}}", value)
    text = r" \pm ".join([value, *errors]).replace("<", "{<}")
    text = rf"({text}) \times 10^{{{scale}}}" if scale else text
    return f"${text}$" + ("" if cell.reliable else r"\textsuperscript{\dag}")


def latex_text(blocks: list[Block], warnings: list[str], notation: str = "K") -> str:
    """Write one tabular for each table, with the facts and warnings as comments."""
    lines = [f"% {printable(warning)}" for warning in warnings]
    for block in blocks:
        is_value = [i >= block.row_names for i in range(len(block.header))]
        parts = block.folded(is_value, _COLUMNS)
        width = len(parts[0])
        decimals = list(map(block.decimals, range(len(block.header))))
        lines += [
            rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}",
            rf"\multicolumn{{{width}}}{{l}}{{{escape(block.title)}}} \\ \hline",
        ]
        for part in parts:
            header, *rows = (
                " & ".join(_cell(row[i], notation, decimals[i]) for i in part) + r" \\"
                for row in [list[Cell](block.header), *block.rows]
            )
            lines += [rf"{header} \hline", *rows, r"\hline"]
        if any(isinstance(cell, Value) and not cell.reliable for row in block.rows for cell in row):
            lines.append(rf"\multicolumn{{{width}}}{{l}}{{\dag\ unreliable}} \\")
        lines += [r"\end{tabular}", ""]
    return "\n".join(lines)
