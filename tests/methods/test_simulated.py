import numpy as np
import pytest
from support import SLOPED, codes, column, cumulants_of, nbd, poisson, pulls, sampled, simulated

import unthin
from unthin import Binomial, ResponseMatrix

DETECTOR = Binomial(0.7, slope=-5e-4, at=40)
COUNTS, MATRIX = sampled(DETECTOR, poisson(40), 1e7), simulated(DETECTOR, 100, 100_000)


@pytest.mark.parametrize("size", [1e6, 1e7, 1e8])
@pytest.mark.slow
def test_flat_simulations_give_unit_pulls_and_beat_svd(size):
    toys = {"events": 1e7, "toys": 500, "simulated": size}
    ours = unthin.closure("poisson:mean=40", SLOPED, **toys)["K4/K2"]
    assert abs(ours.pull_mean) < 0.2
    assert 0.9 < ours.pull_width < 1.1
    assert ours.reliable_share > 0.98
    assert (
        ours.spread
        < unthin.closure("poisson:mean=40", SLOPED, method="svd", **toys)["K4/K2"].spread / 4
    )


@pytest.mark.parametrize("size", [1e6, 1e7, 1e8])
def test_a_poisson_shaped_simulation_covers(size):
    shape = {"simulated": size, "simulated_truth": "poisson:mean=40"}
    found = unthin.closure("nbd:mean=40,k=100", SLOPED, events=1e7, toys=400, **shape)
    assert found.method == "smooth"
    assert found["K4/K2"].coverage > 0.6
    assert found["K4/K2"].reliable_share > 0.9


def test_scaling_probabilities_changes_nothing():
    exact = DETECTOR.matrix(np.arange(110))
    plain, scaled = (unthin.correct(COUNTS, m) for m in (exact, exact * np.linspace(3, 700, 110)))
    assert column(scaled) == pytest.approx(column(plain), rel=1e-6)
    assert scaled["K4"].response_error == 0


def test_weights_scale_the_response_error_by_the_effective_events():
    plain = unthin.correct(COUNTS, MATRIX)["K2"].response_error
    same = unthin.correct(COUNTS, ResponseMatrix(0.3 * MATRIX, variances=0.09 * MATRIX))
    quarter = unthin.correct(COUNTS, ResponseMatrix(MATRIX, variances=4 * MATRIX))
    assert same["K2"].response_error == pytest.approx(plain)
    assert quarter["K2"].response_error == pytest.approx(2 * plain, rel=0.05)


def test_an_empty_column_inside_the_matrix_is_bridged_or_reported():
    holed = MATRIX.copy()
    holed[:, 42] = 0
    bridged = unthin.correct(COUNTS, holed)
    assert bridged.reliable
    assert np.abs(pulls(bridged, [40] * 4)).max() < 3
    found = unthin.correct(COUNTS, holed, method="stable")
    (message,) = [note.message for note in found.warnings if note.code == "missing-columns"]
    assert "N = 42," in message
    assert "Simulate about" in message
    assert column(found, "reliable").tolist() == [True, True, False, False]
    assert np.abs(pulls(found, [40] * 4)).max() < 3
    holed[:, 42], holed[:, 2] = MATRIX[:, 42], 0
    assert codes(unthin.correct(COUNTS, holed, method="stable")) == set()


def test_the_bootstrap_agrees_with_both_errors():
    plain, resampled = (unthin.correct(COUNTS, MATRIX, bootstrap=r) for r in (None, 200))
    for field in ("data_error", "response_error"):
        assert column(resampled, field) == pytest.approx(column(plain, field), rel=0.2)


@pytest.mark.parametrize("method", ["expansion", "bayes", "tikhonov"])
def test_other_methods_close_with_honest_errors(method):
    found = unthin.closure(nbd(40), SLOPED, method=method, events=1e7, toys=150, simulated=1e7)[
        "K4/K2"
    ]
    assert abs(found.pull_mean) < 0.35
    assert found.pull_width == pytest.approx(1, abs=0.2)


def test_svd_is_numpys_pseudo_inverse():
    matrix = simulated(Binomial(0.8), 12, 1000)
    counts = sampled(Binomial(0.8), np.ones(13), 1e5)
    found = unthin.unfold(counts, matrix, method="svd")
    expected = np.linalg.pinv(matrix / 1000) @ counts / 1e5
    assert found.distribution.value == pytest.approx(expected)
    assert column(unthin.correct(counts, matrix, method="svd", plug_in=True)) == pytest.approx(
        cumulants_of(expected)[:4]
    )


def test_all_runs_every_method_that_applies():
    assert len(unthin.correct(COUNTS, MATRIX, method="all")) == 9
    ghosts = unthin.correct(
        COUNTS, np.apply_along_axis(np.convolve, 0, MATRIX, [9, 1]), method="all"
    )
    assert "triangular" not in [result.method for result in ghosts]
    assert "method-skipped" in codes(ghosts)
