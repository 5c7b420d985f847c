"""`--monitor`, and the messages for the commonest slips in a tree's analysis."""

import numpy as np
import pytest
import uproot
from support import as_jagged, codes, toy_tracks, write_tree

import unthin


def runs_of(seed, count=500, bad=5, sizes=(2000, 50_000)):
    """Runs with a mean of 5 and a 1% spread in efficiency, of which some are 10% low."""
    rng = np.random.default_rng(seed)
    numbers = 22_100_000 + 7 * np.arange(count, dtype=np.int32)
    efficiency, low = 0.7 * rng.normal(1, 0.01, count), rng.choice(count, bad, replace=False)
    efficiency[low] *= 0.9
    index = np.repeat(
        np.arange(count), np.geomspace(*sizes, count).astype(int)[rng.permutation(count)]
    )
    events = {"run": numbers[index], "n": rng.poisson(5 * efficiency[index]).astype(np.int8)}
    return events, set(numbers[low].tolist())


def test_five_bad_runs_among_500_are_found_and_removed(empty_folder):
    events, bad = runs_of(0)
    found = unthin.correct(events, n="n", monitor="run", order=2)
    outliers = set(found.inputs["monitor"]["outliers"])
    assert bad <= outliers
    assert len(outliers - bad) <= 2
    assert found.inputs["monitor"]["means"]["particle"]["spread"] == pytest.approx(0.035, rel=0.15)
    said = next(note.message for note in found.warnings if note.code == "unstable-runs")
    assert all(str(run) in said for run in bad)
    found.save("bad.runs")
    found.save("runs.png", plot="monitor")
    again = unthin.correct(events, n="n", monitor="run", order=2, select="run not in 'bad.runs'")
    assert set(again.inputs["monitor"]["values"]) == set(events["run"].tolist()) - outliers


def test_steady_runs_raise_no_alarm(empty_folder):
    found = unthin.correct(runs_of(1, 200, 0, (3, 3000))[0], n="n", monitor="run")
    assert "unstable-runs" not in codes(found)
    found.save("none.runs")
    assert unthin.correct({"n": [1, 2], "run": [1, 2]}, select="run not in 'none.runs'").events == 2
    with pytest.raises(unthin.OutputError, match="--monitor"):
        unthin.correct([1, 2, 3]).save("other.runs")
    with pytest.raises(unthin.OptionError, match="single events"):
        unthin.correct([1, 2, 3], monitor="run")


@pytest.mark.parametrize("efficiency", ["efficiency", "none"])
def test_the_table_through_accumulate(cli, efficiency):
    flat = toy_tracks(3000)
    events = as_jagged(flat) | {"run": np.arange(3000) // 700, "u": 1.0 + np.arange(3000) % 3}
    for i in range(2):
        write_tree(f"{i}.root", {name: each[i::2] for name, each in events.items()})
        words = ["--charge=charge", "--weight=u", f"--track-efficiency={efficiency}"]
        cli(
            "accumulate", f"{i}.root", *words, "--monitor=run", "--vary=cut=pt>1", "-o", f"{i}.sums"
        )
    table = cli.json("correct", "0.sums", "1.sums")["inputs"]["monitor"]
    assert (table["values"], table["events"]) == ([0, 1, 2, 3, 4], [700] * 4 + [200])
    weights = flat["charge"] / (flat["efficiency"] if efficiency != "none" else 1)
    by_hand = {"ref": events["ref"], "net": np.bincount(flat["event"], weights)}
    for name, x in by_hand.items():
        means = np.bincount(events["run"], events["u"] * x) / np.bincount(
            events["run"], events["u"]
        )
        assert table["means"][name]["mean"] == pytest.approx(means)


@pytest.fixture
def tree(empty_folder):
    with uproot.recreate("maps.root") as file:
        file["percent"] = (np.array([60.0, 80.0]), np.array([0.0, 1, 2]))
        file["cent0"] = (np.array([0.6, 0.8]), np.array([0.0, 1, 2]))
    return ["correct", write_tree("a.root", as_jagged(toy_tracks(500))), "--charge=charge"]


def test_a_map_in_percent(cli, tree):
    words = [*tree, "--efficiency-map=maps.root:percent", "--map-axes=pt"]
    assert "in percent. If so, add --track-efficiency 0.01" in cli.refuses(*words)
    remedied = cli.json(*words, "--track-efficiency", "0.01")["results"][0]["values"]["K1"]
    plain = cli.json(*tree, "--track-efficiency=lookup('maps.root:cent0', pt)")
    assert remedied["value"] == pytest.approx(plain["results"][0]["values"]["K1"]["value"])
    assert "divide it by 100" in cli.refuses(*tree, "--track-efficiency=100 * efficiency")


@pytest.mark.parametrize(
    "words",
    [
        ["--efficiency-map=maps.root:cent{index}", "--map-axes=pt"],
        ["--track-efficiency=lookup('maps.root:cent{index}', pt)"],
    ],
)
def test_a_class_without_a_map(cli, tree, words):
    said = cli.refuses(*tree, "--classes=100,102", *words)
    assert "the class ref ≥ 102 has no usable map" in said
    assert "Add it, or leave that class out" in said


def test_a_reference_multiplicity_that_is_not_whole(cli, tree):
    said = cli.refuses(*tree, "--define=corrected=ref * 1.013", "--ref=corrected")
    assert 'round it down: --ref "floor(ref * 1.013)"' in said
    assert cli.json(*tree, "--ref=floor(ref * 1.013)")["results"][0]["events"] == 500


def test_a_selection_that_leaves_no_track(cli, tree):
    said = cli(*tree, "--select=pt > 400")
    assert "come to the cut pt > 400, and none passes" in said + cli.err
    assert not cli.json(*tree, "--select=pt > 400")["results"][0]["values"]["K1"]["reliable"]
    found = cli.json(*tree, "--select=pt > low", "--define=low=0", "--scan=low=0,400")["results"]
    assert found[0]["values"]["K1"]["reliable"]
    assert "no-tracks" in [each["code"] for each in found[-1]["warnings"]]
