"""Computing the values of expressions, for many rows at once."""

import ast
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, OptionError
from unthin.expressions.expression import Expression
from unthin.expressions.operations import (
    ARITHMETIC,
    BITS,
    FUNCTIONS,
    compared,
    on_bits,
    remainder,
    rounds_whole_numbers,
)
from unthin.notes import Note

#: A list of this many numbers is searched faster without a table.
_FEW = 20
_AS_CONDITION = (
    "is a number, and was taken as true wherever it is not 0. `and`, `or` and `not` do not test "
    "bits: for that, write (mask & 2) != 0."
)
_REMAINDER = (
    "({0}) % ({1}) met a negative number or a fraction, where ROOT differs: it drops fractions, "
    "and keeps the sign. For that, write fmod(trunc({0}), {1})."
)


class Evaluator:
    """Evaluates expressions on one set of rows. What they share is computed once."""

    def __init__(self, column: Callable[[str], Array]) -> None:
        self._column = column
        self.known: dict[str, Any] = {}
        #: Warnings of what may not mean what was meant.
        self.notes: dict[Note, None] = {}

    def __call__(self, expression: Expression) -> Array:
        if expression.key not in self.known:
            with np.errstate(all="ignore"):
                self.known[expression.key] = np.asarray(self.compute(expression))
        values: Array = self.known[expression.key]
        return values

    def truth(self, expression: Expression) -> Array:
        """Evaluate a condition. A number holds unless it is 0."""
        values = self(expression)
        if values.dtype != bool and np.any((values != 0) & (values != 1)):
            self.notes[Note("number-as-condition", f"{expression} {_AS_CONDITION}")] = None
        return values.astype(bool, copy=False)

    def real(self, expression: Expression) -> Array:
        """Evaluate as floating-point numbers of double precision."""
        return self(expression).astype(float, copy=False)

    def compute(self, expression: Expression) -> Any:
        """Compute the last step of an expression, from its parts."""
        parts = expression.parts
        match expression.node:
            case ast.Constant(value=value):
                return _as_numpy(value)
            case ast.Name(id=name):
                return self._column(name)
            case ast.BoolOp(op=op):
                join = np.logical_and if isinstance(op, ast.And) else np.logical_or
                return reduce(join, map(self.truth, parts))
            case ast.UnaryOp(op=ast.Not()):
                return ~self.truth(parts[0])
            case ast.UnaryOp(op=sign):
                return -self.real(parts[0]) if isinstance(sign, ast.USub) else self.real(parts[0])
            case ast.BinOp(op=op):
                return self._arithmetic(op, *parts)
            case ast.Compare(ops=ops):
                pairs = zip(ops, pairwise(parts), strict=True)
                return reduce(np.logical_and, (self._compare(op, *sides) for op, sides in pairs))
        if expression.reads_list:
            return self.from_list(expression)
        return self._call(str(expression.function), parts)

    def from_list(self, expression: Expression) -> Array:
        """Compute a sum over a list of the event, or take items of one."""
        raise DataError(f"{expression} needs events that hold lists, and these data have none.")

    def _arithmetic(self, op: ast.operator, left: Expression, right: Expression) -> Array:
        if type(op) in BITS or isinstance(op, ast.Mod):  # these need the last digits
            self.check_exact(left)
        if isinstance(op, ast.Mod):
            sides = self(left), self(right)
            if any(
                (side < 0).any() or (side.dtype.kind == "f" and (side % 1 > 0).any())
                for side in sides
            ):
                self.notes[Note("remainder", _REMAINDER.format(left, right))] = None
            return remainder(*sides)
        if type(op) in BITS:
            return on_bits(op, self(left), self(right), (str(left), str(right)))
        return np.asarray(ARITHMETIC[type(op)](self.real(left), self.real(right)))

    def _compare(self, op: ast.cmpop, left: Expression, right: Expression) -> Array:
        if isinstance(op, ast.In | ast.NotIn):
            self.check_exact(left, right.value.values)
            listed = right.value.values
            invert = isinstance(op, ast.NotIn)
            kind: Any = "sort" if len(listed) <= _FEW else None  # then it compares with each
            return np.isin(self(left), listed, invert=invert, kind=kind)
        for column, number in ((left, right), (right, left)):
            if isinstance(number.value, int):
                self.check_exact(column, self(number))
        return compared(op, self(left), self(right))

    def check_exact(self, expression: Expression, ids: Array | None = None) -> None:
        """Refuse a column of floats that cannot tell these ids, or any, from their neighbours."""
        values = np.atleast_1d(self(expression))
        if values.dtype.kind != "f":
            return
        if expression.name is None:
            if ids is None and rounds_whole_numbers(values).any():
                raise DataError(
                    f"{expression} is computed with 16 digits, and its last ones are lost. Apply "
                    "% or & to the column itself."
                )
            return
        if ids is not None:
            stored = ids.astype(values.dtype)
            large = rounds_whole_numbers(stored)
            if not large.any():
                return
            values = values[np.isin(values, stored[large])]
        if (large := rounds_whole_numbers(values)).any():
            raise DataError(
                f"{expression} is stored as {values.dtype}, which rounds whole numbers as large as "
                f"{values[large][0]:.0f}, so that different runs or ids look the same. Store it "
                "as an integer. If a rounded number is meant, compare with one such as 2e7."
            )

    def _call(self, function: str, parts: list[Expression]) -> Any:
        if function == "where":
            return np.where(self.truth(parts[0]), self(parts[1]), self(parts[2]))
        if function == "lookup":
            return parts[0].value.at(self, parts[1:])
        if function == "fmod" and rounds_whole_numbers(self.real(parts[0])).any():
            raise DataError(f"fmod loses the last digits of {parts[0]}. Write % in its place.")
        if function in ("abs", "sign") and self(parts[0]).dtype.kind == "f":  # exact as they are
            return FUNCTIONS[function][0](self(parts[0]))
        return FUNCTIONS[function][0](*map(self.real, parts))


def constant_value(expression: Expression) -> float:
    """Evaluate an expression that has no columns."""
    return float(Evaluator(dict[str, Array]().__getitem__)(expression))


def _as_numpy(value: object) -> np.int64 | np.float64:
    if not isinstance(value, int | float):
        raise OptionError(f"{value!r} stands where a number is needed.")
    return np.int64(value) if isinstance(value, int) and abs(value) < 2**63 else np.float64(value)
