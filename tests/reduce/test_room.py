"""A run that cannot fit into the machine is refused, and a long scan is calibrated in parts."""

import shutil
from types import SimpleNamespace

import pytest
from support import assert_same_variations

import unthin
from unthin.reduce.collecting import room
from unthin.run import calibrating


@pytest.fixture
def tracks(empty_folder):
    unthin.simulate("tracks", "tracks.root", events=2000, seed=1, ref=(300, 400))
    return "tracks.root"


def test_sums_beyond_the_memory_are_refused(tracks, monkeypatch):
    monkeypatch.setattr(room, "memory", lambda: 1e4)
    with pytest.raises(unthin.LimitError, match=r"GB of memory.*fewer scan points"):
        unthin.correct(tracks, ref="ref")


def test_sums_beyond_the_disk_are_refused_before_a_file_is_begun(tracks, monkeypatch, tmp_path):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e3))
    with pytest.raises(unthin.LimitError, match="on disk"):
        unthin.accumulate(tracks, "job.sums", ref="ref")
    assert [path.name for path in tmp_path.iterdir()] == [tracks]


def test_a_scan_that_is_calibrated_point_by_point_equals_one_pass(empty_folder, monkeypatch):
    unthin.simulate("experiment", "data.root", simulation_output="mc.root", events=5000, seed=1)
    options = {
        "charge": "charge",
        "select": ["abs(vz) < vz_max", "0.4 < pt < 2", "dca < dca_max"],
        "define": {"vz_max": 30, "dca_max": 1},
        "scan": {"vz_max": [30, 50]},
        "vary": {"dca_max": [0.8]},
        "simulation": "mc.root",
        "true_select": ["abs(mc_pdg) == 2212", "0.4 < mc_pt < 2"],
        "true_charge": "sign(mc_pdg)",
        "axis": {"pt": "mc_pt:0.4,0.8,2"},
        "order": 2,
    }
    at_once = unthin.correct("data.root", **options)
    monkeypatch.setattr(calibrating, "_WAYS_OF_A_PASS", 1)
    assert_same_variations(unthin.correct("data.root", **options), at_once)
