"""How the simulation is read for one variant."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unthin import limits
from unthin.arrays import Array
from unthin.calibration.deviations import RESIDUAL_ORDER, order_with_residual
from unthin.errors import LimitError, OptionError, listing
from unthin.expressions.expression import Expression
from unthin.loading.definitions import Definitions
from unthin.loading.lookups import Library
from unthin.options import Options
from unthin.options.centrality import Centrality, class_index
from unthin.options.reading import NONE, Reading
from unthin.options.simulation import variable_and_edges
from unthin.reduce.plan import Plan, plan_for

#: The names that a definition for the simulation may have in order to fill a role.
_ROLES = {"n": "n", "anti": "anti", "charge": "charge", "ref": "ref", "refmult": "ref"}


@dataclass(frozen=True)
class SimulationPlan:
    """All that a worker needs to read simulated events.

    Attributes
    ----------
    measured, generated
        How to read the tracks, and the generated particles.
    edges
        Those that the user has given for each axis, or none.
    by_ref
        Whether each value of the reference multiplicity is analysed on its own.
    event_cuts
        The cuts that the data show to be on events, if that is known.
    """

    measured: Plan
    generated: Reading
    match: Expression | None
    npart: Expression
    edges: tuple[list[float], ...]
    classes: Sequence[Centrality] | None
    order: int
    by_ref: bool
    true_kinds: dict[str, Expression]
    event_cuts: frozenset[str] | None = None

    @property
    def species(self) -> tuple[str, ...]:
        """The given species, in alphabetical order."""
        return tuple(sorted(self.measured.reading.species or ()))

    @property
    def region_starts(self) -> Array:
        """The lowest reference multiplicity of each class, and of each gap."""
        edges = (edge for each in self.classes or () for edge in (each.low, each.below))
        return np.unique([-np.inf, *(edge for edge in edges if edge is not None)])

    def region_of(self, refs: Array) -> Array:
        """Find the class or gap of each reference multiplicity."""
        return np.asarray(np.searchsorted(self.region_starts[1:], refs, side="right"))

    def class_of(self, refs: Array) -> Array:
        """Find the index of each reference multiplicity's class, and −1 for none."""
        return class_index(self.classes, refs) if self.classes else np.zeros(len(refs), dtype=int)


def as_data(options: Options) -> Options:
    """Give the options under which the simulation's tracks are read as if they were data."""
    own = options.simulation_define or {}
    roles = {role: name for name, role in _ROLES.items() if name in own}
    return replace(
        options,
        **{role: name for role, name in roles.items() if getattr(options, role) is None},  # type: ignore[arg-type]
        define={**(options.define or {}), **own},
        weight=options.simulation_weight,
        track_efficiency=NONE,
        efficiency_map=None,
        anti_efficiency_map=None,
        volume_proxy=None,
        monitor=None,
        events=None,
        mask=None,
    )


def has_truth(options: Options) -> bool:
    """Tell whether the options say what was generated."""
    return any((options.true_select, options.true_charge, options.true_species, options.true_n))


def simulation_plan(
    options: Options, classes: Sequence[Centrality] | None, library: Library
) -> tuple[SimulationPlan, set[str]]:
    """Write out every expression. Also gives the defined names in use."""
    _check(options)
    axes = options.axis or {}
    options = as_data(options)
    parts = [variable_and_edges(str(axis)) for axis in axes.values()]
    measured, used = plan_for(replace(options, axes=tuple(axes)), classes, library)
    truth = Options(
        select=options.true_select,
        charge=options.true_charge,
        species=options.true_species,
        n=options.true_n,
        anti=options.true_anti,
        mixed=options.mixed,
        define=options.define,
        axes=tuple(variable for variable, _ in parts),
    )
    generated, used_by_truth = plan_for(truth, classes, library)
    _check_species(measured.reading.species or {}, generated.reading.species or {})
    definitions = Definitions(options.define or {}, classes, library)
    plan = SimulationPlan(
        replace(measured, wants_ref=classes is not None, keeps_all=True),
        generated.reading,
        definitions.written_out(Expression.parse(options.match)) if options.match else None,
        definitions.written_out(Expression.column("npart")),
        tuple(edges for _, edges in parts),
        classes,
        min(order_with_residual(options.order), RESIDUAL_ORDER),
        options.bin_width_correction,
        {
            name: definitions.written_out(Expression.parse(text))
            for name, text in (options.true_kind or {}).items()
        },
    )
    return plan, used | used_by_truth | definitions.used


def _check(options: Options) -> None:
    if not has_truth(options):
        raise OptionError(
            "say what the simulation has generated: with --true-select and --true-charge for a "
            "list of particles, or with --true-n for a table of events."
        )
    if options.true_anti and not options.true_n:
        raise OptionError("true-anti needs true-n.")
    of_particles = (options.true_select, options.true_charge, options.axis, options.match)
    if options.true_n and any(of_particles):
        raise OptionError(
            "true-n counts the generated particles of an event, so true-select, true-charge, axis "
            "and match cannot go with it."
        )
    if options.signal and not (options.true_kind and options.match):
        raise OptionError("with a simulation, --signal needs --true-kind and --match.")
    if options.mask is not None:
        raise OptionError("a boolean array cannot select simulated events. Write it as a cut.")


def _check_species(measured: Mapping[str, str], generated: Mapping[str, str]) -> None:
    if measured.keys() != generated.keys():
        raise OptionError(
            f"--species gives {listing(measured)}, and --true-species {listing(generated)}. Each "
            "species needs both."
        )
    if len(measured) > limits.SIMULATED_SPECIES:
        raise LimitError(f"a simulation can serve {limits.SIMULATED_SPECIES} species at most.")
