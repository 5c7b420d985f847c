"""The doubts about an identification. The tracks' weights have made it, so no value changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from unthin.algebra.series import apply
from unthin.arrays import Array
from unthin.calibration.calibration import Calibration
from unthin.corrections.bins import Bins
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate
from unthin.doubts import Doubt
from unthin.identification.misfit import misfits
from unthin.identification.shared_offsets import SharedOffset
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.samples.dataset import SIGNAL_FIT, Dataset
from unthin.samples.keyed_sums import KeyedSums

#: Tracks where kinds cross are pointed out once they could move a mean by this much of its error.
_NOTICEABLE = 0.1


@dataclass(frozen=True)
class ShapeChecks(Correction):
    """`misfits` has rows of a lowest reference multiplicity, and the share that is in doubt there.

    `crossing` has the sums where kinds cross, by the momentum that is called `momentum`.
    """

    misfits: Array
    shares: KeyedSums
    crossing: KeyedSums | None
    momentum: str
    pairs: KeyedSums | None
    is_fitted: bool
    name = "shapes"
    is_of_detector = True

    @classmethod
    def make(
        cls, dataset: Dataset, options: Options, calibration: Calibration | None
    ) -> Self | None:
        sums = dataset.identified
        if "signal" not in sums or not len(sums["signal"].keys):
            return None
        name = next((name for name in sums if name.startswith("crossing in ")), "")
        momentum = name.removeprefix("crossing in ")
        return cls(
            misfits(sums["signal"], sums.get("signal weights")),
            sums["shares"],
            sums.get(name),
            momentum,
            sums.get("pairs of signals"),
            SIGNAL_FIT in dataset.settings,
        )

    def apply(self, estimate: Estimate) -> Estimate:
        return estimate

    def doubts(self, estimate: Estimate) -> list[dict[str, Doubt]]:
        """Give how far wrong shapes, shared offsets and crossing kinds could move the values."""
        bins = estimate.bins
        starts, shares = self.misfits.T
        missed = shares[np.searchsorted(starts[1:], bins.refs, side="right")]
        why = (
            "the kinds' shapes cannot add up to the data's signal, which puts up to "
            f"{100 * missed.max():.2g}% of the wanted tracks in doubt. A kind is missing, or a "
            "shape is off. `--plot signal` shows where."
        )
        doubts = [estimate.doubted("shapes-misfit", why, _wrong_by(missed, bins))]
        if self.pairs is not None:
            why = (
                "the tracks of one event share an offset of their signal, which moves their "
                "weights together. Calibrate that offset away"
                + ("." if self.is_fitted else ", or fit the signals with `unthin calibrate DATA`.")
            )
            shifts = _with_shared_factor(_variances_of_factor(self.pairs, bins), bins)
            doubts.append(estimate.doubted("signals-correlated", why, shifts))
        if self.crossing is not None:
            places = bins.place_of(self.crossing.keys[:, 0])
            tracks = np.bincount(places + 1, self.crossing.values[:, 1], len(bins) + 1)[1:]
            doubtful = tracks / next(iter(bins.sums.values())).weight
            why = (
                f"the value rests on tracks whose kind the signals hardly tell: {self._where}. Cut "
                "that range, or add a signal."
            )
            doubts.append(estimate.doubted("lines-cross", why, _with_wrong_tracks(doubtful, bins)))
        return doubts

    @property
    def _where(self) -> str:
        """Say for which share of the tracks, and at which momenta, the kinds' signals cross."""
        assert self.crossing is not None
        share = self.crossing.values[:, 0].sum() / self.shares.values[:, 0].sum()
        # Momenta are stored in hundredths. Those with gaps up to a tenth form one range.
        hundredths = np.unique(self.crossing.keys[:, 1])
        runs = np.split(hundredths, np.flatnonzero(np.diff(hundredths) > 10) + 1)
        ranges = " and ".join(f"{run[0] / 100:g} to {(run[-1] + 1) / 100:g}" for run in runs[:4])
        place = f", at |{self.momentum}| from {ranges}" if self.momentum else ""
        return f"for {100 * share:.2g}% of the tracks{place}"

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        squares = self.shares.values[:, -1].sum()
        if self.crossing is None or self.crossing.values[:, 1].sum() < _NOTICEABLE * squares**0.5:
            return []
        message = (
            f"The signals hardly tell a counted kind from another {self._where}. Those have "
            f"{self.crossing.values[:, 2].sum() / squares:.0%} of the squared weights. Cut that "
            "range, or add a signal that separates the kinds there."
        )
        return [Note("lines-cross", message)]


def _wrong_by(share: Array, bins: Bins) -> Mapping[str, Array]:
    """Guess how far each species moves if this share of it in each bin is something else."""
    shifts = {}
    for species in bins.analysis.reported:
        x = np.abs(np.nan_to_num(bins.values[species.name]))
        degrees = _degrees(species.name, bins)
        size = np.maximum(x[:, degrees <= 2].max(axis=1, keepdims=True), x)
        shifts[species.name] = share[:, None] * degrees * size
    return shifts


def _with_wrong_tracks(tracks: Array, bins: Bins) -> Mapping[str, Array]:
    """Do the same for so many tracks in an event."""
    return {
        species.name: np.outer(tracks, _degrees(species.name, bins))
        for species in bins.analysis.reported
    }


def _degrees(species: str, bins: Bins) -> Array:
    return np.append(bins.sums[species].terms.degrees[1:], 1)


def _variances_of_factor(pairs: KeyedSums, bins: Bins) -> Array:
    """Give Var φ in each bin, as the pairs of its class show it."""
    classes = bins.analysis.class_of(pairs.keys[:, 0])
    variances = np.zeros(len(bins))
    for index, signal in np.unique(np.column_stack([classes, pairs.keys[:, 1]]), axis=0):
        sums = pairs.values[(classes == index) & (pairs.keys[:, 1] == signal)].sum(axis=0)
        variances[bins.class_index == index] += SharedOffset.of(sums).of_weights
    return variances


def _with_shared_factor(variances: Array, bins: Bins) -> Mapping[str, Array]:
    """ΔK(t) = Var φ · K(t)²/2, as for a Poisson number whose mean has a factor φ."""
    shifts = {}
    for species in bins.analysis.reported:
        x = np.nan_to_num(bins.values[species.name])[:, :-1]
        times_series = bins.sums[species.name].terms.moments_matrix(x)[:, 1:, 1:]
        square = apply(times_series, x) - x
        shifts[species.name] = np.pad(variances[:, None] * square / 2, ((0, 0), (0, 1)))
    return shifts
