"""From an estimate to the values of each class and species, with their errors and verdicts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from unthin.arrays import Array
from unthin.corrections.estimate import Estimate
from unthin.doubts import Doubt
from unthin.errors import listing
from unthin.notes import Note, distinct
from unthin.results.quantities import Quantities, Table, quantities_of
from unthin.results.value import Value
from unthin.samples.species import Pair, Reported, Species
from unthin.uncertainty.covariances import Covariances, covariances
from unthin.verdict.comparisons import ByMatrix, moved_by
from unthin.verdict.evidence import Cumulants, Objection, Values
from unthin.verdict.outliers import ClassEvents
from unthin.verdict.rules import (
    ORDER_RULES,
    VALUE_RULES,
    doubts_about_solves,
    plug_in_bias,
    unreliable_members,
)
from unthin.verdict.solves import diagnoses_of

#: Without an event count, a bias is weighed against the errors of this many events.
_REFERENCE_EVENTS = 1e8


@dataclass(frozen=True)
class Judged:
    """The values of one class and species, the covariance of its cumulants, and its warnings."""

    values: dict[str, Value]
    covariance: Array
    warnings: tuple[Note, ...]
    response_covariance: Array | None = None
    skellam_covariance: Array | None = None


def verdict_on(case: Values, notes: Iterable[Note]) -> tuple[Array, tuple[Note, ...]]:
    """Tell which values are reliable, as [..., quantity], and give the warnings that say why not.

    `notes` are the warnings so far. Each warning names the values that it is the first to mark.
    """
    table = case.table
    warnings = []
    reliable = np.ones((*case.x.shape[:-1], len(table.names)), dtype=bool)
    for note in distinct(notes):
        spoiled = table.orders >= (note.spoils or np.inf)
        warnings.append(replace(note, values=tuple(compress(table.names, spoiled))))
        reliable &= ~spoiled
    for rule in VALUE_RULES:
        if reliable.any():
            for objection in rule(case):
                marked = (objection.failed & reliable).reshape(-1, len(table.names)).any(axis=0)
                if names := tuple(compress(table.names, np.asarray(marked))):
                    warnings.append(
                        Note(
                            objection.code,
                            f"{listing(names)}: {objection.why}",
                            objection.spoils,
                            names,
                        )
                    )
                reliable &= ~objection.failed
    return reliable, tuple(warnings)


class Judge:
    """Finds the errors of an estimate, and then judges its classes and species one at a time.

    Values that only stand beside the final ones `as_reference` are spared the rule on plug-in bias.
    """

    def __init__(self, estimate: Estimate, *, corrected: bool, as_reference: bool = False) -> None:
        self.estimate = estimate
        self._bins = estimate.bins
        self._corrected = corrected
        self._rules = [rule for rule in ORDER_RULES if not (as_reference and rule is plug_in_bias)]
        self.covariances = covariances(estimate)
        #: For each class and species: the covariances of x that its errors were taken from.
        self._final: dict[tuple[int, str], tuple[Array, Array]] = {}
        self._judged: dict[tuple[int, str], Judged] = {}
        analysis = self._bins.analysis
        self._diagnoses = {
            row: diagnoses_of(corrected, analysis, {n: x[row] for n, x in estimate.values.items()})
            for row, corrected in enumerate(self._bins.classes)
            if corrected
        }
        self.doubts = [
            doubt for correction in analysis.corrections for doubt in correction.doubts(estimate)
        ]

    def _doubts_about(self, row: int, name: str) -> list[Doubt]:
        return [by_species[name].in_class(row) for by_species in self.doubts]

    def as_check(self, row: int, species: Species) -> ByMatrix:
        """Describe a result that was corrected with a matrix, as the check on that matrix's fit."""
        by_cause = self.covariances[species.name][row]
        table = self._table(species)
        case = self._cumulants(row, species, by_cause.data)
        first = min(
            (note.spoils or np.inf for note in doubts_about_solves(case, [])), default=np.inf
        )
        return ByMatrix(case.x, by_cause.response, table.orders < first)

    def __call__(
        self, row: int, species: Reported, known: Sequence[Note], check: ByMatrix | None = None
    ) -> Judged:
        """Judge one result. `known` are the warnings from before the corrections."""
        by_cause = self.covariances[species.name][row]
        table = self._table(species)
        counts = self._bins.counts_of(row, species.name)
        x = self.estimate.values[species.name][row]
        data = by_cause.data
        response = by_cause.response
        notes = list(known)
        objections = list[Objection]()
        has_floor = all(member.whole for member in species.members)
        has_floor &= not self._bins.analysis.options.plug_in
        case = Values(table, x, data, has_floor=has_floor, is_corrected=self._corrected)
        if isinstance(species, Pair):
            members = [self._judged[row, member.name].values for member in species.members]
            objections += unreliable_members(species, members, table, x)
            data = np.full_like(data, np.nan) if counts.normalised else data
        else:
            data = data * counts.effective / _REFERENCE_EVENTS if counts.normalised else data
            cumulants = self._cumulants(row, species, data)
            for rule in self._rules:
                notes += list(rule(cumulants, notes))
            case = replace(case, events=ClassEvents(counts, species))
        if check is not None:
            against_fit, left_open = check.against_fit(table, x, data, response)
            objections = objections + against_fit
            response = response + left_open
        for doubt in self._doubts_about(row, species.name):
            objections.append(moved_by(doubt, table, x, data + response))
        case = replace(
            case, covariance=data + response, support=by_cause.support, objections=objections
        )
        if counts.normalised:  # the errors of the reference events serve the verdict only
            case = replace(case, events=None, support=None)
            data = np.full_like(data, np.nan)
        reliable, warnings = verdict_on(case, notes)
        stored = np.ix_(table.cumulants, table.cumulants)
        judged = Judged(
            _values(table, x, data, response, reliable),
            (data + response)[stored],
            warnings,
            response[stored] if response.any() else None,
            (data + response)[-1] if "K2/Skellam" in table.names else None,
        )
        self._judged[row, species.name] = judged
        self._final[row, species.name] = data, response
        return judged

    def final_covariances(self) -> dict[str, Covariances]:
        """Give the covariances that the errors were taken from, once all results are judged."""
        final = {
            name: replace(of, data=of.data.copy(), parameters=of.parameters.copy())
            for name, of in self.covariances.items()
        }
        for (row, name), (data, response) in self._final.items():
            final[name].data[row] = data
            final[name].parameters[row] = response - final[name].matrices[row]
        return final

    def _table(self, species: Reported) -> Table:
        return quantities_of(species, self._bins.analysis.options.order)

    def _cumulants(self, row: int, species: Species, data: Array) -> Cumulants:
        """Gather all that the checks need to know of one species in one class."""
        name = species.name
        bins = self._bins
        corrected = self._bins.classes[row]
        assert corrected is not None
        by_cause = self.covariances[name][row]
        return Cumulants(
            name,
            row,
            bins,
            corrected,
            bins.counts_of(row, name),
            self.estimate.values[name][row],
            data,
            by_cause.matrices,
            by_cause.response,
            np.sqrt(np.abs(np.diag(data + by_cause.matrices)))[:-1],
            {doubt.code: doubt for doubt in self._doubts_about(row, name)},
            self._diagnoses[row][name],
            self._corrected,
        )


def _values(
    table: Table, x: Array, data: Array, response: Array, reliable: Array
) -> dict[str, Value]:
    """Compute every quantity with its errors, from x and its two covariances."""
    values, gradient = table.evaluate(x)
    data_errors = Quantities.errors(gradient, data)
    response_errors = Quantities.errors(gradient, response)
    numbers = np.column_stack(
        [values, np.hypot(data_errors, response_errors), data_errors, response_errors]
    )
    defined = np.isfinite(numbers)
    rows = numbers.astype(object)
    rows[~defined] = None
    marks = (reliable & defined[:, 0]).tolist()
    return {
        name: Value(a, b, c, d, mark)
        for name, (a, b, c, d), mark in zip(table.names, rows.tolist(), marks, strict=True)
    }
