"""From the end of the chain to the values of one class and species, each with its verdict."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.methods.diagnosis import Diagnosis
from unthin.notes import Note
from unthin.results.quantities import Quantities, Table, quantities_of
from unthin.results.value import Value
from unthin.samples.shared import CrossSums
from unthin.samples.species import Pair, Reported, Species
from unthin.stages import errors, verdict
from unthin.stages.chain import Run
from unthin.stages.fit_check import FitCheck
from unthin.stages.weighting import Corrected, part_name

#: Without an event count, a bias is weighed against the errors of this many events.
REFERENCE_EVENTS = 1e8


@dataclass(frozen=True)
class Judged:
    """The values of one class and species, the covariance of its cumulants, and its warnings."""

    values: dict[str, Value]
    covariance: Array
    warnings: tuple[Note, ...]


class Judge:
    """Finds the errors of a run, and then judges its classes and species one at a time.

    The values as measured only stand beside the corrected ones `as_reference`, with no warnings.
    """

    def __init__(
        self,
        run: Run,
        *,
        corrected: bool,
        as_reference: bool = False,
        shared: Mapping[str, CrossSums] | None = None,
    ) -> None:
        self.run, self._corrected, self._as_reference = run, corrected, as_reference
        self.covariances = errors.covariances(run, shared)
        self._judged: dict[tuple[int, str], Judged] = {}
        self._diagnoses = {
            row: _diagnoses(run, each, row) for row, each in enumerate(run.classes) if each
        }

    def as_check(self, row: int, species: Species) -> FitCheck:
        """Describe a result that was corrected with a matrix, as the check on that matrix's fit."""
        name, order = species.name, self.run.analysis.options.order
        covariances = self.covariances[name][row]
        errors = np.sqrt(np.abs(np.diag(covariances.data + covariances.matrices)))[:-1]
        doubts = verdict.weigh_doubts(self._diagnoses[row][name], errors)
        sound = verdict.Verdict(quantities_of(species, order), doubts).reliable
        return FitCheck(self.run.estimate.values[name][row], covariances.response, sound)

    def __call__(
        self, row: int, species: Reported, known: Sequence[Note], check: FitCheck | None = None
    ) -> Judged:
        """Judge one result. `known` are the warnings from before the chain."""
        if isinstance(species, Pair):
            return self._pair(row, species, known)
        self._judged[row, species.name] = self._single(row, species, known, check)
        return self._judged[row, species.name]

    def _pair(self, row: int, pair: Pair, known: Sequence[Note]) -> Judged:
        """A joint cumulant can be trusted as far as both species' own of its total order can."""
        notes, table = list(known), quantities_of(pair, self.run.analysis.options.order)
        for member in pair.members:
            own = self._judged[row, member.name].values
            orders = (k for k in range(1, table.orders.max() + 1) if not own[f"K{k}"].reliable)
            if (order := next(orders, None)) is not None:
                message = f"K{order} of {member.name} is unreliable; its own warnings say why."
                notes.append(Note("species-unreliable", message, order))
        x, covariances = self.run.estimate.values[pair.name][row], self.covariances[pair.name][row]
        data, marks = covariances.data, verdict.Verdict(table, notes)
        if self.run.sample.counts.normalised:
            data = np.full_like(data, np.nan)
        marks.check_ratios(x, data + covariances.response)
        values = _values(table, x, data, covariances.response, marks.reliable)
        kept = np.ix_(table.cumulants, table.cumulants)
        return Judged(values, (data + covariances.response)[kept], marks.warnings)

    def _single(
        self, row: int, species: Species, known: Sequence[Note], check: FitCheck | None
    ) -> Judged:
        corrected, options, name = self.run.classes[row], self.run.analysis.options, species.name
        assert corrected is not None
        counts, x = self.run.counts_of(row, name), self.run.estimate.values[name][row]
        covariances, table = self.covariances[name][row], quantities_of(species, options.order)
        assert isinstance(table, Quantities)
        data, response = covariances.data, covariances.response
        if counts.normalised:
            data = data * counts.effective / REFERENCE_EVENTS
        statistical = np.sqrt(np.abs(np.diag(data + covariances.matrices)))[:-1]
        notes = [*known, *verdict.weigh_doubts(self._diagnoses[row][name], statistical)]
        spoiled = min((note.spoils for note in notes if note.spoils), default=np.inf)
        unphysical = verdict.unphysical(x, statistical, self._corrected)
        notes += [note for note in unphysical if (note.spoils or 0) < spoiled]
        if not counts.normalised:
            notes += verdict.too_few_events(counts.effective, options.order)
            notes += verdict.simulation_limited(corrected, name, data, covariances.matrices)
            if options.plug_in and not self._as_reference and name not in corrected.origins:
                notes += verdict.plug_in_bias(corrected.sums[name], np.sqrt(np.diag(data))[:-1])
        marks = verdict.Verdict(table, notes)
        if check is not None:
            response = check.apply(marks, table, x, data, response)
        marks.check_ratios(x, data + response)
        if self._corrected:
            marks.check_reach(counts, species)
        if counts.normalised:  # the errors of the reference events served the verdict only
            data = np.full_like(data, np.nan)
        elif covariances.support is not None:
            marks.check_support(counts, species, covariances.support, options.plug_in)
        values = _values(table, x, data, response, marks.reliable)
        return Judged(values, (data + response)[:-1, :-1], marks.warnings)


def _values(
    table: Table, x: Array, data: Array, response: Array, reliable: Array
) -> dict[str, Value]:
    """Compute every quantity with its errors, from x and its two covariances."""
    values, gradient = table.evaluate(x)
    ours, theirs = Quantities.errors(gradient, data), Quantities.errors(gradient, response)
    numbers = np.column_stack([values, np.hypot(ours, theirs), ours, theirs])
    defined, rows = np.isfinite(numbers), numbers.astype(object)
    rows[~defined] = None
    marks = (reliable & defined[:, 0]).tolist()
    return {
        name: Value(a, b, c, d, mark)
        for name, (a, b, c, d), mark in zip(table.names, rows.tolist(), marks, strict=True)
    }


def _diagnoses(run: Run, corrected: Corrected, row: int) -> dict[str, Diagnosis]:
    """Check the solves of each species. A difference inherits the doubts about its parts."""
    every, order = run.analysis.species, run.analysis.options.order
    diagnoses = {each.name: verdict.gather(corrected.checks[each.name]) for each in every}
    alone = {each.columns[0]: each.name for each in every if len(each.columns) == 1}
    for species in every:
        if (
            len(species.columns) > 1
            and isinstance(species, Species)
            and not corrected.checks[species.name]
        ):
            parts = [
                verdict.gather(corrected.checks[part_name(species, c)]) for c in species.columns
            ]
            names = [
                alone.get(c, species.name) if len(parts) == 2 else species.name
                for c in species.columns
            ]
            variances = [run.estimate.values[name][row, min(1, order - 1)] for name in names]
            diagnoses[species.name] = verdict.for_net(parts, variances)
    return diagnoses
