"""Species: the numbers whose cumulants are reported."""

from __future__ import annotations

from dataclasses import dataclass

from unthin.samples.counts import Counts, N


@dataclass(frozen=True)
class Species:
    """A sum of the counted numbers, such as n₊ − n₋.

    Attributes
    ----------
    amounts
        What one particle adds to it, and what one antiparticle adds if there are any.
    signed
        It can be negative, and so has no factorial cumulants.
    """

    name: str
    amounts: tuple[float, ...]
    signed: bool = False

    @property
    def columns(self) -> list[int]:
        """The places of the counted numbers that it is made of."""
        return [i for i, amount in enumerate(self.amounts) if amount]

    @property
    def has_skellam(self) -> bool:
        """Whether it is a difference, so that its K2 can be compared with ⟨N₊ + N₋⟩."""
        return self.signed and len(self.columns) > 1


USUAL = (
    Species("particle", (1, 0)),
    Species("antiparticle", (0, 1)),
    Species("net", (1, -1), True),
)


def species_of(counts: Counts) -> tuple[Species, ...]:
    """List the species of these events. A lone histogram with negative values is a net number."""
    if counts.has_anti:
        return USUAL
    signed = bool(len(counts) and counts.keys[:, N].min() < 0)
    return (Species("net" if signed else "particle", (1,), signed),)
