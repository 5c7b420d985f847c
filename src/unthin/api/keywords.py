"""The keywords of the public functions, for editors and type checkers.

Written by docs/regenerate.py, from the declarations in `options/`.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, TypedDict

from numpy.typing import ArrayLike

from unthin.options import types


class _Reading(TypedDict, total=False):
    n: str | None
    anti: str | None
    counts: str | None
    ref: str | None
    percentile: str | None
    percentile_step: float | None
    event: str | None
    charge: str | None
    track_efficiency: str | float | None
    weight: str | None
    bins: str | None
    density: bool | None
    events: float | None
    decimal: str | None
    select: str | Sequence[str] | ArrayLike | None
    cut: str | Sequence[str] | None
    define: Mapping[str, str | float] | None
    species: Mapping[str, str] | None
    mixed: Sequence[str | Sequence[str]] | None
    volume_proxy: str | None
    monitor: str | None
    efficiency_map: types.MapsLike | None
    anti_efficiency_map: types.MapsLike | None
    map_axes: str | Sequence[str] | None
    chunk_size: int | None
    order: int
    verbose: bool


class _Running(TypedDict, total=False):
    simulation: types.DataLike | None
    true_select: str | Sequence[str] | None
    true_charge: str | None
    true_species: Mapping[str, str] | None
    true_n: str | None
    true_anti: str | None
    embedding: bool | None
    simulation_cut: str | Sequence[str] | None
    match: str | None
    axis: Mapping[str, str | Sequence[Any]] | None
    simulation_define: Mapping[str, str | float] | None
    simulation_weight: str | None
    residual: bool | None
    calibration: types.CalibrationLike | None
    signal: str | Sequence[str] | None
    true_kind: Mapping[str, str] | None
    template: Mapping[str, types.PathLike | types.HistogramLike] | None
    nsigma: Mapping[str, str] | None
    purity: str | float | None
    background: str | None
    pileup: str | float | None
    classes: types.ClassesLike | None
    bin_width_correction: bool
    scan: Mapping[str, Sequence[Any]] | None
    vary: Mapping[str, Sequence[Any]] | None
    config: types.PathLike | None
    workers: int | None
    scheduler: str | None
    executor: Executor | None
    skip_unreadable: bool
    resume: types.PathLike | None
    quantity: Mapping[str, str] | None


class ShowKeywords(TypedDict, total=False):
    only: str | Sequence[str] | None
    centrality: str | float | Sequence[str | float] | None
    at: Mapping[str, Any] | None
    quantity: Mapping[str, str] | None
    relative_to: str | float | None
    response_error: str
    notation: str
    measured: bool
    verbose: bool
    against: str | None
    log_x: bool | None
    log_y: bool
    baseline: str | None
    overlay: types.PathLike | types.TableLike | Sequence[types.PathLike | types.TableLike] | None


class AccumulateKeywords(_Reading, _Running, total=False):
    blocks: int


class CalibrateKeywords(TypedDict, total=False):
    n: str | None
    anti: str | None
    counts: str | None
    ref: str | None
    percentile: str | None
    percentile_step: float | None
    event: str | None
    charge: str | None
    bins: str | None
    decimal: str | None
    select: str | Sequence[str] | ArrayLike | None
    cut: str | Sequence[str] | None
    define: Mapping[str, str | float] | None
    species: Mapping[str, str] | None
    mixed: Sequence[str | Sequence[str]] | None
    map_axes: str | Sequence[str] | None
    chunk_size: int | None
    true_select: str | Sequence[str] | None
    true_charge: str | None
    true_species: Mapping[str, str] | None
    true_n: str | None
    true_anti: str | None
    embedding: bool | None
    simulation_cut: str | Sequence[str] | None
    match: str | None
    axis: Mapping[str, str | Sequence[Any]] | None
    simulation_define: Mapping[str, str | float] | None
    simulation_weight: str | None
    probe: str | Sequence[str] | None
    signal: str | Sequence[str] | None
    true_kind: Mapping[str, str] | None
    template: Mapping[str, types.PathLike | types.HistogramLike] | None
    nsigma: Mapping[str, str] | None
    order: int
    classes: types.ClassesLike | None
    bin_width_correction: bool
    scan: Mapping[str, Sequence[Any]] | None
    vary: Mapping[str, Sequence[Any]] | None
    data: types.DataLike | None
    config: types.PathLike | None
    workers: int | None
    scheduler: str | None
    executor: Executor | None
    skip_unreadable: bool
    resume: types.PathLike | None
    quantity: Mapping[str, str] | None
    verbose: bool


class CorrectKeywords(_Reading, _Running, ShowKeywords, total=False):
    anti_response: types.ResponsesLike | None
    efficiency: types.EfficiencyLike | None
    anti_efficiency: types.EfficiencyLike | None
    matrix: str | None
    true_axis: str | None
    measured_axis: str | None
    lost_events: bool
    fit: str | None
    pileup_efficiency: str | None
    volume: str | None
    method: str
    plug_in: bool
    min_events: int | None
    bootstrap: int | None
    subsamples: int | None
    seed: int | None
    iterations: int | None
    strength: float | None
    degree: int | None
    systematics: str | None
    label: Mapping[str, str | float] | None


class UnfoldKeywords(_Reading, total=False):
    efficiency: types.EfficiencyLike | None
    matrix: str | None
    true_axis: str | None
    measured_axis: str | None
    lost_events: bool
    fit: str | None
    method: str
    iterations: int | None
    strength: float | None


class ExamineKeywords(TypedDict, total=False):
    decimal: str | None
    matrix: str | None
    true_axis: str | None
    measured_axis: str | None


class ClosureKeywords(TypedDict, total=False):
    assume: types.ResponseLike | None
    toys: int | None
    simulated: float | None
    simulated_truth: types.TruthLike | None
    n: str | None
    anti: str | None
    counts: str | None
    ref: str | None
    percentile: str | None
    percentile_step: float | None
    event: str | None
    charge: str | None
    bins: str | None
    events: float | None
    decimal: str | None
    select: str | Sequence[str] | ArrayLike | None
    cut: str | Sequence[str] | None
    define: Mapping[str, str | float] | None
    species: Mapping[str, str] | None
    mixed: Sequence[str | Sequence[str]] | None
    chunk_size: int | None
    efficiency: types.EfficiencyLike | None
    fit: str | None
    simulation: types.DataLike | None
    true_select: str | Sequence[str] | None
    true_charge: str | None
    true_species: Mapping[str, str] | None
    true_n: str | None
    true_anti: str | None
    embedding: bool | None
    simulation_cut: str | Sequence[str] | None
    match: str | None
    axis: Mapping[str, str | Sequence[Any]] | None
    simulation_define: Mapping[str, str | float] | None
    simulation_weight: str | None
    residual: bool | None
    signal: str | Sequence[str] | None
    true_kind: Mapping[str, str] | None
    order: int
    method: str
    plug_in: bool
    classes: types.ClassesLike | None
    bin_width_correction: bool
    seed: int | None
    iterations: int | None
    strength: float | None
    degree: int | None
    scan: Mapping[str, Sequence[Any]] | None
    config: types.PathLike | None
    workers: int | None
    scheduler: str | None
    executor: Executor | None
    verbose: bool


class SimulateKeywords(TypedDict, total=False):
    truth: types.TruthLike | None
    anti_truth: types.TruthLike | None
    ref: Sequence[int] | None
    highest: int | None
    map_output: types.PathLike | None
    simulation_output: types.PathLike | None
    sources: int | None
    class_output: types.PathLike | None
    events: float | None
    response: types.ResponsesLike | None
    anti_response: types.ResponsesLike | None
    efficiency: types.EfficiencyLike | None
    anti_efficiency: types.EfficiencyLike | None
    pileup: str | float | None
    seed: int | None


class PlotKeywords(TypedDict, total=False):
    only: str | Sequence[str] | None
    centrality: str | float | Sequence[str | float] | None
    at: Mapping[str, Any] | None
    relative_to: str | float | None
    response_error: str
    notation: str
    measured: bool
    verbose: bool
    against: str | None
    log_x: bool | None
    log_y: bool
    baseline: str | None
    overlay: types.PathLike | types.TableLike | Sequence[types.PathLike | types.TableLike] | None
