"""The value of a user's formula in every class, with the errors of the data and of the response.

    Var f = s · Σ over its species of Var(f, if only that species fluctuated)

The terms are as certain as the species' own errors, floors and all. The share s is what the
covariance between the species leaves of their sum, and is 1 for a single species.
Source: docs/methods.md, "Quantities of your own".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.corrections.estimate import Estimate
from unthin.expressions.formulas import Formula, Ingredient
from unthin.results.own_quantities import coefficients
from unthin.results.quantities import Quantities
from unthin.samples.species import Pair
from unthin.uncertainty.covariances import Covariances
from unthin.uncertainty.sensitivity import Sensitivity


@dataclass(frozen=True)
class Evaluated:
    """A formula in every class. What needs sums that are lacking is NaN.

    Attributes
    ----------
    numbers, covariance
        Its ingredients [class, i], and their covariance [class, i, j].
    gradients
        For each species: the formula's slope by its x, as [class, k].
    shifts
        The response's error as independent shifts [error, class].
    """

    numbers: Array
    covariance: Array
    values: Array
    gradients: dict[str, Array]
    data_errors: Array
    response_errors: Array
    shifts: Array
    lacks_sums: bool

    def shifted(self, shifts: Mapping[str, Array]) -> Array:
        """Carry each species' shifts [..., class, k] to those of the formula."""
        return np.asarray(sum(_along(g, shifts[name]) for name, g in self.gradients.items()))


def _along(gradient: Array, shifts: Array) -> Array:
    return np.asarray(np.sum(gradient * np.where(gradient == 0, 0, shifts), axis=-1))


def evaluated(formula: Formula, estimate: Estimate, known: Mapping[str, Covariances]) -> Evaluated:
    """Evaluate a formula whose species are named. `known` are the covariances of each."""
    parts = _ingredients(formula, estimate)
    rows = _rows_by_species(parts, estimate)
    numbers = sum(_along(rows[name], estimate.values[name][:, None]) for name in rows)
    assert isinstance(numbers, np.ndarray)
    slopes = formula.gradient(numbers)
    gradients = {name: slopes @ of_species for name, of_species in rows.items()}

    def apart(cause: str) -> Array:
        errors = (
            Quantities.errors(gradient[:, None], getattr(known[name], cause))[:, 0]
            for name, gradient in gradients.items()
        )
        return np.asarray(sum(error**2 for error in errors))

    def of_ingredients(cause: str) -> Array:
        parts = (r @ np.nan_to_num(getattr(known[name], cause)) @ r.T for name, r in rows.items())
        return np.asarray(sum(parts))

    share = np.ones(len(numbers))
    joint: Array | None = of_ingredients("data")
    if len(rows) > 1:
        every = {name: np.tile(r, (len(numbers), 1, 1)) for name, r in rows.items()}
        joint = Sensitivity(estimate, every).covariance()
        share = np.full(len(numbers), np.nan) if joint is None else _share(parts, slopes, joint)
    covariance = of_ingredients("data") if joint is None else joint
    covariance = covariance + _of_response(rows, known, covariance, of_ingredients("response"))

    shifts = _response_shifts(estimate, gradients, known, share)
    # What is known as a covariance alone, and not as shifts, is of a single species.
    as_shifts = sum(np.sum(_along(g, known[n].shifts) ** 2, axis=0) for n, g in gradients.items())
    response = np.sum(shifts**2, axis=0) + (apart("response") - as_shifts).clip(0)
    return Evaluated(
        numbers,
        covariance,
        formula.value(numbers),
        gradients,
        np.sqrt(share * apart("data")),
        np.sqrt(response),
        shifts,
        lacks_sums=joint is None,
    )


def _ingredients(formula: Formula, estimate: Estimate) -> list[Ingredient]:
    """List the ingredients. Beside K11(P, N) of a sum of pt, K2(N) is that pair's K02.

    They are the same, but for a simulation's residual. That is fitted for each on its own, and only
    within one fit does its noise cancel as the cumulants do.
    """
    parts = formula.ingredients
    for pair in estimate.bins.analysis.reported:
        if pair.name in formula.species and isinstance(pair, Pair):
            parts = parts if all(m.unit for m in pair.members) else [_in(pair, p) for p in parts]
    return parts


def _in(pair: Pair, part: Ingredient) -> Ingredient:
    names = [member.name for member in pair.members]
    order = part.orders[0]
    if part.species not in names or not part.name.startswith("K") or order > pair.highest_order:
        return part
    return Ingredient(f"K{order}0" if part.species == names[0] else f"K0{order}", pair.name)


def _rows_by_species(parts: Sequence[Ingredient], estimate: Estimate) -> dict[str, Array]:
    """Give the matrices [ingredient, k] that make the ingredients from each species' x."""
    order = estimate.bins.analysis.options.order
    rows: dict[str, Array] = {}
    for i, part in enumerate(parts):
        row = coefficients(part, order)
        rows.setdefault(part.species, np.zeros((len(parts), len(row))))[i] = row
    return rows


def _share(parts: Sequence[Ingredient], slopes: Array, covariance: Array) -> Array:
    species = np.array([part.species for part in parts])
    terms = slopes[:, :, None] * covariance * slopes[:, None, :]
    within_species = terms[:, species[:, None] == species].sum(axis=1)
    return divide(terms.sum(axis=(1, 2)).clip(0), within_species, 1)


def _of_response(
    rows: Mapping[str, Array], known: Mapping[str, Covariances], data: Array, apart: Array
) -> Array:
    """Give the ingredients' covariance from the response, well enough to tell what is linear."""
    if len(rows) == 1:
        return apart
    exact = sum(np.nan_to_num(known[name].exact) @ r.T for name, r in rows.items())
    of_exact = np.einsum("eci,ecj->cij", exact, exact)
    rest = np.sqrt(np.diagonal(apart - of_exact, 0, 1, 2).clip(0))
    scale = divide(rest, np.sqrt(np.abs(np.diagonal(data, 0, 1, 2))))
    return np.asarray(of_exact + scale[:, :, None] * data * scale[:, None, :])


def _response_shifts(
    estimate: Estimate,
    gradients: Mapping[str, Array],
    known: Mapping[str, Covariances],
    share: Array,
) -> Array:
    """Add up the shifts that have one cause. The others are shared as the data's errors are."""

    def of_each(cause: str) -> list[Array]:
        return [_along(g, getattr(known[name], cause)) for name, g in gradients.items()]

    like_data = of_each("of_its_own")
    # The noise of a map also changes the spectrum, and so the amount that a mean track adds.
    species = [s for s in estimate.bins.analysis.reported if s.name in gradients]
    if len(species) > 1 and not all(member.unit for s in species for member in s.members):
        like_data += of_each("of_weights")
    together = [np.asarray(sum(of_each(cause))) for cause in ("exact", "of_weights")]
    return np.vstack([*together, *(np.sqrt(share) * shifts for shifts in like_data)])
