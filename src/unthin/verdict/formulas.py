"""The verdict on the value of a user's formula.

It is flagged where an ingredient is, where a doubt moves it too far, or where it is far from linear
within its errors. A formula that spells a built-in quantity has that one's verdict.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from unthin.arrays import Array
from unthin.doubts import Doubt
from unthin.expressions.formulas import Formula
from unthin.notes import Note, about
from unthin.results.own_quantities import built_in_twin, reported_as
from unthin.results.quantities import Quantities
from unthin.results.value import Value
from unthin.uncertainty.of_formulas import Evaluated
from unthin.verdict.comparisons import is_too_far

#: A formula may differ from its tangent by this many errors, in root mean square. A ratio reaches
#: that where its denominator is about four errors from zero.
_BENT = 0.5
#: That is measured on this many normal draws of the ingredients.
_DRAWS = 256


def from_ingredients(
    formula: Formula, judged: Mapping[str, tuple[Mapping[str, Value], Sequence[Note]]]
) -> list[Note]:
    """Give the warnings that flag what a formula rests on. `judged` has each species' verdict."""
    twin = twin_in(formula, {name: values for name, (values, _) in judged.items()})
    parts = [(formula.species[0], twin)] if twin else []
    parts = parts or [(p.species, p.name) for p in map(reported_as, formula.ingredients)]
    notes = []
    for species, name in parts:
        values, warnings = judged[species]
        causes = [note for note in warnings if name in note.values]
        if not causes and not values[name].reliable:
            causes = [Note("undefined", f"{name} of {species} cannot be computed.")]
        notes += causes
    return notes


def twin_in(formula: Formula, values: Mapping[str, Mapping[str, Value]]) -> str | None:
    """Name the built-in value that a formula spells, if its species has that."""
    twin = built_in_twin(formula)
    return twin.name if twin and twin.name in values[twin.species] else None


def from_doubts(
    found: Evaluated, row: int, doubts: Sequence[Mapping[str, Doubt]]
) -> Iterator[Note]:
    """Weigh each doubt against the formula's own error, which can be far below its parts'."""
    error = np.hypot(found.data_errors[row], found.response_errors[row])
    for by_species in doubts:
        doubt = by_species[next(iter(found.gradients))]
        moved = found.shifted({name: of_species.shift for name, of_species in by_species.items()})
        noise = [
            Quantities.errors(gradient[row][None], covariance[row])[0]
            for name, gradient in found.gradients.items()
            if (covariance := by_species[name].noise) is not None
        ]
        if is_too_far(doubt, np.abs(moved[row]), error, float(np.linalg.norm(noise))):
            yield Note(doubt.code, f"{_NAMES}: {doubt.why}", None, (_NAMES,))


def from_curvature(formula: Formula, numbers: Array, covariance: Array) -> Iterator[Note]:
    """Flag a value that is undefined, or that its tangent does not describe within the errors."""
    value = formula.value(numbers)
    if np.isnan(value):
        yield Note("undefined", f"{_NAMES}: the formula is undefined here.", None, (_NAMES,))
        return
    sizes, directions = np.linalg.eigh(np.nan_to_num(covariance))
    draws = np.random.default_rng(0).normal(size=(_DRAWS, len(numbers)))
    steps = draws * np.sqrt(sizes.clip(0)) @ directions.T
    linear = steps @ formula.gradient(numbers)
    bent = formula.value(numbers + steps) - value - linear
    rounding = 1e-9 * np.abs(formula.gradient(numbers) * numbers).sum()
    if not np.sqrt(np.mean(bent**2)) <= _BENT * linear.std() + rounding:
        message = (
            "the formula is far from linear within the errors of its cumulants, as a ratio is "
            "whose denominator is near zero. So it has no usable error. Quote the cumulants."
        )
        yield Note("not-linear", f"{_NAMES}: {message}", None, (_NAMES,))


#: Stands in a warning for the values that it will be about.
_NAMES = "…"


def with_flags(warnings: Sequence[Note], flags: Mapping[str, Sequence[Note]]) -> tuple[Note, ...]:
    """Add to a result's warnings those that flag its own quantities, each once."""
    names_by_cause: dict[Note, list[str]] = {}
    for note in warnings:
        names_by_cause.setdefault(_cause(note), []).extend(note.values)
    for name, notes in flags.items():
        for cause in dict.fromkeys(map(_cause, notes)):
            names_by_cause.setdefault(cause, []).append(name)
    return tuple(about(cause, names) for cause, names in names_by_cause.items())


def _cause(note: Note) -> Note:
    return about(note, [_NAMES])
