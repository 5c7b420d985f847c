"""The second step: turn percentiles into edges of the reference multiplicity."""

from dataclasses import replace

from unthin.errors import OptionError
from unthin.farm.all_inputs import reduce_all
from unthin.io.formats.opener import is_path
from unthin.io.loading.lookups import Library
from unthin.run.calibrating import try_simulations
from unthin.run.checking import written_out
from unthin.run.planning import plan_events
from unthin.run.setup import Run, Setup
from unthin.samples.dataset import Dataset


def fix_classes(run: Run) -> Run:
    """Where efficiencies depend on the class, find its edges in a pass over the events alone.

    All other percentiles can wait until the data are read: see `with_edges_from`.
    """

    def is_waiting(setup: Setup) -> bool:
        return bool(setup.percentiles) and setup.reads_by_class

    if not any(map(is_waiting, run.setups)):
        return run
    _check_second_pass(run)
    try_simulations(run)
    events = reduce_all(run.sources, plan_events(run), run.options)
    with Library(run.options.reading) as library:

        def fixed(setup: Setup) -> Setup:
            if not is_waiting(setup):
                return setup
            setup = _with_edges(setup, events)
            if not setup.data.classes:
                return setup
            # Its tables are looked up by class, so they have to know the edges.
            stored = run.stored_calibrations.get(setup.options.calibration)
            data, simulation, _ = written_out(setup.variant, setup.classes, library, stored)
            return replace(setup, data=data, simulation=simulation)

        return run.with_setups(fixed)


def with_edges_from(run: Run, data: Dataset) -> Run:
    """Turn the remaining percentiles into classes."""
    return run.with_setups(lambda setup: _with_edges(setup, data))


def _with_edges(setup: Setup, data: Dataset) -> Setup:
    """Turn percentiles into edges, by the data's distribution of --ref."""
    if setup.percentiles is None:
        return setup
    counts = data.ways[setup.key].counts
    if not counts.has_ref:
        raise OptionError("classes need a reference multiplicity (--ref).")
    refs, events = counts.weights_by_ref()
    return replace(setup, percentiles=None, classes=setup.percentiles.classes(refs, events))


def _check_second_pass(run: Run) -> None:
    if run.command != "correct":
        cause = "percentiles are the data's"
        if run.command == "accumulate":
            cause = "each job would find its own percentiles"
        raise OptionError(
            f"the efficiencies depend on the class, and {cause}. "
            "Run `unthin correct` with these percentiles on a fair part of the data, and give "
            "the edges that it prints, as in --classes 430,360,250."
        )
    if any(is_path(source) and source == "-" for source in run.sources):
        raise OptionError(
            "percentiles with efficiencies by class read the data twice, so they need a file."
        )
