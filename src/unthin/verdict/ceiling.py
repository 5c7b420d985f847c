"""A detector or a cut that allows no more than so many tracks.

Losses always leave a tail that falls gradually. Few simulated events may reach a ceiling, so it is
looked for in the data, whose histogram then ends at a wall.
"""

from collections.abc import Iterator

import numpy as np

from unthin.arrays import Array, is_whole
from unthin.notes import Note
from unthin.samples.counts import N
from unthin.verdict.evidence import Cumulants

#: From one value to the next, a tail falls at most this much faster than before.
_STEEPENING = 3
#: It is a wall if this many events should lie beyond it, where there is none.
_MISSING = 15


def ceiling(case: Cumulants, most_generated: Array) -> Iterator[Note]:
    """Flag the orders that the missing tail would move.

    `most_generated` has the highest simulated N of each number that the species is made of. A wall
    that no N exceeds is that of the particles, and no fault.
    """
    counts = case.counts
    species = next(species for species in case.bins.analysis.species if species.name == case.name)
    numbers = counts.keys[:, N:][:, species.columns]
    if counts.normalised or numbers.min() < 0 or not is_whole(numbers):
        return
    if numbers.shape[1] != len(most_generated) or not species.members[0].unit:
        return
    total = case.x[-1] if numbers.shape[1] > 1 else abs(case.x[0])
    weight = total / max(np.average(numbers.sum(axis=1), weights=counts.entries), 1e-9)
    walls = list(zip(numbers.T, most_generated, strict=True))
    if len(walls) > 1:
        walls.append((numbers.sum(axis=1), most_generated.sum()))
    for tracks, most in walls:
        last = tracks.max()
        at_wall, before = (counts.entries[tracks == n].sum() for n in (last, last - 1))
        missing = at_wall * min(at_wall / max(before, 1), 1) / _STEEPENING
        if missing < _MISSING or most <= last:
            continue
        # Each event at the wall may lack a track, which adds k Δᵏ⁻¹ to the moment of order k.
        orders = np.arange(1, len(case.errors) + 1)
        distance = last - np.average(tracks, weights=counts.entries)
        moved = at_wall / counts.events * orders * distance ** (orders - 1) * weight**orders
        errors = np.sqrt(np.abs(np.diag(case.data + case.response)))[:-1]
        if (failed := moved > errors).any():
            message = (
                f"The data end at a wall: {at_wall:,.0f} events have {last:g} tracks, and none has "
                "more. So the detector or a cut has a ceiling, which no smooth residual undoes. "
                "Remove the cut, or narrow the acceptance."
            )
            yield Note("track-ceiling", message, int(np.argmax(failed)) + 1)
            return
