"""What each operator and function of an expression computes."""

import ast
import math
import operator
from collections.abc import Callable
from functools import reduce

import numpy as np

from unthin.arrays import Array
from unthin.compiled.loops import rapidity
from unthin.errors import DataError
from unthin.expressions.landau import landau

ARITHMETIC = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply,
    ast.Div: np.divide, ast.Mod: np.mod, ast.Pow: np.power,
}  # fmt: skip
BITS = {
    ast.BitAnd: operator.and_, ast.BitOr: operator.or_,
    ast.LShift: operator.lshift, ast.RShift: operator.rshift,
}  # fmt: skip
COMPARISONS = {
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt,
    ast.GtE: operator.ge, ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip


def _for_arrays(function: Callable[[float], float]) -> Callable[[Array], Array]:
    return lambda x: np.asarray(np.frompyfunc(function, 1, 1)(x), dtype=float)


_INVERTIBLE = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_PLAIN = (
    "abs",
    "sign",
    "floor",
    "ceil",
    "trunc",
    "sqrt",
    "log",
    "log2",
    "log10",
    "exp",
    *_INVERTIBLE,
)
#: Each function of real numbers, with the number of its arguments. None stands for two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Array], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _PLAIN},
    **{a + name: (getattr(np, f"arc{name}"), 1) for name in _INVERTIBLE for a in ("a", "arc")},
    "round": (np.rint, 1),
    "erf": (_for_arrays(math.erf), 1),
    "erfc": (_for_arrays(math.erfc), 1),
    "landau": (landau, 1),
    "fmod": (np.fmod, 2),
    "atan2": (np.arctan2, 2),
    "hypot": (lambda *sides: reduce(np.hypot, sides), None),
    "min": (lambda *values: reduce(np.minimum, values), None),
    "max": (lambda *values: reduce(np.maximum, values), None),
    "rapidity": (rapidity, 3),
}
#: These cost about as little as a comparison, so cuts that use no others are applied first.
QUICK = ("abs", "sign", "floor", "ceil", "min", "max", "where")
#: The functions that make one value of an event's whole list.
REDUCTIONS = ("sum", "count", "any", "all", "largest", "smallest")
#: What `Expression.function` calls an index that is not constant, as in `beta[index]`.
INDEXING = "[]"


def reduced(function: str, values: Array, offsets: Array) -> Array:
    """Make one value of each list. The largest and the smallest of nothing are 0, as in ROOT."""
    sizes = np.diff(offsets)
    is_filled = sizes > 0
    join = {"largest": np.maximum, "smallest": np.minimum}.get(function, np.add)
    items = values if function in ("sum", "largest", "smallest") else values != 0
    joined = np.zeros(len(sizes))
    joined[is_filled] = join.reduceat(items.astype(float), offsets[:-1][is_filled])
    return np.asarray({"any": joined > 0, "all": joined == sizes}.get(function, joined))


def remainder(left: Array, right: Array) -> Array:
    """Compute Python's %. Whole numbers keep all their digits."""
    if left.dtype.kind in "iu" and right.dtype.kind in "iu" and (right > 0).all():
        kind = np.uint64 if left.dtype == np.uint64 else np.int64
        return np.asarray(np.mod(left.astype(kind, copy=False), right.astype(kind)), dtype=float)
    return np.asarray(np.mod(left.astype(float), right.astype(float)))


def rounds_whole_numbers(values: Array) -> Array:
    """Tell which floats are so large that their type cannot hold the next whole number too."""
    limit = 2.0 ** (np.finfo(values.dtype).nmant + 1)
    return np.asarray(np.isfinite(values) & (np.abs(values) >= limit))


def compared(symbol: ast.cmpop, left: Array, right: Array) -> Array:
    """Compare exactly. A constant takes its column's type where that gives the same, but faster."""
    kind = type(symbol)
    if left.ndim and not right.ndim:
        right = _bound_for(left, right, rounds_up=kind in (ast.Lt, ast.GtE), kind=kind)
    elif right.ndim and not left.ndim:
        left = _bound_for(right, left, rounds_up=kind in (ast.Gt, ast.LtE), kind=kind)
    return np.asarray(COMPARISONS[kind](left, right))


def _bound_for(column: Array, bound: Array, *, rounds_up: bool, kind: type) -> Array:
    """Round a bound to the column's own type, so that the comparison keeps its outcome."""
    if column.dtype.itemsize > 4 or column.dtype == bool:
        return bound
    converted = bound.astype(column.dtype)
    if converted == bound:
        return converted
    if column.dtype.kind != "f" or kind in (ast.Eq, ast.NotEq) or not np.isfinite(converted):
        return bound
    towards = column.dtype.type(np.inf if rounds_up else -np.inf)
    return (
        converted
        if (converted > bound) == rounds_up
        else np.asarray(np.nextafter(converted, towards))
    )


def as_bits(values: Array, name: str) -> Array:
    """Give whole numbers as 64-bit integers, for `&`, `|`, `<<` and `>>`."""
    if values.dtype.kind == "f" and not np.all((values % 1 == 0) & (np.abs(values) <= 2**53)):
        raise DataError(
            f"&, |, << and >> work on the bits of whole numbers, and {name} is not whole. To "
            "combine conditions, put each in brackets: (pt > 0.4) & (pt < 2)."
        )
    return values.astype(np.int64)


def on_bits(symbol: ast.operator, left: Array, right: Array, names: tuple[str, str]) -> Array:
    """Apply a bit operator. Between two conditions, `&` and `|` give a condition."""
    function = BITS[type(symbol)]
    if left.dtype == right.dtype == bool and isinstance(symbol, ast.BitAnd | ast.BitOr):
        return np.asarray(function(left, right))
    if left.dtype == np.uint64 and isinstance(symbol, ast.RShift):  # the top bit is no sign
        return np.asarray(left >> as_bits(right, names[1]).astype(np.uint64))
    return np.asarray(function(as_bits(left, names[0]), as_bits(right, names[1])))
