"""What a fit of the signals to the data has found, and the weights that follow from it."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin.arrays import Array, Json, divide
from unthin.compiled.loops import count_edges
from unthin.identification.mixture_fit import parents_of


@dataclass(frozen=True, eq=False, repr=False)
class SignalFit:
    """The tracks that share their shapes are split by sign and by momentum. Each part is a group.

    Attributes
    ----------
    key, made_for
        The variant that it was made for, and the options that shaped it, written out.
    momenta, groups
        A track's group is groups[that of its shapes, sign, range between the `momenta`].
    tracks, abundances
        The tracks of the sample in each group, and each kind's share of them.
    shifts, widths
        [group, signal, kind] and [group, signal]. A signal that `is_distance` is taken by its
        logarithm, so its shift is a scale, and it has no width.
    own_shifts
        [signal, kind]: whether that kind was shifted apart from the others.
    weights, shapes
        For counted shapes: the weights as [kind, group, cell], and the shifted and widened shapes
        as [group, kind, cell]. With nσ columns both are computed for each track, and empty here.
    slopes
        [group, parameter, cell]: the change of the total shape with each shift and width.
    kept
        [group, kind]: the tracks that the cuts on the signals keep, over those in a simulation.
    """

    key: str
    made_for: dict[str, str]
    momenta: Array
    groups: Array
    tracks: Array
    abundances: Array
    shifts: Array
    widths: Array
    is_distance: tuple[bool, ...]
    own_shifts: Array
    weights: Array
    shapes: Array
    slopes: Array
    kept: Array

    @cached_property
    def digest(self) -> str:
        """A mark of what decides the tracks' weights. Rounding keeps the processor out of it."""
        digest = hashlib.sha256()
        found = (self.abundances, self.shifts, self.widths, self.weights, self.kept)
        for array in (self.momenta, self.groups, *found):
            digest.update((array.round(4) + 0.0).astype("<f4").tobytes())
        return digest.hexdigest()[:16]

    def __repr__(self) -> str:
        return f"<SignalFit {self.digest}>"

    def group_of(self, of_shapes: Array, is_negative: Array, momenta: Array | None) -> Array:
        """Find each track's group."""
        places = (2 * of_shapes + is_negative) * self.groups.shape[2]
        if momenta is not None and len(self.momenta):
            places += count_edges(self.momenta, np.abs(momenta))
        return np.asarray(self.groups.astype(np.int64).take(places))

    @cached_property
    def parents(self) -> Array:
        """The group of each group's shapes."""
        return parents_of(self.groups)

    def summary(self, signals: list[str]) -> Json:
        """Give each signal's mean shift and width over the tracks, and their spread over groups."""
        shares = divide(self.tracks, self.tracks.sum())

        def mean_and_spread(values: Array) -> list[float]:
            mean = shares @ values
            return [float(f"{x:.3g}") for x in (mean, np.sqrt(shares @ (values - mean) ** 2))]

        found: Json = {}
        kinds = self.made_for["kind"].split("; ")
        for i, name in enumerate(signals[: len(self.is_distance)]):
            word = "scale" if self.is_distance[i] else "shift"
            shifts = np.exp(self.shifts[:, i]) if self.is_distance[i] else self.shifts[:, i]
            found[name] = {word: mean_and_spread(shifts[:, np.argmin(self.own_shifts[i])])}
            if not self.is_distance[i]:
                found[name]["width"] = mean_and_spread(self.widths[:, i])
            for kind in np.flatnonzero(self.own_shifts[i]):
                found[name][f"{word} of {kinds[kind]}"] = mean_and_spread(shifts[:, kind])
        return {"digest": self.digest, "tracks": int(self.tracks.sum()), "signals": found}
