"""Reduce many inputs: here, in threads, on an executor or on a Dask cluster."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from unthin.errors import DataError, UnthinError
from unthin.farm.checkpoints import Checkpoints
from unthin.farm.earlier_sums import as_planned
from unthin.farm.executors import executor_for
from unthin.farm.merger import Merger
from unthin.farm.sums_file import is_sums, read_sums
from unthin.files import locate
from unthin.formats.opener import is_path, label, with_objects
from unthin.options.running import Running
from unthin.progress import progress
from unthin.reduce.one_input import reduce_input
from unthin.reduce.plan import Plan
from unthin.samples.dataset import Dataset
from unthin.urls import without_secrets

#: A ROOT file of at least this many bytes is split, when there are more workers than inputs.
_SPLIT_BYTES = 2**24
#: What an executor of unknown size is taken to have. Four inputs are in flight for each.
_WORKERS = 128


@dataclass
class _Job:
    """An input, with a way to get each of its parts."""

    source: Any
    name: str
    parts: list[Callable[[], Dataset | None]] = field(default_factory=list)
    futures: list[Future[Dataset | None]] = field(default_factory=list)
    checkpoint: Path | None = None
    stored: bool = False
    reports: bool = False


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
    return [each for path in locate.expand([spec]) for each in with_objects(path)]


def reduce_all(sources: Sequence[object], plans: Sequence[Plan], running: Running) -> Dataset:
    """Reduce all inputs to one data set. They are merged in the order given."""
    _check_distinct(sources)
    merger = Merger()
    with ExitStack() as stack:
        executor = stack.enter_context(executor_for(running))
        advance = stack.enter_context(progress("reading", len(sources)))
        runner = _Runner(plans, running, executor, advance, len(sources))
        waiting: deque[_Job] = deque()
        stack.callback(runner.stop, waiting)
        window = 1 if executor is None else 4 * (running.workers or _WORKERS)
        for source in sources:
            waiting.append(runner.start(source))
            if len(waiting) >= window:
                runner.finish(waiting.popleft(), merger)
        while waiting:
            runner.finish(waiting.popleft(), merger)
    return merger.total()


def parts_of(source: Any, running: Running, inputs: int) -> int:
    """Say into how many parts one of so many inputs is split, so that every worker has some."""
    path = locate.split(os.fspath(source))[0] if is_path(source) else ""
    is_large = os.path.isfile(path) and os.path.getsize(path) >= _SPLIT_BYTES
    return -(-(running.workers or 1) // inputs) if is_large and locate.is_root_file(path) else 1


def _check_distinct(sources: Sequence[Any]) -> None:
    seen = set()
    for source in filter(is_path, sources):
        if (name := locate.absolute(os.fspath(source))) in seen:
            raise DataError(f"{source} would be counted twice: it is given more than once.")
        seen.add(name)


class _Stopped(BaseException):
    """Ends a worker thread early, once the run has failed or been interrupted."""


class _Runner:
    """Starts jobs, and merges them as they come back."""

    def __init__(
        self,
        plans: Sequence[Plan],
        running: Running,
        executor: Executor | None,
        advance: Callable[[float], None],
        inputs: int,
    ) -> None:
        self._plans = plans
        self._running = running
        self._executor = executor
        self._advance = advance
        self._stopped = False
        self._inputs = inputs
        resume = running.resume
        self._checkpoints = None if resume is None else Checkpoints(resume, plans)

    def stop(self, waiting: deque[_Job]) -> None:
        self._stopped = True
        for job in waiting:
            for future in job.futures:
                future.cancel()

    def _reporter(self, parts: int) -> Callable[[float], None]:
        reported = 0.0

        def report(share: float) -> None:
            nonlocal reported
            if self._stopped:
                raise _Stopped
            self._advance(max(0, share - reported) / parts)
            reported = max(reported, share)

        return report

    def start(self, source: Any) -> _Job:
        job = _Job(source, label(source))
        path = locate.split(os.fspath(source))[0] if is_path(source) else ""
        if isinstance(source, Dataset) or is_sums(path):
            job.stored = True
            job.parts = [partial(read_sums, path) if path else lambda: source]
            return job
        job.checkpoint = self._checkpoints.path(source) if self._checkpoints else None
        if (finished := Checkpoints.load(job.checkpoint)) is not None:
            job.checkpoint = None
            job.parts = [lambda: finished]
            return job
        self._submit(job, path)
        return job

    def _submit(self, job: _Job, path: str) -> None:
        source = job.source
        on_disk = os.path.isfile(path)
        parts = parts_of(source, self._running, self._inputs)
        local = self._running.scheduler is None and self._running.executor is None
        job.reports = local
        for i in range(parts):
            if not local and (on_disk or locate.is_url(path)):
                task = partial(
                    reduce_input, locate.absolute(os.fspath(source)), self._plans, (i, parts)
                )
            else:
                task = partial(reduce_input, source, self._plans, (i, parts), self._reporter(parts))
                job.reports = True
            if self._executor is not None and (local or not job.reports):
                job.futures.append(self._executor.submit(task))
            job.parts.append(job.futures[-1].result if job.futures else task)

    def finish(self, job: _Job, merger: Merger) -> None:
        try:
            parts = [part for get in job.parts if (part := get()) is not None]
        except DataError as error:
            if not self._running.skip_unreadable or not is_path(job.source):
                raise
            typed = os.fspath(job.source)  # a worker elsewhere was given the full path
            reason = str(error).replace(locate.absolute(typed), typed)
            merger.skipped[without_secrets(typed, keep_objects=False)] = reason
            return
        except Exception as error:
            if isinstance(error, UnthinError) or not job.futures:
                raise
            raise UnthinError(
                f"{job.name}: its worker failed ({type(error).__name__}: {error}). With --resume, "
                "a new run starts from the inputs that were finished."
            ) from error
        finally:
            self._advance(0 if job.reports else 1)
        whole = parts[0]
        if len(parts) > 1:
            pieces = Merger()
            for part in parts:
                pieces.add(job.name, part)
            whole = pieces.total()
        if job.stored:
            whole = as_planned(job.name, whole, self._plans)
        else:
            typed = without_secrets(job.name)
            whole = replace(whole, sources=tuple(replace(s, typed=typed) for s in whole.sources))
        Checkpoints.store(job.checkpoint, whole)
        merger.add(job.name, whole, stored=job.stored)
