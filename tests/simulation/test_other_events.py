"""Tracks of a simulation whose spectrum, conditions or ranges are not the data's."""

from itertools import permutations

import awkward as ak
import numpy as np
import pytest
from experiments import READING, TRUTH, experiment, measured, poisson_truth
from support import codes, column

import unthin

WINDOW = {"select": "0.5 < pt < 1.8", "true_select": "0.5 < mc_pt < 1.8", "axis": {"pt": "mc_pt"}}
MATCHED = WINDOW | {"match": "label"}
#: The share of the data's spectrum, exp(−pt/0.4) from 0.3 on, that lies in the window.
IN_WINDOW = np.exp(-0.5) - np.exp(-3.75)


def flagged(results):
    return {note.code for note in results.warnings if note.values}


def events(count, seed, *, is_flat=False, condition=None, loss=0.03):
    """Ten particles in an event. They lose momentum, and more are lost at a high `condition`."""
    rng = np.random.default_rng(seed)
    sizes = rng.poisson(10, count)
    pt = 0.3 + (rng.uniform(0, 2, sizes.sum()) if is_flat else rng.exponential(0.4, sizes.sum()))
    condition = np.zeros(count) if condition is None else condition(rng, count)
    efficiency = 0.85 * -np.expm1(-pt / 0.25) * (1 - 0.12 * np.repeat(condition, sizes))
    is_seen = ak.unflatten(rng.random(len(pt)) < efficiency, sizes)
    smeared = pt * (1 + 0.02 * rng.standard_normal(len(pt))) - loss * (0.5 / pt) ** 2
    return {
        "pt": ak.unflatten(smeared, sizes)[is_seen],
        "label": ak.local_index(is_seen)[is_seen],
        "mc_pt": ak.unflatten(pt, sizes),
        "condition": condition,
    }


@pytest.fixture(scope="module")
def data():
    return measured(events(200_000, 1))


@pytest.fixture(scope="module")
def gun():
    return events(150_000, 2, is_flat=True)


def test_a_match_makes_the_maps_hold_for_another_spectrum(data, gun):
    with_match, without = (
        unthin.correct(data, simulation=gun, order=1, **options)["K1"]
        for options in (MATCHED, WINDOW)
    )
    assert with_match.reliable
    assert with_match.value == pytest.approx(10 * IN_WINDOW, abs=3 * with_match.error)
    assert with_match.error < 0.012
    assert abs(without.value - 10 * IN_WINDOW) > 0.08


def test_weights_of_the_particles_give_the_maps_the_datas_spectrum(data, gun):
    """One wide bin has the mean efficiency of the spectrum that fills it."""
    options = MATCHED | {"axis": {"pt": "mc_pt:0.5,1.8"}, "simulation": gun, "order": 1}
    weighted = unthin.correct(data, simulation_weight="exp(-mc_pt / 0.4)", **options)["K1"]
    assert weighted.value == pytest.approx(10 * IN_WINDOW, abs=0.03)


def test_weights_of_the_particles_need_a_match(data, gun):
    with pytest.raises(unthin.UnthinError, match="--match"):
        unthin.correct(data, simulation=gun, simulation_weight="1 / mc_pt", **WINDOW)
    with pytest.raises(unthin.UnthinError, match="negative weight"):
        unthin.correct(data, simulation=gun, simulation_weight="1 - mc_pt", **MATCHED)


def test_the_maps_do_not_depend_on_the_order_of_the_files(data, empty_folder):
    names = [f"part{i}.parquet" for i in range(10)]
    for i, name in enumerate(names):
        ak.to_parquet(ak.Array(events(500, 10 + i, is_flat=i % 2)), name)
    shuffled = [names, names[::-1], names[3:] + names[:3]]
    first, *others = (unthin.correct(data, simulation=files, **MATCHED) for files in shuffled)
    for other in others:
        assert column(other[0]) == pytest.approx(column(first[0]), rel=1e-9)
    parts = [events(500, seed) for seed in range(3)]
    means = [
        unthin.correct(data, simulation=list(order), order=1, **MATCHED)["K1"].value
        for order in list(permutations(parts))[::5]
    ]
    assert means[0] == pytest.approx(means[1], rel=1e-9)


def share_of_bad_periods(share):
    return lambda rng, count: 1.0 * (rng.random(count) < share)


def test_periods_of_other_shares_are_corrected_for():
    data = measured(events(200_000, 3, condition=share_of_bad_periods(0.6)))
    simulation = events(100_000, 4, condition=share_of_bad_periods(0.15))
    blind = unthin.correct(data, simulation=simulation, **MATCHED)["K1"]
    assert abs(blind.value - 10 * IN_WINDOW) > 20 * blind.error
    vary = {"same": {"cut": "pt < 5"}}
    found = unthin.correct(data, simulation=simulation, monitor="condition", vary=vary, **MATCHED)
    assert column(found[0], "reliable").all()
    assert np.abs((column(found[0]) - 10 * IN_WINDOW) / column(found[0], "error")).max() < 3
    assert found["K1"].error < 0.02
    assert found["K1"].systematic_error == pytest.approx(0, abs=1e-9)

    kept = unthin.correct(
        data, simulation=simulation, monitor="condition", residual=False, **MATCHED
    )
    assert not kept["K1"].reliable


@pytest.mark.parametrize(("covered", "is_flagged"), [(0.5, True), (1, False)])
def test_data_beyond_the_simulated_range_of_an_axis(covered, is_flagged):
    data = measured(events(100_000, 5, condition=lambda rng, count: rng.random(count)))
    simulation = events(100_000, 6, condition=lambda rng, count: covered * rng.random(count))
    options = MATCHED | {"axis": {"pt": "mc_pt", "condition": "condition"}}
    found = unthin.correct(data, simulation=simulation, **options)
    assert ("unsimulated-range" in flagged(found)) == is_flagged
    assert found["K1"].reliable != is_flagged


def test_another_scale_of_a_reference_multiplicity_that_the_same_detector_measures():
    def table(seed, scale):
        rng = np.random.default_rng(seed)
        sources = rng.uniform(100, 200, 1_000_000)
        live = np.where(rng.random(len(sources)) < 0.25, 0.9, 1)
        true = rng.poisson(0.1 * sources)
        ref = rng.binomial(rng.poisson(2 * scale * sources), 0.9 * live)
        return {"ref": ref, "n": rng.binomial(true, 0.8 * live), "true_n": true}

    data = table(7, 1)
    truth = data.pop("true_n")[data["ref"] >= 350].mean()
    options = {"n": "n", "true_n": "true_n", "classes": [350], "order": 2}
    alike, unlike = (
        unthin.correct(data, simulation=table(8, scale), **options)["K1"] for scale in (1, 1.12)
    )
    assert alike.value == pytest.approx(truth, abs=3 * alike.error)
    assert abs(unlike.value - truth) > 5 * alike.error
    assert unlike.value == pytest.approx(truth, abs=2 * unlike.error)


def test_an_embedding_that_is_taken_for_whole_events_is_flagged(data):
    simulation = events(20_000, 9)
    is_added = ak.local_index(simulation["mc_pt"]) < 2
    simulation["mc_pt"] = simulation["mc_pt"][is_added]
    simulation["label"] = ak.where(simulation["label"] < 2, simulation["label"], -1)
    for options in (MATCHED, WINDOW):
        found = unthin.correct(data, simulation=simulation, **options)
        assert "impossible-simulation" in flagged(found)
        assert not column(found[0], "reliable").any()


def test_the_comparison_is_recorded_and_drawn(empty_folder):
    simulation = experiment(20_000, 10, means=(3, 1), refs=(10, 13))
    data = measured(experiment(20_000, 11, slope=0.7, refs=(10, 13)))
    found = unthin.correct(
        data, simulation=simulation, monitor="floor(vz / 20)", **READING, **TRUTH
    )
    ratio = ak.sum(data["q"] > 0) / ak.sum(simulation["q"] > 0)
    assert found.inputs["simulation"]["classes"][0]["relative_yield"] == pytest.approx(ratio)
    assert f"to {ratio:.3f}, residual removed" in str(found)

    ref, pt, monitored = found.inputs["comparison"]
    assert ref["data"] == pytest.approx(np.bincount(data["ref"])[10:] / 20_000, rel=1e-4)
    below = np.mean(np.asarray(ak.flatten(simulation["pt"])) < pt["edges"][10])
    assert sum(pt["simulation"][:10]) == pytest.approx(below, rel=1e-3)
    assert sum(monitored["data"]) == pytest.approx(1, rel=1e-4)
    drawn = found.plot("comparison:ref").patches[0].get_data().values
    assert drawn == pytest.approx(ref["data"])
    found.save("comparison.png", plot="comparison")
    with pytest.raises(unthin.UnthinError, match="compared variable"):
        found.plot("comparison:eta")
    assert found.plot("maps:pt").collections  # the bands of the errors


def test_given_species_and_their_pair_at_another_yield():
    options = {"species": {"p": "q > 0", "a": "q < 0"}, "mixed": "p,a", "match": "label"}
    options |= {"true_species": {"p": "mc_q > 0", "a": "mc_q < 0"}, "true_select": "mc_id == 0"}
    simulation = experiment(60_000, 12, means=(3, 1.4), impurity=0.1)
    data = measured(experiment(60_000, 13, impurity=0.1))
    found = unthin.correct(data, simulation=simulation, axis={"pt": "mc_pt"}, ref="ref", **options)
    assert "free-residual" not in codes(found)
    for name, mean in (("p", 4), ("a", 1)):
        truth = poisson_truth(found[name], (mean, 0))[:4]
        assert np.abs((column(found[name]) - truth) / column(found[name], "error")).max() < 3
    assert abs(found["p,a"]["K11"].value) < 3 * found["p,a"]["K11"].error < 0.15


def test_a_sum_of_momenta_gets_the_free_residual_and_its_doubt_about_the_yield():
    options = {"species": {"sum": "pt"}, "true_species": {"sum": "mc_pt"}, "ref": "ref"}
    options |= {"true_select": "mc_id == 0", "axis": {"pt": "mc_pt"}, "order": 2}
    simulation = experiment(60_000, 14, means=(3, 1), hiding=0, impurity=0.15)
    data = measured(experiment(60_000, 15, hiding=0, impurity=0.15))
    found = unthin.correct(data, simulation=simulation, **options)
    assert "free-residual" in codes(found)
    assert found["K1"].value == pytest.approx(5 * 11.5 / 12 * 0.8, abs=2 * found["K1"].error)


def test_sums_that_lack_the_next_orders_are_flagged_where_those_matter(monkeypatch):
    """Earlier releases kept no order beyond the one that was asked for."""

    def tracks(count, seed, share):
        rng = np.random.default_rng(seed)
        true = rng.poisson(np.where(rng.random(count) < share, 3, 15))
        found = rng.binomial(true, 0.95 - 0.008 * true)
        return {"q": ak.unflatten(np.ones(found.sum()), found), "true": true}

    simulation = tracks(300_000, 16, 0)
    simulation["mc_q"] = ak.unflatten(np.ones(simulation["true"].sum()), simulation["true"])
    options = {"simulation": simulation, "true_select": "mc_q > 0", "select": "q > 0"}
    options |= {"charge": "none", "fit": "binomial"}
    plain, with_second = ({"q": tracks(300_000, 17, share)["q"]} for share in (0, 0.03))
    assert "orders-lacking" not in codes(unthin.correct(with_second, **options))
    monkeypatch.setattr("unthin.reduce.collecting.track_collector.HIGHER_ORDERS", 0)
    assert "orders-lacking" in flagged(unthin.correct(with_second, **options))
    assert "orders-lacking" not in codes(unthin.correct(plain, **options))
