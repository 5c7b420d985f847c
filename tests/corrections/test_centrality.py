import numpy as np
import pytest
from scipy import stats
from support import assert_same, codes, column, pulls, simulated

import unthin
from unthin import BetaBinomial, Binomial, Centrality

RNG = np.random.default_rng(5)
REF = RNG.integers(100, 140, 200_000)
PRODUCED = RNG.poisson(REF / 4)
EVENTS = {"n": RNG.binomial(PRODUCED, 0.7), "ref": REF}


def truth_of(result, ref=REF):
    inside = (ref >= result.centrality.low) & (ref < (result.centrality.below or np.inf))
    return [ref[inside].mean() / 4] * 6


def test_a_class_is_the_average_over_its_values_of_ref():
    found = unthin.correct(EVENTS, classes=[120, 100]).one(centrality=120)
    refs = range(120, 140)
    each = [
        [stats.kstat(EVENTS["n"][r == REF].astype(float), k) for k in (1, 2, 3, 4)] for r in refs
    ]
    expected = np.average(each, axis=0, weights=[np.sum(r == REF) for r in refs])
    assert column(found) == pytest.approx(expected)
    assert found["K4/K2"].value == pytest.approx(expected[3] / expected[1])


def test_without_the_bin_width_correction_the_class_is_one_sample():
    assert_same(
        unthin.correct(EVENTS, 0.7, bin_width_correction=False),
        unthin.correct({"n": EVENTS["n"]}, 0.7),
    )


def test_what_is_left_out_is_counted_and_an_empty_class_says_so():
    data = {"n": np.append(EVENTS["n"], [5, 6]), "ref": np.append(REF, [150, 150])}
    low, high, empty = found = unthin.correct(data, 0.7, classes=[110, 130, 200])
    assert (low.events_left_out, high.events_left_out, empty.events) == (0, 2, 0)
    assert "[outside-classes]" in repr(found)
    assert f"{np.sum(REF < 110)} events lie in no class." in [n.message for n in found.warnings]
    assert (empty["K1"].value, empty.reliable, "empty-class" in codes(empty)) == (None, False, True)


@pytest.mark.slow
def test_thin_bins_are_unbiased_with_honest_errors():
    rng, ref = np.random.default_rng(0), np.repeat(np.arange(380, 420), 100)
    toys = [{"n": rng.poisson(0.7 * ref / 10), "ref": ref} for _ in range(500)]
    values, errors = np.array(
        [(k.value, k.error) for k in (unthin.correct(toy, 0.7)["K4"] for toy in toys)]
    ).T
    assert values.mean() == pytest.approx(39.95, abs=3 * values.std() / 500**0.5)
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)
    plug_in = [unthin.correct(toy, 0.7, plug_in=True) for toy in toys[:100]]
    assert np.mean([each["K4"].value for each in plug_in]) < -80
    assert all("plug-in-bias" in codes(each) for each in plug_in)


@pytest.mark.slow
def test_very_thin_bins_with_erratic_means_keep_honest_errors():
    rng, ref = np.random.default_rng(1), np.repeat(np.arange(150), 8)
    means = rng.uniform(34, 46, 150)[ref]
    found = [unthin.correct({"n": rng.poisson(means), "ref": ref}) for _ in range(200)]
    assert np.std([pulls(each, [means.mean()] * 4) for each in found], axis=0) == pytest.approx(
        [1] * 4, abs=0.17
    )


def test_a_non_binomial_response_over_a_wide_range_of_ref():
    rng = np.random.default_rng(3)
    ref = rng.integers(8, 600, 400_000)
    data = {"n": rng.binomial(rng.poisson(ref / 4), rng.beta(70, 30, len(ref))), "ref": ref}
    for result in unthin.correct(data, BetaBinomial(0.7, 70), classes=[0, 100]):
        assert result.reliable
        assert np.abs(pulls(result, truth_of(result, ref))).max() < 3


def test_the_efficiency_may_differ_by_class_or_with_ref(tmp_path):
    eff = np.where(REF < 120, 0.8, 0.5)
    data, classes = {"n": np.random.default_rng(1).binomial(PRODUCED, eff), "ref": REF}, [120, 100]
    expected = unthin.correct(data, [0.5, 0.8], classes=classes)
    assert all(np.abs(pulls(result, truth_of(result))).max() < 3 for result in expected)
    (tmp_path / "eff.csv").write_text("ref_low,ref_high,eff\n100,120,0.8\n120,140,0.5\n")
    for response in (
        f"binomial:table={tmp_path}/eff.csv,of=ref",
        Binomial(lambda r: 0.8 if r < 120 else 0.5, of="ref"),
    ):
        assert_same(unthin.correct(data, response, classes=classes), expected)


def test_matrices_by_ref_from_a_th3_or_one_a_class(tmp_path):
    import hist
    import uproot

    eff = np.where(REF < 120, 0.8, 0.5)
    data = {"n": np.random.default_rng(1).binomial(PRODUCED, eff), "ref": REF}
    matrices = [Binomial(each).matrix(np.arange(90)) for each in (0.8, 0.5)]
    axes = [hist.axis.Regular(90, 0, 90, name=name) for name in ("measured", "true")]
    with uproot.recreate(tmp_path / "r.root") as file:
        file["all"] = hist.Hist(
            *axes, hist.axis.Regular(2, 100, 140, name="refmult"), data=np.stack(matrices, -1)
        )
        for low, matrix in zip((100, 120), matrices, strict=True):
            file[f"class{low}"] = hist.Hist(*axes, data=matrix)
    expected = unthin.correct(data, [0.8, 0.5], classes=[100, 120])
    for name in ("all", "class{from}"):
        assert_same(
            unthin.correct(data, f"{tmp_path}/r.root:{name}", classes=[100, 120]), expected, 0.01
        )


def test_bins_that_share_a_simulation_share_its_error():
    matrix = simulated(Binomial(0.7), 90, 2000)
    binned, whole = (unthin.correct(data, matrix, order=1) for data in (EVENTS, {"n": EVENTS["n"]}))
    assert binned["K1"].response_error == pytest.approx(whole["K1"].response_error, rel=0.2)


@pytest.mark.parametrize("options", [{"bootstrap": 100}, {"subsamples": 100}])
def test_resampling_confirms_the_errors(options):
    data = {"n": EVENTS["n"], "ref": REF // 20}
    plain, resampled = unthin.correct(data, 0.7), unthin.correct(data, 0.7, seed=1, **options)
    assert column(resampled).tolist() == column(plain).tolist()
    assert column(resampled, "error") == pytest.approx(column(plain, "error"), rel=0.25)


def test_event_weights_give_errors_from_the_effective_events():
    rng, found = np.random.default_rng(4), []
    for _ in range(300):
        n = rng.poisson(10, 4000)  # reweighted to a Poisson of mean 11
        found.append(unthin.correct({"n": n, "weight": 1.1**n * rng.exponential(1, 4000)}, order=2))
    assert np.std([pulls(each, [11, 11]) for each in found], axis=0) == pytest.approx(
        [1, 1], abs=0.13
    )
    assert found[0].one().effective_events == pytest.approx(4000 / 2 / np.exp(0.1), rel=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "label,from,npart\n0-5%,120,350\n5-10%,100,300.5\n",
        "Centrality;RefMult_min;RefMult_max;<Npart>\n0-5%;120;-;350\n5-10%;100;119;300,5\n",
        "from below label npart\n120 - 0-5% 350\n100 120 5-10% 300.5\n",
    ],
)
def test_classes_from_a_file(tmp_path, text):
    (tmp_path / "classes.txt").write_text(text)
    found = [
        result.centrality for result in unthin.correct(EVENTS, classes=tmp_path / "classes.txt")
    ]
    assert found == [Centrality(120, None, "0-5%", 350), Centrality(100, 120, "5-10%", 300.5)]


def test_overlapping_classes_are_refused():
    with pytest.raises(unthin.OptionError, match="overlap"):
        unthin.correct(EVENTS, classes=[Centrality(100, 125), Centrality(120)])
