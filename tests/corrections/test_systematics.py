"""Scans, variations and the errors that follow from them."""

import json

import numpy as np
import pandas as pd
import pytest
from support import assert_same, codes, column, toy_tracks

import unthin
from unthin.uncertainty.systematics import nested_error, source_error

TRACKS = toy_tracks(3000)
ANALYSIS = {
    "select": "low < pt < high",
    "track_efficiency": "scale * efficiency",
    "classes": [100, 102],
}
DEFINED = {"scale": 1, "low": 0.3, "high": 2}
VARIED = {"scale": [0.98, 1.02], "window": [{"low": 0.5}, {"low": 0.2, "scale": 0.99}]}


def assert_equals_own_runs(results, own_run):
    """`own_run` takes the settings of a variant, and runs it alone."""
    for point in {json.dumps(result.scan) for result in results}:
        ours = [result for result in results if json.dumps(result.scan) == point]
        scan = json.loads(point) or {}
        for i in range(-1, len(ours[0].variations)):
            alone = own_run(scan | (ours[0].variations[i].settings if i >= 0 else {}))
            for result, expected in zip(ours, alone, strict=True):
                values = result.variations[i].values if i >= 0 else result.values
                for name, value in expected.values.items():
                    assert (values[name].value, values[name].error) == pytest.approx(
                        (value.value, value.error), rel=0, abs=1e-9 * value.error
                    )


def test_each_variant_of_tracks_equals_a_run_of_its_own():
    results = unthin.correct(TRACKS, **ANALYSIS, define=DEFINED, scan={"high": [1, 2]}, vary=VARIED)
    assert [result.scan for result in results] == [{"high": 1}] * 6 + [{"high": 2}] * 6
    assert_equals_own_runs(
        results, lambda settings: unthin.correct(TRACKS, **ANALYSIS, define=DEFINED | settings)
    )


def test_variants_that_read_ref_differently_find_their_own_percentiles(tmp_path):
    for index in range(2):
        (tmp_path / f"{index}.csv").write_text(f"pt_low,pt_high,efficiency\n0,3,0.{7 + index}\n")
    tracks = TRACKS | {"ref": TRACKS["event"] % 50 + 0.5}
    options = {"ref": "ref", "classes": "20%,50%", "order": 2}
    options["track_efficiency"] = f"lookup('{tmp_path}/{{index}}.csv', pt)"
    results = unthin.correct(tracks, **options, scan={"bins": ["centre", "low"]})
    assert_equals_own_runs(results, lambda settings: unthin.correct(tracks, **options, **settings))


def test_counted_events_and_histograms_vary_their_options():
    rng = np.random.default_rng(0)
    events = {"n": rng.poisson(9, 5000), "ref": rng.integers(0, 9, 5000), "z": rng.random(5000)}
    options = {"n": "n", "select": "z < top", "response": 0.7, "classes": "2,5"}
    varied = {"top": [0.5, 0.9], "response": [0.68], "classes": ["3,6"]}

    def own_run(settings):
        top = settings.pop("top", 0.7)
        return unthin.correct(events, **options | settings, define={"top": top})

    results = unthin.correct(events, **options, define={"top": 0.7}, vary=varied)
    assert_equals_own_runs(results, own_run)
    assert "unpaired-variation" not in codes(results[0])
    counts = np.bincount(events["n"])
    results = unthin.correct(counts, 0.7, vary={"efficiency": [0.6, 0.8]})
    assert_equals_own_runs(results, lambda s: unthin.correct(counts, s.get("efficiency", 0.7)))
    shift = results.one().variations[0].values["K1"]
    assert shift.shift_error == pytest.approx(results["K1"].error * (0.7 / 0.6 - 1), rel=1e-3)


@pytest.mark.parametrize("rule", ["paired", "star", "rms", "max"])
def test_the_rules(rule):
    result = unthin.correct(TRACKS, **ANALYSIS, define=DEFINED, vary=VARIED, systematics=rule)[2]
    for name, value in result.values.items():
        expected = {}
        for source in VARIED:
            own = [each.values[name] for each in result.variations if each.source == source]
            d = np.array([each.value - value.value for each in own])
            s2 = np.array([each.shift_error**2 for each in own])
            if rule == "star":
                assert s2 == pytest.approx([abs(e.error**2 - value.error**2) for e in own])
            kept = (d**2 - s2)[d**2 > s2]
            other = {"rms": np.mean(d**2) ** 0.5, "max": abs(d).max()}
            expected[source] = other.get(rule, kept.mean() ** 0.5 if len(kept) else 0)
        assert value.systematics == pytest.approx(expected)
        assert value.systematic_error == pytest.approx(np.hypot(*expected.values()))


def test_an_efficiency_scale_of_two_percent_moves_k1_by_two_percent():
    result = unthin.correct(TRACKS, **ANALYSIS, define=DEFINED, vary={"scale": [0.98, 1.02]})[0]
    moved = [each.values["K1"].value / result["K1"].value for each in result.variations]
    assert moved == pytest.approx([1 / 0.98, 1 / 1.02])
    assert result["K1"].systematic_error / result["K1"].value == pytest.approx(0.02, rel=0.01)


def test_stars_own_code_gives_the_same(shared):
    given = pd.read_csv(shared / "reference" / "systematics_input.csv")
    expected = pd.read_csv(shared / "reference" / "systematics.csv")
    for (case, barlow), rows in expected.groupby(["case", "barlow"]):
        own, found = given[given.case == case], {}
        default = own[own.source == "default"].iloc[0]
        for source, varied in own[own.source != "default"].groupby("source"):
            errors = nested_error(default.error, varied.error.to_numpy())
            shifts = varied.value.to_numpy() - default.value
            found[source] = float(source_error("star" if barlow else "rms", shifts, errors))
        found["total"] = np.linalg.norm(list(found.values()))
        assert found == pytest.approx(dict(zip(rows.source, rows.sigma, strict=True)), abs=1e-12)


def toy_with_cuts(rng, events):
    """Poisson protons and antiprotons, with a dca that is exponential and a flat rapidity."""
    import awkward as ak

    sizes = rng.poisson(16 * 0.8, events)
    total = sizes.sum()
    tracks = {"charge": rng.choice([1, -1], total, p=[0.75, 0.25]), "y": rng.uniform(-1, 1, total)}
    tracks["dca"] = rng.exponential(0.5, total)
    columns = {name: ak.unflatten(values, sizes) for name, values in tracks.items()}
    return columns | {"ref": rng.integers(0, 3, events)}


def shift_pulls(toys, events, seed=0):
    """[toy, variation, quantity], for a tighter cut, a looser cut and a shifted window."""
    rng, rows = np.random.default_rng(seed), []
    for _ in range(toys):
        net = unthin.correct(
            toy_with_cuts(rng, events),
            select="dca < cut and abs(y - centre) < 0.5",
            track_efficiency="0.8 * (1 - exp(-cut / 0.5))",
            define={"cut": 1.0, "centre": 0},
            vary={"cut": [0.7, 1.5], "centre": [0.2]},
        ).one(species="net")
        rows.append(
            [
                [(v.values[q].value - net[q].value) / v.values[q].shift_error for q in QUANTITIES]
                for v in net.variations
            ]
        )
    return np.array(rows)


def test_both_loops_over_tracks_give_the_same_shift_errors():
    """The usual species have a loop of their own, with a short cut for batches of equal events."""
    tracks = toy_with_cuts(np.random.default_rng(0), 3000)
    tracks |= {"i": np.arange(3000), "u": np.random.default_rng(1).uniform(1, 2, 3000)}
    options = {
        "select": "dca < cut and i < last",
        "track_efficiency": "0.8 - dca / 9",
        "ref": "ref",
    }
    options |= {"define": {"cut": 1, "last": 3000}, "weight": "u", "chunk_size": 700, "order": 6}
    options["vary"] = {"cut": [0.7], "both": [{"cut": 1.2, "last": 2500}]}
    usual = unthin.correct(tracks, **options).one(species="net")
    spelled = unthin.correct(tracks, species={"q": "charge"}, **options).one()
    for ours, theirs in zip(usual.variations, spelled.variations, strict=True):
        for name in ("K1", "K4", "K6"):
            assert ours.values[name].shift_error == pytest.approx(theirs.values[name].shift_error)


QUANTITIES = ("K1", "K2", "K3", "K4", "K4/K2")


@pytest.mark.slow
def test_shifts_have_unit_pulls():
    pulls = shift_pulls(300, 4000)
    assert pulls.std(axis=0) == pytest.approx(1, abs=0.12)
    assert pulls.mean(axis=0) == pytest.approx(0, abs=0.2)


def test_an_unreliable_variation_taints_what_it_feeds():
    events = {"n": np.random.default_rng(0).poisson(9, 50_000), "i": np.arange(50_000)}
    options = {"n": "n", "select": "i < last", "define": {"last": 50_000}}
    assert unthin.correct(events, **options)["K4"].reliable
    result = unthin.correct(events, **options, vary={"last": [300]}).one()
    assert (result["K1"].reliable, result["K4"].reliable) == (True, False)
    assert "variation-unreliable" in codes(result)


def test_every_output_has_the_systematic_errors_and_their_shares(cli):
    pd.DataFrame(TRACKS).to_parquet("t.parquet")
    words = ["correct", "t.parquet", "--track-efficiency", "s * efficiency", "--define", "s=1"]
    text = cli(*words, "--vary", "s=0.98,1.02", "-o", "r.json", "-o", "r.csv")
    results = unthin.load("r.json")
    error = results[0]["K1"].systematic_error
    assert f"± {error:.2f}" in text
    for table in (pd.read_csv("r.csv"), results.to_frame()):
        assert table.systematic_error[0] == pytest.approx(error)
        assert table.filter(like="share").iloc[0].tolist() == [1]
    assert_same(results, unthin.correct(TRACKS))
    assert column(results[0], "error") == pytest.approx(column(results[0], "data_error"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"define": {"a": "b", "b": "2 * a"}, "select": "pt < a"}, "circ|itself"),
        ({"define": {"top": 1}, "select": "pt < top", "vary": {"tpo": [2]}}, "tpo"),
        ({"define": {"top": 1}, "select": "pt < top", "vary": {"top": [1]}}, "changes nothing"),
        ({"define": {"idle": 1}, "vary": {"idle": [2]}}, "changes nothing"),
        ({"define": {"top": 1}, "select": "pt < top", "scan": {"top": [*range(600)]}}, "500"),
        (
            {
                "track_efficiency": "lookup('map{k}.csv', pt)",
                "define": {"k": 1},
                "vary": {"k": [2]},
            },
            "k ?= ?2.*map2",
        ),
    ],
)
def test_bad_settings_are_refused_before_the_data_are_read(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "map1.csv").write_text("pt_low,pt_high,efficiency\n0,9,0.5\n")
    (tmp_path / "data.root").write_text("reading this would be another error")
    with pytest.raises(unthin.UnthinError, match=message):
        unthin.correct("data.root", **options)
