"""The results of one variant: for every class, method and species."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from unthin.calibration.calibration import Calibration
from unthin.corrections.analysis import Analysis
from unthin.corrections.chain import run_chain
from unthin.corrections.correction import Correction
from unthin.corrections.detector.sample import Sample
from unthin.corrections.detector.simulated_matrices import method_name, with_prepared_matrices
from unthin.corrections.detector.track_sample import sample_of
from unthin.corrections.estimate import Estimate
from unthin.errors import LimitError, ResponseError
from unthin.methods import METHODS
from unthin.notes import Note, distinct
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.options.classes.given_percentile import in_percent
from unthin.responses.detector import Detector, before_fit, simulations
from unthin.results.quantities import quantities_of
from unthin.results.result import PlainResult, measured_on_demand
from unthin.results.value import Value
from unthin.run.assembly.centrality_hints import like_percentile
from unthin.run.assembly.data_checks import WITHOUT_LOST_EVENTS, has_bins_of, without_tracks
from unthin.run.assembly.orders import has_fit, joined_orders, orders_to_run
from unthin.run.assembly.own_quantities import OwnQuantities, with_shared_response
from unthin.run.assembly.set_up import set_up
from unthin.samples.counts import Counts
from unthin.samples.dataset import Dataset
from unthin.samples.species import Reported, Species
from unthin.verdict.judge import Judge, Judged
from unthin.verdict.track_weights import unequal_weights

#: Sums of fractional events agree up to this share, which is rounding.
_ROUNDING = 1e-12


def analyse(
    dataset: Dataset,
    detectors: Sequence[Detector],
    options: Options,
    classes: Sequence[Centrality] | None = None,
) -> list[PlainResult]:
    """Correct every class, with one detector for all or one for each.

    The results are ordered by class, then method, then species.
    """

    orders = orders_to_run(options.order, with_fit=has_fit(options, detectors))
    runs = (Assembly(dataset, detectors, replace(options, order=k), classes) for k in orders)
    return joined_orders([run.results() for run in runs])


class Assembly:
    """Runs the corrections for each method, and puts the results together."""

    def __init__(
        self,
        dataset: Dataset,
        detectors: Sequence[Detector],
        options: Options,
        classes: Sequence[Centrality] | None,
        calibration: Calibration | None = None,
    ) -> None:
        self.dataset = dataset
        self.calibration = calibration
        self.everything = sample_of(dataset)
        self.analysis, notes = set_up(dataset, detectors, options, classes, calibration)
        self.everything.check(self.analysis)
        self._sample = self.everything.usable(self.analysis)
        self._corrects = bool(self.analysis.detectors[0].responses) or dataset.has_track_weights
        self._events = self.everything.events_by_class(self.analysis)
        self._left_out = self._events - self._sample.events_by_class(self.analysis)
        in_classes = self._events[self.analysis.shown].sum()
        self._common = [*_notes_on_data(dataset, self.analysis, in_classes), *notes]
        #: The latest estimate, or None if it had no events.
        self.estimate: Estimate | None = None
        #: Its values of `--quantity`.
        self.own = OwnQuantities(self.analysis, None)

    @property
    def _later_steps(self) -> list[Correction]:
        """The corrections that were asked for, beyond the detector's."""
        every = self.analysis.corrections
        return [
            correction
            for correction in every
            if not (correction.in_measured or correction.is_of_detector)
        ]

    def _notes_on_class(self, index: int) -> list[Note]:
        """Say if events of this class were left out, or if nothing corrects its losses."""
        notes = []
        analysis = self.analysis
        events = self._events[index]
        if self._left_out[index] > _ROUNDING * events:
            least = self._sample.fewest_events(analysis)
            why = f"with fewer than {least} events or no positive weight"
            if not analysis.options.min_events:
                for correction in analysis.corrections:
                    why = correction.usable(np.empty(0))[1] or why
            message = (
                f"{self._left_out[index]:.12g} of {events:.12g} events were left out, at values "
                f"of the reference multiplicity {why}."
            )
            notes.append(Note("events-left-out", message))
        if not (analysis.detectors[0].responses or self.dataset.has_efficiencies):
            message = "There is no response or efficiency: these are the cumulants as measured."
            if self._later_steps or self._corrects:
                message = "There is no response or efficiency, so the detector's losses remain."
            notes.append(Note("uncorrected", message))
        return notes

    def _stages(self) -> dict[tuple[int, str], dict[str, dict[str, Value]]]:
        """Give the values after the detector's correction and the later ones, if there are any."""
        stages: dict[tuple[int, str], dict[str, dict[str, Value]]] = defaultdict(dict)
        every = self.analysis.corrections
        later = self._later_steps

        def up_to(count: int) -> list[Correction]:
            return [
                correction
                for correction in every
                if all(correction is not c for c in later[count:])
            ]

        steps = {
            name: [earlier if correction is replaced else correction for correction in up_to(0)]
            for replaced in every
            for name, earlier in replaced.earlier_stages().items()
        }
        steps |= {"efficiency": up_to(0)} if later else {}
        steps |= {
            correction.name: up_to(i)
            for i, correction in enumerate(later, 1)
            if correction.is_stage
        }
        if self.estimate:
            for step, corrections in steps.items():
                assert self.estimate is not None
                analysis = self.estimate.bins.analysis.with_only(corrections)
                sample = self.everything.usable(analysis)
                for key, values in _plain_values(sample, analysis, self._corrects).items():
                    stages[key][step] = values
        return stages

    @np.errstate(all="ignore")  # what is undefined becomes NaN, and the verdict reports it
    def results(self, *, in_full: bool = True) -> list[PlainResult]:
        """Give the results of every class, method and species.

        A variation needs neither its stages nor what its classes share, and is not `in_full`.
        """
        analysis = self.analysis
        indices = self.analysis.shown
        method = analysis.options.method if analysis.detectors[0].responses else "auto"
        if method == "all":
            by_class = self._by_every_method()
            stages = {}
        else:
            by_class = self._by_class(
                analysis.with_options(method=method), indices, in_full=in_full
            )
            stages = self._stages() if in_full else {}
        return [
            self._completed(replace(result, stages=stages.get((i, result.species), {})), i)
            for i in indices
            for result in by_class[i]
        ]

    def _by_every_method(self) -> list[list[PlainResult]]:
        """A method may suit some classes and not others, so each class is tried on its own."""
        analysis = self.analysis
        indices = self.analysis.shown
        by_class = self._by_class(analysis.with_options(method="stable"), indices)
        for i in indices:
            skipped = []
            for method in (method for method in _every_method(analysis) if method != "stable"):
                try:
                    by_class[i] += self._by_class(
                        analysis.with_options(method=method).of_class(i), [i]
                    )[0]
                except (ResponseError, LimitError) as error:
                    skipped.append(Note("method-skipped", f"Left out of `all`: {error}"))
            by_class[i] = [replace(r, warnings=(*r.warnings, *skipped)) for r in by_class[i]]
        return by_class

    def _completed(self, result: PlainResult, index: int) -> PlainResult:
        return measured_on_demand(result, lambda: self._measured.get((index, result.species), {}))

    @cached_property
    def _measured(self) -> dict[tuple[int, str], dict[str, Value]]:
        """The values before any correction, by class and species."""
        if not self._corrects and not self._later_steps:
            return {}
        analysis = self.analysis.uncorrected()
        sample = self.everything.usable(analysis) if self.analysis.mixes_bins else self._sample
        return _plain_values(sample.as_measured(analysis), analysis, corrected=False)

    def _judge(self, analysis: Analysis) -> tuple[Analysis, Judge | None]:
        """Run the corrections. Returns the analysis with its matrices prepared, and its judge."""
        analysis = with_prepared_matrices(self._sample, analysis)
        estimate = run_chain(self._sample, analysis)
        return analysis, Judge(estimate, corrected=self._corrects) if estimate else None

    def _by_class(
        self, analysis: Analysis, indices: Sequence[int], *, in_full: bool = True
    ) -> list[list[PlainResult]]:
        """Run one method. `indices` are the places of its classes among all classes."""
        analysis, judge = self._judge(analysis)
        self.estimate = judge.estimate if judge else None
        unfitted = before_fit(analysis.detectors)
        by_matrix = None
        if unfitted is not None:
            plain = analysis.with_options(method="auto", bootstrap=None, subsamples=None)
            _, by_matrix = self._judge(replace(plain, detectors=unfitted))
        by_class = [
            [self._result(analysis, judge, by_matrix, row, index, s) for s in analysis.reported]
            for row, index in enumerate(indices)
        ]
        self.own = OwnQuantities(analysis, judge)
        self.own.check_sums()
        for row, index in enumerate(indices):
            common = [*self._common, *self._notes_on_class(index)]
            by_class[row] = self.own.added_to(row, by_class[row], common)
        if judge and in_full and len(indices) > 1:
            return with_shared_response(by_class, judge, self.own)
        return by_class

    def _result(
        self,
        analysis: Analysis,
        judge: Judge | None,
        by_matrix: Judge | None,
        row: int,
        index: int,
        species: Reported,
    ) -> PlainResult:
        """Assemble the result of one species in one class, with its notes and verdict."""
        detector = analysis.detectors[row]
        centrality = analysis.classes[row]
        used = [response for c, response in enumerate(detector.responses) if c in species.columns]
        notes = [
            *self._common,
            *(n for source in used for n in source.notes),
            *self._notes_on_class(index),
        ]
        corrected = judge.estimate.bins.classes[row] if judge else None
        if judge is None or corrected is None:
            judged = _empty(species, analysis.options.order, centrality, notes)
            counts = None
        else:
            check = (
                by_matrix.as_check(row, species)
                if by_matrix and isinstance(species, Species)
                else None
            )
            judged = judge(row, species, notes, check)
            counts = corrected.counts
        events, effective = _event_numbers(counts)
        method = method_name(detector, analysis.options.method, self._sample.general_method)
        left_out = self._left_out[index]
        if len(self.analysis.shown) == 1:  # otherwise the class of events in flow bins is unknown
            left_out = left_out + self.dataset.events_off_axis
        return PlainResult(
            species.name,
            centrality and in_percent(centrality, self.dataset.percentile_step),
            method if self._corrects else "measured",
            events,
            _without_rounding(left_out),
            effective,
            judged.values,
            judged.covariance,
            judged.warnings,
            response_covariance=judged.response_covariance,
            skellam_covariance=judged.skellam_covariance,
        )


def _empty(
    species: Reported, order: int, centrality: Centrality | None, notes: list[Note]
) -> Judged:
    table = quantities_of(species, order)
    note = Note("empty-class", f"The class {centrality} is empty. Check its edges.", 1, table.names)
    values = dict.fromkeys(table.names, Value(None, reliable=False))
    return Judged(values, np.full([len(table.cumulants)] * 2, np.nan), distinct([*notes, note]))


def _event_numbers(counts: Counts | None) -> tuple[float | None, float | None]:
    """Give the events of a class, and its effective events."""
    if counts is None or counts.normalised:
        return (0, 0) if counts is None else (None, None)
    return _without_rounding(counts.events), _without_rounding(counts.effective)


@np.errstate(all="ignore")
def _plain_values(
    sample: Sample, analysis: Analysis, corrected: bool
) -> dict[tuple[int, str], dict[str, Value]]:
    """Find values that only stand beside the final ones, by class and species."""
    if (estimate := run_chain(sample, analysis)) is None:
        return {}
    judge = Judge(estimate, corrected=corrected, as_reference=True)
    by_class = {
        row: {species.name: judge(row, species, []) for species in analysis.reported}
        for row in analysis.shown
        if estimate.bins.classes[row]
    }
    own = OwnQuantities(analysis, judge)
    values: dict[tuple[int, str], dict[str, Value]] = {}
    for row, by_species in by_class.items():
        verdicts = {name: (judged.values, judged.warnings) for name, judged in by_species.items()}
        values |= {(row, name): judged.values for name, judged in by_species.items()}
        for name, (of_formulas, _) in own.in_class(row, verdicts).items():
            values[row, name] = values.get((row, name), {}) | of_formulas
    return values


def _every_method(analysis: Analysis) -> list[str]:
    """List the methods of `all` that can apply to this kind of response."""
    unsuited = set(WITHOUT_LOST_EVENTS if analysis.options.lost_events else ())
    unsuited |= set() if simulations(analysis.detectors) else {"smooth"}
    return [method for method in METHODS if method not in unsuited]


def _notes_on_data(dataset: Dataset, analysis: Analysis, in_classes: float) -> list[Note]:
    counts = dataset.counts
    notes = [*dataset.notes, *without_tracks(dataset)]
    notes += like_percentile(dataset, [analysis.classes[i] for i in analysis.shown])
    notes += unequal_weights(dataset.controls.get("efficiency", {}))
    # A response acts on each integer, which wide bins have lost, unless it has the same bins.
    if not all(
        not detector.responses or has_bins_of(dataset, detector) for detector in analysis.detectors
    ):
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
