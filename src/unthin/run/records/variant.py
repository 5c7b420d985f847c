"""What shaped a result, for its `inputs`: the reading, the cut flow and the maps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from unthin.arrays import Json
from unthin.io.files import locate
from unthin.options.reading import CLASS_INDEX
from unthin.reduce.written_out import WrittenOut
from unthin.responses.lookup_tables import Lookup
from unthin.run.records.comparison import compared_shares
from unthin.run.records.identification import identification_record
from unthin.run.records.map_curves import given_curves
from unthin.run.records.monitor import monitor_record
from unthin.run.records.percentile import with_percent
from unthin.run.records.simulation import simulated_curves, simulation_record
from unthin.run.setup import Setup
from unthin.samples.dataset import Dataset

#: The distribution of the reference multiplicity is kept in this many bins at most.
_REFERENCE_BINS = 2000


def what_shaped(setup: Setup, dataset: Dataset, whole: Dataset) -> Json:
    """Describe one variant. `whole` is the data set of all variants, which lists the sources."""
    names = (
        "particle",
        "antiparticle",
        *(f"number {i}" for i in range(3, dataset.counts.numbers + 1)),
    )
    responses = [
        {
            name: response.describe()
            for name, response in zip(
                names[: dataset.counts.numbers], detector.responses, strict=False
            )
        }
        for detector in setup.detectors
    ]
    record = {
        "response": responses if any(responses) else None,
        "reading": dataset.settings,
        "sources": [{"name": s.typed, "fingerprint": s.fingerprint} for s in whole.sources],
        "skipped": whole.skipped,
        "tally": dataset.tally,
        "selection": setup.data.reading.selection or dataset.settings.get("select"),
        "classes": [centrality.to_dict() for centrality in setup.classes or ()],
        "cut_flow": cut_flow(dataset),
        "maps": _maps(setup),
        "efficiencies": list(dataset.controls.get("efficiency", {}).values()),
        "reference": _reference(dataset),
        "simulation": simulation_record(setup, dataset),
        "comparison": compared_shares(setup.calibration, dataset),
        "identification": identification_record(dataset, setup.classes),
        "map_curves": simulated_curves(setup) or given_curves(setup),
        "monitor": monitor_record(dataset),
    }
    step = dataset.percentile_step
    return record if step is None else record | with_percent(record, setup.classes or (), step)


def cut_flow(dataset: Dataset) -> list[Json]:
    """List how many events or tracks are left after each cut."""
    return [
        {"of": rows, "cut": cut, "left": left}
        for rows in ("events", "tracks")
        for cut, left in dataset.controls.get(rows, {}).items()
    ]


def shareable(item: object, typed: Sequence[str]) -> Any:
    """Remove from every text in a record what was not typed, and the tokens of URLs."""
    if isinstance(item, dict):
        return {shareable(key, typed): shareable(value, typed) for key, value in item.items()}
    if isinstance(item, list):
        return [shareable(part, typed) for part in item]
    return locate.as_typed(item, typed) if isinstance(item, str) else item


def _given_maps(plan: WrittenOut) -> dict[int | None, dict[str, None]]:
    tables: dict[int | None, dict[str, None]] = {}
    if plan.maps:
        for i, pair in enumerate(plan.maps.sets):
            class_index = i if plan.maps and plan.maps.classes else None
            tables.setdefault(class_index, {}).update(
                {table.label: None for maps in pair for table in maps}
            )
    return tables


def _maps(setup: Setup) -> list[Json]:
    """List the tables of efficiency: those of each class, or those that all classes share."""
    plan = setup.data
    tables = _given_maps(plan)
    for part in (part for written in plan.reading.formulas.values() for part in written.walk()):
        if part.function == "lookup" and isinstance(lookup := part.parts[0].value, Lookup):
            by_class = part.parts[-1].name == CLASS_INDEX
            for key, table in lookup.tables.items():
                tables.setdefault(key[-1] if by_class else None, {})[table.label] = None
    return [
        {"class": None if i is None else str((plan.classes or ())[i]), "tables": list(labels)}
        for i, labels in tables.items()
    ]


def _reference(dataset: Dataset) -> Json | None:
    """Give the histogram of --ref for the control plot."""
    refs, weights = dataset.counts.weights_by_ref()
    if not dataset.counts.has_ref or not len(refs):
        return None
    width = int((refs[-1] - refs[0]) // _REFERENCE_BINS + 1)
    events = np.bincount(((refs - refs[0]) // width).astype(int), weights)
    return {"from": refs[0], "width": width, "events": [float(f"{count:.6g}") for count in events]}
