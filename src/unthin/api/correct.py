"""The functions that read data: `correct`, `unfold` and `accumulate`."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from unthin.api.arguments import given_to, record, takes_options
from unthin.api.keywords import AccumulateKeywords, CorrectKeywords, UnfoldKeywords
from unthin.api.results import Results, public_results
from unthin.api.viewing import shown_as
from unthin.arrays import Json
from unthin.errors import OptionError, OutputError
from unthin.farm.all_inputs import sources_of
from unthin.farm.sums_file import write_sums
from unthin.io.files.atomic import check_output
from unthin.io.formats.opener import is_path
from unthin.io.loading.overlays import overlay_notes
from unthin.options import Options
from unthin.options.record import recorded
from unthin.options.types import DataLike, PathLike, ResponseLike, ResponsesLike
from unthin.reduce.reading_warnings import with_warnings
from unthin.results.collection import with_notes
from unthin.results.result import PlainResult, changed
from unthin.run.assembly import distribution
from unthin.run.assembly.data_checks import check_method
from unthin.run.line import analyse_data, reduce_data
from unthin.run.records.monitor import monitor_notes
from unthin.run.records.variant import cut_flow, shareable, what_shaped
from unthin.run.setup import Run
from unthin.samples.dataset import Dataset
from unthin.urls import without_secrets


@takes_options("correct")
def correct(
    data: DataLike | None = None,
    response: ResponsesLike | None = None,
    **options: Unpack[CorrectKeywords],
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
        One for each species, class, method and scan point. Nothing is raised for a value that
        cannot be trusted, so check its `reliable`.

    Raises
    ------
    {raises}

    Examples
    --------
    >>> from unthin import Binomial
    >>> counts = 10**6 * Binomial(0.5).fold([0.25, 0.5, 0.25])
    >>> print(correct(counts, Binomial(0.5), order=2)["K2"])
    0.5000 ± 0.0015
    """
    given = given_to("correct", {"data": data, "response": response, **options})
    chosen = Options.of("correct", given)
    notes = overlay_notes(chosen)  # a bad file is refused before the work
    run, whole, corrected = analyse_data(chosen, "correct")
    labels = dict(chosen.label or {})
    results = [r for r in corrected.results if r.species not in run.options.helping_pairs]
    results = [changed(result, labels=labels) for result in results]
    further = {
        "labels": labels,
        "systematics": (chosen.systematics or "paired") if run.options.vary else None,
        **corrected.records,
    }
    everything = _with_record(results, given, run, whole, further)
    notes += monitor_notes(everything.inputs["monitor"])
    return shown_as(with_notes(everything, notes), replace(chosen.view, quantity=None))


@takes_options("unfold")
def unfold(
    data: DataLike, response: ResponseLike | None = None, **options: Unpack[UnfoldKeywords]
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
    {raises}

    Examples
    --------
    >>> unfolded = unfold([250, 500, 250], 0.5, method="triangular").distribution
    >>> unfolded.value.round(6).tolist()
    [0.0, 0.0, 1.0]
    """
    given = given_to("unfold", {"data": data, "response": response, **options})
    chosen = Options.of(
        "unfold", given | ({"method": "bayes"} if given["method"] == "auto" else {})
    )
    if chosen.response is None:
        raise OptionError("unfolding needs a response (--response or --efficiency).")
    check_method(chosen)
    distribution.check_unfolder(chosen)
    run, dataset = reduce_data(chosen, "unfold")
    law = run.setups[0].detectors[0].responses[0]
    results = distribution.unfold(with_warnings(dataset), law, chosen)
    return _with_record(results, given, run, dataset, {})


@takes_options("accumulate")
def accumulate(
    data: DataLike | None = None,
    output: PathLike | None = None,
    **options: Unpack[AccumulateKeywords],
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
    {raises}
    OutputError
        If `output` cannot be written, or its name does not end in .sums.

    Examples
    --------
    >>> parts = [accumulate({"n": [1, 2, 3]}), accumulate({"n": [2, 2]})]
    >>> correct(parts, order=1)["K1"].value
    2.0
    """
    given = given_to("accumulate", {"data": data, "output": output, **options})
    chosen = Options.of("accumulate", given)
    data = chosen.data
    output = chosen.output
    if output is not None:
        check_output(output, [os.fspath(source) for source in sources_of(data) if is_path(source)])
        if not os.fspath(output).endswith(".sums"):
            raise OutputError(f"the name of a file of sums ends in .sums, and {output} does not.")
    _, dataset = reduce_data(chosen, "accumulate")
    if output is not None:
        write_sums(dataset, output)
    return dataset


def _with_record(
    results: list[PlainResult], given: dict[str, Any], run: Run, whole: Dataset, further: Json
) -> Results:
    """Put the results together with the record of what made them."""
    data = given["data"]
    first = run.setups[0]
    several = isinstance(data, list | tuple) and is_path(data[0])
    named = data if several else [data if is_path(data) else np.empty(0)]

    def shown(source: Any) -> Any:
        """Hide the token of a URL that was skipped, which may have been split inside it."""
        bare = without_secrets(source, keep_objects=False) if isinstance(source, str) else None
        return bare if bare in whole.skipped else source

    inputs = record(run.command, list(map(shown, named)), given, list(map(shown, run.every_file)))
    inputs |= what_shaped(first, whole.ways[first.key], whole) | further
    if len(run.points) > 1:
        inputs["cut_flows"] = [
            {"scan": recorded(default.variant.scan), "cut_flow": cut_flow(whole.ways[default.key])}
            for default, *_ in run.points
        ]
    inputs = shareable(inputs, [str(source) for source in named if is_path(source)])
    return public_results(results, inputs, next(iter(first.detectors[0].responses), None))
