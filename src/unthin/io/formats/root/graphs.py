"""ROOT's TGraph, TGraphErrors and TGraphAsymmErrors, as points to draw."""

import numpy as np

from unthin.arrays import Foreign
from unthin.errors import DataError, listing
from unthin.io.formats.hepdata_points import Points
from unthin.io.formats.root.objects import open_file

_GRAPHS = ("TGraph", "TGraphErrors", "TGraphAsymmErrors")


def graphs_in(path: str, wanted: str | None) -> list[Points]:
    """Read the graph of this name, or all of the file's. A file without any gives none."""
    with open_file(path) as file:
        kinds = file.classnames(cycle=False)
        names = [name for name, kind in kinds.items() if kind in _GRAPHS]
        if wanted is not None and names and wanted not in kinds:
            raise DataError(f"it has no graph {wanted!r}, only {listing(names)}.")
        return [_points(name, file[name]) for name in names if wanted in (None, name)]


def _points(name: str, graph: Foreign) -> Points:
    """Read a graph. Its axes are named by its frame, or by a title of the form "title;x;y"."""
    members = graph.all_members
    values = np.asarray(members["fY"], dtype=float)
    both = members.get("fEY", 0 * values)
    errors = np.array([members.get("fEYlow", both), members.get("fEYhigh", both)], dtype=float)
    _, along, quantity, *_ = [*str(members["fTitle"]).split(";"), "", ""]
    if (frame := members.get("fHistogram")) is not None:
        along = frame.member("fXaxis").member("fTitle") or along
        quantity = frame.member("fYaxis").member("fTitle") or quantity
    places = {str(along): np.asarray(members["fX"], dtype=float).tolist()}
    return Points(name, str(quantity), places, values, np.abs(errors), 0 * errors)
