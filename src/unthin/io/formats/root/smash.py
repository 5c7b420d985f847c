"""The trees of the generator SMASH, whose columns get the meanings that its other files have."""

from collections.abc import Iterator, Sequence

import numpy as np

from unthin.arrays import Foreign
from unthin.io.formats.contents import Chunk, Jagged, Wanted
from unthin.io.formats.generators.particles import DERIVED
from unthin.io.formats.root.trees import TreeTable
from unthin.notes import Note

_RAPIDITY = Note(
    "column-chosen", "In SMASH's tree, `y` was taken as the rapidity. The coordinate is `pos_y`."
)


def is_of_smash(tree: Foreign) -> bool:
    """Tell a tree of SMASH by its branches."""
    return {"ev", "tcounter"} <= set(tree.keys(recursive=False))


class SmashTable(TreeTable):
    """It has an entry for each output time. `y` is the rapidity, so the coordinate is `pos_y`."""

    def __init__(self, tree: Foreign) -> None:
        super().__init__(tree)
        self.event_ids = ("ev", "ens") if "ens" in self.names else ("ev",)
        self.no_collision = "empty_event != 0" if "empty_event" in self.names else None
        self._derived = [
            name
            for name in ("pt", "y", "eta")
            if set(DERIVED[name][0]) <= set(self.names) and (name == "y" or name not in self.names)
        ]
        #: The stored columns that each new one needs.
        self._needs = {name: DERIVED[name][0] for name in self._derived}
        if "y" in self._derived and "y" in self.names:
            self._needs["pos_y"] = ("y",)
        self.names = list(dict.fromkeys([*self.names, *self._needs]))

    def _stored(self, names: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(n for name in names for n in self._needs.get(name, (name,))))

    def jagged(self, name: str) -> bool:
        return super().jagged(self._stored([name])[0])

    def same_lists(self, names: Sequence[str]) -> bool:
        return super().same_lists(self._stored(names))

    def chunks(self, wanted: Wanted) -> Iterator[Chunk]:
        """Read the stored columns, and compute pt, y and eta from those."""
        if "y" in wanted.names and "pos_y" in self._needs:
            self.notes.append(_RAPIDITY)
        for stored in super().chunks(
            Wanted(self._stored(wanted.names), wanted.rows, ids=wanted.ids)
        ):
            chunk = {name: stored[self._stored([name])[0]] for name in wanted.names}
            for name in chunk.keys() & self._derived:
                parts = [stored[needed] for needed in self._needs[name]]
                numbers = (part.content if isinstance(part, Jagged) else part for part in parts)
                with np.errstate(all="ignore"):
                    values = DERIVED[name][1](*numbers)
                chunk[name] = (
                    Jagged(parts[0].offsets, values) if isinstance(parts[0], Jagged) else values
                )
            yield chunk
