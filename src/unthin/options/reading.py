"""The options that say how to read the data. Workers are sent these, and no others."""

from __future__ import annotations

import keyword
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from unthin.errors import OptionError
from unthin.expressions.expression import Expression
from unthin.options.declaration import SWITCH, Kind, choice, number, option, whole_number
from unthin.options.name_value_pairs import named as with_names
from unthin.options.name_value_pairs import number_or_text
from unthin.options.types import MapsLike

ROLES = ("n", "anti", "counts", "ref", "event", "charge", "track_efficiency", "weight")
#: As the name of a column: the role is not filled, whatever the columns are called.
NONE = "none"
#: The roles of `Reading.further` are this word with a number.
FURTHER = "further"
#: In a selection: the product of the efficiency maps, 0 outside them, above 1 if any of them is.
MAP_VARIABLE = "map_efficiency"
#: The column that holds the index of each event's class. No file has one of this name.
CLASS_INDEX = "{index}"
#: The column that holds the number of a track's kind, as if that were known.
KIND = "{kind}"
#: What `ref` is called where the centrality is a percentile.
PERCENTILE_BIN = "{the bin of --percentile}"
#: The column that holds an array which was given as the selection.
MASK = "the boolean array"
#: The commands that read tracks, and those that read any data.
TRACKS = "correct accumulate"
DATA = f"{TRACKS} unfold"
#: The commands that read only a simulation, to which the data's definitions and cuts apply.
CALIBRATING = "calibrate closure"
_TRACKS_OF_BOTH = f"{TRACKS} {CALIBRATING}"
_DATA_OF_BOTH = f"{DATA} {CALIBRATING}"


def _check_column(name: str, value: object) -> str:
    if isinstance(value, float | int) and name in ("track-efficiency", "weight", "charge"):
        return str(value)
    if not isinstance(value, str):
        key = name.replace("-", "_")
        raise OptionError(
            f"{key} takes the name of a column. Put arrays in the data, as a mapping: "
            f"{{'{key}': array, ...}}."
        )
    return value


def is_mask(value: object) -> bool:
    """Tell an array that selects rows from conditions in words."""
    if isinstance(value, list | tuple):
        return bool(value) and not any(isinstance(item, str) for item in value)
    return hasattr(value, "__len__") and not isinstance(value, str)


def _check_conditions(name: str, value: object) -> str | None:
    """Check a condition, or join a list of them with `and`."""
    if name == "select" and is_mask(value):
        return f"`{MASK}`"
    texts: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    for text in texts:
        Expression.parse(text)
    return texts[0] if len(texts) == 1 else " and ".join(f"({text})" for text in texts) or None


def defined_text(value: object) -> str | None:
    """Give the text of a definition such as `'default'`, or None if it is an expression."""
    quoted = re.fullmatch(r"""\s*(['"])([^'"]*)\1\s*""", str(value))
    return quoted[2] if quoted else None


def check_name(option: str, name: str) -> None:
    """Refuse a name that no expression could use."""
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise OptionError(f"{option} cannot take the name {name!r}: use letters, digits and _.")
    if keyword.iskeyword(name) and name != "lambda":
        raise OptionError(f"{option} cannot take the name {name!r}, which expressions reserve.")


def _check_definition(option: str, name: str, value: object) -> str | float:
    check_name(option, name)
    value = number_or_text(value)
    if isinstance(value, int | float) and math.isfinite(value):
        return value + 0
    if not isinstance(value, str):
        raise OptionError(f"{option} {name} takes a number or an expression, not {value!r}.")
    if defined_text(value) is None:
        Expression.parse(value)
    return value


def _check_species(option: str, name: str, value: object) -> str:
    if not re.fullmatch(r"[\w+-]+( [\w+-]+)*", name):
        raise OptionError(
            f"{option} cannot take the name {name!r}: use letters, digits, _, + and -."
        )
    Expression.parse(str(value))
    return str(value)


def _check_pairs(option: str, value: object) -> list[str]:
    """Read pairs: "A,B", a list of those or of two names each, or just two names."""
    items = list(value) if isinstance(value, list | tuple) else [value]
    if len(items) == 2 and all(isinstance(item, str) and "," not in item for item in items):
        items = [items]
    pairs = [item if isinstance(item, list | tuple) else str(item).split(",") for item in items]
    for pair in pairs:
        if len(pair) != 2 or str(pair[0]).strip() == str(pair[1]).strip():
            raise OptionError(f"{option} takes two different species, as in A,B; not {pair!r}.")
    return list(dict.fromkeys(",".join(str(name).strip() for name in pair) for pair in pairs))


CONDITIONS = Kind("EXPR", check=_check_conditions)
DEFINITIONS = with_names("NAME=EXPR", _check_definition)
SPECIES = with_names("NAME=EXPR", _check_species)
COLUMN = Kind("COLUMN", check=_check_column)
_MAP = Kind("FILE:OBJECT")


@dataclass(frozen=True)
class Reading:
    """What the columns are, which rows count, and each track's efficiency."""

    HEADING: ClassVar[str] = "reading the data"

    n: str | None = option(
        COLUMN,
        "the measured particles: a column, branch or axis; x, y, z; or an expression",
        _DATA_OF_BOTH,
    )
    anti: str | None = option(COLUMN, "the measured antiparticles", _TRACKS_OF_BOTH)
    counts: str | None = option(
        COLUMN, "the number of events in each row; without it, a row is one event", _DATA_OF_BOTH
    )
    ref: str | None = option(COLUMN, "the reference multiplicity", _TRACKS_OF_BOTH)
    percentile: str | None = option(
        COLUMN,
        "the event's centrality in percent, 0 being the most central, in place of --ref",
        _TRACKS_OF_BOTH,
        rivals=("ref",),
    )
    percentile_step: float | None = option(
        number("S", "from 0.01 to 100", lambda step: 0.01 <= step <= 100),
        "the width of the bins of the bin-width correction, in percent (default: 1)",
        _TRACKS_OF_BOTH,
    )
    event: str | None = option(
        COLUMN,
        "the event id in a flat table of tracks; run,event names two columns",
        _TRACKS_OF_BOTH,
    )
    charge: str | None = option(
        COLUMN, "a track's charge, whose sign tells particles from antiparticles", _TRACKS_OF_BOTH
    )
    track_efficiency: str | None = option(
        COLUMN, "each track's efficiency", TRACKS, accepts="str | float"
    )
    weight: str | None = option(COLUMN, "the event weight", DATA)
    bins: str | None = option(
        choice("centre", "low", also={"center": "centre"}),
        "whether a table's values are bin centres or lower edges; centre also accepts wide bins",
        _DATA_OF_BOTH,
    )
    density: bool | None = option(
        SWITCH,
        "whether a histogram's contents are divided by the widths of its bins (default: as its "
        "errors or its sum show)",
        DATA,
    )
    events: float | None = option(
        number("NUMBER", "a number of at least 1", lambda value: 1 <= value < 1e30),
        "the number of events in a normalised histogram, or in flat tables of tracks",
        f"{DATA} closure simulate",
        help_for={
            "closure": "the number of events in each toy",
            "simulate": "the number of events",
        },
        default_for={"simulate": 100_000},
    )
    decimal: str | None = option(
        choice("point", "comma", also={".": "point", ",": "comma"}),
        "the decimal mark, where the numbers leave doubt",
        f"{_DATA_OF_BOTH} response",
    )
    select: str | None = option(
        CONDITIONS,
        "keep the tracks or events for which this holds, as in '0.4 < pt < 2'. In a config file "
        "or in Python, a list of conditions that must all hold. Python also takes an array with a "
        "boolean for each row or track of one input",
        _DATA_OF_BOTH,
        accepts="str | Sequence[str] | ArrayLike",
        repeats=True,
    )
    cut: str | None = option(
        CONDITIONS,
        "a further condition, on top of the selection",
        _DATA_OF_BOTH,
        accepts="str | Sequence[str]",
        repeats=True,
    )
    define: Mapping[str, str | float] | None = option(
        DEFINITIONS,
        "a named expression, number or quoted text, for use in other expressions",
        _DATA_OF_BOTH,
        repeats=True,
    )
    species: Mapping[str, str] | None = option(
        SPECIES,
        "a species: what each track adds to it, or its value in each event. These replace "
        "particle, antiparticle and net",
        _TRACKS_OF_BOTH,
        repeats=True,
    )
    mixed: Sequence[str] | None = option(
        Kind("A,B", check=_check_pairs),
        "joint cumulants of two species",
        _TRACKS_OF_BOTH,
        accepts="Sequence[str | Sequence[str]]",
        repeats=True,
    )
    volume_proxy: str | None = option(
        COLUMN,
        "remove volume fluctuations, as the factorial cumulants of this total multiplicity show "
        "them",
        TRACKS,
    )
    monitor: str | None = option(
        COLUMN,
        "keep the means of --ref and of each species for each value of this column, such as the "
        "run, and warn of those that stand out",
        TRACKS,
    )
    efficiency_map: MapsLike | None = option(
        _MAP, "a map of track efficiencies; several multiply", TRACKS, repeats=True, path=True
    )
    anti_efficiency_map: MapsLike | None = option(
        _MAP,
        "the maps for antiparticles (default: the same)",
        TRACKS,
        repeats=True,
        path=True,
        needs="efficiency_map",
    )
    map_axes: str | Sequence[str] | None = option(
        Kind("A,B"),
        "the variables on the axes of the maps, or of the templates; give it once, or once for "
        "each map",
        f"{TRACKS} calibrate",
        repeats=True,
    )
    chunk_size: int | None = option(
        whole_number("ROWS", 1, 2**63),
        "the number of rows to hold in memory at a time",
        _TRACKS_OF_BOTH,
    )
    # These are no options. They are worked out from the others before anything is read.
    #: The array that was given as `select`.
    mask: object = None
    #: For the text of each expression: that expression with its definitions written out.
    formulas: Mapping[str, Expression] = field(default_factory=dict)
    #: The counted numbers beyond `n` and `anti`, of which species are made.
    further: tuple[str, ...] = ()
    #: The variables on the axes of a simulation's maps.
    axes: tuple[str, ...] = ()
    #: Whether identification or a purity needs single tracks.
    needs_tracks: bool = False
    #: Whether these are simulated events. Those without a generated collision are then left out.
    is_simulated: bool = False

    @property
    def step(self) -> float | None:
        """The percent in one bin, or None if the centrality is no percentile."""
        return (self.percentile_step or 1.0) if self.percentile else None

    def written(self, text: str) -> Expression:
        """Give an option's expression, with its definitions written out."""
        return self.formulas.get(text) or Expression.parse(text)

    @property
    def selected(self) -> Expression | None:
        """The whole selection, written out."""
        return self.written(self.selection) if self.selection else None

    @property
    def selection(self) -> str | None:
        """The selection together with the further cuts."""
        return _check_conditions(
            "select", [conditions for conditions in (self.select, self.cut) if conditions]
        )

    @property
    def named(self) -> dict[str, str]:
        """The roles that the user has filled."""
        given = {role: name for role in ROLES if (name := getattr(self, role)) not in (None, NONE)}
        return given | {f"{FURTHER}{i}": text for i, text in enumerate(self.further)}
