"""A simulated matrix under examination: its shape, its gaps, and the models that fit it."""

import numpy as np

from unthin.arrays import Array, divide
from unthin.progress import with_progress
from unthin.responses.fit import (
    NOMINAL_SIMULATED,
    REJECT,
    Fit,
    fit_model,
    has_ghosts,
    pearson,
    trends_of,
)
from unthin.responses.matrix import MatrixLaw
from unthin.responses.models import MODELS, BinomialModel
from unthin.responses.public import public_matrix
from unthin.responses.smoothing import ColumnFit
from unthin.results.examination import PlainExamination
from unthin.verdict.coverage import THIN, ranges

#: A parameter has to lower the deviance by this much, three standard deviations, to rank higher.
PENALTY = 9.0
#: The pull of the mean width that has the p-value `REJECT`.
_WIDTH_PULL = 3.3


def examine_matrix(matrix: MatrixLaw) -> PlainExamination:
    """Describe the matrix, fit every model, and test it against a binomial."""
    trends = trends_of(matrix)
    cases = [(name, linear) for name in MODELS for linear in (False, True)]
    fits = [
        fit_model(matrix, n, linear=linear, trends=trends)
        for n, linear in with_progress(cases, "fits", len(cases))
    ]
    fits.sort(key=lambda fit: fit.deviance + PENALTY * fit.parameters)
    columns = describe_columns(matrix)
    table = matrix.probabilities
    produced = columns["N"]
    missing = np.setdiff1d(np.arange(produced[0], produced[-1]), produced)
    thin = produced[columns["simulated"] < THIN]
    diagonal = np.pad(np.diag(table), (0, table.shape[1]))[produced]
    summary = {
        "kind": "probabilities" if matrix.noise is None else "counts",
        "simulated": columns["simulated"].sum(),
        "covered": ranges(produced),
        "missing": missing,
        "thin": thin,
        "ghosts": columns["ghosts"].mean(),
        "rank": int(np.linalg.matrix_rank(table[:, produced])),
        "zero_diagonal": produced[diagonal == 0],
        "singular": bool((diagonal == 0).any() or len(missing)),
    }
    binomial, answer = _is_binomial(matrix, fits, columns, trends)
    return PlainExamination(public_matrix(matrix), binomial, answer, tuple(fits), columns, summary)


def describe_columns(matrix: MatrixLaw) -> dict[str, Array]:
    """Compute the moments of each known column, against a binomial of the same mean."""
    produced = np.flatnonzero(matrix.simulated)
    table = matrix.probabilities[:, produced]
    events = matrix.simulated[produced]
    n = np.arange(len(table))[:, None]
    mean = matrix.mean[produced]
    eff = matrix.efficiency(produced)
    variance = matrix.variance[produced] * divide(1, 1 - 1 / events, np.nan)
    binomial = np.where(eff < 1, mean * (1 - eff), 0)
    # The spread of that ratio under a binomial, with ε taken from the same events.
    scatter = np.sqrt(divide(2 * (1 - divide(1, produced, 1)), events - 1, np.nan))
    return {
        "N": produced,
        "simulated": events,
        "efficiency": eff,
        "efficiency_error": divide(np.sqrt(variance / events), produced, np.nan),
        "width": divide(variance, binomial, np.nan),
        "width_error": scatter,
        "skewness": divide(np.sum(table * (n - mean) ** 3, axis=0), variance**1.5, np.nan),
        "binomial_skewness": divide(1 - 2 * eff, np.sqrt(binomial), np.nan),
        "ghosts": np.sum(table * (n > produced), axis=0),
    }


def _is_binomial(
    matrix: MatrixLaw, fits: list[Fit], columns: dict[str, Array], trends: ColumnFit | None
) -> tuple[bool | None, str]:
    """Answer whether a matrix is binomial: yes, no or None, and a sentence of advice."""
    if has_ghosts(matrix):
        return False, "No: it has ghosts (n > N), which no model has. Correct with the matrix."
    best = fits[0]
    if best.ndf <= 0:
        return None, "It cannot be told: the simulation has too few events."
    if not best.rejected and best.law.name == "binomial":
        if best.linear:
            slope = best.law.parameters()["slope"]
            advice = f"but its efficiency depends on N (slope {slope:.3g}), so the usual correction"
            return True, f"Yes, {advice} is biased. {_left_open(trends)}Correct with the matrix."
        if trends is None:
            return True, "Yes, with a constant efficiency: the usual correction holds."
        advice = "Correct with the matrix, whose errors count that."
        return True, f"Yes, with a constant efficiency. {_left_open(trends)}{advice}"
    if _binomial_with_any_curve(matrix, columns):
        return True, "Yes, but its efficiency is not linear in N. Correct with the matrix."
    usable = np.isfinite(columns["width"]) & (columns["N"] > 1)
    weight = np.minimum(columns["simulated"][usable], NOMINAL_SIMULATED)
    width = float(divide(weight @ columns["width"][usable], weight.sum(), np.nan))
    answer = f"No: its variance is {width:.4g} times a binomial's, on average. "
    if not best.rejected:
        fitting = f"The {best.law.name} model fits. {_left_open(trends)}"
        return False, f"{answer}{fitting}Correct with the matrix."
    return False, answer + "No model fits, so correct with the matrix."


def _left_open(trends: ColumnFit | None) -> str:
    """Say how closely a simulation has tested any model."""
    if trends is None:
        return ""
    typical, mean, variance = trends.precision()
    return (
        f"At N = {typical}, the simulation fixes the mean of n to {100 * mean:.2g}% and its "
        f"variance to {100 * variance:.2g}%; smaller departures can still move cumulants. "
    )


def _binomial_with_any_curve(matrix: MatrixLaw, columns: dict[str, Array]) -> bool:
    """Test for a binomial with each column at its own efficiency, and test the mean width."""
    from scipy.special import chdtrc

    usable = np.isfinite(columns["width"]) & (columns["N"] > 1)
    produced = columns["N"][usable]
    if not len(produced):
        return False
    events = np.minimum(columns["simulated"][usable], NOMINAL_SIMULATED)
    expected = BinomialModel(1.0).table(produced, columns["efficiency"][usable])
    seen = np.pad(matrix.matrix(produced), ((0, len(expected)), (0, 0)))[: len(expected)]
    chi2, ndf = pearson(seen * events, expected * events)
    weight = (events - 1) / (2 * (1 - 1 / produced))
    pull = weight @ (columns["width"][usable] - 1) / np.sqrt(weight.sum())
    ndf -= len(produced)
    return bool(ndf > 0 and chdtrc(ndf, chi2) >= REJECT and abs(pull) < _WIDTH_PULL)
