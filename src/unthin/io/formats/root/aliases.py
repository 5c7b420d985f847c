"""The aliases that a TTree stores, as further columns."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from unthin.arrays import Array, Foreign
from unthin.errors import DataError, OptionError
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression, formula
from unthin.expressions.operations import REDUCTIONS, reduced
from unthin.io.formats.contents import Chunk, Column, Jagged, Wanted
from unthin.io.formats.root.trees import TreeTable


class TreeWithAliases(TreeTable):
    """An alias is computed from the branches, as ROOT would."""

    def __init__(self, tree: Foreign, friends: Mapping[str, Foreign] | None = None) -> None:
        super().__init__(tree, friends)
        self._texts = {str(k): str(text) for k, text in tree.aliases.items() if k not in self.names}
        self.names += self._texts

    def _meaning(self, name: str, within: Sequence[str] = ()) -> Expression:
        """Write out a name in terms of branches."""
        if name not in self._texts:
            return Expression.column(name)
        try:
            parsed = Expression.parse(self._texts[name])
        except OptionError:
            parsed = None
        is_plain = parsed and not parsed.has_index and set(parsed.names) <= set(self.names)
        if parsed is None or not is_plain or not parsed.names or name in within:
            raise DataError(
                f"the alias {name} = {self._texts[name]} is more than unthin can compute. Write "
                "what it means with --define, under another name."
            )
        return _as_in_root(parsed).substituted(lambda part: self._meaning(part, [*within, name]))

    def jagged(self, name: str) -> bool:
        is_list = super().jagged
        return any(map(is_list, self._meaning(name).row_names))

    def same_lists(self, names: Sequence[str]) -> bool:
        stored = [part for name in names for part in self._meaning(name).row_names]
        return super().same_lists(list(filter(self.jagged, dict.fromkeys(stored))))

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        meanings = {name: self._meaning(name) for name in wanted.names}
        stored = dict.fromkeys(part for meaning in meanings.values() for part in meaning.names)
        for chunk in super().chunks(replace(wanted, names=list(stored))):
            yield {name: _computed(meaning, chunk) for name, meaning in meanings.items()}


def _as_in_root(expression: Expression) -> Expression:
    """ROOT's % drops the fractions of both sides, and keeps the sign of the first."""
    parts = list(map(_as_in_root, expression.parts))
    if isinstance(expression.node, ast.BinOp) and isinstance(expression.node.op, ast.Mod):
        return formula("fmod(trunc(a), trunc(b))", a=parts[0], b=parts[1])
    return expression.with_parts(parts) if parts else expression


def _computed(expression: Expression, chunk: Chunk) -> Column:
    if expression.name is not None:
        return chunk[expression.name]
    lists = [column for name in expression.row_names if isinstance(column := chunk[name], Jagged)]
    if any(not np.array_equal(other.offsets, lists[0].offsets) for other in lists):
        raise DataError(f"the lists in {expression} have different lengths.")
    offsets = lists[0].offsets if lists else None
    values = _InChunk(chunk, offsets)(expression)
    return values if offsets is None else Jagged(offsets, values)


class _InChunk(Evaluator):
    """Evaluates for each item of the lists with these offsets, or else for each entry."""

    def __init__(self, chunk: Chunk, offsets: Array | None) -> None:
        super().__init__(lambda name: self._for_each_row(chunk[name]))
        self._chunk = chunk
        self._offsets = offsets

    def _for_each_row(self, column: Column) -> Array:
        if isinstance(column, Jagged):
            return column.content
        return column if self._offsets is None else np.repeat(column, np.diff(self._offsets))

    def from_list(self, expression: Expression) -> Any:
        inner = _computed(expression.parts[0], self._chunk)
        if expression.function not in REDUCTIONS or not isinstance(inner, Jagged):
            raise DataError(f"{expression} needs a list.")
        return self._for_each_row(reduced(str(expression.function), inner.content, inner.offsets))
