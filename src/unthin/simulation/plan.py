"""How the simulation is read for one variant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array
from unthin.options.classes.centrality import Centrality, class_index
from unthin.reduce.plan import Plan
from unthin.simulation.written_out import WrittenSimulation


@dataclass(frozen=True)
class SimulationPlan(WrittenSimulation):
    """All that a worker needs to read simulated events.

    Attributes
    ----------
    order
        The highest order of the residual.
    by_ref
        Whether each value of the reference multiplicity is analysed on its own.
    event_cuts
        The cuts that the data show to be on events, if that is known.
    is_blind
        The data's signals will be fitted, so the simulated tracks get weights of that form too.
    """

    measured: Plan
    classes: Sequence[Centrality] | None
    order: int
    by_ref: bool
    event_cuts: frozenset[str] | None = None
    is_blind: bool = False

    @property
    def region_starts(self) -> Array:
        """The lowest reference multiplicity of each class, and of each gap."""
        edges = (
            edge for centrality in self.classes or () for edge in (centrality.low, centrality.below)
        )
        return np.unique([-np.inf, *(edge for edge in edges if edge is not None)])

    def region_of(self, refs: Array) -> Array:
        """Find the class or gap of each reference multiplicity."""
        return np.asarray(np.searchsorted(self.region_starts[1:], refs, side="right"))

    def class_of(self, refs: Array) -> Array:
        """Find the index of each reference multiplicity's class, and −1 for none."""
        return class_index(self.classes, refs) if self.classes else np.zeros(len(refs), dtype=int)
