"""TF1, TF2 and TGraph. A formula is translated as text, and no code from the file is run."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, OptionError
from unthin.options.expressions import Expression

#: ROOT's names for what the expression language calls otherwise.
_SPELLINGS = {"power": "pow", "fabs": "abs", "ln": "log"}


@dataclass(frozen=True)
class StoredFunction:
    """An expression in x, y and the parameters p0, p1, …, with the range of each variable."""

    expression: Expression
    parameters: Array
    ranges: list[tuple[float, float]]


def read_function(item: Any) -> StoredFunction:
    """Read a TF1 or a TF2."""
    members = item.all_members
    stored = members.get("fFormula")
    if stored is None or not stored.has_member("fClingParameters"):
        raise DataError("this function was made from C++ code, so the file has no formula for it.")
    if members.get("fNormalized"):
        raise DataError("this function is normalised to its integral, which unthin does not do.")
    text, places = str(stored.member("fFormula")), dict(stored.member("fParams").items())
    parameters = np.array(list(stored.member("fClingParameters")), dtype=float)
    axes = [axis for axis in "XY" if f"f{axis}min" in members]
    ranges = [(float(members[f"f{axis}min"]), float(members[f"f{axis}max"])) for axis in axes]
    try:
        expression = Expression.parse(
            _translated(text, {str(k): int(v) for k, v in places.items()})
        )
    except OptionError as error:
        raise DataError(f"its formula, {text}, is beyond unthin: {error}") from None
    known = {*"xy"[: len(axes)], *(f"p{i}" for i in range(len(parameters)))}
    if not known.issuperset(expression.names) or any(
        e.function == "lookup" for e in expression.walk()
    ):
        raise DataError(f"its formula, {text}, uses more than its variables and parameters.")
    return StoredFunction(expression, parameters, ranges)


def _translated(text: str, places: dict[str, int]) -> str:
    if re.search(r"(?<![\w.])\d+\s*/\s*\d+(?![\d.e])", text):
        raise DataError(f"its formula, {text}, divides whole numbers, which C++ rounds down.")
    text = re.sub(r"\bx\[([01])\]", lambda match: "xy"[int(match[1])], text)
    text = re.sub(r"\[(\w+)\]", lambda m: f" p{places.get(m[1], m[1].lstrip('p'))} ", text)
    text = re.sub(r"TMath::Pi\(\)|\bpi\b", repr(math.pi), text)
    text = re.sub(r"(?:TMath::|std::)?(\w+)\(", _function, text)
    while (start := text.rfind("pow(")) >= 0:  # the last one holds no other
        depth = np.cumsum([(c == "(") - (c == ")") for c in text[start + 3 :]])
        end = start + 3 + int(np.argmax(depth == 0))
        commas = [i for i in range(start + 3, end) if text[i] == "," and depth[i - start - 3] == 1]
        if len(commas) != 1:
            raise DataError(f"its formula, {text}, has a malformed power.")
        base, exponent = text[start + 4 : commas[0]], text[commas[0] + 1 : end]
        text = f"{text[:start]}(({base})**({exponent})){text[end + 1 :]}"
    return text.replace("^", "**")


def _function(match: re.Match[str]) -> str:
    name = match[1].lower()
    return f"{_SPELLINGS.get(name, name)}("


def read_graph(item: Any) -> tuple[Array, Array]:
    """Read the points of a TGraph, from left to right."""
    x, y = (np.asarray(item.member(name), dtype=float) for name in ("fX", "fY"))
    order = np.argsort(x)
    if len(x) < 2 or not (np.diff(x[order]) > 0).all():
        raise DataError("a graph needs two or more points, each at an x of its own.")
    return x[order], y[order]
