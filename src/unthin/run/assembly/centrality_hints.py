"""Warnings where a percentile may have been taken for a multiplicity, or the reverse."""

import re
from collections.abc import Sequence

import numpy as np

from unthin.notes import Note
from unthin.options.classes.centrality import Centrality
from unthin.samples.counts import REF, Counts
from unthin.samples.dataset import Dataset

#: A column in percent ends within this range. STAR's classes 0 to 15, which rise with the
#: multiplicity, lie below it.
_END_OF_PERCENTILES = (16, 110)
#: It is flat if each of this many parts of its range holds at least half of its share.
_PARTS = 5
#: Edges up to 100 look like percentages if this share of the events lies this many times higher.
_SHARE_BEYOND = 0.1
_FAR = 1.5


def like_percentile(dataset: Dataset, classes: Sequence[Centrality | None]) -> list[Note]:
    """Point out a --ref that looks like a percentile, or else edges that look like percentages."""
    counts = dataset.every_reference
    if dataset.percentile_step or not counts.has_ref or not len(counts):
        return []
    name = dataset.settings.get("ref", "ref")
    refs = counts.keys[:, REF]
    low, high = _END_OF_PERCENTILES
    is_named_so = re.search("cent(?!ral_?mult)|perc", name)
    if not (refs.min() >= 0 and low < refs.max() <= high and (is_named_so or _is_flat(counts))):
        return _edges_like_percentages(dataset.counts, classes)
    are_inverted = any(centrality and centrality.share for centrality in classes)
    if not is_named_so and re.search("ref|mult|nch", name) and not are_inverted:
        return []
    message = (
        f"--ref is {name}, which looks like a centrality in percent. A higher --ref counts as more "
        "central. If 0 is the most central, give that column as --percentile instead."
    )
    is_wrong = are_inverted and (is_named_so or not re.search("ref", name))
    return [Note("ref-like-percentile", message, 1 if is_wrong else None)]


def _is_flat(counts: Counts) -> bool:
    """Tell whether the events lie evenly from 0 on, as no multiplicity's do."""
    refs = counts.keys[:, REF]
    events, _ = np.histogram(refs, _PARTS, (0, refs.max() + 1), weights=counts.entries)
    return bool(refs.min() <= 1 and events.min() > events.mean() / 2)


def _edges_like_percentages(counts: Counts, classes: Sequence[Centrality | None]) -> list[Note]:
    """Point out edges such as 5,10,20, if the reference multiplicity goes far beyond them."""
    edges = [centrality.low for centrality in classes if centrality and centrality.label is None]
    are_round = all(edge % 5 == 0 and 0 <= edge <= 100 for edge in edges)
    if len(edges) < 3 or not are_round or not {5, 10} & set(edges):
        return []
    beyond = counts.entries[counts.keys[:, REF] > _FAR * max(edges)].sum()
    if beyond < _SHARE_BEYOND * counts.events:
        return []
    example = ",".join(f"{edge:g}%" for edge in sorted(edges) if edge)
    message = (
        "The classes were taken as edges of the reference multiplicity, but look like "
        f"percentages. For percentiles, write --classes {example}."
    )
    return [Note("edges-like-percentages", message)]
