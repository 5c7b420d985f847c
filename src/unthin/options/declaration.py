"""How an option is declared: as one field of a group, with all that there is to know about it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from unthin import limits
from unthin.errors import OptionError, unknown


@dataclass(frozen=True)
class Kind:
    """The values that an option takes.

    Attributes
    ----------
    placeholder
        What `--help` shows in place of a value. None makes the option a switch.
    parse
        Turns a word of the command line into a value, or raises ValueError.
    check
        Takes the option's name and a value. Returns the value to use, or raises OptionError.
    named
        Its value maps names to values. The command line gives one NAME=VALUE at a time.
    """

    placeholder: str | None
    parse: Callable[[str], Any] = str
    check: Callable[[str, Any], Any] = lambda name, value: value
    named: bool = False


@dataclass(frozen=True)
class Option:
    """One option. The command line, config files, checks and records are all made from this.

    Attributes
    ----------
    commands
        The commands that take it, separated by spaces.
    help_for, default_for
        Other help, and another default, for some of the commands.
    accepts
        The type of its Python keyword, where that is wider than the field's.
    name
        Its flag and config key, without dashes in front. By default the field's name.
    flag
        Another flag and config key for it, which Python cannot have as a keyword.
    repeats
        It may be given several times, and is then a list.
    path
        It may name an input file, which is looked for beside a config file too.
    positional
        The command line takes it without a flag.
    keyword
        The Python function takes it too.
    recorded
        It can change the result, and so goes into the record of the run.
    rivals
        Options that do the same job in another way, and cannot be given with it.
    needs
        An option without which it means nothing.
    method
        The only method that uses it.
    """

    kind: Kind
    help: str
    commands: str
    default: Any = None
    help_for: Mapping[str, str] = field(default_factory=dict)
    default_for: Mapping[str, object] = field(default_factory=dict)
    accepts: str = ""
    name: str = ""
    flag: str = ""
    repeats: bool = False
    path: bool = False
    positional: bool = False
    keyword: bool = True
    recorded: bool = True
    rivals: tuple[str, ...] = ()
    needs: str | None = None
    method: str | None = None
    #: The heading in `--help`, and the attribute of `Options`. Both come from the group.
    heading: str = ""
    attribute: str = ""

    @property
    def key(self) -> str:
        """The name as Python spells it."""
        return self.name.replace("-", "_")

    def serves(self, command: str) -> bool:
        """Tell whether this command lists the option."""
        return command in self.commands.split()

    def help_in(self, command: str) -> str:
        """Give the help that suits this command."""
        return self.help_for.get(command, self.help)


def option(kind: Kind, help: str, commands: str, **details: Any) -> Any:
    """Declare an option as a field of a dataclass. `Option` lists the details."""
    declared = Option(kind, help, commands, **details)
    return field(default=declared.default, metadata={"option": declared})


def whole(text: str) -> int:
    """Read an integer, which may be written as 1e4."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def whole_number(placeholder: str, low: int, high: float = limits.REPEATS) -> Kind:
    """Make the kind for whole numbers from `low` to `high`."""

    def check(name: str, value: object) -> int:
        if not (isinstance(value, Integral) and low <= int(value) <= high):
            raise OptionError(
                f"{name} must be a whole number from {low} to {high:,.0f}, not {value!r}."
            )
        return int(value)

    return Kind(placeholder, whole, check)


def number(placeholder: str, wanted: str, valid: Callable[[float], bool]) -> Kind:
    """Make the kind for finite numbers that are `valid`. `wanted` says that in words."""

    def check(name: str, value: object) -> float:
        if not (isinstance(value, Real) and math.isfinite(value) and valid(float(value))):
            raise OptionError(f"{name} must be {wanted}, not {value!r}.")
        return float(value)

    return Kind(placeholder, float, check)


def choice(*choices: str, also: Mapping[str, str] | None = None) -> Kind:
    """Make the kind for one of several words. `also` gives other spellings of them."""

    def check(name: str, value: object) -> str:
        word = (also or {}).get(str(value), str(value))
        if word not in choices:
            raise OptionError(unknown(f"value of {name}", word, choices))
        return word

    return Kind("|".join(choices), str, check)


def text(placeholder: str) -> Kind:
    """Make the kind for any text."""

    def check(name: str, value: object) -> str:
        if not isinstance(value, str):
            raise OptionError(f"{name} takes a text ({placeholder}), not {value!r}.")
        return value

    return Kind(placeholder, str, check)


def _check_switch(name: str, value: object) -> bool:
    if not isinstance(value, Integral | np.bool_ | None):
        raise OptionError(f"{name} takes true or false, not {value!r}.")
    return bool(value)


SWITCH = Kind(None, check=_check_switch)
