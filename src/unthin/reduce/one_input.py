"""Reduce one input, whatever it holds. This is the function that workers run."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from unthin.errors import DataError, OptionError
from unthin.files import locate
from unthin.formats import names
from unthin.formats.contents import Binned, Table
from unthin.formats.opener import is_path, label, opened
from unthin.load.histograms import to_dataset
from unthin.load.roles import Roles, as_binned, data_columns, of_axes, of_table
from unthin.notes import distinct
from unthin.options.expressions import Expression
from unthin.options.reading import Reading
from unthin.reduce.plan import Plan
from unthin.reduce.tables import reduce_table
from unthin.samples.dataset import Dataset, Source


def reduce_input(
    source: Any,
    plan: Plan,
    part: tuple[int, int] = (0, 1),
    advance: Callable[[float], None] = lambda share: None,
) -> Dataset | None:
    """Reduce part i of m of an input. What cannot be split is all in part 0; others give None."""
    reading = plan.reading
    opening = opened(
        source, decimal=reading.decimal, columns=bool(reading.named), table=reading.counts
    )
    with opening as (contents, fingerprint):
        if isinstance(contents, Binned):
            if "counts" in reading.named and not contents.quoted:
                raise OptionError("--counts names a column; this is a histogram.")
            roles, places = of_axes(contents.axes, replace(reading, counts=None), plan.wants_ref)
            dataset = None if part[0] else to_dataset(contents, places, reading)
        else:
            roles = of_table(contents, reading, plan.wants_ref)
            whole = "counts" in roles.columns or not contents.splittable
            contents.part = (0, 1) if whole else part
            if whole and part[0]:
                dataset = None
            elif "counts" in roles.columns:
                dataset = _from_rows(contents, roles, reading)
            else:
                dataset = reduce_table(contents, roles, plan, fingerprint, advance)
    if dataset is None:
        return None
    settings: dict[str, Any] = plan.settings() | roles.settings(reading)
    if dataset.tracks is not None:
        settings |= {"order": plan.order, "blocks": plan.blocks}
    name = locate.absolute(os.fspath(source)) if is_path(source) else label(source)
    return replace(
        dataset,
        settings=settings,
        sources=() if part[0] else (Source(name, fingerprint),),
        notes=distinct([*roles.notes, *dataset.notes, *(plan.maps.notes if plan.maps else [])]),
    )


def _from_rows(table: Table, roles: Roles, reading: Reading) -> Dataset:
    """Read a table with a count in each row, which is a histogram."""
    by_role, columns = roles.columns, data_columns(table)
    if "weight" in by_role:
        raise DataError("it has both counts and weights. Give sums of weights, and a column sumw2.")
    pairs = names.edge_pairs(columns)
    in_pair = {edge: stem for stem, pair in pairs.items() for edge in pair}
    stems = {role: in_pair.get(str(c), names.plain(str(c))) for role, c in by_role.items()}
    wanted = [role for role in ("n", "anti", "ref") if role in by_role]
    axes = [by_role[role] for role in wanted if stems[role] not in pairs]
    selected = Expression.parse(reading.select).names if reading.select else []
    extra = [names.require(name, columns) for name in selected if names.plain(name) not in pairs]
    axes += [Expression.column(name) for name in extra if name not in map(str, axes)]
    binned = as_binned(table, names.require(str(by_role["counts"]), table.names), axes)
    labels = [axis.name for axis in binned.axes]
    places: dict[str, int] = {
        role: list(pairs).index(stems[role])
        if stems[role] in pairs
        else labels.index(str(by_role[role]))
        for role in wanted
    }
    for place, stem in enumerate(pairs):
        if stem in ("anti", "ref") and stem not in places:
            places[stem] = place
    if "n" not in places:
        free = [i for i in range(max(len(pairs), 1)) if i not in places.values()]
        if len(free) != 1:
            raise DataError("it is not clear which columns give n. Name one with --n.")
        places["n"] = free[0]
    return to_dataset(binned, places, reading)
