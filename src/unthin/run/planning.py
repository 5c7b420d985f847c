"""Deciding which sums are kept: one plan for each way of reading."""

import os
from collections.abc import Sequence
from typing import Any

from unthin.calibration.deviations import order_with_residual
from unthin.expressions.formulas import formulas_of
from unthin.farm.earlier_sums import stored_headers
from unthin.limits import RESIDUAL_ORDER
from unthin.options import Options
from unthin.reduce.plan import Plan
from unthin.run.corrections_in_order import needs_every_event
from unthin.run.setup import Run, Setup
from unthin.simulation.plan import SimulationPlan
from unthin.uncertainty.resampling import BOOTSTRAP_BLOCKS

#: In a closure test, one half of the simulated events calibrates, and the other stands for data.
CALIBRATING_HALF = 0
TESTED_HALF = 1


def plan_data(run: Run) -> list[Plan]:
    """Plan how the data are read. Every way keeps what any variant needs."""
    every = [setup.options for setup in run.setups]
    has_response = any(detector.responses for s in run.setups for detector in s.detectors)
    # A response may still be applied to stored sums of given species.
    may_get_response = run.command == "accumulate" and bool(run.options.species)
    wants_ref = _wants_ref(run)
    keeps_all = any(map(needs_every_event, every))
    blocks = max(map(_blocks, every))
    if blocks == 1:  # trees take the blocks of the sums beside them
        blocks = next(stored_headers(run.sources), {}).get("settings", {}).get("blocks", 1)
    defaults = _defaults_by_key(run)
    output = os.fspath(run.options.output) if run.options.output else None
    # A quantity may still be asked of stored sums of given species or of pairs.
    across_species = run.command == "accumulate" and bool(run.options.species or run.options.mixed)
    across_species |= any(len(f.species) > 1 for f in formulas_of(run.options.quantity))
    return [
        Plan(
            **vars(setup.data),
            order=_order_of_sums(setup.options),
            blocks=blocks,
            wants_ref=wants_ref,
            keeps_all=keeps_all,
            for_response=has_response or may_get_response,
            across_species=across_species,
            output_folder=output and os.path.dirname(os.path.abspath(output)),
            key=setup.key,
            compared_with=defaults[setup.key],
            has_varied_cut="cut" in setup.variant.changes,
            calibration=setup.calibration,
            signal_fit=setup.signal_fit,
            half=TESTED_HALF if run.command == "closure" else None,
        )
        for setup in run.ways
    ]


def plan_events(run: Run) -> list[Plan]:
    """Plan to read no more than which events are selected, and their reference multiplicity."""
    wants_ref = _wants_ref(run)
    return [
        Plan(
            **vars(setup.data),
            order=1,
            wants_ref=wants_ref,
            key=setup.key,
            has_varied_cut="cut" in setup.variant.changes,
            events_only=True,
        )
        for setup in run.ways
    ]


def plan_signals(run: Run, setups: Sequence[Setup]) -> list[Plan]:
    """Plan to read the selected tracks' signals, for their fit."""
    return [
        Plan(
            **vars(setup.data),
            order=1,
            wants_ref=_wants_ref(run),
            calibration=setup.calibration,
            half=TESTED_HALF if run.command == "closure" else None,
        )
        for setup in setups
    ]


def plan_simulation(run: Run, setups: Sequence[Setup], half: int | None) -> list[SimulationPlan]:
    """Plan how a simulation, or one half of it, is read for these setups."""
    defaults = _defaults_by_key(run)
    plans = []
    for setup in setups:
        assert setup.simulation is not None
        measured = Plan(
            **vars(setup.simulation.measured),
            order=setup.options.order,
            wants_ref=setup.classes is not None,
            keeps_all=True,
            key=setup.key,
            compared_with=defaults[setup.key],
            half=half,
        )
        written: dict[str, Any] = vars(setup.simulation) | {"measured": measured}
        plans.append(
            SimulationPlan(
                **written,
                classes=setup.classes,
                order=min(order_with_residual(setup.options.order), RESIDUAL_ORDER),
                by_ref=setup.options.bin_width_correction,
            )
        )
    return plans


def _order_of_sums(options: Options) -> int:
    return order_with_residual(options.order) if options.is_calibrated else options.order


def _blocks(options: Options) -> int:
    return options.subsamples or (BOOTSTRAP_BLOCKS if options.bootstrap else options.blocks)


def _wants_ref(run: Run) -> bool:
    """Tell whether any variant needs a reference multiplicity."""
    return any(
        setup.options.classes is not None
        or setup.options.min_events is not None
        or needs_every_event(setup.options)
        or not setup.options.bin_width_correction
        or any(law.of == "ref" for detector in setup.detectors for law in detector.responses)
        for setup in run.setups
    )


def _defaults_by_key(run: Run) -> dict[str, tuple[str, ...]]:
    """For each way of reading, list the other ways of which it is a variation."""
    defaults: dict[str, tuple[str, ...]] = {setup.key: () for setup in run.setups}
    for default, *variations in run.points:
        for variation in variations:
            if default.key not in (variation.key, *defaults[variation.key]):
                defaults[variation.key] += (default.key,)
    return defaults
