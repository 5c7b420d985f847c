"""A plan's expressions, written in the columns of one table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from unthin.errors import OptionError
from unthin.expressions.expression import Expression, formula
from unthin.identification.kinds_and_signals import is_momentum
from unthin.io.formats.contents import Table
from unthin.io.loading.roles import Roles, column_named, expression
from unthin.options.reading import CLASS_INDEX, KIND, MAP_VARIABLE, NONE
from unthin.reduce.given_efficiencies import ClassFinder, map_factors, map_variable
from unthin.reduce.plan import Plan
from unthin.reduce.selection import Cut, cuts_of


@dataclass(frozen=True)
class OfKind:
    """What a track would add to each given species if it were of one kind, and its efficiency."""

    species: dict[str, Expression]
    efficiency: Expression | None


@dataclass(frozen=True)
class BoundPlan:
    """Every name in here is a column of the table.

    Attributes
    ----------
    roles
        What fills each role.
    by_kind
        For the wanted kind of track, and for all others if a species names a kind.
    maps
        The factors of a track's efficiency that come from `efficiency_map`.
    axes
        The variables of a simulation's maps.
    monitor
        The run, or whatever else is monitored. A variation has it only with a calibration.
    percentile
        The centrality in percent, whose bin has the role `ref`.
    signals, shape_axes, momentum, purity
        Those of the plan's identification.
    proxy, no_collision
        The total multiplicity of `volume_proxy`, and what holds for events without a collision.
    """

    roles: dict[str, Expression]
    cuts: list[Cut]
    by_kind: list[OfKind]
    maps: list[Expression]
    axes: list[Expression]
    proxy: Expression | None
    no_collision: Expression | None
    purity: Expression | None
    monitor: Expression | None
    percentile: Expression | None
    signals: Sequence[Expression] = ()
    shape_axes: Sequence[Expression] = ()
    momentum: tuple[str, Expression] | None = None

    @property
    def species(self) -> dict[str, Expression]:
        """What a wanted track adds to each given species."""
        return self.by_kind[0].species


def bind(plan: Plan, table: Table, roles: Roles) -> BoundPlan:
    """Find the column that each name means."""
    reading = plan.reading
    meanings = _class_index(plan, roles)
    meanings[KIND] = Expression.constant(0)

    def bound(written: Expression) -> Expression:
        return written.substituted(
            lambda name: meanings.get(name) or Expression.column(column_named(name, table.names))
        )

    def axis(variable: str) -> Expression:
        return expression(variable, table.names, reading, positions=False)

    columns = {role: bound(column) for role, column in roles.columns.items()}
    if table.weight != 1 and reading.weight != NONE:
        weight_column = columns.get("weight")
        scale = Expression.constant(table.weight)
        columns["weight"] = (
            formula("u * tree", u=weight_column, tree=scale) if weight_column else scale
        )
    maps = []
    if plan.maps:
        maps = [bound(factor) for factor in map_factors(plan.maps, columns.get("charge"), axis)]
        meanings[MAP_VARIABLE] = map_variable(maps)
    by_kind = []
    species = {name: reading.written(text) for name, text in (reading.species or {}).items()}
    species = species if roles.tracks else {}
    efficiency = roles.columns.get("track_efficiency")
    for kind in range(_counted_kinds(plan, species.values())):
        meanings[KIND] = Expression.constant(kind)
        # A species that names no kind counts the first one alone.
        amounts = {
            name: bound(amount) if kind == 0 or KIND in amount.names else Expression.constant(0)
            for name, amount in species.items()
        }
        by_kind.append(OfKind(amounts, bound(efficiency) if efficiency else None))
    proxy = reading.volume_proxy if roles.tracks else None
    identification = plan.identification
    is_monitored = not plan.compared_with or plan.calibration
    cuts = cuts_of(reading, bound)
    if reading.is_simulated and table.has_generated:
        cuts.insert(0, Cut("with a generated collision", Expression.parse(table.has_generated)))
    plain = BoundPlan(
        columns,
        cuts,
        by_kind,
        maps,
        [bound(axis(variable)) for variable in reading.axes],
        bound(expression(proxy, table.names, reading)) if proxy else None,
        Expression.parse(table.no_collision) if table.no_collision else None,
        bound(plan.purity) if plan.purity else None,
        bound(axis(reading.monitor)) if reading.monitor and is_monitored else None,
        bound(reading.written(reading.percentile)) if reading.percentile else None,
    )
    if not identification:
        return plain
    momenta = ((name, Expression.column(name)) for name in table.names if is_momentum(name))
    momentum = identification.momentum or next(momenta, None)
    return replace(
        plain,
        signals=list(map(bound, identification.signals.values())),
        shape_axes=list(map(bound, identification.axes)),
        momentum=(momentum[0], bound(momentum[1])) if momentum else None,
    )


def _counted_kinds(plan: Plan, species: Iterable[Expression]) -> int:
    """Only the first kind of track is counted, unless a species names a kind."""
    if plan.identification and any(KIND in amount.names for amount in species):
        return len(plan.identification.kinds)
    return 1


def _class_index(plan: Plan, roles: Roles) -> dict[str, Expression]:
    if not plan.classes:
        return {}
    if "ref" not in roles.columns:
        raise OptionError("an efficiency map for each class needs --ref.")
    finder = Expression.constant(ClassFinder(plan.classes, plan.keeps_all))
    return {CLASS_INDEX: Expression.call("lookup", finder, roles.columns["ref"])}
