"""Signals that are a little off their shapes."""

from dataclasses import replace

import awkward as ak
import hist
import numpy as np
import pytest
from support import assert_same, codes, column, pulls
from toy_identification import Mixture

import unthin

OFF = {"drift": (-0.3, 0.25), "width": 1.08, "offset": 0.3}
NSIGMA = {"nsigma": {"proton": "x", "kaon": "x + 2.5", "pion": "x + 5"}, "track_efficiency": 0.8}


@pytest.mark.parametrize("shapes", ["nsigma", "templates", "simulation"])
def test_a_drifting_shift_a_width_and_a_shared_offset(shapes):
    result = Mixture(2.5, shapes, events=100_000, **OFF).protons(np.random.default_rng(1))
    assert np.abs(pulls(result, [6] * 4)).max() < 3
    assert column(result, "reliable").all()


def test_the_output_says_what_was_found():
    data = Mixture(2.5, drift=(0.2, 0.2), width=1.1, offset=0.3).data(np.random.default_rng(2))
    results = unthin.correct(data, order=2, **NSIGMA)
    record = results.inputs["identification"]
    found = record["fit"]["signals"]["x"]
    assert [found["shift"][0], found["width"][0]] == pytest.approx([0.2, 1.1], abs=0.015)
    assert record["signals"][0]["shared_offset"] == pytest.approx(0.3, abs=0.02)
    said = f"width {found['width'][0]:.2f}"
    assert said in str(results)
    assert said in results.plot("signal").get_title("right")


def test_without_a_fit_a_shared_offset_flags_k2_and_spares_k1():
    data = Mixture(2.5, events=100_000, offset=0.3).data(np.random.default_rng(3))
    result = unthin.correct(unthin.accumulate(data, order=2, **NSIGMA), order=2).one()
    assert pulls(result, [6] * 2)[1] > 5
    assert column(result, "reliable").tolist() == [True, False]
    assert {"signals-correlated", "signals-unfitted"} <= codes(result)


def test_a_misfit_far_from_the_wanted_kind_flags_nothing():
    rng = np.random.default_rng(4)
    tree = Mixture(4, events=100_000).tree(rng)
    is_moved = tree["x"] < -10.8  # 0.3% of the pions, which a plain χ² cannot miss
    nsigma = {"proton": "x", "kaon": "x + 4", "pion": "x + 8"}
    result = unthin.correct({"x": tree["x"] - 3 * is_moved}, **NSIGMA | {"nsigma": nsigma}).one()
    assert np.abs(pulls(result, [6] * 4)).max() < 3
    assert column(result, "reliable")[:3].all()


@pytest.mark.parametrize("shapes", ["nsigma", "templates", "simulation"])
def test_a_farm_takes_the_fit_from_its_file(shapes, empty_folder):
    mixture = Mixture(2.5, shapes, events=6000, with_kaons=False, **OFF)
    rng = np.random.default_rng(5)
    files = ["a.parquet", "b.parquet"]
    for name in files:
        ak.to_parquet(ak.Array(mixture.data(rng)), name)
    options = mixture.options(rng) | {"order": 2}
    direct = unthin.correct(files, **options)
    assert_same(unthin.correct(files[::-1], chunk_size=999, **options), direct)

    of_fit = {key: value for key, value in options.items() if key != "track_efficiency"}
    unthin.calibrate(data=files, output="fit.calibration", **of_fit)
    options = options | {"calibration": "fit.calibration", "simulation": None}
    jobs = [unthin.accumulate(name, **options) for name in files]
    assert_same(unthin.correct(jobs, **options), direct)
    with pytest.raises(unthin.OptionError, match="made for other settings"):
        unthin.accumulate(files[0], select="pt > 1", **options)
    unfitted = unthin.accumulate(files[1], **mixture.options(rng))
    with pytest.raises(unthin.UnthinError, match="accumulated with"):
        unthin.correct([jobs[0], unfitted], **options)


def test_a_distance_has_a_scale_and_no_shift():
    rng = np.random.default_rng(6)
    axis = hist.axis.Regular(40, 0, 4, label="dca")
    scales = {"primary": 0.25, "lambda": 0.9}
    templates = {k: hist.Hist(axis).fill(rng.rayleigh(s, 10**6)) for k, s in scales.items()}
    numbers = rng.poisson([5, 1], (50_000, 2))
    dca = rng.rayleigh(1.1 * np.repeat([*scales.values()] * len(numbers), numbers.ravel()))
    results = unthin.correct(
        {"dca": ak.unflatten(dca, numbers.sum(axis=1))},
        signal="dca",
        template=templates,
        species={"p": "primary", "decay": "lambda"},
        order=2,
    )
    assert np.abs([pulls(results["p"], [5] * 2), pulls(results["decay"], [1] * 2)]).max() < 3
    found = results.inputs["identification"]["fit"]["signals"]["dca"]
    assert list(found) == ["scale"]
    assert found["scale"][0] == pytest.approx(1.1, abs=0.01)


def test_a_simulated_efficiency_follows_what_a_cut_keeps_of_a_shifted_signal():
    mixture = Mixture(3, "simulation", events=100_000, drift=(0.3, 0.3), with_kaons=False)
    rng = np.random.default_rng(7)
    options = replace(mixture, events=200_000).options(rng) | {"select": "x < 1.5", "order": 2}
    result = unthin.correct(mixture.data(rng), **options)["p"]
    assert np.abs(pulls(result, [6] * 2)).max() < 3  # the cut alone would take 5% more
