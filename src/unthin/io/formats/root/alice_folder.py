"""How the tables in one folder of an ALICE file are tied together.

A column fIndexXs holds a row number of the table O2x, or a negative number for none. A table that
extends another has the same rows, and no index to it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unthin.arrays import Array, Foreign
from unthin.errors import DataError
from unthin.io.formats.contents import Jagged, Wanted, join_columns
from unthin.io.formats.root.trees import TreeTable

_INDEX = "fIndex"


class Part:
    """One table of the folder. Each column is read whole, and once."""

    def __init__(self, name: str, tree: Foreign) -> None:
        self.name = name
        self.rows = int(tree.num_entries)
        self.table = TreeTable(tree)
        self.without_version = re.sub(r"_\d+$", "", name)
        self.stem = self.without_version.lower().removeprefix("o2").removesuffix("_iu")
        self.is_of_collisions = bool(re.search("coll|event|evt", self.stem))
        self.is_generated = bool(re.search("mc|gen", self.stem))
        self._read: dict[str, Array] = {}

    def column(self, name: str) -> Array:
        """Give a column. One that has an array in each row gets a second axis."""
        if name not in self._read:
            column = join_columns([chunk[name] for chunk in self.table.chunks(Wanted([name]))])
            if isinstance(column, Jagged):
                if np.ptp(np.diff(column.offsets)):
                    raise DataError(f"{self.name}.{name} holds lists of different lengths.")
                column = column.content.reshape(self.rows, -1)
            self._read[name] = column
        return self._read[name]


@dataclass(frozen=True)
class Index:
    """A column of one part, which points to the rows of another."""

    part: Part
    column: str
    target: Part

    def follow(self, rows: Array) -> Array:
        """Give the rows that these rows point to. In both, −1 stands for none."""
        index = self.part.column(self.column).astype(np.int64)
        if index.max(initial=-1) >= self.target.rows:
            raise DataError(
                f"{self.part.name}.{self.column} points to row {index.max()} of "
                f"{self.target.name}, which has {self.target.rows} rows."
            )
        return np.asarray(np.append(index.clip(-1), -1)[rows])


class Folder:
    """The parts of a folder. A *base* has rows of its own, and the other parts extend a base."""

    def __init__(self, trees: dict[str, Foreign], named: str) -> None:
        self.named = Part(named, trees[named])
        others = [Part(name, tree) for name, tree in trees.items() if name != named]
        self.parts = [self.named, *others]
        self._indices = {part: list(self._indices_in(part)) for part in self.parts}

    def _indices_in(self, part: Part) -> Iterator[Index]:
        for column in part.table.names:
            plural = column.removeprefix(_INDEX).lower()
            targets = (p for p in self.parts if plural in (p.stem, f"{p.stem}s", f"{p.stem}es"))
            target = next(targets, None) if column.startswith(_INDEX) else None
            if target and target is not part:
                yield Index(part, column, target)

    def _is_label(self, part: Part) -> bool:
        """Tell whether a part only says what was generated, as O2mctracklabel does."""
        labels = [index.column for index in self._indices[part] if index.target.is_generated]
        rest = [name for name in part.table.names if name not in labels and "Mask" not in name]
        return bool(labels) and not rest

    @cached_property
    def bases(self) -> list[Part]:
        """The parts that an index points to, and those that list something of each collision."""
        targets = {index.target for indices in self._indices.values() for index in indices}

        def is_list(part: Part) -> bool:
            has_collision = any(index.target.is_of_collisions for index in self._indices[part])
            return has_collision and not self._is_label(part)

        bases = [part for part in self.parts if part in targets or is_list(part)]
        has_base = any(base.rows == self.named.rows for base in bases)
        return bases if has_base else [self.named, *bases]

    def extended_by(self, part: Part) -> list[Part]:
        """List the bases that a part extends. Where several have its rows, the names decide."""
        if part in self.bases:
            return [part]
        pointed_at = [index.target for index in self._indices[part]]
        fitting = [b for b in self.bases if b.rows == part.rows and b not in pointed_at]
        is_generated = part.is_generated and not self._is_label(part)
        is_of_collisions = part.is_of_collisions or bool(re.search("cent|mult|evsel", part.stem))

        def likeness(base: Part) -> tuple[bool, bool]:
            return base.is_of_collisions == is_of_collisions, base.is_generated == is_generated

        best = max(map(likeness, fitting), default=None)
        return [base for base in fitting if likeness(base) == best]

    def family(self, base: Part) -> list[Part]:
        """List a base and the parts that extend it."""
        return [part for part in self.parts if base in self.extended_by(part)]

    def indices_of(self, base: Part) -> list[Index]:
        """List the indices in a base and in the parts that extend it."""
        return [index for part in self.family(base) for index in self._indices[part]]
