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


def class_names(result: PlainResult) -> list[object]:
    """List what a result's class can be called."""
    centrality = result.centrality
    return (
        [str(centrality), centrality.low, str(centrality).replace("–", "-").removesuffix("%")]
        if centrality
        else []
    )


def _keep(
    results: list[PlainResult],
    kind: str,
    wanted: Iterable[object],
    names: Callable[[PlainResult], list[object]],
) -> list[PlainResult]:
    """Keep the results that have one of the wanted names. Each of those has to occur."""
    asked = [number_or_text(item) for item in wanted]
    for name in asked:
        if not any(name in names(result) for result in results):
            known = dict.fromkeys(
                str(of_result[0]) for of_result in map(names, results) if of_result
            )
            raise NotFoundError(unknown(kind, str(name), known))
    return [result for result in results if any(label in names(result) for label in asked)]


def chosen_by(view: View, results: Sequence[PlainResult]) -> tuple[PlainResult, ...]:
    """Keep the results that the view asks for."""
    kept = list(results)
    if isinstance(view.only, list):
        kept = _keep(kept, "species", view.only, lambda result: [result.species])
    if isinstance(view.centrality, list):
        kept = _keep(kept, "class", view.centrality, class_names)
    for name, value in (view.at or {}).items():

        def own(result: PlainResult, name: str = name) -> list[object]:
            return [coordinate for key, coordinate in coordinates(result).items() if key == name]

        kept = _keep(kept, f"value of {name}", [value], own)
    return tuple(kept)
