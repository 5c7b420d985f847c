"""The layouts of trees that ROOT wrote, against the numbers that their script put in."""

import pytest
import uproot
from fixtures.write_trees_with_root import EVENTS, TYPES, numbers
from support import FIXTURES

import unthin

TREES = FIXTURES / "trees.root"


def total(tree, **options):
    result = unthin.correct(f"{TREES}:{tree}", order=1, **options).one()
    return round(result["K1"].value * result.events, 9)


@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize(
    ("tree", "prefix"), [("vectors", "v"), ("rvecs", "v"), ("ntuple", "v"), ("ntuple", "r")]
)
def test_lists_of_every_type(tree, prefix, kind):
    expected = sum(value > 0 for event in range(EVENTS) for value in numbers(event, kind))
    assert total(tree, select=f"{prefix}_{kind} > 0") == expected


def test_the_fixture_has_the_streamers_that_older_versions_of_root_store():
    with uproot.open(TREES) as file:
        assert file["vectors/v_float"].streamer.name == "vector<float>"
