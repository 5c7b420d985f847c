import itertools
import re

import awkward as ak
import numpy as np
import pytest
import uproot
from support import (
    FIXTURES,
    as_csv,
    as_jagged,
    assert_same,
    codes,
    column,
    cumulants_of,
    pulls,
    toy_tracks,
    write_tree,
)

import unthin
from unthin.reduce import batches

FLAT = toy_tracks(4000)
JAGGED = as_jagged(FLAT)
EXPECTED = {"particle": [8] * 6, "antiparticle": [3] * 6, "net": [5, 11] * 3}
MAP = {"pt_low": [0, 0.5, 1, 1.5], "pt_high": [0.5, 1, 1.5, 2], "eff": [0.5, 0.625, 0.75, 0.875]}


def test_every_way_to_lose_tracks_averages_to_the_event_itself():
    charges, efficiencies = np.array([1, 1, 1, -1, -1]), np.array([0.3, 0.9, 0.6, 0.5, 0.8])
    masks = np.array(list(itertools.product([False, True], repeat=5)))
    data = {
        "charge": [charges[mask] for mask in masks],
        "efficiency": [efficiencies[mask] for mask in masks],
        "weight": np.where(masks, efficiencies, 1 - efficiencies).prod(axis=1),
    }
    for result, number in zip(unthin.correct(data, order=8, plug_in=True), (3, 2, 1), strict=True):
        assert column(result) == pytest.approx([number] + [0] * 7, abs=1e-7)


def test_toy_tracks_come_back_to_their_truth():
    for result in unthin.correct(toy_tracks(60_000), order=6):
        assert np.abs(pulls(result, EXPECTED[result.species])).max() < 3


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("order", [1, 3, 8])
def test_one_efficiency_gives_the_histograms_result(weighted, order):
    extra = {"ref": JAGGED["ref"]} | ({"weight": np.arange(4000) % 5 / 2} if weighted else {})
    charge = JAGGED["charge"]
    tracks = {"charge": charge, "efficiency": ak.where(charge > 0, 0.7, 0.6)} | extra
    events = {"n": ak.sum(charge > 0, axis=1), "anti": ak.sum(charge < 0, axis=1)} | extra
    assert_same(
        unthin.correct(tracks, order=order),
        unthin.correct(events, 0.7, anti_response=0.6, order=order),
        1e-9,
    )


def test_order_six_keeps_its_digits_at_a_mean_of_400_in_float32(tmp_path):
    n = np.random.default_rng(0).poisson(280, 3000)
    efficiency = ak.unflatten(np.full(n.sum(), 0.7, np.float32), n)
    found = unthin.correct(write_tree(tmp_path / "t.root", {"efficiency": efficiency}), order=6)
    assert_same(found, unthin.correct({"n": n}, float(np.float32(0.7)), order=6), 1e-8)


def test_every_container_gives_the_same_result(tmp_path):
    import pandas as pd
    import polars as pl

    (tmp_path / "flat.csv").write_text(as_csv(FLAT))
    pd.DataFrame(FLAT).to_parquet(tmp_path / "flat.parquet", row_group_size=1000)
    ak.to_parquet(ak.Array(JAGGED), tmp_path / "lists.parquet")
    np.savez(tmp_path / "flat.npz", **FLAT)
    with uproot.recreate(tmp_path / "ntuple.root") as file:
        file.mkrntuple("events", JAGGED)
    write_tree(tmp_path / "tree.root", JAGGED)
    write_tree(tmp_path / "flat.root", FLAT)
    expected = unthin.correct(FLAT, order=6)
    lists = pl.DataFrame({name: ak.to_list(values) for name, values in JAGGED.items()})
    for source in [
        *tmp_path.iterdir(),
        JAGGED,
        ak.Array(JAGGED),
        pd.DataFrame(FLAT),
        pl.DataFrame(FLAT),
        lists,
    ]:
        for chunk_size in (None, 777):
            assert_same(unthin.correct(source, order=6, chunk_size=chunk_size), expected)


def test_a_column_called_efficiency_is_used_unless_the_track_columns_are_named():
    methods = [
        unthin.correct(FLAT, **named)[0].method
        for named in ({}, {"ref": "ref"}, {"charge": "charge"})
    ]
    assert methods == ["factorial", "factorial", "measured"]


def test_nested_records_have_dotted_names(tmp_path):
    records = ak.Array(
        {"ref": JAGGED["ref"], "t": ak.zip({"q": JAGGED["charge"], "e": JAGGED["efficiency"]})}
    )
    ak.to_parquet(records, tmp_path / "nested.parquet")
    with uproot.recreate(tmp_path / "nested.root") as file:
        file.mkrntuple("events", records)
    for source in (records, *tmp_path.iterdir()):
        assert_same(
            unthin.correct(source, charge="t.q", track_efficiency="t.e"), unthin.correct(FLAT)
        )


@pytest.mark.parametrize("chunk_size", [None, 1000])
def test_shuffled_rows_and_repeating_ids(chunk_size):
    order = np.random.default_rng(0).permutation(len(FLAT["event"]))
    found = unthin.correct(
        {name: values[order] for name, values in FLAT.items()}, chunk_size=chunk_size
    )
    assert_same(found, unthin.correct(FLAT))
    assert "rows-gathered" in codes(found)
    runs = FLAT | {"run": FLAT["event"] // 1000, "event": FLAT["event"] % 1000}
    with pytest.raises(unthin.DataError, match="run,event"):
        unthin.correct(runs, chunk_size=chunk_size)
    assert_same(
        unthin.correct(
            runs, event="run,event", track_efficiency="efficiency", chunk_size=chunk_size
        ),
        found,
    )


def test_ids_that_ascend_by_run_and_event_are_read_in_one_pass(monkeypatch):
    monkeypatch.delattr(batches, "_check_adjacent")
    runs = FLAT | {"run": FLAT["event"] // 1000, "event": FLAT["event"] % 1000}
    found = unthin.correct(runs, event="run,event", track_efficiency="efficiency", chunk_size=777)
    assert_same(found, unthin.correct(FLAT))


@pytest.mark.parametrize("chunk_size", [1, 2, None])
@pytest.mark.parametrize("rows", ["1,1 1,2 2,1 1,2", "1,1 1,2 1,3 1,2", "1,5 2,6 1,5 1,7"])
def test_an_id_that_comes_back_is_one_event(tmp_path, rows, chunk_size):
    path = tmp_path / "tracks.csv"
    path.write_text("run,event,charge\n" + "".join(f"{row},1\n" for row in rows.split()))
    found = unthin.correct(path, event="run,event", charge="charge", order=1, chunk_size=chunk_size)
    assert found.one("particle").events == 3


def test_an_id_comes_back_after_the_ids_turn_into_text(tmp_path):
    """2 < 10 in the file's first block, and '10' < '2' in the next."""
    path = tmp_path / "tracks.csv"
    path.write_text("event,charge\n2,1\n" + "10,1\n" * 100_000 + "2,1\na,1\n")
    assert unthin.correct(path, order=1).one("particle").events == 3


def test_a_flat_table_warns_of_its_absent_events_and_takes_a_total():
    whole = toy_tracks(5000, means=(1.5, 0.5))
    del whole["ref"]
    listed = {name: values[whole["charge"] != 0] for name, values in whole.items()}
    found = unthin.correct(listed)
    assert ("empty-events" in codes(found), found.one("net")["K1"].reliable) == (True, False)
    completed = unthin.correct(listed, events=5000)
    assert_same(completed, unthin.correct(whole))
    assert "empty-events" not in codes(completed) | codes(unthin.correct(whole))
    with pytest.raises(unthin.DataError, match="the tracks show"):
        unthin.correct(listed, events=100)


@pytest.mark.parametrize("flat", [False, True])
def test_track_cuts_keep_events_and_event_cuts_drop_them(flat):
    vz = np.arange(4000) % 7 - 3.0
    data = FLAT | {"vz": vz[FLAT["event"]]} if flat else JAGGED | {"vz": vz}
    select = "1.7 < pt < 2 and not abs(vz) > 2 and (ref > 101 or ref == 100)"
    found = unthin.correct(data, charge="charge", ref="none", select=select, plug_in=True).one(
        "net"
    )
    kept = (np.abs(vz) <= 2) & (JAGGED["ref"] != 101)
    net = np.bincount(FLAT["event"], FLAT["charge"] * (FLAT["pt"] > 1.7))[kept]
    assert (found.events, found.method) == (kept.sum(), "measured")
    assert column(found) == pytest.approx(cumulants_of(np.ones(len(net)), net)[:4])


@pytest.mark.parametrize("kind", [int, float])
def test_a_double_charge_counts_once_and_is_reported_if_selected(kind):
    data = {"charge": np.array([[2, -1, -2]] * 10, kind), "pt": [[1, 1, 0]] * 10}
    found = unthin.correct(data, select="pt > 0", order=1)
    assert [result["K1"].value for result in found] == [1, 1, 0]
    assert ("charge-sign" in codes(found), found.inputs["tally"]["multiply-charged"]) == (True, 10)


def test_maps_match_the_column_and_multiply():
    bare, expected = {k: v for k, v in FLAT.items() if k != "efficiency"}, unthin.correct(FLAT)
    assert_same(unthin.correct(bare, efficiency_map=MAP), expected)
    root = MAP | {"eff": np.sqrt(MAP["eff"])}
    assert_same(unthin.correct(bare, efficiency_map=[root, root], map_axes="pt"), expected)
    half = unthin.correct(
        bare, efficiency_map=MAP, anti_efficiency_map=MAP | {"eff": np.divide(MAP["eff"], 2)}
    )
    assert [r["K1"].value for r in half][:2] == pytest.approx(
        [expected[0]["K1"].value, 2 * expected[1]["K1"].value]
    )


def test_a_map_for_each_class_or_over_an_event_variable(tmp_path):
    for low, scale in ((100, 1), (102, 0.5)):
        (tmp_path / f"map{low}.csv").write_text(
            as_csv(MAP | {"eff": np.multiply(MAP["eff"], scale)})
        )
    expected = unthin.correct(
        FLAT | {"efficiency": FLAT["efficiency"] * np.where(FLAT["ref"] < 102, 1, 0.5)},
        classes=[100, 102],
    )
    both = {k: np.tile(v, 2) for k, v in MAP.items()} | {
        "ref_low": np.repeat([100, 102], 4),
        "ref_high": np.repeat([102, 104], 4),
    }
    both["eff"] = both["eff"] * np.repeat([1, 0.5], 4)
    for source in (f"{tmp_path}/map{{from}}.csv", both):
        assert_same(unthin.correct(FLAT, efficiency_map=source, classes=[100, 102]), expected)


@pytest.mark.parametrize("name", ["map", "eff2d"])
def test_maps_written_by_root(name):
    y = np.arange(len(FLAT["pt"])) % 3 - 1
    data = FLAT | {"y": y, "efficiency": (3 + 3 * np.floor(FLAT["pt"]) + y) / 8}
    found = unthin.correct(data, efficiency_map=f"{FIXTURES}/thn.root:{name}", map_axes="y,pt")
    for ours, theirs in zip(found, unthin.correct(data), strict=True):  # a TEfficiency has errors
        assert column(ours) == pytest.approx(column(theirs))
        assert column(ours, "data_error") == pytest.approx(column(theirs, "error"))


@pytest.mark.parametrize(
    ("options", "fault", "bad"),
    [
        ({"efficiency_map": {k: v[1:] for k, v in MAP.items()}}, "lie outside", FLAT["pt"] < 0.5),
        (
            {"efficiency_map": MAP | {"eff": [0.5, 0, 0.7, 0.8]}},
            "0 or less",
            FLAT["efficiency"] == 0.625,
        ),
        ({"efficiency_map": [MAP, MAP | {"eff": [1, 1, 1, 1.3]}]}, "above 1", FLAT["pt"] > 1.5),
        ({"track_efficiency": "efficiency * 1.2"}, "above 1", FLAT["pt"] > 1.5),
    ],
)
def test_bad_tracks_are_counted_and_the_suggested_selection_removes_them(options, fault, bad):
    with pytest.raises(unthin.ResponseError, match=fault) as error:
        unthin.correct(FLAT, chunk_size=5000, **options)
    count = np.sum(bad & (FLAT["charge"] != 0))
    assert f"{count} track(s)" in str(error.value)
    found = unthin.correct(
        FLAT, select=re.search(r'--select "(.*)"', str(error.value))[1], **options
    )
    measured = sum(result.measured["K1"].value for result in list(found)[:2])
    assert 4000 * measured == pytest.approx(np.count_nonzero(FLAT["charge"]) - count)


@pytest.mark.parametrize("options", [{"bootstrap": 200}, {"subsamples": 50}])
def test_resampled_tracks_confirm_the_errors(options):
    tracks = toy_tracks(30_000)
    plain, resampled = (unthin.correct(tracks, **each).one("net") for each in ({}, options))
    assert column(resampled) == pytest.approx(column(plain))
    assert column(resampled, "error") == pytest.approx(column(plain, "error"), rel=0.3)


@pytest.mark.parametrize("edge", [np.inf, np.nan, 5])
def test_a_map_whose_bin_ends_before_it_starts_is_refused(edge):
    table = {"pt_low": [edge, 1], "pt_high": [1, 3], "eff": [0.5, 0.6]}
    with pytest.raises(unthin.DataError, match="bin"):
        unthin.correct(FLAT, efficiency_map=table)
