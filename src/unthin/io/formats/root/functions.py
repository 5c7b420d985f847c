"""TF1, TF2 and TGraph. A formula is translated as text, and no code from the file is run."""

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, Foreign
from unthin.errors import DataError
from unthin.expressions.expression import Expression
from unthin.io.formats.root.formulas import read_formula
from unthin.io.formats.root.root5_formulas import as_cpp

#: The classes of functions. ROOT 6 gives those of ROOT 5 the last name, if it stores them again.
FUNCTIONS = ("TF1", "TF2", "ROOT::v5::TF1Data")


@dataclass(frozen=True)
class StoredFunction:
    """An expression in x, y and the parameters p0, p1, …, with the range of each variable."""

    expression: Expression
    parameters: Array
    ranges: list[tuple[float, float]]


def read_function(item: Foreign) -> StoredFunction:
    """Read a TF1 or a TF2, of ROOT 5 or later."""
    members = item.all_members
    stored = members.get("fFormula")
    is_old = "fOper" in members
    if not (members["fNoper"] if is_old else stored and stored.has_member("fClingParameters")):
        raise DataError("this function was made from C++ code, so the file has no formula for it.")
    if members.get("fNormalized"):
        raise DataError("this function is normalised to its integral, which unthin does not do.")
    axes = "".join(axis for axis in "xy" if f"f{axis.upper()}min" in members)
    ranges = [(float(members[f"f{a}min"]), float(members[f"f{a}max"])) for a in axes.upper()]
    values = list(members["fParams"] if is_old else stored.member("fClingParameters"))
    places = {str(i): i for i in range(len(values))}
    text = str(members["fTitle"] if is_old else stored.member("fFormula"))
    try:
        if not is_old:
            places |= {str(name): int(place) for name, place in stored.member("fParams").items()}
        expression = read_formula(as_cpp(item) if is_old else text, places, axes)
    except ValueError as error:
        raise DataError(f"its formula, {text[:200]}, cannot be used: {error}.") from None
    return StoredFunction(expression, np.array(values, dtype=float), ranges)


def read_graph(item: Foreign) -> tuple[Array, Array]:
    """Read the points of a TGraph, from left to right."""
    x, y = (np.asarray(item.member(name), dtype=float) for name in ("fX", "fY"))
    order = np.argsort(x)
    if len(x) < 2 or not (np.diff(x[order]) > 0).all():
        raise DataError("a graph needs two or more points, each at an x of its own.")
    return x[order], y[order]
