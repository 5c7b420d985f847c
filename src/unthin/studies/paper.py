"""The numbers of Bzdak, Holzmann and Koch, arXiv:1603.09057: its tables, and its figures' data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.methods.triangular import binomial_inverse
from unthin.options import Options
from unthin.responses.base import ResponseLaw
from unthin.responses.matrix import MatrixLaw
from unthin.responses.models import BinomialModel, model_with_width
from unthin.studies.closure import Ensemble, ensembles, exact
from unthin.studies.toys import MatrixSimulator, flat_over, multinomial
from unthin.studies.truths import as_truth

RATIOS = ("K3/K2", "K4/K2", "K5/K2", "K6/K2")
POISSON = "poisson:mean=40"
OTHER_TRUTHS = ("nbd:mean=40,k=100", "binomial:trials=350,p=0.114")
#: The three tables as the paper prints them: model, efficiency, and the ratios by alpha.
PRINTED = {
    ("hypergeometric", 2 / 3): {
        0.6: "1.16 0.66 2.19 -3.99",
        1.0: "1.12 0.88 1.68 -1.38",
        2.0: "1.07 0.98 1.23 0.31",
        5.0: "1.03 1.00 1.05 0.89",
    },
    ("beta-binomial", 0.7): {
        30.0: "1.28 0.82 -1.11 5.71",
        60.0: "1.24 1.45 1.15 -0.44",
        150.0: "1.13 1.35 1.63 1.80",
        1000.0: "1.02 1.07 1.16 1.32",
    },
    ("gaussian", 0.7): {
        5.0: "1.00 0.54 1.40 -1.97",
        2.0: "1.12 0.93 1.77 -0.46",
        1.0: "1.24 1.58 2.30 3.31",
        0.6: "1.33 2.22 0.57 -14.3",
    },
}
#: The two sets of (⟨N⟩, ε₀, ε′) of the ensembles.
PARAMETER_SETS = ((40, 0.7, -5e-4), (20, 0.6, -1e-3))


@dataclass(frozen=True)
class Entry:
    """One cell of a table."""

    truth: str
    model: str
    alpha: float
    quantity: str
    printed: str
    computed: float
    true: float


def ratios(truth: str, response: ResponseLaw, assumed: ResponseLaw, method: str = "auto") -> Array:
    """Correct a noise-free histogram, and give [ratio, (computed, true)]."""
    p = as_truth(truth)
    (result,) = exact(p, response.fold(p), assumed, Options(order=6, method=method), None)
    return np.array([[vars(result[name])[key] for key in ("value", "truth")] for name in RATIOS])


def table_entries(truth: str) -> Iterator[Entry]:
    """List the three tables for one truth. The paper prints those of the Poisson."""
    for (name, eff), columns in PRINTED.items():
        for alpha, printed in columns.items():
            computed = ratios(truth, model_with_width(name)(eff, alpha), BinomialModel(eff))
            for quantity, text, (value, true) in zip(
                RATIOS, printed.split(), computed, strict=True
            ):
                yield Entry(truth, name, alpha, quantity, text * (truth == POISSON), value, true)


def against_slope(slopes: Array, method: str) -> Array:
    """Compute [slope, ratio] at ε₀ = 0.65 and ⟨N⟩ = 40, corrected by `factorial` or `effective`."""
    detectors = [BinomialModel(0.65, slope=slope, at=40) for slope in slopes.tolist()]
    return np.array([ratios(POISSON, detector, detector, method)[:, 0] for detector in detectors])


def k4_over_k2(p: Array) -> float:
    """Compute K4/K2 of a distribution that may be negative in places."""
    offset = np.arange(len(p)) - p @ np.arange(len(p)) / p.sum()
    second, fourth = (p @ offset**k / p.sum() for k in (2, 4))
    return float((fourth - 3 * second**2) / second)


def noisy_inverse(rng: np.random.Generator) -> tuple[Array, Array]:
    """Compute Poisson(20), and the analytic inverse at ε = 0.6 after a relative noise of 10⁻⁵ on
    p(n).
    """
    truth = as_truth("poisson:mean=20")
    folded = BinomialModel(0.6).fold(truth)
    noisy = folded * (1 + 1e-5 * rng.standard_normal(len(folded)))
    return truth, binomial_inverse(0.6, len(truth) - 1) @ noisy


def toys(
    parameters: tuple[int, float, float],
    events: float,
    count: int,
    seed: int,
    *,
    naive: bool = False,
) -> Ensemble:
    """Correct toys by the triangular solve or, if `naive`, with the mean efficiency ε₀."""
    mean, eff, slope = parameters
    detector = BinomialModel(eff, slope=slope, at=mean)
    folded = detector.fold(as_truth(f"poisson:mean={mean}"))
    options = Options(method="factorial" if naive else "triangular", seed=seed)
    return ensembles(
        folded, BinomialModel(eff) if naive else detector, options, int(events), count
    )[0]


def with_simulated_matrix(method: str, count: int, seed: int) -> Ensemble:
    """Correct toys of 10⁷ events, each with a fresh matrix from 10⁷ simulated events."""
    detector = BinomialModel(0.7, slope=-5e-4, at=40)
    truth = as_truth(POISSON)
    draw = MatrixSimulator(detector, flat_over(truth), 10**7, [])
    options = Options(method=method, seed=seed)
    return ensembles(detector.fold(truth), lambda rng: MatrixLaw(draw(rng)), options, 10**7, count)[
        0
    ]


def side_remarks(rng: np.random.Generator) -> list[tuple[str, str]]:
    """List the paper's remarks on the arithmetic, each as a heading and what comes out."""
    detector = BinomialModel(0.7, slope=-5e-4, at=40)
    truth = as_truth(POISSON)
    determinant = np.log10(np.diag(BinomialModel(0.7).matrix(np.arange(101)))).sum()
    counts = multinomial(10**7, detector.fold(truth), rng)
    inverted = []
    for eff in (0.7, 0.5, 0.3):
        sloped = BinomialModel(eff, slope=-5e-4, at=40)
        toy = multinomial(10**7, sloped.fold(truth), rng)[:101]
        inverse = np.linalg.inv(sloped.matrix(np.arange(101)))
        (solved,) = exact(truth, toy / 1e7, sloped, Options(method="triangular"), 1e7)
        inverted.append(f"ε₀ = {eff}: {k4_over_k2(inverse @ toy):.4g} against {solved['K4/K2']}")
    exact_input = []
    for mean, eff in ((20, 0.6), (20, 0.1), (40, 0.7), (40, 0.5), (40, 0.1)):
        p = as_truth(f"poisson:mean={mean}")
        plain = k4_over_k2(binomial_inverse(eff, len(p) - 1) @ BinomialModel(eff).fold(p))
        wide = ratios(f"poisson:mean={mean}", BinomialModel(eff), BinomialModel(eff), "triangular")[
            1, 0
        ]
        exact_input.append(f"⟨N⟩ = {mean}, ε = {eff}: {plain:.4g} against {wide:.6f}")
    simulated = MatrixSimulator(detector, np.full(101, 1 / 101), 10**8, [])(rng)
    size = int(np.argmin(np.diag(simulated) > 0))
    cut = simulated[:size, :size] / simulated.sum(axis=0)[:size]
    return [
        (
            "The determinant",
            f"For ε = 0.7 and M = 100, det B = 10^{determinant:.1f}; the paper has 10^-782. "
            f"B(65, 65) = 10^{65 * math.log10(0.7):.1f}, which no simulation reaches.",
        ),
        (
            "Inverting B in float64",
            "K4/K2 of one toy of 10⁷ events, by the inverse (M = 100) against the solve in "
            f"extended precision: {'; '.join(inverted)}.",
        ),
        (
            "The analytic inverse on noise-free input",
            f"K4/K2 in float64 against extended precision: {'; '.join(exact_input)}.",
        ),
        (
            "Cutting a singular matrix",
            f"With 10⁸ simulated events, flat in N up to 100, the first zero on the diagonal is at "
            f"N = {size}. Cutting there loses {truth[size:].sum():.1%} of the truth and "
            f"{counts[size:].sum() / 1e7:.2%} of the data, and the solve gives K4/K2 = "
            f"{k4_over_k2(np.linalg.solve(cut, counts[:size])):.4g}.",
        ),
    ]
