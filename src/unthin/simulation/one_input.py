"""Reading one input of a simulation, batch by batch."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from unthin.errors import DataError
from unthin.farm.jobs import name_when_skipped
from unthin.io.formats.contents import ArrayTable, Binned, Table
from unthin.io.formats.opener import is_path, opened
from unthin.io.loading import bins
from unthin.io.loading.histograms import squared_weights
from unthin.io.loading.roles import axis_labels
from unthin.notes import Note
from unthin.samples.keyed_sums import KeyedSums, add_by_name
from unthin.simulation.embedding import EmbeddingReader, rows_of
from unthin.simulation.events import SimulatedEvents
from unthin.simulation.generated import Generated
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.whole_events import WholeEventReader, whole_events
from unthin.simulation.written_out import WrittenSimulation


@dataclass
class Gathered:
    """What a pass has found for one plan."""

    sums: dict[str, KeyedSums] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    tally: Counter[str] = field(default_factory=Counter)

    def add(self, other: "Gathered") -> None:
        """Add what another input, or another part of one, has given."""
        add_by_name(self.sums, other.sums)
        self.notes += [note for note in other.notes if note not in self.notes]
        self.tally.update(other.tally)


@contextmanager
def opened_table(source: Any, plan: WrittenSimulation) -> Iterator[tuple[Table, str]]:
    """Open an input as a table, with its fingerprint. A histogram gets a row for each cell."""
    if is_path(source) and source == "-":
        raise DataError("the simulation is read more than once, so it needs a file.")
    decimal = plan.measured.reading.decimal
    with opened(source, decimal=decimal, columns=True) as (contents, fingerprint):
        yield _as_rows(contents) if isinstance(contents, Binned) else contents, fingerprint


def _as_rows(binned: Binned) -> Table:
    filled = bins.finite(binned.values, "the contents") != 0
    notes = list(binned.notes)
    if binned.ratio or any((axis.flow & filled).any() for axis in binned.axes):
        raise DataError("a histogram of simulated events has to count them, in no flow bin.")
    numbers = (bins.counted_numbers(axis, filled, None, notes) for axis in binned.axes)
    columns = dict(zip(axis_labels(binned.axes), numbers, strict=True))
    columns["counts"] = binned.values[filled]
    if (squares := squared_weights(binned, notes)) is not None:
        columns["weight"] = squares[filled] / columns["counts"]
        columns["counts"] = columns["counts"] / columns["weight"]
    table = ArrayTable(columns)
    table.notes = notes
    return table


def simulated_batches(
    table: Table, plans: Sequence[SimulationPlan], gathered: Sequence[Gathered], *, scattered: bool
) -> Iterator[list[SimulatedEvents]]:
    """Yield each batch as every plan selects it. At the end, note what the reading has met."""
    pairs = [(plan, Generated(plan, table)) for plan in plans]
    if not pairs[0][1].are_rows:
        ways = [WholeEventReader(table, *pair) for pair in pairs]
        yield from whole_events(table, ways, scattered=scattered)
        for of_plan, way in zip(gathered, ways, strict=True):
            of_plan.notes += [*table.notes, *way.notes, *way.repeats.notes(table)]
            of_plan.tally.update(way.tally)
        return
    readers = [EmbeddingReader(table, *pair) for pair in pairs]
    columns = list(dict.fromkeys(name for reader in readers for name in reader.names))
    for rows in rows_of(table, columns, plans[0].measured.reading.chunk_size):
        yield [reader.simulated(rows) for reader in readers]
    for of_reader, reader in zip(gathered, readers, strict=True):
        of_reader.notes += [*table.notes, *reader.notes]


def with_rows(plan: SimulationPlan, rows: int) -> SimulationPlan:
    """Copy a plan, to read this many rows at a time."""
    reading = replace(plan.measured.reading, chunk_size=rows)
    return replace(plan, measured=replace(plan.measured, reading=reading))


class UnreadableInputs(DataError):
    """Some inputs have to be skipped. `faults` says why, by their names."""

    def __init__(self, faults: dict[str, str]) -> None:
        super().__init__(" ".join(faults.values()))
        self.faults = faults


@contextmanager
def skippable(source: Any) -> Iterator[None]:
    """Turn a fault of this input into `UnreadableInputs`, if it is a file."""
    try:
        yield
    except DataError as error:
        if not is_path(source):
            raise
        raise UnreadableInputs({name_when_skipped(source): str(error)}) from error
