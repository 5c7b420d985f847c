"""YODA text files: Scatter2D, and Histo and Estimate objects of YODA 1 and 2."""

import re

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError
from unthin.io.files.locate import choose
from unthin.io.formats.contents import Axis, Binned
from unthin.io.formats.labels import axis_of_ranges, categories
from unthin.io.formats.quoted_errors import one_size, statistical

_BEGIN = re.compile(r"^(?:# )?BEGIN YODA_(\S+) +(\S+)", re.M)
_ROW = re.compile(r"\s*([-+.\d]|nan|Underflow|Overflow)")
_READABLE = r"SCATTER2D|(BINNED)?(HISTO|ESTIMATE)(<|[123]D)"
#: YODA writes seven digits.
_ROUNDING = 2e-6


def read(text: str, name: str | None) -> Binned:
    """Read the object with this path, or the only one with several bins."""
    _, *pieces = _BEGIN.split(text)
    objects = {path: (kind, body) for kind, path, body in zip(*[iter(pieces)] * 3, strict=True)}
    fitting = [
        p for p, (k, body) in objects.items() if re.match(_READABLE, k) and len(_rows(body)) > 1
    ]
    kind, body = objects[choose(name, list(objects), fitting)]
    if "END YODA" not in body:
        raise DataError("the file is cut off: the object has no END line.")
    if not re.match(_READABLE, kind):
        raise DataError(f"this is a {kind}, not a histogram.")
    rows = _rows(body)
    if "Edges(A1)" in body:
        return _binned(kind, body, np.array([_numbers(row) for row in rows]))
    if kind.startswith("SCATTER"):
        x, below, above, y, down, up = np.array([_numbers(row[:6]) for row in rows]).T
        axis = axis_of_ranges("x", "", x - below, x + above)
        return Binned([axis], y, one_size(np.column_stack([down, up])) ** 2, quoted=True)
    flows = {"Underflow": ["-inf", "-inf"], "Overflow": ["inf", "inf"]}
    table = np.array([_numbers([*flows.get(row[0], row[:2]), *row[2:]]) for row in rows])
    names = "xy" if kind.startswith("HISTO2D") else "x"
    table = _with_outflow(table, body, 2 * len(names))
    axes = [Axis(name, "", table[:, 2 * i], table[:, 2 * i + 1]) for i, name in enumerate(names)]
    return Binned(axes, table[:, 2 * len(axes)], table[:, 2 * len(axes) + 1])


def _with_outflow(table: Array, body: str, edges: int) -> Array:
    """Add what only the row `Total` holds as one more flow bin. YODA 1 drops that of a Histo2D."""
    total = re.search(r"^Total\s+Total\s+(\S+)\s+(\S+)", body, re.M)
    table = table[:, : edges + 2]
    if total is None:
        return table
    sums = np.array(_numbers([total[1], total[2]]))
    rest = sums - table[:, edges:].sum(axis=0)
    if not rest[0] > _ROUNDING * abs(sums[0]):
        return table
    return np.vstack([table, [*[np.inf] * edges, *rest.clip(0)]])


def _rows(body: str) -> list[list[str]]:
    lines = body.partition("END YODA")[0].split("\n")
    return [line.split() for line in lines if _ROW.match(line) and line.strip() != "---"]


def _numbers(words: list[str]) -> list[float]:
    return [np.nan if word == "---" else float(word) for word in words]


def _binned(kind: str, body: str, table: Array) -> Binned:
    """Read a YODA 2 object, which lists every bin with its flows, the first axis fastest."""
    lists = [
        _items(text_of_edges) for text_of_edges in re.findall(r"Edges\(A\d\): *\[(.*)\]", body)
    ]
    types = re.findall(r"[<,]([ids])", kind.lower()) or ["d"] * 3
    shape = [len(edges_of_axis) + 1 for edges_of_axis in lists]
    if len(table) != np.prod(shape):
        raise DataError(f"the object has {len(table)} rows, and its edges make {np.prod(shape)}.")
    index = np.array(np.unravel_index(np.arange(len(table)), shape, order="F"))
    masked = re.search(r"MaskedBins: *\[(.*?)\]", body)
    index[:, [int(item) for item in _items(masked[1] if masked else "")]] = (
        0  # unknown, as a flow bin is
    )
    filled = np.nan_to_num(table[:, 0]) != 0
    table = table[filled]
    index = index[:, filled]
    axes = [
        Axis.from_edges(name, "", np.array(_numbers(items)), i)
        if letter == "d"
        else categories(name, "", items, np.where(i, i - 1, len(items)))
        for name, items, i, letter in zip("xyz", lists, index, types, strict=False)
    ]
    if "HISTO" in kind:
        return Binned(axes, table[:, 0], table[:, 1])
    labels = re.search(r"ErrorLabels: *\[(.*)\]", body)
    place = statistical(_items(labels[1]) if labels else [""] * (table.shape[1] // 2))
    variances = None if place is None else one_size(table[:, 2 * place + 1 : 2 * place + 3]) ** 2
    return Binned(axes, table[:, 0], variances, quoted=True)


def _items(listed: str) -> list[str]:
    """Split a list of numbers, or of texts in quotes."""
    return re.findall(r'"(.*?)"', listed) or listed.replace(",", " ").split()
