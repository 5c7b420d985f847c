"""From any functions of a track's signal to weights that count one kind of track and no other.

With Aⱼₖ the mean of wⱼ for the kind k, u = A⁻¹w has the mean 1 for its own kind and 0 for the rest.
"""

from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide

#: The tracks that a shape without errors is taken to have.
EXACT = 1e9


@dataclass(frozen=True)
class WeightRules:
    """The tuned numbers on the way from counted shapes to weights.

    Attributes
    ----------
    fewest_tracks
        With fewer tracks in a group, a kind has no shape there.
    spare
        What every cell is given on top of its tracks, so that no likelihood is 0.
    strictness
        How much a bias counts beside noise. So only what the shapes cannot tell apart stays mixed.
    inflated, missed
        Two kinds cross where the weights multiply the variance of one by more than `inflated`, or
        where they miss more than the share `missed` of it.
    """

    fewest_tracks: int
    spare: float
    strictness: float
    inflated: float
    missed: float


WEIGHT_RULES = WeightRules(fewest_tracks=10, spare=0.3, strictness=2, inflated=20, missed=0.1)


#: A weight's slope by a shift or a width, in units of that one's prior, counts beside its noise as
#: it would in a sample of this many tracks. That is so blind that what is left plays no part.
_BLIND_FOR = 3e5
#: In the functions that are unmixed, no kind is rarer than this.
_RAREST = 0.01
#: Their floor is this many times the fit's. They fade from 3σ on, where no shape is well known.
_HIGHER_FLOOR = 200


def blind_functions(abundances: Array, shapes: Array, slopes: Array, floor: float) -> Array:
    """Give each kind's probability, and then each of the total shape's slopes over that shape.

    Their combinations hold the weights of least variance. The first axis of each argument is the
    kind, or the parameter.
    """
    parts = np.where(abundances > 0, np.maximum(abundances, _RAREST), 0) * shapes
    return np.asarray(
        np.concatenate([parts, slopes])
        / (np.sum(abundances * shapes, axis=0) + _HIGHER_FLOOR * floor)
    )


def unmixing(
    functions: Array,
    means: Array,
    shapes: Array,
    rules: WeightRules = WEIGHT_RULES,
    *,
    entries: Array | None = None,
    slopes: Array | None = None,
) -> tuple[Array, Array]:
    """Give A⁻¹ as [group, kind, j], and whether each kind crosses another as [group, kind].

    `functions` is [group, j, cell], `means` is A, and `shapes` has the tracks [group, kind, cell].
    `entries` are the tracks that each shape was counted from, if those are other ones. `slopes` are
    those of the functions' means, as [group, j, parameter], and the weights' means get none.

    Each kind's weight u is a sum of the functions. It minimises

        Σ over all tracks of u² + (strictness · entries)² (mean of u − what it should be)² + …

    where the second term is summed over the kinds, and the dots hold the slopes at 0.
    """
    tracks = shapes.sum(axis=2)
    entries = tracks if entries is None else entries
    count = means.shape[2]
    squares = (functions * shapes.sum(axis=1, keepdims=True)) @ functions.swapaxes(1, 2)
    sizes, directions = np.linalg.eigh(squares)
    noise = np.sqrt(sizes.clip(0))[..., None] * directions.swapaxes(1, 2)
    rows = [rules.strictness * entries[..., None] * means.swapaxes(1, 2), noise]
    if slopes is not None:
        rows.append(np.sqrt(_BLIND_FOR * tracks.sum(axis=1))[:, None, None] * slopes.swapaxes(1, 2))
    stacked = np.concatenate(rows, 1)
    scale = np.linalg.norm(stacked, axis=1, keepdims=True)
    solved = np.linalg.pinv(divide(stacked, scale), rcond=1e-12)[..., :count].swapaxes(1, 2)
    inverse = divide(solved, scale) * rules.strictness * entries[..., None]
    variances = np.sum(inverse @ squares * inverse, axis=2)
    missed = 1 - np.diagonal(inverse @ means, 0, 1, 2)
    return inverse, (entries > 0) & (
        (variances > rules.inflated * tracks) | (missed > rules.missed)
    )
