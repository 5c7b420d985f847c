"""The record of a run: its options as JSON holds them, and the command that repeats it."""

from __future__ import annotations

import json
import os
import shlex
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from unthin.arrays import Json
from unthin.options import keywords_of
from unthin.options.classes.centrality import Centrality
from unthin.options.declaration import Option
from unthin.urls import without_secrets


def recorded(value: object) -> Any:
    """Turn an option's value into plain data. Arrays and histograms in memory are only named."""
    if isinstance(value, list | tuple):
        return [recorded(part) for part in value]
    if isinstance(value, dict) and not any(isinstance(v, np.ndarray) for v in value.values()):
        return {str(key): recorded(part) for key, part in value.items()}
    if isinstance(value, Centrality):
        return value.to_dict()
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str):
        return without_secrets(value)
    return None if value is None else f"<{type(value).__name__}>"


def recorded_options(command: str, given: Mapping[str, object]) -> Json:
    """Record those of the given options that can change the result."""
    declared = keywords_of(command)
    return {
        key: recorded(
            declared[key].kind.check(key, value) if _is_normalised(declared[key]) else value
        )
        for key, value in given.items()
        if value is not None and declared[key].recorded and not declared[key].positional
    }


def _is_normalised(option: Option) -> bool:
    """Tell whether the option has several spellings, of which the record takes the checked one."""
    return option.kind.named or option.name in ("select", "mixed")


def command_line(command: str, inputs: Sequence[object], options: Mapping[str, object]) -> str:
    """Write the shell command with these inputs and recorded options."""
    words = ["unthin", command, *(str(recorded(source)) for source in inputs)]
    for key, value in options.items():
        words += _words(keywords_of(command)[key], value)
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    """Quote for the shell. Double quotes are easier to read around single ones, where safe."""
    if "'" in word and not any(special in word for special in '"$`\\!'):
        return f'"{word}"'
    return shlex.quote(word)


def _words(option: Option, value: object) -> list[str]:
    if option.kind.placeholder is None:
        return [] if bool(value) == option.default else [f"--{'' if value else 'no-'}{option.name}"]
    if isinstance(value, dict):
        value = [f"{k}={_one_word(v) if isinstance(v, list) else v}" for k, v in value.items()]
    elif isinstance(value, list) and not option.repeats:
        value = _one_word(value)
    words = []
    for text in map(str, value if isinstance(value, list) else [value]):
        words += [f"--{option.name}={text}"] if text.startswith("-") else [f"--{option.name}", text]
    return words


def _one_word(items: Sequence[object]) -> str:
    """Join numbers by commas, with all their digits. Anything else is written as JSON."""
    if all(isinstance(item, int | float) for item in items):
        return ",".join(repr(item).removesuffix(".0") for item in items)
    return json.dumps(items)
