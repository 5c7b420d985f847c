"""The options on a simulation, with every expression written out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from unthin import limits
from unthin.arrays import Json
from unthin.errors import LimitError, OptionError, listing
from unthin.expressions.expression import Expression
from unthin.io.loading.definitions import Definitions
from unthin.io.loading.lookups import Library
from unthin.options import Options
from unthin.options.classes.centrality import Centrality
from unthin.options.identification import IdentificationOptions
from unthin.options.reading import CONDITIONS, NONE, Reading
from unthin.options.simulation import variable_and_edges
from unthin.reduce.written_out import WrittenOut, write_out

#: The names that a definition for the simulation may have in order to fill a role.
_ROLES = {"n": "n", "anti": "anti", "charge": "charge", "ref": "ref", "refmult": "ref"}


@dataclass(frozen=True)
class WrittenSimulation:
    """What the options mean for simulated events.

    Attributes
    ----------
    measured, generated
        How to read the tracks, and the generated particles.
    edges
        Those that the user has given for each axis, or none.
    cut, is_embedding
        What --simulation-cut and --embedding say. `measured` holds that cut already.
    """

    measured: WrittenOut
    generated: Reading
    match: Expression | None
    npart: Expression
    monitor: Expression | None
    edges: tuple[list[float], ...]
    true_kinds: dict[str, Expression]
    cut: Expression | None
    is_embedding: bool

    @property
    def species(self) -> tuple[str, ...]:
        """The given species, in alphabetical order."""
        return tuple(sorted(self.measured.reading.species or ()))


def reading_of_tracks(options: Options) -> Reading:
    """Say how the simulation's tracks are read: as the data's are, but with no efficiency."""
    of_simulation = options.simulation_define or {}
    roles: Json = {
        role: name
        for name, role in _ROLES.items()
        if name in of_simulation and getattr(options, role) is None
        if not (role == "ref" and options.percentile)
    }
    cuts = [options.cut, options.simulation_cut]
    if options.embedding and options.match:  # the other tracks are those of the real event
        cuts.append(f"({options.match}) >= 0")
    return replace(
        options.reading,
        **roles,
        cut=CONDITIONS.check("cut", list(filter(None, cuts))),
        is_simulated=True,
        define={**(options.define or {}), **of_simulation},
        axes=tuple(options.axis or ()),
        weight=options.simulation_weight,
        track_efficiency=NONE,
        efficiency_map=None,
        anti_efficiency_map=None,
        volume_proxy=None,
        monitor=None,
        events=None,
    )


def write_out_simulation(
    options: Options, classes: Sequence[Centrality] | None, library: Library
) -> tuple[WrittenSimulation, set[str]]:
    """Write out every expression. Also gives the defined names in use."""
    _check(options)
    of_tracks = reading_of_tracks(options)
    axes = [variable_and_edges(str(axis)) for axis in (options.axis or {}).values()]
    of_particles = Reading(
        select=options.true_select,
        charge=options.true_charge,
        species=options.true_species,
        n=options.true_n,
        anti=options.true_anti,
        mixed=options.mixed,
        define=of_tracks.define,
        axes=tuple(variable for variable, _ in axes),
    )
    measured, used_by_tracks = write_out(of_tracks, classes, library, options, options.kinds)
    generated, used_by_particles = write_out(
        of_particles, classes, library, IdentificationOptions(), kinds=()
    )
    _check_species(measured.reading.species or {}, generated.reading.species or {})
    definitions = Definitions(of_tracks.define or {}, classes, library)

    def written(text: str) -> Expression:
        return definitions.written_out(Expression.parse(text))

    simulation = WrittenSimulation(
        measured=measured,
        generated=generated.reading,
        match=written(options.match) if options.match else None,
        npart=written("npart"),
        monitor=written(options.monitor) if options.monitor else None,
        edges=tuple(edges for _, edges in axes),
        true_kinds={name: written(text) for name, text in (options.true_kind or {}).items()},
        cut=written(options.simulation_cut) if options.simulation_cut else None,
        is_embedding=bool(options.embedding),
    )
    return simulation, used_by_tracks | used_by_particles | definitions.used


def has_truth(options: Options) -> bool:
    """Tell whether the options say what was generated."""
    return any((options.true_select, options.true_charge, options.true_species, options.true_n))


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
