"""`correct`, `unfold`, `accumulate`, `examine` and `load`."""

from __future__ import annotations

import os
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from unthin import limits
from unthin.api.inputs import detectors_of, read, record, sources_of
from unthin.errors import OptionError, OutputError, ResponseError
from unthin.files import locate
from unthin.files.atomic import check_output
from unthin.files.decode import open_text
from unthin.formats.opener import is_path
from unthin.load.classes import read_classes
from unthin.load.responses import MatrixOptions, as_response, files_of
from unthin.methods.problem import Tuning
from unthin.options.analysis import Settings, check_whole
from unthin.options.reading import Reading
from unthin.reduce.all_inputs import Execution
from unthin.reduce.sums_file import write_sums
from unthin.reduce.tally import with_warnings
from unthin.responses.detector import Detector
from unthin.responses.matrix import ResponseMatrix
from unthin.results.result import Results
from unthin.samples.dataset import Dataset
from unthin.stages import distribution as unfolding
from unthin.stages.chain import analyse
from unthin.stages.sample import BOOTSTRAP_BLOCKS
from unthin.studies import examine as examining


def correct(
    data: Any,
    response: Any = None,
    *,
    anti_response: Any = None,
    order: int = 4,
    method: str = "auto",
    plug_in: bool = False,
    classes: Any = None,
    min_events: int | None = None,
    bin_width_correction: bool = True,
    bootstrap: int | None = None,
    subsamples: int | None = None,
    seed: int | None = None,
    matrix: str | None = None,
    true_axis: str | None = None,
    measured_axis: str | None = None,
    fit: str | None = None,
    iterations: int | None = None,
    strength: float | None = None,
    degree: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    skip_unreadable: bool = False,
    resume: str | os.PathLike[str] | None = None,
    **reading: Any,
) -> Results:
    """The true cumulants, with their errors and a verdict on each.

    Every keyword is the option of `unthin correct` with the same name.

    Parameters
    ----------
    data
        counts[n] or counts[n, anti]; a hist or uproot histogram; a table (a data frame, an
        awkward array, a tree, or a mapping of columns); a path, PATH:OBJECT or glob; what
        `accumulate` returned; or a list of several.
    response, anti_response
        A model, a matrix, an efficiency, a model's text or a path; or a list with one for each
        class. Without one, the cumulants are those of the data as measured.
    order
        The highest order, 8 at most.
    method
        "auto" is "factorial" for binomial losses that do not depend on N, and else "stable".
        The others are for comparison; "all" runs every one that applies.
    plug_in
        Use the conventional sample cumulants in place of the unbiased estimators.
    classes
        Lower edges in the reference multiplicity, `Centrality` objects, or a file.
    executor
        Any `concurrent.futures.Executor`, to read the files on.
    **reading
        What the columns are, and how to read them: n, anti, counts, ref, event, charge,
        track_efficiency, weight, bins, events, decimal, select, efficiency_map,
        anti_efficiency_map, map_axes, chunk_size.

    Examples
    --------
    >>> from unthin import Binomial
    >>> counts = 10**6 * Binomial(0.5).fold([0.25, 0.5, 0.25])
    >>> print(correct(counts, Binomial(0.5), order=2)["K2"])
    0.5000 ± 0.0015
    """
    given = dict(locals())
    options = Reading.of(given.pop("reading"))
    edges = read_classes(classes, options.decimal)
    settings = Settings(
        order, method, plug_in, edges, min_events, bin_width_correction, bootstrap, subsamples,
        seed, Tuning(iterations, strength, degree),
    )  # fmt: skip
    execution = Execution(workers, scheduler, executor, skip_unreadable, resume)
    matrices = MatrixOptions(matrix, true_axis, measured_axis, fit, options.decimal)
    detectors, response_files = detectors_of(response, anti_response, matrices, edges)
    by_ref = any(each.of == "ref" for detector in detectors for each in detector.responses)
    dataset, files = read(
        sources_of(data),
        options,
        execution,
        order=order,
        blocks=subsamples or (BOOTSTRAP_BLOCKS if bootstrap else 1),
        classes=edges,
        wants_ref=by_ref or min_events is not None or not bin_width_correction,
    )
    if anti_response is not None and not dataset.counts.has_anti:
        raise OptionError("there is a response for antiparticles, and the data have none (--anti).")
    results = analyse(with_warnings(dataset), detectors, settings)
    files += response_files + files_of(classes)
    inputs = _inputs("correct", given | options.record(), files, dataset, detectors)
    return Results(tuple(results), inputs, _response=detectors[0].particle)


def _inputs(
    command: str,
    given: dict[str, Any],
    files: list[str],
    dataset: Dataset,
    detectors: list[Detector],
) -> dict[str, Any]:
    data = given.pop("data")
    several = isinstance(data, list | tuple) and is_path(data[0])
    for name in ("workers", "scheduler", "executor", "resume"):  # they do not change the result
        given.pop(name, None)
    positional = data if several else [data if is_path(data) else np.empty(0)]
    described = [
        dict(
            zip(
                ("particle", "antiparticle"),
                (r._describe() for r in each.responses[: 1 + dataset.counts.has_anti]),
                strict=False,
            )
        )
        for each in detectors
    ]
    return record(command, positional, given, files) | {
        "response": described if any(described) else None,
        "reading": dataset.settings,
        "sources": [vars(source) for source in dataset.sources],
        "skipped": dataset.skipped,
        "tally": dataset.tally,
    }


def unfold(
    data: Any,
    response: Any,
    *,
    method: str = "bayes",
    order: int = 4,
    matrix: str | None = None,
    true_axis: str | None = None,
    measured_axis: str | None = None,
    fit: str | None = None,
    iterations: int | None = None,
    strength: float | None = None,
    **reading: Any,
) -> Results:
    """P(N) and its covariance, as `result.distribution`, by bayes, tikhonov, svd or triangular.

    For cumulants, use `correct`: it needs no P(N). The arguments are the same.
    """
    given = dict(locals())
    options = Reading.of(given.pop("reading"))
    if response is None:
        raise OptionError("unfolding needs a response (--response or --efficiency).")
    settings = Settings(
        order, "bayes" if method == "auto" else method, tuning=Tuning(iterations, strength)
    )
    matrices = MatrixOptions(matrix, true_axis, measured_axis, fit, options.decimal)
    detectors, response_files = detectors_of(response, None, matrices, None)
    dataset, files = read(sources_of(data), options, Execution(), order=order)
    results = unfolding.unfold(with_warnings(dataset), detectors[0].responses[0], settings)
    inputs = _inputs("unfold", given | options.record(), files + response_files, dataset, detectors)
    return Results(tuple(results), inputs, _response=detectors[0].particle)


def accumulate(
    data: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    order: int = 6,
    blocks: int = 1,
    classes: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    skip_unreadable: bool = False,
    resume: str | os.PathLike[str] | None = None,
    **reading: Any,
) -> Dataset:
    """Reduce events to sums, and write them to `output` if it is given.

    `correct` takes any number of such files or returned objects, and merges them. `order` is the
    highest that track sums will allow. `blocks` splits track sums for later resampling. `classes`
    matter here only for efficiency maps that differ by class.
    """
    options, sources = Reading.of(reading), sources_of(data)
    check_whole("order", order or 0, 1, limits.ORDER)
    check_whole("blocks", blocks or 0, 1, 1000)
    if output is not None:
        check_output(output, [os.fspath(source) for source in sources if is_path(source)])
        if not os.fspath(output).endswith(".sums"):
            raise OutputError(f"the name of a file of sums ends in .sums, and {output} does not.")
    execution = Execution(workers, scheduler, executor, skip_unreadable, resume)
    edges = read_classes(classes, options.decimal)
    dataset, _ = read(sources, options, execution, order=order, blocks=blocks, classes=edges)
    if output is not None:
        write_sums(dataset, output)
    return dataset


def examine(
    response: Any,
    *,
    matrix: str | None = None,
    true_axis: str | None = None,
    measured_axis: str | None = None,
    decimal: str | None = None,
) -> examining.Examination:
    """Examine a simulated matrix: is this detector binomial, and which model fits?"""
    options = {"matrix": matrix, "true_axis": true_axis, "measured_axis": measured_axis}
    options["decimal"] = Reading(decimal=decimal).decimal
    found = as_response(response, MatrixOptions(**options))
    if not isinstance(found, ResponseMatrix):
        raise ResponseError("only a matrix with two axes can be examined, not a model or a TH3.")
    inputs = record(
        "response", [response if is_path(response) else found], options, files_of(response)
    )
    return replace(examining.examine(found), inputs=inputs)


def load(path: str | os.PathLike[str]) -> Results:
    """Results from a JSON file."""
    with locate.naming(os.fspath(path)):
        locate.require(os.fspath(path))
        with open_text(os.fspath(path)) as (text, _):
            return Results.from_json(text.read())
