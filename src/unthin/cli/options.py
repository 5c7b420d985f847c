"""Every option, once. The defaults are the library's: only what is given is passed on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


def whole(text: str) -> int:
    """An integer, which may be written as 1e4."""
    try:
        return int(text)
    except ValueError:
        if not float(text).is_integer():
            raise
        return int(float(text))


def pair(text: str) -> list[int]:
    """LOW,HIGH."""
    return [whole(part) for part in text.split(",")]


@dataclass(frozen=True)
class Option:
    """Without a `value` it is a switch. `path` marks inputs, which a config file may name."""

    name: str
    value: str | None
    help: str
    convert: Callable[[str], Any] = str
    repeats: bool = False
    path: bool = False
    choices: tuple[str, ...] | None = None


_ALL = [
    Option(
        "n", "COLUMN", "measured particles: a column, branch or axis; x, y, z; or an expression"
    ),
    Option("anti", "COLUMN", "measured antiparticles"),
    Option("counts", "COLUMN", "the events in each row; without it, a row is one event"),
    Option("ref", "COLUMN", "the reference multiplicity"),
    Option("weight", "COLUMN", "the event weight"),
    Option("event", "COLUMN", "the event id in a flat table of tracks; may be run,event"),
    Option("charge", "COLUMN", "its sign tells particles from antiparticles"),
    Option("track-efficiency", "COLUMN", "each track's efficiency"),
    Option("bins", "centre|low", "what a table's values are; centre also accepts wide bins"),
    Option("events", "NUMBER", "the events of a normalised histogram or of flat tables", float),
    Option("decimal", "point|comma", "the decimal mark, where the numbers leave doubt"),
    Option("select", "EXPR", "keep the tracks or events for which it holds: '0.4 < pt < 2'"),
    Option(
        "efficiency-map",
        "FILE:OBJECT",
        "a map of efficiencies; several multiply",
        repeats=True,
        path=True,
    ),
    Option(
        "anti-efficiency-map", "FILE:OBJECT", "the same for antiparticles", repeats=True, path=True
    ),
    Option("map-axes", "A,B", "the variables on the maps' axes; once, or once a map", repeats=True),
    Option(
        "response",
        "MODEL|FILE",
        "such as binomial:eff=0.7, or a matrix; or one a class",
        repeats=True,
        path=True,
    ),
    Option(
        "anti-response",
        "MODEL|FILE",
        "for antiparticles (default: the same)",
        repeats=True,
        path=True,
    ),
    Option("efficiency", "E", "short for binomial:eff=E; 0.7+-0.02, or one a class", repeats=True),
    Option("anti-efficiency", "E", "the same for antiparticles", repeats=True),
    Option("matrix", "counts|probabilities", "whether the matrix has statistical errors"),
    Option("true-axis", "AXIS", "the matrix's axis of N: a name, x, y, z, rows or columns"),
    Option("measured-axis", "AXIS", "its axis of n, where there are more than two"),
    Option(
        "fit", "MODEL", "replace the matrix by this model with a linear ε(N), or MODEL:constant"
    ),
    Option("order", "K", "the highest order: 4 by default (6 for accumulate), 8 at most", whole),
    Option(
        "method",
        "M",
        "auto, stable, factorial, effective, triangular, svd, expansion, bayes, tikhonov or all",
    ),
    Option("plug-in", None, "the conventional sample cumulants, not the unbiased estimators"),
    Option(
        "classes", "EDGES|FILE", "lower edges in --ref, such as 300,390,400, or a file", path=True
    ),
    Option("min-events", "M", "leave out values of --ref with fewer events", whole),
    Option("bin-width-correction", None, "average over the values of --ref (default: on)"),
    Option("bootstrap", "R", "errors from R replicas of the data and of the matrix", whole),
    Option("subsamples", "S", "errors from S subsamples", whole),
    Option("blocks", "B", "keep track sums in B blocks, for --subsamples or --bootstrap", whole),
    Option("seed", "S", "makes anything random repeatable", whole),
    Option("iterations", "STEPS", "for bayes: a fixed number of steps", whole),
    Option("strength", "TAU", "for tikhonov: a fixed strength of the penalty", float),
    Option("degree", "D", "for expansion: the polynomials' degree (default: order + 2)", whole),
    Option("workers", "W", "read with W local cores", whole),
    Option("scheduler", "ADDRESS", "read on a Dask cluster"),
    Option("chunk-size", "ROWS", "the rows to hold at a time", whole),
    Option("skip-unreadable", None, "pass over unreadable inputs, and list them in the result"),
    Option("resume", "DIR", "keep each finished input's sums here, and start from them"),
    Option(
        "format",
        "FORMAT",
        "of standard output: table, json, csv or latex",
        choices=("table", "json", "csv", "latex"),
    ),
    Option(
        "output",
        "FILE",
        "also write .json .csv .tex .txt .root .html, a plot (.pdf .png .svg) or a HEPData "
        "submission (.zip .tar.gz .yaml); may be repeated",
        repeats=True,
    ),
    Option("plot", "WHAT", "what plots show: ratios, cumulants, correlation, response, or K4/K2 …"),
    Option(
        "truth",
        "TRUTH",
        "poisson:mean=40, nbd:mean=40,k=100, binomial:trials=350,p=0.114, "
        "two-component:mean=40,mean2=25,share=0.01, or a file",
        path=True,
    ),
    Option("anti-truth", "TRUTH", "the same for antiparticles", path=True),
    Option("assume", "MODEL|FILE", "what the correction is told (default: --response)", path=True),
    Option("toys", "T", "the size of the ensemble", whole),
    Option("simulated", "NUMBER", "give each toy a fresh matrix from this many events", float),
    Option(
        "simulated-truth", "TRUTH", "the shape in N of that simulation (default: flat)", path=True
    ),
    Option("highest", "N", "a matrix without --truth is flat up to this N (default: 100)", whole),
    Option("map-output", "FILE", "for tracks: also write their efficiency map"),
]
OPTIONS = {option.name: option for option in _ALL}


def pick(names: str) -> list[Option]:
    """The options with these names."""
    return [OPTIONS[name] for name in names.split()]
