"""Keeping each value independent of the higher orders that are asked for with it.

A fit for higher orders has more terms, which would add their noise to the lower orders too. So
K1…K4 come from a run to order 4, K5 and K6 from one to order 6, and so on.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from unthin.arrays import Array
from unthin.notes import Note, about, distinct
from unthin.options import Options
from unthin.responses.detector import Detector, before_fit, simulations
from unthin.results.own_quantities import order_of_value
from unthin.results.quantities import BY_NAME
from unthin.results.result import PlainResult, changed, measured_on_demand
from unthin.results.value import Value
from unthin.uncertainty.floors import components


def has_fit(options: Options, detectors: Sequence[Detector]) -> bool:
    """Tell whether a fit to a simulation may shape the values or their errors."""
    matrices = simulations(before_fit(detectors) or detectors)
    return bool(matrices) and options.method in ("auto", "smooth")


def orders_to_run(order: int, *, with_fit: bool) -> list[int]:
    """List the orders that need a run of their own, to reach this one."""
    return [*range(4, order, 2), order] if with_fit else [order]


def joined_orders(by_order: Sequence[Sequence[PlainResult]]) -> list[PlainResult]:
    """Join the results of those runs."""
    return [reduce(_joined, versions) for versions in zip(*by_order, strict=True)]


def cut_to(result: PlainResult, order: int) -> PlainResult:
    """Leave out the quantities above an order, which only a correction has needed."""

    def lower(values: dict[str, Value]) -> dict[str, Value]:
        return {n: value for n, value in values.items() if order_of_value(n, value) <= order}

    values = lower(result.values)
    size = sum(name in BY_NAME and BY_NAME[name].is_cumulant for name in values)
    of_response = result.response_covariance
    of_total = result.skellam_covariance
    notes = (_about(note, values) if note.values else note for note in result.warnings)
    lowered = replace(
        changed(result, measured={}),
        values=values,
        covariance=result.covariance[:size, :size],
        response_covariance=None if of_response is None else of_response[:size, :size],
        skellam_covariance=None if of_total is None else of_total[[*range(size), -1]],
        warnings=tuple(filter(None, notes)),
        stages={name: lower(at_stage) for name, at_stage in result.stages.items()},
        variations=tuple(
            replace(variation, values=lower(variation.values)) for variation in result.variations
        ),
    )
    return measured_on_demand(lowered, lambda: lower(result.measured))


def _about(note: Note, names: Collection[str]) -> Note | None:
    """Keep a warning to those of its values that are among these, if there are any."""
    kept = [name for name in note.values if name in names]
    return about(note, kept) if kept else None


def _joined(low: PlainResult, high: PlainResult) -> PlainResult:
    """Take from `high` only the quantities that `low` lacks."""
    if low.values.keys() == high.values.keys():  # a pair
        return low
    order = len(low.covariance)
    higher = tuple(name for name in high.values if name not in low.values)
    repeated = {note.code for note in high.warnings if not note.values}
    notes = [
        replace(note, values=(*note.values, *higher)) if note.spoils else note
        for note in low.warnings
        if note.values or note.code not in repeated
    ]
    values = high.values | low.values
    if any(note.spoils for note in notes):
        values |= {name: replace(values[name], reliable=False) for name in higher}
    of_response = high.response_covariance
    if of_response is not None and low.response_covariance is not None:
        of_response = _with_block(of_response, low.response_covariance)
    of_total = high.skellam_covariance
    if of_total is not None and (lower := low.skellam_covariance) is not None:
        of_total = np.concatenate([lower[:-1], of_total[order:-1], lower[-1:]])
    return changed(
        high,
        response_covariance=of_response,
        skellam_covariance=of_total,
        method=low.method,
        values=values,
        covariance=_with_block(high.covariance, low.covariance),
        warnings=_with_those_of_higher(notes, high, higher, order),
        stages={
            name: at_stage | low.stages.get(name, {}) for name, at_stage in high.stages.items()
        },
        variations=tuple(
            replace(of_high, values=of_high.values | of_low.values)
            for of_high, of_low in zip(high.variations, low.variations, strict=True)
        ),
    )


def _with_those_of_higher(
    notes: list[Note], high: PlainResult, higher: tuple[str, ...], order: int
) -> tuple[Note, ...]:
    """Add the warnings of `high` that are about its `higher` quantities, or about none."""
    notes = list(notes)
    for note in high.warnings:
        if higher_part := _about(note, higher):
            notes.append(replace(higher_part, spoils=note.spoils and max(note.spoils, order + 1)))
        elif not note.values:
            notes.append(note)
    said = {(note.code, note.message): note for note in reversed(notes)}
    return distinct(said[note.code, note.message] for note in notes)


def _with_block(whole: Array, block: Array) -> Array:
    """Give a covariance another first block. Each component keeps its correlations.

    With the old block L Lᵀ and the new one L′ L′ᵀ, the covariances C with the other orders become C
    L⁻ᵀ L′ᵀ.
    """
    size = len(block)
    joined = whole.copy()
    if not size:
        return joined
    old, new = components(np.stack([whole[:size, :size], block]))
    joined[size:, :size] = whole[size:, :size] @ np.linalg.pinv(old, rcond=1e-30).T @ new.T
    joined[:size, size:] = joined[size:, :size].T
    joined[:size, :size] = block
    return joined
