"""From the user's arguments to data sets and detectors, and a record that repeats the run."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from unthin.errors import DataError, OptionError
from unthin.files import locate
from unthin.formats.opener import is_path
from unthin.load.classes import for_class, is_template
from unthin.load.maps import read_maps
from unthin.load.responses import MatrixOptions, as_response, files_of
from unthin.options.analysis import Centrality
from unthin.options.reading import Reading, recorded
from unthin.reduce.all_inputs import Execution, run
from unthin.reduce.plan import Plan
from unthin.reduce.tally import with_empty_events
from unthin.responses.detector import Detector
from unthin.responses.matrix import ByReference, ResponseMatrix
from unthin.samples.dataset import Dataset


def sources_of(data: Any) -> list[Any]:
    """The inputs, one by one. A list of numbers is one histogram, and a list of paths many."""
    if isinstance(data, list | tuple) and not len(data):
        raise DataError("no data were given.")
    several = isinstance(data, list | tuple) and (
        is_path(data[0])
        or isinstance(data[0], Dataset | dict)
        or any(hasattr(data[0], name) for name in ("axes", "columns", "classname"))
    )
    items = data if several else [data]
    found = [
        s for item in items for s in (locate.expand([os.fspath(item)]) if is_path(item) else [item])
    ]
    if not found:
        raise DataError(f"the list of files {os.fspath(items[0])} is empty.")
    return found


def read(
    sources: list[Any],
    reading: Reading,
    execution: Execution,
    *,
    order: int,
    blocks: int = 1,
    classes: Sequence[Centrality] | None = None,
    wants_ref: bool = False,
) -> tuple[Dataset, list[str]]:
    """All inputs as one data set, and the files that were read."""
    maps = read_maps(reading, classes)
    plan = Plan(reading, order, blocks, maps, wants_ref or bool(classes))
    dataset = with_empty_events(run(sources, plan, execution), reading.events)
    return dataset, [os.fspath(s) for s in sources if is_path(s)] + (maps.files if maps else [])


def _per_class(source: Any, classes: Sequence[Centrality] | None) -> list[Any]:
    """A list is one response a class, unless it is a matrix's rows."""
    if is_template(source):
        return [for_class(source, classes, i) for i in range(len(classes or [None]))]
    if isinstance(source, list | tuple) and source and not any(map(_is_row, source)):
        return list(source)
    return [source]


def _is_row(item: Any) -> bool:
    return isinstance(item, list | tuple) or (isinstance(item, np.ndarray) and item.ndim == 1)


def detectors_of(
    response: Any, anti: Any, options: MatrixOptions, classes: Sequence[Centrality] | None
) -> tuple[list[Detector], list[str]]:
    """One detector for all classes or one for each, and the files that they came from."""
    if response is None and anti is not None:
        raise OptionError("a response for antiparticles needs one for particles too.")
    sources = [_per_class(each, classes) for each in (response, anti) if each is not None]
    built = [[as_response(each, options) for each in own] for own in sources]
    given = [name for name in ("matrix", "true_axis", "measured_axis") if getattr(options, name)]
    matrices = any(isinstance(r, ResponseMatrix | ByReference) for own in built for r in own)
    if (given and not matrices and not options.fit) or (options.fit and not built):
        raise OptionError(
            f"{[*given, 'fit'][0].replace('_', '-')} needs a response that is a matrix."
        )
    if not built:
        return [Detector()], []
    size = len(classes or [None])
    for own in built:
        if len(own) not in (1, size):
            raise OptionError(f"there are {len(own)} responses for {size} class(es).")
    pairs = [
        (built[0][i % len(built[0])], built[-1][i % len(built[-1])])
        for i in range(max(map(len, built)))
    ]
    files = [file for own in sources for each in own for file in files_of(each)]
    return [Detector(*pair) for pair in pairs], files


def record(
    command: str, positional: Sequence[Any], options: dict[str, Any], files: Sequence[str]
) -> dict[str, Any]:
    """The `inputs` of a result: the files, the options that were given, and the command line."""
    given = {name: recorded(value) for name, value in options.items() if value is not None}
    words = ["unthin", command, *map(str, recorded(list(positional)))]
    for name, value in given.items():
        flag = name.replace("_", "-")
        if name == "classes" and isinstance(value, list):
            value = ",".join(
                f"{each['from'] if isinstance(each, dict) else each:g}" for each in value
            )
        if isinstance(value, bool):
            usual = name == "bin_width_correction"
            words += [] if value == usual else [f"--{'no-' * usual}{flag}"]
        else:
            for each in value if isinstance(value, list) else [value]:
                words += (
                    [f"--{flag}={each}"] if str(each).startswith("-") else [f"--{flag}", str(each)]
                )
    paths = list(dict.fromkeys(map(locate.absolute, files)))
    return {"command": shlex.join(words), "files": paths, "options": given}
