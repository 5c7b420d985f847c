"""The files that were once misread, and a whole analysis, as the shared folder describes them."""

import re
import runpy
import shlex
from pathlib import Path

import awkward as ak
import numpy as np
import pandas as pd
import pytest
import uproot
from support import assert_same_variations, column, drawn_overlay, looked_up

import unthin
from unthin.cli import main

#: The folder, the command, and what the first result has to give.
READ = """
labelled-axis | labels.root:h | K1=3.064
labelled-axis | labels.root:byname | K1=3.064
parquet-rangeindex | setindex.parquet | K1=12.988
double32-array | d32.root --track-efficiency none --select "pt<2" | K1=1.452
rntuple-record | flat_rn.root --event event --charge track.charge | events=1000 K1=4.064
rntuple-char | jag_rn.root --select "qc>0" | K1=3.05
tree-weight | w0.root w1.root --order 1 | K1=4.171
ao2d-folders | unassigned.root --event fIndexCollisions --charge fSign --order 2 | events=2000 K2=6.07
smash-root-repeated-events | Particles.root --select "abs(pdgcode)==2212" --event ev --cut tcounter==2 | events=200 K1=3.32
smash-empty | ifnotempty.oscar --cut collision!=0 | K2=6.74
density-wide-bins | cms.yoda --bins centre | K1=22.94 K2=329.9
error-labels | mcstat.yaml | events=100001 K1=2.100
error-labels | mixedpct.csv | events=100001 K1=2.100
error-labels | onesided.yaml | events=100001 K1=2.100
error-labels | statfirst.yoda | events=100001 K1=2.100
error-labels | sysfirst.yoda | events=100001 K1=2.100
error-labels | sysonly.yaml | events=100001 K1=2.100
tefficiency-bayes | protons.csv --response binomial:table=bayes.root | K1=2.800
xlsx-formulas | xblank.xlsx | events=100001
columns-sum-to-efficiency | obs.csv --response resp.csv --order 2 --lost-events | K1=4.000 K2=4.000
bitmask-advice | small.root --charge q --select "(mask & 2) > 0" --order 1 | K1=1.683
picodst-event-branch | clones.root --charge Track.fPdgCode --select "abs(Event.fZ)<30" | events=635 K1=3.945
alice-list | AnalysisResults.root:PWGCF/output/hNp | K1=3.064
ao2d-folders | "AO2D.root:DF_*/O2track" --event fIndexCollisions --charge fSign | events=300 K1=6.043
leaf-list | leaflist.root --n ev.np | K1=3.047
empty-histogram | buffer.root emptyjob.root | K1=3.064
hepdata-csv | multiline.csv | K1=2.100
hepdata-csv | two-variables.csv:1 | K1=2.100
hepdata-csv | plus.csv | K1=2.100
oscar-exponent | impact.oscar --select "pdg == 2212 and impact < 5" | events=19 K1=2.947
oscar-weight | event.oscar --select "pdg == 2212" --weight weight | events=60 K1=2.949
oscar-weight | event.oscar --select "pdg == 2212" --weight none | events=60 K1=2.667
oscar-weight | particle.oscar --select "pdg == 2212" --weight none | events=60 K1=2.950
oscar-wide-count | thousand.oscar --select "pdg == 2212" | events=4 K1=96.50
oscar-wide-count | abut.oscar --select "pdg == 2212" | events=20 K1=2.750
class-spaced-label | events.csv --classes classes.txt --order 1 | events=100 K1=8.380
class-extra-column | events.csv --classes number.csv --order 1 | events=100 K1=8.850
tf1-chain | tracks.root --track-efficiency "lookup('eff.root:window', pt)" | events=400 K1=5.066
tf1-root5 | tracks.root --select "pt > 0.4" --track-efficiency "lookup('TofMatchEff.root:ftofpi', pt)" | events=400 K1=6.389
tf1-root5 | tracks.root --select "pt > 0.4" --track-efficiency "lookup('TofMatchEff.root:ftofk', pt)" | K1=6.909
density-guess | h.root:fractions --bins centre | events=20000 K1=5.193
density-guess | h.root:per_width --bins centre | events=20000 K1=5.193
density-guess | h.root:density --bins centre | events=20000 K1=5.193
hepmc-stdout | unknown.hepmc --select "pdg == 2212" | events=40 K1=2.025
hepmc-empty-event | empty.hepmc --select "pdg == 2212" | events=40 K1=1.650
smash-root-y | Particles.root --select "pdgcode == 2212 and abs(y) < 0.5" | events=120 K1=2.242
and-precedence | tracks.root --select "(nhits > 15) & primary" | events=500 K1=2.950
lookup-axis-titles | tracks.root --track-efficiency "lookup('map.root:h', pT, y)" | events=500 K1=6.328
class-index-map | tracks.root --ref refmult --classes 30-40% --efficiency-map maps.root:cent4 --order 1 | events=200 K1=4.096
vector-branches | vector.root --charge charge --select "pt < 2 and primary" | events=400 K1=2.3625
vector-branches | rvec.root --charge charge --select "pt < 2 and primary" --only net | K1=1.410
vector-branches | uproot-issue38b.root --select "v_double > 0" --order 1 | events=3 K1=1.000
geant4-entries | uproot-issue-250.root:B4 --n "Egap > 1" | events=1000 K1=0.484
float16-track-array | members.root --select "Tracks.pt < 2" | events=400 K1=3.3925
float16-track-array | members.root --select "Tracks.dca < 1" | K1=1.735
list-with-foreign-object | AnalysisResults.root:task/output/hNp | events=2000 K1=4.0205
pico-triggers | toy.picoDst.root --charge "sign(Track.mNHitsFit)" --select "any(Event.mTriggerIds in [640001, 640011])" | events=201 K1=7.368
pico-triggers | toy.picoDst.root --charge "sign(Track.mNHitsFit)" --select "Track.mBTofPidTraitsIndex >= 0 and BTofPidTraits.mBTofBeta[Track.mBTofPidTraitsIndex] < 0.9" | events=400 K1=2.515
pico-triggers | toy.picoDst.root --charge "sign(Track.mNHitsFit)" --select "Track.mBTofPidTraitsIndex >= 0 and BTofPidTraits.mBTofBeta[Track.mBTofPidTraitsIndex] < 0.9" --cut "any(Event.mTriggerIds in [640001, 640011])" | events=201 K1=3.502
star-file-list | files.list | events=800 K1=4.0725
star-file-list | files.lis | events=800 K1=4.0725
star-file-list | plain.lis | events=800 K1=4.0725
star-file-list | tracks.root --track-efficiency "lookup('x.root.1:eff', pt)" | events=400 K1=5.3215
run-list-forms | events.root --n protons --select "run not in 'braces.txt'" | events=700 K1=5.927
run-list-forms | events.root --n protons --select "run not in 'declared.txt'" | events=700 K1=5.927
tf1-forms | tracks.root --select "TMath::Abs(pt - 1) < 0.5" | K1=1.555
tf1-forms | tracks.root --select "!(pt > 1)" | K1=1.260
tf1-forms | tracks.root --select "(pt < 1 ? 1 : 0) > 0" | K1=1.260
tf1-forms | tracks.root --select "pow(pt,2) < 2" | K1=1.8925
tf1-forms | tracks.root --select "pt^2 < 2" | K1=1.8925
tf1-forms | tracks.root --select "fabs(pt - 1) < 0.5" | K1=1.555
tf1-forms | tracks.root --select "pt\u00a0< 2" | K1=2.780
tf1-forms | tracks.root --select "pt > 0.4 && pt < 2" | K1=2.470
tf1-forms | tracks.root --select "pt < 0.4 || pt > 2" | K1=1.5625
tefficiency-errors | t.root --efficiency-map map.root:weighted --order 2 --only particle | K1.response_error=0.092
tefficiency-errors | t.root --efficiency-map map.root:full --order 2 --only particle | K1.response_error=0.35
scaled-map | t.root --efficiency-map map.root:eff_low --order 2 --only particle | K1=5.2 K1.error=0.065
scaled-map | t.root --efficiency-map map.root:eff --vary efficiency-map=map.root:eff_low --order 2 --only particle | K1.systematic_error=0.10
modulo | t.root --n n --select "id%2==0" --order 2 | events=200
round | t.root:t --n "lookup('t.root:f',n)" --order 2 | K1=1.00
csv-line-break | counts.csv | events=83865
packed-comment | t.root --n n --select "p>0.99" --order 2 | events=50
urqmd4-types | four.f14 --species "B=pdg > 1000" --order 1 | events=40 K1=4.875
remainder | tracks.root --select "fmod(trunc(abs(pdg)/1000), 10) != 0" --order 1 | K1=3.0267
branch-named-like-n | toy.mcDst.root --select "Particle.fPdg == 2212" --order 1 | events=150 K1=2.8733
draw-syntax | tracks.root --select "pt>0.4 && Sum$(pt>1)>1" --order 1 | events=183 K1=5.0601
draw-syntax | tracks.root --select "pt>0.4 && Length$(pt)>5" --order 1 | events=211 K1=4.9716
draw-syntax | tracks.root --select "pt>0.4 && Entry$<100" --order 1 | events=100 K1=3.920
draw-syntax | tracks.root --select "mom[][2]>0" --order 1 | events=300 K1=3.570
select-not-seen | tracks.root --select "hypot(mom[0], mom[1]) < 1" --order 1 | events=300 K1=4.480
friend-or-alias | friend.root:events --n protons --select "refmult >= 15" --order 1 | events=158 K1=8.5506
member-without-dot | pair.root --n pos.n --anti neg.n --order 1 | events=200 K1=8.645
percentile-as-ref | events.csv --n protons --percentile centrality --classes classes.csv --order 1 | events=150 K1=18.360
"""  # noqa: E501
#: The folder, the command, and what its refusal has to say.
REFUSED = """
float32-ids | ntuple.root | event
xlsx-formulas | xzero.xlsx | formula
hepdata-tail | tail.yaml | --bins centre
hepdata-tail | str.yoda | --bins centre
generator-text | ampt.dat | AMPT
generator-text | oldhepdata.txt | HepData
run-list-float32 | events.root --n protons --select "run not in 'bad.txt'" | float32
oscar-weight | particle.oscar --select "pdg == 2212" | --weight none
class-column-guess | events.csv --classes impact.csv | `from`
class-column-guess | events.csv --classes lone.csv | `from`
class-column-guess | events.csv --classes bounds.csv | 0-5%,5-10%
and-precedence | tracks.root --select "nhits > 15 & primary" | (a > 1) & (b < 2)
class-index-map | tracks.root --ref refmult --classes 30-40% --efficiency-map maps.root:cent{index} | titled '0-5%'
mean-per-event | tracks.root --species "m=pt/count(pt>0)" --track-efficiency eff --order 1 | ratio of two species
chain-friend-alias | tt.root:chain --n n | TChain
chain-friend-alias | tt.root:s --n b | in another file
unclosed-file | killed.root --order 1 | never closed
select-not-seen | tracks.root --select "ptt > 0.4" --order 1 | unknown column 'ptt'
events-in-comments | phase.dat --select "pdg == 2212" --order 1 | JAM2
canvas-or-folder | plot.root:c1/hNp --order 1 | GetPrimitive
"""  # noqa: E501
#: The K1 that each function gives as the efficiency of its folder's tracks.
FUNCTIONS = {
    "tf1-intdiv": {
        "bracketed": 19.925, "sum": 19.925, "step": 9.9625, "over_sum": 13.283, "half": 13.283,
        "harmless": 7.669,
    },
    "tf1-forms": {
        "sq": 5.116, "ternary": 6.714, "tmath_gaus": 7.284, "spaced": 5.336, "pol2_plain": 5.422,
        "landau": 6.396, "caret": 5.169, "step": 6.740, "gaus_plain": 5.414, "gaus_offset": 7.284,
        "named": 4.915, "expo_plain": 6.096, "erf": 4.900, "and_window": 6.2125,
    },
}  # fmt: skip


@pytest.mark.parametrize("row", READ.strip().splitlines())
def test_each_file_gives_its_right_value(shared, cli, monkeypatch, row):
    folder, command, expected = row.split(" | ")
    monkeypatch.chdir(shared / "faults" / folder)
    result = cli.json("correct", *shlex.split(command))["results"][0]
    for name, digits in (each.split("=") for each in expected.split()):
        quantity, _, part = name.partition(".")
        found = result[name] if name == "events" else result["values"][quantity][part or "value"]
        assert f"{found:.{len(digits.partition('.')[2])}f}" == digits


@pytest.mark.parametrize("row", REFUSED.strip().splitlines())
def test_each_refusal_names_its_cause(shared, cli, monkeypatch, row):
    folder, command, cause = row.split(" | ")
    monkeypatch.chdir(shared / "faults" / folder)
    name, *options = shlex.split(command)
    message = cli.refuses("correct", name, *options)
    assert cause in message.replace(name, "")
    assert "damaged" not in message


@pytest.mark.parametrize("folder", FUNCTIONS)
def test_each_function_gives_its_right_mean(shared, monkeypatch, folder):
    monkeypatch.chdir(shared / "faults" / folder)
    for name, expected in FUNCTIONS[folder].items():
        result = unthin.correct("tracks.root", track_efficiency=f"lookup('eff.root:{name}', pt)")
        assert result["K1"].value == pytest.approx(expected, abs=5.5e-4), name


@pytest.mark.parametrize("folder", ["tf1-intdiv", "tf1-chain", "tf1-forms", "tf1-root5"])
def test_each_function_has_the_values_of_root(shared, monkeypatch, folder):
    monkeypatch.chdir(shared / "faults" / folder)
    file = "TofMatchEff.root" if folder == "tf1-root5" else "eff.root"
    for name, rows in pd.read_csv("values.csv").groupby("function"):
        assert looked_up(f"{file}:{name}", rows.x) == pytest.approx(list(rows.value), rel=1e-12)


@pytest.mark.parametrize(
    ("folder", "name", "bars", "boxes"),
    [
        ("overlay-heading", "pts.csv", [0.04, 0.06, 0.10], [0, 0, 0]),
        ("overlay-heading", "latex.csv", [0.04, 0.06, 0.10], [0, 0, 0]),
        ("overlay-comment-header", "three.txt", [0, 0, 0], [0, 0, 0]),
        ("overlay-comment-header", "four.txt", [0.04, 0.06, 0.10], [0, 0, 0]),
        ("overlay-comment-header", "five.txt", [0.04, 0.06, 0.10], [0.02, 0.03, 0.05]),
    ],
)
def test_each_overlay_has_its_points(shared, cli, folder, name, bars, boxes):
    result, overlay = (shared / "faults" / folder / each for each in ("result.json", name))
    drawn = drawn_overlay(unthin.load(result).plot("K4/K2", overlay=overlay), overlay.stem)
    assert drawn == pytest.approx(np.array([[80, 200, 320], [0.95, 0.9, 0.8], bars, boxes]))
    if folder == "overlay-heading":
        plot = ("--plot", "cumulants", "-o", "x.png")
        assert main(["show", str(result), "--overlay", str(overlay), *plot]) == 2


def test_the_cut_flow_and_the_hint_of_pileup_with_maps_by_class(shared, monkeypatch):
    monkeypatch.chdir(shared / "faults" / "pileup-cut-flow")
    options = {"ref": "refmult", "classes": "48,58", "efficiency_map": "maps.root:cent{index}"}
    flow = unthin.correct("tracks.root", pileup=0.02, order=2, **options).inputs["cut_flow"]
    assert {each["cut"]: each["left"] for each in flow}["in a class"] == 3748
    warnings = unthin.correct("tracks.root", order=2, **options).warnings
    assert "1.93%" in next(each.message for each in warnings if each.code == "pileup-suspected")


def test_a_broken_hepmc_file_prints_nothing(shared, capfd):
    assert main(["correct", str(shared / "faults" / "hepmc-stdout" / "defect.hepmc")]) == 2
    out, err = capfd.readouterr()
    assert (out, "damaged" in err) == ("", True)


def test_the_net_of_real_vectors(shared):
    path = shared / "data" / "real" / "vector_muons.root"
    net = unthin.correct(f"{path}:events", charge="muonq", order=2).one("net")
    assert column(net) == pytest.approx([-0.0202396, 0.4173588], abs=1e-7)


def branches_of_numbers(path):
    """Each tree's branches that uproot reads as numbers or as lists of numbers."""
    with uproot.open(path) as file:
        for tree, kind in file.classnames(cycle=False).items():
            for name in file[tree].keys() if re.search("TTree|RNTuple", kind) else ():
                try:
                    values = file[tree][name].array()
                    flat = ak.to_numpy(ak.flatten(values, axis=None))
                except Exception:  # objects that uproot cannot read
                    continue
                is_plain = not values.fields and "string" not in str(values.type)
                is_plain &= len(values) == file[tree].num_entries  # one branch was never filled
                if is_plain and values.ndim <= 2 and flat.dtype.kind in "biuf":
                    yield tree, name.rpartition("/")[2], values.ndim, flat


@pytest.mark.slow
def test_every_branch_of_every_real_tree_gives_the_count_of_uproot(shared):
    checked = 0
    for path in sorted((shared / "data" / "real").glob("*.root")):
        for tree, name, depth, flat in branches_of_numbers(path):
            counted = f"count(`{name}` > 0)" if depth == 2 else f"`{name}` > 0"
            with uproot.open(path) as file:
                result = unthin.correct(file[tree], n=counted, weight="none", order=1)
            assert result["K1"].value * result.events == pytest.approx(np.sum(flat > 0)), name
            checked += 1
    assert checked > 150


def test_the_matrix_inside_a_roounfold_response_is_found(shared, cli):
    message = cli.refuses("response", shared / "faults" / "roounfold" / "r.root:smeared_true")
    assert re.search("bin|dimension", message)


def test_lookup_gives_what_root_gives_for_a_tf1(shared):
    path = shared / "data" / "made" / "tf1_efficiency.root"
    for name, pt, expected in pd.read_csv(shared / "reference" / "tf1_values.csv").values:
        options = {"track_efficiency": f"lookup('{path}:{name}', pt)", "order": 1}
        if pt == 3.5:
            with pytest.raises(unthin.ResponseError, match="outside"):
                unthin.correct({"pt": [[pt]]}, **options)
        else:
            found = unthin.correct({"pt": [[pt]]}, **options)["K1"].value
            assert 1 / found == pytest.approx(expected, rel=1e-12)


@pytest.mark.slow
def test_the_example_analysis_gives_the_truth(shared, cli):
    maker = runpy.run_path(shared / "analysis" / "make_data.py")
    with pytest.MonkeyPatch.context() as patch:  # it leaves one small file open
        patch.setattr(maker["json"], "dump", lambda _, file: file.close())
        maker["make"]("19p6", 100_000, 38, 4.5, 1.35, 2)
    Path("badruns.txt").write_text("\n".join(map(str, maker["BAD"])))
    Path("a.toml").write_text((shared / "analysis" / "analysis.toml").read_text())
    cli("correct", "--config", "a.toml", "-o", "r.json")
    results = unthin.correct(config="a.toml")
    assert_same_variations(unthin.load("r.json"), results)
    with np.load("truth19p6.npz") as file:
        truth = dict(file)
    found = [result for result in results if result.scan == {"y_max": 0.5}]
    expected = unthin.correct(truth, classes=[each.centrality for each in found[::3]])
    pulls = [
        (column(a) - column(b)) / column(a, "error") for a, b in zip(found, expected, strict=True)
    ]
    assert np.abs(pulls).max() < 3


@pytest.mark.parametrize(
    ("name", "is_counted"),
    [
        ("OSCAR.DAT", lambda w: len(w) == 11 and w[1] == "-211"),
        ("test.f14", lambda w: len(w) == 15 and w[9:11] == ["1", "1"]),
        ("ev.hepmc", lambda w: w[:1] == ["P"] and (w[3], w[-1]) == ("2212", "1")),
    ],
)
def test_generator_files_hold_what_their_lines_show(shared, name, is_counted):
    path = shared / "faults" / "generator-text" / name
    species = {"counted": f"pdg == {-211 if name == 'OSCAR.DAT' else 2212}"}
    result = unthin.correct(path, species=species, order=1).one()
    lines = sum(is_counted(line.split()) for line in path.read_text().splitlines())
    assert result["K1"].value * result.events == pytest.approx(lines)
    assert lines > 30


@pytest.mark.parametrize(("config", "name"), [("analysis", "data"), ("identified", "strange")])
@pytest.mark.slow
def test_the_examples_with_a_simulation_give_the_truth(shared, empty_folder, config, name):
    maker = runpy.run_path(shared / "simulation" / "make_sample.py")
    detector = maker["Detector"](clean=config == "analysis")
    for seed, (file, source) in enumerate((("mc", "SIMULATION"), (name, name.upper()))):
        maker["write"](file, 60_000, seed, maker[source], detector)
    Path("a.toml").write_text((shared / "simulation" / f"{config}.toml").read_text())
    found = unthin.correct(f"{name}.root", config="a.toml")
    columns = {"n": "protons", "anti": "antiprotons", "ref": "refmult", "select": "good_vertex"}
    expected = unthin.correct(f"{name}_truth.csv", classes=[50, 100, 200, 350], **columns)
    pulls = [
        (column(a) - column(b)) / column(a, "error") for a, b in zip(found, expected, strict=True)
    ]
    assert np.abs(pulls).max() < 3
