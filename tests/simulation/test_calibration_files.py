"""`calibrate`, its file on a farm, and the commands around a simulation."""

import json
import multiprocessing
import os
import subprocess
import sys
import zipfile
from concurrent.futures import ProcessPoolExecutor
from importlib.resources import files
from pathlib import Path
from unittest import mock

import jsonschema
import numpy as np
import pytest
import uproot
from experiments import READING, TRUTH, experiment, measured
from matplotlib import pyplot
from release.record import lay_out
from support import FIXTURES, assert_same, assert_same_variations, column, write_tree

import unthin
from unthin.calibration.maps import MapRules
from unthin.reduce.plan import Plan
from unthin.simulation.passes import Pass
from unthin.simulation.stored.calibration_file import read_calibrations

CUTS = {"select": "dca < most", "define": {"most": 0.8}, "vary": {"most": [0.5]}}
SHARED = READING | CUTS | {"classes": [10, 12]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("experiment")
    for i in range(2):
        write_tree(folder / f"data{i}.root", measured(experiment(3000, 30 + i)))
        write_tree(folder / f"mc{i}.root", experiment(4000, 40 + i))
    outputs = [folder / "det.calibration", folder / "maps.root"]
    unthin.calibrate(str(folder / "mc*.root"), outputs, order=4, **SHARED, **TRUTH)
    return folder


@pytest.fixture(scope="module")
def direct(folder):
    simulation = str(folder / "mc*.root")
    return unthin.correct(str(folder / "data*.root"), simulation=simulation, **SHARED, **TRUTH)


def test_jobs_and_a_merge_equal_the_direct_run(folder, direct, tmp_path):
    stored = {"calibration": folder / "det.calibration"}
    for i in range(2):
        unthin.accumulate(folder / f"data{i}.root", tmp_path / f"{i}.sums", **stored, **SHARED)
    found = unthin.correct(str(tmp_path / "*.sums"), classes=[10, 12], **stored)
    assert_same_variations(found, direct)
    with pytest.raises(unthin.UnthinError, match="--calibration"):
        unthin.correct(str(tmp_path / "*.sums"), classes=[10, 12])
    other = unthin.calibrate(folder / "mc0.root", **SHARED, **TRUTH)
    with pytest.raises(unthin.UnthinError, match="calibration"):
        unthin.correct(str(tmp_path / "*.sums"), classes=[10, 12], calibration=other)


def test_workers_chunks_and_resuming_change_nothing(folder, direct, tmp_path):
    data, running = str(folder / "data*.root"), {"workers": 2, "resume": tmp_path / "finished"}
    for _ in range(2):
        found = unthin.correct(data, calibration=folder / "det.calibration", **running, **SHARED)
        assert_same_variations(found, direct)
    options = SHARED | TRUTH | {"workers": 2, "chunk_size": 700}
    found = unthin.correct(data, simulation=str(folder / "mc*.root"), **options)
    assert_same_variations(found, direct)
    other = {"simulation": folder / "mc0.root"} | SHARED | TRUTH
    assert_same(unthin.correct(data, **running, **other), unthin.correct(data, **other))


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_dask(folder, direct):
    from distributed import LocalCluster

    settings = {"processes": False, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=1, protocol="tcp", **settings) as cluster:
        options = SHARED | {"scheduler": cluster.scheduler_address}
        made = unthin.calibrate(str(folder / "mc*.root"), **options, **TRUTH)
        found = unthin.correct(str(folder / "data*.root"), calibration=made, **options)
    assert_same_variations(found, direct)


def test_a_calibration_wins_over_a_simulation_that_is_not_there(folder, direct):
    options = SHARED | TRUTH | {"simulation": "absent.root"}
    found = unthin.correct(
        str(folder / "data*.root"), calibration=folder / "det.calibration", **options
    )
    assert_same_variations(found, direct)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"define": {"most": 0.9}}, "its select has dca < 0.8, where this run has dca < 0.9"),
        ({"vary": {"most": [0.6]}}, "with most.*0.6.*made for other settings"),
        ({"classes": [10, 13]}, "its classes has"),
        (TRUTH | {"true_select": "mc_id < 2"}, "its true-select has"),
    ],
)
def test_other_settings_are_refused_by_name(folder, changes, words):
    with pytest.raises(unthin.OptionError, match=words):
        unthin.correct(
            folder / "data0.root", calibration=folder / "det.calibration", **SHARED | changes
        )


@pytest.mark.parametrize("damage", ["cut", "array", "index", "newer", "sums"])
def test_a_damaged_calibration_is_refused(folder, tmp_path, damage):
    path, whole = tmp_path / "bad.calibration", folder / "det.calibration"
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(path, "w") as target:
        parts = {name: source.read(name) for name in source.namelist()}
        index = json.loads(parts["calibration.json"])
        if damage == "index":
            del index["variants"][0]["maps"]
        parts["calibration.json"] = json.dumps(
            index | {"format": 99} if damage == "newer" else index
        )
        if damage == "array":
            name = next(name for name in parts if "found" in name)
            parts[name] = parts[name][:-8] + bytes(range(8))
        for name, content in parts.items():
            target.writestr(name, content)
    if damage in ("cut", "sums"):
        other = (FIXTURES / "format1.sums").read_bytes()
        path.write_bytes(whole.read_bytes()[:-200] if damage == "cut" else other)
    with pytest.raises(unthin.DataError, match=r"bad\.calibration.*(damaged|newer|format)"):
        unthin.correct(folder / "data0.root", calibration=path, **SHARED)


def test_format_1_opens():
    """The file is that of experiment(3000, 50, refs=(12, 13)), with coarse edges."""
    data, options = measured(experiment(3000, 51, refs=(12, 13))), READING | {"order": 2}
    found = unthin.correct(data, calibration=FIXTURES / "format1.calibration", **options)
    assert column(found["net"]) == pytest.approx([3, 5], abs=3 * found["net"]["K2"].error)
    # These are its release's values. Carrying the residual to the data's yield moves them a little.
    assert column(found["net"]) == pytest.approx([2.9555235, 5.3651813], rel=1e-3)


def test_a_calibration_of_too_low_an_order_is_refused(empty_folder):
    """New ones hold numbers of particles to order 6, whatever they were asked for."""
    lay_out("699bd19", Path.cwd())
    with pytest.raises(unthin.OptionError, match="goes to order 4"):
        unthin.correct(config="simulated.toml", calibration="simulated.calibration", order=6)


def test_the_maps_as_histograms_are_the_efficiencies(folder):
    with uproot.open(folder / "maps.root") as file:
        assert "variant1/antiparticle/class1" in file
        table = file["particle/class1"]
        pt = table.axis().centers()
    # A particle's event has itself and five more, on average.
    truth = 0.9 * -np.expm1(-pt / 0.3) * (1 - 0.02 * 6.2) * 0.995 * -np.expm1(-0.8 / 0.3)
    assert np.mean(((table.values() - truth) / table.errors()) ** 2) == pytest.approx(1, abs=0.5)


def test_from_simulate_to_the_report(cli, empty_folder):
    cli(
        *("simulate", "experiment", "--truth", "poisson:mean=10", "--events", "2e4", "--seed", 1),
        *("-o", "data.root", "--simulation-output", "mc.root"),
    )
    (empty_folder / "a.toml").write_text(
        'data = "data.root"\nsimulation = "mc.root"\nclasses = [100, 250]\norder = 2\n'
        'select = "abs(nsigma) < 2"\ntrue-select = "abs(mc_pdg) == 2212"\nmatch = "label"\n'
        'true-charge = "mc_pdg"\n[axis]\npt = "mc_pt"\n'
    )
    assert "from 20,000 simulated events" in cli(
        "calibrate", "--config", "a.toml", "-o", "det.calibration"
    )
    stored = cli.json("correct", "--config", "a.toml", "--calibration", "det.calibration")
    schema = json.loads(files("unthin").joinpath("results.schema.json").read_text())
    jsonschema.validate(stored, schema)
    assert {each["axis"] for each in stored["inputs"]["map_curves"]} == {"pt", "ref"}
    assert "generated" in cli("closure", "--config", "a.toml", "-o", "c.json", "-o", "c.html")
    page = (empty_folder / "c.html").read_text()
    assert "Corrected less generated" in page
    assert "along each axis of the maps" in page
    shown = unthin.show("c.json", only="net")
    (points,) = shown.plot("closure:K2").containers
    differences = [each["K2"].value - each["K2"].truth for each in shown]
    assert points.lines[0].get_ydata().tolist() == pytest.approx(differences)
    assert len(shown.plot("maps:pt").patches) == 4
    with pytest.raises(unthin.OutputError, match="axis of the maps"):
        shown.plot("maps:y")
    pyplot.close("all")
    words = ("simulate", "experiment", "-o", "a.root", "--simulation-output")
    assert "same name" in cli.refuses(*words, "a.root")
    assert ".parquet" in cli.refuses(*words, "a.csv")


def same_files(first, second, ignored=()):
    """Tell whether two calibration files hold the same arrays and the same index."""
    indices = []
    for path in (first, second):
        with zipfile.ZipFile(path) as file:
            index = json.loads(file.read("calibration.json"))
        for part in (index, *index["variants"]):
            for key in ignored:
                part.pop(key, None)
        indices.append(index)
    return indices[0] == indices[1]


@pytest.mark.parametrize("finished", [1, 2, 3])
def test_a_calibration_that_is_killed_and_resumed_equals_the_direct_one(folder, tmp_path, finished):
    options = SHARED | TRUTH | {"order": 4, "resume": str(tmp_path / "finished")}
    inputs = str(folder / "mc*.root")
    script = f"""
import os, signal, unthin
from unthin.simulation.passes import Pass
store, stored = Pass.store, []
def store_and_die(*arguments):
    stored.append(store(*arguments))
    if len(stored) == {finished}:
        os.kill(os.getpid(), signal.SIGKILL)
Pass.store = store_and_die
unthin.calibrate({inputs!r}, **{options!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    with mock.patch.object(Pass, "read", autospec=True, side_effect=Pass.read) as read:
        unthin.calibrate(inputs, tmp_path / "resumed.calibration", **options)
    assert read.call_count == 4 - finished  # two passes over two files
    assert same_files(tmp_path / "resumed.calibration", folder / "det.calibration")


def test_checkpoints_of_other_files_or_options_are_not_taken(folder, tmp_path):
    options = SHARED | TRUTH | {"order": 4}
    resume = tmp_path / "finished"
    unthin.calibrate(folder / "mc0.root", resume=resume, **options)
    unthin.calibrate(str(folder / "mc*.root"), resume=resume, **options | {"define": {"most": 0.7}})
    unthin.calibrate(str(folder / "mc*.root"), tmp_path / "a.calibration", resume=resume, **options)
    assert same_files(tmp_path / "a.calibration", folder / "det.calibration")


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_calibration_that_skips_a_damaged_file_equals_that_of_the_others(
    folder, direct, tmp_path, place
):
    (tmp_path / "bad.root").write_bytes((folder / "mc0.root").read_bytes()[:-5000])
    inputs = [str(folder / "mc0.root"), str(folder / "mc1.root")]
    inputs.insert(place, str(tmp_path / "bad.root"))
    options = SHARED | TRUTH | {"order": 4}
    with pytest.raises(unthin.DataError, match=r"bad\.root"):
        unthin.calibrate(inputs, **options)
    unthin.calibrate(inputs, tmp_path / "a.calibration", skip_unreadable=True, **options)
    assert same_files(tmp_path / "a.calibration", folder / "det.calibration", ["skipped", "notes"])
    data = str(folder / "data*.root")
    found = unthin.correct(data, simulation=inputs, skip_unreadable=True, **options)
    assert_same_variations(found, direct)
    assert any("bad.root" in note.message for note in found[0].warnings)


def test_a_simulation_without_a_readable_file_is_refused(tmp_path):
    (tmp_path / "bad.root").write_bytes(b"root" + bytes(100))
    with pytest.raises(unthin.DataError, match=r"no input of the simulation.*bad\.root"):
        unthin.calibrate(tmp_path / "bad.root", skip_unreadable=True, **SHARED, **TRUTH)


def test_a_dead_worker_is_an_error_of_ours(folder):
    spawn = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, spawn, initializer=os._exit, initargs=(1,)) as executor,
        pytest.raises(unthin.UnthinError, match=r"mc0\.root: its worker failed"),
    ):
        unthin.calibrate(str(folder / "mc*.root"), executor=executor, **SHARED, **TRUTH)


@pytest.mark.parametrize("name", ["format1", "new"])
def test_stored_weights_do_not_follow_later_constants(folder, monkeypatch, name):
    path = FIXTURES / "format1.calibration" if name == "format1" else folder / "det.calibration"
    before = read_calibrations(str(path)).variants[0]
    for module in ("calibration.maps", "simulation.calibrating"):
        monkeypatch.setattr(f"unthin.{module}.MAP_RULES", MapRules(3000, 0.5, 0.9, False))
    after = read_calibrations(str(path)).variants[0]
    assert after.digest == before.digest
    np.testing.assert_array_equal(after.maps.weights, before.maps.weights)
    assert after.slices.lowest_factor == 0.2
    made_now = unthin.calibrate(str(folder / "mc*.root"), order=4, **SHARED, **TRUTH).variants[0]
    assert made_now.digest != read_calibrations(str(folder / "det.calibration")).variants[0].digest


def test_weights_that_do_not_match_their_digest_are_refused(folder, tmp_path):
    with (
        zipfile.ZipFile(folder / "det.calibration") as source,
        zipfile.ZipFile(tmp_path / "bad.calibration", "w") as target,
    ):
        for name in source.namelist():
            swapped = (
                b'{\n     "array": "variants/0/maps/weights"',
                b'{"array": "variants/1/maps/weights"',
            )
            target.writestr(name, source.read(name).replace(*swapped))
    with pytest.raises(unthin.DataError, match="weights do not match their digest"):
        read_calibrations(str(tmp_path / "bad.calibration"))


@pytest.mark.parametrize(("classes", "for_edges"), [([10, 12], 0), ("50%,100%", 2)])
def test_each_variant_is_planned_once_for_the_data_and_once_for_the_simulation(
    folder, classes, for_edges
):
    with mock.patch("unthin.run.planning.Plan", side_effect=Plan) as planned:
        options = SHARED | TRUTH | {"classes": classes}
        unthin.correct(folder / "data0.root", simulation=folder / "mc0.root", **options)
    calls = [call.kwargs for call in planned.call_args_list]
    assert sum("calibration" in call for call in calls) == 2
    assert sum("events_only" in call for call in calls) == for_edges
    assert len(calls) == 4 + for_edges
