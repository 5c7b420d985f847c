import json
import pickle

import hist
import numpy as np
import pandas as pd
import polars as pl
import pytest
import uhi.io.json
import uproot
import yaml
from support import (
    FIXTURES,
    assert_same,
    codes,
    column,
    cumulants_of,
    poisson,
    pulls,
    sampled,
    simulated,
)
from uproot.writing.identify import to_TAxis, to_TH1x

import unthin

COUNTS = np.array([50, 300, 0, 120, 7])
EVENTS = np.repeat(np.arange(5), COUNTS)
EXPECTED = unthin.correct(COUNTS)


def filled(axis, weight=None):
    return hist.Hist(axis, storage="weight").fill(EVENTS, weight=weight)


@pytest.mark.parametrize(
    "axis",
    [
        hist.axis.Integer(0, 6),
        hist.axis.Integer(-2, 6, flow=False),
        hist.axis.Regular(6, -0.5, 5.5),
        hist.axis.Regular(6, 0, 6),
        hist.axis.Regular(50, -0.3, 5.7),
        hist.axis.Regular(60, 0, 6),
        hist.axis.Variable([-0.2, 0.9, 1.5, 2.5, 3.1, 5]),
        hist.axis.IntCategory([4, 0, 1, 3]),
    ],
    ids=repr,
)
def test_the_integer_that_a_bin_contains_is_its_value(tmp_path, axis):
    histogram = filled(axis)
    (tmp_path / "h.json").write_text(json.dumps({"h": histogram}, default=uhi.io.json.default))
    assert_same(unthin.correct(histogram), EXPECTED)
    assert_same(unthin.correct(tmp_path / "h.json"), EXPECTED)
    if not isinstance(axis, hist.axis.IntCategory):
        with uproot.recreate(tmp_path / "h.root") as file:
            file["folder/h"] = histogram
        with uproot.open(tmp_path / "h.root") as file:
            for source in (file["folder/h"], tmp_path / "h.root", f"{tmp_path}/h.root:h"):
                assert_same(unthin.correct(source), EXPECTED)


def test_python_objects_and_numpy_files(tmp_path):
    table = {"n": np.arange(5), "count": COUNTS}
    np.save(tmp_path / "a.npy", COUNTS)
    np.save(tmp_path / "b.npy", np.column_stack(list(table.values())))
    np.savez(tmp_path / "c.npz", **table)
    np.savez_compressed(tmp_path / "d.npz", counts=COUNTS, edges=np.arange(6))
    series = pd.Series(EVENTS, name="n")
    objects = [
        COUNTS.tolist(),
        pd.DataFrame(table),
        pl.DataFrame(table),
        series.value_counts(),
        series.to_frame(),
    ]
    objects += [
        pd.Series(COUNTS),
        np.histogram(EVENTS, np.arange(6)),
        np.unique(EVENTS, return_counts=True),
    ]
    for source in [*tmp_path.iterdir(), *objects]:
        assert_same(unthin.correct(source), EXPECTED)
    shuffled = np.random.default_rng(0).permutation(EVENTS)
    with pytest.raises(unthin.DataError, match="list of events"):
        unthin.correct(shuffled)
    assert_same(unthin.correct(shuffled, n="x"), EXPECTED)


def test_weighted_histograms_take_their_errors_from_the_squared_weights():
    weight = np.random.default_rng(0).exponential(1e-3, len(EVENTS))
    binned = unthin.correct(filled(hist.axis.Integer(0, 6), weight), plug_in=True)
    events = unthin.correct({"n": EVENTS, "weight": weight}, plug_in=True)
    for field in ("value", "error"):
        assert column(binned, field) == pytest.approx(column(events, field))


def test_the_event_count_includes_the_underflow_of_the_reference():
    histogram = hist.Hist(hist.axis.Integer(0, 3, name="n"), hist.axis.Integer(5, 6, name="ref"))
    histogram.fill([0, 1, 2, 1], [5, 5, 5, 0])
    found = unthin.correct(histogram / 4, events=4000).one()
    assert (found.events, found.events_left_out) == (3000, 1000)


def test_overflow_and_stuck_bins_are_unreliable(tmp_path):
    found = unthin.correct(filled(hist.axis.Integer(0, 4)))
    assert (found.one().events_left_out, found["K1"].reliable) == (7, False)
    assert "overflow" in codes(found)
    with uproot.recreate(tmp_path / "f.root") as file:
        contents = np.array([0, 2**24, 5e6, 1e5, 0], ">f4")
        file["h"] = to_TH1x(None, "", contents, 0, 0, 0, 0, 0, None, to_TAxis("x", "", 3, 0, 3))
    assert "saturated-bins" in codes(unthin.correct(tmp_path / "f.root"))


@pytest.mark.parametrize("name", ["thn", "sparse", "th3", "thn_weighted", "sparse_weighted"])
def test_histograms_written_by_root(name):
    """ROOT 6 filled the fixture with these events."""
    i = np.arange(2000)
    events = {"anti": i * i % 5, "n": (i * 7 + i // 3) % 11, "ref": 100 + i % 2}
    events |= {"weight": 1 + i % 3} if "weighted" in name else {}
    found, expected = (
        unthin.correct(each, 0.7, plug_in=True) for each in (f"{FIXTURES}/thn.root:{name}", events)
    )
    for ours, theirs in zip(found, expected, strict=True):
        for field in ("value", "error"):
            assert column(ours, field) == pytest.approx(column(theirs, field))


def test_axes_are_projected_selected_and_found_in_lists():
    path, inner = f"{FIXTURES}/thn.root:th3", unthin.correct(f"{FIXTURES}/thn.root:list/inner")
    assert_same(unthin.correct(path, n="y", anti="none", ref="none"), inner)
    assert unthin.correct(path, select="ref > 100")[0].events == 1000
    with pytest.raises(unthin.DataError, match="thn_weighted"):
        unthin.correct(f"{FIXTURES}/thn.root")


def test_hepdata_yaml_and_csv(tmp_path):
    values = [
        {"value": c or "-", "errors": [{"symerror": c**0.5, "label": "stat"}]}
        for c in COUNTS.tolist()
    ]
    document = {
        "independent_variables": [
            {
                "header": {"name": "N"},
                "values": [{"low": n - 0.5, "high": n + 0.5} for n in range(5)],
            }
        ],
        "dependent_variables": [
            {"header": {"name": name}, "values": values[::step]}
            for name, step in (("MC", -1), ("Data", 1))
        ],
    }
    (tmp_path / "t.yaml").write_text(yaml.safe_dump(document))
    rows = "".join(
        f"{n},{n - 0.5},{n + 0.5},{c},{c**0.5},-{c**0.5}\n" for n, c in enumerate(COUNTS)
    )
    (tmp_path / "t.csv").write_text(
        f"#: name: T1\nN,MC\n0,1\n\n#: SQRT(S),,,200\nN,N LOW,N HIGH,Data,stat +,stat -\n{rows}"
    )
    for name in ("t.yaml", "t.csv"):
        for table in ("Data", "2"):
            assert_same(unthin.correct(f"{tmp_path}/{name}:{table}"), EXPECTED)
        with pytest.raises(unthin.DataError, match=r"several objects.*MC.*Data"):
            unthin.correct(tmp_path / name)


YODA = {
    "HISTO1D_V2": "Total Total 477 477 0 0 477\n"
    + "Underflow Underflow 0 0 0 0 0\nOverflow Overflow 0 0 0 0 0\n"
    + "".join(f"{n} {n + 1} {c} {c} 0 0 {c}\n" for n, c in enumerate(COUNTS)),
    "HISTO1D_V3": "Edges(A1): [0, 1, 2, 3, 4, 5]\n"
    + "".join(f"{c} {c} 0 0 {c}\n" for c in [0, *COUNTS, 0]),
    "ESTIMATE1D_V3": "Edges(A1): [0, 1, 2, 3, 4, 5]\nnan --- ---\n"
    + "".join(f"{c} -{c**0.5} {c**0.5}\n" for c in COUNTS)
    + "nan --- ---\n",
    "SCATTER2D_V2": "".join(f"{n} 0.5 0.5 {c} {c**0.5} {c**0.5}\n" for n, c in enumerate(COUNTS)),
}


@pytest.mark.parametrize("kind", YODA)
def test_yoda(tmp_path, kind):
    (tmp_path / "h.yoda").write_text(
        f"BEGIN YODA_{kind} /A/h\nPath: /A/h\n---\n{YODA[kind]}END YODA_{kind}\n"
    )
    assert_same(unthin.correct(tmp_path / "h.yoda"), EXPECTED)


OSCAR = """#!OSCAR2013 particle_lists t x y z mass p0 px py pz pdg ID charge
# event 0 out 3
0 0 9 0 0.938 1.3 0.3 0.4 0.1 2212 0 1
0 0 9 0 0.938 2.5 0.3 0.4 2.2 2212 1 1
0 0 9 0 0.138 0.6 0.3 0.4 0.1 -211 2 -1
# event 0 end 0 impact 1.0
# event 1 out 0
# event 1 end 0 impact 7.0
"""


@pytest.mark.parametrize(
    ("select", "mean"),
    [
        ("pt > 0.49", 0.5),
        ("pt > 0.51", 0),
        ("abs(y) < 1.3", 0),
        ("eta > 2.1", 0.5),
        ("pdg == 2212", 1),
        ("impact < 2", 1),
    ],
)
def test_oscar_knows_its_kinematics(tmp_path, select, mean):
    (tmp_path / "e.oscar").write_text(OSCAR)
    assert (
        unthin.correct(tmp_path / "e.oscar", select=select, order=1).one("net")["K1"].value == mean
    )


def test_a_cut_off_oscar_file_is_refused(tmp_path):
    (tmp_path / "e.oscar").write_text(OSCAR[:180])
    with pytest.raises(unthin.DataError, match="cut off"):
        unthin.correct(tmp_path / "e.oscar")


DATA, MATRIX = (
    sampled(unthin.Binomial(0.7), poisson(8), 1e6),
    simulated(unthin.Binomial(0.7), 40, 20_000),
)
MEASURED, TRUE = np.nonzero(MATRIX)


def matrix_histogram(true_bins=41, measured_bins=41, names=("", ""), first=0):
    axes = (
        hist.axis.Integer(0, true_bins, label=names[0]),
        hist.axis.Integer(first, measured_bins, label=names[1]),
    )
    return hist.Hist(*axes).fill(*np.repeat([TRUE, MEASURED], MATRIX[MEASURED, TRUE], axis=1))


def test_matrices_from_histograms_arrays_and_pairs(tmp_path):
    true, measured = np.repeat([TRUE, MEASURED], MATRIX[MEASURED, TRUE], axis=1)
    with uproot.recreate(tmp_path / "pairs.root") as file:
        file.mktree("embedding", {"nRec": measured, "vz": 0.5 * true, "nGen": true})
    np.save(tmp_path / "grid.npy", MATRIX)
    weighted = {"true": true, "measured": measured, "weight": np.full(len(true), 0.01)}
    sources = [matrix_histogram(), matrix_histogram().project(1, 0), pd.DataFrame(MATRIX), weighted]
    for source in [*sources, *tmp_path.iterdir()]:
        assert_same(unthin.correct(DATA, source), unthin.correct(DATA, MATRIX))


def test_doubt_about_the_orientation_is_an_error():
    smeared = np.array([[8, 1, 0], [2, 8, 2], [0, 1, 8]]) * 1000
    histogram = hist.Hist(hist.axis.Integer(0, 3), hist.axis.Integer(0, 3), data=smeared.T)
    with pytest.raises(unthin.DataError, match="--true-axis"):
        unthin.correct([500, 900, 300], histogram)
    assert_same(
        unthin.correct([500, 900, 300], histogram, true_axis="x"),
        unthin.correct([500, 900, 300], smeared),
    )


@pytest.mark.parametrize(
    ("shape", "reliable"),
    [
        ({"true_bins": 34}, True),
        ({"measured_bins": 24}, True),
        ({"true_bins": 14}, False),
        ({"measured_bins": 12}, False),
        ({"first": 2}, False),
    ],
)
def test_filled_flow_bins_in_a_matrix(shape, reliable):
    found = unthin.correct(DATA, matrix_histogram(**shape))
    assert ("matrix-flow" in codes(found), found["K4"].reliable) == (True, reliable)
    assert (np.abs(pulls(found, cumulants_of(poisson(8))))[column(found, "reliable")] < 3).all()


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("deep.yaml", "a: " + "[" * 100_000, "nest"),
        ("nested.yaml", "a: " + "[" * 60 + "]" * 60, "nests deeper"),
        ("wide.yaml", LAUGHS, "expands beyond"),
        ("loop.yaml", "a: &a [*a]", "holds itself"),
        ("code.yaml", "a: !!python/object/apply:os.getcwd []", "not plain"),
        ("deep.json", "[" * 100_000, "nests deeper"),
        ("long.csv", "1" * 2**22, "line is longer"),
    ],
    ids=lambda value: value[:12],
)
def test_endless_documents_are_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(unthin.UnthinError, match=message):
        unthin.correct(tmp_path / name)


def test_pickles_are_never_loaded(tmp_path, monkeypatch):
    np.save(tmp_path / "o.npy", np.array([{}], dtype=object))
    np.savez(tmp_path / "o.npz", a=np.array([{}], dtype=object))
    monkeypatch.delattr(pickle, "load")
    for path in tmp_path.iterdir():
        with pytest.raises(unthin.DataError, match="never loads"):
            unthin.correct(path)


def test_the_matrix_methods_have_a_limit_and_constant_losses_do_not():
    data = {6000: 500, 6100: 900, 6200: 400}
    with pytest.raises(unthin.LimitError, match="5,000"):
        unthin.correct(data, unthin.Gaussian(0.7, 1))
    with pytest.raises(unthin.LimitError, match="5,000"):
        unthin.correct(DATA, {"true": [1, 10**12], "measured": [1, 5], "count": [5, 5]})
    assert unthin.correct(data, 0.5)["K1"].value == pytest.approx(2 * 6094.444)
