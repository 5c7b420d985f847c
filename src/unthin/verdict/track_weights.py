"""Whether a few tracks of low efficiency carry the errors, and which cut would remove them."""

from collections.abc import Mapping

import numpy as np

from unthin.notes import Note

#: ⟨v⁴⟩/⟨v²⟩² of the tracks' weights v is 1 if they are equal. Beyond the first figure that is
#: pointed out, with the lowest cut that brings it under the second.
_UNEQUAL = 6
_EQUAL_ENOUGH = 2


def unequal_weights(tracks_by_efficiency: Mapping[str, int]) -> list[Note]:
    """Judge a histogram of the tracks' efficiencies, whose keys are the lower edges."""
    if not tracks_by_efficiency:
        return []
    edges = np.array(list(map(float, tracks_by_efficiency)))
    tracks = np.array(list(tracks_by_efficiency.values()))
    weight = 1 / (edges + edges[1] / 2)
    above, second, fourth = (np.cumsum((tracks * weight**k)[::-1])[::-1] for k in (0, 2, 4))
    if not above[0] * fourth[0] > _UNEQUAL * second[0] ** 2:
        return []
    cut = int(np.argmax(above * fourth <= _EQUAL_ENOUGH * second**2))
    message = (
        f"Tracks with an efficiency under {edges[cut]:g} are {1 - above[cut] / above[0]:.1%} of "
        f"the tracks, and give {1 - second[cut] / second[0]:.0%} of their squared weights. A cut "
        f"at ε ≥ {edges[cut]:g} takes them out of the acceptance. It would make the errors "
        "smaller, and more of the higher orders reliable."
    )
    return [Note("low-efficiency-tracks", message)]
