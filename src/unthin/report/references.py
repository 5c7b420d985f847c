"""Finding what `--relative-to` names for each result: a baseline, a class, or an overlay."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from unthin.errors import NotFoundError, OptionError, listing, unknown
from unthin.io.loading.overlays import Overlay, overlays_of
from unthin.notes import Note, distinct
from unthin.options.baseline import Baseline
from unthin.options.name_value_pairs import number_or_text
from unthin.report.abscissa import Abscissa, default_axis
from unthin.report.layout import has_canonical
from unthin.report.overlay_places import Panels, Places, is_point_of
from unthin.report.run_facts import run_of, systematics_rule
from unthin.results.baselines import is_net, numbers_in
from unthin.results.choosing import class_names, coordinates
from unthin.results.collection import PlainResults, SomeResults, view_of
from unthin.results.differences import Reference, of_baseline, of_class, of_model, with_differences
from unthin.results.result import PlainResult, changed
from unthin.results.value import Value

BASELINE = "baseline"
#: Gives the name of a result's reference, and the reference of each of its values.
Finder = Callable[[PlainResult], tuple[str, dict[str, Reference]]]


def compared(shown: SomeResults, every: Sequence[PlainResult], wanted: str | float) -> SomeResults:
    """Give the `shown` results their differences. They were chosen from `every`."""
    find = _finder(shown, every, wanted)
    results = []
    for result in shown:
        name, references = find(result)
        result = with_differences(result, references, name, systematics_rule(result, shown))
        if not _has_differences(result):
            message = f"There is no value of {name} to compare these with."
            result = changed(
                result, warnings=distinct([*result.warnings, Note("no-reference", message)])
            )
        results.append(result)
    if not any(map(_has_differences, results)):
        raise NotFoundError(
            f"{wanted} has no value for any of these results. A model needs the same quantity, "
            "species, class and energy, and a table has to name its quantity."
        )
    return replace(shown, results=tuple(results))


def _has_differences(result: PlainResult) -> bool:
    return any(value.difference is not None for value in result.values.values())


def overlay_named(name: object, overlays: Sequence[Overlay]) -> Overlay | None:
    """Find the overlay with this label. A file's name is its label, with or without _."""
    return next((o for o in overlays if o.name in (str(name), str(name).replace("_", " "))), None)


def _finder(shown: PlainResults, every: Sequence[PlainResult], wanted: str | float) -> Finder:
    if wanted == BASELINE:
        return lambda result: _baseline(result, shown, every)
    wanted = number_or_text(wanted)
    if any(wanted in class_names(result) for result in every):
        return lambda result: _other_class(result, shown, every, wanted)
    overlays = overlays_of(view_of(shown))
    models = [result for result in every if result.labels.get("model") == wanted]
    overlays += [Overlay(str(wanted), [], [], models)] if models else []
    if overlay := overlay_named(wanted, overlays):
        return _of_overlay(shown, overlay)
    classes = dict.fromkeys(str(result.centrality) for result in every if result.centrality)
    known = [BASELINE, *classes, *(overlay.name for overlay in overlays)]
    raise NotFoundError(unknown("reference", str(wanted), known))


def _baseline(
    result: PlainResult, shown: PlainResults, every: Sequence[PlainResult]
) -> tuple[str, dict[str, Reference]]:
    view = view_of(shown)
    if (view.baseline or "").lower() == "none":
        raise OptionError("there is no baseline to compare with, since --baseline is none.")
    if view.baseline or not any(has_canonical(other, view) for other in shown):
        return "Skellam" if is_net(result) else "Poisson", of_baseline(result, None)
    spec = shown.inputs.get("baseline") or run_of(result, shown).get("baseline") or "canonical"
    return "canonical", of_baseline(result, numbers_in(result, every, Baseline.parse(spec)))


def _other_class(
    result: PlainResult, shown: PlainResults, every: Sequence[PlainResult], wanted: object
) -> tuple[str, dict[str, Reference]]:
    """Find the result of the wanted class that has the same species, scan point and labels."""
    if wanted in class_names(result):
        return str(result.centrality), of_class(result, result)
    fitting = [
        other
        for other in every
        if (other.species, coordinates(other)) == (result.species, coordinates(result))
        and wanted in class_names(other)
    ]
    if len(fitting) > 1:
        fitting = [other for other in fitting if other.method == result.method]
    if not fitting:
        return str(wanted), {}
    return str(fitting[0].centrality), of_class(result, fitting[0])


def _of_overlay(shown: PlainResults, overlay: Overlay) -> Finder:
    view = view_of(shown)
    has_classes = shown[0].centrality is not None
    fallback = "energy" if "energy" in shown[0].labels or not has_classes else "centrality"

    def find(result: PlainResult) -> tuple[str, dict[str, Reference]]:
        if overlay.results:
            values = _like(result, overlay, shown)
        else:
            axis = Abscissa(view.against or default_axis(shown.results) or fallback, shown.results)
            panels = Panels(tuple(result.values), are_named=False, is_alone=False)
            values = _at_place(result, overlay, Places(axis, shown.results, panels, view))
        return overlay.name, {name: of_model(value) for name, value in values.items()}

    return find


def _like(result: PlainResult, overlay: Overlay, shown: PlainResults) -> dict[str, Value]:
    """Find the model's values for the same species, class, energy and point of a scan."""
    has_one_species = all(len({r.species for r in side}) == 1 for side in (shown, overlay.results))
    place = coordinates(result)
    numeric = [
        key for key, at in place.items() if not isinstance(at, str) or key in (result.scan or ())
    ]
    fitting = [
        model
        for model in overlay.results
        if model is not result
        and (has_one_species or model.species == result.species)
        and str(model.centrality) in (str(result.centrality), "None")
        and all(coordinates(model).get(key, place[key]) == place[key] for key in numeric)
    ]
    if len(fitting) > 1:
        places = (f"{model.method} at {coordinates(model)}" for model in fitting)
        raise OptionError(
            f"{overlay.name} has several results for {result.species} in {result.centrality}: "
            f"{listing(places, 3)}. Give both sides the labels that tell them apart."
        )
    return fitting[0].values if fitting and "model" not in result.labels else {}


def _at_place(result: PlainResult, overlay: Overlay, places: Places) -> dict[str, Value]:
    """Find the published points at the result's own place. Nothing is interpolated."""
    values = {}
    for name, value in result.values.items():
        for points, x in places.points(overlay, [result], name):
            for i in np.flatnonzero(np.isclose(x, places.axis.of(result), rtol=1e-6)):
                if not is_point_of(points, int(i), result):
                    continue
                side = int((value.value or 0) > points.values[i])  # the error towards the value
                errors = points.statistical[side, i], points.systematic[side, i]
                statistical, systematic = np.nan_to_num(errors).tolist()
                values[name] = Value(points.values[i], statistical, systematic_error=systematic)
    return values
