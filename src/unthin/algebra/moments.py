"""Conversions between the five ways to describe a distribution, with their Jacobians.

The last axis holds orders 1…K. Central moments keep the mean in the first place.
"""

import numpy as np
from numpy.typing import ArrayLike

from unthin.algebra.series import apply, factorials, pascal, stirling, sum_moments_matrix
from unthin.arrays import Array
from unthin.errors import OptionError, unknown

KINDS = ("raw", "central", "factorial", "cumulant", "factorial-cumulant")


def cumulants_from_moments(moments: Array) -> Array:
    """Compute Kₙ = mₙ − Σⱼ C(n−1, j−1) Kⱼ mₙ₋ⱼ."""
    out = np.array(moments, dtype=float)
    choose = pascal(out.shape[-1])
    for n in range(1, out.shape[-1]):
        out[..., n] -= (out[..., :n] * moments[..., n - 1 :: -1]) @ choose[n, :n]
    return out


def moments_from_cumulants(cumulants: Array) -> Array:
    """Compute mₙ = Kₙ + Σⱼ C(n−1, j−1) Kⱼ mₙ₋ⱼ."""
    order = cumulants.shape[-1]
    given = np.array(cumulants.reshape(-1, order).T, dtype=float, order="C")  # orders are rows
    out = given.copy()
    choose = pascal(order)
    for n in range(1, order):
        out[n] += choose[n, :n] @ (given[:n] * out[n - 1 :: -1])
    return out.T.reshape(cumulants.shape)


def cumulant_jacobian(cumulants: Array) -> Array:
    """Compute ∂K/∂m at these cumulants: d log M = dM / M, and 1/M has the cumulants −K."""
    return sum_moments_matrix(moments_from_cumulants(-cumulants))[..., 1:, 1:]


def thinning_coefficients(order: int) -> Array:
    """Compute c[k, s], such that log[1 + (eᵗ − 1)/ε] has the k-th derivative Σₛ c[k, s] ε⁻ˢ at
    0.
    """
    table: Array = stirling(order, 2) * factorials(order)[:-1] * (-1.0) ** np.arange(order)
    return table


def _about_mean(values: Array) -> Array:
    centred = values.copy()
    centred[..., 0] = 0
    return centred


def _restore_mean(values: Array, slope: Array, mean: Array) -> tuple[Array, Array]:
    values[..., 0] = mean
    slope[..., 1:, 0] = 0
    return values, slope


def _step(values: Array, kind: str, to_cumulants: bool) -> tuple[Array, Array]:
    """Go from `kind` to cumulants, or back. Returns the new values and the Jacobian."""
    order = values.shape[-1]
    if kind == "raw" and to_cumulants:
        cumulants = cumulants_from_moments(values)
        return cumulants, cumulant_jacobian(cumulants)
    if kind == "raw":
        moments = moments_from_cumulants(values)
        return moments, sum_moments_matrix(moments)[..., 1:, 1:]
    if kind == "central":
        return _restore_mean(*_step(_about_mean(values), "raw", to_cumulants), values[..., 0])
    if kind == "factorial":  # they are to factorial cumulants what raw moments are to cumulants
        first, second = ("raw", "factorial-cumulant")[:: 1 if to_cumulants else -1]
        middle, inner = _step(values, first, to_cumulants)
        result, outer = _step(middle, second, to_cumulants)
        return result, outer @ inner
    linear = np.eye(order) if kind == "cumulant" else stirling(order, 2 if to_cumulants else 1)
    return apply(linear, values), np.broadcast_to(linear, (*values.shape, order))


def _route(values: ArrayLike, source: str, target: str) -> tuple[Array, Array]:
    """Convert by way of the cumulants. Gives the values, and their Jacobian."""
    for kind in (source, target):
        if kind not in KINDS:
            raise OptionError(unknown("kind", kind, KINDS))
    array = np.asarray(values, dtype=float)
    if array.ndim == 0 or array.shape[-1] == 0:
        raise OptionError("give the values of order 1, 2, … along the last axis.")
    cumulants, inner = _step(array, source, True)
    result, outer = _step(cumulants, target, False)
    return result, outer @ inner


def convert(values: ArrayLike, source: str, target: str) -> Array:
    """Convert between moments, cumulants and their factorial forms.

    Parameters
    ----------
    values
        The orders 1…K along the last axis. Central moments keep the mean in the first place.
    source, target
        "raw", "central" or "factorial" for moments; "cumulant"; or "factorial-cumulant".

    Returns
    -------
    numpy.ndarray
        The same orders, of the target kind.

    Raises
    ------
    OptionError
        If a kind is unknown, or there are no values.

    Examples
    --------
    >>> convert([3, 3, 3], "cumulant", "factorial").tolist()
    [3.0, 9.0, 27.0]
    """
    return _route(values, source, target)[0]


def jacobian(values: ArrayLike, source: str, target: str) -> Array:
    """Differentiate `convert`, so that a covariance C can be carried through it as J C Jᵀ.

    Parameters
    ----------
    values, source, target
        As for `convert`.

    Returns
    -------
    numpy.ndarray
        J[..., i, j] = ∂target[i] / ∂source[j].

    Raises
    ------
    OptionError
        If a kind is unknown, or there are no values.

    Examples
    --------
    >>> jacobian([3, 12], "raw", "cumulant").tolist()
    [[1.0, 0.0], [-6.0, 1.0]]
    """
    return _route(values, source, target)[1]
