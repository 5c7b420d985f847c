import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import SLOPED, as_csv, pulls, toy_tracks

import unthin
from unthin.cli.commands import COMMANDS

HISTOGRAM = "n,count\n0,400\n1,400\n2,200\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("correct h.csv --efficiency 70", "write 0.7"),
        ("correct h.csv --efficiency 0", "above 0"),
        ("correct h.csv --response binomal:eff=0.7", "Did you mean 'binomial'"),
        ("correct h.csv --response binomial:ef=0.7", "Did you mean 'eff'"),
        ("correct h.csv --response gaussian:eff=0.7", "needs alpha"),
        ("correct h.csv --response missing.root:r", "no such file"),
        ("correct h.csv --response 0.7 --efficiency 0.7", "not both"),
        ("correct h.csv --efficiency 0.7,0.6", "2 responses for 1 class"),
        ("correct h.csv --efficiency 0.7 --anti-efficiency 0.6", "--anti"),
        ("correct h.csv --response binomial:eff=0.7,slope=1e-3,at=1,of=sum", "both species"),
        ("correct h.csv --efficiency 0.7 --fit binomial", "is a model"),
        ("correct hh.csv", "Did you mean 'h.csv'"),
        ("correct h.csv:object", "no object"),
        ("correct h.csv --n m", "Available: n, count"),
        ("correct empty.csv", "empty"),
        ("correct @empty.csv", "list of files"),
        ("correct net.csv --efficiency 0.7", "both species"),
        ("correct h.csv --order 9", "from 1 to 8"),
        ("correct h.csv --order four", "--order"),
        ("correct h.csv --ordre 4", "Did you mean '--order'"),
        ("correct h.csv --method stabel", "Did you mean 'stable'"),
        ("correct h.csv --method svd", "needs --response"),
        ("correct h.csv --classes 1,2", "--ref"),
        ("correct h.csv --events 5", "counts 1000 events"),
        ("correct h.csv --select 'n >'", "cannot read the expression"),
        ("correct h.csv --select 'n > 5'", "passes the selection"),
        ("correct h.csv -o h.csv", "is an input"),
        ("correct net.csv --response binomial:table=h.csv -o h.csv", "is an input"),
        ("correct h.csv -o r.docx", "endings"),
        ("correct h.csv -o nowhere/r.json", "no folder"),
        ("correct", "give a file"),
        ("corect", "Did you mean 'correct'"),
        ("unfold h.csv", "needs a response"),
        ("unfold h.csv --efficiency 0.7 --method stable", "gives no P(N)"),
        ("response binomial:eff=0.7", "only a matrix"),
        ("closure --truth poison:mean=4 --efficiency 0.7", "Did you mean 'poisson'"),
        ("closure --truth poisson:mean=1e9 --efficiency 0.7", "limit"),
        ("closure --truth poisson:mean=4 --efficiency 0.7 --toys 5", "toys need events"),
        ("simulate histogram --ref 1,2", "is for events and tracks"),
        ("accumulate h.csv", "-o FILE.sums"),
    ],
)
def test_bad_input_gets_one_message(cli, words, message):
    for name, text in {"h.csv": HISTOGRAM, "empty.csv": "", "net.csv": "-1,5\n0,9\n"}.items():
        Path(name).write_text(text)
    assert message in cli.refuses(*shlex.split(words))
    assert Path("h.csv").read_text() == HISTOGRAM


def test_standard_input_an_ascii_terminal_and_a_light_start():
    script = "import sys; from unthin.cli import main; main(); print(*sys.modules)"
    words = [sys.executable, "-c", script, "correct", "-", "--response", SLOPED]
    done = subprocess.run(
        words, input=HISTOGRAM, capture_output=True, text=True, env={"PYTHONIOENCODING": "ascii"}
    )
    assert "1,000 events" in done.stdout
    assert not {"scipy", "uproot", "matplotlib", "pyarrow"} & set(done.stdout.split())


def test_a_config_file_holds_the_analysis_and_the_command_line_wins(cli):
    Path("analysis").mkdir()
    Path("analysis/t.csv").write_text(as_csv(toy_tracks(500)))
    Path("analysis/a.toml").write_text(
        'data = "t.csv"\ncharge = "charge"\nclasses = [100, 102]\n'
        "plug_in = true\nefficiency = 0.7\n[correct]\norder = 3\n"
    )
    same = ["analysis/t.csv", "--charge", "charge", "--classes", "100,102"]
    stored = cli.json("correct", "--config", "analysis/a.toml")
    assert (
        stored["results"]
        == cli.json("correct", *same, "--plug-in", "--efficiency", 0.7, "--order", 3)["results"]
    )
    changes = ["--order", 2, "--no-plug-in", "--response", "0.5"]
    assert cli.json("correct", "--config", "analysis/a.toml", *changes) == cli.json(
        "correct", *same, *changes
    )
    Path("bad.toml").write_text("ordre = 4")
    assert "Did you mean 'order'" in cli.refuses("correct", "--config", "bad.toml")


def test_the_recorded_command_repeats_the_run(cli):
    options = {
        "select": "pt > 0.5 and charge != 0",
        "classes": [100, 102],
        "bin_width_correction": False,
    }
    Path("t.csv").write_text(as_csv(toy_tracks(500)))
    found = unthin.correct(
        "t.csv", unthin.Gaussian(0.7, 0.5, errors={"eff": 0.01}), charge="charge", **options
    )
    assert (
        cli.json(*shlex.split(found.inputs["command"])[1:])["results"] == found.to_dict()["results"]
    )


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "root", "parquet"])
def test_toys_come_back_to_their_truth(cli, ending):
    def corrected(*words):
        return unthin.Results.from_json(cli("correct", *words, "--format", "json"))

    toy = ["--truth", "poisson:mean=8", "--seed", 1, "--events", 2e4]
    both = [*toy, "--anti-truth", "poisson:mean=2", "--ref", "97,100"]
    response = ["--response", "beta-binomial:eff=0.7,alpha=40,slope=-2e-3,at=10"]
    cli("simulate", "histogram", *toy, *response, "-o", f"h.{ending}")
    cli(
        "simulate",
        "matrix",
        *response,
        "--events",
        1e7,
        "--highest",
        40,
        "--seed",
        2,
        "-o",
        f"m.{ending}",
    )
    assert np.abs(pulls(corrected(f"h.{ending}", "--response", f"m.{ending}"), [8] * 4)).max() < 3
    response[1] += ",of=sum"
    cli("simulate", "events", *both, *response, "-o", f"e.{ending}")
    cli("simulate", "tracks", *both, "-o", f"t.{ending}", "--map-output", "map.csv")
    for words in (
        [f"e.{ending}", *response],
        [f"t.{ending}"],
        [f"t.{ending}", "--efficiency-map", "map.csv"],
    ):
        net = corrected(*words).one("net")
        assert net.events == 20_000
        assert np.abs(pulls(net, 0.985 * np.array([6, 10, 6, 10]))).max() < 3


def test_a_seed_makes_toys_repeatable(cli):
    assert (
        cli("simulate", "--seed", 3) == cli("simulate", "--seed", 3) != cli("simulate", "--seed", 4)
    )


def test_every_help_has_examples_that_run(cli, capsys):
    assert "example" in cli("--help")
    Path("analysis.toml").write_text(
        'select = "0.4 < pt < 2"\ntrue-select = "abs(mc_pdg) == 2212 and 0.4 < mc_pt < 2"\n'
        'true-charge = "sign(mc_pdg)"\nclasses = [50, 200]\norder = 2\n'
    )
    for name in ("simulate", *sorted(COMMANDS.keys() - {"simulate"})):
        with pytest.raises(SystemExit, match="0"):
            cli(name, "--help")
        examples = capsys.readouterr().out.partition("examples:\n")[2].splitlines()
        assert examples
        for line in examples:
            cli(*shlex.split(line)[1:], *["--seed", 1] * (name == "simulate"))
    summary = Path("paper/summary.txt").read_text()
    assert "-3.99 |  -3.9934" in summary
    assert "10^-782" in summary
    assert len(list(Path("paper").glob("*.pdf"))) == 8
