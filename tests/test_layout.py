"""The layers of the package, and the documentation of what is public."""

import ast
import inspect
import re
import subprocess
import sys

import pytest
from support import ROOT

import unthin

PACKAGE = ROOT / "src" / "unthin"
#: The modules beside the folders, such as errors.py, are below all of these.
LAYERS = re.findall(
    r"^\| `(\w+)(?:/|\.py)` \|", (ROOT / "docs" / "architecture.md").read_text(), re.M
)
MODULES = [path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE or path.stem[0] != "_"]


def imports(node, function=None):
    """Each imported part of unthin, with the function that imports it."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom) and child.module.startswith("unthin"):
            yield from ((f"{child.module}.{each.name}", function) for each in child.names)
        elif isinstance(child, ast.Import):
            yield from ((e.name, function) for e in child.names if e.name.startswith("unthin"))
        else:
            yield from imports(
                child, child.name if isinstance(child, ast.FunctionDef) else function
            )


def height(layer):
    return LAYERS.index(layer) if layer in LAYERS else -1


def test_the_documented_layers_are_the_folders():
    assert set(LAYERS) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}


def test_no_folder_has_more_than_twenty_files():
    for folder in (path.parent for path in PACKAGE.rglob("__init__.py")):
        assert sum(each.is_file() for each in folder.iterdir()) <= 20, folder


@pytest.mark.parametrize(("word", "own"), [("pile.?up", "pileup"), ("volume", "volume.py")])
def test_a_correction_is_named_in_its_own_files_alone(word, own):
    folders = ("corrections", "uncertainty", "verdict")
    files = [path for folder in folders for path in (PACKAGE / folder).rglob("*.py")]
    naming = [path for path in files if re.search(word, path.read_text(), re.I)]
    assert naming
    assert [path.name for path in naming if own not in path.parts] == []


def test_imports_point_down():
    upward = set()
    for path in MODULES:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name, function in imports(ast.parse(path.read_text())):
            target = "api" if name == "unthin" else name.split(".")[1]
            if height(target) > height(own):
                upward.add((own, target, function))
    assert upward == set()


def test_no_module_reaches_into_the_private_members_of_another():
    reaches = []
    for path in MODULES:
        tree = ast.parse(path.read_text())
        nodes = list(ast.walk(tree))
        own = {n.name for n in nodes if isinstance(n, ast.FunctionDef)}
        own |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
        own |= {
            n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)
        }
        used = {n.attr for n in nodes if isinstance(n, ast.Attribute)}
        used |= {name.split(".")[-1] for name, _ in imports(tree)}
        reaches += [(path.name, name) for name in used - own if re.match("_[a-zA-Z]", name)]
    # uproot offers no other way to number a bin's label.
    assert sorted(reaches) == [("writing.py", "_bases"), ("writing.py", "_members")]


def test_importing_the_package_leaves_numpy_to_the_first_use():
    script = (
        "import sys, unthin.cli; assert 'numpy' not in sys.modules; from unthin import *; "
        "assert correct({3: 10}).one()['K1'].value == 3; assert not hasattr(unthin, 'corect')"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def public_callables():
    owners = [getattr(unthin, name) for name in unthin.__all__]
    owners += [unthin.algebra.convert, unthin.algebra.jacobian]
    for owner in filter(callable, owners):
        if inspect.isclass(owner) and issubclass(owner, Exception):
            continue
        yield owner
        if inspect.isclass(owner):
            members = inspect.getmembers(owner, inspect.isroutine)
            yield from (member for name, member in members if not name.startswith("_"))


@pytest.mark.parametrize(
    "item", list(dict.fromkeys(public_callables())), ids=lambda i: i.__qualname__
)
def test_everything_public_documents_its_parameters_and_result_with_an_example(item):
    text, signature = inspect.getdoc(item), inspect.signature(item)
    listed = {name for line in re.findall(r"^[\w, ]+$", text, re.M) for name in line.split(", ")}
    wanted = {name for name in signature.parameters if name not in ("self", "options", "view")}
    assert {name for name in wanted if not name.startswith("_")} <= listed
    assert inspect.isclass(item) or signature.return_annotation == "None" or "Returns" in listed
    assert ">>>" in text
