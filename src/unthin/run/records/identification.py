"""What a result's `inputs` say of identification: efficiencies, shares and the data's signals."""

from collections.abc import Iterator, Sequence

import numpy as np

from unthin.arrays import Array, Json, divide
from unthin.identification.shared_offsets import SharedOffset
from unthin.options.classes.centrality import Centrality, in_class
from unthin.results.plain import number
from unthin.samples.dataset import IDENTIFICATION, SIGNAL_FIT, Dataset
from unthin.samples.species import Species, species_of
from unthin.samples.tracks import effective_efficiency

#: The key of the tracks of each sign in the sums. Any other species takes all tracks.
_SIGNS = {"particle": (1,), "antiparticle": (2,)}


def identification_record(dataset: Dataset, classes: Sequence[Centrality] | None) -> Json | None:
    """Describe the identification of one variant, if it has one."""
    if "signal" not in dataset.identified:
        return None
    kinds = dataset.settings[IDENTIFICATION]["kinds"]
    return {
        "kinds": kinds,
        "classes": [
            entry
            for centrality in classes or list[Centrality | None]([None])
            for entry in _in_class(dataset, kinds, centrality)
        ],
        "signals": list(_signals(dataset, kinds)),
        "fit": dataset.settings.get(SIGNAL_FIT),
    }


def _in_class(dataset: Dataset, kinds: list[str], centrality: Centrality | None) -> Iterator[Json]:
    """Record for each species how the kinds share its tracks, and its effective efficiency."""

    def inside(keys: Array) -> Array:
        return in_class(centrality, keys[:, 0]) if centrality else np.ones(len(keys), dtype=bool)

    shares = dataset.identified["shares"]
    tracks = dataset.tracks
    assert tracks is not None
    for species in species_of(dataset):
        if isinstance(species, Species) and not species.is_helper:
            signs = (1, 2) if dataset.by_species else _SIGNS.get(species.name, (1, 2))
            rows = inside(shares.keys) & np.isin(shares.keys[:, 1], signs)
            every, *by_kind, _ = shares.values[rows].sum(axis=0)
            sums = tracks.sums[species.name][inside(tracks.keys)]
            yield {
                "class": centrality and str(centrality),
                "species": species.name,
                "effective_efficiency": number(effective_efficiency(sums)) if every else None,
                "share": dict(
                    zip(kinds, map(number, divide(np.array(by_kind), every, np.nan)), strict=True)
                ),
            }


def _signals(dataset: Dataset, kinds: list[str]) -> Iterator[Json]:
    """Give the tracks along each signal, and how many of each kind were fitted."""
    sums = dataset.identified["signal"]
    edges = dataset.settings["tested edges"]
    shape = [len(edges_of_signal) - 1 for edges_of_signal in edges.values()]
    cells = np.unravel_index(sums.keys[:, 2].astype(int), shape)
    pairs = dataset.identified.get("pairs of signals")
    for i, (name, bin_edges) in enumerate(edges.items()):
        along = cells[i]
        size = shape[i]
        offset = None
        if pairs is not None:
            of_signal = pairs.values[pairs.keys[:, 1] == i].sum(axis=0)
            offset = round(SharedOffset.of(of_signal).variance ** 0.5, 4)
        tracks, *fitted = (np.bincount(along, x, size).round(2).tolist() for x in sums.values.T)
        fitted_by_kind = dict(zip(kinds, fitted, strict=False))
        entry = {"signal": name, "edges": bin_edges, "tracks": tracks, "fitted": fitted_by_kind}
        yield entry | {"shared_offset": offset}
