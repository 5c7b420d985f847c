"""Options, responses and data that do not go together."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from unthin import limits
from unthin.arrays import is_whole
from unthin.calibration.calibration import Calibration
from unthin.errors import DataError, LimitError, OptionError, ResponseError, listing, unknown
from unthin.methods import METHODS
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.options.classes.given_percentile import in_percent
from unthin.responses.detector import Detector, uncertain_parts
from unthin.responses.wide_bins import WideMatrix
from unthin.samples.counts import ANTI, Counts, N
from unthin.samples.dataset import CALIBRATION, PERCENTILE_EDGES, Dataset
from unthin.samples.species import usual_species

#: The methods whose weights come from a formula, which knows of no lost events.
WITHOUT_LOST_EVENTS = ("factorial", "effective", "triangular")


def check_method(options: Options) -> None:
    """Refuse a method that does not exist, or that has no response to work with."""
    if options.method not in (names := ("auto", *METHODS, "all")):
        raise OptionError(unknown("method", options.method, names))
    if options.lost_events and options.method in WITHOUT_LOST_EVENTS:
        raise OptionError(f"method {options.method} cannot use --lost-events. Use the default.")
    if options.method == "all" and options.vary:
        raise OptionError("method all compares methods, and cannot go with --vary.")
    if options.mixed and options.order < 2:
        raise OptionError("joint cumulants start at order 2. Raise --order.")
    if options.response is None and options.method not in ("auto", "factorial", "all"):
        raise OptionError(
            f"method {options.method} needs --response or --efficiency. It cannot use "
            "track-by-track efficiencies."
        )


def check_data(dataset: Dataset, detector: Detector, options: Options) -> None:
    """Refuse data, responses and options that do not go together."""
    counts = dataset.counts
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
    if detector.responses:
        _check_response(dataset, detector, options)


def check_classes(dataset: Dataset, classes: Sequence[Centrality] | None) -> None:
    """Refuse a class that ends inside a bin of a histogram's percentile."""
    edges = dataset.settings.get(PERCENTILE_EDGES, [])
    if not edges or not classes:
        return
    for centrality in classes:
        shown = in_percent(centrality, dataset.percentile_step)
        for end in (shown.low, shown.below):
            if edges[0] < end < edges[-1] and end not in edges:
                raise OptionError(
                    f"the class {shown} has an edge inside a bin of the histogram. Its bins have "
                    f"the edges {listing(f'{edge:g}' for edge in edges)}."
                )


def without_tracks(dataset: Dataset) -> list[Note]:
    """Flag every value if the selection leaves no track."""
    steps = list(dataset.controls.get("tracks", {}).items())
    for (_, before), (cut, left) in pairwise(steps):
        if before and not left:
            message = (
                f"The selection leaves no track: {before:,} come to the cut {cut}, and none passes "
                "it. Check its units and its signs, and that it fits the other cuts."
            )
            return [Note("no-tracks", message, 1)]
    return []


def check_calibration(dataset: Dataset, calibration: Calibration | None) -> None:
    """Refuse sums that another calibration has weighted, and data unlike the simulation."""
    counts = dataset.counts
    weighted_by = dataset.settings.get(CALIBRATION)
    if weighted_by and not calibration:
        raise OptionError(
            "these sums were accumulated with a calibration, which holds their residual and their "
            "errors. Give it here too, with --calibration."
        )
    if not calibration:
        return
    if dataset.tracks is not None and weighted_by != calibration.digest:
        raise OptionError(
            f"these sums were accumulated with {'another' if weighted_by else 'no'} calibration. "
            "Give the one that `accumulate` had, or accumulate again with this one."
        )
    if counts.has_ref != calibration.has_ref:
        raise OptionError(
            f"only the {'data have' if counts.has_ref else 'simulation has'} a reference "
            "multiplicity. Name it in both with --ref, or use `--ref none`."
        )
    if tuple(sorted(dataset.settings.get("species", ()))) != calibration.species:
        raise OptionError("the calibration was made for other species than these data have.")
    if not calibration.species and not counts.has_anti and calibration.maps.kinds != (1,):
        raise OptionError(
            "the simulation has antiparticles, and the data have no charges (--charge or --anti)."
        )


def has_bins_of(dataset: Dataset, detector: Detector) -> bool:
    """Tell whether the data are in wide bins, and those are the bins of the matrices."""
    if not any(note.code == "wide-bins" for note in dataset.notes):
        return False
    for numbers, response in zip(dataset.counts.keys[:, N:].T, detector.responses, strict=False):
        if not isinstance(response, WideMatrix):
            return False
        bins = response.measured
        inside = numbers[(bins.first[0] <= numbers) & (numbers <= bins.last[-1])]
        within = bins.centres[(numbers.min() <= bins.first) & (bins.last <= numbers.max())]
        if numbers.any() and not (
            np.isin(inside, bins.centres).all() and np.isin(within, inside).mean() > 0.8
        ):
            return False
    return True


def _check_response(dataset: Dataset, detector: Detector, options: Options) -> None:
    """Refuse data to which a response cannot apply."""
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
    is_wide = [isinstance(part, WideMatrix) for part in uncertain_parts([detector])]
    if any(is_wide) and dataset.tracks is not None:
        raise ResponseError("a matrix with wide bins cannot go with track efficiencies.")
    if not is_whole(counts.keys[:, N:]) and not has_bins_of(dataset, detector):
        raise DataError("a response needs whole numbers of particles, and these values are not.")
    _check_bins(counts, detector, options)
    is_of_ref = any(response.of == "ref" for response in detector.responses)
    if is_of_ref and dataset.percentile_step not in (None, 1) and not options.is_calibrated:
        raise OptionError("a response that depends on the percentile needs --percentile-step 1.")


def _check_bins(counts: Counts, detector: Detector, options: Options) -> None:
    """Refuse a response that does not go with the bins of the reference multiplicity."""
    by_bin = counts.has_ref and options.bin_width_correction
    if options.lost_events and (counts.numbers > 1 or by_bin):
        raise OptionError(
            "--lost-events needs the chance of a lost event to depend on N alone. So it takes one "
            "species, and classes only with --no-bin-width-correction."
        )
    if any(response.of == "ref" for response in detector.responses):
        if not counts.has_ref:
            raise ResponseError("this response needs data with a reference multiplicity (--ref).")
        if not options.bin_width_correction:
            raise OptionError("a response that depends on --ref needs the bin-width correction.")
