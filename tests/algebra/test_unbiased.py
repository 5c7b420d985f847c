import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import column, cumulants_of

import unthin
from unthin.algebra.unbiased import finite_sample_excess


@given(st.lists(st.integers(-20, 60), min_size=5, max_size=40))
def test_perfect_efficiency_gives_fishers_k_statistics(sample):
    expected = [stats.kstat(np.array(sample, float), k) for k in (1, 2, 3, 4)]
    assert column(unthin.correct({"n": sample})) == pytest.approx(expected, rel=1e-8, abs=1e-6)


def test_the_mean_over_every_possible_sample_is_the_truth():
    truth, detector = np.array([0.2, 0.5, 0.3]), unthin.Binomial(0.6)
    mean = np.zeros(6)
    for counts in itertools.product(range(7), repeat=3):
        if sum(counts) == 6:
            chance = stats.multinomial.pmf(counts, 6, detector.fold(truth))
            mean += chance * column(unthin.correct(counts, detector, order=6))
    assert mean == pytest.approx(cumulants_of(truth), abs=1e-9)


def test_weighted_estimators_average_over_tuples_of_distinct_events():
    rng = np.random.default_rng(3)
    n, weight = rng.integers(0, 30, 8), rng.uniform(0.2, 3, 8)
    found = column(unthin.correct({"n": n, "weight": weight}))
    for k in (1, 2, 3, 4):
        tuples = [list(each) for each in itertools.combinations(range(8), k)]
        values = [stats.kstat(n[each].astype(float), k) for each in tuples]
        assert found[k - 1] == pytest.approx(
            np.average(values, weights=[weight[each].prod() for each in tuples])
        )


def test_the_exact_covariance_is_fishers_for_a_gaussian():
    n, single = 9, np.diag([1.0, 2, 6, 24])
    found = np.diag(single / n + finite_sample_excess(single, np.array(float(n))))
    third, fourth = 6 * n / (8 * 7), 24 * n * (n + 1) / (8 * 7 * 6)
    assert found == pytest.approx([1 / n, 2 / (n - 1), third, fourth])
