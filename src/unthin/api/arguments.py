"""What the public functions share: checked options, their documentation, and a run's record."""

from __future__ import annotations

import inspect
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from unthin.files import locate
from unthin.loading.config import with_config
from unthin.options import flags_of, keywords_of, with_responses
from unthin.options.record import command_line, recorded_options
from unthin.responses.models import Model
from unthin.responses.public import Response, law_of

Function = TypeVar("Function", bound=Callable[..., Any])
_INDENT = " " * 4


def documents_options(command: str) -> Callable[[Function], Function]:
    """Fill `{options}` in a docstring with each option that the docstring does not explain."""

    def decorate(function: Function) -> Function:
        text, declared = inspect.cleandoc(function.__doc__ or ""), keywords_of(command)
        entries = [
            f"{key}\n"
            + textwrap.fill(
                _sentence(declared[key].help_in(command)),
                width=92,
                initial_indent=_INDENT,
                subsequent_indent=_INDENT,
            )
            for key in dict.fromkeys([*inspect.signature(function).parameters, *declared])
            if key in declared and f"\n{key}\n" not in text
        ]
        function.__doc__ = text.replace("{options}", "\n".join(entries))
        return function

    return decorate


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def given_to(command: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Flatten a function's `locals()`: its named arguments, then its `**options` as declared."""
    named = {key: value for key, value in arguments.items() if key != "options"}
    further: dict[str, Any] = arguments.get("options", {})
    return named | {key: further[key] for key in keywords_of(command) if key in further} | further


def with_config_file(function: Callable[..., Any], given: dict[str, Any]) -> dict[str, Any]:
    """Add the options of the file `config`. Those about printing have no meaning in Python."""
    if given.get("config") is None:
        return given
    command, parameters = function.__name__, inspect.signature(function).parameters
    defaults = {key: each.default for key, each in parameters.items()}
    chosen = {
        key: value
        for key, value in given.items()
        if value is not None and not (isinstance(value, int | str) and value == defaults.get(key))
    }
    merged = with_responses(with_config(os.fspath(chosen.pop("config")), command, chosen))
    flags, keywords = flags_of(command), keywords_of(command)
    return given | {
        key: value for key, value in merged.items() if key in keywords or key not in flags
    }


def record(
    command: str, inputs: Sequence[object], given: Mapping[str, Any], files: Sequence[str]
) -> dict[str, Any]:
    """Make the `inputs` of a result: the command that repeats it, its files and its options."""
    options = recorded_options(command, {key: _writable(key, v) for key, v in given.items()})
    typed = [os.fspath(each) for each in inputs if isinstance(each, str | os.PathLike)]
    return {
        "command": command_line(command, inputs, options),
        "files": list(dict.fromkeys(locate.as_typed(file, typed) for file in files)),
        "file_marks": marks_of(files),
        "options": options,
    }


def marks_of(files: Sequence[str]) -> list[str]:
    """List the marks by which these inputs are recognised, so that none is overwritten."""
    paths = dict.fromkeys(locate.split(file)[0] for file in files)
    return list(filter(None, map(locate.mark_of, paths)))


def _writable(key: str, value: object) -> object:
    """Replace an object by what the command line takes for it, where there is such a thing."""
    if isinstance(value, Response) and isinstance(law := law_of(value), Model):
        return law.spec()
    if key == "response" and isinstance(value, dict):
        return {name: _writable(key, each) for name, each in value.items()}
    if key == "classes" and isinstance(value, np.ndarray | range):
        value = list(value)
    return [_writable(key, each) for each in value] if isinstance(value, list | tuple) else value
