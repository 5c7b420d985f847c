"""Generators' files as Fortran, SMASH and HepMC really write them."""

import json
from pathlib import Path

import awkward as ak
import numpy as np
import pyhepmc
import pytest
from support import codes, write_tree

import unthin
from unthin.cli import main

pytestmark = pytest.mark.usefixtures("empty_folder")
SIZES = [2, 12, 1, 3]


def oscar(impacts=("1",) * 4, weight=lambda event, particle: 1 + event):
    lines = ["#!OSCAR2013 particle_lists pdg weight"]
    for event, (size, impact) in enumerate(zip(SIZES, impacts, strict=True)):
        lines.append(f"# event{event:2d} out{size:2d}")
        lines += [f"2212 {weight(event, particle)}" for particle in range(size)]
        lines.append(f"# event{event:2d} end 0 impact {impact} scattering_projectile_target yes")
    Path("a.oscar").write_text("\n".join(lines))
    return "a.oscar"


def test_exponents_and_numbers_that_fill_their_field():
    path = oscar(["1.2000E+01", "3.0D+00", ".4e1", "+6"])
    result = unthin.correct(path, select="impact < 5", weight="none", order=1).one("particle")
    assert (result.events, result["K1"].value) == (2, 6.5)


def test_a_weight_that_every_particle_repeats_is_the_weight_of_the_event():
    result = unthin.correct(oscar(), order=1).one("particle")
    assert result["K1"].value == pytest.approx(np.average(SIZES, weights=[1, 2, 3, 4]))
    with pytest.raises(unthin.DataError, match="--weight none"):
        unthin.correct(oscar(weight=lambda event, particle: 1 + particle))


def hepmc(kind, sizes):
    with pyhepmc.open("a.hepmc", "w", format=kind) as file:
        for number, size in enumerate(sizes):
            event = pyhepmc.GenEvent()
            event.event_number, event.weights = number, [1.0 + number]
            vertex = pyhepmc.GenVertex()
            vertex.add_particle_in(pyhepmc.GenParticle((0, 0, 1, 2), 2212, 4))
            for _ in range(size):
                vertex.add_particle_out(pyhepmc.GenParticle((0, 1, 0, 2), 2212, 1))
            if size:
                event.add_vertex(vertex)
            file.write(event)
    return Path("a.hepmc")


@pytest.mark.parametrize("kind", ["hepmc3", "hepmc2"])
def test_an_empty_hepmc_event_counts_with_its_weight(kind):
    result = unthin.correct(hepmc(kind, [0, 3, 0, 2, 0]), order=1).one("particle")
    assert (result.events, result["K1"].value) == (5, pytest.approx((3 * 2 + 2 * 4) / 15))


def test_hepmc_prints_nothing_beside_the_result(capfd):
    path = hepmc("hepmc3", SIZES)
    whole = path.read_text()
    path.write_text(whole.replace("E 2 ", "generator: 2 events done\nX odd\nE 2 "))
    assert main(["correct", "a.hepmc", "--order", "1", "--format", "json"]) == 0
    result = json.loads(capfd.readouterr().out)["results"][0]
    assert result["events"] == len(SIZES)
    assert "lines-skipped" in {warning["code"] for warning in result["warnings"]}
    path.write_text(whole.replace("E 1 1 13", "E 1 1 14"))
    assert main(["correct", "a.hepmc"]) == 2
    assert capfd.readouterr().out == ""


def test_y_in_a_tree_of_smash_is_the_rapidity():
    rapidity, place = ak.Array([[0.1, 0.9], [0.2, -0.3, 2]]), ak.Array([[5.0, 5], [0, 5, 5]])
    lists = {"p0": np.cosh(rapidity), "pz": np.sinh(rapidity), "y": place}
    write_tree("p.root", {"ev": np.arange(2), "tcounter": np.zeros(2, int)} | lists)
    result = unthin.correct("p.root", select="abs(y) < 0.5", order=1)
    assert (result["K1"].value, "column-chosen" in codes(result)) == (1.5, True)
    assert unthin.correct("p.root", select="abs(pos_y) < 0.5", order=1)["K1"].value == 0.5
