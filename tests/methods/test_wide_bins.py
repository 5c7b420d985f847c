"""Response matrices whose bins hold several N."""

import numpy as np
import pytest
import uproot
from scipy import stats
from support import codes, column, cumulants_of
from toy_detectors import draw, matrix_of, truth_of

import unthin

TOP = 120
SHAPES = {"flat": np.full(TOP, 1 / TOP), "peaked": stats.poisson.pmf(np.arange(TOP), 38)}


def in_bins(values, width):
    return np.add.reduceat(values, np.arange(0, len(values), width))


def edges_for(size, width):
    return np.arange(0, size + width, width)[: -(-size // width) + 1] - 0.5


def write(path, joint, true_width, measured_width=1):
    """Write joint[n, N] as a TH2 with N on x."""
    contents = in_bins(in_bins(joint, measured_width).T, true_width)
    with uproot.recreate(path) as file:
        edges = edges_for(joint.shape[1], true_width), edges_for(len(joint), measured_width)
        file["response"] = (contents, *edges)
    return {"response": str(path), "true_axis": "x"}


def noise_free(truth, detector="curved"):
    p, matrix = truth_of(truth, 40)[:TOP], matrix_of(detector, 40, 0.7, TOP)
    return 1e8 * matrix[:, : len(p)] @ p, matrix, cumulants_of(p)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("truth", ["poisson", "nbd"])
@pytest.mark.parametrize(
    ("detector", "measured_width"), [("gentle", 1), ("curved", 1), ("gentle", 3)]
)
def test_bins_five_wide_give_k4_to_a_percent(tmp_path, shape, truth, detector, measured_width):
    data, matrix, k = noise_free(truth, detector)
    options = write(tmp_path / "m.root", 1e9 * matrix * SHAPES[shape], 5, measured_width)
    found = unthin.correct(data, plug_in=True, **options)
    assert column(found, "reliable").all()
    assert column(found) == pytest.approx(k[:4], rel=0.01)


def test_data_in_the_bins_of_the_matrix(tmp_path):
    data, matrix, k = noise_free("poisson", "gentle")
    options = write(tmp_path / "m.root", 1e9 * matrix * SHAPES["peaked"], 5, 3)
    same, other = ((in_bins(data, width), edges_for(len(data), width)) for width in (3, 2))
    found = unthin.correct(same, bins="centre", plug_in=True, **options)
    assert found["K4"].reliable
    assert column(found) == pytest.approx(k[:4], rel=0.01)
    with pytest.raises(unthin.DataError, match="whole numbers"):
        unthin.correct(other, bins="centre", **options)


@pytest.mark.parametrize(("true_width", "measured_width"), [(13, 1), (25, 1), (5, 10), (5, 4)])
def test_a_bin_as_wide_as_the_distribution_is_flagged(tmp_path, true_width, measured_width):
    data, matrix, _ = noise_free("poisson")
    options = write(tmp_path / "m.root", 1e9 * matrix * SHAPES["flat"], true_width, measured_width)
    found = unthin.correct(data, **options)
    assert "wide-matrix" in codes(found)
    assert not column(found, "reliable").any()


def test_normalised_bins_hide_the_shape_of_the_simulation(tmp_path):
    data, matrix, _ = noise_free("poisson")
    found = unthin.correct(data, **write(tmp_path / "m.root", matrix / 5, 5))
    assert "wide-matrix" in codes(found)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.slow
def test_the_errors_of_a_finite_simulation_cover(tmp_path, shape):
    data, matrix, k = noise_free("nbd", "messy")
    rng, rows = np.random.default_rng(0), []
    for _ in range(60):
        joint = draw(rng, draw(rng, 10**6, SHAPES[shape]), matrix.T).T
        found = unthin.correct(draw(rng, 10**6, data), **write(tmp_path / "m.root", joint, 5))
        rows.append([*(column(found) - k[:4]) / column(found, "error"), found["K4"].reliable])
    *pulls, reliable = np.transpose(rows)
    assert np.abs(np.mean(pulls, axis=1)).max() < 0.4
    assert np.std(pulls, axis=1) == pytest.approx(1, abs=0.27)
    assert reliable.mean() > 0.9


@pytest.mark.parametrize(
    "run",
    [
        lambda data, options: unthin.correct(data, method="stable", **options),
        lambda data, options: unthin.correct(data, fit="binomial", **options),
        lambda data, options: unthin.unfold(data, **options),
        lambda data, options: unthin.examine(**options),
    ],
)
def test_what_needs_single_columns_says_so(tmp_path, run):
    data, matrix, _ = noise_free("poisson")
    with pytest.raises(unthin.ResponseError, match="bins of width 1"):
        run(data, write(tmp_path / "m.root", 1e9 * matrix * SHAPES["flat"], 5))
