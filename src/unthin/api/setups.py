"""What one variant needs, and what tells it from the others."""

from dataclasses import dataclass, fields

import numpy as np

from unthin.calibration.calibration import Calibration
from unthin.errors import OptionError
from unthin.options.centrality import Centrality
from unthin.options.collision import CollisionOptions
from unthin.options.detector import DetectorOptions
from unthin.options.estimation import EstimationOptions
from unthin.options.percentiles import Percentiles
from unthin.options.record import recorded
from unthin.options.variants import Variant
from unthin.reduce.plan import Plan
from unthin.responses.detector import Detector
from unthin.responses.models import Model
from unthin.samples.dataset import Dataset
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.signature import simulation_options


@dataclass
class Setup:
    """What one variant needs. With `percentiles`, the classes are stand-ins until they are read."""

    variant: Variant
    percentiles: Percentiles | None
    classes: tuple[Centrality, ...] | None
    detectors: list[Detector]
    plan: Plan
    simulated: SimulationPlan | None
    calibration: Calibration | None = None

    def find_edges(self, dataset: Dataset) -> None:
        """Turn the percentiles into classes, by the selected events of this data set."""
        if self.percentiles is not None:
            if not dataset.counts.has_ref:
                raise OptionError("classes need a reference multiplicity (--ref).")
            refs, starts = dataset.counts.bins()
            weight = np.add.reduceat(dataset.counts.weights[0], starts) if len(refs) else refs
            self.classes = self.percentiles.classes(refs, weight)
            self.percentiles = None


def signature(setup: Setup) -> str:
    """Describe all that can make the results of two variants differ."""
    options = setup.variant.options
    reading = setup.plan.reading
    roles = {role: str(reading.formulas.get(text, text)) for role, text in reading.named.items()}
    axes = [
        str(reading.formulas.get(v))
        for m in (setup.plan.maps.every if setup.plan.maps else [])
        for v in m.variables
    ]
    later = [
        each.name
        for group in (DetectorOptions, EstimationOptions, CollisionOptions)
        for each in fields(group)
    ]
    others = {
        name: recorded(getattr(options, name)) for name in (*later, "events", "weight", "ref")
    }
    if options.is_calibrated:
        others |= _of_simulation(setup)
    responses = [each for detector in setup.detectors for each in detector.responses]
    if responses:
        others["response"] = [
            each.spec() if isinstance(each, Model) else id(each) for each in responses
        ]
    return repr([setup.plan.settings(), roles, axes, others])


def _of_simulation(setup: Setup) -> dict[str, object]:
    options = setup.variant.options
    reading = setup.plan.reading
    others: dict[str, object] = {}
    others |= simulation_options(setup.simulated) if setup.simulated else {}
    others |= {"residual": options.residual is False, "match": options.match}
    others["inputs"] = recorded([options.simulation, options.calibration])
    others["axes"] = [str(reading.formulas.get(each)) for each in reading.axes]
    return others
