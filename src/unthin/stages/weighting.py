"""Apply a detector to counted events: choose weights, and sum them for each species and bin."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from unthin.algebra.series import adder, apply, with_unit
from unthin.arrays import Array
from unthin.errors import ResponseError
from unthin.methods import METHODS, joint
from unthin.methods.diagnosis import Diagnosis, diagnose
from unthin.methods.factorial import thinned
from unthin.methods.problem import NOMINAL_EVENTS, Problem, Weights
from unthin.options.analysis import Settings
from unthin.responses.base import Response
from unthin.responses.detector import Detector
from unthin.responses.models import Binomial, constant_efficiency
from unthin.samples.counts import ANTI, Counts, N
from unthin.samples.sums import Sums
from unthin.samples.tracks import SPECIES

_PERFECT = Binomial(1.0)


@dataclass
class Corrected:
    """Sums by species, with one bin for each value of the reference multiplicity.

    `checks` holds, by species, the diagnosis of each solve (not yet run) with its share of the
    events. `solves` holds the solves of each single species.
    """

    sums: dict[str, Sums]
    checks: dict[str, list[tuple[float, Callable[[], Diagnosis]]]] = field(default_factory=dict)
    solves: dict[str, list[tuple[Problem, Weights]]] = field(default_factory=dict)


def lone_species(counts: Counts) -> str:
    """A single histogram with negative values is of a net number."""
    return "net" if len(counts) and counts.keys[:, N].min() < 0 else "particle"


def problem_for(counts: Counts, response: Response, settings: Settings, events: float) -> Problem:
    """The problem of one species' histogram."""
    p = counts.weights[0] / counts.weights[0].sum()
    n = counts.keys[:, N].astype(int)
    return Problem(response, n, p, events, settings.order, settings.tuning)


def precision(counts: Counts) -> float:
    """The number of events that the weights are chosen for."""
    return NOMINAL_EVENTS if counts.normalised else min(counts.effective, NOMINAL_EVENTS)


def apply_detector(
    counts: Counts, detector: Detector, method: str, settings: Settings
) -> Corrected:
    """Correct one class of events."""
    names = SPECIES if counts.has_anti else ("particle",)
    found = Corrected({}, {name: [] for name in names}, {name: [] for name in names})
    parts: dict[str, list[Sums]] = {name: [] for name in names}
    refs, starts = counts.bins()
    ends = np.append(starts[1:], len(counts))
    responses = (detector.responses or [_PERFECT] * 2)[: 1 + counts.has_anti]
    together = any(response.of == "sum" for response in responses)
    if together and not counts.has_anti:
        raise ResponseError("a response with of=sum needs data with both species (--anti).")
    if together and method not in ("auto", "stable", "expansion"):
        raise ResponseError(f"method {method} cannot use a response with of=sum. Use stable.")
    for bins in _neighbourhoods(counts, starts):
        pool = _Pool(counts[starts[bins[0]] : ends[bins[-1]]], precision(counts), method, settings)
        for i in bins:
            cells = counts[starts[i] : ends[i]]
            local = [response._at_ref(refs[i]) for response in responses]
            sums = pool.together(cells, local) if together else pool.apart(cells, local)
            for name, each in zip(names, sums, strict=True):
                parts[name].append(each)
        pool.report(found, counts.weights[0].sum())
    found.sums = {name: Sums.concatenate(each) for name, each in parts.items()}
    return found


def _neighbourhoods(counts: Counts, starts: Array) -> Iterator[range]:
    """Runs of bins whose means lie within about a standard deviation of each other.

    They share their weights. A thin bin's own would depend on its few events, and so be biased;
    a wide class's would be accurate on the scale of the class, not on that of one bin.
    """
    first = 0
    if len(starts) > 1:
        weight, values = np.abs(counts.weights[0]), counts.keys[:, [N, ANTI]]
        total = np.add.reduceat(weight, starts)[:, None]
        means = np.add.reduceat(values * weight[:, None], starts) / total
        events, centre = np.add.reduceat(counts.entries, starts), means[0]
        for i in range(1, len(starts)):
            if i - first > 1 and events[first:i].sum() < 200:  # still finding the centre
                centre = np.average(means[first:i], axis=0, weights=events[first:i])
            reach = np.sqrt(np.abs(centre) + 1) * (1 + 3 / np.sqrt(events[i]))
            if (np.abs(means[i] - centre) > reach).any():
                yield range(first, i)
                first, centre = i, means[i]
    yield range(first, len(starts))


@dataclass
class _Solve:
    """One set of weights, and the weight of the events that used it."""

    response: object  # kept alive, since its id is the key
    solved: tuple[Problem, Weights] | joint.JointWeights
    used: float = 0.0


class _Pool:
    """Neighbouring bins, and the weights that their events together call for."""

    def __init__(self, counts: Counts, events: float, method: str, settings: Settings) -> None:
        self._counts, self._events, self._settings = counts, events, settings
        self._method = method
        self._general = "stable" if method == "auto" else method
        self._solves: dict[tuple[int, ...], _Solve] = {}

    def _weights(self, side: int, cells: Counts, response: Response) -> tuple[Array, float]:
        """w for each of one species' cells, and its shift."""
        n, eff = cells.keys[:, N], constant_efficiency(response)
        if eff is not None and self._method in ("auto", "factorial"):
            shift = float(np.rint(cells.weights[0] @ n / cells.weights[0].sum() / eff))
            return thinned(n, eff, shift, self._settings.order), shift
        key = (side, id(response))
        if key not in self._solves:
            pooled = self._counts
            if pooled.has_ref or pooled.has_anti:
                pooled = pooled.projected(pooled.keys[:, N + side], keep_ref=False)
            problem = problem_for(pooled, response, self._settings, self._events)
            self._solves[key] = _Solve(response, (problem, METHODS[self._general].solve(problem)))
        solve = self._solves[key]
        solve.used += cells.weights[0].sum()
        assert isinstance(solve.solved, tuple)
        return solve.solved[1].at(n), solve.solved[0].shift

    def apart(self, cells: Counts, responses: list[Response]) -> list[Sums]:
        """Each species is thinned on its own, so their weights multiply."""
        if not cells.has_anti:
            return [Sums.of(*self._weights(0, cells, responses[0]), cells.weights[None])]
        sums, w = [], []
        for side, response in enumerate(responses):
            own = cells.projected(cells.keys[:, N + side])
            weights, shift = self._weights(side, own, response)
            sums.append(Sums.of(weights, shift, own.weights[None]))
            w.append(Weights(own.keys[:, N], weights).at(cells.keys[:, N + side]))
        plus, minus = float(sums[0].shift[0]), float(sums[1].shift[0])
        signs = (-1.0) ** np.arange(self._settings.order + 1)
        net = apply(adder(w[0]), with_unit(w[1]) * signs)[:, 1:]
        total = w[0][:, 0] + w[1][:, 0] + plus + minus
        return [*sums, Sums.of(net, plus - minus, cells.weights[None], total)]

    def together(self, cells: Counts, responses: list[Response]) -> list[Sums]:
        """The efficiencies depend on both species."""
        key = (-1, *map(id, responses))
        if key not in self._solves:
            pooled = self._counts.without_ref()
            n, p = (
                pooled.keys[:, [N, ANTI]].astype(int),
                pooled.weights[0] / pooled.weights[0].sum(),
            )
            pair = (responses[0], responses[1])
            self._solves[key] = _Solve(
                pair, joint.solve(pair, n, p, self._events, self._settings.order)
            )
        solve = self._solves[key]
        solve.used += cells.weights[0].sum()
        assert isinstance(solve.solved, joint.JointWeights)
        w, shifts = solve.solved.at(*cells.keys[:, [N, ANTI]].astype(int).T), solve.solved.shifts
        totals = (None, None, w[0][:, 0] + w[1][:, 0] + shifts[0] + shifts[1])
        return [Sums.of(w[i], shifts[i], cells.weights[None], totals[i]) for i in range(3)]

    def report(self, found: Corrected, total: float) -> None:
        """Add this pool's solves to the class's."""
        for key, solve in self._solves.items():
            share = solve.used / total
            if isinstance(solve.solved, tuple):
                name = SPECIES[key[0]]
                found.checks[name].append((share, partial(diagnose, *solve.solved, self._general)))
                found.solves[name].append(solve.solved)
            else:
                for i, name in enumerate(SPECIES):
                    found.checks[name].append(
                        (share, partial(solve.solved.diagnoses.__getitem__, i))
                    )
