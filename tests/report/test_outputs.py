import csv
import io
import json
import os
import re
import shutil
import subprocess
import xml.dom.minidom
from importlib import resources

import jsonschema
import numpy as np
import pytest
import uproot
import yaml
from hepdata_validator.full_submission_validator import FullSubmissionValidator
from matplotlib.figure import Figure
from support import SLOPED, poisson, sampled, simulated, toy_tracks

import unthin
from unthin import Centrality
from unthin.report import output
from unthin.results.rounding import with_error

HOSTILE = r"=1+1 <script>document.title='run'</script> $\frac{ 5% & _"
COUNTS = sampled(unthin.Binomial(0.7), poisson(8), 1e6)
MAKERS = {
    "single": lambda: unthin.correct(COUNTS, "0.7+-0.01"),
    "classes": lambda: unthin.correct(
        toy_tracks(3000),
        order=6,
        classes=[Centrality(100, label=HOSTILE), Centrality(102), Centrality(200)],
    ),
    "methods": lambda: unthin.correct(
        COUNTS, simulated(unthin.Binomial(0.7), 40, 1000), method="all"
    ),
    "one bin": lambda: unthin.correct({3: 1.0}, order=1),
    "normalised": lambda: unthin.correct({-1: 0.3, 1: 0.7}),
    "unfolded": lambda: unthin.unfold(COUNTS, 0.7, method="all"),
    "analysis": lambda: unthin.correct(
        toy_tracks(3000),
        classes="20%,70%",
        select="pt < pt_max",
        track_efficiency="scale * efficiency",
        define={"pt_max": 2, "scale": 1},
        scan={"pt_max": [1.5, 2]},
        vary={"scale": [0.98, 1.02]},
        mixed=["particle,antiparticle"],
        label={"energy": 19.6, "system": "Au+Au", "particle": "proton"},
    ),
    "closure": lambda: unthin.closure("poisson:mean=40", SLOPED, events=1e5, toys=10),
}


@pytest.fixture(scope="module", params=MAKERS)
def results(request):
    return MAKERS[request.param]()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.827, 0.119, "0.83 ± 0.12"),
        (0.827, 0.367, "0.8 ± 0.4"),
        (0.827, 0.354, "0.83 ± 0.35"),
        (0.827, 0.0972, "0.83 ± 0.10"),
        (3950.5, 3163.7, "4000 ± 3200"),
        (-0.001, 0.5, "0.0 ± 0.5"),
        (1.234e12, 5.6e10, "(1.23 ± 0.06)e12"),
        (1.5, None, "1.5"),
        (None, None, "–"),
    ],
)
def test_pdg_rounding(value, error, text):
    assert with_error(value, error) == text


def test_an_endless_error_is_written_as_such():
    assert with_error(2.5, np.inf) == "2.5 ± inf"


def test_a_statistical_error_keeps_its_digits_beside_any_systematic_one():
    assert with_error(36.012, 0.041, 0.72) == "36.01 ± 0.04 ± 0.72"
    assert with_error(1.0154, 0.0082, 0.0015) == "1.0154 ± 0.0082 ± 0.0015"
    assert with_error(0.781, 0.06, 0.0001) == "0.78 ± 0.06 ± <0.01"
    assert with_error(0.781, 0.0, 0.05) == "0.78 ± 0 ± 0.05"


def test_the_terminal_table():
    assert repr(unthin.correct([400, 400, 200], 0.5, order=2)).splitlines()[:6] == [
        "particle, 1,000 events, method factorial",
        "────────────────────────────────────────",
        "                measured      corrected",
        "K1         0.800 ± 0.024    1.60 ± 0.05",
        "K2         0.561 ± 0.016    0.64 ± 0.06",
        "FC2       -0.239 ± 0.023   -0.96 ± 0.09",
    ]


def test_json_follows_its_schema_and_loads_back(results, tmp_path):
    results.save(tmp_path / "r.json")
    document = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    jsonschema.validate(
        document, json.loads((resources.files("unthin") / "results.schema.json").read_text())
    )
    assert unthin.load(tmp_path / "r.json").to_dict() == document
    document["results"][0]["values"]["K1"]["future"] = 1
    assert unthin.Results.from_json(json.dumps(document))[0]["K1"] == results[0]["K1"]


def test_csv_root_and_the_frame_keep_every_digit(results, tmp_path):
    first = results[0]
    for name in ("r.csv", "r.root"):
        results.save(tmp_path / name)
    row = next(
        r
        for r in csv.DictReader(io.StringIO((tmp_path / "r.csv").read_text()))
        if r["quantity"] == "K1"
    )
    assert float(row["value"]) == first["K1"].value
    assert results.to_frame().query("quantity == 'K1'")["value"].iloc[0] == first["K1"].value
    with uproot.open(tmp_path / "r.root") as file:
        stored = file[f"{first.species}/{first.method}/{'pt_max_1.5/' * bool(first.scan)}K1"]
        assert stored.values()[0] == first["K1"].value
        assert first["K1"].error is None or stored.errors()[0] == pytest.approx(first["K1"].error)


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # the validator leaves files open
def test_hepdata_validates_and_keeps_its_digits(results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # for a single file, the validator writes and deletes tables here
    for name, kind in (("r.zip", "archive"), ("r.tar.gz", "archive"), ("r.yaml", "file")):
        results.save(tmp_path / name)
        validator = FullSubmissionValidator()
        assert validator.validate(**{kind: str(tmp_path / name)}), validator.get_messages()
    table = list(yaml.safe_load_all((tmp_path / "r.yaml").read_text()))[1]
    assert table["dependent_variables"][0]["values"][0]["value"] == results[0]["K1"].value


def test_the_latex_compiles_and_fits_a_page(results, tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is absent")
    results.save(tmp_path / "table.tex")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\textwidth 18cm\parindent 0pt\hfuzz 1pt"
        r"\begin{document}\small\input{table}\end{document}"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout
    if results[0].variations:
        assert r"Overfull \hbox" not in done.stdout


def test_every_kind_of_result_makes_a_report(results, tmp_path):
    results.save(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.count("<img") >= 3
    assert ("values are unreliable" in page) is not results.reliable
    assert not re.search(r"<script|https?://", page + results._repr_html_())


def test_classes_are_shaded_and_named_only_where_there_are_events():
    ax = MAKERS["classes"]().plot("reference", ax=Figure().subplots())
    shades = [(each.get_x(), each.get_width()) for each in ax.patches[1:]]
    assert shades == [(99.5, 2), (101.5, 2), (103.5, 0)]
    assert [text.get_position()[0] for text in ax.texts] == [100.5, 102.5]


def test_plot_files(tmp_path):
    results = MAKERS["classes"]()
    for name, plot in (("a.pdf", None), ("a.png", "C4/C2"), ("a.svg", "K2/Skellam")):
        results.save(tmp_path / name, plot=plot)
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert xml.dom.minidom.parse(str(tmp_path / "a.svg")).documentElement.tagName == "svg"


def test_plots_draw_the_values_on_the_users_axes():
    results = unthin.correct(
        toy_tracks(30_000), classes=[Centrality(100, npart=250), Centrality(102, npart=350)]
    )
    ax = Figure().subplots()
    assert results.plot("K3/K2", ax=ax) is ax
    values = [result["K3/K2"].value for result in results if result.species == "particle"]
    assert ax.containers[0].lines[0].get_xydata().tolist() == [[250, values[0]], [350, values[1]]]
    net = results.one("net", centrality=100)
    (skellam,) = [line for line in ax.lines if line.get_label() == "Skellam"]
    total = sum(
        results.one(name, centrality=100)["K1"].value for name in ("particle", "antiparticle")
    )
    assert skellam.get_ydata()[0] == pytest.approx(net["K1"].value / total)


def test_names_stay_text():
    results = MAKERS["classes"]()
    assert (
        next(csv.DictReader(io.StringIO(output.formatted(results, "csv"))))["class_label"]
        == f"'{HOSTILE}"
    )
    latex = output.formatted(results, "latex")
    assert r"\$\textbackslash{}frac\{ 5\% \& \_" in latex
    assert r"\dag" in latex


def test_a_failed_write_leaves_nothing_and_keeps_the_old_file(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(unthin.OutputError, match="No space"):
        MAKERS["single"]().save(tmp_path / "r.json")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("r.json", "old")]


def test_an_output_never_overwrites_an_input(tmp_path):
    (tmp_path / "data.csv").write_text("n,count\n0,5\n1,7\n")
    (tmp_path / "link.csv").symlink_to(tmp_path / "data.csv")
    with pytest.raises(unthin.OutputError, match="is an input"):
        unthin.correct(tmp_path / "data.csv").save(tmp_path / "link.csv")


def test_the_report_in_a_browser_without_a_network(tmp_path):
    browser = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser is None:
        pytest.skip("there is no browser")
    MAKERS["classes"]().save(tmp_path / "r.html")
    # The probe reads the report from a frame, since the report itself allows no script.
    (tmp_path / "probe.html").write_text(
        """<iframe src="r.html" onload="
          const page = this.contentDocument;
          document.body.textContent = JSON.stringify({
            title: page.title,
            text: page.body.innerText,
            widths: [...page.images].map(image => image.naturalWidth),
            loaded: this.contentWindow.performance.getEntriesByType('resource').length,
          })"></iframe>"""
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += [
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path}/profile", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    done = subprocess.run(
        [browser, *flags, (tmp_path / "probe.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    seen = json.loads(re.search(r"<body>(.*)</body>", done.stdout, re.S)[1])
    assert (seen["title"], seen["loaded"]) == ("unthin report", 0)
    assert len(seen["widths"]) == (tmp_path / "r.html").read_text().count("<img") > 3
    assert np.min(seen["widths"]) > 300
    for words in (
        "Verdict",
        "unreliable",
        "Control plots",
        "unthin correct",
        "document.title='run'",
    ):
        assert words in seen["text"]
    assert "Error budget" not in seen["text"]  # there is only the data's error
