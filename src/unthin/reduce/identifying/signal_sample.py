"""Fitting the signals of each way of reading to the first tracks of some inputs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from unthin.arrays import Array
from unthin.compiled.loops import count_edges
from unthin.identification.kinds_and_signals import is_momentum
from unthin.identification.mixture_fit import MOMENTA
from unthin.identification.nsigma_fit import counted_sample, fit_nsigma
from unthin.identification.shape_fit import fit_shapes
from unthin.identification.signal_fit import SignalFit
from unthin.io.formats.contents import Table
from unthin.io.formats.masks import MaskedTable
from unthin.io.formats.opener import opened
from unthin.io.loading.roles import of_table
from unthin.reduce.batch_values import EventValues, TrackValues, check_indices
from unthin.reduce.batches import Scattered
from unthin.reduce.identifying.identifiers import (
    counted_for_identification,
    signals_of,
    where_in_shapes,
)
from unthin.reduce.plan import Plan
from unthin.reduce.selection import select_tracks
from unthin.reduce.table_reader import TableReader
from unthin.reduce.variant_reader import VariantReader
from unthin.samples.keyed_sums import KeyedSums

#: The sample has this many tracks for each group of the shapes, within these bounds. The weights
#: are blind to the fit's error, whose square then moves a mean by about 10⁻⁴.
_TRACKS_FOR_A_GROUP = 20_000
_TRACKS = (500_000, 8_000_000)
#: It is read in batches of this many rows, whatever --chunk-size says.
_ROWS = 20_000


class _Sample:
    """The counted signals of one way of reading."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.tracks = 0
        self._weights = np.zeros(2)  # Σ e and Σ e² of the tracks, with e the event's weight
        self._momenta = np.empty(0)
        self._counted: KeyedSums | None = None

    def add(self, way: VariantReader, tracks: TrackValues, selected: Array, passed: Array) -> None:
        """Count a batch's signals, by charge and by range of momentum."""
        for expression in way.of_tracks:
            check_indices(expression, tracks, passed)
        by_kind = way.amounts(tracks, passed, way.signs(tracks, passed))
        ref = way.numbers.get("ref", np.zeros(len(selected), dtype=np.int8))
        counted = counted_for_identification(tracks, by_kind, ref, way.weight)
        if not len(counted.places):
            return
        shapes = self.plan.shapes
        momenta = np.zeros(len(counted.places))
        follows_momentum = shapes and any(is_momentum(axis.variable) for axis in shapes.axes)
        if way.bound.momentum and not follows_momentum:
            self._momenta = MOMENTA
            momenta = np.abs(np.nan_to_num(counted.each(way.bound.momentum[1])))
        ranges = count_edges(self._momenta, momenta)
        is_negative = (counted.kinds == 2).view(np.int8)
        weights = counted.times
        self._weights += [weights.sum(), weights @ weights]
        if shapes:
            groups, cells = where_in_shapes(shapes, way.bound, counted)
            new = KeyedSums.of([groups, is_negative, ranges, cells], [weights])
        else:
            columns = np.array(signals_of(way.bound, counted), dtype=float)
            new = counted_sample(columns, is_negative, ranges, weights)
        self._counted = new + self._counted if self._counted else new
        self.tracks += len(momenta)

    def fitted(self) -> SignalFit | None:
        if self._counted is None or not self._weights[0] > 0:
            return None
        # The fit takes the effective number of tracks, in the cells that have a positive one.
        is_filled = self._counted.values[:, 0] > 0
        effective = self._counted.values[is_filled] * self._weights[0] / self._weights[1]
        counted = KeyedSums(self._counted.keys[is_filled], effective)
        assert self.plan.identification is not None
        if (shapes := self.plan.shapes) is None:
            cuts = self.plan.identification.nsigma_cuts or ()
            return fit_nsigma(counted, self._momenta, cuts)
        return fit_shapes(shapes, counted, self._momenta, is_simulated=bool(self.plan.calibration))


class _TracksAlone(VariantReader):
    """Selects the tracks, and neither weights nor sums them."""

    def make_weights(self) -> None:
        return None

    def make_collector(self) -> None:
        return None


class SignalSamples:
    """The samples of several plans, to which each of so many `inputs` adds its share."""

    def __init__(self, plans: Sequence[Plan], inputs: int) -> None:
        self._samples = [
            _Sample(replace(plan, reading=replace(plan.reading, chunk_size=_ROWS)))
            for plan in plans
        ]
        groups = np.array([len(plan.shapes.counts) if plan.shapes else 1 for plan in plans])
        self._from_each = np.clip(_TRACKS_FOR_A_GROUP * groups, *_TRACKS) / inputs

    def add(self, source: Any) -> None:
        """Read the first events of one input."""
        reading = self._samples[0].plan.reading
        with opened(source, decimal=reading.decimal, columns=True) as (table, _):
            if not isinstance(table, Table):  # which the reading of the data refuses
                return
            table = table if reading.mask is None else MaskedTable(table, reading.mask)
            with np.errstate(all="ignore"):
                with suppress(Scattered):
                    self._add_table(table, scattered=False)
                    return
                self._add_table(table, scattered=True)

    def _add_table(self, table: Table, *, scattered: bool) -> None:
        plans = [sample.plan for sample in self._samples]
        roles = [of_table(table, plan.reading, plan.wants_ref) for plan in plans]
        ways = [_TracksAlone(table, *pair, 0) for pair in zip(roles, plans, strict=True)]
        enough = self._from_each + [sample.tracks for sample in self._samples]
        for batch in TableReader(table, roles, ways).batches(scattered):
            events = EventValues(batch)
            selected = [way.select_events(events) for way in ways]
            tracks, passed = select_tracks(events, [way.selection for way in ways], selected)
            for i, sample in enumerate(self._samples):
                if sample.tracks < enough[i]:
                    sample.add(ways[i], tracks, selected[i], passed[i])
            if (enough <= [sample.tracks for sample in self._samples]).all():
                return

    def fitted(self) -> list[SignalFit | None]:
        """Give the fit of each plan, or None if it has selected no track."""
        return [sample.fitted() for sample in self._samples]
