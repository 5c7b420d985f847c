"""A folder with the outcome of each finished input, from which a run resumes."""

import hashlib
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from unthin.io.files import locate
from unthin.io.files.atomic import make_folder
from unthin.io.formats.opener import is_path
from unthin.options.reading import Reading
from unthin.options.record import recorded
from unthin.reduce.plan import Plan
from unthin.version import __version__


class Checkpoints:
    """A checkpoint's name is a digest of the input and the options, so none is ever stale."""

    def __init__(self, folder: str | os.PathLike[str], work: object, ending: str) -> None:
        self._folder = make_folder(folder)
        self._work = hashlib.sha256(json.dumps([__version__, work], sort_keys=True).encode())
        self._ending = ending

    def path(self, source: Any) -> Path | None:
        """Find where this input's checkpoint belongs. Objects and streams have none."""
        state = described_file(source)
        if state is None:
            return None
        digest = self._work.copy()
        digest.update(json.dumps(state).encode())
        return self._folder / f"{digest.hexdigest()[:32]}{self._ending}"


def described_file(source: Any) -> list[object] | None:
    """Give what tells this input from others, and from later versions of itself."""
    if not is_path(source):
        return None
    spec = locate.absolute(os.fspath(source))
    file = locate.split(spec)[0]
    if locate.is_url(file):
        return [spec]
    if not os.path.isfile(file):
        return None
    return [spec, os.stat(file).st_size, os.stat(file).st_mtime_ns]


def described_reading(reading: Reading) -> list[object]:
    """Describe as JSON all of it that can change an outcome."""
    given = vars(replace(reading, chunk_size=None, formulas={}))
    return [
        {name: recorded(value) for name, value in given.items() if value is not None},
        {text: str(written) for text, written in reading.formulas.items()},
    ]


def described_plan(plan: Plan) -> list[object]:
    """Do the same for a plan."""
    rest = {
        name: repr(value)
        for name, value in vars(plan).items()
        if name not in ("reading", "maps", "output_folder")
    }
    return [described_reading(plan.reading), plan.settings(), rest]
