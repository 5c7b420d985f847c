"""Maximum-likelihood fits of the response models to a matrix."""

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, Json, divide
from unthin.errors import ResponseError, unknown
from unthin.notes import Note
from unthin.responses.base import ResponseLaw
from unthin.responses.matrix import MatrixLaw
from unthin.responses.models import MODELS, BinomialModel, GaussianModel, HypergeometricModel, Model
from unthin.responses.public import Response, public_model
from unthin.responses.smoothing import ColumnFit, NotSmoothable

#: The events in each column that a matrix of probabilities is taken to have, for χ².
NOMINAL_SIMULATED = 1e8
#: A fit with a smaller p-value is rejected.
REJECT = 1e-3
_TESTED_ORDERS = 4
_BINOMIAL_LIMIT = 1e-9  # of 1/alpha


@dataclass(frozen=True)
class Fit:
    """A model with the fit's covariance, and how well it describes the matrix.

    `deviance` is −2 log of the likelihood ratio to a perfect fit. `chi2` is Pearson's, with the
    tails of each column pooled up to five expected events. `moments_p_value` tests only what
    moves cumulants: the smooth trends of the columns' first four cumulants.
    """

    law: Model
    linear: bool
    deviance: float
    chi2: float
    ndf: int
    p_value: float
    moments_p_value: float = np.nan

    @property
    def rejected(self) -> bool:
        """Whether either test fails, or the matrix is too small for a χ²."""
        return not self.p_value >= REJECT or self.moments_p_value < REJECT

    @property
    def model(self) -> Response:
        """The fitted model, ready to correct with."""
        return public_model(self.law)

    @property
    def parameters(self) -> int:
        of_efficiency = 2 if self.linear else 1
        of_width = 0 if isinstance(self.law, BinomialModel) else 1
        return of_efficiency + of_width

    @property
    def spec(self) -> str:
        """The fitted model, as --response takes it."""
        return self.law.spec(digits=7, with_errors=False)

    def to_dict(self) -> Json:
        errors = self.law.errors()
        return {
            "model": self.law.name,
            "efficiency": "linear" if self.linear else "constant",
            "response": self.spec,
            "parameters": {
                name: {"value": value, "error": errors.get(name)}
                for name, value in self.law.parameters().items()
            },
            "deviance": self.deviance,
            "chi2": self.chi2,
            "ndf": self.ndf,
            "p_value": self.p_value,
            "moments_p_value": self.moments_p_value,
        }


class _Likelihood:
    """The multinomial likelihood of a matrix's complete columns, in (eff, slope, 1/alpha)."""

    def __init__(self, matrix: MatrixLaw, kind: type[Model]) -> None:
        """Take the complete columns, and start from the parameters that give their mean and width.

        `width` is the variance of n over that of a binomial.
        """
        table = matrix.probabilities
        usable = matrix.complete & (np.arange(table.shape[1]) > 0)
        self.kind = kind
        self.produced = np.flatnonzero(usable)
        if not matrix.mean[self.produced].any():
            raise ResponseError("the matrix has no complete column with measured particles to fit.")
        simulated = matrix.simulated[self.produced]
        self.events = np.where(np.isinf(simulated), NOMINAL_SIMULATED, simulated)
        rows = max(len(table), self.produced[-1] + 1)
        self.seen = np.pad(table[:, self.produced], ((0, rows - len(table)), (0, 0))) * self.events
        trials = self.events * self.produced
        self.at = float(np.rint(trials @ self.produced / trials.sum()))
        eff = min(float(self.events @ matrix.mean[self.produced] / trials.sum()), 0.999)
        width = self.events @ matrix.variance[self.produced] / (trials.sum() * eff * (1 - eff))
        if kind is GaussianModel:
            inverse = max(width, 0.01)
        elif kind is HypergeometricModel:
            inverse = np.clip(3 * (1 - width), 1e-3, 0.9)
        else:
            inverse = max((width - 1) / (eff * self.at), 1e-5)
        self.start = np.array([eff, 0.0, inverse])

    def model(self, x: Array) -> Model:
        shape = () if self.kind is BinomialModel else (1 / x[2],)
        return self.kind(float(x[0]), *shape, slope=float(x[1]), at=self.at)

    def expected(self, x: Array) -> Array:
        table = self.model(x).matrix(self.produced)
        if not table.any(axis=0).all():
            raise ResponseError("the efficiency leaves (0, 1].")
        padded: Array = np.pad(table, ((0, len(self.seen) - len(table)), (0, 0))) * self.events
        return padded

    def deviance(self, x: Array) -> float:
        try:
            expected = np.maximum(self.expected(x), 1e-30)
        except ResponseError:
            return np.inf
        filled = self.seen > 0
        return float(2 * self.seen[filled] @ np.log(self.seen[filled] / expected[filled]))

    def score(self, x: Array, free: list[int]) -> tuple[Array, Array]:
        """Compute the gradient of the log-likelihood and Fisher's information."""
        expected = self.expected(x)
        cells = expected > 1e-30
        steps = np.diag([1e-7, 1e-7 / self.at, 1e-7 / self.at + 1e-6 * x[2]])
        slopes = []
        for i in free:
            for step in (steps[i], -steps[i]):
                try:
                    slopes.append((self.expected(x + step) - expected)[cells] / step[i])
                    break
                except ResponseError:
                    continue
            else:
                slopes.append(np.zeros(cells.sum()))
        scaled = np.array(slopes) / expected[cells]
        return scaled @ (self.seen - expected)[cells], scaled @ np.array(slopes).T


def pearson(seen: Array, expected: Array) -> tuple[float, int]:
    """Compute χ² and its degrees of freedom, with each column's tails pooled up to five events."""
    chi2 = 0.0
    ndf = 0
    for observed, wanted in zip(seen.T, np.maximum(expected, 0).T, strict=True):
        core = np.flatnonzero(wanted >= 5)
        if len(core):
            starts = np.concatenate([[0], core[1:]])
            pooled = np.add.reduceat(wanted, starts)
            chi2 += float(np.sum((np.add.reduceat(observed, starts) - pooled) ** 2 / pooled))
            ndf += len(core) - 1
    return chi2, ndf


def _inverse(information: Array) -> Array:
    scale = np.sqrt(np.outer(np.diag(information), np.diag(information)))
    return divide(np.linalg.pinv(divide(information, scale)), scale)


def trends_of(matrix: MatrixLaw) -> ColumnFit | None:
    """Smooth all complete columns of a simulation, if that can be done."""
    if matrix.noise is None:
        return None
    try:
        return ColumnFit(matrix, np.flatnonzero(matrix.complete), _TESTED_ORDERS)
    except NotSmoothable:
        return None


def moments_p_value(trends: ColumnFit | None, law: ResponseLaw, parameters: int) -> float:
    """Test a response with that many fitted parameters against the trends."""
    from scipy.special import chdtrc

    if trends is None:
        return np.nan
    chi2, ndf = trends.chi2_against(law, _TESTED_ORDERS)
    return float(chdtrc(ndf - parameters, chi2)) if ndf > parameters else np.nan


def fit_model(
    matrix: MatrixLaw, name: str, *, linear: bool, trends: ColumnFit | None = None
) -> Fit:
    """Fit one model by Fisher scoring, with a constant or a linear ε(N)."""
    from scipy.special import chdtrc

    if name not in MODELS:
        raise ResponseError(unknown("model", name, MODELS))
    likelihood = _Likelihood(matrix, MODELS[name])
    free = [i for i, used in enumerate((True, linear, name != BinomialModel.name)) if used]
    x = likelihood.start
    deviance = likelihood.deviance(x)
    for _ in range(100):
        gradient, information = likelihood.score(x, free)
        step = np.zeros(3)
        step[free] = _inverse(information) @ gradient
        if x[2] + step[2] < _BINOMIAL_LIMIT and name != GaussianModel.name:  # stop at the boundary
            step[2] = _BINOMIAL_LIMIT - x[2]
            rest = gradient[:-1] - information[:-1, -1] * step[2]
            step[free[:-1]] = _inverse(information[:-1, :-1]) @ rest
        trials = (x + step / 2**halvings for halvings in range(20))
        better = next(((t, d) for t in trials if (d := likelihood.deviance(t)) < deviance), None)
        if better is None:
            break
        gain = deviance - better[1]
        x, deviance = better
        if gain < 1e-4 + 1e-9 * deviance:
            break
    model = likelihood.model(x)
    if matrix.noise is not None:
        model.covariance[np.ix_(free, free)] = _inverse(likelihood.score(x, free)[1])
    chi2, ndf = pearson(likelihood.seen, likelihood.expected(x))
    ndf -= len(free)
    p_value = float(chdtrc(ndf, chi2)) if ndf > 0 else np.nan
    return Fit(
        model, linear, deviance, chi2, ndf, p_value, moments_p_value(trends, model, len(free))
    )


def fitted_response(matrix: MatrixLaw, choice: str) -> Model:
    """Make the model for --fit: 'NAME' or 'NAME:linear' for a linear ε(N), or 'NAME:constant'."""
    name, _, form = choice.partition(":")
    if form not in ("", "linear", "constant"):
        raise ResponseError(unknown("form of ε(N)", form, ("linear", "constant")))
    fit = fit_model(matrix, name, linear=form != "constant")
    summary = f"{fit.spec} (χ²/ndf = {fit.chi2:.1f}/{fit.ndf}, p = {fit.p_value:.2g})"
    note = Note("fitted-response", f"The matrix was replaced by its fit, {summary}.")
    if not fit.p_value >= REJECT or has_ghosts(matrix):
        verdict = "is too small to test" if fit.ndf <= 0 else "is not described by"
        message = (
            f"The matrix {verdict} its fit, {summary}. Compare the models with `unthin response`, "
            "or correct with the matrix itself."
        )
        note = Note("bad-fit", message, 1)
    fit.law.notes = (*matrix.notes, note)
    fit.law.fitted_to = matrix
    return fit.law


def has_ghosts(matrix: MatrixLaw) -> bool:
    """Tell whether n ever exceeds N, which no model allows."""
    return bool(np.tril(matrix.probabilities, -1).any())
