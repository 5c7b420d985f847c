"""What each track counts for each kind, and the sums that the checks on that need.

With u what a track counts for each kind, v its final weight, and e its event's weight:

    name                keys                        values
    shares              ref, sign                   e, e·u of each kind, e·v²
    signal              lowest ref, group, cell     tracks; each kind's fitted tracks; the same
                                                    over the tracks of the kind's shape
    crossing in NAME    ref, 100·|NAME|             e, e·|v| and e·v² where two kinds cross
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.errors import ResponseError, listing
from unthin.identification import gaussians
from unthin.identification.shapes import Shapes
from unthin.identification.unmixing import EXACT
from unthin.io.loading.bins import finite
from unthin.reduce.bound_plan import BoundPlan
from unthin.reduce.map_use import CountedTracks, cells_of
from unthin.reduce.plan import Plan
from unthin.samples.counts import group_rows
from unthin.samples.dataset import ALL_CELLS, EVERY_REF, IDENTIFICATION
from unthin.samples.keyed_sums import KeyedSums, add_by_name

#: With nσ columns, tracks are tested in groups by the distance of the nearest kind, in these steps
#: and up to this many. Kinds that lie further than the last figure are taken to lie there.
_DISTANCE_STEP = 0.5
_DISTANCES = 12
_FURTHEST = 1000


def tested_edges(plan: Plan) -> dict[str, list[float]]:
    """Give the cells in which the data's signals are compared with the shapes."""
    assert plan.identification is not None
    edges = plan.shapes.tested_edges if plan.shapes else [gaussians.TESTED_EDGES]
    pairs = zip(plan.identification.signals, edges, strict=False)
    return {name: amounts_of_pair.round(9).tolist() for name, amounts_of_pair in pairs}


@dataclass(frozen=True)
class Identified:
    """The `counted` tracks of one batch, whose kinds there are their signs."""

    counted: CountedTracks
    #: [kind, track]: u, and whether that kind crosses another there.
    shares: Array
    is_crossing: Array
    groups: Array


class Identifier(ABC):
    """Identifies the tracks of one way of reading."""

    def __init__(self, bound: BoundPlan, kinds: Sequence[str]) -> None:
        self._bound = bound
        self._kinds = kinds
        self._sums = dict[str, KeyedSums]()

    @abstractmethod
    def __call__(self, counted: CountedTracks) -> Identified:
        """Find what each track counts for each kind."""

    def _signals(self, counted: CountedTracks) -> list[Array]:
        return [
            finite(counted.each(signal), f"the signal {signal}") for signal in self._bound.signals
        ]

    def note_use(self, identified: Identified, kind: int, codes: Array, weights: Array) -> None:
        """Note what the tracks would add to as one kind, and their 1/ε as that."""
        return

    def note_weights(self, identified: Identified, weights: dict[int, Array]) -> None:
        """Note the final weights that the tracks have as each kind that is counted."""
        counted = identified.counted
        shares = identified.shares
        ref = counted.ref.take(counted.events)
        of_event = counted.weight.take(counted.events)
        squares = of_event * sum(weight**2 for weight in weights.values())
        values = [of_event, *(of_event * share for share in shares), squares]
        sums = {"shares": KeyedSums.of([ref, counted.kinds], values)}
        sizes = sum(np.abs(v) * identified.is_crossing[kind] for kind, v in weights.items())
        if len(filled := np.flatnonzero(sizes)):
            name, momentum = self._bound.momentum or ("", None)
            steps = np.abs(100 * counted.each(momentum)[filled]) if momentum else 0 * filled
            values = [of_event[filled], (of_event * sizes)[filled], squares[filled]]
            keys = [ref[filled], np.nan_to_num(steps).clip(max=1e6) // 1]
            sums[f"crossing in {name}"] = KeyedSums.of(keys, values)
        add_by_name(self._sums, sums)

    def total(self) -> dict[str, KeyedSums]:
        """Give the sums that are listed above."""
        return self._sums

    def map_use(self) -> dict[str, KeyedSums]:
        """Give how much the tracks rest on each shape that has errors, as for the cells of maps."""
        return {}


def identifier_for(bound: BoundPlan, plan: Plan) -> Identifier | None:
    """Make it, if the plan identifies tracks."""
    if (identification := plan.identification) is None:
        return None
    if plan.shapes:
        return _ByShapes(bound, identification.kinds, plan.shapes, bool(plan.calibration))
    tables = gaussians.Gaussians(len(identification.kinds), identification.nsigma_cuts or ())
    return _ByNsigma(bound, identification.kinds, tables)


def _signal_sums(
    starts: Array, groups: Array, tracks: Array, fitted: Array, noise: Array
) -> KeyedSums:
    """Key the tables tracks[row, cell], and fitted and noise as [row, kind, cell]."""
    values = np.concatenate([tracks[:, None], fitted, noise], axis=1).swapaxes(1, 2)
    row, cell = np.nonzero(values.any(axis=2))
    return KeyedSums.of([starts[row], groups[row], cell], values[row, cell].T)


class _ByShapes(Identifier):
    """Looks the weights up, by each track's group and the cell of its signals."""

    def __init__(
        self, bound: BoundPlan, kinds: Sequence[str], shapes: Shapes, is_simulated: bool
    ) -> None:
        super().__init__(bound, kinds)
        self._shapes = shapes
        self._is_simulated = is_simulated
        self._tracks = np.zeros(shapes.weights[0].size)
        self._use = dict[str, KeyedSums]()

    def __call__(self, counted: CountedTracks) -> Identified:
        shapes = self._shapes
        size = len(counted.places)
        cells = cells_of(shapes.axes, [counted.each(x) for x in self._bound.shape_axes], size)
        groups = shapes.group_of(counted.ref.take(counted.events), counted.kinds == 2, cells)
        places = groups * shapes.counts.shape[2]
        places += cells_of(shapes.signals, self._signals(counted), size)
        self._tracks += np.bincount(places, minlength=len(self._tracks))
        shares = shapes.weights.reshape(len(self._kinds), -1).take(places, axis=1)
        return Identified(counted, shares, shapes.is_crossing.T.take(groups, axis=1), groups)

    def note_use(self, identified: Identified, kind: int, codes: Array, weights: Array) -> None:
        counted = identified.counted
        groups = identified.groups
        lacking = (self._shapes.tracks[:, kind] == 0).take(groups) & (codes != 0)
        if not self._is_simulated and lacking.any():
            values = ((x, counted.each(x)[lacking][0]) for x in self._bound.shape_axes)
            raise ResponseError(
                f"the template of {self._kinds[kind]} has under 10 entries where some tracks lie, "
                f"as at {listing(f'{x} = {value:.4g}' for x, value in values)}. Give it wider "
                "bins there, or cut those tracks."
            )
        both = counted.weight.take(counted.events) * weights
        add_by_name(self._use, {str(kind): KeyedSums.of([groups, codes], both * identified.shares)})

    def total(self) -> dict[str, KeyedSums]:
        shapes = self._shapes
        tracks = self._tracks.reshape(len(shapes.counts), -1)
        groups = np.flatnonzero(tracks.any(axis=1))
        numbers = np.einsum("kgc,gc->gk", shapes.weights, tracks)[groups, :, None]
        if not len(groups):
            return self._sums
        fitted = numbers * shapes.in_tested_cells(shapes.chances[groups])
        noise = divide(fitted, shapes.tracks[groups, :, None])
        tested = shapes.in_tested_cells(tracks[groups])
        starts = shapes.start_of_groups[groups].clip(EVERY_REF)
        return self._sums | {"signal": _signal_sums(starts, groups, tested, fitted, noise)}

    def map_use(self) -> dict[str, KeyedSums]:
        """A third value says what a simulation's own tracks would give, whose error is counted."""
        shapes = self._shapes
        count = len(self._kinds)
        use = dict[str, KeyedSums]()
        name = IDENTIFICATION if self._is_simulated else shapes.digest
        for kind, sums in ((int(key), sums_of_cells) for key, sums_of_cells in self._use.items()):
            group, code = sums.keys[sums.keys[:, 1] > 0].astype(int).T
            particles = sums.values[sums.keys[:, 1] > 0]
            variances = shapes.variances[group, kind]
            alike = divide(shapes.tracks[group], shapes.tracks[group, kind, None])
            alike *= particles[:, kind, None] * self._is_simulated
            errors = np.sqrt(variances)
            starts = shapes.start_of_groups[group].clip(EVERY_REF)
            cells = (group[:, None] * count + kind) * count + np.arange(count)
            keys = [starts.repeat(count), code.repeat(count), cells.ravel()]
            values = (
                x.ravel() for x in (particles * errors, particles * variances, alike * errors)
            )
            whole = [particles[:, kind], 0 * starts, 0 * starts]
            totals = KeyedSums.of([starts, code, np.full(len(code), ALL_CELLS)], whole)
            add_by_name(use, {name: KeyedSums.of(keys, values) + totals})
        return (
            use if self._is_simulated or shapes.counts.sum(axis=(0, 2)).min() < EXACT / 100 else {}
        )


class _ByNsigma(Identifier):
    """Computes the weights, from where each track's columns say that the kinds lie."""

    def __init__(self, bound: BoundPlan, kinds: Sequence[str], tables: gaussians.Gaussians) -> None:
        super().__init__(bound, kinds)
        self._tables = tables

    def __call__(self, counted: CountedTracks) -> Identified:
        columns = np.array(self._signals(counted), dtype=float)
        tables = self._tables
        signal = columns[0]
        places = (columns[0] - columns).clip(-_FURTHEST, _FURTHEST)
        steps = np.rint(places / gaussians.STEP)
        distinct, index = group_rows(list(steps))
        rows = tables.rows_of(distinct)
        terms = places - gaussians.STEP * steps
        terms[0] = 1
        functions = gaussians.posteriors(signal, gaussians.STEP * steps)
        shares = np.zeros(columns.shape)
        inverses = tables.inverses[rows]
        for term, j in np.ndindex(len(terms), len(functions)):
            shares += inverses[:, term, :, j].T.take(index, axis=1) * (terms[term] * functions[j])
        nearest = np.abs(distinct[:, 1:]).min(axis=1) * gaussians.STEP
        groups = (nearest // _DISTANCE_STEP).clip(max=_DISTANCES).astype(int)
        index_by_sign = 2 * index + np.where(counted.kinds == 2, 1, 0)
        self._compare(signal, shares, terms, index_by_sign, rows.repeat(2), groups)
        return Identified(counted, shares, tables.is_crossing[rows].T.take(index, axis=1), index)

    def _compare(
        self, signal: Array, shares: Array, terms: Array, index: Array, rows: Array, groups: Array
    ) -> None:
        """Add the tracks' signals, and what the shapes give for as many tracks of each kind."""
        count = len(rows)
        size = self._tables.shapes.shape[-1]
        sums = [[np.bincount(index, term * u, count) for u in shares] for term in terms]
        fitted = np.einsum("tkr,rtkc->rkc", sums, self._tables.shapes[rows])
        tracks = np.bincount(index * size + gaussians.tested_cells(signal), minlength=count * size)
        groups = 2 * groups.repeat(2) + np.arange(count) % 2
        starts = np.full(count, EVERY_REF)
        compared = _signal_sums(starts, groups, tracks.reshape(count, size), fitted, 0 * fitted)
        add_by_name(self._sums, {"signal": compared})
