"""The layouts of experiments, and ROOT's metadata. The right values are counted here."""

import awkward as ak
import numpy as np
import pytest
import uproot
from fixtures.write_with_root import EVENTS, tracks, vz
from support import FIXTURES, codes, column, write_tree

import unthin

FILE = FIXTURES / "objects.root"
SIZES = np.array([len(tracks(event)) for event in range(EVENTS)])


def counted(keep, events=range(EVENTS)):
    """The number of tracks in each event for which keep(charge, pt, mask) holds."""
    return np.array([sum(bool(keep(*track)) for track in tracks(event)) for event in events])


def assert_describes(result, numbers):
    assert result.events == len(numbers)
    assert column(result)[:2] == pytest.approx([np.mean(numbers), np.var(numbers, ddof=1)])


def first(name, **options):
    return unthin.correct(f"{FILE}:{name}", **options)[0]


@pytest.mark.parametrize("name", ["labelled", "by_name", "buffered", "PWGCF/output/hNp"])
def test_labels_buffers_and_lists_in_directories(name):
    assert_describes(first(name), SIZES)


def test_labels_that_are_no_numbers_are_refused():
    with pytest.raises(unthin.DataError, match=r"triggered|all"):
        first("words")


def test_an_empty_job_adds_nothing():
    assert_describes(unthin.correct([f"{FILE}:buffered", f"{FILE}:empty"])[0], SIZES)


@pytest.mark.parametrize(("name", "efficiency"), [("bayes", 9 / 12), ("frequentist", 8 / 10)])
def test_a_tefficiency_is_read_with_its_options(name, efficiency):
    result = unthin.correct({"n": SIZES}, f"binomial:table={FILE}:{name}", order=1)
    assert result["K1"].value == pytest.approx(SIZES.mean() / efficiency, rel=1e-3)


def test_an_axis_title_in_latex_names_its_variable():
    result = first("tracks", efficiency_map=f"{FILE}:titled")
    expected = counted(lambda q, pt, _: q > 0 and pt < 2) / 0.5
    expected += counted(lambda q, pt, _: q > 0 and pt > 2) / 0.8
    assert result["K1"].value == pytest.approx(expected.mean())


@pytest.mark.parametrize(
    ("name", "efficiency"),
    [
        ("curve", lambda pt: 0.8 * np.exp(-((0.1 / pt) ** 1.5)) + 0.01 * np.log(pt)),
        ("graph", lambda pt: np.interp(pt, [0, 2, 4], [0.5, 0.9, 0.7])),
    ],
)
def test_lookup_reads_functions_and_graphs(name, efficiency):
    result = first("tracks", track_efficiency=f"lookup('{FILE}:{name}', pt)")
    pt = np.array([pt for event in range(EVENTS) for q, pt, _ in tracks(event) if q > 0])
    assert result["K1"].value == pytest.approx(np.sum(1 / efficiency(pt)) / EVENTS, rel=1e-4)
    with pytest.raises(unthin.ResponseError, match="outside"):
        first("tracks", track_efficiency=f"lookup('{FILE}:{name}', 2 * pt)")


def test_packed_floats_and_bit_masks():
    assert_describes(first("tracks", select="pt < 2"), counted(lambda q, pt, _: q > 0 and pt < 2))
    for select in ("(mask & 2) > 0", "((mask >> 1) & 1) == 1", "(mask | 5) == 7"):
        assert_describes(first("tracks", select=select), counted(lambda q, _, m: q > 0 and m & 2))
    assert "number-as-condition" in codes(first("tracks", select="mask and 2"))


def test_a_leaf_list():
    assert_describes(first("leaves", n="ev.np"), counted(lambda q, *_: q > 0))


def test_the_weights_of_trees():
    result = unthin.correct([f"{FILE}:light", f"{FILE}:heavy"], order=1).one()
    assert result["K1"].value == pytest.approx(SIZES.mean() + 10 * 3 / 3.25)
    assert "tree-weight" in codes(result)


def test_picodst_keeps_event_variables_in_a_list_of_one():
    result = first("PicoDst", charge="Track.fPdgCode", select="abs(Event.fZ) < 30")
    central = [event for event in range(EVENTS) if abs(vz(event)) < 30]
    assert_describes(result, counted(lambda q, *_: q > 0, central))


def test_ids_too_large_for_their_type_are_refused():
    with pytest.raises(unthin.DataError, match="event"):
        first("float_ids")


def test_rntuple_records_and_chars():
    protons = counted(lambda q, *_: q > 0)
    assert_describes(first("records", event="event", charge="track.charge", events=EVENTS), protons)
    assert_describes(first("chars", charge="qc", select="qc > 0"), protons)


def write_ao2d(path, *, with_collisions):
    """Two time frames. Each numbers its collisions from 0, and has tracks that belong to none."""
    with uproot.recreate(path) as file:
        for frame, events in enumerate(np.split(np.arange(EVENTS), 2)):
            rows = [(i, q) for i, event in enumerate(events) for q, *_ in tracks(event)]
            index, sign = np.array([(-1, 1)] * 30 + rows, dtype="i4").T
            trees = {"O2track": {"fIndexCollisions": index, "fSign": sign}}
            if with_collisions:
                trees["O2collision_001"] = {"fPosZ": np.array([vz(e) for e in events], "f4")}
            for name, columns in trees.items():
                types = {key: values.dtype for key, values in columns.items()}
                file.mktree(f"DF_{frame}/{name}", types).extend(columns)
    return f"{path}:DF_*/O2track"


def test_ao2d_folders_and_tracks_without_a_collision(tmp_path):
    data = write_ao2d(tmp_path / "AO2D.root", with_collisions=False)
    result = unthin.correct(data, event="fIndexCollisions", charge="fSign", events=EVENTS)[0]
    assert_describes(result, counted(lambda q, *_: q > 0))
    assert "60" in next(n.message for n in result.warnings if n.code == "unassigned-tracks")


def test_ao2d_tracks_are_joined_to_their_collisions(tmp_path):
    data = write_ao2d(tmp_path / "AO2D.root", with_collisions=True)
    result = unthin.correct(data, event="fIndexCollisions", charge="fSign", cut="abs(fPosZ) < 10")
    central = [event for event in range(EVENTS) if abs(vz(event)) < 10]
    assert_describes(result[0], counted(lambda q, *_: q > 0, central))


def test_an_event_at_several_output_times_counts_once_or_is_flagged(tmp_path):
    sizes = np.repeat(SIZES, 3) + np.tile([2, 1, 0], EVENTS)
    columns = {"ev": np.repeat(np.arange(EVENTS), 3), "tcounter": np.tile([0, 1, 2], EVENTS)}
    columns["charge"] = ak.unflatten(np.ones(sizes.sum(), int), sizes)
    path = write_tree(tmp_path / "Particles.root", columns)
    repeated = unthin.correct(path, event="ev")[0]
    assert "repeated-events" in codes(repeated)
    assert not repeated["K1"].reliable
    last = unthin.correct(path, event="ev", cut="tcounter == 2")[0]
    assert_describes(last, SIZES)
    assert last["K1"].reliable


def test_a_signed_pt_is_not_answered_with_a_cut_on_it():
    with pytest.raises(unthin.ResponseError, match=r"abs\(") as refusal:
        first("tracks", efficiency_map=f"{FILE}:titled", map_axes="s", define={"s": "charge * pt"})
    assert "--select" not in str(refusal.value)


def test_the_result_says_what_shaped_it(cli):
    columns = {"weight": 1.0 + SIZES, "vz": np.array([vz(e) for e in range(EVENTS)])}
    for i, name in enumerate(("charge", "pt")):
        columns[name] = ak.Array([[track[i] for track in tracks(e)] for e in range(EVENTS)])
    words = ["correct", write_tree("t.root", columns), "--select", "abs(vz) < 30 and pt < 2"]
    words += ["--efficiency-map", f"{FILE}:titled"]
    text, inputs = cli(*words), cli.json(*words)["inputs"]
    assert all(part in text for part in ("abs(vz) < 30", "weight", "titled"))
    central = [event for event in range(EVENTS) if abs(vz(event)) < 30]
    left = {"events": [], "tracks": []}
    for step in inputs["cut_flow"]:
        left[step["of"]].append(step["left"])
    assert left["events"] == [EVENTS, len(central)]
    assert left["tracks"] == [SIZES[central].sum(), counted(lambda q, pt, _: pt < 2, central).sum()]
