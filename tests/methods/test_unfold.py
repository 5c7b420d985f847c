import numpy as np
import pytest
from pyunfold import iterative_unfold
from support import codes, poisson, sampled, simulated

import unthin
from unthin import Binomial, ResponseMatrix

DETECTOR = Binomial(0.7, slope=-2e-3, at=8)
COUNTS, MATRIX = sampled(DETECTOR, poisson(8), 1e5)[:30], simulated(DETECTOR, 29, 2000)


@pytest.mark.parametrize("steps", [1, 4, 30])
def test_bayes_matches_pyunfold(steps):
    theirs = iterative_unfold(
        COUNTS, np.sqrt(COUNTS), MATRIX / 2000, np.sqrt(MATRIX) / 2000, np.ones(30), np.zeros(30),
        ts_stopping=0, max_iter=steps,
    )  # fmt: skip
    found = unthin.unfold(COUNTS, MATRIX, iterations=steps)
    assert 1e5 * found.distribution.value == pytest.approx(theirs["unfolded"], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("steps", [5, 60])
def test_bayes_carries_both_errors_through_the_iterations(steps):
    def iterate(p, matrix):
        guess, matrix = np.ones(30), matrix / matrix.sum(axis=0)
        for _ in range(steps):
            guess = guess * (matrix.T @ (p / p.sum() / (matrix @ guess + 1e-300)))
        return guess

    def variance(function, counts):
        """Σ count · (∂f/∂count)², by finite differences."""
        total = 0
        for cell in map(tuple, np.argwhere(counts)):
            step = np.zeros(counts.shape)
            step[cell] = 1e-3
            total += (
                counts[cell] * ((function(counts + step) - function(counts - step)) / 2e-3) ** 2
            )
        return total

    data = variance(lambda p: iterate(p, MATRIX), COUNTS)
    matrix = variance(lambda m: iterate(COUNTS, m), MATRIX)
    for response, expected in (
        (ResponseMatrix(MATRIX, kind="probabilities"), data),
        (MATRIX, data + matrix),
    ):
        found = unthin.unfold(COUNTS, response, iterations=steps).distribution
        assert found.error == pytest.approx(np.sqrt(expected), rel=1e-4, abs=1e-10)


def test_bayes_warns_when_it_is_stopped_early():
    early = unthin.correct(COUNTS, MATRIX, method="bayes", iterations=2)
    assert ("unconverged" in codes(early), early["K2"].reliable) == (True, False)
    assert unthin.correct(COUNTS, MATRIX, method="bayes").reliable


@pytest.mark.parametrize("response", [Binomial(0.9), Binomial(0.9, slope=-1e-3, at=3)], ids=repr)
@pytest.mark.parametrize("method", ["triangular", "svd", "bayes", "tikhonov"])
def test_a_noise_free_histogram_unfolds_to_its_truth(response, method):
    found = unthin.unfold(1e10 * response.fold(poisson(3)), response, method=method).distribution
    assert found.value[:12] == pytest.approx(poisson(3)[:12], abs=1e-4)


def test_an_unphysical_distribution_is_called_so_but_has_good_cumulants():
    found = unthin.unfold(sampled(Binomial(0.6), poisson(20), 1e6), 0.6, method="triangular")
    assert "unphysical" in codes(found)
    assert found["K2"].reliable
    assert found["K2"].value == pytest.approx(20, abs=0.2)
