"""One pass over the simulation's inputs: here, in threads, on an executor or on a Dask cluster."""

import os
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from unthin.errors import DataError
from unthin.farm.all_inputs import parts_of
from unthin.farm.executors import executor_for
from unthin.files import locate
from unthin.formats.contents import ArrayTable, Binned, Table
from unthin.formats.opener import is_path, label, opened
from unthin.loading import bins
from unthin.loading.histograms import squared_weights
from unthin.loading.roles import axis_labels
from unthin.notes import Note
from unthin.options.running import Running
from unthin.progress import with_progress
from unthin.reduce.batches import Scattered
from unthin.samples.keyed_sums import KeyedSums, add_by_name
from unthin.simulation.embedding import EmbeddingReader, rows_of
from unthin.simulation.events import SimulatedEvents
from unthin.simulation.generated import Generated
from unthin.simulation.plan import SimulationPlan
from unthin.simulation.whole_events import WholeEventReader, whole_events

#: It takes a batch as every plan selects it, and gives the sums of each plan by name.
Summer: TypeAlias = Callable[[Sequence[SimulatedEvents]], list[dict[str, KeyedSums]]]
#: The parts of inputs that are in flight at a time, which bounds the memory.
_IN_FLIGHT = 64


@dataclass
class Gathered:
    """What a pass has found for one plan."""

    sums: dict[str, KeyedSums] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    tally: Counter[str] = field(default_factory=Counter)


@contextmanager
def opened_table(source: Any, plan: SimulationPlan) -> Iterator[tuple[Table, str]]:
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
    if not pairs[0][1].is_embedding:
        ways = [WholeEventReader(table, *pair) for pair in pairs]
        yield from whole_events(table, ways, scattered=scattered)
        for own, way in zip(gathered, ways, strict=True):
            own.notes += [*table.notes, *way.notes, *way.repeats.notes(table)]
            own.tally.update(way.tally)
        return
    readers = [EmbeddingReader(table, *pair) for pair in pairs]
    columns = list(dict.fromkeys(name for reader in readers for name in reader.names))
    for rows in rows_of(table, columns, plans[0].measured.reading.chunk_size):
        yield [reader.simulated(rows) for reader in readers]
    for own, reader in zip(gathered, readers, strict=True):
        own.notes += [*table.notes, *reader.notes]


def sum_input(
    source: Any, plans: Sequence[SimulationPlan], summer: Summer, part: tuple[int, int]
) -> tuple[list[Gathered], str]:
    """Sum part i of m of an input, and give its fingerprint. Workers run this function."""

    def run(table: Table, *, scattered: bool) -> list[Gathered]:
        gathered = [Gathered() for _ in plans]
        if table.splittable or not part[0]:
            table.part = part if table.splittable else (0, 1)
            for batch in simulated_batches(table, plans, gathered, scattered=scattered):
                for own, sums in zip(gathered, summer(batch), strict=True):
                    add_by_name(own.sums, sums)
        return gathered

    with opened_table(source, plans[0]) as (table, fingerprint), np.errstate(all="ignore"):
        try:
            gathered = run(table, scattered=False)
        except Scattered:
            gathered = run(table, scattered=True)
    return gathered, "" if part[0] else fingerprint


def sum_all(
    sources: Sequence[Any], plans: Sequence[SimulationPlan], summer: Summer, running: Running
) -> list[Gathered]:
    """Sum all inputs, in the order given."""
    totals = [Gathered() for _ in plans]
    seen = dict[str, str]()
    for source, (parts, fingerprint) in _results(sources, plans, summer, running):
        if fingerprint in seen:
            raise DataError(
                f"the simulated events of {label(source)} would be counted twice: "
                f"{seen[fingerprint]} has the same."
            )
        seen |= {fingerprint: label(source)} if fingerprint else {}
        for total, part in zip(totals, parts, strict=True):
            add_by_name(total.sums, part.sums)
            total.notes += [note for note in part.notes if note not in total.notes]
            total.tally.update(part.tally)
    return totals


def _results(
    sources: Sequence[Any], plans: Sequence[SimulationPlan], summer: Summer, running: Running
) -> Iterator[tuple[Any, tuple[list[Gathered], str]]]:
    is_remote = running.scheduler is not None or running.executor is not None
    waiting: deque[tuple[Any, Future[tuple[list[Gathered], str]]]] = deque()
    with executor_for(running) as executor:
        try:
            for source in with_progress(sources, "simulation", len(sources)):
                where = (
                    locate.absolute(os.fspath(source)) if is_remote and is_path(source) else source
                )
                parts = parts_of(source, running, len(sources))
                for task in (
                    partial(sum_input, where, plans, summer, (i, parts)) for i in range(parts)
                ):
                    if executor is None or (is_remote and not is_path(source)):
                        yield source, task()
                    else:
                        waiting.append((source, executor.submit(task)))
                while len(waiting) > _IN_FLIGHT:
                    yield waiting[0][0], waiting.popleft()[1].result()
            while waiting:
                yield waiting[0][0], waiting.popleft()[1].result()
        finally:
            for _, future in waiting:
                future.cancel()


def with_rows(plan: SimulationPlan, rows: int) -> SimulationPlan:
    """Copy a plan, to read this many rows at a time."""
    reading = replace(plan.measured.reading, chunk_size=rows)
    return replace(plan, measured=replace(plan.measured, reading=reading))
