import numpy as np
import pytest
from scipy import stats
from support import codes, column, cumulants_of, poisson, pulls, simulated

import unthin
from unthin import BetaBinomial, Binomial, Gaussian
from unthin.options import Options
from unthin.responses.detector import Detector
from unthin.responses.models import BinomialModel
from unthin.run.assembly.classes_and_methods import Assembly

SKELLAM = [30, 50] * 3


def joint_by_sum(means, eff, pmf=stats.binom.pmf):
    plus, minus = (poisson(mean) for mean in means)
    n, counts = np.arange(len(plus))[:, None], 0
    for produced, chance in enumerate(plus):
        anti = np.arange(len(minus))
        own = eff(produced + anti)
        counts += (pmf(n, produced, own) * chance * minus) @ pmf(n, anti, own).T
    return 1e8 * counts


def test_correlated_species_with_different_responses():
    pairs, extra = poisson(6), poisson(10)  # N₊ = pairs + extra, N₋ = pairs
    truth = np.zeros((len(pairs) + len(extra), len(pairs)))
    for k, chance in enumerate(pairs):
        truth[k : k + len(extra), k] = chance * extra
    plus, minus = BetaBinomial(0.7, 30), Gaussian(0.6, 0.8)
    counts = (
        1e8 * plus.matrix(np.arange(len(truth))) @ truth @ minus.matrix(np.arange(len(pairs))).T
    )
    found = unthin.correct(counts, plus, anti_response=minus, order=6)
    for species, mean in (("particle", 16), ("antiparticle", 6), ("net", 10)):
        assert np.abs(pulls(found.one(species), [mean] * 6)).max() < 0.05
    assert found.reliable
    assert found.one("net")["K2/Skellam"].value == pytest.approx(10 / 22, rel=1e-5)
    assert "FC2" not in found.one("net").values


def test_efficiencies_that_fall_with_both_species():
    counts = joint_by_sum((40, 10), lambda total: 0.7 - 5e-4 * (total - 50))
    found = unthin.correct(counts, "binomial:eff=0.7,slope=-5e-4,at=50,of=sum", order=6)
    for species, truth in (("particle", [40] * 6), ("antiparticle", [10] * 6), ("net", SKELLAM)):
        assert np.abs(pulls(found.one(species), truth)).max() < 0.05
    assert found.reliable
    constant = unthin.correct(joint_by_sum((40, 10), lambda total: 0.7 + 0 * total), 0.7, order=6)
    assert column(found.one("net"), "error") == pytest.approx(
        column(constant.one("net"), "error"), rel=0.15
    )
    assert abs(pulls(unthin.correct(counts, 0.7).one("net"), SKELLAM)[1]) > 20


def test_of_sum_with_another_model_and_few_antiparticles():
    def pmf(n, total, eff):
        return stats.betabinom.pmf(n, total, 60, 60 * (1 - eff) / eff)

    counts = joint_by_sum((20, 0.3), lambda total: 0.7 - 1e-3 * (total - 20), pmf)
    net = unthin.correct(counts, BetaBinomial(0.7, 60, slope=-1e-3, at=20, of="sum")).one("net")
    assert net.reliable
    assert np.abs(pulls(net, [19.7, 20.3] * 2)).max() < 0.05


@pytest.mark.slow
def test_errors_of_the_net_match_the_spread():
    rng = np.random.default_rng(2)
    events = ({"n": rng.poisson(7, 5000), "anti": rng.poisson(2.4, 5000)} for _ in range(300))
    found = [unthin.correct(each, 0.7, anti_response=0.6).one("net") for each in events]
    for name, truth in (("K1", 6), ("K3", 6), ("K2/Skellam", 1)):
        assert np.std([(r[name].value - truth) / r[name].error for r in found]) == pytest.approx(
            1, abs=0.12
        )


def test_one_response_for_both_species_has_one_uncertainty():
    counts = 1e10 * np.outer(poisson(7), poisson(7))
    shared = unthin.correct(counts, "0.7+-0.01").one("net")["K1"]
    apart = unthin.correct(counts, "0.7+-0.01", anti_response="0.7+-0.01").one("net")["K1"]
    assert shared.response_error < 1e-9
    assert apart.response_error == pytest.approx(2**0.5 * 10 * 0.01 / 0.7, rel=1e-3)


def test_a_matrix_shared_by_both_species_cancels_in_the_net():
    found = unthin.correct(
        1e8 * np.outer(poisson(5), poisson(5)), simulated(Binomial(0.7), 45, 10**4), order=2
    )
    alone = unthin.correct(1e8 * poisson(5), simulated(Binomial(0.7), 45, 10**4), order=2)
    assert found.one("particle")["K1"].response_error == pytest.approx(
        alone["K1"].response_error, rel=0.15
    )
    assert found.one("net")["K1"].response_error < 1e-9


def test_a_species_that_has_lost_its_answer_spoils_the_net():
    narrow = Gaussian(0.7, 5)
    found = unthin.correct(
        1e8 * np.outer(narrow.fold(poisson(60)), narrow.fold(poisson(4))), narrow
    )
    assert [result.reliable for result in found] == [True, False, False]
    assert "information-lost" in codes(found.one("net"))


def test_a_lone_net_histogram_is_measured_but_not_corrected():
    data = {-2: 10, -1: 40, 0: 100, 1: 70, 3: 5}
    found = unthin.correct(data, plug_in=True)
    assert found.species == "net"
    assert column(found) == pytest.approx(cumulants_of(list(data.values()), list(data))[:4])
    with pytest.raises(unthin.DataError, match="both species"):
        unthin.correct(data, 0.7)


def test_an_estimate_carries_the_covariance_between_species():
    """Each pair of a particle and an antiparticle makes their means vary together."""
    rng = np.random.default_rng(0)
    pairs = rng.poisson(3, 100_000)
    events = {"n": rng.binomial(pairs, 0.5), "anti": rng.binomial(pairs, 0.8)}
    detector = Detector(BinomialModel(0.5), BinomialModel(0.8))
    assembly = Assembly(unthin.accumulate(events), [detector], Options(order=2), None)
    assembly.results()
    shared = assembly.estimate.covariance("particle", "antiparticle")
    assert shared[0, 0, 0] == pytest.approx(3 / 100_000, rel=0.03)
