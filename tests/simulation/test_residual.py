"""The errors of a simulation's maps and residual, on toys with a fresh simulation each."""

from dataclasses import replace

import awkward as ak
import numpy as np
import pytest
import uproot
from experiments import READING, TRUTH, experiment, measured
from support import codes, column
from toy_simulations import DETECTORS, Experiment

import unthin

FOURTH = (("order", 4),)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.slow
def test_pulls_of_each_detector(detector):
    outcomes, _ = Experiment(detector, 8, 1e6, options=FOURTH).toys(100, seed=11)
    for key, each in outcomes.items():
        assert each.reliable.mean() >= 0.9, key
        # The yields differ by 7%. Where N changes the efficiency, a value lies half-way to what a
        # witness would give, and that half is in its error. So the pulls' whole size is judged.
        assert abs(each.mean) < (1 if detector in ("merging", "falling") else 0.5), key
        assert 0.7 < np.hypot(each.mean, each.width) < 1.3, key


@pytest.mark.slow
def test_errors_at_high_orders_leave_out_the_trend_of_a_falling_efficiency():
    """Taken for noise, the trend would halve these widths. The priors' share lowers them too."""
    outcomes, _ = Experiment("falling", 8, 1e5).toys(40, seed=12)
    for name in ("K5", "K6"):
        assert 0.65 < outcomes["particle", name].width < 1.35, name


def test_a_large_simulation_affords_higher_degrees():
    """With one degree less, K4 is 0.3 too low, which 10⁹ events would show."""
    falling = Experiment("falling", 8, 1e13, events=1e13)
    data, options = falling.as_counts(np.random.default_rng(14))
    found = unthin.correct(data, **options)["particle"]["K4"].value
    assert found == pytest.approx(falling.truths["particle"]["K4"], abs=0.05)


def test_errors_where_impurities_bring_the_noise_and_the_data_have_fewer_particles():
    """Events with few particles scatter as much as those with many, which makes them weigh more.

    Impurities are taken to keep their share. Those of these data keep their number, so the result
    is that for 3.85 tracks at the simulation's 8.6 for 8 particles.
    """
    rng, found = np.random.default_rng(13), []

    def table(mean, events):
        true = rng.poisson(mean, events)
        counts = np.bincount(100 * true + rng.binomial(true, 0.95) + rng.poisson(1, events))
        cells = np.flatnonzero(counts)
        return {"true_n": cells // 100, "n": cells % 100, "count": counts[cells]}

    for _ in range(100):
        data = {name: own for name, own in table(3, 100_000).items() if name != "true_n"}
        value = unthin.correct(data, simulation=table(8, 20_000), true_n="true_n").one()["K1"]
        found.append((value.value - 3.85 * 8 / 8.6) / value.error)
    assert abs(np.mean(found)) < 0.6
    assert 0.3 < np.std(found) < 1.2


def test_the_spread_of_k4_at_a_mean_of_35():
    outcomes, _ = Experiment("binomial", 35, 1e6, options=FOURTH).toys(50, seed=12)
    assert outcomes["particle", "K4"].deviation.std() < 110


def test_a_value_does_not_depend_on_the_order():
    data, options = Experiment("falling", 8, 1e5).as_counts(np.random.default_rng(13))
    highest = unthin.correct(data, order=8, **options)
    assert column(highest[0], "reliable").tolist()[6:] == [False, False]
    assert "residual-order" in codes(highest)
    for order in (1, 3, 6):
        for ours, theirs in zip(unthin.correct(data, order=order, **options), highest, strict=True):
            assert column(ours) == pytest.approx(column(theirs)[:order], rel=1e-6)


def test_a_residual_that_is_kept_flags_only_where_it_matters():
    kept = (("order", 4), ("residual", False))
    outcomes, _ = Experiment("binomial", 8, 1e5, options=kept).toys(50, seed=14)
    assert np.mean([each.reliable for each in outcomes.values()]) > 0.95
    assert outcomes["particle", "K1"].width == pytest.approx(1, abs=0.3)
    outcomes, raised = Experiment("dead sector", 35, 1e6, options=kept).toys(5, seed=15)
    assert not outcomes["particle", "K2"].reliable.any()
    assert all("residual-kept" in each for each in raised)


@pytest.mark.slow
def test_a_fitted_model_has_smaller_errors_and_is_tested():
    free = Experiment("falling", 8, 2e4, options=FOURTH)
    fitted = replace(free, options=(*FOURTH, ("fit", "binomial")))
    (theirs, _), (ours, _) = free.toys(5, seed=16), fitted.toys(30, seed=16)
    assert ours["net", "K4"].error.mean() < 0.5 * theirs["net", "K4"].error.mean()
    for name in ("K2", "K4"):
        assert abs(ours["net", name].mean) < 0.6
        # The error of K2 also holds the doubt about the yield, which is the same in every toy.
        assert 0.5 < ours["net", name].width < 1.35
    wrong = Experiment("dead sector", 35, 1e6, options=fitted.options)
    outcomes, raised = wrong.toys(3, seed=17)
    assert not outcomes["particle", "K2"].reliable.any()
    assert all("fit-contradicted" in each for each in raised)


@pytest.mark.slow
def test_maps_of_2000_bins_with_20_particles_each():
    def events(count, seed):
        rng = np.random.default_rng(seed)
        sizes = rng.poisson(10, count)
        x = rng.random(sizes.sum())
        seen = ak.unflatten(rng.random(len(x)) < 0.4 + 0.4 * x, sizes)
        return {"x": ak.unflatten(x, sizes)[seen], "mc_x": ak.unflatten(x, sizes)}

    options = {"axis": {"x": ("mc_x", np.linspace(0, 1, 2001))}, "true_select": "mc_x >= 0"}
    pulls = []
    for seed in range(0, 120, 2):
        data, simulation = {"x": events(20_000, seed)["x"]}, events(4000, seed + 1)
        mean = unthin.correct(data, simulation=simulation, residual=False, order=1, **options)["K1"]
        pulls.append((mean.value - 10) / mean.error)
    assert abs(np.mean(pulls)) < 0.4
    assert np.std(pulls) == pytest.approx(1, abs=0.25)


def test_the_errors_of_a_given_map_are_shared_between_the_species(tmp_path):
    import hist

    def correct(values):
        table = hist.Hist(hist.axis.Variable(edges, label="pt"), storage=hist.storage.Weight())
        table[...] = np.column_stack([values, errors**2])
        with uproot.recreate(tmp_path / "map.root") as file:
            file["map"] = table
        return unthin.correct(data, efficiency_map=tmp_path / "map.root", order=2, **READING)

    data, edges = measured(experiment(5000, 18)), [0.3, 0.6, 1, 20]
    values, errors = np.array([0.6, 0.7, 0.8]), np.array([0.006, 0.004, 0.01])
    found = correct(values)
    assert "map-errors" in codes(found)
    moved = [correct(values + step) for step in np.diag(errors)]
    for i, result in enumerate(found):
        shifts = [column(each[i]) - column(result) for each in moved]
        expected = np.linalg.norm(shifts, axis=0)
        assert result["K1"].response_error == pytest.approx(expected[0], rel=0.03)
        assert result["K2"].response_error == pytest.approx(expected[1], rel=0.15)


@pytest.mark.slow
def test_closure_has_the_errors_of_the_difference():
    pulls, ratios = [], []
    for seed in range(200, 240):
        simulation = experiment(8000, seed, refs=(12, 13))
        result = unthin.closure(simulation=simulation, order=2, **READING, **TRUTH)["net"]
        pulls.append((column(result) - column(result, "truth")) / column(result, "error"))
        ratios.append(result["K1"].data_error / np.sqrt(5 / result.events))
    assert np.abs(np.mean(pulls, axis=0)).max() < 0.45
    assert np.std(pulls, axis=0) == pytest.approx(1, abs=0.3)
    assert np.mean(ratios) < 0.85  # the generated numbers alone would give 1


def test_closure_shows_a_residual_that_is_kept():
    result = unthin.closure(simulation=experiment(60_000, 19), residual=False, **READING, **TRUTH)
    k2 = result["particle"]["K2"]
    assert k2.truth - k2.value > 5 * k2.error
    assert not k2.reliable
