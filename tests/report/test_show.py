"""Tables and figures from stored results, several at once."""

from pathlib import Path

import numpy as np
import pytest
import uproot
import yaml
from matplotlib.figure import Figure
from support import toy_tracks

import unthin
from unthin.io.loading.overlays import read_overlay

ENERGIES = (7.7, 19.6, 27)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    (folder / "classes.csv").write_text("label,from,npart\n0-5%,102,340\n5-30%,100,210\n")
    for seed, energy in enumerate(ENERGIES):
        unthin.correct(
            toy_tracks(40_000, seed),
            classes=folder / "classes.csv",
            select="pt < top",
            track_efficiency="scale * efficiency",
            define={"top": 2, "scale": 1},
            scan={"top": [1, 2]},
            vary={"scale": [0.98, 1.02]},
            label={"energy": energy, "particle": "proton", "system": "Au+Au"},
        ).save(folder / f"{energy}.json")
    return [folder / f"{energy}.json" for energy in ENERGIES]


def net(path, centrality="0-5%", top=2):
    return unthin.load(path).one("net", centrality=centrality, scan={"top": top})


def drawn(ax, label):
    """The x, y and half length of the error bars of one series."""
    (series,) = [each for each in ax.containers if each.get_label() == label]
    bars = np.array(series.lines[2][0].get_segments())
    return (*series.lines[0].get_xydata().T, np.ptp(bars[:, :, 1], axis=1) / 2)


def plot(files, quantity="K2", **view):
    return unthin.show(files, only="net", **view).plot(quantity, ax=Figure().subplots())


def test_against_the_energy_with_both_errors_and_published_points(files, tmp_path):
    (tmp_path / "published.csv").write_text("energy,C2,stat,sys\n11.5,10,0.5,0.2\n39,12,0.4,0.1\n")
    view = {"against": "energy", "notation": "C", "overlay": tmp_path / "published.csv"}
    ax = plot(files, centrality="0-5%", at={"top": 2}, **view)
    values = [net(path)["K2"] for path in files]
    expected = [ENERGIES, [v.value for v in values], [v.error for v in values]]
    assert drawn(ax, "corrected") == pytest.approx(np.array(expected))
    assert drawn(ax, "published") == pytest.approx(np.array([[11.5, 39], [10, 12], [0.5, 0.4]]))
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert len(legend) == len(set(legend))
    assert {"corrected", "measured", "published", "Skellam"} <= set(legend)
    assert ax.get_ylabel() == "$C_{2}$"
    boxes = next(each for each in ax.collections if each.get_gid() == "systematic error")
    assert np.ptp(boxes.get_segments(), axis=1)[:, 1] == pytest.approx(
        [2 * v.systematic_error for v in values]
    )


@pytest.mark.parametrize(
    ("view", "x", "points"),
    [
        ({"against": "centrality", "at": {"top": 2}}, [2.5, 17.5], [("0-5%", 2), ("5-30%", 2)]),
        ({"against": "npart", "at": {"top": 2}}, [210, 340], [("5-30%", 2), ("0-5%", 2)]),
        ({"against": "top", "centrality": "0-5%"}, [1, 2], [("0-5%", 1), ("0-5%", 2)]),
    ],
)
def test_points_stand_at_their_true_place(files, view, x, points):
    ax = plot(files[0], measured=False, **view)
    expected = [x, [net(files[0], *point)["K2"].value for point in points]]
    assert drawn(ax, "corrected")[:2] == pytest.approx(np.array(expected))
    assert len(ax.containers) == 1


def test_one_table_for_each_species_and_the_full_ones_on_request(cli, files):
    short = cli("show", files[0], "--at", "top=2", "--notation", "kappa")
    assert short.count("(± stat ± sys)") == 3
    assert "κ4/κ2" in short
    assert max(len(line) for line in short.splitlines() if "±" in line) <= 120
    full = cli("show", files[0], "--at", "top=2", "--format", "full")
    assert full.count("FC4/FC1") >= 4 > short.count("FC4/FC1")
    assert cli("show", files[0], "--format", "latex").count(r"\begin{tabular}") == 3


def test_hepdata_and_root_hold_both_errors(cli, files):
    cli("show", files[1], "--only", "net", "--at", "top=2", "-o", "r.yaml", "-o", "r.root")
    value, table = net(files[1])["K1"], list(yaml.safe_load_all(Path("r.yaml").read_text()))[1]
    first = table["dependent_variables"][0]
    assert table["name"].startswith("Net-proton cumulants")
    assert {"name": "SQRT(S)/NUCLEON", "units": "GeV", "value": 19.6} in first["qualifiers"]
    errors = {each["label"]: each["symerror"] for each in first["values"][0]["errors"]}
    assert errors == {"stat": value.error, "sys": value.systematic_error}
    with uproot.open("r.root") as file:
        systematic = file["net/factorial/top_2/systematic/K1"]
        assert (systematic.values()[0], systematic.errors()[0]) == pytest.approx(
            (value.value, value.systematic_error)
        )


def test_the_report_has_the_cut_flow_the_budget_and_control_plots(cli, files):
    cli("show", files[0], "-o", "r.html")
    page = Path("r.html").read_text()
    assert page.index("<img") < page.index('class="verdict') < page.index("<table")
    for words in ("<nav>", "Cut flow", "Error budget", "reference multiplicity", "efficiencies"):
        assert words in page


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--only", "nett"], "net"),
        (["--class", "0-7%"], "0-5%"),
        (["--against", "rapidity", "-o", "a.png"], "top"),
        (["--overlay", "absent.csv", "-o", "a.png"], "absent.csv"),
    ],
)
def test_what_cannot_be_shown_is_refused_with_what_can(cli, files, words, message):
    assert message in cli.refuses("show", files[0], *words)


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("energy;K2;stat\n7,7;1,5;0,1\n19,6;2,5;0,1\n", [7.7, 19.6]),
        ("C2,energy,stat,remark\n1.5,7.7,0.1,old\n2.5,19.6,0.1,new\n", [7.7, 19.6]),
        (",energy,K2\n0,7.7,1.5\n1,19.6,2.5\n", [7.7, 19.6]),
        ("centrality,K2,stat\n0-5%,1.5,0.1\n5-10%,2.5,0.1\n", ["0-5%", "5-10%"]),
    ],
)
def test_published_points_as_people_write_them(tmp_path, text, places):
    (tmp_path / "points.csv").write_text(text)
    (points,) = read_overlay(tmp_path / "points.csv").sets
    assert (list(points.axes.values()), points.values.tolist()) == ([places], [1.5, 2.5])
