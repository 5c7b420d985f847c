"""What the command prints is short, and hides no flagged value."""

import re

import numpy as np
import pytest

import unthin
from unthin.cli import main
from unthin.options import DECLARED
from unthin.report.plots.panels import figure


def help_of(capsys, monkeypatch, flag):
    monkeypatch.setenv("COLUMNS", "80")
    with pytest.raises(SystemExit):
        main(["correct", flag])
    return capsys.readouterr().out


def test_the_help_fits_on_a_screen_and_leads_to_the_whole(capsys, monkeypatch):
    short = help_of(capsys, monkeypatch, "--help")
    assert len(short.splitlines()) <= 70
    assert max(map(len, short.splitlines())) <= 80
    assert "--help-all" in short
    whole = help_of(capsys, monkeypatch, "--help-all")
    names = [option.name for option in DECLARED if "correct" in option.commands]
    assert len(names) > 60
    flags = {f"--{name.replace('_', '-')}" for name in names} - {
        "--data",
        "--centrality",
        "--executor",
    }
    assert [flag for flag in flags if flag not in whole] == []


@pytest.fixture
def thin_classes(empty_folder):
    """Few events and rare antiparticles, which flag many values at order 6."""
    rng = np.random.default_rng(1)
    ref = rng.integers(0, 30, 6000)
    rows = np.column_stack([rng.poisson(1 + ref / 5), rng.poisson(0.05, len(ref)), ref])
    np.savetxt("events.csv", rows, "%d", ",", header="n,anti,ref", comments="")
    return ["correct", "events.csv", "--efficiency", 0.6, "--classes", "5,15,25", "--order", 6]


def test_every_flagged_value_has_a_short_line(cli, thin_classes):
    cli(*thin_classes, "-o", "result.json")
    printed = re.findall(r"^warning \[([a-z-]+)\]", cli.err, re.M)
    assert len(printed) == len(set(printed))
    assert len(cli.err.split()) <= 200
    causes = [
        {note.code for note in result.warnings if name in note.values}
        for result in unthin.load("result.json")
        for name, value in result.values.items()
        if not value.reliable
    ]
    assert len(causes) > 20
    assert all(codes and codes <= set(printed) for codes in causes)


def test_notes_share_a_line_until_verbose_is_given(cli, thin_classes):
    cli(*thin_classes)
    assert "outside-classes" in cli.err.splitlines()[-1]
    assert "lie in no class" not in cli.err
    cli(*thin_classes, "--verbose")
    assert "lie in no class" in cli.err


def test_the_monitor_is_not_titled_with_a_class():
    rng = np.random.default_rng(2)
    events = {"n": rng.poisson(4, 4000), "ref": rng.integers(0, 20, 4000)}
    events["run"] = np.arange(4000) // 500
    results = unthin.correct(events, 0.8, classes=[10], monitor="run", order=2)
    drawn = figure(results, "monitor")
    words = " ".join(text.get_text() for text in drawn.findobj(lambda x: hasattr(x, "get_text")))
    assert "all selected events" in words
    assert str(results.one().centrality) not in words
