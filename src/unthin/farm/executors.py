"""Where inputs are read: here, in threads, on the user's executor, or on a Dask cluster."""

import pkgutil
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from unthin.arrays import Foreign
from unthin.errors import OptionError
from unthin.options.running import Running
from unthin.version import __version__

_SECONDS_BETWEEN_CHECKS = 5


@contextmanager
def executor_for(running: Running) -> Iterator[Executor | None]:
    """Open the executor that the options ask for. None stands for this thread."""
    if running.scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise OptionError("--scheduler needs Dask: install unthin's extra `dask`.") from None
        try:
            client = Client(running.scheduler, set_as_default=False, timeout=20)
        except (OSError, ValueError) as error:
            raise OptionError(f"cannot reach the scheduler {running.scheduler}: {error}") from None
        with client:
            yield _CheckedCluster(client)
    elif (running.workers or 1) > 1:  # decompression and the compiled loops release the GIL
        with ThreadPoolExecutor(running.workers) as pool:
            yield pool
    elif type(running.executor).__module__.startswith("distributed"):
        yield _CheckedCluster(getattr(running.executor, "_client"))  # noqa: B009
    else:
        yield running.executor


class _CheckedCluster(Executor):
    """A Dask cluster whose scheduler and workers all have to have this version of unthin.

    A task that a worker cannot unpickle is never answered. So the question is asked with a
    function of the standard library, which every Python can run.
    """

    def __init__(self, client: Foreign) -> None:
        self._client = client
        self._workers = set[str]()
        try:
            version = client.run_on_scheduler(pkgutil.resolve_name, "unthin:__version__")
        except (ImportError, AttributeError) as error:
            version = error
        _check_version("scheduler", version)
        self._check_new_workers()

    def _check_new_workers(self) -> None:
        while not (present := set(self._client.nthreads())):
            self._client.wait_for_workers(1)
        if new := sorted(present - self._workers):
            question = (pkgutil.resolve_name, "unthin:__version__")
            for name, version in self._client.run(
                *question, workers=new, on_error="return"
            ).items():
                _check_version(f"worker {name}", version)
            self._workers.update(new)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        self._check_new_workers()
        executor = self._client.get_executor(pure=False)
        future: Future[Any] = executor.submit(fn, *args, **kwargs)
        return _WatchedFuture(future, self._check_new_workers)


class _WatchedFuture(Future[Any]):
    """While it is waited for, workers that join the cluster are checked too."""

    def __init__(self, future: Future[Any], check: Callable[[], None]) -> None:
        super().__init__()
        self._future = future
        self._check = check

    def result(self, timeout: float | None = None) -> Any:
        while not wait([self._future], _SECONDS_BETWEEN_CHECKS).done:
            self._check()
        self._check()
        return self._future.result()

    def cancel(self) -> bool:
        return self._future.cancel()


def _check_version(where: str, version: object) -> None:
    if version != __version__:
        has = f"unthin {version}" if isinstance(version, str) else "no unthin"
        raise OptionError(
            f"Dask's {where} has {has}, and this is unthin {__version__}. Install the same version "
            "on the scheduler and on every worker."
        )
