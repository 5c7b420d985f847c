"""Each track's efficiency, and an account of the tracks that have no usable one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from unthin.arrays import Array
from unthin.errors import ResponseError
from unthin.load.maps import Maps
from unthin.load.roles import expression
from unthin.options.classes import in_class
from unthin.options.expressions import Expression
from unthin.reduce.batches import Batch
from unthin.responses.maps import EfficiencyMap

#: In a selection: the product of the maps, 0 outside them, and above 1 if any of them is.
MAP_VARIABLE = "map_efficiency"


class Efficiencies:
    """Looks up efficiencies. Bad tracks are counted through the whole input, then reported."""

    def __init__(self, column: Expression | None, maps: Maps | None, names: Sequence[str]) -> None:
        self._column, self._maps = column, maps
        every = maps.every if maps else []
        self._axes = {
            variable: expression(variable, names, positions=False)
            for each in every
            for variable in each.variables
        }
        self._faults: Counter[str] = Counter()
        self._where: dict[str, tuple[float, float]] = {}
        self._cures: dict[str, None] = {}
        self._bad = 0

    @property
    def names(self) -> list[str]:
        """The columns that the maps need."""
        return [name for axis in self._axes.values() for name in axis.names]

    def classes_of(self, ref: Array) -> Array:
        """Find which set of maps each event takes: −1 if it lies in no class."""
        classes = self._maps.classes if self._maps else None
        index = np.full(len(ref), -1 if classes else 0, dtype=np.int16)
        for i, each in enumerate(classes or []):
            index[in_class(each, ref)] = i
        return index

    def look_up(self, batch: Batch, sign: Array, ref: Array) -> Callable[[Array], Array]:
        """Put the maps' product into the batch. Returns a function that gives the efficiencies.

        That function takes the signs after the selection, and checks the tracks that remain.
        """
        factors: list[tuple[EfficiencyMap, Array, Array]] = []
        coordinates = {variable: axis(batch.track) for variable, axis in self._axes.items()}
        if self._maps is not None:
            own = np.repeat(self.classes_of(ref), batch.sizes) if self._maps.classes else 0
            product, excess = np.ones(len(sign)), np.zeros(len(sign))
            for i, (plus, minus) in enumerate(self._maps.sets):
                for maps, chosen in (
                    [(plus, sign != 0)] if plus is minus else [(plus, sign > 0), (minus, sign < 0)]
                ):
                    tracks = np.flatnonzero(chosen & (own == i))
                    for each in maps:
                        values = each([coordinates[v][tracks] for v in each.variables])
                        product[tracks] *= np.where(values > 0, values, 0)
                        excess[tracks[values > 1]] = values[values > 1]
                        bad = ~((values > 0) & (values <= 1))
                        factors.append((each, tracks[bad], values[bad]))
            batch.of_tracks[MAP_VARIABLE] = np.maximum(product, excess)

        def checked(selected: Array) -> Array:
            bad = [
                self._fault(each, t[selected[t] != 0], v[selected[t] != 0], coordinates)
                for each, t, v in factors
            ]
            efficiency = batch.of_tracks.get(MAP_VARIABLE) if self._maps else None
            if self._column is not None:
                values = self._column(batch.track)
                if len(values) and not (values.min() > 0 and values.max() <= 1):
                    tracks = np.flatnonzero(~((values > 0) & (values <= 1)) & (selected != 0))
                    bad.append(self._fault(None, tracks, values[tracks], {}))
                efficiency = values if efficiency is None else values * efficiency
            self._bad += len(np.unique(np.concatenate(bad))) if bad else 0
            assert efficiency is not None
            return efficiency

        return checked

    def _fault(
        self,
        source: EfficiencyMap | None,
        tracks: Array,
        values: Array,
        coordinates: dict[str, Array],
    ) -> Array:
        if not len(tracks):
            return tracks
        label = f"the map {source.label}" if source else f"the column {self._column}"
        missing = f"lie outside {label}, which covers {source.coverage}" if source else ""
        kinds = {
            missing or f"have NaN in {label}": np.isnan(values),
            f"have an efficiency of 0 or less in {label}": values <= 0,
            f"have an efficiency above 1 in {label}": values > 1,
        }
        self._faults.update({kind: int(n) for kind, at in kinds.items() if (n := at.sum())})
        places = {v: coordinates[v][tracks] for v in source.variables} if source else {}
        for name, coordinate in (places or {str(self._column): values}).items():
            low, high = self._where.get(name, (np.nan, np.nan))
            self._where[name] = (
                np.fmin.reduce(coordinate, initial=low),
                np.fmax.reduce(coordinate, initial=high),
            )
        if source is None:
            self._cures[f"0 < {self._column} <= 1"] = None
        else:
            self._cures[
                source.coverage if np.isnan(values).all() else f"0 < {MAP_VARIABLE} <= 1"
            ] = None
        return tracks

    def report(self, select: str | None) -> None:
        """Raise if any selected track had no usable efficiency."""
        if not self._bad:
            return
        faults = "; ".join(f"{count} {kind}" for kind, count in self._faults.most_common(6))
        where = ", ".join(
            f"{n} from {low:.4g} to {high:.4g}" for n, (low, high) in self._where.items()
        )
        cure = " and ".join([*([f"({select})"] if select else []), *self._cures])
        raise ResponseError(
            f"{self._bad} track(s) have no usable efficiency: {faults}. They have {where}. To take "
            f'them out of the acceptance, use --select "{cure}".'
        )
