"""A simulated matrix under examination: its shape, its gaps, and the models that fit it."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from unthin.arrays import Array, divide
from unthin.methods.coverage import THIN, ranges
from unthin.progress import counted
from unthin.responses.fit import NOMINAL_SIMULATED, REJECT, Fit, fit_model, has_ghosts, pearson
from unthin.responses.matrix import ResponseMatrix
from unthin.responses.models import MODELS, Binomial
from unthin.results.result import SCHEMA, plain
from unthin.version import __version__

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A parameter has to lower the deviance by this much, three standard deviations, to rank higher.
PENALTY = 9.0


@dataclass(frozen=True, eq=False, repr=False)
class Examination:
    """What `examine` found.

    Attributes
    ----------
    binomial
        Whether the losses are binomial at every N, whatever ε(N) is. None if it cannot be told.
    answer
        The same in words, with what to do.
    fits
        Every model with a constant and a linear ε(N), best first.
    columns
        Arrays by N: simulated events, efficiency and its error, the variance over a binomial's
        and its error, the skewness and a binomial's, and the share of ghosts.
    summary
        Coverage, ghosts and singularity.
    """

    matrix: ResponseMatrix
    binomial: bool | None
    answer: str
    fits: tuple[Fit, ...]
    columns: dict[str, Array]
    summary: dict[str, Any]
    inputs: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, as Python objects."""
        document = {
            "schema": SCHEMA,
            "version": __version__,
            "inputs": self.inputs,
            "binomial": self.binomial,
            "answer": self.answer,
            "summary": self.summary,
            "fits": [fit.to_dict() for fit in self.fits],
            "columns": self.columns,
            "warnings": [vars(note) for note in self.matrix.notes],
        }
        return dict(plain(document))

    def to_json(self) -> str:
        """The JSON document."""
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)

    def save(self, path: str | os.PathLike[str], *, plot: str | None = None) -> None:
        """Write JSON, CSV, a plot or an HTML report. The ending picks the format."""
        from unthin.report.output import save

        save(self, path, plot)

    def plot(self, quantity: str = "matrix", *, ax: Axes | None = None) -> Axes:
        """Draw the "matrix", or the "efficiency", "width" or "skewness" against N."""
        from unthin.report.response_plots import plot

        return plot(self, quantity, ax)

    def __repr__(self) -> str:
        from unthin.report.text import examination

        return examination(self)


def examine(matrix: ResponseMatrix) -> Examination:
    """Describe the matrix, fit every model, and test it against a binomial."""
    cases = [(name, linear) for name in MODELS for linear in (False, True)]
    fits = [fit_model(matrix, n, linear=linear) for n, linear in counted(cases, "fits", len(cases))]
    fits.sort(key=lambda fit: fit.deviance + PENALTY * fit.parameters)
    columns = describe_columns(matrix)
    table, produced = matrix._probabilities, columns["N"]
    missing = np.setdiff1d(np.arange(produced[0], produced[-1]), produced)
    thin = produced[columns["simulated"] < THIN]
    diagonal = np.pad(np.diag(table), (0, table.shape[1]))[produced]
    summary = {
        "kind": "probabilities" if matrix._noise is None else "counts",
        "simulated": columns["simulated"].sum(),
        "covered": ranges(produced),
        "missing": missing,
        "thin": thin,
        "ghosts": columns["ghosts"].mean(),
        "rank": int(np.linalg.matrix_rank(table[:, produced])),
        "zero_diagonal": produced[diagonal == 0],
        "singular": bool((diagonal == 0).any() or len(missing)),
    }
    binomial, answer = _is_binomial(matrix, fits, columns)
    return Examination(matrix, binomial, answer, tuple(fits), columns, summary)


def describe_columns(matrix: ResponseMatrix) -> dict[str, Array]:
    """The moments of each known column, against a binomial of the same mean."""
    produced = np.flatnonzero(matrix._simulated)
    table, events = matrix._probabilities[:, produced], matrix._simulated[produced]
    n = np.arange(len(table))[:, None]
    mean, eff = matrix._mean[produced], matrix.efficiency(produced)
    variance = matrix._variance[produced] * divide(1, 1 - 1 / events, np.nan)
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
    matrix: ResponseMatrix, fits: list[Fit], columns: dict[str, Array]
) -> tuple[bool | None, str]:
    if has_ghosts(matrix):
        return False, "No: it has ghosts (n > N), which no model has. Correct with the matrix."
    best = fits[0]
    if best.ndf <= 0:
        return None, "It cannot be told: the simulation has too few events."
    if best.p_value >= REJECT and best.model.name == "binomial":
        if best.linear:
            slope = best.model._parameters()["slope"]
            advice = f"but its efficiency depends on N (slope {slope:.3g}), so the usual correction"
            return True, f"Yes, {advice} is biased. Use the matrix, or --fit binomial."
        return True, "Yes, with a constant efficiency: the usual correction holds."
    if _binomial_with_any_curve(matrix, columns):
        return True, "Yes, but its efficiency is not linear in N. Correct with the matrix."
    usable = np.isfinite(columns["width"]) & (columns["N"] > 1)
    weight = np.minimum(columns["simulated"][usable], 1e8)
    width = float(divide(weight @ columns["width"][usable], weight.sum(), np.nan))
    answer = f"No: its variance is {width:.3g} times a binomial's, on average. "
    if best.p_value >= REJECT:
        return False, answer + f"The {best.model.name} model fits: use it (--fit), or the matrix."
    return False, answer + "No model fits, so correct with the matrix."


def _binomial_with_any_curve(matrix: ResponseMatrix, columns: dict[str, Array]) -> bool:
    """Pearson's test with each column at its own efficiency, and a test of the mean width."""
    from scipy.special import chdtrc

    usable = np.isfinite(columns["width"]) & (columns["N"] > 1)
    produced = columns["N"][usable]
    if not len(produced):
        return False
    events = np.minimum(columns["simulated"][usable], NOMINAL_SIMULATED)
    expected = Binomial(1.0)._table(produced, columns["efficiency"][usable])
    seen = np.pad(matrix.matrix(produced), ((0, len(expected)), (0, 0)))[: len(expected)]
    chi2, ndf = pearson(seen * events, expected * events)
    weight = (events - 1) / (2 * (1 - 1 / produced))
    pull = weight @ (columns["width"][usable] - 1) / np.sqrt(weight.sum())
    ndf -= len(produced)
    return bool(ndf > 0 and chdtrc(ndf, chi2) >= REJECT and abs(pull) < 3.3)
