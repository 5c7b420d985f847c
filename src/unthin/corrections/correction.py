"""What every correction after the detector's is. docs/architecture.md shows how to add one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from unthin.arrays import Array
from unthin.calibration.calibration import Calibration
from unthin.doubts import Doubt
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.samples.dataset import Dataset

if TYPE_CHECKING:
    from unthin.corrections.bins import Bins
    from unthin.corrections.estimate import Estimate


class Correction(ABC):
    """One step from an `Estimate` to the next. Only `name`, `make` and `apply` have to be given."""

    #: That of its option, and its key in a result's `stages` and `inputs`.
    name: ClassVar[str]
    #: Whether `stages` lists the values after it, and whether those as measured go through it too.
    is_stage: ClassVar[bool] = True
    in_measured: ClassVar[bool] = False
    #: Each bin depends on others, so it needs all events: those in no class, and in thin bins.
    mixes_bins: ClassVar[bool] = False
    #: Whether it reads a helper species.
    needs_helper: ClassVar[bool] = False
    #: It completes the detector's correction, and so belongs to the stage `efficiency`.
    is_of_detector: ClassVar[bool] = False

    @classmethod
    def check(cls, options: Options, classes: Sequence[Centrality] | None) -> None:
        """Refuse options that it cannot work with, before any data are read."""
        return

    @classmethod
    @abstractmethod
    def make(
        cls, dataset: Dataset, options: Options, calibration: Calibration | None
    ) -> Self | None:
        """Make the correction for these data, or give None if it is not asked for."""

    @classmethod
    def hints(cls, dataset: Dataset) -> list[Note]:
        """Warn if the data seem to need it, though it is not asked for."""
        return []

    @abstractmethod
    def apply(self, estimate: Estimate) -> Estimate:
        """Give the next estimate, with its slopes by this one."""

    def moved(self, step: float) -> list[Self]:
        """Copy it once for each uncertain parameter, with that moved by `step` times its error."""
        return []

    def errors(self, bins: Bins) -> Mapping[str, Array]:
        """Give what its uncertain inputs do to the bins, as [error, bin, k] for each species.

        Each error has one cause in all species. This is quicker than `moved` where there are many.
        """
        return {}

    def errors_of_each(self, bins: Bins) -> Mapping[str, Array]:
        """Give further errors in that form, of which it is not known how species share them."""
        return {}

    def doubts(self, estimate: Estimate) -> list[dict[str, Doubt]]:
        """List what it may have got wrong in the final estimate, each doubt by species."""
        return []

    def earlier_stages(self) -> dict[str, Correction]:
        """Give itself at any stage before its end, by the name of that stage."""
        return {}

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        """List what it assumes and what it has noticed, for every result."""
        return []

    def usable(self, refs: Array) -> tuple[Array, str]:
        """Tell which reference multiplicities it can use, and say why it cannot use the others."""
        return np.ones(len(refs), dtype=bool), ""

    def record(self) -> object:
        """Describe it for a result's `inputs`."""
        return vars(self)
