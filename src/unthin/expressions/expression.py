"""An expression as a tree, with the columns that it needs."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from unthin.expressions.operations import COMPARISONS, INDEXING, QUICK, REDUCTIONS
from unthin.expressions.syntax import children, holding, parse_tree, with_children

#: Trees are never changed, so all the variants can share those of the same text.
_parsed = lru_cache(256)(parse_tree)


@dataclass(frozen=True, eq=False, repr=False)
class Expression:
    """A checked tree. Its `Name` nodes hold column names, whatever characters those have.

    A constant is a number, a text, a list of `Numbers`, or the table that `lookup` reads.
    """

    node: ast.expr

    @classmethod
    def column(cls, name: str) -> Expression:
        return cls(ast.Name(name))

    @classmethod
    def constant(cls, value: object) -> Expression:
        return cls(holding(value))

    @classmethod
    def call(cls, function: str, *arguments: Expression) -> Expression:
        return cls(ast.Call(ast.Name(function), [argument.node for argument in arguments], []))

    @classmethod
    def parse(cls, text: str) -> Expression:
        """Parse comparisons, arithmetic, logic and functions. `Odd names` go in backticks."""
        return cls(_parsed(text) if isinstance(text, str) else parse_tree(text))

    def __repr__(self) -> str:
        return f"Expression({str(self)!r})"

    def __str__(self) -> str:
        return ast.unparse(self.node)

    @cached_property
    def key(self) -> str:
        """A text that is the same for expressions that compute the same, and only for those."""
        return ast.dump(self.node)

    @cached_property
    def parts(self) -> list[Expression]:
        """The operands or arguments."""
        return [Expression(child) for child in children(self.node)]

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
        """The function that it calls last, "in" for a test of membership, or `INDEXING`."""
        if isinstance(self.node, ast.Subscript):
            return INDEXING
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
    def row_names(self) -> list[str]:
        """Those of its columns of which each row needs its own value, and not the whole list."""
        if self.name is not None:
            return [self.name]
        parts = self.parts[1:] if self.reads_list else self.parts
        return list(dict.fromkeys(name for part in parts for name in part.row_names))

    @cached_property
    def list_names(self) -> list[str]:
        """Those of its columns that stand in `sum`, `count`, `any` or `all`, or are indexed."""
        whole = (node.parts[0] for node in self.walk() if node.reads_list)
        return list(dict.fromkeys(name for expression in whole for name in expression.names))

    @property
    def reads_list(self) -> bool:
        """Whether its first part is a whole list of the event."""
        return self.function in (INDEXING, *REDUCTIONS)

    @cached_property
    def has_index(self) -> bool:
        """Whether it takes items of a list by an index that is not constant."""
        return self.function == INDEXING or any(part.has_index for part in self.parts)

    @cached_property
    def quick(self) -> bool:
        """Whether it costs little to compute."""
        return all(node.function in (None, "in", *QUICK) for node in self.walk())

    def with_parts(self, parts: Sequence[Expression]) -> Expression:
        """Make the same operation on other operands."""
        return Expression(with_children(self.node, [part.node for part in parts]))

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
            return [condition for part in self.parts for condition in part.conjuncts()]
        return [self]


def formula(template: str, **parts: Expression) -> Expression:
    """Build an expression from a text whose names stand for other expressions."""
    return Expression.parse(template).substituted(parts.__getitem__)
