"""Everything that a worker needs to read one input, in one way."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from unthin.arrays import Json
from unthin.calibration.calibration import Calibration
from unthin.calibration.shapes import Shapes
from unthin.errors import OptionError
from unthin.expressions.expression import Expression
from unthin.loading.class_templates import is_template
from unthin.loading.definitions import Definitions
from unthin.loading.efficiency_maps import Maps, read_maps
from unthin.loading.identification import Identification, identification_of, kind_definitions
from unthin.loading.lookups import Library
from unthin.options import Options
from unthin.options.centrality import Centrality
from unthin.options.reading import CLASS_INDEX, KIND, NONE, Reading
from unthin.samples.dataset import IDENTIFICATION

#: A bootstrap of track sums draws from this many blocks of events.
BOOTSTRAP_BLOCKS = 100


@dataclass(frozen=True)
class Plan:
    """One way to read the events.

    Attributes
    ----------
    order, blocks
        The shape of track sums.
    wants_ref
        The analysis needs a reference multiplicity.
    classes
        The classes, if the efficiencies depend on them.
    keeps_all
        Events outside those classes are kept, with the efficiencies of the nearest class.
    for_response
        A response will follow, so track sums are kept jointly for both signs.
    key, compared_with
        The name of this way, and those of the ways of which it is a variation.
    events_only
        Only the reference multiplicity of the selected events is wanted.
    calibration
        The simulation's maps, which weight the tracks.
    identification, purity, background
        What removes the impurities, if anything does.
    half
        Only one half of the events is read, 0 or 1, as a closure test needs.
    """

    reading: Reading
    order: int
    blocks: int = 1
    maps: Maps | None = None
    wants_ref: bool = False
    classes: Sequence[Centrality] | None = None
    keeps_all: bool = False
    for_response: bool = False
    key: str = ""
    compared_with: tuple[str, ...] = ()
    events_only: bool = False
    calibration: Calibration | None = None
    identification: Identification | None = None
    purity: Expression | None = None
    background: str | None = None
    half: int | None = None

    @property
    def shapes(self) -> Shapes | None:
        """The counted shapes of the signals."""
        templates = self.identification.templates if self.identification else None
        return self.calibration.shapes if self.calibration else templates

    def settings(self) -> Json:
        """List the options that shape the sums, apart from the columns' roles."""
        reading = self.reading
        by_lookup = self.classes and not (self.maps and self.maps.classes)
        settings: Json = {
            "select": reading.selected and str(reading.selected),
            "bins": reading.bins,
            "efficiency maps": self.maps and _digest(self.maps),
            "class edges": by_lookup and [[c.low, c.below] for c in self.classes or ()],
            "species": {
                name: str(reading.written(t)) for name, t in (reading.species or {}).items()
            },
            "mixed": list(reading.mixed or ()),
            "volume proxy": reading.volume_proxy,
            IDENTIFICATION: self.identification and self.identification.settings(),
            "monitor": reading.monitor,
            "purity": self.purity and str(self.purity),
            "background": self.background,
        }
        return {name: value for name, value in settings.items() if value}


def plan_for(
    options: Options, classes: Sequence[Centrality] | None, library: Library
) -> tuple[Plan, set[str]]:
    """Read every table and list that the options name. Also gives the defined names in use."""
    reading = _with_usual_species(options.reading)
    plain = Definitions(reading.define or {}, classes, library)
    definitions = Definitions(
        {**(reading.define or {}), **kind_definitions(options)}, classes, library
    )
    maps = read_maps(reading, classes)
    formulas = _formulas(reading, maps, definitions)
    reading = replace(
        reading, formulas=formulas, needs_tracks=bool(options.kinds or options.purity)
    )
    _check_kinds(reading)
    identification = identification_of(options, reading.selected, plain, classes, library)
    purity = plain.written_out(Expression.parse(options.purity)) if options.purity else None
    every = [*formulas.values(), *filter(None, [purity])]
    every += identification.signals.values() if identification else ()
    by_class = any(CLASS_INDEX in each.names for each in every) or bool(maps and maps.classes)
    by_class |= any(map(is_template, (options.template or {}).values()))
    plan = Plan(
        reading,
        options.order,
        options.subsamples or (BOOTSTRAP_BLOCKS if options.bootstrap else options.blocks),
        maps,
        classes=classes if by_class else None,
        identification=identification,
        purity=purity,
        background=options.background,
    )
    return plan, definitions.used | plain.used


def _formulas(
    reading: Reading, maps: Maps | None, definitions: Definitions
) -> dict[str, Expression]:
    """Write out each text of the options that is an expression."""
    texts = [*reading.named.values(), reading.volume_proxy, reading.monitor, reading.selection]
    texts += [*(reading.species or {}).values(), *reading.axes]
    texts += [variable for each in (maps.every if maps else []) for variable in each.variables]
    formulas = {}
    for text in filter(None, texts):
        try:
            parsed = Expression.parse(text)
        except OptionError:  # the name of a column, which may be any text
            continue
        formulas[text] = definitions.written_out(parsed)
    return formulas


def _check_kinds(reading: Reading) -> None:
    allowed = [*(reading.species or {}).values(), reading.track_efficiency]
    for text, written in reading.formulas.items():
        if KIND in written.names and (text not in allowed or text == reading.selection):
            raise OptionError(
                f"{text} names a kind of track. A single track's kind is not known, so only "
                "--species and --track-efficiency can use it."
            )


def _with_usual_species(reading: Reading) -> Reading:
    """Add those of the usual species that a pair names beside the given ones."""
    if not reading.species:
        return reading
    charge = reading.charge if reading.charge not in (None, NONE) else "charge"
    usual = {
        "particle": f"({charge}) > 0",
        "antiparticle": f"({charge}) < 0",
        "net": f"sign({charge})",
    }
    if reading.n:
        usual = {"particle": reading.n}
    if reading.n and reading.anti:
        usual |= {"antiparticle": reading.anti, "net": f"({reading.n}) - ({reading.anti})"}
    paired = [name for pair in reading.mixed or () for name in pair.split(",")]
    added = {name: usual[name] for name in paired if name in usual and name not in reading.species}
    return replace(reading, species={**reading.species, **added})


def _digest(maps: Maps) -> str:
    digest = hashlib.sha256(repr([(c.low, c.below) for c in maps.classes or []]).encode())
    for pair in maps.sets:
        for species in pair:
            digest.update(b"|")
            for each in species:
                digest.update(repr(each.variables).encode())
                for array in (*each.edges, each.values):
                    digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
