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


def unmixing(
    functions: Array, means: Array, shapes: Array, rules: WeightRules = WEIGHT_RULES
) -> tuple[Array, Array]:
    """Give A⁻¹ as [group, kind, j], and whether each kind crosses another as [group, kind].

    `functions` is [group, j, cell], `means` is A, and `shapes` has the tracks [group, kind, cell].
    """
    tracks = shapes.sum(axis=2)
    count = means.shape[1]
    squares = (functions * shapes.sum(axis=1, keepdims=True)) @ functions.swapaxes(1, 2)
    sizes, directions = np.linalg.eigh(squares)
    noise = np.sqrt(sizes.clip(0))[..., None] * directions.swapaxes(1, 2)
    stacked = np.concatenate(
        [rules.strictness * tracks[..., None] * means.swapaxes(1, 2), noise], 1
    )
    scale = np.linalg.norm(stacked, axis=1, keepdims=True)
    solved = np.linalg.pinv(divide(stacked, scale), rcond=1e-12)[..., :count].swapaxes(1, 2)
    inverse = divide(solved, scale) * rules.strictness * tracks[..., None]
    variances = np.sum(inverse @ squares * inverse, axis=2)
    missed = 1 - np.diagonal(inverse @ means, 0, 1, 2)
    return inverse, (tracks > 0) & ((variances > rules.inflated * tracks) | (missed > rules.missed))
