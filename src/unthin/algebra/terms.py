"""Series in one or two variables, cut at a total order: one for a species, two for a pair."""

import math
from functools import cache, cached_property

import numpy as np

from unthin.algebra.moments import cumulants_from_moments, moments_from_cumulants
from unthin.algebra.series import apply, stirling, with_unit
from unthin.arrays import Array

#: From this many series on, a loop over their terms is faster than a matrix for each.
_MANY = 500
#: This many series are taken at a time, so that they stay in the processor's cache.
_IN_CACHE = 4096
#: For up to this many sets of cumulants, a call into NumPy costs more than its arithmetic.
_FEW = 1500


class Terms:
    """The terms of a series, by rising total order, so that a lower order is the first of them.

    A *series* holds the coefficient of each term, from the constant on. *Moments* and *cumulants*
    hold its derivatives, without the constant.
    """

    def __init__(self, order: int, variables: int) -> None:
        self.order = order
        self.variables = variables
        listed = [
            (n - j, j) for n in range(order + 1) for j in range(n + 1 if variables > 1 else 1)
        ]
        self.size = len(listed)
        self.indices = np.array(listed)[:, :variables]
        self.degrees = self.indices.sum(axis=1)
        self.factorials = np.array(
            [math.factorial(i) * math.factorial(j) for i, j in listed], float
        )
        self.place = {index: i for i, index in enumerate(listed)}
        #: lags[a, b] is the term a ÷ b, or `size` where there is none.
        self.lags = np.array(
            [[self.place.get((i - k, j - m), self.size) for k, m in listed] for i, j in listed]
        )
        self._scale = self.factorials[:, None] / self.factorials

    @cached_property
    def products(self) -> Array:
        """Each (a, b, a·b) of terms other than the constant whose product is within the order."""
        whole, first = np.nonzero((self.lags < self.size) & (self.lags > 0))
        return np.column_stack([first, self.lags[whole, first], whole])[first > 0]

    @cached_property
    def pure(self) -> Array:
        """[variable, order − 1]: the places of each variable's own cumulants among all."""
        is_pure = self.degrees[1:] == self.indices[1:].T
        return np.nonzero(is_pure)[1].reshape(self.variables, self.order)

    def multiplier(self, series: Array) -> Array:
        """Build the matrix that multiplies by this series."""
        return np.concatenate([series, np.zeros_like(series[..., :1])], axis=-1)[..., self.lags]

    def product(self, first: Array, second: Array) -> Array:
        """Multiply two series."""
        return apply(self.multiplier(first), second)

    def powers(self, series: Array) -> Array:
        """Compute the powers 0…order of a series, as [..., power, term]."""
        if series.ndim == 2 and len(series) > _MANY and not series[:, 0].any():
            return self._powers_of_many(np.ascontiguousarray(series.T))
        out = np.zeros((*series.shape[:-1], self.order + 1, self.size))
        out[..., 0, 0] = 1
        times = self.multiplier(series)
        for i in range(1, self.order + 1):
            out[..., i, :] = apply(times, out[..., i - 1, :])
        return out

    def _powers_of_many(self, by_term: Array) -> Array:
        """Skip the products that vanish because the series have no constant."""
        out = np.zeros((self.order + 1, *by_term.shape))
        out[0, 0] = 1
        out[1] = by_term
        for i in range(2, self.order + 1):
            for a, b, product in self.products[self.degrees[self.products[:, 0]] >= i - 1]:
                out[i, product] += out[i - 1, a] * by_term[b]
        return out.transpose(2, 0, 1)

    def series(self, derivatives: Array, constant: float) -> Array:
        """Turn moments (with the constant 1) or cumulants (with 0) into a series."""
        series: Array = with_unit(derivatives) / self.factorials
        series[..., 0] = constant
        return series

    def for_derivatives(self, matrix: Array) -> Array:
        """Turn a matrix that acts on series into one that acts on their derivatives."""
        return np.asarray(matrix * self._scale)

    def moments_matrix(self, moments: Array) -> Array:
        """Build the matrix that takes (1, the moments of Y) to those of X + Y, if independent."""
        return self.for_derivatives(self.multiplier(self.series(moments, 1)))

    def monomials(self, point: Array) -> Array:
        """Compute the moments of a constant. With one variable, `point` has no axis for it."""
        point = point[..., None] if self.variables == 1 else point
        return np.asarray(np.prod(point[..., None, :] ** self.indices[1:], axis=-1))

    def moments(self, cumulants: Array) -> Array:
        """Compute moments from cumulants."""
        if self.variables == 1:
            return moments_from_cumulants(cumulants)
        if cumulants.ndim == 2 and len(cumulants) > _IN_CACHE:
            parts = np.array_split(cumulants, 1 + len(cumulants) // _IN_CACHE)
            return np.hstack([self.moments(part).T for part in parts]).T
        given = np.ascontiguousarray(np.moveaxis(cumulants, -1, 0), dtype=float)
        out = given.copy()
        if given[0].size <= _FEW:
            for firsts, seconds, wholes, factors in self._recurrence_by_degree:
                out[wholes] += np.tensordot(factors, given[firsts] * out[seconds], 1)
            return np.moveaxis(out, 0, -1)
        for first, second, whole, factor in self._recurrence:
            out[whole] += factor * given[first] * out[second]
        return np.moveaxis(out, 0, -1)

    def moments_of_one(self, cumulants: Array) -> Array:
        """Compute 1 and the moments from a single set of cumulants.

        dM = M dK is a triangular system, which is quicker to solve where there are many terms.
        """
        system = -self.multiplier(self.series(cumulants, 0) * self.degrees)
        system[np.diag_indices(self.size)] = np.maximum(self.degrees, 1)
        return np.asarray(np.linalg.solve(system, self.degrees == 0) * self.factorials)

    def stirling(self, kind: int) -> Array:
        """Build the matrix that takes cumulants to factorial ones (1), or those back (2)."""
        table = np.eye(self.order + 1)
        table[1:, 1:] = stirling(self.order, kind)
        return np.asarray(table[self.indices[1:, None], self.indices[None, 1:]].prod(axis=-1))

    def cumulants(self, moments: Array) -> Array:
        """Compute cumulants from moments."""
        if self.variables == 1:
            return cumulants_from_moments(moments)
        given = np.moveaxis(moments, -1, 0)
        out = np.array(given, dtype=float, order="C")
        if given[0].size <= _FEW:
            for firsts, seconds, wholes, factors in self._recurrence_by_degree:
                out[wholes] -= np.tensordot(factors, out[firsts] * given[seconds], 1)
            return np.moveaxis(out, 0, -1)
        for first, second, whole, factor in self._recurrence:
            out[whole] -= factor * out[first] * given[second]
        return np.moveaxis(out, 0, -1)

    @cached_property
    def _recurrence(self) -> list[tuple[int, int, int, float]]:
        """List the steps of M = exp K, which follow from dM = M dK along the total order."""
        size = self.factorials
        degree = self.degrees
        return [
            (a - 1, b - 1, c - 1, degree[a] / degree[c] * size[c] / (size[a] * size[b]))
            for a, b, c in self.products.tolist()
        ]

    @cached_property
    def _recurrence_by_degree(self) -> list[tuple[Array, Array, Array, Array]]:
        """Join those steps for each degree, with their factors as a matrix [whole, step]."""
        joined = []
        for degree in range(2, self.order + 1):
            steps = [step for step in self._recurrence if self.degrees[step[2] + 1] == degree]
            first, second, whole, factor = map(np.array, zip(*steps, strict=True))
            wholes = np.unique(whole)
            joined.append((first, second, wholes, (wholes[:, None] == whole) * factor))
        return joined

    def cumulant_jacobian(self, cumulants: Array) -> Array:
        """Compute ∂K/∂m at these cumulants: d log M = dM / M, and 1/M has the cumulants −K."""
        return self.moments_matrix(self.moments(-cumulants))[..., 1:, 1:]

    def moved(self, cumulants: Array, by: Array) -> Array:
        """Add a constant to the numbers that have these cumulants."""
        out = cumulants.copy()
        out[..., : self.variables] += by[..., None] if self.variables == 1 else by
        return out


@cache
def terms_of(order: int, variables: int = 1) -> Terms:
    """Give the terms up to this total order."""
    return Terms(order, variables)
