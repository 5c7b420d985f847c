"""ROOT histograms with errors, axis titles and bin labels, which uproot's shortcuts leave out."""

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Array, Foreign


def histogram(
    values: Array,
    titles: Sequence[str],
    *,
    errors: Array | None = None,
    labels: Sequence[str] | None = None,
    first: int = 0,
    title: str = "",
    edges: Sequence[Array] = (),
) -> Foreign:
    """Build a TH1D to TH3D of values[x, y, z]. Without `edges`, bins are centred on first, …"""
    from uproot.writing import identify

    def stored(array: Array) -> Array:
        return np.pad(array.astype(float), 1).T.ravel().astype(">f8")

    axes = []
    for i, (name, axis_title, bins) in enumerate(zip("xyz", titles, values.shape, strict=False)):
        texts = None
        if labels is not None:
            texts = identify.to_THashList([identify.to_TObjString(label) for label in labels])
            for number, text in enumerate(texts, 1):
                text._bases[0]._members["@fUniqueID"] = number  # how ROOT ties a label to its bin
        bin_edges = np.asarray(edges[i], ">f8") if edges else None
        low, high = (
            (first - 0.5, first - 0.5 + bins) if bin_edges is None else bin_edges[[0, -1]].tolist()
        )
        axes.append(
            identify.to_TAxis(f"{name}axis", axis_title, bins, low, high, bin_edges, fLabels=texts)
        )
    squares = np.empty(0, ">f8") if errors is None else stored(errors**2)
    entries = float(values.size if errors is not None else np.nansum(np.abs(values)))
    make = (identify.to_TH1x, identify.to_TH2x, identify.to_TH3x)[values.ndim - 1]
    statistics = [0.0] * (4, 7, 11)[values.ndim - 1]  # ROOT recomputes them when they are zero
    return make(None, title, stored(values), entries, *statistics, squares, *axes)
