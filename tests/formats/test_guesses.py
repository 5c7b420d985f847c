"""What is inferred from names, titles and errors: it is right, or said, or refused."""

from pathlib import Path

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from support import as_csv, codes, column, write_tree

import unthin

_rng = np.random.default_rng(5)
REF = _rng.integers(0, 100, 2000)
EVENTS = {"ref": REF, "n": _rng.poisson(1 + REF / 10)}
MEANS = [EVENTS["n"][REF >= 90].mean(), EVENTS["n"][(REF >= 70) & (REF < 90)].mean()]


def with_classes(text, **options):
    Path("classes.txt").write_text(text)
    return unthin.correct(EVENTS, classes="classes.txt", order=1, **options)


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("label      from  npart\n0 - 10 %   90    340\n10 - 30 %  70    290\n", None),
        ("label  from\nmost central  90\nnext  70\n", None),
        ("label,nch_min,nch_max,b_min,b_max\nA,90,99,0,3\nB,70,89,3,5\n", "columns-unused"),
        ("label,from,ncoll\nA,90,880\nB,70,710\n", "columns-unused"),
        ("centrality,RefMult3\n0-10%,90\n10-30%,70\n", None),
        ("centrality,signal\n0-10%,90\n10-30%,70\n", "column-chosen"),
    ],
)
def test_the_edges_in_a_file_of_classes(text, said):
    results = with_classes(text)
    assert [result["K1"].value for result in results] == pytest.approx(MEANS)
    assert codes(results) & {"columns-unused", "column-chosen"} == set(filter(None, [said]))


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize(
    "text",
    [
        "centrality,b_min,b_max\n0-5%,0,3\n5-10%,3,5\n",
        "centrality,Ncoll\n0-5%,88\n5-10%,71\n",
        "cent_low,cent_high,npart\n0,5,340\n5,10,290\n",
        "label,npart_min,npart_max\nA,80,99\nB,50,79\n",
        "centrality,min,max\n0-5%,0,5\n5-10%,5,10\n",
    ],
)
def test_edges_of_another_quantity_are_refused(text):
    with pytest.raises(unthin.DataError, match="edge of the reference multiplicity"):
        with_classes(text)


@pytest.mark.usefixtures("empty_folder")
def test_a_row_of_totals_is_no_class():
    with pytest.raises(unthin.DataError, match="row of totals"):
        with_classes("label,from\nA,50\nB,30\nTotal,80\n")


EDGES = np.array([-0.5, 0.5, 1.5, 2.5, 3.5, 4.5, 6.5, 8.5, 12.5, 30.5])
CENTRES = (EDGES[1:] + EDGES[:-1]) / 2


def scaled_histogram(scale, weights=1.0):
    histogram = hist.new.Variable(EDGES, name="n").Weight().fill(EVENTS["n"], weight=weights)
    mean, factor = np.average(CENTRES, weights=histogram.values()), scale(histogram.values())
    histogram[...] = np.column_stack(
        [histogram.values() * factor, histogram.variances() * factor**2]
    )
    return histogram, mean


@pytest.mark.parametrize(
    "weights", [1.0, _rng.uniform(0.5, 1.5, len(REF))], ids=["plain", "weighted"]
)
@pytest.mark.parametrize(
    ("scale", "is_density"),
    [
        (lambda counts: 1 / (counts @ np.diff(EDGES)), False),
        (lambda counts: 1 / np.diff(EDGES), True),
        (lambda counts: 1 / np.diff(EDGES) / counts.sum(), True),
    ],
)
def test_the_errors_tell_a_density(scale, is_density, weights):
    histogram, mean = scaled_histogram(scale, weights)
    result = unthin.correct(histogram, bins="centre", order=1)
    assert result["K1"].value == pytest.approx(mean)
    assert ("density" in codes(result), result["K1"].reliable) == (is_density, True)


def test_without_errors_the_user_has_to_say_what_is_a_density():
    histogram, mean = scaled_histogram(lambda counts: 1 / np.diff(EDGES) / 3)
    data, options = (histogram.values(), EDGES), {"bins": "centre", "order": 1}
    unknown = unthin.correct(data, **options)
    assert ("density-unknown" in codes(unknown), unknown["K1"].reliable) == (True, False)
    said = unthin.correct(data, density=True, **options)
    assert (said["K1"].value, said["K1"].reliable) == (pytest.approx(mean), True)
    assert unthin.correct(data, density=False, **options)["K1"].value == unknown["K1"].value
    assert "--density" in said.inputs["command"]


@pytest.fixture
def maps(empty_folder):
    """Tracks, a map in (y, pT), and maps for three classes that are titled as such."""
    with uproot.recreate("maps.root") as file:
        both = hist.new.Reg(2, 0, 2, label="y").Reg(2, 0, 2, label="p_{T} (GeV/c)").Double()
        both[...] = [[0.5, 0.25], [0.8, 0.4]]
        file["both"] = both
        for i, title in enumerate(["0-10%", "10 - 30 %", "30-60%"]):
            one = hist.new.Reg(1, 0, 2, label="pt").Double()
            one.title = title
            one[...] = [0.5 + i / 10]
            file[f"cent{i}"], file[f"plain{i}"] = one, (one.values(), np.array([0.0, 2.0]))
    return {
        "ref": REF,
        "pt": [[1.5]] * len(REF),
        "y": [[0.5]] * len(REF),
        "eta": [[1.5]] * len(REF),
    }


@pytest.mark.parametrize(
    ("arguments", "said"), [("y, pt", False), ("pt, y", True), ("abs(pt), abs(y)", True)]
)
def test_lookup_follows_the_titles_of_the_axes(maps, arguments, said):
    result = unthin.correct(
        maps, track_efficiency=f"lookup('maps.root:both', {arguments})", order=1
    )
    assert (result["K1"].value, "map-axes" in codes(result)) == (pytest.approx(4), said)


def test_arguments_that_contradict_the_titles(maps):
    with pytest.raises(unthin.DataError, match=r"its axes are y, p_\{T\}"):
        unthin.correct(maps, track_efficiency="lookup('maps.root:both', pt, eta)")
    other = unthin.correct(maps, track_efficiency="lookup('maps.root:both', eta, pt)")
    assert "map-axes" in codes(other)


BY_CLASS = [
    lambda name: {"efficiency_map": name, "map_axes": "pt"},
    lambda name: {"track_efficiency": f"lookup('{name}', pt)"},
    lambda name: {"n": "count(pt > 0)", "response": f"binomial:table={name}"},
]


@pytest.mark.parametrize("option", BY_CLASS)
def test_a_class_does_not_take_the_object_of_another(maps, option):
    titled, plain = option("maps.root:cent{index}"), option("maps.root:plain{index}")
    with pytest.raises(unthin.OptionError, match="titled '0-10%'"):
        unthin.correct(maps, classes="30-60%", **titled)
    if "response" in titled:
        return
    right = unthin.correct(maps, classes="10%,30%,60%", order=1, **titled)
    assert [r["K1"].value for r in right] == pytest.approx([1 / 0.5, 1 / 0.6, 1 / 0.7])
    assert "class-order" not in codes(right)
    assert "class-order" in codes(unthin.correct(maps, classes="30-60%", order=1, **plain))
    reverse = unthin.correct(maps, classes=[40, 70, 90], order=1, **titled)
    assert ("class-order" in codes(reverse), reverse[0]["K1"].reliable) == (True, False)


@pytest.mark.usefixtures("maps")
def test_events_outside_the_classes_show_pileup_and_stay_out_of_the_cut_flow():
    rng = np.random.default_rng(1)
    ref = rng.poisson(50 * rng.random(60_000) ** 2)
    ref[:1200] += ref[-1200:]
    tracks = {"ref": ref, "pt": ak.Array(np.ones((len(ref), 1)))}
    options = {"classes": [58, 48], "efficiency_map": "maps.root:cent{index}", "order": 1}
    flow = unthin.correct(tracks, pileup=0.02, **options).inputs["cut_flow"]
    assert {each["cut"]: each["left"] for each in flow}["in a class"] == np.sum(ref >= 48)
    unthin.accumulate(tracks, "part.sums", **options)
    hints = [
        next(each.message for each in results.warnings if each.code == "pileup-suspected")
        for results in (
            unthin.correct({"ref": ref, "n": 0 * ref}, order=1),
            unthin.correct(tracks, **options),
            unthin.correct("part.sums", classes=[58, 48], order=1),
        )
    ]
    assert len(set(hints)) == 1


@pytest.mark.usefixtures("empty_folder")
@pytest.mark.parametrize("name", ["files.list", "files.lis", "jobs.txt"])
@pytest.mark.parametrize("entries", ["", " 1000"])
def test_a_list_of_files_as_star_writes_it(name, entries):
    write_tree("a.root", {"n": EVENTS["n"][:1000]})
    write_tree("b.root.1", {"n": EVENTS["n"][1000:]})
    Path(name).write_text(f"# two jobs\na.root{entries}\nb.root.1{entries}\n")
    assert unthin.correct(name)["K1"].value == pytest.approx(EVENTS["n"].mean())


def test_a_root_file_is_known_by_its_contents(maps):
    Path("maps.root").rename("maps.root.1")
    result = unthin.correct(maps, track_efficiency="lookup('maps.root.1:cent0', pt)", order=1)
    assert result["K1"].value == pytest.approx(2)


@pytest.mark.usefixtures("empty_folder")
def test_the_advice_for_a_matrix_with_wide_bins_works():
    true = np.repeat(np.arange(30), 3000)
    measured = _rng.binomial(true, 0.7)
    wide = hist.new.Reg(15, 0, 30, name="true").Reg(15, 0, 30, name="measured").Double()
    counts = 1e6 * unthin.Binomial(0.7).fold(np.bincount(_rng.poisson(5, 10**5)) / 1e5)
    found = unthin.correct(counts, wide.fill(true, measured), order=2)
    assert not column(found, "reliable").any()
    assert "narrower bins of n" in str(found)
    narrower = hist.new.Reg(15, 0, 30, name="true").Reg(30, 0, 30, name="measured").Double()
    found = unthin.correct(counts, narrower.fill(true, measured), order=2)
    assert column(found) == pytest.approx([5, 5], abs=0.2)
    Path("events.csv").write_text(as_csv({"true": true, "measured": measured}))
    assert column(unthin.correct(counts, "events.csv", order=2)) == pytest.approx([5, 5], abs=0.2)


def test_every_column_of_a_file_of_classes_has_the_decimal_mark_of_the_file(tmp_path):
    path = tmp_path / "classes.csv"
    events = {"n": [1, 2, 3, 4] * 10, "ref": [5, 15] * 20}

    def baryons(text, **options):
        path.write_text(text)
        found = unthin.correct(events, classes=path, order=1, **options)
        return [result.centrality.baryons for result in found]

    assert baryons('from,npart,baryons\n10,300.5,"1,250"\n0,20,900\n') == [1250, 900]
    assert baryons("from;npart;baryons\n10;300,5;1.250\n0;20;900\n") == [1250, 900]
    assert baryons("from;npart;baryons\n10;300,5;1,250\n0;20;900\n") == [1.25, 900]
    assert baryons("from,baryons\n10,350.125\n0,200\n") == [350.125, 200]
    assert baryons("from;baryons\n10;350,125\n0;200\n") == [350.125, 200]
    unclear = 'from,baryons\n10,"1,250"\n0,900\n'
    assert baryons(unclear, decimal="point") == [1250, 900]
    with pytest.raises(unthin.DataError, match="--decimal"):
        baryons(unclear)
