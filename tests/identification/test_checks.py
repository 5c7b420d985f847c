"""Shapes that are wrong or that cross are flagged, and options that do not fit are refused."""

import awkward as ak
import numpy as np
import pytest
from matplotlib import pyplot
from support import codes, column
from toy_identification import Mixture

import unthin


@pytest.mark.parametrize("shapes", ["nsigma", "templates", "simulation"])
@pytest.mark.parametrize("fault", [{"strangers": 0.05}, {"tail": 0.1}])
def test_shapes_that_cannot_add_up_are_flagged(shapes, fault):
    outcomes, raised = Mixture(2, shapes, events=50_000, **fault).toys(2, seed=10)
    assert all("shapes-misfit" in each for each in raised)
    assert not outcomes["K1"].reliable.any()


@pytest.mark.parametrize("shapes", ["nsigma", "templates", "simulation"])
def test_a_kind_that_is_shifted_on_its_own_is_fitted(shapes):
    outcomes, raised = Mixture(2, shapes, events=50_000, shift=0.3).toys(2, seed=10)
    assert not any("shapes-misfit" in each for each in raised)
    assert np.abs([each.pulls for each in outcomes.values()]).max() < 3.5


@pytest.mark.parametrize("shapes", ["nsigma", "templates"])
def test_right_shapes_pass_in_a_large_sample(shapes):
    mixture = Mixture(2.013, shapes, events=300_000, entries=5000)
    outcomes, raised = mixture.toys(1, seed=11)
    assert raised == [set()]
    assert abs(outcomes["K1"].pulls[0]) < 3


def crossing(events=20_000):
    """Kaons that cross the protons at p = 2."""
    rng = np.random.default_rng(12)
    numbers = rng.poisson([4, 3], (events, 2))
    is_kaon = np.repeat([0, 1] * events, numbers.ravel())
    p = rng.uniform(0.5, 2.5, len(is_kaon))
    signal = rng.normal(3 * (p - 2) * is_kaon)
    columns = {"p": p, "np": signal, "nk": signal - 3 * (p - 2)}
    return {name: ak.unflatten(each, numbers.sum(axis=1)) for name, each in columns.items()}


def test_lines_that_cross_are_named_with_their_range():
    options = {"nsigma": {"proton": "np", "kaon": "nk"}, "track_efficiency": 1}
    found = unthin.correct(crossing(), **options)
    assert not column(found, "reliable")[:2].any()
    said = next(note.message for note in found.warnings if note.code == "lines-cross")
    low, high = map(float, said.split("|p| from ")[1].split(". ")[0].split(" to "))
    assert 1.8 < low < 1.95 < 2.05 < high < 2.2
    cut = unthin.correct(crossing(), select="p < 1.5", **options)
    assert "lines-cross" not in codes(cut)
    assert cut["K2"].reliable
    assert cut["K2"].value == pytest.approx(2, abs=3 * cut["K2"].error)


def test_the_control_plot_has_the_data_and_each_kind(tmp_path):
    mixture, rng = Mixture(3, events=3000), np.random.default_rng(13)
    data = mixture.tree(rng)
    found = unthin.correct(data, **mixture.options(rng))
    ax = found.plot("signal")
    steps = {each.get_label(): each.get_data() for each in ax.patches}
    pyplot.close("all")
    values, edges, _ = steps["kaon"]
    assert values @ np.diff(edges) == pytest.approx(ak.sum(data["kind"] == 1), rel=0.05)
    assert edges[np.argmax(values)] == pytest.approx(-3.25, abs=0.3)
    values, edges, _ = steps["all kinds"]
    assert values @ np.diff(edges) == pytest.approx(ak.count(data["x"]), rel=1e-3)
    found.save(tmp_path / "signal.png", plot="signal")


def test_identification_alone_says_that_the_losses_remain():
    assert "uncorrected" in codes(unthin.correct(crossing(99), nsigma={"a": "np", "b": "nk"}))


TWO = {"nsigma": {"proton": "np", "kaon": "nk"}}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"signal": "np"}, "needs its shapes"),
        ({"nsigma": {"proton": "np"}}, "at least one more"),
        ({"nsigma": {"proton": "np", "kaon": "np"}}, "are the same"),
        ({"nsigma": {"proton": "np", "kaon": "absent"}}, "absent"),
        ({"nsigma": {"proton": "np", "kaon": "log(nk)"}}, "the signal log"),
        (TWO | {"select": "proton"}, "names a kind"),
        (TWO | {"define": {"kaon": 1}}, "both a kind of track and a defined name"),
        (TWO | {"purity": 0.9, "background": "shared"}, "give --nsigma or --purity"),
        ({"true_kind": {"kaon": "mc_id == 1"}}, "need --signal"),
        ({"signal": "np", "simulation": "mc.root", "true_select": "a"}, "--true-kind and --match"),
        ({"purity": 0.9}, "--purity needs --background"),
        ({"purity": "p", "background": "shared"}, "a share from 0 to 1"),
        ({"purity": 0.9, "background": "independent", "efficiency": 0.7}, "--track-efficiency"),
        ({"track_efficiency": "0.95 / 0.9 + 0 * p"}, "with --purity"),
        ({"efficiency": 1.05}, "with --purity"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(unthin.UnthinError, match=words):
        unthin.correct(crossing(50), **options)


def test_counted_events_cannot_be_identified():
    with pytest.raises(unthin.OptionError, match="for tracks"):
        unthin.correct([10, 20, 10], purity=0.9, background="shared")
