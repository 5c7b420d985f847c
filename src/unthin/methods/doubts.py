"""What may be wrong with a set of weights, in units of K₁…K_K."""

from dataclasses import dataclass, field

from unthin.arrays import Array
from unthin.notes import Note

#: The root mean square of Bᵀw − g, in errors, beyond which the answer rests on the guess.
RESIDUAL = 75.0
LOST = (
    "The response has lost this information: it sends different N to the same n (it is too "
    "narrow at this mean, or saturates), so the value depends on the assumed shape of P(N). No "
    "method can recover it; use a lower order, or a wider acceptance."
)


@dataclass(frozen=True)
class Doubt:
    """A possible error of each cumulant, scaled so that it counts once it exceeds the quoted one.

    A doubt that is `always` reported comes as a warning even if it spoils nothing.
    """

    code: str
    message: str
    size: Array
    always: bool = False


@dataclass(frozen=True)
class Diagnosis:
    """Verdicts already reached, and doubts that wait for the final errors."""

    notes: list[Note] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
