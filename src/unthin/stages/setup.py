"""From a data set and the options to the `Analysis` that the chain runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unthin.errors import OptionError
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes import Centrality, class_index
from unthin.responses.detector import Detector
from unthin.samples.counts import REF, Counts
from unthin.samples.dataset import Dataset
from unthin.samples.species import species_of
from unthin.stages.analysis import NO_CLASS, Analysis, check_data
from unthin.stages.pileup_share import find_pileup, pileup_hint
from unthin.stages.response_with_tracks import check_sums
from unthin.stages.volume import ASSUMPTIONS
from unthin.stages.weighting import PERFECT


def set_up(
    dataset: Dataset,
    detectors: Sequence[Detector],
    options: Options,
    classes: Sequence[Centrality] | None,
) -> tuple[Analysis, list[Note]]:
    """Check that the data allow what is asked. Also gives the warnings for every class."""
    counts = dataset.counts
    for detector in detectors:
        check_data(dataset, detector, options)
    every: Sequence[Centrality | None] = classes or [None]
    if counts.has_ref and not classes:
        every = [Centrality(float(counts.keys[0, REF]))]
    if len(detectors) not in (1, len(every)):
        raise OptionError(f"there are {len(detectors)} responses for {len(every)} class(es).")
    fitting = [_for_numbers(detector, dataset) for detector in detectors]
    own = [fitting[i % len(fitting)] for i in range(len(every))]
    analysis = Analysis(options, every, own, species_of(dataset, options.mixed))
    _check_track_sums(dataset, analysis)
    notes = [*_on_volume(dataset, options), *_on_edges(counts, classes)]
    if options.pileup is None:
        return analysis, [*notes, *(pileup_hint(dataset.every_reference) if counts.has_ref else [])]
    if dataset.tally.get("without-map"):
        raise OptionError(
            "--pileup needs every event, and these sums lack those outside the classes. Accumulate "
            "again with --pileup, or with a class that starts at 0."
        )
    pileup, about = find_pileup(counts, options.pileup)
    return _with_spare_classes(replace(analysis, pileup=pileup), counts), [*notes, *about]


def _for_numbers(detector: Detector, dataset: Dataset) -> Detector:
    """Give every counted number a response. The volume proxy needs no correction."""
    responses, numbers = detector.responses, dataset.counts.numbers
    if not responses or numbers <= 2:
        return detector
    proxy = [PERFECT] * ("volume proxy" in dataset.settings)
    missing = numbers - len(proxy) - len(responses)
    if missing > 0 and responses[0] is not responses[1]:
        raise OptionError(
            "with over two counted numbers, give one response, or NAME=RESPONSE for each."
        )
    return Detector(*responses, *[responses[0]] * missing, *proxy)


def _check_track_sums(dataset: Dataset, analysis: Analysis) -> None:
    tracks = dataset.tracks
    if tracks is None:
        return
    for species in analysis.species:
        if species.name not in tracks.sums:
            raise OptionError(
                f"these track sums have no joint cumulants of {species.name}. Accumulate them "
                f"again with --mixed {species.name}."
            )
    if analysis.detectors[0].responses:
        check_sums(tracks, analysis, given="species" in dataset.settings)


def _on_volume(dataset: Dataset, options: Options) -> list[Note]:
    by_proxy = "volume proxy" in dataset.settings
    if by_proxy and options.volume:
        raise OptionError("these sums have a volume proxy, so --volume cannot apply to them.")
    return [ASSUMPTIONS["proxy" if by_proxy else "sources"]] if by_proxy or options.volume else []


def _on_edges(counts: Counts, classes: Sequence[Centrality] | None) -> list[Note]:
    """Point out edges such as 5,10,20, if the reference multiplicity goes far beyond them."""
    edges = [each.low for each in classes or () if each.label is None]
    if len(edges) < 3 or any(e % 5 or not 0 <= e <= 100 for e in edges) or not {5, 10} & set(edges):
        return []
    if counts.entries[counts.keys[:, REF] > 1.5 * max(edges)].sum() < 0.1 * counts.events:
        return []
    example = ",".join(f"{edge:g}%" for edge in sorted(edges) if edge)
    message = (
        "The classes were taken as edges of the reference multiplicity, but look like percentages. "
        f"For percentiles, write --classes {example}."
    )
    return [Note("edges-like-percentages", message)]


def _with_spare_classes(analysis: Analysis, counts: Counts) -> Analysis:
    """Put the events outside the classes into unreported ones, with their neighbour's detector."""
    refs, _ = counts.bins()
    outside = np.flatnonzero(analysis.class_of(refs) == NO_CLASS)
    runs = np.split(refs[outside], np.flatnonzero(np.diff(outside) > 1) + 1) if len(outside) else []
    shown = [each for each in analysis.classes if each]
    nearest = class_index(shown, np.array([run[0] for run in runs]), nearest=True)
    return replace(
        analysis,
        classes=[*shown, *(Centrality(run[0], run[-1] + 1) for run in runs)],
        detectors=[*analysis.detectors, *(analysis.detectors[i] for i in nearest)],
        spare=len(runs),
    )
