"""Reduce a table of events or of tracks, one batch at a time."""

from __future__ import annotations

import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np

from unthin.arrays import Array
from unthin.errors import DataError, OptionError, listing
from unthin.formats.contents import Table
from unthin.load.bins import PointReader, finite
from unthin.load.roles import Roles, expression
from unthin.notes import Note, distinct
from unthin.options.expressions import Expression
from unthin.reduce import batches
from unthin.reduce.accumulator import TrackAccumulator
from unthin.reduce.batches import Batch
from unthin.reduce.plan import Plan
from unthin.reduce.track_efficiencies import MAP_VARIABLE, Efficiencies
from unthin.samples.counts import Counts, CountsBuffer
from unthin.samples.dataset import Dataset


def reduce_table(
    table: Table, roles: Roles, plan: Plan, fingerprint: str, advance: Callable[[float], None]
) -> Dataset:
    """Reduce a table of events or tracks. `advance` is told the share that is done."""
    try:
        return _Reduction(table, roles, plan, fingerprint).run(advance, scattered=False)
    except batches.Scattered:
        return _Reduction(table, roles, plan, fingerprint).run(advance, scattered=True)


class _Reduction:
    """One pass over a table."""

    def __init__(self, table: Table, roles: Roles, plan: Plan, fingerprint: str) -> None:
        self.table, self.plan, self.tracks = table, plan, roles.tracks
        self.roles = dict(roles.columns)
        self.notes: list[Note] = []
        self.tally: Counter[str] = Counter()
        self.counts = CountsBuffer()
        self.seen = zlib.crc32(fingerprint.encode())  # so that small files fill different blocks
        select, column = plan.reading.select, self.roles.get("track_efficiency")
        known = [*table.names, *([MAP_VARIABLE] if plan.maps else [])]
        self.cuts = [] if select is None else _bound(select, known).conjuncts()
        self.efficiencies = Efficiencies(column, plan.maps, table.names)
        self.points: dict[str, PointReader] = {
            role: PointReader(str(self.roles[role]), plan.reading.bins, self.notes)
            for role in ("n", "anti", "ref")
            if role in self.roles
        }
        if plan.maps and plan.maps.classes and "ref" not in self.roles:
            raise OptionError("an efficiency map for each class needs --ref.")
        self.sums = None
        if column is not None or plan.maps:
            signed, weighted = "charge" in self.roles, "weight" in self.roles
            self.sums = TrackAccumulator(
                plan.order, signed=signed, weighted=weighted, blocks=plan.blocks
            )

    def run(self, advance: Callable[[float], None], *, scattered: bool) -> Dataset:
        nothing = np.empty(0)
        optional = {role: nothing for role in ("ref", "weight") if role in self.roles}
        has_anti = "anti" in self.roles or "charge" in self.roles
        self.counts.add(Counts.of(nothing, nothing if has_anti else None, **optional))
        for batch in self._batches(scattered):
            self._add(batch)
            advance(self.table.done)
        self.efficiencies.report(self.plan.reading.select)
        notes = distinct([*self.table.notes, *self.notes])
        return Dataset(
            self.counts.total(),
            self.sums.total() if self.sums else None,
            notes=notes,
            tally=dict(+self.tally),
        )

    def _batches(self, scattered: bool) -> Iterator[Batch]:
        table, ids = self.table, self.roles.pop("event", None)
        cut = [name for each in self.cuts for name in each.names if name != MAP_VARIABLE]
        needed = [name for column in self.roles.values() for name in column.names]
        needed = list(dict.fromkeys([*needed, *cut, *self.efficiencies.names]))
        rows = self.plan.reading.chunk_size
        if not self.tracks or any(map(table.jagged, needed)):
            yield from batches.by_row(table.chunks(needed, rows))
            return
        if ids is None:
            raise DataError(
                f"a flat table of tracks needs --event, the column of event ids. The columns are "
                f"{listing(table.names)}."
            )
        if table.part[0]:  # an event may lie across two parts, so the first part reads them all
            return
        table.part = (0, 1)

        def columns(*roles: str) -> list[str]:
            return [name for role in roles if role in self.roles for name in self.roles[role].names]

        known = [*ids.names, *columns("ref", "weight", "charge", "track_efficiency")]
        constant = batches.event_columns(table, ids.names, [n for n in cut if n not in known])
        if constant:
            message = f"{listing(constant)}: constant within events, so --select applies to events."
            self.notes.append(Note("event-variables", message))
        if scattered:
            message = (
                "Rows with one event id are not adjacent, and were gathered into one event. If ids "
                "repeat between runs, name both columns: --event run,event."
            )
            self.notes.append(Note("rows-gathered", message))
        needed = list(dict.fromkeys([*ids.names, *needed]))
        of_events = [*columns("ref", "weight"), *constant]
        for batch in batches.by_id(table, needed, ids.names, of_events, rows, scattered=scattered):
            self.tally["listed-events"] += len(batch)
            self.tally["one-row-events"] += int(np.count_nonzero(batch.sizes == 1))
            self.tally["two-row-events"] += int(np.count_nonzero(batch.sizes == 2))
            if "charge" in self.roles:
                lone = self.roles["charge"](batch.track)[batch.offsets[:-1]][batch.sizes == 1]
                self.tally["placeholder-events"] += int(np.count_nonzero(lone == 0))
            yield batch

    def _passing(self, cuts: list[Expression], column: Callable[[str], Array], size: int) -> Array:
        passed = reduce(np.logical_and, (cut(column) for cut in cuts), np.ones(size, dtype=bool))
        floats = [
            v for n in {n for cut in cuts for n in cut.names} if (v := column(n)).dtype.kind == "f"
        ]
        if any(np.isnan(values.min(initial=0)) for values in floats):
            self.tally["nan-in-selection"] += int(np.isnan(floats).any(axis=0).sum())
        return passed

    def _add(self, batch: Batch) -> None:
        of_events = [cut for cut in self.cuts if set(cut.names) <= set(batch.of_events)]
        of_tracks = [cut for cut in self.cuts if cut not in of_events]
        if of_tracks and not self.tracks:
            raise DataError(f"the selection {of_tracks[0]} is on tracks, and --n counts events.")
        if of_events:
            passed = self._passing(of_events, batch.event, len(batch))
            self.tally["deselected-events"] += len(batch) - int(passed.sum())
            batch = batch if passed.all() else batch.where(passed)
        if self.plan.maps and self.plan.maps.classes:
            inside = self.efficiencies.classes_of(self._whole("ref", batch)) >= 0
            self.tally["without-map"] += len(batch) - int(inside.sum())
            batch = batch.where(inside)
        if not len(batch):
            return
        ref = self._whole("ref", batch) if "ref" in self.roles else None
        weight = None
        if "weight" in self.roles:
            weight = finite(
                self.roles["weight"](batch.event).astype(float), str(self.roles["weight"])
            )
            self.tally["zero-weight-events"] += int(np.count_nonzero(weight == 0))
        if self.tracks:
            n, anti = self._count_tracks(batch, of_tracks, ref, weight)
        else:
            n, anti = (
                self._whole("n", batch),
                self._whole("anti", batch) if "anti" in self.roles else None,
            )
        self.counts.add(Counts.of(n, anti, ref, weight=weight))

    def _whole(self, role: str, batch: Batch) -> Array:
        return self.points[role](self.roles[role](batch.event))

    def _signs(self, batch: Batch) -> tuple[Array, Array]:
        """Find each track's sign, and the places of the tracks with a charge beyond ±1."""
        beyond: Array = np.empty(0, dtype=int)
        if "charge" not in self.roles:
            return np.ones(batch.offsets[-1], dtype=np.int8), beyond
        charge = finite(self.roles["charge"](batch.track), str(self.roles["charge"]))
        if charge.dtype.kind in "bu":
            raise DataError(f"{self.roles['charge']} has no negative values, so it is not a sign.")
        if charge.min(initial=0) < -1 or charge.max(initial=0) > 1:
            beyond = np.flatnonzero(np.abs(charge) > 1)
        elif charge.dtype.kind == "i":
            return charge.astype(np.int8, copy=False), beyond
        return np.asarray(np.sign(charge), dtype=np.int8), beyond

    def _count_tracks(
        self, batch: Batch, cuts: list[Expression], ref: Array | None, weight: Array | None
    ) -> tuple[Array, Array | None]:
        ref = np.zeros(len(batch), dtype=np.int8) if ref is None else ref
        sign, beyond = self._signs(batch)
        efficiency = self.efficiencies.look_up(batch, sign, ref)
        selected = len(sign)
        if cuts:
            passed = self._passing(cuts, batch.track, len(sign))
            selected = int(np.count_nonzero(passed))
            self.tally["deselected-tracks"] += len(sign) - selected
            sign = sign * passed
        if len(beyond):
            self.tally["multiply-charged"] += int(np.count_nonzero(sign[beyond]))
        if self.sums is None:
            plus, minus = batch.sum(sign > 0), batch.sum(sign < 0)
        else:
            first = self.seen + self.table.first
            plus, minus = self.sums.add(batch.offsets, sign, efficiency(sign), ref, weight, first)
        self.seen += len(batch)
        self.tally["neutral-tracks"] += selected - int(plus.sum() + minus.sum())
        return plus, minus if "charge" in self.roles else None


def _bound(select: str, names: list[str]) -> Expression:
    return Expression.parse(select).bound(lambda n: expression(f"`{n}`", names).names[0])
