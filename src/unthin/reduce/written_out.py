"""The options on how to read events, with every expression written out and every table read."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from unthin.arrays import Json
from unthin.errors import OptionError
from unthin.expressions.expression import Expression
from unthin.identification.kinds_and_signals import (
    Identification,
    identification_of,
    kind_definitions,
)
from unthin.io.loading.class_templates import is_template
from unthin.io.loading.definitions import Definitions
from unthin.io.loading.efficiency_maps import Maps, read_maps
from unthin.io.loading.lookups import Library
from unthin.options.classes.centrality import Centrality
from unthin.options.classes.given_percentile import bin_number
from unthin.options.identification import IdentificationOptions
from unthin.options.reading import CLASS_INDEX, KIND, NONE, PERCENTILE_BIN, Reading
from unthin.samples.dataset import IDENTIFICATION, PERCENTILE_STEP


@dataclass(frozen=True)
class WrittenOut:
    """What the options mean, before anything is decided about the sums that are kept.

    Attributes
    ----------
    classes
        The classes, if the efficiencies depend on them.
    identification, purity, background
        What removes the impurities, if anything does.
    """

    reading: Reading
    maps: Maps | None = None
    classes: Sequence[Centrality] | None = None
    identification: Identification | None = None
    purity: Expression | None = None
    background: str | None = None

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
            PERCENTILE_STEP: reading.step,
            "purity": self.purity and str(self.purity),
            "background": self.background,
        }
        return {name: value for name, value in settings.items() if value}


def write_out(
    reading: Reading,
    classes: Sequence[Centrality] | None,
    library: Library,
    identifying: IdentificationOptions,
    kinds: tuple[str, ...],
) -> tuple[WrittenOut, set[str]]:
    """Read every table and list that the options name. Also gives the defined names in use.

    `kinds` are the kinds of track that are told apart.
    """
    reading = _with_usual_species(reading)
    defined = reading.define or {}
    without_kinds = Definitions(defined, classes, library)
    with_kinds = Definitions({**defined, **kind_definitions(kinds, defined)}, classes, library)
    maps = read_maps(reading, classes)
    formulas = _formulas(reading, maps, with_kinds)
    reading = replace(reading, formulas=formulas, needs_tracks=bool(kinds or identifying.purity))
    reading = _with_bins_of_percentile(reading, without_kinds)
    _check_kinds(reading)

    expressions = list(formulas.values())
    identification = None
    if kinds:
        identification = identification_of(
            identifying, kinds, reading, without_kinds, classes, library
        )
        expressions += identification.signals.values()
    purity = None
    if identifying.purity:
        purity = without_kinds.written_out(Expression.parse(identifying.purity))
        expressions.append(purity)

    depends_on_class = (
        any(CLASS_INDEX in expression.names for expression in expressions)
        or bool(maps and maps.classes)
        or any(map(is_template, (identifying.template or {}).values()))
    )
    written = WrittenOut(
        reading,
        maps,
        classes if depends_on_class else None,
        identification,
        purity,
        identifying.background,
    )
    return written, with_kinds.used | without_kinds.used


def _formulas(
    reading: Reading, maps: Maps | None, definitions: Definitions
) -> dict[str, Expression]:
    """Write out each text of the options that is an expression."""
    texts = [*reading.named.values(), reading.volume_proxy, reading.monitor, reading.selection]
    texts += [*(reading.species or {}).values(), *reading.axes]
    texts += [variable for table in (maps.every if maps else []) for variable in table.variables]
    formulas = {}
    for text in filter(None, texts):
        try:
            parsed = Expression.parse(text)
        except OptionError:  # the name of a column, which may be any text
            continue
        formulas[text] = definitions.written_out(parsed)
    return formulas


def _with_bins_of_percentile(reading: Reading, definitions: Definitions) -> Reading:
    """Let the bin of --percentile fill the role of the reference multiplicity."""
    if reading.percentile is None or reading.step is None:
        if reading.percentile_step is not None:
            raise OptionError("percentile-step needs percentile.")
        return reading
    if reading.ref not in (None, NONE):
        raise OptionError("give ref or percentile, not both.")
    try:
        percentile = Expression.parse(reading.percentile)
    except OptionError:  # the name of a column, which may be any text
        percentile = Expression.column(reading.percentile)
    percentile = definitions.written_out(percentile)
    bins = bin_number(percentile, reading.step)
    formulas = {**reading.formulas, reading.percentile: percentile, PERCENTILE_BIN: bins}
    return replace(reading, ref=PERCENTILE_BIN, formulas=formulas)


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
            for table in species:
                digest.update(repr(table.variables).encode())
                for array in (*table.edges, table.values):
                    digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
