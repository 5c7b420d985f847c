"""The rules on a simulation: its size and its range, and what a result says about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from unthin.arrays import Array, divide
from unthin.calibration.kinds import sign_in
from unthin.corrections.residual.correction import Simulation
from unthin.corrections.residual.noise import SliceOfEvents, significant_share
from unthin.limits import RESIDUAL_ORDER
from unthin.notes import Note
from unthin.results.rounding import with_error
from unthin.samples.counts import REF, N
from unthin.samples.species import Reported
from unthin.uncertainty.rare_events import EVENTS_NEEDED
from unthin.verdict.ceiling import ceiling
from unthin.verdict.evidence import Cumulants

#: For each order: the largest share of the data that may lie beyond the simulated numbers. A free
#: polynomial is a guess there, while the smooth residual has errors that grow with the distance.
_MOST_OUTSIDE_OF_FREE = (0.1, 0.03, 0.01, 0.003, 0.001, 0.001)
_MOST_OUTSIDE_OF_SMOOTH = (0.5, 0.5, 0.3, 0.3, 0.1, 0.1)
#: The smooth residual's priors hold over this many times the simulation's mean number.
_FARTHEST = 1
#: A shift is excluded if it is this many of its errors beyond the measured one.
_EXCLUDED = 2
#: From so many errors on, their number tells nothing more.
_MANY_ERRORS = 20
#: Impurities are pointed out from this share on.
_IMPURE = 0.001
#: No analysis has a lower purity, or more tracks for each particle. Feed-down comes to a third.
_LOWEST_PURITY = 0.5
_MOST_TRACKS = 1.5
#: With that feed-down and a yield that is 40% high, impurities come to half of the data's tracks.
_MOST_FOREIGN = 0.7


class _InClass:
    """The simulation, as one species in one class sees it."""

    def __init__(self, case: Cumulants, simulation: Simulation) -> None:
        self.simulation = simulation
        bins = case.bins
        calibration = simulation.calibration
        slices = calibration.slices
        is_in_class = bins.class_index == case.row
        used = np.unique(slices.of(bins.refs[is_in_class]))
        self.events, self.effective = slices.events[used].sum(axis=0)
        kinds = [sign_in(case.name, k, calibration.species) != 0 for k in calibration.maps.kinds]
        self.generated, self.found, self.matched = (
            table[used].sum(axis=0) @ kinds
            for table in (slices.generated, slices.found, slices.matched)
        )
        self.used = used
        if simulation.is_solved:
            self.findings = simulation.findings(bins)[case.name]
            weight = bins.sums[case.name].weight * is_in_class
            self.slices = [part for part in self.findings.slices if is_in_class[part.rows].any()]
            #: The share of the class in each of those slices.
            self.shares = np.array([weight[part.rows].sum() for part in self.slices]) / weight.sum()
            self.has_failed = self.findings.whole.has_failed[is_in_class].any()


def about_simulation(case: Cumulants, earlier: Sequence[Note]) -> Iterator[Note]:
    """Apply every rule of this file, if the detector was taken from a simulation."""
    for correction in case.bins.analysis.corrections:
        if isinstance(correction, Simulation):
            seen = _InClass(case, correction)
            yield from _impossible(case, seen)
            yield from _impurities(seen)
            if correction.is_removed:
                yield from _too_small(case, seen)
                if not correction.calibration.is_embedding:  # which holds the data's numbers
                    yield from _out_of_reach(case, seen)
                yield from _beyond_the_residual(case)
            if correction.is_solved:
                most = np.max([part.events.particles.max(axis=0) for part in seen.slices], axis=0)
                yield from ceiling(case, most[seen.findings.is_in_species])
                yield _summary(case, seen)


def _impossible(case: Cumulants, seen: _InClass) -> Iterator[Note]:
    """Flag what no real detector gives. Most often, the simulation is not what it was taken for."""
    species = next(species for species in case.bins.analysis.species if species.name == case.name)
    purity = divide(seen.matched, seen.found, 1)
    tracks = divide(seen.found, seen.generated)
    if seen.simulation.calibration.has_match and purity < _LOWEST_PURITY:
        what = f"Only {purity:.0%} of the simulation's selected tracks match a generated particle"
    elif tracks > _MOST_TRACKS:
        what = f"The simulation has {tracks:.2g} selected tracks for each generated particle"
    elif species.members[0].unit and _foreign_share(case, seen, species) > _MOST_FOREIGN:
        what = "A simulated event has about as many tracks without a particle as the data have"
    elif species.members[0].only_counts and case.x[0] < 0:
        what = "The corrected number of particles is negative"
    else:
        return
    message = (
        f"{what}. See that --select and --true-select describe the same particles. If the "
        "simulation is real events with a few particles added, give --embedding and --match."
    )
    yield Note("impossible-simulation", message, 1)


def _foreign_share(case: Cumulants, seen: _InClass, species: Reported) -> float:
    """Give a simulated event's tracks without a particle, over all tracks of an event of the data.

    That is near 1 for an embedding. A match counts them, in all classes and species together.
    Without one, they are the tracks that do not follow N.
    """
    calibration = seen.simulation.calibration
    slices = calibration.slices
    simulated = calibration.event_weights
    if calibration.has_match:
        counts = case.bins.sample.counts
        in_an_event = divide((slices.found - slices.matched).sum(axis=1), simulated)
        foreign = in_an_event[slices.of(counts.keys[:, REF])]
        tracks = np.abs(counts.keys[:, N:]).sum(axis=1)
        return float(divide(counts.weights[0] @ foreign, counts.weights[0] @ tracks))
    if not seen.simulation.is_solved:
        return 0.0
    used = seen.findings.is_in_species
    share = 0.0
    for of_class, part in zip(seen.shares, seen.slices, strict=True):
        slope, variance = part.events.efficiency_slope(used)
        mean = part.events.share @ part.events.particles @ used
        share -= of_class * mean * slope * significant_share(slope, variance)
    counts = case.counts
    of_data = np.average(
        counts.keys[:, N:][:, species.columns].sum(axis=1), None, counts.weights[0]
    )
    return float(divide(share * seen.found, simulated[seen.used].sum() * of_data))


def _impurities(seen: _InClass) -> Iterator[Note]:
    share = 1 - divide(seen.matched, seen.found, 1)
    if seen.simulation.calibration.has_match and share > _IMPURE:
        message = (
            f"In the simulation, {share:.1%} of the selected tracks match no generated particle of "
            "their kind that --true-select keeps. The result takes the data to have the same share "
            "of those impurities, and is off if they have more or fewer."
        )
        yield Note("impurities", message)


def _too_small(case: Cumulants, seen: _InClass) -> Iterator[Note]:
    """Mark the orders whose error these events cannot estimate, and a solve that has failed."""
    highest = 2 if seen.simulation.method.model else min(len(case.errors), RESIDUAL_ORDER)
    if (failed := seen.effective < np.array(EVENTS_NEEDED[:highest])).any():
        order = int(np.argmax(failed)) + 1
        message = (
            f"{seen.effective:,.0f} simulated events are too few for the residual of order "
            f"{order}, which needs about {EVENTS_NEEDED[order - 1]:,}. Simulate more, or use "
            "wider classes."
        )
        yield Note("small-simulation", message, order)
    if seen.has_failed:
        message = (
            "The residual is so large, or so poorly measured, that no cumulants fit these data. "
            "Simulate more events."
        )
        yield Note("residual-unsolved", message, 1)


def _out_of_reach(case: Cumulants, seen: _InClass) -> Iterator[Note]:
    """Flag the orders for which too much of the data lies beyond the simulated numbers."""
    share = seen.shares @ [part.share_outside(seen.findings.is_in_species) for part in seen.slices]
    is_free = not (seen.slices[0].is_smooth or seen.simulation.method.model)
    limits = _MOST_OUTSIDE_OF_FREE if is_free else _MOST_OUTSIDE_OF_SMOOTH
    distance = seen.shares @ [part.distance for part in seen.slices]
    if distance > _FARTHEST and seen.slices[0].events.counts_particles:
        message = (
            "The data have over twice the simulation's number of particles, so the residual is a "
            "guess there. Simulate events with the data's numbers. If the simulation is real "
            "events with a few particles added, give --embedding."
        )
        yield Note("unsimulated-numbers", message, 1)
    elif (failed := share > np.array(limits[: len(case.errors)])).any():
        message = (
            f"About {100 * min(share, 1):.3g}% of the data have more or fewer particles than any "
            "simulated event, so the residual is a guess there. Simulate events with the data's "
            "numbers."
        )
        yield Note("unsimulated-numbers", message, int(np.argmax(failed)) + 1)


def _beyond_the_residual(case: Cumulants) -> Iterator[Note]:
    if len(case.errors) > RESIDUAL_ORDER:
        message = f"The residual is removed up to order {RESIDUAL_ORDER}, and stays in those above."
        yield Note("residual-order", message, RESIDUAL_ORDER + 1)


def _summary(case: Cumulants, seen: _InClass) -> Note:
    """Say how far the detector is from independent losses, and what follows from that."""
    text = _departures(seen)
    total = np.sqrt(np.abs(np.diag(case.data + case.response)))
    if not seen.simulation.is_removed:
        left_open = _left_open(case, "residual-kept", total)
        return Note("residual", f"{text} That was not removed. {left_open}")
    model = seen.simulation.method.model
    how = f" by the model {model.name}" if model else ""
    text += f" Removing that{how} moved {_moves(case.doubts['residual'].shift, total, '')}."
    if model:
        text += f" {_left_open(case, 'fit-contradicted', total)}"
    order = min(len(case.errors), RESIDUAL_ORDER)
    noise = case.doubts["residual"].noise
    assert noise is not None
    ratio = divide(noise[order - 1, order - 1], case.data[order - 1, order - 1])
    if not case.counts.normalised and 0 < ratio < np.inf:
        needed = float(f"{ratio * seen.events:.2g}")
        text += (
            f" About {needed:,.0f} simulated events in this class would make their statistical "
            f"error of K{order} as small as the data's. It has {seen.events:,.0f}."
        )
    return Note("residual", text)


def _departures(seen: _InClass) -> str:
    """Describe the variance at a fixed N, and the slope of the efficiency."""
    is_used = seen.findings.is_in_species

    def in_percent(by_slice: list[tuple[float, float]]) -> str:
        values, variances = np.transpose(by_slice)
        return with_error(100 * seen.shares @ values, 100 * np.sqrt(seen.shares**2 @ variances))

    excess = in_percent([_excess_variance(part.events, is_used) for part in seen.slices])
    slope = in_percent([part.events.efficiency_slope(is_used) for part in seen.slices])
    text = (
        "At a fixed N, the corrected number in the simulation has a variance beyond that of "
        f"independent losses of ({excess})% of N. Each further particle changes "
    )
    if seen.slices[0].events.impurities is not None:
        return f"{text}the efficiency by ({slope})%."
    return (
        f"{text}the tracks for each particle by ({slope})%. That is the efficiency's slope, or "
        "impurities. A --match would tell, and lower the errors at another yield."
    )


def _excess_variance(events: SliceOfEvents, is_used: Array) -> tuple[float, float]:
    """Give ⟨G₂⟩/⟨N⟩ for the sum of some variables, and the variance of that."""
    terms = events.terms
    is_within = ~terms.indices[1:, ~is_used].any(axis=1)
    times = is_within * (terms.degrees[1:] == 2) * 2 / terms.factorials[1:]
    mean = events.share @ events.particles @ is_used
    excess = divide(events.share @ events.means @ times, mean)
    return float(excess), float(divide(times @ events.gram @ times, mean**2))


def _left_open(case: Cumulants, code: str, errors: Array) -> str:
    doubt = case.doubts[code]
    assert doubt.noise is not None
    reach = np.abs(doubt.shift) + _EXCLUDED * np.sqrt(np.abs(np.diag(doubt.noise)))
    moves = _moves(reach, errors, "up to ")
    return f"The simulation cannot exclude that what is left moves {moves}."


def _moves(shifts: Array, errors: Array, bound: str) -> str:
    """Say how far the order moves that moves the most, in its errors."""
    sizes = np.nan_to_num(divide(abs(shifts), errors))[: min(len(shifts) - 1, RESIDUAL_ORDER)]
    if sizes.max() < 1:
        return "no cumulant by as much as its error"
    size = f"{bound}{sizes.max():.0f}" if sizes.max() < _MANY_ERRORS else "many"
    return f"K{sizes.argmax() + 1} the most, by {size} times its error"
