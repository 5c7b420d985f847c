"""One pass over all the inputs of a simulation."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from unthin.errors import DataError
from unthin.farm.checkpoints import described_plan, described_reading
from unthin.farm.jobs import Report, Work, name_when_skipped, run_jobs
from unthin.io.files.archives import arrays_in, opened_archive, write_archive
from unthin.io.formats.contents import Table
from unthin.io.formats.opener import label
from unthin.notes import Note
from unthin.options.running import Running
from unthin.reduce.batches import Scattered
from unthin.samples.keyed_sums import KeyedSums, add_by_name
from unthin.simulation.events import SimulatedEvents
from unthin.simulation.one_input import Gathered, UnreadableInputs, opened_table, simulated_batches
from unthin.simulation.plan import SimulationPlan

#: It takes a batch as every plan selects it, and gives the sums of each plan by name.
Summer: TypeAlias = Callable[[Sequence[SimulatedEvents]], list[dict[str, KeyedSums]]]
_INDEX = "pass.json"


@dataclass(frozen=True)
class Summed:
    """What one input has given for each plan."""

    by_plan: list[Gathered]
    fingerprint: str


@dataclass(frozen=True)
class Pass(Work[Summed]):
    """`earlier` describes whatever else the `summer` was built from, such as an earlier pass."""

    name: str
    plans: Sequence[SimulationPlan]
    summer: Summer
    earlier: object = None

    title = "simulation"
    ending = ".pass"

    def read(self, source: Any, part: tuple[int, int], report: Report) -> Summed | None:
        with opened_table(source, self.plans[0]) as (table, fingerprint), np.errstate(all="ignore"):
            if table.splittable:
                table.part = part
            elif part[0]:
                return None
            try:
                by_plan = self._sum(table, report, scattered=False)
            except Scattered:
                by_plan = self._sum(table, report, scattered=True)
        report(1)
        return Summed(by_plan, fingerprint)

    def _sum(self, table: Table, report: Report, *, scattered: bool) -> list[Gathered]:
        by_plan = [Gathered() for _ in self.plans]
        for batch in simulated_batches(table, self.plans, by_plan, scattered=scattered):
            for gathered, sums in zip(by_plan, self.summer(batch), strict=True):
                add_by_name(gathered.sums, sums)
            report(0)  # which ends the work if the run has been stopped
        return by_plan

    def joined(self, source: Any, parts: Sequence[Summed]) -> Summed:
        whole = Summed([Gathered() for _ in self.plans], parts[0].fingerprint)
        for part in parts:
            for total, gathered in zip(whole.by_plan, part.by_plan, strict=True):
                total.add(gathered)
        return whole

    def description(self) -> object:
        return [self.name, self.earlier, list(map(_described, self.plans))]

    def store(self, outcome: Summed, path: Path) -> None:
        arrays = {}
        plans = []
        for i, gathered in enumerate(outcome.by_plan):
            for j, sums in enumerate(gathered.sums.values()):
                arrays[f"{i}/{j}/keys"] = sums.keys
                arrays[f"{i}/{j}/values"] = sums.values
            notes = list(map(vars, gathered.notes))
            plans.append({"sums": list(gathered.sums), "notes": notes, "tally": gathered.tally})
        index = {"format": 1, "fingerprint": outcome.fingerprint, "plans": plans}
        write_archive(path, _INDEX, index, arrays)

    def load(self, path: Path) -> Summed:
        with opened_archive(str(path), _INDEX, 1) as (file, index):
            arrays = arrays_in(file, index)
        by_plan = []
        for i, entry in enumerate(index["plans"]):
            sums = {
                name: KeyedSums(arrays[f"{i}/{j}/keys"], arrays[f"{i}/{j}/values"])
                for j, name in enumerate(entry["sums"])
            }
            notes = [Note(**note) for note in entry["notes"]]
            by_plan.append(Gathered(sums, notes, Counter(entry["tally"])))
        return Summed(by_plan, index["fingerprint"])


def _described(plan: SimulationPlan) -> list[object]:
    rest = {name: repr(value) for name, value in vars(plan).items()}
    del rest["measured"], rest["generated"]
    rest["event_cuts"] = repr(plan.event_cuts and sorted(plan.event_cuts))
    return [described_plan(plan.measured), described_reading(plan.generated), rest]


def sum_all(sources: Sequence[Any], work: Pass, running: Running) -> list[Gathered]:
    """Sum all inputs for each plan. With --skip-unreadable, it may raise `UnreadableInputs`."""
    totals = [Gathered() for _ in work.plans]
    names_by_fingerprint: dict[str, str] = {}
    faults = {}
    with closing(run_jobs(sources, work, running)) as jobs:
        for job in jobs:
            if job.outcome is None:
                faults[name_when_skipped(job.source)] = job.fault
                continue
            fingerprint = job.outcome.fingerprint
            if fingerprint and fingerprint in names_by_fingerprint:
                raise DataError(
                    f"the simulated events of {label(job.source)} would be counted twice: "
                    f"{names_by_fingerprint[fingerprint]} has the same."
                )
            names_by_fingerprint[fingerprint] = label(job.source)
            for total, gathered in zip(totals, job.outcome.by_plan, strict=True):
                total.add(gathered)
    if faults:
        raise UnreadableInputs(faults)
    return totals
