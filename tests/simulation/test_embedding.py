"""Real events with a few particles added, and a cut that is measured in the data themselves."""

import awkward as ak
import numpy as np
import pytest
import uproot
from support import codes, pulls

import unthin

OPTIONS = {"select": "pt > 0", "true_select": "mc_pt > 0", "axis": "pt=mc_pt", "match": "label"}


def embedded(seed, events, added, *, hosts=8, dead=0.0, hiding=0.0):
    """A quarter of the detector is dead in a share of the events, and particles hide each other."""
    rng = np.random.default_rng(seed)
    added = rng.integers(*added, events) if added else np.zeros(events, dtype=int)
    numbers = rng.poisson(hosts, events) + added
    event = np.repeat(np.arange(events), numbers)
    place = np.arange(len(event)) - (np.cumsum(numbers) - numbers)[event]
    is_added = place < added[event]
    pt = np.where(
        is_added, rng.uniform(0.4, 2, len(event)), rng.triangular(0.4, 0.5, 2, len(event))
    )
    live = np.where(rng.random(events) < dead, 0.75, 1) * (1 - hiding * (numbers - 1))
    seen = rng.random(len(event)) < (0.6 + 0.15 * pt) * live[event]
    tracks = {"pt": pt, "label": np.where(is_added, place, -1), "good": rng.random(len(pt)) < 0.9}
    found = np.bincount(event[seen], minlength=events)
    lists = {name: ak.unflatten(x[seen], found) for name, x in tracks.items()}
    return lists | {"mc_pt": ak.unflatten(pt[is_added], added)}


def test_only_the_tracks_of_the_added_particles_count():
    result = unthin.correct(
        embedded(0, 50_000, 0), simulation=embedded(1, 20_000, (5, 6)), embedding=True, **OPTIONS
    ).one()
    assert np.abs(pulls(result, [8] * 4)).max() < 3
    assert result["K4"].reliable
    assert "maps-alone" in codes(result)


@pytest.mark.parametrize("detector", [{"dead": 0.3}, {"hiding": 0.01}])
def test_the_residual_that_the_added_particles_show(detector):
    data = embedded(2, 200_000, 0, **detector)
    options = OPTIONS | {"simulation": embedded(3, 100_000, (1, 9), **detector), "embedding": True}
    alone = unthin.correct(data, order=2, **options).one()
    result = unthin.correct(data, order=2, residual=True, **options).one()
    assert np.abs(pulls(alone, [8] * 2)).max() > 5
    assert np.abs(pulls(result, [8] * 2)).max() < 3
    assert result["K2"].reliable
    assert result["K2"].error < 0.6


@pytest.mark.parametrize("match", ["label", None])
def test_an_undeclared_embedding_with_few_real_tracks_is_flagged(match):
    simulation = embedded(1, 20_000, (3, 9), hosts=2)
    options = OPTIONS | {"simulation": simulation, "match": match, "residual": False}
    result = unthin.correct(embedded(0, 20_000, 0, hosts=2), **options).one()
    assert not result["K1"].reliable
    assert "--embedding" in next(n for n in result.warnings if "K1" in n.values).message


def test_a_cut_for_the_simulation_alone():
    data = embedded(0, 20_000, 0)
    options = OPTIONS | {"simulation": embedded(1, 20_000, (5, 6)), "embedding": True, "order": 1}
    plain, cut = (unthin.correct(data, simulation_cut=c, **options)["K1"] for c in (None, "good"))
    assert cut.value / plain.value == pytest.approx(1 / 0.9, abs=0.005)
    calibration = unthin.calibrate(**options)
    with pytest.raises(unthin.OptionError, match="its simulation-cut has nothing"):
        unthin.correct(data, calibration=calibration, simulation_cut="good", **options)


def test_a_probed_cut_gives_a_map_with_errors_that_undoes_it(cli):
    rng = np.random.default_rng(0)
    sizes = rng.poisson(4, 30_000)
    pt = rng.uniform(0.5, 2, sizes.sum())
    is_clean = rng.random(len(pt)) < 0.5
    has_tof = rng.random(len(pt)) < np.where(is_clean, 0.5 + 0.2 * pt, 0.1)
    tracks = {"pt": pt, "clean": is_clean, "has_tof": has_tof}
    ak.to_parquet(ak.Array({k: ak.unflatten(x, sizes) for k, x in tracks.items()}), "d.parquet")
    words = ["calibrate", "d.parquet", "--select", "clean", "--probe", "has_tof"]
    cli(*words, "--axis", "pt", "-o", "tof.root")
    tof = uproot.open("tof.root")["tof"]
    misses = (tof.values() - 0.5 - 0.2 * tof.axis().centers()) / tof.errors()
    assert 0.6 < np.mean(misses**2) < 1.5

    efficiency = "lookup('tof.root', pt)"
    k1 = unthin.correct("d.parquet", select="clean and has_tof", track_efficiency=efficiency)["K1"]
    assert k1.value == pytest.approx(is_clean.sum() / len(sizes), rel=1e-3)
    binomial = np.sqrt(np.sum(1 / (0.5 + 0.2 * pt[is_clean]) - 1)) / len(sizes)
    assert k1.response_error == pytest.approx(binomial, rel=0.05)

    cli(*words, "--axis", "pt:0.5,1,2", "-o", "coarse.root")
    assert uproot.open("coarse.root")["coarse"].axis().edges().tolist() == [0.5, 1, 2]
    assert "needs the data, and an --axis" in cli.refuses(*words, "-o", "x.root")
