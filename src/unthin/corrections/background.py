"""Subtracting impurities that are Poisson on their own, whatever the wanted particles do.

    Kₖ(wanted) = Kₖ(all) − Kₖ(background)

The background's cumulants are those of a thinned sample of it, over the share that was kept.
Source: docs/methods.md, "Impurities of a known share".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from unthin.calibration.calibration import Calibration
from unthin.corrections.correction import Correction
from unthin.corrections.estimate import Estimate
from unthin.errors import OptionError
from unthin.notes import Note
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.samples.dataset import Dataset
from unthin.samples.species import THINNED_BACKGROUND, background_of

_ASSUMPTIONS = {
    "shared": "wanted and unwanted tracks are random draws from one parent",
    "independent": "the unwanted tracks are Poisson, and independent of the wanted ones",
}


@dataclass(frozen=True)
class Background(Correction):
    """Cumulants of independent numbers add. A shared background is in the weights already."""

    kind: str
    name = "background"
    is_of_detector = needs_helper = True

    @classmethod
    def check(cls, options: Options, classes: Sequence[Centrality] | None) -> None:
        if options.background == "independent":
            _refuse_response(options)

    @classmethod
    def make(
        cls, dataset: Dataset, options: Options, calibration: Calibration | None
    ) -> Self | None:
        if (kind := dataset.settings.get("background")) == "independent":
            _refuse_response(options)
        return cls(kind) if kind else None

    def apply(self, estimate: Estimate) -> Estimate:
        if self.kind == "shared":
            return estimate
        values = {}
        slopes = {}
        for name in (species.name for species in estimate.bins.analysis.reported):
            x = estimate.values[name]
            helper = background_of(name)
            same = np.tile(np.eye(x.shape[1]), (len(x), 1, 1))
            less = -same / THINNED_BACKGROUND
            if not x[:, -1].any():  # only some species have a total
                less[:, -1] = 0
            values[name] = x + estimate.values[helper] * np.diagonal(less, 0, 1, 2)
            slopes[name] = {name: same, helper: less}
        mapped = estimate.mapped(values, slopes)
        helpers = set(map(background_of, values))
        kept = {name: x for name, x in mapped.values.items() if name not in helpers}
        return mapped.followed_by(mapped.weight, kept, lambda gradient: gradient)

    def notes(self, classes: Sequence[Centrality] | None) -> list[Note]:
        message = (
            f"Impurities were removed by their share, which is taken as exact. That assumes that "
            f"{_ASSUMPTIONS[self.kind]}. Nothing has tested it."
        )
        return [Note("purity-model", message)]


def _refuse_response(options: Options) -> None:
    if options.response is not None:
        raise OptionError(
            "an independent background cannot go with --response or --efficiency. Give the "
            "efficiency with --track-efficiency."
        )
