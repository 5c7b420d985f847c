"""The doubts about an identification. The tracks' weights have made it, so no value changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from unthin.arrays import Array, divide
from unthin.calibration.calibration import Calibration
from unthin.corrections.bins import Bins
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate
from unthin.doubts import Doubt
from unthin.notes import Note
from unthin.options import Options
from unthin.options.centrality import Centrality
from unthin.responses.smoothing import normal_deviate
from unthin.samples.dataset import Dataset
from unthin.samples.keyed_sums import KeyedSums

#: Cells with fewer tracks, in the data or in the shapes, are tested together.
_FEWEST_TRACKS = 10
#: The shapes miss the data if χ² is this many standard deviations too large, and by this share.
_DEVIATIONS_OF_CHI2 = 3.5
_EXCESS = 0.15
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
        return cls(_misfits(sums["signal"]), sums["shares"], sums.get(name), momentum)

    def apply(self, estimate: Estimate) -> Estimate:
        return estimate

    def doubts(self, estimate: Estimate) -> list[dict[str, Doubt]]:
        bins = estimate.bins
        starts, shares = self.misfits.T
        missed = shares[np.searchsorted(starts[1:], bins.refs, side="right")]
        why = (
            "the kinds' shapes cannot add up to the data's signal, which puts up to "
            f"{100 * missed.max():.2g}% of the wanted tracks in doubt. A kind is missing, or a "
            "shape is off. `--plot signal` shows where."
        )
        doubts = [estimate.doubted("shapes-misfit", why, _wrong_by(missed, bins))]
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


def _misfits(signal: KeyedSums) -> Array:
    """Test each range of the reference multiplicity that has shapes of its own."""
    rows = []
    changes = np.flatnonzero(np.diff(signal.keys[:, :2], axis=0).any(axis=1)) + 1
    tested = np.array([_chi_squared(of_group) for of_group in np.split(signal.values, changes)])
    starts = signal.keys[[0, *changes], 0]
    for start in np.unique(starts):
        chi2, ndf = tested[starts == start].sum(axis=0)
        tracks, wanted = signal.values[signal.keys[:, 0] == start, :2].sum(axis=0)
        is_missed = (
            ndf > 0
            and chi2 > (1 + _EXCESS) * ndf
            and normal_deviate(chi2, ndf) > _DEVIATIONS_OF_CHI2
        )
        share = min(np.sqrt((chi2 - ndf) * tracks) / max(wanted, 1), 1) if is_missed else 0
        rows.append((start, share))
    return np.array(rows)


def _chi_squared(values: Array) -> tuple[float, int]:
    """Fit the kinds' numbers to the signal of one group. Gives χ² and its degrees of freedom.

    Where the shapes were counted, that is a comparison of two samples, whose mean they share.
    """
    tracks = values[:, 0]
    fitted, per_entry = np.split(values[:, 1:], 2, axis=1)
    noise = np.abs(per_entry) @ np.abs(fitted.sum(axis=0))
    sizes = np.abs(fitted).sum(axis=1)
    ratios = divide(noise, sizes, float(divide(noise.sum(), sizes.sum())))
    pooled = (tracks * ratios + fitted.sum(axis=1).clip(0)) / (1 + ratios)
    is_filled = pooled >= _FEWEST_TRACKS * np.maximum(ratios, 1)
    merging = np.vstack([np.eye(len(tracks))[is_filled], ~is_filled])
    tracks = merging @ tracks
    fitted = merging @ fitted
    variances = merging @ (pooled * (1 + ratios))
    variances[-1] += (1 + ratios.max()) ** 2  # one more entry, since the rest may be empty
    errors = np.sqrt(variances)
    fitted = divide(fitted, np.linalg.norm(fitted, axis=0))
    numbers, _, rank, _ = np.linalg.lstsq(fitted / errors[:, None], tracks / errors, rcond=1e-6)
    ndf = len(tracks) - int(rank) - int(is_filled.all())
    return (float(np.sum(((tracks - fitted @ numbers) / errors) ** 2)), ndf) if ndf > 0 else (0, 0)
