"""The kinds of object that the public functions accept."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

from numpy.typing import ArrayLike

from unthin.arrays import Foreign
from unthin.options.classes.centrality import Centrality

PathLike: TypeAlias = str | os.PathLike[str]


class HistogramLike(Protocol):
    """A histogram of hist, boost-histogram or uproot."""

    @property
    def axes(self) -> Foreign: ...
    def values(self) -> Foreign: ...
    def variances(self) -> Foreign: ...


class TableLike(Protocol):
    """Columns by name: a data frame, an awkward array, an uproot tree or a mapping."""

    def __getitem__(self, name: Any, /) -> Foreign: ...


class StoredSums(Protocol):
    """What `accumulate` returns."""

    def layout(self) -> dict[str, Any]: ...


class StoredCalibration(Protocol):
    """What `calibrate` returns."""

    @property
    def variants(self) -> Sequence[object]: ...


class ResponseObject(Protocol):
    """An `unthin.Response`."""

    def fold(self, distribution: ArrayLike) -> Foreign: ...


InputLike: TypeAlias = PathLike | ArrayLike | HistogramLike | TableLike | StoredSums
DataLike: TypeAlias = InputLike | Sequence[InputLike]
CalibrationLike: TypeAlias = PathLike | StoredCalibration
ResponseLike: TypeAlias = ResponseObject | float | PathLike | ArrayLike | HistogramLike | TableLike
ResponsesLike: TypeAlias = ResponseLike | Sequence[ResponseLike] | Mapping[str, ResponseLike]
MapsLike: TypeAlias = PathLike | HistogramLike | Sequence[PathLike | HistogramLike]
EfficiencyLike: TypeAlias = float | str | Sequence[float | str] | Mapping[str, float | str]
TruthLike: TypeAlias = PathLike | ArrayLike | HistogramLike | TableLike
ClassesLike: TypeAlias = (
    PathLike | ArrayLike | TableLike | Sequence[float | Centrality | Mapping[str, Any]]
)
