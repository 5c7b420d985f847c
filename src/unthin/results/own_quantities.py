"""Where the formulas of `--quantity` apply, and how their ingredients follow from a result's x."""

from collections.abc import Sequence

import numpy as np

from unthin import limits
from unthin.algebra.terms import terms_of
from unthin.arrays import Array
from unthin.errors import OptionError, unknown
from unthin.expressions.formulas import DERIVED, TOTAL, Formula, Ingredient, formulas_of, with_pairs
from unthin.results.quantities import BY_NAME, Term, quantities_of
from unthin.results.value import Value
from unthin.samples.species import USUAL, Pair, Reported, Species, order_of


def has(species: Reported, part: Ingredient) -> bool:
    """Tell whether a species or a pair has this kind of cumulant."""
    if isinstance(species, Pair):
        return part.is_joint
    if part.name == TOTAL:
        return species.has_skellam
    return not part.is_joint and (species.only_counts or not part.name.startswith("FC"))


def coefficients(part: Ingredient, order: int) -> Array:
    """Give the row that makes an ingredient from the x of its species, in a run to this order."""
    if part.is_joint:
        indices = terms_of(min(order, limits.MIXED_ORDER), 2).indices[1:]
        return np.append((indices == part.orders).all(axis=1), False).astype(float)
    if part.name == TOTAL:
        return Term("Skellam", 2).row(order)
    return Term("FC" if part.name.startswith("FC") else "K", part.orders[0]).row(order)


def reported_as(part: Ingredient) -> Ingredient:
    """Give the value in the results whose verdict is this ingredient's."""
    if part.name in (TOTAL, "FC1"):
        return Ingredient("K1", part.species)
    if part.is_joint and 0 in part.orders:
        member = part.species.split(",")[part.orders.index(0) - 1]
        return Ingredient(f"K{sum(part.orders)}", member)
    return part


def by_result(
    formulas: Sequence[Formula], reported: Sequence[Reported]
) -> dict[str, list[Formula]]:
    """List the formulas of each species, pair and of `derived`, each with its species named."""
    by_name = {species.name: species for species in reported}
    found: dict[str, list[Formula]] = {}
    for formula in formulas:
        if formula.species:
            formula = with_pairs(formula, list(by_name))
            _check_named(formula, by_name)
            found.setdefault(DERIVED, []).append(formula)
            continue
        fitting = [s for s in reported if all(has(s, part) for part in formula.ingredients)]
        if not fitting:
            raise OptionError(f"quantity {formula.name}: no result has its cumulants. {_WHO_HAS}")
        for species in fitting:
            found.setdefault(species.name, []).append(formula.of_species(species.name))
    return found


_WHO_HAS = (
    "Only numbers of particles have FC2, only a net number has Skellam, and only the pairs of "
    "--mixed have K11."
)


def check_species(formula: Formula, known: Sequence[str]) -> None:
    """Refuse a formula that names a species which does not exist."""
    if formula.species and DERIVED in known:
        raise OptionError(
            f"quantity {formula.name} goes into the results of the species `{DERIVED}`, so give "
            "your own species of that name another."
        )
    for name in (member for species in formula.species for member in species.split(",")):
        if name not in known:
            raise OptionError(f"quantity {formula.name}: {unknown('species', name, known)}")


def _check_named(formula: Formula, by_name: dict[str, Reported]) -> None:
    check_species(formula, [name for name in by_name if "," not in name])
    for part in formula.ingredients:
        if part.species not in by_name or not has(by_name[part.species], part):
            raise OptionError(f"quantity {formula.name}: there is no {part}. {_WHO_HAS}")


def built_in_twin(formula: Formula) -> Ingredient | None:
    """Find the built-in quantity that a formula spells, as K4/K2 and K4*K2^-1 do.

    Two different formulas do not agree at several random points.
    """
    if len(formula.species) != 1:
        return None
    is_pair = formula.ingredients[0].is_joint
    species: Reported = Pair(USUAL[:2]) if is_pair else Species("", (1, 1))
    order = order_of(species, limits.ORDER)
    rows = np.array([coefficients(part, order) for part in formula.ingredients])
    x = np.random.default_rng(0).uniform(1, 2, (3, rows.shape[1]))
    own = formula.value(x @ rows.T)
    for table in [quantities_of(kind, order) for kind in (species, *USUAL[2:] * (not is_pair))]:
        is_equal = np.isclose(table.evaluate(x)[0], own[:, None], rtol=1e-9, atol=0).all(axis=0)
        if is_equal.any():
            return Ingredient(table.names[int(is_equal.argmax())], formula.species[0])
    return None


def formula_of(name: str, value: Value) -> Formula | None:
    """Read the formula that a value was computed by. A built-in one has none."""
    return formulas_of({name: value.formula})[0] if value.formula else None


def order_of_value(name: str, value: Value) -> int:
    """Give the highest order of the cumulants in a value."""
    return (formula_of(name, value) or BY_NAME[name]).order
