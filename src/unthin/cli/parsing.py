"""From the words of the command line to keyword arguments."""

import argparse
from typing import Any, NoReturn

from unthin.cli.commands import COMMANDS
from unthin.cli.short_help import short_help
from unthin.errors import OptionError, listing, unknown
from unthin.io.loading.config import read_config, with_config
from unthin.notes import Note
from unthin.options import flags_of


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise OptionError(f"{message}. See `{self.prog} --help`.")


def _parser(name: str) -> _Parser:
    """Build the parser of one command from the table of options."""
    command = COMMANDS[name]
    options = flags_of(name).values()
    argument = next((option for option in options if option.positional), None)
    shown = ""
    if argument is not None:
        shown = f" {argument.name.upper()}" + ("..." if argument.repeats else "")
    parser = _Parser(
        prog=f"unthin {name}",
        usage=f"%(prog)s{shown} [options]",
        description=command.summary,
        epilog="examples:\n" + "\n".join(f"  {line}" for line in command.example.splitlines()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
        add_help=False,
    )
    parser.add_argument("-h", "--help", "--help-all", action="help", help="show these options")
    parser.add_argument("--config", metavar="FILE.toml", help="options; the command line wins")
    groups: dict[str, Any] = {}
    for option in options:
        text = option.help_in(name).replace("%", "%%") if option.serves(name) else argparse.SUPPRESS
        if option.positional:
            count = "*" if option.repeats else "?"
            parser.add_argument(option.key, nargs=count, metavar=option.name.upper(), help=text)
            continue
        if option.heading not in groups:
            groups[option.heading] = parser.add_argument_group(option.heading)
        group = groups[option.heading]
        flags = [f"--{name}" for name in (option.flag, option.name) if name]
        if option.name == "output":
            flags.insert(0, "-o")
        if option.kind.placeholder is None:
            group.add_argument(*flags, action=argparse.BooleanOptionalAction, help=text)
        else:
            group.add_argument(
                *flags,
                action="append" if option.repeats else "store",
                type=option.kind.parse,
                metavar=option.kind.placeholder,
                dest=option.key,
                help=text,
            )
    return parser


def _with_values_attached(name: str, words: list[str]) -> list[str]:
    """Write `--charge -q` as `--charge=-q`, since argparse would take the value for a flag."""
    with_value = {
        f"--{flag}"
        for option in flags_of(name).values()
        for flag in (option.flag, option.name)
        if flag and option.kind.placeholder
    }
    attached: list[str] = []
    for word in words:
        is_value = word.startswith("-") and word[1:2] != "-" and word not in ("-o", "-h")
        if is_value and attached and attached[-1] in with_value:
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def parse(name: str, words: list[str]) -> dict[str, Any]:
    """Find the options that were given, here or in a config file, by their names in Python."""
    if {"-h", "--help"} & set(words) and (text := short_help(name)):
        print(text)
        raise SystemExit(0)
    parsed, extra = _parser(name).parse_known_intermixed_args(_with_values_attached(name, words))
    if extra:
        flags = [
            "--config",
            *(f"--{option.flag or option.name}" for option in flags_of(name).values()),
        ]
        stray = next((word for word in extra if word.startswith("-")), None)
        if stray is None:
            raise OptionError(f"unexpected argument {extra[0]!r}. See `unthin {name} --help`.")
        message = unknown("option", stray.split("=")[0], flags).partition(" Available:")[0]
        raise OptionError(f"{message} See `unthin {name} --help-all`.")
    given = {key: value for key, value in vars(parsed).items() if value not in (None, [])}
    config = given.pop("config", None)
    stored = {} if config is None else read_config(config, name)
    replaced = [*stored.get("select", ()), *given["select"][:-1]] if "select" in given else []
    if "select" in given:
        given["select"] = given["select"][-1]
    if config is not None:
        given = with_config(config, name, given) | {"config": config}
    if replaced:
        message = (
            f'--select "{given["select"]}" replaces the earlier selection, {listing(replaced)}. To '
            "add a condition, use --cut."
        )
        given["notes"] = [Note("selection-replaced", message)]
    return given
