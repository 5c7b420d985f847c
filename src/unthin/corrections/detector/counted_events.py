"""Applying a detector to counted events: choosing weights, and summing them in each bin.

    ⟨(N − shift)ᵏ⟩ = the mean of wₖ(n) over the events

The weights of two species multiply. Source: docs/methods.md, "One scheme for all", "Two species".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin.algebra.series import apply, with_unit
from unthin.algebra.terms import terms_of
from unthin.arrays import Array
from unthin.corrections.detector.corrected_class import CorrectedClass
from unthin.errors import ResponseError
from unthin.methods import METHODS, joint
from unthin.methods.factorial import thinned
from unthin.methods.problem import NOMINAL_EVENTS, Problem, Weights
from unthin.options import Options
from unthin.responses.base import ResponseLaw
from unthin.responses.detector import Detector
from unthin.responses.models import BinomialModel, constant_efficiency
from unthin.samples.counts import Counts, N
from unthin.samples.species import USUAL, Reported, Species, order_of
from unthin.samples.sums import Sums

PERFECT = BinomialModel(1.0)
#: A neighbourhood's centre follows its bins until they hold this many events.
_EVENTS_FOR_CENTRE = 200
#: With lost events, each refinement gains several digits of the moments.
_REFINEMENTS = 3
#: Each cell needs a matrix of its own, so only this many are combined at a time.
_CELLS_AT_ONCE = 8192


def problem_for(counts: Counts, response: ResponseLaw, options: Options, events: float) -> Problem:
    """Set up the problem for the histogram of one counted number."""
    p = counts.weights[0] / counts.weights[0].sum()
    return Problem(response, counts.keys[:, N].astype(int), p, events, options)


def solve_problem(problem: Problem) -> tuple[Problem, Weights]:
    """Find the weights. Where events are lost, the problem is refined, and so is returned too."""
    solve = METHODS[problem.method].solve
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
) -> CorrectedClass:
    """Correct one class of counted events."""
    refs, starts = counts.bins()
    ends = np.append(starts[1:], len(counts))
    responses = (detector.responses or [PERFECT] * counts.numbers)[: counts.numbers]
    if jointly := any(response.of == "sum" for response in responses):
        _check_joint(counts, species, options.method)
    corrected = CorrectedClass(counts, refs, {})
    by_bin = []
    for bins in neighbourhoods(counts, starts):
        pooled = counts[starts[bins[0]] : ends[bins[-1]]]
        pool = _Pool(pooled, precision(counts), species, options)
        sum_bin = pool.sum_jointly if jointly else pool.sum_separately
        for i in bins:
            local = [response.at_ref(refs[i]) for response in responses]
            by_bin.append(sum_bin(counts[starts[i] : ends[i]], local))
        pool.add_solves_to(corrected)
    for reported, parts in zip(species, zip(*by_bin, strict=True), strict=True):
        corrected.sums[reported.name] = Sums.concatenate([sums for sums, _ in parts])
        corrected.cells[reported.name] = [vectors for _, vectors in parts]
    return corrected


def _check_joint(counts: Counts, species: Sequence[Reported], method: str) -> None:
    if not counts.has_anti:
        raise ResponseError("a response with of=sum needs data with both species (--anti).")
    if tuple(species) != USUAL:
        raise ResponseError("a response with of=sum is for the usual three species, without pairs.")
    if method not in ("auto", "stable", "expansion"):
        raise ResponseError(f"method {method} cannot use a response with of=sum. Use stable.")


def neighbourhoods(counts: Counts, starts: Array) -> Iterator[range]:
    """Find runs of bins whose means lie within about a standard deviation of each other.

    They share their weights. A thin bin's own would depend on its few events, and so be biased;
    a wide class's would be accurate on the scale of the class, not on that of one bin.
    """
    first = 0
    if len(starts) > 1:
        weight = np.abs(counts.weights[0])
        values = counts.keys[:, N:]
        total = np.add.reduceat(weight, starts)[:, None]
        means = np.add.reduceat(values * weight[:, None], starts) / total
        events = np.add.reduceat(counts.entries, starts)
        centre = means[0]
        for i in range(1, len(starts)):
            if i - first > 1 and events[first:i].sum() < _EVENTS_FOR_CENTRE:
                centre = np.average(means[first:i], axis=0, weights=events[first:i])
            reach = np.sqrt(np.abs(centre) + 1) * (1 + 3 / np.sqrt(events[i]))
            if (np.abs(means[i] - centre) > reach).any():
                yield range(first, i)
                first = i
                centre = means[i]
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
        self._counts = counts
        self._events = events
        self._species = species
        self._options = options
        self._solves: dict[tuple[int, ...], _Solve] = {}

    def _weights(self, column: int, cells: Counts, response: ResponseLaw) -> tuple[Array, float]:
        """Find w for each cell of one counted number, and the shift that it is taken about."""
        n = cells.keys[:, N]
        eff = constant_efficiency(response)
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
        return solve.solved[1].at(np.floor(n)), solve.solved[0].shift

    def sum_separately(
        self, cells: Counts, responses: list[ResponseLaw]
    ) -> list[tuple[Sums, Array]]:
        """Sum one bin, where each counted number has losses of its own.

        The weights of a sum of those numbers are then the product of their series.
        """
        w = {}
        shifts = {}
        for column in sorted({column for species in self._species for column in species.columns}):
            projected = cells if cells.numbers == 1 else cells.projected(cells.keys[:, N + column])
            w[column], shifts[column] = self._weights(column, projected, responses[column])
            if projected is not cells:
                w[column] = w[column][
                    np.searchsorted(projected.keys[:, N], cells.keys[:, N + column])
                ]
        return [self._combined(cells, species, w, shifts) for species in self._species]

    def _combined(
        self, cells: Counts, species: Reported, w: dict[int, Array], shifts: dict[int, float]
    ) -> tuple[Sums, Array]:
        """Sum the weights of a species, which are products of those of its columns."""
        members = species.members
        terms = terms_of(order_of(species, self._options.order), len(members))
        moments = None
        shift = 0.0
        total = None
        for column in species.columns:
            amounts = np.squeeze([member.amount_of(column) for member in members])
            of_column = w[column][:, terms.degrees[1:] - 1] * terms.monomials(amounts)
            if moments is not None:
                for start in range(0, len(of_column), _CELLS_AT_ONCE):
                    part = slice(start, start + _CELLS_AT_ONCE)
                    matrix = terms.moments_matrix(moments[part])
                    of_column[part] = apply(matrix, with_unit(of_column[part]))[:, 1:]
            moments = of_column
            shift = shift + amounts * shifts[column]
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
            pooled = self._counts.without_ref()
            pair = (responses[0], responses[1])
            n = pooled.keys[:, N:].astype(int)
            p = pooled.weights[0] / pooled.weights[0].sum()
            solved = joint.solve(pair, n, p, self._events, self._options.order)
            self._solves[key] = _Solve(pair, solved)
        solve = self._solves[key]
        solve.used += cells.weights[0].sum()
        assert isinstance(solve.solved, joint.JointWeights)
        w = solve.solved.at(*cells.keys[:, N:].astype(int).T)
        shifts = solve.solved.shifts
        totals = (None, None, w[0][:, 0] + w[1][:, 0] + shifts[0] + shifts[1])
        return [_summed(cells, w[i], shifts[i], totals[i]) for i in range(3)]

    def add_solves_to(self, corrected: CorrectedClass) -> None:
        """Add this pool's solves and their checks to those of its class."""
        for key, solve in self._solves.items():
            share = solve.used / corrected.counts.weights[0].sum()
            if isinstance(solve.solved, tuple):
                corrected.add_solve(self._species, key[0], share, solve.solved)
            else:
                for i, reported in enumerate(self._species):
                    corrected.checks[reported.name].append((share, solve.solved.diagnoses[i]))
