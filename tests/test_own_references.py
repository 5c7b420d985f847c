"""Twins of the comparisons in test_shared_data.py, with references that are worked out here."""

import numpy as np
import pytest
from support import column, cumulants_of, toy_tracks

import unthin


def test_thermal_light_on_a_saturating_counter():
    """Each photon is seen with a chance of 0.6, by one of ten pixels that can click only once."""
    clicks, matrix = np.arange(11), [np.eye(11)[0]]
    fresh = 0.6 * (1 - clicks / 10)
    for _ in range(60):
        matrix.append(matrix[-1] * (1 - fresh) + np.roll(matrix[-1] * fresh, 1))
    matrix, mean = np.transpose(matrix), 0.4
    thermal = mean ** np.arange(61) / (1 + mean) ** np.arange(1, 62)
    found = unthin.correct(1e9 * matrix @ thermal, matrix, order=3)
    assert column(found) == pytest.approx(mean * np.cumprod([1, 1 + mean, 1 + 2 * mean]), rel=1e-3)
    assert column(found, "reliable")[:2].all()


def test_plug_in_values_and_errors_are_the_delta_methods():
    counts = np.bincount(np.random.default_rng(0).poisson(28, 100_000)).astype(float)
    found = unthin.correct(counts, plug_in=True, order=6)
    slopes = [
        (cumulants_of(counts + h) - cumulants_of(counts - h)) for h in np.eye(len(counts)) / 2
    ]
    assert column(found) == pytest.approx(cumulants_of(counts), rel=1e-8)
    assert column(found, "error") == pytest.approx(np.sqrt(counts @ np.square(slopes)), rel=1e-4)


def test_track_efficiencies_give_the_published_formulas():
    """Nonaka, Kitazawa and Esumi's K2 and K3, where q(r, s) sums charge^r / ε^s over an event."""
    tracks = toy_tracks(3000, refs=(100, 101))

    def q(r, s):
        return np.bincount(tracks["event"], tracks["charge"] ** r / tracks["efficiency"] ** s)

    centred = q(1, 1) - q(1, 1).mean()
    second = np.mean(centred**2 + q(2, 1) - q(2, 2))
    third = np.mean(centred**3 + 3 * centred * (q(2, 1) - q(2, 2)))
    third += np.mean(q(3, 1) - 3 * q(3, 2) + 2 * q(3, 3))
    found = unthin.correct(tracks, plug_in=True, order=3).one("net")
    assert column(found) == pytest.approx([q(1, 1).mean(), second, third], rel=1e-9)
