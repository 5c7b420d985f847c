"""Run the chain on a data set, and turn what comes out into results with a verdict."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from unthin.errors import LimitError, ResponseError
from unthin.methods import METHODS
from unthin.notes import Note, distinct
from unthin.options import Options
from unthin.options.classes import Centrality
from unthin.responses.detector import Detector, before_fit, simulations
from unthin.results.quantities import quantities_of
from unthin.results.result import Result, measured_on_demand
from unthin.results.value import Value
from unthin.samples.dataset import Dataset
from unthin.samples.shared import CrossSums
from unthin.samples.species import PROXY, Reported, Species, as_measured
from unthin.samples.tracks import TrackSums
from unthin.stages.analysis import WITHOUT_LOST_EVENTS, Analysis
from unthin.stages.chain import Run, run_chain
from unthin.stages.choice import method_name, with_prepared_matrices
from unthin.stages.judging import Judge, Judged
from unthin.stages.response_with_tracks import typical_counts
from unthin.stages.sample import Sample, fewest_events, usable
from unthin.stages.setup import set_up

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
    return Assembly(dataset, detectors, options, classes).results()


class Assembly:
    """Runs the chain for each method, and puts the results together."""

    def __init__(
        self,
        dataset: Dataset,
        detectors: Sequence[Detector],
        options: Options,
        classes: Sequence[Centrality] | None,
    ) -> None:
        analysis, notes = set_up(dataset, detectors, options, classes)
        everything = Sample(dataset.counts, dataset.tracks, dataset.by_species)
        self.dataset, self._sample = dataset, usable(everything, analysis)
        by_track = not dataset.settings.keys().isdisjoint(("track_efficiency", "efficiency maps"))
        self._corrects = bool(analysis.detectors[0].responses) or by_track
        self._shown = range(len(analysis.classes) - analysis.spare)
        before = everything.events_by_class(analysis)
        self._left_out = before - self._sample.events_by_class(analysis)
        self._common = [*_notes_on_data(dataset, analysis, before[self._shown].sum()), *notes]
        self._notes = [self._notes_on_class(analysis, i, events) for i, events in enumerate(before)]
        if len(self._shown) == 1:  # with more, the class of such events is not known
            self._left_out += dataset.events_off_axis
        # Probabilities are no finite sample, so there is no bias of one to remove.
        normalised = dataset.counts.normalised
        self.analysis = analysis.with_options(plug_in=True) if normalised else analysis
        #: The latest pass through the chain, or None if it had no events.
        self.run: Run | None = None

    def _notes_on_class(self, analysis: Analysis, index: int, events: float) -> list[Note]:
        notes = []
        if self._left_out[index] > _ROUNDING * events:
            least = fewest_events(analysis, self._sample)
            why = f"with fewer than {least} events or no positive weight"
            if analysis.pileup and not analysis.options.min_events:
                why = f"from {analysis.pileup.below:g} on, where all of them are pile-up"
            message = (
                f"{self._left_out[index]:.12g} of {events:.12g} events were left out, at values "
                f"of the reference multiplicity {why}."
            )
            notes.append(Note("events-left-out", message))
        if not self._corrects:
            message = "There is no response or efficiency: these are the cumulants as measured."
            if _has_later_steps(analysis):
                message = "There is no response or efficiency, so the detector's losses remain."
            notes.append(Note("uncorrected", message))
        return notes

    def stages(self) -> dict[tuple[int, str], dict[str, dict[str, Value]]]:
        """Give the values after each step that another follows, by class and species."""
        if self.run is None or not _has_later_steps(self.analysis):
            return {}
        before_volume = self.run.analysis.without_volume().with_options(
            bootstrap=None, subsamples=None
        )
        steps = {"efficiency": replace(before_volume, pileup=None)}
        steps |= {"pileup": before_volume} if before_volume.pileup else {}
        stages: dict[tuple[int, str], dict[str, dict[str, Value]]] = defaultdict(dict)
        for step, analysis in steps.items():
            everything = Sample(self.dataset.counts, self.dataset.tracks, self.dataset.by_species)
            for key, values in _plain_values(
                usable(everything, analysis), analysis, self._corrects
            ).items():
                stages[key][step] = values
        return stages

    @np.errstate(**_QUIET)
    def results(self, *, with_stages: bool = True) -> list[Result]:
        """Give the results of every class, method and species."""
        analysis, indices = self.analysis, self._shown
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
        stages = self.stages() if with_stages and not comparing else {}
        return [
            self._completed(
                replace(result, stages=stages.get((i, result.species), {})), i, skipped[i]
            )
            for i in indices
            for result in by_class[i]
        ]

    def _completed(self, result: Result, index: int, skipped: list[Note]) -> Result:
        result = replace(result, warnings=(*result.warnings, *skipped))
        return measured_on_demand(result, lambda: self._measured.get((index, result.species), {}))

    @cached_property
    def _measured(self) -> dict[tuple[int, str], dict[str, Value]]:
        """The values before the correction, by class and species."""
        if not self._corrects and not _has_later_steps(self.analysis):
            return {}
        analysis, sample = self.analysis.uncorrected(), self._sample
        if self.analysis.pileup:
            sample = usable(
                Sample(self.dataset.counts, self.dataset.tracks, sample.by_species), analysis
            )
        tracks = None
        if sample.tracks is not None and sample.by_species:
            sums = {
                each.name: sample.tracks.sums[as_measured(each.name)] for each in analysis.species
            }
            tracks = TrackSums(sample.tracks.keys, sums)
        return _plain_values(replace(sample, tracks=tracks), analysis, corrected=False)

    def _judge(self, analysis: Analysis) -> tuple[Analysis, Judge | None]:
        """Run the chain. Returns the analysis with its matrices prepared, and its judge."""
        counts, tracks = self._sample.counts, self._sample.tracks
        if tracks is not None and simulations(analysis.detectors) and len(counts):
            counts = typical_counts(tracks, counts, analysis)
        analysis = with_prepared_matrices(counts, analysis)
        if (run := run_chain(self._sample, analysis)) is None:
            return analysis, None
        own = (self.dataset.key, self.dataset.key, PROXY)
        with_proxy = {
            name: sums
            for (first, name, second, other), sums in self.dataset.shared.items()
            if (first, second, other) == own and isinstance(sums, CrossSums)
        }
        return analysis, Judge(run, corrected=self._corrects, shared=with_proxy)

    def _by_class(self, analysis: Analysis, indices: Sequence[int]) -> list[list[Result]]:
        """Run one method. `indices` are the places of its classes among all classes."""
        analysis, judge = self._judge(analysis)
        self.run = judge.run if judge else None
        unfitted, by_matrix = before_fit(analysis.detectors), None
        if unfitted is not None:
            plain = analysis.with_options(method="auto", bootstrap=None, subsamples=None)
            _, by_matrix = self._judge(replace(plain, detectors=unfitted))
        return [
            [self._result(analysis, judge, by_matrix, row, index, s) for s in analysis.reported]
            for row, index in enumerate(indices)
        ]

    def _result(
        self,
        analysis: Analysis,
        judge: Judge | None,
        by_matrix: Judge | None,
        row: int,
        index: int,
        species: Reported,
    ) -> Result:
        detector, order = analysis.detectors[row], analysis.options.order
        used = [each for c, each in enumerate(detector.responses) if c in species.columns]
        notes = [*self._common, *(n for each in used for n in each.notes), *self._notes[index]]
        corrected = None if judge is None else judge.run.classes[row]
        events: tuple[float | None, float | None] = (0, 0)
        if judge is None or corrected is None:
            message = f"The class {analysis.classes[row]} is empty. Check its edges."
            table = quantities_of(species, order)
            names, order = table.names, len(table.cumulants)
            judged = Judged(
                dict.fromkeys(names, Value(None, reliable=False)),
                np.full((order, order), np.nan),
                distinct([*notes, Note("empty-class", message, 1, names)]),
            )
        else:
            check = (
                by_matrix.as_check(row, species)
                if by_matrix and isinstance(species, Species)
                else None
            )
            judged = judge(row, species, notes, check)
            counts = corrected.counts
            events = (_without_rounding(counts.events), _without_rounding(counts.effective))
            events = (None, None) if counts.normalised else events
        method = method_name(
            detector, analysis.options.method, with_tracks=bool(self._sample.tracks)
        )
        return Result(
            species.name,
            analysis.classes[row],
            method if self._corrects else "measured",
            events[0],
            _without_rounding(self._left_out[index]),
            events[1],
            judged.values,
            judged.covariance,
            judged.warnings,
        )


def _has_later_steps(analysis: Analysis) -> bool:
    return bool(
        analysis.pileup or analysis.options.volume or len(analysis.reported) < len(analysis.species)
    )


@np.errstate(**_QUIET)
def _plain_values(
    sample: Sample, analysis: Analysis, corrected: bool
) -> dict[tuple[int, str], dict[str, Value]]:
    """Find values that only stand beside the final ones, by class and species."""
    if (run := run_chain(sample, analysis)) is None:
        return {}
    judge = Judge(run, corrected=corrected, as_reference=True)
    return {
        (row, species.name): judge(row, species, []).values
        for row, own in enumerate(run.classes[: len(run.classes) - analysis.spare])
        for species in (analysis.species if own else ())
    }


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
