"""From the inputs of one simulation to the calibration of each plan. They are read twice."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from unthin.calibration.calibration import Calibration
from unthin.notes import Note, distinct
from unthin.options.running import Running
from unthin.reduce.reading_warnings import warnings_about
from unthin.simulation.first_look import first_look
from unthin.simulation.first_pass import beyond_edges, count_particles, maps_from
from unthin.simulation.passes import Gathered, sum_all
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.second_pass import (
    Trial,
    deviations_from,
    overlap_from,
    sum_deviations,
    variances_from,
    wanted_for,
)
from unthin.simulation.signature import simulation_options
from unthin.simulation.slicing import ByReference
from unthin.simulation.sources import source_cumulants

#: The warnings of the simulation's reading that a result repeats, beside all that spoil values.
_REPEATED = ("column-chosen", "event-variables", "empty-events", "tree-weight")


def calibrate_all(
    sources: Sequence[Any],
    plans: Sequence[SimulationPlan],
    data_options: Sequence[dict[str, str]],
    running: Running,
) -> list[Calibration]:
    """Make the maps in a first pass, and try them on the same events in a second."""
    looks = first_look(sources, plans)
    keys = [plan.measured.key for plan in plans]
    counting = partial(count_particles, plans, [x.axes for x in looks], [x.signals for x in looks])
    firsts = sum_all(sources, plans, counting, running)
    trials = []
    typical = []
    for plan, look, first in zip(plans, looks, firsts, strict=True):
        maps = maps_from(first.sums, plan, look)
        counts = ByReference(first.sums, plan, maps)
        slices = counts.slices()
        wanted = wanted_for(plan, maps.kinds, counts, slices) if look.are_whole else []
        defaults = [keys.index(key) for key in plan.measured.compared_with if key in keys]
        shapes = look.signals.shapes(first.sums["signals"], plan, slices) if look.signals else None
        trials.append(Trial(plan, maps, slices, shapes, wanted, defaults))
        typical.append(counts.slice_means(slices, counts.events[:, 2:])[:, 0])
    seconds = sum_all(sources, plans, partial(sum_deviations, trials), running)
    calibrations = []
    for i, (trial, look) in enumerate(zip(trials, looks, strict=True)):
        plan = trial.plan
        first = firsts[i]
        sums = seconds[i].sums
        classes = len(plan.classes or [None])
        with np.errstate(all="ignore"):
            sources_of_classes = source_cumulants(first.sums.get("npart"), plan)
        calibration = Calibration(
            (keys[i],),
            data_options[i],
            simulation_options(plan),
            plan.species,
            look.has_ref,
            look.has_match,
            trial.maps,
            replace(trial.slices, variances=variances_from(sums, trial.slices, typical[i])),
            tuple(deviations_from(sums, each) for each in trial.wanted),
            sources_of_classes,
            {keys[each]: overlap_from(sums, each, classes) for each in trial.defaults},
            (*_reading_notes(first), *beyond_edges(first.sums, look.axes)),
            plan.measured.identification.kinds if plan.measured.identification else (),
            trial.shapes,
        )
        calibrations.append(calibration)
    return calibrations


def _reading_notes(gathered: Gathered) -> tuple[Note, ...]:
    return distinct(
        replace(note, message=f"In the simulation: {note.message}")
        for note in (*gathered.notes, *warnings_about(gathered.tally))
        if note.spoils or note.code in _REPEATED
    )
