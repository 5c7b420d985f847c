"""Branches that are read from their bytes: packed floats, and leaf lists.

uproot refuses packed arrays, or takes their length for their range. It also refuses a leaf list
with a packed leaf, or with an array whose length varies.
"""

import re
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, Foreign
from unthin.errors import DataError
from unthin.io.formats.contents import Column, Jagged
from unthin.io.formats.root.packed import Packing, packing_of

_PACKED = {"TLeafF16": "Float16", "TLeafD32": "Double32"}
_PLAIN = {
    "TLeafB": "i1", "TLeafS": "i2", "TLeafI": "i4", "TLeafL": "i8", "TLeafG": "i8",
    "TLeafF": "f4", "TLeafD": "f8", "TLeafO": "?",
}  # fmt: skip
#: The bytes before the numbers of a std::vector, and of a member such as `float *x; //[n]`.
_VECTOR_HEADER = 10
_POINTER_HEADER = 1


@dataclass(frozen=True)
class Leaf:
    """Numbers that come `width` at a time: once in each entry, or any number of times."""

    name: str
    packing: Packing
    width: int = 1
    is_list: bool = False
    #: The leaf that holds how often, where that is in the same leaf list.
    counter: str | None = None


@dataclass(frozen=True)
class Layout:
    """What each entry of a branch holds: some bytes to pass over, and then its leaves."""

    leaves: list[Leaf]
    header: int = 0

    @property
    def interpretation(self) -> Foreign:
        """What makes uproot give the bytes of each entry."""
        import uproot

        if any(leaf.is_list for leaf in self.leaves):
            return uproot.AsJagged(uproot.AsDtype("u1"), self.header)
        size = sum(leaf.width * leaf.packing.size for leaf in self.leaves)
        return uproot.AsDtype(np.dtype(("u1", (size,))))

    def column(self, entries: Jagged, wanted: str | None) -> Column:
        """Read the leaf of this name, or else the only one, from the bytes of some entries."""
        place = entries.offsets[:-1]
        end = entries.offsets[1:]
        read = dict[str, Column]()
        for i, leaf in enumerate(self.leaves):
            size = leaf.width * leaf.packing.size
            if leaf.counter is not None:
                items = np.asarray(read[leaf.counter]).astype(np.int64)
            elif leaf.is_list:  # all the entry's other lists have as many items
                items = self._items(self.leaves[i:], end - place)
            else:
                items = np.ones(len(place), dtype=np.int64)
            if (items < 0).any() or (place + items * size > end).any():
                raise DataError(f"the leaf {leaf.name!r} does not fit into its entries.")
            read[leaf.name] = _unpacked(leaf, entries.content, place, items)
            place = place + items * size
        if not np.array_equal(place, end):
            raise DataError(f"the entries hold more than the leaf {self.leaves[-1].name!r}.")
        return read[wanted or self.leaves[0].name]

    @staticmethod
    def _items(leaves: list[Leaf], left: Array) -> Array:
        sizes = np.array([leaf.width * leaf.packing.size for leaf in leaves])
        lists = np.array([leaf.is_list for leaf in leaves])
        return np.asarray((left - sizes[~lists].sum()) // sizes[lists].sum())


def _unpacked(leaf: Leaf, data: Array, starts: Array, items: Array) -> Column:
    size = leaf.width * leaf.packing.size
    offsets = np.concatenate([[0], np.cumsum(items)])
    if offsets[-1] * size < len(data):  # other leaves lie between
        gaps = np.repeat(starts - offsets[:-1] * size, items * size)
        data = data[np.arange(len(gaps)) + gaps]
    numbers = leaf.packing.unpack(data)
    if leaf.is_list:
        return Jagged(offsets, numbers.reshape(-1, leaf.width) if leaf.width > 1 else numbers)
    return Jagged(offsets * leaf.width, numbers) if leaf.width > 1 else numbers


def layout_of(branch: Foreign) -> Layout | None:
    """Describe a branch that has to be read from its bytes. Any other gives None."""
    leaves = list(branch.member("fLeaves"))
    if len(leaves) == 1 and leaves[0].classname == "TLeafElement":
        return _of_member(branch, leaves[0])
    kinds = {leaf.classname for leaf in leaves}
    if not kinds <= {*_PLAIN, *_PACKED} or (len(leaves) < 2 and kinds.isdisjoint(_PACKED)):
        return None
    # The branch's title has each leaf as it was declared. A leaf's own may lack the range.
    declared = str(branch.title).split(":")
    titles = declared if len(declared) == len(leaves) else [""] * len(leaves)
    names = [str(leaf.member("fName")) for leaf in leaves]
    return Layout([_leaf(leaf, title, names) for leaf, title in zip(leaves, titles, strict=True)])


def _leaf(leaf: Foreign, declared: str, siblings: list[str]) -> Leaf:
    if leaf.classname in _PACKED:
        packing = packing_of(_PACKED[leaf.classname], f"{leaf.member('fTitle')} {declared}")
    else:
        code = _PLAIN[leaf.classname]
        packing = Packing(">" + (code.replace("i", "u") if leaf.member("fIsUnsigned") else code))
    count = leaf.member("fLeafCount")
    counter = None if count is None else str(count.member("fName"))
    own_counter = counter if counter in siblings else None
    name = str(leaf.member("fName"))
    width = int(leaf.member("fLen"))
    return Leaf(name, packing, width, count is not None, own_counter)


def _of_member(branch: Foreign, leaf: Foreign) -> Layout | None:
    """Describe a member of a class, or a std::vector, if its numbers are packed."""
    # A std::vector's streamer describes the whole class, and so names no type of a member.
    member = branch.streamer and branch.streamer.member("fTypeName", none_if_missing=True)
    declared = str(member or branch.member("fClassName"))
    kind = re.fullmatch(r"(vector<)?(Float16|Double32)_t(?:>|(\*))?", declared)
    if kind is None:
        return None
    header = _VECTOR_HEADER if kind[1] else _POINTER_HEADER if kind[3] else 0
    in_collection = branch.member("fType") in (31, 41)  # a TClonesArray, or an STL container
    if header and in_collection:
        raise DataError(f"{branch.name!r} holds a list for each track, which cannot be used.")
    packing = packing_of(kind[2], str(branch.streamer.title) if member and not kind[1] else "")
    width = max(int(branch.streamer.member("fArrayLength")), 1) if member else 1
    name = str(leaf.member("fName"))
    return Layout([Leaf(name, packing, width, bool(header) or in_collection)], header)
