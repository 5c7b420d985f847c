"""A folder with the sums of each finished input, from which a run resumes."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from unthin.errors import DataError
from unthin.farm.sums_file import read_sums, write_sums
from unthin.files import locate
from unthin.files.atomic import make_folder
from unthin.formats.opener import is_path
from unthin.options.record import recorded
from unthin.reduce.plan import Plan
from unthin.samples.dataset import Dataset
from unthin.version import __version__


def _described(plan: Plan) -> list[object]:
    given = vars(replace(plan.reading, chunk_size=None, formulas={}))
    reading = {name: recorded(value) for name, value in given.items() if value is not None}
    formulas = {text: str(written) for text, written in plan.reading.formulas.items()}
    rest = {
        name: repr(value) for name, value in vars(plan).items() if name not in ("reading", "maps")
    }
    return [reading, formulas, plan.settings(), rest]


class Checkpoints:
    """A checkpoint's name is a digest of the input and the options, so none is ever stale."""

    def __init__(self, folder: str | os.PathLike[str], plans: Sequence[Plan]) -> None:
        self._folder = make_folder(folder)
        self._options = [__version__, *map(_described, plans)]

    def path(self, source: Any) -> Path | None:
        """Find where this input's checkpoint belongs. Objects and streams have none."""
        if not is_path(source):
            return None
        spec = locate.absolute(os.fspath(source))
        file = locate.split(spec)[0]
        state = []
        if not locate.is_url(file):
            if not os.path.isfile(file):
                return None
            state = [os.stat(file).st_size, os.stat(file).st_mtime_ns]
        key = json.dumps([spec, state, self._options], sort_keys=True)
        return self._folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.sums"

    @staticmethod
    def load(path: Path | None) -> Dataset | None:
        """Read the stored sums, or None if they are missing or damaged and have to be made
        again.
        """
        try:
            return read_sums(str(path)) if path is not None and path.exists() else None
        except DataError:
            return None

    @staticmethod
    def store(path: Path | None, dataset: Dataset) -> None:
        """Keep a finished input's sums."""
        if path is not None:
            write_sums(dataset, path)
