"""What a result says of `--monitor`: the table of the runs, and the warning."""

import numpy as np

from unthin.arrays import Json
from unthin.notes import Note
from unthin.results.plain import number
from unthin.samples.dataset import Dataset
from unthin.verdict.runs import RunMeans, unstable_runs


def monitor_record(dataset: Dataset) -> Json | None:
    """Describe the runs of one variant, if it has monitored any."""
    if not dataset.monitored:
        return None
    first = next(iter(dataset.monitored.values()))
    judged = {name: RunMeans.of(sums) for name, sums in dataset.monitored.items()}
    runs = [
        int(monitored) if monitored % 1 == 0 else monitored
        for monitored in first.keys[:, 0].tolist()
    ]
    is_outlying = np.any([outcome.is_outlying for outcome in judged.values()], axis=0)
    return {
        "column": dataset.settings["monitor"],
        "values": runs,
        "events": first.values[:, 0].astype(int).tolist(),
        "means": {
            name: {
                "mean": list(map(number, outcome.means)),
                "error": list(map(number, outcome.errors)),
                "typical": outcome.typical,
                "spread": outcome.spread,
            }
            for name, outcome in judged.items()
        },
        "outliers": [runs[i] for i in np.flatnonzero(is_outlying)],
    }


def monitor_notes(record: Json | None) -> list[Note]:
    """Warn of the outliers in that record."""
    if record is None:
        return []
    return unstable_runs(
        record["column"], list(map(str, record["outliers"])), len(record["values"])
    )
