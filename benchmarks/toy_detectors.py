"""Truths, detectors and toys for the calibration study. Nothing here comes from unthin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special, stats

import unthin


def truth_of(kind, mean):
    """P(N) for N = 0, 1, …"""
    reach = int(mean + 16 * mean**0.5 + 30)
    n = np.arange(2 * reach if kind == "pile-up" else reach)
    if kind == "nbd":
        k = max(2.5 * mean, 2)
        p = stats.nbinom.pmf(n, k, k / (k + mean))
    elif kind == "two components":
        second = max(0.625 * mean, mean - 3 * mean**0.5)
        p = 0.95 * stats.poisson.pmf(n, mean) + 0.05 * stats.poisson.pmf(n, second)
    elif kind == "pile-up":
        p = (1 - 1e-4) * stats.poisson.pmf(n, mean) + 1e-4 * stats.poisson.pmf(n, 2 * mean)
    else:
        p = stats.poisson.pmf(n, mean)
    p = p[: np.flatnonzero(p > 1e-22)[-1] + 1]
    return p / p.sum()


def matrix_of(kind, mean, eff, columns):
    """B[n, N]. Every effect keeps its size relative to the mean, but stays small below 40."""
    produced, n = np.arange(columns), np.arange(columns + 25)[:, None]
    x = (produced - mean) / max(mean, 40)

    def binomial(p):
        return stats.binom.pmf(n, produced, np.clip(p, 1e-6, 1))

    if kind == "constant":
        return binomial(eff)
    if kind == "straight":
        return binomial(eff * (1 - 0.08 * x))
    if kind == "gentle":
        return binomial(eff - 0.02 * x)
    if kind == "falling":
        return binomial(eff - 2e-3 * (produced - mean))
    if kind == "curved":
        return binomial(eff * (1 - 0.08 * x + 0.032 * x**2))
    if kind == "wide":
        return stats.betabinom.pmf(n, produced, 3000, 3000 * (1 - eff) / eff)
    # Ghosts, a curved efficiency, and a sixth of the detector dead in 3% of the events.
    p = eff / (1 + 0.08 * produced / max(mean, 40))
    real = 0.97 * binomial(p) + 0.03 * binomial(p * 5 / 6)
    ghosts = stats.poisson.pmf(np.arange(25)[:, None], 0.2 * min(mean / 10, 1) + 0.005 * produced)
    return np.array([np.convolve(a, b)[: len(n)] for a, b in zip(real.T, ghosts.T, strict=True)]).T


def quantities_of(p, order):
    """The true value of every quantity, by the textbook recurrence."""
    mean = p @ np.arange(len(p))
    moments = [p @ (np.arange(len(p)) - mean) ** k for k in range(order + 1)]
    k = [0.0] * (order + 1)
    for n in range(2, order + 1):
        k[n] = moments[n] - sum(
            special.comb(n - 1, j - 1) * k[j] * moments[n - j] for j in range(2, n)
        )
    k[1] = mean
    values = {f"K{n}": k[n] for n in range(1, order + 1)}
    for n in range(1, order + 1):
        values[f"FC{n}"] = np.polynomial.polynomial.polyfromroots(range(n)) @ k[: n + 1]
    return values | {f"{a}/{b}": values[a] / values[b] for a in values for b in ("K1", "K2", "FC1")}


def draw(rng, events, p):
    """A multinomial along the last axis. NumPy gives the last cell what rounding leaves over."""
    order = np.argsort(p, axis=-1)
    ranked = np.take_along_axis(p, order, -1)
    drawn = rng.multinomial(events, ranked / ranked.sum(axis=-1, keepdims=True))
    return np.take_along_axis(drawn, np.argsort(order, axis=-1), -1)


@dataclass(frozen=True)
class Cell:
    """One setting. `told` is "efficiency", "exact", "flat" or "shaped": what unthin is given."""

    mean: float
    eff: float
    events: float
    told: str = "efficiency"
    simulated: float = 0
    detector: str = "constant"
    truth: str = "poisson"
    order: int = 4
    fit: str | None = None
    method: str = "auto"
    flat_below: int | None = None

    def __str__(self):
        told = self.told + f" {self.simulated:.0e}" * bool(self.simulated)
        text = (
            f"{self.truth} {self.mean:g}, {self.detector} {self.eff:g}, {self.events:.0e}, {told}"
        )
        return (
            text
            + f", fit {self.fit}" * bool(self.fit)
            + f", {self.method}" * (self.method != "auto")
        )

    @cached_property
    def p(self):
        return truth_of(self.truth, self.mean)

    @cached_property
    def matrix(self):
        return matrix_of(self.detector, self.mean, self.eff, max(len(self.p), self.flat_below or 0))

    def response(self, rng):
        if self.told == "efficiency":
            return self.eff
        if self.told == "exact":
            if self.detector == "falling":
                return unthin.Binomial(self.eff, slope=-2e-3, at=self.mean)
            return unthin.ResponseMatrix(self.matrix, kind="probabilities")
        shape = np.zeros(self.matrix.shape[1])
        if self.told == "shaped":  # a Poisson, whatever the truth is
            shape += stats.poisson.pmf(np.arange(len(shape)), self.mean)
        elif self.flat_below:
            shape[: self.flat_below] = 1
        else:
            shape[: len(self.p)] = self.p > 1e-12
        counts = draw(rng, draw(rng, int(self.simulated), shape), self.matrix.T).T
        return unthin.ResponseMatrix(counts, kind="counts")

    def toys(self, count, seed=0):
        """For each quantity, its (value − truth, error, reliable) in each toy, and the methods."""
        rng, truths = np.random.default_rng(seed), quantities_of(self.p, self.order)
        folded, rows, methods = self.matrix[:, : len(self.p)] @ self.p, [], []
        for _ in range(count):
            counts = dict(enumerate(draw(rng, int(self.events), folded)))
            options = {"order": self.order, "fit": self.fit, "method": self.method}
            result = unthin.correct(counts, self.response(rng), **options).one()
            rows.append([(v.value, v.error, v.reliable) for v in result.values.values()])
            methods.append(result.method)
        table = np.array(rows, dtype=float).swapaxes(0, 1)
        by_name = zip(result.values, table, strict=True)
        return {
            name: Outcome(own[:, 0] - truths[name], own[:, 1], own[:, 2] == 1)
            for name, own in by_name
        }, methods


@dataclass(frozen=True)
class Outcome:
    """One quantity in all the toys of a cell."""

    deviation: np.ndarray
    error: np.ndarray
    reliable: np.ndarray

    @cached_property
    def pulls(self):
        with np.errstate(all="ignore"):
            return self.deviation / self.error

    @property
    def missed(self):
        """The share of toys that are reliable and beyond three errors."""
        return np.mean(self.reliable & ~(np.abs(self.pulls) <= 3))

    @property
    def needless(self):
        """The share of toys that are unreliable, in a cell whose pulls are all sound."""
        pulls = np.nan_to_num(self.pulls, nan=np.inf, posinf=9, neginf=-9).clip(-9, 9)
        sound = np.mean(np.abs(pulls) > 3) <= 0.02 and abs(pulls.mean()) <= 0.3
        return np.mean(~self.reliable) if sound and 0.75 <= pulls.std() <= 1.25 else 0.0

    @property
    def mean(self):
        """The mean pull of the reliable toys, if most are."""
        return self.pulls[self.reliable].mean() if self.reliable.mean() > 0.5 else 0.0

    @property
    def width(self):
        """The width of those pulls."""
        return self.pulls[self.reliable].std() if self.reliable.mean() > 0.5 else 1.0

    @property
    def passes(self):
        return self.missed <= 0.02 and abs(self.mean) <= 0.3 and 0.75 <= self.width <= 1.25


#: Simulations and samples of the kinds that experiments have.
NAMED = {
    "A, curved": Cell(40, 0.5, 1e7, "shaped", 1e6, "curved", fit="binomial"),
    "A, wide": Cell(40, 0.5, 1e7, "shaped", 1e6, "wide", fit="binomial"),
    **{
        f"B, {truth}, {size:.0e}": Cell(40, 0.5, 1e7, "shaped", size, "straight", truth)
        for truth in ("poisson", "nbd", "two components")
        for size in (1e6, 1e7)
    },
    "C": Cell(0.5, 0.2, 1e7, "shaped", 1e6),
    "D, 40": Cell(40, 0.4, 1e7, "flat", 1e4, flat_below=90),
    "D, 300": Cell(300, 0.6, 1e7, "flat", 1e5),
    "E, 2": Cell(2, 0.1, 1e7, "flat", 1e6),
    "E, 0.5": Cell(0.5, 0.1, 1e7, "flat", 1e6),
    "F, 0.1": Cell(0.1, 0.2, 1e6, order=6),
    "F, 0.5": Cell(0.5, 0.3, 1e6, order=6),
    "F, 2": Cell(2, 0.7, 4e4, order=6),
    "G": Cell(40, 0.7, 1e5, truth="pile-up", order=6),
    "I": Cell(0.3, 0.1, 1e7, "exact", detector="falling"),
    **{
        f"spread, {detector}, {size:.0e}, {truth}": Cell(
            40, eff, 1e7, "shaped", size, detector, truth
        )
        for detector, eff, size in (
            ("gentle", 0.7, 1e7),
            ("gentle", 0.7, 1e6),
            ("messy", 0.55, 1e7),
        )
        for truth in ("poisson", "nbd", "two components")
    },
    "K4 at a low mean": Cell(2, 0.7, 1e6),
    "K6 at a high mean": Cell(30, 0.7, 1e7, order=6),
}
