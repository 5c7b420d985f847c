"""The generated cumulants of one half of a simulation, and results set beside them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from unthin import limits
from unthin.algebra.series import monomials
from unthin.calibration.deviations import order_with_residual
from unthin.errors import OptionError, listing
from unthin.notes import Note
from unthin.options import Options
from unthin.options.reading import CONDITIONS, NONE
from unthin.responses.detector import Detector
from unthin.results.plain import number
from unthin.results.result import PlainResult, changed
from unthin.results.value import ClosureValue, Value
from unthin.run.assembly.classes_and_methods import analyse
from unthin.run.assembly.orders import cut_to
from unthin.run.checking import check
from unthin.run.planning import TESTED_HALF, plan_simulation
from unthin.run.setup import Run
from unthin.samples.counts import Counts
from unthin.samples.dataset import Dataset
from unthin.samples.keyed_sums import KeyedSums
from unthin.simulation.events import SimulatedEvents
from unthin.simulation.generated import Generated
from unthin.simulation.matching import Match
from unthin.simulation.one_input import opened_table
from unthin.simulation.passes import Pass, sum_all
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.whole_events import measured_roles
from unthin.simulation.written_out import reading_of_tracks

#: A reliable value that is this many errors from its truth gets a warning.
_FAILED = 3


def with_simulation_as_data(options: Options) -> Options:
    """Give the options of the analysis that a closure test runs: its data are the simulation."""
    as_data: dict[str, Any] = vars(reading_of_tracks(options)) | {"data": options.simulation}
    options = replace(options, **as_data)
    run = check(options, "closure")
    (plan,) = plan_simulation(run, run.setups[:1], half=None)
    with opened_table(run.sources[0], plan) as (table, _):
        generated = Generated(plan, table)
        roles = measured_roles(table, plan, generated)
    if generated.are_rows or "counts" in roles.columns:
        raise OptionError(
            "a closure test splits the simulation's events, so it needs them whole and one by one, "
            "and not as an embedding table or a histogram."
        )
    if Match(table, plan, generated).cuts:  # a particle that was lost is no track
        cuts = [options.cut, f"({options.match}) != 0"]
        options = replace(options, cut=CONDITIONS.check("cut", list(filter(None, cuts))))
    if roles.tracks or options.species:
        return options
    # The measured numbers are named, so that no generated one is taken for them.
    n, anti = (str(roles.columns.get(role, NONE)) for role in ("n", "anti"))
    return replace(options, n=options.n or n, anti=options.anti or anti, counts=NONE)


def count_generated(batches: Sequence[SimulatedEvents]) -> list[dict[str, KeyedSums]]:
    """Count the events by their reference multiplicity, and by both sides of each species."""
    sums = []
    for batch in batches:
        generated = batch.generated
        kept = batch.kept
        sides = [(side * amount).clip(0) for amount in generated.amounts for side in (1, -1)]
        keys = [batch.ref[kept], *(generated.by_event(side, len(batch))[kept] for side in sides)]
        powers = monomials(batch.weight[kept], limits.ORDER).T
        sums.append({"": KeyedSums.of(keys, [np.ones(len(kept)), *powers])})
    return sums


def generated_results(run: Run) -> list[PlainResult]:
    """Analyse the generated numbers of the half that was not used to calibrate."""
    plans = plan_simulation(run, run.setups, TESTED_HALF)
    gathered = sum_all(run.sources, Pass("generated", plans, count_generated), run.options)
    results = []
    for setup, plan, counted in zip(run.setups, plans, gathered, strict=True):
        options = setup.options
        uncorrected = Options(
            order=order_with_residual(options.order),
            plug_in=options.plug_in,
            bin_width_correction=options.bin_width_correction,
            mixed=options.mixed,
        )
        dataset = _dataset(counted.sums[""], plan)
        truths = analyse(dataset, [Detector()], uncorrected, plan.classes)
        results += [cut_to(truth, options.order) for truth in truths]
    return results


def _dataset(sums: KeyedSums, plan: SimulationPlan) -> Dataset:
    """Make a data set of the generated numbers, as a perfect detector would have counted them."""
    entries, *powers = sums.values.T
    weights = np.array(powers[:1] if np.array_equal(entries, powers[1]) else powers)
    is_signed = bool(plan.species or plan.generated.charge or plan.generated.anti)
    counts = Counts(sums.keys, entries, weights, bool(sums.keys[:, 0].any()), is_signed)
    amounts = {}
    for name in plan.measured.reading.species or ():
        place = 2 * plan.species.index(name)
        no_amounts = np.zeros(2 * len(plan.species))
        no_amounts[place : place + 2] = 1, -float(sums.keys[:, place + 2].any())
        amounts[name] = no_amounts.tolist()
    return Dataset(counts, settings={"species": amounts, "amounts": amounts} if amounts else {})


def beside_truth(result: PlainResult, generated: PlainResult) -> PlainResult:
    """Give each value its truth, and as its error that of the difference between both.

    On average, corrected events equal their own generated numbers. So the chance in those adds to
    the variance of the corrected value, and not to that of the difference.
    """
    is_unit = "K2/Skellam" not in result.values or result.species == "net"
    values: dict[str, Value] = {}
    for name, value in result.values.items():
        truth = generated.values.get(name, Value(None))
        errors = np.array([value.data_error, truth.error, value.response_error], dtype=float)
        paired = np.sqrt(np.abs(errors[0] ** 2 - errors[1] ** 2))
        values[name] = ClosureValue(
            value.value,
            number(np.hypot(paired, errors[2])),
            number(paired),
            value.response_error,
            value.reliable,
            truth=truth.value if is_unit or name != "K2/Skellam" else None,
        )
    notes = [*result.warnings, *_failures(values)]
    covariance = result.covariance - generated.covariance
    return changed(result, values=values, covariance=covariance, warnings=tuple(notes))


def _failures(values: dict[str, Value]) -> list[Note]:
    failed = []
    for name, value in values.items():
        found, truth, error = np.array(
            [value.value, vars(value)["truth"], value.error], dtype=float
        )
        if value.reliable and abs(found - truth) > _FAILED * error + 1e-9:
            failed.append(name)
    message = (
        f"The generated cumulants are missed by over {_FAILED} errors in {listing(failed)}. Chance "
        "does that to one value in 370."
    )
    return [Note("closure-missed", message)] if failed else []
