"""The first pass: counting generated particles and tracks, for the maps and the slices."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from unthin import limits
from unthin.algebra.series import monomials
from unthin.arrays import Array, divide, is_whole
from unthin.calibration.kinds import kind_name
from unthin.calibration.maps import MapRules, SimulatedMaps, bins_for, weights_for
from unthin.errors import DataError
from unthin.notes import Note
from unthin.options.classes.given_percentile import covered
from unthin.reduce.map_use import cells_of, overshoots
from unthin.responses.map_axis import MapAxis
from unthin.samples.keyed_sums import KeyedSums
from unthin.simulation.events import Particles, SimulatedEvents
from unthin.simulation.first_look import FirstLook
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.signal_counts import SignalCells
from unthin.simulation.tilts import Scale, count_tilts, reshaping_from

#: A kind that has this many particles and no track, or the reverse, shows a wrong selection.
_NO_CHANCE = 30


def count_particles(
    plans: Sequence[SimulationPlan],
    axes: Sequence[Sequence[MapAxis]],
    signals: Sequence[SignalCells | None],
    scales: Sequence[Sequence[Scale]],
    batches: Sequence[SimulatedEvents],
) -> list[dict[str, KeyedSums]]:
    """Sum one batch for each plan. With u an event's weight, and a what a particle adds:

    name              keys                  values
    events            ref                   1, u, u²
    generated         ref, kind             u, and u·|a| and u·a² for each species
    found             ref, kind             u, and that of the tracks that match
    generated cells   region, kind, cell    u
    found cells       region, kind, cell    u
    beyond            axis                  u of the particles beyond its edges
    overshoot         side of an axis       u times how far the tracks lie beyond its edges
    … tilts           see `count_tilts`
    npart             ref, npart            1, u, u², …
    signals           see `SignalCells`
    """
    by_plan = []
    for i, (plan, batch) in enumerate(zip(plans, batches, strict=True)):
        sums = _counted(plan, axes[i], batch)
        sums |= count_tilts(batch, plan.region_of(batch.ref), axes[i], scales[i])
        if cells := signals[i]:
            sums["signals"] = cells.counted(plan, batch)
        by_plan.append(sums)
    return by_plan


def _counted(
    plan: SimulationPlan, axes: Sequence[MapAxis], batch: SimulatedEvents
) -> dict[str, KeyedSums]:
    """Count a batch's events, particles and tracks, by reference multiplicity and by cell.

    `KeyedSums.of(keys, values)` adds up each value over the rows that have the same keys.
    """
    ref = batch.ref.take(batch.kept)
    entries = batch.entries.take(batch.kept)  # how many events a row stands for
    u = batch.weight.take(batch.kept)
    sums = {"events": KeyedSums.of([ref], [entries, entries * u, entries * u**2])}
    regions = plan.region_of(batch.ref)

    def add(name: str, particles: Particles, factors: Sequence[Array]) -> Array:
        """Sum these particles' weights, alone and times each factor, and give the weights."""
        weights = batch.weights_of(particles)
        cells = cells_of(axes, particles.coordinates, len(particles))
        keys = [batch.ref.take(particles.events), particles.kinds]
        sums[name] = KeyedSums.of(keys, [weights, *(weights * factor for factor in factors)])
        keys = [regions.take(particles.events), particles.kinds, cells]
        sums[f"{name} cells"] = KeyedSums.of(keys, [weights])
        return weights

    weights = add("found", batch.found, [batch.matched()] if batch.matched else [])
    distances = [weights @ beyond for beyond in overshoots(axes, batch.found.coordinates)]
    sums["overshoot"] = KeyedSums.of([np.arange(len(distances))], [np.array(distances, float)])
    amounts = batch.generated.amounts
    weights = add("generated", batch.generated, [*map(np.abs, amounts), *map(np.square, amounts)])
    beyond = [
        weights @ ((x < axis.edges[0]) | (x > axis.edges[-1])) if axis.is_given else 0
        for axis, x in zip(axes, batch.generated.coordinates, strict=True)
    ]
    sums["beyond"] = KeyedSums.of([np.arange(len(axes))], [np.array(beyond, dtype=float)])
    if batch.npart is not None:
        npart = batch.npart.take(batch.kept)
        if not (np.isfinite(npart).all() and is_whole(npart)):
            npart = np.full(len(ref), -1)  # marks a column that is no number of participants
        powers = entries * monomials(u, limits.ORDER).T
        sums["npart"] = KeyedSums.of([ref, npart], [entries, *powers])
    return sums


def maps_from(
    sums: Mapping[str, KeyedSums], plan: SimulationPlan, look: FirstLook, rules: MapRules
) -> SimulatedMaps:
    """Make the maps, or say why this simulation gives none."""
    _check_classes(sums, plan)
    both = [sums[f"{name} cells"] for name in ("generated", "found")]
    kinds = np.unique(
        np.concatenate([counted.keys[counted.values[:, 0] > 0, 1] for counted in both])
    )
    shape = (len(plan.region_starts), len(kinds), int(np.prod([axis.cells for axis in look.axes])))
    regions = plan.region_of(sums["events"].keys[:, 0])
    events = sums["events"].values
    weights, squares = (np.bincount(regions, events[:, i], shape[0]) for i in (1, 2))
    typical = divide(squares, weights, 1)
    generated, found = tables = np.zeros((2, *shape))
    for table, cells_counted in zip(tables, both, strict=True):
        filled = cells_counted.values[:, 0] > 0
        region, kind, cell = cells_counted.keys[filled].astype(int).T
        table[region, np.searchsorted(kinds, kind), cell] = (
            cells_counted.values[filled, 0] / typical[region]
        )
    for i, kind in enumerate(map(int, kinds)):
        _check_kind(kind_name(kind, plan.species), generated[:, i].sum(), found[:, i].sum())
    bins = bins_for(look.axes, found, rules)
    staying = look.staying(bins)
    weights = weights_for(generated, found, staying, bins, rules)
    overshoot = sums["overshoot"].values[:, 0] / sums["found"].values[:, 0].sum()
    unshaped = np.ones(weights.shape)
    maps = SimulatedMaps(
        look.axes,
        tuple(map(int, kinds)),
        generated,
        found,
        staying,
        bins,
        weights,
        unshaped,
        overshoot,
    )
    if not rules.holds_for_tilts:
        return maps
    reshaping = reshaping_from(sums, maps, look.scales, typical)
    return replace(maps, weights=weights * reshaping, reshaping=reshaping)


def _check_classes(sums: Mapping[str, KeyedSums], plan: SimulationPlan) -> None:
    """Refuse a simulation that leaves a class without events, particles or tracks."""
    causes = {
        "events": "no simulated event{} passes the selection",
        "generated": "--true-select leaves no generated particle{}",
        "found": "the selection leaves no simulated track{}",
    }
    refs = {name: sums[name].keys[sums[name].values[:, 0] > 0, 0] for name in causes}
    for name, cause in causes.items():
        if not len(refs[name]):
            raise DataError(f"{cause.format('')}.")
    for name, cause in causes.items():
        filled = set(plan.class_of(refs[name]).tolist())
        for i, centrality in enumerate(plan.classes or ()):
            if i not in filled:
                raise DataError(
                    f"{cause.format(f' of the class {centrality}')}. The simulation covers "
                    f"{covered(refs['events'], plan.measured.reading.step)}. Simulate there too, "
                    "or change the classes."
                )


def _check_kind(name: str, generated: float, found: float) -> None:
    if not generated and found > _NO_CHANCE:
        raise DataError(
            f"the simulation has {found:,.0f} selected tracks of the kind {name!r}, and no such "
            "generated particle. Check --true-select, or remove those tracks with --cut."
        )
    if not found and generated > _NO_CHANCE:
        raise DataError(
            f"the simulation has {generated:,.0f} generated particles of the kind {name!r}, and "
            "no such track passes the selection. Check both selections."
        )


def beyond_edges(sums: Mapping[str, KeyedSums], axes: Sequence[MapAxis]) -> list[Note]:
    """Warn of the generated particles that the given edges do not hold."""
    shares = sums["beyond"].values[:, 0] / sums["generated"].values[:, 0].sum()
    return [
        Note(
            "beyond-edges",
            f"{100 * share:.2g}% of the generated particles lie beyond the edges of the axis "
            f"{axis.variable}, and were counted in its outermost bins.",
        )
        for axis, share in zip(axes, shares, strict=True)
        if share
    ]
