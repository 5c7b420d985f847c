"""Names of files and objects that differ by class, such as maps.root:cent{index}."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from unthin.errors import DataError, OptionError
from unthin.io.formats.opener import is_path
from unthin.io.loading.model_texts import files_of
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.options.classes.percentiles import StandIn, percent_range
from unthin.urls import without_secrets

_PLACEHOLDER = re.compile(r"\{(label|from|index)\}")


def is_template(source: Any) -> bool:
    """Tell whether this name has {label}, {from} or {index} in it."""
    return is_path(source) and _PLACEHOLDER.search(os.fspath(source)) is not None


def for_class(source: Any, classes: Sequence[Centrality] | None, index: int) -> Any:
    """Make the name with its placeholders filled in for one class."""
    if not is_template(source):
        return source
    if not classes:
        raise OptionError(f"{source} names an object for each class, which needs --classes.")
    centrality = classes[index]
    if centrality.label is None and "{label}" in os.fspath(source):
        raise OptionError(
            f"{source} uses {{label}}, and the class from {centrality.low:g} has none."
        )
    if isinstance(centrality, StandIn) and "{from}" in os.fspath(source):
        raise OptionError("{from} needs fixed edges. With percentiles, use {index} or {label}.")
    values = {"label": centrality.label, "from": f"{centrality.low:g}", "index": index}
    return _PLACEHOLDER.sub(lambda match: str(values[match[1]]), os.fspath(source))


@contextmanager
def of_class(template: object, centrality: Centrality | None) -> Iterator[None]:
    """Say in any error inside which class lacks its object, and what to do."""
    try:
        yield
    except DataError as error:
        if centrality is None or not is_template(template):
            raise
        raise DataError(
            f"the class {centrality} has no usable map: {error} Each class needs one under the "
            f"name {without_secrets(str(template))}, where {{index}} counts the classes from 0. "
            "Add it, or leave that class out."
        ) from None


def class_templates(options: Options) -> list[str]:
    """List the names of maps and responses that pick an object by the number of its class."""
    given = (
        options.efficiency_map,
        options.anti_efficiency_map,
        options.response,
        options.anti_response,
        list((options.template or {}).values()),
    )
    sources = [s for item in given for s in (item if isinstance(item, list | tuple) else [item])]
    names = (str(source) for source in sources if is_template(source))
    return [(files_of(name) or [name])[0] for name in names if "{index}" in name]


def _nested(a: tuple[float, float], b: tuple[float, float]) -> bool:
    return (b[0] <= a[0] and a[1] <= b[1]) or (a[0] <= b[0] and b[1] <= a[1])


def checked_titles(
    template: str, classes: Sequence[Centrality], specs: Sequence[str], titles: Sequence[str]
) -> list[Note]:
    """Refuse an object whose title names another class. Warn where {index} may be off."""
    advice = (
        "{index} counts the classes that were given, from 0. Give all of them, in the order of "
        "the objects, and pick among the results with --class."
    )
    ranges = [percent_range(c.label or "") for c in classes]
    titled = list(map(percent_range, titles))
    for centrality, spec, title, a, b in zip(classes, specs, titles, ranges, titled, strict=True):
        if a and b and not _nested(a, b):
            raise OptionError(
                f"the class {centrality} would take {spec}, titled {title!r}. {advice}"
            )
    by_edge = [b for _, b in sorted((c.low, b) for c, b in zip(classes, titled, strict=True) if b)]
    if not all(ranges) and any(lower < upper for lower, upper in pairwise(by_edge)):
        message = f"By their titles, {template} gives central objects to peripheral classes. "
        return [Note("class-order", message + advice, 1)]
    if _has_gap(ranges) and not all(titled):
        return [Note("class-order", f"The class {classes[-1]} takes {specs[-1]}. {advice}")]
    return []


def _has_gap(ranges: Sequence[tuple[float, float] | None]) -> bool:
    """Tell whether these percentiles leave some out, counted from 0."""
    covered = sorted(filter(None, ranges))
    return any(a[1] < b[0] for a, b in pairwise([(0.0, 0.0), *covered]))
