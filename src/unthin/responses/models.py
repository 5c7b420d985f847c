"""The response models of Bzdak, Holzmann and Koch. All have ⟨n⟩ ≈ ε(N) · N and n ≤ N.

Source: arXiv:1603.09057, section II.
"""

import copy
import math
from collections.abc import Callable, Mapping
from functools import cache
from numbers import Real
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from unthin import limits
from unthin.arrays import Array, Json, divide, is_whole
from unthin.errors import LimitError, ResponseError, unknown
from unthin.responses.base import ResponseLaw
from unthin.responses.curves import Line, Tabulated, as_curve, fallen_from

Efficiency: TypeAlias = float | Callable[[Any], Any] | Mapping[int, float] | ArrayLike
#: The columns that are computed at a time, which bounds the memory.
_BLOCK = 128
#: Smaller probabilities count as zero. Their products would be denormal numbers, which are slow.
_SMALLEST_LOG = -345


class Model(ResponseLaw):
    """A response given by a formula. `unthin.Binomial` explains the parameters."""

    name: ClassVar[str]
    alpha: float = math.inf
    #: The matrix that this model was fitted to, and stands in for.
    fitted_to: ResponseLaw | None = None

    def __init__(
        self,
        eff: Efficiency,
        *,
        slope: float = 0.0,
        at: float | None = None,
        of: str = "N",
        errors: Mapping[str, float] | None = None,
    ) -> None:
        if of not in ("N", "sum", "ref"):
            raise ResponseError(unknown("value of `of`", of, ("N", "sum", "ref")))
        errors = dict(errors or {})
        numbers = {"slope": slope, "at": 0 if at is None else at}
        for name, value in (numbers | {f"the error of {k}": v for k, v in errors.items()}).items():
            _check_number(name, value)
        self.curve = as_curve(eff, slope, at)
        self.of = of
        uncertain = ["eff", "slope"] if isinstance(self.curve, Line) else []
        uncertain += [] if isinstance(self, BinomialModel) else ["alpha"]
        for name, error in errors.items():
            if name not in uncertain:
                raise ResponseError(unknown("uncertain parameter", name, uncertain))
            if not 0 <= error < math.inf:
                raise ResponseError(f"the error of {name} must be finite and not negative.")
        if errors.get("slope") and at is None:
            raise ResponseError("slope needs at, the multiplicity at which the efficiency is eff.")
        sigma = [errors.get("eff", 0), errors.get("slope", 0), errors.get("alpha", 0) / self.alpha]
        #: Of (eff, slope, 1/alpha). The last is linear near the binomial limit, unlike alpha.
        self.covariance: Array = np.diag(np.square(np.divide(sigma, [1, 1, self.alpha])))
        if self._constant and of == "sum":
            self.of = "N"

    def efficiency(self, produced: ArrayLike) -> Array:
        values = np.asarray(self.curve(np.asarray(produced, dtype=float)), dtype=float)
        return np.where((values > 0) & (values <= 1), values, np.nan)

    def matrix(self, produced: ArrayLike) -> Array:
        if self.of != "N":
            raise ResponseError(
                f"a response with of={self.of} needs data with "
                + ("both species." if self.of == "sum" else "a reference multiplicity (--ref).")
            )
        produced = np.atleast_1d(produced)
        return self.table(produced, self.efficiency(produced))

    def table(self, produced: Array, eff: Array) -> Array:
        """Compute B[n, i] for produced[i] particles at efficiency eff[i]."""
        if not is_whole(produced) or produced.min(initial=0) < 0:
            raise ResponseError("the produced numbers must be whole and not negative.")
        if produced.max(initial=0) > limits.MATRIX:
            raise LimitError(f"N = {produced.max():g} is beyond the limit of {limits.MATRIX:,}.")
        produced = produced.astype(int)
        eff = np.where(produced == 0, 1.0, eff)  # no particle needs no efficiency
        table = np.zeros((len(produced), produced.max(initial=0) + 1))
        perfect = np.flatnonzero(eff == 1)
        lossy = np.flatnonzero(eff < 1)
        table[perfect, produced[perfect]] = 1
        for start in range(0, len(lossy), _BLOCK):
            block = lossy[start : start + _BLOCK]
            total = produced[block, None]
            n = np.arange(total.max() + 1)
            log, sign = self._log_shape(n, total, eff[block, None])
            log = np.where(n <= total, log, -np.inf)
            log -= log.max(axis=1, keepdims=True)
            shape = sign * np.exp(log, where=log > _SMALLEST_LOG, out=np.zeros_like(log))
            table[block, : len(n)] = shape / shape.sum(axis=1, keepdims=True)
        return table.T

    def _log_shape(self, n: Array, total: Array, eff: Array) -> tuple[Array, Array | float]:
        """Compute log |B| up to a constant for each N, and the sign of B, for Pólya's urn.

        B ∝ C(N, n) ∏_{i<n} (ε + i·s) ∏_{j<N−n} (1 − ε + j·s). Products, unlike Γ functions, stay
        accurate as the step s goes to 0, and for s < 0 they are the paper's continuation.
        """
        lost = np.maximum(total - n, 0)
        log = -_log_factorials()[n] - _log_factorials()[lost]
        step = np.asarray(self._step(total, eff))
        if not np.any(step):
            return log + n * np.log(eff) + lost * np.log1p(-eff), 1.0
        if np.ptp(eff) == np.ptp(step) == 0:  # every N shares the products
            eff = eff[:1]
            step = step[:1]
        seen, seen_sign = _rising(eff, step, n)
        missed, missed_sign = _rising(1 - eff, step, n)
        log += seen + np.take_along_axis(missed, lost, axis=1)
        return log, seen_sign * np.take_along_axis(missed_sign, lost, axis=1)

    def _step(self, total: Array, eff: Array) -> Array | float:
        """Give how much each draw changes the urn, as a share of its balls."""
        return 0.0

    def variance(self, total: Array, eff: Array) -> Array:
        step = self._step(np.maximum(total, 1), eff)
        variance: Array = total * eff * (1 - eff) * divide(1 + total * step, 1 + step)
        return variance

    @property
    def _constant(self) -> bool:
        """Whether ε is one number."""
        line = self.curve
        return isinstance(line, Line) and not line.slope and not self.covariance[1, 1]

    def plausible_produced(self, low: int, high: int) -> Array:
        # More than a few events at an N whose mean lies beyond the data would have shown.
        reach = 2 * high + 64
        while True:
            produced = np.arange(min(reach, limits.MATRIX) + 1)
            eff = self._filled(produced)
            mean = produced * eff
            width = np.sqrt(np.abs(self.variance(produced, eff)))
            margin = np.minimum(4 * width, 0.2 * mean + 4 * np.sqrt(mean)) + 2
            beyond = np.flatnonzero(mean - margin > high)
            end = beyond[0] + 1 if len(beyond) else None
            peak = fallen_from(produced[:end], mean[:end])
            if len(beyond) or peak is not None or reach >= limits.MATRIX:
                break
            reach *= 2
        if len(beyond) and peak is None:
            top = int(beyond[0])
        else:  # past the peak of N·ε(N) a huge N mimics a small one: keep the rising branch
            top = int(np.argmax(mean)) if peak is None else peak
            if top == limits.MATRIX and mean[top] < high:
                raise LimitError(
                    f"n = {high} implies N beyond {limits.MATRIX:,}, the limit of the matrix "
                    "methods. Constant binomial losses (method factorial) have no such limit."
                )
        start = int(np.argmax(mean + margin >= min(low, mean[top])))
        return produced[start : top + 1]

    def _filled(self, produced: Array) -> Array:
        """Give ε, continued from its nearest valid values over the N where it has none."""
        eff = self.efficiency(produced)
        known = ~np.isnan(eff)
        if not known.any():
            sample = float(np.ravel(self.curve(produced[-1:].astype(float)))[0])
            raise ResponseError(
                f"the efficiency is not above 0 and at most 1 for any N up to {produced[-1]}, "
                f"where it is {sample:g}."
            )
        return np.asarray(np.interp(produced, produced[known], eff[known]))

    def _with(self, **changes: Any) -> Self:
        twin = copy.copy(self)
        vars(twin).update(changes)
        return twin

    def at_ref(self, ref: float) -> ResponseLaw:
        if self.of != "ref":
            return self
        eff = float(self.efficiency([ref])[0])
        if math.isnan(eff):
            raise ResponseError(
                f"the efficiency is unknown or outside (0, 1] at a reference multiplicity of "
                f"{ref:g}. Extend it, or leave those events out with --classes or --select."
            )
        return self._with(curve=Line(eff), of="N", covariance=np.zeros((3, 3)))

    def moved(self, step: Array) -> Self:
        """Copy the model with (eff, slope, 1/alpha) moved.

        Raises ResponseError if it is invalid.
        """
        curve = self.curve
        if isinstance(curve, Line):
            curve = as_curve(curve.eff + step[0], curve.slope + step[1], curve.at)
        if not step[2]:
            return self._with(curve=curve)
        inverse = float(1 / self.alpha + step[2])
        return self._with(curve=curve, alpha=self._checked(1 / inverse if inverse else -1))

    def _checked(self, alpha: float) -> float:
        if not 0 < alpha < math.inf:
            raise ResponseError(f"alpha must be a finite number above 0, not {alpha:g}.")
        return float(alpha)

    def parameters(self) -> Json:
        curve = self.curve
        parameters: Json
        if isinstance(curve, Line):
            parameters = {"eff": curve.eff}
            parameters |= {} if self._constant else {"slope": curve.slope, "at": curve.at}
        else:
            parameters = {"eff": "table" if isinstance(curve, Tabulated) else "function"}
        parameters |= {} if isinstance(self, BinomialModel) else {"alpha": self.alpha}
        return parameters | ({} if self.of == "N" else {"of": self.of})

    def errors(self) -> dict[str, float]:
        eff, slope, inverse = np.sqrt(np.diag(self.covariance)).tolist()
        errors = {"eff": eff, "slope": slope, "alpha": inverse and inverse * self.alpha**2}
        return {name: error for name, error in errors.items() if error}

    def spec(self, digits: int = 17, *, with_errors: bool = True) -> str:
        """Write the model as --response takes it, with its errors but not their correlations."""
        errors = self.errors() if with_errors else {}
        items = [
            f"{key}={value if isinstance(value, str) else float(f'{value:.{digits}g}')}"
            + (f"+-{errors[key]}" if key in errors else "")
            for key, value in self.parameters().items()
        ]
        return f"{self.name}:{','.join(items)}"

    def describe(self) -> Json:
        errors = self.errors()
        return {"model": self.name} | self.parameters() | ({"errors": errors} if errors else {})


class BinomialModel(Model):
    """Each particle is seen on its own, with probability ε(N)."""

    name = "binomial"


class ModelWithWidth(Model):
    """A model with a width parameter."""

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
        _check_number("alpha", alpha)
        self.alpha = self._checked(alpha)
        super().__init__(eff, slope=slope, at=at, of=of, errors=errors)


class HypergeometricModel(ModelWithWidth):
    """Narrower than a binomial: N draws from an urn of 3·alpha·N balls, a share ε of them white.

    Where the numbers of balls are not whole, this is the paper's Γ-function continuation. That
    has small negative entries, which are kept.
    """

    name = "hypergeometric"

    def _checked(self, alpha: float) -> float:
        if alpha < 1 / 3:
            raise ResponseError(
                f"alpha = {alpha:g} leaves fewer than N balls in the urn; it must be 1/3 or more."
            )
        return super()._checked(alpha)

    def _step(self, total: Array, eff: Array) -> Array | float:
        return -1 / (3 * self.alpha * total)


class BetaBinomialModel(ModelWithWidth):
    """Wider than a binomial: ε varies from event to event as Beta(alpha, alpha · (1 − ε)/ε)."""

    name = "beta-binomial"

    def _step(self, total: Array, eff: Array) -> Array | float:
        return eff / self.alpha


class GaussianModel(ModelWithWidth):
    """B ∝ exp[−alpha (n − Nε)² / (2Nε(1 − ε))] on 0 ≤ n ≤ N.

    `efficiency` gives the parameter ε, which differs from ⟨n⟩/N at small N.
    """

    name = "gaussian"

    def _log_shape(self, n: Array, total: Array, eff: Array) -> tuple[Array, Array | float]:
        return -((n - total * eff) ** 2) / (2 * self.variance(total, eff)), 1.0

    def variance(self, total: Array, eff: Array) -> Array:
        variance: Array = total * eff * (1 - eff) / self.alpha
        return variance


MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (BinomialModel, HypergeometricModel, BetaBinomialModel, GaussianModel)
}


def model_with_width(name: str) -> type[ModelWithWidth]:
    """Look up one of the models that take `alpha`."""
    kind = MODELS[name]
    assert issubclass(kind, ModelWithWidth)
    return kind


def _check_number(name: str, value: object) -> None:
    if not isinstance(value, Real):
        raise ResponseError(f"{name} must be a number, not {value!r}.")


def constant_efficiency(response: ResponseLaw) -> float | None:
    """Give ε, if the losses are binomial and do not depend on N."""
    if isinstance(response, BinomialModel) and isinstance(line := response.curve, Line):
        return None if line.slope else line.eff
    return None


def is_plain_binomial(response: ResponseLaw) -> bool:
    """Tell whether the losses are binomial, and depend on the reference multiplicity at most."""
    by_ref = isinstance(response, BinomialModel) and response.of == "ref"
    return by_ref or bool(constant_efficiency(response))


@cache
def _log_factorials() -> Array:
    return np.array([math.lgamma(n + 1) for n in range(limits.MATRIX + 1)])


def _rising(start: Array, step: Array, n: Array) -> tuple[Array, Array]:
    """Compute log |∏_{i<n} (start + i·step)| and the sign of that product."""
    factors = start + (n - 1) * step
    factors[np.abs(factors) < 1e-14 * start] = 0  # a whole number of balls, but for rounding
    factors[:, 0] = 1
    with np.errstate(divide="ignore"):
        return np.cumsum(np.log(np.abs(factors)), axis=1), np.cumprod(np.sign(factors), axis=1)
