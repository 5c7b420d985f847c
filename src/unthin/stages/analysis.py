"""What is asked of one run of the chain, and whether the data allow it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin import limits
from unthin.arrays import Array, is_whole
from unthin.errors import DataError, LimitError, OptionError, ResponseError, unknown
from unthin.methods import METHODS
from unthin.options import Options
from unthin.options.classes import Centrality, in_class
from unthin.responses.detector import Detector
from unthin.responses.models import is_plain_binomial
from unthin.samples.counts import ANTI, N
from unthin.samples.dataset import Dataset
from unthin.samples.species import PROXY, Reported, usual_species
from unthin.stages.pileup_share import Pileup

#: The class index of a reference multiplicity that lies in no class.
NO_CLASS = -1
#: The methods whose weights come from a formula, which knows of no lost events.
WITHOUT_LOST_EVENTS = ("factorial", "effective", "triangular")


@dataclass(frozen=True)
class Analysis:
    """The options, with the classes, their detectors and the species that they lead to.

    `classes` is [None] for data without a reference multiplicity. There is one detector for each.
    """

    options: Options
    classes: Sequence[Centrality | None]
    detectors: Sequence[Detector]
    species: Sequence[Reported]
    pileup: Pileup | None = None
    #: How many of the last classes only hold the other events, which pile-up is made of too.
    spare: int = 0

    @property
    def reported(self) -> list[Reported]:
        """The species and pairs that get results."""
        return [each for each in self.species if each.name != PROXY]

    def order_of(self, species: Reported) -> int:
        """Give the highest order of a species, or the highest total order of a pair."""
        order = self.options.order
        return order if len(species.members) == 1 else min(order, limits.MIXED_ORDER)

    def without_volume(self) -> Analysis:
        """Copy the analysis without the removal of volume fluctuations."""
        return replace(self.with_options(volume=None), species=self.reported)

    def class_of(self, refs: Array) -> Array:
        """Find the index of the class that holds each reference multiplicity."""
        index = np.full(len(refs), NO_CLASS)
        for i, centrality in enumerate(self.classes):
            index[slice(None) if centrality is None else in_class(centrality, refs)] = i
        return index

    def with_options(self, **changes: object) -> Analysis:
        """Copy the analysis with some options changed."""
        if all(getattr(self.options, name) == value for name, value in changes.items()):
            return self
        return replace(self, options=replace(self.options, **changes))  # type: ignore[arg-type]

    def of_class(self, index: int) -> Analysis:
        """Copy the analysis with only one of its classes."""
        return replace(self, classes=[self.classes[index]], detectors=[self.detectors[index]])

    def uncorrected(self) -> Analysis:
        """Copy the analysis with a perfect detector, which gives the values as measured."""
        plain = self.with_options(method="auto", bootstrap=None, subsamples=None)
        return replace(
            plain.without_volume(), detectors=[Detector()] * len(self.classes), pileup=None
        )


def order_of_sums(analysis: Analysis) -> int:
    """Give the order of track sums that is needed. A response that varies needs two more."""
    responses = (each for detector in analysis.detectors for each in detector.responses)
    return analysis.options.order + (0 if all(map(is_plain_binomial, responses)) else 2)


def check_method(options: Options) -> None:
    """Refuse a method that does not exist, or that has no response to work with."""
    if options.method not in (names := ("auto", *METHODS, "all")):
        raise OptionError(unknown("method", options.method, names))
    if options.lost_events and options.method in WITHOUT_LOST_EVENTS:
        raise OptionError(f"method {options.method} cannot use --lost-events. Use the default.")
    if options.method == "all" and (options.vary or options.pileup):
        raise OptionError("method all compares methods, and cannot go with --vary or --pileup.")
    if options.mixed and options.order < 2:
        raise OptionError("joint cumulants start at order 2. Raise --order.")
    if options.pileup and not options.bin_width_correction:
        raise OptionError(
            "--pileup works on each value of --ref, so it needs the bin-width correction."
        )
    if options.response is None and options.method not in ("auto", "factorial", "all"):
        raise OptionError(
            f"method {options.method} needs --response or --efficiency. It cannot use "
            "track-by-track efficiencies."
        )


def check_data(dataset: Dataset, detector: Detector, options: Options) -> None:
    """Refuse data, responses and options that do not go together."""
    counts, tracks = dataset.counts, dataset.tracks
    if not len(counts) or not counts.weights[0].sum() > 0:
        selected = " that passes the selection" if dataset.settings.get("select") else ""
        raise DataError(f"the data are empty: there is no event{selected} with a positive weight.")
    by_ref = options.classes is not None or options.min_events or not options.bin_width_correction
    if by_ref and not counts.has_ref:
        raise OptionError(
            "classes, min-events and the bin-width correction need a reference (--ref)."
        )
    if counts.has_ref and len(counts.bins()[0]) > limits.REFERENCES:
        raise LimitError(f"the reference multiplicity has over {limits.REFERENCES:,} values.")
    given = "species" in dataset.settings
    if counts.has_anti and not given and counts.keys[:, [N, ANTI]].min() < 0:
        raise DataError("the numbers of particles and of antiparticles cannot be negative.")
    if tracks is not None and tracks.order < options.order:
        raise OptionError(
            f"the track sums go to order {tracks.order}; accumulate with --order {options.order}."
        )
    if options.pileup and not counts.has_ref:
        raise OptionError("--pileup needs a reference multiplicity (--ref).")
    if detector.responses:
        _check_response(dataset, detector, options)
    elif tracks is None and options.method not in ("auto", "all"):
        raise OptionError(f"method {options.method} needs --response or --efficiency.")


def _check_response(dataset: Dataset, detector: Detector, options: Options) -> None:
    counts = dataset.counts
    given = "species" in dataset.settings
    if given and counts.keys[:, N:].min() < 0:
        raise DataError(
            "a response acts on numbers of particles, and a column of a species is negative. Write "
            'a net number as the difference of two columns, as in --species "net = np - na".'
        )
    if usual_species(counts)[0].signed:
        raise DataError(
            "this histogram has negative values, so it is of a net number. Correcting one takes "
            "both species: give their joint counts (--n and --anti), or leave out the response."
        )
    if not is_whole(counts.keys[:, N:]):
        raise DataError("a response needs whole numbers of particles, and these values are not.")
    by_bin = counts.has_ref and options.bin_width_correction
    if options.lost_events and (counts.numbers > 1 or by_bin or dataset.tracks):
        raise OptionError(
            "--lost-events needs the chance of a lost event to depend on N alone. So it takes one "
            "species, and classes only with --no-bin-width-correction."
        )
    if any(response.of == "ref" for response in detector.responses):
        if not counts.has_ref:
            raise ResponseError("this response needs data with a reference multiplicity (--ref).")
        if not options.bin_width_correction:
            raise OptionError("a response that depends on --ref needs the bin-width correction.")
