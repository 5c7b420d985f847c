"""Each way to save a table gives the clean file's result."""

import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import as_csv, assert_same, codes, column, poisson, sampled, simulated, toy_tracks

import unthin
from unthin.io.formats.text.table import TextTable

COUNTS = sampled(unthin.Binomial(0.7), poisson(8), 3e6)
MATRIX = simulated(unthin.Binomial(0.7), 40, 20_000)
(N,), (TRUE, MEASURED) = np.nonzero(COUNTS), np.nonzero(MATRIX.T)
TRACKS = toy_tracks(300)
EFFICIENCY = np.round(0.7 - 1e-3 * np.arange(80), 4)
TABLES = {
    "histogram": ({"n": N, "count": COUNTS[N]}, unthin.correct),
    "matrix": (
        {"true": TRUE, "measured": MEASURED, "count": MATRIX[MEASURED, TRUE]},
        lambda path: unthin.correct(COUNTS, path),
    ),
    "tracks": (TRACKS, unthin.correct),
    "efficiency": (
        {"N": np.arange(80), "eff": EFFICIENCY},
        lambda path: unthin.correct(COUNTS, f"binomial:table={path}"),
    ),
    "classes": (
        {"from": [100, 102], "npart": [250.5, 350.25]},
        lambda path: unthin.correct(TRACKS, classes=path),
    ),
}


def savetxt(columns):
    text = io.StringIO()
    np.savetxt(text, np.column_stack(list(columns.values())), header=" ".join(columns))
    return text.getvalue()


def grouped(columns, thousands, decimal, delimiter):
    def cell(value):
        text = f"{value:,}".translate({ord(","): thousands, ord("."): decimal})
        return f'"{text}"' if delimiter in text else text

    rows = zip(*(np.asarray(values).tolist() for values in columns.values()), strict=True)
    return "\n".join([delimiter.join(columns), *(delimiter.join(map(cell, row)) for row in rows)])


def workbook(columns):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [
        ["Run 12"],
        [],
        list(columns),
        *zip(*(np.asarray(v).tolist() for v in columns.values()), strict=True),
    ]:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


FORMS = {
    "semicolons": lambda c: as_csv(c).replace(",", ";"),
    "tabs": lambda c: as_csv(c).replace(",", "\t"),
    "spaces": lambda c: as_csv(c).replace(",", "   ").replace("\n", " \n  "),
    "padded": lambda c: as_csv(c).replace(",", " , "),
    "trailing commas": lambda c: as_csv(c).replace("\n", ",,\n"),
    "quoted": lambda c: pd.DataFrame(c).to_csv(index=False, quoting=1),
    "bom": lambda c: as_csv(c).encode("utf-8-sig"),
    "utf-16": lambda c: as_csv(c).encode("utf-16"),
    "utf-16 without a mark": lambda c: as_csv(c).encode("utf-16-be"),
    "code page": lambda c: ("Zählraten für µ\n" + as_csv(c)).encode("cp1252"),
    "crlf": lambda c: as_csv(c).replace("\n", "\r\n"),
    "cr": lambda c: as_csv(c).replace("\n", "\r"),
    "gzip": lambda c: gzip.compress(as_csv(c).encode()),
    "comments": lambda c: "# run 7, 2 GeV\n" + as_csv(c).replace("\n", "\n# 1,2\n", 2),
    "title": lambda c: "Au+Au 200 GeV, run 11\n2024\n\n" + as_csv(c),
    "title over spaces": lambda c: "Run 12\n" + as_csv(c).replace(",", " "),
    "empty rows": lambda c: as_csv(c).replace("\n", "\n\n,,\n"),
    "upper case": lambda c: as_csv({k.upper(): v for k, v in c.items()}),
    "column order": lambda c: as_csv(dict(reversed(c.items()))),
    "row order": lambda c: as_csv({k: v[::-1] for k, v in c.items()}),
    "pandas index": lambda c: pd.DataFrame(c).to_csv(),
    "savetxt": savetxt,
    "decimal commas": lambda c: grouped(c, "", ",", ";"),
    "german": lambda c: grouped(c, ".", ",", ";"),
    "american": lambda c: grouped(c, ",", ".", ","),
    "french": lambda c: grouped(c, "\u202f", ",", "\t"),
    "swiss": lambda c: grouped(c, "'", ".", ";"),
    "remarks": lambda c: as_csv(c | {"Remarks": ["checked"] * len(next(iter(c.values())))}),
    "xlsx": workbook,
}


def read(tmp_path, content, **options):
    path = tmp_path / "table.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return options.pop("use", unthin.correct)(path, **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", TABLES)
def test_every_form_gives_the_clean_result(tmp_path, kind, form):
    columns, use = TABLES[kind]
    found, expected = (read(tmp_path, write(columns), use=use) for write in (FORMS[form], as_csv))
    found = sorted(found, key=lambda result: str(result.centrality))
    expected = sorted(expected, key=lambda result: str(result.centrality))
    assert_same(found, expected)
    assert [r.centrality for r in found] == [r.centrality for r in expected]


@pytest.mark.parametrize(
    "text",
    [
        "0,5\n1,30\n3,12\n",
        "Wert;Anzahl\n3;12\n0;5\n1;30\n",
        "count\tvalue\n5\t0\n30\t1\n-\t2\n12\t3\n",
        "0.5 5\n1.5 30\n3.5 12\n",
        "low,high,count\n0,1,5\n1,2,30\n3,4,12\n",
        "bin_low,bin_high,y\n-0.5,0.5,5\n0.5,1.5,30\n2.5,3.5,12\n",
        "x,Events,Error\n0,5,2.2\n1,30,5.5\n3,12,3.5\n",
        "counts\n5\n30\n0\n12\n",
        ",count\n1,30\n3,12\n0,5\n",
        ",0\n1,30\n3,12\n0,5\n",
        "Net protons  Events\n0  5\n1  30 # the peak\n3  12\n",
        "n\n" + "0\n" * 5 + "1\n" * 30 + "3\n" * 12,
        "0\n" * 5 + "1\n" * 30 + "3\n" * 12,
        "event,n\n" + "".join(f"{i},{n}\n" for i, n in enumerate([0] * 5 + [1] * 30 + [3] * 12)),
        pd.DataFrame({"n": [0] * 5 + [1] * 30 + [3] * 12}).to_csv(),
    ],
)
def test_histograms_as_people_write_them(tmp_path, text):
    assert_same(read(tmp_path, text), unthin.correct([5, 30, 0, 12]))


@pytest.mark.parametrize(
    "write",
    [
        lambda m: "\n".join(" ".join(map(str, row)) for row in m),
        lambda m: "\n".join(" ".join(map(str, row)) for row in m.T),
        lambda m: pd.DataFrame(m).to_csv(),
        lambda m: pd.DataFrame(m).to_csv(index=False),
        lambda m: pd.DataFrame(m).to_csv(header=False),
        lambda m: pd.DataFrame(m).to_csv(index_label="n\\N"),
        lambda m: pd.DataFrame(m).add_prefix("N=").to_csv(index_label="n"),
        lambda m: pd.DataFrame(m).to_csv(sep=";").replace(";0;0", ";-;-"),
        lambda m: as_csv(TABLES["matrix"][0]).partition("\n")[2],
        lambda m: as_csv({"N_rec": MEASURED, "N_gen": TRUE, "entries": m[MEASURED, TRUE]}),
        lambda m: as_csv({"a": MEASURED, "b": TRUE, "count": m[MEASURED, TRUE]}),
    ],
)
def test_matrices_as_people_write_them(tmp_path, write):
    found = read(tmp_path, write(MATRIX), use=TABLES["matrix"][1])
    assert_same(found, unthin.correct(COUNTS, MATRIX))
    assert "orientation" in codes(found)


def test_counts_beyond_32_bits(tmp_path):
    found = read(tmp_path, "n,count\n0,5000000001\n1,15000000003\n")
    assert (found.events, found["K1"].value) == (20_000_000_004, 0.75)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("n,count\n", "empty"),
        ("n,count\n0,0\n1,0\n", "empty"),
        ("n;count\n0;5\n1;1,234\n", "--decimal"),
        ("n;count\n0;5\n1;1.234\n", "--decimal"),
        ("n,count\n0,5\n1,1,234\n2,7\n3,1\n", "line 3 has 3 cell"),
        ("n,count\n0,5\n1,x\n2,7\n", "line 3: 'x'"),
        ("1O,5\n11,6\n12,7\n", "line 1: '1O'"),
        ("n,count\n0,5\n1,6\nTotal,11\n", "line 4"),
        ("n,count\n0,5\n1,nan\n", "not finite"),
        ("n,count\n0,5\ninf,4\n", "not finite"),
        ("n,count\n#DIV/0!,5\n1,4\n2,7\n", "line 2"),
        ("n,count\n0,5\n1,-6\n2,9\n", "negative"),
        ("n,count\n0,5\n1000000000000,1\n", "limit"),
        ("n,count\n0.3,5\n1.3,6\n", "--bins"),
        ("n,count\n0,5\n1.5,6\n", "half-integers"),
        ("a,b\n2,5\n2,6\n3,7\n", "--n and --counts"),
        ("a,b,c\n1,2,3\n2,5,6\n", "--n"),
        ("low,high,count\n0,2,5\n2,4,6\n", "--bins centre"),
        ("low,high,count\n0.2,0.6,5\n", "no integer"),
        ("3\n40\n300\n900\n500\n60\n2\n", "--counts x"),
        ("\0\1\2\3\4\5\6\7" * 20, "binary"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(tmp_path, text, message):
    with pytest.raises(unthin.UnthinError, match=message):
        read(tmp_path, text)


def test_options_settle_what_is_ambiguous(tmp_path):
    text = "n;count\n0;5\n1;1,234\n"
    assert read(tmp_path, text, decimal="point").events == 1239
    assert read(tmp_path, text, decimal="comma").events == 6.234
    assert read(tmp_path, "0.5,1\n1.5,1\n", bins="low", order=1)["K1"].value == 1.5
    assert (
        read(tmp_path, "0.05,1\n0.15,0\n0.95,0\n1.05,3\n", bins="centre", order=1)["K1"].value
        == 0.75
    )
    assert read(tmp_path, "low,high,count\n0,2,5\n2,4,5\n", bins="centre")["K1"].value == 2


def test_wide_bins_cannot_be_corrected_reliably(tmp_path):
    text = "low,high,count\n1,3,500\n3,5,900\n5,7,300\n"
    assert not read(tmp_path, text, bins="centre", response=0.9)["K1"].reliable


def test_a_forgotten_count_column_is_unreliable(tmp_path):
    text = "n,dim,bright\n" + "".join(f"{n},9,9\n" for n in range(30))
    assert not read(tmp_path, text)["K1"].reliable
    assert column(read(tmp_path, text, counts="dim"))[0] == 14.5


@given(
    st.lists(
        st.tuples(st.integers(-99, 999), st.integers(0, 2**52), st.floats(-1e9, 1e9)),
        min_size=1,
        max_size=30,
    ),
    st.sampled_from([",", ";", "\t", " ", ", "]),
    st.sampled_from([".", ","]),
    st.sampled_from(["", "a title\n", "# note\n\n"]),
    st.booleans(),
)
def test_random_tables_read_back(rows, delimiter, decimal, title, header):
    decimal = "." if "," in delimiter else decimal
    lines = [[str(a), str(b), f"{c:.17e}".replace(".", decimal)] for a, b, c in rows]
    text = title + "\n".join(
        delimiter.join(line) for line in [["n", "count", "x"]] * header + lines
    )
    table = TextTable.from_text(text)
    assert list(zip(*table.read(table.names).values(), strict=True)) == rows


def test_ids_and_labels_with_underscores_stay_text(tmp_path):
    found = read(tmp_path, "event,charge\n1_23,1\n1_23,1\n12_3,1\n", order=1).one("particle")
    assert (found.events, found["K1"].value) == (2, 1.5)
    (tmp_path / "classes.csv").write_text("from,label\n102,0_5\n100,5_10\n")
    found = unthin.correct(TRACKS, classes=tmp_path / "classes.csv")
    assert {result.centrality.label for result in found} == {"0_5", "5_10"}
