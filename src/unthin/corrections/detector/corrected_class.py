"""One class after the detector's losses are undone."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from unthin.arrays import Array
from unthin.methods.diagnosis import Diagnosis
from unthin.methods.problem import Problem, Weights
from unthin.samples.counts import Counts
from unthin.samples.species import Reported
from unthin.samples.sums import Sums

Solved: TypeAlias = tuple[Problem, Weights]


@dataclass(frozen=True)
class Origin:
    """v = matrix[bin] · v′, where v′ is that of the track sums `name`, about shift[bin]."""

    name: str
    shift: Array
    matrix: Array


@dataclass
class CorrectedClass:
    """It has one bin for each value of the reference multiplicity.

    Attributes
    ----------
    counts
        Its events, as they were measured.
    checks
        By species: the solves that the verdict has to check, or what such a check has found, each
        with the share of the events that used it. A species that is made of several counted
        numbers has them under `part_name`.
    cells
        For counted events: each species' vector v = (1, w, total) for each cell of `counts`.
    origins, values
        For a response beside track efficiencies: how the sums follow from those of the tracks,
        and the x of each bin, which such sums cannot give themselves.
    """

    counts: Counts
    refs: Array
    sums: dict[str, Sums]
    checks: dict[str, list[tuple[float, Solved | Diagnosis]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    cells: dict[str, list[Array]] = field(default_factory=lambda: defaultdict(list))
    origins: dict[str, Origin] = field(default_factory=dict)
    values: dict[str, Array] = field(default_factory=dict)

    def add_solve(
        self, species: Sequence[Reported], column: int, share: float, solved: Solved
    ) -> None:
        """Note a solve of one counted number, for every species that has it."""
        for reported in (candidate for candidate in species if column in candidate.columns):
            name = reported.name if len(reported.columns) == 1 else part_name(reported, column)
            self.checks[name].append((share, solved))

    def solves(self, species: str) -> list[Solved]:
        """List the solves of a species that is one counted number."""
        return [check for _, check in self.checks[species] if isinstance(check, tuple)]


def part_name(species: Reported, column: int) -> str:
    """Name the part of a species that one counted number is."""
    return f"{species.name} (number {column})"
