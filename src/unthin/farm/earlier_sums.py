"""Sums that were stored earlier: whether they suit the options of this run."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from unthin.arrays import Json
from unthin.errors import DataError, OptionError
from unthin.farm.sums_file import is_sums, read_recipe
from unthin.files import locate
from unthin.formats.opener import is_path
from unthin.options.reading import NONE, ROLES
from unthin.reduce.plan import Plan
from unthin.samples.dataset import Dataset


def stored_recipe(sources: Sequence[Any]) -> Json:
    """Find the definitions, scans and variations with which the first stored input was made."""
    for source in sources:
        if isinstance(source, Dataset):
            return source.recipe
        if not is_path(source) or not is_sums(path := locate.split(os.fspath(source))[0]):
            break
        try:
            return read_recipe(path)
        except DataError:  # it is reported, or skipped, when its turn comes
            continue
    return {}


def as_planned(name: str, dataset: Dataset, plans: Sequence[Plan]) -> Dataset:
    """Pick the ways of reading that the plans ask for, and refuse what the sums cannot give."""
    for plan in plans:
        if plan.key not in dataset.ways:
            raise OptionError(
                f"{name} has no sums for the variant {plan.key or 'without a scan'}. Accumulate "
                "again, with the same --scan and --vary."
            )
        _check(name, dataset.ways[plan.key], plan)
    first, *others = (replace(dataset.ways[plan.key], others=()) for plan in plans)
    whole = {key: getattr(dataset, key) for key in ("sources", "skipped", "shared", "recipe")}
    return replace(first, others=tuple(others), **whole)


def _check(name: str, dataset: Dataset, plan: Plan) -> None:
    """Refuse options on how to read events that differ from those of the stored sums."""
    # Sums do not name every column: see `Roles.settings`.
    present = {"anti": dataset.counts.has_anti, "ref": dataset.counts.has_ref}
    settings = {role: role for role, used in present.items() if used} | dataset.settings
    texts = {role: text for role in ROLES if (text := getattr(plan.reading, role)) is not None}
    roles = {role: plan.reading.formulas.get(text, text) for role, text in texts.items()}
    for key, asked in (plan.settings() | roles).items():
        stored = settings.get(key)
        unnamed = stored is None and (str(asked) == NONE or key in ("n", "counts", "event"))
        # A scanned or varied cut was added to a selection that need not be given again.
        unnamed |= key == "select" and plan.reading.select is None and '"cut"' in plan.key
        if unnamed or key == "mixed":  # the analysis finds out whether it has the pairs it needs
            continue
        if str(stored).lower().replace(" ", "") != str(asked).lower().replace(" ", ""):
            raise OptionError(
                f"{name} was accumulated with {key} = {stored!r}, so {str(asked)!r} cannot apply "
                "to it. Accumulate again, or leave the option out."
            )
