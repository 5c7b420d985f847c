"""--relative-to: differences, and errors that leave out what both sides share."""

import numpy as np
import pytest
import yaml

import unthin

UNCERTAIN = "binomial:eff=0.6+-0.02"


def two_classes(rng, events=20_000, efficiency=0.6):
    ref = np.arange(events) % 2
    produced = rng.negative_binomial(20, 20 / (20 + 10 + ref))
    return {"ref": ref, "n": rng.binomial(produced, efficiency)}


def test_classes_share_an_uncertain_efficiency():
    truth = {"K1": 1, "K2": 1 + 21 / 20, "K2/K1": 1 / 20, "r": 0}
    pulls = []
    for seed in range(100):
        rng = np.random.default_rng([31, seed])
        table = two_classes(rng, efficiency=rng.normal(0.6, 0.02))
        found = unthin.correct(
            table, UNCERTAIN, order=2, classes=[0, 1], relative_to=0, quantity="r=FC2/K1^2"
        ).one(centrality=1)
        pulls.append(
            [(found[n].difference - d) / found[n].difference_error for n, d in truth.items()]
        )
    assert np.abs(np.mean(pulls, axis=0)).max() < 0.35
    assert np.std(pulls, axis=0) == pytest.approx([1] * 4, abs=0.2)
    assert found["K1"].difference_error < found["K1"].error / 4


def test_classes_share_their_variations_also_after_storing():
    table = two_classes(np.random.default_rng(1))
    results = unthin.correct(
        table, 0.6, order=2, classes=[0, 1], vary={"efficiency": [0.5]}, systematics="max"
    )
    stored = unthin.Results.from_json(results.to_json())
    value = unthin.show(stored, relative_to="0 ≤ ref < 1", centrality=1).one()["K1"]
    statistical = np.hypot(*(result["K1"].error for result in results))
    assert value.difference_error == pytest.approx(np.hypot(statistical, 0.2 * value.difference))
    assert value.significance == pytest.approx(value.difference / value.difference_error)


@pytest.mark.parametrize("baseline", [None, "canonical:baryons=4000,antibaryons=4000"])
def test_a_baseline_shares_the_errors_of_the_means(baseline):
    sizes = []
    for seed in range(60):
        rng = np.random.default_rng([32, seed])
        efficiency = rng.normal(0.6, 0.02)
        table = {key: rng.poisson(mean * efficiency, 4000) for key, mean in (("n", 3), ("anti", 2))}
        results = unthin.correct(
            table, UNCERTAIN, order=3, relative_to="baseline", baseline=baseline
        )
        net, particle = results.one("net"), results.one("particle")
        values = [net["K2"], net["K2/K1"], net["K3/K2"], particle["K2"]]
        sizes.append([value.significance for value in values])
    assert np.std(sizes, axis=0) == pytest.approx([1] * 4, abs=0.27)
    assert net["K1"].significance is None


def test_a_model_is_taken_at_the_same_energy(tmp_path):
    def run(seed, **labels):
        counts = np.bincount(np.random.default_rng(seed).poisson(5, 20_000))
        return unthin.correct(counts, label=labels)

    data = [run(i, energy=energy) for i, energy in enumerate((7.7, 27, 200))]
    models = [run(9 + i, energy=energy, model="toy") for i, energy in enumerate((7.7, 27))]
    shown = unthin.show(data, overlay=models, relative_to="toy")
    ours, model = data[1]["K4/K2"], models[1]["K4/K2"]
    assert shown[1]["K4/K2"].significance == pytest.approx(
        (ours.value - model.value) / np.hypot(ours.error, model.error)
    )
    assert shown[2]["K4/K2"].difference is None
    assert "no-reference" in [note.code for note in shown[2].warnings]

    (tmp_path / "UrQMD.csv").write_text("energy,C4/C2,stat\n7.7,0.5,0.1\n27,0.8,0.05\n")
    shown = unthin.show(data, overlay=tmp_path / "UrQMD.csv", relative_to="UrQMD")
    assert shown[1]["K4/K2"].difference == pytest.approx(ours.value - 0.8)
    assert shown[1]["K4/K2"].difference_error == pytest.approx(np.hypot(ours.error, 0.05))
    shown.save(tmp_path / "table.yaml")
    _, table = yaml.safe_load_all((tmp_path / "table.yaml").read_text())
    assert table["independent_variables"][0]["values"] == [{"value": e} for e in (7.7, 27, 200)]
    columns = {
        column["header"]["name"]: column["values"] for column in table["dependent_variables"]
    }
    significance = columns["significance of K4/K2 minus UrQMD"]
    assert significance[1:] == [{"value": shown[1]["K4/K2"].significance}, {"value": "-"}]


def test_an_unknown_reference_is_refused_before_the_data_are_read(tmp_path):
    (tmp_path / "broken.root").write_bytes(b"root\0")
    with pytest.raises(unthin.OptionError, match="unknown reference '70-80%'"):
        unthin.correct(tmp_path / "broken.root", classes="10%,50%", relative_to="70-80%")


@pytest.mark.parametrize("place", ["stat", "sys"])
def test_the_response_is_in_the_same_error_everywhere(place, tmp_path):
    results = unthin.correct(
        two_classes(np.random.default_rng(2)), UNCERTAIN, classes="50%,100%", order=2
    )
    shown = unthin.show(results, response_error=place)
    value = results[0]["K1"]
    expected = {"stat": value.error}
    if place == "sys":
        expected = {"stat": value.data_error, "sys": value.response_error}
    shown.save(tmp_path / "table.yaml")
    head, table = yaml.safe_load_all((tmp_path / "table.yaml").read_text())
    errors = table["dependent_variables"][0]["values"][0]["errors"]
    assert {error["label"]: error["symerror"] for error in errors} == expected
    assert table["independent_variables"][0]["values"][0] == {"low": 0, "high": 50}
    assert "ref" not in head["comment"]
    assert shown.to_frame()["error"][0] == expected["stat"]
    assert ("± stat ± sys" in repr(shown)) == (place == "sys")
    assert shown.to_json() == results.to_json()


def test_a_table_of_another_class_or_energy_is_no_reference(tmp_path):
    events = {"n": np.random.default_rng(5).poisson(4, 2000), "ref": np.arange(2000) % 10}
    classes = [{"from": 0, "label": "0-5%"}]
    results = unthin.correct(events, 0.8, classes=classes, label={"energy": 27}, order=2)
    path = tmp_path / "model.csv"

    def difference(rows, against):
        path.write_text(f"energy,centrality,C2/C1\n{rows}\n")
        shown = unthin.show(results, overlay=path, relative_to="model", against=against)
        return shown["K2/K1"].difference

    right = pytest.approx(results["K2/K1"].value - 0.9)
    assert difference("27,0-5%,0.9\n27,70-80%,0.5", "energy") == right
    assert difference("27,0-5%,0.9\n200,0-5%,0.5", "centrality") == right
    for other in [("27,70-80%,0.9", "energy"), ("200,0-5%,0.9", "centrality")]:
        with pytest.raises(unthin.NotFoundError):
            difference(*other)
