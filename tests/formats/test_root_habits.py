"""What ROOT's users have, in files that ROOT wrote: fixtures/write_friends_with_root.py."""

import shutil

import numpy as np
import pytest
from support import ROOT, codes, drawn_overlay, looked_up

import unthin

FILE = ROOT / "tests" / "fixtures" / "friends.root"
ENTRY = np.arange(60)


def total(expression, source=f"{FILE}:events", **options):
    result = unthin.correct(source, n=expression, order=1, **options).one()
    return round(result["K1"].value * result.events)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("fifths", sum(ENTRY % 5)),
        ("near.fifths + other.sevenths", sum(ENTRY % 5 + ENTRY % 7)),
        ("plus.n", sum(ENTRY % 4)),
        ("minus.n", sum(ENTRY % 9)),
        ("plus.p > 0.95", 50),
        ("Entry$", sum(ENTRY)),
        # ROOT's Draw gives the sums of these.
        ("many + 1", 58 + 60),
        ("Max$(pt)*4", 160),
        ("Length$(pt[])", 150),
        ("MinIf$(pt, pt > 0.3)*4", 80),
    ],
)
def test_friends_aliases_members_and_the_words_of_draw(expression, expected):
    assert total(expression) == expected


def test_an_alias_selects_tracks():
    by_alias, written_out = (
        unthin.correct(f"{FILE}:events", select=s, order=1) for s in ("hard", "pt > 0.6")
    )
    assert by_alias["K1"] == written_out["K1"]


def test_what_cannot_be_read_is_named(tmp_path, empty_folder):
    alone = shutil.copy(FILE, tmp_path)
    for source, expression, cause in (
        (f"{alone}:events", "sevenths", "friend other is not found in side.root"),
        (f"{FILE}:chain", "fifths", "is a TChain"),
        (f"{FILE}:canvas/h", "x", "GetPrimitive"),
        (f"{FILE}:events", "Iteration$ + 1", "not Iteration"),
        ([f"{FILE}:events", f"{alone}:events"], "Entry$", "LocalEntry"),
    ):
        with pytest.raises(unthin.UnthinError, match=cause):
            total(expression, source)


def test_a_file_that_was_never_closed(tmp_path):
    content = bytearray(FILE.read_bytes())
    directory = 100 + int.from_bytes(content[28:32])
    content[directory + 26 : directory + 30] = bytes(4)  # the list of keys is written last
    (tmp_path / "killed.root").write_bytes(content)
    with pytest.raises(unthin.DataError, match="never closed"):
        unthin.correct(tmp_path / "killed.root")


@pytest.mark.parametrize(
    ("name", "pt", "relative_error"),
    [
        ("scaled", 0.5, 0),
        ("counted", 1.5, np.sqrt(0.8 * 0.2 / 20) / 0.8),
        # These two are ROOT's lower errors.
        ("counted", 0.5, 0.087941 / 1),
        ("weighted", 1.5, 0.106106 / (31 / 40)),
    ],
)
def test_maps_have_the_errors_that_root_gives(name, pt, relative_error):
    tracks = {"pt": [[pt] * (i % 3) for i in range(300)]}
    mean = unthin.correct(tracks, efficiency_map=f"{FILE}:{name}", order=1)["K1"]
    assert mean.response_error / mean.value == pytest.approx(relative_error, rel=0.035)


def test_a_function_rounds_halves_away_from_zero():
    assert looked_up(f"{FILE}:rounded", [1, 3, 5]) == [1, 2, 3]


def test_a_graph_is_an_overlay():
    classes = [unthin.Centrality(i, npart=npart) for i, npart in enumerate((80, 320))]
    results = unthin.correct({"ref": ENTRY % 2, "n": ENTRY % 7}, classes=classes)
    drawn = drawn_overlay(results.plot("K4/K2", overlay=f"{FILE}:graph"), "friends")
    assert drawn == pytest.approx(np.array([[80, 320], [0.95, 0.8], [0.04, 0.1], [0, 0]]))
    with pytest.raises(unthin.OutputError, match="does not show"):
        results.save("never.png", plot="K3/K2", overlay=f"{FILE}:graph")


def test_a_remainder_keeps_every_digit_and_says_where_root_differs():
    table = {"id": 2**60 + ENTRY, "n": ENTRY % 3, "pdg": -211 + 0 * ENTRY}
    assert unthin.correct(table, n="n", select="id % 2 == 0").events == 30
    for text in ("(id + 1) % 2 == 0", "fmod(id, 2) == 0"):
        with pytest.raises(unthin.DataError, match="last"):
            unthin.correct(table, n="n", select=text)
    assert "remainder" in codes(unthin.correct(table, n="n", select="pdg % 2 == 1"))
    assert "remainder" not in codes(unthin.correct(table, n="n", select="abs(pdg) % 2 == 1"))
