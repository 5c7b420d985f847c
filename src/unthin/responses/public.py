"""The response classes that users hold. Each is a thin cover over a `ResponseLaw`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, TypeVar

from numpy.typing import ArrayLike

from unthin.arrays import Array
from unthin.notes import Note
from unthin.responses.base import ResponseLaw
from unthin.responses.matrix import MatrixLaw
from unthin.responses.models import BinomialModel, Efficiency, Model, model_with_width


class Response:
    """What a detector does: B(n, N) is the probability to measure n of N produced particles.

    This is the base of `Binomial`, `Hypergeometric`, `BetaBinomial`, `Gaussian` and
    `ResponseMatrix`. Make one of those.

    Examples
    --------
    >>> isinstance(Binomial(0.7), Response)
    True
    """

    _law: ResponseLaw

    @property
    def of(self) -> str:
        """What the efficiency depends on: "N", "sum" for N₊ + N₋, or "ref"."""
        return self._law.of

    @property
    def notes(self) -> tuple[Note, ...]:
        """The warnings that came up while the response was made."""
        return self._law.notes

    def matrix(self, produced: ArrayLike) -> Array:
        """Compute columns of the response matrix.

        Parameters
        ----------
        produced
            The values of N, one for each column.

        Returns
        -------
        numpy.ndarray
            B[n, i] for n = 0, 1, … and N = produced[i]. A column that is not known is zero.

        Raises
        ------
        ResponseError
            If the efficiency depends on more than N, or a model is given an N that is not whole.
        LimitError
            If a model is given an N above 5,000.

        Examples
        --------
        >>> Binomial(0.5).matrix([1]).tolist()
        [[0.5], [0.5]]
        """
        return self._law.matrix(produced)

    def efficiency(self, produced: ArrayLike) -> Array:
        """Compute the efficiency ⟨n⟩/N.

        Parameters
        ----------
        produced
            The values of N.

        Returns
        -------
        numpy.ndarray
            One efficiency for each N, and NaN where the response does not give one.

        Examples
        --------
        >>> Binomial(0.5, slope=-0.125, at=1).efficiency([1, 3]).tolist()
        [0.5, 0.25]
        """
        return self._law.efficiency(produced)

    def fold(self, distribution: ArrayLike) -> Array:
        """Compute what the detector measures: p(n) = Σ B(n, N) P(N).

        Parameters
        ----------
        distribution
            P(N) for N = 0, 1, …

        Returns
        -------
        numpy.ndarray
            p(n) for n = 0, 1, …

        Raises
        ------
        ResponseError
            If P(N) is empty or not finite, or reaches an N at which the response is not known.

        Examples
        --------
        >>> Binomial(0.5).fold([0, 0, 1]).round(2).tolist()
        [0.25, 0.5, 0.25]
        """
        return self._law.fold(distribution)


class _Formula(Response):
    """A response that is given by a formula."""

    name: ClassVar[str]
    _law: Model

    @property
    def alpha(self) -> float:
        """The width parameter. It is infinite for a binomial."""
        return self._law.alpha

    def __repr__(self) -> str:
        shown = ", ".join(f"{key}={value!r}" for key, value in self._law.parameters().items())
        return f"{type(self).__name__}({shown})"


class _FormulaWithWidth(_Formula):
    """A formula with the width parameter `alpha`."""

    def __init__(
        self,
        eff: Efficiency,
        alpha: float,
        *,
        slope: float = 0.0,
        at: float | None = None,
        of: str = "N",
        errors: Mapping[str, float] | None = None,
    ) -> None:
        self._law = model_with_width(self.name)(
            eff, alpha, slope=slope, at=at, of=of, errors=errors
        )


_SHARED_PARAMETERS = """eff
        The efficiency: a number, a function of N, a sequence indexed by N, or a mapping from N,
        which is interpolated linearly.
    slope, at
        Make a single efficiency depend on N: ε(N) = eff + slope · (N − at).
    of
        What ε depends on: "N", "sum" for N₊ + N₋, or "ref" for the reference multiplicity.
    errors
        Independent uncertainties of the parameters, by name. They go into `response_error`.

    Raises
    ------
    ResponseError
        If a parameter is not a number or is out of range."""
_Class = TypeVar("_Class", bound=type)


def _with_shared_parameters(kind: _Class) -> _Class:
    kind.__doc__ = (kind.__doc__ or "").replace("{shared}", _SHARED_PARAMETERS)
    return kind


@_with_shared_parameters
class Binomial(_Formula):
    """A detector that sees each particle on its own, with probability ε(N).

    Parameters
    ----------
    {shared}

    Examples
    --------
    >>> Binomial(0.7, slope=-5e-4, at=40)
    Binomial(eff=0.7, slope=-0.0005, at=40.0)
    """

    name = "binomial"

    def __init__(
        self,
        eff: Efficiency,
        *,
        slope: float = 0.0,
        at: float | None = None,
        of: str = "N",
        errors: Mapping[str, float] | None = None,
    ) -> None:
        self._law = BinomialModel(eff, slope=slope, at=at, of=of, errors=errors)


@_with_shared_parameters
class Hypergeometric(_FormulaWithWidth):
    """A detector that is narrower than a binomial: N draws from an urn with a share ε of white.

    Where the numbers of balls are not whole, this is the paper's continuation by Γ functions.
    That has small negative entries, which are kept.

    Parameters
    ----------
    alpha
        The urn holds 3·alpha·N balls, so alpha is at least 1/3. A smaller alpha is narrower.
    {shared}

    Examples
    --------
    >>> Hypergeometric(0.5, alpha=2 / 3).matrix([2]).ravel().round(3).tolist()
    [0.167, 0.667, 0.167]
    """

    name = "hypergeometric"


@_with_shared_parameters
class BetaBinomial(_FormulaWithWidth):
    """A detector that is wider than a binomial, because ε varies from event to event.

    Parameters
    ----------
    alpha
        ε follows Beta(alpha, alpha · (1 − ε)/ε). A smaller alpha is wider.
    {shared}

    Examples
    --------
    >>> BetaBinomial(0.5, alpha=1).matrix([2]).ravel().round(3).tolist()
    [0.333, 0.333, 0.333]
    """

    name = "beta-binomial"


@_with_shared_parameters
class Gaussian(_FormulaWithWidth):
    """A detector with B ∝ exp[−alpha (n − Nε)² / (2Nε(1 − ε))] on 0 ≤ n ≤ N.

    `efficiency` gives the parameter ε, which differs from ⟨n⟩/N at small N.

    Parameters
    ----------
    alpha
        The variance is a binomial's divided by alpha.
    {shared}

    Examples
    --------
    >>> Gaussian(0.5, alpha=2).matrix([2]).ravel().round(3).tolist()
    [0.107, 0.787, 0.107]
    """

    name = "gaussian"


class ResponseMatrix(Response):
    """A detector that is given as a matrix [n, N], from n = N = 0.

    The matrix need be neither square nor triangular.

    Parameters
    ----------
    array
        Simulated counts or probabilities. Each column is normalised on its own, and an empty
        column is an N that is not known.
    variances
        The sum of squared weights in each cell, for a weighted simulation.
    kind
        "counts" carry their statistical error into `response_error`; "probabilities" are exact.
        By default whole numbers, or an array with `variances`, are counts.

    Raises
    ------
    ResponseError
        If the array is not two-dimensional, is empty, or has negative or undefined entries.
    LimitError
        If it reaches beyond N = 5,000.

    Examples
    --------
    >>> ResponseMatrix([[10, 3], [0, 7]])
    <ResponseMatrix of counts: n < 2, N < 2>
    """

    _law: MatrixLaw

    def __init__(
        self, array: ArrayLike, *, variances: ArrayLike | None = None, kind: str | None = None
    ) -> None:
        self._law = MatrixLaw(array, variances=variances, kind=kind)

    def __repr__(self) -> str:
        rows, columns = self._law.probabilities.shape
        kind = "probabilities" if self._law.noise is None else "counts"
        return f"<ResponseMatrix of {kind}: n < {rows}, N < {columns}>"


def law_of(response: Response) -> ResponseLaw:
    """Take the law out of a response that a user holds."""
    return response._law


def matrix_of(response: ResponseMatrix) -> MatrixLaw:
    """Take the matrix out of a response that a user holds."""
    return response._law


def public_matrix(law: MatrixLaw) -> ResponseMatrix:
    """Put a matrix into the class that users hold."""
    response = object.__new__(ResponseMatrix)
    response._law = law
    return response


def public_model(law: Model) -> _Formula:
    """Put a model into the class that users hold."""
    kinds = (Binomial, Hypergeometric, BetaBinomial, Gaussian)
    response: _Formula = object.__new__(next(kind for kind in kinds if kind.name == law.name))
    response._law = law
    return response
