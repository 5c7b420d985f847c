"""What a published set names has to agree with the plot."""

import numpy as np
import pytest
import yaml
from support import codes, drawn_overlay

import unthin
from unthin.io.loading.headings import meaning_of, species_in

CLASSES = {"name": "centrality (%)"}, [{"low": 0, "high": 50}, {"low": 50, "high": 100}]
ENERGY = {"name": r"$\sqrt{s_{NN}}$", "units": "TeV"}, [{"value": 0.027}, {"value": 0.2}]


@pytest.fixture(scope="module")
def runs():
    rng = np.random.default_rng(0)
    table = {key: rng.poisson(mean, 4000) for key, mean in (("n", 5), ("anti", 2), ("ref", 99))}
    labels = ({"energy": 27, "muB": 156}, {"energy": 200, "muB": 25})
    return [unthin.correct(table, classes="50%,100%", label=label) for label in labels]


def published(folder, headings, axes=(CLASSES,), errors=("stat", "sys"), qualifiers=None):
    sizes = [{"symerror": 0.1 * (i + 1), "label": label} for i, label in enumerate(errors)]
    columns = [
        {
            "header": {"name": heading},
            "qualifiers": [qualifiers[i]] if qualifiers else [],
            "values": [{"value": 10 * i + j, "errors": sizes} for j in (1, 2)],
        }
        for i, heading in enumerate(headings)
    ]
    along = [{"header": header, "values": values} for header, values in axes]
    path = folder / "set.yaml"
    path.write_text(
        yaml.safe_dump({"independent_variables": along, "dependent_variables": columns})
    )
    return path


@pytest.mark.parametrize(
    ("heading", "names", "species"),
    [
        (
            r"$\kappa_2(\mathrm{p}-\bar{\mathrm{p}})/\langle p+\bar{p}\rangle$",
            ["K2/Skellam"],
            "net",
        ),
        (r"net-proton $C_{2}/\langle p+\bar{p}\rangle$", ["K2/Skellam"], "net"),
        (r"$\kappa_{2}(p-\bar{p})$", ["K2"], "net"),
        (r"$\mu/\sigma^{2}$", ["K1/K2"], None),
        (r"anti-proton $\kappa_2/\kappa_1$", ["K2/K1", "FC2/FC1"], "antiparticle"),
        ("#kappa#sigma^{2}", ["K4/K2"], None),
        ("C42", ["K4/K2"], None),
        ("STAR 2021", [], None),
    ],
)
def test_what_a_heading_means(heading, names, species):
    assert (list(meaning_of(heading).names), species_in(heading)) == (names, species)
    assert meaning_of(heading).is_understood


@pytest.mark.parametrize(
    "heading", ["C4/C2 - 1", "2 C2", "v2", "variance", "dN/dy", "C4/C2 ratio to UrQMD"]
)
def test_what_is_not_understood_needs_its_place_named(runs, tmp_path, heading):
    path = published(tmp_path, [heading])
    with pytest.raises(unthin.OutputError, match="FILE:NUMBER"):
        runs[0].save(tmp_path / "x.png", plot="K4/K2", only="net", overlay=path)
    assert list(
        drawn_overlay(runs[0].plot("K4/K2", only="net", overlay=f"{path}:1"), "set")[1]
    ) == [1, 2]


def test_kappa_needs_a_notation_or_a_named_panel(runs, tmp_path):
    shown = unthin.show(runs[0], only="particle", overlay=published(tmp_path, ["κ2/κ1"]))
    with pytest.raises(unthin.OutputError, match="--notation star"):
        shown.save(tmp_path / "x.png")
    with pytest.raises(unthin.OutputError, match="does not show"):
        shown.save(tmp_path / "x.png", plot="C2/C1", notation="star")
    ax = shown.plot("kappa2/kappa1", notation="star")
    assert ax.get_ylabel() == r"$\kappa_{2}/\kappa_{1}$"
    assert list(drawn_overlay(ax, "set")[1]) == [1, 2]
    assert ax.containers[0].lines[0].get_ydata()[0] == shown[0]["FC2/FC1"].value


def test_axes_are_converted_filtered_or_refused(runs, tmp_path):
    shown = unthin.show(runs, only="net", centrality="0-50%", against="energy")
    both = published(tmp_path, ["C4/C2"], [ENERGY, CLASSES])
    assert drawn_overlay(shown.plot("K4/K2", overlay=both), "set")[:2].tolist() == [[27], [1]]
    other = published(tmp_path, ["C4/C2"], [({"name": r"$\mu_B$", "units": "MeV"}, ENERGY[1])])
    with pytest.raises(unthin.OutputError, match=r"mu_B.*against energy"):
        shown.save(tmp_path / "x.png", plot="K4/K2", overlay=other)
    ax = shown.plot("K4/K2", overlay=other, against="muB", log_x=True)
    assert list(ax.containers[0].lines[0].get_xdata()) == [25, 156]
    assert list(drawn_overlay(ax, "set")[0]) == [0.027, 0.2]


def test_qualifiers_pick_the_set_and_labels_the_errors(runs, tmp_path):
    energies = [{"name": "SQRT(S)/NUCLEON", "units": "GeV", "value": e} for e in (7.7, 27)]
    path = published(tmp_path, ["C4/C2"] * 2, errors=("dC4/C2", "sys."), qualifiers=energies)
    drawn = drawn_overlay(runs[0].plot("K4/K2", only="net", overlay=path), "set")
    assert drawn[1:] == pytest.approx(np.array([[11, 12], [0.1, 0.1], [0.2, 0.2]]))
    with pytest.raises(unthin.OutputError, match=r"1: C4/C2 \(SQRT.* = 7.7\), 2: "):
        runs[1].save(tmp_path / "x.png", plot="K4/K2", only="net", overlay=path)
    unnamed = published(tmp_path, ["C4/C2"], errors=("a", "b"))
    assert "column-chosen" in codes(unthin.show(runs[0], overlay=unnamed))


def test_a_column_of_the_classes_is_an_axis(tmp_path):
    (tmp_path / "classes.csv").write_text("from,dNdeta\n0,12\n1,480\n")
    table = {"ref": np.arange(400) % 2, "n": np.arange(400) % 7}
    unthin.correct(table, classes=tmp_path / "classes.csv").save(tmp_path / "r.json")
    shown = unthin.show(tmp_path / "r.json", against="dNdeta", log_x=True, log_y=True)
    axes = shown.plot(["K1", "K2"])
    assert [(ax.get_xscale(), ax.get_yscale()) for ax in axes] == [("log", "log")] * 2
    assert list(drawn_overlay(axes[1], "measured")[0]) == [12, 480]
