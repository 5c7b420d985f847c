"""Compiling the loops over events, with a cache that is never allowed to stop a run."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from unthin.arrays import Array

Function = TypeVar("Function", bound=Callable[..., Any])
# Sums may be reordered, but NaN has to stay: it marks a shift that is not yet chosen.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}


def inner_loop(function: Function) -> Function:
    """Compile a function that only other compiled ones call. It is cached as a part of those."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a function into each of its callers, where its arguments may be constants."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def compiled(function: Function) -> Function:
    """Compile a function, and keep the result on disk if that works."""
    plain = inner_loop(function)
    try:
        chosen = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only installation and home leave no place for the cache
        return plain

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal chosen
        try:
            return chosen(*arguments)
        except MemoryError:
            raise
        except Exception:  # the loops raise nothing, so the cache is broken or its disk is full
            chosen = plain
            return plain(*arguments)

    return cast(Function, call)


def frozen(values: Array, dtype: type) -> Array:
    """Give every caller's array one layout and mutability, so that a loop compiles once."""
    view: Array = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view
