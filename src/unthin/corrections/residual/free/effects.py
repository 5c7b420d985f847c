"""What the free residual, or a model of `--fit`, does in one slice."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from unthin.arrays import Array
from unthin.corrections.residual.effect import Effect, Shift, fewest
from unthin.corrections.residual.free.fitted_models import FittedModel
from unthin.corrections.residual.free.newton import SliceOfData, Solution, solve
from unthin.corrections.residual.free.regression import Regression
from unthin.corrections.residual.measured import GroupOfData
from unthin.corrections.residual.noise import SliceOfEvents, significant_share
from unthin.corrections.residual.smooth.effects import SmoothSlice
from unthin.corrections.residual.smooth.readings import as_simulated

#: Terms of up to this many more degrees are fitted, and not just tested, if that adds under this
#: share to the variance of every cumulant.
_MORE_DEGREES = 2
_CHEAP = 0.25
#: Gₖ gets the degree order + 1 − k, kept within these two. Pairs of tracks need the first. Beyond
#: the second, a polynomial only adds noise where the data reach further than the simulation.
_LOWEST_DEGREE = 2
_HIGHEST_DEGREE = 4


class FreeSlice:
    """The solves of one slice, for all the species that its variables make up.

    A polynomial cannot tell impurities from losses, and has only the orders that are wanted. For
    numbers of particles, the `smooth` residual supplies both.
    """

    def __init__(
        self,
        events: SliceOfEvents,
        group: GroupOfData,
        model: FittedModel | None,
        smooth: SmoothSlice | None,
    ) -> None:
        self._fit = fit = Regression(events, _HIGHEST_DEGREE + 1)
        self._group = group
        self._smooth = smooth
        self._size = size = fit.terms.size - 1
        further = _further(group, smooth)[size:] if smooth else np.empty(0)
        self._data = SliceOfData(group.cumulants[:size], further, group.centre, group.events)
        self._degree = (fit.terms.order + 1 - fit.terms.degrees[1:]).clip(
            _LOWEST_DEGREE, _HIGHEST_DEGREE
        )
        #: The freer solves, each made when it is first needed.
        self._freer: list[Callable[[], Solution]] = []
        if model:
            coefficients, by_free = model.coefficients(fit)
            of_model = solve(fit, coefficients, self._degree + 1, self._data)
            self._first = replace(of_model, by_fit=np.tensordot(of_model.by_fit, by_free))
        else:
            self._first = self._free(self._data, self._degree)
            for more in range(1, _MORE_DEGREES + 1):
                degrees = (self._degree + more).clip(max=_HIGHEST_DEGREE + 1)
                self._freer.append(cache(partial(self._free, self._data, degrees)))
        self._by_data, self._by_yield, self._yield_errors = self._for_another_yield()

    def _free(self, data: SliceOfData, degree: Array) -> Solution:
        """Solve with the significant terms, and add the others to first order.

        Products of their noise would bias the high orders.
        """
        fit = self._fit
        for highest in (_HIGHEST_DEGREE, 1):  # a term that is large by chance may allow no solution
            main = fit.significant * (fit.degrees <= highest)
            if (solution := solve(fit, main, degree, data)).has_converged:
                break
        rest = np.tensordot(solution.by_fit, fit.coefficients - main)
        return replace(solution, shift=solution.shift + rest)

    def _for_another_yield(self) -> tuple[Array, Array, Array]:
        """Give what to add for the data's yield: its slopes by the data, itself, and its errors."""
        size = self._size
        if self._smooth is None:
            # The residual may stay at its N, or move along with the yield. Take the middle.
            means = self._data.cumulants[: self._fit.terms.variables]
            moved_along = self._free(replace(self._data, centre=means), self._degree)
            half = (moved_along.shift - self._first.shift) / 2
            return np.zeros((size, size)), half, half[None]
        (carried,) = self._smooth.solved
        simulated = as_simulated(self._smooth.fit, self._group)
        by_data = carried.by_data[:size].copy()
        by_data[:, :size] -= simulated.by_data[:size, :size]
        return by_data, (carried.cumulants - simulated.cumulants)[:size], carried.yields[:, :size]

    def effect(self, whole_mapping: Array) -> Effect:
        """Give the effect on a species whose x is whole_mapping · the variables' cumulants."""
        mapping = whole_mapping[:, : self._size]

        def errors_of(solution: Solution) -> Array:
            return self._fit.errors(np.tensordot(mapping, solution.by_fit, 1)).T[:, None]

        used = self._first
        errors = errors_of(used)
        allowed = (1 + _CHEAP) * np.sum(errors**2, axis=0)
        doubts = {}
        for solve_freer in self._freer:  # the first that is not taken gives the doubt
            freer = solve_freer()
            wider = errors_of(freer)
            if not (freer.has_converged and (np.sum(wider**2, axis=0) <= allowed).all()):
                moved = mapping @ (freer.shift - used.shift)
                doubts["residual-misfit"] = Shift(moved[None], fewest(wider - errors))
                break
            used = freer
            errors = wider
        by_data = self._by_data.copy()
        by_data[:, : self._size] += used.by_data
        return Effect(
            (mapping @ (used.shift + self._by_yield))[None],
            (mapping @ by_data)[None],
            fewest(errors),
            (self._yield_errors @ mapping.T)[:, None],
            doubts,
            has_failed=not used.has_converged,
        )


def _further(group: GroupOfData, smooth: SmoothSlice) -> Array:
    """Give the significant part of each true factorial cumulant, as the smooth residual has it."""
    (solved,) = smooth.solved
    to_factorial = group.terms.stirling(1)
    factorial = to_factorial @ solved.cumulants
    errors = np.vstack([solved.noise, solved.priors]) @ to_factorial.T
    variances = group.noise(smooth.fit.events.noise_of_a_particle) + np.sum(errors**2, axis=0)
    return np.asarray(factorial * significant_share(factorial, variances))
