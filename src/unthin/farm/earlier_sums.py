"""Sums that were stored earlier: whether they suit the options of this run."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from unthin.arrays import Json
from unthin.errors import DataError, OptionError
from unthin.farm.sums_file import is_sums, read_index
from unthin.io.files import locate
from unthin.io.formats.opener import is_path, label
from unthin.options import Options
from unthin.options.reading import NONE, ROLES
from unthin.options.record import recorded
from unthin.reduce.plan import Plan
from unthin.samples.dataset import (
    CALIBRATION,
    CALIBRATION_FORMAT,
    PERCENTILE_EDGES,
    SIGNAL_FIT,
    Dataset,
)

#: The options that sums remember, since they decide which ways of reading there are.
VARIANT_OPTIONS = ("define", "scan", "vary")
#: They remember these too, which say what classes mean.
_OF_PERCENTILE = ("percentile", "percentile_step")


def is_stored(source: object) -> bool:
    """Tell whether an input is sums, and not events."""
    return isinstance(source, Dataset) or (
        is_path(source) and is_sums(locate.split(str(source))[0])
    )


def recipe_of(options: Options, by_class: bool) -> Json:
    """Give what sums have to remember of the options."""
    names = (*VARIANT_OPTIONS, *_OF_PERCENTILE, "helping_pairs")
    remembered = (name for name in names if getattr(options, name))
    recipe = {name: recorded(getattr(options, name)) for name in remembered}
    return recipe | {"by_class": by_class} if recipe else {}


def stored_headers(sources: Iterable[Any]) -> Iterator[Json]:
    """Give the recipe and the settings of each input that is sums."""
    for source in filter(is_stored, sources):
        if isinstance(source, Dataset):
            yield {"recipe": source.recipe, "settings": source.settings}
        else:
            with suppress(DataError):  # it is reported, or skipped, when its turn comes
                yield read_index(locate.split(os.fspath(source))[0])


def stored_recipe(sources: Sequence[Any], options: Options) -> Json:
    """Find the definitions, scans and variations of the stored inputs. They all have to agree.

    What the options give themselves is looked for in each file later.
    """
    named = [
        (label(source), header.get("recipe", {}))
        for source in sources
        for header in stored_headers([source])
    ]
    for name, recipe in named[1:]:
        first_name, first = named[0]
        for option in ("scan", "vary"):
            both = first.get(option, {}), recipe.get(option, {})
            for key in sorted(
                (both[0].keys() | both[1].keys()) - set(getattr(options, option) or ())
            ):
                values = [side.get(key) for side in both]
                if sorted(map(repr, values[0] or ())) != sorted(map(repr, values[1] or ())):
                    raise DataError(
                        f"{first_name} and {name} have different settings, so they cannot be "
                        f"merged: --{option} {key} is {values[0]} in one and {values[1]} in the "
                        f"other. Accumulate them with the same --{option}."
                    )
    return dict(named[0][1]) if named else {}


def stored_calibration_format(sources: Sequence[Any]) -> int | None:
    """Find the format of the calibration that weighted the first stored input, if one did."""
    settings = next(stored_headers(sources), {}).get("settings", {})
    return int(settings.get(CALIBRATION_FORMAT, 1)) if CALIBRATION in settings else None


def with_recipe(options: Options, recipe: Json) -> Options:
    """Take over the definitions, scans and variations of stored sums, where none are given."""
    for name, value in (options.define or {}).items():
        stored = recipe.get("define", {}).get(name)
        if stored not in (None, recorded(value)):
            raise OptionError(
                f"the sums were accumulated with {name} = {stored}, so {value} cannot apply to "
                "them. Accumulate again, or leave the definition out."
            )
    merged = {
        name: recipe[name] | dict(getattr(options, name) or {})
        for name in VARIANT_OPTIONS
        if name in recipe
    }
    if "percentile" in recipe and options.ref is not None:
        raise OptionError("the sums were accumulated with --percentile, so --ref cannot apply.")
    merged |= {name: getattr(options, name) or recipe.get(name) for name in _OF_PERCENTILE}
    return replace(options, **merged)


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
    if (
        plan.signal_fit
        and dataset.settings.get(SIGNAL_FIT, {}).get("digest") != plan.signal_fit.digest
    ):
        raise OptionError(
            f"{name} was not accumulated with the fit of the signals that this calibration holds. "
            "Give the one that `accumulate` had, or accumulate again with this one."
        )
    if PERCENTILE_EDGES in settings:  # a histogram's axis is known by its own name
        del roles["ref"]
    for key, asked in (plan.settings() | roles).items():
        stored = settings.get(key)
        unnamed = stored is None and (str(asked) == NONE or key in ("n", "counts", "event"))
        # A scanned or varied cut was added to a selection that need not be given again.
        unnamed |= key == "select" and plan.reading.select is None and plan.has_varied_cut
        if unnamed or key == "mixed":  # the analysis finds out whether it has the pairs it needs
            continue
        if str(stored).lower().replace(" ", "") != str(asked).lower().replace(" ", ""):
            raise OptionError(
                f"{name} was accumulated with {key} = {stored!r}, so {str(asked)!r} cannot apply "
                "to it. Accumulate again, or leave the option out."
            )
