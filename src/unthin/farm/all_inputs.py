"""From all the inputs of the data to one data set."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from unthin.errors import DataError
from unthin.farm.checkpoints import described_plan
from unthin.farm.earlier_sums import as_planned, is_stored
from unthin.farm.jobs import Report, Work, name_when_skipped, run_jobs
from unthin.farm.merger import Merger
from unthin.farm.sums_file import read_sums, write_sums
from unthin.io.files import locate
from unthin.io.formats.opener import is_path, label, with_objects
from unthin.options.running import Running
from unthin.reduce.one_input import reduce_input
from unthin.reduce.plan import Plan
from unthin.samples.dataset import Dataset
from unthin.urls import without_secrets


def sources_of(data: object) -> list[Any]:
    """List the inputs, one by one. A list of numbers is one histogram, and a list of paths many."""
    if data is None or (isinstance(data, list | tuple) and not len(data)):
        raise DataError("no data were given.")
    several = isinstance(data, list | tuple) and (
        is_path(data[0])
        or isinstance(data[0], Dataset | dict)
        or any(hasattr(data[0], name) for name in ("axes", "columns", "classname"))
    )
    items: Any = data if several else [data]
    sources = [
        s for item in items for s in (_inputs_named(os.fspath(item)) if is_path(item) else [item])
    ]
    if not sources:
        raise DataError(f"the list of files {os.fspath(items[0])} is empty.")
    return sources


def _inputs_named(spec: str) -> list[str]:
    return [name for path in locate.expand([spec]) for name in with_objects(path)]


def reduce_all(sources: Sequence[object], plans: Sequence[Plan], running: Running) -> Dataset:
    """Reduce all inputs to one data set. They are merged in the order given."""
    _check_distinct(sources)
    merger = Merger()
    with closing(run_jobs(sources, _Reducing(plans), running)) as jobs:
        for job in jobs:
            name = label(job.source)
            if job.outcome is None:
                merger.skipped[name_when_skipped(job.source)] = job.fault
            elif is_stored(job.source):
                merger.add(name, as_planned(name, job.outcome, plans), stored=True)
            else:
                merger.add(name, job.outcome)
    return merger.total()


def _check_distinct(sources: Sequence[Any]) -> None:
    seen = set()
    for source in filter(is_path, sources):
        if (name := locate.absolute(os.fspath(source))) in seen:
            raise DataError(f"{source} would be counted twice: it is given more than once.")
        seen.add(name)


@dataclass(frozen=True)
class _Reducing(Work[Dataset]):
    plans: Sequence[Plan]

    title = "reading"
    ending = ".sums"

    def shortcut(self, source: Any) -> Callable[[], Dataset] | None:
        if isinstance(source, Dataset):
            return lambda: source
        if is_stored(source):
            return partial(read_sums, locate.split(os.fspath(source))[0])
        return None

    def read(self, source: Any, part: tuple[int, int], report: Report) -> Dataset | None:
        return reduce_input(source, self.plans, part, report)

    def joined(self, source: Any, parts: Sequence[Dataset]) -> Dataset:
        whole = parts[0]
        if len(parts) > 1:
            merger = Merger()
            for part in parts:
                merger.add(label(source), part)
            whole = merger.total()
        typed = without_secrets(label(source))
        return replace(whole, sources=tuple(replace(s, typed=typed) for s in whole.sources))

    def description(self) -> object:
        return list(map(described_plan, self.plans))

    def store(self, outcome: Dataset, path: Path) -> None:
        write_sums(outcome, path)

    def load(self, path: Path) -> Dataset:
        return read_sums(str(path))
