"""Sums over an event's lists and indices into them, against loops in plain Python."""

import awkward as ak
import numpy as np
import pytest
from support import as_csv, write_tree

import unthin

_rng = np.random.default_rng(3)
EVENTS = [
    {
        "pt": (_rng.integers(1, 16, tracks) / 4).tolist(),
        "hit": _rng.integers(-1, hits, tracks).tolist(),
        "beta": (_rng.integers(1, 9, hits) / 8).tolist(),
        "trigger": _rng.integers(0, 5, _rng.integers(0, 4)).tolist(),
        "best": int(_rng.integers(-1, hits)),
    }
    for tracks, hits in _rng.integers(0, 6, (300, 2))
]
TABLE = ak.Array(EVENTS)


def betas(e):
    return [e["beta"][i] for i in e["hit"] if i >= 0]


OF_EVENTS = {
    "count(pt > 1)": lambda e: sum(pt > 1 for pt in e["pt"]),
    "4 * sum(pt)": lambda e: 4 * sum(e["pt"]),
    "any(trigger in [1, 3]) + 2 * all(pt > 1)": lambda e: (
        bool({1, 3} & set(e["trigger"])) + 2 * all(pt > 1 for pt in e["pt"])
    ),
    "count(pt * count(pt > 0) > sum(pt))": lambda e: sum(
        pt * len(e["pt"]) > sum(e["pt"]) for pt in e["pt"]
    ),
    "count(hit == best)": lambda e: e["hit"].count(e["best"]),
    "count(hit >= 0 and beta[hit] < 0.6)": lambda e: sum(beta < 0.6 for beta in betas(e)),
    "8 * sum(hit < 0 ? 0 : beta[hit])": lambda e: 8 * sum(betas(e)),
    "where(best >= 0, (8 * beta)[best], 0)": lambda e: (
        8 * e["beta"][e["best"]] if e["best"] >= 0 else 0
    ),
}
OF_TRACKS = {
    "hit >= 0 and beta[hit] < 0.6": lambda e: sum(beta < 0.6 for beta in betas(e)),
    "hit < 0 or beta[hit] > 0.6": lambda e: len(e["pt"]) - sum(b <= 0.6 for b in betas(e)),
    "sqrt(hit + 1) > 0.5 and beta[hit] < 0.6": lambda e: sum(beta < 0.6 for beta in betas(e)),
    "pt > 1 and count(pt < 1) == 0 or pt > 3": lambda e: sum(
        pt > (3 if min(e["pt"]) < 1 else 1) for pt in e["pt"]
    ),
}


@pytest.fixture(scope="module", params=["memory", "root", "parquet"])
def source(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("lists") / f"events.{request.param}"
    if request.param == "root":
        return write_tree(path, {name: TABLE[name] for name in TABLE.fields})
    if request.param == "parquet":
        ak.to_parquet(TABLE, path)
    return TABLE if request.param == "memory" else path


@pytest.mark.parametrize("text", [*OF_EVENTS, *OF_TRACKS])
def test_each_expression(source, text):
    option = {"n" if text in OF_EVENTS else "select": text}
    result = unthin.correct(source, order=2, chunk_size=37, **option)
    expected = list(map((OF_EVENTS | OF_TRACKS)[text], EVENTS))
    assert result["K1"].value == pytest.approx(np.mean(expected))
    assert result["K2"].value == pytest.approx(np.var(expected, ddof=1))


def test_a_sum_is_taken_before_any_cut_and_serves_as_the_reference():
    results = unthin.correct(TABLE, select="pt > 2", ref="count(pt > 0)", classes=[0, 3], order=1)
    large = [sum(pt > 2 for pt in e["pt"]) for e in EVENTS if len(e["pt"]) >= 3]
    assert (results[1].events, results[1]["K1"].value) == (
        len(large),
        pytest.approx(np.mean(large)),
    )


def test_an_efficiency_from_another_list_needs_only_the_selected_tracks():
    result = unthin.correct(TABLE, select="hit >= 0", track_efficiency="beta[hit]", order=1)
    expected = np.mean([sum(1 / beta for beta in betas(e)) for e in EVENTS])
    assert result["K1"].value == pytest.approx(expected)


@pytest.mark.parametrize(
    "options",
    [
        {"select": "beta[hit] < 0.6"},
        {"select": "beta[hit] < 0.6 and hit >= 0"},
        {"select": "hit >= 0 or beta[hit] < 0.6"},
        {"select": "hit >= 0 and beta[hit + 1] < 0.6"},
        {"select": "hit >= 0 and beta[hit / 2] < 0.6"},
        {"select": "pt > 0", "track_efficiency": "beta[hit]"},
        {"select": "pt > 0", "weight": "beta[best]"},
        {"n": "count(beta[hit] < 0.6)"},
    ],
)
def test_an_index_outside_its_list_is_refused(options):
    with pytest.raises(unthin.DataError, match=r"the index is \S+ where the list has"):
        unthin.correct(TABLE, **options)


def test_a_defined_number_is_a_constant_index():
    result = unthin.correct(TABLE, n="best", define={"last": -1}, select="pt[last] > 1", order=1)
    assert result.events == sum(e["pt"][-1] > 1 for e in EVENTS if e["pt"])


def test_the_rows_of_a_flat_table_are_the_list_of_their_event(tmp_path):
    rows = [(i, 1, pt) for i, e in enumerate(EVENTS) for pt in e["pt"]]
    columns = dict(zip(("event", "charge", "pt"), np.array(rows).T, strict=True))
    (tmp_path / "flat.csv").write_text(as_csv(columns))
    result = unthin.correct(tmp_path / "flat.csv", select="sum(pt) > 5 and pt > 1", chunk_size=50)
    expected = [sum(pt > 1 for pt in e["pt"]) for e in EVENTS if sum(e["pt"]) > 5]
    assert result.one("particle")["K1"].value == pytest.approx(np.mean(expected))


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (TABLE, {"n": "sum(best)"}, "need a list"),
        (TABLE, {"n": "count(pt > beta)"}, "different numbers"),
        (TABLE, {"n": "sum(pt[pt > 1])"}, "is a condition"),
        ([5, 9, 3], {"select": "any(n > 1)"}, "these data have none"),
    ],
)
def test_what_is_no_list_is_refused(data, options, cause):
    with pytest.raises(unthin.DataError, match=cause):
        unthin.correct(data, **options)
