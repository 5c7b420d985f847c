"""The layouts of trees that ROOT wrote, against the numbers that their script put in."""

import pytest
import uproot
from fixtures.write_trees_with_root import EVENTS, TYPES, momenta, numbers, tof_hits, triggers
from support import FIXTURES

import unthin

TREES = FIXTURES / "trees.root"


def total(tree, **options):
    result = unthin.correct(f"{TREES}:{tree}", order=1, **options).one()
    return round(result["K1"].value * result.events, 9)


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize(
    ("tree", "prefix"), [("vectors", "v"), ("rvecs", "v"), ("ntuple", "v"), ("ntuple", "r")]
)
def test_lists_of_every_type(tree, prefix, kind):
    expected = sum(value > 0 for event in range(EVENTS) for value in numbers(event, kind))
    assert total(tree, select=f"{prefix}_{kind} > 0") == expected


def test_the_fixture_has_the_streamers_that_older_versions_of_root_store():
    with uproot.open(TREES) as file:
        assert file["vectors/v_float"].streamer.name == "vector<float>"


PACKED = {
    "pico": "Track.pt Track.packed Track.cut Track.half Track.single Track.ranged Track.trio[1]",
    "split": "Tracks.plain Tracks.half Tracks.packed Tracks.cut Tracks.single Tracks.ranged "
    "Tracks.angle Tracks.listed Tracks.singles Tracks.hits.beta",
    "leaves": "counted.pt half packed cut single",
}


@pytest.mark.parametrize("rows", [None, 7])
@pytest.mark.parametrize(("tree", "name"), [(t, n) for t in PACKED for n in PACKED[t].split()])
def test_members_and_leaves_in_every_packing(tree, name, rows):
    expected = sum(sum(momenta(e)) * len(momenta(e)) for e in range(EVENTS))
    weighted = {"v": f"{name} * count({name} > -1)"}
    assert total(
        tree, species=weighted, charge=PACKED[tree].split()[0], chunk_size=rows
    ) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "name",
    ["counted.size", "fixed.n", "fixed.few", "fixed.trio[0]", "mixed.n", "mixed.half", "one"],
)
def test_single_numbers_of_leaf_lists(name):
    assert total("leaves", n=name) == sum(len(momenta(event)) for event in range(EVENTS))


def test_a_packed_leaf_in_a_leaf_list():
    assert total("leaves", n="mixed.ranged + 10 * fixed.odd") == sum(
        len(momenta(event)) + 10 * (len(momenta(event)) % 2) for event in range(EVENTS)
    )


@pytest.mark.parametrize(
    ("tree", "name"),
    [("vectors", "pairs"), ("vectors", "cuts"), *(("ntuple", n) for n in ("either", "nested"))],
)
def test_a_branch_of_objects_is_refused_by_its_name(tree, name):
    with pytest.raises(unthin.DataError, match=f"'{name}'"):
        total(tree, n="count(v_int > 0)", select=f"{name} > 0")


@pytest.mark.parametrize("path", ["hNp", "array/hNp", "hashed/hNp", "control", "hashed/*"])
def test_a_member_that_cannot_be_read_spoils_no_other(path):
    assert total(f"task/output/{path}") == sum(len(momenta(event)) for event in range(EVENTS))


def test_the_member_that_cannot_be_read_is_named():
    with pytest.raises(unthin.DataError, match="ToyCuts"):
        total("task/output/cuts")


def test_triggers_and_the_tof_match_of_a_picodst():
    triggered = [e for e in range(EVENTS) if {640001, 640021} & set(triggers(e))]
    slow = [sum(tof_hits(e)[1][i] < 0.8 for i in tof_hits(e)[0] if i >= 0) for e in triggered]
    cuts = [
        "any(Event.triggers in [640001, 640021])",
        "Track.tof >= 0 && Hit.beta[Track.tof] < 0.8",
    ]
    result = unthin.correct(f"{TREES}:pico", select=cuts, order=1)
    assert result.events == len(triggered)
    assert result["K1"].value == pytest.approx(sum(slow) / len(slow))


def test_a_tree_that_counts_its_entries_in_a_float():
    with uproot.open(TREES) as file:
        tree = file["leaves"]
        tree.members["fEntries"] = float(EVENTS)  # as Geant4 writes it
        assert isinstance(tree.num_entries, float)
        assert unthin.correct(tree, n="n").events == EVENTS
