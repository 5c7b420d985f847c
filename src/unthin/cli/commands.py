"""The commands: what each says of itself, and which function it calls."""

import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any

import unthin
from unthin.api.results import Examination, Results
from unthin.errors import OptionError, OutputError
from unthin.io.files import locate
from unthin.io.loading.model_texts import files_of
from unthin.notes import Note, distinct
from unthin.options import Options, checked, flags_of, with_responses
from unthin.reduce.reading_warnings import with_warnings
from unthin.report import output
from unthin.report.run_facts import fitted_signals
from unthin.report.text import note_lines, warning_line
from unthin.results.collection import with_notes

Given = dict[str, Any]


@dataclass(frozen=True)
class Command:
    """A command's help, and the function that runs it with the options that were given."""

    summary: str
    example: str
    run: Callable[[Given], None]


def _required(given: Given, name: str, what: str) -> Any:
    if name not in given:
        raise OptionError(f"give {what}. See --help for an example.")
    return given.pop(name)


def _keywords(command: str, given: Given) -> tuple[Given, Options]:
    """Split off and check the options that only the command line has."""
    declared = flags_of(command)
    given = {key: value for key, value in given.items() if key not in ("config", "notes")}
    keywords = with_responses({key: value for key, value in given.items() if declared[key].keyword})
    others = {key: value for key, value in given.items() if not declared[key].keyword}
    several = any(isinstance(keywords.get(key), list) for key in ("response", "anti_response"))
    if several and command != "correct":
        raise OptionError("this command takes one response.")
    return keywords, Options(**checked(declared, others))


def _report(command: str, given: Given, call: Callable[[Given], Results | Examination]) -> None:
    """Check the outputs before the work, then print and write what `call` returns."""
    keywords, for_command = _keywords(command, given)
    paths = for_command.outputs or []
    _check_outputs(command, given, paths)
    _check_plot(command, keywords, for_command.plot, paths)
    with redirect_stdout(sys.stderr):  # whatever a library prints is no part of the result
        outcome = call(keywords)
    if isinstance(outcome, Results):
        outcome = with_notes(outcome, given.get("notes", ()))
    try:
        is_for_figures = command == "show" and paths and all(map(output.is_image, paths))
        if "format" in given or not is_for_figures:
            sys.stdout.write(output.formatted(outcome, for_command.format))
        sys.stdout.flush()
    finally:  # a closed pipe must not cost the files
        for line in output.warning_lines(outcome, verbose=bool(given.get("verbose"))):
            print(line, file=sys.stderr)
        with redirect_stdout(sys.stderr):
            _save_all(outcome, paths, for_command.plot)


def _check_outputs(command: str, given: Given, paths: list[str]) -> None:
    if not paths:
        return
    values = [value for key, value in given.items() if key not in ("output", "notes")]
    words = [
        word
        for given_value in values
        for word in (given_value if isinstance(given_value, list) else [given_value])
    ]
    inputs = [file for word in words if isinstance(word, str) for file in files_of(word)]
    inputs += locate.expand([*given.get("data", []), *given.get("results", [])])
    for path in paths:
        output.check_target(path, inputs, of_matrix=command == "response")


def _check_plot(
    command: str, keywords: Given, plot: Sequence[str] | None, paths: list[str]
) -> None:
    if plot is not None and not any(map(output.is_image, paths)):
        message = "--plot has no effect without an output that is a plot, such as -o plot.pdf."
        print(warning_line(Note("option-unused", message)), file=sys.stderr)
    elif plot is not None and command != "show":
        keys = ("order", "response", "quantity", "relative_to", "notation")
        shaping: Given = {key: keywords[key] for key in keys if key in keywords}
        for name in plot:
            output.check_plot(name, command, Options(**checked(flags_of(command), shaping)))


def _save_all(outcome: Results | Examination, paths: list[str], plot: Sequence[str] | None) -> None:
    """Write every file that can be written, before saying that one could not."""
    failures = []
    for path in sorted(paths, key=output.is_image):
        try:
            outcome.save(path, plot=plot)
        except OutputError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def _correct(given: Given) -> None:
    def call(keywords: Given) -> Results:
        return unthin.correct(_required(keywords, "data", "a file of data"), **keywords)

    _report("correct", given, call)


def _unfold(given: Given) -> None:
    def call(keywords: Given) -> Results:
        data = _required(keywords, "data", "a file of data")
        return unthin.unfold(data, **keywords)

    _report("unfold", given, call)


def _response(given: Given) -> None:
    def call(keywords: Given) -> Examination:
        return unthin.examine(_required(given, "source", "a matrix"), **keywords)

    _report("response", given, call)


def _closure(given: Given) -> None:
    _report("closure", given, lambda keywords: unthin.closure(**keywords))


def _show(given: Given) -> None:
    def call(keywords: Given) -> Results:
        return unthin.show(_required(given, "results", "a JSON file of results"), **keywords)

    _report("show", given, call)


def _simulate(given: Given) -> None:
    keywords, _ = _keywords("simulate", given)
    kind = keywords.pop("kind", "histogram")
    path = keywords.pop("output", "-")
    for note in unthin.simulate(kind, path, **keywords):
        print(warning_line(note), file=sys.stderr)


def _print_notes(notes: Sequence[Note], given: Given) -> None:
    every = distinct([*given.get("notes", ()), *notes])
    for line in note_lines(every, verbose=bool(given.get("verbose"))):
        print(line, file=sys.stderr)


def _accumulate(given: Given) -> None:
    keywords, _ = _keywords("accumulate", given)
    data = _required(keywords, "data", "a file of data")
    path = _required(keywords, "output", "-o FILE.sums")
    dataset = unthin.accumulate(data, path, **keywords)
    _print_notes(with_warnings(dataset).notes, given)
    print(f"{path}: {dataset.counts.events:,.0f} events from {len(dataset.sources)} input(s)")


def _calibrate(given: Given) -> None:
    keywords, _ = _keywords("calibrate", given)
    paths = _required(keywords, "output", "-o FILE.calibration")
    made = unthin.calibrate(output=paths, **keywords)
    _print_notes([note for variant in made.variants for note in variant.notes], given)
    said = [f"{len(made.variants)} variant(s) from {made.events:,} simulated events"]
    if "probe" in keywords:
        said = [f"the efficiency of the probed cut, from {made.events:,} events"]
    if made.fits:
        first = made.fits[0]
        fit = first.summary(first.made_for["signal"].split("; "))
        said = [*said[: len(made.variants)], f"signals {fitted_signals(fit)}"]
    print(f"{', '.join(paths)}: {'; '.join(said)}")


def _init(given: Given) -> None:
    keywords, _ = _keywords("init", given)
    print(unthin.init(_required(keywords, "data", "a file of data"), **keywords))


def _reproduce(given: Given) -> None:
    keywords, _ = _keywords("reproduce", given)
    print(unthin.reproduce(_required(keywords, "folder", "a folder"), **keywords), end="")


COMMANDS = {
    "init": Command(
        "Look at your files, and write a commented config to start from.",
        "unthin init data.root --simulation mc.root -o protons.toml",
        _init,
    ),
    "correct": Command(
        "True cumulants with errors. Without a response, those of the data as measured.",
        "unthin correct protons.csv --efficiency 0.7 -o cumulants.pdf\n"
        "unthin correct protons.csv --response matrix.root:response --order 6\n"
        "unthin correct tracks.root --classes 300,350,380 -o report.html\n"
        "unthin correct data.root --config analysis.toml --simulation mc.root",
        _correct,
    ),
    "show": Command(
        "Tables, plots and every other output, from results that were stored as JSON.",
        "unthin correct tracks.root --classes 10%,50% --label energy=27 -o 27GeV.json\n"
        "unthin show 27GeV.json --only net --notation C --format latex\n"
        "unthin show *GeV.json --only net --class 0-10% --against energy --plot C4/C2 -o beam.pdf",
        _show,
    ),
    "unfold": Command(
        "The distribution P(N) itself, with its covariance.",
        "unthin unfold protons.csv --efficiency 0.7 --method bayes -o distribution.pdf",
        _unfold,
    ),
    "response": Command(
        "Examine a simulated matrix: is this detector binomial, and which model fits?",
        "unthin response matrix.root:response -o response.pdf",
        _response,
    ),
    "closure": Command(
        "Put a known truth through a response and a correction; show what comes back.",
        "unthin closure --truth poisson:mean=40 --response gaussian:eff=0.7,alpha=2 --assume 0.7\n"
        "unthin closure --truth poisson:mean=40 --efficiency 0.7 --events 1e7 --toys 2000\n"
        "unthin closure --config analysis.toml --simulation mc.root -o closure.pdf",
        _closure,
    ),
    "simulate": Command(
        "Write toy histograms, matrices, events, tracks, or an experiment with its simulation.",
        "unthin simulate histogram --truth poisson:mean=40 --efficiency 0.7 -o protons.csv\n"
        "unthin simulate matrix --response beta-binomial:eff=0.7,alpha=150 -o matrix.root\n"
        "unthin simulate tracks --anti-truth poisson:mean=4 --ref 300,400 -o tracks.root\n"
        "unthin simulate experiment --events 5e4 -o data.root --simulation-output mc.root",
        _simulate,
    ),
    "calibrate": Command(
        "Read a simulation once, for `correct` and `accumulate` to use.",
        "unthin calibrate --config analysis.toml --simulation mc.root -o detector.calibration\n"
        'unthin calibrate data.root --select "abs(nsigma) < 1" --probe "dca < 1" --axis pt '
        "-o dca.root",
        _calibrate,
    ),
    "accumulate": Command(
        "Reduce events to a small file of sums, which `correct` merges.",
        "unthin accumulate tracks.root -o job1.sums",
        _accumulate,
    ),
    "reproduce": Command(
        "Every table and figure of Bzdak, Holzmann and Koch, arXiv:1603.09057.",
        "unthin reproduce paper --toys 100",
        _reproduce,
    ),
}
