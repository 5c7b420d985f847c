"""Running one piece of work on many inputs: here, in threads, on an executor or on a cluster."""

import math
import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

from unthin.errors import DataError, UnthinError
from unthin.farm.checkpoints import Checkpoints
from unthin.farm.executors import executor_for
from unthin.io.files import locate
from unthin.io.formats.opener import is_path, label
from unthin.options.running import Running
from unthin.progress import progress
from unthin.urls import without_secrets

T = TypeVar("T")
#: It is told which share of a part has been read.
Report: TypeAlias = Callable[[float], None]

#: A ROOT file of at least this many bytes is split, when there are more workers than inputs.
_SPLIT_BYTES = 2**24
#: What an executor of unknown size is taken to have.
_WORKERS = 128
#: The inputs that are in flight for each worker. More would only hold memory.
_INPUTS_OF_A_WORKER = 4


class Work(ABC, Generic[T]):
    """What is done with each input. Workers are sent a copy of it."""

    #: The label of the progress bar, and the ending of a checkpoint's name.
    title: ClassVar[str]
    ending: ClassVar[str]

    @abstractmethod
    def read(self, source: Any, part: tuple[int, int], report: Report) -> T | None:
        """Read part i of m of an input. A part that has nothing to read may give None."""

    @abstractmethod
    def joined(self, source: Any, parts: Sequence[T]) -> T:
        """Put the parts of one input together."""

    @abstractmethod
    def description(self) -> object:
        """Describe as JSON all that decides the outcome, beside the input itself."""

    @abstractmethod
    def store(self, outcome: T, path: Path) -> None:
        """Write a checkpoint."""

    @abstractmethod
    def load(self, path: Path) -> T:
        """Read a checkpoint."""

    def shortcut(self, source: Any) -> Callable[[], T] | None:
        """Give a way to get the outcome here and at once, if the input has one."""
        return None


@dataclass(frozen=True)
class Finished(Generic[T]):
    """An input with its outcome. One that was skipped has none, and its `fault` says why."""

    source: Any
    outcome: T | None
    fault: str = ""


def run_jobs(
    sources: Sequence[Any], work: Work[T], running: Running
) -> Generator[Finished[T], None, None]:
    """Do the work on every input, and yield the outcomes in the order of the inputs."""
    with executor_for(running) as executor, progress(work.title, len(sources)) as advance:
        runner = _Runner(work, running, executor, advance, len(sources))
        in_flight = _INPUTS_OF_A_WORKER * (running.workers or _WORKERS) if executor else 1
        waiting: deque[_Job[T]] = deque()
        try:
            for source in sources:
                waiting.append(runner.start(source))
                if len(waiting) >= in_flight:
                    yield runner.finish(waiting.popleft())
            while waiting:
                yield runner.finish(waiting.popleft())
        finally:
            runner.stop(waiting)


def name_when_skipped(source: Any) -> str:
    """Name a file for the list of those that were skipped. That shows no token of a URL."""
    return without_secrets(os.fspath(source), keep_objects=False)


def was_skipped(source: Any, skipped: Collection[str]) -> bool:
    """Tell whether an input is in such a list."""
    return is_path(source) and name_when_skipped(source) in skipped


@dataclass
class _Job(Generic[T]):
    """An input, with a way to get each of its parts, or else the whole outcome."""

    source: Any
    whole: Callable[[], T] | None = None
    parts: list[Callable[[], T | None]] = field(default_factory=list)
    futures: list[Future[T | None]] = field(default_factory=list)
    checkpoint: Path | None = None
    reports_progress: bool = False


class _Stopped(BaseException):
    """Ends a worker thread early, once the run has failed or been interrupted."""


def _ignore(share: float) -> None:
    """Take the reports of a worker in another process, which cannot reach the progress bar."""


class _Runner(Generic[T]):
    """Starts jobs, and collects them."""

    def __init__(
        self,
        work: Work[T],
        running: Running,
        executor: Executor | None,
        advance: Callable[[float], None],
        inputs: int,
    ) -> None:
        self._work = work
        self._running = running
        self._executor = executor
        self._advance = advance
        self._inputs = inputs
        self._is_stopped = False
        self._checkpoints = None
        if running.resume is not None:
            self._checkpoints = Checkpoints(running.resume, work.description(), work.ending)

    def start(self, source: Any) -> _Job[T]:
        if shortcut := self._work.shortcut(source):
            return _Job(source, whole=shortcut)
        checkpoint = self._checkpoints.path(source) if self._checkpoints else None
        if checkpoint is not None and checkpoint.exists():
            with suppress(DataError):  # a damaged checkpoint is made again
                outcome = self._work.load(checkpoint)
                return _Job(source, whole=lambda: outcome)
        job = _Job[T](source, checkpoint=checkpoint)
        self._submit(job)
        return job

    def _submit(self, job: _Job[T]) -> None:
        """Start the parts of one job on the workers, or keep them to be read in this process."""
        path = locate.split(os.fspath(job.source))[0] if is_path(job.source) else ""
        has_other_processes = (
            self._running.scheduler is not None or self._running.executor is not None
        )
        # Objects and streams cannot travel to another process, and so are read here.
        travels = has_other_processes and (os.path.isfile(path) or locate.is_url(path))
        job.reports_progress = not travels
        parts = self._parts_of(path)
        for i in range(parts):
            if travels:
                full_path = locate.absolute(os.fspath(job.source))
                task = partial(self._work.read, full_path, (i, parts), _ignore)
            else:
                task = partial(self._work.read, job.source, (i, parts), self._reporter(parts))
            if self._executor is None or (has_other_processes and not travels):
                job.parts.append(task)
            else:
                with _blaming_the_worker(job.source):
                    job.futures.append(self._executor.submit(task))
                job.parts.append(job.futures[-1].result)

    def _parts_of(self, path: str) -> int:
        """Say into how many parts a file is split, so that every worker has some."""
        is_large = os.path.isfile(path) and os.path.getsize(path) >= _SPLIT_BYTES
        if not (is_large and locate.is_root_file(path)):
            return 1
        return math.ceil((self._running.workers or 1) / self._inputs)

    def _reporter(self, parts: int) -> Report:
        reported = 0.0

        def report(share: float) -> None:
            nonlocal reported
            if self._is_stopped:
                raise _Stopped
            self._advance(max(0, share - reported) / parts)
            reported = max(reported, share)

        return report

    def finish(self, job: _Job[T]) -> Finished[T]:
        try:
            with _blaming_the_worker(job.source) if job.futures else nullcontext():
                if job.whole:
                    return Finished(job.source, job.whole())
                parts = [get_part() for get_part in job.parts]
        except DataError as error:
            if not self._running.skip_unreadable or not is_path(job.source):
                raise
            typed = os.fspath(job.source)  # a worker elsewhere was given the full path
            return Finished(job.source, None, str(error).replace(locate.absolute(typed), typed))
        finally:
            if not job.reports_progress:
                self._advance(1)
        outcome = self._work.joined(job.source, [part for part in parts if part is not None])
        if job.checkpoint is not None:
            self._work.store(outcome, job.checkpoint)
        return Finished(job.source, outcome)

    def stop(self, waiting: Iterable[_Job[T]]) -> None:
        self._is_stopped = True
        for job in waiting:
            for future in job.futures:
                future.cancel()


@contextmanager
def _blaming_the_worker(source: Any) -> Iterator[None]:
    """Turn what an executor raises when a worker has died into an error of ours."""
    try:
        yield
    except UnthinError:
        raise
    except Exception as error:
        raise UnthinError(
            f"{label(source)}: its worker failed ({type(error).__name__}: {error}). With --resume, "
            "a new run starts from the inputs that were finished."
        ) from error
