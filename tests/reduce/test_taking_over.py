"""A variation that takes over its default's sums gives what it gives alone."""

import awkward as ak
import numpy as np
import pytest

import unthin
from unthin.compiled import loops

OPTIONS = {
    "select": ["abs(vz) < far", "ref < top", "dca < most", "efficiency > least", "charge > lowest"],
    "track_efficiency": "efficiency * where(dca > 0.6, scale, 1)",
    "classes": [10, 14],
    "order": 6,
}
#: With these outliers, the order of summing alone moves the error of K6 by up to 3e-6 of itself.
ROUNDING = 3e-5
DEFAULT = {"far": 50, "most": 1, "least": 0, "lowest": -2, "top": 18, "scale": 1}
VARIED = {
    "far": [40, 45, 70],
    "most": [0.8, 1.3],
    "least": [0.01],
    "lowest": [0],
    "top": [17, 30],
    "scale": [0.9],
}


@pytest.fixture(scope="module", params=["unweighted", "weighted"])
def events(request):
    """A few events have a track of very low efficiency, far too many tracks, or a huge weight."""
    rng, count = np.random.default_rng(0), 12_000
    sizes, vz, weight = rng.poisson(3, count), rng.normal(0, 25, count), rng.uniform(1, 2, count)
    sizes[:6], weight[6:12], vz[:12] = 400, 300, 47
    total = sizes.sum()
    tracks = {
        "charge": rng.choice([1, -1], total, p=[0.97, 0.03]),
        "dca": rng.exponential(0.25, total),
        "efficiency": np.where(rng.random(total) < 3e-4, 1e-4, rng.uniform(0.5, 0.9, total)),
    }
    columns = {name: ak.unflatten(values, sizes) for name, values in tracks.items()}
    columns |= {"vz": vz, "ref": rng.integers(10, 19, count)}
    return ak.Array(columns | ({"weight": weight} if request.param == "weighted" else {}))


def varied(events, **more):
    return unthin.correct(events, define=DEFAULT, vary=VARIED, chunk_size=2500, **OPTIONS, **more)


def test_each_variation_is_what_it_is_alone(events, monkeypatch):
    taken, add = [], loops.add_remainder
    monkeypatch.setattr(loops, "add_remainder", lambda *a: (taken.extend(a[0]), add(*a)))
    together = varied(events)
    assert 0.2 < np.mean(taken) < 1
    for i, variation in enumerate(together[0].variations):
        alone = unthin.correct(events, define=DEFAULT | variation.settings, **OPTIONS)
        for ours, theirs in zip(together, alone, strict=True):
            for name in (f"K{k}" for k in range(1, 7)):
                found, expected = ours.variations[i].values[name], theirs[name]
                for part in ("value", "error"):
                    wanted = pytest.approx(getattr(expected, part), abs=ROUNDING * expected.error)
                    assert getattr(found, part) == wanted, (variation.settings, name)


def test_the_errors_of_the_shifts_are_those_of_summing_every_event(events, monkeypatch):
    found = varied(events)
    monkeypatch.setattr("unthin.reduce.collecting.signed_accumulator._MOST_REDONE", -1)
    for ours, theirs in zip(found, varied(events), strict=True):
        for a, b in zip(ours.variations, theirs.variations, strict=True):
            for name in ("K1", "K2", "K4", "K6"):
                scale = 1e-5 * max(ours[name].error, b.values[name].error)
                wanted = pytest.approx(b.values[name].shift_error, abs=scale)
                assert a.values[name].shift_error == wanted
