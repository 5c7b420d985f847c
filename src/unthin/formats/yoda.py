"""YODA text files: Scatter2D, and Histo and Estimate objects of YODA 1 and 2."""

from __future__ import annotations

import re

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError
from unthin.files.locate import choose
from unthin.formats.contents import Axis, Binned

_BEGIN = re.compile(r"^(?:# )?BEGIN YODA_(\S+) +(\S+)", re.M)
_ROW = re.compile(r"\s*([-+.\d]|nan|Underflow|Overflow)")
_READABLE = r"SCATTER2D|(BINNED)?(HISTO|ESTIMATE)(<|[123]D)"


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
        axis = Axis("x", "", x - below, x + above) if (below + above).any() else Axis("x", "", x)
        return Binned([axis], y, ((down + up) / 2) ** 2, quoted=True)
    flows = {"Underflow": ["-inf", "-inf"], "Overflow": ["inf", "inf"]}
    table = np.array([_numbers([*flows.get(row[0], row[:2]), *row[2:]]) for row in rows])
    names = "xy" if kind.startswith("HISTO2D") else "x"
    axes = [Axis(name, "", table[:, 2 * i], table[:, 2 * i + 1]) for i, name in enumerate(names)]
    return Binned(axes, table[:, 2 * len(axes)], table[:, 2 * len(axes) + 1])


def _rows(body: str) -> list[list[str]]:
    lines = body.partition("END YODA")[0].split("\n")
    return [line.split() for line in lines if _ROW.match(line) and line.strip() != "---"]


def _numbers(words: list[str]) -> list[float]:
    return [np.nan if word == "---" else float(word) for word in words]


def _binned(kind: str, body: str, table: Array) -> Binned:
    """Read a YODA 2 object, which lists every bin with its flows, the first axis fastest."""
    edges = [
        np.array(_numbers(e.split(","))) for e in re.findall(r"Edges\(A\d\): *\[(.*?)\]", body)
    ]
    discrete = [each == "i" for each in re.findall(r"[<,]([ids])", kind.lower())] or [False] * 3
    shape = [len(each) + 1 for each in edges]
    if len(table) != np.prod(shape):
        raise DataError(f"the object has {len(table)} rows, and its edges make {np.prod(shape)}.")
    index = np.unravel_index(np.arange(len(table)), shape, order="F")
    axes = [
        Axis(name, "", np.append(np.inf, each)[i]) if whole else Axis.from_edges(name, "", each, i)
        for name, each, i, whole in zip("xyz", edges, index, discrete, strict=False)
    ]
    if "HISTO" in kind:
        return Binned(axes, table[:, 0], table[:, 1])
    variances = (
        np.nan_to_num(np.abs(table[:, 1:3]).mean(axis=1)) ** 2 if table.shape[1] > 2 else None
    )
    return Binned(axes, np.nan_to_num(table[:, 0]), variances, quoted=True)
