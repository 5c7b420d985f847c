"""What the residual does to each species, slice by slice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, partial

import numpy as np

from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array, divide
from unthin.calibration.calibration import Calibration
from unthin.calibration.deviations import Deviations
from unthin.calibration.kinds import sign_in
from unthin.corrections.bins import Bins
from unthin.corrections.residual.fitted_models import FittedModel
from unthin.corrections.residual.regression import Regression
from unthin.corrections.residual.residual import SliceOfData, Solution, solve
from unthin.limits import RESIDUAL_ORDER
from unthin.samples.species import Reported, Species

#: Terms of up to this many more degrees are fitted, and not just tested, if that adds under this
#: share to the variance of every cumulant.
_MORE_DEGREES = 2
_CHEAP = 0.25
#: Gₖ gets the degree order + 1 − k, kept within these two. Pairs of tracks need the first. Beyond
#: the second, a polynomial only adds noise where the data reach further than the simulation.
_LOWEST_DEGREE = 2
_HIGHEST_DEGREE = 4


@dataclass(frozen=True)
class Finding:
    """The residual of one species. With an axis for the slice in front, that of all slices.

    Attributes
    ----------
    shift, errors, slopes
        What is added to x, its independent errors [error, k], and its slopes by x.
    doubt, doubt_errors
        What a freer fit would add beyond that.
    outside
        The data's share beyond the simulated numbers.
    departures
        How far the variance at fixed N exceeds that of independent losses, and how the efficiency
        changes with each particle: both relative, and each with its error.
    """

    shift: Array
    errors: Array
    slopes: Array
    doubt: Array
    doubt_errors: Array
    outside: Array
    departures: Array
    has_failed: Array


@dataclass(frozen=True)
class Findings:
    """`slices` has the place of each bin's slice, and `shares` the bin's share of it."""

    slices: Array
    shares: Array
    by_species: dict[str, Finding]

    def in_bins(self, species: str, of_slices: Array) -> Array:
        """Give the shift of the bins that has this effect [slice, k] after the residual."""
        slopes = self.by_species[species].slopes
        before = np.linalg.solve(np.eye(slopes.shape[1]) + slopes, of_slices[..., None])[..., 0]
        return np.asarray(before[..., self.slices, :])

    def errors_in_bins(self, species: str, errors: Array) -> Array:
        """Do the same for errors [slice, error, k]. Those of different slices are independent."""
        count, modes, size = errors.shape
        apart = np.einsum("sek,st->setk", errors, np.eye(count))
        return self.in_bins(species, apart.reshape(count * modes, count, size))


def findings_of(
    bins: Bins, calibration: Calibration, model: FittedModel | None, *, is_removed: bool
) -> Findings:
    """Solve each slice that has data. Unless it `is_removed`, the residual is only the doubt."""
    used, slices = np.unique(calibration.slices.of(bins.refs), return_inverse=True)
    sums = next(iter(bins.sums.values()))
    weight = sums.weight
    shares = weight / np.bincount(slices, weight)[slices]
    by_species = {}
    averaging = shares * (slices == np.arange(len(used))[:, None])
    events = 1 / (averaging**2 @ (1 / sums.effective))
    for deviations in calibration.residuals:
        if deviations.name not in bins.values:  # a pair that this run does not ask for
            continue
        order = min(bins.sums[deviations.name].order, RESIDUAL_ORDER)
        size = terms_of(order, len(deviations.variables)).size - 1
        given = averaging @ np.nan_to_num(bins.values[deviations.name][:, :size])
        centres = averaging @ calibration.slices.along(deviations.centres, bins.refs)
        solved = [
            _Slice(
                Regression(deviations, index, order, _HIGHEST_DEGREE + 1), data, model, is_removed
            )
            for index, data in zip(used, map(SliceOfData, given, centres, events), strict=True)
        ]
        for species in bins.analysis.reported:
            if (amounts := _amounts(species, deviations, calibration.species)) is not None:
                matrix = _mapping(bins.sums[species.name].terms, solved[0].fit.terms, amounts)
                x = averaging @ np.nan_to_num(bins.values[species.name])
                parts = [
                    s.of(species, matrix, x_of_slice)
                    for s, x_of_slice in zip(solved, x, strict=True)
                ]
                by_species[species.name] = Finding(
                    *(np.array([getattr(p, f.name) for p in parts]) for f in fields(Finding))
                )
    return Findings(slices, shares, by_species)


def _amounts(species: Reported, deviations: Deviations, given: Sequence[str]) -> Array | None:
    """Give what each variable adds to each member, or None if they do not make up this species."""
    variables = deviations.variables
    if not given:
        kinds = (1, 2)[: len(variables)]
        return np.array([[sign_in(m.name, kind, ()) for kind in kinds] for m in species.members])
    if species.name == deviations.name:
        return np.eye(len(variables))
    is_own = variables[0].side and species.name == variables[0].species
    return np.array([[1.0, -1.0]]) if is_own else None


def _mapping(terms: Terms, of_variables: Terms, amounts: Array) -> Array:
    """Build the matrix that takes the variables' cumulants to a species' x, without its total."""
    lines = np.zeros((of_variables.variables, terms.size))
    lines[:, 1 : 1 + terms.variables] = amounts.T
    powers = terms.powers(lines)
    matrix = np.zeros((terms.size, of_variables.size - 1))
    for column, index in enumerate(of_variables.indices[1:]):
        if index.sum() <= terms.order:
            series = powers[0, index[0]]
            series = terms.product(series, powers[1, index[1]]) if len(index) > 1 else series
            matrix[:-1, column] = (series * terms.factorials)[1:] / of_variables.factorials[
                column + 1
            ]
    return matrix


class _Slice:
    """The solves of one slice, for all the species that its variables make up."""

    def __init__(
        self, fit: Regression, data: SliceOfData, model: FittedModel | None, is_removed: bool
    ) -> None:
        self.fit = fit
        self._data = data
        self._given = data.cumulants
        degree = (fit.terms.order + 1 - fit.terms.degrees[1:]).clip(_LOWEST_DEGREE, _HIGHEST_DEGREE)
        self._first = free = self._free(degree)
        #: The freer solves, each made when it is first needed.
        self._freer: list[Callable[[], Solution]] = [lambda: free]
        self._may_take_freer = is_removed and not model
        if model:
            coefficients, by_free = model.coefficients(fit)
            of_model = self._solve(coefficients, degree + 1)
            self._first = replace(of_model, by_fit=np.tensordot(of_model.by_fit, by_free))
        elif is_removed:
            higher = (degree + more for more in range(1, _MORE_DEGREES + 1))
            self._freer = [
                cache(partial(self._free, degrees.clip(max=_HIGHEST_DEGREE + 1)))
                for degrees in higher
            ]
        else:
            self._first = Solution(0 * free.shift, 0 * free.by_data, 0 * free.by_fit, True)

    def _free(self, degree: Array) -> Solution:
        """Solve with the significant terms, and add the others to first order.

        Products of their noise would bias the high orders.
        """
        for highest in (_HIGHEST_DEGREE, 1):  # a term that is large by chance may allow no solution
            main = self.fit.significant * (self.fit.degrees <= highest)
            if (solution := self._solve(main, degree)).has_converged:
                break
        rest = np.tensordot(solution.by_fit, self.fit.coefficients - main)
        return replace(solution, shift=solution.shift + rest)

    def _solve(self, coefficients: Array, degree: Array) -> Solution:
        return solve(self.fit, coefficients, degree, self._data)

    def of(self, species: Reported, mapping: Array, x: Array) -> Finding:
        """Give the finding of a species whose x is mapping · the variables' cumulants."""
        fit = self.fit
        variables = self.fit.terms.variables
        mapping = mapping.copy()
        if isinstance(species, Species) and species.has_skellam:
            mapping[-1, :variables] = divide(x[-1], self._given[:variables].sum())
        used = self._first
        errors = fit.errors(np.tensordot(mapping, self._first.by_fit, 1))
        allowed = (1 + _CHEAP) * np.sum(errors**2, axis=1)
        for solve_freer in self._freer:  # the first that is not taken gives the doubt
            freer = solve_freer()
            wider = fit.errors(np.tensordot(mapping, freer.by_fit, 1))
            is_cheap = (np.sum(wider**2, axis=1) <= allowed).all()
            if not (self._may_take_freer and freer.has_converged and is_cheap):
                break
            used = freer
            errors = wider
        return Finding(
            mapping @ used.shift,
            _fewest(errors),
            mapping @ used.by_data @ self._likeliest(mapping),
            mapping @ (freer.shift - used.shift),
            _fewest(wider - errors),
            self._outside(np.abs(mapping[: len(species.members), :variables]).sum(axis=0) > 0),
            self._departures(mapping[0, :variables] != 0),
            np.array(not used.has_converged),
        )

    def _likeliest(self, mapping: Array) -> Array:
        """Build the matrix that takes a chance change of x to the likeliest one of the variables.

        The rest of such a change hardly moves the residual. Leaving it out keeps each species'
        errors its own, so that its variations stay paired.
        """
        terms = self.fit.terms
        variables = self.fit.terms.variables
        variances = np.abs(self._given[variables : 3 * variables : 2][:variables]) + 1e-6
        spreads = np.sqrt(terms.monomials(variances.squeeze()) * terms.factorials[1:])
        sizes = np.linalg.norm(mapping * spreads, axis=1)
        inverse = np.linalg.pinv(divide(mapping * spreads, sizes[:, None]), rcond=1e-4)
        return divide(spreads[:, None] * inverse, sizes)

    def _outside(self, is_own: Array) -> Array:
        """Estimate the data's share beyond the simulated numbers, as for a Gaussian."""
        from scipy.special import ndtr

        fit = self.fit
        variables = self.fit.terms.variables
        true = self._given + self._first.shift
        mean = true[:variables] - self._data.centre
        variances = true[variables : 3 * variables : 2]
        width = np.sqrt(np.abs(variances[:variables])) + 1e-9 * fit.scale
        half = 0.5 if fit.counts_particles else 0
        above = ndtr((mean - fit.offsets.max(axis=0) - half) / width)
        below = ndtr((fit.offsets.min(axis=0) - half - mean) / width)
        return np.asarray((above + below * (fit.particles.min(axis=0) >= 0.5)) @ is_own)

    def _departures(self, is_own: Array) -> Array:
        """Measure them for the sum of these variables, each with its error."""
        fit = self.fit
        indices = self.fit.terms.indices[1:]
        is_within = ~indices[:, ~is_own].any(axis=1)
        degrees = fit.terms.degrees[1:]
        offsets = fit.offsets @ is_own
        particles = fit.share @ fit.particles * is_own
        offsets = offsets - fit.share @ offsets
        slopes = np.zeros((2, *fit.coefficients.shape))
        noise = particles @ fit.noise_of_a_particle
        slopes[0, :, 0] = divide(is_within * (degrees == 2) * 2 / fit.terms.factorials[1:], noise)
        by_number = divide(fit.fitted(offsets), fit.share @ offsets**2 * particles.sum())
        slopes[1] = np.outer(is_within & (degrees == 1), by_number)
        values = np.tensordot(slopes, fit.coefficients)
        values[0] = divide(values[0], 1 - values[0])
        return np.column_stack([values, np.linalg.norm(fit.errors(slopes), axis=1)])


def _fewest(errors: Array) -> Array:
    """Replace independent errors [k, error] by as few, [error, k], with the same covariance."""
    return np.asarray(np.linalg.qr(np.pad(errors, ((0, 0), (0, len(errors)))).T, mode="r"))
