"""A fault of the machine is named as such or worked round, and never blamed on a file."""

import errno
import os
import subprocess
import sys

import pytest
from support import toy_tracks, write_tree

import unthin


def test_a_missing_module_is_named_and_its_file_is_not_skipped(tmp_path, monkeypatch):
    import pyarrow as pa
    import pyarrow.parquet as pq

    pq.write_table(pa.table({"n": [1, 2, 3]}), tmp_path / "a.parquet")
    (tmp_path / "b.csv").write_text("n\n1\n2\n")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    monkeypatch.delitem(sys.modules, "unthin.formats.parquet", raising=False)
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


def test_a_broken_cache_of_compiled_code_is_worked_round(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from unthin.reduce.kernels.compiling import compiled\n"
        "@compiled\ndef double(x):\n    return 2 * x\n"
        "print(double(21))\n"
    )

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, tmp_path / "loop.py"], env=environment)

    assert run() == b"42\n"
    cached = list((tmp_path / "cache").rglob("*.nb[ic]"))
    assert len(cached) == 2
    for path in cached:
        path.write_bytes(path.read_bytes()[:40])
    assert run() == b"42\n"
