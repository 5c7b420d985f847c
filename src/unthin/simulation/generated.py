"""The generated particles of a table: lists of them, or columns that count them."""

from dataclasses import replace

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, OptionError
from unthin.expressions.expression import Expression
from unthin.io.formats.contents import Table
from unthin.io.loading.bins import finite
from unthin.io.loading.counted_species import with_counted_numbers
from unthin.io.loading.roles import column_named, expression
from unthin.options.reading import NONE, Reading
from unthin.reduce.batch_values import EventValues, Rows, check_conditions, check_indices
from unthin.simulation.events import Origins, Particles
from unthin.simulation.written_out import WrittenSimulation


def in_table(written: Expression, table: Table) -> Expression:
    """Replace each name by the column that it means."""
    return written.bound(lambda name: column_named(name, table.names))


def _of_generated(bound: Expression, table: Table) -> Expression:
    """Where a name is on both sides of joined tables, take the generated side's column."""
    return bound.bound(table.on_generated_side)


def _weight_of_particles(plan: WrittenSimulation, table: Table) -> Expression | None:
    reading = plan.measured.reading
    if reading.weight in (None, NONE):
        return None
    weight = expression(str(reading.weight), table.names, reading)
    if not any(name in table.names and table.jagged(name) for name in weight.row_names):
        return None
    if not (plan.match and plan.generated.axes):
        raise OptionError(
            "a --simulation-weight of each particle needs --axis, and --match, by which a track "
            "gets the weight of its particle."
        )
    return weight


class Generated:
    """The expressions of the generated particles, written in the columns of one table."""

    def __init__(self, plan: WrittenSimulation, table: Table) -> None:
        reading = plan.generated

        def find(text: str) -> Expression:
            return _of_generated(expression(text, table.names, reading, positions=False), table)

        def bound(written: Expression) -> Expression:
            return _of_generated(in_table(written, table), table)

        self._cuts = bound(reading.selected).conjuncts() if reading.selected else []
        self._axes = list(map(find, reading.axes))
        given = reading.species or {}
        self._amounts = [bound(reading.written(given[name])) for name in plan.species]
        if not given:
            sign = find(reading.charge) if reading.charge else Expression.constant(1)
            self._amounts = [Expression.call("sign", sign)]
        self._kinds = {name: bound(condition) for name, condition in plan.true_kinds.items()}
        #: The weight of each particle, if --simulation-weight is not one of events.
        self.weight = _weight_of_particles(plan, table)
        every = (*self._cuts, *self._axes, *self._amounts, *self._kinds.values())
        every += (self.weight,) if self.weight else ()
        #: One expression that holds all those of a particle.
        self.whole = Expression.call("max", *every)
        stored = (name if name in table.names else name.rpartition("[")[0] for name in self.names)
        self.are_lists = any(map(table.jagged, stored))
        #: In joined tables: the column with each particle's row number.
        self.row_numbers = table.row_numbers(self.names)
        if self.row_numbers:
            self.whole = Expression.call("max", self.whole, Expression.column(self.row_numbers))
        #: For a table of events: the columns of numbers, and their amounts [column, species].
        self.columns = list[Expression]()
        self._of_columns = np.empty(0)
        is_of_particles = self.are_lists or self._cuts or self._axes or plan.match
        if reading.n or (given and not is_of_particles):
            self._count_by(reading, plan, table)

    @property
    def names(self) -> list[str]:
        """The columns of which each particle has a value."""
        return self.whole.row_names

    @property
    def are_rows(self) -> bool:
        """Whether each row is one generated particle."""
        return not self.are_lists and not self.columns

    def _count_by(self, reading: Reading, plan: WrittenSimulation, table: Table) -> None:
        reading, amounts = with_counted_numbers(replace(reading, volume_proxy=None))
        texts = (reading.n, reading.anti, *reading.further)
        every = np.transpose([amounts[name] for name in plan.species] or [[1, -1]])
        used = {i: text for i, text in enumerate(texts) if text and text != NONE}
        self.columns = [expression(text, table.names, reading) for text in used.values()]
        self._of_columns = every[list(used)].astype(float)

    def among(self, rows: Rows, reached: Array) -> tuple[Particles, Array]:
        """Select the particles among rows that are one each. Also gives their places."""
        check_conditions(self._cuts, rows, reached)
        for cut in self._cuts:
            reached = reached & rows.truth(cut)
        for part in (*self._axes, *self._amounts):
            check_indices(part, rows, reached)
        amounts, axes = (
            [rows.each(x) for x in expressions] for expressions in (self._amounts, self._axes)
        )
        particles, places = Particles.chosen(reached, rows.event_numbers, amounts, axes)
        checked = [*particles.amounts, *particles.coordinates]
        for values, checked_expression in zip(checked, [*self._amounts, *self._axes], strict=True):
            finite(values, str(checked_expression))
        return particles, places

    def origins(self, rows: Rows, of_tracks: Array, of_particles: Array) -> Origins:
        """Describe the rows that the tracks come from. Beyond the rows is no particle.

        `of_particles` are the places of the selected particles.
        """
        weights = rows.each(self.weight or Expression.constant(1))
        selected = finite(weights.take(of_particles), "the weight of the particles")
        if selected.min(initial=0) < 0:
            raise DataError(
                "some generated particles have a negative weight, which cannot be used."
            )
        columns = [weights, *map(rows.each, self._axes)]
        weights, *coordinates = (np.append(column, np.nan).take(of_tracks) for column in columns)
        return Origins(coordinates, weights, selected)

    def true_kinds(self, rows: Rows, places: Array) -> Array:
        """Number the kinds of the particles at these places. Beyond the rows is `unmatched`."""
        kinds = np.zeros(rows.size + 1, dtype=np.int8)
        names = list(self._kinds)
        for number, (name, condition) in enumerate(self._kinds.items(), 1):
            holds = np.append(np.broadcast_to(rows.truth(condition), rows.size), False)
            if earlier := (kinds * holds).max():
                raise DataError(
                    f"some generated particles are both {names[earlier - 1]} and {name}. Make the "
                    "conditions of --true-kind exclude each other."
                )
            kinds[holds] = number
        kinds[-1] = len(names) + 1
        return kinds.take(places)

    def counted(self, events: EventValues, selected: Array) -> Particles:
        """Take the particles from the columns that count them."""
        numbers = {str(column): events.each(column) for column in self.columns}
        return Particles.counted(selected, numbers, self._of_columns)
