"""A plan's expressions, written in the columns of one table."""

from dataclasses import dataclass

from unthin.errors import OptionError
from unthin.expressions.expression import Expression, formula
from unthin.formats.contents import Table
from unthin.loading.roles import Roles, column_named, expression
from unthin.options.reading import CLASS_INDEX, MAP_VARIABLE, NONE
from unthin.reduce.given_efficiencies import ClassFinder, map_factors, map_variable
from unthin.reduce.plan import Plan
from unthin.reduce.selection import Cut, cuts_of


@dataclass(frozen=True)
class BoundPlan:
    """Every name in here is a column of the table.

    Attributes
    ----------
    roles, species
        What fills each role, and what a track adds to each given species.
    maps
        The factors of a track's efficiency that come from `efficiency_map`.
    axes
        The variables of a simulation's maps.
    proxy, no_collision
        The total multiplicity of `volume_proxy`, and what holds for events without a collision.
    """

    roles: dict[str, Expression]
    cuts: list[Cut]
    species: dict[str, Expression]
    maps: list[Expression]
    axes: list[Expression]
    proxy: Expression | None
    no_collision: Expression | None


def bind(plan: Plan, table: Table, roles: Roles) -> BoundPlan:
    """Find the column that each name means."""
    reading, meanings = plan.reading, _class_index(plan, roles)

    def bound(written: Expression) -> Expression:
        return written.substituted(
            lambda name: meanings.get(name) or Expression.column(column_named(name, table.names))
        )

    def axis(variable: str) -> Expression:
        return expression(variable, table.names, reading, positions=False)

    columns = {role: bound(each) for role, each in roles.columns.items()}
    if table.weight != 1 and reading.weight != NONE:
        own, scale = columns.get("weight"), Expression.constant(table.weight)
        columns["weight"] = formula("u * tree", u=own, tree=scale) if own else scale
    maps = []
    if plan.maps:
        maps = [bound(each) for each in map_factors(plan.maps, columns.get("charge"), axis)]
        meanings[MAP_VARIABLE] = map_variable(maps)
    species, proxy = (reading.species or {}, reading.volume_proxy) if roles.tracks else ({}, None)
    return BoundPlan(
        columns,
        cuts_of(reading, bound),
        {name: bound(reading.written(text)) for name, text in species.items()},
        maps,
        [bound(axis(variable)) for variable in reading.axes],
        bound(expression(proxy, table.names, reading)) if proxy else None,
        Expression.parse(table.no_collision) if table.no_collision else None,
    )


def _class_index(plan: Plan, roles: Roles) -> dict[str, Expression]:
    if not plan.classes:
        return {}
    if "ref" not in roles.columns:
        raise OptionError("an efficiency map for each class needs --ref.")
    finder = Expression.constant(ClassFinder(plan.classes, plan.keeps_all))
    return {CLASS_INDEX: Expression.call("lookup", finder, roles.columns["ref"])}
