"""TTree and RNTuple, as tables."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any

from unthin.formats.contents import Chunk, Table, as_column, nested
from unthin.formats.root.baskets import BranchReader

#: A chunk of a tree holds about this many bytes, and this many entries at most.
_CHUNK_BYTES, _CHUNK_ENTRIES = 12 * 2**20, 2**19


class _Entries(Table):
    """A table that is read by ranges of entries, and so can be split between workers."""

    splittable = True

    def _ranges(
        self, boundaries: Sequence[int], step: int, exact: bool
    ) -> Iterator[tuple[int, int]]:
        """Find this part's entries, cut at stored boundaries so that nothing is decompressed
        twice.
        """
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
        step = rows or max(1, min(_CHUNK_ENTRIES, _CHUNK_BYTES * total // max(size, 1)))
        readers = {name: BranchReader(b, name, text=name in ids) for name, b in branches.items()}
        for start, stop in self._ranges([0, total], step, exact=True):
            yield {name: reader.read(start, stop) for name, reader in readers.items()}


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
