"""Finding the true cumulants, given those that the maps alone give and a smooth detector.

    ⟨Nʲ⟩ = Σₖ Wⱼₖ · the data's fₖ,     where W minimises Σ_N P₀(N) [Nʲ − Σₖ Wⱼₖ fₖ(N)]²

P₀ is Poisson or negative binomial, with the data's mean and variance. It only says where W has to
be right. Gauss's quadrature does the sum.
Source: docs/methods.md, "The smooth residual".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unthin.algebra.series import with_unit
from unthin.algebra.terms import Terms, terms_of
from unthin.arrays import Array
from unthin.corrections.residual.smooth.detector import Points
from unthin.corrections.residual.smooth.fit import SmoothFit

#: P₀ has at least this mean, so that its nodes reach every number that the data have.
_LEAST_MEAN = 0.05
#: The nodes for each variable, beyond the order. With them the sums are exact for the first
#: powers of the efficiency's slope, and a knee is found to a few percent.
_MORE_NODES = 4


@dataclass(frozen=True)
class Quadrature:
    """Σ_N P₀(N) g(N) = Σ over the nodes of chances[node] · g(numbers[node]).

    `variances` are those of P₀.
    """

    numbers: Array
    chances: Array
    variances: Array

    @classmethod
    def about(cls, terms: Terms, means: Array, variances: Array) -> "Quadrature":
        """Find it by Golub and Welsch's method, from the recurrence of Meixner's polynomials."""
        means = np.fmax(means, _LEAST_MEAN)
        variances = np.fmax(variances, means)
        n = np.arange(terms.order + _MORE_NODES)
        nodes = []
        chances = np.ones(1)
        for mean, excess in zip(means, variances / means - 1, strict=True):
            diagonal = mean + n * (1 + 2 * excess)
            beside = np.sqrt(n[1:] * (1 + excess) * (mean + n[:-1] * excess))
            numbers, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
            nodes.append(numbers)
            chances = np.outer(chances, vectors[0] ** 2).ravel()
        grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
        return cls(grid.reshape(-1, terms.variables), chances, variances)


@dataclass(frozen=True)
class Undone:
    """The true cumulants, with their slopes [i, j] by the given ones and by the parameters."""

    cumulants: Array
    by_data: Array
    by_fit: Array


def undo(
    fit: SmoothFit,
    terms: Terms,
    given: Array,
    points_at: Callable[[Array], Points],
    factors: Array,
) -> Undone:
    """Solve for the cumulants `given` up to the order of `terms`.

    `points_at` says how the detector sees each N, and `factors` multiply its fₖ.
    """
    # A solve to second order gives P₀ its mean and variance.
    second = terms_of(2, terms.variables)
    rough = _solve(fit, second, given[: second.size - 1], given, points_at, factors)
    return _solve(fit, terms, given, rough.cumulants, points_at, factors)


def _solve(
    fit: SmoothFit,
    terms: Terms,
    given: Array,
    guess: Array,
    points_at: Callable[[Array], Points],
    factors: Array,
) -> Undone:
    origin = guess[: terms.variables]
    quadrature = Quadrature.about(terms, origin, guess[terms.pure[:, 1]])
    response = fit.response(terms, points_at(quadrature.numbers))

    # Moments about the mean, in units of the width, keep the system well conditioned.
    units = with_unit(terms.monomials(np.sqrt(quadrature.variances + 1).squeeze()))
    to_moments = np.eye(terms.size)
    to_moments[1:, 1:] = terms.stirling(2)
    to_central = terms.moments_matrix(terms.monomials(-origin.squeeze())) @ to_moments
    to_central = to_central * factors[: terms.size] / units[:, None]
    measured = terms.moments(terms.moved(given, -origin.squeeze()))

    # P(N) at the nodes is to_nodes · the measured moments. QR keeps the digits of rare nodes.
    root = np.sqrt(quadrature.chances)[:, None]
    q, r = np.linalg.qr(root * (response.moments @ to_central.T))
    to_nodes = root * np.linalg.solve(r, q.T).T
    chances = to_nodes @ (with_unit(measured) / units)
    offsets = quadrature.numbers - origin
    powers = terms.monomials(offsets if terms.variables > 1 else offsets[:, 0])
    cumulants = terms.cumulants(chances @ powers)

    by_moments = terms.cumulant_jacobian(cumulants) @ powers.T @ to_nodes
    by_data = by_moments / units @ terms.moments_matrix(measured)[:, 1:]
    by_fit = -by_moments @ to_central @ response.mean_slopes(chances)
    return Undone(terms.moved(cumulants, origin.squeeze()), by_data, by_fit)
