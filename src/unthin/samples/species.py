"""Species: the numbers whose cumulants are reported, alone or in pairs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from unthin import limits
from unthin.arrays import is_whole
from unthin.errors import OptionError, unknown
from unthin.expressions.operations import REDUCTIONS
from unthin.samples.counts import Counts, N
from unthin.samples.dataset import Dataset
from unthin.samples.tracks import higher_orders_of

#: The species that holds the total multiplicity of --volume-proxy. It is never reported.
PROXY = "(volume proxy)"
#: An independent background is summed with its weights scaled by this. So thin a sample is Poisson
#: whatever it was before, and its cumulants are the means that have to be subtracted.
THINNED_BACKGROUND = 2.0**-24
#: The pair from which a response can be undone for each of the usual species.
BOTH_SIGNS = "particle,antiparticle"


@dataclass(frozen=True)
class Species:
    """A sum of the counted numbers, such as n₊ − n₋.

    Attributes
    ----------
    amounts
        What one particle of each counted number adds to it. For tracks, those numbers are the
        tracks that add to it and the tracks that take from it.
    signed
        It can be negative.
    unit, whole
        Every particle adds 1, 0 or −1; every particle adds a whole number.
    is_helper
        Only a correction needs it. It is taken as measured, and never reported.
    """

    name: str
    amounts: tuple[float, ...]
    signed: bool = False
    unit: bool = True
    whole: bool = True
    is_helper: bool = False

    @property
    def columns(self) -> list[int]:
        """The places of the counted numbers that it is made of."""
        return [i for i, amount in enumerate(self.amounts) if amount]

    def amount_of(self, column: int) -> float:
        """Give what one particle of a counted number adds."""
        return float(self.amounts[column]) if column < len(self.amounts) else 0.0

    @property
    def members(self) -> tuple[Species, ...]:
        return (self,)

    @property
    def only_counts(self) -> bool:
        """Whether it is a number of particles, and so has factorial cumulants."""
        return self.unit and not self.signed

    @property
    def has_skellam(self) -> bool:
        """Whether it is a difference, so that its K2 can be compared with ⟨N₊ + N₋⟩."""
        return self.signed and len(self.columns) > 1


@dataclass(frozen=True)
class Pair:
    """Two species, whose joint cumulants are reported. With a `helper_name`, they are not."""

    members: tuple[Species, Species]
    helper_name: str | None = None
    highest_order: int = limits.MIXED_ORDER

    @property
    def name(self) -> str:
        return self.helper_name or ",".join(member.name for member in self.members)

    @property
    def is_helper(self) -> bool:
        return self.helper_name is not None

    @property
    def columns(self) -> list[int]:
        return sorted({column for member in self.members for column in member.columns})


Reported: TypeAlias = Species | Pair
USUAL = (
    Species("particle", (1, 0)),
    Species("antiparticle", (0, 1)),
    Species("net", (1, -1), True),
)


def order_of(species: Reported, order: int) -> int:
    """Give the highest order of a species, or the highest total order of a pair."""
    if isinstance(species, Species):
        return order
    return min(order, species.highest_order)


def as_measured(name: str) -> str:
    """Name the track sums of a species before its correction."""
    return f"{name} (as measured)"


def background_of(name: str) -> str:
    """Name the track sums of the independent background in a species or a pair."""
    return f"{name} (background)"


def by_sign(name: str) -> str:
    """Name the joint sums of the tracks that add to a given species and that take from it."""
    return f"{name} (by sign)"


def sides_of(name: str) -> str:
    """Name the joint sums of what adds to a species and what takes from it."""
    return f"{name} (both sides)"


def usual_species(counts: Counts) -> tuple[Species, ...]:
    """List the species of these events. A lone histogram with negative values is a net number."""
    if counts.has_anti:
        return USUAL
    signed = bool(len(counts) and counts.keys[:, N].min() < 0)
    return (Species("net" if signed else "particle", (1,), signed),)


def species_of(dataset: Dataset, mixed: Sequence[str] | None = None) -> list[Reported]:
    """List the species that the data were read with, and then the pairs."""
    single = _single_species(dataset)
    by_name = {species.name: species for species in single}
    pairs = []
    for pair in mixed or dataset.settings.get("mixed", ()):
        first, second = pair.split(",")
        for name in (first, second):
            if name not in by_name:
                raise OptionError(f"mixed: {unknown('species', name, by_name)}")
        pairs.append(Pair((by_name[first], by_name[second])))
    if dataset.settings.get("background") == "independent":
        pairs += [Pair(pair.members, background_of(pair.name)) for pair in pairs]
        reported = [species for species in single if not species.is_helper]
        single += [replace(s, name=background_of(s.name), is_helper=True) for s in reported]
    return [*single, *pairs]


def _single_species(dataset: Dataset) -> list[Species]:
    counts = dataset.counts
    names = dataset.settings.get("species")
    if not names:
        single = list(usual_species(counts))
    elif dataset.tracks is not None:
        single = [_of_tracks(name, dataset) for name in names]
    else:
        single = [_of_numbers(n, a, counts) for n, a in dataset.settings["amounts"].items()]
    if "volume proxy" in dataset.settings:
        last = () if dataset.tracks else (0,) * (counts.numbers - 1)
        single.append(Species(PROXY, (*last, 1), is_helper=True))
    return single


def check_own_amounts(dataset: Dataset) -> None:
    """Refuse to correct the losses of a species in which a track's amount depends on others."""
    if not dataset.tracks:
        return
    for name, text in dataset.settings.get("species", {}).items():
        if re.search(rf"\b({'|'.join(REDUCTIONS)})\(", text):
            raise OptionError(
                f"what a track adds to the species {name} depends on the event's other tracks, "
                "which are lost too, so it cannot be corrected. Take a ratio of two species, as in "
                "--species P=pt --species N=1 --quantity mean_pt=K1(P)/K1(N)."
            )


def to_higher_orders(species: Reported) -> Reported:
    """Make the helper that holds the orders of a species or a pair beyond the reported ones."""
    if isinstance(species, Pair):
        return Pair(species.members, higher_orders_of(species.name), limits.ORDER)
    return replace(species, name=higher_orders_of(species.name), is_helper=True)


def pair_of_sides(species: Species) -> Pair:
    """Make the helper that pairs what adds to a species with what takes from it."""
    plus, minus = (tuple(max(side * amount, 0) for amount in species.amounts) for side in (1, -1))
    members = Species(f"+ {species.name}", plus), Species(f"- {species.name}", minus)
    return Pair(members, sides_of(species.name), limits.ORDER)


def _of_tracks(name: str, dataset: Dataset) -> Species:
    signed = bool(dataset.by_species[name].keys[:, N + 1].any())
    unit, whole = (not dataset.tally.get(f"{name}: {kind}") for kind in ("not-unit", "not-whole"))
    return Species(name, (1, -1 if signed else 0), signed, unit, whole)


def _of_numbers(name: str, amounts: Sequence[float], counts: Counts) -> Species:
    numbers = counts.keys[:, [N + i for i, amount in enumerate(amounts) if amount]]
    whole = is_whole(numbers.ravel()) and all(amount % 1 == 0 for amount in amounts)
    signed = min(amounts) < 0 or numbers.min(initial=0) < 0
    return Species(name, tuple(amounts), bool(signed), whole and max(map(abs, amounts)) == 1, whole)
