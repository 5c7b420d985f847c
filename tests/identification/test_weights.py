"""Identified tracks give the true cumulants: exactly in an enumeration, and on toys."""

import math
from collections import Counter
from itertools import product

import awkward as ak
import hist
import numpy as np
import pytest
import uproot
from experiments import READING, TRUTH, as_embedding, experiment, measured, poisson_truth
from support import (
    assert_same_variations,
    codes,
    column,
    cumulants_of,
    pulls,
    write_tree,
)
from toy_identification import Mixture

import unthin

SHAPES = np.array([[0.6, 0.3, 0.1], [0.25, 0.5, 0.25], [0.05, 0.25, 0.7]])
#: The chance of each (protons, kaons, pions). They are correlated, and far from Poisson.
NUMBERS = {(0, 0, 1): 0.2, (1, 0, 0): 0.1, (1, 1, 1): 0.25, (2, 1, 0): 0.15, (3, 2, 0): 0.3}


def exact_template(shape, scale=1.0):
    template = hist.Hist(hist.axis.Regular(len(shape), 0, len(shape), label="x"))
    template[...] = scale * shape
    return template


def every_outcome(efficiencies):
    """Each set of tracks that those events can give, with its chance."""
    chances = Counter()
    for numbers, chance in NUMBERS.items():
        fates = [
            [(None, 1 - efficiencies[k]), *enumerate(efficiencies[k] * SHAPES[k])]
            for k in np.repeat(range(3), numbers)
        ]
        for outcome in product(*fates):
            signals = tuple(sorted(cell + 0.5 for cell, _ in outcome if cell is not None))
            chances[signals] += chance * math.prod(p for _, p in outcome)
    return {"x": ak.Array([list(each) for each in chances]), "u": np.array([*chances.values()])}


def test_an_enumeration_shows_no_bias_through_order_6():
    scales = {"proton": 1.0, "kaon": 0.3, "pion": 2.7}  # priors that are far off
    found = unthin.correct(
        every_outcome([0.8, 0.5, 0.65]),
        weight="u",
        plug_in=True,
        order=6,
        signal="x",
        template={n: exact_template(SHAPES[i], s) for i, (n, s) in enumerate(scales.items())},
        track_efficiency="0.8 * proton + 0.5 * kaon + 0.65 * pion",
        species={"p": "1", "k": "kaon", "all": "2 * proton - kaon + 0.5 * pion"},
        mixed=["p,k", "p,all"],
    )
    numbers, p = np.array(list(NUMBERS)), np.array(list(NUMBERS.values()))
    values = dict(
        zip(("p", "k", "all"), [[1, 0, 0], [0, 1, 0], [2, -1, 0.5]] @ numbers.T, strict=True)
    )
    for name, own in values.items():
        assert column(found[name]) == pytest.approx(cumulants_of(p, own), rel=1e-5, abs=1e-5)
    for other in ("k", "all"):
        a, b = (each - p @ each for each in (values["p"], values[other]))
        k22 = p @ (a * b) ** 2 - (p @ a**2) * (p @ b**2) - 2 * (p @ (a * b)) ** 2
        for name, truth in (("K11", p @ (a * b)), ("K21", p @ (a * a * b)), ("K22", k22)):
            assert found[f"p,{other}"][name].value == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize("shapes", ["nsigma", "templates", "simulation"])
@pytest.mark.slow
def test_pulls_with_wrong_priors(shapes):
    outcomes, raised = Mixture(2, shapes, events=5000, entries=20_000).toys(40, seed=1)
    for name, each in outcomes.items():
        assert abs(each.mean) < 0.5, name
        assert 0.7 < each.width < 1.35, name
    assert outcomes["K2"].reliable.mean() > 0.9
    assert sum("shapes-misfit" in each for each in raised) <= 1


def test_the_price_in_precision_is_that_of_the_effective_efficiency():
    mixture, rng = Mixture(2), np.random.default_rng(2)
    found, perfect = unthin.correct(mixture.tree(rng), **mixture.options(rng)), mixture.perfect(rng)
    entry = found.inputs["identification"]["classes"][0]
    assert found["p"]["K1"].error == pytest.approx(
        np.sqrt(6 / entry["effective_efficiency"] / 20_000), rel=0.02
    )
    assert found["p"]["K2"].error < 1.6 * perfect["K2"].error
    shares = np.array([6 * 0.8, 3 * 0.6, 3 * 0.7]) / 8.7
    assert list(entry["share"].values()) == pytest.approx(shares, abs=0.01)


def with_signal(events, seed, is_simulated=False):
    """Give the tracks a signal, in which kaons near the protons as pt rises."""
    is_kaon = events["mc_id"][events["label"]] == 1
    place, sizes = -1.5 - 2 / events["pt"] * (1 + 0.2 * events["q"]), ak.num(events["pt"])
    noise = ak.unflatten(np.random.default_rng(seed).normal(size=ak.sum(sizes)), sizes)
    signal = noise + place * is_kaon
    signals = {"ns": signal, "nk": signal - place}
    return (events if is_simulated else measured(events)) | signals


@pytest.fixture(scope="module")
def data():
    return with_signal(experiment(40_000, 3, hiding=0, impurity=0.6), 4)


@pytest.fixture(scope="module")
def simulation():
    return with_signal(experiment(40_000, 5, hiding=0, impurity=0.3), 6, is_simulated=True)


EFFICIENCY = {"track_efficiency": "0.9 * (1 - exp(-pt / 0.3)) * (1.12 - 0.01 * ref)"}
NSIGMA = READING | EFFICIENCY | {"nsigma": {"proton": "ns", "kaon": "nk"}}
SIMULATED = (
    READING | TRUTH | {"signal": "ns", "true_kind": {"kaon": "mc_id == 1"}, "match": "label"}
)


def worst_pull(results):
    assert not {note.code for note in results.warnings} & {"shapes-misfit", "lines-cross"}
    return max(np.abs(pulls(each, poisson_truth(each))).max() for each in results)


def test_nsigma_columns_whose_distance_follows_the_momentum(data):
    assert worst_pull(unthin.correct(data, classes=[10, 12], **NSIGMA)) < 3


def test_cuts_on_the_signals_trim_the_shapes(data):
    from scipy.stats import norm

    passing = norm.cdf(2.5) - norm.cdf(-1.37)
    efficiency = {"track_efficiency": f"{passing} * {EFFICIENCY['track_efficiency']}"}
    assert worst_pull(unthin.correct(data, select="-1.37 < ns < 2.5", **NSIGMA | efficiency)) < 3
    with pytest.raises(unthin.OptionError, match="mixes a signal"):
        unthin.correct(data, select="abs(ns) < 2 + pt", **NSIGMA)


def test_the_simulation_gives_shapes_and_not_their_abundance(data, simulation):
    options = SIMULATED | {"simulation": simulation, "classes": [10, 12]}
    found = unthin.correct(data, **options)
    assert worst_pull(found) < 3
    by_cut = unthin.correct(
        data, select="abs(ns) < 3.5", **options | {"signal": None, "true_kind": None}
    )
    assert pulls(by_cut[0], poisson_truth(by_cut[0]))[0] > 5


def test_shapes_from_an_embedding_table(data, simulation):
    table = as_embedding(simulation)
    table["ns"] = np.full(len(table["pt"]), np.nan)
    table["ns"][table["found"] == 1] = ak.flatten(simulation["ns"])
    found = unthin.correct(data, simulation=table, **SIMULATED | {"match": "found"})
    assert worst_pull(found) < 3


def test_templates_by_momentum_charge_and_class(data, simulation, cli):
    tracks = {name: simulation[name] for name in ("pt", "ns", "q")}
    kinds = simulation["mc_id"][simulation["label"]]
    axes = [
        hist.axis.Variable([0.3, 0.4, 0.5, 0.7, 1, 1.5, 20], label="p_{T} (GeV/c)"),
        hist.axis.Regular(28, -9, 5, label="ns"),
        hist.axis.Regular(2, -2, 2, label="q"),
    ]
    with uproot.recreate("shapes.root") as file:
        for (kind, name), index in product(enumerate(("proton", "kaon")), (0, 1)):
            own = (kinds == kind) & ((simulation["ref"] >= 12) == index)
            values = (ak.flatten(each[own]) for each in tracks.values())
            file[f"{name}{index}"] = hist.Hist(*axes).fill(*values)
    write_tree("data.root", {name: each[:20_000] for name, each in data.items()})
    words = ["correct", "data.root", "--charge=q", "--classes=10,12", "--signal=ns"]
    words += [f"--template={name}=shapes.root:{name}{{index}}" for name in ("proton", "kaon")]
    words += ["--track-efficiency", EFFICIENCY["track_efficiency"]]
    cli(*words, "-o", "r.json", "-o", "r.html")
    found = unthin.load("r.json")
    assert worst_pull(found) < 3
    assert found[0]["K1"].response_error > 0
    assert "map-errors" in codes(found)
    assert "passes through bins" in cli.refuses(*words, "--select", "ns > -2.2")
    assert "under 10 entries" in cli.refuses(*words, "--define", "unused=1", "--map-axes", "q,pt*0")


def test_feed_down_by_a_second_signal():
    def events(seed, decays):
        rng = np.random.default_rng(seed)
        protons = rng.poisson(5, 50_000)
        numbers = np.column_stack([protons, rng.poisson(2, 50_000), rng.binomial(protons, decays)])
        kinds, sizes = np.repeat([0, 1, 2] * 50_000, numbers.ravel()), numbers.sum(axis=1)
        columns = {"mc_id": kinds, "ns": rng.normal(-2.5 * (kinds == 1))}
        columns["dca"] = rng.exponential(np.where(kinds == 2, 1, 0.25))
        lists = {name: ak.unflatten(each, sizes) for name, each in columns.items()}
        return lists | {"label": ak.local_index(lists["ns"])}

    options = {"signal": ["ns", "dca"], "true_kind": {"kaon": "mc_id == 1", "decay": "mc_id == 2"}}
    options |= {"simulation": events(0, 0.15), "true_select": "mc_id == 0", "match": "label"}
    found = unthin.correct(measured(events(1, 0.3)), **options)
    assert np.abs(pulls(found[0], [5] * 4)).max() < 3
    share = found.inputs["identification"]["classes"][0]["share"]
    assert share["decay"] == pytest.approx(1.5 / 8.5, abs=0.01)


def test_variations_and_farms(data, simulation, tmp_path):
    paths = [
        write_tree(tmp_path / f"{i}.root", {k: x[i : i + 3000] for k, x in data.items()})
        for i in (0, 3000)
    ]
    varied = {"select": "abs(ns) < most", "define": {"most": 6}, "vary": {"most": [4]}}
    made = tmp_path / "det.calibration"
    unthin.calibrate(simulation, made, data=paths, **SIMULATED, **varied)
    stored = READING | {"signal": "ns", "calibration": made}
    fit = unthin.calibrate(data=paths, nsigma=NSIGMA["nsigma"], **READING, **varied)
    fitted = NSIGMA | {"calibration": fit}
    for options, at_once in ((fitted, NSIGMA), (stored, SIMULATED | {"simulation": simulation})):
        direct = unthin.correct(paths, **at_once, **varied)
        for path in paths:
            unthin.accumulate(path, path.with_suffix(".sums"), **options, **varied)
        merged = unthin.correct(str(tmp_path / "*.sums"), calibration=options.get("calibration"))
        assert_same_variations(merged, direct)
        ours, theirs = (each.inputs["identification"]["classes"][0] for each in (merged, direct))
        assert ours["share"] == pytest.approx(theirs["share"])
        alone = unthin.correct(paths, select="abs(ns) < 4", workers=2, chunk_size=999, **at_once)
        assert direct[2].variations[0].values["K2"].value == pytest.approx(alone[2]["K2"].value)
    with pytest.raises(unthin.OptionError, match="its signal has ns"):
        unthin.correct(paths, **stored | {"signal": "nk"}, **varied)


def test_a_flat_table_equals_lists(data):
    lists = {name: each[:3000] for name, each in data.items()}
    has_tracks = np.asarray(ak.num(lists["q"]) > 0)
    lists = {name: each[has_tracks] for name, each in lists.items()}
    rows = ak.flatten(ak.zip(lists | {"event": np.arange(has_tracks.sum())}))
    found = unthin.correct({name: np.asarray(rows[name]) for name in rows.fields}, **NSIGMA)
    for ours, theirs in zip(found, unthin.correct(lists, **NSIGMA), strict=True):
        assert column(ours) == pytest.approx(column(theirs))


def test_a_response_in_front(data):
    halved = {"track_efficiency": f"{EFFICIENCY['track_efficiency']} / 0.95", "efficiency": 0.95}
    found = unthin.correct(data, **NSIGMA | halved)
    for ours, theirs in zip(found, unthin.correct(data, **NSIGMA), strict=True):
        assert column(ours) == pytest.approx(column(theirs), abs=1e-4)
