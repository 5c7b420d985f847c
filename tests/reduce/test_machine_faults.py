"""A fault of the machine is named as such or worked round, and never blamed on a file."""

import errno
import json
import os
import subprocess
import sys

import pytest
from support import toy_tracks, write_tree

import unthin
from unthin.compiled import bindings, loops


def test_a_missing_module_is_named_and_its_file_is_not_skipped(tmp_path, monkeypatch):
    import pyarrow as pa
    import pyarrow.parquet as pq

    pq.write_table(pa.table({"n": [1, 2, 3]}), tmp_path / "a.parquet")
    (tmp_path / "b.csv").write_text("n\n1\n2\n")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    monkeypatch.delitem(sys.modules, "unthin.io.formats.parquet", raising=False)
    with pytest.raises(unthin.UnthinError, match=r"needs the module pyarrow\.parquet"):
        unthin.correct([tmp_path / "a.parquet", tmp_path / "b.csv"], skip_unreadable=True)


def test_a_full_disk_is_named_and_its_file_is_not_skipped(tmp_path, monkeypatch):
    import uproot

    def full(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    paths = [write_tree(tmp_path / f"{seed}.root", toy_tracks(50, seed)) for seed in range(2)]
    monkeypatch.setattr(uproot, "open", full)
    with pytest.raises(unthin.UnthinError, match=r"not at fault.*No space"):
        unthin.correct(paths, skip_unreadable=True)


def test_a_batch_job_needs_no_home_no_compiler_and_no_cache(tmp_path):
    path, empty = write_tree(tmp_path / "tracks.root", toy_tracks(500)), tmp_path / "empty"
    empty.mkdir()
    bare = {"HOME": "/nonexistent", "PATH": "", "TMPDIR": str(empty), "XDG_CACHE_HOME": str(empty)}
    command = [sys.executable, "-B", "-m", "unthin", "correct", path, "--format", "json"]
    printed = subprocess.check_output(command, env=os.environ | bare, cwd=empty)
    found = json.loads(printed)["results"][0]
    assert found["method"] == "factorial"
    assert found["values"]["K2"]["value"] == pytest.approx(unthin.correct(path)[0]["K2"].value)
    assert not list(empty.iterdir())


def test_loops_that_were_not_compiled_are_named(monkeypatch):
    monkeypatch.setattr(bindings, "find_spec", lambda name: None)
    monkeypatch.setattr(bindings, "_library", bindings._library.__wrapped__)
    monkeypatch.setattr(loops, "in_c", bindings.in_c.__wrapped__)
    with pytest.raises(unthin.UnthinError, match="pip install"):
        unthin.correct(toy_tracks(50))
