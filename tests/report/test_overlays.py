"""Published points land in the panel of their quantity, with the errors that their header names."""

import numpy as np
import pandas as pd
import pytest
import uproot
from support import codes, drawn_overlay

import unthin

X, Y, BARS, BOXES, NONE = [80, 320], [0.95, 0.8], [0.04, 0.1], [0.02, 0.05], [0, 0]
COLUMNS = {"npart": X, "y": Y, "C4/C2": Y, "xErr": [9, 15], "npartErr": [9, 15], "ex": [9, 15]}
COLUMNS |= {"yErr": BARS, "ey": BARS, "stat": BARS, "sys": BOXES}


def events():
    rng = np.random.default_rng(0)
    return {"ref": rng.integers(0, 2, 20_000), "n": rng.poisson(3, 20_000)}


@pytest.fixture(scope="module")
def results():
    classes = [unthin.Centrality(i, npart=npart) for i, npart in enumerate(X)]
    return unthin.correct(events(), classes=classes)


@pytest.mark.parametrize("mark", ["# ", ""])
@pytest.mark.parametrize(
    ("header", "bars", "boxes"),
    [
        ("npart y xErr yErr", BARS, NONE),
        ("npart y ex ey", BARS, NONE),
        ("npart npartErr C4/C2", NONE, NONE),
        ("npart xErr y stat sys", BARS, BOXES),
        ("npart y sys stat", BARS, BOXES),
        ("C4/C2 npart", NONE, NONE),
    ],
)
def test_a_header_names_the_columns_even_as_a_comment(results, tmp_path, mark, header, bars, boxes):
    rows = np.transpose([COLUMNS[name] for name in header.split()])
    np.savetxt(tmp_path / "pts.txt", rows, "%g", header=header, comments=mark)
    drawn = drawn_overlay(results.plot("K4/K2", overlay=tmp_path / "pts.txt"), "pts")
    assert drawn == pytest.approx(np.array([X, Y, bars, boxes]))


def test_columns_without_a_header_are_taken_in_order_and_the_run_says_so(results, tmp_path):
    np.savetxt(tmp_path / "pts.txt", np.transpose([X, Y, BARS, BOXES]), "%g")
    shown = unthin.show(results, overlay=tmp_path / "pts.txt")
    assert "column-chosen" in codes(shown)
    assert drawn_overlay(shown.plot("K4/K2"), "pts") == pytest.approx(np.array([X, Y, BARS, BOXES]))


@pytest.mark.parametrize(
    ("heading", "panel"),
    [
        ("net-proton C4 / C2", "K4/K2"),
        ("$C_{4} / C_{2}$ (net-p)", "K4/K2"),
        (r"$\frac{\kappa_4}{\kappa_2}$", "K4/K2"),
        ("K4_over_K2", "K4/K2"),
        (r"$\kappa \sigma^{2}$", "K4/K2"),
        ("proton C4", "K4"),
        ("C4 / C3", None),
        ("C4 - 3 C2", None),
    ],
)
def test_a_data_frame_goes_into_the_panel_that_its_heading_names(results, tmp_path, heading, panel):
    frame = pd.DataFrame({"npart": X, heading: Y, "stat": BARS})
    if "net" in heading:  # it goes to that species alone
        with pytest.raises(unthin.OutputError, match="does not show"):
            results.plot(panel, overlay=frame, only="particle")
    for quantity in ("K4/K2", "K4", "K2"):
        if quantity == panel:
            drawn = drawn_overlay(results.plot(quantity, overlay=frame), "overlay")
            assert drawn == pytest.approx(np.array([X, Y, BARS, NONE]))
        else:
            with pytest.raises(unthin.OutputError, match="does not show"):
                results.save(tmp_path / "x.png", plot=quantity, overlay=frame)


def test_the_root_file_has_the_values_with_the_error_of_each_source(tmp_path):
    varied = unthin.correct(events(), 0.5, order=1, vary={"efficiency": [0.4]}, systematics="max")
    varied.save(tmp_path / "r.root")
    mean = events()["n"].mean()
    with uproot.open(tmp_path / "r.root") as file:
        own = file["particle/factorial/systematic/K1_from_efficiency"]
    assert [*own.values(), *own.errors()] == pytest.approx([mean / 0.5, mean / 0.4 - mean / 0.5])
