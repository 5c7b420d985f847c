"""What the names of columns and axes mean, in any letter case and spelling."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence

from unthin.errors import DataError, unknown

COUNT = ("counts", "count", "events", "probability", "entries", "frequency")
#: Names that are taken for a role only where the user has named no related column.
ALIASES = {
    "n": ("particles", "particle", "protons"),
    "anti": ("antiparticles", "antiparticle", "antiprotons"),
    "ref": ("refmult",),
    "event": ("eventid",),
    "track_efficiency": ("efficiency", "eff"),
}
EFFICIENCY = ("efficiency", "eff", "epsilon", "eps", "ε")
ERROR = ("error", "errors", "err", "staterror", "stat", "uncertainty")
VARIANCE = ("sumw2", "variance", "variances")
INDEX = ("", "unnamed0", "index")
_LOW = ("low", "lo", "lower", "min", "from", "left", "start")
_HIGH = ("high", "hi", "upper", "max", "to", "right", "end", "up", "below")
_ROLES = ("n", "anti", "ref", "event", "charge", "weight", "true", "measured", "label")
KNOWN = {*COUNT, *_ROLES, *EFFICIENCY, *ERROR, *_LOW, *_HIGH}.union(*ALIASES.values())
#: The variables that maps are commonly binned in, and other names for them.
KINEMATIC = ("pt", "y", "eta", "phi", "p", "vz")
_SAME_VARIABLE = {
    "rapidity": "y", "rap": "y", "ycm": "y", "ylab": "y", "pseudorapidity": "eta", "η": "eta",
    "φ": "phi", "transversemomentum": "pt", "pperp": "pt", "momentum": "p",
}  # fmt: skip
#: Commands of ROOT's TLatex and of LaTeX that only change how a name looks, and Greek letters.
_STYLES = re.compile(
    r"[#\\](it|bf|rm|mathrm|mathit|mathbf|textrm|text|(font|scale|color)\[.*?\])(?![a-z])"
)
_GREEK = re.compile(r"[#\\](?:var)?([a-z]+)")


def plain(name: str) -> str:
    """Reduce a name to lower-case letters and digits: 'p_{T} [GeV/c]' is 'pt'."""
    text = _GREEK.sub(r"\1", _STYLES.sub("", name.lower()))
    return re.sub(r"[\W_]", "", re.sub(r"(?<=.)\[.*?\]|\s\(.*?\)|(?<=.)\([gm]ev.*?\)", "", text))


def named(names: Iterable[str], wanted: Collection[str]) -> str | None:
    """Find the one name that means any of `wanted`."""
    matches = [name for name in names if plain(name) in wanted]
    if len(matches) > 1:
        raise DataError(
            f"the columns {matches[0]!r} and {matches[1]!r} mean the same; name the one."
        )
    return matches[0] if matches else None


def lookup(name: str, names: Sequence[str], *, positions: bool = True) -> str | None:
    """Find the column that a user means: exactly, in another case or spelling, or x, y, z by
    place.
    """
    if name in names:
        return name
    tests: list[Callable[[str], bool]] = [
        lambda candidate: candidate.lower() == name.strip().lower()
    ]
    if re.fullmatch(r"[\w ]+", name):
        tests.append(lambda candidate: plain(candidate) == plain(name) != "")
    for test in tests:
        matches = [name for name in names if test(name)]
        if len(matches) > 1:
            raise DataError(f"{name!r} could be the column {matches[0]!r} or {matches[1]!r}.")
        if matches:
            return matches[0]
    if positions and name in ("x", "y", "z"):
        real = [name for name in names if plain(name) not in INDEX or len(names) < 3]
        return dict(zip("xyz", real, strict=False)).get(name)
    return None


def require(name: str, names: Sequence[str], *, positions: bool = True) -> str:
    """Find a column as `lookup` does, or raise an error that lists what there is."""
    column = lookup(name, names, positions=positions)
    if column is None:
        raise DataError(unknown("column", name, names))
    return column


def _stem(name: str, words: Sequence[str]) -> str | None:
    bare = re.sub("edges?|bins?", "", plain(name))
    for word in sorted(words, key=len, reverse=True):
        if bare.endswith(word):
            return bare.removesuffix(word)
        if bare.startswith(word):
            return bare.removeprefix(word)
    return None


def edge_pairs(names: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Find columns of low and high edges, by the name of what they bin: 'pt_low', 'pt_high' is
    'pt'.
    """
    highs = {stem: name for name in names if (stem := _stem(name, _HIGH)) is not None}
    return {
        stem: (name, highs[stem])
        for name in names
        if (stem := _stem(name, _LOW)) is not None and highs.get(stem, name) != name
    }


def variable(name: str) -> str:
    """Reduce the name of a track's variable, or an axis title: 'Track.fPt' and 'p_{T}' are 'pt'."""
    last = re.sub(r"^[fm](?=[A-Z])", "", name.rpartition(".")[2] if " " not in name else name)
    return _SAME_VARIABLE.get(plain(last), plain(last))
