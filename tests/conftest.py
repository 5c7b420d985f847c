import gc
import json
import os

# The matrices are small, and several test processes share the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import settings
from support import SHARED

from unthin.cli import main

# Thousands of tests hold many objects, and looking through them for garbage is slow.
gc.set_threshold(100_000)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def shared():
    """Other people's files, which are not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the shared data are absent")
    return SHARED


class Command:
    """The command line, run in this process in an empty folder."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, *words):
        status = main([str(word) for word in words])
        self.out, self.err = self._capsys.readouterr()
        assert status == 0, self.err
        return self.out

    def json(self, *words):
        return json.loads(self(*words, "--format", "json"))

    def refuses(self, *words):
        status = main([str(word) for word in words])
        out, err = self._capsys.readouterr()
        assert (status, out, err.count("\n")) == (2, "", 1), err
        return err


@pytest.fixture
def cli(capsys, empty_folder):
    return Command(capsys)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path
