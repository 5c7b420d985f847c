"""A simulated matrix whose bins hold several N, or several n.

A bin of N is a mixture of columns, in the shares that a spline through the bins' totals gives. An
event in a bin of n counts for each n there alike, in the data as in the matrix. That is just one
more step of the detector.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from unthin.algebra.moments import cumulants_from_moments, moments_from_cumulants
from unthin.algebra.series import factorials, monomials, stirling
from unthin.arrays import Array, divide, is_whole
from unthin.errors import ResponseError
from unthin.notes import Note
from unthin.responses.matrix import MatrixLaw
from unthin.responses.smoothed_matrix import EXTRA_ORDERS, Basis, SmoothedMatrix
from unthin.responses.smoothing import fitted_order

ONLY_FOR_CORRECT = (
    "the bins of this matrix hold several particles. Only `correct` can use it, with the default "
    "method. For anything else, fill it with bins of width 1."
)
#: The events that exact probabilities are taken to have.
_EXACT = 1e14
#: A bin is fitted if it has this many events, and lies within this many of the data's widths.
_SOLID = 30
_REACH = 7
#: Beyond this many of those widths, a bin counts for less.
_TAPER = 3
#: A bin of N may be this many standard deviations of the data wide.
_WIDEST_TRUE = 1.4
#: A bin of n may be this many standard deviations of n at a fixed N wide. In wider ones, the
#: cumulants of a column swing with its place between the edges, which no polynomial follows.
_WIDEST_MEASURED = 1.7
#: Such columns are left out. That spoils the values if they lie within the first of these numbers
#: of the data's widths, and is pointed out within the second.
_NEEDED = 2
_NEAR = 4
#: The rounds in which the spline comes to match the totals, and the step of derivatives in errors.
_ROUNDS = 30
_STEP = 0.01


@dataclass(frozen=True)
class IntegerBins:
    """Bin i holds the integers from first[i] to last[i]. `centres` are where data put them."""

    first: Array
    last: Array
    centres: Array

    @property
    def widths(self) -> Array:
        return np.asarray(self.last - self.first + 1)

    @cached_property
    def members(self) -> Array:
        """Whether each integer from 0 on lies in each bin, as [bin, integer]."""
        every = np.arange(self.last.max() + 1)
        return np.asarray((self.first[:, None] <= every) & (every <= self.last[:, None]))


class WideMatrix(MatrixLaw):
    """`contents[bin of n, bin of N]`. Spread over the integers, it serves pictures and records."""

    def __init__(
        self,
        contents: Array,
        variances: Array | None,
        measured: IntegerBins,
        true: IntegerBins,
        kind: str | None,
    ) -> None:
        """Spread each bin's contents evenly over its values of n and N."""
        totals = contents.sum(axis=0)
        is_counted = variances is not None or is_whole(contents)
        is_exact = kind == "probabilities" or (kind is None and not is_counted)
        squares = contents if variances is None else variances
        squares = contents * totals.sum() / _EXACT if is_exact else squares
        self.measured = measured
        self.true = true
        self.totals = totals
        rows, columns = (axis.members / axis.widths[:, None] for axis in (measured, true))
        #: [n, bin of N]: the chances, and the squared weights over the squared total.
        self.chances, self.squares = (
            rows.T @ divide(table, totals**power) for table, power in ((contents, 1), (squares, 2))
        )
        spread = (rows.T @ table @ columns for table in (contents, squares))
        super().__init__(next(spread), variances=next(spread), kind="counts")
        if true.widths.max() > 1 and np.allclose(totals, 1, atol=0.005):
            message = (
                "The matrix's bins hold several N, and each is normalised, so the shape of the "
                "simulation within them is not known. It was taken as flat. Give the counts."
            )
            self.notes += (Note("wide-matrix", message, 1),)

    def matrix(self, produced: ArrayLike) -> Array:
        raise ResponseError(ONLY_FOR_CORRECT)

    def plausible_produced(self, low: int, high: int) -> Array:
        raise ResponseError(ONLY_FOR_CORRECT)

    def is_coarse(self, efficiency: float) -> Array:
        """Tell for each bin of N whether the bins of n are too wide for its columns.

        A bin of the width w adds (w² − 1)/12 to a variance. What the bins have added is taken off
        first.
        """
        rows = np.arange(len(self.chances))
        widths = self.measured.widths @ self.measured.members @ self.chances
        variance = rows**2 @ self.chances - (rows @ self.chances) ** 2
        of_bins = (widths**2 - 1) / 6 + efficiency**2 * (self.true.widths**2 - 1) / 12
        return np.asarray(
            (widths > 1.01) & (widths**2 > _WIDEST_MEASURED**2 * (variance - of_bins))
        )

    def spectrum(self, merged: int = 1) -> Array:
        """Give the share [bin, N] of each N in its bin. The spline sees `merged` bins as one.

        The spline goes through the logarithms of the bins' heights. Those are adjusted until the
        curve has each bin's total.
        """
        from scipy.interpolate import CubicSpline

        starts = np.arange(0, len(self.totals), merged)
        true = self.true
        members, totals = (
            np.add.reduceat(column, starts) for column in (true.members, self.totals)
        )
        produced = np.arange(members.shape[1])
        shape = np.ones(members.shape[1])
        centres = members @ produced / members.sum(axis=1)
        heights = np.log(totals / members.sum(axis=1))
        for _ in range(_ROUNDS if len(starts) > 1 else 0):
            shape = np.exp(CubicSpline(centres, heights)(produced).clip(-300, 300))
            heights = heights + np.log(totals / (members @ shape)).clip(-1, 1)
        return divide(true.members * shape, (true.members @ shape)[:, None])


class WideFit(SmoothedMatrix):
    """The fit of the bins that the data need, whose shares at the measured values `n` are `p`.

    Its error includes how far it moves if the spline sees neighbouring bins merged.
    """

    def __init__(self, source: WideMatrix, n: Array, p: Array, order: int) -> None:
        """Choose the bins near the data's N that are fine enough, and fit those.

        The data's mean and width of N are first estimated as for binomial losses.
        """
        self.source = source
        self._wide = source
        self._order = fitted_order(order)
        rows = np.arange(len(source.chances))
        true = source.true
        events = divide(1, source.squares.sum(axis=0))
        spectrum = source.spectrum()
        numbers = spectrum @ np.arange(spectrum.shape[1])
        means = rows @ source.chances
        centre = float(np.interp(p @ n, np.maximum.accumulate(means), numbers))
        self.p = float(np.clip(divide(p @ n, centre), 0.01, 1))
        seen = np.sqrt(max(p @ (n - p @ n) ** 2, self.p * centre / 2))
        width = np.sqrt(max((seen**2 - (1 - self.p) * self.p * centre) / self.p**2, centre / 2, 1))
        is_fitted = (events >= _SOLID) & (np.abs(numbers - centre) < _REACH * width + true.widths)
        if np.count_nonzero(is_fitted) < 2:
            raise ResponseError(
                f"under two bins of this matrix have {_SOLID} events or more near the data's N, "
                f"which is about {centre:.0f}. Fill it with narrower bins, or simulate more."
            )
        is_coarse = is_fitted & source.is_coarse(self.p)
        nearest = np.abs(numbers - centre)[is_coarse].min(initial=np.inf) / width
        if np.count_nonzero(is_fitted & ~is_coarse) > 2:
            is_fitted = is_fitted & ~is_coarse
        self._is_fitted = is_fitted
        is_spoilt = nearest < _NEEDED or (is_fitted & is_coarse).any()
        self.simulated_range = (int(true.first[is_fitted].min()), int(true.last[is_fitted].max()))
        self.reach = int(2 * (centre + _REACH * width) + 8)
        self._weights = (events / (1 + ((numbers - centre) / (_TAPER * width)) ** 8))[is_fitted]
        self._set_up()
        self._fit_with_errors(spectrum)
        self.notes = (*source.notes, *_too_wide(true, centre, width))
        if is_spoilt or nearest < _NEAR:
            message = (
                "The matrix's bins of n are wide beside the spread of n at a fixed N, so its "
                f"columns up to N = {true.last[is_coarse].max()} are of no use. Fill it with "
                "narrower bins of n."
            )
            self.notes += (Note("wide-matrix", message, 1 if is_spoilt else None),)

    def _set_up(self) -> None:
        """Choose each cumulant's degree in N."""
        orders = self._order + EXTRA_ORDERS
        bins = len(self._weights)
        low, high = self.simulated_range
        self.basis = Basis(low, high, min(self._order + 1, bins - 1))
        degrees = np.maximum(self._order + 2 - np.arange(1, orders + 1), 2)
        self.kept = np.arange(self.basis.degree + 1) <= degrees[:, None]
        self.to_basis = np.tile(np.eye(self.basis.degree + 1), (orders, 1, 1))
        self.carriers = np.full(orders, np.inf)

    def _fit_with_errors(self, spectrum: Array) -> None:
        """Fit the coefficients, and find their covariance by moving each bin by its errors."""
        is_fitted = self._is_fitted
        wide = self._wide
        orders = len(self.kept)
        rows = np.arange(len(wide.chances))
        chances = wide.chances[:, is_fitted].T
        self._means = chances @ rows
        powers = monomials(rows - self._means[:, None], orders)
        moments = np.einsum("bn,bnj->bj", chances, powers)
        self._variances = moments[:, 1] + 0.1
        fitted = self._fitted(moments, spectrum)
        errors = []
        for i, noise in enumerate(wide.squares[:, is_fitted].T):
            spread = np.sqrt(noise)[:, None] * (powers[i] - moments[i])
            for error in np.linalg.qr(spread, mode="r"):
                moved = moments.copy()
                moved[i] += _STEP * error
                errors.append((self._fitted(moved, spectrum) - fitted) / _STEP)
        errors.append(self._fitted(moments, wide.spectrum(merged=2)) - fitted)
        self.coefficients = fitted
        self.covariance = np.transpose(errors) @ errors

    def _fitted(self, moments: Array, spectrum: Array) -> Array:
        """Fit c₁, c₂, … in turn. Each is what the bins' cumulants have beyond the earlier ones."""
        low, high = self.simulated_range
        produced = np.arange(low, high + 1)
        orders = len(self.kept)
        spectrum = spectrum[self._is_fitted, low : high + 1]
        basis = self.basis(produced)
        seen = cumulants_from_moments(moments)
        design = spectrum @ basis
        j = np.arange(orders)
        polynomials = np.zeros(self.kept.shape)
        binomial = np.outer(produced, self.p * (-self.p) ** j * factorials(orders)[:-1])
        for k, kept in enumerate(self.kept):
            factorial = binomial + basis @ (self.to_factorial @ polynomials).T
            columns = np.tile(factorial @ stirling(orders, 2).T, (len(seen), 1, 1))[..., : k + 1]
            columns[..., 0] -= self._means[:, None]
            mixed = np.einsum("bn,bnj->bj", spectrum, moments_from_cumulants(columns))
            left = seen[:, k] - cumulants_from_moments(mixed)[:, k]
            root = np.sqrt(self._weights / self._variances ** (k + 1))
            polynomials[k, kept] = np.linalg.lstsq(root[:, None] * design[:, kept], root * left)[0]
        return np.asarray(polynomials[self.kept])

    def in_bins(self, weights_at: Callable[[Array], Array], n: Array) -> Array:
        members = self._wide.measured.members
        means = members @ weights_at(np.arange(members.shape[1])) / members.sum(axis=1)[:, None]
        is_inside = np.isin(n, np.flatnonzero(members.any(axis=0)))
        weights = weights_at(n)
        weights[is_inside] = means[members[:, n[is_inside]].argmax(axis=0)]
        return weights


def _too_wide(true: IntegerBins, centre: float, width: float) -> list[Note]:
    widest = true.widths[np.abs(true.centres - centre) < 2 * width + true.widths / 2].max(initial=1)
    allowed = max(_WIDEST_TRUE * width, 1)
    message = (
        f"The matrix's bins hold up to {widest} values of N, and the data are so narrow that they "
        f"allow {allowed:.0f}. Fill it with narrower bins."
    )
    return [Note("wide-matrix", message, 1)] if widest > allowed else []
