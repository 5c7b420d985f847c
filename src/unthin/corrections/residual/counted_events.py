"""The efficiencies of a calibration, as a detector for data that are counted already."""

from collections.abc import Sequence

import numpy as np

from unthin.arrays import Json
from unthin.calibration.calibration import Calibration
from unthin.calibration.kinds import kinds_of
from unthin.corrections.detector.counted_events import PERFECT
from unthin.errors import OptionError
from unthin.options.classes.centrality import Centrality
from unthin.reduce.map_use import places_of_kinds
from unthin.responses.base import ResponseLaw
from unthin.responses.curves import Line
from unthin.responses.detector import Detector
from unthin.responses.models import BinomialModel
from unthin.samples.counts import N
from unthin.samples.dataset import Dataset


class _Constant(BinomialModel):
    """Binomial losses. Impurities may put the efficiency above 1, which the formula allows."""

    def __init__(self, efficiency: float) -> None:
        super().__init__(1.0)
        self.curve = Line(efficiency)


class _SimulatedEfficiency(BinomialModel):
    """The same with the simulation's efficiency at each reference multiplicity."""

    def __init__(self, calibration: Calibration, kind: int) -> None:
        super().__init__(1.0, of="ref")
        self._calibration = calibration
        self._kind = kind

    def at_ref(self, ref: float) -> ResponseLaw:
        return _Constant(self._calibration.efficiencies_at(np.array([ref]))[0, self._kind])

    def describe(self) -> Json:
        return {"model": self.name, "eff": "simulation", "of": self.of}


def detectors_for(
    dataset: Dataset,
    calibration: Calibration,
    classes: Sequence[Centrality] | None,
    *,
    by_ref: bool,
) -> list[Detector]:
    """Make the detector of each class."""
    counts = dataset.counts
    if calibration.maps.axes:
        raise OptionError("the maps have axes, so they need tracks, and these data are counted.")
    given = dataset.settings.get("amounts", {})
    amounts = [np.array(given[name]) for name in sorted(given)] or [np.array([1, -1])]
    kinds = np.append(kinds_of(amounts), [0] * counts.numbers)[: counts.numbers]
    if not given and counts.numbers > 1:  # a second number that is no antiparticle is not corrected
        kinds[1:] *= counts.has_anti
    is_filled = (kinds > 0) & counts.keys[:, N : N + len(kinds)].any(axis=0)
    places = np.full(len(kinds), -1)
    places[is_filled] = places_of_kinds(kinds[is_filled], calibration.maps.kinds, sorted(given))

    def detector(ref: float) -> Detector:
        responses = [_SimulatedEfficiency(calibration, i) if i >= 0 else PERFECT for i in places]
        is_constant = not (by_ref and counts.has_ref)
        return Detector(
            *(response.at_ref(ref) if is_constant else response for response in responses)
        )

    return [detector(centrality.low) for centrality in classes or [Centrality(0)]]
