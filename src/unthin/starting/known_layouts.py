"""The config for a known layout: its recipe, less the lines that these files have no columns for.

In a recipe, a line that starts with `# or: ` stands in for the one before it.
"""

import json
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field
from importlib.resources import files

from unthin.errors import listing
from unthin.expressions.expression import Expression

#: Each layout, with the columns by which it is known.
LAYOUTS = {
    "picodst": {"Track.mPMomentumX", "Track.mNHitsFit"},
    "minimc": {"mMcTracks.mPtMc", "mMatchedPairs.mPtPr"},
    "ao2d": {"fSigned1Pt", "fTgl", "fPosZ"},
    "nanoaod": {"nMuon", "Muon_pt", "Muon_charge"},
}
_OR = "# or: "
#: In a recipe, the keys from the first of these on concern the simulation.
_OF_SIMULATION = ("embedding", "match")


def layout_of(columns: Collection[str]) -> str | None:
    """Name the layout that has these columns."""
    return next((name for name, marks in LAYOUTS.items() if marks <= set(columns)), None)


def recipe(layout: str) -> str:
    """Give the text that the package holds."""
    return files("unthin.starting").joinpath(f"recipes/{layout}.toml").read_text(encoding="utf-8")


@dataclass
class _Entry:
    """One line of a recipe, with the comments above it and the lines that may stand in for it."""

    comments: list[str]
    choices: list[str] = field(default_factory=list)

    @property
    def key(self) -> str:
        return _key_and_value(self.choices[0])[0]


def _key_and_value(line: str) -> tuple[str, object]:
    """Read `key = value`, or an item of a list, which has no key. A bracket has neither."""
    line = line.strip()
    if line.startswith('"'):
        return "", json.loads(line.rstrip(","))
    if line.endswith(("[", "]")):
        return line.split()[0], None
    return next(iter(tomllib.loads(line).items()))


def _sections(layout: str) -> dict[str, list[_Entry]]:
    """Split a recipe into the keys for "data" and for the "simulation", and its tables."""
    sections: dict[str, list[_Entry]] = {
        name: [] for name in ("axis", "define", "simulation-define")
    }
    entries = sections["data"] = []
    comments: list[str] = []
    for line in filter(str.strip, recipe(layout).splitlines()):
        if table := re.fullmatch(r"\[(.+)\]", line):
            entries = sections[table[1]]
        elif _OR in line:
            entries[-1].choices.append(line.replace(_OR, ""))
        elif line.lstrip().startswith("#"):
            comments.append(line)
        else:
            if line.startswith(_OF_SIMULATION):
                entries = sections.setdefault("simulation", [])
            entries.append(_Entry(comments, [line]))
            comments = []
    return sections


def _fitted(entries: list[_Entry], known: set[str], *, defines: bool = False) -> list[str]:
    """Write each entry by its first choice whose names are `known`, or else as a comment.

    Entries that are definitions add their names to those.
    """
    lines = []
    for entry in entries:
        lacking = [_names_in(choice) - known for choice in entry.choices]
        if all(lacking):
            indent, text = re.split(r"(?=\S)", entry.choices[0], maxsplit=1)
            lines.append(f"{indent}# {text}  # your files lack {listing(sorted(lacking[0]))}")
            continue
        lines += [*entry.comments, entry.choices[lacking.index(set())]]
        if defines:
            known.add(entry.key)
    return lines


def _names_in(line: str) -> set[str]:
    key, value = _key_and_value(line)
    is_expression = isinstance(value, str) and key != "classes"
    return set(Expression.parse(str(value)).names) if is_expression else set()


def config_lines(data: Collection[str], simulation: Collection[str] | None) -> list[str]:
    """Fit the recipes of both layouts to the columns of the data and of the simulation."""
    of_data = _sections(str(layout_of(data)))
    in_data = set(data)
    defined = _fitted(of_data["define"], in_data, defines=True)
    if simulation is None:
        return _joined(_with_classes(_fitted(of_data["data"], in_data)), {"define": defined})

    # The simulation takes the data's definitions, apart from those that its layout has otherwise.
    of_simulation = _sections(str(layout_of(simulation)))
    in_simulation = set(simulation)
    _fitted(of_data["define"], in_simulation, defines=True)
    own = [entry for entry in of_simulation["define"] if entry not in of_data["define"]]
    own = [entry for entry in own if _names_in(entry.choices[0])]
    own += [e for e in of_simulation["simulation-define"] if _is_used(e, in_data)]
    redefined = _fitted(own, in_simulation, defines=True)

    # The data are monitored even if the simulation has no such column.
    in_both = in_data & in_simulation | in_data & {"run"}
    keys = _with_classes(_fitted(of_data["data"], in_both))
    keys += ["", *_fitted(of_simulation["simulation"], in_simulation)]
    axes = _fitted(of_simulation["axis"], in_simulation)
    return _joined(keys, {"axis": axes, "define": defined, "simulation-define": redefined})


def _is_used(entry: _Entry, in_data: set[str]) -> bool:
    """A constant in the simulation only stands in for a variable of the data."""
    return bool(_names_in(entry.choices[0])) or entry.key in in_data


def _with_classes(lines: list[str]) -> list[str]:
    """Classes need a centrality."""
    if any(line.startswith(("ref ", "percentile ")) for line in lines):
        return lines
    return [f"# {line}" if line.startswith("classes ") else line for line in lines]


def _joined(keys: list[str], tables: dict[str, list[str]]) -> list[str]:
    for name, lines in tables.items():
        if lines:
            keys = [*keys, "", f"[{name}]", *lines]
    return keys
