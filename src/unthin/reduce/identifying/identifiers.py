"""What each track counts for each kind, and the sums that the checks on that need.

With u what a track counts for each kind, v its final weight, and e its event's weight:

    name                keys                        values
    shares              ref, sign                   e, e·u of each kind, e·v²
    signal              lowest ref, group, cell     tracks; each kind's fitted tracks; the same
                                                    over the tracks of the kind's shape
    signal weights      the same                    tracks; their |u| of the counted kinds; with a
                                                    fit, their slope by each shift and width
    crossing in NAME    ref, 100·|NAME|             e, e·|v| and e·v² where two kinds cross
    pairs of signals    ref, signal                 see `pair_sums`
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from unthin.arrays import Array, divide
from unthin.errors import OptionError, ResponseError, listing
from unthin.identification import gaussians
from unthin.identification.shapes import Shapes, variances_of
from unthin.identification.shared_offsets import pair_sums
from unthin.identification.signal_fit import SignalFit
from unthin.identification.unmixing import EXACT
from unthin.io.loading.bins import finite
from unthin.reduce.amounts import Amounts
from unthin.reduce.batch_values import TrackValues
from unthin.reduce.bound_plan import BoundPlan
from unthin.reduce.map_use import CountedTracks, cells_of
from unthin.reduce.plan import Plan
from unthin.samples.counts import group_rows
from unthin.samples.dataset import ALL_CELLS, EVERY_REF, IDENTIFICATION
from unthin.samples.keyed_sums import KeyedSums, add_by_name


def counted_for_identification(
    tracks: TrackValues, by_kind: Sequence[Amounts], ref: Array, weight: Array
) -> CountedTracks:
    """Take the tracks that count as any kind. Their `kinds` are their signs, as 1 and 2."""
    is_counted = np.logical_or.reduce([of_kind.is_counted for of_kind in by_kind])
    is_negative = (by_kind[0].sign < 0).view(np.int8)
    return CountedTracks.of(tracks, is_counted * (1 + is_negative), ref, weight)


def signals_of(bound: BoundPlan, counted: CountedTracks) -> list[Array]:
    """Give each signal of these tracks."""
    return [finite(counted.each(signal), f"the signal {signal}") for signal in bound.signals]


def where_in_shapes(
    shapes: Shapes, bound: BoundPlan, counted: CountedTracks
) -> tuple[Array, Array]:
    """Give each track's group of the shapes, and the cell of its signals."""
    size = len(counted.places)
    along = cells_of(shapes.axes, [counted.each(x) for x in bound.shape_axes], size)
    groups = shapes.group_of(counted.ref.take(counted.events), counted.kinds == 2, along)
    return groups, cells_of(shapes.signals, signals_of(bound, counted), size)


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
    #: For each signal: a function of it whose mean is 0 for every kind.
    misses: Sequence[Array]


class Identifier(ABC):
    """Identifies the tracks of one way of reading."""

    def __init__(self, bound: BoundPlan, kinds: Sequence[str], fit: SignalFit | None) -> None:
        self._bound = bound
        self._kinds = kinds
        self._fit = fit
        self._sums = dict[str, KeyedSums]()
        if fit and len(fit.momenta) and not bound.momentum:
            raise OptionError(
                "the signals were fitted by momentum, and these data have no p or pt."
            )

    @abstractmethod
    def __call__(self, counted: CountedTracks) -> Identified:
        """Find what each track counts for each kind."""

    def _fitted_groups(self, of_shapes: Array, counted: CountedTracks) -> Array:
        assert self._fit is not None
        momentum = self._bound.momentum if len(self._fit.momenta) else None
        momenta = np.nan_to_num(counted.each(momentum[1])) if momentum else None
        return self._fit.group_of(of_shapes, counted.kinds == 2, momenta)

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
        sums["pairs of signals"] = pair_sums(
            counted.events, counted.ref, counted.weight, shares[0], identified.misses
        )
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
    kinds = identification.kinds
    if plan.shapes:
        return _ByShapes(bound, kinds, plan.signal_fit, plan.shapes, bool(plan.calibration))
    tables = gaussians.Gaussians(len(kinds), identification.nsigma_cuts or (), plan.signal_fit)
    return _ByNsigma(bound, kinds, plan.signal_fit, tables)


def _signal_sums(
    starts: Array, groups: Array, tracks: Array, of_kinds: Array, of_weights: Array
) -> dict[str, KeyedSums]:
    """Key the tables tracks[row, cell], and two more as [row, i, cell]."""
    sums = {}
    row, cell = np.nonzero((tracks != 0) | of_kinds.any(axis=1))
    for name, table in (("signal", of_kinds), ("signal weights", of_weights)):
        values = np.concatenate([tracks[:, None], table], axis=1)[row, :, cell]
        sums[name] = KeyedSums.of([starts[row], groups[row], cell], values.T)
    return sums


class _ByShapes(Identifier):
    """Looks the weights up, by each track's group and the cell of its signals."""

    def __init__(
        self,
        bound: BoundPlan,
        kinds: Sequence[str],
        fit: SignalFit | None,
        shapes: Shapes,
        is_simulated: bool,
    ) -> None:
        super().__init__(bound, kinds, fit)
        self._shapes = shapes
        self._is_simulated = is_simulated
        # Each of these is by the groups of the fit, or else by those of the shapes.
        self._parents = fit.parents if fit else np.arange(len(shapes.counts))
        self._weights = fit.weights if fit else shapes.weights
        self._chances = fit.shapes if fit else shapes.chances
        self._kept = fit.kept if fit else np.ones(shapes.tracks.shape)
        entries = shapes.tracks[self._parents]
        self._variances = variances_of(self._weights, self._chances, entries)
        self._is_crossing = shapes.is_crossing[self._parents]
        self._final = (self._weights / self._kept.T[..., None]).reshape(len(kinds), -1)
        self._misses = [
            (middles - np.einsum("kgc,gk->gc", self._weights, self._chances @ middles)).ravel()
            for middles in shapes.middles
        ]
        self._tracks = np.zeros(self._weights[0].size)
        self._use = dict[str, KeyedSums]()

    def __call__(self, counted: CountedTracks) -> Identified:
        groups, cells = where_in_shapes(self._shapes, self._bound, counted)
        if self._fit:
            groups = self._fitted_groups(groups, counted)
        places = groups * self._weights.shape[2] + cells
        self._tracks += np.bincount(places, minlength=len(self._tracks))
        return Identified(
            counted,
            self._final.take(places, axis=1),
            self._is_crossing.T.take(groups, axis=1),
            groups,
            [table.take(places) for table in self._misses],
        )

    def note_use(self, identified: Identified, kind: int, codes: Array, weights: Array) -> None:
        counted = identified.counted
        groups = identified.groups
        lacking = (self._shapes.tracks[self._parents, kind] == 0).take(groups) & (codes != 0)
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
        """Give what the test of the shapes needs: each cell's tracks, fit and noise."""
        shapes = self._shapes
        tracks = self._tracks.reshape(len(self._parents), -1)
        groups = np.flatnonzero(tracks.any(axis=1))
        if not len(groups):
            return self._sums
        tracks = tracks[groups]
        parents = self._parents[groups]
        weights = self._weights[:, groups]
        numbers = np.einsum("kgc,gc->gk", weights, tracks)[..., None]
        fitted = numbers * shapes.in_tested_cells(self._chances[groups])
        noise = divide(fitted, shapes.tracks[parents, :, None])
        of_weights = (np.abs(weights[: len(self._bound.by_kind)]).sum(axis=0) * tracks)[:, None]
        if self._fit:
            slopes = self._fit.slopes[groups] * tracks.sum(axis=1)[:, None, None]
            of_weights = np.concatenate([of_weights, slopes], axis=1)
        return self._sums | _signal_sums(
            shapes.start_of_groups[parents].clip(EVERY_REF),
            parents,
            shapes.in_tested_cells(tracks),
            np.concatenate([fitted, noise], axis=1),
            shapes.in_tested_cells(of_weights),
        )

    def map_use(self) -> dict[str, KeyedSums]:
        """A third value says what a simulation's own tracks would give, whose error is counted."""
        shapes = self._shapes
        count = len(self._kinds)
        use = dict[str, KeyedSums]()
        name = IDENTIFICATION if self._is_simulated else shapes.digest
        for kind, sums in ((int(key), sums_of_cells) for key, sums_of_cells in self._use.items()):
            group, code = sums.keys[sums.keys[:, 1] > 0].astype(int).T
            particles = sums.values[sums.keys[:, 1] > 0]
            variances = self._variances[group, kind]
            group = self._parents[group]  # the groups of one shape share its error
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

    def __init__(
        self,
        bound: BoundPlan,
        kinds: Sequence[str],
        fit: SignalFit | None,
        tables: gaussians.Gaussians,
    ) -> None:
        super().__init__(bound, kinds, fit)
        self._tables = tables

    def __call__(self, counted: CountedTracks) -> Identified:
        columns = np.array(signals_of(self._bound, counted), dtype=float)
        tables = self._tables
        signal = columns[0]
        places = gaussians.places_of(columns)
        steps = np.rint(places / gaussians.STEP)
        groups = np.zeros(len(signal), dtype=int)
        if self._fit:
            groups = self._fitted_groups(gaussians.distance_of(steps.T), counted)
        distinct, index = group_rows([groups, *steps[1:]])
        rows = tables.rows_of(distinct)

        # Each table is a sum of terms: its value, and its slopes times what the steps leave.
        terms = places - gaussians.STEP * steps
        terms[0] = 1
        functions = tables.functions(signal, gaussians.STEP * steps, groups)
        shares = np.zeros(columns.shape)
        means = np.zeros(columns.shape)
        inverses = tables.inverses[rows]
        for term, factors in enumerate(terms):
            if factors.any():
                means += tables.means[rows, term].T.take(index, axis=1) * factors
                for j, function in enumerate(functions):
                    shares += inverses[:, term, :, j].T.take(index, axis=1) * (factors * function)
        index_by_sign = 2 * index + np.where(counted.kinds == 2, 1, 0)
        distances = gaussians.distance_of(distinct)
        self._compare(signal, shares, terms, index_by_sign, rows.repeat(2), distances)
        is_crossing = tables.is_crossing[rows].T.take(index, axis=1)
        misses = signal - np.sum(means * shares, axis=0)
        return Identified(counted, shares, is_crossing, index, [misses])

    def _compare(
        self, signal: Array, shares: Array, terms: Array, index: Array, rows: Array, groups: Array
    ) -> None:
        """Add the tracks' signals, and what the shapes give for as many tracks of each kind."""
        count = len(rows)
        size = self._tables.shapes.shape[-1]
        sums = [[np.bincount(index, term * u, count) for u in shares] for term in terms]
        fitted = np.einsum("tkr,rtkc->rkc", sums, self._tables.shapes[rows])
        cells = index * size + gaussians.tested_cells(signal)
        tracks = np.bincount(cells, minlength=count * size).reshape(count, size)
        sizes = np.abs(shares[: len(self._bound.by_kind)]).sum(axis=0)
        of_weights = np.bincount(cells, sizes, count * size).reshape(count, 1, size)
        slopes = self._tables.slopes[rows] * tracks.sum(axis=1)[:, None, None]
        compared = _signal_sums(
            np.full(count, EVERY_REF),
            2 * groups.repeat(2) + np.arange(count) % 2,
            tracks,
            np.concatenate([fitted, 0 * fitted], axis=1),
            np.concatenate([of_weights, slopes], axis=1),
        )
        add_by_name(self._sums, compared)
