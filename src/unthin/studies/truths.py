"""Distributions P(N) to test with."""

import math

import numpy as np

from unthin import limits
from unthin.arrays import Array, is_whole
from unthin.errors import DataError, LimitError, OptionError
from unthin.io.loading import model_texts
from unthin.options.reading import Reading
from unthin.options.types import TruthLike
from unthin.reduce.one_input import reduce_input
from unthin.reduce.plan import Plan
from unthin.samples.counts import N

PARAMETERS = {
    "poisson": ("mean",),
    "nbd": ("mean", "k"),
    "binomial": ("trials", "p"),
    "two-component": ("mean", "mean2", "share"),
}
_TAIL = 1e-24


def as_truth(truth: TruthLike | None, scale: float = 1.0) -> Array:
    """Make P(N) from N = 0, from a name with parameters, a file or an array.

    `scale` scales the mean.
    """
    name = model_texts.named_kind(truth, PARAMETERS, "truth") if isinstance(truth, str) else None
    if name is None or not isinstance(truth, str):
        if scale != 1:
            raise OptionError("only a named truth, such as poisson:mean=40, can scale with --ref.")
        return _from_data(truth)
    given = model_texts.parameters(truth, PARAMETERS[name], PARAMETERS[name])
    values = {key: model_texts.number(key, text) for key, text in given.items()}
    for key, value in values.items():
        if value <= 0 or (key in ("p", "share") and value > 1) or (key == "trials" and value % 1):
            wanted = {"p": "at most 1", "share": "at most 1", "trials": "whole"}.get(key, "finite")
            raise OptionError(f"{key} must be above 0 and {wanted}, not {value:g}.")
    n = np.arange(2 * limits.MATRIX)
    if name == "binomial":
        trials = round(values["trials"] * scale)
        p = min(values["p"], 1 - 1e-16)
        return _from_ratios(np.maximum(float(trials) - n, 0) / (n + 1) * p / (1 - p))
    mean = values["mean"] * scale
    if name == "nbd":
        return _from_ratios((n + values["k"]) / (n + 1) * mean / (mean + values["k"]))
    first = _from_ratios(mean / (n + 1))
    if name == "poisson":
        return first
    second = _from_ratios(values["mean2"] * scale / (n + 1))
    share = values["share"]
    return np.polynomial.polynomial.polyadd((1 - share) * first, share * second)


def _from_ratios(ratios: Array) -> Array:
    """Build P(N) from P(N + 1)/P(N), out to where the tail cannot matter at order 8."""
    with np.errstate(divide="ignore"):
        log = np.concatenate([[0], np.cumsum(np.log(ratios))])
    log -= log.max()
    kept = log > math.log(_TAIL)
    if (top := np.flatnonzero(kept)[-1]) > limits.MATRIX:
        raise LimitError(f"the truth reaches beyond N = {limits.MATRIX:,}, which is the limit.")
    probabilities = np.exp(np.where(kept, log, -np.inf))[: top + 1]
    return np.asarray(probabilities / probabilities.sum())


def _from_data(source: TruthLike | None) -> Array:
    dataset = reduce_input(source, [Plan(Reading(), order=1)])
    assert dataset is not None
    counts = dataset.counts
    n = counts.keys[:, N]
    if counts.has_anti or counts.has_ref or not len(n) or n.min() < 0 or not is_whole(n):
        raise DataError("a truth is the distribution of one number N = 0, 1, 2, …")
    if n.max() > limits.MATRIX:
        raise LimitError(f"the truth reaches beyond N = {limits.MATRIX:,}, which is the limit.")
    return np.bincount(n.astype(int), counts.weights[0] / counts.weights[0].sum())
