"""Writing out an expression: its defined names, its lists of numbers, and its tables."""

import os
from collections.abc import Iterable, Mapping, Sequence

from unthin import limits
from unthin.errors import DataError, LimitError, OptionError, unknown
from unthin.expressions.evaluator import constant_value
from unthin.expressions.expression import Expression
from unthin.expressions.operations import INDEXING
from unthin.expressions.syntax import Numbers
from unthin.io.files import locate
from unthin.io.files.blame import naming
from unthin.io.loading.class_templates import of_class
from unthin.io.loading.efficiency_maps import order_for_axes
from unthin.io.loading.lookups import PLACEHOLDER, Library, filled
from unthin.options.classes.centrality import Centrality
from unthin.options.reading import CLASS_INDEX, defined_text
from unthin.responses.lookup_tables import EfficiencyMap, EfficiencyTable, Lookup
from unthin.urls import without_secrets

_OF_CLASS = ("index", "label", "from")


class Definitions:
    """The defined names of one variant, with the classes that its tables may depend on."""

    def __init__(
        self,
        defined: Mapping[str, str | float],
        classes: Sequence[Centrality] | None,
        library: Library,
    ) -> None:
        self._defined = defined
        self._classes = classes
        self._library = library
        self._written: dict[str, Expression] = {}
        #: The defined names that were needed so far.
        self.used: set[str] = set()
        for name in defined:
            self._check_circles(name, [], set())

    def _check_circles(self, name: str, path: list[str], cleared: set[str]) -> None:
        if name in path:
            circle = " → ".join([*path[path.index(name) :], name])
            raise OptionError(f"the definitions are circular: {circle}.")
        text = self._defined.get(name)
        if isinstance(text, str) and defined_text(text) is None and name not in cleared:
            if len(path) > limits.NESTING:
                raise LimitError(f"definitions nest over {limits.NESTING} deep, at {name}.")
            for inner in [
                *Expression.parse(text).names,
                *(m[1] for m in PLACEHOLDER.finditer(text)),
            ]:
                self._check_circles(inner, [*path, name], cleared)
        cleared.add(name)

    def written_out(self, expression: Expression) -> Expression:
        """Replace all that refers to something else, so that only columns are left to give."""
        done = self._write(expression)
        if done.value is not None and not isinstance(done.value, int | float):
            raise OptionError(f"{expression} is a text or a list, where a number is needed.")
        return done

    def _write(self, expression: Expression) -> Expression:
        """Write an expression out, with the meaning of each defined name and file in its place."""
        if expression.name is not None:
            return self._meaning(expression.name)
        parts = [self._write(part) for part in expression.parts]
        if expression.function == "lookup":
            return self._lookup(parts[0], parts[1:], expression.parts[1:])
        if expression.function == INDEXING and not parts[1].names:
            index = constant_value(parts[1])
            if parts[0].name is None or index % 1:
                raise OptionError(
                    f"{expression}: a constant index is a whole number, after a column."
                )
            return Expression.column(f"{parts[0].name}[{index:.0f}]")
        if expression.function == "in" and not isinstance(parts[1].value, Numbers):
            if not isinstance(parts[1].value, str):
                raise OptionError(
                    f"`in` takes a list such as [1, 2] or a file's name: {expression}."
                )
            path = filled(parts[1].value, self._constants(parts[1].value))
            parts[1] = Expression.constant(self._library.numbers(path))
        if texts := [part.value for part in parts if isinstance(part.value, str)]:
            raise OptionError(
                f"the text {texts[0]!r} stands where a number is needed: {expression}."
            )
        return expression.with_parts(parts)

    def _meaning(self, name: str) -> Expression:
        """Give what a name stands for: its definition written out, or else a column."""
        stem, bracket, index = name.partition("[")
        if stem not in self._defined:
            return Expression.column(name)
        self.used.add(stem)
        if stem not in self._written:
            value = self._defined[stem]
            if (text := defined_text(value)) is not None:
                written = Expression.constant(text)
            else:
                written = self._write(Expression.parse(str(value)))
            if any(i > limits.OPERATIONS for i, _ in enumerate(written.walk())):
                raise LimitError(f"{stem} has over {limits.OPERATIONS:,} operations, written out.")
            self._written[stem] = written
        if not bracket:
            return self._written[stem]
        if self._written[stem].name is None:
            raise OptionError(f"{name}: only a column has items, and {stem} is an expression.")
        return Expression.column(f"{self._written[stem].name}[{index}")

    def _constants(self, template: str) -> dict[str, object]:
        """Find those placeholders that stand for a defined text or one whole number."""
        values: dict[str, object] = {}
        for name in (match[1] for match in PLACEHOLDER.finditer(template)):
            if name not in self._defined and name not in _OF_CLASS:
                known = [*self._defined, *_OF_CLASS]
                raise OptionError(f"{template}: {unknown('defined name', name, known)}")
            meaning = self._meaning(name)
            if isinstance(meaning.value, str):
                values[name] = meaning.value
            elif not meaning.names:
                number = constant_value(meaning)
                if number % 1:
                    raise OptionError(f"{template} needs a whole number, and {name} is {number}.")
                values[name] = int(number)
        return values

    def _lookup(
        self, name: Expression, axes: list[Expression], typed: list[Expression]
    ) -> Expression:
        """Read the tables. `axes` are the values to look up, written out, and `typed` as given."""
        if not isinstance(name.value, str):
            raise OptionError(f"lookup takes the name of a table in quotes first, not {name}.")
        template = filled(name.value, self._constants(name.value))
        left = list(dict.fromkeys(match[1] for match in PLACEHOLDER.finditer(template)))
        numbers = [candidate for candidate in left if candidate in self._defined]
        picks = [self._meaning(number) for number in numbers]
        if len(numbers) == len(left):
            tables = self._library.matching(template, numbers)
        elif not self._classes:
            raise OptionError(f"{template} names a table for each class, which needs --classes.")
        else:
            picks.append(Expression.column(CLASS_INDEX))
            tables = self._tables_by_class(template, numbers, left)
        axes = [axes[i] for i in self._order_of_axes(tables.values(), typed)]
        path, held = locate.split(without_secrets(template))
        short = os.path.basename(path) + (f":{held}" if held else "")
        return Expression.call("lookup", Expression.constant(Lookup(short, tables)), *axes, *picks)

    def _tables_by_class(
        self, template: str, numbers: list[str], left: list[str]
    ) -> dict[tuple[int, ...], EfficiencyTable]:
        tables: dict[tuple[int, ...], EfficiencyTable] = {}
        for index, centrality in enumerate(self._classes or ()):
            if centrality.label is None and "label" in left:
                raise OptionError(
                    f"{template} uses {{label}}, and the class {centrality} has none."
                )
            values = {"label": centrality.label, "from": f"{centrality.low:g}", "index": index}
            for_class = filled(template, {k: v for k, v in values.items() if k not in numbers})
            with of_class(template, centrality):
                matching = self._library.matching(for_class, numbers)
            tables |= {(*key, index): table for key, table in matching.items()}
        if "index" in left:  # of each class's tables, one stands for all
            labels = {key[-1]: table.label for key, table in tables.items()}
            self._library.check_titles(template, self._classes or (), list(labels.values()))
        return tables

    def _order_of_axes(
        self, tables: Iterable[EfficiencyTable], typed: list[Expression]
    ) -> list[int]:
        """Find which value of a lookup belongs on each axis, by the titles of its maps."""
        given = [expression.names for expression in typed]
        orders = []
        for table in tables:
            if len(table.ranges) != len(typed):
                raise OptionError(
                    f"{table.label} has {len(table.ranges)} axes, and lookup gives {len(typed)} "
                    "values."
                )
            titles = table.titles if isinstance(table, EfficiencyMap) else [""] * len(typed)
            with naming(table.label):
                orders.append(order_for_axes(titles, given, "lookup", self._library.notes))
                if orders[-1] != orders[0]:
                    raise DataError("its axes are in another order than those of the other tables.")
        return orders[0]
