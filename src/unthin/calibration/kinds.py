"""Kinds of particle. Those of one kind add to the same species, and so share an efficiency.

A kind is a number in base 3, with one digit for each given species in alphabetical order: 0 if the
particle adds nothing to it, 1 if it adds, and 2 if it takes from it. Without given species, 1 is a
particle and 2 an antiparticle.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from unthin.arrays import Array

_SIGNS = {"particle": (0, 1, 0), "antiparticle": (0, 0, 1), "net": (0, 1, -1)}


def kinds_of(amounts: Iterable[Array]) -> Array:
    """Find each particle's kind, from what it adds to each species."""
    digits = ((amount > 0).view(np.int8) + 2 * (amount < 0).view(np.int8) for amount in amounts)
    return np.asarray(sum(digit * np.int64(3**i) for i, digit in enumerate(digits)))


def sign_in(species: str, kind: int, given: Sequence[str]) -> int:
    """Tell whether a kind adds to a species (1), takes from it (−1), or neither (0)."""
    if given:
        return _SIGNS["net"][kind // 3 ** sorted(given).index(species) % 3]
    return _SIGNS[species][kind]


def kind_name(kind: int, given: Sequence[str]) -> str:
    """Name a kind, as "antiparticle" or as "+charge, -baryons"."""
    if not given:
        return "particle" if kind == 1 else "antiparticle"
    signs = {name: sign_in(name, kind, given) for name in sorted(given)}
    return ", ".join(f"{'+' if sign > 0 else '-'}{name}" for name, sign in signs.items() if sign)
