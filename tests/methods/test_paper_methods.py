import numpy as np
import pytest
from scipy import linalg, stats
from support import SLOPED, codes, column, cumulants_of, poisson, pulls, sampled, simulated

import unthin
from unthin import Binomial, Gaussian, Hypergeometric

DETECTOR = Binomial(0.7, slope=-5e-4, at=40)


@pytest.mark.parametrize("mean", [20, 40])
@pytest.mark.parametrize("eff", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
def test_triangular_agrees_with_factorial_where_float64_fails(mean, eff):
    for counts in (
        sampled(Binomial(eff), poisson(mean), 1e7),
        1e8 * stats.poisson.pmf(np.arange(150), mean * eff),
    ):
        solved, usual = (
            unthin.correct(counts, eff, order=6, method=m) for m in ("triangular", "factorial")
        )
        assert column(solved) == pytest.approx(column(usual), rel=1e-6)
        assert column(solved, "reliable").all()


def test_triangular_is_back_substitution():
    counts = np.trim_zeros(sampled(DETECTOR, poisson(8), 1e5), "b")
    expected = cumulants_of(
        linalg.solve_triangular(DETECTOR.matrix(np.arange(len(counts))), counts)
    )
    found = unthin.correct(counts, DETECTOR, order=6, method="triangular", plug_in=True)
    assert column(found) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    "detector",
    [
        Gaussian(0.7, 1),
        Hypergeometric(2 / 3, 1),
        Binomial(np.round(0.72 - 5e-4 * np.arange(200), 3)),
    ],
)
def test_triangular_knows_when_it_has_blown_up(detector):
    for counts in (sampled(detector, poisson(40), 1e7), 1e7 * detector.fold(poisson(40))):
        found = unthin.correct(counts, detector, method="triangular")
        assert "blown-up" in codes(found)
        assert not found["K4/K2"].reliable


def test_triangular_takes_a_smooth_function_in_extended_precision():
    detector = Binomial(lambda n: 0.32 - 5e-4 * n)
    found = unthin.correct(1e8 * detector.fold(poisson(40)), detector, method="triangular")
    assert found.reliable
    assert np.abs(pulls(found, [40] * 4)).max() < 0.01


def test_a_singular_matrix_gives_nulls():
    found = unthin.correct(
        sampled(DETECTOR, poisson(40), 1e6), simulated(DETECTOR, 100, 10_000), method="triangular"
    )
    assert (found["K1"].value, found.reliable) == (None, False)
    assert "singular" in codes(found)


def test_the_mean_efficiency_is_biased_and_says_so():
    found = unthin.closure("poisson:mean=40", SLOPED, method="factorial")
    assert found["K4/K2"].value == pytest.approx(0.69, abs=0.005)
    assert ("mean-efficiency" in codes(found), found.reliable) == (True, False)


def test_effective_is_the_papers_footnote():
    p, i = DETECTOR.fold(poisson(40)), np.arange(1, 5)
    factorial = (
        p @ np.cumprod(np.arange(len(p))[:, None] - (i - 1.0), axis=1) / (0.7 - 5e-4 * i) ** i
    )
    found = unthin.correct(p, DETECTOR, method="effective")
    assert column(found) == pytest.approx(
        unthin.algebra.convert(factorial, "factorial", "cumulant"), rel=1e-5
    )
    assert "approximate" in codes(found)


def test_the_solve_is_centred_with_the_papers_spread():
    found = unthin.closure("poisson:mean=40", SLOPED, method="triangular", events=1e7, toys=3000)[
        "K4/K2"
    ]
    assert (found.value, found.spread) == pytest.approx((1, 0.144), abs=0.008)
    assert found.coverage == pytest.approx(0.683, abs=0.025)
