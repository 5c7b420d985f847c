"""Options from a TOML file."""

import glob
import json
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from unthin.arrays import Json
from unthin.errors import OptionError, unknown
from unthin.io.files import locate
from unthin.io.files.blame import naming
from unthin.io.files.decode import read_document
from unthin.options import DECLARED, flags_of
from unthin.options.declaration import Option
from unthin.options.name_value_pairs import as_mapping

_COMMANDS = sorted({command for option in DECLARED for command in option.commands.split()})
_NAMED = [*(option.name for option in DECLARED if option.kind.named), "efficiency"]
#: It marks a line of a config that has to be filled in.
FILL_IN = "# FILL IN:"
#: The options that `closure` takes with a simulation only. Toys read no events.
OF_SIMULATED_CLOSURE = {
    option.key for option in DECLARED if option.serves("closure") and option.serves("calibrate")
} - {"order"} | {"residual"}


def with_config(path: str, command: str, given: Mapping[str, Any]) -> Json:
    """Add the file's options to those given, which win over the same ones and their rivals."""
    stored = read_config(path, command)
    with naming(path):
        if open_lines := lines_to_fill_in(read_document(path), [*stored, *given]):
            raise OptionError(f"fill in {open_lines[0]}, and take the # off its front.")
    declared = flags_of(command)

    def overridden(key: str) -> bool:
        known = (other for other in given if other in declared)
        return any(
            key in declared[other].rivals or other in declared[key].rivals for other in known
        )

    stored = {key: value for key, value in stored.items() if not overridden(key)}
    if command == "closure" and "simulation" not in (*stored, *given):
        stored = {key: value for key, value in stored.items() if key not in OF_SIMULATED_CLOSURE}
    merged = stored | dict(given)
    for key in given.keys() & stored.keys():
        if declared[key].kind.named:  # each name is replaced on its own
            is_axis = key == "axis"  # which may be a variable alone
            read = declared[key].kind.check if is_axis else as_mapping
            merged[key] = stored[key] | read(key, given[key])
        elif key == "cut":
            merged[key] = [
                *stored[key],
                *([given[key]] if isinstance(given[key], str) else given[key]),
            ]
    return merged


def read_config(path: str, command: str) -> Json:
    """Give the options that the file has for this command."""
    with naming(path):
        return _read(path, command)


def lines_to_fill_in(text: str, given: Collection[str]) -> list[str]:
    """Name the lines that `init` has left open. Of neighbouring ones, it takes one to be given."""
    groups: list[dict[str, int]] = [{}]
    for number, line in enumerate(text.splitlines(), 1):
        if marked := re.match(rf"[# ]*([\w-]+) = .*{FILL_IN}", line):
            groups[-1][marked[1]] = number
        elif not line.strip():
            groups.append({})
    answers = {key.replace("_", "-") for key in given}
    if not answers.isdisjoint(("species", "true-species", "calibration")):
        return []
    return [
        " or ".join(f"line {number} (`{key}`)" for key, number in group.items())
        for group in groups
        if group and answers.isdisjoint(group)
    ]


def _take_tables_of_commands(document: Json) -> Json:
    headed = [key for key, value in document.items() if isinstance(value, dict)]
    tables = {key: document.pop(key) for key in headed if key.replace("_", "-") not in _NAMED}
    if strangers := tables.keys() - set(_COMMANDS):
        raise OptionError(unknown("table", min(strangers), [*_COMMANDS, *_NAMED]))
    return tables


def _read(path: str, command: str) -> Json:
    """Read the keys for a command: those at the top that it lists, and its own table."""
    locate.require(path)
    try:
        document = tomllib.loads(read_document(path))
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"this is not valid TOML: {error}.") from None
    tables = _take_tables_of_commands(document)
    served = {key: option for key, option in flags_of(command).items() if option.serves(command)}
    anywhere = {key for command in _COMMANDS for key in flags_of(command)}
    stored = {}
    for table, allowed in ((document, anywhere), (tables.get(command, {}), served.keys())):
        for written, value in table.items():
            key = written.strip().lower().replace("-", "_")
            key = next(
                (
                    declared_option.key
                    for declared_option in DECLARED
                    if declared_option.flag == key
                ),
                key,
            )
            if key not in allowed:
                raise OptionError(
                    unknown(
                        "option", written, [served_option.name for served_option in served.values()]
                    )
                )
            if key in served:
                stored[key] = _value(served[key], value, os.path.dirname(path))
    return stored


def _parsed(option: Option, value: object, folder: str) -> object:
    """Check a config's value as if it had been typed on the command line."""
    placeholder = option.kind.placeholder
    items = value if isinstance(value, list) else [value]
    if placeholder is None and isinstance(value, bool):
        return value
    mistake = OptionError(f"{option.name} takes {placeholder or 'true or false'}, not {value!r}.")
    if placeholder is None or any(isinstance(item, bool | dict | list) for item in items):
        raise mistake
    texts = [str(item) for item in items] if option.repeats else [",".join(map(str, items))]
    try:
        values = [
            option.kind.parse(_beside(text, folder) if option.path else text) for text in texts
        ]
    except ValueError:
        raise mistake from None
    return values if option.repeats else values[0]


def _value(option: Option, value: object, folder: str) -> Any:
    """Read a value as the command line would read the same words."""
    if option.kind.named:
        named = (option.kind.check if option.name == "axis" else as_mapping)(option.name, value)
        if option.name == "template":
            return {name: _beside(str(entry), folder) for name, entry in named.items()}
        return _with_paths(named, folder)
    if isinstance(value, dict) and option.name in ("response", "efficiency"):
        return [f"{name}={_beside(str(part), folder)}" for name, part in value.items()]
    if option.name == "mixed":
        return value
    if option.kind.placeholder in ("EXPR", "COLUMN"):
        value = _with_paths(value, folder)
    items = value if isinstance(value, list) else [value]
    if option.name == "classes" and any(isinstance(item, dict) for item in items):
        return json.dumps(items, default=str)
    return _parsed(option, value, folder)


def _with_paths(value: object, folder: str, name: str = "") -> Any:
    """Look beside the config file for the files in expressions, and for those of varied options."""
    if isinstance(value, dict):
        return {key: _with_paths(part, folder, key) for key, part in value.items()}
    if isinstance(value, list):
        return [_with_paths(part, folder, name) for part in value]
    if not isinstance(value, str):
        return value
    if any(option.path and option.key == name.replace("-", "_") for option in DECLARED):
        return _beside(value, folder)
    return re.sub(r"""(['"])(.+?)\1""", lambda m: f"{m[1]}{_beside(m[2], folder)}{m[1]}", value)


def _beside(text: str, folder: str) -> str:
    """Look for an input beside the config file first, and then in the working directory."""
    if table := re.search(r"(?<=table=)[^,]+", text):
        return text.replace(table[0], _beside(table[0], folder))
    mark = "@" if text.startswith("@") else ""
    moved = os.path.join(folder, text.removeprefix(mark))
    without_formats = re.sub(r"(\{\w+):\d*d\}", r"\1}", moved)  # {index:02d} names no object
    path = locate.split(without_formats)[0]
    any_class = re.sub(r"\{\w+\}", "*", path)
    if os.path.isfile(path) or glob.glob(any_class):
        return mark + moved
    return text
