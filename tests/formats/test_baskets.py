"""unthin's own reading of baskets, against uproot's."""

import awkward as ak
import numpy as np
import pytest
import uproot

import unthin
from unthin.io.formats.contents import Jagged
from unthin.io.formats.root.baskets import BranchReader


def assert_reads_like_uproot(branch, step):
    reader, expected = BranchReader(branch, branch.name), branch.array()
    for start in range(0, len(expected), step):
        wanted = expected[start : start + step]
        column = reader.read(start, start + len(wanted))
        if isinstance(column, Jagged):
            assert np.array_equal(np.diff(column.offsets), ak.num(wanted))
            column, wanted = column.content, ak.flatten(wanted)
        assert np.array_equal(column, wanted, equal_nan=True), branch.name


def write(path, events, baskets, compression):
    rng = np.random.default_rng(0)
    sizes = rng.poisson(3, events)
    columns = {"flag": sizes > 2, "n": sizes.astype("i2"), "fixed": rng.random((events, 2))}
    columns["pt"] = ak.unflatten(rng.integers(0, 9, sizes.sum()) / 8, sizes)
    with uproot.recreate(path, compression=compression) as file:
        tree = file.mktree("t", {k: ak.Array(v).type.content for k, v in columns.items()})
        for part in np.array_split(np.arange(events), baskets):
            tree.extend({name: values[part[0] : part[-1] + 1] for name, values in columns.items()})
    return path


@pytest.mark.parametrize("codec", [None, uproot.ZLIB, uproot.LZ4, uproot.ZSTD, uproot.LZMA])
def test_every_codec_and_any_range(tmp_path, codec):
    with uproot.open(write(tmp_path / "t.root", 3000, 7, codec and codec(1))) as file:
        for branch in file["t"].branches:
            for step in (97, 3000):
                assert_reads_like_uproot(branch, step)


def test_a_basket_of_several_blocks_is_inflated_once(tmp_path, monkeypatch):
    import deflate

    sizes, inflate = [], deflate.zlib_decompress
    monkeypatch.setattr(deflate, "zlib_decompress", lambda *a: sizes.append(a[1]) or inflate(*a))
    with uproot.open(write(tmp_path / "t.root", 1_500_000, 1, uproot.ZLIB(1))) as file:
        assert_reads_like_uproot(file["t/pt"], 100_001)
        assert len(sizes) == 3
        assert sum(sizes) <= file["t/pt"].uncompressed_bytes


def test_real_files(shared):
    for name, tree in {"alice_tracks": "DstTree", "weighted_events": "events"}.items():
        with uproot.open(shared / "data" / "real" / f"{name}.root") as file:
            branches = file[tree].values(filter_typename=["int*", "float", "float[[]]", "*vector*"])
            assert branches
            for branch in branches:
                assert_reads_like_uproot(branch, 37)


def test_uproots_own_settings_are_left_alone(tmp_path):
    unthin.correct(write(tmp_path / "t.root", 100, 1, uproot.ZLIB(1)), n="n")
    assert uproot.compression._decompress_ZLIB.library == uproot.ZLIB.library == "zlib"
