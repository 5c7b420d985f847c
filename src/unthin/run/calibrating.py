"""The third step: give each variant its calibration, from a file or from the simulation itself."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.calibration.calibration import NEWEST_FORMAT, Calibration, Calibrations
from unthin.calibration.deviations import order_with_residual
from unthin.corrections.residual.correction import Simulation
from unthin.corrections.volume import check_sources, has_sources
from unthin.errors import DataError, OptionError
from unthin.farm.all_inputs import sources_of
from unthin.farm.earlier_sums import is_stored, stored_calibration_format
from unthin.farm.jobs import was_skipped
from unthin.io.formats.opener import is_path, label
from unthin.limits import RESIDUAL_ORDER
from unthin.options.classes.centrality import Centrality
from unthin.reduce.one_input import cuts_on_events
from unthin.reduce.plan import Plan
from unthin.run.fitting import fits_signals
from unthin.run.planning import CALIBRATING_HALF, plan_events, plan_simulation
from unthin.run.setup import Run, Setup, naming_variant
from unthin.simulation.calibrating import calibrate_all
from unthin.simulation.first_look import has_rows_of_particles
from unthin.simulation.generated import Generated
from unthin.simulation.one_input import opened_table
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.stored.signature import data_options, simulation_options, suited
from unthin.urls import without_secrets

#: A pass over the simulation takes no further point of a scan once it has so many ways.
_WAYS_OF_A_PASS = 25


def calibrate(run: Run) -> Run:
    """Read each simulation once, for all the variants that use it."""
    made: dict[str, Calibration] = {}
    read: dict[int, Any] = {}
    skipped: dict[str, str] = {}
    file_format = NEWEST_FORMAT
    if run.command != "calibrate":  # stored sums need the weights that they were made with
        file_format = stored_calibration_format(run.sources) or NEWEST_FORMAT
    for sources, setups in _in_groups(run):
        calibrations = calibrate_all(
            sources,
            partial(_plans, run, setups),
            list(map(_data_options, setups)),
            run.options,
            file_format,
        )
        for calibration in calibrations.variants:
            earlier = made.get(calibration.keys[0], calibration)
            overlaps = earlier.overlaps | calibration.overlaps
            made[calibration.keys[0]] = replace(calibration, overlaps=overlaps)
        read |= {id(s): s for s in sources if not was_skipped(s, calibrations.skipped)}
        skipped |= calibrations.skipped

    def calibrated(setup: Setup) -> Setup:
        with naming_variant(setup.variant):
            stored = run.stored_calibrations.get(setup.options.calibration)
            calibration = made.get(setup.key)
            if stored and setup.options.is_calibrated:
                calibration = _suited(run, stored, setup)
            return _with_calibration(setup, calibration) if calibration else setup

    names = tuple(without_secrets(label(source)) for source in read.values())
    everything = Calibrations(tuple(made.values()), names, skipped) if made else None
    files = tuple(os.fspath(source) for source in read.values() if is_path(source))
    return replace(run.with_setups(calibrated), made=everything, files=run.files + files)


def try_simulations(run: Run) -> None:
    """See that each simulation opens and has its generated columns, before the data are read."""
    for sources, setups in _by_simulation(run):
        try:
            for setup in setups:
                assert setup.simulation is not None
                with opened_table(sources[0], setup.simulation) as (table, _):
                    Generated(setup.simulation, table)
        except DataError:
            if not run.options.skip_unreadable:
                raise


def _by_simulation(run: Run) -> list[tuple[list[Any], list[Setup]]]:
    """List the inputs of each simulation that has to be read, with a setup for each way."""
    groups: dict[int, list[Setup]] = defaultdict(list)
    for setup in run.ways:
        if setup.options.simulation is not None and setup.options.calibration is None:
            groups[id(setup.options.simulation)].append(setup)
    return [(_simulated_inputs(group[0].options.simulation), group) for group in groups.values()]


def _in_groups(run: Run) -> Iterator[tuple[list[Any], list[Setup]]]:
    """Split many ways by the points of their scan. All ways of one pass are in memory at once."""
    for sources, setups in _by_simulation(run):
        keys = set[str]()
        for point in run.points:
            keys |= {setup.key for setup in point}
            if len(keys) >= _WAYS_OF_A_PASS or point is run.points[-1]:
                if group := [setup for setup in setups if setup.key in keys]:
                    yield sources, group
                keys = set()


def _simulated_inputs(simulation: object) -> list[Any]:
    sources = sources_of(simulation)
    for source in sources:
        if is_stored(source):
            raise DataError(f"{label(source)} holds sums, and --simulation needs events.")
    return sources


def _plans(run: Run, setups: Sequence[Setup], simulated_input: Any) -> list[SimulationPlan]:
    """Plan the reading. An embedding table learns from the data which cuts are on events."""
    plans = plan_simulation(run, setups, CALIBRATING_HALF if run.command == "closure" else None)
    pairs = zip(plans, setups, strict=True)
    plans = [replace(plan, is_blind=fits_signals(run, setup)) for plan, setup in pairs]
    events = [s for s in run.sources if not is_stored(s) and label(s) != label("-")]
    if not events or not has_rows_of_particles(simulated_input, plans[0]):
        return plans
    of_data = {plan.key: plan for plan in plan_events(run)}
    cuts = _cuts_on_events(run, events, [of_data[setup.key] for setup in setups])
    return [replace(plan, event_cuts=labels) for plan, labels in zip(plans, cuts, strict=True)]


def _cuts_on_events(
    run: Run, events: Sequence[Any], plans: Sequence[Plan]
) -> list[frozenset[str] | None]:
    """Ask the first input of the data, or the first that is not going to be skipped."""
    if run.options.skip_unreadable:
        for source in events[:-1]:
            with suppress(DataError):
                return cuts_on_events(source, plans)
        return cuts_on_events(events[-1], plans)
    return cuts_on_events(events[0], plans)


def _data_options(setup: Setup) -> dict[str, str]:
    return data_options(setup.data, setup.classes, by_ref=setup.options.bin_width_correction)


def _suited(run: Run, stored: Calibrations, setup: Setup) -> Calibration:
    """Pick the stored calibration of this variant, and check that it holds all that is needed."""
    options = setup.options
    of_data = _data_options(setup)
    if all(map(is_stored, run.sources)):  # sums know their cuts, and name their calibration
        for name in ("select", "charge", "ref", "species", "signal"):
            if getattr(options, name) is None and not (name == "ref" and options.percentile):
                del of_data[name]
    of_simulation = simulation_options(setup.simulation) if setup.simulation else {}
    calibration = suited(stored, setup.key, of_data, of_simulation)

    orders = {residual.name: residual.order for residual in calibration.residuals}
    needed = min(order_with_residual(options.order), RESIDUAL_ORDER)
    held = min((order for name, order in orders.items() if "," not in name), default=needed)
    if run.command != "accumulate" and held < needed:
        raise OptionError(
            f"the calibration goes to order {held}. Calibrate again, with --order {needed}."
        )
    for pair in options.mixed or ():
        if orders and calibration.species and pair not in orders:
            raise OptionError(f"the calibration lacks a pair. Calibrate with --mixed {pair}.")
    return calibration


def _with_calibration(setup: Setup, calibration: Calibration) -> Setup:
    """Also give the classes the simulation's sources, if those are asked for and they have none."""
    options = setup.options
    classes = setup.classes
    if calibration.is_embedding and not options.residual:
        calibration = replace(calibration, residuals=())
    Simulation.check_calibration(calibration, options)
    are_given = all(has_sources(centrality, options.order) for centrality in classes or ())
    if options.volume and not are_given and len(calibration.sources):
        classes = tuple(map(_with_sources, classes or (), calibration.sources[:, 0]))
    else:
        calibration = replace(calibration, sources=calibration.sources[:0])
    if options.volume:
        check_sources(classes, options.order)
    return replace(setup, classes=classes, calibration=calibration)


def _with_sources(centrality: Centrality, cumulants: Array) -> Centrality:
    mean, *higher = cumulants[np.isfinite(cumulants)].tolist() or [0]
    return replace(centrality, npart=mean, npart_cumulants=tuple(higher))
