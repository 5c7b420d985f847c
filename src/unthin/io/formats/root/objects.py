"""Opening a ROOT file, and finding an object in it."""

import hashlib
import posixpath
import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache

from unthin.arrays import Foreign
from unthin.errors import DataError, UnthinError, listing
from unthin.io.files import locate
from unthin.io.files.remote import connection_to
from unthin.io.formats.contents import Contents
from unthin.io.formats.root import histograms
from unthin.io.formats.root.aliases import TreeWithAliases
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
_ON_A_CANVAS = 'Take the histogram out with canvas->GetPrimitive("NAME"), and write it to a file.'
#: Classes that hold or name data, with what to do about each.
_NOT_READ = {
    "TChain": "It only names other files. Give those, as a glob or as @LIST, with the tree's name.",
    "TCanvas": _ON_A_CANVAS,
    "TPad": _ON_A_CANVAS,
    "TFolder": 'Take the object out with folder->FindObjectAny("NAME"), and write it to a file.',
    "THStack": "Take the histogram out with stack->GetHists(), and write it to a file.",
}
#: uproot's option that skips the end of a tree's record.
_WITHOUT_FRIENDS = "minimal_ttree_metadata"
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
        _WITHOUT_FRIENDS: False,
    }
    if not locate.is_url(path):
        options |= {"handler": uproot.MultithreadedFileSource, "use_threads": False}
    elif connection_to(path):
        from unthin.io.formats.root.remote_source import RemoteSource

        options["handler"] = RemoteSource
    with uproot.open({path: None}, **options) as file:
        yield file


@contextmanager
def open_root(path: str, name: str | None, purpose: str) -> Iterator[tuple[Contents, str]]:
    """Open the object. Its fingerprint comes from the file's unique id and the object's name."""
    with ExitStack() as stack:
        file = stack.enter_context(open_file(path))
        name, item = find(file, name, purpose)
        identity = f"{file.file.hex_uuid}:{file.file.fEND}:{name.split(';')[0]}"
        friends, lacking = _friends(item, file, path, stack)
        contents = joined(file, name, item) or from_uproot(item, friends)
        try:
            yield contents, hashlib.sha256(identity.encode()).hexdigest()
        except DataError as error:
            if lacking and "unknown column" in str(error):
                raise DataError(f"{error} {' '.join(lacking)}") from None
            raise


def _friends(
    tree: Foreign, file: Foreign, path: str, stack: ExitStack
) -> tuple[dict[str, Foreign], list[str]]:
    """Open the friends that a tree has stored. Also says why any could not be opened."""
    friends = {}
    lacking = []
    for element in getattr(tree, "all_members", {}).get("fFriends") or ():
        name, other_file, tree_name = (
            str(element.member(m)) for m in ("fName", "fTitle", "fTreeName")
        )
        beside = [
            posixpath.join(posixpath.dirname(path), n)
            for n in (other_file, posixpath.basename(other_file))
        ]
        found = [n for n in (*beside, other_file) if locate.is_root_file(n)] if other_file else []
        friend = None
        with suppress(DataError):
            if found or not other_file:
                friend = fetch(
                    stack.enter_context(open_file(found[0])) if found else file, tree_name
                )
        if friend is None:
            lacking.append(f"Its friend {name} is not found in {other_file or 'this file'}.")
        elif friend.member("fTreeIndex", none_if_missing=True) is not None:
            lacking.append(f"Its friend {name} is joined by an index, which unthin does not read.")
        else:
            friends[name] = friend
    return friends, lacking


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
        if not classes and (not file.fSeekKeys or file.file.fEND < file.file.source.num_bytes):
            raise DataError(
                "it was never closed, as when its job is killed. ROOT can recover what was saved: "
                "copy it with `hadd`, or run the job again."
            )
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
            if key.fClassName in _NOT_READ:
                raise DataError(f"{step} is a {key.fClassName}. {_NOT_READ[key.fClassName]}")
            holder = Stored.of_key(key) if key.fClassName in LISTS else _read(holder, step)
        else:
            return None
    return holder


def _read(directory: Foreign, name: str) -> Foreign:
    """Read an object. Beside its friends, a tree may hold objects that uproot cannot read."""
    try:
        return directory[name]
    except UnthinError:
        raise
    except Exception:
        directory.file.options[_WITHOUT_FRIENDS] = True
        return directory[name]


def from_uproot(item: Foreign, friends: Mapping[str, Foreign] | None = None) -> Contents:
    """Read the contents of an uproot object."""
    kind = getattr(item, "classname", type(item).__name__)
    if hasattr(item, "num_entries"):
        if "RNTuple" in kind:
            return NTupleTable(item)
        if is_analysis_tree(item):
            return AnalysisTreeTable(item)
        if is_of_smash(item):
            return SmashTable(item)
        return (TreeWithAliases if getattr(item, "aliases", None) else TreeTable)(item, friends)
    if kind == "RooUnfoldResponse":
        return histograms.from_roounfold(item)
    if re.match(_FITTING["map"], kind):
        return histograms.read(item)
    if kind in LISTS:
        members = f": {listing(item.members())}" if isinstance(item, Stored) else ""
        raise DataError(f"this is a {kind}; name a member with LIST/NAME{members}.")
    raise DataError(f"this is a {kind}, not a histogram, an efficiency or a tree.")
