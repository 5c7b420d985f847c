"""Reduce one input, whatever it holds. This is the function that workers run."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from unthin.arrays import Json
from unthin.errors import DataError, OptionError
from unthin.expressions.expression import Expression, formula
from unthin.io.files import locate
from unthin.io.formats import names
from unthin.io.formats.contents import Binned, Table
from unthin.io.formats.masks import MaskedTable
from unthin.io.formats.opener import is_path, label, opened
from unthin.io.loading.histograms import to_dataset
from unthin.io.loading.roles import Roles, as_binned, data_columns, expression, of_axes, of_table
from unthin.notes import distinct
from unthin.options.reading import Reading
from unthin.reduce.batches import Scattered
from unthin.reduce.identifying.identifiers import tested_edges
from unthin.reduce.one_table import reduce_table
from unthin.reduce.plan import Plan
from unthin.reduce.table_reader import TableReader
from unthin.reduce.variant_reader import VariantReader
from unthin.samples.cross_sums import with_itself
from unthin.samples.dataset import CALIBRATION, CALIBRATION_FORMAT, SIGNAL_FIT, Dataset, Source
from unthin.samples.species import check_own_amounts
from unthin.urls import without_secrets


def reduce_input(
    source: Any,
    plans: Sequence[Plan],
    part: tuple[int, int] = (0, 1),
    advance: Callable[[float], None] = lambda share: None,
) -> Dataset | None:
    """Reduce part i of m of an input. What cannot be split is all in part 0; others give None."""
    is_first_part = part[0] == 0
    reading = plans[0].reading
    columns = bool(reading.named or reading.species)
    opening = opened(source, decimal=reading.decimal, columns=columns, table=reading.counts)
    with opening as (contents, fingerprint):
        contents = contents if reading.mask is None else MaskedTable(contents, reading.mask)
        roles = [_roles_in(contents, plan) for plan in plans]
        if isinstance(contents, Binned) or "counts" in roles[0].columns:
            if reading.monitor:
                raise OptionError("--monitor needs single events, and this is a histogram.")
            datasets = _from_histogram(contents, plans) if is_first_part else []
        elif contents.splittable or is_first_part:
            contents.part = part if contents.splittable else (0, 1)
            datasets = reduce_table(contents, roles, plans, fingerprint, advance)
        else:
            datasets = []
    if not datasets:
        return None
    first, *others = map(_described, datasets, roles, plans)
    for dataset in (way for way in (first, *others) if way.has_efficiencies):
        check_own_amounts(dataset)
    name = without_secrets(locate.absolute(os.fspath(source))) if is_path(source) else label(source)
    described = Source(name, fingerprint, without_secrets(label(source)))
    return replace(first, others=tuple(others), sources=(described,) if is_first_part else ())


def _roles_in(contents: Binned | Table, plan: Plan) -> Roles:
    if isinstance(contents, Binned):
        return _of_histogram(contents, plan)[0]
    return of_table(contents, plan.reading, plan.wants_ref)


def cuts_on_events(source: Any, plans: Sequence[Plan]) -> list[frozenset[str] | None]:
    """Name each plan's cuts that are on the events of this input. Only tracks show that."""
    with opened(source, decimal=plans[0].reading.decimal, columns=True) as (table, _):
        if isinstance(table, Binned):
            return [None] * len(plans)
        roles = [of_table(table, plan.reading, plan.wants_ref) for plan in plans]
        if not roles[0].tracks:
            return [None] * len(plans)
        pairs = zip(roles, plans, strict=True)
        ways = [VariantReader(table, roles_of_plan, plan, 0) for roles_of_plan, plan in pairs]
        with suppress(Scattered):
            next(TableReader(table, roles, ways).batches(scattered=False), None)
    return [frozenset(cut.label for cut in way.selection.of_events) for way in ways]


def _described(dataset: Dataset, roles: Roles, plan: Plan) -> Dataset:
    """Add the key, the settings and the notes from before the reading."""
    settings: Json = plan.settings() | roles.settings(plan.reading) | dataset.settings
    if dataset.tracks is not None:
        settings |= {"order": plan.order, "blocks": plan.blocks}
        if plan.calibration:
            settings[CALIBRATION] = plan.calibration.digest
            if plan.calibration.format > 1:  # sums of the first format did not say so
                settings[CALIBRATION_FORMAT] = plan.calibration.format
    if plan.identification:
        settings["tested edges"] = tested_edges(plan)
        if plan.signal_fit:
            settings[SIGNAL_FIT] = plan.signal_fit.summary(list(plan.identification.signals))
    notes = distinct([*roles.notes, *dataset.notes, *(plan.maps.notes if plan.maps else [])])
    return replace(dataset, key=plan.key, settings=settings, notes=notes)


def _of_histogram(binned: Binned, plan: Plan) -> tuple[Roles, dict[str, int]]:
    if "counts" in plan.reading.named and not binned.quoted:
        raise OptionError("--counts names a column; this is a histogram.")
    reading = plan.reading if plan.reading.counts is None else replace(plan.reading, counts=None)
    return of_axes(binned.axes, reading, plan.wants_ref)


def _from_histogram(contents: Binned | Table, plans: Sequence[Plan]) -> list[Dataset]:
    """Read a histogram in each way. Two ways share the cells that pass both their selections."""

    def read(plan: Plan) -> Dataset:
        if isinstance(contents, Binned):
            return to_dataset(contents, _of_histogram(contents, plan)[1], plan.reading)
        return _from_rows(contents, of_table(contents, plan.reading, plan.wants_ref), plan.reading)

    datasets = [read(plan) for plan in plans]
    by_key = {plan.key: plan for plan in plans}
    for plan in plans:
        for default in map(by_key.__getitem__, plan.compared_with):
            of_default = default.reading
            of_variation = plan.reading
            roles = [
                [str(r.formulas.get(t, t)) for t in r.named.values()]
                for r in (of_default, of_variation)
            ]
            if (
                roles[0] == roles[1]
                and not of_default.species
                and of_default.events == of_variation.events
            ):
                always = Expression.constant(True)
                both = formula(
                    "a and b", a=of_default.selected or always, b=of_variation.selected or always
                )
                reading = replace(
                    of_default,
                    select="both",
                    cut=None,
                    formulas={**of_default.formulas, "both": both},
                )
                shared = with_itself(read(replace(default, reading=reading)).counts)
                datasets[0].shared[default.key, "", plan.key, ""] = shared
    return datasets


def _from_rows(table: Table, roles: Roles, reading: Reading) -> Dataset:
    """Read a table with a count in each row, which is a histogram."""
    by_role = dict(roles.columns)
    if reading.percentile and by_role["ref"].name is None:  # `to_dataset` finds its bins
        by_role["ref"] = expression(reading.percentile, table.names, reading)
    columns = data_columns(table)
    if "weight" in by_role:
        raise DataError("it has both counts and weights. Give sums of weights, and a column sumw2.")
    pairs = names.edge_pairs(columns)
    in_pair = {edge: stem for stem, pair in pairs.items() for edge in pair}
    stems = {role: in_pair.get(str(c), names.plain(str(c))) for role, c in by_role.items()}
    wanted = roles.counted
    axes = [by_role[role] for role in wanted if stems[role] not in pairs]
    selected = reading.selected.names if reading.selected else []
    extra = [
        names.require(name, table.names) for name in selected if names.plain(name) not in pairs
    ]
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
