"""What the residual does to each species in each bin, from its effects in the slices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.algebra.terms import Terms
from unthin.arrays import Array, divide
from unthin.calibration.calibration import Calibration
from unthin.calibration.deviations import Deviations
from unthin.calibration.kinds import sign_in
from unthin.corrections.bins import Bins
from unthin.corrections.residual.effect import Shift
from unthin.corrections.residual.measured import Measured
from unthin.corrections.residual.one_slice import Finding, Method, SolvedSlice
from unthin.samples.species import Reported, Species


@dataclass(frozen=True)
class Findings:
    """The finding of one species in all bins, and the solved slices behind it, with their bins."""

    whole: Finding
    slices: Sequence[SolvedSlice]
    is_in_species: Array

    def before(self, shifts: Array) -> Array:
        """Give the shifts [..., bin, k] of the bins that become these after the residual."""
        slopes = self.whole.slopes
        inverse = np.linalg.inv(np.eye(slopes.shape[1]) + slopes)
        return np.asarray(np.einsum("bij,...bj->...bi", inverse, shifts))


def findings_of(
    bins: Bins, calibration: Calibration, method: Method, conditions: Array
) -> dict[str, Findings]:
    """Solve each slice that has data. `conditions` are further factors on the fₖ, by order."""
    slices = calibration.slices.of(bins.refs)
    by_name = {species.name: species for species in bins.analysis.reported}
    by_species = {}
    for deviations in calibration.residuals:
        first = deviations.variables[0]
        name = first.species if first.side else deviations.name
        if name not in by_name:  # a pair that this run does not ask for
            continue
        centres = calibration.slices.along(deviations.centres, bins.refs)
        measured = Measured.of(bins, deviations, by_name[name], centres)
        measured = replace(measured, has_hosts=calibration.is_embedding)
        solved = [
            SolvedSlice(deviations, index, measured, slices == index, method, conditions)
            for index in np.unique(slices).tolist()
        ]
        for species in bins.analysis.reported:
            amounts = _amounts(species, deviations, calibration.species)
            if amounts is None:
                continue
            mapping = _mapping(bins.sums[species.name].terms, measured, amounts)
            parts = [
                part.finding(_with_total(mapping, species, bins, measured, part.rows))
                for part in solved
            ]
            whole = _joined(parts, [part.rows for part in solved], len(bins))
            by_species[species.name] = Findings(
                whole, solved, np.count_nonzero(amounts, axis=0) > 0
            )
    return by_species


def _amounts(species: Reported, deviations: Deviations, given: Sequence[str]) -> Array | None:
    """Give what each variable adds to each member, or None if they do not make up this species."""
    variables = deviations.variables
    if not given:
        kinds = (1, 2)[: len(variables)]
        return np.array([[sign_in(m.name, kind, ()) for kind in kinds] for m in species.members])
    if species.name == deviations.name:
        return np.eye(len(variables))
    are_its_sides = variables[0].side and species.name == variables[0].species
    return np.array([[1.0, -1.0]]) if are_its_sides else None


def _mapping(terms: Terms, measured: Measured, amounts: Array) -> Array:
    """Build the matrix that takes the variables' cumulants to a species' x, without its total."""
    of_variables = measured.terms
    lines = np.zeros((of_variables.variables, terms.size))
    lines[:, 1 : 1 + terms.variables] = amounts.T
    powers = terms.powers(lines)
    matrix = np.zeros((terms.size, of_variables.size - 1))
    for column, index in enumerate(of_variables.indices[1:]):
        if index.sum() <= min(terms.order, measured.order):
            series = powers[0, index[0]]
            if len(index) > 1:
                series = terms.product(series, powers[1, index[1]])
            derivatives = (series * terms.factorials)[1:]
            matrix[:-1, column] = derivatives / of_variables.factorials[column + 1]
    return matrix


def _with_total(
    mapping: Array, species: Reported, bins: Bins, measured: Measured, rows: Array
) -> Array:
    """Add the row of ⟨N₊ + N₋⟩, which changes as the sum of the variables' means does."""
    if not (isinstance(species, Species) and species.has_skellam):
        return mapping
    variables = measured.terms.variables
    weight = measured.weight[rows]
    total = weight @ np.nan_to_num(bins.values[species.name][rows, -1])
    mapping = mapping.copy()
    mapping[-1, :variables] = divide(total, weight @ measured.values[rows, :variables].sum(axis=1))
    return mapping


def _joined(parts: Sequence[Finding], rows: Sequence[Array], bins: int) -> Finding:
    """Put the findings of all slices into one. `rows` are the bins of each."""

    def in_place(values: Array, its_rows: Array, axis: int = 0) -> Array:
        whole = np.zeros((*values.shape[:axis], bins, *values.shape[axis + 1 :]))
        whole[(slice(None),) * axis + (its_rows,)] = values
        return whole

    def side_by_side(by_slice: Sequence[Array], axis: int = 0) -> Array:
        return np.asarray(sum(in_place(*pair, axis) for pair in zip(by_slice, rows, strict=True)))

    doubts: dict[str, Shift] = {}
    for part, its_rows in zip(parts, rows, strict=True):
        for code, shift in part.doubts.items():
            values = in_place(shift.values, its_rows)
            errors = np.zeros((0, *values.shape))
            if shift.errors is not None:
                errors = in_place(shift.errors, its_rows, 1)
            if earlier := doubts.get(code):
                assert earlier.errors is not None
                values = values + earlier.values
                errors = np.vstack([errors, earlier.errors])
            doubts[code] = Shift(values, errors)
    independent = [in_place(part.errors, at, 1) for part, at in zip(parts, rows, strict=True)]
    return replace(
        parts[0],
        shift=side_by_side([part.shift for part in parts]),
        slopes=side_by_side([part.slopes for part in parts]),
        errors=np.vstack(independent),
        shared_errors=side_by_side([part.shared_errors for part in parts], 1),
        doubts=doubts,
        has_failed=side_by_side([part.has_failed for part in parts]),
    )
