"""Selections and derived columns. Python's parser builds the tree, and never runs it."""

from __future__ import annotations

import ast
import copy
import operator
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import OptionError, unknown

_ARITHMETIC = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply,
    ast.Div: np.divide, ast.Mod: np.mod, ast.Pow: np.power,
}  # fmt: skip
_COMPARISONS = {
    ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt,
    ast.GtE: operator.ge, ast.Eq: operator.eq, ast.NotEq: operator.ne,
}  # fmt: skip
_FUNCTIONS = {"abs": np.abs, "sqrt": np.sqrt, "log": np.log, "exp": np.exp, "floor": np.floor}
_LONGEST = 5000


@dataclass(frozen=True)
class Expression:
    """A checked tree. Its `Name` nodes hold column names, whatever characters those have."""

    node: ast.expr

    @classmethod
    def column(cls, name: str) -> Expression:
        return cls(ast.Name(name))

    @classmethod
    def parse(cls, text: str) -> Expression:
        """Parse comparisons, arithmetic, logic and a few functions. `Odd names` go in backticks."""
        if not isinstance(text, str) or len(text) > _LONGEST:
            raise OptionError(f"an expression is a text of {_LONGEST} characters at most.")
        pieces = text.split("`")
        quoted = {f"_quoted_{i}": pieces[i] for i in range(1, len(pieces), 2)}
        source = " ".join(f"_quoted_{i}" if i % 2 else piece for i, piece in enumerate(pieces))
        source = " ".join(source.replace("&&", " and ").replace("||", " or ").split())
        try:
            if "#" in source or len(pieces) % 2 == 0:
                raise SyntaxError("it has a # or an unmatched backtick")
            with warnings.catch_warnings(action="ignore"):
                return cls(_checked(ast.parse(source, mode="eval").body, quoted, 0))
        except (SyntaxError, ValueError, RecursionError, MemoryError, OverflowError) as error:
            cause = str(getattr(error, "msg", error) or "it nests too deeply").rstrip(".")
            raise OptionError(
                f"cannot read the expression {text[:200]!r}: {cause}. An example: "
                "0.4 < pt < 2 and abs(y) < 0.5"
            ) from None

    def __str__(self) -> str:
        return ast.unparse(self.node)

    def _variables(self) -> Iterator[ast.Name]:
        called = {id(node.func) for node in ast.walk(self.node) if isinstance(node, ast.Call)}
        return (n for n in ast.walk(self.node) if isinstance(n, ast.Name) and id(n) not in called)

    @property
    def names(self) -> list[str]:
        """The columns that it needs."""
        return list(dict.fromkeys(node.id for node in self._variables()))

    def bound(self, resolve: Callable[[str], str]) -> Expression:
        """Replace each name by the column that it means."""

        twin = Expression(copy.deepcopy(self.node))
        for node in twin._variables():
            node.id = resolve(node.id)
        return twin

    def conjuncts(self) -> list[Expression]:
        """List the conditions that must all hold."""
        if isinstance(self.node, ast.BoolOp) and isinstance(self.node.op, ast.And):
            return [part for node in self.node.values for part in Expression(node).conjuncts()]
        return [self]

    def __call__(self, column: Callable[[str], Array]) -> Array:
        """Evaluate, in double precision unless integers are compared."""
        with np.errstate(all="ignore"):
            return np.asarray(_evaluate(self.node, column))


def _checked(node: ast.expr, quoted: dict[str, str], depth: int) -> ast.expr:
    def inner(child: ast.expr) -> ast.expr:
        return _checked(child, quoted, depth + 1)

    if depth > limits.NESTING:
        raise ValueError("it nests too deeply")
    match node:
        case ast.Constant(value=int() | float() as value):
            float(value)
            return node
        case ast.Name(id=name):
            return ast.Name(quoted.get(name, name))
        case ast.Attribute(value=owner, attr=attr) if isinstance(head := inner(owner), ast.Name):
            return ast.Name(f"{head.id}.{attr}")
        case ast.BoolOp(op=op, values=values):
            return ast.BoolOp(op, [inner(value) for value in values])
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.UAdd() as sign, operand=operand):
            return ast.UnaryOp(sign, inner(operand))
        case ast.BinOp(left=left, op=sum_, right=right) if type(sum_) in _ARITHMETIC:
            return ast.BinOp(inner(left), sum_, inner(right))
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr() | ast.BitXor()):
            raise ValueError("write and, or and ** in place of &, | and ^")
        case ast.Compare(left=left, ops=ops, comparators=rest):
            if all(type(op) in _COMPARISONS for op in ops):
                return ast.Compare(inner(left), ops, [inner(each) for each in rest])
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            if name not in _FUNCTIONS:
                raise ValueError(unknown("function", name, _FUNCTIONS))
            return ast.Call(ast.Name(name), [inner(argument)], [])
    raise ValueError(f"{ast.unparse(node)[:60]} is not allowed")


def _evaluate(node: ast.expr, column: Callable[[str], Array]) -> Any:
    def real(child: ast.expr) -> Array:
        return np.asarray(_evaluate(child, column), dtype=float)

    match node:
        case ast.Constant(value=int() as value) if abs(value) < 2**63:
            return np.int64(value)
        case ast.Constant(value=int() | float() as value):
            return np.float64(value)
        case ast.Name(id=name):
            return column(name)
        case ast.BoolOp(op=op, values=values):
            join = np.logical_and if isinstance(op, ast.And) else np.logical_or
            return reduce(join, (_evaluate(each, column) for each in values))
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return np.logical_not(_evaluate(operand, column))
        case ast.UnaryOp(op=sign, operand=operand):
            return -real(operand) if isinstance(sign, ast.USub) else real(operand)
        case ast.BinOp(left=left, op=arithmetic, right=right):
            return _ARITHMETIC[type(arithmetic)](real(left), real(right))
        case ast.Compare(left=left, ops=ops, comparators=rest):
            sides = [_evaluate(each, column) for each in (left, *rest)]
            tests = (_COMPARISONS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops))
            return reduce(np.logical_and, tests)
    assert isinstance(node, ast.Call)
    assert isinstance(node.func, ast.Name)
    return _FUNCTIONS[node.func.id](real(node.args[0]))
