"""The whole correction: every class, method and species of a data set."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin import limits
from unthin.arrays import Array, is_whole
from unthin.errors import DataError, LimitError, OptionError, ResponseError
from unthin.methods import METHODS
from unthin.methods.diagnosis import Diagnosis
from unthin.notes import Note
from unthin.options.analysis import Centrality, Settings
from unthin.progress import counted
from unthin.responses.detector import Detector
from unthin.responses.models import Binomial, constant_efficiency
from unthin.results.quantities import Quantities, quantities
from unthin.results.result import Result, Value, number
from unthin.samples import cumulants as estimate
from unthin.samples.counts import ANTI, REF, N
from unthin.samples.dataset import Dataset
from unthin.samples.tracks import SPECIES
from unthin.stages import verdict
from unthin.stages.errors import Uncertainty, simulation_limited
from unthin.stages.sample import Sample
from unthin.stages.weighting import apply_detector, lone_species

#: Without an event count, a bias is weighed against the errors of this many events.
REFERENCE_EVENTS = 1e8


def analyse(
    dataset: Dataset, detectors: Sequence[Detector], settings: Settings, *, measured: bool = True
) -> list[Result]:
    """Correct with one detector for all classes, or one for each. Toys need no `measured`."""
    counts = dataset.counts
    for detector in detectors:
        check(dataset, detector, settings)
    classes: Sequence[Centrality | None] = settings.classes or [None]
    if counts.has_ref and not settings.classes:
        classes = [Centrality(float(counts.keys[0, REF]))]
    if len(detectors) not in (1, len(classes)):
        raise OptionError(f"there are {len(detectors)} responses for {len(classes)} class(es).")
    whole = Sample(counts, dataset.tracks)
    samples = [whole.within(centrality) for centrality in classes]
    notes = list(dataset.notes)
    if detectors[0].responses:  # a response acts on each integer, which wide bins have lost
        notes = [replace(note, spoils=1) if note.code == "wide-bins" else note for note in notes]
    if (outside := counts.events - sum(s.counts.events for s in samples)) > 1e-12 * counts.events:
        notes.append(Note("outside-classes", f"{outside:.12g} events lie in no class."))
    if counts.normalised:
        message = "The histogram is normalised, so there are no errors. Give --events to get them."
        notes.append(Note("no-event-count", message))
    names = SPECIES if counts.has_anti else (lone_species(counts),)
    results = []
    for i, centrality in counted(enumerate(classes), "classes", len(classes)):
        detector = detectors[i % len(detectors)]
        extra = [note for response in detector.responses for note in response.notes]
        job = _Class(samples[i], centrality, detector, settings, names, [*notes, *extra])
        if len(classes) == 1:  # with more, the class of such events is not known
            job.left_out = dataset._off_axis
        results += job.results(measured)
    return results


def check(dataset: Dataset, detector: Detector, settings: Settings) -> None:
    """Refuse data, responses and options that do not go together."""
    counts, tracks = dataset.counts, dataset.tracks
    if not len(counts) or not counts.weights[0].sum() > 0:
        selected = " that passes the selection" if dataset.settings.get("select") else ""
        raise DataError(f"the data are empty: there is no event{selected} with a positive weight.")
    needs_ref = settings.classes or settings.min_events or not settings.bin_width_correction
    if needs_ref and not counts.has_ref:
        raise OptionError(
            "classes, min-events and the bin-width correction need a reference (--ref)."
        )
    if counts.has_ref and len(counts.bins()[0]) > limits.REFERENCES:
        raise LimitError(f"the reference multiplicity has over {limits.REFERENCES:,} values.")
    if counts.has_anti and counts.keys[:, [N, ANTI]].min() < 0:
        raise DataError("the numbers of particles and of antiparticles cannot be negative.")
    if tracks is not None and tracks.order < settings.order:
        raise OptionError(
            f"the track sums go to order {tracks.order}; accumulate with --order {settings.order}."
        )
    if tracks is not None and detector.responses:
        raise OptionError(
            "the tracks have efficiencies of their own, so a response cannot apply. Leave it out, "
            "or count the tracks with `--track-efficiency none`."
        )
    if tracks is not None and settings.method not in ("auto", "factorial", "all"):
        raise OptionError(f"method {settings.method} cannot use track-by-track efficiencies.")
    if not detector.responses:
        if tracks is None and settings.method not in ("auto", "all"):
            raise OptionError(f"method {settings.method} needs --response or --efficiency.")
        return
    if lone_species(counts) == "net":
        raise DataError(
            "this histogram has negative values, so it is of a net number. Correcting one takes "
            "both species: give their joint counts (--n and --anti), or leave out the response."
        )
    if not is_whole(counts.keys[:, [N, ANTI]]):
        raise DataError(
            "a response needs whole numbers of particles, and these bin centres are not."
        )
    if any(response.of == "ref" for response in detector.responses):
        if not counts.has_ref:
            raise ResponseError("this response needs data with a reference multiplicity (--ref).")
        if not settings.bin_width_correction:
            raise OptionError("a response that depends on --ref needs the bin-width correction.")


def to_values(
    table: Quantities, x: Array, data: Array, response: Array, good: Array
) -> dict[str, Value]:
    """Every quantity with its errors, from x and its two covariances."""
    values, gradient = table.evaluate(x)
    ours, theirs = table.errors(gradient, data), table.errors(gradient, response)
    columns = np.column_stack([values, np.hypot(ours, theirs), ours, theirs]).tolist()
    return {
        name: Value(number(a), number(b), number(c), number(d), reliable and number(a) is not None)
        for name, (a, b, c, d), reliable in zip(table.names, columns, good.tolist(), strict=True)
    }


@dataclass
class _Class:
    """The correction of one class."""

    sample: Sample
    centrality: Centrality | None
    detector: Detector
    settings: Settings
    names: tuple[str, ...]
    notes: list[Note]
    left_out: float = 0.0

    def results(self, with_measured: bool) -> list[Result]:
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):  # the verdict sees it
            self._leave_out()
            if not len(self.sample.counts):
                return self._empty()
            measured = self._measured() if with_measured and self._corrects else [{}] * 3
            found, skipped = [], []
            for method in self._methods():
                try:
                    found += self._correct(method, measured)
                except (ResponseError, LimitError) as error:
                    if self.settings.method != "all" or method == "stable":
                        raise
                    skipped.append(Note("method-skipped", f"Left out of `all`: {error}"))
        return [replace(result, warnings=(*result.warnings, *skipped)) for result in found]

    @property
    def _corrects(self) -> bool:
        return bool(self.detector.responses) or self.sample.tracks is not None

    def _methods(self) -> list[str]:
        if not self.detector.responses:
            return ["auto"]
        return list(METHODS) if self.settings.method == "all" else [self.settings.method]

    def _label(self, method: str) -> str:
        if not self._corrects:
            return "measured"
        exact = all(
            constant_efficiency(r) or (isinstance(r, Binomial) and r.of == "ref")
            for r in self.detector.responses
        )
        return method if method != "auto" else "factorial" if exact else "stable"

    def _table(self, name: str) -> Quantities:
        net = name == "net"
        return quantities(self.settings.order, net=net, skellam=net and len(self.names) > 1)

    def _leave_out(self) -> None:
        settings, before = self.settings, self.sample.counts.events
        least = 1 if settings.plug_in or not settings.bin_width_correction else settings.order
        least = max(least, settings.min_events or 0)
        self.sample = self.sample.thick(least)
        thin = before - self.sample.counts.events
        self.left_out += thin
        if thin > 1e-12 * before:
            message = (
                f"{thin:.12g} of {before:.12g} events were left out, at values of the "
                f"reference multiplicity with fewer than {least} events or no positive weight."
            )
            self.notes.append(Note("events-left-out", message))
        if not settings.bin_width_correction:
            self.sample = self.sample.without_ref()
        if not self._corrects:
            message = "There is no response or efficiency: these are the cumulants as measured."
            self.notes.append(Note("uncorrected", message))

    def _empty(self) -> list[Result]:
        note = Note("empty-class", f"The class {self.centrality} is empty. Check its edges.", 1)
        blank = np.full((self.settings.order, self.settings.order), np.nan)
        return [
            Result(
                name,
                self.centrality,
                self._label(method),
                0,
                self.left_out,
                0,
                dict.fromkeys(self._table(name).names, Value(None, reliable=False)),
                blank,
                (*self.notes, note),
            )
            for method in self._methods()
            for name in self.names
        ]

    def _measured(self) -> list[dict[str, Value]]:
        """The values before the correction."""
        counts, found = self.sample.counts, []
        plug_in = self.settings.plug_in or counts.normalised
        sums = apply_detector(counts, Detector(), "auto", self.settings).sums
        for name, each in zip(self.names, sums.values(), strict=True):
            data = estimate.averaged_covariance(each, plug_in, counts.bins()[0])
            data *= np.nan if counts.normalised else 1
            table, x = self._table(name), estimate.averaged(each, plug_in)
            notes = (
                [] if counts.normalised else verdict.too_few_events(counts.effective, each.order)
            )
            good, _ = verdict.judge(table, x, data, notes, None)
            found.append(to_values(table, x, data, np.zeros_like(data), good))
        return found

    def _correct(self, method: str, measured: list[dict[str, Value]]) -> list[Result]:
        counts, settings = self.sample.counts, self.settings
        if counts.normalised:  # probabilities: there is no finite sample to correct for
            settings = replace(settings, plug_in=True)
        corrected = self.sample.corrected(self.detector, method, settings)
        sums, refs = list(corrected.sums.values()), counts.bins()[0]
        x = np.array([estimate.averaged(each, settings.plug_in) for each in sums])
        uncertainty = Uncertainty(self.sample, self.detector, method, settings)
        if settings.bootstrap or settings.subsamples:
            data = uncertainty.resampled()
        else:
            data = np.array([estimate.averaged_covariance(s, settings.plug_in, refs) for s in sums])
        if counts.normalised:
            data *= counts.effective / REFERENCE_EVENTS
        matrices = uncertainty.of_matrices(corrected)
        response = matrices + uncertainty.of_parameters(x)
        diagnoses = [verdict.gather(corrected.checks.get(key, [])) for key in corrected.sums]
        if len(sums) == 3 and not corrected.checks.get("net"):
            diagnoses[2] = verdict.for_net(
                diagnoses[:2], x[:2, min(1, settings.order - 1)].tolist()
            )
        results = []
        for i, (name, key) in enumerate(zip(self.names, corrected.sums, strict=True)):
            notes = self._verdicts(diagnoses[i], x[i], data[i] + matrices[i])
            if not counts.normalised:
                notes += verdict.too_few_events(counts.effective, settings.order)
                notes += simulation_limited(corrected, key, data[i], matrices[i])
                if settings.plug_in:
                    notes += verdict.plug_in_bias(sums[i], np.sqrt(np.diag(data[i]))[:-1])
            result = self._result(name, method, x[i], data[i], response[i], notes)
            results.append(replace(result, measured=measured[i]))
        return results

    def _verdicts(self, diagnosis: Diagnosis, x: Array, covariance: Array) -> list[Note]:
        errors = np.sqrt(np.abs(np.diag(covariance)))[:-1]
        notes = [*self.notes, *verdict.settle(diagnosis, errors)]
        spoiled = min((note.spoils for note in notes if note.spoils), default=np.inf)
        found = verdict.unphysical(x, errors, self._corrects)
        return notes + [note for note in found if (note.spoils or 0) < spoiled]

    def _result(
        self, name: str, method: str, x: Array, data: Array, response: Array, notes: list[Note]
    ) -> Result:
        counts, table, rare = self.sample.counts, self._table(name), None
        if self._corrects and name != "net":
            rare = verdict.unreached(counts, N if name == "particle" else ANTI, self.settings.order)
        good, warnings = verdict.judge(table, x, data + response, notes, rare)
        if counts.normalised:  # the errors of the reference events served the verdict only
            data = np.full_like(data, np.nan)
        return Result(
            name,
            self.centrality,
            self._label(method),
            None if counts.normalised else _rounded(counts.events),
            _rounded(self.left_out),
            None if counts.normalised else _rounded(counts.effective),
            to_values(table, x, data, response, good),
            (data + response)[:-1, :-1],
            warnings,
        )


def _rounded(events: float) -> float:
    """Without the rounding error of a sum of fractions."""
    return round(events, 3)
