"""Choosing among results: by species, by class, and by the point of a scan."""

from collections.abc import Callable, Iterable, Sequence

from unthin.arrays import Json
from unthin.errors import NotFoundError, unknown
from unthin.options.name_value_pairs import number_or_text
from unthin.options.view import View
from unthin.results.result import PlainResult


def coordinates(result: PlainResult) -> Json:
    """List what sets a result apart from others of its species and class: labels and the scan."""
    return result.labels | (result.scan or {})


def _class_names(result: PlainResult) -> list[object]:
    own = result.centrality
    return [str(own), own.low, str(own).replace("–", "-").removesuffix("%")] if own else []


def _keep(
    results: list[PlainResult],
    kind: str,
    wanted: Iterable[object],
    names: Callable[[PlainResult], list[object]],
) -> list[PlainResult]:
    """Keep the results that have one of the wanted names. Each of those has to occur."""
    asked = [number_or_text(each) for each in wanted]
    for each in asked:
        if not any(each in names(result) for result in results):
            known = dict.fromkeys(str(own[0]) for own in map(names, results) if own)
            raise NotFoundError(unknown(kind, str(each), known))
    return [result for result in results if any(each in names(result) for each in asked)]


def chosen_by(view: View, results: Sequence[PlainResult]) -> tuple[PlainResult, ...]:
    """Keep the results that the view asks for."""
    kept = list(results)
    if isinstance(view.only, list):
        kept = _keep(kept, "species", view.only, lambda result: [result.species])
    if isinstance(view.centrality, list):
        kept = _keep(kept, "class", view.centrality, _class_names)
    for name, value in (view.at or {}).items():

        def own(result: PlainResult, name: str = name) -> list[object]:
            return [each for key, each in coordinates(result).items() if key == name]

        kept = _keep(kept, f"value of {name}", [value], own)
    return tuple(kept)
