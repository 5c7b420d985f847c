"""How much pile-up there is, and where, from the distribution of the reference multiplicity alone.

With a share α of events that are two collisions, the data are P = (1 − α) T + α T∗T, where T is
the distribution of single collisions and ∗ is a convolution.
Source: Zhang, Huang, Nonaka and Luo, arXiv:2108.10134.
"""

from dataclasses import dataclass

import numpy as np

from unthin import limits
from unthin.arrays import Array, divide
from unthin.notes import Note
from unthin.samples.counts import Counts

#: A value of the reference multiplicity has no single collisions left if they are under this share.
_NONE_LEFT = 1e-3
#: A tail that implies more pile-up than this is taken for one of single collisions.
PLAUSIBLE = 0.1
#: Without --pileup, a tail is pointed out if it has this many events, and implies under this share.
_EVENTS_FOR_HINT = 20
_SHARE_FOR_HINT = 0.03
#: How closely the tail has to follow T∗T, as that gets known. At first, P stands in for T.
_TOLERANCES = (0.03, 1e-3, 1e-3)


@dataclass(frozen=True)
class Share:
    """The share α with its error.

    From the reference multiplicity `below` on, all events are pile-up and are left out. `kept` is
    the share of the others.
    """

    value: float
    error: float
    below: float
    kept: float


def single_collisions(p: Array, share: float) -> Array:
    """Solve P = (1 − α) T + α T∗T for T, upward from a reference multiplicity of 0."""
    t = np.zeros(len(p))
    t[0] = 2 * p[0] / (1 - share + np.sqrt((1 - share) ** 2 + 4 * share * p[0]))
    for m in range(1, len(p)):
        t[m] = (p[m] - share * (t[1:m] @ t[m - 1 : 0 : -1])) / (1 - share + 2 * share * t[0])
    return t


def distribution_of(counts: Counts) -> tuple[Array, Array]:
    """Give P(m) and its variance, from 0 to twice the highest m."""
    refs, starts = counts.bins()
    total = counts.weights[0].sum()
    size = 2 * int(refs[-1]) + 1
    p, variance = (
        np.bincount(refs.astype(int), np.add.reduceat(column, starts), size)
        for column in (counts.weights[0] / total, counts.squared_weights / total**2)
    )
    return p, variance * (not counts.normalised)


def from_top(values: Array) -> Array:
    """Sum from each place to the end. One more place holds 0."""
    return np.append(np.cumsum(values[::-1])[::-1], 0)


def _plateau(p: Array, variance: Array, pairs: Array, tolerance: float) -> int | None:
    """Find the m from which on the tail has the shape of `pairs`, and so no single collisions.

    That is where its first half holds no more events than its second. One more quarter of the
    tail is then given up, to be clear of the last single collisions.
    """
    seen = from_top(p)
    noise = from_top(variance)
    expected = from_top(pairs.clip(0))
    start = np.flatnonzero((seen < PLAUSIBLE * expected) & (expected > 1e-4))
    middle = np.searchsorted(-expected, -expected[start] / 2)
    share = expected[middle] / expected[start]
    excess = seen[start] * share - seen[middle]
    allowed = np.sqrt(noise[start] * share * (1 - share)) + tolerance * seen[start]
    flat = start[excess <= allowed]
    return int(np.searchsorted(-expected, -0.75 * expected[flat[0]])) if len(flat) else None


def from_plateau(p: Array, variance: Array) -> tuple[float, float] | None:
    """Estimate α and its error from a whole tail that only pile-up fills, if there is one."""
    share = 0.0
    error = 0.0
    start = None
    for step in range(6):  # T∗T hardly depends on α, so this settles at once
        t = single_collisions(p, share)
        if step < len(_TOLERANCES):
            start = _plateau(p, variance, np.convolve(t, t)[: len(p)], _TOLERANCES[step]) or start
        if start is None:
            return None
        expected = np.convolve(t[:start], t[:start])[start:].sum()
        one_event = divide(variance.sum(), p.sum()) ** 2  # what an empty tail still allows
        share = float(divide(p[start:].sum(), expected))
        error = float(divide(np.sqrt(variance[start:].sum() + one_event), expected))
    return share, error


def with_range(p: Array, share: float, error: float, end: int) -> Share:
    """Find the top bins that hold nothing but pile-up. No event can lie at `end` or beyond."""
    singles = (1 - share) * single_collisions(p, share)
    singles[end:] = 0
    dominated = from_top(singles)[:-1] < from_top(p)[:-1] / 2
    empty = np.flatnonzero(dominated & (singles <= _NONE_LEFT * p) & (singles != p))
    below = int(empty[0]) if len(empty) else len(p)
    return Share(share, error, below, float(p[:below].sum()))


def pileup_hint(counts: Counts) -> list[Note]:
    """Say so if the tail of the reference multiplicity has the shape of pile-up."""
    refs, _ = counts.bins()
    if len(refs) < 20 or refs[0] < 0 or refs[-1] > limits.PILEUP_REFERENCE:
        return []
    p, variance = distribution_of(counts)
    pairs = np.convolve(p[: len(p) // 2 + 1], p[: len(p) // 2 + 1])
    if (start := _plateau(p, variance, pairs, _TOLERANCES[0])) is None:
        return []
    share = float(divide(p[start:].sum(), pairs[start:].sum()))
    if p[start:].sum() * counts.effective < _EVENTS_FOR_HINT or share > _SHARE_FOR_HINT:
        return []
    message = (
        f"The tail of --ref from {start} on looks like pile-up in {share:.2%} of the events, which "
        "shifts the higher cumulants of central classes. Correct for it with --pileup auto."
    )
    return [Note("pileup-suspected", message)]
