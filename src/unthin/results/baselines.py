"""What results are compared with: independent Poisson numbers, or the canonical baseline.

Both follow from the corrected means of each class.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from unthin.algebra.canonical import canonical_cumulants
from unthin.algebra.terms import terms_of
from unthin.errors import OptionError
from unthin.expressions.formulas import TOTAL, Formula
from unthin.notes import Note, distinct
from unthin.options.baseline import Baseline, check_numbers
from unthin.options.classes.centrality import Centrality
from unthin.results.choosing import coordinates
from unthin.results.own_quantities import formula_of
from unthin.results.plain import number
from unthin.results.quantities import BY_NAME, quantities_of
from unthin.results.result import PlainResult, changed
from unthin.results.stored_cumulants import cumulant_names, x_of
from unthin.results.value import Value
from unthin.samples.species import USUAL, Pair, Reported

_USUAL = {usual.name: usual for usual in USUAL}


def poisson_value(name: str, value: Value, odd: float | None, even: float | None) -> float | None:
    """Give a value for independent Poisson numbers, from their odd and even cumulants."""
    if (formula := formula_of(name, value)) is None:
        return BY_NAME[name].baseline(odd, even)
    known = {n: quantity.baseline(odd, even) for n, quantity in BY_NAME.items()}
    return _of_formula(formula, known | {TOTAL: even, "FC1": odd})


def _of_formula(formula: Formula, known: Mapping[str, float | None]) -> float | None:
    numbers = np.array([known.get(part.name) for part in formula.ingredients], dtype=float)
    return None if formula.species else number(formula.value(numbers))


def is_net(result: PlainResult) -> bool:
    """Tell whether a result is of a difference, which is compared with a Skellam distribution."""
    return result.species == "net" or "K2/Skellam" in result.values


def poisson_means(result: PlainResult, values: Mapping[str, Value]) -> list[float | None] | None:
    """Give the odd and even cumulants of a result's Poisson baseline, or None if it has none.

    `values` are the result's own, or those of one of its variations.
    """
    if "K1" not in values:  # a pair
        return [None, None]
    if is_net(result):
        return [values["K1"].value, number(x_of(values)[-1])]
    if "K2" in values and "FC2" not in values:  # its particles add other amounts than 1
        return None
    return [values["K1"].value] * 2


def poisson_baseline(result: PlainResult, name: str) -> float | None:
    """Give what independent Poisson numbers with the result's means would give."""
    means = poisson_means(result, result.values)
    return poisson_value(name, result[name], *means) if means else None


def canonical_at(
    result: PlainResult, numbers: tuple[float, float], odd: float, even: float
) -> dict[str, float | None]:
    """Give the canonical values of one of the usual species, if it had other means.

    `odd` is ⟨N₊ − N₋⟩ and `even` is ⟨N₊ + N₋⟩, the odd and the even cumulants of a Skellam. For
    one sign alone, both are its mean. `numbers` are the baryons and antibaryons of the collision.
    """
    sides = {"particle": (odd, 0), "antiparticle": (0, odd)}
    means = sides.get(result.species, ((even + odd) / 2, (even - odd) / 2))
    acceptances = [mean / (whole or 1) for mean, whole in zip(means, numbers, strict=True)]
    order = len(cumulant_names(result.values))
    values = canonical_values(_USUAL[result.species], order, numbers, acceptances)
    return _with_own(result, values | {TOTAL: even})


def _with_own(result: PlainResult, known: dict[str, float | None]) -> dict[str, float | None]:
    """Add the baselines of the user's quantities to those of the built-in ones."""
    known = known | {"FC1": known.get("K1")}
    formulas = filter(None, (formula_of(*named) for named in result.values.items()))
    return known | {formula.name: _of_formula(formula, known) for formula in formulas}


def numbers_in(
    result: PlainResult, every: Sequence[PlainResult], baseline: Baseline
) -> tuple[float, float]:
    """Give the baryons and antibaryons of a result's class. `every` has all classes of its run."""
    run = [other for other in every if coordinates(other) == coordinates(result)]
    classes = list(dict.fromkeys(other.centrality for other in run))
    return numbers_of(baseline, classes)[classes.index(result.centrality)]


def canonical_values(
    species: Reported, order: int, numbers: Sequence[float], acceptances: Sequence[float]
) -> dict[str, float | None]:
    """Give every quantity of one of the usual species, or of a pair of those."""
    table = quantities_of(species, order)
    amounts = np.array([m.amounts for m in species.members])
    terms = terms_of(int(table.orders.max()), len(amounts))
    x = canonical_cumulants(terms, numbers, acceptances, amounts.T)
    with np.errstate(all="ignore"):
        values, _ = table.evaluate(np.append(x, np.dot(numbers, acceptances)))
    return dict(zip(table.names, map(number, values), strict=True))


def numbers_of(
    baseline: Baseline, classes: Sequence[Centrality | None]
) -> list[tuple[float, float]]:
    """Give the baryons and antibaryons of each of these classes."""
    if len(baseline.numbers) not in (0, 1, len(classes)):
        raise OptionError(
            f"the baseline has numbers for {len(baseline.numbers)} classes, and there are "
            f"{len(classes)}."
        )
    numbers = [*baseline.numbers] * (len(classes) if len(baseline.numbers) == 1 else 1)
    for centrality in () if numbers else classes:
        if centrality is None or centrality.baryons is None or centrality.antibaryons is None:
            raise OptionError(
                "the canonical baseline needs the mean numbers in the whole phase space: as in "
                "canonical:baryons=352,antibaryons=2, or as columns `baryons` and `antibaryons` in "
                "the file of classes."
            )
        check_numbers(centrality.baryons, centrality.antibaryons)
        numbers.append((centrality.baryons, centrality.antibaryons))
    return numbers


def with_canonical(
    shown: Sequence[PlainResult], every: Sequence[PlainResult], baseline: Baseline
) -> tuple[PlainResult, ...]:
    """Give the `shown` results their baselines. They were chosen from `every`."""
    notes = list[Note]()
    results = []
    if (
        len(baseline.numbers) == 1
        and len({str(shown_result.centrality) for shown_result in shown}) > 1
    ):
        message = (
            "The canonical baseline has the same numbers of baryons in every class. Give those of "
            "each class, with / between them or in the file of classes."
        )
        notes.append(Note("baseline-numbers", message))
    for result in shown:
        run = [other for other in every if coordinates(other) == coordinates(result)]
        numbers = numbers_in(result, run, baseline)
        beside = [r for r in run if (r.centrality, r.method) == (result.centrality, result.method)]
        expected, why = _expected(result, {other.species: other for other in beside}, numbers)
        values = {n: replace(v, baseline=expected.get(n)) for n, v in result.values.items()}
        lacking = [Note("no-baseline", f"There is no canonical baseline: {why}")] if why else []
        warnings = distinct([*result.warnings, *notes, *lacking])
        results.append(changed(result, values=values, warnings=warnings))
    return tuple(results)


def _expected(
    result: PlainResult, of_class: dict[str, PlainResult], numbers: tuple[float, float]
) -> tuple[dict[str, float | None], str]:
    """Give the baseline's values, or say why there are none."""
    members = [_USUAL.get(name) for name in result.species.split(",")]
    if not all(members):
        return {}, "it is known only for `particle`, `antiparticle` and `net`."
    means = _means_of_sides(result, of_class)
    if means is None:
        return {}, "a net number alone does not show the means of both sides."
    if any(
        mean is None or not -1e-9 <= mean <= whole
        for mean, whole in zip(means, numbers, strict=True)
    ):
        return {}, "a corrected mean is undefined, or above that of the whole phase space."
    acceptances = [(mean or 0) / (whole or 1) for mean, whole in zip(means, numbers, strict=True)]
    first = members[0]
    last = members[-1]
    assert first is not None
    assert last is not None
    order = max(BY_NAME[name].order for name in cumulant_names(result.values))
    species = first if len(members) == 1 else Pair((first, last))
    values = canonical_values(species, order, numbers, acceptances)
    return _with_own(result, values | {TOTAL: float(np.dot(numbers, acceptances))}), ""


def _means_of_sides(
    result: PlainResult, of_class: dict[str, PlainResult]
) -> list[float | None] | None:
    """Find the mean numbers of particles and antiparticles, or None if the results hide them."""
    means = [of_class[n]["K1"].value if n in of_class else 0 for n in ("particle", "antiparticle")]
    if result.species == "net" and len(of_class.keys() & _USUAL.keys()) < len(_USUAL):
        net, ratio, variance = (
            getattr(result.values.get(n), "value", None) for n in ("K1", "K2/Skellam", "K2")
        )
        if not (ratio and variance) or net is None:
            return None
        means = [(variance / ratio + side * net) / 2 for side in (1, -1)]
    return means
