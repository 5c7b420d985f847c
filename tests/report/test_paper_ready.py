"""Figures, tables and descriptions that need no touching up."""

import re

import numpy as np
import pytest
import yaml
from matplotlib import pyplot
from support import as_jagged, toy_tracks

import unthin
from unthin.io.loading.headings import meaning_of
from unthin.report.output import formatted
from unthin.report.plots import panels
from unthin.report.plots.style import with_symbols


@pytest.fixture(scope="module")
def results():
    rng = np.random.default_rng(0)
    ref = rng.choice([12_000, 150_000, 2_000_000], 30_000)
    means = np.select([ref < 1e5, ref < 1e6], [0.2, 3], 40)
    data = {"nref": ref, "np": rng.poisson(means), "na": rng.poisson(means / 4)}
    return unthin.correct(
        data | {"vz": rng.normal(size=len(ref))},
        n="np",
        anti="na",
        ref="nref",
        select="vz < 3",
        efficiency=0.7,
        classes=[12_000, 150_000, 2_000_000],
        vary={"efficiency": [0.70001]},
        label={"system": "Au+Au", "energy": 27, "particle": "proton", "acceptance": "|y| < 0.5"},
    )


@pytest.mark.parametrize("form", ["table", "full", "latex", "html"])
def test_no_error_is_rounded_to_nothing(results, form):
    text = formatted(results, form)
    assert re.search(r"(±|\\pm) +(<|\{<\}|&lt;)0\.0*1", text)
    assert not re.search(r"(±|\\pm) +0\.0+(?!\d)", text)


def test_a_column_has_one_number_of_decimals(results):
    rows = [line for line in formatted(results["net"], "latex").splitlines() if "ref" in line[:30]]
    for column in list(zip(*(row.split("&") for row in rows[-6:-3]), strict=True))[1:]:
        assert len({len(each) for each in re.findall(r"\.(\d+)", "".join(column))}) == 1


def test_panels_have_letters_and_series_stand_apart(results):
    figure = panels.figure(results, "ratios")
    figure.draw_without_rendering()
    assert [ax.texts[0].get_text() for ax in figure.axes] == [f"({x})" for x in "abcdefghi"]
    measured, corrected = (each.lines[0] for each in figure.axes[0].containers[:2])
    places = [
        each.get_transform().transform(each.get_xydata())[0, 0] for each in (measured, corrected)
    ]
    assert places[1] - places[0] > 7
    ticks = [each.get_text() for each in figure.axes[-1].get_xticklabels()]
    assert ticks == ["12000–149999", "150000–1999999", "≥ 2000000"]
    assert "$y$" in figure.get_suptitle()


@pytest.mark.parametrize(
    ("text", "typeset"),
    [
        ("0.4 < pT < 2 GeV/c, |y| < 0.5", r"0.4 < $p_\mathrm{T}$ < 2 GeV/c, |$y$| < 0.5"),
        ("pt_max = 2", r"$p_\mathrm{T}^\mathrm{max}$ = 2"),
        ("y_max", r"$y_\mathrm{max}$"),
        ("sqrt(s_NN), $p_T$ and eta", r"$\sqrt{s_\mathrm{NN}}$, $p_T$ and $\eta$"),
        ("p+p, empty, dca_max, mc_pt", "p+p, empty, dca_max, mc_pt"),
    ],
)
def test_symbols(text, typeset):
    assert with_symbols(text) == typeset


@pytest.mark.parametrize(
    "heading",
    ["C₄/C₂", r"$\kappa_{4}/\kappa_{2}$", "κ4/κ2", "χ4/χ2", r"$\chi_4/\chi_2$", "R_{42}", "κσ²"],
)
def test_notations_of_an_overlay(heading):
    assert meaning_of(heading, kappa="K").names == ("K4/K2",)


def test_an_overlay_lands_with_its_species(results):
    points = {"centrality": ["≥ 2000000"], "net-proton κσ²": [0.5]}
    figure = panels.figure(unthin.show(results, overlay=points, notation="kappa"), "ratios")
    has_it = [any(each.get_label() == "overlay" for each in ax.containers) for ax in figure.axes]
    assert has_it == [False] * 8 + [True]


def test_given_maps_are_drawn_against_their_own_axes(tmp_path):
    rows = [
        f"{pt},{pt + 1},{r},{r + 2},{0.5 + pt / 5 + (r - 101) / 20}"
        for pt in (0, 1)
        for r in (100, 102)
    ]
    (tmp_path / "map.csv").write_text(
        "\n".join(["pt_low,pt_high,ref_low,ref_high,efficiency", *rows])
    )
    given = {"efficiency_map": tmp_path / "map.csv"}
    for options in (given, {"track_efficiency": f"lookup('{tmp_path}/map.csv', pt, ref)"}):
        found = unthin.correct(as_jagged(toy_tracks(200)), charge="charge", **options)
        ax = found.plot("maps:pt")
        assert ax.patches[0].get_data().values == pytest.approx([0.5, 0.7])
        assert ax.get_xlabel() == r"$p_\mathrm{T}$"
    pyplot.close("all")


def test_hepdata_speaks_of_the_physics(results, tmp_path):
    results.save(tmp_path / "all.yaml")
    head, *tables = yaml.safe_load_all((tmp_path / "all.yaml").read_text())
    text = tables[-1]["description"]
    assert text.startswith("Cumulants of the net-proton number in Au+Au collisions at ")
    assert "within |y| < 0.5" in text
    assert "corrected for the detector's efficiency and the width" in text
    assert "vz" not in str([head, *tables])
