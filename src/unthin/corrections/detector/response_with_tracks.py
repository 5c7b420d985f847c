"""A response that acts first, followed by the independent losses of single tracks.

    ⟨(N − shift)ᵏ⟩ = Σₘ cₖₘ ⟨n′ᵐ⟩

The track sums give the moments of n′, the number that the response left. The cₖₘ are those of
weights that are polynomials in n′, one matrix for each bin. Source: docs/methods.md, "Tracks".
"""

from dataclasses import replace

import numpy as np

from unthin import limits
from unthin.algebra import katz
from unthin.algebra.series import apply, with_unit
from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array
from unthin.corrections.analysis import Analysis, order_of_sums
from unthin.corrections.detector.corrected_class import CorrectedClass, Origin
from unthin.corrections.detector.counted_events import (
    PERFECT,
    precision,
    problem_for,
    solve_problem,
)
from unthin.errors import OptionError, ResponseError
from unthin.methods.factorial import thinned
from unthin.methods.problem import Problem, Weights
from unthin.responses.base import ResponseLaw
from unthin.responses.models import constant_efficiency
from unthin.samples.counts import Counts
from unthin.samples.cumulants import cumulants
from unthin.samples.species import BOTH_SIGNS, Pair, Reported, Species, by_sign
from unthin.samples.sums import Sums
from unthin.samples.tracks import TrackSums

#: A distribution of n′ is cut where it falls below this share of the events.
_NEGLIGIBLE = 1e-9
#: It is also cut where the data expect fewer events than this.
_FEWEST_EVENTS = 0.1
#: The polynomials are fitted with weights P(n′) to this power. With ½, the usual power, the tails
#: would hardly count, and high moments rest on them.
_POWER_OF_THE_WEIGHTS = 0.25


def source_of(species: Reported, tracks: TrackSums) -> str:
    """Name the track sums from which a species follows."""
    if by_sign(species.name) in tracks.sums:
        return by_sign(species.name)
    return BOTH_SIGNS if len(species.columns) > 1 else species.name


def check_sums(tracks: TrackSums, analysis: Analysis, *, given: bool) -> None:
    """Refuse what a response cannot do beside track efficiencies, and sums that lack a part."""
    order = order_of_sums(analysis)
    options = analysis.options
    if order > options.order > limits.MIXED_ORDER:
        raise OptionError(
            f"beside track efficiencies, this response goes to order {limits.MIXED_ORDER}. Lower "
            "--order, or count the tracks with `--track-efficiency none`."
        )
    if options.method not in ("auto", "expansion", "smooth") or options.degree:
        raise OptionError("beside track efficiencies, a response needs the default method.")
    if options.lost_events:
        raise OptionError("--lost-events is for one species of counted events, and not for tracks.")
    if any(
        response.of == "sum" for detector in analysis.detectors for response in detector.responses
    ):
        raise ResponseError("a response with of=sum cannot go with track efficiencies.")
    for species in analysis.reported:
        if given and (isinstance(species, Pair) or not species.unit):
            raise OptionError(
                f"a response cannot apply to {species.name}: it acts on the number of tracks that "
                "add 1, and on those that add −1, of one species. Species that share a track share "
                "its efficiency, so put a constant factor into --track-efficiency."
            )
        sums = tracks.sums.get(source_of(species, tracks))
        if sums is None or sums.order < order:
            pairs = f" --mixed {BOTH_SIGNS}" if not given and len(analysis.reported) > 1 else ""
            raise OptionError(
                f"these track sums lack what a response needs for {species.name}. Accumulate again "
                f"with --order {order}{pairs}, or run `correct` on the tracks themselves."
            )


def _shape(sums: Sums, variable: int, group: Array) -> tuple[Array, Array]:
    """Find the mean and the variance of one n′ in each group of bins."""
    terms = sums.terms
    weight = np.bincount(group, sums.weight)
    first = sums.means[:, 1 + variable]
    second = (
        sums.means[:, terms.place[(0, 2) if variable else (2, 0)]] if terms.order > 1 else first**2
    )
    shift = sums.shift.reshape(len(sums), -1)[:, variable]
    mean = np.bincount(group, sums.weight * (first + shift)) / weight
    offset = shift - mean[group]
    variance = np.bincount(group, sums.weight * (second + offset * (2 * first + offset))) / weight
    return mean.clip(1e-3), np.maximum(variance, mean.clip(1e-3) / 2)


def typical_counts(tracks: TrackSums, counts: Counts, analysis: Analysis) -> Counts:
    """Make up a histogram that covers n′ as the data do. It tells where to smooth a matrix."""
    refs, group = np.unique(tracks.keys[:, 0], return_inverse=True)
    z = np.linspace(-4.5, 4.5, 37)
    parts = []
    for name in {source_of(species, tracks) for species in analysis.reported} - (
        {"particle", "antiparticle"} if len(analysis.reported) > 1 else set()
    ):
        sums = tracks.sums[name]
        shapes = [_shape(sums, i, group) for i in range(sums.terms.variables)]
        n = [np.rint(m[:, None] + np.sqrt(v)[:, None] * z).clip(0).ravel() for m, v in shapes]
        entries = np.outer(np.bincount(group, sums.effective), np.exp(-(z**2) / 2) / 10).ravel()
        ref = np.repeat(refs, len(z)) if counts.has_ref else None
        parts.append(Counts.of(n[0], n[1] if len(n) > 1 else None, ref, entries=entries))
    return Counts.merge(parts)


def _neighbourhoods(refs: Array, sums: Sums, variable: int) -> Array:
    """Group the bins whose trend lies within about a standard deviation. They share weights."""
    mean, _ = _shape(sums, variable, np.arange(len(sums)))
    if len(refs) < 3:
        return np.zeros(len(refs), dtype=int)
    trend = np.polyval(np.polyfit(refs, mean, 1, w=np.sqrt(np.abs(sums.weight))), refs)
    root = np.sqrt(trend.clip(0) + 1)
    return np.unique(np.floor(root - root.min()), return_inverse=True)[1]


class _Polynomials:
    """For one n′ in each bin: the weights of N, as [bin, k, power of (n′ − centre)]."""

    def __init__(self, refs: Array, sums: Sums, variable: int, analysis: Analysis) -> None:
        self._refs = refs
        self._degree = sums.order
        self._weight = sums.weight
        self._options = replace(analysis.options, method="expansion")
        self._group = _neighbourhoods(refs, sums, variable)
        self._mean, self._variance = _shape(sums, variable, self._group)
        self.centre = np.rint(self._mean)[self._group]
        self.shift = np.zeros(len(refs))
        self.matrix = np.zeros((len(refs), analysis.options.order + 1, self._degree + 1))
        self.solves: list[tuple[float, tuple[Problem, Weights]]] = []

    def solve(self, response: ResponseLaw, events: float) -> None:
        """Find the weights that undo this response."""
        local = [response.at_ref(ref) for ref in self._refs]
        for group, (mean, variance) in enumerate(zip(self._mean, self._variance, strict=True)):
            highest = int(mean + 12 * np.sqrt(variance)) + 12
            p = katz.probabilities(mean[None], variance[None], highest)[0]
            members = np.flatnonzero(self._group == group).tolist()
            for law in {id(local[i]): local[i] for i in members}.values():
                bins = [i for i in members if local[i] is law]
                self._solve_bins(bins, law, p, events)

    def _solve_bins(self, bins: list[int], law: ResponseLaw, p: Array, events: float) -> None:
        """Find the weights w(n′) that undo `law`, and fit them by polynomials in n′ − centre.

        `p` is the distribution of n′ in these bins.
        """
        centre = self.centre[bins[0]]
        degree = self._degree
        if efficiency := constant_efficiency(law):
            # The weights are polynomials already, so degree + 1 points give them exactly.
            shift = float(np.rint(centre / efficiency))
            n = centre + np.arange(degree + 1) - degree // 2
            w = thinned(n, efficiency, shift, self._options.order)
            weight = np.ones(len(n))
        else:
            n = np.flatnonzero(p > max(_NEGLIGIBLE, _FEWEST_EVENTS / events))
            problem = problem_for(Counts.of(n, entries=p[n]), law, self._options, events)
            problem, weights = solve_problem(problem)
            self.solves.append((self._weight[bins].sum() / self._weight.sum(), (problem, weights)))
            shift = problem.shift
            w = weights.at(n)
            weight = p[n] ** _POWER_OF_THE_WEIGHTS
        scale = max(np.abs(n - centre).max(), 1) ** np.arange(degree + 1.0)
        powers = (n - centre)[:, None] ** np.arange(degree + 1) / scale
        used = powers[:, : len(n)] * weight[:, None]
        fitted = np.linalg.lstsq(used, with_unit(w) * weight[:, None])[0].T / scale[: len(n)]
        self.matrix[bins, :, : len(n)] = fitted
        self.shift[bins] = shift


def undo_response(
    counts: Counts, refs: Array, tracks: TrackSums, analysis: Analysis, index: int
) -> CorrectedClass:
    """Correct one class. `tracks` has one bin for each of `refs`."""
    corrected = CorrectedClass(counts, refs, {})
    responses = analysis.detectors[index].responses
    # Particles, antiparticles and net share their solves. A given species has its own.
    solved: dict[tuple[str, int], _Polynomials] = {}
    for species in analysis.species:
        if species.is_helper:
            corrected.sums[species.name] = tracks.sums[species.name].up_to(analysis.options.order)
            continue
        name = source_of(species, tracks)
        sums = tracks.sums[name].up_to(order_of_sums(analysis))
        sides = []
        columns = species.columns if sums.terms.variables == 1 else [0, 1]
        for variable, column in enumerate(columns):
            is_given = name == by_sign(species.name)
            key = (name if is_given else "", column)
            if key not in solved:
                solved[key] = _Polynomials(refs, sums, variable, analysis)
                response = responses[column] if column in species.columns else PERFECT
                solved[key].solve(response, precision(counts))
            for share, solve in solved[key].solves:
                corrected.add_solve([species], column, share, solve)
            sides.append((column, solved[key]))
        _add_species(corrected, species, name, sums, sides, analysis)
    return corrected


def _add_species(
    corrected: CorrectedClass,
    species: Reported,
    name: str,
    sums: Sums,
    sides: list[tuple[int, _Polynomials]],
    analysis: Analysis,
) -> None:
    """Turn the sums of n′ into those of a species of produced particles, and store them."""
    terms = terms_of(analysis.order_of(species), len(species.members))
    amounts = [
        np.squeeze([member.amount_of(column) for member in species.members]) for column, _ in sides
    ]
    centre = np.column_stack([side.centre for _, side in sides]).reshape(sums.shift.shape)
    shift = np.sum(
        [np.multiply.outer(s.shift, a) for (_, s), a in zip(sides, amounts, strict=True)], 0
    )
    matrix = np.zeros((len(sums), terms.size + 1, sums.terms.size + 1))
    matrix[:, :-1, :-1] = _moment_matrix(terms, sums.terms, [side for _, side in sides], amounts)
    if isinstance(species, Species) and species.has_skellam:
        for variable, (_, side) in enumerate(sides):
            alone = sums.terms.indices[:, 1 - variable] == 0
            matrix[:, -1, :-1][:, alone] += side.matrix[:, 1]
            matrix[:, -1, 0] += side.shift
    moved = sums.about(centre)
    first = apply(matrix, moved.means * moved.weight[:, None])
    gram = matrix @ moved.gram @ matrix.swapaxes(1, 2)
    corrected.sums[species.name] = Sums.from_means(terms, shift, first, gram)
    corrected.origins[species.name] = Origin(name, centre, matrix)
    # The map is nearly linear in the cumulants of n′, so their unbiased estimates go through it.
    before = cumulants(moved, analysis.options.plug_in)[:, :-1]
    before = np.where(np.isfinite(before), before, cumulants(moved, True)[:, :-1])
    moments = apply(
        matrix[..., :-1], with_unit(sums.terms.moments(sums.terms.moved(before, -centre)))
    )
    after = terms.moved(terms.cumulants(moments[:, 1:-1]), shift)
    corrected.values[species.name] = np.column_stack([after, moments[:, -1]])


def _moment_matrix(
    terms: Terms, source: Terms, sides: list[_Polynomials], amounts: list[Array]
) -> Array:
    """Build [bin, term, source term], which takes the joint moments of n′ to those of a species."""
    series = []
    for variable, (side, amount) in enumerate(zip(sides, amounts, strict=True)):
        scale = with_unit(terms.monomials(amount)) / terms.factorials
        in_variable = side.matrix[:, terms.degrees][:, :, source.indices[:, variable]]
        series.append(in_variable.swapaxes(1, 2) * scale)
    product = series[0] if len(series) == 1 else terms.product(*series)
    return np.asarray((product * terms.factorials).swapaxes(1, 2))
