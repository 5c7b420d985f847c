"""Records what a release promises. Run it once, with that release installed: record.py COMMIT

It reads COMMIT/commands.toml and COMMIT/inputs, and writes the interface, the stored files and
the expected JSON. A file that exists is never written again.
"""

import contextlib
import inspect
import io
import json
import re
import shlex
import shutil
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

import unthin
from unthin.cli import main

HERE = Path(__file__).resolve().parent
COMMANDS = "correct show unfold response closure simulate accumulate calibrate reproduce"


def folder_of(release):
    return HERE if release == "20b098c" else HERE / release


def lay_out(release, target):
    """Put the inputs of a release, and the files that ROOT wrote, into one folder."""
    shutil.copytree(folder_of(release) / "inputs", target, dirs_exist_ok=True)
    for path in (HERE.parent / "fixtures").glob("*.root"):
        shutil.copy(path, target)


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        assert main(words) == 0, words
    return out.getvalue()


def interface():
    public = {name: getattr(unthin, name) for name in unthin.__all__}
    public |= {f"algebra.{n}": getattr(unthin.algebra, n) for n in unthin.algebra.__all__}
    members = {}
    for name, kind in list(public.items()):
        if inspect.isclass(kind) and issubclass(kind, Exception):
            del public[name]
        elif inspect.isclass(kind):
            own = {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}
            members[name] = sorted(each for each in own if not each.startswith("_"))
            methods = inspect.getmembers(kind, inspect.isroutine)
            public |= {f"{name}.{n}": method for n, method in methods if n in members[name]}
    signatures = {
        name: [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(item).parameters.values()
            if not p.name.startswith("_")
        ]
        for name, item in public.items()
        if callable(item)
    }
    flags = {
        command: sorted(
            set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", printed(command, "--help-all")))
        )
        for command in COMMANDS.split()
    }
    return {"names": unthin.__all__, "members": members, "signatures": signatures, "flags": flags}


def readable(item, indent=""):
    """Write JSON with one value, or one row of a matrix, on each line. A diff then shows which."""
    members = item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
    if not any(isinstance(member, dict | list) and member for member in members):
        return json.dumps(item)
    inner = indent + " "
    if isinstance(item, list):
        lines = [inner + readable(member, inner) for member in item]
        return "[\n" + ",\n".join(lines) + f"\n{indent}]"
    lines = [f"{inner}{json.dumps(key)}: {readable(member, inner)}" for key, member in item.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


def without_folder(name, target):
    """Copy a file of this folder, with the names of its inputs as they were typed."""
    folder = f"{Path.cwd()}/".encode()
    if not zipfile.is_zipfile(name):
        target.write_text(readable(json.loads(Path(name).read_bytes().replace(folder, b""))) + "\n")
        return
    with zipfile.ZipFile(name) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        for member in old.namelist():
            new.writestr(member, old.read(member).replace(folder, b""))


def record(release):
    folder = folder_of(release)
    commands = tomllib.loads((folder / "commands.toml").read_text())
    if not (folder / "interface.json").exists():
        (folder / "interface.json").write_text(readable(interface()) + "\n")
    (folder / "expected").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        lay_out(release, scratch)
        for name, command in commands.pop("stored", {}).items():
            if not Path(name).exists():
                printed(*shlex.split(command), "-o", name)
                without_folder(name, folder / "inputs" / name)
                shutil.copy(folder / "inputs" / name, name)
        for name, command in commands.items():
            if not (target := folder / "expected" / f"{name}.json").exists():
                Path("out.json").write_text(printed(*shlex.split(command), "--format", "json"))
                without_folder("out.json", target)


if __name__ == "__main__":
    record(sys.argv[1])
