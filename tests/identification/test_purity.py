"""`--purity` under each background."""

import awkward as ak
import numpy as np
import pytest
from scipy import stats
from support import assert_same, column, cumulants_of, pulls

import unthin

OPTIONS = {"charge": "q", "track_efficiency": "0.5 + x / 3", "purity": "0.95 - 0.3 * x"}


def events(background, count, seed):
    """The parents are binomial. A track's x sets its efficiency and its purity."""
    rng = np.random.default_rng(seed)
    numbers = np.column_stack([rng.binomial([10, 4], 0.6, (count, 2)), np.zeros((count, 2), int)])
    if background == "independent":
        numbers[:, 2:] = rng.poisson([6, 2.4], (count, 2))
    kind = np.repeat([0, 1, 2, 3] * count, numbers.ravel())
    x = rng.random(len(kind))
    is_there = (rng.random(len(x)) < 0.95 - 0.3 * x) == (kind < 2)
    seen = (rng.random(len(x)) < 0.5 + x / 3) & (is_there | (background == "shared"))
    sizes = np.bincount(np.repeat(range(count), numbers.sum(axis=1))[seen], minlength=count)
    return {"q": ak.unflatten((1 - 2 * (kind % 2))[seen], sizes), "x": ak.unflatten(x[seen], sizes)}


def truths():
    plus, minus = (cumulants_of(stats.binom.pmf(range(n + 1), n, 0.6 * 0.8)) for n in (10, 4))
    return [plus, minus, plus + minus * [-1, 1, -1, 1, -1, 1]]


@pytest.mark.parametrize(
    ("background", "other"), [("shared", "independent"), ("independent", "shared")]
)
def test_each_background_gives_the_truth_and_the_other_does_not(background, other):
    data = events(background, 200_000, 1)
    found = unthin.correct(data, background=background, mixed=["particle,antiparticle"], **OPTIONS)
    for result, truth in zip(found, truths(), strict=False):
        assert np.abs(pulls(result, truth)).max() < 3
        assert column(result, "reliable").all()
    skellam = truths()[2][1] / (14 * 0.48)
    assert found[2]["K2/Skellam"].value == pytest.approx(skellam, abs=0.012)
    assert abs(found[3]["K11"].value) < 3 * found[3]["K11"].error
    wrong = unthin.correct(data, background=other, **OPTIONS)
    assert abs(pulls(wrong[0], truths()[0])[1]) > 10


def test_the_errors_know_that_the_background_comes_from_the_same_tracks():
    every = [
        unthin.correct(events("independent", 3000, seed), background="independent", **OPTIONS)[2]
        for seed in range(100, 180)
    ]
    found = np.array([pulls(each, truths()[2])[:3] for each in every])
    assert np.abs(found.mean(axis=0)).max() < 0.35
    assert found.std(axis=0) == pytest.approx(1, abs=0.2)


def test_given_species_classes_and_sums(tmp_path):
    data = events("independent", 40_000, 2) | {"ref": np.arange(40_000) % 4}
    options = OPTIONS | {"background": "independent", "mixed": ["twice,net"]}
    options |= {"species": {"twice": "2 * (q > 0)"}, "order": 4}
    found = unthin.correct(data, classes=[0, 2], **options)
    assert np.abs(pulls(found[0], truths()[0] * 2.0 ** np.arange(1, 7))).max() < 3
    pair = found[2]["K11"]
    assert pair.value == pytest.approx(2 * truths()[0][1], abs=3 * pair.error)
    unthin.accumulate(data, tmp_path / "a.sums", **options)
    assert_same(unthin.correct(tmp_path / "a.sums", classes=[0, 2]), found)
