"""The smooth residual, where the generator is unlike the data and the detector is the same."""

import numpy as np
import pytest
from counted_tables import (
    COUNTED,
    N,
    binomial,
    cumulants,
    data_of,
    poisson,
    simulation_of,
    table,
    with_impurities,
)
from scipy import signal, stats
from support import codes, column

import unthin
from unthin.algebra.terms import terms_of
from unthin.corrections.residual.smooth.detector import Parameter, Part, Points, Response

SLOPED = binomial(0.75 - 8e-4 * N)
TWO_COMPONENTS = 0.98 * poisson(32) + 0.02 * poisson(15)


def pulls(result, truth):
    return (column(result) - truth) / column(result, "error")


def flagged(results):
    return {note.code for note in results.warnings if note.values}


def test_the_detector_has_the_factorial_moments_of_its_story():
    """Six particles give 0, 1 or 2 tracks, beside impurities. The event's factor has two values."""
    p, split, impurities = 0.7, 0.04, 0.5
    phis, chances = np.array([0.8, 1.05]), np.array([0.2, 0.8])
    tracks = stats.poisson.pmf(N[:40], impurities)
    for _ in range(6):
        tracks = np.convolve(tracks, [1 - p + split / 2, p - split, split / 2])[:40]
    expected = [
        tracks @ np.prod(N[:40, None] - np.arange(k), axis=1) * (chances @ phis**k)
        for k in range(5)
    ]

    def constant(points):
        return np.ones(len(points.numbers))

    places = [(Part.PARTICLE, 0), (Part.PARTICLE, 1), (Part.IMPURITY, 0)]
    places += [(Part.EVENT, term) for term in (1, 2, 3)]
    parameters = tuple(Parameter(part, term, constant) for part, term in places)
    values = np.array([p - 1, split, impurities, *(chances @ (phis - 1) ** j for j in (2, 3, 4))])
    points = Points(*np.full((4, 1, 1), 6.0))

    def response(at):
        return Response(terms_of(4), parameters, at, points)

    assert response(values).moments[0] == pytest.approx(expected, rel=1e-10)
    steps = [response(values + h).moments - response(values - h).moments for h in 1e-6 * np.eye(6)]
    slopes = response(values).slopes(np.eye(5)[None])[0]
    assert slopes == pytest.approx(np.vstack(steps).T / 2e-6, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("fit", [None, "free", "binomial"])
def test_a_second_component_that_the_simulation_lacks(fit):
    """Without the data's K5 and K6, K4 is off by 70."""
    simulation = simulation_of(poisson(31.66), SLOPED, 1e13)
    data = data_of(TWO_COMPONENTS, SLOPED, 1e9)
    found = unthin.correct(data, simulation=simulation, fit=fit, **COUNTED)[0]
    truth = cumulants(TWO_COMPONENTS)
    is_reliable = column(found, "reliable")
    assert is_reliable.all() if fit is None else is_reliable[0]
    assert np.abs(pulls(found, truth)[is_reliable]).max() < 2
    assert found["K4"].value == pytest.approx(truth[3], abs=5)
    assert found["K4"].error < 3


def test_k5_and_k6_of_a_second_component():
    simulation = simulation_of(poisson(31.66), SLOPED, 1e13)
    data = data_of(TWO_COMPONENTS, SLOPED, 1e9)
    found = unthin.correct(data, simulation=simulation, order=6, **COUNTED)[0]
    truth = cumulants(TWO_COMPONENTS, 6)
    assert np.abs(pulls(found, truth)).max() < 3
    assert found["K6"].error < 0.05 * abs(truth[5])


@pytest.mark.parametrize("fit", [None, "binomial"])
def test_pile_up_with_a_sloped_efficiency(fit):
    """If the tail of the reference multiplicity is solved as one group, K4 is 23 too low."""
    refs, sources = np.arange(130), np.linspace(2, 30, 15)
    single = stats.poisson.pmf(refs, sources[:, None]).T @ poisson(sources[:, None] * 0.6) / 15
    double = signal.convolve2d(single, single)[: len(refs), : len(N)]
    response = binomial(0.8 - 2e-3 * N)
    simulation = table(single[..., None] * response, ["ref", "true_n", "n"], 1e13)
    data = table((0.995 * single + 0.005 * double) @ response, ["ref", "n"], 1e10)
    options = COUNTED | {"ref": "ref", "classes": [25], "pileup": 0.005, "fit": fit}
    found = unthin.correct(data, simulation=simulation, pileup_efficiency="event", **options)[0]
    central = single[25:70]
    by_ref = [cumulants(row / row.sum()) for row in central]
    truth = np.average(by_ref, axis=0, weights=central.sum(axis=1))
    assert np.abs(pulls(found, truth)).max() < 3
    assert found["K4"].error < 1.5


DETECTORS = {
    "binomial": lambda mean: binomial(0.6),
    "sloped": lambda mean: binomial(0.8 * np.exp(-0.002 * N)),
    "dead sector": lambda mean: 0.9 * binomial(0.8) + 0.1 * binomial(0.7),
    "busy sector": lambda mean: binomial(0.8) + (binomial(0.7) - binomial(0.8)) * N[:, None] / 150,
    "feed-down": lambda mean: with_impurities(binomial(0.75), 0.06 * mean),
}


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(("mean", "ratio"), [(2, 0.7), (20, 0.7), (20, 1.3)])
def test_pulls_with_a_small_simulation_of_another_yield(detector, mean, ratio):
    rng = np.random.default_rng(1)
    response = DETECTORS[detector]
    found = []
    for _ in range(25):
        simulation = simulation_of(poisson(mean * ratio), response(mean * ratio), 3e4, rng)
        data = data_of(poisson(mean), response(mean), 3e6, rng)
        found.append(unthin.correct(data, simulation=simulation, **COUNTED)[0])
    assert np.mean([column(result, "reliable") for result in found]) > 0.9
    spread = np.sqrt(np.mean([pulls(result, mean) ** 2 for result in found], axis=0))
    assert (spread > 0.4).all()
    assert (spread < 1.4).all()


def test_the_smooth_residual_has_far_smaller_errors_than_the_free_one():
    rng = np.random.default_rng(2)
    simulation = simulation_of(poisson(24), binomial(0.7), 1e5, rng)
    data = data_of(poisson(30), binomial(0.7), 1e7, rng)
    smooth, free = (
        unthin.correct(data, simulation=simulation, fit=fit, **COUNTED)["K4"].error
        for fit in (None, "free")
    )
    assert smooth < free / 5


@pytest.mark.parametrize("fit", [None, "free"])
def test_impurities_keep_their_share_of_the_yield(fit):
    """If they kept their number, K1 would be 0.4 too high."""
    simulation = simulation_of(poisson(8), with_impurities(binomial(0.75), 0.6), 1e8)
    data = data_of(poisson(12), with_impurities(binomial(0.75), 0.9), 1e8)
    mean = unthin.correct(data, simulation=simulation, fit=fit, **COUNTED)["K1"]
    assert mean.value == pytest.approx(12, abs=min(3 * mean.error, 0.02))


def test_a_slope_of_which_n_is_only_a_witness():
    """Busy events have more particles and a lower efficiency, at any yield."""

    def joint(mean):
        parts = ((0.85, 0.8), (1.15, 0.74))
        return sum(poisson(mean * busy)[:, None] * binomial(e) for busy, e in parts) / 2

    simulation = table(joint(18), ["true_n", "n"], 1e7, np.random.default_rng(3))
    found = unthin.correct(
        table(joint(25).sum(axis=0), ["n"], 1e9), simulation=simulation, **COUNTED
    )
    assert abs(pulls(found[0], cumulants(joint(25).sum(axis=1)))[0]) < 2
    assert found["K1"].error < 0.6


def test_a_knee_in_the_efficiency_is_flagged():
    rng = np.random.default_rng(4)
    knee = binomial(0.8 - 0.004 * (N - 26).clip(0))
    simulation = simulation_of(poisson(20), knee, 1e6, rng)
    found = unthin.correct(data_of(poisson(25), knee, 1e7, rng), simulation=simulation, **COUNTED)
    assert "residual-misfit" in flagged(found)
    assert not found["K4"].reliable
    is_reliable = column(found[0], "reliable").astype(bool)
    assert (np.abs(pulls(found[0], 25)[is_reliable]) < 3).all()


@pytest.mark.parametrize("most", [28, 33])
def test_a_ceiling_is_flagged_even_if_no_simulated_event_reaches_it(most):
    rng = np.random.default_rng(5)
    response = binomial(0.7)
    response[:, most] = response[:, most:].sum(axis=1)
    response[:, most + 1 :] = 0
    simulation = simulation_of(poisson(19), response, 1e5, rng)
    found = unthin.correct(
        data_of(poisson(25), response, 1e7, rng), simulation=simulation, **COUNTED
    )
    assert "track-ceiling" in flagged(found)
    assert not found["K4"].reliable


def test_a_number_of_particles_that_has_an_end_is_no_ceiling():
    bounded = stats.binom.pmf(N, 6, 0.7)
    simulation = simulation_of(bounded, binomial(0.9), 1e6, np.random.default_rng(6))
    found = unthin.correct(data_of(bounded, binomial(0.9), 1e6), simulation=simulation, **COUNTED)
    assert "track-ceiling" not in codes(found)
    assert np.abs(pulls(found[0], cumulants(bounded))).max() < 3


@pytest.mark.parametrize("options", [{"fit": "binomial"}, {"residual": False}])
def test_a_flag_on_k2_reaches_the_higher_orders(options):
    rng = np.random.default_rng(7)
    response = 0.5 * binomial(0.75) + 0.5 * binomial(0.65)
    simulation = simulation_of(poisson(15), response, 1e5, rng)
    data = data_of(poisson(15), response, 4e6, rng)
    found = unthin.correct(data, simulation=simulation, order=6, **COUNTED, **options)[0]
    assert column(found, "reliable").tolist() == [True, *[False] * 5]


def test_a_perfect_detector_changes_nothing():
    simulation = simulation_of(poisson(10), binomial(1), 1e5, np.random.default_rng(8))
    found = unthin.correct(data_of(poisson(12), binomial(1), 1e9), simulation=simulation, **COUNTED)
    assert column(found[0]) == pytest.approx(12, rel=1e-3)
    assert column(found[0], "reliable").all()


def test_the_note_does_not_call_impurities_a_slope():
    response = with_impurities(binomial(0.95), 2)
    simulation = simulation_of(poisson(10), response, 1e6)
    found = unthin.correct(data_of(poisson(10), response, 1e6), simulation=simulation, **COUNTED)
    (message,) = (note.message for note in found.warnings if note.code == "residual")
    # With the share β = 2/11.5 of impurities, G₂ = 2βN and the line has the slope −β/N.
    assert "independent losses of (34.7" in message
    assert "the tracks for each particle by (-1.7" in message
    assert "or impurities" in message
