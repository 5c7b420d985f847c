import numpy as np
import pytest
from scipy import stats
from support import codes, column, poisson, pulls, sampled, simulated

import unthin
from unthin import BetaBinomial, Binomial, Gaussian, Hypergeometric


@pytest.mark.parametrize(
    "model",
    [
        Binomial(0.7),
        Binomial(0.7, slope=-5e-4, at=40),
        BetaBinomial(0.7, 150),
        Hypergeometric(2 / 3, 2),
        Gaussian(0.7, 2),
    ],
    ids=repr,
)
def test_the_generating_model_ranks_first(model):
    found = unthin.examine(simulated(model, 80, 20_000))
    best = found.fits[0]
    assert (type(best.model), best.linear) == (type(model), "slope" in repr(model))
    assert found.binomial is isinstance(model, Binomial)
    assert best.p_value > 0.001
    assert best.model.alpha == pytest.approx(model.alpha, rel=0.05)
    assert best.model.efficiency([10, 70]) == pytest.approx(model.efficiency([10, 70]), abs=1e-3)


def test_a_curved_efficiency_is_still_binomial():
    found = unthin.examine(simulated(Binomial(lambda n: 0.5 + 0.3 * np.exp(-n / 20)), 60, 10_000))
    assert found.binomial
    assert "not linear" in found.answer


def test_ghosts_gaps_and_singularity_are_reported():
    matrix = np.apply_along_axis(np.convolve, 0, simulated(Binomial(0.5), 40, 1000), [9, 1])
    matrix[:, 17] = 0
    found = unthin.examine(matrix)
    assert (found.binomial, found.summary["singular"]) == (False, True)
    assert found.summary["missing"].tolist() == [17]
    assert found.columns["ghosts"][0] == pytest.approx(0.1)


def test_a_fits_error_counts_what_the_simulation_leaves_open():
    detector = Binomial(0.7, slope=-5e-4, at=40)
    counts = 1e10 * detector.fold(poisson(40))
    matrix = simulated(detector, 80, 500)
    fitted, plain = (unthin.correct(counts, matrix, fit=fit) for fit in ("binomial", None))
    assert (column(fitted, "error") > 0.99 * column(plain, "error")).all()
    assert not fitted["K4/K2"].reliable
    assert "fit-untested" in codes(fitted)


def test_a_fit_is_reliable_where_the_simulation_is_ample():
    detector = Binomial(0.7, slope=-5e-4, at=40)
    found = [
        unthin.correct(
            sampled(detector, poisson(40), 1e5, seed),
            simulated(detector, 90, 50_000, seed),
            fit="binomial",
        )
        for seed in range(120)
    ]
    widths = np.std([pulls(each, [40] * 4) for each in found], axis=0)
    assert widths == pytest.approx([1, 1, 1, 1], abs=0.2)
    assert np.mean([each["K4/K2"].reliable for each in found]) > 0.85


@pytest.mark.parametrize(
    "detector",
    [BetaBinomial(0.5, 3000), Binomial(lambda n: 0.5 - 1e-3 * (n - 40) + 1e-5 * (n - 40) ** 2)],
    ids=["slightly wide", "slightly curved"],
)
def test_the_examination_sees_what_a_chi2_over_all_cells_misses(detector):
    rng, table = np.random.default_rng(0), detector.matrix(np.arange(90))
    matrix = rng.multinomial(rng.poisson(3e6 * stats.poisson.pmf(np.arange(90), 40)), table.T).T
    examined = unthin.examine(matrix)
    (line,) = [fit for fit in examined.fits if fit.model.name == "binomial" and fit.linear]
    assert line.p_value > 1e-3 > line.moments_p_value
    assert "--fit" not in examined.answer
    assert examined.binomial is isinstance(detector, Binomial)


def test_a_model_that_does_not_fit_is_unreliable():
    detector = BetaBinomial(0.7, 30)
    found = unthin.correct(
        sampled(detector, poisson(20), 1e6), simulated(detector, 70, 10_000), fit="binomial"
    )
    assert "bad-fit" in codes(found)
    assert not found["K1"].reliable


def test_an_uncertain_efficiency_is_correlated_across_orders():
    found = unthin.correct(1e12 * stats.poisson.pmf(np.arange(120), 28), "binomial:eff=0.7+-0.02")
    assert found["K1"].response_error == pytest.approx(40 * 0.02 / 0.7, rel=1e-3)
    assert found["K4/K2"].response_error < 1e-5  # a thinned Poisson is a Poisson
    assert found.covariance[0, 1] == pytest.approx(found["K1"].error * found["K2"].error, rel=1e-4)
