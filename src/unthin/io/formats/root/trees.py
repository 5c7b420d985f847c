"""TTree and RNTuple, as tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from unthin.arrays import Foreign
from unthin.expressions.spellings import ENTRY_NUMBERS
from unthin.io.formats.contents import Chunk, Column, Jagged, Table, Wanted, as_column, nested
from unthin.io.formats.root.baskets import BranchReader

#: A chunk of a tree holds about this many bytes, and this many entries at most.
_CHUNK_BYTES = 12 * 2**20
_CHUNK_ENTRIES = 2**19
#: The entries that show whether an event has one object of a kind, or several.
_PEEK = 1000
#: The structural role of an RNTuple's field that is a collection.
_COLLECTION = 1


class _Entries(Table):
    """A table that is read by ranges of entries, and so can be split between workers."""

    splittable = True

    def _ranges(
        self, boundaries: Sequence[int], step: int, exact: bool
    ) -> Iterator[tuple[int, int]]:
        """Find this part's entries, cut at stored boundaries so that nothing is decompressed
        twice.
        """
        total = boundaries[-1]
        part, parts = self.part
        if exact or max((b - a for a, b in pairwise(boundaries)), default=0) > 4 * step:
            boundaries = [*range(0, total, step), total]
        cuts = [0]
        for boundary in boundaries[1:]:
            if boundary - cuts[-1] >= step or boundary == total:
                cuts.append(boundary)
        ranges_of_part = [(a, b) for a, b in pairwise(cuts) if b > a and a * parts // total == part]
        for i, (start, stop) in enumerate(ranges_of_part):
            self.first = ranges_of_part[0][0]
            self.done = (i + 1) / len(ranges_of_part)
            yield start, stop


class TreeTable(_Entries):
    """A TTree, with its friends by their names. The leaves of a leaf list are BRANCH.LEAF."""

    has_entry_numbers = True

    def __init__(self, tree: Foreign, friends: Mapping[str, Foreign] | None = None) -> None:
        self._tree = tree
        self.notes = []
        self.weight = float(tree.all_members.get("fWeight", 1.0))
        self._columns = _columns_of(tree)
        for friend_name, friend in (friends or {}).items():
            for name, column in _columns_of(friend).items():  # the tree's own come first
                self._columns.setdefault(name, column)
                self._columns.setdefault(f"{friend_name}.{name}", column)
        self.names = list(self._columns)

    def jagged(self, name: str) -> bool:
        if name in ENTRY_NUMBERS:
            return False
        branch, leaf = self._columns[name]
        if leaf is None:
            return re.search(r"\[|vector|RVec|set<|list<", branch.typename) is not None
        return re.search(rf"\b{re.escape(leaf)}\[", branch.title) is not None

    def same_lists(self, names: Sequence[str]) -> bool:
        if any(self._columns[name][1] for name in names):  # the leaves of a leaf list
            return len(names) < 2
        counters = {
            getattr(self._columns[name][0].count_branch, "name", i) for i, name in enumerate(names)
        }
        return len(counters) < 2

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        columns = {name: self._columns[name] for name in wanted.names if name not in ENTRY_NUMBERS}
        numbered = [name for name in wanted.names if name in ENTRY_NUMBERS]
        total = int(self._tree.num_entries)
        size = sum(branch.uncompressed_bytes for branch, _ in columns.values())
        fitting = int(wanted.scale * _CHUNK_BYTES) * total // max(size, 1)
        step = wanted.rows or max(1, min(_CHUNK_ENTRIES, fitting))
        readers = {
            name: BranchReader(
                branch, name, leaf=leaf, text=name in wanted.ids, of_tracks=_is_of_tracks(branch)
            )
            for name, (branch, leaf) in columns.items()
        }
        for start, stop in self._ranges([0, total], step, exact=True):
            _fetch_ahead(list(readers.values()), start, stop)
            chunk = {name: reader.read(start, stop) for name, reader in readers.items()}
            yield chunk | {name: np.arange(start, stop) for name in numbered}


def _columns_of(tree: Foreign) -> dict[str, tuple[Foreign, str | None]]:
    """Name each branch, or each leaf of a leaf list."""
    columns: dict[str, tuple[Foreign, str | None]] = {}
    members = {}
    for path, branch in tree.iteritems(recursive=True):
        name = path if branch.name in columns else branch.name
        leaves = [str(leaf.member("fName")) for leaf in branch.member("fLeaves")]
        if len(leaves) > 1:
            columns |= {f"{name}.{leaf}": (branch, leaf) for leaf in leaves}
            continue
        columns[name] = (branch, None)
        # A member that is an array has its size in its name, which would read as an index.
        columns.setdefault(re.sub(r"\[\d+\]$", "", name), (branch, None))
        # The members of a branch whose name has no final dot do not repeat that name.
        owner = path.partition("/")[0]
        if owner != path and not branch.name.startswith(owner.rstrip(".") + "."):
            members[re.sub(r"\[\d+\]$", "", f"{owner}.{branch.name}")] = (branch, None)
    return columns | {name: column for name, column in members.items() if name not in columns}


def _fetch_ahead(readers: Sequence[BranchReader], start: int, stop: int) -> None:
    """Let each remote file send the baskets of these entries together."""
    for source in {id(reader.source): reader.source for reader in readers}.values():
        if hasattr(source, "fetch_ahead"):
            own = (reader for reader in readers if reader.source is source)
            source.fetch_ahead(span for reader in own for span in reader.stored_ranges(start, stop))


def _is_of_tracks(branch: Foreign) -> bool:
    """Tell whether a branch has a list for each track, and not for the one object of an event."""
    if not re.search(r"(vector|RVec)<.*(\[\]$|(vector|RVec)<)", branch.typename):
        return False
    import awkward as ak

    is_analysis_tree = ".channels_." in branch.name
    return is_analysis_tree or bool(ak.any(ak.num(branch.array(entry_stop=_PEEK)) > 1))


class NTupleTable(_Entries):
    """An RNTuple. uproot decompresses a whole cluster at a time."""

    def __init__(self, ntuple: Foreign) -> None:
        self._ntuple = ntuple
        self.notes = []
        self._types = ntuple.typenames()
        self.names = list(self._types)

    def jagged(self, name: str) -> bool:
        """A member of a record is a list only if it, or something that holds it, is one."""
        steps = name.split(".")
        parent = None
        records = list(enumerate(self._ntuple.field_records))
        for step in steps:
            fields = (
                (i, record)
                for i, record in records
                if record.field_name == step
                and record.parent_field_id == (i if parent is None else parent)
            )
            parent, field = next(fields, (None, None))
            if field is None:  # a name with a dot in it
                return re.search(r"vector|RVec|array", self._types[name]) is not None
            optional = re.match(r"std::(optional|unique_ptr)", field.type_name)
            if (field.struct_role == _COLLECTION and not optional) or field.repetition:
                return True
        return False

    def _signed(self, column: Column, name: str) -> Column:
        """uproot reads a `char` as unsigned, and ROOT's Char_t is signed."""
        if not re.search(r"(^|<)char\b", self._types[name]):
            return column
        if isinstance(column, Jagged):
            return Jagged(column.offsets, column.content.astype(np.int8))
        return column.astype(np.int8)

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        ntuple = self._ntuple
        clusters = [c.num_first_entry for c in ntuple.cluster_summaries] + [ntuple.num_entries]
        step = wanted.rows or max([2**16, *(b - a for a, b in pairwise(clusters))])
        for start, stop in self._ranges(clusters, step, wanted.rows is not None):
            arrays = ntuple.arrays(
                filter_name=list(wanted.names), entry_start=start, entry_stop=stop, array_cache=None
            )
            yield {
                name: self._signed(
                    as_column(nested(arrays, name), name, text=name in wanted.ids), name
                )
                for name in wanted.names
            }
