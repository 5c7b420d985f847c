import numpy as np
import pytest
from scipy import stats
from support import (
    SLOPED,
    codes,
    column,
    cumulants_of,
    nbd,
    poisson,
    pulls,
    sampled,
    two_components,
)

import unthin
from unthin import BetaBinomial, Binomial, Gaussian, Hypergeometric, ResponseMatrix


def rounded_table(mean):
    return Binomial(np.round(0.7 - 0.02 * (np.arange(2 * mean + 200) - mean) / max(mean, 40), 3))


DETECTORS = {
    "constant": lambda mean: Binomial(0.4),
    "linear": lambda mean: Binomial(0.7, slope=-0.02 / max(mean, 40), at=mean),
    "table": rounded_table,
    "hypergeometric": lambda mean: Hypergeometric(2 / 3, 1),
    "beta-binomial": lambda mean: BetaBinomial(0.7, 30),
    "wide gaussian": lambda mean: Gaussian(0.7, 0.6),
    "gaussian": lambda mean: Gaussian(0.7, 1),
    "narrow hypergeometric": lambda mean: Hypergeometric(2 / 3, 0.6),
    "narrow gaussian": lambda mean: Gaussian(0.7, 2),
    "narrowest gaussian": lambda mean: Gaussian(0.7, 5),
}

#: Narrow responses lose information at low means. This many orders survive that.
FEWEST_RELIABLE = {
    **{("narrow hypergeometric", mean): orders for mean, orders in ((2, 1), (5, 1), (10, 2))},
    **{
        (name, mean): 0 for name in ("narrow gaussian", "narrowest gaussian") for mean in (2, 5, 10)
    },
    ("narrowest gaussian", 20): 2,
}


@pytest.mark.parametrize("mean", [2, 5, 10, 20, 40, 200, 1500])
@pytest.mark.parametrize("name", DETECTORS)
def test_every_value_is_unbiased_or_marked(name, mean):
    detector = DETECTORS[name](mean)
    for shape in (poisson, nbd, two_components):
        truth = shape(mean)
        found = unthin.correct(1e8 * detector.fold(truth), detector, order=6)
        good, k = column(found, "reliable"), cumulants_of(truth)
        assert (np.abs(pulls(found, k))[good] < 0.1).all()
        for top in (4, 6):
            ratio = found[f"K{top}/K2"]
            assert not ratio.reliable or abs(ratio.value - k[top - 1] / k[1]) < 0.1 * ratio.error
        least = FEWEST_RELIABLE.get((name, mean), 6)
        assert good[:least].all()
        if least == 6:
            assert found.reliable


@pytest.mark.parametrize(
    ("name", "error"),
    [("linear", 0.14), ("table", 0.16), ("hypergeometric", 0.12), ("gaussian", 0.14)],
)
def test_errors_stay_small(name, error):
    detector = DETECTORS[name](40)
    assert (
        round(unthin.correct(1e7 * detector.fold(poisson(40)), detector)["K4/K2"].error, 2) <= error
    )


@pytest.mark.parametrize("name", ["linear", "table", "hypergeometric", "beta-binomial", "gaussian"])
def test_toys_give_pulls_of_unit_width(name):
    found = unthin.closure(nbd(40), DETECTORS[name](40), events=1e7, toys=400, seed=1)
    for quantity in ("K1", "K2", "K3/K2", "K4/K2"):
        assert found[quantity].pull_width == pytest.approx(1, abs=0.12)
        assert abs(found[quantity].pull_mean) < 0.2


def test_ghosts_need_no_triangular_matrix():
    losses, ghosts = Binomial(0.7).matrix(np.arange(80)), stats.poisson.pmf(np.arange(25), 1.5)
    detector = ResponseMatrix(np.apply_along_axis(np.convolve, 0, losses, ghosts))
    found = unthin.correct(1e8 * detector.fold(poisson(10)), detector, order=6)
    assert found.reliable
    assert np.abs(pulls(found, [10] * 6)).max() < 0.1
    with pytest.raises(unthin.ResponseError, match="ghosts"):
        unthin.correct(1e8 * detector.fold(poisson(10)), detector, method="triangular")


def test_saturation_spoils_the_orders_that_live_on_the_tail():
    hit = np.diag(1 - 0.5 * (1 - np.arange(11) / 10)) + np.diag(0.5 * (1 - np.arange(10) / 10), -1)
    detector = ResponseMatrix(np.array([np.linalg.matrix_power(hit, n)[:, 0] for n in range(81)]).T)
    found = unthin.correct(1e8 * detector.fold(0.2 * 0.8 ** np.arange(81)), detector)
    assert "information-lost" in codes(found)
    assert (found["K2"].reliable, found["K4"].reliable) == (True, False)


@pytest.mark.parametrize(
    "detector",
    [
        ResponseMatrix(Binomial(0.7).matrix(np.arange(56))),
        Binomial([0.7] * 56),
        Binomial(0.7, slope=-0.011, at=10),
    ],
    ids=["a short matrix", "a short table", "past the peak"],
)
def test_data_beyond_the_response_are_unreliable(detector):
    found = unthin.correct(sampled(Binomial(0.7), poisson(40), 1e6), detector, method="stable")
    assert "missing-columns" in codes(found)
    assert not found["K4"].reliable


def test_an_efficiency_that_is_invalid_only_far_from_the_data_is_harmless():
    detector = Binomial(0.9, slope=-1e-3, at=300)  # above 1 for N < 200
    truth = np.where(poisson(300) > 1e-9, poisson(300), 0)
    found = unthin.correct(sampled(detector, truth, 1e5), detector)
    assert found.reliable
    assert np.abs(pulls(found, [300] * 4)).max() < 3


def test_an_impossible_event_condemns_an_exact_response():
    counts = np.append(sampled(Binomial(0.7), poisson(5), 1e6), [0] * 60 + [1])
    found = unthin.correct(counts, ResponseMatrix(Binomial(0.7).matrix(np.arange(60))))
    assert "beyond-response" in codes(found)
    assert not found["K1"].reliable


def test_auto_chooses_by_the_response():
    counts = sampled(Binomial(0.7), poisson(40), 1e5)
    assert [unthin.correct(counts, r).method for r in (0.7, SLOPED, None)] == [
        "factorial",
        "stable",
        "measured",
    ]
