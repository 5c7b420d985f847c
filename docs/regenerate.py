"""Rewrite what the manual shows of unthin itself. Run: make examples

That is the output and the pictures of its examples, the pages options.md, recipes.md and api.md,
and the types of the keywords in api/keywords.py.

In a page, blocks marked `sh` and `python` run in order, in an empty folder. A `toml` block is saved
under the name in its first line. A `text` block shows what the `sh` block before it printed.
"""

import inspect
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from contextlib import chdir
from itertools import groupby
from pathlib import Path

import unthin
from unthin.options import DECLARED, OBJECT, keywords_of
from unthin.starting.known_layouts import LAYOUTS, recipe

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|text)\n(.*?)^```", re.M | re.S)
GENERATED = "<!-- Written by docs/regenerate.py, from the source. -->"


def pictures_of(page):
    return re.findall(r"\]\((?:docs/)?pictures/([^)]+)\)", page.read_text())


def with_output(page):
    """Run a page's examples in the working directory, and give its text with their output."""
    from matplotlib import pyplot

    names, printed = {}, ""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def run(block):
        nonlocal printed
        language, code = block.groups()
        if language == "sh":
            done = subprocess.run(
                ["bash", "-eo", "pipefail", "-c", f"exec 2>&1\n{code}"],
                stdout=subprocess.PIPE,
                text=True,
                env=os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1"},
            )
            assert done.returncode == 0, f"{page.name}: {done.stdout}"
            printed = done.stdout
        elif language == "toml":
            Path(code.split()[1]).write_text(code)
        elif language == "python":
            exec(code, names)
        else:
            return f"```text\n{wrapped(printed)}```"
        return block[0]

    text = BLOCK.sub(run, page.read_text())
    pyplot.close("all")
    return text


def wrapped(printed):
    """Break long lines of words, as a terminal would."""
    lines = (
        textwrap.fill(line, 120, subsequent_indent="    ") if len(line) > 120 else line
        for line in printed.splitlines()
    )
    return "".join(f"{line}\n" for line in lines)


def options_page():
    parts = [
        f"# Options\n\n{GENERATED}\n",
        "Each option is also a key in a [config file](cli.md#config-files), and a keyword in "
        "[Python](python.md), with `_` for `-`. Those marked + may be repeated.",
    ]
    flags = [each for each in DECLARED if each.kind is not OBJECT and not each.positional]
    flags.sort(key=lambda each: each.heading == "the toys")  # these matter least
    for heading, options in groupby(flags, lambda each: each.heading):
        parts += [
            f"\n## {heading.capitalize()}\n",
            "| option | meaning | commands |",
            "|---|---|---|",
        ]
        for each in options:
            values = (each.kind.placeholder or "").split("|")
            words = [f"--{each.flag or each.name} {values[0]}".strip(), *values[1:]]
            name = " or ".join(f"`{word}`" for word in words) + " +" * each.repeats
            meanings = [each.help]
            for text in dict.fromkeys(each.help_for.values()):
                commands = [command for command, own in each.help_for.items() if own == text]
                meanings.append(f"In {', '.join(commands)}: {text}")
            parts.append(f"| {name} | {'. '.join(meanings)} | {', '.join(each.commands.split())} |")
    return "\n".join(parts) + "\n"


def recipes_page():
    parts = [
        f"# Recipes\n\n{GENERATED}",
        "[`unthin init`](experiments.md) fits these to your files. It takes a line that starts "
        "with `or:` where the one before it does not work, and comments out what cannot.",
        *(f"## {layout}\n\n```ini\n{recipe(layout)}```" for layout in LAYOUTS),
    ]
    return "\n\n".join(parts) + "\n"


def as_markdown(docstring):
    """Turn the sections of a docstring in NumPy's style into lists and code."""
    introduction, *sections = re.split(r"^(\w+)\n-{4,}\n", docstring + "\n", flags=re.M)
    prose, prompt, code = introduction.partition(">>>")
    parts = [prose.strip(), *[f"```pycon\n{prompt}{code.rstrip()}\n```"] * bool(prompt)]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
            continue
        entries = re.findall(r"^(\S.*)\n((?: +.*\n)*)", body, re.M)
        lines = (f"- `{name}`{': ' * bool(text)}{' '.join(text.split())}" for name, text in entries)
        parts += [f"**{title}**", "\n".join(lines)]
    return "\n\n".join(parts)


def entry(name, item, level):
    parts = [f"{'#' * level} {name}"]
    if inspect.isroutine(item) or (inspect.isclass(item) and issubclass(item, unthin.Response)):
        signature = inspect.signature(item)
        plain = [
            p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
        ]
        call = f"{name}{inspect.Signature(plain)}"
        parts.append(f"```py\n{textwrap.fill(call, 100, subsequent_indent='    ')}\n```")
    parts.append(as_markdown(inspect.getdoc(item)))
    if inspect.isclass(item):
        plain = [base for base in item.__bases__ if base.__module__.startswith("unthin.results")]
        members = (pair for owner in (*plain, item) for pair in vars(owner).items())
        own = {key: each for key, each in members if not key.startswith("_")}
        properties = {key: each for key, each in own.items() if isinstance(each, property)}
        lines = (f"- `{key}`: {' '.join(each.__doc__.split())}" for key, each in properties.items())
        parts += ["**Properties**", "\n".join(lines)] * bool(properties)
        methods = [key for key in own if inspect.isroutine(getattr(item, key))]
        parts += [entry(f"{name}.{key}", getattr(item, key), level + 1) for key in methods]
    return "\n\n".join(parts)


def api_page():
    public = {name: getattr(unthin, name) for name in unthin.__all__}
    public |= {f"algebra.{name}": getattr(unthin.algebra, name) for name in ("convert", "jacobian")}
    errors = [
        each for each in public.values() if inspect.isclass(each) and issubclass(each, Exception)
    ]
    kinds = {
        "Functions": inspect.isfunction,
        "Classes": lambda item: inspect.isclass(item) and item not in errors,
        "Errors": errors.__contains__,
    }
    parts = [
        "# API",
        GENERATED,
        "These are all public names of `unthin`. [Python](python.md) shows their use.",
    ]
    for title, belongs in kinds.items():
        parts.append(f"## {title}")
        parts += [entry(name, item, 3) for name, item in public.items() if belongs(item)]
    return "\n\n".join(parts) + "\n"


KEYWORDS_HEAD = '''"""The keywords of the public functions, for editors and type checkers.

Written by docs/regenerate.py, from the declarations in `options/`.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from unthin.options import types
'''
#: The function of each command, and the options that it takes by position.
FUNCTIONS = {
    "show": ("Show", ()),
    "accumulate": ("Accumulate", ("data", "output")),
    "calibrate": ("Calibrate", ("simulation", "output")),
    "correct": ("Correct", ("data", "response")),
    "unfold": ("Unfold", ("data", "response")),
    "response": ("Examine", ()),
    "closure": ("Closure", ("truth", "response")),
    "simulate": ("Simulate", ("kind", "output")),
}


def keywords_module():
    def lines(command):
        return [
            f"    {key}: " + re.sub(r"\b(?!Array)\w+Like", r"types.\g<0>", each.accepts)
            + " | None" * (each.default is None)
            for key, each in keywords_of(command).items()
            if key not in FUNCTIONS[command][1]
        ]  # fmt: skip

    tables = {f"{name}Keywords": lines(command) for command, (name, _) in FUNCTIONS.items()}
    # In `Results.plot`, `quantity` is what the panel shows.
    tables["PlotKeywords"] = [line for line in tables["ShowKeywords"] if "quantity:" not in line]
    reading = [tables[f"{name}Keywords"] for name in ("Accumulate", "Correct", "Unfold")]
    tables = {
        "_Reading": [line for line in reading[0] if all(line in each for each in reading)],
        "_Running": [line for line in reading[0] if line in reading[1] and line not in reading[2]],
    } | tables
    parts, done = [KEYWORDS_HEAD], {}
    for name, own in tables.items():
        bases = [base for base, theirs in done.items() if set(theirs) <= set(own)]
        rest = [line for line in own if not any(line in done[base] for base in bases)]
        head = f"class {name}({', '.join(bases) or 'TypedDict'}, total=False):"
        parts.append("\n".join([head, *rest, ""]))
        done |= {name: own} if name.startswith(("_", "Show")) else {}
    return "\n\n".join(parts)


REFERENCE = {
    DOCS / "options.md": options_page,
    DOCS / "api.md": api_page,
    DOCS / "recipes.md": recipes_page,
    DOCS.parent / "src" / "unthin" / "api" / "keywords.py": keywords_module,
}

if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    for page, write in REFERENCE.items():
        page.write_text(write())
    for page in [page for page in PAGES if page.stem in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            page.write_text(with_output(page))
            for name in filter(os.path.exists, pictures_of(page)):
                shutil.copy(name, DOCS / "pictures" / name)
