"""An axis along which efficiencies or signals are counted in cells."""

from dataclasses import dataclass

from unthin.arrays import Array


@dataclass(frozen=True, eq=False)
class MapAxis:
    """One axis. Its outermost cells also hold whatever lies beyond the `edges`.

    Where the user has given the edges, each of those bins is two cells.
    """

    variable: str
    edges: Array
    is_given: bool

    @property
    def cells(self) -> int:
        return len(self.edges) - 1
