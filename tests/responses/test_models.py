import mpmath
import numpy as np
import pytest
from scipy import stats
from support import codes, column, poisson

import unthin
from unthin import BetaBinomial, Binomial, Gaussian, Hypergeometric, ResponseError, ResponseMatrix


@pytest.mark.parametrize("total", [1, 40, 67, 171, 1030])
def test_columns_match_scipy_without_overflow(total):
    n = np.arange(total + 1)
    gaussian = stats.norm.pdf(n, 0.7 * total, np.sqrt(total * 0.21 / 2))
    expected = {
        Binomial(0.7): stats.binom.pmf(n, total, 0.7),
        BetaBinomial(0.7, 30): stats.betabinom.pmf(n, total, 30, 30 * 0.3 / 0.7),
        Hypergeometric(2 / 3, 1): stats.hypergeom.pmf(n, 3 * total, 2 * total, total),
        Gaussian(0.7, 2): gaussian / gaussian.sum(),
    }
    for model, pmf in expected.items():
        assert model.matrix([total])[:, 0] == pytest.approx(pmf, rel=1e-8, abs=1e-100)


@pytest.mark.parametrize("mean", [67, 171, 1030])
def test_corrections_do_not_overflow(mean):
    detector = BetaBinomial(0.7, 1000)
    found = unthin.correct(detector.fold(poisson(mean)), detector)
    assert column(found) == pytest.approx([mean] * 4, rel=1e-3)


def test_the_continued_hypergeometric_keeps_its_negative_entries():
    choose = mpmath.binomial
    expected = [float(choose(4.8, n) * choose(2.4, 4 - n) / choose(7.2, 4)) for n in range(5)]
    assert min(expected) < 0
    assert Hypergeometric(2 / 3, 0.6).matrix([4])[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("model", [BetaBinomial, Hypergeometric])
def test_a_huge_alpha_gives_the_binomials_result(model):
    counts = 1e8 * Binomial(0.7).fold(poisson(40))
    found, expected = (column(unthin.correct(counts, r)) for r in (model(0.7, 1e17), 0.7))
    assert found == pytest.approx(expected, rel=1e-5)


def test_the_papers_closed_forms_under_a_linear_efficiency():
    m, e, s = 40, 0.65, -4e-4
    expected = [
        m * (e + s),
        m**2 * ((e + 2 * s) ** 2 + m * s**2),
        m**3 * ((e + 3 * s) ** 3 + m * s**2 * (3 * e + 10 * s)),
        m**4 * ((e + 4 * s) ** 4 + m * s**2 * (6 * e**2 + 52 * e * s + 113 * s**2 + 3 * m * s**2)),
    ]
    measured = column(unthin.correct(Binomial(e, slope=s, at=m).fold(poisson(m))))
    assert unthin.algebra.convert(measured, "cumulant", "factorial") == pytest.approx(
        expected, rel=1e-11
    )


def test_a_transposed_array_is_unreliable():
    matrix, counts = Binomial(0.7).matrix(np.arange(60)), [0] * 20 + [500, 900, 400]
    for transposed in (matrix.T, np.rint(1e9 * matrix * poisson(30)[:60]).T):
        found = unthin.correct(counts, transposed)
        assert ("axes-swapped" in codes(found), found["K1"].reliable) == (True, False)


def test_every_way_to_give_an_efficiency_agrees():
    n = np.arange(120)
    table = 0.72 - 5e-4 * n
    expected = Binomial(0.7, slope=-5e-4, at=40).matrix(n)
    for eff in (lambda N: 0.72 - 5e-4 * N, lambda N: table[N], table, {0: 0.72, 200: 0.62}):
        assert Binomial(eff).matrix(n) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Binomial(70), "write 0.7"),
        (lambda: Binomial(0), "above 0"),
        (lambda: Binomial(np.nan), "above 0"),
        (lambda: Binomial("high"), "a number, a function"),
        (lambda: Binomial([0.5, 1.2]), "at most 1"),
        (lambda: Binomial(0.7, slope=1e-3), "needs at"),
        (lambda: Binomial(0.7, errors={"alpha": 1}), "uncertain parameter"),
        (lambda: Gaussian(0.7, -1), "alpha must"),
        (lambda: Hypergeometric(0.7, 0.2), "1/3"),
        (lambda: Binomial(0.99, slope=0.01, at=40).fold(poisson(40)), "outside"),
        (lambda: ResponseMatrix([1, 2]), "two axes"),
        (lambda: ResponseMatrix([[1, -2], [0, 5]]), "negative"),
        (lambda: ResponseMatrix([[1, np.nan]]), "n = 0, N = 1"),
        (lambda: ResponseMatrix(np.zeros((2, 2))), "empty"),
    ],
)
def test_invalid_responses_are_refused(make, message):
    with pytest.raises(ResponseError, match=message):
        make()
