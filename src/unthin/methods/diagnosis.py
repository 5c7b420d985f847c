"""What may be wrong with a set of weights, in units of K₁…K_K."""

from dataclasses import dataclass, field

from unthin.doubts import Doubt
from unthin.notes import Note

#: The root mean square of Bᵀw − g, in errors, beyond which the answer rests on the guess.
RESIDUAL = 75.0
LOST = (
    "The response has lost this information: it sends different N to the same n (it is too "
    "narrow at this mean, or saturates), so the value depends on the assumed shape of P(N). No "
    "method can recover it; use a lower order, or a wider acceptance."
)


@dataclass(frozen=True)
class Diagnosis:
    """Verdicts already reached, and doubts that wait for the final errors.

    The shift of each such doubt has been divided by the number of errors that it is allowed.
    """

    notes: list[Note] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
