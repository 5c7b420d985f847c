"""Pile-up and volume fluctuations, on minimum-bias events whose distribution is known exactly."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support import codes, column, cumulants_of

import unthin
from unthin.algebra.terms import terms_of
from unthin.corrections.pileup.single_collisions import SingleCollisions

SHARE, EFFICIENCY, EDGES = 0.005, 0.7, (4, 15, 35, 60, 80)
#: Each source gives Poisson(1.5) to the reference, and a number of protons with these chances.
PER_SOURCE = np.array([0.72, 0.26, 0.02])
SOURCES, REFS, PROTONS = np.arange(1, 61), np.arange(160), np.arange(60)
P_SOURCES = SOURCES**-0.7 / np.sum(SOURCES**-0.7)
#: P(sources, ref) of single collisions.
JOINT = P_SOURCES[:, None] * stats.poisson.pmf(REFS, 1.5 * SOURCES[:, None])


@cache
def protons_given_sources():
    rows = [PER_SOURCE]
    for _ in SOURCES[1:]:
        rows.append(np.convolve(rows[-1], PER_SOURCE))
    return np.array([np.pad(row, (0, 60))[: len(PROTONS)] for row in rows])


@cache
def measured(share=SHARE):
    """P(ref, n), with pile-up and losses."""
    thinning = stats.binom.pmf(PROTONS, PROTONS[:, None], EFFICIENCY)
    single = JOINT.T @ protons_given_sources() @ thinning
    p = share * signal.convolve(single, single, method="direct")
    p[: len(REFS), : len(PROTONS)] += (1 - share) * single
    return np.where(p > 1e-22, p, 0)


def as_table(counts):
    ref, n = np.nonzero(counts)
    return {"ref": ref, "n": n, "count": counts[ref, n]}


def in_classes(by_ref):
    """The cumulants of P(ref, x) at each ref, averaged over each class."""
    return np.array(
        [
            np.average([cumulants_of(p) for p in own], axis=0, weights=own.sum(axis=1))
            for own in np.split(by_ref, EDGES)[1:]
        ]
    )


SINGLE = in_classes(JOINT.T @ protons_given_sources())
OF_SOURCES = in_classes(np.pad(JOINT.T, ((0, 0), (1, 0))))


def pulls(results, truths, order=6):
    ranked = sorted(results, key=lambda result: result.centrality.low)
    return np.array(
        [(column(r) - t[:order]) / column(r, "error") for r, t in zip(ranked, truths, strict=True)]
    )


def noise_free(share=SHARE, **options):
    options = {"classes": list(EDGES), "order": 6, "plug_in": True} | options
    return unthin.correct(as_table(1e8 * measured(share)), EFFICIENCY, **options)


@pytest.fixture
def class_file(tmp_path):
    table = pd.DataFrame(OF_SOURCES, columns=["npart", *(f"npart_k{k}" for k in range(2, 7))])
    table.assign(**{"from": EDGES}).to_csv(tmp_path / "classes.csv", index=False)
    return tmp_path / "classes.csv"


@pytest.mark.parametrize("pileup", [SHARE, "auto"])
def test_pileup_is_removed_from_the_data_alone(pileup):
    results = noise_free(pileup=pileup)
    assert np.abs(pulls(results, SINGLE)).max() < 0.05
    assert results.inputs["pileup"]["value"] == pytest.approx(SHARE, rel=1e-3)
    before = noise_free()
    assert np.abs(pulls(before, SINGLE)).max() > 5
    for result, plain in zip(results, before, strict=True):
        assert result.stages["efficiency"]["K2"].value == pytest.approx(plain["K2"].value)


def test_a_tail_like_pileup_is_pointed_out():
    assert "pileup-suspected" in codes(noise_free()[0])
    assert "pileup-suspected" not in codes(noise_free(share=0)[0])
    assert "pileup-too-large" in codes(noise_free(pileup=0.01)[0])


def test_an_uncertain_share_adds_to_the_error():
    exact, uncertain, moved = (
        noise_free(pileup=share, order=2)[-1] for share in (0.004, "0.004+-0.0002", 0.0042)
    )
    added = np.sqrt(column(uncertain, "error") ** 2 - column(exact, "error") ** 2)
    assert added == pytest.approx(np.abs(column(moved) - column(exact)), rel=0.2)


def pileup_toys(toys, events, pileup, seed=0, order=4, classes=EDGES, truths=SINGLE, **options):
    """The pulls [toy, class, order], and the share that each toy found."""
    rng, p, rows, shares = np.random.default_rng(seed), measured(), [], []
    for _ in range(toys):
        table = as_table(rng.poisson(events * p))
        results = unthin.correct(
            table, EFFICIENCY, classes=classes, order=order, pileup=pileup, **options
        )
        rows.append(pulls(results, truths, order))
        shares.append(results.inputs["pileup"]["value"])
    return np.array(rows), np.array(shares)


@pytest.mark.slow
def test_toys_with_an_estimated_share_have_unit_pulls():
    found, shares = pileup_toys(100, 1e8, "auto", classes=list(EDGES))
    assert found.mean(axis=0) == pytest.approx(0, abs=0.35)
    assert found.std(axis=0) == pytest.approx(1, abs=0.25)
    assert shares == pytest.approx(SHARE, rel=0.1)


def test_volume_fluctuations_are_removed_after_pileup(class_file):
    results = noise_free(pileup=SHARE, volume="sources", classes=class_file)
    at_fixed_sources = np.outer(OF_SOURCES[:, 0], cumulants_of(PER_SOURCE))
    assert np.abs(pulls(results, at_fixed_sources)).max() < 0.05
    assert "volume-model" in codes(results[0])
    stage = [[r.stages["pileup"][f"K{k}"].value for k in (1, 2, 3)] for r in results]
    assert np.array(stage) == pytest.approx(SINGLE[:, :3], rel=1e-4)


def test_volume_needs_the_cumulants_of_the_sources():
    with pytest.raises(unthin.OptionError, match="npart_k2"):
        noise_free(volume="sources")


def test_a_proxy_measures_the_fluctuating_volume():
    rng, rows = np.random.default_rng(0), []
    for _ in range(100):
        sources = rng.integers(20, 41, 20_000)
        n = rng.binomial(rng.binomial(sources, 0.3), 0.8)
        events = {"n": n, "total": rng.poisson(4 * sources)}
        result = unthin.correct(events, 0.8, volume_proxy="total")
        rows.append((column(result) - 30 * cumulants_of([0.7, 0.3])[:4]) / column(result, "error"))
    assert np.mean(rows, axis=0) == pytest.approx(0, abs=0.3)
    assert np.std(rows, axis=0) == pytest.approx(1, abs=0.2)


def test_pileup_and_volume_work_for_tracks_variations_and_sums(cli):
    unthin.simulate(
        "collisions", "t.root", events=40_000, sources=40, pileup=0.02, seed=1, class_output="c.csv"
    )
    reading = {"track_efficiency": "0.7", "charge": "charge", "ref": "refmult"}
    later = {"classes": "c.csv", "pileup": 0.02, "volume": "sources", "order": 3}
    later["vary"] = {"pileup": [0.015]}
    unthin.accumulate("t.root", "t.sums", **reading)
    counted = unthin.correct("t.root", 0.7, **reading | {"track_efficiency": "none"}, **later)
    for results in (
        unthin.correct("t.root", **reading, **later),
        unthin.correct("t.sums", **later),
    ):
        for found, expected in zip(results, counted, strict=True):
            assert column(found) == pytest.approx(column(expected), rel=1e-6)
            assert found["K2"].systematic_error == pytest.approx(
                expected["K2"].systematic_error, rel=1e-3
            )
            assert set(found.stages) == {"efficiency", "pileup"}


def test_stars_own_pileup_code_gives_the_same(shared):
    given = pd.read_csv(shared / "reference" / "pileup_input.csv")
    t = pd.read_csv(shared / "reference" / "pileup_single.csv")["T"].to_numpy()
    expected = pd.read_csv(shared / "reference" / "pileup.csv").query("first_corrected_m == 0")
    p, terms = 0.98 * t + 0.02 * np.convolve(t, t)[: len(t)], terms_of(6)
    plain = [
        cumulants_of(own["count"].to_numpy(), own.n.to_numpy())
        for _, own in given[given.m < len(t)].groupby("m")
    ]
    m, good = np.arange(len(t)), np.ones(len(t), dtype=bool)
    found = SingleCollisions(terms, m, p, np.array(plain), 0.02, good).values
    assert len(expected) == found.size
    assert found[expected.m, expected.order - 1] == pytest.approx(expected.corrected, rel=1e-7)


def test_the_published_volume_code_gives_the_same(shared):
    expected = pd.read_csv(shared / "reference" / "volume.csv").dropna()
    results = unthin.correct(
        shared / "reference" / "volume_input.csv.gz",
        n="N1",
        anti="N2",
        mixed=["particle,antiparticle"],
        volume_proxy="M",
        plug_in=True,
        order=6,
    )
    by_variable = dict(zip(["N1", "N2", "N1-N2", "N1xN2"], results, strict=True))
    for row in expected.itertuples():
        found = by_variable[row.variable][f"K{row.order}"].value
        assert found == pytest.approx(row.corrected, abs=1e-8)
