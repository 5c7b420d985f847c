"""The manual's recipes, and formulas through corrections, sums and variations."""

import json

import correlated_tracks as toys
import numpy as np
import pytest

import unthin

OPTIONS = {"species": toys.SPECIES, "quantity": toys.recipes()}


def own_values(results):
    values = results.one("p").values | results.one("derived").values
    return {name: values[name] for name in toys.truth()}


def pulls_of(make, count):
    truth = toys.truth()
    found = [own_values(make(np.random.default_rng([30, seed]))) for seed in range(count)]
    return {n: np.array([(v[n].value - truth[n]) / v[n].error for v in found]) for n in truth}


@pytest.fixture(scope="module")
def tracks():
    return toys.measured(np.random.default_rng(1), 20_000)


def test_every_recipe_has_honest_errors():
    pulls = pulls_of(lambda rng: unthin.correct(toys.measured(rng, 6000), **OPTIONS), 80)
    for name, of_recipe in pulls.items():
        assert abs(of_recipe.mean()) < 0.45, name
        assert 0.75 < of_recipe.std() < 1.25, name


def test_the_mean_pt_has_the_error_of_its_tracks(tracks):
    found = unthin.correct(tracks, **OPTIONS).one("derived")["mean_pt"]
    weight = 1 / tracks["eff"]
    mean = np.sum(weight * tracks["pt"]) / np.sum(weight)
    by_event = np.sum(weight * (tracks["pt"] - mean), axis=1)
    assert found.value == pytest.approx(mean)
    assert found.error == pytest.approx(np.sqrt(np.sum(by_event**2)) / np.sum(weight), rel=0.02)


@pytest.mark.parametrize("rule", ["paired", "star", "rms"])
def test_a_formula_equals_the_built_in_value(tracks, rule):
    results = unthin.correct(
        tracks,
        species={"p": "kind == 0"},
        select="pt > low",
        define={"low": 0.1},
        vary={"low": [0.2, 0.3], "track_efficiency": ["eff * 0.97"]},
        systematics=rule,
        quantity={"r": "K4/K2", "twice": "2*C4(p)/C2(p)"},
    )
    result = results.one("p")
    for value, factor in ((result["r"], 1), (results.one("derived")["twice"], 2)):
        for part in ("value", "error", "data_error", "systematic_error", "systematic_noise"):
            assert getattr(value, part) == pytest.approx(factor * getattr(result["K4/K2"], part))
        assert value.reliable == result["K4/K2"].reliable


def test_it_has_the_verdict_and_the_warnings_of_its_cumulants():
    counts = np.bincount(np.random.default_rng(2).poisson(5, 300))
    result = unthin.correct(counts, "binomial:eff=0.8+-0.01", quantity="r=K4/K2 + K1").one()
    twin = unthin.correct(counts, "binomial:eff=0.8+-0.01", quantity="r=K4/K2").one()
    assert not result["r"].reliable
    assert [n.code for n in result.warnings if "r" in n.values] == ["too-few-events"]
    assert twin["r"].response_error == pytest.approx(twin["K4/K2"].response_error)


def test_a_value_near_a_pole_is_flagged():
    counts = np.bincount(np.random.default_rng(3).poisson(5, 50_000))
    result = unthin.correct(counts, quantity={"far": "1/K1", "near": "1/(K2 - K1)"}).one()
    assert (result["far"].reliable, result["near"].reliable) == (True, False)
    assert [note.code for note in result.warnings if note.values == ("near",)] == ["not-linear"]


def test_counted_species_share_events_and_an_uncertain_efficiency():
    rng = np.random.default_rng(4)
    both = rng.poisson(3, 50_000)
    table = {name: rng.binomial(both + rng.poisson(2, len(both)), 0.6) for name in ("n", "anti")}
    texts = {"sum": "K2(particle) + K2(antiparticle) - 2*K11(particle, antiparticle)"}
    texts["ratio"] = "K1(particle)/K1(antiparticle)"
    results = unthin.correct(table, "binomial:eff=0.6+-0.03", quantity=texts)
    assert [result.species for result in results] == ["particle", "antiparticle", "net", "derived"]
    derived, net = results.one("derived"), results.one("net")["K2"]
    assert derived["sum"].value == pytest.approx(net.value)
    assert derived["sum"].data_error == pytest.approx(net.data_error, rel=0.05)
    assert derived["sum"].response_error == pytest.approx(net.response_error, rel=1e-3)
    assert derived["ratio"].response_error == pytest.approx(0, abs=1e-9)


def test_sums_give_the_direct_run(tracks, tmp_path):
    options = OPTIONS | {"select": "pt > low", "define": {"low": 0}, "vary": {"low": [0.15]}}
    halves = [{key: column[i::2] for key, column in tracks.items()} for i in range(2)]
    for i, half in enumerate(halves):
        unthin.accumulate(half, tmp_path / f"{i}.sums", **options)
    merged = unthin.correct(str(tmp_path / "*.sums"), quantity=OPTIONS["quantity"])
    direct = unthin.correct(tracks, **options)
    assert [result.species for result in merged] == [*toys.SPECIES, "derived"]
    assert "unpaired-variation" not in [note.code for note in direct.warnings]
    for name, value in own_values(direct).items():
        found = own_values(merged)[name]
        assert found.value == pytest.approx(value.value, rel=1e-8)
        assert found.error == pytest.approx(value.error, rel=0.01)
        assert found.systematic_error == pytest.approx(value.systematic_error, rel=0.01)


def test_sums_of_which_some_lack_the_products_are_refused(tracks):
    table = tracks | {"charge": 1 - 2 * tracks["kind"]}
    texts = {"r": "K1(particle)/K1(antiparticle)"}
    parts = [unthin.accumulate(table, quantity=texts), unthin.accumulate(table)]
    assert unthin.correct(parts[0], quantity=texts).one("derived")["r"].error > 0
    for order in (parts, parts[::-1]):
        with pytest.raises(unthin.OptionError, match="with the same --quantity"):
            unthin.correct(order, quantity=texts)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"r": "K4/Q2"}, "unknown name 'Q2'"),
        ({"r": "K6/K2"}, "needs --order 6"),
        ({"r": "K2(proton)"}, "unknown species 'proton'"),
        ({"c2": "K2"}, "built-in name"),
        ({"SIGMA": "K2"}, "built-in name"),
        ({"r": "kappa2"}, "Write K2 or FC2"),
        ({"r": "K2/K1(net)"}, "every cumulant or of none"),
        ({"r": "K11"}, "--mixed"),
        ({"r": "K11(net)"}, "two different species"),
        ({"r": "K2 > 1"}, "not allowed"),
        ({"r": "s", "s": "K1"}, "unknown name 's'"),
        ({"r": "3"}, "no cumulant"),
    ],
)
def test_a_bad_formula_is_refused_before_the_data_are_read(tmp_path, texts, message):
    (tmp_path / "broken.root").write_bytes(b"root\0")
    with pytest.raises(unthin.OptionError, match=message):
        unthin.correct(tmp_path / "broken.root", quantity=texts)


def test_show_adds_what_stored_results_allow(tracks):
    counts = np.bincount(np.random.default_rng(5).poisson(5, 50_000))
    response = "binomial:eff=0.8+-0.01"
    stored = unthin.Results.from_json(unthin.correct(counts, response).to_json())
    direct = unthin.correct(counts, response, quantity="r=FC2/K1^2")["r"]
    shown = unthin.show(stored, quantity="r=FC2/K1^2")["r"]
    for part in ("value", "error", "data_error", "response_error", "reliable"):
        assert getattr(shown, part) == pytest.approx(getattr(direct, part), abs=1e-9)
    of_tracks = unthin.correct(tracks, species=toys.SPECIES, order=2)
    with pytest.raises(unthin.OptionError, match="no covariance between species"):
        unthin.show(of_tracks, quantity="m=K1(P)/K1(N)")
    with pytest.raises(unthin.OptionError, match="no stored result"):
        unthin.show(of_tracks, quantity="m=K3/K1^2")


def test_every_output_has_them(tracks, tmp_path):
    ref = np.arange(len(tracks["pt"])) % 2
    results = unthin.correct(tracks | {"ref": ref}, classes=[0, 1], relative_to=0, **OPTIONS)
    for ending in ("txt", "csv", "tex", "yaml", "json"):
        results.save(tmp_path / f"out.{ending}")
        assert "correlator" in (tmp_path / f"out.{ending}").read_text()
    results.save(tmp_path / "out.root")
    results.save(tmp_path / "out.png", plot=["mean_pt", "significance:correlator"])
    loaded = unthin.load(tmp_path / "out.json")
    assert json.loads(loaded.to_json()) == json.loads(results.to_json())
