"""Each experiment's layout, in the files of tests/fixtures/layouts, which ROOT wrote."""

import shutil
import tomllib
from pathlib import Path

import awkward as ak
import numpy as np
import pytest
import uproot
from fixtures.layouts.write_with_root import EFFICIENCY, EVENTS, MEAN
from support import FIXTURES, codes

import unthin

TRACKS = "AO2D.root:DF_*/O2track_iu"
SIMULATED = {"simulation": TRACKS, "match": "fIndexMcParticles", "order": 2}
SIMULATED |= {"charge": "sign(fSigned1Pt)", "true_charge": "sign(fPdgCode)"}


@pytest.fixture(autouse=True)
def files(empty_folder):
    for path in (FIXTURES / "layouts").glob("*.root"):
        shutil.copy(path, empty_folder)


def assert_poisson(results, mean):
    for result in results:
        truths = (0, 2 * mean) if result.species == "net" else (mean, mean)
        for name, truth in zip(("K1", "K2"), truths, strict=True):
            assert abs(result[name].value - truth) < 3.5 * result[name].error, result


@pytest.mark.parametrize(
    ("data", "simulation", "mean"),
    [
        ("data.picoDst.root", None, MEAN * EFFICIENCY),
        ("data.picoDst.root", "embedding.picoDst.root", MEAN),
        ("data.picoDst.root", "added.minimc.root", MEAN / 0.9545),  # its nsigma cuts nothing
        ("AO2D.root", None, MEAN * EFFICIENCY),
        ("AO2D.root", "AO2D.root", MEAN),
        ("nanoaod.root", None, MEAN * EFFICIENCY),
        ("nanoaod.root", "nanoaod.root", MEAN),
    ],
)
def test_init_and_then_correct(cli, data, simulation, mean):
    Path("work").mkdir()
    said = cli(
        "init", data, *(["--simulation", simulation] if simulation else []), "-o", "work/a.toml"
    )
    assert "CHECK" in said
    results = unthin.correct(config="work/a.toml", order=2)
    assert {result.species for result in results} == {"particle", "antiparticle", "net"}
    assert_poisson(results, mean)
    assert "impossible-simulation" not in codes(results)


def test_a_minimc_alone_corrects_itself(cli):
    cli("init", "added.minimc.root")
    result = unthin.correct(config="analysis.toml", order=1, classes=[0]).one("particle")
    assert result["K1"].value == pytest.approx(1.5, abs=0.08)


def test_init_never_overwrites(cli):
    Path("analysis.toml").write_text("mine")
    assert "never overwritten" in cli.refuses("init", "nanoaod.root")
    assert Path("analysis.toml").read_text() == "mine"


def test_init_lists_the_columns_of_another_file_and_names_the_line_to_fill_in(cli):
    said = cli("init", "analysis_tree.root")
    text = Path("analysis.toml").read_text()
    assert tomllib.loads(text) == {"data": "analysis_tree.root:rTree"}
    assert "VtxTracks.channels_.px_          0.421875 to 0.78125" in text
    line = 1 + [line.startswith("# charge") for line in text.splitlines()].index(True)
    assert f"line {line} (`charge`)" in said
    assert f"line {line} (`charge`)" in cli.refuses("correct", "--config", "analysis.toml")
    cli("correct", "--config", "analysis.toml", "--charge", "VtxTracks.channels_.charge_")


def test_an_embedding_that_was_not_declared_is_flagged_with_that_advice(cli):
    cli("init", "data.picoDst.root", "--simulation", "embedding.picoDst.root")
    for residual in (None, False):
        results = unthin.correct(
            config="analysis.toml", embedding=False, residual=residual, order=2
        )
        assert not any(value.reliable for result in results for value in result.values.values())
        assert any("--embedding" in note.message for note in results.warnings if note.values)


def test_the_fields_and_the_match_of_analysis_tree():
    tree = uproot.open("analysis_tree.root")["rTree"]
    fields = tree["VtxTracks.channels_.floats_"].array()
    select = "VtxTracks.channels_.floats_[0] < 0.1 and VtxTracks.channels_.floats_[1] > 1.1"
    counted = ak.sum((fields[:, :, 0] < 0.1) & (fields[:, :, 1] > 1.1))
    for rows in (None, 1):  # an event with one track is no event with one object
        result = unthin.correct("analysis_tree.root", select=select, order=1, chunk_size=rows)
        assert result["K1"].value * EVENTS == pytest.approx(counted)

    results = unthin.correct(
        "analysis_tree.root",
        simulation="analysis_tree.root",
        charge="VtxTracks.channels_.charge_",
        true_charge="SimParticles.channels_.charge_",
        match="VtxTracks2SimParticles.match_",
        order=2,
    )
    purity = results.inputs["simulation"]["classes"][-1]["purity"]
    assert purity == pytest.approx(1 - EVENTS / 20 / ak.sum(ak.num(fields)))
    assert_poisson(results, MEAN)


def tables():
    """Each folder's tables, as columns by name."""
    with uproot.open("AO2D.root") as file:
        return [
            {
                name: file[folder][name].arrays(library="np")
                for name in file[folder].keys(cycle=False)
            }
            for folder in ("DF_2001", "DF_2002")
        ]


def rewritten(change):
    folder = tables()[0]
    change(folder)
    with uproot.recreate("changed.root") as file:
        for name, columns in folder.items():
            tree = file.mktree(f"DF_1/{name}", {key: x.dtype for key, x in columns.items()})
            tree.extend(columns)
    return "changed.root:DF_*/O2track_iu"


def test_tracks_reach_their_collision_its_centrality_and_its_run():
    numbers = []
    for folder in tables():
        collisions = folder["O2collision_001"]
        index = folder["O2track_iu"]["fIndexCollisions"]
        run = folder["O2bc_001"]["fRunNumber"][collisions["fIndexBCs"]]
        kept = (collisions["fPosZ"] > 0) & (run == 501) & (folder["O2centft0c"]["fCentFT0C"] < 30)
        numbers += list(np.bincount(index[index >= 0], minlength=len(kept))[kept])
    select = "fPosZ > 0 and fRunNumber == 501 and fCentFT0C < 30 and O2trackextra.fFlags == 0"
    for named in ("O2track_iu", "O2trackextra_002", "O2mctracklabel"):
        result = unthin.correct(f"AO2D.root:DF_*/{named}", select=select, order=2).one()
        assert result.events == len(numbers)
        assert result["K2"].value == pytest.approx(np.var(numbers, ddof=1))


def test_a_table_of_collisions_keeps_its_rows():
    result = unthin.correct("AO2D.root:DF_*/O2collision_001", n="floor(fCentFT0C)", order=1)
    every = np.concatenate([folder["O2centft0c"]["fCentFT0C"] for folder in tables()])
    assert result["K1"].value == pytest.approx(np.floor(every).mean())


def test_what_has_no_partner_is_counted_and_a_plain_name_is_that_of_its_side():
    true_select = "fPosZ > 50 and (fFlags & 4) > 0"
    results = unthin.correct(TRACKS, select="fPosZ < 50", true_select=true_select, **SIMULATED)
    text = " ".join(note.message for note in results.warnings if note.code == "unpaired")
    lacking = sum(
        np.sum(
            (f["O2mctracklabel"]["fIndexMcParticles"] < 0)
            & (f["O2track_iu"]["fIndexCollisions"] >= 0)
        )
        for f in tables()
    )
    for words in (
        f"{EVENTS // 20} generated collisions were never",
        f"{EVENTS // 20} generated collisions were reconstructed more than once",
        "2 reconstructed collisions belong to no generated one",
        f"{lacking} tracks have no label",
    ):
        assert words in text
    assert results.inputs["simulation"]["events"] == EVENTS
    efficiency = results.inputs["simulation"]["classes"][-1]["efficiency"]
    assert efficiency == pytest.approx(EFFICIENCY * 0.95 * 0.98, abs=0.025)


def test_equal_rows_by_chance_join_nothing():
    """There are as many generated collisions as reconstructed ones, but in another order."""

    def change(folder):
        for name in ("O2collision_001", "O2centft0c", "O2mccollisionlabel"):
            folder[name] = {key: x[:-1] for key, x in folder[name].items()}

    options = SIMULATED | {"true_select": "fPosZ > 100", "select": "fPosZ > 0"}
    changed = rewritten(change)
    assert (
        len(
            {
                len(uproot.open("changed.root")[f"DF_1/O2{n}collision_001"].arrays())
                for n in ("", "mc")
            }
        )
        == 1
    )
    found = unthin.correct(changed, **options | {"simulation": changed})
    wanted = unthin.correct(changed, **options | {"simulation": TRACKS.replace("*", "2001")})
    assert found["net"]["K2"] == wanted["net"]["K2"]


def test_a_track_of_another_collision_is_an_impurity():
    def change(folder):
        index = folder["O2track_iu"]["fIndexCollisions"]
        index[index < 0] = 5

    moved = np.sum(tables()[0]["O2track_iu"]["fIndexCollisions"] < 0)
    changed = rewritten(change)
    results = unthin.correct(changed, **SIMULATED | {"simulation": changed})
    (note,) = (note for note in results.warnings if "another collision" in note.message)
    assert moved - 3 <= int(note.message.split()[3]) <= moved  # a few have no label


def test_bad_joins_are_refused_by_name():
    with pytest.raises(unthin.DataError, match=r"O2collision.fFlags, O2trackextra.fFlags"):
        unthin.correct(TRACKS, select="fFlags == 0 and fTgl > 0")

    def change(folder):
        folder["O2mctracklabel"]["fIndexMcParticles"][7] = 10**6

    with pytest.raises(unthin.DataError, match="points to row 1000000 of O2mcparticle_001"):
        unthin.correct(TRACKS, **SIMULATED | {"simulation": rewritten(change)})
    with pytest.raises(unthin.DataError, match="match gives the row"):
        unthin.correct(TRACKS, **SIMULATED | {"match": "fIndexMcParticles + 1e6"})


def test_a_derived_table_of_generated_particles_has_a_residual_and_a_closure_test():
    """A third of the detector is dead in every other event."""
    rng = np.random.default_rng(1)
    for name, is_simulated in (("data", False), ("mc", True)):
        event = np.repeat(np.arange(20_000, dtype="i4"), rng.poisson(6, 20_000))
        found = rng.random(len(event)) < np.where(event % 2, 0.9, 0.6)
        rows = {"fIndexMyColls": event, "fPt": rng.uniform(1, 2, len(event)), "fIsReco": found}
        rows = {key: x if is_simulated else x[found] for key, x in rows.items()}
        with uproot.recreate(f"{name}.root") as file:
            for table, columns in (("O2mycoll", {"fZ": np.zeros(20_000)}), ("O2mytrack", rows)):
                tree = file.mktree(f"DF_1/{table}", {key: x.dtype for key, x in columns.items()})
                tree.extend(columns)
    options = {"select": "fPt > 0", "true_select": "fPt > 0", "match": "fIsReco", "order": 2}
    options["simulation"] = "mc.root:DF_*/O2mytrack"
    k2 = unthin.correct("data.root:DF_*/O2mytrack", **options)["K2"]
    assert abs(k2.value - 6) < 3 * k2.error < 0.5
    assert unthin.correct("data.root:DF_*/O2mytrack", embedding=True, **options)["K2"].value > 7
    closure = unthin.closure(**options)["K2"]
    assert abs(closure.value - closure.truth) < 3 * closure.error < 0.6


def test_a_value_may_start_with_a_minus(cli):
    words = ["correct", "nanoaod.root:Events", "--order", 1, "--only", "net", "--charge"]
    plus, minus = (cli.json(*words, text)["results"] for text in ("Muon_charge", "-Muon_charge"))
    assert minus[-1]["values"]["K1"]["value"] == -plus[-1]["values"]["K1"]["value"] != 0
