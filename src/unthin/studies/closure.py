"""Put a known truth through a detector and a correction, exactly or with toys."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from unthin.algebra.moments import cumulants_from_moments
from unthin.algebra.series import monomials
from unthin.arrays import Array
from unthin.formats.contents import check_size
from unthin.methods import triangular
from unthin.methods.factorial import thinned
from unthin.notes import Note, distinct
from unthin.options.analysis import Settings
from unthin.progress import counted
from unthin.responses.base import Response
from unthin.responses.detector import Detector
from unthin.responses.models import Model, constant_efficiency
from unthin.results.quantities import quantities
from unthin.results.result import ClosureValue, Result, number
from unthin.samples import cumulants as estimate
from unthin.samples.counts import Counts
from unthin.samples.dataset import Dataset
from unthin.samples.sums import Sums
from unthin.stages.chain import analyse
from unthin.stages.weighting import problem_for
from unthin.studies.toys import multinomial


def true_values(truth: Array, order: int) -> Array:
    """Every quantity of this P(N)."""
    mean = truth @ np.arange(len(truth))
    cumulants = cumulants_from_moments(truth @ monomials(np.arange(len(truth)) - mean, order))
    cumulants[0] += mean
    cumulants[np.abs(cumulants) < 1e-12] = 0  # rounding, which a ratio must not divide by
    return quantities(order).evaluate(np.append(cumulants, 0))[0]


def _correct(
    counts: Array, assumed: Response | None, settings: Settings, normalised: bool = False
) -> list[Result]:
    sample = replace(Counts.of(np.arange(len(counts)), entries=counts), normalised=normalised)
    return analyse(Dataset(sample), [Detector(assumed)], settings, measured=False)


def exact(
    truth: Array, folded: Array, assumed: Response | None, settings: Settings, events: float | None
) -> list[Result]:
    """The noise-free histogram. With `events` it has errors, but still nothing is sampled."""
    settings = replace(settings, plug_in=True)
    results = _correct(folded * (events or 1), assumed, settings, normalised=events is None)
    truths = true_values(truth, settings.order)
    return [
        replace(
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

    example: Result
    table: Array
    covariance: Array
    notes: tuple[Note, ...]

    def column(self, name: str) -> Array:
        """One quantity's values."""
        return self.table[:, list(self.example.values).index(name), 0]

    def summary(self, truth: Array) -> Result:
        """Means, spreads and coverage. A value is reliable if it was in most toys."""
        truths = true_values(truth, len(self.covariance))
        values, errors = self.table[..., 0], self.table[..., 1]
        with (
            warnings.catch_warnings(action="ignore"),
            np.errstate(all="ignore"),
        ):  # all-null columns
            means, pulls = np.nanmean(self.table, axis=0), (values - truths) / errors
            columns = {
                "truth": truths,
                "spread": np.nanstd(values, axis=0, ddof=1),
                "coverage": np.mean(np.abs(values - truths) <= errors, axis=0),
                "pull_mean": np.nanmean(pulls, axis=0),
                "pull_width": np.nanstd(pulls, axis=0, ddof=1),
                "reliable_share": means[:, 4],
            }
        found = {
            name: ClosureValue(
                number(means[i, 0]),
                number(means[i, 1]),
                number(means[i, 2]),
                number(means[i, 3]),
                bool(means[i, 4] > 0.5),
                **{key: number(column[i]) for key, column in columns.items()},
            )
            for i, name in enumerate(self.example.values)
        }
        return replace(
            self.example, values=dict(found), covariance=self.covariance, warnings=self.notes
        )


def ensembles(
    folded: Array,
    assumed: Callable[[np.random.Generator], Response] | Response | None,
    settings: Settings,
    events: int,
    toys: int,
) -> list[Ensemble]:
    """Toy histograms through every method asked for. A function gives each toy its own response."""
    check_size([toys, len(folded)], "the ensemble")
    rng = np.random.default_rng(settings.seed or 0)
    histograms = multinomial(np.full(toys, events), folded, rng).astype(float)
    if isinstance(assumed, Model) and not assumed._covariance.any():
        constant = constant_efficiency(assumed) and settings.method in ("auto", "factorial")
        if constant or settings.method == "triangular":
            return [_at_once(histograms, assumed, settings)]
    found: dict[str, list[Result]] = {}
    for counts in counted(histograms, "toys", toys):
        response = assumed(rng) if callable(assumed) else assumed
        for result in _correct(counts, response, settings):
            found.setdefault(result.method, []).append(result)
    return [_collected(results) for results in found.values()]


def _collected(results: list[Result]) -> Ensemble:
    table = [[list(vars(value).values()) for value in r.values.values()] for r in results]
    seen = Counter(code for result in results for code in {note.code for note in result.warnings})
    examples = {note.code: note for result in results for note in result.warnings}
    notes = (
        replace(note, message=f"In {seen[code]} of {len(results)} toys, such as: {note.message}")
        for code, note in examples.items()
    )
    with np.errstate(all="ignore"):
        covariance = np.mean([result.covariance for result in results], axis=0)
    return Ensemble(results[0], np.array(table, dtype=float), covariance, distinct(notes))


def _at_once(histograms: Array, assumed: Model, settings: Settings) -> Ensemble:
    """Weights that do not depend on the data serve all toys in one matrix product.

    The verdict is that of the toy with the largest n, where such weights are at their worst.
    """
    n = np.flatnonzero(histograms.any(axis=0))
    (example,) = _correct(histograms[np.argmax(histograms[:, n[-1]])], assumed, settings)
    histograms, eff = histograms[:, n], constant_efficiency(assumed)
    if eff is not None and settings.method != "triangular":
        shift = float(np.rint(histograms[0] @ n / histograms[0].sum() / eff))
        w = thinned(n, eff, shift, settings.order)
    else:
        pooled = Counts.of(n, entries=histograms.sum(axis=0))
        problem = problem_for(pooled, assumed, settings, histograms[0].sum())
        shift, w = problem.shift, triangular.solve(problem).at(n)
    with np.errstate(all="ignore"):
        sums, table = Sums.of(w, shift, histograms[:, None]), quantities(settings.order)
        covariance = estimate.covariances(sums, settings.plug_in)
        values, gradient = table.evaluate(estimate.cumulants(sums, settings.plug_in))
        errors, mean = table.errors(gradient, covariance), covariance.mean(axis=0)[:-1, :-1]
    reliable = np.broadcast_to([value.reliable for value in example.values.values()], values.shape)
    stacked = np.stack([values, errors, errors, np.zeros_like(errors), reliable], axis=-1)
    return Ensemble(example, stacked, mean, example.warnings)
