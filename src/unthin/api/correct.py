"""The functions that read data: `correct`, `unfold` and `accumulate`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, Unpack

import numpy as np

from unthin.api.arguments import given_to, record, takes_options
from unthin.api.keywords import AccumulateKeywords, CorrectKeywords, UnfoldKeywords
from unthin.api.monitor_record import monitor_notes
from unthin.api.preparation import Preparation
from unthin.api.results import Results, public_results
from unthin.api.run_record import shareable, what_shaped
from unthin.api.setups import Setup
from unthin.arrays import Foreign, Json
from unthin.assembly import distribution
from unthin.assembly.classes_and_methods import Assembly
from unthin.assembly.data_checks import check_method
from unthin.assembly.orders import cut_to, has_fit, order_by_order
from unthin.assembly.systematic_errors import Comparison
from unthin.calibration.deviations import order_with_residual
from unthin.errors import OptionError, OutputError
from unthin.farm.all_inputs import sources_of
from unthin.farm.sums_file import write_sums
from unthin.files.atomic import check_output
from unthin.formats.opener import is_path
from unthin.loading.overlays import overlay_notes
from unthin.options import Options
from unthin.options.record import recorded
from unthin.options.types import DataLike, PathLike, ResponseLike, ResponsesLike
from unthin.pipeline import records_of
from unthin.progress import progress
from unthin.reduce.reading_warnings import with_warnings
from unthin.results.collection import with_notes, with_view
from unthin.results.result import PlainResult, changed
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
    preparation = Preparation(Options.of("correct", given), "correct")
    labels = dict(preparation.options.label or {})
    notes = overlay_notes(preparation.options)  # a bad file is refused before the work
    whole = preparation.read()
    records = dict[str, object]()
    results = [changed(each, labels=labels) for each in corrected(preparation, whole, records)]
    chosen = preparation.options
    further = {
        "labels": labels,
        "systematics": (chosen.systematics or "paired") if chosen.vary else None,
        **records,
    }
    everything = with_record(results, "correct", given, preparation, whole, further)
    notes += monitor_notes(everything.inputs["monitor"])
    return with_view(with_notes(everything, notes), chosen.view)


def corrected(
    preparation: Preparation, whole: Dataset, records: dict[str, object]
) -> list[PlainResult]:
    """Analyse every variant of what was read. `records` gets those of the corrections."""
    results = []
    order = preparation.options.order
    with progress("variants", len(preparation.setups)) as advance:
        for point in preparation.points:
            with_residual = any(s.calibration and s.calibration.residuals for s in point)
            with_fit = any(has_fit(setup.variant.options, setup.detectors) for setup in point)
            highest = order_with_residual(order) if with_residual else order
            run = partial(_compared, point, whole, records, advance)
            own = order_by_order(run, highest, with_fit=with_fit or with_residual)
            own = [cut_to(each, order) for each in own] if highest > order else own
            results += [changed(each, scan=recorded(point[0].variant.scan)) for each in own]
    return results


def _compared(
    point: Sequence[Setup],
    whole: Dataset,
    records: dict[str, object],
    advance: Callable[[float], None],
    order: int,
) -> list[PlainResult]:
    """Run a default and its variations to this order. The first run fills in `records`."""
    default, *variations = point
    assembly = _assembly(default, whole, order)
    options = default.variant.options
    records.update(records_of(assembly.analysis.corrections) | records)
    comparison = Comparison(assembly, options.systematics or "paired")
    for setup in variations:
        with _threads().limit(limits=1):  # on such small arrays, more would only wait and spin
            comparison.add(setup.variant, _assembly(setup, whole, order))
        advance(order >= options.order)
    advance(order >= options.order)
    return comparison.results()


@cache
def _threads() -> Foreign:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _assembly(setup: Setup, whole: Dataset, order: int) -> Assembly:
    """Give one variant its own data set, with what it shares with the others."""
    own = replace(whole.ways[setup.plan.key], shared=whole.shared, skipped=whole.skipped)
    own = replace(own, calibration=setup.calibration)
    options = replace(setup.variant.options, order=order)
    if options.anti_response is not None and not (own.counts.has_anti or own.by_species):
        raise OptionError("there is a response for antiparticles, and the data have none (--anti).")
    setup.find_edges(own)
    return Assembly(with_warnings(own), setup.detectors, options, setup.classes)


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
    preparation = Preparation(chosen, "unfold")
    dataset = preparation.read()
    law = preparation.setups[0].detectors[0].responses[0]
    results = distribution.unfold(with_warnings(dataset), law, chosen)
    return with_record(results, "unfold", given, preparation, dataset, {})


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
        check_output(output, [os.fspath(each) for each in sources_of(data) if is_path(each)])
        if not os.fspath(output).endswith(".sums"):
            raise OutputError(f"the name of a file of sums ends in .sums, and {output} does not.")
    dataset = Preparation(chosen, "accumulate").read()
    if output is not None:
        write_sums(dataset, output)
    return dataset


def with_record(
    results: list[PlainResult],
    command: str,
    given: dict[str, Any],
    preparation: Preparation,
    whole: Dataset,
    further: Json,
) -> Results:
    """Put the results together with the record of what made them."""
    data = given["data"]
    first = preparation.setups[0]
    several = isinstance(data, list | tuple) and is_path(data[0])
    named = data if several else [data if is_path(data) else np.empty(0)]

    def shown(source: Any) -> Any:
        """Hide the token of a URL that was skipped, which may have been split inside it."""
        bare = without_secrets(source, keep_objects=False) if isinstance(source, str) else None
        return bare if bare in whole.skipped else source

    inputs = record(
        command, list(map(shown, named)), given, list(map(shown, preparation.every_file))
    )
    inputs |= what_shaped(first, whole.ways[first.plan.key], whole) | further
    if len(preparation.points) > 1:
        defaults = [point[0] for point in preparation.points]
        inputs["cut_flows"] = [
            {
                "scan": recorded(s.variant.scan),
                "cut_flow": what_shaped(s, whole.ways[s.plan.key], whole)["cut_flow"],
            }
            for s in defaults
        ]
    inputs = shareable(inputs, [str(each) for each in named if is_path(each)])
    return public_results(results, inputs, next(iter(first.detectors[0].responses), None))
