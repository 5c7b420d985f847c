"""What may be wrong with an estimate, and by how much. The verdict weighs that against errors."""

from dataclasses import dataclass, replace

from unthin.arrays import Array

#: If a doubt that moves a value by this many errors is true, one value in 120 lies beyond three.
#: That is the limit for doubts that are about as likely to be true as not.
HARMLESS_SHIFT = 0.6


@dataclass(frozen=True)
class Doubt:
    """How far one species' cumulants would move, if something that was assumed were false.

    Attributes
    ----------
    code, why
        Those of the warning, if the doubt matters.
    shift
        What would be added to x. A doubt about several classes has one row for each.
    allowed
        A value stays reliable if it would move by at most this many of its errors.
    noise
        The covariance of the shift, if that was measured. One within its noise does not count.
    always
        The warning is given even if no value becomes unreliable.
    reaches_higher
        Its cause moves all higher orders too, though their noise may hide that.
    """

    code: str
    why: str
    shift: Array
    allowed: float = 1.0
    noise: Array | None = None
    always: bool = False
    reaches_higher: bool = False

    def in_class(self, row: int) -> "Doubt":
        """Pick one class's part of a doubt about several."""
        noise = None if self.noise is None else self.noise[row]
        return replace(self, shift=self.shift[row], noise=noise)
