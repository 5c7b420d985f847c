"""Float16_t and Double32_t, which ROOT packs as the range in a leaf's title says."""

from __future__ import annotations

import math
import re
from typing import Any

from unthin.errors import DataError

_RANGE = re.compile(r"\[([^\[\],]*),([^\[\],]*)(?:,([^\[\],]*))?\]")
_MULTIPLES_OF_PI = {"pi": 1, "2pi": 2, "2*pi": 2, "twopi": 2, "pi/2": 0.5, "pi/4": 0.25}


def interpretation_of(branch: Any) -> Any:
    """Give uproot's reading of a branch, mended for a packed array.

    uproot takes the first brackets of `pt[nt]/d[0,10,16]` for the range, and then reads the packed
    integers as floats.
    """
    import uproot

    usual, leaves = branch.interpretation, branch.member("fLeaves")
    kinds = [_packed_kind(branch, leaf) for leaf in leaves]
    if not any(kinds):
        return usual
    if len(leaves) > 1:
        raise DataError(f"the leaf list {branch.name!r} has packed floats, which cannot be read.")
    packed_leaf = leaves[0].classname in ("TLeafF16", "TLeafD32")
    title = str(leaves[0].member("fTitle") if packed_leaf else branch.streamer.title)
    stated = _RANGE.search(title)
    if stated is None or stated.start() == title.index("["):
        return usual
    low, high, bits = _bound(stated[1], title), _bound(stated[2], title), int(stated[3] or 32)
    inner = usual.content if isinstance(usual, uproot.AsJagged) else usual
    bits = bits if 2 <= bits <= 32 else 32
    packed = getattr(uproot, f"As{kinds[0]}")(low, high, bits, inner.to_dtype.shape)
    return uproot.AsJagged(packed, usual.header_bytes) if inner is not usual else packed


def _packed_kind(branch: Any, leaf: Any) -> str | None:
    stored = {"TLeafF16": "Float16", "TLeafD32": "Double32"}.get(leaf.classname)
    if stored or leaf.classname != "TLeafElement" or branch.streamer is None:
        return stored
    # A std::vector's streamer describes the whole class, and so names no type of a member.
    name = branch.streamer.member("fTypeName", none_if_missing=True)
    kind = re.fullmatch(r"(Float16|Double32)_t\*?", str(name))
    return kind[1] if kind else None


def _bound(text: str, title: str) -> float:
    word = text.replace(" ", "").lower()
    if (multiple := _MULTIPLES_OF_PI.get(word.lstrip("+-"))) is not None:
        return multiple * math.pi * (-1 if word.startswith("-") else 1)
    try:
        return float(word)
    except ValueError:
        raise DataError(f"the range of the packed leaf {title!r} cannot be read.") from None
