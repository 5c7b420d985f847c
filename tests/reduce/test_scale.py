import functools
import http.server
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context

import deflate
import numpy as np
import pytest
import uproot
from support import (
    FIXTURES,
    as_csv,
    as_jagged,
    assert_same,
    assert_same_variations,
    codes,
    column,
    toy_tracks,
    write_tree,
)

import unthin
from unthin.farm.sums_file import FORMAT

OPTIONS = {"order": 6, "classes": [100, 102]}
CASES = {
    "tracks": ({"track_efficiency": "efficiency"}, None),
    "counted": ({"charge": "charge"}, "beta-binomial:eff=0.7,alpha=50,slope=-1e-3,at=8"),
}
VARIED = {
    "classes": [100, 102],
    "track_efficiency": "scale * efficiency",
    "select": "low < pt < high",
    "define": {"scale": 1, "low": 0.3, "high": 2},
    "scan": {"high": [1.5, 2]},
    "vary": {"scale": [0.98], "low": [0.2, 0.5]},
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    return [
        write_tree(folder / f"part{i}.root", as_jagged(toy_tracks(1500, i, (8 + i, 3))))
        for i in range(6)
    ]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("case", CASES)
def test_how_the_work_is_split_does_not_matter(files, tmp_path, monkeypatch, case):
    reading, response = CASES[case]
    correct = functools.partial(unthin.correct, response=response, **OPTIONS, **reading)
    expected = correct(files)
    (tmp_path / "all.list").write_text("".join(f"{file}\n" for file in files))
    unthin.accumulate(files[:2], tmp_path / "a.sums", **reading)
    unthin.accumulate(files[2:], tmp_path / "b.sums", **reading)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_same(correct(files, executor=pool), expected)
    for data, options in [
        (files, {"chunk_size": 97}),
        (files[::-1], {"workers": 2}),
        (f"{files[0].parent}/part*.root:events", {}),
        (f"@{tmp_path}/all.list", {}),
        (f"{tmp_path}/*.sums", {}),
        ([unthin.accumulate(file, **reading) for file in files], {}),
    ]:
        assert_same(correct(data, **options), expected)
    monkeypatch.setattr("unthin.farm.jobs._SPLIT_BYTES", 0)
    assert_same(correct(files[:2], workers=5, chunk_size=200), correct(files[:2]))


@pytest.mark.parametrize("counted", [False, True])
def test_scans_and_variations_survive_every_split(files, tmp_path, counted):
    reading, later = dict(VARIED), {"classes": VARIED["classes"]}
    if counted:
        reading |= {"track_efficiency": "none", "vary": {"low": [0.2, 0.5]}}
        later["response"] = 0.7
    expected = unthin.correct(files, **reading | later)
    for name, part in {"a": files[:2], "b": files[2:]}.items():
        unthin.accumulate(part, tmp_path / f"{name}.sums", **reading)
    assert_same_variations(unthin.correct(f"{tmp_path}/*.sums", **later), expected)
    resumed = {"resume": tmp_path / "checkpoints"}
    unthin.correct(files[:3], **reading | later | resumed)
    for options in ({"workers": 2}, {"chunk_size": 333}, resumed):
        assert_same_variations(unthin.correct(files, **reading | later | options), expected)


def test_a_large_text_table_streams_with_events_across_its_blocks(tmp_path):
    tracks = toy_tracks(30_000)
    text = as_csv(tracks)
    assert len(text) > 2**22 + 2**17
    for name, written in {
        "plain": text,
        "german": text.replace(",", ";").replace(".", ","),
        "noted": text + "# end\n",
    }.items():
        (tmp_path / name).write_text(written)
        assert_same(unthin.correct(tmp_path / name), unthin.correct(tracks))
    (tmp_path / "bad").write_text(text + "30000,100,1,0.5,oops\n")
    with pytest.raises(unthin.DataError, match=f"line {len(tracks['event']) + 2}: 'oops'"):
        unthin.correct(tmp_path / "bad")


def test_a_url_is_read_like_a_file(files):
    content = files[0].read_bytes()

    class Ranges(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            start, stop = map(int, re.search(r"(\d+)-(\d+)", self.headers["Range"]).groups())
            part = content[start : stop + 1]
            self.send_response(206)
            self.send_header("Content-Length", len(part))
            self.end_headers()
            self.wfile.write(part)

        def do_HEAD(self):
            self.send_response(200)
            self.send_header("Content-Length", len(content))
            self.end_headers()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        words = [
            "correct",
            f"http://127.0.0.1:{server.server_port}/a.root:events",
            "--format",
            "json",
        ]
        done = subprocess.run(
            [sys.executable, "-m", "unthin", *words], capture_output=True, timeout=120
        )
        server.shutdown()
    assert_same(unthin.Results.from_json(done.stdout), unthin.correct(files[0]))


def test_an_unreadable_input_stops_the_run_or_is_listed(files, tmp_path):
    (tmp_path / "cut.root").write_bytes(files[0].read_bytes()[:20_000])
    inputs = [files[1], tmp_path / "cut.root", tmp_path / "gone.root", files[2]]
    with pytest.raises(unthin.DataError, match=r"cut\.root"):
        unthin.correct(inputs, workers=2)
    found = unthin.correct(inputs, skip_unreadable=True)
    assert_same(found, unthin.correct(files[1:3]))
    assert [os.path.basename(name) for name in found.inputs["skipped"]] == ["cut.root", "gone.root"]
    assert "skipped-inputs" in codes(found)


def test_libdeflate_reads_the_baskets_and_notices_damage(files, tmp_path):
    with uproot.open(files[0]) as file:
        branch = file["events"]["efficiency"]
        start, size = (int(branch.member(name)[1]) for name in ("fBasketSeek", "fBasketBytes"))
    for place in (start + size // 2, start + size - 1):  # in the data, and in their checksum
        data = bytearray(files[0].read_bytes())
        data[place] ^= 1
        (tmp_path / "flipped.root").write_bytes(data)
        with pytest.raises(unthin.DataError, match=r"flipped\.root: it is damaged") as error:
            unthin.correct(tmp_path / "flipped.root")
        assert isinstance(error.value.__cause__, deflate.DeflateError)


def test_merging_refuses_by_name(files, tmp_path):
    good, other = tmp_path / "good.sums", tmp_path / "other.sums"
    unthin.accumulate(files[0], good)

    def refused(message):
        with pytest.raises(unthin.DataError, match=message) as error:
            unthin.correct([good, other])
        assert "other.sums" in str(error.value)

    unthin.accumulate(files[1], other, select="pt > 1")
    refused("different settings.*select")
    unthin.accumulate([files[1], shutil.copy(files[0], tmp_path / "copy.root")], other)
    refused(r"copy\.root would be counted twice")
    data = bytearray(good.read_bytes())
    data[len(data) // 2] ^= 1
    for damaged in (data, data[:500], b""):
        other.write_bytes(damaged)
        refused("damaged")
    with zipfile.ZipFile(other, "w") as archive:
        archive.writestr("unthin.json", json.dumps({"format": FORMAT + 1}))
    refused(f"newer format {FORMAT + 1}")
    with pytest.raises(unthin.DataError, match="counted twice"):
        unthin.correct([files[0], files[0]])
    with pytest.raises(unthin.OptionError, match="cannot apply"):
        unthin.correct(good, select="pt > 1")
    with pytest.raises(unthin.OptionError, match="go to order 6"):
        unthin.correct(good, order=8)
    assert "identical-inputs" in codes(unthin.correct([files[0], tmp_path / "copy.root"]))


@pytest.mark.parametrize("role", ["ref", "anti", "weight", "track_efficiency"])
def test_sums_refuse_other_columns_than_their_own(tmp_path, role):
    rng, used, unused = np.random.default_rng(0), tmp_path / "used.sums", tmp_path / "unused.sums"
    data = {"n": rng.poisson(5, 500), role: rng.integers(1, 3, 500)}
    if role == "track_efficiency":
        data = toy_tracks(300)
        data[role] = data.pop("efficiency")
    unthin.accumulate(data, used)
    assert_same(unthin.correct(used, **{role: role}), unthin.correct(data))
    for other in ("none", "other"):
        with pytest.raises(unthin.OptionError, match=f"'{role}', so '{other}' cannot apply"):
            unthin.correct(used, **{role: other})
    without = {role: "none"}
    unthin.accumulate(data, unused, **without)
    assert_same(unthin.correct(unused, **without), unthin.correct(data, **without))
    with pytest.raises(unthin.OptionError, match="cannot apply"):
        unthin.correct(unused, **{role: role})


def test_format_1_stays_readable():
    """The fixtures hold these tracks and their result, as format 1 and schema 1 stored them."""
    flat = {"event": np.arange(600) // 5, "ref": 100 + np.arange(600) // 300}
    flat |= {
        "charge": np.where(np.arange(600) ** 2 % 7 < 3, 1, -1),
        "efficiency": 0.5 + np.arange(600) % 11 / 32,
    }
    expected = unthin.correct(flat, order=6)
    assert_same(unthin.correct(FIXTURES / "format1.sums", order=6), expected)
    stored = unthin.load(FIXTURES / "schema1.json")
    for ours, theirs in zip(stored, expected, strict=True):
        assert column(ours) == pytest.approx(column(theirs))
        assert ours["K1"].error == pytest.approx(theirs["K1"].error)


def test_a_killed_run_resumes(files, tmp_path):
    """The run is held at its fourth input, a pipe that nobody writes to, and killed there."""
    late, kept = tmp_path / "late.root", tmp_path / "kept"
    os.mkfifo(late)
    inputs = [*files[:3], late, *files[4:]]
    words = [sys.executable, "-m", "unthin", "correct", *inputs, "--resume", kept]
    with subprocess.Popen(words) as process:
        try:
            wait_for(lambda: len(list(kept.glob("*.sums"))) == 3)
        finally:
            process.kill()
    first, *rest = sorted(kept.glob("*.sums"))
    first.write_bytes(b"damaged")
    stamps = [file.stat().st_mtime_ns for file in rest]
    late.unlink()
    shutil.copy(files[3], late)
    assert_same(unthin.correct(inputs, resume=kept), unthin.correct(files))
    assert [file.stat().st_mtime_ns for file in rest] == stamps
    assert_same(
        unthin.correct(inputs, resume=kept, select="pt > 1"), unthin.correct(files, select="pt > 1")
    )


@pytest.fixture
def cluster(tmp_path):
    """The address of a Dask scheduler on this machine, and a function that starts a worker."""

    def start(module, *words, cwd=tmp_path):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{module}", *common, *words]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=cwd))
        stack.callback(process.kill)
        return process

    def worker(name, **where):
        return start("worker", address, "--no-nanny", "--nthreads", "1", "--name", name, **where)

    with ExitStack() as stack:
        start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file = tmp_path / "scheduler.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        yield address, worker


DASK_NOISE = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@DASK_NOISE
def test_dask_survives_the_death_of_a_worker(files, cluster):
    from distributed import Client

    address, worker = cluster
    workers = [worker(name) for name in "ab"]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        victim = next(k for k, v in client.scheduler_info()["workers"].items() if v["name"] == "a")
        killed = []

        def kill():
            wait_for(lambda: client.processing()[victim])
            workers[0].kill()
            killed.append(True)

        killer = threading.Thread(target=kill)
        killer.start()
        for reading, response in CASES.values():
            found = unthin.correct(files, response, scheduler=address, **OPTIONS, **reading)
            assert killed
            assert_same(found, unthin.correct(files, response, **OPTIONS, **reading))
        killer.join()
        assert len(client.scheduler_info()["workers"]) == 1
        found = unthin.correct(files, scheduler=address, **VARIED)
        assert_same_variations(found, unthin.correct(files, **VARIED))


@DASK_NOISE
@pytest.mark.parametrize(
    ("module", "message"),
    [("raise ModuleNotFoundError('unthin')", "no unthin"), ("__version__ = '0.0'", "unthin 0.0")],
)
def test_a_worker_without_this_version_is_named(files, cluster, tmp_path, module, message):
    address, worker = cluster
    (tmp_path / "other").mkdir()
    (tmp_path / "other" / "unthin.py").write_text(module)  # it hides the installed package
    worker("a", cwd=tmp_path / "other")
    with pytest.raises(unthin.OptionError, match=f"worker .* has {message}"):
        unthin.correct(files, scheduler=address, skip_unreadable=True)
