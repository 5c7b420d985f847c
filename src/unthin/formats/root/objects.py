"""ROOT files: choosing an object, and reading TTree and RNTuple."""

from __future__ import annotations

import hashlib
import importlib.util
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

from unthin.errors import DataError
from unthin.files import locate
from unthin.formats.contents import Chunk, Contents, Table, as_column, nested
from unthin.formats.root import histograms

#: The classes that fit each purpose, when the user names no object.
_FITTING = {
    "data": r"TH[123][A-Z]$|THn|TTree|TNtuple|ROOT::.*RNTuple",
    "matrix": r"TH[23][A-Z]$|THn|TTree|TNtuple|ROOT::.*RNTuple",
    "curve": r"TH1[A-Z]$|TEfficiency|TProfile$",
    "map": r"TH[123][A-Z]$|THn|TEfficiency|TProfile",
}
_LISTS = ("TList", "THashList", "TObjArray")
_CHUNK_BYTES = 12 * 2**20


@contextmanager
def open_root(path: str, name: str | None, purpose: str) -> Iterator[tuple[Contents, str]]:
    """The object, and a fingerprint made of the file's own unique id and the object's name."""
    import uproot

    # libdeflate gives zlib's bytes, only faster. The public `uproot.ZLIB.library` does not
    # reach the object that reads, and would change how the user's own files are written.
    if inflater := getattr(uproot.compression, "_decompress_ZLIB", None):
        inflater.library = "deflate"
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
    """The object, which may lie in nested TLists, as ALICE's do."""
    head, *rest = name.split("/")
    if not rest or file.classname_of(head).startswith("TDirectory"):
        return file[name]
    found = file[head]
    for step in rest:
        members = {item.member("fName"): item for item in found if item.has_member("fName")}
        found = members[locate.choose(step, list(members))]
    return found


def from_uproot(item: Any) -> Contents:
    """The contents of an uproot object."""
    kind = getattr(item, "classname", type(item).__name__)
    if hasattr(item, "num_entries"):
        return NTupleTable(item) if "RNTuple" in kind else TreeTable(item)
    if re.match(_FITTING["map"], kind):
        return histograms.read(item)
    if kind in _LISTS:
        names = [each.member("fName") for each in item if each.has_member("fName")]
        raise DataError(f"this is a {kind}; name a member with LIST/NAME: {', '.join(names[:20])}.")
    raise DataError(f"this is a {kind}, not a histogram, an efficiency or a tree.")


class _Entries(Table):
    """A table that is read by ranges of entries, and so can be split between workers."""

    splittable = True

    def _ranges(
        self, boundaries: Sequence[int], step: int, exact: bool
    ) -> Iterator[tuple[int, int]]:
        """This part's entries, cut at stored boundaries so that nothing is decompressed twice."""
        total, (part, parts) = boundaries[-1], self.part
        if exact or max((b - a for a, b in pairwise(boundaries)), default=0) > 4 * step:
            boundaries = [*range(0, total, step), total]
        cuts = [0]
        for boundary in boundaries[1:]:
            if boundary - cuts[-1] >= step or boundary == total:
                cuts.append(boundary)
        own = [(a, b) for a, b in pairwise(cuts) if b > a and a * parts // total == part]
        for i, (start, stop) in enumerate(own):
            self.first, self.done = own[0][0], (i + 1) / len(own)
            yield start, stop


class TreeTable(_Entries):
    """A TTree."""

    def __init__(self, tree: Any) -> None:
        self._tree, self.notes = tree, []
        self._branches: dict[str, Any] = {}
        for path, branch in tree.iteritems(recursive=True):
            self._branches[path if branch.name in self._branches else branch.name] = branch
        self.names = list(self._branches)

    def jagged(self, name: str) -> bool:
        return re.search(r"\[|vector|RVec", self._branches[name].typename) is not None

    def chunks(
        self,
        names: Sequence[str],
        rows: int | None = None,
        *,
        blank: Collection[str] = (),
        ids: Collection[str] = (),
    ) -> Iterator[Chunk]:
        branches = {name: self._branches[name] for name in names}
        total = self._tree.num_entries
        size = sum(branch.uncompressed_bytes for branch in branches.values())
        step = rows or max(1, min(2**19, _CHUNK_BYTES * total // max(size, 1)))
        shared = set.intersection(*(set(branch.entry_offsets) for branch in branches.values()))
        for start, stop in self._ranges(sorted(shared | {0, total}), step, rows is not None):
            yield {
                name: as_column(b.array(entry_start=start, entry_stop=stop), name, text=name in ids)
                for name, b in branches.items()
            }


class NTupleTable(_Entries):
    """An RNTuple. uproot decompresses a whole cluster at a time."""

    def __init__(self, ntuple: Any) -> None:
        self._ntuple, self.notes = ntuple, []
        self._types = ntuple.typenames()
        self.names = list(self._types)

    def jagged(self, name: str) -> bool:
        return "." in name or re.search(r"vector|RVec|array", self._types[name]) is not None

    def chunks(
        self,
        names: Sequence[str],
        rows: int | None = None,
        *,
        blank: Collection[str] = (),
        ids: Collection[str] = (),
    ) -> Iterator[Chunk]:
        ntuple = self._ntuple
        clusters = [c.num_first_entry for c in ntuple.cluster_summaries] + [ntuple.num_entries]
        step = rows or max([2**16, *(b - a for a, b in pairwise(clusters))])
        for start, stop in self._ranges(clusters, step, rows is not None):
            arrays = ntuple.arrays(
                filter_name=list(names), entry_start=start, entry_stop=stop, array_cache=None
            )
            yield {name: as_column(nested(arrays, name), name, text=name in ids) for name in names}
