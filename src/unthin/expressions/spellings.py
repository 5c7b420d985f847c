"""ROOT's and C++'s ways to write an expression, and characters that come with pasted text."""

import math
import re

#: ROOT's functions that have no twin of the same name here, by name and number of arguments.
#: Each is written in its arguments a, b, c and d.
ROOT_FUNCTIONS = {
    ("pi", 0): repr(math.pi),
    ("twopi", 0): repr(math.tau),
    ("piover2", 0): repr(math.pi / 2),
    ("e", 0): repr(math.e),
    ("sqrt2", 0): repr(math.sqrt(2)),
    ("ln10", 0): repr(math.log(10)),
    ("fabs", 1): "abs(a)",
    ("ln", 1): "log(a)",
    ("sq", 1): "a ** 2",
    ("int", 1): "trunc(a)",
    ("nint", 1): "round(a)",
    ("double", 1): "a",
    ("pow", 2): "a ** b",
    ("power", 2): "a ** b",
    ("sign", 2): "where(b >= 0, abs(a), -abs(a))",
    ("gaus", 1): "gaus(a, 0, 1)",
    ("gaus", 2): "gaus(a, b, 1)",
    ("gaus", 3): "where(c == 0, 1e30, exp(-0.5 * ((a - b) / c) ** 2))",
    ("gaus", 4): f"gaus(a, b, c) / where(d != 0 and c != 0, {math.sqrt(math.tau)!r} * c, 1)",
    ("landau", 2): "landau(a - b)",
    ("landau", 3): "where(c > 0, landau((a - b) / c), 0)",
    ("landau", 4): "landau(a, b, c) / where(d != 0 and c > 0, c, 1)",
    ("breitwigner", 1): "breitwigner(a, 0, 1)",
    ("breitwigner", 2): "breitwigner(a, b, 1)",
    ("breitwigner", 3): f"c / ((a - b) ** 2 + c ** 2 / 4) / {math.tau!r}",
    ("breitwigner_pdf", 3): "breitwigner(a, c, b)",
    # Those of TTree::Draw, which has $ in place of the final _.
    ("Sum_", 1): "sum(a)",
    ("Length_", 1): "count(a == a or a != a)",
    ("Max_", 1): "largest(a)",
    ("Min_", 1): "smallest(a)",
    ("MaxIf_", 2): "where(any(b), largest(where(b, a, -1e300)), 0)",
    ("MinIf_", 2): "where(any(b), smallest(where(b, a, 1e300)), 0)",
    ("Alt_", 2): "where(a == a, a, b)",
}
#: The number of an entry in its chain, and in its own tree.
ENTRY_NUMBERS = ("Entry$", "LocalEntry$")
#: What may stand before the name of a function, as in TMath::Abs.
NAMESPACES = ("TMath", "std", "ROOT.Math")

# Python has no use for ~ here, and it binds as tightly as C++'s ! does.
_IN_PYTHON = {"&&": " and ", "||": " or ", "!": "~", "^": "**", "::": "."}
_PASTED = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "≠": "!=", "\u200b": "", "\ufeff": ""}
_CURLY_QUOTES = re.compile(r"[‘“]([^‘’“”]*)[’”]")
_TOKEN = re.compile(r"""`[^`]*`|'[^']*'|"[^"]*"|&&|\|\||!=|::|\[\s*\]|\w+\$?|.""", re.S)


def as_python(text: str) -> tuple[str, dict[str, str]]:
    """Rewrite an expression for Python's parser. Texts in quotes stay as they are.

    Also gives the names that stood in backticks, by the plain names that took their places.
    """
    tokens: list[str] = []
    odd_names = dict[str, str]()
    for token in _TOKEN.findall(_CURLY_QUOTES.sub(r"'\1'", text)):
        if token in ("#", "`"):
            raise ValueError("it has a # or an unmatched backtick")
        if token == "~":
            raise ValueError("~ is not allowed. To negate a condition, write `not` or !")
        if token.endswith("$") and token not in ENTRY_NUMBERS:
            token = _function_of_draw(token)
        if token.replace(" ", "") == "[]" and tokens and re.search(r"[\w\]]$", tokens[-1]):
            continue  # to ROOT, x[] is every item of x
        # lambda is a particle, and no word of Python's.
        if token.startswith("`") or token in ("lambda", *ENTRY_NUMBERS):
            odd_names[plain := f"_quoted_{len(odd_names)}"] = token.strip("`")
            token = f" {plain} "
        tokens.append(" " if token.isspace() else (_IN_PYTHON | _PASTED).get(token, token))
    return _without_question_marks(tokens).strip(), odd_names


def _function_of_draw(token: str) -> str:
    known = [name for name, _ in ROOT_FUNCTIONS if name.endswith("_")]
    if (name := f"{token[:-1]}_") not in known:
        every = [*(f"{function[:-1]}$" for function in known), *ENTRY_NUMBERS]
        raise ValueError(f"of ROOT's words with a $, unthin has {', '.join(every)}; not {token}")
    return name


def _without_question_marks(tokens: list[str]) -> str:
    """Join the tokens, with `a ? b : c` as `where(a, b, c)`, from the innermost brackets out."""
    if "?" not in tokens:
        return "".join(tokens)
    # For each open bracket: what it holds before its latest comma, and the tokens since.
    finished = [""]
    current = [list[str]()]
    for token in tokens:
        if token in "([" and token:
            finished.append(token)
            current.append([])
        elif token == ",":
            finished[-1] += _choice(current[-1]) + ","
            current[-1] = []
        elif token in ")]" and token and len(current) > 1:
            whole = finished.pop() + _choice(current.pop()) + token
            current[-1].append(whole)
        else:
            current[-1].append(token)
    return "".join(before + _choice(rest) for before, rest in zip(finished, current, strict=True))


def _choice(tokens: list[str]) -> str:
    """Join tokens that stand side by side, with no comma between them."""
    if "?" not in tokens:
        return "".join(tokens)
    question = tokens.index("?")
    unanswered = 0
    for place, token in enumerate(tokens):
        if token == "?":
            unanswered += 1
        elif token == ":":
            unanswered -= 1
        if token == ":" and place > question and not unanswered:
            parts = tokens[:question], tokens[question + 1 : place], tokens[place + 1 :]
            return f"where({', '.join(map(_choice, parts))})"
    raise ValueError("a ? has no : after it")
