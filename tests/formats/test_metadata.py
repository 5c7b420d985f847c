"""What a file says about its numbers, beside the numbers: indices, errors, densities, totals."""

import json

import hist
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from scipy import stats
from support import codes, column

import unthin
from unthin.io.formats.contents import Wanted

COUNTS = np.array([1200, 2600, 2700, 1900, 1000, 400, 150, 50])
N, EVENTS = np.arange(len(COUNTS)), COUNTS.sum()
MEAN = N @ COUNTS / EVENTS
ERROR = np.sqrt((N - MEAN) ** 2 @ COUNTS) / EVENTS


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def assert_counts(data, **options):
    result = unthin.correct(data, **options).one()
    assert result.events == EVENTS
    assert (result["K1"].value, result["K1"].error) == pytest.approx((MEAN, ERROR), rel=1e-3)


def test_a_pandas_index_is_n_only_where_it_was_meant_to_be(tmp_path):
    frame = pd.DataFrame({"count": COUNTS}, index=pd.RangeIndex(10, 18, name="n"))
    frame.to_parquet(tmp_path / "shifted.parquet")
    assert unthin.correct(tmp_path / "shifted.parquet")["K1"].value == pytest.approx(MEAN + 10)
    stepped = pd.Series(COUNTS, pd.RangeIndex(0, 16, 2))
    assert unthin.correct(stepped)["K1"].value == pytest.approx(2 * MEAN)
    events = pd.DataFrame({"n": np.repeat(N, COUNTS), "vz": np.arange(EVENTS) % 50})
    kept = events[events.vz < 30]
    for series in (events.n, kept.n, kept.n.sample(frac=1, random_state=0)):
        with pytest.raises(unthin.DataError, match="looks like a list of events"):
            unthin.correct(series)
        assert unthin.correct(series, n="x")["K1"].value == pytest.approx(series.mean())


def test_an_empty_row_group_does_not_shrink_the_chunks(tmp_path):
    from unthin.io.formats.parquet import ParquetTable

    table = pa.table({"n": np.repeat(N, COUNTS)})
    with pq.ParquetWriter(tmp_path / "t.parquet", table.schema) as writer:
        writer.write_table(table[:0])
        writer.write_table(table)
    assert_counts(tmp_path / "t.parquet")
    assert len(list(ParquetTable(str(tmp_path / "t.parquet")).chunks(Wanted(["n"])))) == 1


def test_lists_that_polars_wrote(tmp_path):
    import polars

    charges = [[1] * n for n in np.repeat(N, COUNTS).tolist()]
    polars.DataFrame({"charge": charges}).write_parquet(tmp_path / "t.parquet")
    assert unthin.correct(tmp_path / "t.parquet")[0]["K1"].value == pytest.approx(MEAN)


def hepdata(errors, bins=None):
    x = bins or [{"value": n} for n in N.tolist()]
    y = [{"value": count, "errors": errors(count)} for count in COUNTS.tolist()]
    return yaml.dump(
        {
            "independent_variables": [{"header": {"name": "N"}, "values": x}],
            "dependent_variables": [{"header": {"name": "events"}, "values": y}],
        }
    )


def stat(count):
    return [{"symerror": count**0.5, "label": "stat"}]


@pytest.mark.parametrize(
    "errors",
    [
        lambda c: [{"symerror": "5%", "label": "sys,MC stat"}, *stat(c)],
        lambda c: [{"symerror": "5%", "label": "sys"}],
        lambda c: [{"asymerror": {"plus": c**0.5, "minus": ""}, "label": "stat"}],
        lambda c: [{"symerror": f"{100 / c**0.5}%" if c < 200 else c**0.5, "label": "stat"}],
    ],
)
def test_only_the_statistical_error_counts_events(write, errors):
    assert_counts(write("t.yaml", hepdata(errors)))


def estimate(labels, edges, kind="I"):
    errors = {"stat": np.sqrt(COUNTS), "sys": 0.05 * COUNTS}
    rows = [
        "\t".join(map(str, [c, *(s * errors[label][i] for label in labels for s in (-1, 1))]))
        for i, c in enumerate(COUNTS)
    ]
    return (
        f"BEGIN YODA_BINNEDESTIMATE<{kind}>_V3 /h\nPath: /h\n---\nEdges(A1): {json.dumps(edges)}\n"
        f"ErrorLabels: {json.dumps(labels)}\n# value\terrDn(1)\terrUp(1)\terrDn(2)\terrUp(2)\n"
        f"nan\t---\t---\t---\t---\n{chr(10).join(rows)}\nEND YODA_BINNEDESTIMATE<{kind}>_V3\n"
    )


@pytest.mark.parametrize("labels", [["stat", "sys"], ["sys", "stat"]])
def test_yoda_errors_are_told_apart_by_their_labels(write, labels):
    assert_counts(write("t.yoda", estimate(labels, N.tolist())))


def test_a_wide_last_bin_is_named_as_such(write):
    bins = [*({"value": n} for n in range(7)), {"low": 7, "high": 9}]
    texts = {
        "t.yaml": hepdata(stat, bins),
        "t.yoda": estimate(["stat", "sys"], [*"0123456", "7 - 9"], "S"),
    }
    for name, text in texts.items():
        with pytest.raises(unthin.DataError, match="--bins centre"):
            unthin.correct(write(name, text))


def test_hepdata_csv_with_long_remarks_signs_and_two_variables(write):
    rows = "".join(f"{n},{c},{c**0.5},{-(c**0.5)}\n" for n, c in zip(N, COUNTS, strict=True))
    head, columns = "#: name: Table 1\n#: description: Protons.\n", "N,events,stat +,stat -\n"
    assert_counts(write("a.csv", f"{head}A second line.\n#: data_file: a.yaml\n{columns}{rows}"))
    assert_counts(write("b.csv", f"{head}N+{columns[1:]}{rows}"))
    other = columns.replace("events", "other") + "0,5,1,-1\n1,7,1,-1\n"
    both = write("c.csv", f"{head}{columns}{rows}\n{other}")
    assert_counts(f"{both}:1")


def test_densities_in_wide_bins_are_multiplied_by_the_width(write):
    centres, widths = np.array([0, 1, 2, 3.5, 6.5]), np.array([1, 1, 1, 2, 4])
    shares = np.array([0.1, 0.2, 0.3, 0.3, 0.1])
    rows = [
        f"{x}\t{w / 2}\t{w / 2}\t{p / w}\t0\t0"
        for x, w, p in zip(centres, widths, shares, strict=True)
    ]
    text = "BEGIN YODA_SCATTER2D_V2 /h\n---\n# xval\txerr-\txerr+\tyval\tyerr-\tyerr+\n"
    path = write("t.yoda", text + "\n".join(rows) + "\nEND YODA_SCATTER2D_V2\n")
    result = unthin.correct(path, bins="centre").one()
    assert result["K1"].value == pytest.approx(shares @ centres)
    assert "density" in codes(result)


@pytest.mark.parametrize(("total", "reliable"), [(4000, True), (4400, False)])
def test_events_that_only_the_total_of_a_yoda_histogram_has(write, total, reliable):
    sums = "sumw\tsumw2\tsumwx\tsumwx2\tsumwy\tsumwy2\tsumwxy\tnumEntries\n"
    text = f"BEGIN YODA_HISTO2D_V2 /h\n---\n# ID\tID\t{sums}"
    text += f"Total\tTotal\t{total}\t{total}\t0\t0\t0\t0\t0\t{total}\n"
    text += f"# xlow\txhigh\tylow\tyhigh\t{sums}"
    for x, y in np.ndindex(2, 2):
        text += f"{x - 0.5}\t{x + 0.5}\t{y - 0.5}\t{y + 0.5}\t1000\t1000\t0\t0\t0\t0\t0\t1000\n"
    result = unthin.correct(write("t.yoda", text + "END YODA_HISTO2D_V2\n"), n="x", anti="y")[0]
    assert (result["K1"].reliable, "overflow" in codes(result)) == (reliable, not reliable)


@pytest.mark.parametrize("axis", [hist.axis.StrCategory(["a", "b"]), hist.axis.Boolean()])
def test_unused_axes_of_words_and_flags_are_summed(write, axis):
    from uhi.io.json import default

    histogram = hist.Hist(hist.axis.Integer(0, 8, name="n"), axis)
    histogram[...] = np.column_stack([COUNTS - 20, np.full(8, 20)])
    assert_counts(histogram, n="n")
    assert_counts(write("t.json", json.dumps({"h": histogram}, default=default)), n="n")


def spreadsheet(path, formula, place, stored):
    """Write a formula with the result that a program stored for it."""
    import zipfile

    book = openpyxl.Workbook()
    for row in [("n", "count"), *zip(N.tolist(), COUNTS.tolist(), strict=True)]:
        book.active.append(row)
    book.active[place] = formula
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    for empty in ("<v />", "<v/>", "<v></v>"):
        parts[sheet] = parts[sheet].replace(empty, f"<v>{stored}</v>")
    if stored == "":
        parts[sheet] = parts[sheet].replace(f'<c r="{place}"', f'<c r="{place}" t="str"')
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return path


def test_formulas_count_only_once_they_are_calculated(tmp_path):
    with pytest.raises(unthin.DataError, match="row 2 has a formula"):
        unthin.correct(spreadsheet(tmp_path / "a.xlsx", "=600*2", "B2", 0))
    assert_counts(spreadsheet(tmp_path / "b.xlsx", '=IF(B2>0,"","empty")', "C2", ""))


def test_columns_that_sum_to_the_chance_of_recording_the_event(cli):
    produced = np.arange(30)
    matrix = stats.binom.pmf(produced[:, None], produced, 0.6) * (1 - 0.7 * np.exp(-produced / 3))
    np.savetxt("matrix.csv", matrix, delimiter=",")
    counts = np.rint(1e9 * matrix @ stats.poisson.pmf(produced, 4))
    options = {"order": 2, "true_axis": "columns"}
    assert "columns-normalised" in codes(unthin.correct(counts, "matrix.csv", **options).one())
    result = unthin.correct(counts, "matrix.csv", lost_events=True, **options)
    assert column(result) == pytest.approx([4, 4], abs=1e-4)
