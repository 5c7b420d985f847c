"""What a result's `inputs` say of the simulation: its events, efficiencies and maps."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from unthin.arrays import Json, divide
from unthin.calibration.calibration import Calibration
from unthin.calibration.kinds import kind_name, sign_in
from unthin.corrections.residual.correction import method_of
from unthin.run.records.comparison import relative_yield
from unthin.run.records.map_curves import POINTS, curve
from unthin.run.setup import Setup
from unthin.samples.dataset import Dataset
from unthin.samples.species import USUAL


def simulation_record(setup: Setup, dataset: Dataset) -> Json | None:
    """Describe the calibration of one variant, if it has one."""
    calibration = setup.calibration
    options = setup.options
    if calibration is None:
        return None
    method = method_of(options, calibration)
    residual = "fitted" if method.model else "removed"
    if options.residual is False:
        residual = "kept"
    return {
        "events": round(calibration.slices.events[:, 0].sum()),
        "residual": residual if calibration.residuals else None,
        "classes": _in_each_class(setup, partial(_efficiencies, dataset)),
    }


def simulated_curves(setup: Setup) -> list[Json]:
    """Give the efficiency along each axis of the calibration's maps."""
    return _in_each_class(setup, _curves)


def _in_each_class(
    setup: Setup, describe: Callable[[Calibration, int], Iterator[Json]]
) -> list[Json]:
    if (calibration := setup.calibration) is None:
        return []
    lows = {str(centrality): centrality.low for centrality in setup.classes or ()} or {"": 0}
    regions = calibration.slices.region_of(np.array(list(lows.values())))
    return [
        {"class": name or None} | entry
        for name, region in zip(lows, regions, strict=True)
        for entry in describe(calibration, region)
    ]


def _efficiencies(dataset: Dataset, calibration: Calibration, region: int) -> Iterator[Json]:
    slices = calibration.slices
    kinds = calibration.maps.kinds
    given = calibration.species
    in_region = slices.regions == region
    for name in given or [usual.name for usual in USUAL[: 1 if kinds == (1,) else 3]]:
        is_in_species = np.array([sign_in(name, kind, given) != 0 for kind in kinds])
        generated, found, matched = (
            table[in_region].sum(axis=0) @ is_in_species
            for table in (slices.generated, slices.found, slices.matched)
        )
        entry = {"species": name, "events": round(slices.events[in_region, 0].sum())}
        entry["efficiency"] = float(divide(matched, generated, np.nan))
        if not calibration.is_embedding:  # whose yield is that of its added particles
            entry["relative_yield"] = relative_yield(calibration, dataset, region, name)
        yield entry | (
            {"purity": float(divide(matched, found, np.nan))} if calibration.has_match else {}
        )


def _curves(calibration: Calibration, region: int) -> Iterator[Json]:
    """Give each kind's efficiency along each axis, and along the reference multiplicity."""
    maps = calibration.maps
    slices = calibration.slices
    for i, kind in enumerate(maps.kinds):
        head = {"kind": kind_name(kind, calibration.species)}
        for place, axis in enumerate(maps.axes):
            starts = np.arange(0, axis.cells, 2 * -(-axis.cells // (2 * POINTS)))
            generated, found = (
                np.add.reduceat(maps.along(table[region, i], place), starts)
                for table in (maps.generated, maps.found)
            )
            edges = axis.edges[[*starts, -1]]
            # The binomial error, kept above 0. Tracks may also enter a bin, and outnumber it.
            errors = divide(np.sqrt((found + 1) * (np.abs(generated - found) + 1)), generated**1.5)
            yield head | curve(axis.variable, edges, divide(found, generated, np.nan), errors)
        spans = slices.spans[slices.regions == region]
        if calibration.has_ref or not maps.axes:
            edges = np.linspace(spans.min() - 0.5, spans.max() + 0.5, POINTS // 2 + 1)
            refs = ((edges[1:] + edges[:-1]) / 2).clip(spans.min(), spans.max())
            values = slices.factors_at(refs)[:, i] * maps.efficiency[region, i]
            # Each of the parabola's three Legendre terms is as uncertain as its mean.
            x = slices.places(refs)
            of_terms = 1 + 3 * x**2 + 5 * (3 * x**2 - 1) ** 2 / 4
            errors = values * np.sqrt(slices.variances[slices.of(refs), i] * of_terms)
            yield head | curve("ref", edges, values, errors)
