"""What `--response-error sys` does: the response's error moves from "stat" to "sys"."""

import math
from dataclasses import replace

from unthin.errors import OptionError
from unthin.results.collection import SomeResults, view_of
from unthin.results.result import changed
from unthin.results.value import Value

#: The name of the response among the sources of systematic error.
_SOURCE = "response error"


def with_shown_errors(results: SomeResults) -> SomeResults:
    """Give the values the errors that tables and plots show. JSON is written without this."""
    view = view_of(results)
    if view.response_error == "stat":
        return results
    shown = (
        changed(
            result,
            values=_as_systematic(result.values),
            stages={name: _as_systematic(values) for name, values in result.stages.items()},
        )
        for result in results
    )
    return replace(results, results=tuple(shown))


def _as_systematic(values: dict[str, Value]) -> dict[str, Value]:
    """Move the response's error from the statistical to the systematic one."""
    moved = dict(values)
    for name, value in values.items():
        if value.error and value.data_error is None and value.response_error is None:
            raise OptionError(f"these results do not hold the response's share of {name}'s error.")
        if value.response_error and _SOURCE not in value.systematics:
            is_undefined = bool(value.systematics) and value.systematic_error is None
            total = math.hypot(value.systematic_error or 0, value.response_error)
            moved[name] = replace(
                value,
                error=value.data_error,
                systematic_error=None if is_undefined else total,
                systematics=value.systematics | {_SOURCE: value.response_error},
            )
    return moved
