"""What the Python functions take beyond the command line's words."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
from support import ROOT, as_jagged, assert_same, toy_tracks

import unthin

EVENTS = {
    name: np.random.default_rng(seed).poisson(mean, 4000)
    for seed, (name, mean) in enumerate({"n": 5, "anti": 2, "ref": 50}.items())
}


def test_efficiency_is_short_for_a_binomial_response():
    found = unthin.correct(EVENTS, efficiency=0.7, anti_efficiency=0.5, ref="none")
    assert found["net"]["K1"].value == pytest.approx(
        EVENTS["n"].mean() / 0.7 - EVENTS["anti"].mean() / 0.5
    )
    with pytest.raises(unthin.OptionError, match="not both"):
        unthin.correct(EVENTS, 0.7, efficiency=0.7)


def test_results_are_picked_by_species():
    results = unthin.correct(EVENTS, classes=[0, 50])
    assert [(each.species, each.centrality.low) for each in results["net"]] == [
        ("net", 0),
        ("net", 50),
    ]
    with pytest.raises(unthin.NotFoundError):
        results["nett"]


def test_a_boolean_array_selects_events():
    wanted = np.arange(4000) % 3 > 0
    picked = {name: values[wanted] for name, values in EVENTS.items()}
    assert_same(unthin.correct(EVENTS, 0.7, select=wanted), unthin.correct(picked, 0.7))
    with pytest.raises(unthin.UnthinError, match=r"3,?999"):
        unthin.correct(EVENTS, select=wanted[1:])


def test_a_boolean_array_selects_events_of_tracks():
    tracks = as_jagged(toy_tracks(2000))
    wanted = np.asarray(tracks["ref"]) > 101
    assert_same(unthin.correct(tracks, select=wanted), unthin.correct(tracks, select="ref > 101"))


def test_editors_and_type_checkers_see_every_keyword(tmp_path):
    assert {"pileup", "chunk_size", "vary"} <= inspect.signature(unthin.correct).parameters.keys()
    script = tmp_path / "script.py"
    script.write_text(
        "import unthin\nunthin.correct('a', pileup=0.01)\nunthin.correct('a', pilup=0.01)\n"
    )
    command = [sys.executable, "-m", "mypy", script]
    said = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    (complaint,) = [line for line in said.splitlines() if "error:" in line]
    assert "script.py:3" in complaint
    assert "pilup" in complaint
