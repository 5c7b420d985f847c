"""The types that the package passes around, and two helpers for arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: An object of a library that declares no types, such as uproot, awkward or pyarrow.
Foreign: TypeAlias = Any
#: An object as JSON or TOML holds it.
Json: TypeAlias = dict[str, Any]


def is_whole(values: Array) -> bool:
    """Tell whether every value is an integer."""
    return values.dtype.kind in "iub" or bool(np.all(values == np.rint(values)))


def divide(top: Array | float, bottom: Array | float, otherwise: float = 0.0) -> Array:
    """Give top / bottom, and `otherwise` where bottom is zero."""
    if isinstance(bottom, np.ndarray) and bottom.ndim and np.count_nonzero(bottom) == bottom.size:
        return np.asarray(top / bottom)
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    np.divide(top, bottom, out=out, where=bottom != 0)
    return out
