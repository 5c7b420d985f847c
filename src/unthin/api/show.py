"""The functions for results that are stored: `load` and `show`."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from unthin.api.arguments import marks_of, takes_options
from unthin.api.keywords import ShowKeywords
from unthin.api.results import Result, Results
from unthin.api.viewing import viewed
from unthin.errors import DataError, OptionError
from unthin.io.files import locate
from unthin.io.files.blame import naming
from unthin.io.files.decode import open_text
from unthin.io.loading.overlays import overlay_notes
from unthin.options.types import PathLike
from unthin.report.abscissa import Abscissa
from unthin.results.choosing import coordinates
from unthin.results.collection import view_of, with_notes
from unthin.results.result import changed


def load(path: PathLike) -> Results:
    """Read results back from a JSON file.

    Parameters
    ----------
    path
        A file that `Results.save` or `-o FILE.json` wrote, with this or an earlier release.

    Returns
    -------
    Results

    Raises
    ------
    DataError
        If the file is missing, is not a result of unthin, or has a newer schema.

    Examples
    --------
    >>> import unthin
    >>> unthin.correct([250, 500, 250], 0.5).save("result.json")
    >>> print(load("result.json")["K1"])
    2.00 ± 0.04
    """
    with naming(os.fspath(path)):
        locate.require(os.fspath(path))
        with open_text(os.fspath(path)) as (text, _):
            return Results.from_json(text.read())


@takes_options("show")
def show(
    results: Results | PathLike | Sequence[Results | PathLike], **options: Unpack[ShowKeywords]
) -> Results:
    """Put results together, and choose which of them are shown and how.

    Parameters
    ----------
    results
        Results, JSON files or globs of those; or a list of several, such as one for each energy.
    {options}

    Returns
    -------
    Results
        The chosen ones. Print them, or use their `plot` and `save`.

    Raises
    ------
    DataError
        If a file is missing, or is not a result of unthin.
    NotFoundError
        If no result has the species, the class or the point that is asked for.
    OptionError
        If an option is unknown or out of range.

    Examples
    --------
    >>> import unthin
    >>> runs = [unthin.correct([250, 500, 250], e, label={"energy": 10 * e}) for e in (0.5, 0.8)]
    >>> show(runs, against="energy", notation="C").plot("K1").get_ylabel()
    '$C_{1}$'
    """
    items: list[Any] = (
        [results] if isinstance(results, Results | str | os.PathLike) else list(results)
    )
    runs: list[tuple[str, Results]] = []
    for item in items:
        if isinstance(item, Results):
            runs.append((f"run {len(runs) + 1}", item))
        elif isinstance(item, str | os.PathLike):
            runs += [(path, _with_own_file(path)) for path in locate.expand([os.fspath(item)])]
        else:
            raise OptionError(f"show takes results or the names of their files, not {item!r}.")
    if not runs or not all(len(run) for _, run in runs):
        raise DataError("there are no results to show.")
    shown = viewed(runs[0][1] if len(runs) == 1 else _together(runs), options)
    view = view_of(shown)  # a slip in it is refused now, and not after the tables are printed
    shown = with_notes(shown, overlay_notes(view))
    if view.against:
        Abscissa(view.against, shown.results)
    return shown


def _with_own_file(path: str) -> Results:
    """Load results, and list their file among the inputs, over which nothing is ever written."""
    results = load(path)
    files = results.inputs.get("files", [])
    # An input that has changed since has another mark. It is most likely beside the results.
    beside = [os.path.join(os.path.dirname(path), file) for file in files]
    marks = dict.fromkeys([*results.inputs.get("file_marks", []), *marks_of([*beside, path])])
    of_stored_file = {"files": [*files, path], "file_marks": list(marks)}
    return replace(results, inputs=results.inputs | of_stored_file)


def _together(runs: list[tuple[str, Results]]) -> Results:
    """Join several runs. If their labels do not tell them apart, their names do."""
    every = [result for _, run in runs for result in run]
    if len(set(map(_place, every))) < len(every):
        named = zip(_distinct_names([name for name, _ in runs]), runs, strict=True)
        every = [
            changed(r, labels=r.labels | {"run": name}) for name, (_, run) in named for r in run
        ]
    inputs: dict[str, object] = {"command": shlex.join(["unthin", "show", *(n for n, _ in runs)])}
    for key in ("files", "file_marks"):
        inputs[key] = [listed for _, run in runs for listed in run.inputs.get(key, [])]
    return Results(tuple(every), inputs | {"runs": [{"name": n} | run.inputs for n, run in runs]})


def _place(result: Result) -> tuple[str, ...]:
    return result.species, str(result.centrality), result.method, repr(coordinates(result))


def _distinct_names(paths: list[str]) -> list[str]:
    for names in ([Path(path).stem for path in paths], paths):
        if len(set(names)) == len(paths):
            return names
    raise DataError("a file of results is given more than once.")
