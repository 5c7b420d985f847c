"""The rules on a simulation: its size and its range, and what a result says about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from unthin.arrays import Array, divide
from unthin.calibration.kinds import sign_in
from unthin.corrections.residual import Simulation
from unthin.limits import RESIDUAL_ORDER
from unthin.notes import Note
from unthin.results.rounding import with_error
from unthin.uncertainty.rare_events import EVENTS_NEEDED
from unthin.verdict.evidence import Cumulants

#: For each order: the largest share of the data that may lie beyond the simulated numbers.
_MOST_OUTSIDE = (0.1, 0.03, 0.01, 0.003, 0.001, 0.001)
#: A shift is excluded if it is this many of its errors beyond the measured one.
_EXCLUDED = 2
#: Impurities are pointed out from this share on.
_IMPURE = 0.001


class _InClass:
    """The simulation, as one species in one class sees it."""

    def __init__(self, case: Cumulants, simulation: Simulation) -> None:
        self.simulation = simulation
        bins = case.bins
        slices = simulation.calibration.slices
        is_in_class = bins.class_index == case.row
        self._slices = np.unique(slices.of(bins.refs[is_in_class]))
        self.events, self.effective = slices.events[self._slices].sum(axis=0)
        if simulation.is_solved:
            found = simulation.findings(bins)
            weight = bins.sums[case.name].weight * is_in_class
            self.finding = found.by_species[case.name]
            self.shares = np.bincount(found.slices, weight) / weight.sum()

    def purity(self, species: str) -> float:
        calibration = self.simulation.calibration
        kinds = np.array(
            [sign_in(species, kind, calibration.species) != 0 for kind in calibration.maps.kinds]
        )
        matched, found = (
            x[self._slices].sum(axis=0) @ kinds
            for x in (calibration.slices.matched, calibration.slices.found)
        )
        return float(divide(matched, found, 1))


def about_simulation(case: Cumulants, earlier: Sequence[Note]) -> Iterator[Note]:
    """Apply every rule of this file, if the detector was taken from a simulation."""
    for correction in case.bins.analysis.corrections:
        if isinstance(correction, Simulation):
            seen = _InClass(case, correction)
            yield from _impurities(case, seen)
            if correction.is_removed:
                yield from _too_small(case, seen)
                yield from _out_of_reach(case, seen)
            if correction.is_solved:
                yield _summary(case, seen)


def _impurities(case: Cumulants, seen: _InClass) -> Iterator[Note]:
    if seen.simulation.calibration.has_match and (share := 1 - seen.purity(case.name)) > _IMPURE:
        message = (
            f"In the simulation, {share:.1%} of the selected tracks match no generated particle of "
            "their kind that --true-select keeps. The result takes those impurities from the "
            "simulation, and is off if the data have more or fewer."
        )
        yield Note("impurities", message)


def _too_small(case: Cumulants, seen: _InClass) -> Iterator[Note]:
    """Mark the orders whose error these events cannot estimate, and a solve that has failed."""
    highest = 2 if seen.simulation.model else min(len(case.errors), RESIDUAL_ORDER)
    if (failed := seen.effective < np.array(EVENTS_NEEDED[:highest])).any():
        order = int(np.argmax(failed)) + 1
        message = (
            f"{seen.effective:,.0f} simulated events are too few for the residual of order "
            f"{order}, which needs about {EVENTS_NEEDED[order - 1]:,}. Simulate more, or use --fit "
            "or --no-residual."
        )
        yield Note("small-simulation", message, order)
    if seen.shares @ seen.finding.has_failed > 0:
        message = (
            "The residual is so large, or so poorly measured, that no cumulants fit these data. "
            "Simulate more events, or use --fit or --no-residual."
        )
        yield Note("residual-unsolved", message, 1)


def _out_of_reach(case: Cumulants, seen: _InClass) -> Iterator[Note]:
    share = seen.shares @ seen.finding.outside
    if (
        not seen.simulation.model
        and (failed := share > np.array(_MOST_OUTSIDE[: len(case.errors)])).any()
    ):
        message = (
            f"About {100 * share:.2g}% of the data have more or fewer particles than any simulated "
            "event, so the residual is a guess there. Simulate events with the data's numbers."
        )
        yield Note("unsimulated-numbers", message, int(np.argmax(failed)) + 1)
    if len(case.errors) > RESIDUAL_ORDER:
        message = f"The residual is removed up to order {RESIDUAL_ORDER}, and stays in those above."
        yield Note("residual-order", message, RESIDUAL_ORDER + 1)


def _summary(case: Cumulants, seen: _InClass) -> Note:
    """Say how non-binomial the detector is, and what follows from that."""
    values, errors = np.moveaxis(100 * seen.finding.departures, 2, 0)
    variance, slope = (
        with_error(float(value), float(error))
        for value, error in zip(
            seen.shares @ values, np.sqrt(seen.shares**2 @ errors**2), strict=True
        )
    )
    text = (
        f"At a fixed N, the simulated detector has ({variance})% more variance than independent "
        f"losses give, and each further particle changes its efficiency by ({slope})%."
    )
    total = np.sqrt(np.abs(np.diag(case.data + case.response)))
    if not seen.simulation.is_removed:
        return Note(
            "residual", f"{text} That was not removed. {_left_open(case, 'residual-kept', total)}"
        )
    how = f" by the model {seen.simulation.model.name}" if seen.simulation.model else ""
    text += f" Removing that{how} moved {_moves(case.doubts['residual'].shift, total, '')}."
    if seen.simulation.model:
        text += f" {_left_open(case, 'fit-contradicted', total)}"
    order = min(len(case.errors), RESIDUAL_ORDER)
    ratio = divide(case.response[order - 1, order - 1], case.data[order - 1, order - 1])
    if not case.counts.normalised and 0 < ratio < np.inf:
        text += (
            f" About {ratio * seen.events:.1e} simulated events in this class bring the "
            f"simulation's error of K{order} under the data's, and it has {seen.events:,.0f}."
        )
    return Note("residual", text)


def _left_open(case: Cumulants, code: str, errors: Array) -> str:
    doubt = case.doubts[code]
    assert doubt.noise is not None
    reach = np.abs(doubt.shift) + _EXCLUDED * np.sqrt(np.abs(np.diag(doubt.noise)))
    moves = _moves(reach, errors, "up to ")
    return f"The simulation cannot exclude that what is left moves {moves}."


def _moves(shifts: Array, errors: Array, bound: str) -> str:
    orders = range(2, min(len(shifts) - 1, RESIDUAL_ORDER) + 1)
    sizes = divide(abs(shifts), errors)
    return ", ".join(
        f"K{k} by {bound}{shifts[k - 1]:.2g} ({sizes[k - 1]:.1f} errors)" for k in orders
    )
