"""Adding the values of `--quantity` to the results, and what values share between classes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from unthin.arrays import Array
from unthin.corrections.analysis import Analysis
from unthin.errors import OptionError, listing
from unthin.expressions.formulas import DERIVED, Formula, formulas_of
from unthin.notes import Note
from unthin.results.own_quantities import by_result
from unthin.results.plain import number
from unthin.results.quantities import quantities_of
from unthin.results.result import PlainResult, changed
from unthin.results.value import Value
from unthin.uncertainty.of_formulas import Evaluated, evaluated
from unthin.verdict.formulas import (
    from_curvature,
    from_doubts,
    from_ingredients,
    twin_in,
    with_flags,
)
from unthin.verdict.judge import Judge

#: For each species: its values and its warnings in one class.
Verdicts = Mapping[str, tuple[Mapping[str, Value], Sequence[Note]]]


def formulas_in(analysis: Analysis) -> dict[str, list[Formula]]:
    """List the formulas of each result. A run to a lower order leaves out those beyond it."""
    options = analysis.options
    every = by_result(formulas_of(options.quantity), analysis.reported)
    return {
        species: [formula for formula in formulas if formula.order <= options.order]
        for species, formulas in every.items()
    }


class OwnQuantities:
    """The formulas of one estimate. Make it after the judge has seen every result."""

    def __init__(self, analysis: Analysis, judge: Judge | None) -> None:
        self._judge = judge
        self._formulas = formulas_in(analysis)
        self._found: dict[tuple[str, str], Evaluated] = {}
        if judge and self._formulas:
            known = judge.final_covariances()
            self._found = {
                (species, formula.name): evaluated(formula, judge.estimate, known)
                for species, formulas in self._formulas.items()
                for formula in formulas
            }

    def check_sums(self) -> None:
        """Refuse a formula whose species have no sums of their products."""
        for formula in self._formulas.get(DERIVED, ()):
            if self._found and self._found[DERIVED, formula.name].lacks_sums:
                raise OptionError(lacking_products(formula))

    def gradients(self, species: str) -> dict[str, dict[str, Array]]:
        """Give the gradients [class, k] of a result's formulas, by their names and by species."""
        return {name: found.gradients for (of, name), found in self._found.items() if of == species}

    def shifts(self, species: str) -> dict[str, Array]:
        """Give the response's errors [error, class] of a result's formulas."""
        return {name: found.shifts for (of, name), found in self._found.items() if of == species}

    def in_class(
        self, row: int, verdicts: Verdicts
    ) -> dict[str, tuple[dict[str, Value], dict[str, list[Note]]]]:
        """Give each result's own values, and the warnings that flag each of them."""
        by_species = {}
        for species, formulas in self._formulas.items():
            judged = {f.name: self._judged(species, f, row, verdicts) for f in formulas}
            values = {name: value for name, (value, _) in judged.items()}
            by_species[species] = values, {name: notes for name, (_, notes) in judged.items()}
        return by_species

    def _judged(
        self, species: str, formula: Formula, row: int, verdicts: Verdicts
    ) -> tuple[Value, list[Note]]:
        """Give a formula's value, and what flags it: an ingredient, a doubt or its curvature."""
        text = str(formula if species == DERIVED else formula.of_species(""))
        notes = from_ingredients(formula, verdicts)
        if self._judge is None or self._judge.estimate.bins.classes[row] is None:
            return Value(None, reliable=False, formula=text), notes
        found = self._found[species, formula.name]
        is_twin = twin_in(formula, {name: values for name, (values, _) in verdicts.items()})
        if not is_twin:
            notes = notes or list(from_doubts(found, row, self._judge.doubts))
            notes = notes or list(
                from_curvature(formula, found.numbers[row], found.covariance[row])
            )
        errors = found.data_errors[row], found.response_errors[row]
        numbers = map(number, (found.values[row], np.hypot(*errors), *errors))
        value, error, data_error, response_error = numbers
        return Value(value, error, data_error, response_error, not notes, formula=text), notes

    def added_to(
        self, row: int, results: list[PlainResult], common: Sequence[Note]
    ) -> list[PlainResult]:
        """Add them to the results of one class. `common` are the warnings of that whole class."""
        own = self.in_class(row, {r.species: (r.values, r.warnings) for r in results})
        if DERIVED in own:
            derived = changed(
                results[0],
                species=DERIVED,
                values={},
                covariance=np.empty((0, 0)),
                response_covariance=None,
                skellam_covariance=None,
                warnings=tuple(common),
            )
            results = [*results, derived]
        return [
            changed(
                result,
                values=result.values | own[result.species][0],
                warnings=with_flags(result.warnings, own[result.species][1]),
            )
            if result.species in own
            else result
            for result in results
        ]


def lacking_products(formula: Formula) -> str:
    """Say that stored sums do not hold what a formula needs."""
    return (
        f"quantity {formula.name}: these sums do not hold how {listing(formula.species)} fluctuate "
        "together. Accumulate them again, with the same --quantity."
    )


def with_shared_response(
    by_class: list[list[PlainResult]], judge: Judge, own: OwnQuantities
) -> list[list[PlainResult]]:
    """Give each value Cov(a, b) = Σ δ_a δ_b with each other class, from the response's shifts δ."""
    estimate = judge.estimate
    analysis = estimate.bins.analysis
    shifts = {result.species: own.shifts(result.species) for result in by_class[0]}
    for species in analysis.reported:
        table = quantities_of(species, analysis.options.order)
        _, gradient = table.evaluate(estimate.values[species.name])
        of_x = np.nan_to_num(judge.covariances[species.name].shifts)
        of_values = gradient @ of_x.transpose(1, 2, 0)
        shifts[species.name] |= dict(zip(table.names, of_values.transpose(1, 2, 0), strict=True))
    covariances = {
        (species, name): np.nan_to_num(of_value).T @ np.nan_to_num(of_value)
        for species, by_name in shifts.items()
        for name, of_value in by_name.items()
    }
    classes = [str(results[0].centrality) for results in by_class]

    def completed(row: int, result: PlainResult) -> PlainResult:
        values = dict(result.values)
        for name, value in result.values.items():
            if value.response_error:
                shared = dict(
                    zip(classes, covariances[result.species, name][row].tolist(), strict=False)
                )
                del shared[classes[row]]
                values[name] = replace(value, shared_response=shared)
        return changed(result, values=values)

    return [[completed(row, result) for result in results] for row, results in enumerate(by_class)]
