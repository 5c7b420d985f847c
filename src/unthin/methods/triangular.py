"""`triangular`: the exact solve over 0 ≤ n, N ≤ the largest n measured.

    p(n) = Σ B(n, N) P(N),   where B(n, N) = 0 for n > N

It is done transposed, Bᵀw = g by forward substitution, which gives the same cumulants and their
errors too. Binomial responses are solved in extended precision.
Source: Bzdak, Holzmann and Koch, arXiv:1603.09057, section III.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from unthin import limits
from unthin.arrays import Array, Foreign
from unthin.errors import LimitError, ResponseError
from unthin.methods.problem import Problem, Weights
from unthin.notes import Note
from unthin.responses.curves import Function, Line
from unthin.responses.models import BinomialModel, constant_efficiency

#: The largest n for which a whole inverse is found by substitution; the cost grows as n³.
_INVERSE_LIMIT = 300


def solve(problem: Problem) -> Weights:
    """Find weights for the moments."""
    shift = int(problem.shift)
    orders = range(1, problem.order + 1)
    return _substitute(problem, lambda n: [(n - shift) ** k for k in orders], limits.TRIANGULAR)


def invert(problem: Problem) -> Weights:
    """Find weights for P(N): the columns of B⁻¹."""
    eff = constant_efficiency(problem.response)
    top = _top(problem, limits.TRIANGULAR if eff else _INVERSE_LIMIT)
    span = np.arange(top + 1)
    if eff is not None:
        return Weights(span, binomial_inverse(eff, top).T, exact=True, produced=span)
    weights = _substitute(problem, lambda n: (span == n).astype(int).tolist(), _INVERSE_LIMIT)
    return Weights(span, weights.w, weights.notes, exact=True, produced=span)


def binomial_inverse(eff: float, top: int) -> Array:
    """Compute B⁻¹[N, n] = C(n, N) ε⁻ⁿ (ε − 1)ⁿ⁻ᴺ: the binomial matrix of efficiency 1/ε."""
    inverse = np.zeros((top + 1, top + 1))
    inverse[0, 0] = 1
    with np.errstate(over="ignore", invalid="ignore"):
        for n in range(1, top + 1):  # Pascal's rule; both terms have the same sign
            inverse[:, n] = inverse[:, n - 1] * (1 - 1 / eff)
            inverse[1:, n] += inverse[:-1, n - 1] / eff
    return inverse


def _top(problem: Problem, limit: int) -> int:
    needed = int(problem.n[problem.significant][-1])
    if needed > limit:
        raise LimitError(
            f"n = {needed} is beyond {limit:,}, the limit of method triangular for this job."
        )
    return min(limit, int(problem.n[np.abs(problem.p) > 1e-40][-1]))


def _substitute(problem: Problem, target: Callable[[int], list[int]], limit: int) -> Weights:
    """Solve Σₙ B(n, N) w(n) = target(N) by substitution, from N = 0 upwards."""
    response = problem.response
    top = _top(problem, limit)
    span = np.arange(top + 1)
    matrix = response.matrix(span)
    if np.tril(matrix, -1).any():
        raise ResponseError(
            "method triangular needs n ≤ N, and this response has ghosts. Use method stable."
        )
    matrix = np.pad(matrix, ((0, max(0, top + 1 - len(matrix))), (0, 0)))[: top + 1]
    pivots = matrix.any(axis=0) if isinstance(response, BinomialModel) else np.diag(matrix)
    if not pivots.all():
        first = int(np.argmin(pivots != 0))
        if first <= problem.n[problem.significant][-1]:
            message = (
                f"The response is singular: B(N, N) is zero or unknown at N = {first}, so the "
                "triangular solve does not exist. Use the default method."
            )
            w = np.full((top + 1, len(target(0))), np.nan)
            return Weights(span, w, (Note("singular", message, 1),), exact=True)
        span = span[:first]
    w = np.zeros((top + 1, len(target(0))))
    if isinstance(response, BinomialModel):
        w[span] = _extended(response, span, target)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            for n in span.tolist():
                w[n] = (np.array(target(n), float) - matrix[:n, n] @ w[:n]) / matrix[n, n]
    return Weights(np.arange(top + 1), w, exact=True)


def _extended(response: BinomialModel, span: Array, target: Callable[[int], list[int]]) -> Array:
    """Substitute with enough bits: each step multiplies a rounding error by up to 2/ε."""
    import gmpy2

    eff = np.nan_to_num(response.efficiency(span), nan=1.0)
    bits = 200 + int(len(span) * math.log2(2 / eff.min()))
    with gmpy2.context(precision=bits):
        w = np.zeros((len(span), len(target(0))), dtype=object)
        for n in span.tolist():
            value = _precise(response, n, gmpy2.mpfr(eff[n]))
            ratio = (1 - value) / value
            entry = gmpy2.mpfr(1)
            column = []
            for m in range(n, 0, -1):  # B(m − 1, n) / B(n, n)
                entry = entry * ratio * m / (n - m + 1)
                column.append(entry)
            w[n] = np.array(target(n), dtype=object) / value**n
            if n:
                w[n] -= np.array(column[::-1], dtype=object) @ w[:n]
        return w.astype(float)


def _precise(response: BinomialModel, n: int, rounded: Foreign) -> Foreign:
    """Find ε(n) beyond float64, if the curve allows it. The solve would blow up its rounding."""
    curve = response.curve
    kind = type(rounded)
    if isinstance(curve, Line | Function):
        with suppress(TypeError, LookupError, AttributeError, ArithmeticError, ValueError):
            value = (curve.function if isinstance(curve, Function) else curve)(kind(n))
            if isinstance(value, kind) and abs(value - rounded) < 1e-14:
                return value
    return rounded
