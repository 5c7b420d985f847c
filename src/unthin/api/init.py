"""The function that starts an analysis off: `init`."""

from __future__ import annotations

import json
import os
import shlex
from collections.abc import Sequence

from unthin.api.arguments import takes_options
from unthin.errors import OptionError, OutputError, listing
from unthin.io.files.atomic import atomically
from unthin.io.formats.contents import Table
from unthin.io.formats.opener import is_path, opened
from unthin.io.loading.config import FILL_IN, lines_to_fill_in
from unthin.options.types import PathLike
from unthin.starting import known_layouts, other_files
from unthin.starting.first_input import Inputs


@takes_options("init")
def init(
    data: PathLike | Sequence[PathLike],
    output: PathLike = "analysis.toml",
    *,
    simulation: PathLike | Sequence[PathLike] | None = None,
) -> str:
    """Look at some files, and write a commented config to start from.

    A picoDst, a miniMC, an AO2D and a NanoAOD get the recipe of their layout. Any other file gets a
    list of its columns, and what cannot be known is left as a comment.

    Parameters
    ----------
    {options}

    Returns
    -------
    str
        A message that says what to do next.

    Raises
    ------
    DataError
        If a file cannot be read.
    OutputError
        If `output` exists already, or cannot be written.

    Examples
    --------
    >>> import unthin
    >>> _ = unthin.simulate("events", "events.root", events=100, seed=1)
    >>> print(init("events.root").splitlines()[-1])
    Then run: unthin correct --config analysis.toml -o figure.pdf
    """
    path = os.fspath(output)
    if os.path.lexists(path):
        raise OutputError(f"{path} exists already, and is never overwritten. Choose another -o.")
    inputs = {"data": _inputs(data)}
    if simulation:
        inputs["simulation"] = _inputs(simulation)
    lines, layout = _config(inputs, os.path.dirname(path))
    text = "\n".join(lines) + "\n"
    with atomically(path) as temporary:
        temporary.write_text(text, encoding="utf-8")

    said = [f"{path}: the recipe for the layout {layout}." if layout else f"{path}: the columns."]
    said += [f"Fill in {choices}." for choices in lines_to_fill_in(text, given=())]
    if "CHECK" in text:
        said.append("Check the lines that are marked CHECK.")
    said.append(f"Then run: unthin correct --config {shlex.quote(path)} -o figure.pdf")
    return "\n".join(said)


def _inputs(given: PathLike | Sequence[PathLike]) -> Inputs:
    items = given if isinstance(given, list | tuple) else [given]
    if not all(is_path(item) and item != "-" for item in items):
        raise OptionError("init writes the names of files into a config, so it takes only those.")
    return Inputs.of([str(item) for item in items])


def _config(inputs: dict[str, Inputs], folder: str) -> tuple[list[str], str | None]:
    """Write the lines of the config. Also names the data's layout, if a recipe serves."""
    columns = {}
    for key, of_key in inputs.items():
        with opened(of_key.first) as (contents, _):
            columns[key] = contents.names if isinstance(contents, Table) else []
    layouts = {known_layouts.layout_of(of_key) for of_key in columns.values()}
    layout = known_layouts.layout_of(columns["data"])
    if layout == "minimc" and len(inputs) == 1:  # it is its own simulation
        inputs = inputs | {"simulation": inputs["data"]}
        columns["simulation"] = columns["data"]

    head = [line for key, of_key in inputs.items() for line in _naming(key, of_key, folder)]
    if None not in layouts and (len(layouts) == 1 or layouts == {"picodst", "minimc"}):
        recipe = known_layouts.config_lines(columns["data"], columns.get("simulation"))
        return [*head, "", *recipe], layout
    keys = []
    listings = []
    for key, of_key in inputs.items():
        with opened(of_key.first) as (contents, _):
            variables = other_files.variables_of(contents)
            if key == "data":
                keys += other_files.lines_for_data(contents, variables)
            else:
                keys += other_files.lines_for_simulation()
        listings += other_files.listed(f"The variables of the {key}", variables)
    return [*head, "", *keys, *listings], None


def _naming(key: str, inputs: Inputs, folder: str) -> list[str]:
    specs = inputs.seen_from(folder)
    line = f"{key} = {json.dumps(specs[0] if len(specs) == 1 else specs, ensure_ascii=False)}"
    lines = [f"# {line}  {FILL_IN} the histogram" if inputs.is_open else line]
    if inputs.others and "/O2track" not in inputs.first:
        lines.append(f"# The file also holds {listing(inputs.others)}.")
    return lines
