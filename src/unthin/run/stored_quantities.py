"""`--quantity` for results that are finished. They hold no covariance between species."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from unthin.errors import OptionError, unknown
from unthin.expressions.formulas import DERIVED, Formula, formulas_of, with_pairs
from unthin.notes import Note
from unthin.results.choosing import coordinates
from unthin.results.own_quantities import formula_of, reported_as
from unthin.results.plain import number
from unthin.results.result import PlainResult, changed
from unthin.results.stored_cumulants import carried, covariance_of, holds, numbers_of, rows_of
from unthin.results.systematic_rules import RULES_WITHOUT_NOISE, errors_by_source
from unthin.results.value import Value, VariedValue
from unthin.verdict.formulas import from_curvature, from_ingredients, twin_in, with_flags

_REMEDY = "Give this --quantity to `correct`, which can start from the sums."


def with_quantities(
    results: Sequence[PlainResult], texts: Mapping[str, str], rules: Sequence[str]
) -> list[PlainResult]:
    """Add the quantities to every result that can have them. Each has its rule for systematics."""
    stored = (formula_of(*named) for result in results for named in result.values.items())
    earlier = {formula.name: formula for formula in stored if formula}
    groups: dict[object, tuple[str, dict[str, PlainResult]]] = {}
    for result, rule in zip(results, rules, strict=True):
        place = (str(result.centrality), result.method, repr(coordinates(result)))
        groups.setdefault(place, (rule, {}))[1][result.species] = result
    for formula in formulas_of(texts, tuple(earlier.values())):
        if formula.name not in earlier:
            for rule, by_species in groups.values():
                _add(formula, by_species, rule)
        elif str(earlier[formula.name]) != str(formula):
            raise OptionError(f"these results have another quantity {formula.name} already.")
    return [result for _, by_species in groups.values() for result in by_species.values()]


def _add(formula: Formula, by_species: dict[str, PlainResult], rule: str) -> None:
    """Add one quantity to the results of one class."""
    formula = with_pairs(formula, list(by_species))
    if len(formula.species) > 1:
        raise OptionError(
            f"quantity {formula.name}: results hold no covariance between species. {_REMEDY}"
        )
    for name in formula.species:
        if name not in by_species:
            raise OptionError(f"quantity {formula.name}: {unknown('species', name, by_species)}")
    fitting = [
        result
        for name, result in by_species.items()
        if formula.species in ([], [name])
        and all(holds(result.values, part) for part in formula.ingredients)
    ]
    if not fitting:
        raise OptionError(
            f"quantity {formula.name}: no stored result has all its cumulants. {_REMEDY}"
        )
    for source in fitting:
        target = by_species.get(DERIVED, _empty(source)) if formula.species else source
        if formula.species and "K1" in target.values:
            raise OptionError(f"these results have a species of their own called `{DERIVED}`.")
        by_species[target.species] = _with_value(formula, source, target, by_species, rule)


def _empty(like: PlainResult) -> PlainResult:
    return changed(
        like,
        species=DERIVED,
        values={},
        measured={},
        covariance=np.empty((0, 0)),
        response_covariance=None,
        skellam_covariance=None,
        warnings=tuple(note for note in like.warnings if not note.values),
        stages={name: {} for name in like.stages},
        variations=tuple(replace(variation, values={}) for variation in like.variations),
    )


def _with_value(
    formula: Formula,
    source: PlainResult,
    target: PlainResult,
    beside: Mapping[str, PlainResult],
    rule: str,
) -> PlainResult:
    """Compute a formula from the `source`, in all its stages and variations, for the `target`."""
    named = formula.of_species(source.species)
    twin = twin_in(named, {source.species: source.values})
    notes = from_ingredients(named, {name: (r.values, r.warnings) for name, r in beside.items()})

    def computed(values: Mapping[str, Value], kind: type[Value] = Value) -> dict[str, Value]:
        if twin:
            return {formula.name: replace(values[twin], formula=str(formula))}
        is_sound = all(values[reported_as(part).name].reliable for part in named.ingredients)
        value = number(formula.value(numbers_of(formula, values)))
        return {formula.name: kind(value, reliable=is_sound, formula=str(formula))}

    value = computed(source.values)[formula.name]
    varied = [computed(variation.values, VariedValue) for variation in source.variations]
    if not twin:
        value, notes = _with_errors(value, formula, source, notes)
        value = _with_systematics(value, formula.name, source, varied, rule)
    return changed(
        target,
        values=target.values | {formula.name: value},
        measured=target.measured | (computed(source.measured) if source.measured else {}),
        stages={name: target.stages[name] | computed(at) for name, at in source.stages.items()},
        variations=tuple(
            replace(variation, values=variation.values | more)
            for variation, more in zip(target.variations, varied, strict=True)
        ),
        warnings=with_flags(target.warnings, {formula.name: notes}),
    )


def _with_errors(
    value: Value, formula: Formula, result: PlainResult, notes: list[Note]
) -> tuple[Value, list[Note]]:
    rows = rows_of(formula, result.values)
    numbers = numbers_of(formula, result.values)
    gradient = formula.gradient(numbers) @ rows
    covariance = covariance_of(result)
    variance = carried(gradient, covariance, gradient)
    # Results of earlier releases do not hold the response's part.
    of_response = np.nan if any(v.response_error for v in result.values.values()) else 0.0
    if result.response_covariance is not None:
        padded = np.pad(result.response_covariance, (0, 1), constant_values=np.nan)
        of_response = carried(gradient, padded, gradient)
    variances = np.array([variance, variance - of_response, of_response])
    error, data_error, response_error = map(number, np.sqrt(variances.clip(0)))
    notes = notes or list(
        from_curvature(formula, numbers, rows @ np.nan_to_num(covariance) @ rows.T)
    )
    return Value(
        value.value, error, data_error, response_error, not notes, formula=value.formula
    ), notes


def _with_systematics(
    value: Value, name: str, result: PlainResult, varied: list[dict[str, Value]], rule: str
) -> Value:
    """Give a value its systematic error, from its shifts in the stored variations."""
    if not varied:
        return value
    if rule not in RULES_WITHOUT_NOISE:
        raise OptionError(
            f"quantity {name}: the rule `{rule}` needs the noise of its shifts, which results do "
            f"not hold. {_REMEDY}"
        )
    centre, *others = np.array([value.value, *(of[name].value for of in varied)], dtype=float)
    shifts = np.array(others) - centre
    sources = [variation.source for variation in result.variations]
    errors = errors_by_source(rule, sources, shifts, 0 * shifts)
    return replace(
        value,
        systematic_error=number(np.linalg.norm(list(errors.values()))),
        systematics={source: number(error) for source, error in errors.items()},
    )
