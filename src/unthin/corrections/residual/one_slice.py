"""Solving one slice by the method that was asked for, and spreading its effect over its bins."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from unthin.algebra.series import apply
from unthin.arrays import Array, divide
from unthin.calibration.deviations import Deviations
from unthin.corrections.residual.effect import Effect, Shift, fewest
from unthin.corrections.residual.free.effects import FreeSlice
from unthin.corrections.residual.free.fitted_models import FittedModel
from unthin.corrections.residual.measured import GroupOfData, Measured
from unthin.corrections.residual.noise import SliceOfEvents
from unthin.corrections.residual.smooth.effects import SmoothSlice

#: What `--fit` calls the free polynomial.
FREE = "free"
#: A direction of x whose variance is below the square of this share counts as having none.
_DEPENDENT = 1e-4


@dataclass(frozen=True)
class Method:
    """How the residual is found: smooth, unless it `is_free` or has a `model`."""

    is_free: bool = False
    model: FittedModel | None = None


@dataclass(frozen=True)
class Finding:
    """An `Effect` whose rows are bins. `slopes` are those of the shift by the species' own x."""

    shift: Array
    slopes: Array
    errors: Array
    shared_errors: Array
    doubts: dict[str, Shift]
    has_failed: Array


class SolvedSlice:
    """One slice of one residual. `rows` are its bins, and `events` its simulated events."""

    def __init__(
        self,
        deviations: Deviations,
        index: int,
        measured: Measured,
        is_in_slice: Array,
        method: Method,
        conditions: Array,
    ) -> None:
        self._measured = measured
        self._method = method
        self.rows = np.flatnonzero(is_in_slice)
        self.events = SliceOfEvents.of(deviations, index)
        self.is_smooth = deviations.counts_particles and not (method.is_free or method.model)

        # A polynomial knows nothing of the reference multiplicity, so it takes the slice whole.
        labels = measured.labels(self.rows) if self.is_smooth else np.zeros(len(self.rows))
        self._group_of_bin = np.unique(labels, return_inverse=True)[1]
        self.groups: list[GroupOfData] = []
        self._distances = np.zeros((len(self.rows), measured.terms.size - 1))
        for number in range(self._group_of_bin.max() + 1):
            is_in_group = self._group_of_bin == number
            group, self._distances[is_in_group] = measured.pooled(self.rows[is_in_group])
            self.groups.append(group)

        self._smooth = None
        self._free = None
        self._in_detail = None
        if deviations.counts_particles:
            self._smooth = SmoothSlice(deviations, index, self.groups, conditions)
        if not self.is_smooth:
            events = self.events.up_to(measured.order)
            self._free = FreeSlice(events, self.groups[0], method.model, self._smooth)
        if self._free and self._smooth and measured.are_mixed:
            self._in_detail = SolvedSlice(
                deviations, index, measured, is_in_slice, Method(), conditions
            )

    def _in_bins(self, effect: Effect) -> Array:
        """Give each bin's shift. Their average is that of the group, but mixing bins needs each."""
        at = self._group_of_bin
        return np.asarray(effect.shift[at] + apply(effect.by_data[at], self._distances))

    def _effect(self, mapping: Array) -> Effect:
        if self._free is None:
            assert self._smooth is not None
            return self._smooth.effect(mapping)
        effect = self._free.effect(mapping)
        if self._method.model is None:
            return effect
        assert self._smooth is not None
        smooth = self._smooth.effect(mapping)
        against = Shift(smooth.shift - effect.shift, smooth.errors)
        return replace(effect, doubts=smooth.doubts | {"fit-contradicted": against})

    def finding(self, mapping: Array) -> Finding:
        """Give how the residual shifts a species in each bin, with slopes, errors and doubts.

        The species' x is mapping · the variables' cumulants. The residual is solved for groups of
        bins, and each bin takes the slopes and the errors of its group.
        """
        effect = self._effect(mapping)
        measured = self._measured
        doubts = dict(effect.doubts)
        if measured.held < measured.terms.order:
            noise = self.events.noise_of_a_particle
            unknown = np.array([measured.unknown(group, noise) for group in self.groups])
            doubts["orders-lacking"] = Shift(apply(effect.by_data, unknown))
        slopes, rest = self._through_own_values(effect.by_data, mapping)

        at = self._group_of_bin
        shift = self._in_bins(effect)
        shared_errors = effect.shared_errors[:, at]
        if self._in_detail and self._smooth:  # what the one group misses, the smooth residual shows
            in_detail = self._in_detail.finding(mapping)
            shift += in_detail.shift - self._in_bins(self._smooth.effect(mapping))
            shared_errors = in_detail.shared_errors
        return Finding(
            shift,
            slopes[at],
            fewest(np.vstack([effect.errors, rest]))[:, at],
            shared_errors,
            {
                code: Shift(moved.values[at], None if moved.errors is None else moved.errors[:, at])
                for code, moved in doubts.items()
            },
            np.full(len(at), effect.has_failed),
        )

    def _through_own_values(self, by_data: Array, mapping: Array) -> tuple[Array, Array]:
        """Split the chance in the shift into what goes with the species' own x, and the rest.

        The first is carried as slopes [group, k, k], so that the species' errors stay its own and
        its variations paired. The rest is small, and is given as errors [error, group, k].
        """
        terms = self._measured.terms
        slopes = []
        errors = []
        for number, (group, slope) in enumerate(zip(self.groups, by_data, strict=True)):
            if self._measured.counts_particles:
                chance = terms.stirling(2) * np.sqrt(group.noise(self.events.noise_of_a_particle))
            else:
                chance = np.diag(np.sqrt(group.noise(np.zeros(terms.variables))))
            of_x = np.nan_to_num(mapping @ chance)
            of_shift = slope @ chance
            sizes = np.linalg.norm(of_x, axis=1)
            inverse = divide(np.linalg.pinv(divide(of_x, sizes[:, None]), rcond=_DEPENDENT), sizes)
            slopes.append(of_shift @ inverse)
            rest = np.zeros((len(chance), len(self.groups), len(mapping)))
            rest[:, number] = (of_shift - slopes[-1] @ of_x).T
            errors.append(rest)
        return np.array(slopes), np.vstack(errors)

    @cached_property
    def _whole(self) -> GroupOfData:
        return self._measured.pooled(self.rows)[0]

    @property
    def offsets(self) -> Array:
        """The data's mean of each variable, less the simulation's."""
        return np.asarray(self._whole.cumulants[: len(self._whole.centre)] - self._whole.centre)

    @property
    def distance(self) -> float:
        """The size of those, in units of the simulation's mean plus 1."""
        return float(np.abs(self.offsets).sum() / (np.abs(self._whole.centre).sum() + 1))

    def share_outside(self, is_used: Array) -> float:
        """Estimate the data's share beyond the simulated numbers of some variables, as Gaussian."""
        from scipy.special import ndtr

        events = self.events
        terms = self._measured.terms
        offsets = self.offsets
        widths = np.sqrt(np.abs(self._whole.cumulants[terms.pure[:, 1]]))
        half = 0.5 if events.counts_particles else 0
        above = ndtr(divide(offsets - events.offsets.max(axis=0) - half, widths, -np.inf))
        below = ndtr(divide(events.offsets.min(axis=0) - half - offsets, widths, -np.inf))
        can_be_fewer = events.particles.min(axis=0) >= 0.5  # no event has under 0 particles
        return float((above + below * can_be_fewer) @ is_used)
