"""Inputs that once gave a plausible wrong number."""

import numpy as np
import pytest
import uproot
from support import as_jagged, assert_same, toy_tracks, write_tree

import unthin

CUT = {"define": {"s": 0.4}, "select": "pt > s"}


def test_sums_with_other_variations_are_refused_in_either_order(tmp_path):
    plain = unthin.accumulate(toy_tracks(200), **CUT)
    varied = unthin.accumulate(toy_tracks(200, 1), **CUT, vary={"s": [0.5]})
    tree = write_tree(tmp_path / "a.root", as_jagged(toy_tracks(200, 2)))
    for inputs in ([plain, varied], [varied, plain], [tree, plain, varied]):
        for command in (unthin.correct, unthin.accumulate):
            with pytest.raises(unthin.DataError, match="--vary s"):
                command(inputs)


def test_sums_and_trees_merge_in_either_order(tmp_path):
    trees = [write_tree(tmp_path / f"{i}.root", as_jagged(toy_tracks(900, i))) for i in range(2)]
    sums = unthin.accumulate(trees[0], **CUT, vary={"s": [0.9]}, blocks=3)
    direct = unthin.correct(trees, **CUT, vary={"s": [0.9]})
    for inputs in ([sums, trees[1]], [trees[1], sums]):
        merged = unthin.correct(inputs, select="pt > s")
        assert_same(merged, direct)
        assert merged[0]["K1"].systematic_error == pytest.approx(direct[0]["K1"].systematic_error)


def test_a_species_that_depends_on_other_tracks_is_not_corrected():
    tracks = as_jagged(toy_tracks(200))
    options = {"species": {"m": "pt / count(pt > 0)"}, "order": 1}
    assert unthin.correct(tracks, **options, track_efficiency="none")["K1"].value > 0
    for losses in ({}, {"track_efficiency": "none", "response": 0.7}):
        with pytest.raises(unthin.OptionError, match="ratio of two species"):
            unthin.correct(tracks, **options, **losses)


def test_points_of_a_scan_get_folders_of_their_own(tmp_path):
    results = unthin.correct(toy_tracks(200), scan={"select": ["pt<1.5", "pt>1.5"]}, only="net")
    results.save(tmp_path / "out.root")
    with uproot.open(tmp_path / "out.root") as file:
        means = [file[key].values()[0] for key in file if "/K1;" in key and "reli" not in key]
    assert means == pytest.approx([result["K1"].value for result in results])


def test_a_quoted_cell_may_break_its_line(tmp_path):
    (tmp_path / "n.csv").write_text('n,count,remark\n0,10,"a\n# b, c"\n1,30,\n2,x,\n')
    with pytest.raises(unthin.DataError, match="line 5"):
        unthin.correct(tmp_path / "n.csv", counts="count")
    (tmp_path / "classes.csv").write_text('label,from\n"most\ncentral",1\nrest,0\n')
    results = unthin.correct({"ref": [0, 1] * 9, "n": [1, 2] * 9}, classes=tmp_path / "classes.csv")
    assert results.one(centrality="most\ncentral")["K1"].value == 2


@pytest.mark.parametrize("start", ["#\tJETSCAPE_FINAL_STATE\tv2\n", ""])
def test_events_that_comments_mark_are_refused(tmp_path, start):
    events = "".join(f"# Event {i}\n0 2212 1.5\n1 211 0.3\n" for i in range(3))
    (tmp_path / "final.dat").write_text(start + events)
    with pytest.raises(unthin.DataError, match="marked by comments"):
        unthin.correct(tmp_path / "final.dat", n="column2 == 2212")


@pytest.mark.parametrize(("version", "lambdas"), [(30400, 1), (40000, 2)])
def test_each_urqmd_has_its_own_codes(tmp_path, version, lambdas):
    head = f"UQMD   version: {version} 1000 {version} output_file 14\npvec:\n3 50\n1 0\n"
    particles = "".join(f"0 0 0 0 1 0 0 0 1 {kind} 0 0 1 2 20\n" for kind in (27, 41, 41))
    (tmp_path / "a.f14").write_text(2 * (head + particles))
    assert (
        unthin.correct(tmp_path / "a.f14", select="pdg == 3122", charge="none")["K1"].value
        == lambdas
    )


def test_a_guessed_column_does_not_stand_against_a_selection_of_tracks():
    table = {"Particle": np.array([2, 1]), "pdg": [[2212, 211], [2212]]}
    assert unthin.correct(table, select="pdg == 2212", order=1)["K1"].value == 1


def test_a_class_is_found_by_the_name_that_messages_give():
    results = unthin.correct({"ref": [0, 300] * 9, "n": [1, 2] * 9}, classes=[0, 250], order=1)
    assert results.one(centrality="ref ≥ 250")["K1"].value == 2
