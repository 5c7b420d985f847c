import dataclasses
import inspect
import shlex
from pathlib import Path

import hist
import numpy as np
import pytest
from support import SLOPED, as_csv, assert_same, codes, column, poisson, sampled, toy_tracks

import unthin
from unthin.methods import METHODS
from unthin.options import DECLARED, flags_of, keywords_of

COUNTS = sampled(unthin.Binomial(0.7, slope=-5e-4, at=40), poisson(40), 1e6)
FUNCTIONS = {"response": "examine"}


@pytest.mark.parametrize("command", ["correct", "unfold", "accumulate", "closure", "response"])
def test_the_declarations_reach_the_function_and_its_documentation(command):
    function = getattr(unthin, FUNCTIONS.get(command, command))
    assert all(f"\n{key}\n" in function.__doc__ for key in keywords_of(command))
    others = {("unfold", "method"), ("accumulate", "order")}
    for key, parameter in inspect.signature(function).parameters.items():
        if parameter.default is not parameter.empty and (command, key) not in others:
            assert parameter.default == keywords_of(command)[key].default


def test_no_command_has_two_options_of_one_name():
    pairs = [(command, each.name) for each in DECLARED for command in each.commands.split()]
    assert len(pairs) == len(set(pairs))


def test_the_help_names_every_method():
    assert all(name in flags_of("correct")["method"].help for name in METHODS)


@pytest.mark.parametrize(
    "classes",
    [
        [unthin.Centrality(100, 101), unthin.Centrality(102, label="top, 5%", npart=300.5)],
        [unthin.Centrality(np.int64(100), np.int64(101)), 103],
        np.array([100, 102]),
        np.array([100.0000001, 102.0]),
        range(100, 104, 2),
        np.int64(102),
    ],
)
def test_the_record_repeats_any_classes(cli, classes):
    Path("t.csv").write_text(as_csv(toy_tracks(500)))
    first = unthin.correct("t.csv", classes=classes, plug_in=np.True_, order=np.int64(3))
    expected = first.to_dict()["results"]
    assert cli.json(*shlex.split(first.inputs["command"])[1:])["results"] == expected
    assert unthin.correct("t.csv", **first.inputs["options"]).to_dict()["results"] == expected


def test_the_record_of_unfold_repeats_options_for_tracks(cli):
    Path("t.csv").write_text(as_csv(toy_tracks(500)))
    options = {"event": "event", "charge": "none", "ref": "none", "select": "pt > 1"}
    first = unthin.unfold("t.csv", 0.7, **options)
    again = cli.json(*shlex.split(first.inputs["command"])[1:])
    assert again["results"] == first.to_dict()["results"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("correct absent.csv --plot cumulnts -o r.json -o p.png", "Did you mean 'cumulants'"),
        ("correct absent.csv --plot K6/K2 -o p.png", "unknown plot"),
        ("correct absent.csv --plot response -o p.png", "unknown plot"),
        ("correct absent.csv --method svd", "needs --response"),
        ("correct absent.csv --format jsn", "Did you mean 'json'"),
        ("correct absent.csv --efficiency 0.7 --degree 5", "belongs to method expansion"),
        ("correct absent.csv --bootstrap 5 --subsamples 5", "not both"),
        ("unfold absent.csv --efficiency 0.7 --method stable", "gives no P(N)"),
        ("response absent.csv --plot widht -o p.png", "Did you mean 'width'"),
        ("response absent.csv -o r.root", "cannot be written as .root"),
        ("response absent.csv --matrix count", "Did you mean 'counts'"),
    ],
)
def test_options_are_checked_before_any_data_are_read(cli, words, message):
    assert message in cli.refuses(*words.split())


def test_a_plot_that_the_data_cannot_give_does_not_cost_the_json(cli):
    Path("h.csv").write_text("n,count\n0,400\n1,400\n2,200\n")
    assert unthin.cli.main(shlex.split("correct h.csv --plot K2/Skellam -o p.png -o r.json")) == 2
    assert unthin.load("r.json").events == 1000


def test_a_misspelt_keyword_suggests_any_option():
    for function, wrong, right in [
        (unthin.correct, "ordre", "order"),
        (unthin.correct, "selct", "select"),
        (unthin.accumulate, "block", "blocks"),
        (unthin.examine, "true_axes", "true_axis"),
    ]:
        with pytest.raises(unthin.OptionError, match=f"Did you mean '{right}'"):
            function(COUNTS, **{wrong: 1})


@pytest.mark.parametrize(
    "wrong",
    [{"alpha": "3"}, {"alpha": None}, {"slope": "0"}, {"at": "4"}, {"errors": {"eff": "1"}}],
)
def test_a_parameter_that_is_no_number_is_named(wrong):
    with pytest.raises(unthin.ResponseError, match="must be a number"):
        unthin.BetaBinomial(0.7, **{"alpha": 3} | wrong)


def test_results_stand_in_for_every_part_of_a_single_result():
    results = unthin.correct(COUNTS, 0.7)
    for field in dataclasses.fields(unthin.Result):
        assert np.all(getattr(results, field.name) == getattr(results.one(), field.name))
    assert results.measured["K1"].value == pytest.approx(COUNTS @ np.arange(len(COUNTS)) / 1e6)


@pytest.mark.parametrize("kind", ["cumulants", "ratios", "response"])
def test_every_kind_of_plot_is_a_panel_too(kind):
    from matplotlib.figure import Figure

    joint = np.outer(poisson(4), poisson(2)) * 1e5
    for data in (COUNTS, joint):
        assert unthin.correct(data, 0.7).plot(kind, ax=Figure().subplots()).has_data()


def test_a_stronger_penalty_gives_a_smoother_distribution():
    weak, strong = (
        unthin.unfold(COUNTS, SLOPED, method="tikhonov", strength=tau).distribution.value
        for tau in (1e-2, 1e6)
    )
    assert np.abs(np.diff(strong, 2)).sum() < np.abs(np.diff(weak, 2)).sum() / 2


def test_the_degree_limits_the_polynomials():
    """Weights of degree 1 cannot follow a curved N·ε(N), and those of degree 6 can."""
    steep = "binomial:eff=0.7,slope=-4e-3,at=40"
    test = {"method": "expansion", "order": 1, "events": 1e10}
    low, high = (unthin.closure("poisson:mean=40", steep, degree=d, **test) for d in (1, 6))
    assert "biased" in codes(low)
    assert high.reliable
    assert high["K1"].value == pytest.approx(40, abs=0.1 * high["K1"].error)


def test_the_measured_axis_is_chosen_among_three():
    rng = np.random.default_rng(0)
    true = rng.integers(0, 20, 200_000)
    seen, ref = rng.binomial(true, 0.5), np.zeros_like(true)
    axes = [hist.axis.Integer(0, 20, name=name) for name in "abc"]
    matrix = hist.Hist(*axes).fill(ref, true, seen)
    data = {"n": rng.binomial(rng.poisson(4, 50_000), 0.5), "ref": np.zeros(50_000, int)}
    result = unthin.correct(data, matrix, true_axis="b", measured_axis="c", order=1)
    assert column(result) == pytest.approx([4], abs=0.05)
    with pytest.raises(unthin.DataError, match="--measured-axis"):
        unthin.correct(data, matrix, true_axis="b")


def test_blocks_allow_subsamples_later():
    tracks = toy_tracks(2000)
    stored = unthin.accumulate(tracks, blocks=10)
    assert_same(unthin.correct(stored, subsamples=5), unthin.correct(tracks, subsamples=5))
    with pytest.raises(unthin.OptionError, match="--blocks 20"):
        unthin.correct(stored, subsamples=20)
