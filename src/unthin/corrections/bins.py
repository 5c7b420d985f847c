"""Where the corrections start: the sums at each value of the reference multiplicity."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from unthin.arrays import Array, divide
from unthin.corrections.analysis import Analysis
from unthin.corrections.detector.corrected_class import CorrectedClass
from unthin.corrections.detector.sample import Sample
from unthin.samples.counts import REF, Counts
from unthin.samples.cumulants import covariances, cumulants
from unthin.samples.sums import Sums


@dataclass(frozen=True)
class Bins:
    """The bins of all classes, free of the detector's losses.

    They hold different events, and so are independent of each other. An empty class is None.
    """

    sample: Sample
    analysis: Analysis
    classes: Sequence[CorrectedClass | None]
    refs: Array
    class_index: Array
    sums: dict[str, Sums]
    #: For each species, the x that those sums give, as [bin, k].
    values: dict[str, Array]
    _covariances: dict[str, Array] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.refs)

    @property
    def filled(self) -> list[CorrectedClass]:
        """The classes that have events."""
        return [corrected for corrected in self.classes if corrected]

    def covariance(self, species: str) -> Array:
        """Give the data's covariance of a species in each bin."""
        if species not in self._covariances:
            plug_in = self.analysis.options.plug_in
            parts = [
                covariances(corrected.sums[species], plug_in, corrected.refs)
                for corrected in self.filled
            ]
            self._covariances[species] = np.concatenate(parts)
        return self._covariances[species]

    def counts_of(self, row: int, species: str) -> Counts:
        """Give the measured histogram of a class, as far as this species goes."""
        corrected = self.classes[row]
        histogram = self.sample.counts_of(species)
        assert corrected is not None
        if histogram is None:
            return corrected.counts
        if self.analysis.options.bin_width_correction:
            return histogram[np.isin(histogram.keys[:, REF], corrected.refs)]
        return histogram[self.analysis.class_of(histogram.keys[:, REF]) == row].without_ref()

    def place_of(self, refs: Array) -> Array:
        """Find the bin that holds each reference multiplicity, and −1 if it was not used."""
        keys_of_bins = self.refs
        if not self.analysis.options.bin_width_correction:
            keys_of_bins = self.class_index
            refs = self.analysis.class_of(refs)
        ranked = np.argsort(keys_of_bins)
        place = ranked[np.searchsorted(keys_of_bins[ranked], refs).clip(max=len(keys_of_bins) - 1)]
        return np.where(keys_of_bins[place] == refs, place, -1)

    def trend_offsets(self, species: str) -> Array:
        """Find how far each bin's x lies from its class's mean, along a straight line in ref."""
        rows = self.class_index
        weight = self.sums[species].weight
        count = len(self.classes)

        def mean(values: Array) -> Array:
            return divide(
                np.bincount(rows, weight * values, count), np.bincount(rows, weight, count)
            )

        distance = self.refs - mean(self.refs)[rows]
        rise = np.column_stack([mean(distance * x) for x in np.nan_to_num(self.values[species]).T])
        return np.asarray(distance[:, None] * divide(rise, mean(distance**2)[:, None])[rows])


def bins_of(sample: Sample, analysis: Analysis, classes: Sequence[CorrectedClass | None]) -> Bins:
    """Put the bins of all classes into one list. At least one class has to have events."""
    filled = {index: corrected for index, corrected in enumerate(classes) if corrected is not None}
    parts = list(filled.values())
    sums = {name: Sums.concatenate([part.sums[name] for part in parts]) for name in parts[0].sums}
    values = {}
    for name, of_species in sums.items():
        if name in parts[0].values:
            values[name] = np.concatenate([part.values[name] for part in parts])
            continue
        values[name] = cumulants(of_species, analysis.options.plug_in)
        if analysis.mixes_bins:  # thin bins are kept, though they have no unbiased cumulants
            values[name] = np.where(
                np.isfinite(values[name]), values[name], cumulants(of_species, True)
            )
    refs = np.concatenate([part.refs for part in parts])
    class_index = np.repeat(list(filled), [len(part.refs) for part in parts])
    return Bins(sample, analysis, classes, refs, class_index, sums, values)
