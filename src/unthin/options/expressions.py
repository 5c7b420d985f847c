"""Selections and derived columns. Python's parser builds the tree, and never runs it."""

from __future__ import annotations

import ast
import copy
import hashlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.errors import OptionError, unknown
from unthin.notes import Note
from unthin.options.operations import ARITHMETIC, BITS, COMPARISONS, FUNCTIONS, QUICK, on_bits

#: A list of up to this many numbers is written out. A longer one is named by its digest.
_SHOWN = 10


class Numbers:
    """The list after `in`."""

    def __init__(self, values: Sequence[float] | Array) -> None:
        self.values = np.unique(values)

    def __repr__(self) -> str:
        if len(self.values) <= _SHOWN:
            return repr(self.values.tolist())
        digest = hashlib.sha256(repr(self.values.tolist()).encode()).hexdigest()[:12]
        return f"[{len(self.values)} numbers #{digest}]"


def _children(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.Call):
        return node.args
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _holding(value: Any) -> ast.expr:
    return ast.Constant(value)


@dataclass(frozen=True, eq=False)
class Expression:
    """A checked tree. Its `Name` nodes hold column names, whatever characters those have.

    A constant is a number, a text, a list of `Numbers`, or the table that `lookup` reads.
    """

    node: ast.expr

    @classmethod
    def column(cls, name: str) -> Expression:
        return cls(ast.Name(name))

    @classmethod
    def constant(cls, value: Any) -> Expression:
        return cls(_holding(value))

    @classmethod
    def call(cls, function: str, *arguments: Expression) -> Expression:
        return cls(ast.Call(ast.Name(function), [each.node for each in arguments], []))

    @classmethod
    def parse(cls, text: str) -> Expression:
        """Parse comparisons, arithmetic, logic and functions. `Odd names` go in backticks."""
        if not isinstance(text, str) or len(text) > limits.LINE:
            raise OptionError(f"an expression is a text of {limits.LINE:,} characters at most.")
        pieces = text.split("`")
        quoted = {f"_quoted_{i}": pieces[i] for i in range(1, len(pieces), 2)}
        source = " ".join(f"_quoted_{i}" if i % 2 else piece for i, piece in enumerate(pieces))
        source = source.replace("&&", " and ").replace("||", " or ").replace("\n", " ").strip()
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

    @cached_property
    def key(self) -> str:
        """A text that is the same for expressions that compute the same, and only for those."""
        return ast.dump(self.node)

    @cached_property
    def parts(self) -> list[Expression]:
        """The operands or arguments."""
        return [Expression(child) for child in _children(self.node)]

    @property
    def name(self) -> str | None:
        """The column, if that is all it is."""
        return self.node.id if isinstance(self.node, ast.Name) else None

    @property
    def value(self) -> Any:
        """The constant, if that is all it is."""
        return self.node.value if isinstance(self.node, ast.Constant) else None

    @property
    def function(self) -> str | None:
        """The function that it calls last, or "in" for a test of membership."""
        if isinstance(self.node, ast.Compare) and type(self.node.ops[0]) not in COMPARISONS:
            return "in"
        return ast.unparse(self.node.func) if isinstance(self.node, ast.Call) else None

    def walk(self) -> Iterator[Expression]:
        """Yield this and everything in it."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @cached_property
    def names(self) -> list[str]:
        """The columns that it needs."""
        if self.name is not None:
            return [self.name]
        return list(dict.fromkeys(name for part in self.parts for name in part.names))

    @cached_property
    def quick(self) -> bool:
        """Whether it costs little to compute."""
        return all(each.function in (None, "in", *QUICK) for each in self.walk())

    def with_parts(self, parts: Sequence[Expression]) -> Expression:
        """Make the same operation on other operands."""
        node, nodes = copy.copy(self.node), [part.node for part in parts]
        if isinstance(node, ast.Call):
            node.args = nodes
        elif isinstance(node, ast.BoolOp):
            node.values = nodes
        elif isinstance(node, ast.Compare):
            node.left, node.comparators = nodes[0], nodes[1:]
        elif isinstance(node, ast.BinOp):
            node.left, node.right = nodes
        elif isinstance(node, ast.UnaryOp):
            (node.operand,) = nodes
        return Expression(node)

    def substituted(self, meaning: Callable[[str], Expression]) -> Expression:
        """Replace each name by an expression."""
        if self.name is not None:
            return meaning(self.name)
        return self.with_parts([part.substituted(meaning) for part in self.parts])

    def bound(self, resolve: Callable[[str], str]) -> Expression:
        """Replace each name by the column that it means."""
        return self.substituted(lambda name: Expression.column(resolve(name)))

    def conjuncts(self) -> list[Expression]:
        """List the conditions that must all hold."""
        if isinstance(self.node, ast.BoolOp) and isinstance(self.node.op, ast.And):
            return [each for part in self.parts for each in part.conjuncts()]
        return [self]

    def as_number(self) -> float:
        """Evaluate an expression that has no columns."""
        return float(self(dict[str, Array]().__getitem__))

    def __call__(self, column: Callable[[str], Array]) -> Array:
        """Evaluate, in double precision unless integers are compared."""
        return Evaluator(column)(self)


def formula(template: str, **parts: Expression) -> Expression:
    """Build an expression from a text whose names stand for other expressions."""
    return Expression.parse(template).substituted(parts.__getitem__)


class Evaluator:
    """Evaluates expressions on one set of rows. What they share is computed once."""

    def __init__(self, column: Callable[[str], Array]) -> None:
        self._column = column
        self.known: dict[str, Any] = {}
        #: The expressions that were used as conditions, and are numbers other than 0 and 1.
        self.plain_numbers: dict[str, None] = {}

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
            self.plain_numbers[str(expression)] = None
        return values.astype(bool, copy=False)

    def real(self, expression: Expression) -> Array:
        """Evaluate as floating-point numbers of double precision."""
        return self(expression).astype(float, copy=False)

    def compute(self, expression: Expression) -> Any:
        """Compute the last step of an expression, from its parts."""
        parts = expression.parts
        match expression.node:
            case ast.Constant(value=int() as value) if abs(value) < 2**63:
                return np.int64(value)
            case ast.Constant(value=int() | float() as value):
                return np.float64(value)
            case ast.Constant(value=value):
                raise OptionError(f"{value!r} stands where a number is needed.")
            case ast.Name(id=name):
                return self._column(name)
            case ast.BoolOp(op=op):
                join = np.logical_and if isinstance(op, ast.And) else np.logical_or
                return reduce(join, map(self.truth, parts))
            case ast.UnaryOp(op=ast.Not()):
                return ~self.truth(parts[0])
            case ast.UnaryOp(op=sign):
                return -self.real(parts[0]) if isinstance(sign, ast.USub) else self.real(parts[0])
            case ast.BinOp(op=op) if type(op) in BITS:
                return on_bits(op, self(parts[0]), self(parts[1]), (str(parts[0]), str(parts[1])))
            case ast.BinOp(op=op):
                return ARITHMETIC[type(op)](self.real(parts[0]), self.real(parts[1]))
            case ast.Compare(ops=[ast.In() | ast.NotIn() as op]):
                return np.isin(self(parts[0]), parts[1].value.values) ^ isinstance(op, ast.NotIn)
            case ast.Compare(ops=ops):
                sides = [self(part) for part in parts]
                tests = (COMPARISONS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops))
                return reduce(np.logical_and, tests)
        return self._call(str(expression.function), parts)

    def _call(self, function: str, parts: list[Expression]) -> Any:
        if function == "where":
            return np.where(self.truth(parts[0]), self(parts[1]), self(parts[2]))
        if function == "lookup":
            return parts[0].value.at(self, parts[1:])
        if function in ("abs", "sign") and self(parts[0]).dtype.kind == "f":  # exact as they are
            return FUNCTIONS[function][0](self(parts[0]))
        return FUNCTIONS[function][0](*map(self.real, parts))


def plain_number_notes(rows: Evaluator) -> list[Note]:
    """Warn of the numbers that served as conditions."""
    advice = (
        "is a number, and was taken as true wherever it is not 0. `and`, `or` and `not` do not "
        "test bits: for that, write (mask & 2) != 0."
    )
    return [Note("number-as-condition", f"{text} {advice}") for text in rows.plain_numbers]


def _checked(node: ast.expr, quoted: dict[str, str], depth: int) -> ast.expr:
    def inner(child: ast.expr) -> ast.expr:
        return _checked(child, quoted, depth + 1)

    def text_or(child: ast.expr) -> ast.expr:
        is_text = isinstance(child, ast.Constant) and isinstance(child.value, str)
        return child if is_text else inner(child)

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
        case ast.Subscript(value=owner, slice=place) if isinstance(head := inner(owner), ast.Name):
            if isinstance(index := _number(place), int):
                return ast.Name(f"{head.id}[{index}]")
        case ast.BoolOp(op=op, values=values):
            return ast.BoolOp(op, [inner(value) for value in values])
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.UAdd() as sign, operand=operand):
            return ast.UnaryOp(sign, inner(operand))
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("write ** for a power")
        case ast.BinOp(left=left, op=op, right=right) if type(op) in ARITHMETIC | BITS:
            return ast.BinOp(inner(left), op, inner(right))
        case ast.IfExp(test=test, body=body, orelse=other):
            return ast.Call(ast.Name("where"), [inner(each) for each in (test, body, other)], [])
        case ast.Compare(left=left, ops=[ast.In() | ast.NotIn()] as ops, comparators=[members]):
            if isinstance(members, ast.List | ast.Tuple | ast.Set):
                listed = _holding(Numbers([_number(each) for each in members.elts]))
                return ast.Compare(inner(left), ops, [listed])
            return ast.Compare(inner(left), ops, [text_or(members)])
        case ast.Compare(left=left, ops=ops, comparators=rest):
            if any(isinstance(getattr(e, "op", None), ast.BitAnd | ast.BitOr) for e in rest[:-1]):
                raise ValueError("& and | act before < and >. Write (a > 1) & (b < 2)")
            if all(type(op) in COMPARISONS for op in ops):
                return ast.Compare(inner(left), ops, [inner(each) for each in rest])
        case ast.Call(func=ast.Name(id="lookup"), args=[table, *axes], keywords=[]) if axes:
            return ast.Call(ast.Name("lookup"), [text_or(table), *map(inner, axes)], [])
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            _check_call(name, len(arguments))
            return ast.Call(ast.Name(name), [inner(each) for each in arguments], [])
    raise ValueError(f"{ast.unparse(node)[:60]} is not allowed")


def _number(node: ast.expr) -> float:
    match node:
        case ast.Constant(value=int() | float() as value):
            return value
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
            return -value
    raise ValueError(f"{ast.unparse(node)[:60]} is not a plain number")


def _check_call(name: str, given: int) -> None:
    wanted = {name: count for name, (_, count) in FUNCTIONS.items()} | {"where": 3, "lookup": None}
    if name not in wanted:
        raise ValueError(unknown("function", name, wanted))
    if given != wanted[name] and (wanted[name] is not None or given < 2):
        raise ValueError(f"{name} takes {wanted[name] or 'two or more'} argument(s), not {given}")
