"""Put a known truth through a detector and a correction, exactly or with toys."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from unthin.algebra.moments import cumulants_from_moments
from unthin.algebra.series import monomials
from unthin.arrays import Array
from unthin.corrections.analysis import Analysis
from unthin.corrections.bins import Bins
from unthin.corrections.detector.counted_events import problem_for
from unthin.corrections.detector.sample import Sample
from unthin.corrections.estimate import Estimate
from unthin.errors import OptionError
from unthin.io.formats.contents import check_size
from unthin.io.loading.detectors import as_response
from unthin.methods import triangular
from unthin.methods.factorial import thinned
from unthin.notes import Note, distinct
from unthin.options import Options
from unthin.progress import with_progress
from unthin.responses.base import ResponseLaw
from unthin.responses.detector import Detector
from unthin.responses.matrix import MatrixLaw
from unthin.responses.models import Model, constant_efficiency
from unthin.results.plain import number
from unthin.results.quantities import quantities
from unthin.results.result import PlainResult
from unthin.results.value import ClosureValue
from unthin.run.assembly.classes_and_methods import analyse
from unthin.samples.counts import Counts
from unthin.samples.cumulants import covariances, cumulants
from unthin.samples.dataset import Dataset
from unthin.samples.species import Species
from unthin.samples.sums import Sums
from unthin.studies.toys import MatrixSimulator, drawable, event_count, flat_over, multinomial
from unthin.studies.truths import as_truth
from unthin.uncertainty.expected_counts import Seen
from unthin.uncertainty.rare_events import with_support
from unthin.verdict.evidence import Values
from unthin.verdict.judge import verdict_on
from unthin.verdict.outliers import ToyEvents


def true_values(truth: Array, order: int) -> Array:
    """Compute every quantity of this P(N)."""
    mean = truth @ np.arange(len(truth))
    cumulants = cumulants_from_moments(truth @ monomials(np.arange(len(truth)) - mean, order))
    cumulants[0] += mean
    cumulants[np.abs(cumulants) < 1e-12] = 0  # rounding, which a ratio must not divide by
    return quantities(order).evaluate(np.append(cumulants, 0))[0]


def closure_test(options: Options) -> tuple[list[PlainResult], ResponseLaw]:
    """Run the test that the options describe. Returns its results and the true response."""
    if options.toys and options.events is None:
        raise OptionError("toys need events, the size of each.")
    truth = as_truth(options.truth)
    detector = as_response(options.response, Options())
    fitting = Options(fit=options.fit)
    assumed = as_response(
        detector if options.assume is None else options.assume,
        fitting if options.simulated is None else Options(),
    )
    folded = detector.fold(truth)
    notes = list[Note]()
    events = None if options.events is None else event_count("events", options.events)
    if options.toys is None or events is None:
        results = exact(truth, folded, assumed, options, events)
    else:
        told: Callable[[np.random.Generator], ResponseLaw] | ResponseLaw = assumed
        if options.simulated is not None:
            shaped = options.simulated_truth
            shape = flat_over(truth) if shaped is None else as_truth(shaped)
            size = event_count("simulated", options.simulated)
            simulate = MatrixSimulator(assumed, shape, size, notes)

            def told(rng: np.random.Generator) -> ResponseLaw:
                return as_response(MatrixLaw(simulate(rng), kind="counts"), fitting)

        toys = ensembles(drawable(folded, notes), told, options, events, options.toys)
        results = [toy.summary(truth) for toy in toys]
    return [replace(r, warnings=distinct([*notes, *r.warnings])) for r in results], detector


def _unmeasured(result: PlainResult, **changes: Any) -> PlainResult:
    """Copy a result without its measured values, in whose place a closure test shows the truth."""
    return replace(result, measured={}, **changes)


def _correct(
    counts: Array, assumed: ResponseLaw, options: Options, normalised: bool = False
) -> list[PlainResult]:
    sample = replace(Counts.of(np.arange(len(counts)), entries=counts), normalised=normalised)
    return analyse(Dataset(sample), [Detector(assumed)], options)


def exact(
    truth: Array, folded: Array, assumed: ResponseLaw, options: Options, events: float | None
) -> list[PlainResult]:
    """Correct the noise-free histogram. With `events` it has errors, but nothing is sampled."""
    options = replace(options, plug_in=True)
    results = _correct(folded * (events or 1), assumed, options, normalised=events is None)
    truths = true_values(truth, options.order)
    return [
        _unmeasured(
            result,
            values={
                name: ClosureValue(**vars(value), truth=number(true))
                for (name, value), true in zip(result.values.items(), truths, strict=True)
            },
            warnings=tuple(note for note in result.warnings if note.code != "no-event-count"),
        )
        for result in results
    ]


@dataclass(frozen=True)
class Ensemble:
    """table[toy, quantity, (value, error, data error, response error, reliable)] of one method."""

    example: PlainResult
    table: Array
    covariance: Array
    notes: tuple[Note, ...]

    def column(self, name: str) -> Array:
        """Give one quantity's values."""
        return self.table[:, list(self.example.values).index(name), 0]

    def summary(self, truth: Array) -> PlainResult:
        """Find means, spreads and coverage. A value is reliable if it was in most toys."""
        truths = true_values(truth, len(self.covariance))
        values = self.table[..., 0]
        errors = self.table[..., 1]
        with (
            warnings.catch_warnings(action="ignore"),
            np.errstate(all="ignore"),
        ):  # all-null columns
            means = np.nanmean(self.table, axis=0)
            pulls = (values - truths) / errors
            columns: dict[str, Array] = {
                "truth": truths,
                "spread": np.nanstd(values, axis=0, ddof=1),
                "coverage": np.mean(np.abs(values - truths) <= errors, axis=0),
                "pull_mean": np.nanmean(pulls, axis=0),
                "pull_width": np.nanstd(pulls, axis=0, ddof=1),
                "reliable_share": means[:, 4],
            }
        collected = {
            name: ClosureValue(
                number(means[i, 0]),
                number(means[i, 1]),
                number(means[i, 2]),
                number(means[i, 3]),
                bool(means[i, 4] > 0.5),
                *(number(column[i]) for column in columns.values()),
            )
            for i, name in enumerate(self.example.values)
        }
        return _unmeasured(
            self.example, values=dict(collected), covariance=self.covariance, warnings=self.notes
        )


def ensembles(
    folded: Array,
    assumed: Callable[[np.random.Generator], ResponseLaw] | ResponseLaw,
    options: Options,
    events: int,
    toys: int,
) -> list[Ensemble]:
    """Correct toy histograms by every method asked for. A function gives each toy a response."""
    check_size([toys, len(folded)], "the ensemble")
    rng = np.random.default_rng(options.seed or 0)
    histograms = multinomial(np.full(toys, events), folded, rng).astype(float)
    if isinstance(assumed, Model) and not assumed.covariance.any():
        constant = constant_efficiency(assumed) and options.method in ("auto", "factorial")
        if constant or options.method == "triangular":
            return [_at_once(histograms, assumed, options)]
    by_method: dict[str, list[PlainResult]] = {}
    for counts in with_progress(histograms, "toys", toys):
        response = assumed(rng) if callable(assumed) else assumed
        for result in _correct(counts, response, options):
            # `auto` may choose differently from toy to toy, and is still one method.
            key = result.method if options.method == "all" else options.method
            by_method.setdefault(key, []).append(result)
    return [_collected(results) for results in by_method.values()]


def _collected(results: list[PlainResult]) -> Ensemble:
    """Gather the results of many toys into one ensemble."""
    table = [
        [(v.value, v.error, v.data_error, v.response_error, v.reliable) for v in r.values.values()]
        for r in results
    ]
    seen = Counter(code for result in results for code in {note.code for note in result.warnings})
    examples = {note.code: note for result in results for note in result.warnings}
    notes = (
        replace(note, message=f"In {seen[code]} of {len(results)} toys, such as: {note.message}")
        for code, note in examples.items()
    )
    with np.errstate(all="ignore"):
        covariance = np.mean([result.covariance for result in results], axis=0)
    usual = Counter(result.method for result in results).most_common(1)[0][0]
    return Ensemble(
        _unmeasured(results[0], method=usual),
        np.array(table, dtype=float),
        covariance,
        distinct(notes),
    )


def _at_once(histograms: Array, assumed: Model, options: Options) -> Ensemble:
    """Correct all toys together, with weights that do not depend on the data.

    Each toy is a class of its own, and meets the same rules on single values as any result. The
    rules on whole orders are those of the toy with the largest n, where such weights are worst.
    """
    n = np.flatnonzero(histograms.any(axis=0))
    (example,) = _correct(histograms[np.argmax(histograms[:, n[-1]])], assumed, options)
    histograms = histograms[:, n]
    eff = constant_efficiency(assumed)
    pooled = Counts.of(n, entries=histograms.sum(axis=0))
    if eff is not None and options.method != "triangular":
        shift = float(np.rint(histograms[0] @ n / histograms[0].sum() / eff))
        w = thinned(n, eff, shift, options.order)
    else:
        problem = problem_for(pooled, assumed, options, histograms[0].sum())
        shift = problem.shift
        w = triangular.solve(problem).at(n)
    species = Species(example.species, (1,))
    toys = np.arange(len(histograms))
    name = species.name
    table = quantities(options.order)
    with np.errstate(all="ignore"):
        sums = Sums.of(w, shift, histograms[:, None])
        x = cumulants(sums, options.plug_in)
        analysis = Analysis(options, [], [], [species])
        bins = Bins(Sample(pooled), analysis, [], toys, toys, {name: sums}, {name: x})
        of_toys = covariances(sums, options.plug_in)
        seen = Seen(sums.weight, histograms @ n / sums.weight, is_binomial=eff is not None)
        covariance, support = with_support(Estimate.of(bins), species, of_toys, seen, options)
        case = Values(table, x, covariance, ToyEvents(n, histograms), support, not options.plug_in)
        reliable, _ = verdict_on(case, example.warnings)
        values, gradient = table.evaluate(x)
        errors = table.errors(gradient, covariance)
        mean = covariance.mean(axis=0)[:-1, :-1]
    columns = [values, errors, errors, np.zeros_like(errors), reliable & np.isfinite(values)]
    return Ensemble(example, np.stack(columns, axis=-1), mean, example.warnings)
