"""The verdict where corrections meet. benchmarks/combined.py runs the same settings at length."""

from dataclasses import replace

import awkward as ak
import numpy as np
import pytest
from support import codes, column, poisson, sampled, simulated
from toy_collisions import NAMED, Setting, minimum_bias, random_setting

import unthin


def without_noise(setting, **options):
    """The top class's pulls and result, from the exact histogram of a setting."""
    ref, n = np.nonzero(setting.histogram)
    counts = setting.events * setting.histogram[ref, n]
    rows = counts > 1e-3
    table = {"ref": ref[rows], "n": n[rows], "count": counts[rows]}
    options = dict(setting.options) | options
    told = {"classes": list(setting.edges), "efficiency": list(setting.efficiencies)}
    result = unthin.correct(table, plug_in=True, **told, **options)[0]
    truth = [setting.truths[0]["particle"][f"K{k}"] for k in (1, 2, 3, 4)]
    return (column(result) - truth) / column(result, "error"), result


def test_a_few_tracks_of_low_efficiency_get_errors_that_cover():
    outcomes, warnings = NAMED["low efficiencies"].toys(100, seed=7)
    assert max(each.missed for each in outcomes.values()) <= 0.02
    for name in ("K1", "K2/K1"):
        assert outcomes[0, "particle", name].reliable.mean() >= 0.9
        assert 0.6 < outcomes[0, "particle", name].width < 1.2
    assert all("low-efficiency-tracks" in each for each in warnings)


def test_the_cut_that_is_named_removes_those_tracks():
    data, options = NAMED["low efficiencies"].data(np.random.default_rng(1))
    before = unthin.correct(data, **options)["particle"]
    (note,) = (each for each in before.warnings if each.code == "low-efficiency-tracks")
    assert "A cut at ε ≥ 0.06 " in note.message
    after = unthin.correct(data, select="eff >= 0.06", **options)["particle"]
    assert "low-efficiency-tracks" not in codes(after)
    assert after["K2/K1"].error < before["K2/K1"].error / 5


def test_collisions_that_keep_their_efficiencies_close_once_that_is_said():
    pulls, result = without_noise(NAMED["own efficiencies"])
    assert np.abs(pulls).max() < 0.1
    assert result["K1"].reliable
    assert "its own --ref" in next(n.message for n in result.warnings if n.code == "pileup-model")


def test_where_it_is_not_said_what_it_moves_is_flagged():
    pulls, result = without_noise(NAMED["own efficiencies, not said"])
    assert pulls[0] > 5
    assert not (column(result, "reliable") & (np.abs(pulls) > 1)).any()
    assert "pileup-efficiency" in codes(result)


def test_the_efficiency_of_the_summed_reference_closes_too():
    setting = replace(NAMED["own efficiencies, not said"], thinned_by="event")
    pulls, result = without_noise(setting, pileup_efficiency="event")
    assert np.abs(pulls).max() < 0.1
    assert result["K1"].reliable


def test_with_one_efficiency_nothing_has_to_be_said():
    pulls, result = without_noise(minimum_bias(), pileup=0.005)
    assert np.abs(pulls).max() < 0.1
    assert column(result, "reliable").all()


def test_auto_finds_the_share_below_a_cut_on_the_tail():
    outcomes, warnings = NAMED["cut tail"].toys(4, seed=3)
    first = outcomes[0, "particle", "K1"]
    assert first.reliable.all()
    assert np.abs(first.pulls).max() < 3
    assert all("pileup-cut-tail" in each for each in warnings)


@pytest.mark.parametrize(
    ("setting", "code"),
    [
        (NAMED["no pile-up"], "pileup-too-large"),
        (minimum_bias(told=(("pileup", 0.001),)), "pileup-too-small"),
        (NAMED["trigger"], "pileup-threshold"),
    ],
)
def test_a_share_that_the_data_put_in_doubt_is_flagged(setting, code):
    pulls, result = without_noise(setting)
    assert abs(pulls[0]) > 5
    assert not (column(result, "reliable") & (np.abs(pulls) > 1)).any()
    assert code in codes(result)


def test_a_trigger_that_turns_on_softly_is_noticed():
    setting = minimum_bias(told=(("pileup", 0.005),))
    ref = np.arange(len(setting.histogram))[:, None]
    setting.histogram[:] *= 1 / (1 + np.exp((20 - ref) / 4))
    _, result = without_noise(setting)
    assert "pileup-threshold" in codes(result)
    assert not result["K1"].reliable


def test_joint_cumulants_of_rare_species_cover():
    outcomes, _ = replace(NAMED["sparse pair"], events=2e4).toys(200, seed=5)
    own = outcomes[0, "particle,antiparticle", "K22"]
    assert own.missed <= 0.01
    assert own.reliable.mean() > 0.5


@pytest.mark.parametrize("seed", [2003, 2004, 2009])
def test_random_settings_cover(seed):
    setting = random_setting(seed)
    outcomes, _ = replace(setting, events=min(setting.events, 3e4)).toys(12, seed)
    assert np.mean([each.missed for each in outcomes.values()]) < 0.01
    assert np.mean([each.reliable.mean() for each in outcomes.values()]) > 0.3


def test_the_sixth_order_of_net_protons_at_low_energy_is_reliable():
    rng = np.random.default_rng(0)
    ref = rng.integers(300, 480, (30, 100_000))
    n, anti = (rng.poisson(0.6 * mean, ref.shape) for mean in (35, 0.3))
    found = [
        unthin.correct({"ref": r, "n": a, "anti": b}, 0.6, order=6)["net"]["K6/K2"]
        for r, a, b in zip(ref, n, anti, strict=True)
    ]
    assert np.mean([each.reliable for each in found]) > 0.7
    assert 0.6 < np.std([(each.value - 1) / each.error for each in found]) < 1.3


def with_five_random_cuts(rng, **more):
    """Each cut drops 5% of the tracks at random, and the efficiency knows that."""
    sizes = rng.poisson(0.7 * 5, 4000)
    tracks = {f"u{i}": rng.random(sizes.sum()) for i in range(5)}
    tracks["charge"] = np.ones(sizes.sum(), dtype=int)
    return unthin.correct(
        {name: ak.unflatten(values, sizes) for name, values in tracks.items()},
        define={f"c{i}": 0 for i in range(5)} | {"scale": 1},
        select=[f"u{i} >= c{i}" for i in range(5)],
        track_efficiency="scale * 0.7 * (1 - c0 - c1 - c2 - c3 - c4)",
        vary={f"c{i}": [0.05] for i in range(5)} | more,
        order=2,
    )["particle"]


def within_noise(result, name):
    notes = [n.message for n in result.warnings if n.code == "variations-within-noise"]
    return any(name in message.partition(":")[0].split(", ") for message in notes)


def test_variations_that_show_only_noise_are_called_so():
    rng = np.random.default_rng(2)
    results = [with_five_random_cuts(rng) for _ in range(40)]
    assert np.mean([within_noise(each, "K2") for each in results]) >= 0.9
    errors, noise = np.array(
        [(each["K2"].systematic_error, each["K2"].systematic_noise) for each in results]
    ).T
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(noise.mean(), rel=0.25)
    assert all(each["K2"].reliable for each in results)


def test_a_true_shift_of_two_errors_is_not():
    rng = np.random.default_rng(3)
    scale = 1 - 2 * np.sqrt(5 / 0.7 / 4000) / 5  # K1 is 5, with an error of √(K1/ε/events)
    results = [with_five_random_cuts(rng, scale=[scale]) for _ in range(10)]
    assert not any(within_noise(each, "K1") for each in results)


def test_a_value_does_not_depend_on_the_orders_that_come_with_it():
    detector = unthin.Binomial(0.7, slope=-5e-4, at=25)
    counts = sampled(detector, poisson(25), 1e7)
    matrix = unthin.ResponseMatrix(simulated(detector, 70, 14_000), kind="counts")
    low, *others = (unthin.correct(counts, matrix, order=order).one() for order in (4, 3, 6, 8))
    assert low.method == "smooth"
    for other in others:
        count = min(4, len(other.covariance))
        for field in ("value", "error"):
            moved = column(other, field)[:count] - column(low, field)[:count]
            assert np.abs(moved / column(low, "error")[:count]).max() < 0.01
    sixth, eighth = others[1:]
    assert eighth["K6/K2"] == sixth["K6/K2"]
    assert np.linalg.eigvalsh(sixth.covariance).min() > 0


@pytest.mark.parametrize(
    "response", [0.6, unthin.Binomial(0.7, slope=-5e-4, at=25), unthin.BetaBinomial(0.7, alpha=90)]
)
def test_nor_does_it_with_a_model(response):
    counts = sampled(unthin.Binomial(0.7), poisson(25), 1e7)
    low, high = (unthin.correct(counts, response, order=order).one() for order in (4, 8))
    for field in ("value", "error"):
        moved = column(high, field)[:4] - column(low, field)
        assert np.abs(moved / column(low, "error")).max() < 0.01


def test_the_toys_own_truth_is_that_of_a_poisson():
    truths = Setting(1e3, (2, 0.5, 0), (0.5,)).truths[0]
    assert [truths["net"][f"K{k}"] for k in (1, 2, 3, 4)] == pytest.approx([1.5, 2.5, 1.5, 2.5])


@pytest.mark.parametrize("seed", range(5))
def test_a_variation_that_changes_nothing_is_neither_noise_nor_counted(seed):
    rng = np.random.default_rng(seed)
    events = {"n": rng.poisson(3, 2000), "z": rng.random(2000), "w": rng.uniform(0.5, 2, 2000)}
    events["n"][events["z"] > 0.8] += 3

    def varying(*limits):
        options = {"define": {"limit": 1}, "select": ["z < limit"], "weight": "w", "order": 4}
        return unthin.correct(events, 0.7, vary={"limit": list(limits)}, **options)["particle"]

    idle, real, both = varying(2), varying(0.8), varying(2, 0.8)
    for name, value in idle.values.items():
        assert (value.systematic_error, value.systematic_noise) == (0, 0)
        assert not within_noise(idle, name)
        assert both[name].systematic_error == pytest.approx(real[name].systematic_error)
    assert real["K1"].systematic_error > 0.5
