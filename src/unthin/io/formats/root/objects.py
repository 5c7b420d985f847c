"""Opening a ROOT file, and finding an object in it."""

import hashlib
import importlib.util
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from unthin.arrays import Foreign
from unthin.errors import DataError, listing
from unthin.io.files import locate
from unthin.io.formats.contents import Contents
from unthin.io.formats.root import histograms
from unthin.io.formats.root.analysis_tree import AnalysisTreeTable, is_analysis_tree
from unthin.io.formats.root.joined_table import joined
from unthin.io.formats.root.lists import LISTS, Stored
from unthin.io.formats.root.smash import SmashTable, is_of_smash
from unthin.io.formats.root.trees import NTupleTable, TreeTable

#: The classes that fit each purpose, when the user names no object.
_FITTING = {
    "data": r"TH[123][A-Z]$|THn|TTree|TNtuple|ROOT::.*RNTuple",
    "matrix": r"TH[23][A-Z]$|THn|TTree|TNtuple|ROOT::.*RNTuple|RooUnfoldResponse",
    "curve": r"TH1[A-Z]$|TEfficiency|TProfile$",
    "map": r"TH[123][A-Z]$|THn|TEfficiency|TProfile",
    "lookup": r"TH[123][A-Z]$|THn|TEfficiency|TProfile|TF[12]$"
    r"|ROOT::v5::TF1|TGraph(Errors|AsymmErrors)?$",
}
_WILDCARDS = {"**": ".*", "*": "[^/]*", "?": "[^/]"}


@cache
def _classes() -> dict[str, Foreign]:
    """uproot's classes, and one that a formula of ROOT 5 stores as a bare TObject."""
    import uproot

    return {**uproot.classes, "TMethodCall": uproot.models.TObject.Model_TObject}


@contextmanager
def open_file(path: str) -> Iterator[Foreign]:
    """Open a ROOT file with uproot, without caches."""
    import uproot

    options: dict[str, object] = {
        "array_cache": None,
        "object_cache": None,
        "custom_classes": _classes(),
    }
    if not locate.is_url(path):
        options |= {"handler": uproot.MultithreadedFileSource, "use_threads": False}
    elif path.startswith("http") and ("?" in path or importlib.util.find_spec("aiohttp") is None):
        options["handler"] = uproot.HTTPSource
    with uproot.open({path: None}, **options) as file:
        yield file


@contextmanager
def open_root(path: str, name: str | None, purpose: str) -> Iterator[tuple[Contents, str]]:
    """Open the object. Its fingerprint comes from the file's unique id and the object's name."""
    with open_file(path) as file:
        name, item = find(file, name, purpose)
        identity = f"{file.file.hex_uuid}:{file.file.fEND}:{name.split(';')[0]}"
        contents = joined(file, name, item) or from_uproot(item)
        yield contents, hashlib.sha256(identity.encode()).hexdigest()


def has_wildcard(name: str | None) -> bool:
    """Tell whether an object's name is a pattern."""
    return re.search(r"[*?]", name or "") is not None


def matching(file: Foreign, pattern: str, purpose: str) -> list[str]:
    """List the objects that fit the purpose and match a pattern, in which * stops at a slash."""
    pieces = re.split(r"(\*\*|[*?])", pattern.lstrip("/"))
    wanted = re.compile("".join(_WILDCARDS.get(piece) or re.escape(piece) for piece in pieces))
    classes = classes_in(file, through_lists=True)
    names = [name for name in fitting(classes, purpose) if wanted.fullmatch(name)]
    if not names:
        raise DataError(f"no object matches {pattern}. It holds {listing(classes)}.")
    return names


def fitting(classes: dict[str, str], purpose: str) -> list[str]:
    """List the objects whose class fits the purpose."""
    return [name for name, kind in classes.items() if re.match(_FITTING[purpose], kind)]


def classes_in(file: Foreign, *, through_lists: bool) -> dict[str, str]:
    """Give the class of every object by its path, and if asked of the members of lists too."""
    classes: dict[str, str] = file.classnames(cycle=False)

    def add(path: str, holder: Stored) -> None:
        for name, item in holder.members().items():
            classes[f"{path}/{name}"] = item.classname
            if item.classname in LISTS:
                add(f"{path}/{name}", item)

    for path in [path for path, kind in classes.items() if through_lists and kind in LISTS]:
        add(path, fetch(file, path))
    return classes


def find(file: Foreign, name: str | None, purpose: str) -> tuple[str, Foreign]:
    """Find the object that is named, or else the only one that fits. Returns its path too."""
    if name is not None and has_wildcard(name):
        name = locate.choose(None, matching(file, name, purpose))
    elif name is not None and (item := fetch(file, name)) is not None:
        return name.strip("/"), item
    else:
        classes = classes_in(file, through_lists=False)
        if name is not None or not fitting(classes, purpose):
            classes = classes_in(file, through_lists=True)
        name = locate.choose(name, list(classes), fitting(classes, purpose))
    return name, fetch(file, name)


def fetch(file: Foreign, path: str) -> Foreign:
    """Follow a path through directories and lists, as ALICE nests them. A dead end gives None."""
    holder = file
    for step in filter(None, path.split("/")):
        if isinstance(holder, Stored) and (member := holder.members().get(step)):
            holder = member.read()
        elif hasattr(holder, "classnames") and step in holder:
            key = holder.key(step)
            holder = Stored.of_key(key) if key.fClassName in LISTS else holder[step]
        else:
            return None
    return holder


def from_uproot(item: Foreign) -> Contents:
    """Read the contents of an uproot object."""
    kind = getattr(item, "classname", type(item).__name__)
    if hasattr(item, "num_entries"):
        if "RNTuple" in kind:
            return NTupleTable(item)
        if is_analysis_tree(item):
            return AnalysisTreeTable(item)
        return SmashTable(item) if is_of_smash(item) else TreeTable(item)
    if kind == "RooUnfoldResponse":
        return histograms.from_roounfold(item)
    if re.match(_FITTING["map"], kind):
        return histograms.read(item)
    if kind in LISTS:
        members = f": {listing(item.members())}" if isinstance(item, Stored) else ""
        raise DataError(f"this is a {kind}; name a member with LIST/NAME{members}.")
    raise DataError(f"this is a {kind}, not a histogram, an efficiency or a tree.")
