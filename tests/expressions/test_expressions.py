"""The expression language against NumPy, and definitions, run lists and percentiles."""

import numpy as np
import pytest
from support import assert_same, codes, toy_tracks

import unthin

_rng = np.random.default_rng(0)
x, y, k = _rng.uniform(0.1, 0.9, 200), _rng.normal(size=200), _rng.integers(0, 64, 200)
TABLE = {"x": x, "y": y, "k": k, "n": _rng.poisson(5, 200)}
_pz = x * np.sinh(y)
_energy = np.sqrt(x**2 + _pz**2 + 0.938**2)
FORMULAS = {
    "2 + sign(y)": 2 + np.sign(y),
    "min(x, 0.5) + max(x, y, 0.3)": np.minimum(x, 0.5) + np.maximum(x, y).clip(0.3),
    "where(y > 0, x, 2) + (x if k > 9 else 1)": np.where(y > 0, x, 2) + np.where(k > 9, x, 1),
    "hypot(x, y) - log10(x)": np.hypot(x, y) - np.log10(x),
    "sin(x) + cos(x) * tan(x)": 2 * np.sin(x),
    "asin(x) + 2 * acos(x) + atan(x)": np.arcsin(x) + 2 * np.arccos(x) + np.arctan(x),
    "sinh(x) + cosh(y) + tanh(x)": np.sinh(x) + np.cosh(y) + np.tanh(x),
    "asinh(x) + acosh(1 + x) + atanh(x)": np.arcsinh(x) + np.arccosh(1 + x) + np.arctanh(x),
    "4 + atan2(y, x - 0.5)": 4 + np.arctan2(y, x - 0.5),
    "4 + rapidity(x, y, 0.938)": 4 + np.log((_energy + _pz) / (_energy - _pz)) / 2,
    "1 + (k & 5) + (k | 3) + (k >> 2) + (k << 1)": 1 + (k & 5) + (k | 3) + (k >> 2) + (k << 1),
    "1 + (k in [1, 2, 40]) + 2 * (k not in [7])": 1 + np.isin(k, [1, 2, 40]) + 2 * (k != 7),
    "3": np.full(200, 3),
    "TMath::Abs(y) + fabs(y - 1) + std::exp(x)": np.abs(y) + np.abs(y - 1) + np.exp(x),
    "TMath::Sq(y) + pow(x, 3) + TMath::Power(2, y)": y**2 + x**3 + 2**y,
    "2 - x^2 + 2^-x * 3": 2 - x**2 + 3 * 2.0**-x,
    "1 + !(y > 0) + 2 * (!(k > 9) == 0) + (k != 3)": 1 + (y <= 0) + 2 * (k > 9) + (k != 3),
    "1 + (x > 0.5 || y > 0 && k < 9)": 1 + ((x > 0.5) | ((y > 0) & (k < 9))),
    "y > 1 ? 2 : y > 0 ? 3 : x": np.where(y > 1, 2, np.where(y > 0, 3, x)),
    "max(y > 0 ? k > 9 ? 2 : 3 : x, 0.5)": np.where(y > 0, np.where(k > 9, 2, 3), x).clip(0.5),
    "1 + (k & 2 == 2) + (k > (1 | k)) + k / 2 + -k % 5": 1 + (k & 2 == 2) + k / 2 + -k % 5,
    "2\u00a0\u2212\u2009x + (k \u2264 9)": 2 - x + (k <= 9),
    "round(9 * x) + TMath::Pi()": np.rint(9 * x) + np.pi,
}


@pytest.mark.parametrize("text", FORMULAS)
def test_every_function_and_operator(text):
    result = unthin.correct(TABLE, n="n", weight=text, order=1, plug_in=True)
    assert result["K1"].value == pytest.approx(np.average(TABLE["n"], weights=FORMULAS[text]))


def test_an_element_of_a_list():
    import awkward as ak

    table = {"n": [1, 2, 4, 8], "vz": ak.Array([[5.0, 99], [50], [], [1]])}
    assert unthin.correct(table, n="n", select="vz[0] < 30", order=1)["K1"].value == 4.5


def test_a_run_list_of_any_length(tmp_path):
    bad = np.arange(0, 400_000, 2)
    (tmp_path / "bad.txt").write_text("# bad runs\n" + "\n".join(map(str, bad)))
    result = unthin.correct(TABLE, n="n", select=f"k not in '{tmp_path}/bad.txt'").one()
    assert result.events == np.sum(k % 2)
    assert result["K1"].value == pytest.approx(TABLE["n"][k % 2 == 1].mean())


def test_an_empty_run_list_has_to_say_that_it_is_meant(tmp_path):
    select = f"k not in '{tmp_path}/bad.txt'"
    (tmp_path / "bad.txt").write_text("\n")
    with pytest.raises(unthin.DataError, match="empty"):
        unthin.correct(TABLE, n="n", select=select)
    (tmp_path / "bad.txt").write_text("# none\n")
    assert unthin.correct(TABLE, n="n", select=select).one().events == len(k)


def test_defined_names_win_over_columns_and_mind_their_case():
    defined = unthin.correct(TABLE, n="n", define={"y": "2 * X", "X": "x - 0.5"}, select="y > 0.2")
    assert_same(defined, unthin.correct(TABLE, n="n", select="x > 0.6"))


def test_only_the_final_efficiency_has_to_be_valid():
    tracks = toy_tracks(300)
    spelled = "where(pt < 9, 4 * efficiency, sqrt(-pt)) * 0.25"
    assert_same(unthin.correct(tracks, track_efficiency=spelled), unthin.correct(tracks))


def test_a_selection_replaces_another_aloud_and_a_cut_adds(cli):
    np.savetxt(
        "t.csv", np.column_stack([*TABLE.values()]), "%.9g", ",", header="x,y,k,n", comments=""
    )
    with open("a.toml", "w") as file:
        file.write('data = "t.csv"\nn = "n"\nselect = ["x > low", "y > 0"]\n[define]\nlow = 0.3\n')

    def run(*words):
        (result,) = cli.json("correct", "--config", "a.toml", *words)["results"]
        return result["events"], "selection-replaced" in [n["code"] for n in result["warnings"]]

    assert run() == (np.sum((x > 0.3) & (y > 0)), False)
    assert run("--define", "low=0.5") == (np.sum((x > 0.5) & (y > 0)), False)
    assert run("--cut", "k > 9", "--cut", "k < 50") == (
        np.sum((x > 0.3) & (y > 0) & (k > 9) & (k < 50)),
        False,
    )
    assert run("--select", "k > 9") == (np.sum(k > 9), True)


@pytest.mark.parametrize("classes", ["5%,10%,30%", "0-5%,5-10%,10-30%"])
def test_percentiles_are_those_of_the_selected_weighted_events(classes):
    ref = np.tile(np.arange(200), 20)
    table = {"ref": ref, "n": np.arange(4000) % 7, "weight": np.where(ref < 50, 2.0, 1.0)}
    results = unthin.correct(table, classes=classes, select="ref < 150", order=2)
    found = {str(each.centrality): (each.centrality.low, each.events) for each in results}
    assert found == {"0-5%": (140, 200), "5-10%": (130, 200), "10-30%": (90, 800)}
    shares = [each["share"] for each in results.inputs["classes"]]
    assert shares == pytest.approx([0.05, 0.05, 0.2])


def test_edges_that_look_like_percentages_get_a_hint():
    table = {"ref": np.arange(4000) % 400, "n": np.arange(4000) % 7}
    hinted, plain = (
        codes(unthin.correct(table, classes=edges, order=1)[0])
        for edges in ([0, 5, 10, 20, 30, 40, 50, 60, 70, 80], [100, 200, 300])
    )
    assert "edges-like-percentages" in hinted - plain


@pytest.mark.parametrize("text", ["k > 1 & y", "k > 1 | y < 2", "k > (1) & y", "2 == k & 2"])
def test_a_bit_operator_after_a_comparison_needs_brackets(text):
    with pytest.raises(unthin.OptionError, match=r"\(a > 1\) [&|] \(b < 2\).*a > \(1 [&|] b\)"):
        unthin.correct(TABLE, n="n", select=text)


@pytest.mark.parametrize(
    "text",
    [
        "{ 3, 5, // as in 7\n 8 }",
        "const int bad[3] = {\n 3, 5, /* 7,\n is good */ 8L,\n};",
        "#include <set>\nstd::set<int> bad{3, 5, 8};",
        "const Int_t n = 3;\nInt_t bad[n] = {3, 5, 8};",
        "bad_runs = [3, 5, 8]  # 7",
    ],
)
def test_a_run_list_may_be_an_array(tmp_path, text):
    (tmp_path / "bad.h").write_text(text)
    result = unthin.correct(TABLE, n="n", select=f"k not in '{tmp_path}/bad.h'")
    assert result.events == np.sum(~np.isin(k, [3, 5, 8]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("int a[] = {1}; int b[] = {2};", "several arrays"),
        ("int bad[4] = {3, 5, 8};", "declared with 4"),
        ("20,056,032\n", "one number or several"),
        ("3-8", "only numbers"),
    ],
)
def test_a_run_list_with_two_readings_is_refused(tmp_path, text, cause):
    (tmp_path / "bad.h").write_text(text)
    with pytest.raises(unthin.DataError, match=cause):
        unthin.correct(TABLE, n="n", select=f"k not in '{tmp_path}/bad.h'")


@pytest.mark.parametrize(
    "text",
    [
        "run not in [20056032, 20056033, 20056034]",
        "run != 20056033",
        "20056033 < run",
        "run % 2 == 0",
        "run & 1",
    ],
)
def test_ids_that_their_type_has_rounded_are_refused(text):
    table = {"n": TABLE["n"], "run": (20056030 + k).astype(np.float32)}
    with pytest.raises(unthin.DataError, match="float32"):
        unthin.correct(table, n="n", select=text)
    assert unthin.correct(table, n="n", select="run > 2e7 and run != 5").events == len(k)
    assert unthin.correct(table | {"run": 20056030 + k}, n="n", select=text).events < len(k)
