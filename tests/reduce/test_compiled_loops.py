"""The loops in C, and the shortcuts around them, against NumPy and mpmath."""

import ast
import ctypes
import operator
import re
from pathlib import Path

import mpmath
import numpy as np
import pytest

from unthin import DataError
from unthin.compiled import bindings, loops
from unthin.expressions.operations import COMPARISONS, compared
from unthin.io.formats.contents import Jagged
from unthin.reduce.batches import as_batch


def test_rapidities_are_good_to_twelve_digits():
    rng = np.random.default_rng(0)
    pt, mass = 10 ** rng.uniform(-3, 3, 600), rng.choice([0, 0.000511, 0.14, 0.938, 200], 600)
    eta = rng.choice([-1, 1], 600) * 10 ** rng.uniform(-8, 1.6, 600)
    with mpmath.workdps(50):
        exact = [
            float(mpmath.asinh(p / mpmath.hypot(p, m) * mpmath.sinh(e)))
            for p, e, m in zip(map(mpmath.mpf, pt), eta, mass, strict=True)
        ]
    assert loops.rapidity(pt, eta, mass) == pytest.approx(exact, rel=1e-12, abs=0)


def test_rapidities_of_odd_tracks():
    odd = [0, -0.5, 1, 30, 800, 1e200, 1e-200, np.inf, -np.inf, np.nan]
    pt, eta, mass = np.meshgrid(odd, odd, [0, 0.938, np.nan])
    with np.errstate(all="ignore"):
        expected = np.arcsinh(abs(pt) / np.sqrt(pt**2 + mass**2) * np.sinh(eta))
    np.testing.assert_allclose(loops.rapidity(pt, eta, mass), expected, rtol=1e-12)


@pytest.mark.parametrize(
    "edges",
    [
        np.linspace(0.2, 2.2, 21),
        np.geomspace(1e-9, 1e9, 5000),
        [-np.inf, -1, 1, np.nextafter(1, 2), np.inf],
        [3.0],
        [],
    ],
)
def test_counting_edges(edges):
    edges = np.array(edges, dtype=float)
    near = [np.nextafter(edges, side) for side in (-np.inf, np.inf)]
    x = np.concatenate(
        [edges, *near, np.random.default_rng(1).normal(1, 2, 999), [-np.inf, np.inf]]
    )
    assert loops.count_edges(edges, x).tolist() == np.searchsorted(edges, x, "right").tolist()
    assert loops.count_edges(edges, np.array(np.nan)) == 0


@pytest.mark.parametrize("sizes", [[], [0, 0], [2048], [0, 2047, 1, 0, 5000, 0], [3] * 3000])
def test_counting_the_tracks_of_each_event(sizes):
    offsets = np.cumsum([0, *sizes])
    sign = np.random.default_rng(2).integers(-1, 2, offsets[-1]).astype(np.int8)
    by_event = np.split(sign, offsets[1:])[:-1]
    expected = [[np.count_nonzero(own == side) for own in by_event] for side in (1, -1)]
    assert loops.count_signs(offsets, sign).tolist() == expected
    kept = np.flatnonzero(sign)
    assert loops.count_below(kept, offsets).tolist() == np.searchsorted(kept, offsets).tolist()
    flags = np.random.default_rng(3).random(offsets[-1]) < 0.1
    flagged = [own.any() for own in np.split(flags, offsets[1:])[:-1]]
    assert loops.has_flagged(offsets, flags).tolist() == flagged


@pytest.mark.parametrize("kind", ["?", "i1", "i2", "f4", ">f4", "u8", "U3"])
def test_moving_numbers_about(kind):
    rng = np.random.default_rng(4)
    values = rng.integers(0, 100, 600).astype(kind)[::2]
    sizes = rng.choice([0, 1, 15, 16, 17, 40], 300)
    repeated = loops.repeat_for_tracks(values, np.cumsum([0, *sizes]))
    np.testing.assert_array_equal(repeated, np.repeat(values, sizes), strict=True)


@pytest.mark.parametrize("sums", [np.zeros((2, 3), np.float32), np.zeros((3, 2)).T])
def test_an_array_of_another_type_or_layout_is_refused(sums):
    with pytest.raises(ctypes.ArgumentError):
        loops.add_weights(np.arange(2), np.ones(2), sums)


def test_the_declared_types_are_those_of_the_c_files():
    text = "".join(path.read_text() for path in Path(loops.__file__).parent.glob("*.c"))
    found = re.findall(r"EXPORTED (?:CLONED\S+ )?(void|int64_t)\s+(\w+)\((.*?)\)", text, re.S)
    allowed = {
        "int64_t": [bindings.INT],
        "double": [bindings.REAL],
        "double*": [bindings.REALS],
        "int64_t*": [bindings.INTS],
        "int32_t*": [bindings.INTS_32],
        "int8_t*": [bindings.SIGNS, bindings.FLAGS],
        "char*": [bindings.BYTES, bindings.FLAGS, bindings.ITEMS],
    }
    assert {name for _, name, _ in found} == set(bindings.SIGNATURES)
    for result, name, parameters in found:
        declared_result, declared = bindings.SIGNATURES[name]
        assert (declared_result is None) == (result == "void"), name
        for parameter, kind in zip(parameters.split(","), declared, strict=True):
            in_c = parameter.replace("const", "").split()[0] + ("*" if "*" in parameter else "")
            assert getattr(kind, "_array_type", kind) in allowed[in_c], (name, parameter)


def test_dropping_the_headers_of_lists():
    data = np.frombuffer(b"..abc....d", np.uint8)
    assert loops.drop_headers(data, np.array([0, 5, 7, 10]), 2).tobytes() == b"abcd"


@pytest.mark.parametrize("offsets", [[0, 3, 1, 4], [0, 1, 2, 9]])
def test_lists_that_do_not_fit_their_items_never_reach_a_loop(offsets):
    with pytest.raises(DataError, match="damaged: the lists of 'pt'"):
        as_batch({"pt": Jagged(np.array(offsets), np.ones(4))}, {})


@pytest.mark.parametrize("symbol", COMPARISONS)
@pytest.mark.parametrize("kind", ["f2", "f4", "f8", "i1", "i2", "u4"])
def test_a_comparison_with_a_constant_is_exact(symbol, kind):
    function = getattr(
        operator,
        {ast.LtE: "le", ast.GtE: "ge", ast.NotEq: "ne"}.get(symbol, symbol.__name__.lower()),
    )
    for bound in map(np.array, (0.4, 0.8, -0.1, 2, 20.5, -1, 300, 2**24 + 1, 1e-60, 1e60, np.nan)):
        with np.errstate(all="ignore"):
            column = np.array([bound, bound + 1, bound - 1, 0, 1]).astype(kind)
            if column.dtype.kind == "f":
                sides = np.array([[-np.inf], [np.inf]], dtype=kind)
                column = np.append(column, np.nextafter(column, sides))
            found = compared(symbol(), column, bound), compared(symbol(), bound, column)
        assert found[0].tolist() == [function(x, bound.item()) for x in column.tolist()]
        assert found[1].tolist() == [function(bound.item(), x) for x in column.tolist()]
