"""Truths and references that do not use unthin's own algebra."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
FIXTURES = ROOT / "tests" / "fixtures"
SLOPED = "binomial:eff=0.7,slope=-5e-4,at=40"


def poisson(mean):
    return stats.poisson.pmf(np.arange(int(mean + 12 * mean**0.5 + 25)), mean)


def nbd(mean):
    k = max(5, 2.5 * mean)
    return stats.nbinom.pmf(np.arange(int(mean + 16 * mean**0.5 + 45)), k, k / (k + mean))


def two_components(mean):
    main, second = poisson(mean), max(0.6 * mean, mean - 4 * mean**0.5)
    return 0.95 * main + 0.05 * stats.poisson.pmf(np.arange(len(main)), second)


def cumulants_of(p, values=None):
    """K1…K6 by the textbook formulas."""
    p = np.asarray(p) / np.sum(p)
    values = np.arange(len(p)) if values is None else np.asarray(values)
    mean = p @ values
    m2, m3, m4, m5, m6 = (p @ (values - mean) ** k for k in range(2, 7))
    return np.array(
        [
            mean,
            m2,
            m3,
            m4 - 3 * m2**2,
            m5 - 10 * m3 * m2,
            m6 - 15 * m4 * m2 - 10 * m3**2 + 30 * m2**3,
        ]
    )


def column(result, field="value"):
    """One field of K1, K2, …"""
    return np.array([getattr(result[f"K{k + 1}"], field) for k in range(len(result.covariance))])


def pulls(result, truth):
    return (column(result) - np.asarray(truth)[: len(result.covariance)]) / column(result, "error")


def codes(result):
    return {note.code for note in result.warnings}


def assert_same(found, expected, tolerance=1e-6):
    """Values, errors and covariances agree to this share of the errors, and so do the verdicts.

    So do the warnings, except for those that only say how an input was read.
    """
    assert len(found) == len(expected)
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours.species, ours.events) == (theirs.species, theirs.events)
        assert findings(ours) == findings(theirs)
        for name, value in theirs.values.items():
            assert ours[name].reliable == value.reliable, name
            for field in ("value", "error"):
                wanted = pytest.approx(
                    getattr(value, field), rel=0, abs=tolerance * (value.error or 1)
                )
                assert getattr(ours[name], field) == wanted, (name, field)
        errors = np.sqrt(np.abs(np.diag(theirs.covariance)))
        scale = np.outer(errors, errors) + 1e-300
        assert ours.covariance / scale == pytest.approx(
            theirs.covariance / scale, abs=2 * tolerance, nan_ok=True
        )


def assert_same_variations(found, expected, tolerance=1e-6):
    """The scan points, the variations and the systematic errors agree too."""
    assert_same(found, expected, tolerance)
    for ours, theirs in zip(found, expected, strict=True):
        assert ours.scan == theirs.scan
        assert codes(ours) - READING_NOTES == codes(theirs) - READING_NOTES
        assert theirs.variations
        for name, value in theirs.values.items():
            numbers = [
                [each[name].systematic_error]
                + [
                    x
                    for v in each.variations
                    for x in (v.values[name].value, v.values[name].shift_error)
                ]
                for each in (ours, theirs)
            ]
            assert numbers[0] == pytest.approx(numbers[1], abs=100 * tolerance * value.error), name


#: Warnings that report a choice of the reader, and so differ between formats.
READING_NOTES = {
    "axes-summed",
    "bin-centres",
    "blank-cells",
    "column-chosen",
    "columns-unused",
    "event-variables",
    "map-axes",
    "matrix-kind",
    "neutral-tracks",
    "orientation",
    "repeated-rows",
    "rows-gathered",
    "thousands",
    "skipped-inputs",
}


def findings(result):
    left_out = {*READING_NOTES, "variations-within-noise"}
    return {(note.code, note.spoils) for note in result.warnings if note.code not in left_out}


def sampled(response, truth, events, seed=0):
    folded = np.maximum(response.fold(truth), 0)
    return np.random.default_rng(seed).multinomial(int(events), folded / folded.sum())


def simulated(response, top, each, seed=0):
    """The counts [n, N] of a flat simulation."""
    return np.random.default_rng(seed).multinomial(each, response.matrix(np.arange(top + 1)).T).T


def toy_tracks(events, seed=0, means=(8, 3), refs=(100, 104)):
    """Flat columns of thinned Poisson tracks. An event without any has one row of charge 0."""
    rng = np.random.default_rng(seed)
    ref = rng.integers(*refs, events)
    produced = np.column_stack([rng.poisson(means, (events, 2)), np.ones(events, int)]).ravel()
    event = np.repeat(np.repeat(np.arange(events), 3), produced)
    charge = np.repeat(np.tile([1, -1, 0], events), produced)
    pt = rng.integers(2, 16, len(event)) / 8 + 1 / 16
    efficiency = 0.5 + np.floor(2 * pt) / 8
    seen = (rng.random(len(event)) < efficiency) & (charge != 0)
    seen |= (charge == 0) & (np.bincount(event[seen], minlength=events) == 0)[event]
    columns = {
        "event": event,
        "ref": ref[event],
        "charge": charge,
        "pt": pt,
        "efficiency": efficiency,
    }
    return {name: values[seen] for name, values in columns.items()}


def as_csv(columns):
    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *rows])


def as_jagged(flat):
    import awkward as ak

    _, first, sizes = np.unique(flat["event"], return_index=True, return_counts=True)
    lists = {k: ak.unflatten(v, sizes) for k, v in flat.items() if k not in ("event", "ref")}
    return {"ref": flat["ref"][first]} | lists


def write_tree(path, columns):
    import awkward as ak
    import uproot

    with uproot.recreate(path) as file:
        tree = file.mktree("events", {k: ak.Array(v).type.content for k, v in columns.items()})
        total = len(next(iter(columns.values())))
        for start in range(0, total, 500):
            tree.extend({name: values[start : start + 500] for name, values in columns.items()})
    return path


def looked_up(table, x, *others):
    """A table's value at each x, as the mean of a species in a class of one event."""
    import unthin

    columns = {"ref": np.arange(len(x)), "first": np.asarray(x, dtype=float)}
    value = f"lookup('{table}', {', '.join(['first', *map(str, others)])})"
    lists = columns | {"track": [[1]] * len(x)}
    results = unthin.correct(
        lists, species={"v": f"track * {value}"}, classes=columns["ref"], order=1, plug_in=True
    )
    return [result["K1"].value for result in results]


def drawn_overlay(ax, label):
    """The x, y, bars and boxes of an overlay, as they are on these axes. It closes the figure."""
    from matplotlib import pyplot

    (points,) = (each for each in ax.containers if each.get_label() == label)
    x, y = points.lines[0].get_xydata().T
    bars = [(top - low) / 2 for (_, low), (_, top) in points.lines[2][0].get_segments()]
    boxes = [each for each in ax.collections if each.get_gid() == "systematic error"]
    sizes = [(b[1] - a[1]) / 2 for a, b in boxes[-1].get_segments()] if boxes else 0 * x
    pyplot.close(ax.figure)
    return np.array([x, y, bars, sizes])
