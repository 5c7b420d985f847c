"""Run the chain on a data set, and turn what comes out into results with a verdict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unthin.arrays import Array
from unthin.errors import LimitError, OptionError, ResponseError
from unthin.methods import METHODS
from unthin.methods.diagnosis import Diagnosis
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes import Centrality
from unthin.responses.detector import Detector
from unthin.responses.models import BinomialModel, constant_efficiency
from unthin.results.plain import number
from unthin.results.quantities import Quantities, quantities
from unthin.results.result import Result
from unthin.results.value import Value
from unthin.samples.counts import REF, N
from unthin.samples.dataset import Dataset
from unthin.samples.species import Species, species_of
from unthin.stages import errors, verdict
from unthin.stages.analysis import Analysis, check_data
from unthin.stages.chain import Run, run_chain
from unthin.stages.errors import Covariances
from unthin.stages.sample import Sample, fewest_events, usable
from unthin.stages.weighting import Corrected

#: Without an event count, a bias is weighed against the errors of this many events.
REFERENCE_EVENTS = 1e8
#: Sums of fractional events agree up to this share, which is rounding.
_ROUNDING = 1e-12


def analyse(
    dataset: Dataset,
    detectors: Sequence[Detector],
    options: Options,
    classes: Sequence[Centrality] | None = None,
    *,
    measured: bool = True,
) -> list[Result]:
    """Correct every class, with one detector for all or one for each.

    The results are ordered by class, then method, then species. Toys need no `measured` values.
    """
    counts = dataset.counts
    for detector in detectors:
        check_data(dataset, detector, options)
    every: Sequence[Centrality | None] = classes or [None]
    if counts.has_ref and not classes:
        every = [Centrality(float(counts.keys[0, REF]))]
    if len(detectors) not in (1, len(every)):
        raise OptionError(f"there are {len(detectors)} responses for {len(every)} class(es).")
    own = [detectors[i % len(detectors)] for i in range(len(every))]
    analysis = Analysis(options, every, own, species_of(counts))
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):  # the verdict sees those
        return _Assembly(dataset, analysis).results(measured)


def quantities_of(species: Species, order: int) -> Quantities:
    """List what this species reports."""
    return quantities(order, factorial=not species.signed, skellam=species.has_skellam)


def to_values(
    table: Quantities, x: Array, data: Array, response: Array, reliable: Array
) -> dict[str, Value]:
    """Compute every quantity with its errors, from x and its two covariances."""
    values, gradient = table.evaluate(x)
    ours, theirs = table.errors(gradient, data), table.errors(gradient, response)
    rows = np.column_stack([values, np.hypot(ours, theirs), ours, theirs]).tolist()
    return {
        name: Value(number(a), number(b), number(c), number(d), good and number(a) is not None)
        for name, (a, b, c, d), good in zip(table.names, rows, reliable.tolist(), strict=True)
    }


class _Assembly:
    """Runs the chain for each method, and puts the results together."""

    def __init__(self, dataset: Dataset, analysis: Analysis) -> None:
        everything = Sample(dataset.counts, dataset.tracks)
        self._sample = usable(everything, analysis)
        self._corrects = bool(analysis.detectors[0].responses) or dataset.tracks is not None
        before = everything.events_by_class(analysis)
        self._left_out = before - self._sample.events_by_class(analysis)
        common = _notes_on_data(dataset, analysis, before.sum())
        self._notes = [
            common + self._notes_on_class(analysis, i, events) for i, events in enumerate(before)
        ]
        if len(analysis.classes) == 1:  # with more, the class of such events is not known
            self._left_out += dataset.events_off_axis
        # Probabilities are no finite sample, so there is no bias of one to remove.
        normalised = dataset.counts.normalised
        self._analysis = analysis.with_options(plug_in=True) if normalised else analysis

    def _notes_on_class(self, analysis: Analysis, index: int, events: float) -> list[Note]:
        notes = [note for each in analysis.detectors[index].responses for note in each.notes]
        if self._left_out[index] > _ROUNDING * events:
            message = (
                f"{self._left_out[index]:.12g} of {events:.12g} events were left out, at values "
                f"of the reference multiplicity with fewer than {fewest_events(analysis)} events "
                "or no positive weight."
            )
            notes.append(Note("events-left-out", message))
        if not self._corrects:
            message = "There is no response or efficiency: these are the cumulants as measured."
            notes.append(Note("uncorrected", message))
        return notes

    def results(self, with_measured: bool) -> list[Result]:
        """Give the results of every class, method and species."""
        analysis, indices = self._analysis, range(len(self._analysis.classes))
        methods = [analysis.options.method if analysis.detectors[0].responses else "auto"]
        comparing = methods == ["all"]
        by_class: list[list[Result]] = [[] for _ in indices]
        skipped: list[list[Note]] = [[] for _ in indices]
        for method in METHODS if comparing else methods:
            single = analysis.with_options(method=method)
            if not comparing or method == "stable":
                for i, results in enumerate(self._by_class(single, indices)):
                    by_class[i] += results
                continue
            for i in indices:  # a method may suit some classes and not others
                try:
                    by_class[i] += self._by_class(single.of_class(i), [i])[0]
                except (ResponseError, LimitError) as error:
                    skipped[i].append(Note("method-skipped", f"Left out of `all`: {error}"))
        measured = self._measured() if with_measured and self._corrects else {}
        return [
            replace(
                result,
                warnings=(*result.warnings, *skipped[i]),
                measured=measured.get((i, result.species), {}),
            )
            for i in indices
            for result in by_class[i]
        ]

    def _measured(self) -> dict[tuple[int, str], dict[str, Value]]:
        """Find the values before the correction, by class and species."""
        analysis = self._analysis.uncorrected()
        run = run_chain(Sample(self._sample.counts), analysis)
        if run is None:
            return {}
        covariances, order, values = errors.of_data(run), analysis.options.order, {}
        for i, corrected in enumerate(run.classes):
            if corrected is None:
                continue
            counts = corrected.counts
            notes = [] if counts.normalised else verdict.too_few_events(counts.effective, order)
            for species in analysis.species:
                table, x = quantities_of(species, order), run.estimate.values[species.name][i]
                data = covariances[species.name][i] * (np.nan if counts.normalised else 1)
                reliable, _ = verdict.judge(table, x, data, notes, None)
                values[i, species.name] = to_values(table, x, data, np.zeros_like(data), reliable)
        return values

    def _by_class(self, analysis: Analysis, indices: Sequence[int]) -> list[list[Result]]:
        """Run one method. `indices` are the places of its classes among all classes."""
        run = run_chain(self._sample, analysis)
        covariances = {} if run is None else errors.covariances(run)
        results = []
        for row, index in enumerate(indices):
            blanks = [self._blank(analysis, species, index) for species in analysis.species]
            if run is None or (corrected := run.classes[row]) is None:
                message = f"The class {analysis.classes[row]} is empty. Check its edges."
                warnings = (*self._notes[index], Note("empty-class", message, 1))
                results.append([replace(blank, warnings=warnings) for blank in blanks])
                continue
            diagnoses = _diagnoses(run, corrected, row)
            results.append(
                [
                    self._filled(
                        blank,
                        species,
                        corrected,
                        run.estimate.values[species.name][row],
                        covariances[species.name][row],
                        diagnoses[species.name],
                    )
                    for species, blank in zip(analysis.species, blanks, strict=True)
                ]
            )
        return results

    def _blank(self, analysis: Analysis, species: Species, index: int) -> Result:
        """Make a result that has no values yet."""
        order, method = analysis.options.order, analysis.options.method
        if method == "auto":
            exact = all(
                constant_efficiency(each) or (isinstance(each, BinomialModel) and each.of == "ref")
                for each in self._analysis.detectors[index].responses
            )
            method = "factorial" if exact else "stable"
        return Result(
            species.name,
            self._analysis.classes[index],
            method if self._corrects else "measured",
            0,
            _without_rounding(self._left_out[index]),
            0,
            dict.fromkeys(quantities_of(species, order).names, Value(None, reliable=False)),
            np.full((order, order), np.nan),
            tuple(self._notes[index]),
        )

    def _filled(
        self,
        blank: Result,
        species: Species,
        corrected: Corrected,
        x: Array,
        covariances: Covariances,
        diagnosis: Diagnosis,
    ) -> Result:
        """Fill a result with its values, its errors and its verdict."""
        counts, options, data = corrected.counts, self._analysis.options, covariances.data
        if counts.normalised:
            data = data * counts.effective / REFERENCE_EVENTS
        statistical = np.sqrt(np.abs(np.diag(data + covariances.matrices)))[:-1]
        notes = [*blank.warnings, *verdict.weigh_doubts(diagnosis, statistical)]
        spoiled = min((note.spoils for note in notes if note.spoils), default=np.inf)
        unphysical = verdict.unphysical(x, statistical, self._corrects)
        notes += [note for note in unphysical if (note.spoils or 0) < spoiled]
        if not counts.normalised:
            notes += verdict.too_few_events(counts.effective, options.order)
            notes += verdict.simulation_limited(corrected, species.name, data, covariances.matrices)
            if options.plug_in:
                sums = corrected.sums[species.name]
                notes += verdict.plug_in_bias(sums, np.sqrt(np.diag(data))[:-1])
        table, rare = quantities_of(species, options.order), None
        if self._corrects and not species.signed:
            rare = verdict.unreached(counts, N + species.columns[0], options.order)
        reliable, warnings = verdict.judge(table, x, data + covariances.response, notes, rare)
        if counts.normalised:  # the errors of the reference events served the verdict only
            data = np.full_like(data, np.nan)
        return replace(
            blank,
            events=None if counts.normalised else _without_rounding(counts.events),
            effective_events=None if counts.normalised else _without_rounding(counts.effective),
            values=to_values(table, x, data, covariances.response, reliable),
            covariance=(data + covariances.response)[:-1, :-1],
            warnings=warnings,
        )


def _notes_on_data(dataset: Dataset, analysis: Analysis, in_classes: float) -> list[Note]:
    counts, notes = dataset.counts, list(dataset.notes)
    if analysis.detectors[0].responses:  # they act on each integer, which wide bins have lost
        notes = [replace(note, spoils=1) if note.code == "wide-bins" else note for note in notes]
    if (outside := counts.events - in_classes) > _ROUNDING * counts.events:
        notes.append(Note("outside-classes", f"{outside:.12g} events lie in no class."))
    if counts.normalised:
        message = "The histogram is normalised, so there are no errors. Give --events to get them."
        notes.append(Note("no-event-count", message))
    return notes


def _diagnoses(run: Run, corrected: Corrected, row: int) -> dict[str, Diagnosis]:
    """Check the solves of each species. A difference inherits the doubts about its parts."""
    every, order = run.analysis.species, run.analysis.options.order
    diagnoses = {each.name: verdict.gather(corrected.checks[each.name]) for each in every}
    for species in every:
        if len(species.columns) > 1 and not corrected.checks[species.name]:
            parts = [every[column].name for column in species.columns]
            variances = [run.estimate.values[name][row, min(1, order - 1)] for name in parts]
            diagnoses[species.name] = verdict.for_net([diagnoses[n] for n in parts], variances)
    return diagnoses


def _without_rounding(events: float) -> float:
    """Remove the rounding error of a sum of fractions."""
    return round(float(events), 3)
