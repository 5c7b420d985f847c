"""The files that were once misread, and a whole analysis, as the shared folder describes them."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_same_variations, column

import unthin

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
"""  # noqa: E501
#: The folder, the command, and what its refusal has to say.
REFUSED = """
float32-ids | ntuple.root | event
xlsx-formulas | xzero.xlsx | formula
hepdata-tail | tail.yaml | --bins centre
hepdata-tail | str.yoda | --bins centre
generator-text | ampt.dat | AMPT
generator-text | oldhepdata.txt | HepData
"""


@pytest.mark.parametrize("row", READ.strip().splitlines())
def test_each_file_gives_its_right_value(shared, cli, monkeypatch, row):
    folder, command, expected = row.split(" | ")
    monkeypatch.chdir(shared / "faults" / folder)
    result = cli.json("correct", *shlex.split(command))["results"][0]
    for name, digits in (each.split("=") for each in expected.split()):
        found = result["events"] if name == "events" else result["values"][name]["value"]
        assert f"{found:.{len(digits.partition('.')[2])}f}" == digits


@pytest.mark.parametrize("row", REFUSED.strip().splitlines())
def test_each_refusal_names_its_cause(shared, cli, row):
    folder, name, cause = row.split(" | ")
    message = cli.refuses("correct", shared / "faults" / folder / name)
    assert cause in message.partition(name)[2]
    assert "damaged" not in message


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


def test_the_example_analysis_gives_the_truth(shared, cli):
    maker = runpy.run_path(shared / "analysis" / "make_data.py")
    with pytest.MonkeyPatch.context() as patch:  # it leaves one small file open
        patch.setattr(maker["json"], "dump", lambda _, file: file.close())
        maker["make"]("19p6", 100_000, 38, 4.5, 1.35, 2)
    Path("badruns.txt").write_text("\n".join(map(str, maker["BAD"])))
    example = re.search(r"```toml\n(.*?)```", (shared / "INTERFACE.md").read_text(), re.S)[1]
    Path("a.toml").write_text(example)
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
