"""AnalysisTree, the format of CBM and HADES. Its matches are maps from one index to another."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from unthin.arrays import Foreign
from unthin.errors import DataError
from unthin.io.formats.contents import Chunk, Column, Jagged, Wanted
from unthin.io.formats.root.trees import TreeTable


def is_analysis_tree(tree: Foreign) -> bool:
    """Tell whether a tree holds such a match."""
    return any(branch.typename == "AnalysisTree::Matching" for branch in tree.branches)


class AnalysisTreeTable(TreeTable):
    """`A2B.match_` gives each item of A the index of its match in B, and −1 if it has none."""

    def __init__(self, tree: Foreign) -> None:
        super().__init__(tree)
        #: For each match: its keys, its values, and any member of the items that it belongs to.
        self._matches: dict[str, tuple[str, str, str]] = {}
        for name in self.names:
            for owner in (name[: two.start()] for two in re.finditer("2", name)):
                stored = (f"{name}.first", f"{name}.second", f"{owner}.channels_.id_")
                if name.endswith(".match_") and set(stored) <= set(self.names):
                    self._matches[name] = stored

    def jagged(self, name: str) -> bool:
        return name in self._matches or super().jagged(name)

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        stored = [part for name in wanted.names for part in self._matches.get(name, [name])]
        for chunk in super().chunks(replace(wanted, names=list(dict.fromkeys(stored)))):
            yield {
                name: _by_item(name, *(chunk[part] for part in self._matches[name]))
                if name in self._matches
                else chunk[name]
                for name in wanted.names
            }


def _by_item(name: str, *columns: Column) -> Jagged:
    """Turn each event's map of indices into a list, with −1 for an item without a match."""
    keys, values, items = (column for column in columns if isinstance(column, Jagged))
    event = np.repeat(np.arange(len(keys)), np.diff(keys.offsets))
    if (keys.content >= np.diff(items.offsets)[event]).any() or keys.content.min(initial=0) < 0:
        raise DataError(f"{name} has an index beyond the list that it belongs to.")
    matches = np.full(len(items.content), -1)
    matches[items.offsets[event] + keys.content] = values.content
    return Jagged(items.offsets, matches)
