"""Running one command, and turning its failures into a message and a status."""

import io
import os
import sys

from unthin.cli.commands import COMMANDS
from unthin.cli.parsing import parse
from unthin.errors import OptionError, UnthinError, unknown
from unthin.report.text import printable
from unthin.version import __version__


def _overview() -> str:
    lines = [f"  {name:<12}{command.summary}" for name, command in COMMANDS.items()]
    return "\n".join(
        [
            "usage: unthin COMMAND [options]\n",
            "Correct particle-number cumulants for the detector that measured them.\n",
            "commands:",
            *lines,
            "\n`unthin COMMAND --help` gives the options, and `unthin --version` the version.\n",
            "example:\n  unthin correct protons.csv --efficiency 0.7 -o cumulants.pdf",
        ]
    )


def _run(words: list[str]) -> None:
    if not words or words[0] in ("-h", "--help"):
        print(_overview())
    elif words[0] == "--version":
        print(__version__)
    elif words[0] not in COMMANDS:
        raise OptionError(unknown("command", words[0], COMMANDS))
    else:
        COMMANDS[words[0]].run(parse(words[0], words[1:]))
    sys.stdout.flush()


def status_of(words: list[str]) -> int:
    """Run a command, and give the status that the process should end with."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal without ± or ε
    try:
        _run(words)
    except UnthinError as error:
        print(f"unthin: error: {printable(str(error))}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader of standard output, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (OSError, MemoryError) as error:
        print(f"unthin: error: {type(error).__name__}: {printable(str(error))}", file=sys.stderr)
        return 2
    return 0
