import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cumulants_of

from unthin import OptionError
from unthin.algebra import convert, jacobian
from unthin.algebra.moments import KINDS

distributions = st.lists(st.integers(1, 50), min_size=2, max_size=7).map(
    lambda w: np.array(w) / sum(w)
)
PAIRS = list(itertools.product(KINDS, repeat=2))


def moments(p, kind, start=0):
    n = np.arange(len(p)) + float(start)
    if kind == "factorial":
        return np.array([p @ np.prod([n - j for j in range(k)], axis=0) for k in range(1, 9)])
    centre = p @ n if kind == "central" else 0
    return np.array([p @ n, *(p @ (n - centre) ** k for k in range(2, 9))])


def cumulants(p, start=0):
    return convert(moments(p, "raw", start), "raw", "cumulant")


@given(distributions, st.sampled_from(list(itertools.product(KINDS[:3], repeat=2))))
def test_moments_match_direct_sums(p, pair):
    assert convert(moments(p, pair[0]), *pair) == pytest.approx(moments(p, pair[1]), abs=1e-5)


@given(distributions)
def test_cumulants_match_the_textbook(p):
    assert cumulants(p)[:6] == pytest.approx(cumulants_of(p), abs=1e-8)


@given(distributions, st.sampled_from(PAIRS))
def test_round_trips(p, pair):
    start = convert(cumulants(p), "cumulant", pair[0])
    assert convert(convert(start, *pair), *pair[::-1]) == pytest.approx(start, abs=1e-5)


@given(distributions, distributions, st.sampled_from(KINDS[3:]))
def test_cumulants_of_independent_numbers_add(p, q, kind):
    one, other, both = (convert(moments(x, "raw"), "raw", kind) for x in (p, q, np.convolve(p, q)))
    assert both == pytest.approx(one + other, abs=1e-3)


@given(distributions, st.integers(-4, 4))
def test_a_shift_moves_only_the_mean(p, shift):
    assert cumulants(p, shift) - cumulants(p) == pytest.approx([shift] + [0] * 7, abs=1e-4)


def test_a_poisson_has_no_higher_factorial_cumulants():
    assert convert([2.5] * 8, "cumulant", "factorial-cumulant").tolist() == [2.5] + [0] * 7


@pytest.mark.parametrize("pair", PAIRS)
def test_jacobians_match_finite_differences(pair):
    x, steps = np.random.default_rng(1).uniform(0.2, 1, 8), 1e-6 * np.eye(8)
    slopes = (convert(x + steps, *pair) - convert(x - steps, *pair)).T / 2e-6
    assert jacobian(x, *pair) == pytest.approx(slopes, rel=1e-5, abs=1e-4)


def test_an_unknown_kind_gets_a_suggestion():
    with pytest.raises(OptionError, match="Did you mean 'central'"):
        convert([1], "centrel", "raw")
