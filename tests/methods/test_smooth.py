"""Method smooth, what `auto` does with simulations, and matrices that lose events."""

import numpy as np
import pytest
import uproot
from scipy import stats
from support import codes, column, cumulants_of, nbd, poisson, pulls, sampled, simulated

import unthin
from unthin import Binomial, ResponseMatrix

DETECTOR = Binomial(0.7, slope=-5e-4, at=40)
COUNTS, MATRIX = sampled(DETECTOR, poisson(40), 1e6), simulated(DETECTOR, 100, 10_000)


def counter(pixels=10, eff=0.5, top=80):
    """A saturating counter: each pixel clicks once at most."""
    free = eff * (1 - np.arange(pixels + 1) / pixels)
    step = np.diag(1 - free) + np.diag(free[:-1], -1)
    return np.array([np.linalg.matrix_power(step, n)[:, 0] for n in range(top + 1)]).T


@pytest.mark.parametrize("mean", [0.3, 5, 40, 300])
def test_a_noise_free_simulation_closes_through_order_6(mean):
    truth, detector = nbd(mean), unthin.BetaBinomial(0.6, 200, slope=-0.02 / max(mean, 40), at=mean)
    matrix = ResponseMatrix(1e9 * detector.matrix(np.arange(len(truth))), kind="counts")
    result = unthin.correct(1e8 * detector.fold(truth), matrix, order=6)
    assert result.method == "smooth"
    assert np.abs(pulls(result, cumulants_of(truth))).max() < 0.1


def test_what_found_stable_still_finds_it(tmp_path):
    results = unthin.correct(COUNTS, MATRIX)
    assert results.one(method="stable") is results.one(method="smooth")
    results.save(tmp_path / "r.root")
    with uproot.open(tmp_path / "r.root") as file:
        for method in ("stable", "smooth"):
            assert file[f"particle/{method}/K2"].values() == [results["K2"].value]
    assert unthin.correct(COUNTS, MATRIX, method="all").one(method="stable").method == "stable"


@pytest.mark.parametrize("kind", ["saturating", "rough"])
def test_a_matrix_that_is_not_smooth_stays_with_stable(kind):
    rng, truth = np.random.default_rng(0), stats.geom.pmf(np.arange(1, 82), 0.5)
    table = counter()
    if kind == "rough":
        table, truth = Binomial(rng.uniform(0.68, 0.72, 81)).matrix(range(81)), poisson(20)[:81]
    matrix, counts = rng.multinomial(10**5, table.T).T, rng.multinomial(10**7, table @ truth)
    result = unthin.correct(counts, matrix, order=3)
    assert result.method == "stable"
    assert np.abs(pulls(result, cumulants_of(truth))).max() < 3
    insisted = unthin.correct(counts, matrix, order=3, method="smooth")
    assert "not-smooth" in codes(insisted)
    assert not insisted["K1"].reliable


def test_smooth_needs_a_simulation():
    with pytest.raises(unthin.ResponseError, match="simulated counts"):
        unthin.correct(COUNTS, DETECTOR, method="smooth")
    with pytest.raises(unthin.ResponseError, match="under two of its columns"):
        unthin.correct([5, 5], [[3, 1], [0, 2]], method="smooth")
    assert "smooth" not in [each.method for each in unthin.correct(COUNTS, DETECTOR, method="all")]


def test_stable_does_not_trust_a_column_of_one_event():
    """The lone event at N = 9 was lost whole, so that column looks like N = 0."""
    detector = Binomial(0.2)
    sizes = np.rint(1e6 * stats.poisson.pmf(np.arange(10), 0.5)).astype(int)
    matrix = np.random.default_rng(0).multinomial(sizes, detector.matrix(range(10)).T).T
    matrix[0, 9] = 1
    for method in ("stable", "smooth"):
        result = unthin.correct(sampled(detector, poisson(0.5), 1e7), matrix, method=method)
        assert result["K1"].value == pytest.approx(0.5, abs=3 * result["K1"].error)
        assert result["K1"].error < 0.003


@pytest.mark.slow
def test_species_and_bins_that_share_a_smoothed_matrix_share_its_error():
    rng, detector = np.random.default_rng(0), Binomial(0.7, slope=-2e-3, at=10)
    ref = rng.integers(2, size=200_000)
    produced = rng.poisson([[8], [7]] + 3 * ref)
    n, anti = rng.binomial(produced, 0.72 - 2e-3 * produced)
    data = unthin.accumulate({"n": n, "anti": anti, "ref": ref})
    found = [
        unthin.correct(data, simulated(detector, 40, 300, seed), order=2) for seed in range(60)
    ]
    for species in ("particle", "net"):
        values = np.array([column(each.one(species)) for each in found])
        errors = np.array([column(each.one(species), "response_error") for each in found])
        assert values.std(axis=0) / errors.mean(axis=0) == pytest.approx([1, 1], abs=0.25)


def test_data_far_beyond_the_simulation_are_unreliable():
    result = unthin.correct(COUNTS, simulated(DETECTOR, 48, 10**6))
    assert (result.method, result["K2"].reliable) == ("smooth", False)
    assert "missing-columns" in codes(result)
    assert all("--fit" not in note.message for note in result.warnings)


@pytest.mark.parametrize("kind", ["model", "probabilities", "counts"])
def test_the_falling_branch_is_left_out(kind):
    detector = Binomial(0.1, slope=-2e-3, at=0.3)
    table = detector.matrix(range(50))
    told = {"model": detector, "probabilities": table, "counts": simulated(detector, 49, 10**5)}
    result = unthin.correct(sampled(detector, poisson(0.3)[:30], 1e7), told[kind], order=2)
    assert (result["K1"].reliable, result["K2"].reliable) == (True, kind != "counts")
    assert result["K1"].error < 0.005
    assert np.abs(pulls(result, [0.3, 0.3])).max() < 3


RECORDED = 1 - 0.7 * np.exp(-np.arange(60) / 2)
LOSSY = Binomial(0.6).matrix(range(60)) * RECORDED
SEEN = LOSSY @ stats.poisson.pmf(np.arange(60), 4)


@pytest.mark.parametrize("method", ["auto", "expansion", "tikhonov"])
def test_lost_events_are_put_back(method):
    result = unthin.correct(1e8 * SEEN, LOSSY, lost_events=True, method=method)
    assert column(result, "reliable").tolist() == [method != "expansion"] * 4
    assert (np.abs(pulls(result, [4] * 4))[column(result, "reliable")] < 0.3).all()
    assert "columns-normalised" not in codes(result)


def test_lost_events_have_honest_errors_and_a_warning_without_the_option():
    rng = np.random.default_rng(0)
    toys = rng.multinomial(10**5, SEEN / SEEN.sum(), 300)
    found = [
        pulls(unthin.correct(each, LOSSY, lost_events=True, order=3), [4] * 3) for each in toys
    ]
    assert np.std(found, axis=0) == pytest.approx([1] * 3, abs=0.12)
    assert np.abs(np.mean(found, axis=0)).max() < 0.2
    assert "columns-normalised" in codes(unthin.correct(toys[0], LOSSY))
    unfolded = unthin.unfold(1e9 * SEEN, LOSSY, lost_events=True, method="tikhonov").distribution
    assert unfolded.value[:8] == pytest.approx(stats.poisson.pmf(np.arange(8), 4), abs=1e-3)


@pytest.mark.parametrize(
    ("data", "response", "options", "message"),
    [
        (COUNTS, MATRIX, {}, "matrix of probabilities"),
        (COUNTS, 0.7, {}, "one matrix of probabilities"),
        (SEEN, LOSSY, {"method": "triangular"}, "cannot use --lost-events"),
        (np.outer(SEEN, SEEN), LOSSY, {}, "one species"),
    ],
)
def test_lost_events_are_refused_where_they_cannot_work(data, response, options, message):
    with pytest.raises(unthin.UnthinError, match=message):
        unthin.correct(data, response, lost_events=True, **options)
