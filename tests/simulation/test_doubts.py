"""What is wrong with a simulation is flagged, or refused before the data are read."""

import awkward as ak
import numpy as np
import pytest
from experiments import READING, TRUTH, experiment, measured
from support import codes, column

import unthin

OPTIONS = READING | TRUTH


@pytest.fixture(scope="module")
def simulation():
    return experiment(40_000, 21)


@pytest.fixture(scope="module")
def data():
    return measured(experiment(40_000, 22))


def flagged(results):
    return {note.code for note in results.warnings if note.values}


def test_a_sound_simulation_flags_nothing(data, simulation):
    assert flagged(unthin.correct(data, simulation=simulation, order=3, **OPTIONS)) == set()


def test_too_few_events_spoil_the_high_orders(data):
    found = unthin.correct(data, simulation=experiment(400, 23), **OPTIONS)
    assert "small-simulation" in flagged(found)
    assert column(found[0], "reliable").tolist()[::3] == [True, False]


@pytest.mark.parametrize(
    ("code", "of_data", "options"),
    [
        ("acceptance-hole", {}, {"select": "not 0.8 < pt < 1"}),
        ("unsimulated-numbers", {"means": (16, 1)}, {}),
        ("unsimulated-ref", {"refs": (10, 22)}, {}),
        ("spectra-differ", {"slope": 1.2}, {"axis": {"pt": "mc_pt:0.3,1,30"}}),
    ],
)
def test_a_simulation_unlike_the_data(simulation, code, of_data, options):
    data = measured(experiment(40_000, 24, **of_data))
    found = unthin.correct(data, simulation=simulation, **OPTIONS | options)
    assert code in flagged(found)
    assert not found["particle"]["K1"].reliable


def test_tracks_where_nothing_was_generated(data, simulation):
    options = OPTIONS | {"true_select": "mc_pt < 1.5", "axis": {"pt": "mc_pt:0.3,0.6,1,1.5,30"}}
    is_low = simulation["pt"] < 1.5
    low = simulation | {name: simulation[name][is_low] for name in ("q", "pt")}
    assert "unsimulated-tracks" in flagged(unthin.correct(data, simulation=low, **options))


def test_a_residual_that_no_polynomial_follows():
    def events(mean, seed):
        rng = np.random.default_rng(seed)
        true = rng.poisson(mean, 10**6)
        return {"n": rng.binomial(true, np.where(true > 22, 0.6, 0.8)), "true": true}

    data = {"n": events(23, 0)["n"]}
    options = {"simulation": events(20, 1), "true_n": "true"}
    smooth = unthin.correct(data, **options)
    assert "residual-misfit" in flagged(smooth)
    assert not column(smooth, "reliable").any()

    found = unthin.correct(data, fit="free", **options)
    is_wrong = np.abs(column(found) - 23) > 3 * column(found, "error")
    assert is_wrong.any()
    assert not column(found, "reliable")[is_wrong].any()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"select": "chi2 < 3"}, "chi2"),
        ({"true_charge": "mc_charge"}, "mc_charge"),
        ({"match": "label + 1"}, "match gives the index"),
        ({"match": "label >= 0"}, "has to be an index"),
        ({"true_select": "mc_id == 7"}, "no generated particle"),
        ({"true_select": "mc_id == 7", "axis": None}, "no generated particle"),
        ({"classes": [10, 12, 20]}, "no simulated event of the class ref ≥ 20"),
        ({"true_charge": None}, "need --true-charge"),
        ({"true_charge": None, "true_select": None}, "say what the simulation has generated"),
        ({"axis": {"pt": "mc_pt:2,1"}}, "rising edges"),
        ({"efficiency": 0.7}, "cannot go with it"),
    ],
)
def test_bad_input_is_refused_before_the_data_are_read(simulation, tmp_path, changes, words):
    (tmp_path / "data.root").write_bytes(b"root, and then nothing that could be read")
    with pytest.raises(unthin.UnthinError, match=words):
        unthin.correct(tmp_path / "data.root", simulation=simulation, **OPTIONS | changes)


def test_a_bad_index_is_found_in_the_last_event_too(data, simulation):
    label = ak.concatenate([simulation["label"][:-9], simulation["label"][-9:] + 50])
    with pytest.raises(unthin.DataError, match="match gives the index 5"):
        unthin.correct(data, simulation=simulation | {"label": label}, match="label", **OPTIONS)


def test_particles_beyond_the_given_edges_are_counted(data, simulation):
    options = OPTIONS | {"axis": {"pt": "mc_pt:0.3,0.5,1,2"}}
    assert "beyond-edges" in codes(unthin.correct(data, simulation=simulation, **options))
