"""Apply a detector to counted events: choose weights, and sum them for each species and bin."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from unthin import limits
from unthin.algebra.series import apply, with_unit
from unthin.algebra.terms import terms_of
from unthin.arrays import Array
from unthin.errors import ResponseError
from unthin.methods import METHODS, joint
from unthin.methods.diagnosis import Diagnosis, diagnose
from unthin.methods.factorial import thinned
from unthin.methods.problem import NOMINAL_EVENTS, Problem, Weights
from unthin.options import Options
from unthin.responses.base import ResponseLaw
from unthin.responses.detector import Detector
from unthin.responses.models import BinomialModel, constant_efficiency
from unthin.responses.smoothing import SmoothedMatrix
from unthin.samples.counts import Counts, N
from unthin.samples.species import USUAL, Reported, Species
from unthin.samples.sums import Sums

PERFECT = BinomialModel(1.0)
#: A neighbourhood's centre follows its bins until they hold this many events.
_EVENTS_FOR_CENTRE = 200
#: With lost events, each refinement gains several digits of the moments.
_REFINEMENTS = 3
#: The diagnosis of a solve, not yet run, with the share of the class's events that used it.
Check = tuple[float, Callable[[], Diagnosis]]
#: Each cell needs a matrix of its own, so only this many are combined at a time.
_CELLS_AT_ONCE = 8192


@dataclass(frozen=True)
class Origin:
    """v = matrix[bin] · v′, where v′ is that of the track sums `name`, about shift[bin]."""

    name: str
    shift: Array
    matrix: Array


@dataclass
class Corrected:
    """One class after the correction, with one bin for each value of the reference multiplicity.

    Attributes
    ----------
    counts
        Its events, as they were measured.
    sums, checks, solves
        By species. One that is made of several counted numbers has no solves, and has its checks
        under `part_name`.
    cells
        For counted events: each species' vector v = (1, w, total) for each cell of `counts`.
    origins, values
        For a response beside track efficiencies: how the sums follow from those of the tracks,
        and the x of each bin, which such sums cannot give themselves.
    """

    counts: Counts
    refs: Array
    sums: dict[str, Sums]
    checks: dict[str, list[Check]] = field(default_factory=lambda: defaultdict(list))
    solves: dict[str, list[tuple[Problem, Weights]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    cells: dict[str, list[Array]] = field(default_factory=lambda: defaultdict(list))
    origins: dict[str, Origin] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)

    def add_solve(
        self,
        species: Sequence[Reported],
        column: int,
        share: float,
        solved: tuple[Problem, Weights],
    ) -> None:
        """Note a solve of one counted number, and its check, for every species that has it."""
        check = cache(partial(diagnose, *solved, _method_for(solved[0])))
        for each in species:
            if each.columns == [column]:
                self.checks[each.name].append((share, check))
                self.solves[each.name].append(solved)
            elif column in each.columns:
                self.checks[part_name(each, column)].append((share, check))


def part_name(species: Reported, column: int) -> str:
    """Name the part of a species that one counted number is."""
    return f"{species.name} (number {column})"


def problem_for(counts: Counts, response: ResponseLaw, options: Options, events: float) -> Problem:
    """Set up the problem for the histogram of one counted number."""
    p = counts.weights[0] / counts.weights[0].sum()
    return Problem(response, counts.keys[:, N].astype(int), p, events, options)


def _method_for(problem: Problem) -> str:
    """`auto` and `smooth` solve a response that is not a smoothed matrix by `stable`."""
    if isinstance(problem.response, SmoothedMatrix):
        return "smooth"
    method = problem.options.method
    return "stable" if method in ("auto", "smooth") else method


def solve_problem(problem: Problem) -> tuple[Problem, Weights]:
    """Find the weights. Where events are lost, the problem is refined, and so is returned too."""
    solve = METHODS[_method_for(problem)].solve
    weights = solve(problem)
    for _ in range(_REFINEMENTS if problem.recorded is not None else 0):
        problem = replace(problem, moments=problem.p @ weights.at(problem.n))
        weights = solve(problem)
    return problem, weights


def precision(counts: Counts) -> float:
    """Give the number of events that the weights are chosen for."""
    return NOMINAL_EVENTS if counts.normalised else min(counts.effective, NOMINAL_EVENTS)


def apply_detector(
    counts: Counts, detector: Detector, species: Sequence[Reported], options: Options
) -> Corrected:
    """Correct one class of counted events."""
    refs, starts = counts.bins()
    ends = np.append(starts[1:], len(counts))
    responses = (detector.responses or [PERFECT] * counts.numbers)[: counts.numbers]
    jointly = any(response.of == "sum" for response in responses)
    if jointly and not counts.has_anti:
        raise ResponseError("a response with of=sum needs data with both species (--anti).")
    if jointly and tuple(species) != USUAL:
        raise ResponseError("a response with of=sum is for the usual three species, without pairs.")
    if jointly and options.method not in ("auto", "stable", "expansion"):
        raise ResponseError(
            f"method {options.method} cannot use a response with of=sum. Use stable."
        )
    corrected, by_bin = Corrected(counts, refs, {}), []
    for bins in neighbourhoods(counts, starts):
        pooled = counts[starts[bins[0]] : ends[bins[-1]]]
        pool = _Pool(pooled, precision(counts), species, options)
        sum_bin = pool.sum_jointly if jointly else pool.sum_separately
        for i in bins:
            local = [response.at_ref(refs[i]) for response in responses]
            by_bin.append(sum_bin(counts[starts[i] : ends[i]], local))
        pool.add_solves_to(corrected)
    for each, parts in zip(species, zip(*by_bin, strict=True), strict=True):
        corrected.sums[each.name] = Sums.concatenate([sums for sums, _ in parts])
        corrected.cells[each.name] = [vectors for _, vectors in parts]
    return corrected


def neighbourhoods(counts: Counts, starts: Array) -> Iterator[range]:
    """Find runs of bins whose means lie within about a standard deviation of each other.

    They share their weights. A thin bin's own would depend on its few events, and so be biased;
    a wide class's would be accurate on the scale of the class, not on that of one bin.
    """
    first = 0
    if len(starts) > 1:
        weight, values = np.abs(counts.weights[0]), counts.keys[:, N:]
        total = np.add.reduceat(weight, starts)[:, None]
        means = np.add.reduceat(values * weight[:, None], starts) / total
        events, centre = np.add.reduceat(counts.entries, starts), means[0]
        for i in range(1, len(starts)):
            if i - first > 1 and events[first:i].sum() < _EVENTS_FOR_CENTRE:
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


def _summed(
    cells: Counts, w: Array, shift: float | Array, total: Array | None
) -> tuple[Sums, Array]:
    vectors = np.column_stack([np.ones(len(w)), w, np.zeros(len(w)) if total is None else total])
    return Sums.of(w, shift, cells.weights[None], total), vectors


class _Pool:
    """Neighbouring bins, and the weights that their events together call for."""

    def __init__(
        self, counts: Counts, events: float, species: Sequence[Reported], options: Options
    ) -> None:
        self._counts, self._events, self._species, self._options = counts, events, species, options
        self._solves: dict[tuple[int, ...], _Solve] = {}

    def _weights(self, column: int, cells: Counts, response: ResponseLaw) -> tuple[Array, float]:
        """Find w for each cell of one counted number, and the shift that it is taken about."""
        n, eff = cells.keys[:, N], constant_efficiency(response)
        if eff is not None and self._options.method in ("auto", "factorial", "smooth"):
            shift = float(np.rint(cells.weights[0] @ n / cells.weights[0].sum() / eff))
            return thinned(n, eff, shift, self._options.order), shift
        key = (column, id(response))
        if key not in self._solves:
            pooled = self._counts
            if pooled.has_ref or pooled.numbers > 1:
                pooled = pooled.projected(pooled.keys[:, N + column], keep_ref=False)
            problem = problem_for(pooled, response, self._options, self._events)
            self._solves[key] = _Solve(response, solve_problem(problem))
        solve = self._solves[key]
        solve.used += cells.weights[0].sum()
        assert isinstance(solve.solved, tuple)
        return solve.solved[1].at(n), solve.solved[0].shift

    def sum_separately(
        self, cells: Counts, responses: list[ResponseLaw]
    ) -> list[tuple[Sums, Array]]:
        """Sum one bin, where each counted number has losses of its own.

        The weights of a sum of those numbers are then the product of their series.
        """
        w, shifts = {}, {}
        for column in sorted({column for each in self._species for column in each.columns}):
            own = cells if cells.numbers == 1 else cells.projected(cells.keys[:, N + column])
            w[column], shifts[column] = self._weights(column, own, responses[column])
            if own is not cells:
                w[column] = w[column][np.searchsorted(own.keys[:, N], cells.keys[:, N + column])]
        return [self._combined(cells, each, w, shifts) for each in self._species]

    def _combined(
        self, cells: Counts, species: Reported, w: dict[int, Array], shifts: dict[int, float]
    ) -> tuple[Sums, Array]:
        order, members = self._options.order, species.members
        terms = terms_of(
            order if len(members) == 1 else min(order, limits.MIXED_ORDER), len(members)
        )
        moments, shift, total = None, 0.0, None
        for column in species.columns:
            amounts = np.squeeze([each.amount_of(column) for each in members])
            own = w[column][:, terms.degrees[1:] - 1] * terms.monomials(amounts)
            if moments is not None:
                for start in range(0, len(own), _CELLS_AT_ONCE):
                    part = slice(start, start + _CELLS_AT_ONCE)
                    matrix = terms.moments_matrix(moments[part])
                    own[part] = apply(matrix, with_unit(own[part]))[:, 1:]
            moments, shift = own, shift + amounts * shifts[column]
        if isinstance(species, Species) and species.has_skellam:
            total = np.sum(
                [species.amounts[c] ** 2 * (w[c][:, 0] + shifts[c]) for c in species.columns], 0
            )
        assert moments is not None
        return _summed(cells, moments, shift, total)

    def sum_jointly(self, cells: Counts, responses: list[ResponseLaw]) -> list[tuple[Sums, Array]]:
        """Sum one bin, where the efficiencies depend on particles and antiparticles together."""
        key = (-1, *map(id, responses))
        if key not in self._solves:
            pooled, pair = self._counts.without_ref(), (responses[0], responses[1])
            n, p = pooled.keys[:, N:].astype(int), pooled.weights[0] / pooled.weights[0].sum()
            solved = joint.solve(pair, n, p, self._events, self._options.order)
            self._solves[key] = _Solve(pair, solved)
        solve = self._solves[key]
        solve.used += cells.weights[0].sum()
        assert isinstance(solve.solved, joint.JointWeights)
        w, shifts = solve.solved.at(*cells.keys[:, N:].astype(int).T), solve.solved.shifts
        totals = (None, None, w[0][:, 0] + w[1][:, 0] + shifts[0] + shifts[1])
        return [_summed(cells, w[i], shifts[i], totals[i]) for i in range(3)]

    def add_solves_to(self, corrected: Corrected) -> None:
        """Add this pool's solves and their checks to those of its class."""
        for key, solve in self._solves.items():
            share = solve.used / corrected.counts.weights[0].sum()
            if isinstance(solve.solved, tuple):
                corrected.add_solve(self._species, key[0], share, solve.solved)
            else:
                for i, each in enumerate(self._species):
                    check = partial(solve.solved.diagnoses.__getitem__, i)
                    corrected.checks[each.name].append((share, check))
