"""Fitting the kinds' abundances π, and some parameters θ of their shapes f, to the data's signals.

    maximise Σ over the tracks of log Σₖ πₖ fₖ(x; θ),   in each group

Each step is Newton's, with the sum of the squared scores in place of the second derivative.
Source: docs/methods.md, "Identification".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.samples.keyed_sums import KeyedSums

#: Priors hold what a group's tracks leave open. A shift is within this many widths of that of all
#: groups, and the logarithms of a width and of an abundance are within the others.
SHIFT_WITHIN = 0.3
WIDTH_WITHIN = 0.15
_ABUNDANCE_WITHIN = 2.0
#: This share of the tracks is taken to lie anywhere, so that one far from every kind does not pull.
ANYWHERE = 1e-4
#: The step of a derivative, and the longest step of the fit, as shares of a prior's width.
DERIVATIVE_STEP = 0.01
_LONGEST_STEP = 0.5
#: One kind gets a shift of its own if that is this many errors from 0. It costs much precision.
_CLEARLY = 3.2
#: If that takes a θ beyond this many widths of its prior, it only stands in for a missing kind.
_LARGEST_OWN = 1.7
#: The fit ends once no step is longer than this many errors, or after so many steps.
_SETTLED = 0.03
_MOST_STEPS = 30
#: No θ goes beyond this many widths of its prior. Further off, kinds would change places.
_FARTHEST = 3
#: The sample is counted between these momenta, which serve GeV and MeV alike. Those ranges are
#: then merged to this many at most, of which each has so many tracks.
MOMENTA = 2 ** (np.arange(-24, 84) / 6)
_MOST_RANGES = 8
_TRACKS_IN_A_RANGE = 10_000


@dataclass(frozen=True)
class Mixtures:
    """The fit's problem. Each cell of the signals has its `groups` and its `tracks`.

    Attributes
    ----------
    shapes_at, floor
        It gives f as [kind, cell] for θ as [group, parameter]. The floor is added to their mixture.
    expected, within
        The priors' abundances [group, kind], and the widths of the priors of θ.
    noise
        For each group: by what factor the shapes' own noise raises the variance of a test.
    """

    groups: Array
    tracks: Array
    shapes_at: Callable[[Array], Array]
    floor: float
    expected: Array
    within: Array
    noise: Array

    def fitted(self, usual: Array, optional: Array) -> tuple[Array, Array, Array]:
        """Give π, θ and the numbers of the parameters that were fitted. The others are 0.

        Those are the `usual` ones, and each `optional` one that the tracks clearly ask for.
        """
        start = np.zeros((len(self.expected), self._kinds + self.within.shape[1]))
        plain = scaled = self._settled(start, usual)
        free = usual
        while len(left := np.setdiff1d(optional, free)):
            wanted = self._wanted(scaled, free, left)
            if wanted.max() < _CLEARLY:
                break
            free = np.append(free, left[wanted.argmax()])
            scaled = self._settled(scaled, free)
            sizes = np.average(np.abs(scaled[self.groups]), axis=0, weights=self.tracks)
            if sizes[self._kinds + free].max() > _LARGEST_OWN:
                return *self._unpacked(plain), usual
        return *self._unpacked(scaled), free

    @property
    def _kinds(self) -> int:
        return int(self.expected.shape[1])

    def _unpacked(self, scaled: Array) -> tuple[Array, Array]:
        """`scaled` holds log(π/expected) and θ, in units of their priors."""
        abundances = self.expected * np.exp(_ABUNDANCE_WITHIN * scaled[:, : self._kinds])
        total = abundances.sum(axis=1, keepdims=True)
        return divide(abundances, total), scaled[:, self._kinds :] * self.within

    def _slopes(self, scaled: Array, parameters: Array) -> tuple[Array, Array]:
        """Give the gradient and the information of each group, for π and these parameters."""
        abundances, theta = self._unpacked(scaled)
        of_cells = abundances[self.groups].T
        parts = of_cells * self.shapes_at(theta)
        changes = list(_ABUNDANCE_WITHIN * (parts - of_cells * parts.sum(axis=0)))
        for i in parameters:
            step = DERIVATIVE_STEP * self.within * (np.arange(theta.shape[1]) == i)
            change = self.shapes_at(theta + step) - self.shapes_at(theta - step)
            changes.append(np.sum(of_cells * change, axis=0) / (2 * DERIVATIVE_STEP))
        scores = np.array(changes) / (parts.sum(axis=0) + self.floor)

        def by_group(values: Array) -> Array:
            return np.bincount(self.groups, self.tracks * values, len(scaled))

        gradient = np.transpose([by_group(score) for score in scores])
        return gradient, np.transpose([[by_group(a * b) for a in scores] for b in scores])

    def _settled(self, start: Array, free: Array) -> Array:
        """Maximise the likelihood by Fisher's scoring: step = (information + 1)⁻¹ gradient.

        The 1 is a prior of unit width, which pulls each group's θ towards the mean of all groups.
        """
        scaled = start.copy()
        used = np.append(np.arange(self._kinds), self._kinds + free)
        is_theta = used >= self._kinds
        limits = np.where(is_theta, _FARTHEST, np.inf)
        totals = np.bincount(self.groups, self.tracks, len(scaled))
        for _ in range(_MOST_STEPS):
            gradient, information = self._slopes(scaled, free)
            before = scaled[:, used]
            gradient -= before - is_theta * divide(totals @ before, totals.sum())
            steps = np.linalg.solve(information + np.eye(len(used)), gradient[..., None])[..., 0]
            longest = np.maximum(np.abs(steps).max(axis=1, keepdims=True), _LONGEST_STEP)
            scaled[:, used] = (before + steps * _LONGEST_STEP / longest).clip(-limits, limits)
            moved = scaled[:, used] - before
            if np.einsum("gi,gij,gj->g", moved, information, moved).max() < _SETTLED**2:
                break
        return scaled

    def _wanted(self, scaled: Array, free: Array, tried: Array) -> Array:
        """Rao's score test: by how many errors would each leave 0, if all groups shared it?

            U = gₜ − Iₜf Iff⁻¹ gf,   V = Iₜₜ − Iₜf Iff⁻¹ Ifₜ,   errors = Σ U / √(Σ V)

        g is the gradient of the log-likelihood, and I the information. t is a tried parameter, and
        f are the free ones. The sums are over the groups, each divided by its noise.
        """
        gradient, information = self._slopes(scaled, np.append(free, tried))
        count = self._kinds + len(free)
        of_free = information[:, :count, :count] + np.eye(count)
        between = information[:, :count, count:]
        taken = np.linalg.solve(of_free, between)
        scores = gradient[:, count:] - np.einsum("gi,gij->gj", gradient[:, :count], taken)
        left = np.diagonal(information, 0, 1, 2)[:, count:] - np.sum(between * taken, axis=1)
        return divide(np.abs(1 / self.noise @ scores), np.sqrt(1 / self.noise @ left.clip(0)))


def groups_of(sample: KeyedSums, parents: int, ranges: int) -> tuple[Array, Array]:
    """Merge the ranges of momentum of a sample, whose first keys are a parent, a sign and a range.

    Gives `SignalFit.groups`, and the group of each of the sample's rows.
    """
    where = tuple(sample.keys[:, :3].astype(int).T)
    tracks = np.zeros((parents, 2, ranges))
    np.add.at(tracks, where, sample.values[:, 0])
    before = np.cumsum(tracks, axis=2) - tracks / 2
    totals = tracks.sum(axis=2, keepdims=True)
    parts = (totals // _TRACKS_IN_A_RANGE).clip(1, _MOST_RANGES)
    part = np.minimum(divide(before * parts, totals).astype(int), parts - 1)
    groups = np.cumsum(np.diff(part, axis=2, prepend=-1) > 0).reshape(tracks.shape) - 1
    return groups, groups[where]


def parents_of(groups: Array) -> Array:
    """Give the parent of each group."""
    parents = np.zeros(int(groups.max()) + 1, dtype=int)
    parents[groups.astype(int)] = np.arange(len(groups))[:, None, None]
    return parents
