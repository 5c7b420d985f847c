"""What the public functions share: checked options, their documentation, and a run's record."""

import inspect
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter
from typing import Any, TypeVar

import numpy as np

from unthin.io.files import locate
from unthin.io.loading.config import with_config
from unthin.options import flags_of, keywords_of, with_responses
from unthin.options.record import command_line, recorded_options
from unthin.responses.models import Model
from unthin.responses.public import Response, law_of

Function = TypeVar("Function", bound=Callable[..., Any])
#: The main options of each command. They come first, and a run's record has their defaults too.
_MAIN = {
    "correct": "data response anti_response order method plug_in classes min_events "
    "bin_width_correction bootstrap subsamples seed matrix true_axis measured_axis fit iterations "
    "strength degree workers scheduler executor skip_unreadable resume",
    "unfold": "data response method order matrix true_axis measured_axis fit iterations strength",
    "accumulate": "data output order blocks classes workers scheduler executor skip_unreadable",
    "response": "matrix true_axis measured_axis decimal",
    "closure": "truth response assume method order plug_in events toys simulated simulated_truth "
    "fit iterations strength degree seed",
    "simulate": "events",
    "calibrate": "simulation output order classes workers scheduler executor",
}
_RAISES = """OptionError
    If an option is unknown, out of range, or at odds with another or with the data.
DataError
    If the data cannot be read, or cannot be read without guessing.
ResponseError
    If the response or a track's efficiency is invalid, or does not suit the data.
LimitError
    If the input is beyond a stated limit."""


def takes_options(command: str) -> Callable[[Function], Function]:
    """Show each of a command's options in a function's signature, and in its docstring."""

    def decorate(function: Function) -> Function:
        """Put the declared options into the function's signature and its docstring."""
        text = inspect.cleandoc(function.__doc__ or "")
        declared = keywords_of(command)
        signature = inspect.signature(function)
        of_command = [
            parameter
            for parameter in signature.parameters.values()
            if parameter.kind is not parameter.VAR_KEYWORD
        ]
        keys = [key for key in _in_order(command) if key not in signature.parameters]
        further = [
            Parameter(key, Parameter.KEYWORD_ONLY, default=_default(command, key)) for key in keys
        ]
        rest = [
            parameter for parameter in signature.parameters.values() if parameter not in of_command
        ]
        vars(function)["__signature__"] = signature.replace(
            parameters=[*of_command, *further, *rest]
        )
        entries = [
            f"{key}\n{_paragraph(declared[key].help_in(command))}"
            for key in (*(option.name for option in of_command), *keys)
            if key in declared and f"\n{key}\n" not in text
        ]
        function.__doc__ = text.replace("{options}", "\n".join(entries)).replace(
            "{raises}", _RAISES
        )
        return function

    return decorate


def _paragraph(text: str) -> str:
    return textwrap.indent(textwrap.fill(f"{text[0].upper()}{text[1:]}.", width=88), " " * 4)


def _in_order(command: str) -> list[str]:
    return list(dict.fromkeys([*_MAIN.get(command, "").split(), *keywords_of(command)]))


def _default(command: str, key: str) -> object:
    option = keywords_of(command)[key]
    return option.default_for.get(command, option.default)


def given_to(command: str, keywords: Mapping[str, object]) -> dict[str, Any]:
    """Put a function's arguments in order, with the main options' defaults and the config file."""
    given = {key: _default(command, key) for key in _MAIN.get(command, "").split()}
    given |= {key: keywords[key] for key in _in_order(command) if key in keywords} | dict(keywords)
    if isinstance(config := given.get("config"), str | os.PathLike):
        given |= _from_config(command, os.fspath(config), given)
    return with_responses(given)


def _from_config(command: str, path: str, given: Mapping[str, object]) -> dict[str, object]:
    """Merge the file with what is not at its default. Options about printing have no meaning."""
    flags = flags_of(command)
    keywords = keywords_of(command)
    main = _MAIN[command].split()
    chosen = {
        key: value
        for key, value in given.items()
        if value is not None and key != "config"
        if not (key in main and isinstance(value, int | str) and value == _default(command, key))
    }
    merged = with_config(path, command, chosen)
    return {key: value for key, value in merged.items() if key in keywords or key not in flags}


def record(
    command: str, inputs: Sequence[object], given: Mapping[str, object], files: Sequence[str]
) -> dict[str, Any]:
    """Make the `inputs` of a result: the command that repeats it, its files and its options."""
    options = recorded_options(command, {key: _writable(key, v) for key, v in given.items()})
    typed = [os.fspath(source) for source in inputs if isinstance(source, str | os.PathLike)]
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
        return {name: _writable(key, part) for name, part in value.items()}
    if key == "classes" and isinstance(value, np.ndarray | range):
        value = list(value)
    return [_writable(key, part) for part in value] if isinstance(value, list | tuple) else value
