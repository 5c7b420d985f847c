"""A quick part of the calibration study, whose toys owe nothing to unthin."""

import numpy as np
import pytest
from support import codes, column
from toy_detectors import NAMED, Cell

import unthin

QUICK = ["A, curved", "B, nbd, 1e+06", "C", "D, 40", "E, 2", "F, 0.5", "F, 2", "G", "I"]
OTHERS = [
    Cell(0.05, 0.1, 1e3),
    Cell(10, 0.9, 1e5, "flat", 1e6, "messy", "two components"),
    Cell(40, 0.4, 1e7, "flat", 1e4, flat_below=90, method="stable"),
]


@pytest.mark.parametrize("cell", [*(NAMED[name] for name in QUICK), *OTHERS], ids=str)
def test_reliable_values_have_unit_pulls(cell):
    outcomes, _ = cell.toys(400, seed=1)
    assert [name for name, each in outcomes.items() if not each.passes] == []
    assert outcomes["K1"].reliable.mean() > 0.9


@pytest.mark.parametrize(
    ("cell", "name", "spread"),
    [
        (Cell(40, 0.7, 1e7, "shaped", 1e6, "gentle", "two components"), "K4/K2", 1.2 * 0.97),
        (NAMED["K4 at a low mean"], "K4/K2", None),
        (NAMED["K6 at a high mean"], "K6/K2", None),
    ],
    ids=str,
)
def test_sound_values_are_not_flagged(cell, name, spread):
    outcome = cell.toys(200, seed=1)[0][name]
    assert outcome.reliable.mean() >= 0.9
    assert outcome.passes
    if spread is not None:
        assert outcome.deviation.std() < spread


@pytest.mark.parametrize("response", [None, 0.7, "binomial:eff=0.7,slope=-1e-3,at=1"])
@pytest.mark.parametrize("plug_in", [False, True])
def test_events_without_any_particle_prove_nothing(response, plug_in):
    for data in ({0: 5000}, {"n": np.zeros(5000, int), "anti": np.zeros(5000, int)}):
        for result in unthin.correct(data, response, plug_in=plug_in):
            assert not any(value.reliable for value in result.values.values())


def poisson_variance_of_k4(mean_over_efficiency):
    """For one event. The pairs are the Stirling numbers S₂(4, j), and j!."""
    terms = enumerate([(1, 1), (7, 2), (6, 6), (1, 24)], 1)
    return sum(s**2 * f * mean_over_efficiency**j for j, (s, f) in terms)


def test_the_floor_is_the_poisson_error_and_plug_in_keeps_the_samples_own():
    """No event has four particles, which carry most of the error of K4."""
    counts, events = [980_199, 19_604, 196, 1], 1e6
    variance = poisson_variance_of_k4(0.5)
    mended, plain = (unthin.correct(counts, 0.2, plug_in=choice) for choice in (False, True))
    assert mended["K4"].error == pytest.approx(np.sqrt(variance / events), rel=0.1)
    assert plain["K4"].error < 0.95 * np.sqrt(variance / events)
    assert column(mended, "error")[:2] == pytest.approx(column(plain, "error")[:2], rel=1e-5)
    assert "rare-events" in codes(plain)


def test_an_error_keeps_its_floor_where_its_parts_cancel():
    """Poisson(0.3), whose events with four particles or more are missing by chance."""
    counts = [3704, 1111, 167, 17]
    variance = poisson_variance_of_k4(0.3)
    error = unthin.correct(counts)["K4"].error
    assert 0.85 < error / np.sqrt(variance / sum(counts)) < 1.1


def test_parts_that_cancel_by_the_shape_of_the_distribution_keep_doing_so():
    outcomes, _ = Cell(40, 0.9, 1e6, truth="two components", order=6).toys(100, seed=2)
    assert outcomes["K6"].width == pytest.approx(1, abs=0.25)


def test_a_net_number_of_clustered_particles_is_judged_by_its_longer_tail():
    rng, rows = np.random.default_rng(3), []
    truth = 4 * (1 + 6 * 0.6 * 1.6) * 1.6 + 0.3  # K4 of the negative binomial, and of the Poisson
    for _ in range(300):
        produced = {
            "n": rng.negative_binomial(4 / 0.6, 1 / 1.6, 5000),
            "anti": rng.poisson(0.3, 5000),
        }
        seen = {name: rng.binomial(each, 0.7) for name, each in produced.items()}
        value = unthin.correct(seen, 0.7)["net"]["K4"]
        rows.append(((value.value - truth) / value.error, value.reliable))
    pulls, reliable = np.transpose(rows)
    assert reliable.mean() > 0.85
    assert np.mean(reliable * (np.abs(pulls) > 3)) <= 0.015
    assert abs(pulls[reliable == 1].mean()) < 0.45


def test_antiprotons_in_tracks_and_classes_are_calibrated_too():
    rng, rows = np.random.default_rng(0), []
    for _ in range(150):
        ref = rng.integers(10, 20, 20_000)
        event = np.repeat(np.arange(20_000), rng.poisson(0.04 * ref))
        efficiency = rng.uniform(0.3, 0.7, len(event))
        seen = rng.random(len(event)) < efficiency
        event = np.append(event[seen], np.arange(20_000))  # and one neutral track in each event
        charge = np.append(rng.choice([1, -1], seen.sum(), p=[0.8, 0.2]), np.zeros(20_000, int))
        order = np.argsort(event, kind="stable")
        tracks = {"event": event, "ref": ref[event], "charge": charge}
        tracks["track_efficiency"] = np.append(efficiency[seen], np.ones(20_000))
        results = unthin.correct({name: values[order] for name, values in tracks.items()})
        ratios = [result[name] for result in results for name in ("K3/K1", "K4/K2")]
        rows.append([((each.value - 1) / each.error, each.reliable) for each in ratios])
    pulls, reliable = np.array(rows).T
    assert np.mean((np.abs(pulls) > 3) & (reliable == 1), axis=1).max() <= 0.02
    assert reliable[[0, 4]].mean() > 0.9
    assert pulls[[0, 4]].std() == pytest.approx(1, abs=0.2)
