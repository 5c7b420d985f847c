"""Opening a ROOT file, and finding an object in it."""

from __future__ import annotations

import hashlib
import importlib.util
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from unthin.errors import DataError
from unthin.files import locate
from unthin.formats.contents import Contents
from unthin.formats.root import histograms
from unthin.formats.root.trees import NTupleTable, TreeTable

#: The classes that fit each purpose, when the user names no object.
_FITTING = {
    "data": r"TH[123][A-Z]$|THn|TTree|TNtuple|ROOT::.*RNTuple",
    "matrix": r"TH[23][A-Z]$|THn|TTree|TNtuple|ROOT::.*RNTuple",
    "curve": r"TH1[A-Z]$|TEfficiency|TProfile$",
    "map": r"TH[123][A-Z]$|THn|TEfficiency|TProfile",
}
_LISTS = ("TList", "THashList", "TObjArray")


@contextmanager
def open_root(path: str, name: str | None, purpose: str) -> Iterator[tuple[Contents, str]]:
    """Open the object, and a fingerprint made of the file's own unique id and the object's name."""
    import uproot

    options: dict[str, Any] = {"array_cache": None, "object_cache": None}
    if not locate.is_url(path):
        options |= {"handler": uproot.MultithreadedFileSource, "use_threads": False}
    elif path.startswith("http") and importlib.util.find_spec("aiohttp") is None:
        options["handler"] = uproot.HTTPSource
    with uproot.open({path: None}, **options) as file:
        classes = file.classnames(cycle=False)
        if name is None or not re.search(r";\d+$", name):
            fitting = [key for key, kind in classes.items() if re.match(_FITTING[purpose], kind)]
            head = (name or "").split("/")[0]
            if not classes.get(head, "").startswith(_LISTS):
                name = locate.choose(name, list(classes), fitting)
        assert name is not None
        identity = f"{file.file.hex_uuid}:{file.file.fEND}:{name.split(';')[0]}"
        yield from_uproot(_fetch(file, name)), hashlib.sha256(identity.encode()).hexdigest()


def _fetch(file: Any, name: str) -> Any:
    """Find the object, which may lie in nested TLists, as ALICE's do."""
    head, *rest = name.split("/")
    if not rest or file.classname_of(head).startswith("TDirectory"):
        return file[name]
    holder = file[head]
    for step in rest:
        members = {item.member("fName"): item for item in holder if item.has_member("fName")}
        holder = members[locate.choose(step, list(members))]
    return holder


def from_uproot(item: Any) -> Contents:
    """Read the contents of an uproot object."""
    kind = getattr(item, "classname", type(item).__name__)
    if hasattr(item, "num_entries"):
        return NTupleTable(item) if "RNTuple" in kind else TreeTable(item)
    if re.match(_FITTING["map"], kind):
        return histograms.read(item)
    if kind in _LISTS:
        names = [each.member("fName") for each in item if each.has_member("fName")]
        raise DataError(f"this is a {kind}; name a member with LIST/NAME: {', '.join(names[:20])}.")
    raise DataError(f"this is a {kind}, not a histogram, an efficiency or a tree.")
