"""Every layout of a simulation, and all that the data's options do to it."""

import awkward as ak
import numpy as np
import pytest
import uproot
from experiments import (
    READING,
    TRUTH,
    as_embedding,
    as_numbers,
    experiment,
    measured,
    poisson_truth,
)
from support import as_csv, assert_same, codes, column, pulls

import unthin

CLASSES = {"classes": [10, 12]}
NUMBERS = {"true_n": "true_n", "true_anti": "true_anti"}


@pytest.fixture(scope="module")
def simulation():
    return experiment(60_000, 1)


@pytest.fixture(scope="module")
def data():
    return measured(experiment(60_000, 2, means=(4.4, 1), slope=0.6))


def worst_pull(results, means=(4.4, 1)):
    return max(np.abs(pulls(each, poisson_truth(each, means))).max() for each in results)


def test_lists_give_the_truth_where_maps_alone_do_not(data, simulation):
    found = unthin.correct(
        data, simulation=simulation, match="label", **READING, **TRUTH, **CLASSES
    )
    assert worst_pull(found) < 3
    assert all(column(each, "reliable")[:2].all() for each in found)
    top = found.one("particle", centrality=12)
    alone = top.stages["tracks"]["K2"]
    assert poisson_truth(top, (4.4, 1))[1] - alone.value > 8 * alone.error
    assert top["K2"].response_error > alone.response_error > 0
    said = next(note.message for note in top.warnings if note.code == "residual")
    assert "Each further particle changes the efficiency by (-2." in said
    assert "simulated events in this class would make" in said


def test_the_record_has_efficiencies_and_purities(data):
    simulation = experiment(20_000, 3, impurity=0.1)
    found = unthin.correct(data, simulation=simulation, match="label", **READING, **TRUTH)
    assert found.inputs["simulation"]["events"] == 20_000
    of_track = simulation["mc_id"][simulation["label"]][simulation["q"] > 0]
    protons = ak.sum((simulation["mc_id"] == 0) & (simulation["mc_q"] > 0))
    entry = found.inputs["simulation"]["classes"][0]
    assert entry["efficiency"] == pytest.approx(ak.sum(of_track == 0) / protons)
    assert entry["purity"] == pytest.approx(ak.mean(of_track == 0))
    assert "[impurities]" in str(found)
    assert any("takes the data to have the same share" in note.message for note in found.warnings)


def test_impurities_are_removed_if_the_simulation_has_them_right():
    data, simulation = (experiment(60_000, seed, impurity=0.1) for seed in (4, 5))
    found = unthin.correct(measured(data), simulation=simulation, **READING, **TRUTH)
    assert worst_pull(found, (4, 1)) < 3


def test_tables_of_events_equal_lists_without_axes(data, simulation, tmp_path):
    truth = TRUTH | {"axis": None}
    expected = unthin.correct(data, simulation=simulation, **READING, **truth, **CLASSES)
    (tmp_path / "mc.csv").write_text(as_csv(as_numbers(simulation)))
    for table in (as_numbers(simulation), tmp_path / "mc.csv"):
        found = unthin.correct(as_numbers(data), simulation=table, **NUMBERS, **CLASSES)
        for ours, theirs in zip(found, expected, strict=True):
            assert column(ours) == pytest.approx(column(theirs), abs=1e-6)
            assert column(ours, "error") == pytest.approx(column(theirs, "error"), rel=0.03)


def test_a_histogram_of_simulated_events(data, simulation, tmp_path):
    import hist

    table = {k: v for k, v in as_numbers(simulation).items() if k in ("n", "true_n")}
    counts = hist.Hist(*(hist.axis.Regular(30, -0.5, 29.5, name=k, label=k) for k in table))
    with uproot.recreate(tmp_path / "mc.root") as file:
        file["events"] = counts.fill(**table)
    data, options = {"n": as_numbers(data)["n"]}, {"true_n": "true_n"}
    found = unthin.correct(data, simulation=tmp_path / "mc.root", **options)
    assert_same(found, unthin.correct(data, simulation=table, **options))


def test_an_embedding_table_gives_maps_alone_and_says_so():
    data, simulation = (experiment(60_000, seed, hiding=0) for seed in (6, 7))
    options = READING | TRUTH | CLASSES | {"select": ["abs(vz) < 30", "dca < 0.5"]}
    table = as_embedding(simulation)
    found = unthin.correct(measured(data), simulation=table, match="found", **options)
    assert worst_pull(found, (4, 1)) < 3
    assert "maps-alone" in codes(found)
    whole = unthin.correct(measured(data), simulation=simulation, residual=False, **options)
    for ours, theirs in zip(found, whole, strict=True):
        assert ours["K1"].value == pytest.approx(theirs["K1"].value, abs=0.2 * theirs["K1"].error)
        assert ours["K1"].response_error == pytest.approx(theirs["K1"].response_error, rel=0.1)
    with pytest.raises(unthin.OptionError, match="whole simulated events"):
        unthin.correct(measured(data), simulation=table, match="found", residual=True, **options)


def test_given_species_and_their_pair(data, simulation):
    species = {"plus": "{0}q > 0", "charge": "{0}q", "twice": "2 * ({0}q < 0)"}
    found = unthin.correct(
        data,
        simulation=simulation,
        ref="ref",
        species={name: text.format("") for name, text in species.items()},
        true_species={name: text.format("mc_") for name, text in species.items()},
        mixed=["plus,twice"],
        axis=TRUTH["axis"],
    )
    plus, minus = np.multiply((4.4, 1), 11.5 / 12)
    truths = [[plus] * 4, [plus - minus, plus + minus] * 2, minus * 2.0 ** np.arange(1, 5)]
    for name, truth in zip(species, truths, strict=True):
        assert np.abs(pulls(found[name], truth)).max() < 3
    pair = found["plus,twice"]
    assert abs(pair["K11"].value) < 3 * pair["K11"].error
    assert pair.stages["tracks"]["K11"].value < -5 * pair["K11"].error


def test_weights_and_other_names_in_the_simulation(data, simulation):
    options = READING | TRUTH | CLASSES
    expected = unthin.correct(data, simulation=simulation, **options)
    renamed = {name.replace("ref", "mult"): each for name, each in simulation.items()}
    renamed["u"] = np.full(60_000, 3.0)
    own = {"simulation_define": {"ref": "mult"}, "simulation_weight": "u"}
    assert_same(unthin.correct(data, simulation=renamed, **own, **options), expected)
    renamed["u"] = np.random.default_rng(0).exponential(size=60_000)
    found = unthin.correct(data, simulation=renamed, **own, **options)
    assert worst_pull(found) < 3
    ratio = found[0]["K1"].response_error / expected[0]["K1"].response_error
    assert ratio == pytest.approx(2**0.5, rel=0.1)


def test_percentiles_are_those_of_the_data(data, simulation):
    options = READING | TRUTH | {"simulation": simulation}
    found = unthin.correct(data, classes="50%,100%", **options)
    edges = sorted({each.centrality.low for each in found}, reverse=True)
    assert edges == [12, 10]
    for ours in unthin.correct(data, classes=edges, **options):
        assert column(ours) == pytest.approx(
            column(found.one(ours.species, centrality=ours.centrality.low))
        )


def test_each_variant_equals_a_run_of_its_own(data, simulation):
    options = READING | TRUTH | CLASSES | {"simulation": simulation}
    options |= {"select": ["dca < most", "abs(vz) < reach", "pt < top"]}
    options |= {"true_select": ["mc_id == 0", "mc_pt < top"]}
    default = {"most": 0.6, "reach": 30, "top": 3}
    vary, scan = {"most": [0.4], "reach": [20]}, {"top": [1, 3]}
    found = unthin.correct(data, define=default, vary=vary, scan=scan, **options)
    narrow = [each for each in found if each.scan == {"top": 1}]
    for i, change in enumerate(({"most": 0.4}, {"reach": 20})):
        own = unthin.correct(data, define=default | change | {"top": 1}, **options)
        for whole, alone in zip(narrow, own, strict=True):
            for name, value in alone.values.items():
                varied = whole.variations[i].values[name]
                assert varied.value == pytest.approx(value.value, abs=1e-6 * value.error)
                assert varied.error == pytest.approx(value.error, rel=1e-6)


@pytest.mark.slow
def test_the_shifts_of_variations_have_errors_that_know_the_shared_simulation():
    options = READING | TRUTH | {"select": ["dca < most", "abs(vz) < reach"], "order": 2}
    options |= {"define": {"most": 1, "reach": 40}, "vary": {"most": [0.7], "reach": [30]}}
    shifts = []
    for seed in range(0, 80, 2):
        data, simulation = (experiment(3000, seed + i, refs=(12, 13)) for i in (100, 101))
        result = unthin.correct(measured(data), simulation=simulation, **options)["net"]
        values = [(v.values[k], result[k]) for v in result.variations for k in ("K1", "K2")]
        shifts.append([(v.value - default.value) / v.shift_error for v, default in values])
    assert np.std(shifts, axis=0) == pytest.approx(1, abs=0.35)


def test_the_sources_of_each_class_come_from_the_simulation():
    def events(seed):
        rng = np.random.default_rng(seed)
        npart = rng.integers(20, 60, 300_000)
        true = rng.poisson(0.3 * npart)
        return {"ref": rng.poisson(npart / 2), "n": rng.binomial(true, 0.8)}, true, npart

    data, (table, true, npart) = events(0)[0], events(1)
    options = {"simulation": table | {"true": true, "npart": npart}, "true_n": "true"}
    options |= {"classes": [15, 22], "order": 2}
    for result in unthin.correct(data, volume="sources", **options):
        own = (table["ref"] >= result.centrality.low) & (
            table["ref"] < (result.centrality.below or 99)
        )
        assert result.centrality.npart == pytest.approx(npart[own].mean(), rel=1e-3)
        assert result.stages["efficiency"]["K2/K1"].value > 1.2
        assert result["K2/K1"].value == pytest.approx(1, abs=3 * result["K2/K1"].error)


def test_pile_up_follows_the_simulation():
    def events(seed, share):
        rng = np.random.default_rng(seed)
        sources = rng.integers(1, 30, (2, 400_000))
        sources = sources[0] + sources[1] * (rng.random(400_000) < share)
        true = rng.poisson(0.2 * sources)
        return {"ref": rng.poisson(2 * sources), "n": rng.binomial(true, 0.7), "true": true}

    data, single, options = events(0, 0.02), events(1, 0), {"classes": [30, 50], "order": 2}
    del data["true"]
    found = unthin.correct(data, simulation=single, true_n="true", pileup=0.02, **options)
    truths = unthin.correct(single, n="true", **options)
    for ours, theirs in zip(found, truths, strict=True):
        errors = np.hypot(column(ours, "error"), column(theirs, "error"))
        assert np.abs((column(ours) - column(theirs)) / errors).max() < 3
    assert found[1].stages["efficiency"]["K1"].value > 1.02 * found[1]["K1"].value
