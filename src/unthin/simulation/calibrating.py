"""From the inputs of one simulation to the calibration of each plan. They are read twice."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from unthin.arrays import Array
from unthin.calibration.calibration import Calibration, Calibrations
from unthin.calibration.maps import MAP_RULES
from unthin.errors import DataError
from unthin.farm.checkpoints import described_file
from unthin.farm.jobs import was_skipped
from unthin.identification.unmixing import WEIGHT_RULES
from unthin.io.formats.opener import label
from unthin.notes import Note, distinct
from unthin.options.running import Running
from unthin.reduce.reading_warnings import warnings_about
from unthin.simulation.first_look import FirstLook, described_look, first_look
from unthin.simulation.first_pass import beyond_edges, count_particles, maps_from
from unthin.simulation.one_input import Gathered, UnreadableInputs
from unthin.simulation.passes import Pass, sum_all
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.second_pass import (
    Trial,
    conditions_from,
    deviations_from,
    overlap_from,
    sum_deviations,
    variances_from,
    wanted_for,
)
from unthin.simulation.slicing import CountsByReference
from unthin.simulation.sources import source_cumulants
from unthin.simulation.stored.format_1 import MAP_RULES_OF_FORMAT_1, WEIGHT_RULES_OF_FORMAT_1
from unthin.simulation.stored.signature import simulation_options
from unthin.urls import without_secrets

#: The warnings of the simulation's reading that a result repeats, beside all that spoil values.
_REPEATED = (
    "column-chosen", "event-variables", "empty-events", "tree-weight", "skipped-inputs", "unpaired",
)  # fmt: skip

#: It plans the reading of every variant, given the first input that can be read.
Planner: TypeAlias = Callable[[Any], list[SimulationPlan]]


def calibrate_all(
    sources: Sequence[Any],
    planner: Planner,
    data_options: Sequence[dict[str, str]],
    running: Running,
    file_format: int,
) -> Calibrations:
    """Calibrate every variant.

    The edges of the maps and the second pass depend on all inputs. So once an input has to be
    skipped, the work starts again without it, as if it had never been given.
    """
    skipped: dict[str, str] = {}
    while readable := [source for source in sources if not was_skipped(source, skipped)]:
        try:
            plans = planner(readable[0])
            measured = _measure(readable, plans, running, file_format)
        except UnreadableInputs as error:
            if not running.skip_unreadable:
                raise DataError(str(error)) from None
            skipped |= error.faults
            continue
        known_sources: dict[object, Array] = {}
        variants = tuple(
            _calibration(results, options, plans, skipped, file_format, known_sources)
            for results, options in zip(measured, data_options, strict=True)
        )
        names = tuple(without_secrets(label(source)) for source in readable)
        return Calibrations(variants, names, skipped)
    raise DataError(f"no input of the simulation can be read. {next(iter(skipped.values()))}")


@dataclass(frozen=True)
class _Measured:
    """What the look and both passes have given for one plan."""

    look: FirstLook
    first: Gathered
    trial: Trial
    second: Gathered


def _measure(
    sources: Sequence[Any], plans: Sequence[SimulationPlan], running: Running, file_format: int
) -> list[_Measured]:
    """Make the maps in a first pass, and try them on the same events in a second."""
    inputs = list(map(described_file, sources))
    if None in inputs:  # an object may have changed, and then no checkpoint would hold
        running = replace(running, resume=None)
    looks = first_look(sources, plans, file_format)

    axes = [look.axes for look in looks]
    signals = [look.signals for look in looks]
    count = partial(count_particles, plans, axes, signals, [look.scales for look in looks])
    firsts = sum_all(
        sources, Pass("counts", plans, count, list(map(described_look, looks))), running
    )

    keys = [plan.measured.key for plan in plans]
    trials = [
        _trial(plan, look, first, keys, file_format)
        for plan, look, first in zip(plans, looks, firsts, strict=True)
    ]
    deviations = Pass("deviations", plans, partial(sum_deviations, trials), [inputs, file_format])
    seconds = sum_all(sources, deviations, running)
    return list(map(_Measured, looks, firsts, trials, seconds))


def _trial(
    plan: SimulationPlan, look: FirstLook, first: Gathered, keys: Sequence[str], file_format: int
) -> Trial:
    """Turn the first pass's counts into the maps and slices that the second pass tries."""
    map_rules = MAP_RULES_OF_FORMAT_1 if file_format == 1 else MAP_RULES
    weight_rules = WEIGHT_RULES_OF_FORMAT_1 if file_format == 1 else WEIGHT_RULES
    maps = maps_from(first.sums, plan, look, map_rules)
    counts = CountsByReference(first.sums, plan, maps)
    slices = counts.slices(map_rules.lowest_factor)
    shapes = None
    if look.signals:
        shapes = look.signals.shapes(first.sums["signals"], plan, slices, weight_rules)
    return Trial(
        plan,
        maps,
        slices,
        shapes,
        wanted=wanted_for(plan, maps.kinds, counts, slices) if look.are_whole else [],
        defaults=[keys.index(key) for key in plan.measured.compared_with if key in keys],
        typical_weights=counts.slice_means(slices, counts.events[:, 2:])[:, 0],
    )


def _calibration(
    measured: _Measured,
    data_options: dict[str, str],
    plans: Sequence[SimulationPlan],
    skipped: Collection[str],
    file_format: int,
    known_sources: dict[object, Array],
) -> Calibration:
    """Put together what both passes found for one variant."""
    trial = measured.trial
    plan = trial.plan
    counts = measured.first.sums
    sums = measured.second.sums
    classes = len(plan.classes or [None])
    identification = plan.measured.identification
    variances = variances_from(sums, trial.slices, trial.typical_weights)
    with np.errstate(all="ignore"):
        sources = source_cumulants(counts.get("npart"), plan, known_sources)
    return Calibration(
        keys=(plan.measured.key,),
        data_options=data_options,
        simulation_options=simulation_options(plan),
        species=plan.species,
        has_ref=measured.look.has_ref,
        has_match=measured.look.has_match,
        maps=trial.maps,
        slices=replace(trial.slices, variances=variances),
        residuals=tuple(
            deviations_from(sums, wanted, measured.look.has_match) for wanted in trial.wanted
        ),
        sources=sources,
        overlaps={plans[i].measured.key: overlap_from(sums, i, classes) for i in trial.defaults},
        notes=(*_reading_notes(measured.first, skipped), *beyond_edges(counts, trial.maps.axes)),
        kinds_of_track=identification.kinds if identification else (),
        shapes=trial.shapes,
        references=np.column_stack([counts["events"].keys[:, 0], counts["events"].values[:, 1]]),
        conditions=conditions_from(sums),
        format=file_format,
    )


def _reading_notes(gathered: Gathered, skipped: Collection[str]) -> tuple[Note, ...]:
    return distinct(
        replace(note, message=f"In the simulation: {note.message}")
        for note in (*gathered.notes, *warnings_about(gathered.tally, skipped))
        if note.spoils or note.code in _REPEATED
    )
