"""A result that is passed on holds nothing that was not typed, and nothing that can act."""

import http.server
import re
import shutil
import subprocess
import threading
import traceback
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import uproot
from support import write_tree

import unthin

TOKEN = "s3cr3t"
TRACKS = {"pt": [[0.5, 1.5], [1.5], []] * 20}


def everything_written(results):
    for name in ("r.json", "r.html", "r.tex", "r.txt", "r.csv"):
        results.save(name)
    return "".join(path.read_text() for path in Path().glob("r.*"))


@pytest.mark.parametrize("elsewhere", [False, True])
def test_relative_names_stay_relative(empty_folder, elsewhere):
    Path("data").mkdir()
    for name, text in {"a": "n\n1\n2\n", "b": "n\n1\n2\n", "broken": "n\nx\n"}.items():
        Path(f"data/{name}.csv").write_text(text)
    with ThreadPoolExecutor(1) as pool:
        options = {"executor": pool if elsewhere else None, "skip_unreadable": True}
        unthin.accumulate("data/*.csv", "all.sums", **options)
        direct = unthin.correct("data/*.csv", order=1, **options)
    assert direct.inputs["files"] == ["data/a.csv", "data/b.csv", "data/broken.csv"]
    direct.save("stored.json")
    for results in (direct, unthin.correct("all.sums", order=1), unthin.show("stored.json")):
        assert [each["name"] for each in results.inputs["sources"]] == ["data/a.csv", "data/b.csv"]
        assert str(empty_folder) not in everything_written(results)


def test_the_home_folder_is_not_spelt_out(empty_folder, monkeypatch):
    monkeypatch.setenv("HOME", str(empty_folder))
    Path("a.csv").write_text("n\n1\n2\n")
    assert str(empty_folder) not in everything_written(unthin.correct("~/a.csv", order=1))


def test_show_overwrites_no_input_from_any_folder(cli, monkeypatch):
    for folder in ("run", "paper/deep"):
        Path(folder).mkdir(parents=True)
    monkeypatch.chdir("run")
    Path("data.csv").write_text("n,count\n0,5\n1,7\n")
    cli("correct", "data.csv", "-o", "here.json", "-o", "../paper/moved.json")
    monkeypatch.chdir("../paper/deep")
    for _ in range(2):  # another file of that name is no input
        cli("show", "../moved.json", "-o", "data.csv")

    def refusal(stored):
        assert unthin.cli.main(["show", stored, "-o", "../../run/data.csv"]) == 2
        return Path("../../run/data.csv").read_text()

    assert refusal("../moved.json") == "n,count\n0,5\n1,7\n"
    Path("../../run/data.csv").write_text("edited since")
    assert refusal("../../run/here.json") == "edited since"


@pytest.fixture
def server(empty_folder):
    """A server of this folder, which wants a query that holds the token."""
    write_tree("a.root", TRACKS)
    with uproot.recreate("map.root") as file:
        file["eff"] = (np.array([0.5]), np.array([0.0, 2.0]))

    class Ranges(http.server.BaseHTTPRequestHandler):
        def answer(self, with_body):
            name, _, query = self.path[1:].partition("?")
            if query not in QUERIES or not Path(name).exists():
                return self.send_error(403)
            part = Path(name).read_bytes()
            if with_body:
                start, stop = map(int, re.search(r"(\d+)-(\d+)", self.headers["Range"]).groups())
                part = part[start : stop + 1]
            self.send_response(206 if with_body else 200)
            self.send_header("Content-Length", len(part))
            self.end_headers()
            self.wfile.write(part * with_body)

        def do_GET(self):
            self.answer(True)

        def do_HEAD(self):
            self.answer(False)

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Ranges) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{running.server_port}"
        running.shutdown()


QUERIES = [f"token={TOKEN}", f"a=1:2&authz=zteos64:{TOKEN}"]
# uproot leaves its connections to the garbage collector.
UNCLOSED = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)


@UNCLOSED
@pytest.mark.parametrize("query", QUERIES)
@pytest.mark.parametrize("form", ["a.root?{}", "a.root?{}:events", "a.root:events?{}"])
def test_a_token_is_used_and_never_shown(server, query, form):
    url = f"http://user:{TOKEN}@{server}/{form.format(query)}"
    options = {
        "define": {"eff": f"lookup('http://{server}/map.root?{query}:eff', pt)"},
        "track_efficiency": "eff",
        "order": 1,
    }
    results = unthin.correct(url, **options)
    assert results["K1"].value == pytest.approx(2)
    assert TOKEN not in results.to_json() + repr(results)
    unthin.accumulate(url, "a.sums", **options)
    assert TOKEN.encode() not in zipfile.ZipFile("a.sums").read("unthin.json")
    assert unthin.correct("a.sums", **options)["K1"].value == pytest.approx(2)


@UNCLOSED
@pytest.mark.parametrize("end", ["none.root?token={}", "a.root?token={}:none", "a.root?sig=a:{}"])
def test_no_message_shows_a_token(server, end):
    url = f"http://{server}/{end.format(TOKEN)}"
    with pytest.raises(unthin.DataError, match=server) as refusal:
        unthin.correct(url)
    assert TOKEN not in "".join(traceback.format_exception(refusal.value))
    skipping = unthin.correct([url, "a.root"], select="pt > 0", skip_unreadable=True)
    assert TOKEN not in everything_written(skipping)


LABELS = {
    r"$^^5cinput{x}$": False, "$a_b_c$": False, "$a^b^c$": False, "$a_$": False, "$}a{$": False,
    r"$\sqrt$": False, r"$x^\sqrt{2}$": False, r"$\input{x}$": False, "$a_{b_c_d}$": False,
    "$p_T < 2$": True, r"$\sqrt{s_\mathrm{NN}} = 7.7$": True, r"$|\eta| \le 1$": True,
    "$x_1^2$": True, "$^{197}$Au": True,
}  # fmt: skip


def test_labels_are_text_or_harmless_mathematics(empty_folder):
    classes = [unthin.Centrality(i, label=label) for i, label in enumerate(LABELS)]
    events = {"ref": list(range(len(LABELS))) * 9, "n": list(range(9)) * len(LABELS)}
    unthin.correct(events, classes=classes, order=1).save("table.tex")
    table = Path("table.tex").read_text()
    rows = "\n".join(line for line in table.splitlines() if not line.startswith("%"))
    assert {label: label in rows for label in LABELS} == LABELS
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is absent")
    Path("paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{table}\end{document}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
