"""A centrality that the data hold in percent."""

from pathlib import Path

import hist
import numpy as np
import pytest
from support import assert_same, codes

import unthin


def events(size=40_000, seed=0):
    rng = np.random.default_rng(seed)
    cent = rng.uniform(0, 80, size)
    true = rng.poisson(20 * np.exp(-cent / 20))
    return {"cent": cent, "n": rng.binomial(true, 0.6 + cent / 400), "true_n": true}


DATA = {name: x for name, x in events().items() if name != "true_n"}
CLASSES = {"n": "n", "percentile": "cent", "classes": "5%,10%,30%", "order": 2}


@pytest.mark.parametrize("step", [0.1, 1, 2.5])
def test_classes_and_bins_are_in_percent(step):
    results = unthin.correct(DATA, percentile_step=step, **CLASSES)
    for result, (low, high) in zip(results, [(0, 5), (5, 10), (10, 30)], strict=True):
        assert result.centrality == unthin.Centrality(low, high, f"{low}-{high}%")
        bins = np.floor(DATA["cent"] / step)
        parts = [DATA["n"][bins == i] for i in range(round(low / step), round(high / step))]
        variance = np.average([x.var(ddof=1) for x in parts], weights=list(map(len, parts)))
        assert result["K2"].value == pytest.approx(variance)
    assert results.inputs["classes"][2]["below"] == 30
    assert results.plot("reference").get_xlabel() == "centrality (%)"


@pytest.mark.parametrize(
    "classes",
    [
        "0-5%,5-10%,10-30%",
        [0, 5, {"from": 10, "below": 30}],
        "label,npart\n0-5%,380\n5-10%,330\n10-30%,220\n",
        "label,from\n0-5%,0\n5-10%,5\n10-30%,10\n",
        "cent_min,cent_max\n0,5\n5,10\n10,30\n",
    ],
)
def test_every_way_to_give_the_classes(empty_folder, classes):
    if "\n" in classes:
        Path("classes.csv").write_text(classes)
        classes = "classes.csv"
    assert_same(
        unthin.correct(DATA, **CLASSES | {"classes": classes}), unthin.correct(DATA, **CLASSES)
    )


def test_sums_remember_that_they_hold_a_percentile(empty_folder):
    unthin.accumulate(DATA, "a.sums", n="n", percentile="cent", percentile_step=0.5)
    direct = unthin.correct(DATA, percentile_step=0.5, **CLASSES)
    assert_same(unthin.correct("a.sums", classes="5%,10%,30%", order=2), direct)
    for other in ({"ref": "cent"}, {"percentile_step": 1}):
        with pytest.raises(unthin.OptionError, match="accumulated with"):
            unthin.correct("a.sums", **other)


def test_a_histogram_with_an_axis_in_percent():
    axes = hist.axis.Integer(0, 60, name="n"), hist.axis.Variable([0, 5, 10, 30, 80], name="cent")
    filled = hist.Hist(*axes).fill(DATA["n"], DATA["cent"])
    plain = unthin.correct(DATA, bin_width_correction=False, **CLASSES)
    assert_same(unthin.correct(filled, **CLASSES), plain)
    with pytest.raises(unthin.OptionError, match="inside a bin of the histogram"):
        unthin.correct(filled, **CLASSES | {"classes": "5%,20%"})


def test_a_calibration_needs_no_pass_over_the_data():
    calibration = unthin.calibrate(events(seed=1), true_n="true_n", **CLASSES)
    results = unthin.correct(DATA, calibration=calibration, **CLASSES)
    for result in results:
        inside = np.linspace(result.centrality.low, result.centrality.below)
        k1 = result["K1"]
        assert k1.reliable
        assert abs(k1.value - 20 * np.exp(-inside / 20).mean()) < 3 * k1.error
    assert results.plot("maps:percentile").get_xlabel() == "centrality (%)"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"percentile": "cent + 25"}, "lies from 0 to 100, and cent \\+ 25 is 10"),
        ({"percentile": "cent - 1"}, "lies from 0 to 100"),
        ({"classes": "2.5%,5%"}, "--percentile-step of which every edge"),
        ({"classes": [100, 250]}, "edges of the classes are in percent"),
        ({"pileup": 0.01}, "which percentiles cannot do"),
        ({"ref": "n"}, "not both"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(unthin.UnthinError, match=words):
        unthin.correct(DATA, **CLASSES | changes)


def test_no_hint_leads_from_a_percentile_to_inverted_classes():
    with pytest.raises(unthin.DataError, match='give it as --percentile "cent"'):
        unthin.correct(DATA, n="n", ref="cent")
    for ref in ("floor(cent)", "v0m"):
        data = DATA | {"v0m": DATA["cent"].astype(int)}
        inverted = unthin.correct(data, n="n", ref=ref, classes="5%,10%")
        assert not any(result["K1"].reliable for result in inverted)
        by_edges = unthin.correct(data, n="n", ref=ref, classes=[0, 5, 10])
        assert by_edges[0]["K1"].reliable
        assert "ref-like-percentile" in codes(by_edges)
        assert "edges-like-percentages" not in codes(by_edges)
