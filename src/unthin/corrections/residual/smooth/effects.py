"""What the smooth residual does in one slice."""

from collections.abc import Sequence
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from unthin.arrays import Array
from unthin.calibration.deviations import Deviations
from unthin.corrections.residual.effect import Effect, Shift, fewest
from unthin.corrections.residual.measured import GroupOfData
from unthin.corrections.residual.noise import SliceOfEvents
from unthin.corrections.residual.smooth.fit import SmoothFit, fit_slice
from unthin.corrections.residual.smooth.readings import carried

#: A fit needs no data, so every order, stage and replica of a run takes the same.
_FITS: WeakKeyDictionary[Deviations, dict[tuple[int, int, bool], SmoothFit]] = WeakKeyDictionary()


def smooth_fit(
    deviations: Deviations, index: int, order: int | None = None, *, with_knees: bool = False
) -> SmoothFit:
    """Fit one slice up to an order, or else to the highest one, unless that is done already."""
    fits = _FITS.setdefault(deviations, {})
    key = (index, order or deviations.order, with_knees)
    if key not in fits:
        events = SliceOfEvents.of(deviations, index).up_to(key[1])
        fits[key] = fit_slice(events, with_knees=with_knees)
    return fits[key]


class SmoothSlice:
    """The solves of one slice's groups, for all the species that its variables make up."""

    def __init__(
        self, deviations: Deviations, index: int, groups: Sequence[GroupOfData], conditions: Array
    ) -> None:
        self._deviations = deviations
        self._index = index
        self._groups = groups
        self._conditions = conditions
        self.fit = smooth_fit(deviations, index)
        self.solved = [carried(self.fit, group, conditions) for group in groups]

    @cached_property
    def _moved_by_knees(self) -> Array:
        fit = smooth_fit(self._deviations, self._index, with_knees=True)
        return np.array(
            [
                carried(fit, group, self._conditions).cumulants - solved.cumulants
                for group, solved in zip(self._groups, self.solved, strict=True)
            ]
        )

    def effect(self, mapping: Array) -> Effect:
        """Give the effect on a species whose x is mapping · the variables' cumulants."""
        given = np.array([group.cumulants for group in self._groups])
        true = np.array([solved.cumulants for solved in self.solved])
        by_data = np.array([solved.by_data for solved in self.solved]) - np.eye(given.shape[1])
        noise = np.stack([solved.noise for solved in self.solved], axis=1)
        shared = np.stack([np.vstack([s.priors, s.yields]) for s in self.solved], axis=1)
        doubts = {}
        if self.fit.has_knee:
            doubts["residual-misfit"] = Shift(self._moved_by_knees @ mapping.T)
        return Effect(
            (true - given) @ mapping.T,
            mapping @ by_data,
            fewest(noise @ mapping.T),
            shared @ mapping.T,
            doubts,
            has_failed=not np.isfinite(true).all(),
        )
