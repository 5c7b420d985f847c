"""Applying the cuts of one way of reading, and counting what each of them leaves."""

import ast
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from unthin.arrays import Array
from unthin.compiled.loops import repeat_for_tracks
from unthin.expressions.expression import Expression
from unthin.options.reading import Reading
from unthin.reduce.batch_values import EventValues, Rows, TrackValues, check_conditions

#: Tracks are dropped from a batch once under this share of them is left.
_WORTH_DROPPING = 0.8


@dataclass(frozen=True)
class Cut:
    """One condition, with the words in which the user gave it."""

    label: str
    condition: Expression


def _labelled(given: Expression, written: Expression) -> Iterator[Cut]:
    """Split a selection at its `and`s. `written` is `given` with the definitions put in.

    A cut is labelled as the user gave it, unless a definition has hidden several cuts in it.
    """
    if isinstance(given.node, ast.BoolOp) and isinstance(given.node.op, ast.And):
        for pair in zip(given.parts, written.parts, strict=True):
            yield from _labelled(*pair)
    else:
        conditions = written.conjuncts()
        yield from (
            Cut(str(condition if len(conditions) > 1 else given), condition)
            for condition in conditions
        )


def cuts_of(reading: Reading, bind: Callable[[Expression], Expression]) -> list[Cut]:
    """Split the selection into its conditions, each once."""
    if not reading.selection or not reading.selected:
        return []
    cuts = _labelled(Expression.parse(reading.selection), reading.selected)
    return list({cut.label: Cut(cut.label, bind(cut.condition)) for cut in cuts}.values())


class Selection:
    """The cuts on events come first, then the quick ones on tracks, then those that compute."""

    def __init__(self, cuts: list[Cut], tally: Counter[str]) -> None:
        self.cuts = cuts
        self.of_events = cuts
        self.of_tracks = list[Cut]()
        self._tally = tally
        #: The cut flow: how many events, and how many tracks, each cut has left.
        self.flow: dict[str, Counter[str]] = {"events": Counter(), "tracks": Counter()}

    def split(self, of_tracks: Collection[str]) -> None:
        """Sort the cuts, given the columns that have a value for each track."""
        self.of_tracks = [
            c for c in self.cuts if any(n in of_tracks for n in c.condition.row_names)
        ]
        self.of_events = [cut for cut in self.cuts if cut not in self.of_tracks]

    def events(self, values: EventValues) -> Array:
        """Tell which events pass."""
        self.flow["events"]["read"] += values.size
        every = np.ones(values.size, dtype=bool)
        check_conditions((cut.condition for cut in self.of_events), values, every)
        return self.apply(self.of_events, values, every, "events")

    def apply(self, cuts: Sequence[Cut], values: Rows, passed: Array, rows: str) -> Array:
        """Apply cuts to the events or tracks that have passed so far."""
        before = left = int(np.count_nonzero(passed))
        names = dict.fromkeys(name for cut in cuts for name in cut.condition.row_names)
        blanks = [marks for name in names if (marks := _blanks(values, name)) is not None]
        if blanks:
            self._tally["nan-in-selection"] += int(
                np.count_nonzero(np.any(blanks, axis=0) & passed)
            )
        bits = _as_bits(passed)
        for cut in cuts:
            key = f"bits of {cut.condition.key}"
            if key not in values.known:
                holds = np.broadcast_to(values.truth(cut.condition), passed.shape)
                values.known[key] = _as_bits(holds)
            bits &= values.known[key]
            left = int(np.bitwise_count(bits).sum(dtype=np.int64))
            self.flow[rows][cut.label] += left
        self._tally[f"deselected-{rows}"] += before - left
        return np.unpackbits(bits.view(np.uint8), count=len(passed)).view(bool)


def _as_bits(flags: Array) -> Array:
    """Pack flags into words of 64, which many variations combine and count much faster."""
    words = np.zeros(-(-len(flags) // 64), dtype=np.uint64)
    words.view(np.uint8)[: -(-len(flags) // 8)] = np.packbits(flags)
    return words


def _blanks(values: Rows, name: str) -> Array | None:
    """Tell which rows have NaN in a column, or give None if none has."""
    key = f"NaN in {name}"
    if key not in values.known:
        column = values(Expression.column(name))
        has_any = column.dtype.kind == "f" and np.isnan(column.min(initial=0))
        values.known[key] = np.isnan(column) if has_any else None
    blanks: Array | None = values.known[key]
    return blanks


def select_tracks(
    events: EventValues, selections: Sequence[Selection], selected: Sequence[Array]
) -> tuple[TrackValues, list[Array]]:
    """Tell for each selection which tracks pass. Those that pass none are dropped on the way."""
    tracks = TrackValues(events)
    passed = list[Array]()
    for i, (selection, of_selection) in enumerate(zip(selections, selected, strict=True)):
        same = next(
            (passed[j] for j in range(i) if np.array_equal(selected[j], of_selection)), None
        )
        if same is None:
            same = repeat_for_tracks(of_selection, tracks.offsets)
        passed.append(same)
        check_conditions((cut.condition for cut in selection.of_tracks), tracks, same)
        selection.flow["tracks"]["in those events"] += int(np.count_nonzero(same))
    for quick in (True, False):
        cuts = [
            [c for c in selection.of_tracks if c.condition.quick == quick]
            for selection in selections
        ]
        passed = [
            selection.apply(its_cuts, tracks, before, "tracks")
            for selection, its_cuts, before in zip(selections, cuts, passed, strict=True)
        ]
        wanted = reduce(np.logical_or, passed)
        if np.count_nonzero(wanted) < _WORTH_DROPPING * tracks.size:
            kept = np.flatnonzero(wanted)
            tracks = tracks.only(kept)
            passed = [flags.take(kept) for flags in passed]
    return tracks, passed
