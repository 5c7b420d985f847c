"""What release 20b098c promised: its signatures, its flags, its numbers and its stored files.

That release wrote `interface.json` and everything in `inputs/` and `expected/`. Those files are
never written again. Where a later release corrects a result, `corrected/` holds the new one, and
`CORRECTED` says why.
"""

import inspect
import json
import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pytest

import unthin

HERE = Path(__file__).parent
INPUTS = HERE / "inputs"
COMMANDS = tomllib.loads((HERE / "commands.toml").read_text())
INTERFACE = json.loads((HERE / "interface.json").read_text())
#: Numbers may differ by this share of their error, which leaves room for rounding only.
TOLERANCE = 1e-9
#: A fit stops when it gains little, so the processor's rounding moves its results by more.
FIT_TOLERANCE = 1e-4
DIGITS = re.compile(r"\d+\.\d+")
_FLOOR = (
    "Errors that had collapsed for lack of rare events are raised, or marked if they cannot be."
)
CORRECTED = {
    "measured": _FLOOR,
    "classes": _FLOOR,
    "config": _FLOOR,
    "plug_in": "Plug-in errors that rest on too few events are marked.",
    "stored_sums": "Plug-in errors that rest on too few events are marked.",
    "fitted": "The error counts what the simulation leaves open.",
    "response": "The answer no longer recommends --fit.",
}


def member(path):
    found = unthin
    for name in path.split("."):
        found = getattr(found, name)
    return found


@pytest.mark.parametrize("path", INTERFACE["signatures"])
def test_every_call_that_worked_still_binds(path):
    now = list(inspect.signature(member(path)).parameters.values())
    by_name = {parameter.name: parameter for parameter in now}
    for place, (name, kind, default) in enumerate(INTERFACE["signatures"][path]):
        if kind == "VAR_KEYWORD":
            assert now[-1].kind.name == kind
            continue
        assert by_name[name].kind.name == kind
        assert default is None or name == "version" or repr(by_name[name].default) == default
        assert kind == "KEYWORD_ONLY" or now[place].name == name
        by_name.pop(name, None)
    added = [each for each in by_name.values() if each.kind.name != "VAR_KEYWORD"]
    assert all(each.default is not each.empty for each in added)


def test_every_public_name_is_still_there():
    assert set(INTERFACE["names"]) <= set(unthin.__all__)
    for path, members in INTERFACE["members"].items():
        kind = member(path)
        assert set(members) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_there(cli, capsys, command):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    flags = re.findall(r"(?<![\w-])--?[a-z][\w-]*", capsys.readouterr().out)
    assert set(INTERFACE["flags"][command]) <= set(flags)


def assert_holds(found, promised, tolerance, scale=0.0, place=""):
    """Everything promised is there. A number agrees to a share of the error that goes with it."""
    if isinstance(promised, dict):
        for key, item in promised.items():
            if key.endswith("covariance"):
                errors = np.sqrt(np.diag(np.array(item, dtype=float)))
                allowed = 10 * tolerance * np.outer(errors, errors) + 1e-30
                ours, theirs = (np.array(each, dtype=float) for each in (found[key], item))
                assert np.array_equal(np.isnan(ours), np.isnan(theirs)), place
                assert not (np.abs(ours - theirs) > allowed).any(), f"{place}/{key}"
            elif key != "version":
                error = promised.get("error") or 0.0
                assert_holds(found[key], item, tolerance, error, f"{place}/{key}")
    elif isinstance(promised, list):
        assert len(found) == len(promised), place
        for i, (ours, theirs) in enumerate(zip(found, promised, strict=True)):
            assert_holds(ours, theirs, tolerance, place=f"{place}/{i}")
    elif isinstance(promised, float):
        allowed = tolerance * (scale or max(abs(promised), 1e-3)) + 1e-14 * abs(promised)
        assert found == pytest.approx(promised, rel=0, abs=allowed), place
    elif place.startswith("/fits") and place.endswith("/response"):
        # It repeats the fitted parameters, whose last digits depend on the processor.
        assert DIGITS.sub("", found) == DIGITS.sub("", promised), place
        ours, theirs = ([float(x) for x in DIGITS.findall(text)] for text in (found, promised))
        assert ours == pytest.approx(theirs, rel=10 * tolerance), place
    else:
        assert found == promised, place


@pytest.mark.parametrize("name", COMMANDS)
def test_the_json_is_that_of_the_release(cli, monkeypatch, name):
    monkeypatch.chdir(INPUTS)
    printed = cli(*shlex.split(COMMANDS[name]), "--format", "json")
    found = json.loads(printed.replace(f"{INPUTS.resolve()}/", ""))
    folder = HERE / ("corrected" if name in CORRECTED else "expected")
    promised = json.loads((folder / f"{name}.json").read_text())
    assert_holds(found, promised, FIT_TOLERANCE if name in ("fitted", "response") else TOLERANCE)


@pytest.mark.parametrize("name", [name for name in CORRECTED if name != "response"])
def test_no_correction_changed_a_value(name):
    old, new = (unthin.load(HERE / folder / f"{name}.json") for folder in ("expected", "corrected"))
    for before, after in zip(old, new, strict=True):
        for quantity, value in before.values.items():
            allowed = FIT_TOLERANCE * (value.error or 0)
            assert after[quantity].value == pytest.approx(value.value, abs=allowed + 1e-12)


def test_a_stored_result_opens_whole():
    stored = json.loads((INPUTS / "result.json").read_text())
    assert_holds(unthin.load(INPUTS / "result.json").to_dict(), stored, 0)


def test_the_comparison_sees_a_changed_verdict_warning_or_covariance():
    text = (HERE / "expected" / "classes.json").read_text()
    covariance = repr(json.loads(text)["results"][0]["covariance"][0][1])
    changes = {'"reliable": true': '"reliable": false', "is empty": "is full", covariance: "0.5"}
    for old, new in changes.items():
        with pytest.raises(AssertionError):
            assert_holds(json.loads(text.replace(old, new, 1)), json.loads(text), TOLERANCE)
