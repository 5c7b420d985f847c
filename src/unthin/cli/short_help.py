"""What `--help` shows: the options that most users need. `--help-all` has every one."""

import textwrap

from unthin.cli.commands import COMMANDS
from unthin.options import flags_of

_WIDTH = 80
_FLAG_WIDTH = 26
#: A command with no more options than this shows them all.
_FEW = 16
#: By heading: each option with its value, and one line on it.
_USUAL = {
    "the data": {
        "--select EXPR": "the events and tracks to keep",
        "--cut EXPR": "a further condition",
        "--define NAME=EXPR": "a name to use in other expressions",
        "--charge EXPR": "each track's sign",
        "--n COLUMN": "the particles of each event, if counted already",
        "--anti COLUMN": "the same for antiparticles",
        "--species NAME=EXPR": "a species of your own: what each track adds",
        "--order K": "the highest cumulant",
    },
    "centrality": {
        "--ref COLUMN": "the reference multiplicity",
        "--percentile EXPR": "or else the centrality in percent",
        "--classes CLASSES": "such as 0-5%,5-10%, lower edges, or a file",
    },
    "the detector, from your simulation": {
        "--simulation FILE": "simulated events with generated particles",
        "--true-select EXPR": "the generated particles to count",
        "--true-charge EXPR": "their sign",
        "--match EXPR": "each track's generated particle",
        "--axis NAME=EXPR": "what the efficiency depends on, as in pt=mc_pt",
        "--embedding": "the simulation adds particles to real events",
        "--calibration FILE": "what `calibrate` wrote, in place of the simulation",
    },
    "the detector, as you describe it": {
        "--efficiency E": "a constant efficiency",
        "--efficiency-map FILE": "a map of track efficiencies",
        "--response RESPONSE": "a simulated matrix, or a model",
    },
    "toys": {
        "--truth TRUTH": "the true distribution, such as poisson:mean=40",
        "--toys N": "how many samples to draw",
        "--seed N": "of the random numbers",
    },
    "systematic errors and comparisons": {
        "--vary NAME=A,B": "other values of a defined name or an option",
        "--scan NAME=A,B": "one set of results for each value",
        "--quantity NAME=EXPR": "a quantity of your own, such as r2=FC2/K1^2",
        "--relative-to WHAT": "the significance against a baseline, class or model",
        "--overlay FILE": "published points or a model, beside the results",
    },
    "output": {
        "--output FILE": "a file to write, whose ending picks the format",
        "--plot WHAT": "a panel, such as K4/K2; may be repeated",
        "--only SPECIES": "show this species alone",
        "--against AXIS": "the horizontal axis, such as npart or energy",
        "--label NAME=TEXT": "such as energy=27 or system=Au+Au",
        "--verbose": "print every warning and note in full",
    },
    "large data": {
        "--workers N": "read with so many at once",
        "--resume DIR": "keep finished inputs here, and start from them",
    },
}


def short_help(name: str) -> str | None:
    """Write a command's short help. One with few options has none."""
    options = flags_of(name).values()
    served = {f"--{option.name}" for option in options if option.serves(name)}
    if len(served) <= _FEW or name in ("simulate", "show"):
        return None
    command = COMMANDS[name]
    argument = next((f" {option.name.upper()}..." for option in options if option.positional), "")
    lines = [
        f"usage: unthin {name}{argument} [options]",
        *textwrap.wrap(command.summary, _WIDTH),
        "",
    ]
    lines.append(_line("--config FILE.toml", "options from a file, such as `unthin init` writes"))
    lines.append(_line("--help-all", f"all {len(served)} options"))
    for heading, usual in _USUAL.items():
        shown = [_line(flag, text) for flag, text in usual.items() if flag.split()[0] in served]
        lines += ["", f"{heading}:", *shown] if shown else []
    examples = (f"  {example}" for example in command.example.splitlines())
    return "\n".join([*lines, "", "examples:", *examples])


def _line(flag: str, text: str) -> str:
    flag = flag.replace("--output", "-o, --output")
    return f"  {flag:<{_FLAG_WIDTH}}{text}"
