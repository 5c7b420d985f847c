"""Random histograms and matrices. Neither needs a loop over events."""

import numpy as np

from unthin.arrays import Array, divide
from unthin.errors import OptionError, ResponseError
from unthin.notes import Note
from unthin.responses.base import ResponseLaw

#: A flat simulation covers the N that have at least this probability.
REACH = 1e-12
CLIPPED = Note(
    "clipped-response",
    "The response has negative entries, which were set to zero to draw events from it.",
)


def event_count(name: str, value: float) -> int:
    """Check a number of events, such as 1e7, and make it an integer."""
    if not 1 <= value <= 1e18 or value % 1:
        raise OptionError(f"{name} must be a whole number from 1 to 1e18, not {value:g}.")
    return int(value)


def drawable(probabilities: Array, notes: list[Note]) -> Array:
    """Make columns sum to one, without the negative entries of the continued hypergeometric."""
    if probabilities.min() < -1e-12:
        notes.append(CLIPPED)
    kept = np.maximum(probabilities, 0)
    return divide(kept, kept.sum(axis=0))


def multinomial(events: int | Array, p: Array, rng: np.random.Generator) -> Array:
    """Draw along the last axis. NumPy gives the last cell what rounding leaves, so sort first."""
    # Equal chances, such as those of 6 and 7 at a Poisson mean of 7, differ in last digits that
    # depend on the processor. So that a seed gives the same toys everywhere, those digits decide
    # neither the order of the cells, nor how the last two share what is left.
    later_first = np.broadcast_to(-np.arange(p.shape[-1]), p.shape)
    order = np.lexsort(np.array([later_first, p.astype(np.float32)]))
    ascending = np.take_along_axis(p, order, -1)
    if p.shape[-1] > 1:
        left = np.subtract.reduce(ascending[..., :-2], axis=-1, initial=1.0)
        are_equal = np.isclose(ascending[..., -2], ascending[..., -1], rtol=1e-12, atol=0)
        ascending[..., -2] = np.where(are_equal, left / 2, ascending[..., -2])
    drawn = rng.multinomial(events, ascending)
    return np.take_along_axis(drawn, np.broadcast_to(np.argsort(order, axis=-1), drawn.shape), -1)


def flat_over(truth: Array) -> Array:
    """Make a flat distribution over the range that the truth reaches."""
    reached = np.flatnonzero(truth > REACH)
    flat = np.zeros(reached[-1] + 1)
    flat[reached[0] :] = 1 / (reached[-1] + 1 - reached[0])
    return flat


class MatrixSimulator:
    """Draws the counts [n, N] of a simulation whose N follow `shape`."""

    def __init__(self, response: ResponseLaw, shape: Array, events: int, notes: list[Note]) -> None:
        self._shape = shape
        self._events = events
        self._columns = drawable(response.matrix(np.arange(len(shape))), notes).T
        unknown = ~self._columns.any(axis=1)
        if shape[unknown].sum() > REACH:
            first = np.flatnonzero(unknown & (shape > 0))[0]
            raise ResponseError(
                f"the response is undefined at N = {first}, so it cannot be simulated."
            )
        self._columns[unknown, 0] = 1

    def __call__(self, rng: np.random.Generator) -> Array:
        return multinomial(multinomial(self._events, self._shape, rng), self._columns, rng).T
