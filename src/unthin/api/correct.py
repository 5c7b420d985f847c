"""The functions that read data: `correct`, `unfold`, `accumulate` and `load`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from unthin.api.arguments import documents_options, given_to, record
from unthin.errors import OptionError, OutputError
from unthin.files import locate
from unthin.files.atomic import check_output
from unthin.files.blame import naming
from unthin.files.decode import open_text
from unthin.formats.opener import is_path
from unthin.load.classes import read_classes
from unthin.load.maps import read_maps
from unthin.load.notation import files_of
from unthin.load.responses import detectors_of
from unthin.options import Options
from unthin.options.classes import Centrality
from unthin.options.types import ClassesLike, DataLike, PathLike, ResponseLike, ResponsesLike
from unthin.reduce.all_inputs import reduce_all, sources_of
from unthin.reduce.plan import Plan
from unthin.reduce.sums_file import write_sums
from unthin.reduce.tally import with_empty_events, with_warnings
from unthin.responses.detector import Detector
from unthin.results.collection import Results
from unthin.results.result import Result
from unthin.samples.dataset import Dataset
from unthin.stages import distribution
from unthin.stages.analyse import analyse
from unthin.stages.analysis import check_method
from unthin.stages.resampling import BOOTSTRAP_BLOCKS


@documents_options("correct")
def correct(
    data: DataLike,
    response: ResponsesLike | None = None,
    *,
    anti_response: ResponsesLike | None = None,
    order: int = 4,
    method: str = "auto",
    plug_in: bool = False,
    classes: ClassesLike | None = None,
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
    resume: PathLike | None = None,
    **options: Any,
) -> Results:
    """Find the true cumulants, with their errors and a verdict on each.

    Every keyword is the option of `unthin correct` with the same name.

    Parameters
    ----------
    data
        counts[n] or counts[n, anti]; a hist or uproot histogram; a table (a data frame, an
        awkward array, a tree, or a mapping of columns); a path, PATH:OBJECT or glob; what
        `accumulate` returned; or a list of several.
    {options}

    Returns
    -------
    Results
        One result for each species, class and method. Nothing is raised for a value that cannot
        be trusted, so check its `reliable`.

    Raises
    ------
    OptionError
        If an option is unknown, out of range, or at odds with another. Options are checked
        before any data are read.
    DataError
        If the data cannot be read, or cannot be read without guessing.
    ResponseError
        If the response or a track's efficiency is invalid, or does not suit the data.
    LimitError
        If the input is beyond a stated limit.

    Examples
    --------
    >>> from unthin import Binomial
    >>> counts = 10**6 * Binomial(0.5).fold([0.25, 0.5, 0.25])
    >>> print(correct(counts, Binomial(0.5), order=2)["K2"])
    0.5000 ± 0.0015
    """
    given = given_to("correct", locals())
    chosen = Options.of("correct", given)
    check_method(chosen)
    centralities = read_classes(classes, chosen.decimal)
    detectors, response_files = detectors_of(chosen, centralities)
    by_ref = any(each.of == "ref" for detector in detectors for each in detector.responses)
    dataset, files = _read(
        chosen,
        centralities,
        blocks=subsamples or (BOOTSTRAP_BLOCKS if bootstrap else 1),
        wants_ref=by_ref or min_events is not None or not bin_width_correction,
    )
    if anti_response is not None and not dataset.counts.has_anti:
        raise OptionError("there is a response for antiparticles, and the data have none (--anti).")
    results = analyse(with_warnings(dataset), detectors, chosen, centralities)
    files += response_files + files_of(classes)
    return _with_record(results, "correct", given, files, dataset, detectors)


@documents_options("unfold")
def unfold(
    data: DataLike,
    response: ResponseLike,
    *,
    method: str = "bayes",
    order: int = 4,
    matrix: str | None = None,
    true_axis: str | None = None,
    measured_axis: str | None = None,
    fit: str | None = None,
    iterations: int | None = None,
    strength: float | None = None,
    **options: Any,
) -> Results:
    """Find the distribution P(N) itself, with its covariance.

    For cumulants, use `correct`, which needs no P(N).

    Parameters
    ----------
    data
        The counts of one species, in any form that `correct` takes.
    {options}

    Returns
    -------
    Results
        One result for each method. Its `distribution` has `N`, `value`, `error` and
        `covariance`, and its values are the cumulants that the same method gives.

    Raises
    ------
    OptionError
        If an option is unknown, out of range, or at odds with another. Options are checked
        before any data are read.
    DataError
        If the data cannot be read, or cannot be read without guessing.
    ResponseError
        If the response or a track's efficiency is invalid, or does not suit the data.
    LimitError
        If the input is beyond a stated limit.

    Examples
    --------
    >>> unfolded = unfold([250, 500, 250], 0.5, method="triangular").distribution
    >>> unfolded.value.round(6).tolist()
    [0.0, 0.0, 1.0]
    """
    given = given_to("unfold", locals())
    chosen = Options.of("unfold", given | ({"method": "bayes"} if method == "auto" else {}))
    if response is None:
        raise OptionError("unfolding needs a response (--response or --efficiency).")
    check_method(chosen)
    distribution.check_unfolder(chosen)
    detectors, response_files = detectors_of(chosen, None)
    dataset, files = _read(chosen, None)
    results = distribution.unfold(with_warnings(dataset), detectors[0].responses[0], chosen)
    return _with_record(results, "unfold", given, files + response_files, dataset, detectors)


@documents_options("accumulate")
def accumulate(
    data: DataLike,
    output: PathLike | None = None,
    *,
    order: int = 6,
    blocks: int = 1,
    classes: ClassesLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    executor: Executor | None = None,
    skip_unreadable: bool = False,
    resume: PathLike | None = None,
    **options: Any,
) -> Dataset:
    """Reduce events to small sums, which `correct` can merge with others and analyse later.

    Parameters
    ----------
    data
        The events, in any form that `correct` takes.
    {options}

    Returns
    -------
    object
        The sums, which `correct` takes as data. They are also written to `output`, if given.

    Raises
    ------
    OptionError
        If an option is unknown, out of range, or at odds with another. Options are checked
        before any data are read.
    DataError
        If the data cannot be read, or cannot be read without guessing.
    ResponseError
        If the response or a track's efficiency is invalid, or does not suit the data.
    LimitError
        If the input is beyond a stated limit.
    OutputError
        If `output` cannot be written, or its name does not end in .sums.

    Examples
    --------
    >>> parts = [accumulate({"n": [1, 2, 3]}), accumulate({"n": [2, 2]})]
    >>> correct(parts, order=1)["K1"].value
    2.0
    """
    chosen = Options.of("accumulate", given_to("accumulate", locals()))
    if output is not None:
        check_output(output, [os.fspath(each) for each in sources_of(data) if is_path(each)])
        if not os.fspath(output).endswith(".sums"):
            raise OutputError(f"the name of a file of sums ends in .sums, and {output} does not.")
    dataset, _ = _read(chosen, read_classes(classes, chosen.decimal), blocks=blocks)
    if output is not None:
        write_sums(dataset, output)
    return dataset


def load(path: PathLike) -> Results:
    """Read results back from a JSON file.

    Parameters
    ----------
    path
        A file that `Results.save` or `-o FILE.json` wrote, with this or an earlier release.

    Returns
    -------
    Results

    Raises
    ------
    DataError
        If the file is missing, is not a result of unthin, or has a newer schema.

    Examples
    --------
    >>> correct([250, 500, 250], 0.5).save("result.json")
    >>> print(load("result.json")["K1"])
    2.00 ± 0.04
    """
    with naming(os.fspath(path)):
        locate.require(os.fspath(path))
        with open_text(os.fspath(path)) as (text, _):
            return Results.from_json(text.read())


def _read(
    options: Options,
    classes: Sequence[Centrality] | None,
    *,
    blocks: int = 1,
    wants_ref: bool = False,
) -> tuple[Dataset, list[str]]:
    """Reduce all inputs to one data set, and list the files that were read."""
    sources, maps = sources_of(options.data), read_maps(options.reading, classes)
    plan = Plan(options.reading, options.order, blocks, maps, wants_ref or bool(classes))
    dataset = with_empty_events(reduce_all(sources, plan, options), options.events)
    return dataset, [os.fspath(s) for s in sources if is_path(s)] + (maps.files if maps else [])


def _with_record(
    results: list[Result],
    command: str,
    given: dict[str, Any],
    files: list[str],
    dataset: Dataset,
    detectors: list[Detector],
) -> Results:
    """Put the results together with the record of what made them."""
    data = given["data"]
    several = isinstance(data, list | tuple) and is_path(data[0])
    named = data if several else [data if is_path(data) else np.empty(0)]
    species = ("particle", "antiparticle")[: 1 + dataset.counts.has_anti]
    described = [
        {name: each.describe() for name, each in zip(species, detector.responses, strict=False)}
        for detector in detectors
    ]
    inputs = record(command, named, given, files) | {
        "response": described if any(described) else None,
        "reading": dataset.settings,
        "sources": [vars(source) for source in dataset.sources],
        "skipped": dataset.skipped,
        "tally": dataset.tally,
    }
    return Results(tuple(results), inputs, _response=next(iter(detectors[0].responses), None))
