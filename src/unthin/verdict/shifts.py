"""Weighing the shifts that corrections have measured, each with its limit and its warning."""

import numpy as np

from unthin.arrays import Array
from unthin.corrections.correction import Shift
from unthin.results.quantities import Quantities, Table
from unthin.verdict.evidence import Objection

#: A shift counts if it is this many of its own errors.
_SIGNIFICANT = 3
#: By its code: how many of a value's errors a shift may be, and the warning if it is more. A shift
#: that has no entry here flags nothing.
SHIFT_LIMITS = {
    "residual-kept": (
        1.0,
        "the simulation shows that losses are not independent, by more than the error of this "
        "value. Leave out --no-residual, or use --fit.",
    ),
    "fit-contradicted": (
        1.0,
        "the free residual gives another value than the fitted model, so the model misses "
        "something that moves cumulants. Try another model, or leave out --fit.",
    ),
    "residual-misfit": (
        1.0,
        "the residual's polynomial does not fit: one more degree gives another value. Simulate "
        "events whose numbers of particles are more like the data's.",
    ),
    "acceptance-hole": (
        1.0,
        "up to {} of the generated particles lie where the detector finds none, so only the "
        "simulation says how many there are. Take that region out of --true-select.",
    ),
    "unsimulated-tracks": (
        1.0,
        "some tracks of the data lie in bins of the maps where nothing was generated. Simulate "
        "there too, or see that --select and --true-select have the same acceptance.",
    ),
    "spectra-differ": (
        0.6,
        "the data's spectrum differs from the simulation's within the bins of the maps, enough to "
        "move this value. Give --axis finer edges or none, or simulate the data's spectrum.",
    ),
    "unsimulated-ref": (
        0.6,
        "the data reach values of --ref that were not simulated, and where the efficiency is not "
        "known. The simulation has {}. Simulate there too, or end the classes earlier.",
    ),
    "noisy-maps": (
        0.6,
        "the bins of the efficiency maps or of the shapes have such large errors that the weights "
        "are off on average. Use wider bins, or more simulated events.",
    ),
    "shapes-misfit": (
        1.0,
        "the kinds' shapes cannot add up to the data's signal, which puts up to {} of the wanted "
        "tracks in doubt. A kind is missing, or a shape is off. `--plot signal` shows where.",
    ),
    "lines-cross": (
        1.0,
        "the value rests on tracks whose kind the signals hardly tell: {}. Cut that range, or add "
        "a signal.",
    ),
}


def objection_to(
    shift: Shift, size: Array, own: Array, table: Table, x: Array, covariance: Array
) -> list[Objection]:
    """Find the values that a shift of x moves too far. `own` is the covariance of its `size`."""
    if shift.code not in SHIFT_LIMITS:
        return []
    most, why = SHIFT_LIMITS[shift.code]
    _, gradient = table.evaluate(x)
    moved = np.abs(gradient @ size)
    failed = moved > most * Quantities.errors(gradient, covariance)
    failed &= moved > _SIGNIFICANT * Quantities.errors(gradient, own)
    return [Objection(shift.code, failed, why.format(shift.detail))]
