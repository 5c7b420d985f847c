"""The canonical baseline, and models beside the results."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import optimize, stats
from support import codes, cumulants_of

import unthin


def canonical(baryons, antibaryons, acceptance, anti_acceptance, order=6):
    given = {"baryons": baryons, "antibaryons": antibaryons, "order": order}
    return unthin.canonical(acceptance=acceptance, anti_acceptance=anti_acceptance, **given)


@pytest.mark.parametrize(
    ("given", "fourth", "sixth"),
    [  # from e-by-e/Cumulants-CE
        ((352, 2, 0.11, 0.15), 0.420229, -0.763762),
        ((370, 20, 0.068, 0.106), 0.664319, -0.256461),
        ((400, 400, 0.05, 0.05), 0.857589, 0.389371),
    ],
)
def test_another_program(given, fourth, sixth):
    found = canonical(*given)
    assert (found["K4/K2"], found["K6/K2"]) == pytest.approx((fourth, sixth), abs=5e-7)


def accepted(net, antibaryons, acceptance, anti_acceptance):
    """P[n₊, n₋], from two Poisson numbers whose difference has to be `net`."""
    m = np.arange(40)

    def chances(mean):
        p = stats.poisson.pmf(m, mean) * stats.poisson.pmf(m + net, mean)
        return p / p.sum()

    p = chances(optimize.brentq(lambda z: chances(z) @ m - antibaryons, 0.01, 20, xtol=1e-14))
    plus = stats.binom.pmf(np.arange(60), m[:, None] + net, acceptance)
    return np.einsum("m,mi,mj->ij", p, plus, stats.binom.pmf(m, m[:, None], anti_acceptance))


@pytest.mark.parametrize(("net", "antibaryons"), [(3, 1.5), (0, 2.5), (7, 0.02)])
def test_a_brute_force_sum(net, antibaryons):
    p = accepted(net, antibaryons, 0.3, 0.45)
    values = np.subtract.outer(np.arange(60), np.arange(40)).ravel()
    found = canonical(net + antibaryons, antibaryons, 0.3, 0.45, order=8)
    assert [found[f"K{k}"] for k in range(1, 7)] == pytest.approx(
        cumulants_of(p.ravel(), values), abs=1e-9
    )
    m = [p.ravel() @ (values - found["K1"]) ** k for k in range(9)]
    eighth = m[8] - 28 * m[6] * m[2] - 56 * m[5] * m[3] - 35 * m[4] ** 2 + 420 * m[4] * m[2] ** 2
    assert found["K8"] == pytest.approx(eighth + 560 * m[3] ** 2 * m[2] - 630 * m[2] ** 4, abs=1e-7)
    mirrored = canonical(antibaryons, net + antibaryons, 0.45, 0.3)
    assert (mirrored["K3"], mirrored["K4"]) == pytest.approx((-found["K3"], found["K4"]))


def test_a_small_acceptance_gives_skellam_and_the_whole_no_fluctuation():
    found = canonical(400, 100, 1e-7, 2e-7, order=8)
    assert (found["K8/K2"], found["K3/K2"]) == pytest.approx((1, 2 / 6), rel=1e-3)
    assert canonical(400, 100, 1, 1)["K2"] == pytest.approx(0, abs=1e-9)
    assert canonical(10, 0, 0.5, 0)["K2"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    "given", [(-1, 2, 0.1, 0.1), (5, 2, 1.1, 0), (math.nan, 2, 0, 0), (5, 2, 0, 0, 9)]
)
def test_bad_numbers(given):
    with pytest.raises(unthin.OptionError):
        canonical(*given)


def conserved_events():
    """Two classes of exact probabilities, as a table."""
    joint = np.array([accepted(3, 1.5, 0.3, 0.45), accepted(7, 2, 0.2, 0.1)])
    ref, n, anti = np.nonzero(joint)
    return {"ref": ref, "n": n, "anti": anti, "count": 1e9 * joint[joint > 0]}


def test_events_that_only_conserve_lie_on_their_baseline(cli, empty_folder):
    (empty_folder / "classes.csv").write_text("from,baryons,antibaryons\n0,4.5,1.5\n1,9,2\n")
    options = {"order": 6, "plug_in": True, "mixed": ["particle,antiparticle"]}
    found = unthin.correct(
        conserved_events(), classes="classes.csv", baseline="canonical", **options
    )
    for value in (value for result in found for value in result.values.values()):
        assert value.baseline == pytest.approx(value.value, abs=1e-6)
    plain = unthin.correct(conserved_events(), classes=[0, 1], **options)
    assert "baseline" not in plain.to_dict()["results"][0]["values"]["K1"]
    plain.save("net.json", only="net")
    words = ["show", "net.json", "--baseline", "canonical:baryons=4.5/9,antibaryons=1.5/2"]
    k4 = cli.json(*words, "--class", "1")["results"][0]["values"]["K4"]
    assert k4["baseline"] == pytest.approx(k4["value"])
    assert cli(*words).count("canonical") >= 2
    assert cli(*words, "--format", "csv").splitlines()[0].count("baseline") == 1
    assert "needs the mean numbers" in cli.refuses("show", "net.json", "--baseline", "canonical")
    assert "write the baseline" in cli.refuses(*words[:3], "canonical:baryons=3")
    assert "baseline-numbers" in codes(
        unthin.show(plain, baseline="canonical:baryons=9,antibaryons=2")
    )
    assert "no-baseline" in codes(unthin.show(plain, baseline="canonical:baryons=1,antibaryons=1"))
    for baseline, lines in (
        (None, ["canonical", "Skellam"]),
        ("poisson", ["Skellam"]),
        ("none", []),
    ):
        ax = found.plot("K4/K2", only="net", baseline=baseline)
        assert [each.get_label() for each in ax.lines if each.get_label()[0] != "_"] == lines
    pyplot.close("all")


def at_energy(energy, mean, **labels):
    numbers = np.random.default_rng(int(energy)).poisson([[mean], [1]], (2, 20_000))
    return unthin.correct({"n": numbers[0], "anti": numbers[1]}, label={"energy": energy, **labels})


def test_a_model_becomes_one_band_from_several_files(cli):
    models = [at_energy(energy, 30 / energy, model="UrQMD") for energy in (7.7, 19.6, 39)]
    for i, each in enumerate(models):
        each.save(f"model{i}.json")
    Path("model0.json").write_text(json.dumps(json.loads(models[0].to_json()), sort_keys=True))
    data = unthin.show([at_energy(energy, 4) for energy in (11.5, 27)], only="net")
    for shown in (
        unthin.show(data, overlay="model*.json"),
        unthin.show([data, *models], only="net"),
    ):
        ax = shown.plot("C3/C2", against="energy")
        (band,) = (each for each in ax.collections if each.get_label() == "UrQMD")
        x, y = band.get_paths()[0].vertices.T
        for model in models:
            value, edges = model["net"]["K3/K2"], y[x == model[0].labels["energy"]]
            assert (edges.min(), edges.max()) == pytest.approx(
                (value.value - value.error, value.value + value.error)
            )
        assert ax.get_ylabel() == "$C_{3}/C_{2}$"
    ax = data.plot("K2", overlay=at_energy(27, 5))
    assert "overlay" in [each.get_label() for each in ax.containers]
    with pytest.raises(unthin.OutputError, match="has no result for this plot"):
        data.plot("K2", overlay=unthin.correct([1, 2, 3]))
    pyplot.close("all")
    data.save("data.json")
    assert cli("show", "data.json", "-o", "figure.png") == ""
    assert "K4/K2" in cli("show", "data.json", "-o", "figure.png", "--format", "table")
