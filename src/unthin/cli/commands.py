"""The commands: which options each takes, and which function it calls."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import unthin
from unthin.cli.options import OPTIONS, Option, pair, pick
from unthin.cli.parsing import Command
from unthin.errors import OptionError
from unthin.files import locate
from unthin.load.responses import files_of
from unthin.reduce.tally import with_warnings
from unthin.report import output
from unthin.report.text import warning_line
from unthin.results.result import Results
from unthin.studies.examine import Examination


def _required(options: dict[str, Any], name: str, what: str) -> Any:
    if name not in options:
        raise OptionError(f"give {what}. See --help for an example.")
    return options.pop(name)


def _responses(options: dict[str, Any]) -> None:
    """Turn --efficiency into --response, and a list of one into that one."""
    for prefix in ("", "anti_"):
        name, short = f"{prefix}response", f"{prefix}efficiency"
        if short in options:
            if name in options:
                raise OptionError(f"give --{name} or --{short}, not both.".replace("_", "-"))
            values = [value for each in options.pop(short) for value in each.split(",")]
            options[name] = [f"binomial:eff={value}" for value in values]
        if len(options.get(name, ())) == 1:
            (options[name],) = options[name]


def _reporting(
    call: Callable[[dict[str, Any]], Results | Examination],
) -> Callable[[dict[str, Any]], None]:
    """Check the outputs before the work, then print and write what `call` returns."""

    def run(options: dict[str, Any]) -> None:
        _responses(options)
        form, paths, plot = (
            options.pop("format", "table"),
            options.pop("output", []),
            options.pop("plot", None),
        )
        named = [
            v for value in options.values() for v in (value if isinstance(value, list) else [value])
        ]
        if paths:
            inputs = [file for value in named for file in files_of(value)]
            inputs += locate.expand(options.get("data", []))
            for path in paths:
                output.check_target(path, inputs)
        options.pop("config", None)
        found = call(options)
        try:
            sys.stdout.write(output.formatted(found, form))
            sys.stdout.flush()
        finally:  # a closed pipe must not cost the files
            for line in output.warning_lines(found):
                print(line, file=sys.stderr)
            for path in paths:
                found.save(path, plot=plot)

    return run


def _single(options: dict[str, Any]) -> dict[str, Any]:
    if any(isinstance(options.get(name), list) for name in ("response", "anti_response")):
        raise OptionError("this command takes one response.")
    return options


@_reporting
def _correct(options: dict[str, Any]) -> Results:
    return unthin.correct(_required(options, "data", "a file of data"), **options)


@_reporting
def _unfold(options: dict[str, Any]) -> Results:
    data = _required(options, "data", "a file of data")
    return unthin.unfold(data, _single(options).pop("response", None), **options)


@_reporting
def _response(options: dict[str, Any]) -> Examination:
    return unthin.examine(_required(options, "source", "a matrix"), **options)


@_reporting
def _closure(options: dict[str, Any]) -> Results:
    truth = _required(options, "truth", "--truth")
    return unthin.closure(truth, _single(options).pop("response", None), **options)


def _simulate(options: dict[str, Any]) -> None:
    _responses(options)
    options.pop("config", None)
    kind, path = options.pop("kind", "histogram"), options.pop("output", "-")
    for note in unthin.simulate(kind, path, **_single(options)):
        print(warning_line(note), file=sys.stderr)


def _accumulate(options: dict[str, Any]) -> None:
    options.pop("config", None)
    data, path = (
        _required(options, "data", "a file of data"),
        _required(options, "output", "-o FILE.sums"),
    )
    dataset = unthin.accumulate(data, path, **options)
    for note in with_warnings(dataset).notes:
        print(warning_line(note), file=sys.stderr)
    print(f"{path}: {dataset.counts.events:,.0f} events from {len(dataset.sources)} input(s)")


def _reproduce(options: dict[str, Any]) -> None:
    options.pop("config", None)
    print(unthin.reproduce(_required(options, "folder", "a folder"), **options), end="")


_DATA = Option(
    "data", "DATA", "PATH, PATH:OBJECT, a glob, @LIST, a URL, or -", repeats=True, path=True
)
_COLUMNS = pick("n anti counts ref weight event charge track-efficiency bins events decimal select")
_MAPS = pick("efficiency-map anti-efficiency-map map-axes")
_MATRIX = pick("matrix true-axis measured-axis")
_RUNNING = pick("workers scheduler chunk-size skip-unreadable resume")
_OUTPUT = pick("format output plot")
_SIZE = replace(OPTIONS["events"], help="the number of events")

COMMANDS = {
    "correct": Command(
        "True cumulants with errors. Without a response, those of the data as measured.",
        "unthin correct protons.csv --efficiency 0.7 -o cumulants.pdf\n"
        "unthin correct protons.csv --response matrix.root:response --order 6 --format json\n"
        "unthin correct tracks.root --classes 300,350,380 -o report.html",
        _DATA,
        {
            "what the columns are": _COLUMNS,
            "the detector": [
                *pick("response anti-response efficiency anti-efficiency"),
                *_MATRIX,
                *pick("fit"),
                *_MAPS,
            ],
            "the analysis": pick(
                "order method plug-in classes min-events bin-width-correction bootstrap subsamples "
                "seed iterations strength degree"
            ),
            "large inputs": _RUNNING,
            "output": _OUTPUT,
        },
        _correct,
    ),
    "unfold": Command(
        "The distribution P(N) itself, with its covariance.",
        "unthin unfold protons.csv --efficiency 0.7 --method bayes -o distribution.pdf",
        _DATA,
        {
            "what the columns are": pick("n counts weight bins events decimal select"),
            "the detector": [*pick("response efficiency"), *_MATRIX, *pick("fit")],
            "the analysis": [
                replace(
                    OPTIONS["method"], help="bayes (default), tikhonov, svd, triangular or all"
                ),
                *pick("order iterations strength"),
            ],
            "output": _OUTPUT,
        },
        _unfold,
    ),
    "response": Command(
        "Examine a simulated matrix: is this detector binomial, and which model fits?",
        "unthin response matrix.root:response -o response.pdf",
        Option("source", "MATRIX", "a histogram, a grid, a long table or pairs", path=True),
        {
            "the matrix": [*_MATRIX, *pick("decimal")],
            "output": [
                OPTIONS["format"],
                replace(
                    OPTIONS["output"], help="also write .json .csv .tex .txt .html .pdf .png .svg"
                ),
                replace(OPTIONS["plot"], help="one of matrix, efficiency, width and skewness"),
            ],
        },
        _response,
    ),
    "closure": Command(
        "Put a known truth through a response and a correction; show what comes back.",
        "unthin closure --truth poisson:mean=40 --response gaussian:eff=0.7,alpha=2 --assume 0.7\n"
        "unthin closure --truth poisson:mean=40 --efficiency 0.7 --events 1e7 --toys 2000",
        None,
        {
            "the test": [
                *pick("truth response efficiency assume"),
                _SIZE,
                *pick("toys simulated simulated-truth fit seed"),
            ],
            "the analysis": pick("order method plug-in iterations strength degree"),
            "output": _OUTPUT,
        },
        _closure,
    ),
    "simulate": Command(
        "Write toy histograms, matrices, events or tracks.",
        "unthin simulate histogram --truth poisson:mean=40 --efficiency 0.7 -o protons.csv\n"
        "unthin simulate matrix --response beta-binomial:eff=0.7,alpha=150 -o matrix.root\n"
        "unthin simulate tracks --anti-truth poisson:mean=4 --ref 300,400 -o tracks.root",
        Option("kind", "KIND", "histogram (default), matrix, events or tracks"),
        {
            "the toy": [
                *pick("truth anti-truth response anti-response efficiency anti-efficiency"),
                _SIZE,
                Option(
                    "ref", "LOW,HIGH", "a reference multiplicity, to which the means scale", pair
                ),
                *pick("highest seed"),
            ],
            "output": [
                Option(
                    "output", "FILE", ".csv, .csv.gz, .root or .parquet (default: standard output)"
                ),
                *pick("map-output"),
            ],
        },
        _simulate,
    ),
    "accumulate": Command(
        "Reduce events to a small file of sums, which `correct` merges.",
        "unthin accumulate tracks.root -o job1.sums",
        _DATA,
        {
            "what the columns are": _COLUMNS,
            "the detector": [
                *_MAPS,
                replace(OPTIONS["classes"], help="for maps that differ by class"),
            ],
            "the sums": [
                *pick("order blocks"),
                Option("output", "FILE.sums", "where to write them"),
            ],
            "large inputs": _RUNNING,
        },
        _accumulate,
    ),
    "reproduce": Command(
        "Every table and figure of Bzdak, Holzmann and Koch, arXiv:1603.09057.",
        "unthin reproduce paper --toys 100",
        Option("folder", "DIR", "where to write them"),
        {"the ensembles": pick("toys seed")},
        _reproduce,
    ),
}
