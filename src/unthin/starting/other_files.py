"""The config for a file of no known layout: what it holds, and the lines to fill in."""

import json
import re
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, is_whole
from unthin.errors import UnthinError
from unthin.io.formats import names
from unthin.io.formats.contents import Binned, Contents, Jagged, Table, Wanted
from unthin.io.loading.config import FILL_IN
from unthin.io.loading.histograms import to_dataset
from unthin.io.loading.roles import axis_labels, of_axes, of_table
from unthin.options.reading import Reading

#: The ranges are those of this many rows.
_ROWS = 1000
#: Members of ROOT's own classes, an RNTuple's hidden fields, and second names of joined columns.
_NO_VARIABLE = re.compile(r"(^|\.)(fUniqueID|fBits)$|^_|\[\d+\]$|^O2\w+\.")


@dataclass(frozen=True)
class Variable:
    """A column or an axis, as an expression has to name it, with some of its values."""

    name: str
    values: Array
    is_of_tracks: bool = False

    def __str__(self) -> str:
        known = self.values[np.isfinite(self.values)]
        ends = f"{known.min():.6g} to {known.max():.6g}" if len(known) else "no value"
        items = f", {self.values.shape[1]} items, as in [0]" if self.values.ndim > 1 else ""
        return f"#   {self.name:<32} {ends}{items}"


def variables_of(contents: Contents) -> list[Variable]:
    """List the axes of a histogram, or the columns of numbers of a table."""
    if isinstance(contents, Binned):
        pairs = zip(axis_labels(contents.axes), contents.axes, strict=True)
        return [Variable(label, axis.low.astype(float)) for label, axis in pairs]
    read = (_variable(contents, name) for name in contents.names if not _NO_VARIABLE.search(name))
    return list(filter(None, read))


def _variable(table: Table, name: str) -> Variable | None:
    try:
        column = next(table.chunks(Wanted([name], _ROWS, blank=[name])))[name]
    except Exception:  # uproot fails in many ways on objects, and none of those is a variable
        return None
    written = name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"
    if not isinstance(column, Jagged):
        return Variable(written, column.astype(float))
    sizes = np.diff(column.offsets)
    values = column.content.astype(float)
    if values.ndim == 1 and len(sizes) > 1 and sizes.min() == sizes.max() > 0:  # the event's own
        return Variable(written, values if sizes[0] == 1 else values.reshape(len(sizes), -1))
    return Variable(written, values, is_of_tracks=True)


def listed(title: str, variables: list[Variable]) -> list[str]:
    """Write the variables of events and of tracks as comments."""
    lines = []
    for rows, is_of_tracks in (("each row or event", False), ("each track", True)):
        if chosen := [one for one in variables if one.is_of_tracks == is_of_tracks]:
            lines += ["", f"# {title}, for {rows}, with their ranges in the first rows:"]
            lines += map(str, chosen)
    return lines


def _is_understood(contents: Contents, variables: list[Variable]) -> bool:
    """Tell whether `correct` reads this without any option."""
    try:
        if isinstance(contents, Binned):
            to_dataset(contents, of_axes(contents.axes, Reading(), False)[1], Reading())
            return True
        roles = of_table(contents, Reading(), wants_ref=False)
    except UnthinError:
        return False
    if roles.tracks:
        return "event" in roles.columns or any(one.is_of_tracks for one in variables)
    counted = [str(roles.columns[role]) for role in roles.counted]
    return all(
        is_whole(2 * one.values) and one.values.ndim == 1 and not one.is_of_tracks
        for one in variables
        if one.name.strip("`") in counted
    )


def lines_for_data(contents: Contents, variables: list[Variable]) -> list[str]:
    """Write what says which particles are counted. What cannot be known is a comment."""
    charges = [
        one.name
        for one in variables
        if one.is_of_tracks and re.search("^q$|^sign$|charge$", names.variable(one.name))
    ]
    if _is_understood(contents, variables):
        lines = ["# The columns have their usual names, so none has to be named here."]
    elif len(charges) == 1:
        lines = ["# CHECK: this was chosen by its name.", f"charge = {json.dumps(charges[0])}"]
    else:
        lines = ["# Say what is counted, in one of these ways."]
        lines.append(f'# n = "..."  {FILL_IN} the number of particles in each event')
        if isinstance(contents, Table):
            lines.append(f'# charge = "..."  {FILL_IN} each track\'s charge')
            lines.append(f'# select = "..."  {FILL_IN} the tracks that count, if all are alike')
    if not any("select" in line for line in lines):
        lines.append('# select = ["abs(vz) < 30", "0.4 < pt < 2"]  # your cuts')
    return [
        *lines,
        '# ref = "..."  # the reference multiplicity; for a centrality in percent: percentile',
        '# classes = "5%,10%,20%"',
    ]


def lines_for_simulation() -> list[str]:
    """Write what has to be said of any simulation."""
    return [
        "",
        "# Say what was generated, in one of these ways.",
        f'# true-n = "..."  {FILL_IN} the number of generated particles in each event',
        f'# true-select = "..."  {FILL_IN} the generated particles that the result is about',
        '# true-charge = "..."',
        '# match = "..."  # each track\'s index among the generated particles',
        '# axis = "pt=mc_pt"  # a measured variable, and the generated one',
        "# embedding = true  # if the simulation is real events with a few particles added",
    ]
