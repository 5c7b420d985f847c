"""The errors that published tables quote. Only a statistical one tells the number of events."""

import re
from collections.abc import Sequence

import numpy as np

from unthin.arrays import Array, divide

_NOT_STATISTICAL = re.compile(
    r"sys|tot|\bmc\b|mc[ _.]?stat|norm|lumi|model|theo|scale|corr(?<!uncorr)"
)


def statistical(labels: Sequence[str]) -> int | None:
    """Find the place of the data's statistical error among these labels, if there is one."""
    words = [label.lower().strip() for label in labels]
    fitting = [
        i for i, word in enumerate(words) if "stat" in word and not _NOT_STATISTICAL.search(word)
    ]
    if fitting:
        return min(fitting, key=lambda i: len(words[i]))
    return 0 if len(words) == 1 and re.fullmatch(r"(err(ors?)?|uncertainty)?", words[0]) else None


def one_size(sides: Array) -> Array:
    """Average the two sides of errors [..., side], leaving out a side that is missing or zero."""
    sizes = np.nan_to_num(np.abs(sides))
    return divide(sizes.sum(axis=-1), np.count_nonzero(sizes, axis=-1))
