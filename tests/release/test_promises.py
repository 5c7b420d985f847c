"""What each release promised: its signatures, its flags, its numbers and its stored files.

Each release wrote its own `interface.json`, `inputs/` and `expected/`, with record.py. Those files
are never written again. Where a later release corrects a result, `corrected/` holds the new one,
and `corrected/reasons.toml` says why.
"""

import inspect
import json
import re
import shlex
import tomllib
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
from release.record import folder_of, lay_out
from support import assert_same_variations

import unthin

RELEASES = ("20b098c", "c8948b8", "699bd19")


def read_toml(path):
    return tomllib.loads(path.read_text()) if path.exists() else {}


def of_each(entries):
    """List (release, name) for the entries of every release."""
    return [(release, name) for release in RELEASES for name in entries[release]]


FOLDERS = {release: folder_of(release) for release in RELEASES}
COMMANDS = {release: read_toml(FOLDERS[release] / "commands.toml") for release in RELEASES}
for commands in COMMANDS.values():
    commands.pop("stored", None)
INTERFACES = {r: json.loads((FOLDERS[r] / "interface.json").read_text()) for r in RELEASES}
CORRECTED = {r: read_toml(FOLDERS[r] / "corrected" / "reasons.toml") for r in RELEASES}
#: Numbers may differ by this share of their error, which leaves room for rounding only.
TOLERANCE = 1e-9
#: A fit stops when it gains little, so the processor's rounding moves its results by more.
FIT_TOLERANCE = 5e-4
WITH_A_FIT = ("fitted", "response", "smooth", "identified", "nsigma", "templates")
DIGITS = re.compile(r"\d+\.\d+")


def member(path):
    found = unthin
    for name in path.split("."):
        found = getattr(found, name)
    return found


@pytest.mark.parametrize(
    ("release", "path"), of_each({r: each["signatures"] for r, each in INTERFACES.items()})
)
def test_every_call_that_worked_still_binds(release, path):
    now = list(inspect.signature(member(path)).parameters.values())
    by_name = {parameter.name: parameter for parameter in now}
    for place, (name, kind, default) in enumerate(INTERFACES[release]["signatures"][path]):
        if kind == "VAR_KEYWORD":
            assert now[-1].kind.name == kind
            continue
        assert by_name[name].kind.name == kind
        assert default is None or name == "version" or repr(by_name[name].default) == default
        assert kind == "KEYWORD_ONLY" or now[place].name == name
        by_name.pop(name, None)
    added = [each for each in by_name.values() if each.kind.name != "VAR_KEYWORD"]
    assert all(each.default is not each.empty for each in added)


@pytest.mark.parametrize("release", RELEASES)
def test_every_public_name_is_still_there(release):
    assert set(INTERFACES[release]["names"]) <= set(unthin.__all__)
    for path, members in INTERFACES[release]["members"].items():
        kind = member(path)
        assert set(members) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


@pytest.mark.parametrize(
    ("release", "command"), of_each({r: each["flags"] for r, each in INTERFACES.items()})
)
def test_every_flag_is_still_there(cli, capsys, release, command):
    with pytest.raises(SystemExit):
        cli(command, "--help-all")
    flags = re.findall(r"(?<![\w-])--?[a-z][\w-]*", capsys.readouterr().out)
    assert set(INTERFACES[release]["flags"][command]) <= set(flags)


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
            elif (
                key in ("shift_error", "systematic_noise") and item is not None
            ):  # squares get rounded
                variance = (promised["error"] or 0.0) ** 2
                assert_holds(found[key] ** 2, item**2, tolerance, variance, f"{place}/{key}")
            elif key != "version":
                error = promised["error"] if isinstance(promised.get("error"), float) else 0.0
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


@pytest.mark.parametrize(("release", "name"), of_each(COMMANDS))
def test_the_json_is_that_of_the_release(cli, release, name):
    lay_out(release, Path.cwd())
    found = cli.json(*shlex.split(COMMANDS[release][name]))
    folder = FOLDERS[release] / ("corrected" if name in CORRECTED[release] else "expected")
    promised = json.loads((folder / f"{name}.json").read_text())
    if not name.startswith("stored"):
        # A new calibration is of a newer format, whose digest marks the weights and not the counts.
        promised["inputs"].get("reading", {}).pop("calibration", None)
        # The last digits of a fit depend on the processor, and so does its digest.
        promised["inputs"].get("reading", {}).pop("signal fit", None)
        (promised["inputs"].get("identification") or {}).pop("fit", None)
    assert_holds(found, promised, FIT_TOLERANCE if name in WITH_A_FIT else TOLERANCE)


@pytest.mark.parametrize(("release", "name"), [e for e in of_each(CORRECTED) if e[1] != "response"])
def test_no_correction_changed_a_value(release, name):
    """Only those of `smooth` have moved, and those with a simulation or a signal, within errors."""
    folders = (FOLDERS[release] / folder for folder in ("expected", "corrected"))
    old, new = (unthin.load(folder / f"{name}.json") for folder in folders)
    for before, after in zip(old, new, strict=True):
        for quantity, value in before.values.items():
            allowed = (0.5 if name == "smooth" else 1e-4) * (value.error or 0)
            if old.inputs.get("simulation") or old.inputs.get("identification"):  # another estimate
                allowed = 3 * max(value.error or 0, after[quantity].error or 0)
            assert after[quantity].value == pytest.approx(value.value, abs=allowed + 1e-12)


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_result_opens_whole(release):
    path = FOLDERS[release] / "inputs" / "result.json"
    assert_holds(unthin.load(path).to_dict(), json.loads(path.read_text()), 0)


def test_stored_sums_with_variations_merge_with_new_events(empty_folder):
    lay_out("c8948b8", empty_folder)
    ak.to_parquet(ak.from_parquet("tracks.parquet")[::-3], "more.parquet")
    merged = unthin.correct(["varied.sums", "more.parquet"], config="analysis.toml")
    direct = unthin.correct(["tracks.parquet", "more.parquet"], config="analysis.toml")
    assert_same_variations(merged, direct)


def test_stored_sums_with_a_varied_cut_need_no_selection_again(empty_folder):
    lay_out("c8948b8", empty_folder)
    bare = unthin.correct("varied.sums", classes="classes.csv", order=3)
    assert_same_variations(bare, unthin.correct("varied.sums", config="analysis.toml"))


def test_the_comparison_sees_a_changed_verdict_warning_or_covariance():
    text = (FOLDERS["20b098c"] / "expected" / "classes.json").read_text()
    covariance = repr(json.loads(text)["results"][0]["covariance"][0][1])
    changes = {'"reliable": true': '"reliable": false', "is empty": "is full", covariance: "0.5"}
    for old, new in changes.items():
        with pytest.raises(AssertionError):
            assert_holds(json.loads(text.replace(old, new, 1)), json.loads(text), TOLERANCE)


def test_calibrated_sums_of_order_4_merge_with_new_events(empty_folder):
    """They go to order 4, where new ones hold the orders 5 and 6 too."""
    lay_out("699bd19", empty_folder)
    ak.to_parquet(ak.from_parquet("data.parquet")[::-3], "more.parquet")
    options = {"config": "simulated.toml", "calibration": "simulated.calibration"}
    merged = unthin.correct(["simulated.sums", "more.parquet"], **options)
    direct = unthin.correct(["data.parquet", "more.parquet"], **options)
    for of_merged, of_direct in zip(merged, direct, strict=True):
        for name in ("K1", "K2"):
            value = of_direct[name]
            assert of_merged[name].value == pytest.approx(value.value, abs=0.3 * value.error)
    assert "orders-lacking" not in {note.code for note in merged.warnings}
