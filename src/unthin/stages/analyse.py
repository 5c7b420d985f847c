"""Run the chain on a data set, and turn what comes out into results with a verdict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from unthin.errors import LimitError, OptionError, ResponseError
from unthin.methods import METHODS
from unthin.notes import Note, distinct
from unthin.options import Options
from unthin.options.classes import Centrality
from unthin.responses.detector import Detector, before_fit, simulations
from unthin.results.quantities import quantities_of
from unthin.results.result import Result, measured_on_demand
from unthin.results.value import Value
from unthin.samples.counts import REF
from unthin.samples.dataset import Dataset
from unthin.samples.species import Species, species_of
from unthin.stages.analysis import WITHOUT_LOST_EVENTS, Analysis, check_data
from unthin.stages.chain import run_chain
from unthin.stages.choice import method_name, with_prepared_matrices
from unthin.stages.judging import Judge, Judged
from unthin.stages.sample import Sample, fewest_events, usable

#: Sums of fractional events agree up to this share, which is rounding.
_ROUNDING = 1e-12
#: What is undefined becomes NaN without a word from NumPy, since the verdict reports it.
_QUIET: dict[str, Any] = {"over": "ignore", "invalid": "ignore", "divide": "ignore"}


def analyse(
    dataset: Dataset,
    detectors: Sequence[Detector],
    options: Options,
    classes: Sequence[Centrality] | None = None,
) -> list[Result]:
    """Correct every class, with one detector for all or one for each.

    The results are ordered by class, then method, then species.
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
    with np.errstate(**_QUIET):
        return _Assembly(dataset, analysis).results()


class _Assembly:
    """Runs the chain for each method, and puts the results together."""

    def __init__(self, dataset: Dataset, analysis: Analysis) -> None:
        everything = Sample(dataset.counts, dataset.tracks)
        self._sample = usable(everything, analysis)
        self._corrects = bool(analysis.detectors[0].responses) or dataset.tracks is not None
        before = everything.events_by_class(analysis)
        self._left_out = before - self._sample.events_by_class(analysis)
        self._common = _notes_on_data(dataset, analysis, before.sum())
        self._notes = [self._notes_on_class(analysis, i, events) for i, events in enumerate(before)]
        if len(analysis.classes) == 1:  # with more, the class of such events is not known
            self._left_out += dataset.events_off_axis
        # Probabilities are no finite sample, so there is no bias of one to remove.
        normalised = dataset.counts.normalised
        self._analysis = analysis.with_options(plug_in=True) if normalised else analysis

    def _notes_on_class(self, analysis: Analysis, index: int, events: float) -> list[Note]:
        notes = []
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

    def results(self) -> list[Result]:
        """Give the results of every class, method and species."""
        analysis, indices = self._analysis, range(len(self._analysis.classes))
        methods = [analysis.options.method if analysis.detectors[0].responses else "auto"]
        comparing = methods == ["all"]
        by_class: list[list[Result]] = [[] for _ in indices]
        skipped: list[list[Note]] = [[] for _ in indices]
        for method in _every_method(analysis) if comparing else methods:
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
        return [self._completed(result, i, skipped[i]) for i in indices for result in by_class[i]]

    def _completed(self, result: Result, index: int, skipped: list[Note]) -> Result:
        result = replace(result, warnings=(*result.warnings, *skipped))
        return measured_on_demand(result, lambda: self._measured.get((index, result.species), {}))

    @cached_property
    def _measured(self) -> dict[tuple[int, str], dict[str, Value]]:
        """The values before the correction, by class and species."""
        analysis = self._analysis.uncorrected()
        with np.errstate(**_QUIET):
            run = run_chain(Sample(self._sample.counts), analysis) if self._corrects else None
            if run is None:
                return {}
            judge = Judge(run, corrected=False, as_reference=True)
            return {
                (row, species.name): judge(row, species, []).values
                for row, corrected in enumerate(run.classes)
                for species in (analysis.species if corrected else ())
            }

    def _judge(self, analysis: Analysis) -> tuple[Analysis, Judge | None]:
        """Run the chain. Returns the analysis with its matrices prepared, and its judge."""
        analysis = with_prepared_matrices(self._sample.counts, analysis)
        run = run_chain(self._sample, analysis)
        return analysis, None if run is None else Judge(run, corrected=self._corrects)

    def _by_class(self, analysis: Analysis, indices: Sequence[int]) -> list[list[Result]]:
        """Run one method. `indices` are the places of its classes among all classes."""
        analysis, judge = self._judge(analysis)
        unfitted, by_matrix = before_fit(analysis.detectors), None
        if unfitted is not None:
            plain = analysis.with_options(method="auto", bootstrap=None, subsamples=None)
            _, by_matrix = self._judge(replace(plain, detectors=unfitted))
        return [
            [self._result(analysis, judge, by_matrix, row, index, s) for s in analysis.species]
            for row, index in enumerate(indices)
        ]

    def _result(
        self,
        analysis: Analysis,
        judge: Judge | None,
        by_matrix: Judge | None,
        row: int,
        index: int,
        species: Species,
    ) -> Result:
        detector, order = analysis.detectors[row], analysis.options.order
        used = [detector.responses[c] for c in species.columns if detector.responses]
        notes = [*self._common, *(n for each in used for n in each.notes), *self._notes[index]]
        corrected = None if judge is None else judge.run.classes[row]
        events: tuple[float | None, float | None] = (0, 0)
        if judge is None or corrected is None:
            message = f"The class {analysis.classes[row]} is empty. Check its edges."
            names = quantities_of(species, order).names
            judged = Judged(
                dict.fromkeys(names, Value(None, reliable=False)),
                np.full((order, order), np.nan),
                distinct([*notes, Note("empty-class", message, 1, names)]),
            )
        else:
            check = None if by_matrix is None else by_matrix.as_check(row, species)
            judged = judge(row, species, notes, check)
            counts = corrected.counts
            events = (_without_rounding(counts.events), _without_rounding(counts.effective))
            events = (None, None) if counts.normalised else events
        return Result(
            species.name,
            analysis.classes[row],
            method_name(detector, analysis.options.method) if self._corrects else "measured",
            events[0],
            _without_rounding(self._left_out[index]),
            events[1],
            judged.values,
            judged.covariance,
            judged.warnings,
        )


def _every_method(analysis: Analysis) -> list[str]:
    """List the methods of `all` that can apply to this kind of response."""
    unsuited = set(WITHOUT_LOST_EVENTS if analysis.options.lost_events else ())
    unsuited |= set() if simulations(analysis.detectors) else {"smooth"}
    return [method for method in METHODS if method not in unsuited]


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


def _without_rounding(events: float) -> float:
    """Remove the rounding error of a sum of fractions."""
    return round(float(events), 3)
