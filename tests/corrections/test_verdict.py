import copy
import pickle

import numpy as np
import pytest
from numpy.polynomial import hermite_e
from support import codes, column, poisson, sampled

import unthin
from unthin.uncertainty.rare_events import EVENTS_NEEDED

COUNTS = sampled(unthin.Binomial(0.7), poisson(10), 1e5)


def test_the_events_needed_are_the_kurtosis_of_hermite_polynomials():
    x, weight = hermite_e.hermegauss(40)
    values = hermite_e.hermevander(x, 8)[:, 1:]
    assert weight.sum() * (weight @ values**4) / (weight @ values**2) ** 2 == pytest.approx(
        EVENTS_NEEDED
    )


def test_a_poor_k6_does_not_condemn_a_good_k2():
    found = unthin.correct(sampled(unthin.Binomial(0.7), poisson(20), 4000), 0.7, order=6)
    assert column(found, "reliable").tolist() == [True] * 4 + [False] * 2
    assert (found.reliable, codes(found)) == (False, {"too-few-events"})


def test_at_a_mean_of_ten_3000_events_carry_four_orders():
    found = unthin.correct(sampled(unthin.Binomial(0.7), poisson(10), 3000), 0.7, order=6)
    assert column(found, "reliable").tolist() == [True] * 4 + [False] * 2
    assert codes(found) == {"too-few-events"}


def test_orders_beyond_the_number_of_events_are_null():
    found = unthin.correct({"n": [3, 5, 10]})
    assert column(found)[:2].tolist() == pytest.approx([6, 13])
    assert (found["K4"].value, found["K4/K2"].value, found["FC2"].value) == (None, None, 7)


def test_all_events_in_one_bin():
    found = unthin.correct({7: 100_000}, order=6)
    assert column(found).tolist() == [7, 0, 0, 0, 0, 0]
    assert (found["K4/K2"].value, found["K4/K2"].reliable) == (None, False)
    assert "NaN" not in found.to_json()
    assert "negative-variance" in codes(unthin.correct({7: 100_000}, 0.7))


def test_a_histogram_shifted_by_ten_thousand():
    plain, shifted = (unthin.correct(np.pad(COUNTS, (k, 0)), order=6) for k in (0, 10_000))
    assert column(shifted) - column(plain) == pytest.approx([10_000, 0, 0, 0, 0, 0], abs=1e-9)
    assert column(shifted, "error") == pytest.approx(column(plain, "error"))


def test_a_ratio_over_a_mean_near_zero_is_unreliable():
    found = unthin.correct({-1: 5000, 0: 9000, 1: 5010})
    assert (found["K2/K1"].reliable, found["K4/K2"].reliable) == (False, True)


def test_a_variance_that_is_only_rounding_is_no_denominator():
    ratio = unthin.closure("binomial:trials=5,p=1", 0.5)["K4/K2"]
    assert (ratio.truth, ratio.reliable) == (None, False)


def test_factorial_cumulants_need_events_that_reach_their_order():
    found = unthin.correct([90_000, 9000, 450, 15], 0.5)
    assert [found[name].reliable for name in ("FC3", "FC4", "K4")] == [True, False, True]


def test_a_normalised_histogram_has_values_but_no_errors():
    found = unthin.correct(COUNTS / 1e5, 0.7)
    assert column(found) == pytest.approx(column(unthin.correct(COUNTS, 0.7, plug_in=True)))
    assert (found["K2"].error, found.events, codes(found)) == (None, None, {"no-event-count"})
    counted = unthin.correct(COUNTS / 1e5, 0.7, events=1e5)
    assert column(counted, "error") == pytest.approx(column(unthin.correct(COUNTS, 0.7), "error"))


def test_values_are_found_under_the_experiments_names():
    found = unthin.correct(COUNTS, 0.7, order=8)
    assert found["C4/C2"] is found["K4/K2"]
    assert found["fc2"] is found["FC2"]
    assert {"K5/K1", "K5/K2", "K6/K2", "K7/K1", "K8/K2", "FC8/FC1"} < found.values.keys()
    with pytest.raises(unthin.UnthinError, match="Did you mean"):
        found["K9"]


def test_results_can_be_pickled_and_copied_with_their_measured_values():
    found = unthin.correct(COUNTS, 0.7)
    for twin in (pickle.loads(pickle.dumps(found)), copy.deepcopy(found)):
        assert twin.measured == unthin.correct(COUNTS).values
