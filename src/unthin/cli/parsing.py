"""From words and a TOML file to keyword arguments."""

from __future__ import annotations

import argparse
import glob
import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from unthin.cli.options import Option
from unthin.errors import OptionError, unknown
from unthin.files import locate
from unthin.files.decode import read_document

#: Options that do one job in two ways. Either one on the command line overrides both in the file.
_RIVALS = (
    {"response", "efficiency"},
    {"anti_response", "anti_efficiency"},
    {"bootstrap", "subsamples"},
    {"workers", "scheduler"},
)


@dataclass(frozen=True)
class Command:
    """`argument` is the positional one, and `groups` are the options under their headings."""

    summary: str
    example: str
    argument: Option | None
    groups: Mapping[str, list[Option]]
    run: Callable[[dict[str, Any]], None]

    @property
    def options(self) -> dict[str, Option]:
        found = {option.name: option for group in self.groups.values() for option in group}
        return found | ({self.argument.name: self.argument} if self.argument else {})


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}. See `{self.prog} --help`.")


def _parser(name: str, command: Command) -> _Parser:
    argument = command.argument
    shown = "" if argument is None else f" {argument.value}{'...' * argument.repeats}"
    parser = _Parser(
        prog=f"unthin {name}",
        usage=f"%(prog)s{shown} [options]",
        description=command.summary,
        epilog="examples:\n" + "\n".join(f"  {line}" for line in command.example.splitlines()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    if argument is not None:
        count = "*" if argument.repeats else "?"
        parser.add_argument(argument.name, nargs=count, metavar=argument.value, help=argument.help)
    parser.add_argument("--config", metavar="FILE.toml", help="options; the command line wins")
    for heading, options in command.groups.items():
        group = parser.add_argument_group(heading)
        for option in options:
            flags = ["-o"] * (option.name == "output") + [f"--{option.name}"]
            if option.value is None:
                group.add_argument(*flags, action=argparse.BooleanOptionalAction, help=option.help)
            else:
                group.add_argument(
                    *flags,
                    action="append" if option.repeats else "store",
                    type=option.convert,
                    choices=option.choices,
                    metavar=option.value,
                    help=option.help,
                )
    return parser


def parse(name: str, words: list[str], commands: Mapping[str, Command]) -> dict[str, Any]:
    """The options that were given, by their names in Python."""
    parsed, extra = _parser(name, commands[name]).parse_known_intermixed_args(words)
    if extra:
        flags = [f"--{option}" for option in (*commands[name].options, "config")]
        stray = next((word for word in extra if word.startswith("-")), None)
        if stray is None:
            raise OptionError(f"unexpected argument {extra[0]!r}. See `unthin {name} --help`.")
        message = unknown("option", stray.split("=")[0], flags).partition(" Available:")[0]
        raise OptionError(f"{message} See `unthin {name} --help`.")
    given = {key: value for key, value in vars(parsed).items() if value not in (None, [])}
    if "config" not in given:
        return given
    with locate.naming(given["config"]):
        stored = _config(given["config"], name, commands)
    overridden = set().union(*(rivals for rivals in _RIVALS if rivals & given.keys()))
    return {key: value for key, value in stored.items() if key not in overridden} | given


def _config(path: str, name: str, commands: Mapping[str, Command]) -> dict[str, Any]:
    """Top-level keys serve every command that has them, and a [command] table only that one."""
    locate.require(path)
    try:
        document = tomllib.loads(read_document(path))
    except tomllib.TOMLDecodeError as error:
        raise OptionError(f"this is not valid TOML: {error}.") from None
    tables = {key: document.pop(key) for key in list(document) if isinstance(document[key], dict)}
    for key in tables.keys() - commands.keys():
        raise OptionError(unknown("table", key, commands))
    own, found = commands[name].options, {}
    anywhere = {key for command in commands.values() for key in command.options}
    for table, allowed in ((document, anywhere), (tables.get(name, {}), own.keys())):
        for key, value in table.items():
            option = key.strip().lower().replace("_", "-")
            if option not in allowed:
                raise OptionError(unknown("option", key, own))
            if option in own:
                found[option.replace("-", "_")] = _value(own[option], value, os.path.dirname(path))
    return found


def _value(option: Option, value: Any, folder: str) -> Any:
    items = value if isinstance(value, list) else [value]
    if option.value is None or any(isinstance(item, bool | dict | list) for item in items):
        if option.value is not None or not isinstance(value, bool):
            wanted = option.value or "true or false"
            raise OptionError(f"{option.name} takes {wanted}, not {value!r}.")
        return value
    texts = [str(item) for item in items] if option.repeats else [",".join(map(str, items))]
    texts = [_beside(text, folder) if option.path else text for text in texts]
    try:
        converted = [option.convert(text) for text in texts]
    except ValueError:
        raise OptionError(f"{option.name} takes {option.value}, not {value!r}.") from None
    if option.choices and converted[0] not in option.choices:
        raise OptionError(unknown(option.name, converted[0], option.choices))
    return converted if option.repeats else converted[0]


def _beside(text: str, folder: str) -> str:
    """An input is looked for beside the config file first, and then in the working directory."""
    if table := re.search(r"(?<=table=)[^,]+", text):
        return text.replace(table[0], _beside(table[0], folder))
    mark = "@" * text.startswith("@")
    moved = os.path.join(folder, text.removeprefix(mark))
    path = locate.split(moved)[0]
    return (
        mark + moved if os.path.isfile(path) or glob.glob(re.sub(r"\{\w+\}", "*", path)) else text
    )
