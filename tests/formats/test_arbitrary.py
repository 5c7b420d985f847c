"""Arbitrary input gives a result or an UnthinError that is not a disguised crash."""

import zipfile
import zlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pyarrow import ArrowInvalid

import unthin
from unthin.expressions.evaluator import Evaluator
from unthin.expressions.expression import Expression

fuzz = settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])


#: What the decoders of binary formats raise for a damaged file.
DAMAGE = OSError | EOFError | zlib.error | zipfile.BadZipFile | ArrowInvalid | None


def pieces(*tokens):
    return st.lists(st.sampled_from(tokens) | st.text(max_size=2), max_size=30).map("".join)


def survives(call):
    try:
        return call() is not None
    except unthin.UnthinError as error:
        return isinstance(error.__cause__, DAMAGE)


CELLS = st.sampled_from(
    [
        "0",
        "1",
        "2",
        "30",
        "-1",
        "0.5",
        "1,5",
        "1e400",
        "nan",
        "",
        "-",
        "n",
        "count",
        "low",
        "high",
        "true",
        "measured",
        "event",
        "charge",
        "ref",
        "weight",
        '"',
    ]
)
GRIDS = st.builds(
    lambda rows, width, delimiter: "\n".join(delimiter.join(row[:width]) for row in rows),
    st.lists(st.lists(CELLS, min_size=4, max_size=4), max_size=6),
    st.integers(1, 4),
    st.sampled_from(",; \t"),
)


@fuzz
@given(GRIDS | pieces("1", "23", ",", ";", "\t", " ", "\n", "\n", ".", "-", '"', "#", "n", "count"))
def test_text(tmp_path, text):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(errors="replace"))
    assert survives(lambda: unthin.correct(path).to_json())
    assert survives(lambda: unthin.correct([5, 9, 3], path).to_json())
    assert survives(lambda: unthin.correct([5, 9, 3], f"binomial:table={path}").to_json())
    assert survives(lambda: unthin.correct({"n": [1, 2], "ref": [1, 1]}, classes=path).to_json())


@fuzz
@given(st.binary(max_size=60))
def test_bytes(tmp_path, data):
    (tmp_path / "data").write_bytes(data)
    assert survives(lambda: unthin.correct(tmp_path / "data"))


@fuzz
@given(
    pieces(
        "# event 0 out 1\n",
        "# event 0 out 0\n",
        "# event 0 in 1\n",
        "# event 0 end 0\n",
        "# event 0 end 0 impact ",
        "1 0 0 0 1\n",
        "1 1\n",
        "nan ",
        "\n",
    )
)
def test_oscar(tmp_path, body):
    path = tmp_path / "events.oscar"
    path.write_bytes(
        f"#!OSCAR2013 particle_lists p0 px py pz charge\n{body}".encode(errors="replace")
    )
    assert survives(lambda: unthin.correct(path, select="abs(eta) < 1"))


@fuzz
@given(
    st.sampled_from(
        [
            "binomial:",
            "gaussian:",
            "beta-binomial:eff=0.5,alpha=",
            "hypergeometric:alpha=1,eff=",
            "binomial:eff=0.5,at=1,slope=",
            "",
        ]
    ),
    pieces(
        "eff=",
        "alpha=",
        "slope=",
        "at=",
        "of=",
        "table=",
        ",",
        "0.7",
        "1",
        "0",
        "-",
        "/",
        "+-",
        "e300",
        "e-300",
        "nan",
    ),
)
def test_models(head, tail):
    assert survives(lambda: unthin.correct([5, 9, 3], head + tail).to_json())


@fuzz
@given(
    pieces(
        "pt",
        "charge",
        " and ",
        " or ",
        "not ",
        "abs(",
        "(",
        ")",
        "<",
        "==",
        "1",
        "0.5",
        "**",
        "/",
        "-",
        ".",
        "`",
        "__import__",
        "9" * 30,
    )
)
def test_selections(text):
    data = {"charge": [[1, -1], [1]], "pt": [[0.5, 1.0], [2.0]]}
    assert survives(lambda: unthin.correct(data, select=text))


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "pt.real()",
        "[pt]",
        "lambda: 1",
        "pt[n:]",
        "'a'",
        "pt > 1 & pt < 2",
        "-" * 4000 + "1",
    ],
)
def test_a_selection_is_never_python(text):
    with pytest.raises(unthin.OptionError):
        Expression.parse(text)


def test_an_index_only_names_two_columns():
    assert Expression.parse("pt[n]").names == ["pt", "n"]


def test_selections_mean_what_they_say():
    columns = {"pt": np.array([0.3, 0.5, 3.0]), "t.q": np.array([1, -1, 1]), "p T": np.arange(3)}
    cases = {
        "0.4 < pt < 2": [0, 1, 0],
        "not pt > 1 && t.q == 1": [1, 0, 0],
        "abs(-pt * 2 + 1) < 0.1 or `p T` ** 2 % 3 == 0": [1, 1, 0],
    }
    for text, expected in cases.items():
        assert Evaluator(columns.__getitem__)(Expression.parse(text)).tolist() == expected
