"""The C functions with their declared types. An array of another type or layout is refused."""

import ctypes
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.ctypeslib import ndpointer

from unthin.errors import UnthinError


def _array(dtype: Any) -> Any:
    return ndpointer(dtype, flags="C_CONTIGUOUS")


class _Optional:
    """An array that may be None, which C then sees as a null pointer."""

    def __init__(self, array_type: Any) -> None:
        self._array_type = array_type

    def from_param(self, value: object) -> object:
        return None if value is None else self._array_type.from_param(value)


INT = ctypes.c_int64
REAL = ctypes.c_double
REALS = _array(np.float64)
INTS = _array(np.int64)
INTS_32 = _array(np.int32)
SIGNS = _array(np.int8)
FLAGS = _array(np.bool_)
BYTES = _array(np.uint8)
#: Items of any type. Their width in bytes is another argument.
ITEMS = _array(None)

#: Each function's result, and its arguments as its C file lists them.
# fmt: off
SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    # any_species.c
    "event_cumulants": (None, [INT, REALS, INT, INTS, INT, INTS, REALS, REALS, REALS, REALS]),
    "mixed_cumulants": (
        None, [INT, INTS, INTS, REALS, INT, INTS, INT, INTS, INT, REALS, REALS, REALS, REALS]
    ),
    "add_powers": (None, [INT, INTS, INTS, INT, INT, INT, INT, INTS, REALS, REALS, REALS]),
    "add_outer_products": (None, [INT, INTS, REALS, INT, REALS, INT, REALS, REALS]),
    "exponentiate_events": (
        None, [INT, INTS, INTS, REALS, INT, INT, INT, INTS, REALS, REALS, REALS]
    ),
    # cells.c
    "sort_by_row": (INT, [INT, INTS, _Optional(FLAGS), INT, INTS, INTS, INTS]),
    "find_cells": (INT, [INT, INTS, INTS, INT, INTS_32, INT, INTS]),
    "add_weights": (None, [INT, INTS, REALS, INT, REALS]),
    "count_edges": (None, [INT, REALS, REAL, REAL, INT, REALS, INTS_32]),
    "count_below": (None, [INT, INTS, INT, INTS, INTS]),
    # copying.c
    "drop_headers": (None, [INT, INTS, INT, BYTES, BYTES]),
    "repeat_for_tracks": (None, [INT, INT, INTS, ITEMS, ITEMS]),
    # rapidity.c
    "rapidity": (None, [INT, REALS, REALS, REALS, REALS]),
    # signed_species.c
    "add_events": (
        INT,
        [INT, INT, INT, REALS, INT, INTS, SIGNS, REALS, REALS, INTS, INT, INTS, REALS, REALS,
         _Optional(REALS), _Optional(REALS), _Optional(REALS)],
    ),
    "add_remainder": (None, [INT, INT, INT, INT, FLAGS, REALS, REALS, REALS, REALS]),
    "count_signs": (None, [INT, INTS, SIGNS, INTS]),
    "mark_flagged": (None, [INT, INTS, FLAGS, FLAGS]),
}
# fmt: on


@cache
def _library() -> ctypes.CDLL:
    found = find_spec("unthin.compiled.library")
    if found is None:
        raise UnthinError("unthin's loops are not compiled. Install it with `pip install .`.")
    return ctypes.CDLL(found.origin)


@cache
def in_c(name: str) -> Callable[..., Any]:
    """Give the C function of this name."""
    function = _library()[name]
    function.restype, function.argtypes = SIGNATURES[name]
    return function
